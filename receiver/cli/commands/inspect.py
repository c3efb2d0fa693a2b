"""`receiver inspect`."""

import dataclasses
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from receiver.cli.flags.input import Files
from receiver.cli.options import INPUT_FLAGS, Options, with_flags
from receiver.frozen import replace

if TYPE_CHECKING:
    from receiver.inspection.findings import Inspection
    from receiver.sources.levels import Levels, Spectrum

_SHADES = " .:-=+*#"
_SHADE_DB = 3.0
_MOST_GAPS = 20
_SATELLITE_KEYS = ("prn", "detected", "doppler_hz", "code_offset_s", "cn0_dbhz", "metric")
_Q_SIGNS = {
    "confirmed": "confirmed by the drift of the codes",
    "corrected": "found from the drift of the codes",
    "unknown": "not confirmed",
}

_Rows = Iterator[tuple[str, str]]


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("inspect")(_inspect)


@with_flags(INPUT_FLAGS)
def _inspect(
    files: Files,
    options: Options,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what is in a recording, what is wrong with it, and how to process it."""
    config = options.load()

    from receiver.inspection.findings import inspect_recording
    from receiver.output.wording import printable
    from receiver.pipeline.tracking import track

    result = inspect_recording(files, config.input, track)
    if as_json:
        print(json.dumps(_as_data(result), indent=2))
        return
    for label, text in _rows(result):
        print(f"{label:<12}{printable(text)}")
    for warning in result.warnings:
        print(f"\n{printable(warning)}")
    if result.command:
        aim = "process it" if result.satellites else "search for weak signals"
        print(f"\nTo {aim}{'' if result.confirmed else ' (not confirmed)'}:")
        print(result.command)


def _as_data(result: "Inspection") -> dict[str, Any]:
    satellites = [
        {key: getattr(each, key) for key in _SATELLITE_KEYS} | {"system": each.signal.system.value}
        for each in result.satellites
    ]
    others = dataclasses.asdict(replace(result, satellites=()))
    return others | {"satellites": satellites}


def _rows(result: "Inspection") -> _Rows:
    yield "File", result.file
    yield "Metadata", result.metadata or "none"
    yield "Format", result.format or "unknown"
    rate_hz = result.sample_rate_hz
    yield "Sample rate", f"{rate_hz / 1e6:.10g} MHz" if rate_hz else "unknown"
    if result.if_hz is not None:
        yield "IF", f"{result.if_hz / 1e6:.10g} MHz"
        yield "Conjugate", f"{'yes' if result.conjugate else 'no'}, {_Q_SIGNS[result.q_sign]}"
    if result.start_time:
        yield "Start", f"{result.start_time} GPS time"
    yield "Duration", f"{result.duration_s:.6g} s" if result.duration_s else "unknown"
    if result.levels:
        yield from _level_rows(result.levels)
    if result.spectrum:
        yield from _spectrum_rows(result.spectrum)
    if result.screened_s:
        yield from _gap_rows(result)
    yield "Satellites", str(len(result.satellites))
    for each in result.satellites:
        yield "", f"PRN {each.prn:2}  {each.doppler_hz:+7.0f} Hz  {each.cn0_dbhz:4.1f} dB-Hz"


def _level_rows(levels: "Levels") -> _Rows:
    def pair(values: tuple[float, ...]) -> str:
        names = ("I ", "Q ") if len(values) == 2 else ("",)
        return ", ".join(f"{name}{value:.4g}" for name, value in zip(names, values, strict=True))

    scale = f" of {levels.full_scale:.10g}" if levels.full_scale else ""
    yield "Level, rms", pair(levels.rms)
    yield "Peak", f"{levels.peak:.6g}{scale}; {levels.distinct_values} distinct values"
    yield "Clipping", f"{levels.clipped_share:.2%}"
    yield "DC", pair(levels.dc)


def _spectrum_rows(spectrum: "Spectrum") -> _Rows:
    low_hz, high_hz = spectrum.band_hz
    top = len(_SHADES) - 1
    shades = (_SHADES[min(max(top + round(db / _SHADE_DB), 0), top)] for db in spectrum.profile_db)
    yield "Spectrum", f"within 6 dB from {low_hz / 1e6:.2f} to {high_hz / 1e6:.2f} MHz"
    yield "", f"|{''.join(shades)}|"
    yield "", f"{spectrum.low_hz / 1e6:<33.4g}{f'{spectrum.high_hz / 1e6:.4g} MHz':>33}"
    for spur in spectrum.spurs:
        yield "", f"spur at {spur.frequency_hz / 1e6:.3f} MHz, {spur.height_db:.0f} dB high"


def _gap_rows(result: "Inspection") -> _Rows:
    tracked = f"lost samples in {result.tracked_s:.4g} s" if result.tracked_s else ""
    looked = ", ".join(filter(None, [f"zeros and NaN in {result.screened_s:.4g} s", tracked]))
    yield "Gaps", f"{len(result.gaps) or 'none'} (looked for {looked})"
    for gap in result.gaps[:_MOST_GAPS]:
        length = f", {gap.duration_s * 1e3:.4g} ms long" if gap.duration_s else ""
        yield "", f"at {gap.time_s:.4f} s: {gap.kind.replace('_', ' ')}{length}"
    if len(result.gaps) > _MOST_GAPS:
        yield "", f"and {len(result.gaps) - _MOST_GAPS} more, which --json lists"
