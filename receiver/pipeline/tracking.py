"""From samples to separated paths: acquisition, correlation and the multipath stage, joined."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial

from receiver.acquisition.mirroring import is_mirrored_about_zero
from receiver.acquisition.recheck import is_paired_wrongly
from receiver.acquisition.records import Search
from receiver.acquisition.schedule import Searcher
from receiver.config.processing import ProcessingConfig
from receiver.correlation.correlator import SlowTime
from receiver.correlation.gathering import Gatherer
from receiver.correlation.replica import TapBank, suits_bytes
from receiver.frontend.band import signal_width_hz
from receiver.frontend.chunks import chunks
from receiver.frontend.cleaning import Finding
from receiver.frontend.feed import Feed
from receiver.frontend.q_sign import describe_sign
from receiver.frozen import frozen, replace
from receiver.multipath.prediction import Prediction
from receiver.multipath.records import Epoch
from receiver.notice import Notice
from receiver.pipeline.channels import Channels, path_settings
from receiver.pipeline.threads import Workers, usable_cores
from receiver.signals.signal import ROW_S
from receiver.sources.stream import REFERENCE_SIGNAL, Gap, GapKind, Source, StreamInfo
from receiver.sources.survey import Survey, survey
from receiver.tracking.code_drift import judge_drift
from receiver.tracking.loops import Discriminator

Event = Survey | Search | SlowTime | Epoch | Gap | Finding

_PULL_IN_ROWS = 1024
_SECOND_LOOK_SHARE = 0.36
_LIGHT_RATE_HZ = 6e6  # up to which reading is mostly Python
_FEWEST_ROWS = 8  # whole rows of every satellite in 10 ms
_SHORTEST_SHARE = 0.75  # of a CPI; a shorter remainder would be the run's worst measurement
_SETTLED_DRIFT_CHIPS = 0.03
_NOTABLE_OFFSET_HZ = 200.0
_NOTABLE_SLIDE_CHIPS = 2.0  # echoes cannot move the codes so far against their carriers
_PLAIN_SIGN_S = 0.25  # codes drift far enough in this time to show the sign of Q


@frozen
class _Options:
    """The optional arguments of `track`."""

    max_rate_hz_s: float | None
    baselines: Sequence[Discriminator]
    slow_time: bool
    predict: Callable[[], Prediction | None] | None
    is_mirrored: Callable[[Search], bool | None] | None


def track(
    source: Source,
    config: ProcessingConfig,
    max_rate_hz_s: float | None = None,
    *,
    baselines: Sequence[Discriminator] = (),
    slow_time: bool = False,
    predict: Callable[[], Prediction | None] | None = None,
    is_mirrored: Callable[[Search], bool | None] | None = None,
) -> Iterator[Event]:
    """Process a stream, yielding each result as soon as it is known.

    A Survey comes first and a Search of all PRNs next. An Epoch follows for every CPI, with or
    without satellites. `max_rate_hz_s=0` makes the matched filter a plain long FFT, and
    `baselines` adds DLLs to `PathSet.other_loops`. With `slow_time`, every channel's rows come
    before each Epoch, secondary codes wiped. After it, `predict` is asked what navigation
    expects. `is_mirrored` may tell from the orbits that the first satellites have Q negated.
    """
    options = _Options(max_rate_hz_s, baselines, slow_time, predict, is_mirrored)
    info = source.info
    # Each type of word has kernels of its own, and live samples cannot wait for those to compile.
    pieces = chunks(source, config.notch, config.level, as_words=not info.is_live)
    first = next(pieces, None)
    if first is None:
        return
    seen = survey(first.raw, info.sample_rate_hz) if first.stored_raw.size else None
    if seen:
        yield seen
    conjugate = is_mirrored_about_zero(first.samples, info, config)
    feed = Feed(info, itertools.chain([first], pieces), conjugate)
    bank = TapBank(feed.band, in_bytes=bool(seen and suits_bytes(seen)))
    del first
    with closing(pieces), Workers(config.threads or usable_cores()) as workers:
        tracker = _Tracker(info, feed, bank, config, options, workers)
        for event in tracker.run():
            yield event
            if not tracker.is_reading:
                yield from _drained(feed)
    yield from _drained(feed)


def _drained(feed: Feed) -> list[Gap | Finding]:
    events, feed.events = feed.events, []
    return events


class _Tracker:
    """Works through the segments of a stream, which breaks and lost samples divide."""

    def __init__(
        self,
        info: StreamInfo,
        feed: Feed,
        bank: TapBank,
        config: ProcessingConfig,
        options: _Options,
        workers: Workers,
    ) -> None:
        self._info, self._feed, self._bank = info, feed, bank
        self._gatherer = Gatherer(feed, bank, config.arithmetic == "fixed", workers.spread)
        self._options, self._workers = options, workers
        signals, self._remarks = config.select_signals(signal_width_hz(info))
        self._searcher = Searcher(feed, config, signals)
        settings = path_settings(config, options.max_rate_hz_s)
        self._channels = Channels(
            bank, config, signals, settings, options.baselines, workers.spread
        )
        self.is_reading = False  # another thread has the feed
        self._cpi_rows = round(config.cpi_s / ROW_S)
        self._pull_in_rows = min(_PULL_IN_ROWS, self._gatherer.stride_rows)
        self._segments = itertools.count()
        self._searched = self._offset_told = self._is_sign_settled = False
        self._slide_chips = 0.0

    def run(self) -> Iterator[Event]:
        yield from map(Notice, self._remarks)
        while self._feed.next_run():
            start_s: float | None = self._feed.origin_s
            while start_s is not None:
                start_s = yield from self._segment(start_s)
        if not self._searched:
            yield Search(self._feed.origin_s, ())

    def _segment(self, time_s: float) -> Generator[Event, None, float | None]:
        """Track until the samples break; return where they resume after an unmarked gap."""
        feed, channels = self._feed, self._channels
        channels.clear()
        feed.release(time_s)
        if feed.view(time_s, ROW_S).shape[1] < self._bank.row_samples:
            return None
        first = self._searcher.first(time_s)
        if loss := first.loss:  # go on from the longer side of it
            twice = feed.sample_at(time_s + 2 * loss.after_s)
            if loss.is_early or feed.fill(twice):
                return (yield from self._pass_gap(time_s + loss.after_s, loss.is_swapped))
        segment, is_first, start_s = next(self._segments), True, time_s
        yield from self._begin(first, time_s)
        while True:
            if channels.needs_pull_in:
                self._pull_in(time_s)
            n_rows, gap_s, is_swapped, rows = self._cpi_rows, None, False, []
            if channels.tracks:
                gathered = self._gatherer.gather(channels.steerings, time_s, n_rows)
                n_rows, gap_s, rows = gathered.n_rows, gathered.gap_s, gathered.slow_times
                is_swapped = gathered.is_swapped
            elif not feed.skip_to(time_s + n_rows * ROW_S):
                return None
            duration_s = n_rows * ROW_S
            goes_on = gap_s is None and n_rows == self._cpi_rows
            wait = self._correlate_ahead(time_s + duration_s) if goes_on else None
            if n_rows >= (_FEWEST_ROWS if is_first else _SHORTEST_SHARE * self._cpi_rows):
                rows = channels.wiped(rows)
                yield from rows if self._options.slow_time else ()
                measured = channels.advance(rows, time_s) if rows else ()
                is_first = is_first and not measured
                middle_s = time_s + duration_s / 2
                strengths_dbhz = {each.satellite: each.cn0_dbhz for each in measured}
                self._searcher.follow(middle_s, duration_s, strengths_dbhz)
                yield Epoch(middle_s, duration_s, segment, measured, channels.carrier_offset_hz)
                self._is_sign_settled |= bool(measured) and middle_s - start_s > _PLAIN_SIGN_S
                yield from self._offset_notice(duration_s if measured else 0.0)
            if wait:
                wait()
                self.is_reading = False
                yield from _drained(feed)
            if gap_s is not None:
                return (yield from self._pass_gap(gap_s, is_swapped))
            if not goes_on:
                return None
            time_s += duration_s
            feed.release(time_s)
            prediction = self._options.predict and self._options.predict()
            channels.aid(
                prediction.at(time_s) if prediction and prediction.segment == segment else None
            )
            if search := self._searcher.again(time_s, channels.held, channels.needless_searches):
                yield from self._admit(search, time_s)

    def _correlate_ahead(self, start_s: float) -> Callable[[], object] | None:
        """Begin on the next CPI while this one is fitted; return how to wait for that."""
        self._feed.release(start_s)
        steerings = self._channels.lasting
        job = self._gatherer.ahead(steerings, start_s, self._cpi_rows)
        if job is None:
            return None
        self.is_reading = True
        if self._feed.may_stall:
            return job
        if self._info.sample_rate_hz > _LIGHT_RATE_HZ:
            return self._workers.begin(job)
        return self._workers.begin(job, partial(self._gatherer.read, start_s, self._cpi_rows))

    def _pass_gap(self, gap_s: float, is_swapped: bool) -> Generator[Event, None, float]:
        """Report lost samples; return where the next segment starts."""
        yield Gap(gap_s, GapKind.LOST)
        if not is_swapped:
            return gap_s + 2 * ROW_S
        yield Notice(
            f"I and Q trade places at {gap_s:.3f} s, as when a byte is lost. They have been "
            "paired again."
        )
        self._gatherer.forget()
        return self._feed.swap(gap_s + 2 * ROW_S)

    def _begin(self, first: Search, time_s: float) -> Iterator[Event]:
        """Take on the first search of a segment, and search once more a little later."""
        yield from self._admit(first, time_s)
        later_s = time_s + _SECOND_LOOK_SHARE * self._pull_in_rows * ROW_S
        search = self._searcher.second_look(later_s, self._channels.held)
        if search.found:
            yield from self._admit(search, time_s)

    def _admit(self, search: Search, start_s: float) -> Iterator[Event]:
        """Take on the satellites found. The first ones show the Q sign and the front end."""
        channels = self._channels
        if search.found and not channels.tracks and not self._is_sign_settled:
            search = yield from self._judge_sign(search, start_s)
        channels.admit(search, start_s)
        self._gatherer.copies.admit(search, channels.steerings)
        if channels.tracks and not channels.is_calibrated:
            planes = self._feed.view(start_s, self._pull_in_rows * ROW_S)
            channels.calibrate(planes, self._info.bandwidth_hz, search)
        yield replace(search, results=search.found) if self._searched else search
        self._searched = True

    def _judge_sign(self, search: Search, start_s: float) -> Generator[Event, None, Search]:
        """Ask the orbits, or else the codes' drift, and mend. Return the search as it is then."""
        channels, by_orbits = self._channels, self._options.is_mirrored
        is_mirrored = by_orbits(search) if by_orbits else None
        self._is_sign_settled = is_mirrored is not None
        if is_mirrored:
            search = self._mirror(search)
        channels.offset_carrier(search.carrier_offset_hz)
        channels.admit(search, start_s)
        rows = self._gatherer.unchecked(channels.steerings, search.time_s, self._pull_in_rows)
        channels.clear()
        verdict = judge_drift(rows, self._bank)
        if is_mirrored is None and (verdict.mirrored or len(rows[0].taps) * ROW_S > _PLAIN_SIGN_S):
            is_mirrored = verdict.mirrored
            search = self._mirror(search) if is_mirrored else search
            channels.offset_carrier(verdict.carrier_offset_hz)
        elif verdict.carrier_offset_hz and not verdict.mirrored:
            channels.offset_carrier(verdict.carrier_offset_hz)
        self._slide_chips = math.inf if channels.carrier_offset_hz else 0.0
        yield from map(Notice, describe_sign(self._info.if_hz, self._feed.conjugate, is_mirrored))
        return search

    def _mirror(self, search: Search) -> Search:
        """Turn the spectrum round from here on; return the search as it would then have been."""
        if is_paired_wrongly(self._feed, search):
            self._feed.swap(search.time_s)
        else:
            self._feed.mirror()
        self._gatherer.forget()
        return search.mirrored()

    def _pull_in(self, time_s: float) -> None:
        """Fit the start of a segment and steer onto it, before its first CPI is measured."""
        channels = self._channels
        for _ in range(3):
            if not channels.tracks:
                return
            rows = self._gatherer.gather(channels.steerings, time_s, self._pull_in_rows, keep=True)
            if rows.n_rows < _FEWEST_ROWS:
                return
            if abs(channels.pull_in(rows.slow_times, time_s)) < _SETTLED_DRIFT_CHIPS:
                return

    def _offset_notice(self, measured_s: float) -> Iterator[Notice]:
        offset_hz = self._channels.carrier_offset_hz
        self._slide_chips += offset_hz * measured_s / REFERENCE_SIGNAL.cycles_per_chip
        is_sure = abs(self._slide_chips) > _NOTABLE_SLIDE_CHIPS
        if is_sure and abs(offset_hz) > _NOTABLE_OFFSET_HZ and not self._offset_told:
            self._offset_told = True
            yield Notice(
                f"The carriers are {offset_hz:+.0f} Hz from where the codes' drift puts them: the "
                "tuner and the sample clock disagree, or --if or --sample-rate is slightly off. "
                "The TOAs allow for it."
            )
