"""Opens a recording: settings win over metadata, which wins over the recorder's habits."""

import math
from typing import TypeVar

import numpy as np

from receiver.config.input import InputConfig, sample_rate_fault
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.guess import (
    MISREAD,
    advice_against,
    in_words,
    is_plainly_misread,
    likely_formats,
    misreading,
)
from receiver.sources.metadata import describe, format_picks_channel
from receiver.sources.pieces import after, peek, reading
from receiver.sources.pipe import Pipe
from receiver.sources.reader import Decoder, Reader, count_samples
from receiver.sources.recorders import convention, layout_named
from receiver.sources.recording import Recording, pick_channel
from receiver.sources.screen import wild_start
from receiver.sources.series import Files, label
from receiver.sources.shell import file_arguments, typed_command
from receiver.sources.stream import REFERENCE_SIGNAL, Source, StreamInfo
from receiver.sources.unpacking import Bytes, SampleFormat

T = TypeVar("T")

_LOWEST_RF_HZ = 1e9
_CHECKED_BYTES = 1 << 15
_WILD_BYTES = 1 << 18


class MissingSettingError(InputError):
    """Neither the user nor the metadata gave something that reading needs."""


def open_source(files: Files, config: InputConfig) -> Source:
    """The samples of a data file, a metadata file, a named pipe, or `-` for standard input.

    A pattern or a list names the parts of a split recording.
    """
    if config.format is not None:
        convention(config.format)  # refuse a slip before waiting on a pipe
    return open_described(files, describe(files, config), config)


def open_described(files: Files, recording: Recording, config: InputConfig) -> Source:
    """`open_recording`, with a warning if the first bytes contradict the format."""
    try:
        reader = open_recording(files, recording, config)
    except MissingSettingError as error:
        stated = with_settings(recording, config).format
        raw = _first_bytes(files, recording)
        guesses = likely_formats(raw)
        if not guesses or recording.format or (stated and not misreading(raw, stated.name)):
            raise
        likely = guesses[0].format
        aside = f"{MISREAD} {in_words(likely)} samples (--format {likely})"
        raise InputError(f"{error}. {aside}") from None
    name = reader.layout.name
    if recording.format is not None and recording.format.name == name:
        return reader
    # A misread file may still show satellites, only weaker, so this cannot wait for a failure.
    raw = _first_bytes(files, recording)
    if not is_plainly_misread(raw, name):
        return reader
    likely = likely_formats(raw)[0].format
    return _warned(reader, f"{advice_against(name, likely)} --format {likely}.")


def _warned(reader: Reader, warning: str) -> Reader:
    return replace(reader, info=replace(reader.info, warnings=(*reader.info.warnings, warning)))


def _first_bytes(files: Files, recording: Recording, count: int = _CHECKED_BYTES) -> Bytes:
    with reading(label(files)):
        return np.frombuffer(peek(recording.pieces[0], 0, count), np.uint8)


