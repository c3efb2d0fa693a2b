"""A whole run: from a source through tracking and navigation to a folder."""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

from receiver.acquisition.records import Search
from receiver.config.schema import Config
from receiver.errors import describe
from receiver.frontend.disturbance import Disturbance
from receiver.frontend.interference import Tone
from receiver.frozen import replace
from receiver.multipath.records import Epoch
from receiver.navigation.navigator import Navigator
from receiver.navigation.records import NavEpoch
from receiver.notice import Notice
from receiver.output.nmea import NmeaStream
from receiver.output.summary import Summary
from receiver.output.wording import NOTHING_FOUND, long_name
from receiver.output.writer import Fault, RunWriter, is_measured
from receiver.pipeline.live import Hints, Progress, Serving, Stall
from receiver.pipeline.threads import set_for_small_arrays
from receiver.sources.stream import Gap, SampleBlock, Source, StreamInfo
from receiver.sources.survey import Survey
from receiver.sources.words import decoded, joined

if TYPE_CHECKING:
    from receiver.output.nmea_port import NmeaPort

Event = StreamInfo | Search | Progress | Fault | Notice | Hints | Stall | Serving | Summary
Watcher = Callable[[Event], None]

_DIAGNOSIS_SAMPLES = 1 << 20


class Scorer(Protocol):
    """Compares results with a truth that the receiver never sees."""

    def add_epoch(self, epoch: Epoch, writer: RunWriter) -> None:
        """Score a CPI's TOAs."""

    def add_navigation(self, epoch: NavEpoch, writer: RunWriter) -> None:
        """Score an epoch's fixes."""

    def totals(self) -> dict[str, Any]:
        """The `score` of summary.json."""


def _ignore(event: Event) -> None:
    """The watcher of a run that nobody watches."""


class _Recorded:
    """Passes on a source's blocks, and keeps the first for a diagnosis."""

    def __init__(self, source: Source) -> None:
        self.info = source.info
        self.first: list[NDArray[Any]] = []
        self._source = source

    def blocks(self) -> Iterator[SampleBlock]:
        room = _DIAGNOSIS_SAMPLES
        for block in self._source.blocks():
            if room > 0:
                self.first.append(block.stored[:room].copy())
                room -= block.stored.size
            yield block


