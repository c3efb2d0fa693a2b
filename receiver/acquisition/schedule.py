"""When to look again for satellites that appear or return, at a small share of the CPU."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from receiver.acquisition.census import Census, rows_in, search_rows
from receiver.acquisition.code_search import Span
from receiver.acquisition.fast_peaks import fast_peaks
from receiver.acquisition.records import Acquisition, Replica, Search, as_found
from receiver.acquisition.search import (
    DEEP_SEARCH_S,
    GLANCE_S,
    SEARCH_S,
    SearchPlan,
    Wanted,
    concluded,
    search_sky,
)
from receiver.acquisition.spans import span_for
from receiver.config.processing import ProcessingConfig
from receiver.frontend.feed import Feed
from receiver.frozen import replace
from receiver.gnss.satellite import Satellite
from receiver.signals.signal import Signal

_SECOND_LOOK_S, _FEW_PRNS = 0.012, 6
# The wait between rounds of full searches grows while they find nothing, faster under an open sky.
_FIRST_WAIT_S, _LONGEST_WAIT_S, _OPEN_SKY_WAIT_S = 2.0, 8.0, 60.0
_OPEN_SKY = 8
# A street's echoes keep as many channels busy. It shows by a signal that is this far from its usual
# strength, which is its mean over some seconds.
_SHADOW_DB, _FIRM_DBHZ, _USUAL_S, _SHADOWED_FOR_S = 6.0, 35.0, 10.0, 30.0
# In a street a satellite may show for two seconds, and matters most until there can be a fix.
_RARE_GLANCE_EVERY_S = 3.0
_IN_TURN = 2  # PRNs of each signal that are searched in full in each round
_WATCHED = 3  # tracked satellites in which each round looks for a second peak
_MISSING_EVERY_S = 1.0
_MISSING_FOR_S = 30.0
_MISSING_REACH_HZ = 400.0  # a car's turn changes a Doppler by as much
_MISSING_REACH_HZ_S = 20.0  # and a crystal may drift
_EMPTY_SKY_EVERY_S = 10.0
_DEEP_EVERY_S = 60.0


class Searcher:
    """Runs the first search of a segment and the later, cheaper ones."""

    def __init__(self, feed: Feed, config: ProcessingConfig, signals: Sequence[Signal]) -> None:
        self._feed = feed
        plan = SearchPlan.of(config.max_doppler_hz, config.deep, config.acquisition_false_alarm)
        self._plan = replace(plan, peaks_of=fast_peaks)
        self._wanted = {signal: config.prns_of(signal) for signal in signals}
        self._full_s = self._round_s = self._missing_s = self._glance_s = 0.0
        self._wait_s, self._n_watched = _FIRST_WAIT_S, 0
        self._last_seen: dict[Satellite, tuple[float, Acquisition]] = {}
        self._turns = dict.fromkeys(signals, 0)
        self._usual_dbhz: dict[Satellite, float] = {}
        self._shadowed_s = -math.inf

    def follow(self, time_s: float, cpi_s: float, cn0_dbhz: Mapping[Satellite, float]) -> None:
        """Take the strengths of a CPI's satellites, which tell a street from an open sky."""
        for satellite, now_dbhz in cn0_dbhz.items():
            usual_dbhz = self._usual_dbhz.get(satellite, now_dbhz)
            change_db = now_dbhz - usual_dbhz
            if abs(change_db) > _SHADOW_DB and max(now_dbhz, usual_dbhz) > _FIRM_DBHZ:
                self._shadowed_s = time_s
            if math.isfinite(change_db):
                self._usual_dbhz[satellite] = usual_dbhz + change_db * cpi_s / (_USUAL_S + cpi_s)

    def first(self, time_s: float) -> Search:
        """Search every PRN. After a break, long codes are sought only where they were."""
        self._wait_s = _FIRST_WAIT_S
        recent = self._recent(time_s, self._wanted)
        short = {s: prns for s, prns in self._wanted.items() if s.rows_per_period == 1}
        if not recent or short == self._wanted:
            return self._full(time_s, self._wanted, ())
        search = self._full(time_s, short, ())
        census = self._census(time_s, SEARCH_S, ())
        self._seek(census, time_s, [pair for pair in recent if pair[1].signal not in short])
        found = (*search.found, *concluded(census, self._wanted).found)
        return replace(search, results=found) if found else self._full(time_s, self._wanted, ())

    def second_look(self, time_s: float, held: Sequence[Replica]) -> Search:
        """A short search for what the first one missed: an echo can cancel a satellite briefly.

        Long codes cost more, so they are sought only if they are few, or if nothing was found.
        """
        known = self._note(time_s, held)
        absent = self._absent(known, ())
        long_codes = {
            signal: prns
            for signal, prns in absent.items()
            if signal.rows_per_period > 1 and prns and (len(prns) <= _FEW_PRNS or not known)
        }
        census = self._census(time_s, SEARCH_S if long_codes else _SECOND_LOOK_S, known)
        self._glance(census, absent, min(census.n_rows, rows_in(_SECOND_LOOK_S)))
        for signal, prns in long_codes.items():
            census.search(signal, prns, self._span(signal), search_rows(signal, census.n_rows))
        return Search(time_s, concluded(census, absent).found)

    def again(
        self, time_s: float, held: Sequence[Replica], needless: Collection[Satellite]
    ) -> Search | None:
        """Whatever search is due, reduced to its finds. None is made for the `needless`."""
        known = self._note(time_s, held)
        absent, waited_s = self._absent(known, needless), time_s - self._full_s
        is_empty = not held and waited_s > _EMPTY_SKY_EVERY_S
        if any(absent.values()) and (is_empty or (self._plan.deep and waited_s > _DEEP_EVERY_S)):
            search = self._full(time_s, absent, known)
        else:
            search = self._routine(time_s, absent, known, is_located=bool(needless))
            if search.found and not self._last_seen:  # the first signals after an empty start
                search = self._full(time_s, absent, known)
        return replace(search, results=search.found) if search.found or search.copies else None

    def _note(self, time_s: float, held: Sequence[Replica]) -> list[Acquisition]:
        known = [as_found(replica, time_s) for replica in held]
        self._last_seen |= {each.satellite: (time_s, each) for each in known}
        if held and held[0].carrier_offset_hz != self._plan.carrier_offset_hz:
            self._plan = replace(self._plan, carrier_offset_hz=held[0].carrier_offset_hz)
        return known

    def _absent(self, known: Sequence[Acquisition], needless: Collection[Satellite]) -> Wanted:
        skipped = {*needless, *(each.satellite for each in known)}
        return {
            signal: [prn for prn in prns if (signal.system, prn) not in skipped]
            for signal, prns in self._wanted.items()
        }

    def _recent(self, time_s: float, among: Wanted) -> list[tuple[float, Acquisition]]:
        return [
            (seen_s, each)
            for seen_s, each in self._last_seen.values()
            if time_s - seen_s < _MISSING_FOR_S and each.prn in among[each.signal]
        ]

    def _routine(
        self, time_s: float, absent: Wanted, known: Sequence[Acquisition], is_located: bool
    ) -> Search:
        missing = []
        if time_s - self._missing_s >= _MISSING_EVERY_S:
            self._missing_s, missing = time_s, self._recent(time_s, absent)
        is_full = sum(each.signal.rows_per_period == 1 for each in known) >= _OPEN_SKY
        is_open = is_full and time_s - self._shadowed_s > _SHADOWED_FOR_S
        wait_s = (
            min(4 * self._wait_s, _OPEN_SKY_WAIT_S)
            if is_open
            else min(self._wait_s, _LONGEST_WAIT_S)
        )
        is_due = time_s - self._round_s >= (wait_s if known else _MISSING_EVERY_S)
        glance_every_s = _RARE_GLANCE_EVERY_S if is_located or is_full else _MISSING_EVERY_S
        is_glancing = not is_open and time_s - self._glance_s >= glance_every_s
        if not (missing or is_due or is_glancing):
            return Search(time_s, ())
        census = self._census(time_s, SEARCH_S, known)
        self._seek(census, time_s, missing)
        if is_due or is_glancing:
            self._glance_s = time_s
            self._glance(census, absent, rows_in(GLANCE_S))
        if is_due:
            self._round_s = time_s
            for signal, prns in absent.items():
                turn = sorted(prns, key=lambda prn: (prn <= self._turns[signal], prn))[:_IN_TURN]
                self._turns[signal] = turn[-1] if turn else 0
                census.search(signal, turn, self._span(signal), search_rows(signal, census.n_rows))
            self._wait_s = _FIRST_WAIT_S if census.peaks else 2 * wait_s
        census.seek_second_peaks(census.found)
        if is_due:
            self._watch(census, known)
        return replace(concluded(census, self._wanted), time_s=time_s)

    def _watch(self, census: Census, known: Sequence[Acquisition]) -> None:
        """Look for a second peak of a few tracked satellites, and of all if they have one."""
        first = self._n_watched % max(len(known), 1)
        self._n_watched += _WATCHED
        turn = [*known[first:], *known[:first]]
        if census.seek_second_peaks(turn[:_WATCHED]):
            census.seek_second_peaks(turn[_WATCHED:])

    def _seek(
        self, census: Census, time_s: float, missing: Iterable[tuple[float, Acquisition]]
    ) -> None:
        """Search near the Doppler that each satellite had when it was last seen."""
        for seen_s, each in missing:
            reach_hz = _MISSING_REACH_HZ + _MISSING_REACH_HZ_S * (time_s - seen_s)
            census.search_near([each], reach_hz)

    def _glance(self, census: Census, absent: Wanted, n_rows: int) -> None:
        """A short search of every absent PRN, for the signals where that is cheap."""
        for signal, prns in absent.items():
            if signal.rows_per_period == 1:
                census.search(signal, prns, self._span(signal), n_rows)

    def _span(self, signal: Signal) -> Span:
        """Where the satellites seen last say that others could be."""
        latest_s = max((seen_s for seen_s, _ in self._last_seen.values()), default=0.0)
        dopplers_hz = [each.doppler_hz for _, each in self._recent(latest_s, self._wanted)]
        return span_for(dopplers_hz, signal, self._plan.span, self._plan.is_stated)

    def _census(self, time_s: float, duration_s: float, known: Sequence[Acquisition]) -> Census:
        samples, plan = self._feed.samples(time_s, duration_s), self._plan
        return plan.census(samples, self._feed.band.rate_hz, 0.0, plan.carrier_offset_hz, known)

    def _full(self, time_s: float, wanted: Wanted, known: Sequence[Acquisition]) -> Search:
        self._full_s = self._round_s = self._missing_s = self._glance_s = time_s
        samples = self._feed.samples(time_s, DEEP_SEARCH_S if self._plan.deep else SEARCH_S)
        search = search_sky(samples, self._feed.band.rate_hz, 0.0, wanted, self._plan, known)
        return replace(search, time_s=time_s)