def open_recording(files: Files, recording: Recording, config: InputConfig) -> Reader:
    """Read `recording` as `config` says."""
    name = label(files)
    if all(piece.n_bytes == 0 for piece in recording.pieces):
        raise InputError(f"{name} is empty: it holds no samples")
    recording = with_settings(recording, config)
    layout, rate_hz = recording.format, recording.sample_rate_hz
    if layout is None or rate_hz is None:
        raise _missing(files, recording)
    pieces = (after(recording.pieces[0], layout.header_bytes), *recording.pieces[1:])
    recording = replace(recording, pieces=pieces)
    if fault := sample_rate_fault(rate_hz):
        raise InputError(f"{recording.origin}: {fault}. --sample-rate overrides it")
    if_hz, warnings = _carrier(recording, layout, rate_hz, typed=config.if_hz is not None)
    first = round(config.start_s * rate_hz)
    end = None if config.duration_s is None else first + max(round(config.duration_s * rate_hz), 1)
    total = _length(recording, layout)
    if total is not None:
        if total == 0:
            rest = " after its header" if layout.header_bytes else ""
            raise InputError(f"{name} is shorter than one {layout.name} sample{rest}")
        if first >= total:
            raise InputError(
                f"--start {config.start_s:g} s is past the end of {name}, "
                f"which lasts {total / rate_hz:.6g} s"
            )
        end = min(total, end or total)
        spare = (recording.pieces[-1].n_bytes or 0) % layout.unit_bytes
        if spare and end == total and recording.frame is None:
            warnings.append(
                f"The file ends in part of a {layout.name} sample; "
                f"the last {spare} byte{'s were' if spare > 1 else ' was'} ignored."
            )
    info = StreamInfo(
        name=name,
        format=layout.name,
        sample_rate_hz=rate_hz,
        if_hz=-if_hz if recording.conjugate and not layout.is_complex else if_hz,
        is_complex=layout.is_complex,
        bandwidth_hz=recording.bandwidth_hz,
        first_sample=first,
        n_samples=None if total is None or end is None else end - first,
        start_time=recording.start_time,
        warnings=(*recording.warnings, *warnings),
        is_live=total is None and _is_live(recording),
    )
    reader = Reader(info, pieces, layout, recording.frame, bool(recording.conjugate), end)
    if first or recording.frame or not (layout.is_float or layout.full_scale):
        return reader
    count = _CHECKED_BYTES if info.is_live else _WILD_BYTES  # a pipe must not be waited for
    wild = wild_start(Decoder(layout)(_first_bytes(files, recording, count)))
    if not wild:
        return reader
    warning = (
        f"Wild values in the first {wild[-1] + 1} samples, perhaps a header, were set to zero."
    )
    return _warned(replace(reader, wild_samples=wild), warning)


def _is_live(recording: Recording) -> bool:
    file = recording.pieces[0].open()
    if isinstance(file, Pipe) and file.is_live:
        return True
    file.close()
    return False


def with_settings(recording: Recording, config: InputConfig) -> Recording:
    """`recording` with the user's settings laid over it."""
    if config.format is not None:
        usual = convention(config.format)
        warnings = recording.warnings
        if usual.sample_rate_hz and not (config.sample_rate_hz or recording.sample_rate_hz):
            warnings += (
                f"Assumed {config.format}'s default rate of {usual.sample_rate_hz / 1e6:g} Msps; "
                "--sample-rate sets another.",
            )
        stated = recording.format
        keeps = stated is not None and stated.name in (usual.format().name, *usual.also)
        recording = replace(
            recording,
            format=stated
            if keeps
            else usual.format(_channel(recording, config, usual.layout.channels)),
            sample_rate_hz=_first(recording.sample_rate_hz, usual.sample_rate_hz),
            if_hz=_first(recording.if_hz, usual.if_hz),
            conjugate=_first(recording.conjugate, usual.conjugate),
            warnings=warnings,
        )
    return replace(
        recording,
        sample_rate_hz=_first(config.sample_rate_hz, recording.sample_rate_hz),
        if_hz=_first(config.if_hz, recording.if_hz),
        conjugate=_first(config.conjugate, recording.conjugate),
        bandwidth_hz=_first(config.bandwidth_hz, recording.bandwidth_hz),
    )


def _channel(recording: Recording, config: InputConfig, count: int) -> int:
    """The channel of the user's format that --stream picks, unless it has picked a whole file."""
    has_picked = recording.origin is not None and not format_picks_channel(config)
    if has_picked and count == 1 and not (recording.format and recording.format.channels > 1):
        return 0
    return pick_channel(f"--format {config.format}", count, config.stream)


def _first(preferred: T | None, other: T | None) -> T | None:
    return other if preferred is None else preferred


def _missing(files: Files, recording: Recording) -> InputError:
    name, command = label(files), typed_command(["receiver", "inspect", *file_arguments(files)])
    needs = {"--format": recording.format, "--sample-rate": recording.sample_rate_hz}
    flags = " and ".join(flag for flag, value in needs.items() if value is None)
    reason = f"{recording.origin} leaves it out" if recording.origin else f"{name} has no metadata"
    return MissingSettingError(f"give {flags}: {reason}. `{command}` looks for the values")


