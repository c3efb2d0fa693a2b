"""The navigation stage: epochs of TOAs in; observations, fixes and a prediction out."""

import math
from collections import deque
from datetime import datetime

from receiver.acquisition.records import Search
from receiver.config.navigation import NavigationConfig
from receiver.frozen import replace
from receiver.gnss.ephemeris import Broadcast
from receiver.gnss.rinex import read_navigation
from receiver.gnss.satellite import Satellite, System
from receiver.multipath.prediction import Prediction
from receiver.multipath.records import Conventional, Epoch, PathSet, Status
from receiver.navigation.audit import Audit
from receiver.navigation.decode.arc import WEEK_MS
from receiver.navigation.decode.dating import Calendar
from receiver.navigation.decode.decoder import MessageDecoder
from receiver.navigation.pending import (
    Arc,
    KnownTime,
    Measurement,
    PendingEpoch,
    Segment,
    clock_reading,
)
from receiver.navigation.predicting import predict
from receiver.navigation.records import NavEpoch, Solution
from receiver.navigation.solve.positioner import FinalPositioner, LivePositioner, LiveResult
from receiver.navigation.solve.ranging import Ranger
from receiver.navigation.solve.receiver_clock import Timing
from receiver.navigation.solve.reporting import Reporter

_MAX_HELD_EPOCHS = 4096
_NO_FIX_HOLDS = 10  # an epoch that would get no fix at all waits this many times longer
_SEARCH_SIGMA_M = 30.0


