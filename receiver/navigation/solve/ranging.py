"""From code phases to pseudoranges: their whole milliseconds, by frames or by a rough fix."""

import copy
import itertools
import math
from collections import Counter
from dataclasses import field

import numpy as np

from receiver.config.navigation import NavigationConfig
from receiver.frozen import frozen, replace
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.geodesy import Floats, geodetic_to_ecef
from receiver.gnss.lnav import BIT_MS
from receiver.gnss.satellite import Satellite
from receiver.navigation.decode.arc import WEEK_MS
from receiver.navigation.decode.dating import Calendar
from receiver.navigation.decode.store import MessageStore
from receiver.navigation.obstacles import Obstacle
from receiver.navigation.pending import (
    MILLISECOND_M,
    NOMINAL_TRANSIT_MS,
    Arc,
    Measurement,
    PendingEpoch,
    Segment,
    clock_reading,
)
from receiver.navigation.solve.nodes import CLOCK, POSITION
from receiver.navigation.solve.point import solve_point
from receiver.navigation.solve.receiver_clock import ReceiverClock, Timing
from receiver.navigation.solve.sky import TYPICAL_IONOSPHERE, Corrections, Sky, View
from receiver.navigation.solve.snapshot import Located, Snapshot, doppler_positions, locate

MAX_BRIDGE_S = 60.0  # from a fix; a guess at the motion is by then too poor to start from

_ECHO_M = 25.0  # added to every sigma, so that the rough fix rejects only what no echo explains
_LEAP_M, _HARDEST_M_S2 = 1000.0, 50.0  # the error of a rough fix, and an antenna's acceleration
_SAME_MILLISECOND_M = 3000.0
_MAX_EDGE_SIGMA_S = 0.003  # a wrong bit edge is then more than three sigma away
_MAX_SEARCH_PAUSE = 32  # epochs


@frozen
class RangedEpoch:
    """An epoch read against the receiver's clock.

    Unless `dated`, `origin_ms` counts from the start of an unknown week. `offsets_ms` holds the
    arcs whose milliseconds are known. `sky`, `view` and `ranges_m` have an element for each of the
    `ephemerides`, and the ranges are NaN where no count of milliseconds fits. `state` is the rough
    fix or, if an `obstacle` prevents one, a nearby epoch's carried here.
    """

    epoch: PendingEpoch
    obstacle: Obstacle | None
    origin_ms: int | None = None
    dated: bool = False
    timing: Timing = Timing.ORBITS
    offsets_ms: dict[Satellite, int] = field(default_factory=dict)
    ephemerides: dict[Satellite, Ephemeris] = field(default_factory=dict)
    corrections: Corrections | None = None
    sky: Sky | None = None
    view: View | None = None
    ranges_m: Floats = field(default_factory=lambda: np.empty(0))
    state: Floats | None = None

    @property
    def with_orbit(self) -> list[Measurement]:
        """The measurements that have an ephemeris."""
        return [m for m in self.epoch.measurements if m.satellite in self.ephemerides]


@frozen
class _Reading:
    """The measurements that have an ephemeris, with a first guess at each one's offset."""

    origin_ms: int
    measurements: list[Measurement]
    offsets_ms: list[int]
    is_framed: bool
    rates_m_s: Floats
    problem: Snapshot


