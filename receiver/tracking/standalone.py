"""The multipath stage alone, on one CPI of another receiver's correlator outputs."""

import numpy as np
from numpy.typing import ArrayLike

from receiver.correlation.correlator import SlowTime
from receiver.correlation.steering import Steering
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.multipath.fit_kernel import Complexes, Floats
from receiver.multipath.line_of_sight import LosState
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.records import Path, Status
from receiver.multipath.separation import Separator
from receiver.multipath.sky import Channel
from receiver.multipath.template import REACH_CHIPS, Templates
from receiver.signals.signal import ROW_S, Signal
from receiver.tracking.channel import paths_of, status_of

_FEWEST_ROWS, _MOST_ROWS, _MOST_TAPS = 10, 16384, 512
_FEW_TAPS = 3
_UNKNOWN_SKY_AMPLITUDE = 0.2  # the worst leak of a satellite 7 dB stronger


@frozen
class PathEstimate:
    """What `estimate_paths` found. Values hold at the middle of the rows.

    `delay_chips` is the earliest path's place among the taps, and `sigma_m` its standard deviation.
    `paths` runs earliest first; Dopplers are relative to the rows' own carrier. With no signal,
    `paths` is empty, `status` is None and the numbers are NaN.
    """

    paths: tuple[Path, ...]
    delay_chips: float
    sigma_m: float
    cn0_dbhz: float
    status: Status | None


def estimate_paths(
    taps: ArrayLike,
    tap_delays_chips: ArrayLike,
    signal: Signal,
    prn: int | None,
    bandwidth_hz: float | None,
    settings: SearchSettings,
) -> PathEstimate:
    """Separate the paths in `taps[ms, tap]`, which may come from any satellite if `prn` is None."""
    rows, delays_chips = _checked(taps, tap_delays_chips)
    if prn is None:
        # Codes differ beside their peaks; most have next to no sidelobe there.
        prn = min(
            signal.prns,
            key=lambda n: abs(int(signal.code(n) @ np.roll(signal.code(n), 1).astype(int))),
        )
    steering = Steering(prn, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, signal)
    times_s = (np.arange(len(rows)) + 0.5) * ROW_S
    slow = SlowTime(steering, 0, times_s, np.zeros(len(rows)), rows, None, delays_chips)
    if bandwidth_hz is None or delays_chips.size <= _FEW_TAPS:
        # A peak sharper than the taps can show would turn its own mismatch into delay.
        shown_hz = signal.chip_rate_hz / float(np.diff(delays_chips).min())
        bandwidth_hz = min(bandwidth_hz or np.inf, max(shown_hz, signal.main_lobes_hz))
    templates = Templates.of_taps(delays_chips, bandwidth_hz, [signal])
    # The other satellites are not known, so neither are the Dopplers at which they leak.
    settings = replace(settings, least_amplitude=_UNKNOWN_SKY_AMPLITUDE)
    middle_s = len(rows) * ROW_S / 2
    found = (
        Separator(templates, settings).separate([Channel(slow)], middle_s).get(steering.satellite)
    )
    if found is None:
        return PathEstimate((), np.nan, np.nan, np.nan, None)
    first = found.arrivals[0]
    los = LosState(first.amplitude)
    return PathEstimate(
        paths=paths_of(found.arrivals, los, steering, middle_s),
        delay_chips=first.delays_chips[1],
        sigma_m=first.sigma_chips * signal.chip_m,
        cn0_dbhz=float(10 * np.log10(first.snr / ROW_S)),
        status=status_of(found, los, len(rows)),
    )


def _checked(taps: ArrayLike, tap_delays_chips: ArrayLike) -> tuple[Complexes, Floats]:
    try:
        rows, delays_chips = np.asarray(taps), np.asarray(tap_delays_chips, np.float64)
    except (TypeError, ValueError):
        raise InputError("taps and tap_delays_chips must be arrays of numbers") from None
    if rows.dtype.kind != "c":
        raise InputError("taps must be complex: pass I + 1j * Q")
    if rows.ndim != 2 or delays_chips.shape != rows.shape[1:]:
        raise InputError(
            f"taps must have a row per millisecond and a column per tap delay, but has shape "
            f"{rows.shape} for {delays_chips.size} delays"
        )
    if not _FEWEST_ROWS <= len(rows) <= _MOST_ROWS:
        raise InputError(
            f"taps has {len(rows)} rows; pass {_FEWEST_ROWS} to {_MOST_ROWS} at a time"
        )
    if not (np.isfinite(rows).all() and np.isfinite(delays_chips).all()):
        raise InputError("taps or tap_delays_chips holds NaN or infinity; set missing rows to 0")
    if not 2 <= np.unique(delays_chips).size == delays_chips.size <= _MOST_TAPS:
        raise InputError(f"tap_delays_chips must hold 2 to {_MOST_TAPS} different delays")
    if np.abs(delays_chips).min() > REACH_CHIPS / 2 or np.abs(delays_chips).max() > 8:
        raise InputError("tap_delays_chips must be in chips from the prompt tap, at most ±8")
    order = np.argsort(delays_chips)
    scaled = rows[:, order] / (np.abs(rows).max() or 1.0)
    return np.ascontiguousarray(scaled, np.complex64), delays_chips[order]
