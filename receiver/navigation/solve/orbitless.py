"""The LOS of a satellite that has no ephemeris, as far as its own rows show it.

Over a minute or two its range is a parabola in time, less the antenna's motion along one fixed
direction, plus the receiver's clock. The track gives the motion and the clock. The rest is fitted,
and rows that lie later than the earliest credible level of the residuals are echoes.
"""

from collections.abc import Sequence

import numpy as np

from receiver.gnss.geodesy import Floats
from receiver.multipath.records import PathSet, Status
from receiver.navigation.pending import MILLISECOND_M
from receiver.navigation.solve.fading import lone_fading
from receiver.navigation.solve.levels import earliest_levels
from receiver.navigation.solve.measurements import RATE_FLOOR_M_S, own_sigma_m
from receiver.navigation.solve.nodes import CLOCK, DRIFT, POSITION, VELOCITY
from receiver.navigation.solve.verdict import LosMiss

_LEAST_ROWS = 4
_KNEES = (100.0, 10.0, 3.0, 1.5, 1.5)  # in sigmas, in each iteration
_PRIOR_SIGMAS = np.array([1e6, 1e5, 1.0, 0.6, 0.6, 0.6])  # the parabola, and the direction
_SHAPE_M = 1.0
_ECHO_RATE_M_S = 0.2  # by which an echo that runs along the track may bend the fit
# A level is no mistake of the tracker's if it has this many rows, or is this near the strongest.
_CREDIBLE_ROWS, _CREDIBLE_DB = 6, 4.0
_LEVEL_SIGMAS = 3.0


def orbitless_misses(
    rows: Sequence[PathSet], states: Floats, strongest_dbhz: float = 0.0
) -> list[LosMiss] | None:
    """How each row misses the LOS, or None if the rows cannot tell.

    `states` are the track's at those rows, with the rate offset added to the drift.
    `strongest_dbhz` is the usual C/N0 of the system's strongest satellite.
    """
    if len(rows) < _LEAST_ROWS:
        return None
    times_s, range_m, sigma_m, rate_m_s, rate_sigma_m_s, cn0_dbhz, is_flagged = np.array(
        list(map(_measured, rows))
    ).T
    range_m, rate_m_s = range_m - states[:, CLOCK], rate_m_s - states[:, DRIFT]
    steps_m = (rate_m_s[1:] + rate_m_s[:-1]) / 2 * np.diff(times_s)
    whole_ms = np.rint((steps_m - np.diff(range_m)) / MILLISECOND_M)
    range_m += MILLISECOND_M * np.append(0, whole_ms.cumsum()) - range_m[0]

    fading = lone_fading(cn0_dbhz, strongest_dbhz)
    shadow, variances_m2 = fading.shadow, sigma_m**2 + _SHAPE_M**2 + fading.variance_m2
    rate_variances = rate_sigma_m_s**2 + RATE_FLOOR_M_S**2 + (2 * _ECHO_RATE_M_S * shadow) ** 2
    late_m = _residuals_m(times_s, states, (range_m, rate_m_s), (variances_m2, rate_variances))
    levels = earliest_levels(late_m[:, None], variances_m2[:, None], 1.0, cn0_dbhz[:, None])
    is_strong = levels.cn0_dbhz >= levels.cn0_dbhz.max() - _CREDIBLE_DB
    los = int((is_strong | (levels.n_rows >= _CREDIBLE_ROWS)).argmax())
    late_m -= levels.mean_m[los]
    on_level = late_m**2 <= _LEVEL_SIGMAS**2 * variances_m2
    if np.all(is_flagged[on_level]):
        return None  # the tracker remembers an earlier LOS than these rows have
    apart_s = np.abs(times_s[:, None] - times_s[on_level]).min(axis=1)
    doubt_m = np.sqrt(levels.variance_m2[los] + _SHAPE_M**2 + (_ECHO_RATE_M_S * apart_s) ** 2)
    table = np.array([late_m, doubt_m, fading.lack_db, fading.ripple_m]).T.tolist()
    return [LosMiss(miss_m, sure_m, 0.0, np.inf, *faded) for miss_m, sure_m, *faded in table]


def _measured(row: PathSet) -> tuple[float, ...]:
    """Its range is right but for whole milliseconds."""
    signal = row.signal
    return (
        row.time_s,
        row.time_s * 1000 % 1 * MILLISECOND_M - row.code_phase_chips * signal.chip_m,
        own_sigma_m(row),
        -signal.wavelength_m * row.doppler_hz,
        signal.wavelength_m * row.doppler_sigma_hz if row.doppler_sigma_hz >= 0 else np.inf,
        row.cn0_dbhz,
        row.status is Status.NLOS_ONLY,
    )


def _residuals_m(
    times_s: Floats, states: Floats, measured: Sequence[Floats], variances: Sequence[Floats]
) -> Floats:
    """Of the ranges, after a robust fit to them and to the rates."""
    t, moved_m = times_s - times_s.mean(), states[:, POSITION] - states[0, POSITION]
    design = np.vstack(
        [
            np.column_stack([np.ones_like(t), t, t * t / 2, -moved_m]),
            np.column_stack([np.zeros_like(t), np.ones_like(t), t, -states[:, VELOCITY]]),
        ]
    )
    values, variance = np.concatenate(measured), np.concatenate(variances)
    residuals: Floats = np.zeros_like(values)
    for knee in (1.0, *_KNEES):
        weighted = design.T / np.maximum(variance, (residuals / knee) ** 2)
        normal = weighted @ design + np.diag(_PRIOR_SIGMAS**-2)
        residuals = values - design @ np.linalg.solve(normal, weighted @ values)
    return residuals[: len(t)]
