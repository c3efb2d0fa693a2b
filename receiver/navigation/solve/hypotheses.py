"""Which satellites were seen by their LOS? Every likely answer is tried, and weighed.

Dopplers and carriers fix the shape of a stretch of track, and leave it free to shift as a whole.
An echo off a wall along the track keeps a steady delay, so a fit that follows it can look perfect.
Each hypothesis takes one of a satellite's levels for its LOS, or all of them for echoes, and so
implies a shift. The hypotheses grow one satellite at a time, each with a Kalman filter for its
shift, and the likeliest are kept (a beam search).
"""

import math
from typing import NamedTuple

import numpy as np

from receiver.gnss.geodesy import Floats
from receiver.navigation.solve.clear_sky import USUAL_SLOPE_DB
from receiver.navigation.solve.least_squares import Mask
from receiver.navigation.solve.levels import N_LEVELS, RangeLevels

MEAN_EXCESS_M = 25.0  # of an echo, whose excess delay is taken as exponential
ECHO_SIGMA_M = 30.0  # of the Gaussian that stands in for that during the search
_FAR_SHARE, _FAR_M, _FAR_SIGMA_M = 0.03, 150.0, 70.0  # of echoes, from beyond the street

_BEAM = 64
# The share of satellites without a LOS has a beta prior, so one echo makes others likelier.
_PRIOR_ECHOES, _PRIOR_DIRECT = 0.5, 2.5
# The odds of an echo halve over this much travel, since a gap in the buildings shows the LOS.
_GLIMPSE_M, _LEAST_TRAVEL_ODDS = 50.0, 0.15
# They rise e-fold with each 3 dB that a signal lacks, beyond 4 dB, for its elevation.
_USUAL_LACK_DB, _LACK_SCALE_DB, _STRENGTH_ODDS = 4.0, 3.0, (0.3, 3.0)
# A LOS that weak is bent round an edge and mixed with close echoes, which adds to its sigma.
_DOUBT_M_PER_DB, _MOST_DOUBT_M = 0.8, 15.0
# Beside a wall an echo's phase turns slowly, so its error outlasts the ripple that betrays it.
_LASTING_RIPPLES = 1.5
# The odds that a level is the tracker's mistake: per row of the satellite, and per row of its own.
_FALSE_PER_ROW, _FALSE_PER_OWN_ROW, _FALSE_ODDS = 0.025, 0.2, (0.001, 0.5)
_WILD_ODDS = 0.003  # of a satellite whose every level is off, either way, as by a bad orbit

_ECHO, _FAR, _WILD = range(N_LEVELS, N_LEVELS + 3)  # the choices that follow "level n is the LOS"


class Weighed(NamedTuple):
    """The likeliest hypothesis, and the mean square error that the others add to its shift.

    `level_m` is each satellite's chosen level after the shift; `has_los` says if that is its LOS.
    If so, `doubt_m` is what its weakness and its ripple add to its sigma.
    """

    shift: Floats
    level_m: Floats
    has_los: Mask
    doubt_m: Floats
    spread: Floats