class Navigator:
    """Returns one final NavEpoch for each Epoch, in order, once later ones have no more to add.

    An epoch waits up to `config.hold_s` for its satellites' time and ephemerides, and then for the
    track to run `config.smoothing_s` past it. `live`, `waiting_for` and `prediction` do not wait.
    """

    def __init__(
        self,
        config: NavigationConfig,
        start_time: datetime | None = None,
        solutions: tuple[Solution, ...] = (Solution.FRFT, Solution.CONVENTIONAL),
        orbits: Broadcast | None = None,
    ) -> None:
        """`start_time` is the first sample's GPS time, if known. `orbits` replace `config.nav`."""
        self._config = config
        self._file = orbits or read_navigation(*config.nav_files)
        self._calendar = Calendar(config.approx_time, start_time, self._file.ephemerides)
        self._decoder = MessageDecoder(self._file, self._calendar)
        store, span_s = self._decoder.store, config.smoothing_s
        self._ranger = Ranger(config, store, self._calendar)
        self._final = FinalPositioner(self._ranger, Reporter(store, True), span_s, solutions)
        self._live_ranger = Ranger(config, store, self._calendar)
        self._causal = LivePositioner(self._live_ranger, Reporter(store, False), span_s)
        self._newest: LiveResult | None = None
        self._acceleration_m_s2 = 0.0
        self._queue: deque[PendingEpoch] = deque()
        self._latest: PendingEpoch | None = None
        self._timed: Segment | None = None  # the latest segment with a time of week
        self._arcs: dict[Satellite, Arc] = {}
        self._systems: set[System] = set()
        self._first_s = math.inf
        self._audit = Audit(config, self._file, self._calendar)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know of the epochs returned so far."""
        return self._audit.warnings(self._final.obstacles, self.mirrored)

    @property
    def mirrored(self) -> bool:
        """Whether the orbits showed the sign of Q to be wrong. The final rows have it mended."""
        return bool(self._ranger.mirrored)

    @property
    def live(self) -> NavEpoch | None:
        """The newest epoch as far as it is known now, with the FRFT solution's causal fix."""
        return self._newest.reported if self._newest else None

    @property
    def waiting_for(self) -> str | None:
        """What keeps the newest epoch from having a fix."""
        newest = self._newest
        obstacle = newest.ranged.obstacle if newest and not newest.point else None
        return obstacle.waiting_for if obstacle else None

    @property
    def prediction(self) -> Prediction | None:
        """Each satellite's LOS at the newest epoch, from the causal fix. Each call computes it."""
        if self._newest is None or self._live_ranger.mirrored:
            return None
        return predict(self._newest, self._decoder, self._systems, self._acceleration_m_s2)

    def is_mirrored(self, search: Search) -> bool | None:
        """Whether a snapshot fix shows a search's Dopplers to be mirrored; None without one."""
        origin_ms, time_s = self._coarse_origin_ms(), search.time_s
        if origin_ms is None or not self._file.ephemerides or len(search.found) < 5:
            return None
        rows = []
        for found in search.found:
            chips = -found.code_offset_s * found.signal.chip_rate_hz % found.signal.code_chips
            loop = Conventional(chips, _SEARCH_SIGMA_M, found.doppler_hz, False)
            rows.append(
                PathSet(
                    found.prn, time_s, 0, 0, chips, _SEARCH_SIGMA_M, found.doppler_hz, 0.0, 0.0,
                    0.0, True, found.cn0_dbhz, Status.WEAK, (), loop, signal=found.signal,
                )
            )  # fmt: skip
        decoder = MessageDecoder(self._file, self._calendar)
        decoder.push(Epoch(time_s, 0.0, 0, tuple(rows)))
        arcs = [Arc(0, time_s, decoder.frames(row.satellite)) for row in rows]
        measurements = tuple(
            Measurement(row, row.satellite, arc, arc.frames.run)
            for row, arc in zip(rows, arcs, strict=True)
        )
        ranger = Ranger(self._config, decoder.store, self._calendar)
        ranger.range(PendingEpoch(time_s, 0.0, Segment(0, time_s, time_s), measurements), origin_ms)
        return ranger.mirrored

    def push(self, epoch: Epoch) -> list[NavEpoch]:
        """Take the tracker's next epoch, and return those that are now final."""
        pending = self._take(epoch, KnownTime({}, None))
        self._solve_live(pending)
        self._queue.append(pending)
        done = []
        while self._queue and not self._should_wait(self._queue[0], pending):
            done += self._final.push(self._queue.popleft(), self._coarse_origin_ms())
        return self._audited(done)

    def push_stored(self, epoch: Epoch, known: KnownTime) -> list[NavEpoch]:
        """The same for an epoch read from a file, which has no message to wait for."""
        return self._audited(self._final.push(self._take(epoch, known), self._coarse_origin_ms()))

    def finish(self) -> list[NavEpoch]:
        """Return the epochs that still wait, solved with whatever is known."""
        self._close_segment()
        done = []
        while self._queue:
            done += self._final.push(self._queue.popleft(), self._coarse_origin_ms())
        return self._audited(done + self._final.finish())

    def _audited(self, epochs: list[NavEpoch]) -> list[NavEpoch]:
        for epoch in epochs:
            self._audit.note(epoch)
        return epochs

    def _take(self, epoch: Epoch, known: KnownTime) -> PendingEpoch:
        latest, offset_cycles = self._latest, 0.0
        if latest and latest.segment.number == epoch.segment:
            segment = latest.segment
            mean_offset_hz = (latest.carrier_offset_hz + epoch.carrier_offset_hz) / 2
            offset_cycles = latest.offset_cycles + mean_offset_hz * (epoch.time_s - latest.time_s)
        else:
            self._close_segment()
            segment = Segment(epoch.segment, epoch.time_s, epoch.time_s)
            self._arcs.clear()
        self._decoder.push(epoch)
        segment.end_s = epoch.time_s
        self._first_s = min(self._first_s, epoch.time_s)
        measurements = []
        for satellite, row in sorted({s.satellite: s for s in epoch.satellites}.items()):
            if not math.isfinite(row.code_phase_chips + row.sigma_m + row.doppler_hz):
                continue
            arc = self._arcs.get(satellite)
            if arc is None or arc.number != row.arc:
                arc = Arc(row.arc, epoch.time_s, self._decoder.frames(satellite))
                self._arcs[satellite] = arc
                self._systems.add(satellite.system)
            row = replace(row, bits=None, detail=None)
            known_ms = known.offsets_ms.get(satellite)
            measurements.append(Measurement(row, satellite, arc, arc.frames.run, known_ms))
        self._latest = PendingEpoch(
            epoch.time_s, epoch.cpi_s, segment, tuple(measurements), epoch.carrier_offset_hz,
            offset_cycles,
        )  # fmt: skip
        self._note_time(self._latest)
        segment.date = known.date or segment.date
        return self._latest

    def _close_segment(self) -> None:
        if self._latest:
            self._decoder.finish()
            self._note_time(self._latest)

    def _note_time(self, epoch: PendingEpoch) -> None:
        segment = epoch.segment
        segment.date = self._decoder.heard or segment.date
        if (origin_ms := epoch.framed_origin_ms()) is not None:
            segment.heard_origin_ms, self._timed = origin_ms, segment

    def _solve_live(self, epoch: PendingEpoch) -> None:
        before = self.live.fix() if self.live else None
        self._newest = newest = self._causal.push(epoch, self._coarse_origin_ms())
        if (fix := newest.reported.fix()) is None:
            return
        if before:  # over a second at least, since a short CPI's velocity is noisy
            change_m_s = math.dist(fix.velocity_ecef_m_s, before.velocity_ecef_m_s)
            elapsed_s = max(fix.time_s - before.time_s, 1.0)
            self._acceleration_m_s2 = change_m_s / elapsed_s if math.isfinite(change_m_s) else 0.0
        if newest.ranged.timing is Timing.FRAMES:
            for m in epoch.measurements:
                if m.satellite in fix.satellites and m.framed_ms() is None:
                    self._decoder.hint(m.satellite, newest.ranged.offsets_ms[m.satellite])

    def _should_wait(self, epoch: PendingEpoch, latest: PendingEpoch) -> bool:
        hold_s, now_s, store = self._config.hold_s, latest.time_s, self._decoder.store
        age_s, measurements = now_s - epoch.time_s, epoch.measurements
        if len(self._queue) > _MAX_HELD_EPOCHS or age_s >= _NO_FIX_HOLDS * hold_s:
            return False
        if not measurements:
            return False
        own_ms = self._ranger.clock.heard_origin_ms(epoch.segment)
        origin_ms = own_ms or self._coarse_origin_ms()
        if origin_ms is None:
            return len(measurements) >= 4 or age_s < hold_s
        time = clock_reading(origin_ms, epoch.time_s)
        if sum(store.ephemeris(m.satellite, time) is not None for m in measurements) < 4:
            return len(measurements) >= 4 or age_s < hold_s
        if self._config.ionosphere and not store.has_ionosphere and now_s - self._first_s < hold_s:
            return True
        if own_ms is None and epoch.segment is latest.segment:
            return now_s - epoch.segment.start_s < hold_s
        # The ephemeris that a satellite sends is the freshest, so even --nav waits for it.
        return any(
            now_s - m.arc.start_s < hold_s and store.decoded(m.satellite, time) is None
            for m in measurements
            if m.satellite.system is not System.BEIDOU  # whose message is not decoded
        )

    def _coarse_origin_ms(self) -> int | None:
        stated = self._calendar.start
        stated_ms = stated.week * WEEK_MS + round(stated.tow_s * 1000) if stated else None
        return self._ranger.clock.heard_origin_ms(self._timed) or stated_ms
