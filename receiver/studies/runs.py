"""One job into one folder: hold the folder, run, score, and draw the report.

Bad input raises InputError before an earlier run's files are touched.
"""

import contextlib
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from receiver.config.base import paths_in
from receiver.config.schema import Config
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.notice import Notice
from receiver.output import layout
from receiver.output.folder import claim
from receiver.output.summary import Summary, begin_summary, replace_file
from receiver.output.writer import RunWriter
from receiver.pipeline.live import reporting_stalls
from receiver.pipeline.run import RunDriver, Watcher
from receiver.pipeline.samples import Given, open_samples
from receiver.sources.saving import SavingSource
from receiver.sources.stream import Source
from receiver.studies.reference.errors import score_folder
from receiver.studies.reference.reading import reference_of
from receiver.studies.reference.track import Reference


def process(
    samples: Given,
    config: Config,
    folder: Path,
    overwrite: bool = False,
    save_if: bool = False,
    watch: Watcher | None = None,
) -> Summary:
    """Process recorded samples. `save_if` also keeps them in the folder as SigMF."""
    config = config.model_copy(update={"simulation": None, "sweep": None})
    reference = reference_of(config)
    with (
        claim(folder, overwrite, [*paths_in(samples), *paths_in(config)], save_if) as old,
        _opened(samples, config, watch) as source,
    ):
        if save_if:
            source = SavingSource(source, folder / layout.SAVED_SAMPLES)
        writer = RunWriter(folder, begin_summary(source.info, config), old)
        driver = RunDriver(source, config, writer, watch)
        return _complete(lambda: driver.execute(save_if), writer, config, watch, reference)


def simulate(
    config: Config,
    folder: Path,
    overwrite: bool = False,
    save_if: bool = False,
    watch: Watcher | None = None,
    name: str | None = None,
) -> Summary:
    """Simulate, process and score. `save_if` also keeps the samples in the folder as SigMF.

    `name` is that of the configuration's file, by which the run is then titled.
    """
    if config.simulation is None:
        raise InputError("the configuration has no `simulation` section; see docs/simulation.md")
    from receiver.simulation.simulator import Simulator
    from receiver.studies.scorecard import Scorecard
    from receiver.studies.simulated_signals import assistance_rinex, with_simulated_signals

    simulation, config = config.simulation, with_simulated_signals(config)
    reference = reference_of(config)
    with claim(folder, overwrite, paths_in(config), save_if) as old:
        simulator = Simulator(simulation, galileo_codes=config.processing.galileo_codes)
        source: Source = simulator
        if save_if:
            source = SavingSource(simulator, folder / layout.SAVED_SAMPLES, is_simulated=True)
            _check_room(folder, source.n_bytes - sum(path.lstat().st_size for path in old))
        if text := assistance_rinex(config, simulator.broadcast):
            config = _assisted(config, folder / layout.ASSISTANCE, text)
            old = [path for path in old if path.name != layout.ASSISTANCE]
        info = replace(source.info, name=name or source.info.name)
        writer = RunWriter(folder, begin_summary(info, config), old)
        driver = RunDriver(source, config, writer, watch, Scorecard(simulator.truth))
        return _complete(lambda: driver.execute(save_if), writer, config, watch, reference)


@contextlib.contextmanager
def _opened(samples: Given, config: Config, watch: Watcher | None) -> Iterator[Source]:
    """The source, with a pipe's stalls told to `watch`. Opening may stall too."""
    if watch is None or not isinstance(samples, Path) or samples.is_file():
        yield open_samples(samples, config.input)
        return
    source, began_s = None, time.monotonic()

    def waited_s() -> float:
        return time.monotonic() - began_s if source is None else getattr(source, "stalled_s", 0.0)

    with reporting_stalls(waited_s, watch):
        source = open_samples(samples, config.input)
        yield source


def _complete(
    execute: Callable[[], Summary],
    writer: RunWriter,
    config: Config,
    watch: Watcher | None,
    reference: Reference | None,
) -> Summary:
    """Run, then score, show the summary and draw the report; also after Ctrl-C ends a live run."""

    def present(summary: Summary) -> Summary:
        n_told = len(summary.warnings)
        if reference:
            summary = score_folder(writer.folder, summary, reference)
        try:
            if watch:
                for text in summary.warnings[n_told:]:
                    watch(Notice(text))
                watch(summary)
        finally:  # a closed standard output must not cost the report
            if config.output.report:
                from receiver.report.page import write_report

                write_report(writer.folder)
        return summary

    try:
        summary = execute()
    except KeyboardInterrupt:
        if writer.concluded:
            present(writer.concluded)
        raise
    return present(summary)


def _assisted(config: Config, path: Path, rinex: str) -> Config:
    """Store a scene's orbits, and give them to the receiver unless the user gave others."""
    replace_file(path, rinex)
    navigation = config.navigation.model_copy(update={"nav": config.navigation.nav or path})
    return config.model_copy(update={"navigation": navigation})


def _check_room(folder: Path, n_bytes: int) -> None:
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"--save-if needs {n_bytes / 1e9:.3g} GB, and {folder} has {free / 1e9:.3g} GB free; "
            "shorten duration_s or set front_end.bits"
        )