def weigh(
    levels: RangeLevels, design: Floats, travel_m: Floats, prior: Floats, prior_variances: Floats
) -> Weighed:
    """`design` has each satellite's derivatives by the shift, whose third element is upwards."""
    lack_db = _lack_db(levels, -design[:, 2])
    doubt_m = np.clip(_DOUBT_M_PER_DB * lack_db, 0, _MOST_DOUBT_M)
    doubt_m = np.hypot(doubt_m, _LASTING_RIPPLES * levels.ripple_m)
    means_m, variances_m2, costs = _choices(levels, doubt_m)
    echo_odds = np.clip(np.exp(lack_db[0] / _LACK_SCALE_DB), *_STRENGTH_ODDS)
    echo_odds *= np.maximum(1 / (1 + travel_m / _GLIMPSE_M), _LEAST_TRAVEL_ODDS)
    is_echo = np.isin(np.arange(len(means_m)), (_ECHO, _FAR))
    shifts, covariances = prior[None], np.diag(prior_variances)[None]
    cost, n_echoes = np.zeros(1), np.zeros((1, 1))
    chosen = np.full((1, len(design)), _WILD)
    order = [k for k in levels.variance_m2[0].argsort().tolist() if levels.n_rows[0, k]]
    for n_seen, k in enumerate(order):
        gains = covariances @ design[k]
        totals_m2 = (gains @ design[k])[:, None] + variances_m2[:, k]
        misses_m = means_m[:, k] - (shifts @ design[k])[:, None]
        odds = echo_odds[k] * (n_echoes + _PRIOR_ECHOES) / (n_seen - n_echoes + _PRIOR_DIRECT)
        grown = cost[:, None] + costs[:, k] + np.log((1 + odds) / odds**is_echo)
        grown += 0.5 * (misses_m**2 / totals_m2 + np.log(totals_m2))
        parent, choice = kept = np.divmod(grown.ravel().argsort()[:_BEAM], len(is_echo))
        gains = gains[parent]
        scaled = gains / totals_m2[kept][:, None]
        shifts = shifts[parent] + scaled * misses_m[kept][:, None]
        covariances = covariances[parent] - scaled[:, :, None] * gains[:, None]
        cost, n_echoes, chosen = (
            grown[kept],
            n_echoes[parent] + is_echo[choice, None],
            chosen[parent],
        )
        chosen[:, k] = choice

    excess_m = levels.mean_m[0] - shifts @ design.T
    unsure_m2 = np.abs(((design @ covariances) * design).sum(axis=2)) + levels.variance_m2[0]
    cost += (_exponential_cost(excess_m, unsure_m2) * (chosen == _ECHO)).sum(axis=1)
    best = int(cost.argmin())
    weights = np.exp(cost[best] - cost)
    weights /= weights.sum()
    apart = shifts - shifts[best]
    square = (apart.T * weights) @ apart + np.tensordot(weights, covariances, 1)
    # A hypothesis with more LOSs is surer than the best one, which is no reason for less doubt.
    sizes, axes = np.linalg.eigh(square - covariances[best])
    has_los = chosen[best] < N_LEVELS
    level = chosen[best] * has_los, np.arange(len(design))
    level_m = levels.mean_m[level] - design @ shifts[best]
    spread = (axes * np.maximum(sizes, 0)) @ axes.T
    return Weighed(shifts[best], level_m, has_los, doubt_m[level], spread)


def _lack_db(levels: RangeLevels, sine: Floats) -> Floats:
    """How much weaker each level is than its elevation and the strongest satellite explain."""
    at_zenith_dbhz = levels.cn0_dbhz + USUAL_SLOPE_DB * (1 - sine)
    lack_db: Floats = at_zenith_dbhz.max(initial=0) - at_zenith_dbhz - _USUAL_LACK_DB
    return lack_db


def _choices(levels: RangeLevels, doubt_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Each choice's measurement of the LOS, its variance, and its cost."""
    first_m, first_m2 = levels.mean_m[0], levels.variance_m2[0]
    false = _FALSE_PER_ROW * levels.n_rows.sum(axis=0) * _FALSE_PER_OWN_ROW ** (levels.n_rows - 1)
    false_cost = -np.log(np.clip(false, *_FALSE_ODDS))
    level_costs = np.where(levels.n_rows > 0, false_cost.cumsum(axis=0) - false_cost, 1e6)
    zeros = np.zeros(len(first_m))
    widths_m2 = np.square([[ECHO_SIGMA_M], [_FAR_SIGMA_M], [ECHO_SIGMA_M]])
    return (
        np.vstack([levels.mean_m, first_m - MEAN_EXCESS_M, first_m - _FAR_M, first_m]),
        np.vstack([levels.variance_m2 + doubt_m**2, first_m2 + widths_m2]),
        np.vstack([level_costs, zeros, zeros - math.log(_FAR_SHARE), zeros - math.log(_WILD_ODDS)]),
    )


def _exponential_cost(excess_m: Floats, unsure_m2: Floats) -> Floats:
    """The change in an echo's cost when its excess is exponential, and so never negative."""
    total_m2 = unsure_m2 + ECHO_SIGMA_M**2
    gaussian = 0.5 * ((excess_m - MEAN_EXCESS_M) ** 2 / total_m2 + np.log(math.tau * total_m2))
    # The logistic function stands in for the normal distribution function.
    late = np.logaddexp(0, -1.7 * excess_m / np.sqrt(unsure_m2))
    scale_m = np.sqrt(MEAN_EXCESS_M**2 + unsure_m2)
    cost: Floats = late + np.maximum(excess_m, 0) / scale_m + np.log(scale_m) - gaussian
    return cost
