"""The settings that read a recording best, how they differ from those stated, and their flags."""

from collections.abc import Iterator
from pathlib import Path

from receiver.acquisition.spans import WORST_CRYSTAL_HZ
from receiver.config.input import InputConfig
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.inspection.attempts import Attempt, try_reading
from receiver.inspection.comparison import Candidate, best_trial
from receiver.inspection.diagnosis import hertz
from receiver.inspection.readings import Reading, is_packed, likely_readings
from receiver.inspection.search import ReadingSearch
from receiver.sources.guess import in_words, misreading
from receiver.sources.head import head_bytes, payload_bytes
from receiver.sources.opening import with_settings
from receiver.sources.periodicity import common_ifs_hz
from receiver.sources.recorders import convention
from receiver.sources.recording import Recording
from receiver.sources.series import Files, label
from receiver.sources.unpacking import Bytes

SIDELOBE_DBHZ = 38.0  # if nothing is stronger, these may be sidelobes of satellites elsewhere
_CODE_SLIP_DB = 0.2
_LATER_SHARES = (0.5, 0.85)
_SHORTEST_LATER_BYTES = 1 << 21


@frozen
class Interpretation:
    """One way to read a recording, as the flags would give it. None keeps what is stated."""

    format: str | None
    is_complex: bool
    sample_rate_hz: float
    if_hz: float
    conjugate: bool = False
    stream: str | None = None


def best_attempt(
    files: Files, recording: Recording, config: InputConfig, raw: Bytes
) -> tuple[Attempt | None, list[str]]:
    """The stated settings if they serve, or else those that a search finds; and what to tell."""
    stated = with_settings(recording, config)
    first, notes = None, []
    if stated.format and stated.sample_rate_hz and (stated.format.is_complex or stated.if_hz):
        try:
            first = try_reading(files, recording, config)
        except InputError as error:
            if str(error).startswith("--start"):
                raise
            notes.append(f"{error}.")
    reading = _stated_reading(recording, stated, config)
    is_misread = reading is not None and misreading(raw, reading.format.name) is not None
    is_strong = first is not None and first.strength_dbhz > SIDELOBE_DBHZ and not is_misread
    if first and reading and is_strong:
        trial = _improved(raw, first, reading, config) if first.config is config else None
    else:
        search = ReadingSearch(Path(label(files)).name, stated, reading, _channel(config))
        trial = search.find(_stretches(files, recording, config, raw))
    if trial is None:
        return first, notes
    settings = _interpretation(trial, stated)
    second = try_reading(files, recording, configured(config, settings))
    for usual_hz in common_ifs_hz(settings.sample_rate_hz, settings.is_complex):
        # A crystal that is off moves the codes with the carriers, and a true IF does not.
        if settings.if_hz != stated.if_hz and 0 < abs(settings.if_hz - usual_hz) < WORST_CRYSTAL_HZ:
            usual = replace(settings, if_hz=usual_hz)
            third = try_reading(files, recording, configured(config, usual))
            if third.strength_dbhz > second.strength_dbhz + _CODE_SLIP_DB:
                settings, second = usual, third
    margin_db = -1 if is_misread else 3
    if first and not is_strong and second.strength_dbhz < first.strength_dbhz + margin_db:
        return first, notes
    return second, notes + _changes(stated, settings, trial.reading)


def _channel(config: InputConfig) -> int | None:
    number = (config.stream or "").lower().removeprefix("ch")
    return int(number) - 1 if number.isdecimal() and 0 < len(number) < 4 and int(number) else None


def _stated_reading(recording: Recording, stated: Recording, config: InputConfig) -> Reading | None:
    if stated.format is None:
        return None
    if config.format is None or stated.format is recording.format or stated.format.name == "gn3s":
        return Reading(stated.format, is_stated=True)
    layout = convention(config.format).layout
    return Reading(stated.format, layout, min(_channel(config) or 0, layout.channels - 1), True)


def _improved(
    raw: Bytes, first: Attempt, reading: Reading, config: InputConfig
) -> Candidate | None:
    """A reading that shows the satellites of `first` stronger than the stated one does."""
    if reading.layout is None:
        return None
    info, found = first.reader.info, first.search.found
    sign = -1 if first.reader.negate_q or (info.if_hz < 0 and not info.is_complex) else 1
    as_stored = tuple(replace(each, doppler_hz=sign * each.doppler_hz) for each in found)
    trial = Candidate(reading, info.sample_rate_hz, sign * info.if_hz + 0.0, as_stored)
    rivals = likely_readings(raw, reading) if is_packed(reading.layout) else []
    best = best_trial(raw, trial, rivals, _channel(config))
    return None if best.reading.is_stated else best


