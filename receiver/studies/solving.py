"""Positions without samples: from a run folder, or from any receiver's RINEX observations."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from receiver.config.base import Section, paths_in
from receiver.config.load import load_config
from receiver.config.processing import ProcessingConfig
from receiver.config.schema import Config
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.gnss.ephemeris import Broadcast
from receiver.gnss.rinex import read_navigation, read_observations
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import ROLLOVER_WEEKS
from receiver.multipath.records import Epoch
from receiver.navigation.audit import is_about_the_solution
from receiver.navigation.decode.dating import Calendar
from receiver.navigation.navigator import Navigator
from receiver.navigation.observed import as_epochs
from receiver.navigation.pending import KnownTime
from receiver.navigation.records import Solution
from receiver.output import layout, navigation_files
from receiver.output.folder import claim
from receiver.output.reader import StoredRun
from receiver.output.replay import first_sample_time, stored_epochs
from receiver.output.summary import Summary, begin_summary, read_summary
from receiver.output.writer import Fault, RunWriter, is_measured
from receiver.sources.stream import StreamInfo
from receiver.studies.reference.errors import is_about_the_reference, score_folder, stored_reference
from receiver.studies.reference.reading import reference_of

_COPIED_TABLES = (layout.ACQUISITION, layout.SPECTRUM, layout.HISTOGRAM, layout.TOA_ERRORS)


@frozen
class _Problem:
    """What there is to solve. `summary` is the new folder's, and `files` the input's own."""

    config: Config
    summary: Summary
    epochs: Iterator[tuple[Epoch, KnownTime]]
    broadcast: Broadcast
    start_time: datetime | None
    solutions: tuple[Solution, ...]
    files: list[Path]
    warnings: list[str]  # complete once the epochs have been read


def solve(source: Path, config: Config, folder: Path, overwrite: bool = False) -> Summary:
    """Solve into a new run folder. Only the keys that `config` sets replace a stored run's."""
    reference = reference_of(config)
    if not source.exists():
        raise InputError(f"{source} does not exist; give a run folder or RINEX observations")
    job = _stored_job(source, config) if source.is_dir() else _rinex_job(source, config)
    if reference is None and source.is_dir():
        reference = stored_reference(source, read_summary(source))
    navigator = Navigator(job.config.navigation, job.start_time, job.solutions, job.broadcast)
    with claim(folder, overwrite, [*job.files, *paths_in(config)]) as old:
        writer = RunWriter(folder, job.summary, old)
        writer.open()
        try:
            _run(job, navigator, writer)
            if source.is_dir():
                _copy_the_rest(source, folder)
            summary = writer.finish(score=job.summary.score)
        except BaseException as error:
            writer.abandon("interrupted" if isinstance(error, KeyboardInterrupt) else "it failed")
            raise
        return score_folder(folder, summary, reference) if reference else summary


def _run(job: _Problem, navigator: Navigator, writer: RunWriter) -> None:
    summary, processing, held = job.summary, job.config.processing, set[System]()
    faults: list[Fault] = [*summary.gaps, *summary.interference, *summary.disturbances]
    for fault in faults:
        writer.add_fault(fault)
    for epoch, known in job.epochs:
        held.update(row.signal.system for row in epoch.satellites)
        rows = (row for row in epoch.satellites if _is_wanted(row.satellite, processing))
        chosen = replace(epoch, satellites=tuple(filter(is_measured, rows)))
        writer.add_epoch(chosen)
        for solved in navigator.push_stored(chosen, known):
            writer.add_navigation(solved)
    for solved in navigator.finish():
        writer.add_navigation(solved)
    for text in (*job.warnings, *navigator.warnings):
        writer.add_warning(text)
    passed_over = held - set(processing.systems)
    if passed_over and (passed_over == held or "signals" not in processing.model_fields_set):
        names = " and ".join(system.label for system in System if system in passed_over)
        writer.add_warning(f"The input holds {names}, which --signals all would use.")


def _is_wanted(satellite: Satellite, processing: ProcessingConfig) -> bool:
    is_any = processing.prns == ProcessingConfig.model_fields["prns"].default
    return satellite.system in processing.systems and (is_any or satellite.prn in processing.prns)


