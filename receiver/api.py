"""What `import receiver` offers. docs/python.md is the guide to it.

Nothing here prints. Bad input raises `InputError`; a full or failing disk raises `OSError`.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from receiver.config.keywords import as_path, config_from
from receiver.config.schema import Config
from receiver.errors import InputError, refusing_bad_paths
from receiver.frozen import frozen, replace

if TYPE_CHECKING:
    from receiver.output.run import Run
    from receiver.output.summary import Summary
    from receiver.pipeline.run import Watcher
    from receiver.pipeline.samples import Given
    from receiver.pipeline.slow_time import Correlation
    from receiver.tracking.standalone import PathEstimate

FileName = str | os.PathLike[str]
Samples = FileName | Sequence[FileName] | ArrayLike
Settings = FileName | Mapping[str, Any] | Config

_RUN_SECTIONS = ("processing", "navigation", "output")
_STAGE_SECTIONS = ("input", "processing")


@frozen
class Found:
    """A satellite that `acquire` found.

    The carrier lies at the IF plus `doppler_hz`. `code_offset_s` runs from the first sample read
    to the first start of a code period. `system` is G, J, E or C.
    """

    prn: int
    doppler_hz: float
    code_offset_s: float
    cn0_dbhz: float
    system: str


class FoundList(list[Found]):
    """The satellites found, strongest first. With none, `warnings` has the likely causes."""

    warnings: tuple[str, ...] = ()


def process(
    source: Samples,
    out: FileName | None = None,
    *,
    config: Settings | None = None,
    overwrite: bool = False,
    save_if: bool = False,
    _watch: "Watcher | None" = None,
    **settings: Any,
) -> "Run":
    """Turn samples into paths, TOAs and positions, as `receiver process` does.

    Args:
        source: a recording's file name, a list of its parts, or an array: complex or real of
            shape (n,), or I and Q of shape (n, 2).
        out: a folder for the tables and the report. With None, nothing is kept on disk.
        config: a YAML file, or a dict of its sections.
        overwrite: replace an earlier run's files in `out`.
        save_if: keep the samples in `out` too, as SigMF.
        settings: keys of the sections `input`, `processing`, `navigation` and `output` in
            docs/configuration.md, such as `sample_rate_hz=4e6`. They win over `config`.

    >>> run = receiver.process("data/two_paths.sigmf-meta", prns=[12])
    >>> run.paths["kind"].tolist()
    ['los', 'nlos']
    """
    from receiver.studies import runs

    with refusing_bad_paths(), _folder(out, save_if) as folder:
        resolved = _resolved(config, settings, "input", out)
        summary = runs.process(_samples(source), resolved, folder, overwrite, save_if, _watch)
        return _run(folder, summary, out, _watch is not None)


def simulate(
    config: Settings,
    out: FileName | None = None,
    *,
    overwrite: bool = False,
    save_if: bool = False,
    _watch: "Watcher | None" = None,
    _file: FileName | None = None,
    **settings: Any,
) -> "Run":
    """Simulate a channel, process it and score it, as `receiver simulate` does.

    `config` is a YAML file or a dict with a `simulation` section, whose keys may be settings too.
    The other arguments are those of `process`. `tables["toa_errors"]` has each TOA's error in m,
    and `summary.score` the totals.

    >>> echo = {"delay_chips": 0.5, "amplitude": 0.5, "doppler_hz": 20}
    >>> channel = {"satellites": [{"prn": 7, "cn0_dbhz": 48, "echoes": [echo]}]}
    >>> run = receiver.simulate({"simulation": channel}, duration_s=0.5, prns=[7])
    >>> run.observables["status"].tolist(), run.summary.score["toa"]["rms_m"] < 3
    (['separated'], True)
    """
    from receiver.studies import runs

    with refusing_bad_paths(), _folder(out, save_if) as folder:
        resolved = _resolved(config, settings, "simulation", out)
        if resolved.sweep is not None:
            raise InputError("a `sweep` is many runs: use the command `receiver simulate` for it")
        file = config if isinstance(config, str | os.PathLike) else _file
        name = None if file is None else os.fspath(file)
        summary = runs.simulate(resolved, folder, overwrite, save_if, _watch, name)
        return _run(folder, summary, out, _watch is not None)


def load_run(folder: FileName) -> "Run":
    """Read a run folder of this or an earlier release, finished or not.

    Columns that its release did not write are NaN, and `system` is G.

    >>> receiver.load_run("tests/output/format_1").observables["prn"].tolist()
    [3, 8, 3, 8, 3, 8]
    """
    from receiver.output.reader import StoredRun

    with refusing_bad_paths():
        return StoredRun(as_path(folder, "folder")).whole()


def acquire(source: Samples, *, config: Settings | None = None, **settings: Any) -> FoundList:
    """List the satellites at the start of the samples, as `receiver acquire` does.

    The arguments are those of `process`; the settings are those of `input` and `processing`.

    >>> [found.prn for found in receiver.acquire("data/two_paths.sigmf-meta", prns="10-14")]
    [12]
    """
    from receiver.pipeline.first_search import search_recording
    from receiver.pipeline.samples import open_samples

    with refusing_bad_paths():
        resolved = config_from(config, settings, _STAGE_SECTIONS)
        search = search_recording(
            open_samples(_samples(source), resolved.input), resolved.processing
        )
    found = FoundList(
        Found(r.prn, r.doppler_hz, r.code_offset_s, r.cn0_dbhz, r.signal.system.value)
        for r in search.found
    )
    found.warnings = search.warnings
    return found


def correlate(
    source: Samples, *, config: Settings | None = None, **settings: Any
) -> Iterator["Correlation"]:
    """Track the satellites, and yield the 1 ms correlator outputs of each in each CPI.

    The arguments are those of `acquire`. Samples are read as the loop goes, so memory stays flat.

    >>> rows = next(receiver.correlate("data/two_paths.sigmf-meta", prns=[12], cpi_s=0.1))
    >>> rows.prn, rows.taps.shape == (100, rows.tap_delays_chips.size)
    (12, True)
    """
    from receiver.pipeline.samples import open_samples
    from receiver.pipeline.slow_time import correlations

    with refusing_bad_paths():
        resolved = config_from(config, settings, _STAGE_SECTIONS)
        return correlations(open_samples(_samples(source), resolved.input), resolved.processing)


def estimate_paths(
    taps: ArrayLike,
    tap_delays_chips: ArrayLike,
    bandwidth_hz: float | None = None,
    *,
    prn: int | None = None,
    system: str = "G",
    **settings: Any,
) -> "PathEstimate":
    """Separate the paths in one CPI of correlator outputs, from this receiver or another.

    This is the multipath stage of docs/method.md, for one satellite. Since the others' leaks are
    unknown, it reports no moving echo below about 15% of the signal's amplitude.

    Args:
        taps: complex, of shape (ms, tap): a row per 1 ms, open loop, with the data bits in and
            any secondary code out. 10 to 16,384 rows.
        tap_delays_chips: each tap's delay from the prompt. A later replica has a larger one.
        bandwidth_hz: the front end's two-sided bandwidth. Unset: the taps' own rate.
        prn, system: the satellite, whose code's sidelobes shape the peak a little.
        settings: `max_paths`, `path_false_alarm`, `arithmetic` or `galileo_codes`.

    >>> rows = next(receiver.correlate("data/two_paths.sigmf-meta", prns=[12]))
    >>> found = receiver.estimate_paths(rows.taps, rows.tap_delays_chips, prn=12)
    >>> [str(path.kind) for path in found.paths]
    ['los', 'nlos']
    """
    from receiver.pipeline.slow_time import paths_in

    chosen = {"bandwidth_hz": bandwidth_hz, **settings}
    return paths_in(taps, tap_delays_chips, system, prn, config_from(None, chosen, _STAGE_SECTIONS))


def _samples(source: Samples) -> "Given":
    from receiver.pipeline.samples import given_samples

    return given_samples(source)


@contextlib.contextmanager
def _folder(out: FileName | None, save_if: bool = False) -> Iterator[Path]:
    """`out`, or else a folder that lasts as long as the run, which keeps one path for both."""
    if out is not None:
        yield as_path(out, "out")
        return
    if save_if:
        raise InputError("save_if keeps the samples in the output folder, so give `out` too")
    import tempfile

    with tempfile.TemporaryDirectory(prefix="receiver-") as name:
        yield Path(name)


def _resolved(
    config: object, settings: dict[str, Any], section: str, out: FileName | None
) -> Config:
    resolved = config_from(config, settings, (section, *_RUN_SECTIONS))
    if out is not None:
        return resolved
    output = resolved.output.model_copy(update={"report": False})
    return resolved.model_copy(update={"output": output})


def _run(folder: Path, summary: "Summary", out: FileName | None, is_watched: bool) -> "Run":
    from receiver.output.reader import StoredRun
    from receiver.output.run import Run

    if is_watched:  # by a command, which has shown all that it wants
        return Run(summary, {}, folder)
    run = StoredRun(folder, summary).whole()
    return run if out is not None else replace(run, folder=None)