def _length(recording: Recording, layout: SampleFormat) -> int | None:
    total = 0
    for piece in recording.pieces:
        if piece.n_bytes is None:
            return None
        total += (piece.lost_before or 0) + count_samples(piece.n_bytes, layout, recording.frame)
    return total


def _carrier(
    recording: Recording, layout: SampleFormat, rate_hz: float, typed: bool
) -> tuple[float, list[str]]:
    """The IF folded into the sampled band, and warnings about it."""
    if_hz = recording.if_hz
    if if_hz is None:
        if layout.is_complex:
            return 0.0, []
        pairs = f"c{layout.name[1:]}"
        aside = f". If I and Q alternate, give --format {pairs}" if layout_named(pairs) else ""
        raise MissingSettingError(
            f"give --if: {layout.name} samples are real, so L1 lies at an intermediate frequency, "
            f"often a quarter of the rate (--if {rate_hz / 4:.10g}). "
            f"`receiver inspect` looks for it{aside if recording.origin else ''}"
        )
    folded_hz = math.remainder(if_hz, rate_hz)
    if typed:
        _refuse_slips(if_hz, folded_hz, layout, rate_hz)
    elif abs(if_hz) > (rate_hz / 2 if layout.is_complex else 100e6):
        raise InputError(
            f"{recording.origin} says the recording is tuned to {(L1_HZ - if_hz) / 1e6:.10g} MHz, "
            f"so at {rate_hz / 1e6:g} Msps it does not hold GPS L1 ({L1_HZ / 1e6:g} MHz). "
            "If that is wrong, give --if"
        )
    warnings = []
    if typed and _looks_like_mhz(if_hz, rate_hz):
        warnings.append(f"--if is in Hz; if {if_hz:g} MHz was meant, write --if {if_hz:g}MHz.")
    if abs(if_hz) > rate_hz / 2:
        warnings.append(
            f"The IF of {if_hz / 1e6:.10g} MHz is beyond half the sample rate; "
            f"its alias at {folded_hz / 1e6:.10g} MHz is used."
        )
    if (
        not layout.is_complex
        and min(abs(folded_hz), rate_hz / 2 - abs(folded_hz)) < REFERENCE_SIGNAL.chip_rate_hz / 4
    ):
        warnings.append(
            f"Real samples with an IF of {if_hz:.10g} Hz overlap their own mirror image; "
            "check --if and --format."
        )
    return folded_hz, warnings


def _looks_like_mhz(if_hz: float, rate_hz: float) -> bool:
    return 0 < abs(if_hz) * 1e6 <= rate_hz


def _refuse_slips(if_hz: float, folded_hz: float, layout: SampleFormat, rate_hz: float) -> None:
    if abs(if_hz) >= _LOWEST_RF_HZ or if_hz == L1_HZ / 1e6:
        offset_hz = L1_HZ - abs(if_hz) if abs(if_hz) >= _LOWEST_RF_HZ else 0.0
        advice = f"write --if {offset_hz:.10g}"
        if abs(offset_hz) > rate_hz / 2:
            advice = "a recording tuned there does not hold L1"
        elif not layout.is_complex and offset_hz == 0:
            advice = (
                f"real samples often have --if {rate_hz / 4:.10g}, "
                f"or --if {folded_hz:.10g} if L1 was sampled directly"
            )
        raise InputError(
            f"--if {if_hz:.10g} is a centre frequency. The IF is {L1_HZ / 1e6:g} MHz minus the "
            f"tuned frequency: {advice}"
        )
    if not layout.is_complex and _looks_like_mhz(if_hz, rate_hz):
        raise InputError(
            f"--if {if_hz:.10g} Hz looks like a value in MHz: "
            f"write {if_hz:.10g}e6 or {if_hz:.10g}MHz"
        )
