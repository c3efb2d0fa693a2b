"""The earliest levels at which each satellite's range residuals gather over a stretch of track.

Nothing arrives before the LOS. So the earliest level is the LOS, or an echo if the LOS was never
seen, and a later one matters only if the earlier ones are the tracker's mistakes.
"""

from typing import NamedTuple

import numpy as np

from receiver.gnss.geodesy import Floats

N_LEVELS = 3

_START_SIGMAS = 2.0  # a level starts at the row whose upper bound is earliest
_EARLY_SIGMAS, _LATE_SIGMAS = 3.0, 2.0  # or a level would creep up the echoes behind it
_SHIFTS = 4


class RangeLevels(NamedTuple):
    """Arrays of level by satellite, earliest first. A level that does not exist has no rows."""

    mean_m: Floats
    variance_m2: Floats
    n_rows: Floats
    cn0_dbhz: Floats
    ripple_m: Floats


def earliest_levels(
    residuals_m: Floats,
    variances_m2: Floats,
    novelty: Floats | float,
    cn0_dbhz: Floats,
    ripple_m: Floats | float = 0.0,
) -> RangeLevels:
    """By mean shift. The arguments are of epoch by satellite; an infinite variance is no row."""
    levels = np.zeros((len(RangeLevels._fields), N_LEVELS, residuals_m.shape[1]))
    columns = np.arange(residuals_m.shape[1])
    for n in range(N_LEVELS):
        is_left = np.isfinite(variances_m2)
        if not is_left.any():
            break
        start = (residuals_m + _START_SIGMAS * np.sqrt(variances_m2)).argmin(axis=0), columns
        mean_m, gate_m2 = residuals_m[start], variances_m2 + variances_m2[start]
        for _ in range(_SHIFTS):
            late = (residuals_m - mean_m) / np.sqrt(gate_m2)
            inside = is_left & (late >= -_EARLY_SIGMAS) & (late <= _LATE_SIGMAS)
            inside[start] |= is_left[start] & ~inside.any(axis=0)
            weights = inside / variances_m2
            shares = weights / (weights.sum(axis=0) + 1e-30)
            mean_m, gate_m2 = (shares * residuals_m).sum(axis=0), variances_m2
        information = np.maximum((weights * novelty).sum(axis=0), weights.max(axis=0)) + 1e-12
        means = ((shares * values).sum(axis=0) for values in (cn0_dbhz, ripple_m))
        levels[:, n] = mean_m, 1 / information, inside.sum(axis=0), *means
        inside[start] = True
        variances_m2 = np.where(inside, np.inf, variances_m2)
    # A level that starts from a weak row may have moved past the next one.
    latest_m = np.where(levels[2] > 0, levels[0] + _START_SIGMAS * np.sqrt(levels[1]), np.inf)
    return RangeLevels(*levels[:, latest_m.argsort(axis=0), columns])
