"""A Monte Carlo sweep: every combination of the axes, in seeded trials that a rerun can resume."""

import contextlib
import itertools
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

from receiver import __version__
from receiver.config.load import load_config
from receiver.config.schema import Config
from receiver.config.sweep import SweepConfig, Value
from receiver.config.text import choices
from receiver.errors import InputError
from receiver.frozen import frozen
from receiver.output.folder import check_folder
from receiver.output.summary import replace_file
from receiver.studies import sweep_tables as tables
from receiver.studies.executor import Failure, run_jobs
from receiver.studies.sweep_tables import Outcome, Point, Statistics
from receiver.studies.trials import Trial, run_trial

FORMAT_VERSION = 1
SETTINGS, JOURNAL = "sweep.json", "sweep.jsonl"
TRIALS, SUMMARY = "trials.csv", "sweep.csv"
RMS_PLOT, MEAN_PLOT = "sweep_rms.png", "sweep_mean.png"

_OWN_FILES = (SETTINGS, JOURNAL, TRIALS, SUMMARY, RMS_PLOT, MEAN_PLOT)
_SECTIONS = {"simulation", "processing"}


@frozen
class SweepResult:
    """`points` has a row per method at each combination of the axes named in `columns`."""

    columns: tuple[str, ...]
    points: dict[Point, list[Statistics]]
    n_trials: int
    n_reused: int
    failures: tuple[str, ...]
    files: tuple[Path, ...]


def run_sweep(
    config: Config,
    out_dir: Path,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    workers: int | None = None,
) -> SweepResult:
    """Run the trials that `out_dir` lacks, then write its tables and plots.

    `progress` is told how many trials are finished, and of how many.
    """
    sweep = config.sweep
    if sweep is None or config.simulation is None:
        raise InputError("a sweep needs both a `simulation` and a `sweep` section")
    columns = tuple(axis.column for axis in sweep.axes)
    if clash := set(columns) & {*tables.TRIAL_COLUMNS, *tables.SUMMARY_COLUMNS}:
        raise InputError(f"sweep.axes: the tables have their own {clash.pop()}; set another name")
    points = _points(config, sweep)
    settings = {
        "format_version": FORMAT_VERSION,
        "receiver_version": __version__,
        "config": config.model_dump(mode="json", include={*_SECTIONS, "sweep"}),
    }
    is_resumed = _check_folder(out_dir, settings, overwrite)
    kept = _read_journal(out_dir / JOURNAL) if is_resumed else {}
    # Seed by seed, so that a worker can use the same noise again.
    everything = [(point, trial) for trial in range(sweep.trials) for point in range(len(points))]
    missing = [key for key in everything if key not in kept]
    configs = list(points.values())
    jobs = (Trial(point, trial, configs[point], sweep) for point, trial in missing)
    report = progress or (lambda done, total: None)
    done = reused = len(everything) - len(missing)
    report(done, len(everything))

    failures = []
    with contextlib.closing(run_jobs(run_trial, jobs, scheduler, workers)) as results:
        for trial, result in results:
            if done == reused:  # not sooner, so a wrong --scheduler costs no earlier sweep
                _begin(out_dir, settings, is_resumed)
            if isinstance(result, Failure):
                where = _describe(columns, list(points)[trial.point])
                failures.append(f"Trial {trial.index}{where} failed: {result.message}")
            else:
                entry = [trial.point, trial.index, [astuple(outcome) for outcome in result]]
                with (out_dir / JOURNAL).open("a") as journal:
                    journal.write("\n" + json.dumps(entry))  # a torn line spoils only itself
            done += 1
            report(done, len(everything))
    _begin(out_dir, settings, is_resumed=True)
    summary = _write_tables(out_dir, columns, points, sweep)
    _write_plots(out_dir, columns, summary)
    files = tuple(out_dir / name for name in (SUMMARY, TRIALS, RMS_PLOT, MEAN_PLOT))
    return SweepResult(columns, summary, len(everything), reused, tuple(sorted(failures)), files)


def _points(config: Config, sweep: SweepConfig) -> dict[Point, Config]:
    """Each combination's values, as validation reads them, and its configuration."""
    points = {}
    is_chosen = "signals" in config.processing.model_fields_set
    default_signals = None if is_chosen else config.processing.signals
    for values in itertools.product(*(axis.values for axis in sweep.axes)):
        tree = config.model_dump(include=_SECTIONS)
        for axis, value in zip(sweep.axes, values, strict=True):
            for key in axis.keys:
                for parent, name in _places(tree, key):
                    parent[name] = value
        if tree["processing"]["signals"] == default_signals:
            del tree["processing"]["signals"]  # each point then receives what it simulates
        try:
            varied = load_config(overrides=tree)
        except InputError as error:
            where = _describe([axis.column for axis in sweep.axes], values)
            raise InputError(f"sweep{where}: {error}") from None
        assert varied.simulation is not None
        if max(sweep.settle_s, sweep.score_at_s or 0) >= varied.simulation.duration_s:
            raise InputError("sweep.settle_s and score_at_s must be before simulation.duration_s")
        tree = varied.model_dump(mode="json", include=_SECTIONS)
        firsts = (_places(tree, axis.keys[0])[0] for axis in sweep.axes)
        points[tuple(parent[name] for parent, name in firsts)] = varied
    return points