def _rinex_job(path: Path, config: Config) -> _Problem:
    observations = read_observations(path)
    if not config.navigation.nav:
        raise InputError(
            f"{path} holds observations but no orbits: give --nav the navigation file of that day"
        )
    records = observations.epochs
    first, warnings = next(records), list[str]()

    def epochs() -> Iterator[tuple[Epoch, KnownTime]]:
        yield from as_epochs(itertools.chain([first], records))
        warnings.extend(observations.warnings)

    start_time = first.time.to_datetime().replace(microsecond=0)
    info = StreamInfo(path.name, layout.RINEX_FORMAT, 0.0, 0.0, False, start_time=start_time)
    config = config.model_copy(update={"simulation": None, "sweep": None})
    broadcast = read_navigation(*config.navigation.nav_files)
    solutions = (Solution.CONVENTIONAL,)
    summary = begin_summary(info, config)
    return _Problem(config, summary, epochs(), broadcast, start_time, solutions, [path], warnings)


def _stored_job(source: Path, given: Config) -> _Problem:
    run = StoredRun(source)
    old = run.summary
    if old.input.format == layout.RINEX_FORMAT:
        raise InputError(f"{source} was solved from {old.input.name}; give that file instead")
    config = _inherited(source, old.config, given)
    given_orbits = read_navigation(*config.navigation.nav_files)
    calendar = Calendar(config.navigation.approx_time, None, given_orbits.ephemerides)

    def in_stated_era(week: int) -> int:
        """The run may have had to guess the era, which --nav or --approx-time now give."""
        stated = calendar.week(week % ROLLOVER_WEEKS)
        return stated if calendar.assumed_week is None else week

    def epochs() -> Iterator[tuple[Epoch, KnownTime]]:
        for epoch, known in stored_epochs(run):
            date = known.date and replace(known.date, week=in_stated_era(known.date.week))
            yield epoch, known._replace(date=date)

    broadcast = _with_own_orbits(given_orbits, source / navigation_files.NAVIGATION, in_stated_era)
    start = first_sample_time(run)
    start_time = start.to_datetime() if start else old.input.start_time
    new = begin_summary(old.input, config)
    score = {k: v for k, v in (old.score or {}).items() if k.startswith(("toa", "missed", "false"))}
    summary = replace(
        old,
        complete=False,
        stopped_by=None,
        position=None,
        format_version=new.format_version,
        receiver_version=new.receiver_version,
        score=score or None,
        config=old.config | {key: new.config[key] for key in ("navigation", "output")},
    )
    is_dated = bool(config.navigation.nav or config.navigation.approx_time)
    warnings = [
        text
        for text in old.warnings
        if not (is_about_the_solution(text, is_dated) or is_about_the_reference(text))
    ]
    files = [source / layout.SUMMARY]
    return _Problem(
        config, summary, epochs(), broadcast, start_time, tuple(Solution), files, warnings
    )


def _inherited(source: Path, stored: dict[str, Any], given: Config) -> Config:
    """The run's settings under the user's. Its files are not: their names may be relative."""
    try:
        navigation = dict(stored.get("navigation", {})) | {"nav": None, "geoid": None}
        signals = dict(stored.get("processing", {})).get("signals", "gps")
        old = load_config(None, {"navigation": navigation, "processing": {"signals": signals}})
    except (InputError, TypeError, ValueError) as error:
        raise InputError(f"{source / layout.SUMMARY} has damaged settings: {error}") from None

    def laid_over(below: Section, above: Section) -> Section:
        return below.model_copy(update={k: getattr(above, k) for k in above.model_fields_set})

    sections = ("navigation", "processing")
    update = {name: laid_over(getattr(old, name), getattr(given, name)) for name in sections}
    return given.model_copy(update=update)


def _with_own_orbits(given: Broadcast, path: Path, week_of: Callable[[int], int]) -> Broadcast:
    """Where both have a record for the same hour, the one given is chosen."""
    if not path.is_file():
        return given
    own = read_navigation(path)
    ephemerides = (*(replace(e, week=week_of(e.week)) for e in own.ephemerides), *given.ephemerides)
    ionosphere, utc = given.ionosphere or own.ionosphere, given.utc or own.utc
    return Broadcast(ephemerides, ionosphere, utc, given.warnings + own.warnings)


def _copy_the_rest(source: Path, folder: Path) -> None:
    """What the report needs of the samples."""
    for name in (layout.DETAILS, *(table.file_name for table in _COPIED_TABLES)):
        if (source / name).is_file():
            shutil.copyfile(source / name, folder / name)
