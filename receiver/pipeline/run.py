"""A whole run: from a source through tracking and navigation to a folder and its report."""

import contextlib
import itertools
import shutil
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from receiver.baseband.interference import Tone
from receiver.baseband.records import Search
from receiver.config.schema import Config
from receiver.errors import InputError
from receiver.multipath.records import Epoch
from receiver.navigation.navigator import Navigator
from receiver.navigation.records import NavEpoch
from receiver.output import layout
from receiver.output.summary import Summary
from receiver.output.wording import NOTHING_FOUND
from receiver.output.writer import RunWriter, check_folder, has_foreign_samples, is_measured
from receiver.pipeline.tracking_events import Notice
from receiver.sources.opening import open_source
from receiver.sources.stream import Gap, SampleBlock, Source, StreamInfo
from receiver.sources.survey import Survey

if TYPE_CHECKING:
    from receiver.pipeline.scorecard import Scorecard

Event = StreamInfo | Search | Epoch | NavEpoch | Gap | Tone | Notice
Watcher = Callable[[Event], None]

_DIAGNOSIS_SAMPLES = 1 << 20


def process_recording(
    path: str | Path,
    config: Config,
    out_dir: Path,
    *,
    overwrite: bool = False,
    watch: Watcher | None = None,
) -> Summary:
    """Process a recording, or `-` for standard input, into `out_dir`, with a report if configured.

    Bad input raises InputError before the folder is touched. `watch` is shown the stream's
    description, then each result as soon as it is stored.
    """
    source = open_source(str(path), config.input)
    config = config.model_copy(update={"simulation": None, "sweep": None})
    old = check_folder(out_dir, overwrite, filter(None, (Path(path), config.navigation.nav)))
    return _Run(source, config, out_dir, old, watch).execute()


def simulate(
    config: Config,
    out_dir: Path,
    save_if: bool = False,
    *,
    overwrite: bool = False,
    watch: Watcher | None = None,
) -> Summary:
    """Simulate, process and score; `save_if` also keeps the samples in `out_dir` as SigMF."""
    if config.simulation is None:
        raise InputError("the configuration has no `simulation` section; see docs/simulation.md")
    old = check_folder(out_dir, overwrite, filter(None, [config.navigation.nav]))

    from receiver.pipeline.scorecard import Scorecard
    from receiver.simulation.saving import SavingSource
    from receiver.simulation.simulator import Simulator

    simulator = Simulator(config.simulation)
    source: Source = simulator
    if save_if:
        if has_foreign_samples(out_dir):
            raise InputError(f"--save-if would replace the samples in {out_dir}; change --out")
        source = SavingSource(simulator, out_dir / layout.SAVED_SAMPLES)
        _check_room(out_dir, source.n_bytes - sum(path.lstat().st_size for path in old))
    run = _Run(source, config, out_dir, old, watch, Scorecard(simulator.truth))
    return run.execute(source_needs_folder=save_if)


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
                self.first.append(block.samples[:room].copy())
                room -= block.samples.size
            yield block


class _Run:
    """Hands each of the tracker's results to navigation, the scorecard, the folder and the user."""

    def __init__(
        self,
        source: Source,
        config: Config,
        out_dir: Path,
        old_files: list[Path],
        watch: Watcher | None,
        scorecard: "Scorecard | None" = None,
    ) -> None:
        self._source = _Recorded(source)
        self._config = config
        self._watch = watch or _ignore
        self._scorecard = scorecard
        self._navigator = Navigator(config.navigation, source.info.start_time)
        self._has_satellites = False
        summary = Summary(input=source.info, config=config.model_dump())
        self._writer = RunWriter(out_dir, summary, old_files)

    def execute(self, source_needs_folder: bool = False) -> Summary:
        """Run to the end of the source; whatever stops it sooner is noted in the folder."""
        from receiver.pipeline.tracking import track

        self._watch(self._source.info)
        events = track(self._source, self._config.processing)
        try:
            # Whatever is wrong with the samples shows by the first search.
            held = [] if source_needs_folder else list(_up_to_first_search(events))
            self._writer.open()
            try:
                for event in itertools.chain(map(Notice, self._source.info.warnings), held, events):
                    self._take(event)
                self._end_navigation()
                summary = self._writer.finish(hints=self._diagnose(), score=self._score())
            except BaseException as error:
                self._abandon(error)
                raise
        finally:
            if isinstance(events, Generator):
                events.close()
        if self._config.output.report:
            from receiver.output.report.page import write_report

            write_report(self._writer.folder)
        return summary

    def _take(self, event: Survey | Search | Epoch | Gap | Tone | Notice) -> None:
        match event:
            case Epoch():
                self._take_epoch(event)
            case Survey():
                self._writer.add_survey(event)
            case Search():
                self._writer.add_search(event)
                self._watch(event)
                self._warn(*event.warnings)
            case Gap():
                self._writer.add_gap(event)
                self._watch(event)
            case Tone():
                self._writer.add_tone(event)
                self._watch(event)
            case Notice():
                self._warn(event.text)

    def _take_epoch(self, epoch: Epoch) -> None:
        if failed := [s.prn for s in epoch.satellites if not is_measured(s)]:
            self._warn(*(f"PRN {prn} had CPIs with no estimate, left out." for prn in failed))
            epoch = replace(epoch, satellites=tuple(filter(is_measured, epoch.satellites)))
        if epoch.satellites:
            self._has_satellites = True
            self._source.first.clear()
        if self._scorecard:
            self._scorecard.add_epoch(epoch, self._writer)
        self._writer.add_epoch(epoch)
        solved = self._navigator.push(epoch)
        self._store_navigation(solved)
        self._watch(epoch)
        for event in solved:
            self._watch(event)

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

    def _diagnose(self) -> tuple[str, ...]:
        """What to try, if nothing was found."""
        if self._has_satellites:
            return ()
        self._writer.add_warning(NOTHING_FOUND)
        if self._scorecard or not self._source.first:
            return ()
        from receiver.pipeline.diagnosis import hints

        return tuple(hints(np.concatenate(self._source.first), self._source.info))

    def _score(self) -> dict[str, Any] | None:
        return self._scorecard.totals() if self._scorecard else None

    def _abandon(self, error: BaseException) -> None:
        """Ctrl-C is how a live run ends, so the fixes that still wait are solved and kept."""
        self._watch = _ignore
        with contextlib.suppress(Exception):
            self._end_navigation()
        self._writer.abandon(_cause(error), score=self._score())


def _ignore(event: Event) -> None:
    """The watcher of a run that nobody watches."""


def _up_to_first_search(events: Iterator[Any]) -> Iterator[Any]:
    for event in events:
        yield event
        if isinstance(event, Search | Epoch):
            return


def _check_room(folder: Path, n_bytes: int) -> None:
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    if n_bytes > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"--save-if needs {n_bytes / 1e9:.3g} GB, and {existing} has {free / 1e9:.3g} GB free; "
            "shorten duration_s or set front_end.bits"
        )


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
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
