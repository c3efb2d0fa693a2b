"""What is in a recording, what is wrong with it, and the flags that read it."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import count, filterfalse
from pathlib import Path

from receiver.acquisition.mirroring import Drift
from receiver.acquisition.records import Acquisition
from receiver.acquisition.search import SEARCH_S
from receiver.config.input import InputConfig
from receiver.config.processing import ProcessingConfig
from receiver.errors import InputError
from receiver.frozen import frozen
from receiver.gnss.constants import L1_HZ
from receiver.inspection.attempts import SCREENED_SAMPLES, Attempt, code_drift, limited, try_reading
from receiver.inspection.diagnosis import NO_CODES, NO_SAMPLES, hertz
from receiver.inspection.readings import decoded
from receiver.inspection.settings import (
    SIDELOBE_DBHZ,
    best_attempt,
    configured,
    flags_for,
    mirrored,
    settings_of,
)
from receiver.sources.guess import likely_formats
from receiver.sources.head import head_bytes, rereadable
from receiver.sources.levels import Levels, Spectrum, level_faults, measure_levels, measure_spectrum
from receiver.sources.metadata import describe
from receiver.sources.opening import with_settings
from receiver.sources.reader import Reader
from receiver.sources.recorders import convention
from receiver.sources.recording import Recording
from receiver.sources.series import Files, following_parts, label, parts_of
from receiver.sources.shell import file_arguments, typed_command
from receiver.sources.stream import Gap, GapKind, StreamInfo
from receiver.sources.unpacking import Bytes

Tracker = Callable[[Reader, ProcessingConfig], Iterable[object]]  # yields a Gap at each loss

_GUESSED = "The format is a guess from the statistics of the bytes, and is not confirmed."
_TRACKED_SAMPLES = 250_000_000
_TRACKED_S = 60.0
_TRACKED_SATELLITES = 5
_NOTABLE_PPM = (2.0, 100.0)  # more is a jump: no search would have found such a satellite


@frozen
class Inspection:
    """Whatever could not be established is None.

    Zeros and non-numbers were looked for in the first `screened_s`, and lost samples in the first
    `tracked_s`. `q_sign` is `confirmed`, `corrected` or `unknown`. `confirmed` says that
    satellites clearly show with `flags`. `command` is `arguments` as the shell takes them.
    """

    file: str
    metadata: str | None
    format: str | None = None
    sample_rate_hz: float | None = None
    if_hz: float | None = None
    conjugate: bool | None = None
    q_sign: str = "unknown"
    start_time: str | None = None
    duration_s: float | None = None
    levels: Levels | None = None
    spectrum: Spectrum | None = None
    gaps: tuple[Gap, ...] = ()
    screened_s: float = 0.0
    tracked_s: float = 0.0
    satellites: tuple[Acquisition, ...] = ()
    warnings: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    command: str | None = None
    arguments: tuple[str, ...] = ()
    confirmed: bool = False


def inspect_recording(files: Files, config: InputConfig, track: Tracker) -> Inspection:
    """Examine `files`. Settings that `config` and the metadata lack, or have wrong, are sought."""
    if config.format is not None:
        convention(config.format)
    name, recording = label(files), describe(files, config)
    stated = with_settings(recording, config)
    recording, is_whole = rereadable(name, recording, _start_bytes(stated, config))
    if not any(piece.n_bytes for piece in recording.pieces):
        raise InputError(f"{name} is empty: it holds no samples")
    raw = head_bytes(name, recording, _start_bytes(stated, config))
    attempt, notes = best_attempt(files, recording, config, raw)
    if attempt is None:
        return _unexplained(name, stated, raw, notes)
    if attempt.config.start_s != config.start_s:
        notes.append(
            f"No satellite shows before about {attempt.config.start_s:g} s, so --start skips that "
            "part. The figures above are from there on."
        )
    notes += _further_parts(files)
    drift = code_drift(attempt)
    if drift.is_mirrored:
        settings = mirrored(settings_of(attempt, recording))
        attempt = try_reading(files, recording, configured(attempt.config, settings))
        fault = (
            "Q is negated or swapped with I" if settings.is_complex else "the spectrum is mirrored"
        )
        flag = "--conjugate" if settings.conjugate else "--no-conjugate"
        notes.append(f"The codes drift against their Dopplers, so {fault}: {flag} mends it.")
    return _report(files, recording, is_whole, attempt, drift, notes, track)


def _further_parts(files: Files) -> list[str]:
    parts = parts_of(files)
    following = following_parts(parts[0]) if len(parts) == 1 else []
    if not following:
        return []
    return [
        f"{Path(following[0]).name} lies beside this file. If they are parts of one recording, "
        "name them all, in order."
    ]


def _doubts(attempt: Attempt, drift: Drift, recording: Recording) -> list[str]:
    """What the recommended flags rest on, where that is less than satellites that clearly show."""
    if not attempt.search.found:
        return [
            f"No satellite was found with any setting tried, so the flags below are not confirmed. "
            f"{NO_CODES}"
        ]
    doubts = []
    if attempt.strength_dbhz <= SIDELOBE_DBHZ:
        doubts.append(
            "Every satellite is weak, as also happens with a layout or an IF that is nearly right, "
            "so the flags below are not confirmed."
        )
    if drift.is_mirrored is None and recording.origin is None:
        doubts.append(
            "The sign of the Dopplers is not confirmed: that takes about 0.1 s of several "
            "satellites, or their orbits. It is the other one if the recorder negates Q."
        )
    return doubts


def _start_bytes(stated: Recording, config: InputConfig) -> int:
    if not (stated.format and stated.sample_rate_hz):
        return 0
    units = config.start_s * stated.sample_rate_hz / stated.format.unit_samples
    return int(units) * stated.format.unit_bytes


def _lost_samples(reader: Reader, found: Sequence[Acquisition], track: Tracker) -> list[Gap]:
    settings = ProcessingConfig.model_validate(
        {"prns": sorted(each.prn for each in found[:_TRACKED_SATELLITES])}
    )
    events = track(reader, settings)
    return [event for event in events if isinstance(event, Gap) and event.kind is GapKind.LOST]


def _report(
    files: Files,
    recording: Recording,
    is_whole: bool,
    attempt: Attempt,
    drift: Drift,
    notes: list[str],
    track: Tracker,
) -> Inspection:
    reader, found = attempt.reader, attempt.search.found
    info, is_bounded = reader.info, attempt.config.duration_s is not None
    rate_hz, samples = info.sample_rate_hz, attempt.stretch.recorded
    screened = reader if is_bounded else limited(reader, SCREENED_SAMPLES)
    tracked = (
        reader
        if is_bounded
        else limited(reader, min(round(_TRACKED_S * rate_hz), _TRACKED_SAMPLES))
    )
    can_track = bool(found) and _duration_s(tracked.info) >= SEARCH_S / 2
    lost = _lost_samples(tracked, found, track) if can_track else []
    gaps = [gap for block in screened.blocks() for gap in block.gaps] + lost
    levels = measure_levels(samples, reader.layout.full_scale) if samples.size else None
    warnings = [*info.warnings, *notes, *attempt.stretch.notices, *attempt.search.warnings]
    warnings += level_faults(levels) if levels else [NO_SAMPLES]
    if _NOTABLE_PPM[0] < abs(drift.excess_ppm) < _NOTABLE_PPM[1] and not lost:
        warnings.append(
            f"The codes run {drift.excess_ppm:+.1f} ppm off their carriers: the sample rate is "
            f"nearer {hertz(round(rate_hz / (1 + drift.excess_ppm * 1e-6)))} Hz, or the tuning is "
            f"{drift.excess_ppm * L1_HZ / 1e9:+.1f} kHz off."
        )
    has_signal = levels is not None and levels.distinct_values > 1
    warnings += _doubts(attempt, drift, recording) if has_signal else []
    settings = settings_of(attempt, recording)
    flags = flags_for(recording, attempt.config, settings)
    arguments = _arguments(files, (*flags, *([] if found else ["--deep"])))
    return Inspection(
        file=info.name,
        metadata=recording.origin,
        format=info.format,
        sample_rate_hz=rate_hz,
        if_hz=settings.if_hz,
        conjugate=settings.conjugate,
        q_sign={None: "unknown", False: "confirmed", True: "corrected"}[drift.is_mirrored],
        start_time=info.start_time.isoformat() if info.start_time else None,
        duration_s=_duration_s(info) if is_whole else None,
        levels=levels,
        spectrum=measure_spectrum(samples, rate_hz),
        gaps=tuple(sorted(gaps, key=lambda gap: gap.time_s)),
        screened_s=_duration_s(screened.info),
        tracked_s=_duration_s(tracked.info) if can_track else 0.0,
        satellites=found,
        warnings=tuple(warnings),
        flags=flags,
        command=typed_command(arguments) if has_signal else None,
        arguments=arguments if has_signal else (),
        confirmed=attempt.strength_dbhz > SIDELOBE_DBHZ,
    )


def _duration_s(info: StreamInfo) -> float:
    return (info.n_samples or 0) / info.sample_rate_hz


def _unexplained(name: str, stated: Recording, raw: Bytes, notes: list[str]) -> Inspection:
    """What can be said with no sample rate, or no IF."""
    guesses = likely_formats(raw)
    layout = stated.format or (guesses[0].layout.format() if guesses else None)
    if layout is None:
        cause = "There are too few bytes to tell anything." if raw.size < 1024 else NO_SAMPLES
        return Inspection(name, stated.origin, warnings=(*notes, cause))
    samples = decoded(raw, layout)
    levels = measure_levels(samples, layout.full_scale) if samples.size else None
    rate_hz = stated.sample_rate_hz
    needs = "--if" if rate_hz else "--sample-rate"
    return Inspection(
        name,
        stated.origin,
        layout.name,
        rate_hz,
        levels=levels,
        spectrum=measure_spectrum(samples, rate_hz) if rate_hz else None,
        warnings=(
            *notes,
            *(level_faults(levels) if levels else ()),
            f"No satellite was found with any setting tried. {NO_CODES}",
            *([] if stated.format else [_GUESSED]),
            *([] if notes else [f"Run this again with the recorder's {needs}."]),
        ),
    )


def _arguments(files: Files, flags: Sequence[str]) -> tuple[str, ...]:
    """The words of a `process` command, whose folder does not exist yet."""
    names = file_arguments(files)
    stem = re.sub(r"[^\w.-]+", "_", Path(names[0]).stem)[:50].strip("_.-")
    folder = f"run-{stem}" if stem else "run"
    folders = (f"{folder}-{number}" if number > 1 else folder for number in count(1))
    return (
        "receiver",
        "process",
        *names,
        *flags,
        "--out",
        next(filterfalse(os.path.lexists, folders)),
    )