class Ranger:
    """Ranges epochs in order, and keeps the receiver's clock."""

    def __init__(self, config: NavigationConfig, store: MessageStore, calendar: Calendar) -> None:
        self._config, self._store = config, store
        self._approx_m = geodetic_to_ecef(*p) if (p := config.approx_position) else None
        self._segment: Segment | None = None
        self._derived_ms: dict[Satellite, tuple[Arc, int]] = {}  # offsets that fixes have implied
        self._last: tuple[float, Floats] | None = None  # the latest rough fix's time and state
        self._failed_searches = self._search_pause = 0
        self.clock = ReceiverClock(calendar)
        self.mirrored: bool | None = None  # unknown until the first fix

    def range(self, given: PendingEpoch, coarse_origin_ms: int | None) -> RangedEpoch:
        """`coarse_origin_ms` is a guess at the clock's origin, for want of a better one."""
        epoch, clock = given.mirrored() if self.mirrored else given, self.clock
        if epoch.segment is not self._segment:
            self._segment = epoch.segment
            clock.restart()
        if (heard_ms := epoch.framed_origin_ms()) is not None:
            clock.hear(epoch, heard_ms)
        guess_ms = clock.guess_ms(epoch.segment) or coarse_origin_ms
        origin_ms = clock.origin_ms or (guess_ms if heard_ms is None else None)
        if origin_ms is None:
            obstacle = _blame(epoch, Obstacle.TIME if heard_ms is None else Obstacle.DATE)
            return RangedEpoch(epoch, obstacle, heard_ms, offsets_ms=self._known_offsets(epoch))

        reading = self._read(epoch, origin_ms)
        located = self._locate(epoch, reading)
        if isinstance(located, Obstacle):
            return self._without_fix(epoch, reading, _blame(epoch, located))
        if not located.position.spare and self._is_a_leap(epoch.time_s, located.position.ecef_m):
            return self._without_fix(epoch, reading, Obstacle.SOLUTION)
        if self.mirrored is None:
            self.mirrored = located.position.is_mirrored(reading.rates_m_s)
            epoch = given.mirrored() if self.mirrored else given
        if not clock.steered:
            reading = self._read(epoch, self._steer(reading, located))
            if (again := locate(reading.problem, located.position.ecef_m)) is None:
                return self._without_fix(epoch, reading, Obstacle.SOLUTION)
            located = again
        if reading.is_framed:
            clock.timing = Timing.FRAMES
        point, problem = located.position, reading.problem
        state = np.array([*point.ecef_m, point.clock_m, *point.motion_m_s(reading.rates_m_s)[0]])
        self._last = epoch.time_s, state
        ranges_m = self._settle(reading, located.added_ms, point.residuals_m)
        sky = located.sky
        if located.moved_s:
            sky = problem.moved_sky(problem.ranges_m + located.added_ms * MILLISECOND_M)
        ranged = self._ranged(epoch, reading, None)
        return replace(ranged, sky=sky, view=point.view, ranges_m=ranges_m, state=state)

    def range_earlier(self, epoch: PendingEpoch) -> RangedEpoch:
        """Range again an epoch that had no fix, now that a later one of its segment has one."""
        kept = copy.copy(self.clock), self._last, dict(self._derived_ms)
        ranged = self.range(epoch, None)
        self.clock, self._last, self._derived_ms = kept
        return ranged

    def _known_offsets(self, epoch: PendingEpoch) -> dict[Satellite, int]:
        """What a fix has implied for each arc, or else what its frames say."""
        offsets_ms = {}
        for m in epoch.measurements:
            arc, derived_ms = self._derived_ms.get(m.satellite, (None, None))
            offset_ms = derived_ms if arc is m.arc else m.framed_ms()
            if offset_ms is not None:
                offsets_ms[m.satellite] = offset_ms
        return offsets_ms

    def _carried(self, time_s: float) -> Floats | None:
        """The latest rough state, moved to another instant of its segment."""
        if not (self._last and self.clock.steered):
            return None
        fixed_s, state = self._last
        return np.concatenate([state[:4] + state[4:] * (time_s - fixed_s), state[4:]])

    def _is_a_leap(self, time_s: float, position_m: Floats) -> bool:
        """Whether the antenna cannot have got there from the latest fix."""
        if not self._last or (carried := self._carried(time_s)) is None:
            return False
        reach_m = _LEAP_M + _HARDEST_M_S2 / 2 * (time_s - self._last[0]) ** 2
        return math.dist(position_m, carried[POSITION]) > reach_m

    def _read(self, epoch: PendingEpoch, origin_ms: int) -> _Reading:
        config, store, time = self._config, self._store, clock_reading(origin_ms, epoch.time_s)
        known = [
            (m, ephemeris)
            for m in epoch.measurements
            if (ephemeris := store.ephemeris(m.satellite, time, m.row.signal.carrier_hz))
        ]
        carried = None if self.clock.timing is Timing.ORBITS else self._carried(epoch.time_s)
        clock_m = 0.0 if carried is None else carried.item(CLOCK)
        transit_ms = NOMINAL_TRANSIT_MS + round(clock_m / MILLISECOND_M)
        sent_ms = origin_ms + math.floor(epoch.time_s * 1000) - transit_ms
        known_ms, offsets_ms, rows = self._known_offsets(epoch), [], []
        for m, ephemeris in known:
            row, offset_ms = m.row, m.framed_ms()
            is_framed = offset_ms is not None
            if offset_ms is None:
                offset_ms = known_ms.get(m.satellite, sent_ms - m.counted_ms)
            offsets_ms.append(offset_ms)
            rate_m_s = -row.signal.wavelength_m * (row.doppler_hz - epoch.carrier_offset_hz)
            rows.append(
                (
                    epoch.pseudorange_m(m, origin_ms, offset_ms),
                    math.hypot(row.sigma_m, _ECHO_M) if ephemeris.healthy else math.inf,
                    rate_m_s if math.isfinite(row.doppler_sigma_hz) else math.nan,
                    row.signal.carrier_hz,
                    is_framed and ephemeris.healthy,
                    m.satellite in known_ms,
                )
            )
        ranges_m, sigmas_m, rates_m_s, carriers_hz, framed, derived = np.reshape(rows, (-1, 6)).T
        timed = bool(framed.any())
        ionosphere = (store.ionosphere or TYPICAL_IONOSPHERE) if config.ionosphere else None
        problem = Snapshot(
            [ephemeris for _, ephemeris in known],
            carriers_hz,
            time.tow_s,
            ranges_m,
            sigmas_m,
            (framed if timed else derived) > 0,
            clock_m,
            not timed and self.clock.timing is Timing.ORBITS,
            Corrections(ionosphere, config.troposphere, config.elevation_mask_deg),
        )
        return _Reading(origin_ms, [m for m, _ in known], offsets_ms, timed, rates_m_s, problem)

    def _locate(self, epoch: PendingEpoch, reading: _Reading) -> Located | Obstacle:
        problem = reading.problem
        usable = int(np.isfinite(problem.sigmas_m).sum())
        if usable < 4:
            untimed = self.clock.origin_ms is None and not self._config.nav
            return Obstacle.TIME if untimed else Obstacle.EPHEMERIS
        if problem.free_time and usable == 4:
            return Obstacle.SNAPSHOT_SATELLITES
        starts = self._rough_positions(epoch.time_s)
        if self._last:
            if (key := problem.key) not in epoch.rough_fixes:
                epoch.rough_fixes[key] = locate(problem, starts[0])
            if isinstance(known := epoch.rough_fixes[key], Located):
                return known
            del epoch.rough_fixes[key]  # another start may do better
        sigmas_m = np.where(problem.counted & reading.is_framed, problem.sigmas_m, np.inf)
        cold = solve_point(problem.sky, problem.ranges_m, sigmas_m, np.zeros(3))
        located = (locate(problem, cold.ecef_m) if cold else None) or self._search(reading, starts)
        return located or (Obstacle.SNAPSHOT if problem.free_time else Obstacle.SOLUTION)

    def _rough_positions(self, time_s: float) -> list[Floats]:
        """Where the latest fix leads, and where the user says that the antenna is."""
        starts = [] if self._approx_m is None else [self._approx_m]
        if self._last:
            fixed_s, state = self._last
            starts.insert(0, state[POSITION] + state[4:7] * min(time_s - fixed_s, MAX_BRIDGE_S))
        return starts

    def _search(self, reading: _Reading, starts: list[Floats]) -> Located | None:
        """Every count of ms from every rough position. It is slow, so failures space it out."""
        if self._search_pause:
            self._search_pause -= 1
            return None
        problem, signs = reading.problem, (1, -1) if self.mirrored is None else (1,)
        rough = (doppler_positions(problem, sign * reading.rates_m_s) for sign in signs)
        for n, start_m in enumerate(itertools.chain(starts, itertools.chain.from_iterable(rough))):
            located = locate(problem, start_m, len(reading.measurements))
            # Dopplers can mislead by 300 km, so a spare satellite must vouch for their result.
            if located and (n < len(starts) or located.position.spare):
                self._failed_searches = 0
                return located
        self._search_pause = min(self._failed_searches**2, _MAX_SEARCH_PAUSE)
        self._failed_searches += 1
        return None

    def _steer(self, reading: _Reading, located: Located) -> int:
        """At a segment's first fix, set its clock to the nearest millisecond."""
        late_ms, timing = 0, self.clock.timing
        if reading.problem.free_time:
            late_ms, timing = _time_error_ms(reading, located)
        origin_ms = reading.origin_ms + late_ms - round(located.position.clock_m / MILLISECOND_M)
        self.clock.steer(origin_ms, timing)
        self._last = None
        self._derived_ms.clear()
        return origin_ms

    def _settle(self, reading: _Reading, added_ms: Floats, residuals_m: Floats) -> Floats:
        """Keep the offsets that fit a position, and return their ranges."""
        fits = np.abs(residuals_m) < _SAME_MILLISECOND_M
        for n, m in enumerate(reading.measurements):
            if fits[n]:
                offset_ms = (reading.offsets_ms[n] - int(added_ms[n])) % WEEK_MS
                self._derived_ms[m.satellite] = m.arc, offset_ms
        return np.where(fits, reading.problem.ranges_m + added_ms * MILLISECOND_M, np.nan)

    def _without_fix(
        self, epoch: PendingEpoch, reading: _Reading, obstacle: Obstacle
    ) -> RangedEpoch:
        """Near a fix, that one counts the milliseconds, and the track can bridge the epoch."""
        problem, state = reading.problem, self._carried(epoch.time_s)
        if not self._last or abs(epoch.time_s - self._last[0]) > MAX_BRIDGE_S:
            state = None
        starts = self._rough_positions(epoch.time_s)
        view = problem.sky.view(starts[0]) if starts and reading.measurements else None
        if state is None or view is None:
            return replace(self._ranged(epoch, reading, obstacle), view=view, state=state)
        excess_m = problem.ranges_m - view.range_m - state[CLOCK]
        added_ms = -np.rint(excess_m / MILLISECOND_M)
        ranges_m = self._settle(reading, added_ms, excess_m + added_ms * MILLISECOND_M)
        sky = problem.moved_sky(problem.ranges_m + added_ms * MILLISECOND_M)
        ranged = self._ranged(epoch, reading, obstacle)
        return replace(ranged, sky=sky, view=view, ranges_m=ranges_m, state=state)

    def _ranged(
        self, epoch: PendingEpoch, reading: _Reading, obstacle: Obstacle | None
    ) -> RangedEpoch:
        clock, problem = self.clock, reading.problem
        return RangedEpoch(
            epoch,
            obstacle,
            clock.origin_ms,
            clock.origin_ms is not None,
            clock.timing,
            self._known_offsets(epoch),
            {ephemeris.satellite: ephemeris for ephemeris in problem.ephemerides},
            problem.corrections,
        )