def _stretches(
    files: Files, recording: Recording, config: InputConfig, raw: Bytes
) -> Iterator[Bytes]:
    yield raw
    size = payload_bytes(recording)
    if size > _SHORTEST_LATER_BYTES and not (config.start_s or config.duration_s):
        for share in _LATER_SHARES:
            yield head_bytes(label(files), recording, int(share * size))


def _interpretation(trial: Candidate, stated: Recording) -> Interpretation:
    """`trial`, or its mirror image if that agrees better with what is stated."""
    reading = trial.reading
    settings = Interpretation(
        None if reading.is_stated else reading.format.name,
        reading.format.is_complex,
        trial.rate_hz,
        trial.if_hz,
        stream=str(reading.channel + 1) if reading.channel and not reading.is_stated else None,
    )
    other = mirrored(settings)
    if other.if_hz != settings.if_hz and stated.if_hz in (other.if_hz, settings.if_hz):
        return other if other.if_hz == stated.if_hz else settings
    return other if stated.conjugate else settings


def mirrored(settings: Interpretation) -> Interpretation:
    """The settings that keep the carriers where they are, but reverse every Doppler."""
    if_hz = -settings.if_hz if settings.is_complex else settings.if_hz
    return replace(settings, if_hz=if_hz + 0.0, conjugate=not settings.conjugate)


def _changes(stated: Recording, settings: Interpretation, reading: Reading) -> list[str]:
    notes = []
    if stated.format and settings.format:
        new, old = in_words(settings.format), in_words(stated.format.name)
        cause = (
            f"are {new}, not {old}" if new != old else f"are not laid out as {stated.format.name}"
        )
        notes.append(f"The samples {cause}: --format {settings.format}.")
    if settings.format and reading.format.channels > 1:
        notes.append(
            f"{reading.format.channels} channels take turns in the file. This is number "
            f"{reading.channel + 1}; --stream picks another."
        )
    if stated.sample_rate_hz not in (None, settings.sample_rate_hz):
        notes.append(
            f"The sample rate is {hertz(settings.sample_rate_hz)} Hz, "
            f"not {hertz(stated.sample_rate_hz or 0)}."
        )
    if stated.if_hz not in (None, settings.if_hz):
        notes.append(f"The IF is {hertz(settings.if_hz)} Hz, not {hertz(stated.if_hz or 0)}.")
    elif stated.if_hz and settings.conjugate != bool(stated.conjugate):
        notes.append("The signals lie at the opposite IF, as when Q is negated or swapped with I.")
    usual_hz = common_ifs_hz(settings.sample_rate_hz, settings.is_complex)
    if settings.if_hz not in (stated.if_hz, *usual_hz):
        notes.append(
            "The IF is measured from the satellites, so all Dopplers may be off by a few kHz; "
            "use the front end's own figure if you have it."
        )
    return notes


def configured(config: InputConfig, settings: Interpretation) -> InputConfig:
    """`config` with `settings` laid over it."""
    changes = {key: getattr(settings, key) for key in ("sample_rate_hz", "if_hz", "conjugate")}
    names = {key: getattr(settings, key) or getattr(config, key) for key in ("format", "stream")}
    return config.model_copy(update=changes | names)


def settings_of(attempt: Attempt, recording: Recording) -> Interpretation:
    """The settings that `attempt` used, from whatever source."""
    info, config = attempt.reader.info, attempt.config
    conjugate = bool(with_settings(recording, config).conjugate)
    if_hz = -info.if_hz if conjugate and not info.is_complex else info.if_hz
    return Interpretation(config.format, info.is_complex, info.sample_rate_hz, if_hz, conjugate)


def flags_for(
    recording: Recording, config: InputConfig, settings: Interpretation
) -> tuple[str, ...]:
    """The fewest flags that turn what the metadata says into `settings`."""
    only_format = InputConfig.model_construct(format=config.format, stream=config.stream)
    base = with_settings(recording, only_format)
    flags = ["--format", config.format] if config.format else []
    if settings.sample_rate_hz != recording.sample_rate_hz:
        flags += ["--sample-rate", hertz(settings.sample_rate_hz)]
    if settings.if_hz != (base.if_hz or 0):
        flags += ["--if", hertz(settings.if_hz)]
    if settings.conjugate != bool(base.conjugate):
        flags.append("--conjugate" if settings.conjugate else "--no-conjugate")
    others = {
        "--bandwidth": config.bandwidth_hz and hertz(config.bandwidth_hz),
        "--stream": config.stream,
        "--start": config.start_s,
        "--duration": config.duration_s,
    }
    return (
        *flags,
        *(word for flag, value in others.items() if value for word in (flag, str(value))),
    )