def _places(tree: dict[str, Any], key: str) -> list[tuple[Any, str | int]]:
    """Every container and index that a dotted key names."""
    places: list[tuple[Any, str | int]] = [({"": tree}, "")]
    parts = key.replace("[", ".").replace("]", "").split(".")
    for depth, part in enumerate(parts):
        found: list[tuple[Any, str | int]] = []
        for parent, name in places:
            if isinstance(parent[name], tuple):
                parent[name] = list(parent[name])
            node = parent[name]
            if isinstance(node, dict):
                if part not in node:
                    raise InputError(f"sweep key {key}: unknown key {part}; {choices(part, node)}")
                found.append((node, part))
            elif isinstance(node, list):
                found += [(node, i) for i in range(len(node)) if part in ("*", str(i))]
        if not found:
            raise InputError(
                f"sweep key {key}: {'.'.join(parts[:depth])} has nothing named {part}. "
                "Items of a list are named 0, 1, ... or *, and must be in the configuration"
            )
        places = found
    if any(isinstance(parent[name], dict | list | tuple) for parent, name in places):
        raise InputError(f"sweep key {key} names a group or a list; name one value inside it")
    return places


def _describe(columns: list[str] | tuple[str, ...], values: tuple[Value, ...]) -> str:
    pairs = [f"{name} = {tables.label(v)}" for name, v in zip(columns, values, strict=True)]
    return f" at {', '.join(pairs)}" if pairs else ""


def _check_folder(folder: Path, settings: dict[str, Any], overwrite: bool) -> bool:
    """Whether the folder holds this sweep, with any number of trials, to go on with."""
    check_folder(folder, overwrite=True)
    old = [name for name in _OWN_FILES if os.path.lexists(folder / name)]
    if overwrite or not old:
        return False
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / SETTINGS).read_bytes())
        stored["config"]["sweep"]["trials"] = settings["config"]["sweep"]["trials"]
        if stored == settings:
            return True
    raise InputError(
        f"{folder} holds {old[0]} of another sweep or release; name another --out, "
        "or add --overwrite to replace it"
    )


def _begin(folder: Path, settings: dict[str, Any], is_resumed: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in () if is_resumed else _OWN_FILES:
        (folder / name).unlink(missing_ok=True)
    replace_file(folder / SETTINGS, json.dumps(settings, indent=2) + "\n")


def _read_journal(path: Path) -> dict[tuple[int, int], int]:
    """Where in the journal each finished trial's line starts."""
    offsets, offset = {}, 0
    if path.is_file():
        with path.open("rb") as journal:
            for line in journal:
                with contextlib.suppress(ValueError, TypeError):
                    point, trial, _ = _parse(line)
                    offsets[point, trial] = offset
                offset += len(line)
    return offsets


def _parse(line: bytes) -> tuple[int, int, list[Outcome]]:
    point, trial, rows = json.loads(line)
    return point, trial, [Outcome(*row) for row in rows]


def _write_tables(
    folder: Path, columns: tuple[str, ...], points: dict[Point, Config], sweep: SweepConfig
) -> dict[Point, list[Statistics]]:
    """Both tables, in the order of the axes whatever order the trials finished in."""
    offsets = _read_journal(folder / JOURNAL)

    def finished(point: int) -> Iterator[tuple[int, list[Outcome]]]:
        for trial in range(sweep.trials):
            if (point, trial) in offsets:
                with (folder / JOURNAL).open("rb") as journal:
                    journal.seek(offsets[point, trial])
                    yield trial, _parse(journal.readline())[2]

    summary = {}
    (folder / TRIALS).unlink(missing_ok=True)
    with (folder / TRIALS).open("x", encoding="utf-8") as file:
        file.write(",".join((*columns, *tables.TRIAL_COLUMNS)) + "\n")
        for index, (point, config) in enumerate(points.items()):
            outcomes = []
            for trial, rows in finished(index):
                seed = Trial(index, trial, config, sweep).simulation.seed
                file.write(tables.csv_lines((*point, trial, seed), rows))
                outcomes += rows
            summary[point] = tables.statistics(outcomes, sweep.methods)
    lines = (tables.csv_lines(point, rows) for point, rows in summary.items())
    header = ",".join((*columns, *tables.SUMMARY_COLUMNS)) + "\n"
    replace_file(folder / SUMMARY, header + "".join(lines))
    return summary


def _write_plots(
    folder: Path, columns: tuple[str, ...], summary: dict[Point, list[Statistics]]
) -> None:
    from receiver.studies.sweep_plots import draw_sweep

    replace_file(folder / RMS_PLOT, draw_sweep(columns, summary, "rms_m"))
    replace_file(folder / MEAN_PLOT, draw_sweep(columns, summary, "mean_m"))