def _blame(epoch: PendingEpoch, obstacle: Obstacle) -> Obstacle:
    return obstacle if len(epoch.measurements) >= 4 else Obstacle.SATELLITES


def _time_error_ms(reading: _Reading, located: Located) -> tuple[int, Timing]:
    """How much later a coarse-time fix says the signals were sent, and what that rests on."""
    point = located.position
    late_ms = 1000 * (located.moved_s + point.late_s)
    edges = Counter(
        (int(located.added_ms[n]) - reading.offsets_ms[n] - edge_period) % BIT_MS
        for n, m in enumerate(reading.measurements)
        if point.fit.used[n] and m.row.signal.symbol_rows == BIT_MS
        if (edge_period := m.arc.frames.edge_period) is not None
    )
    # The fit's own covariance allows for echoes everywhere, so the residuals rescale it.
    stated_m = np.median([m.row.sigma_m for m in reading.measurements])
    scatter_m = point.residual_rms_m * math.sqrt(point.fit.used.sum() / max(point.spare, 1))
    sigma_s = math.sqrt(point.fit.covariance[4, 4]) * math.hypot(1, stated_m, scatter_m) / _ECHO_M
    for edge_ms, votes in edges.most_common(1):
        miss_ms = math.remainder(edge_ms - late_ms, BIT_MS)
        agreed = votes >= 3 and 2 * votes > edges.total()
        if agreed and abs(miss_ms) / 3000 < sigma_s < _MAX_EDGE_SIGMA_S:
            return round(late_ms + miss_ms), Timing.BIT_EDGES
    return round(late_ms), Timing.ORBITS