class RunDriver:
    """Hands each of the tracker's results to navigation, the scorecard, the folder and the user.

    `watch` is shown the stream's description, then each result as soon as it is stored.
    """

    def __init__(
        self,
        source: Source,
        config: Config,
        writer: RunWriter,
        watch: Watcher | None = None,
        scorecard: Scorer | None = None,
    ) -> None:
        self._source = _Recorded(source)
        self._config = config
        self._writer = writer
        self._watch = watch or _ignore
        self._scorecard = scorecard
        self._navigator = Navigator(config.navigation, source.info.start_time)
        self._port: NmeaPort | None = None
        self._live_nmea = NmeaStream(writer.geoid, live=True)
        self._has_satellites = False
        self._hints: tuple[str, ...] = ()

    def execute(self, source_needs_folder: bool = False) -> Summary:
        """Run to the end of the source; whatever stops it sooner is noted in the folder."""
        with set_for_small_arrays(), contextlib.ExitStack() as stack:
            self._open_port(stack)
            self._watch(self._source.info)
            from receiver.pipeline.tracking import track

            navigator = self._navigator
            events = track(
                self._source,
                self._config.processing,
                predict=lambda: navigator.prediction,
                is_mirrored=navigator.is_mirrored,
            )
            if isinstance(events, Generator):
                stack.callback(events.close)
            # Whatever is wrong with the samples shows by the first search.
            held = [] if source_needs_folder else list(_up_to_first_search(events))
            self._writer.open()
            try:
                for event in itertools.chain(map(Notice, self._source.info.warnings), held, events):
                    self._take(event)
                self._end_navigation()
                if not self._has_satellites:
                    self._writer.add_warning(NOTHING_FOUND)
                    self._diagnose()
                return self._writer.finish(**self._results())
            except BaseException as error:
                self._abandon(error)
                raise

    def _open_port(self, stack: contextlib.ExitStack) -> None:
        output = self._config.output
        if output.nmea_port is not None:
            from receiver.output.nmea_port import NmeaPort

            self._port = NmeaPort(output.nmea_host, output.nmea_port)
            stack.callback(self._port.close)
            self._watch(Serving(self._port.host, self._port.port))

    def _take(self, event: object) -> None:
        match event:
            case Epoch():
                self._take_epoch(event)
            case Survey():
                self._writer.add_survey(event)
            case Search():
                self._take_search(event)
            case Gap() | Tone() | Disturbance():
                self._writer.add_fault(event)
                self._watch(event)
            case Notice():
                self._warn(event.text)

    def _take_search(self, search: Search) -> None:
        self._writer.add_search(search)
        self._watch(search)
        self._warn(*search.warnings)
        # A pipe may never end, so its user hears at once what may be wrong.
        if not search.found and self._source.info.n_samples is None and self._diagnose():
            self._watch(Hints(self._hints))

    def _take_epoch(self, epoch: Epoch) -> None:
        if failed := [long_name(s.satellite) for s in epoch.satellites if not is_measured(s)]:
            self._warn(*(f"{name} had CPIs with no estimate, left out." for name in failed))
            epoch = replace(epoch, satellites=tuple(filter(is_measured, epoch.satellites)))
        if epoch.satellites:
            self._has_satellites, self._hints = True, ()
            self._source.first.clear()
        if self._scorecard:
            self._scorecard.add_epoch(epoch, self._writer)
        final = self._navigator.push(epoch)
        live = self._navigator.live
        fix = live.fix() if live else None
        if self._port:
            self._port.send(self._live_nmea.push(live) if live else "")
        self._writer.add_epoch(epoch, live)
        self._store_navigation(final)
        self._watch(Progress(epoch, fix, self._navigator.waiting_for))

    def _store_navigation(self, epochs: list[NavEpoch]) -> None:
        for epoch in epochs:
            self._writer.add_navigation(epoch)
            if self._scorecard:
                self._scorecard.add_navigation(epoch, self._writer)

    def _end_navigation(self) -> None:
        self._store_navigation(self._navigator.finish())
        simulation = self._config.simulation
        # Channels given path by path have no position to miss.
        if self._has_satellites and (simulation is None or simulation.scene):
            self._warn(*self._navigator.warnings)

    def _warn(self, *texts: str) -> None:
        for text in texts:
            if self._writer.add_warning(text):
                self._watch(Notice(text))

    def _diagnose(self) -> bool:
        """Work out, once, why the first samples show no satellite. True if that was done now."""
        if self._scorecard or self._hints or not self._source.first:
            return False
        from receiver.inspection.diagnosis import hints

        self._hints = tuple(hints(decoded(joined(self._source.first)), self._source.info))
        self._source.first.clear()
        return True

    def _results(self) -> dict[str, Any]:
        score = self._scorecard.totals() if self._scorecard else None
        return {"hints": self._hints, "score": score}

    def _abandon(self, error: BaseException) -> None:
        """Ctrl-C is how a live run ends, so the fixes that still wait are solved and kept."""
        if not isinstance(error, KeyboardInterrupt):
            self._watch = _ignore
        try:
            with contextlib.suppress(Exception):
                self._end_navigation()
        finally:
            self._writer.abandon(_cause(error), **self._results())


def _up_to_first_search(events: Iterator[Any]) -> Iterator[Any]:
    for event in events:
        yield event
        if isinstance(event, Search | Epoch):
            return


def _cause(error: BaseException) -> str:
    match error:
        case KeyboardInterrupt():
            return "interrupted"
        case SystemExit():
            return "terminated"
        case BrokenPipeError():
            return "its output pipe was closed"
        case OSError(strerror=str(text)):
            return text
    return describe(error)
