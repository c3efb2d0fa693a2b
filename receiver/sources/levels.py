"""Levels and spectrum of a stretch of samples, as a few numbers."""

import numpy as np

from receiver.frozen import frozen
from receiver.sources.stream import Samples
from receiver.sources.survey import survey

_COARSE_LEVELS = 16  # up to here the outer levels are meant to be used often
_SPUR_DB = 6.0
_BAND_EDGE_DB = 6.0
_PROFILE_POINTS = 64


@frozen
class Levels:
    """In the units of the format. `dc` and `rms`, which is about the mean, are for I and Q."""

    rms: tuple[float, ...]
    dc: tuple[float, ...]
    peak: float
    full_scale: float | None
    distinct_values: int
    clipped_share: float


@frozen
class Spur:
    """A narrow peak, with its height over the noise beside it."""

    frequency_hz: float
    height_db: float


@frozen
class Spectrum:
    """`profile_db` runs evenly from `low_hz` to `high_hz`, relative to the passband."""

    low_hz: float
    high_hz: float
    profile_db: tuple[float, ...]
    band_hz: tuple[float, float]
    spurs: tuple[Spur, ...]


def measure_levels(samples: Samples, full_scale: float | None) -> Levels:
    """Clipping is a pile-up on the extreme values, wherever those lie."""
    parts = samples[: 1 << 18].view(np.float32).reshape(-1, 1 + np.iscomplexobj(samples))
    values, counts = np.unique(parts, return_counts=True)
    clipped = 0
    if values.size > _COARSE_LEVELS:
        for edge, inner in ((counts[0], counts[1:4]), (counts[-1], counts[-4:-1])):
            clipped += int(edge) if edge > 2 * inner.max() + 5 else 0
    return Levels(
        rms=tuple(parts.std(axis=0, dtype=np.float64).tolist()),
        dc=tuple(parts.mean(axis=0, dtype=np.float64).tolist()),
        peak=float(np.abs(values).max()),
        full_scale=full_scale,
        distinct_values=values.size,
        clipped_share=clipped / parts.size,
    )


def measure_spectrum(samples: Samples, sample_rate_hz: float) -> Spectrum | None:
    """The passband to 6 dB down, and the five highest spurs; None for too few samples."""
    if samples.size < 1 << 14:
        return None
    samples = samples[: 1 << 18]
    seen = survey(samples - samples.mean(), sample_rate_hz)
    frequency_hz, psd_db = seen.frequency_hz, seen.psd_db
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(psd_db, 10, "reflect"), 21)
    floor_db = np.median(windows, axis=1)
    top_db = float(np.quantile(floor_db, 0.95))
    inside = frequency_hz[floor_db > top_db - _BAND_EDGE_DB]
    height_db = psd_db - floor_db
    is_spur = (psd_db == windows.max(axis=1)) & (height_db > _SPUR_DB) & (psd_db > top_db - 10)
    highest = sorted(np.flatnonzero(is_spur), key=lambda index: -height_db[index])[:5]
    profile_db = psd_db.reshape(_PROFILE_POINTS, -1).mean(axis=1) - top_db
    return Spectrum(
        float(frequency_hz[0]),
        sample_rate_hz / 2,
        tuple(np.round(profile_db, 1).tolist()),
        (float(inside[0]), float(inside[-1])),
        tuple(Spur(float(frequency_hz[i]), round(float(height_db[i]), 1)) for i in highest),
    )


def level_faults(levels: Levels) -> list[str]:
    """Sentences on whatever is wrong with these levels."""
    faults = []
    strongest, weakest = max(levels.rms), min(levels.rms)
    if strongest == 0:
        return ["The samples are all the same: the recorder delivered no signal."]
    if levels.clipped_share > 0.01:
        faults.append(f"{levels.clipped_share:.1%} of the values are clipped: lower the gain.")
    if levels.full_scale and levels.distinct_values > 2 and strongest < 0.4:
        faults.append(f"The noise is only {strongest:.2f} of a quantiser step: raise the gain.")
    if weakest < 0.5 * strongest:
        faults.append(f"I and Q differ in level ({levels.rms[0]:.3g} and {levels.rms[1]:.3g} rms).")
    if (offset := max(map(abs, levels.dc)) / strongest) > 0.1:
        faults.append(f"There is a DC offset of {offset:.2g} times the rms; processing removes it.")
    return faults
