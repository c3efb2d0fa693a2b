"""Many recordings with one configuration, each into its own subfolder."""

import contextlib
import csv
import hashlib
import io
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from enum import StrEnum
from pathlib import Path
from typing import Any

from receiver.config.base import with_absolute_paths
from receiver.config.schema import Config
from receiver.errors import InputError, describe
from receiver.frozen import frozen
from receiver.output import layout
from receiver.output.folder import check_folder
from receiver.output.lock import locked
from receiver.output.summary import Summary, read_summary, replace_file
from receiver.pipeline.threads import usable_cores
from receiver.studies.executor import Failure, run_jobs
from receiver.studies.sweep_tables import label

INDEX = "batch.csv"


class State(StrEnum):
    """What became of a recording."""

    DONE = "done"
    SKIPPED = "skipped"  # an earlier batch finished it
    FAILED = "failed"


@frozen
class Entry:
    """A row of the index."""

    file: str
    folder: str
    state: State
    n_cpis: int | None = None
    n_satellites: int | None = None
    message: str = ""


@frozen
class _Job:
    path: Path
    folder: Path
    config: Config
    overwrite: bool


def run_batch(
    paths: Sequence[Path],
    config: Config,
    out_dir: Path,
    scheduler: str | None = None,
    overwrite: bool = False,
    watch: Callable[[Entry], None] | None = None,
    workers: int | None = None,
) -> list[Entry]:
    """Process the recordings that `out_dir` lacks, and write its index.

    A recording that fails does not stop the others. `watch` sees each entry as it is settled.
    """
    names = _folder_names(paths)
    workers = min(workers or usable_cores(), len(names))
    config = _portable(config, 1 if scheduler else max(usable_cores() // max(workers, 1), 1))
    jobs = [
        _Job(path, out_dir.absolute() / name, config, overwrite) for path, name in names.items()
    ]
    with locked(out_dir):
        _check_index(out_dir / INDEX, overwrite)
        entries = _run_all(jobs, scheduler, workers, watch)
        replace_file(out_dir / INDEX, _index(entries))
    return entries


def _run_all(
    jobs: list[_Job], scheduler: str | None, workers: int, watch: Callable[[Entry], None] | None
) -> list[Entry]:
    entries: dict[Path, Entry] = {}

    def settle(job: _Job, state: State, result: Summary | Failure) -> None:
        where = str(job.path), job.folder.name
        if isinstance(result, Failure):
            entries[job.path] = Entry(*where, State.FAILED, message=result.message)
        else:
            entries[job.path] = Entry(*where, state, result.n_cpis, len(result.satellites))
        if watch:
            watch(entries[job.path])

    for job in jobs:
        try:
            if (summary := _finished(job)) is not None:
                settle(job, State.SKIPPED, summary)
        except (InputError, OSError) as error:
            settle(job, State.FAILED, Failure(describe(error)))
    waiting = [job for job in jobs if job.path not in entries]
    with contextlib.closing(run_jobs(_process, waiting, scheduler, workers)) as results:
        for job, result in results:
            settle(job, State.DONE, result)
    return [entries[job.path] for job in jobs]


def _process(job: _Job) -> Summary:
    from receiver.studies.runs import process

    return process(job.path, job.config, job.folder, overwrite=True)


def _finished(job: _Job) -> Summary | None:
    """The job's finished run, or None if it may start. Refuses a folder that holds other work."""
    if not job.path.is_file():
        cause = "is not a regular file" if job.path.exists() else "does not exist"
        raise InputError(f"{job.path} {cause}")
    old = check_folder(job.folder, overwrite=True)
    if job.overwrite or not any(p.lstat().st_size for p in old if p.suffix != layout.PART_SUFFIX):
        return None
    held = "files of another run"
    with contextlib.suppress(InputError, ValueError):
        summary = read_summary(job.folder)
        if summary.input.name != str(job.path):
            held = f"a run of {summary.input.name}"
        elif _settings(Config.model_validate(summary.config)) != _settings(job.config):
            held = "a run with other settings"
        elif not summary.complete:
            return None
        elif job.path.stat().st_mtime > (job.folder / layout.SUMMARY).stat().st_mtime:
            held = "a run older than the recording"
        else:
            lacks_report = job.config.output.report and not (job.folder / layout.REPORT).exists()
            return None if lacks_report else summary
    raise InputError(f"{job.folder} holds {held}; name another --out, or add --overwrite")


def _settings(config: Config) -> dict[str, Any]:
    """The part of a configuration that decides the results."""
    sections = {"input", "processing", "navigation"}
    return config.model_dump(include=sections, exclude={"processing": {"threads"}})


def _portable(config: Config, threads: int) -> Config:
    """Settings that mean the same in another working folder, with each run's share of the cores."""
    threads = config.processing.threads or threads
    processing = config.processing.model_copy(update={"threads": threads})
    output = config.output.model_copy(update={"nmea_port": None})  # runs cannot share one
    return with_absolute_paths(
        config.model_copy(update={"processing": processing, "output": output})
    )


def _folder_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each recording's stem, with a digest of its path where two would clash."""
    given = dict.fromkeys(path.parent.resolve() / path.name for path in paths)
    # A wildcard often catches both files of a SigMF pair.
    files = [
        path
        for path in given
        if not (path.suffix == ".sigmf-meta" and path.with_suffix(".sigmf-data") in given)
    ]
    stems = {path: path.stem.strip(".") or "recording" for path in files}
    counts = Counter([INDEX, *(stem.casefold() for stem in stems.values())])
    return {
        path: f"{stem}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"
        if counts[stem.casefold()] > 1
        else stem
        for path, stem in stems.items()
    }


def _check_index(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder where the batch needs a file; change --out")
    if path.is_file() and not overwrite:
        header = _index(()).encode()
        with path.open("rb") as file:
            if file.read(len(header)) != header:
                raise InputError(f"no batch wrote {path}; name another --out, or add --overwrite")


def _index(entries: Sequence[Entry]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(Entry))
    for entry in entries:
        writer.writerow(label(cell) if isinstance(cell, str) else cell for cell in astuple(entry))
    return text.getvalue()
