"""Fixes from code phases whose whole milliseconds are unknown or in doubt.

A position good to some 100 km settles the milliseconds but for a count that all satellites share.
Frames give that count. Without them the time is a fifth unknown, seen through the satellites'
motion (coarse-time navigation).
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from receiver.frozen import cached_property, frozen
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.geodesy import SEMI_MAJOR_AXIS_M, Floats, ecef_to_geodetic, geodetic_to_ecef
from receiver.navigation.pending import MILLISECOND_M
from receiver.navigation.solve.least_squares import Mask
from receiver.navigation.solve.point import PointSolution, is_plausible, solve_point
from receiver.navigation.solve.sky import Corrections, Sky

_LINEAR_S = 0.2  # a range departs from its tangent by 4 mm in this time
_MAX_LATE_S = 600.0

# With few spare satellites the residuals prove little, so the fix must stay near its start.
_NEAR_M = 120e3
_NEAR_HEIGHT_M = 15e3
_NEAR_S = 90.0
_TRUSTED_RESIDUAL_M = 30.0


@frozen
class Snapshot:
    """One epoch's ranges, right modulo 1 ms. Those marked `counted` claim to be right in full.

    If none does, `clock_m` picks the shared count. An infinite sigma leaves a satellite out.
    """

    ephemerides: Sequence[Ephemeris]
    carriers_hz: Floats
    tow_s: float
    ranges_m: Floats
    sigmas_m: Floats
    counted: Mask
    clock_m: float
    free_time: bool
    corrections: Corrections

    @property
    def key(self) -> Hashable:
        """Equal for two readings of one epoch that pose the same problem."""
        arrays = self.ranges_m.tobytes(), self.counted.tobytes()
        clock_ms = round(self.clock_m / MILLISECOND_M)
        return *self.ephemerides, *arrays, self.tow_s, clock_ms, self.free_time, self.corrections

    @cached_property
    def sky(self) -> Sky:
        """The satellites as these ranges place them."""
        return self.moved_sky(self.ranges_m)

    def moved_sky(self, ranges_m: Floats, moved_s: float = 0.0) -> Sky:
        """The satellites as other ranges place them, that much later."""
        tow_s = self.tow_s + moved_s
        return Sky(self.ephemerides, self.carriers_hz, tow_s, ranges_m, self.corrections)


@frozen
class Located:
    """A fix, the ms added to each range, and how far `tow_s` was moved before `position.late_s`."""

    position: PointSolution
    sky: Sky
    added_ms: Floats
    moved_s: float


def locate(problem: Snapshot, start_m: Floats, tries: int = 1) -> Located | None:
    """The fix near `start_m`, trying that many ways to count the milliseconds."""
    sky = problem.sky
    excess_ms = (problem.ranges_m - sky.view(start_m).range_m) / MILLISECOND_M
    for added_ms in itertools.islice(_countings(problem, excess_ms), tries):
        located = _converge(problem, sky, added_ms, start_m)
        if located and _is_credible(located, start_m):
            return located
    return None


def doppler_positions(problem: Snapshot, rates_m_s: Floats) -> Iterator[Floats]:
    """Rough positions from the range rates: that of an antenna at rest, then of one in motion.

    At rest, 1 m/s of unmodelled speed costs some 7 km. In motion it takes seven satellites.
    """
    sky, usable = problem.sky, np.isfinite(problem.sigmas_m + rates_m_s)
    if usable.sum() < 4:
        return
    satellites_m, velocities_m_s = sky.state.position_m[usable], sky.state.velocity_m_s[usable]
    position_m = satellites_m.mean(axis=0)
    position_m *= SEMI_MAJOR_AXIS_M / np.linalg.norm(position_m)
    for speed_m_s in (1e-3, 100.0):
        state = np.concatenate([position_m, np.zeros(4)])  # position, velocity, drift
        for _ in range(8):
            offset_m = satellites_m - state[:3]
            distance_m = np.linalg.norm(offset_m, axis=1, keepdims=True)
            towards, relative = offset_m / distance_m, velocities_m_s - state[3:6]
            rate = (towards * relative).sum(axis=1, keepdims=True)
            rows = np.hstack([(rate * towards - relative) / distance_m, -towards, 1 + 0 * rate])
            misfit = rates_m_s[usable] - rate[:, 0] - state[6]
            # Rates good to 0.1 m/s, with weak priors on the velocity and the height.
            priors = np.zeros((4, 7))
            priors[:3, 3:6] = np.eye(3) / speed_m_s
            priors[3, :3] = state[:3] / np.linalg.norm(state[:3]) / 5e3
            pull = [*(-state[3:6] / speed_m_s), -ecef_to_geodetic(state[:3])[2] / 5e3]
            system = np.vstack([rows / 0.1, priors]), np.concatenate([misfit / 0.1, pull])
            step = np.linalg.lstsq(*system, rcond=None)[0]
            state += step * min(1.0, 2e6 / (math.hypot(*step[:3]) + 1))  # stay near the Earth
        yield geodetic_to_ecef(*ecef_to_geodetic(state[:3])[:2], 0.0)


def _countings(problem: Snapshot, excess_ms: Floats) -> Iterator[Floats]:
    """The ms to add to each range, likeliest first.

    Modulo 1 ms, the excesses over the predicted ranges cluster round the clock's error. Each gap
    between them is a place to cut that circle, and the widest is usually the right one.
    """
    usable = np.isfinite(problem.sigmas_m)
    points = sorted((excess_ms[usable] % 1).tolist())
    gaps = [(b - a, (a + b) / 2) for a, b in itertools.pairwise([*points, points[0] + 1])]
    for _, cut in sorted(gaps, reverse=True):
        whole_ms = np.floor(excess_ms - cut)
        if votes := Counter(whole_ms[problem.counted & usable].tolist()):
            shared = votes.most_common(1)[0][0]
        else:
            clock_ms = float(np.median((excess_ms - whole_ms)[usable]))
            shared = round(problem.clock_m / MILLISECOND_M - clock_ms)
        yield shared - whole_ms


def _converge(problem: Snapshot, sky: Sky, added_ms: Floats, start_m: Floats) -> Located | None:
    ranges_m, moved_s = problem.ranges_m + added_ms * MILLISECOND_M, 0.0
    for _ in range(6):
        if moved_s or added_ms.any():
            sky = problem.moved_sky(ranges_m, moved_s)
        position = solve_point(sky, ranges_m, problem.sigmas_m, start_m, problem.free_time)
        if position is None or abs(moved_s + position.late_s) > _MAX_LATE_S:
            return None
        if abs(position.late_s) < _LINEAR_S:
            return Located(position, sky, added_ms, moved_s) if is_plausible(position) else None
        start_m, moved_s = position.ecef_m, moved_s + position.late_s
    return None


def _is_credible(located: Located, start_m: Floats) -> bool:
    position = located.position
    fits = position.residual_rms_m < _TRUSTED_RESIDUAL_M
    if position.spare >= 3 or (position.spare == 2 and fits):
        return True
    climb_m = ecef_to_geodetic(position.ecef_m)[2] - ecef_to_geodetic(start_m)[2]
    return (
        math.dist(position.ecef_m, start_m) < _NEAR_M
        and abs(climb_m) < _NEAR_HEIGHT_M
        and abs(located.moved_s) < _NEAR_S
    )
