"""Which of several readings of the same bytes shows satellites, once found, the strongest.

A wrong order, coding or depth often still shows them, and so do interleaved channels read as one.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from receiver.acquisition.records import Acquisition
from receiver.dsp.plans import fft
from receiver.frozen import frozen, replace
from receiver.inspection.readings import Reading, decoded, near_variants, prediction_gain_db
from receiver.signals.signal import ROW_S
from receiver.sources.periodicity import common_ifs_hz
from receiver.sources.stream import REFERENCE_SIGNAL
from receiver.sources.unpacking import Bytes

_ROWS = 24
_COHERENT_ROWS = 4
_POINTS = 4096  # in a row. Misordered samples lose the most outside the code's main lobe
_SPUR_RATIO = 4.0  # over the median magnitude, which noise passes once in 65,000 bins
_MOST_SATELLITES = 4
_FINE_DELAYS = np.linspace(-0.6, 0.6, 13)  # in samples of the rows
_SIGNIFICANT_DB = 0.08  # readings share their noise, so chance differences are near 0.02 dB
_IMAGE_DB = 9.0  # an unfiltered code has a false one 12 dB down; I/Q imbalance gives less
_CHANNEL_COUNTS = (8, 6, 4, 3, 2)
_LOWEST_CHANNEL_RATE_HZ = 1.9e6
_SAME_CARRIER_HZ = 500.0
_PREFERENCE_DB = 1.0
_REAL_DB = 0.1
_FIRST_CHANNEL_DB = 3.0

_Complex = NDArray[np.complex64]


@frozen
class Candidate:
    """A reading in which `found` lie at `if_hz` plus their Dopplers."""

    reading: Reading
    rate_hz: float
    if_hz: float
    found: tuple[Acquisition, ...]
    cn0_dbhz: float = 0.0  # of the strongest few together


def has_room(is_complex: bool, rate_hz: float, if_hz: float) -> bool:
    """Whether a signal fits at this IF. Real samples read as complex, and the reverse, put it at
    an edge of the band."""
    room_hz = rate_hz / 2 - abs(if_hz)
    least_hz = min(REFERENCE_SIGNAL.chip_rate_hz / 2, rate_hz / 4)
    return (room_hz if is_complex else min(room_hz, abs(if_hz))) > least_hz


def best_trial(
    raw: Bytes, trial: Candidate, rivals: Sequence[Reading], channel: int | None
) -> Candidate:
    """The best of `trial` and its rivals, split into channels if it has any.

    `channel` is the one that the user asked for, counted from 0.
    """
    if trial.reading.layout is None:
        return trial
    trial = _measured(raw, replace(trial, found=trial.found[:_MOST_SATELLITES]))
    groups: dict[tuple[int, bool], list[Reading]] = {}
    for reading in (trial.reading, *rivals):
        if reading.layout and (reading is trial.reading or reading.layout != trial.reading.layout):
            groups.setdefault((reading.layout.bits, reading.layout.is_complex), []).append(reading)
    leaders = [_strongest(raw, trial, readings) for readings in groups.values()]
    top_dbhz = max(leader.cn0_dbhz for leader in leaders)
    finalists = []
    for leader in leaders:
        if leader.cn0_dbhz > top_dbhz - _IMAGE_DB and (layout := leader.reading.layout):
            variants = [Reading.of(each, leader.reading.channel) for each in near_variants(layout)]
            polished = _strongest(raw, leader, [leader.reading, *variants])
            finalists.append(_by_channel(raw, polished, channel))
    return _first_best([(each.cn0_dbhz + _preference_db(raw, each), each) for each in finalists])


def _first_best(scored: Iterable[tuple[float, Candidate]]) -> Candidate:
    """A later trial must be significantly better than an earlier one."""
    (best_db, best), *others = scored
    for score_db, trial in others:
        if score_db > best_db + _SIGNIFICANT_DB:
            best_db, best = score_db, trial
    return best


def _strongest(raw: Bytes, known: Candidate, readings: Sequence[Reading]) -> Candidate:
    """Among readings of one depth and kind. Noise that is misordered spreads over the band as the
    signals do, which can leave C/N0 as it was, so the colour of the noise counts too."""
    trials = [
        max(
            (_measured(raw, each) for each in _placings(known, reading)),
            key=lambda trial: trial.cn0_dbhz,
            default=Candidate(reading, known.rate_hz, known.if_hz, known.found),
        )
        for reading in readings
    ]
    return _first_best((t.cn0_dbhz + prediction_gain_db(raw, t.reading), t) for t in trials)


def _placings(known: Candidate, reading: Reading) -> Iterator[Candidate]:
    """Where the satellites of `known` may lie in another reading: mirrored, or half a rate away."""
    if reading is known.reading:
        yield known
        return
    rate_hz = known.rate_hz * known.reading.bytes_per_sample / reading.bytes_per_sample
    is_complex, seen = reading.format.is_complex, set()
    for sign in (1, -1):
        moved_hz = [sign * known.if_hz + k * max(rate_hz, known.rate_hz) / 2 for k in (0, 1)]
        for hz in moved_hz + common_ifs_hz(rate_hz, is_complex) * (rate_hz != known.rate_hz):
            trial = _folded(replace(_signed(known, sign), reading=reading), rate_hz, hz)
            key = round(trial.if_hz), trial.found[0].doppler_hz
            if key not in seen and has_room(is_complex, rate_hz, trial.if_hz):
                seen.add(key)
                yield trial


def _signed(trial: Candidate, sign: int) -> Candidate:
    found = tuple(replace(each, doppler_hz=sign * each.doppler_hz) for each in trial.found)
    return replace(trial, if_hz=sign * trial.if_hz + 0.0, found=found)


def _folded(trial: Candidate, rate_hz: float, if_hz: float) -> Candidate:
    """`trial` at this rate, with the IF inside the band, and positive for real samples."""
    trial = replace(trial, rate_hz=rate_hz, if_hz=math.remainder(if_hz, rate_hz) + 0.0)
    return _signed(trial, -1) if trial.if_hz < 0 and not trial.reading.format.is_complex else trial


def _measured(raw: Bytes, trial: Candidate) -> Candidate:
    """`trial` with the summed C/N0 of its satellites, at whatever delays they have."""
    per_row = ROW_S * trial.rate_hz
    samples = decoded(raw, trial.reading.format, math.ceil(_ROWS * per_row))
    n_rows = min(_ROWS, int((samples.size + 0.5) / per_row))
    coherent = min(_COHERENT_ROWS, n_rows)
    if not coherent:
        return replace(trial, cn0_dbhz=0.0)
    n_rows -= n_rows % coherent
    samples = samples[: round(n_rows * per_row)]
    spectrum = fft(samples / np.float32(np.abs(samples).max() or 1))
    total = 0.0
    for each in trial.found:
        rows = _rows_about(spectrum, n_rows, trial.if_hz + each.doppler_hz)
        looks = rows.reshape(-1, coherent, _POINTS).sum(axis=1)
        spectra = fft(looks) * _matched_filter(each.prn)
        power = np.sum(np.abs(fft(spectra, inverse=True)) ** 2, axis=0)
        at_peak = spectra * np.exp(2j * np.pi * np.fft.fftfreq(_POINTS) * power.argmax())
        peak = np.sum(np.abs(at_peak @ _fine_shifts()) ** 2, axis=0).max()
        noise_peak = 1 + 4.5 / math.sqrt(len(looks)) + 4 / len(looks)  # the largest cell of noise
        ratio = float(peak / (power.mean() or np.inf))
        total += (ratio - 1) / (coherent * ROW_S) if ratio > noise_peak else 0.0
    return replace(trial, cn0_dbhz=10 * math.log10(max(total, 1.0)))


def _rows_about(spectrum: _Complex, n_rows: int, carrier_hz: float) -> _Complex:
    """The band about a carrier as rows of `_POINTS` samples, with spurs clipped."""
    half = min(n_rows * _POINTS, spectrum.size) // 2
    bins = np.arange(-half, half)
    band = spectrum.take(bins + round(carrier_hz * n_rows * ROW_S), mode="wrap")
    size = np.abs(band)
    limit = _SPUR_RATIO * np.median(size[half // 2 : -half // 2 : 7])
    spurs = np.flatnonzero(size > limit)
    band[spurs] *= limit / size[spurs]
    kept = np.zeros(n_rows * _POINTS, np.complex64)
    kept[bins] = band / spectrum.size
    return fft(kept, inverse=True).reshape(n_rows, _POINTS)


@cache
def _matched_filter(prn: int) -> _Complex:
    harmonics = np.fft.fftfreq(_POINTS, 1 / _POINTS).astype(np.int64)
    return REFERENCE_SIGNAL.harmonics(prn, harmonics).conj().astype(np.complex64)


@cache
def _fine_shifts() -> _Complex:
    return np.exp(2j * np.pi * np.outer(np.fft.fftfreq(_POINTS), _FINE_DELAYS)).astype(np.complex64)


def _has_image(raw: Bytes, trial: Candidate, image: Candidate) -> bool:
    """Whether the satellites show at the carriers of `image` too."""
    half_hz = trial.rate_hz / 2
    apart = [
        index
        for index, (one, other) in enumerate(zip(trial.found, image.found, strict=True))
        # Real samples always hold their own mirror image.
        if trial.reading.format.is_complex
        or abs(
            math.remainder(trial.if_hz + one.doppler_hz + image.if_hz + other.doppler_hz, half_hz)
        )
        > _SAME_CARRIER_HZ
    ]
    image = replace(image, found=tuple(image.found[index] for index in apart))
    return _measured(raw, image).cn0_dbhz > max(trial.cn0_dbhz - _IMAGE_DB, 0)


def _by_channel(raw: Bytes, trial: Candidate, channel: int | None) -> Candidate:
    """N channels that are read as one repeat each signal at steps of an Nth of the rate."""
    layout = trial.reading.layout
    if layout is None:
        return trial
    lowest_hz = _LOWEST_CHANNEL_RATE_HZ * (1 if layout.is_complex else 2)
    for count in _CHANNEL_COUNTS:
        rate_hz = trial.rate_hz / count
        images = (replace(trial, if_hz=trial.if_hz + k * rate_hz) for k in (1, -1))
        if rate_hz < lowest_hz or not any(_has_image(raw, trial, image) for image in images):
            continue
        split = replace(layout, channels=layout.channels * count)
        is_asked = channel is not None and channel < split.channels
        trials = [
            _measured(
                raw, _folded(replace(trial, reading=Reading.of(split, n)), rate_hz, trial.if_hz)
            )
            for n in ([channel or 0] if is_asked else range(split.channels))
        ]
        top_dbhz = max(each.cn0_dbhz for each in trials)
        return next(each for each in trials if each.cn0_dbhz >= top_dbhz - _FIRST_CHANNEL_DB)
    return trial


def _preference_db(raw: Bytes, trial: Candidate) -> float:
    """What tells real from complex where their C/N0 is alike."""
    reading = trial.reading
    if not has_room(reading.format.is_complex, trial.rate_hz, trial.if_hz):
        return -_IMAGE_DB
    stated_db = _PREFERENCE_DB * reading.is_stated
    if reading.format.is_complex:
        # A signal on both sides of zero is that of real samples.
        is_offset = abs(trial.if_hz) > REFERENCE_SIGNAL.chip_rate_hz / 4
        is_real = is_offset and _has_image(raw, trial, _signed(trial, -1))
        return -_IMAGE_DB if is_real else stated_db
    if reading.format.channels > 1:  # I and Q pass as two real channels
        return stated_db - _PREFERENCE_DB
    # Near a quarter of their rate, real samples lose almost nothing when read as complex.
    return stated_db + _REAL_DB
