"""The two passes over the epochs: a causal one for the live fix, and a final one that looks ahead.

Each has its own clock and window, so a live fix that went wrong leaves the final ones alone.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite
from receiver.multipath.records import PathSet
from receiver.navigation.obstacles import Obstacle
from receiver.navigation.pending import PendingEpoch
from receiver.navigation.records import NavEpoch, Solution, Use
from receiver.navigation.solve.measurements import conventional_node, primary_node
from receiver.navigation.solve.nodes import DRIFT, Node
from receiver.navigation.solve.orbitless import orbitless_misses
from receiver.navigation.solve.ranging import RangedEpoch, Ranger
from receiver.navigation.solve.receiver_clock import Timing
from receiver.navigation.solve.reporting import Reporter
from receiver.navigation.solve.track_fit import TrackPoint, extend_track, fit_track
from receiver.navigation.solve.verdict import LosMiss

# The fit looks further back than ahead, which costs no delay. A wait at traffic lights then still
# has the drive up to them to lean on.
_SPANS_BACK = 3
# These bound the work and the memory, whatever the span and the CPI.
_MAX_SPAN_EPOCHS = 64
_MAX_BATCH_EPOCHS = 24
_LIVE_EPOCHS = 48
_LIVE_STEPS = 24  # between two fits of the whole live window, while every satellite agrees
_DISPUTED_STEPS, _BRIDGED_STEPS = 2, 12  # what an epoch counts for on top of that, otherwise


@frozen
class _Entry:
    """An epoch in a window, with a node for each solution."""

    ranged: RangedEpoch
    nodes: tuple[Node, ...]

    @property
    def time_s(self) -> float:
        return self.ranged.epoch.time_s


def _continues(window: Sequence[_Entry], ranged: RangedEpoch) -> bool:
    """Whether an epoch can join a window: nothing ties the track across a loss of the time."""
    if not window or ranged.state is None:
        return False
    last = window[-1].ranged
    same_unknowns = (last.timing is Timing.ORBITS) == (ranged.timing is Timing.ORBITS)
    return last.epoch.segment is ranged.epoch.segment and same_unknowns


def _has_new_orbit(ranged: RangedEpoch, before: RangedEpoch) -> bool:
    """Whether a satellite that was tracked without an ephemeris now has one."""
    lacking = {m.satellite for m in before.epoch.measurements} - before.ephemerides.keys()
    return not lacking.isdisjoint(ranged.ephemerides)


def _without_orbits(
    window: Sequence[_Entry], rate_offset_m_s: float
) -> list[dict[Satellite, LosMiss]]:
    """For each epoch of a fitted window, how satellites with no usable orbit miss their LOS."""
    rows: dict[Satellite, dict[int, PathSet]] = defaultdict(dict)
    strengths_dbhz: dict[Satellite, list[float]] = defaultdict(list)
    for k, entry in enumerate(window):
        for m in entry.ranged.epoch.measurements:
            strengths_dbhz[m.satellite].append(m.row.cn0_dbhz)
            orbit = entry.ranged.ephemerides.get(m.satellite)
            if not (orbit and orbit.healthy):
                rows[m.satellite][k] = m.row
    misses: list[dict[Satellite, LosMiss]] = [{} for _ in window]
    for satellite, own in rows.items():
        states = np.array([window[k].nodes[0].state for k in own])
        states[:, DRIFT] += rate_offset_m_s
        peers = (each for s, each in strengths_dbhz.items() if s.system is satellite.system)
        found = orbitless_misses(list(own.values()), states, max(map(median, peers)))
        for k, miss in zip(own, found or (), strict=False):
            misses[k][satellite] = miss
    return misses


class FinalPositioner:
    """Fits the track from some spans before each batch of epochs to one span after it.

    The first of the `solutions` is made from the rows' earliest paths, and a second from their
    DLL/PLL. `obstacles` counts the epochs left without a fix.
    """

    def __init__(
        self, ranger: Ranger, reporter: Reporter, span_s: float, solutions: Sequence[Solution]
    ) -> None:
        self._ranger, self._reporter, self._span_s = ranger, reporter, span_s
        self._solutions = solutions
        # A later fix may reach back to these.
        self._unfixed: deque[tuple[PendingEpoch, RangedEpoch]] = deque()
        self._window: list[_Entry] = []
        self._n_reported = 0
        self._done: list[NavEpoch] = []
        self.obstacles: Counter[Obstacle] = Counter()

    def push(self, epoch: PendingEpoch, coarse_origin_ms: int | None) -> list[NavEpoch]:
        """Take the next epoch, and return those that are now final."""
        unfixed = self._unfixed
        while unfixed and (
            unfixed[0][0].segment is not epoch.segment
            or self._reach(unfixed[0][0].time_s, epoch.time_s, len(unfixed)) > 1
        ):
            self._add(unfixed.popleft()[1])
        ranged = self._ranger.range(epoch, coarse_origin_ms)
        if ranged.state is None:
            unfixed.append((epoch, ranged))
        else:
            while unfixed:
                self._add(self._ranger.range_earlier(unfixed.popleft()[0]))
            self._add(ranged)
        done, self._done = self._done, []
        return done

    def finish(self) -> list[NavEpoch]:
        """Return the rest."""
        while self._unfixed:
            self._add(self._unfixed.popleft()[1])
        self._flush()
        done, self._done = self._done, []
        return done

    def _reach(self, earlier_s: float, later_s: float, n_epochs: int) -> float:
        """How far apart two epochs are, in spans."""
        return max((later_s - earlier_s) / max(self._span_s, 1e-9), n_epochs / _MAX_SPAN_EPOCHS)

    def _add(self, ranged: RangedEpoch) -> None:
        window = self._window
        if (
            not _continues(window, ranged)
            or self._reach(window[-1].time_s, ranged.epoch.time_s, 1) > 1
        ):
            self._flush()
        if ranged.state is None:
            self._report(ranged, [], {})
            return
        nodes = [primary_node(ranged, is_alone=not self._span_s)]
        nodes += [conventional_node(ranged) for _ in self._solutions[1:]]
        window.append(_Entry(ranged, tuple(nodes)))
        waiting = window[self._n_reported :]
        # The first epochs have no past, so they wait for as much more of the future.
        is_full = self._reach(window[0].time_s, window[-1].time_s, len(window)) >= _SPANS_BACK
        if self._span_s and not (is_full or self._n_reported):
            return
        n_ready = sum(
            self._reach(entry.time_s, window[-1].time_s, len(waiting) - 1 - n) >= 1
            for n, entry in enumerate(waiting[:_MAX_BATCH_EPOCHS])
        )
        if not self._span_s:
            self._flush()
        elif n_ready == _MAX_BATCH_EPOCHS or 2 * n_ready >= len(waiting):
            self._release(n_ready)

    def _flush(self) -> None:
        while n_waiting := len(self._window) - self._n_reported:
            self._release(min(n_waiting, 2 * _MAX_BATCH_EPOCHS))
        self._window.clear()
        self._n_reported = 0

    def _release(self, count: int) -> None:
        window, wanted = self._window, range(self._n_reported, self._n_reported + count)
        tracks = [
            fit_track(nodes, wanted) for nodes in zip(*(e.nodes for e in window), strict=True)
        ]
        misses = _without_orbits(window, tracks[0][0].rate_offset_m_s)
        for k, *points in zip(wanted, *tracks, strict=True):
            self._report(window[k].ranged, points, misses[k])
        last_s = window[wanted[-1]].time_s
        n_old = sum(
            self._reach(entry.time_s, last_s, wanted.stop - k) > _SPANS_BACK
            for k, entry in enumerate(window[: wanted.stop])
        )
        del window[:n_old]
        self._n_reported = wanted.stop - n_old

    def _report(
        self, ranged: RangedEpoch, points: Sequence[TrackPoint], misses: Mapping[Satellite, LosMiss]
    ) -> None:
        by_solution = dict(zip(self._solutions, points, strict=False))
        result = self._reporter.report(ranged, by_solution, misses)
        if ranged.obstacle and not result.fixes:
            self.obstacles[ranged.obstacle] += 1
        self._done.append(result)


@frozen
class LiveResult:
    """The newest epoch. `point` is None unless it has a fix."""

    ranged: RangedEpoch
    point: TrackPoint | None
    reported: NavEpoch


class LivePositioner:
    """Fits the last spans of the track now and then, and extends that fit at the epochs between."""

    def __init__(self, ranger: Ranger, reporter: Reporter, span_s: float) -> None:
        self._ranger, self._reporter, self._span_s = ranger, reporter, span_s
        self._unfixed: deque[PendingEpoch] = deque(maxlen=_LIVE_EPOCHS)
        self._window: deque[_Entry] = deque(maxlen=_LIVE_EPOCHS)
        self._anchor: TrackPoint | None = None
        self._n_steps = 0

    def push(self, epoch: PendingEpoch, coarse_origin_ms: int | None) -> LiveResult:
        """The best that can be said of the epoch at once."""
        ranged, window = self._ranger.range(epoch, coarse_origin_ms), self._window
        if not _continues(window, ranged):
            window.clear()
            self._anchor = None
        if ranged.state is None:
            self._unfixed.append(epoch)
            return LiveResult(ranged, None, self._reporter.report(ranged, {}))
        recent = [old for old in self._unfixed if old.segment is epoch.segment]
        self._unfixed.clear()
        if window and _has_new_orbit(ranged, window[-1].ranged):
            # That satellite's past may hold a glimpse of its LOS.
            recent, self._anchor = [entry.ranged.epoch for entry in window] + recent, None
            window.clear()
        for one in (*map(self._ranger.range_earlier, recent), ranged):
            if one.state is not None:
                window.append(_Entry(one, (primary_node(one, is_alone=not self._span_s),)))
        while window[0].time_s < epoch.time_s - _SPANS_BACK * self._span_s:
            window.popleft()
        point = self._fit([entry.nodes[0] for entry in window])
        reported = self._reporter.report(ranged, {Solution.FRFT: point})
        fix = reported.fix()
        if fix is None or fix.bridged:
            self._n_steps += _BRIDGED_STEPS  # the anchor may be what is wrong
        elif any(o.use in (Use.NLOS_ONLY, Use.FAULTY) for o in reported.observations):
            self._n_steps += _DISPUTED_STEPS
        return LiveResult(ranged, point if fix else None, reported)

    def _fit(self, nodes: list[Node]) -> TrackPoint:
        anchor, last = self._anchor, len(nodes) - 1
        self._n_steps += 1
        # While the window is short, every epoch adds much to it.
        if anchor and self._n_steps <= min(_LIVE_STEPS, last // 2) and anchor.node is nodes[-2]:
            self._anchor = extend_track(anchor, nodes[-1])
        else:
            (self._anchor,) = fit_track(nodes, range(last, last + 1), last if anchor else 0)
            self._n_steps = 0
        return self._anchor
