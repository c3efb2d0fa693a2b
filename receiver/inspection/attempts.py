"""Reads a recording one way after another, and further into it, until satellites appear."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from receiver.acquisition.mirroring import Drift, measure_drift
from receiver.acquisition.records import Search
from receiver.acquisition.search import SEARCH_S, acquire
from receiver.acquisition.spans import USUAL_DOPPLER_HZ
from receiver.config.input import InputConfig
from receiver.frontend.chunks import chunks
from receiver.frozen import frozen, replace
from receiver.notice import Notice
from receiver.sources.opening import open_recording
from receiver.sources.reader import Decoder, Reader
from receiver.sources.recording import Recording
from receiver.sources.series import Files
from receiver.sources.stream import Samples
from receiver.sources.words import joined

SCREENED_SAMPLES = 500_000_000
_DRIFT_S = 1.0
_FIRST_LATER_S = 0.5
_LATER_FACTOR = 4.0
_ONSET_S = 0.1  # how closely the start of the signals is located


@frozen
class Stretch:
    """`early` and `late` are the two ends of the first unbroken stretch, at most a second long.

    They have passed the front end, which gave `notices`; `recorded` is `early` as in the file.
    """

    recorded: Samples
    early: Samples
    late: Samples
    apart_s: float
    notices: tuple[str, ...]


@frozen
class Attempt:
    """What a search found at the start of the recording, read as `config` says."""

    config: InputConfig
    reader: Reader
    stretch: Stretch
    search: Search

    @property
    def strength_dbhz(self) -> float:
        """The strongest satellite's C/N0, or 0."""
        return max((each.cn0_dbhz for each in self.search.found), default=0.0)


def try_reading(files: Files, recording: Recording, config: InputConfig) -> Attempt:
    """Read as `config` says, and search the start; if that is empty, where the signals begin."""
    attempt = _at_start(files, recording, config)
    if attempt.search.found:
        return attempt
    info = attempt.reader.info
    empty_s = config.start_s
    end_s = empty_s + (info.n_samples or 0) / info.sample_rate_hz

    def starting(start_s: float) -> InputConfig:
        duration_s = config.duration_s and round(end_s - start_s, 6)
        return config.model_copy(update={"start_s": start_s, "duration_s": duration_s})

    def prns_at(start_s: float, prns: Sequence[int] | None) -> list[int]:
        reader = open_recording(files, recording, starting(start_s))
        samples = _first_stretch(limited(reader, round(SEARCH_S * info.sample_rate_hz))).early
        search = acquire(samples, info.sample_rate_hz, info.if_hz, prns, USUAL_DOPPLER_HZ)
        return [each.prn for each in search.found]

    for found_s in _later_times_s(config.start_s, end_s):
        if prns := prns_at(found_s, None):
            break
        empty_s = found_s
    else:
        return attempt
    while found_s - empty_s > 1.5 * _ONSET_S:
        middle_s = round((empty_s + found_s) / 2, 1)
        empty_s, found_s = (empty_s, middle_s) if prns_at(middle_s, prns) else (middle_s, found_s)
    return _at_start(files, recording, starting(found_s))


def _later_times_s(start_s: float, end_s: float) -> Iterator[float]:
    """Ever further into the recording, and last its end."""
    step_s, last_s = _FIRST_LATER_S, round(end_s - 2 * SEARCH_S, 2)
    while start_s + step_s < last_s:
        yield round(start_s + step_s, 6)
        step_s *= _LATER_FACTOR
    if last_s > start_s + SEARCH_S:
        yield last_s


def _at_start(files: Files, recording: Recording, config: InputConfig) -> Attempt:
    reader = open_recording(files, recording, config)
    stretch = _first_stretch(limited(reader, SCREENED_SAMPLES))
    search = acquire(stretch.early, reader.info.sample_rate_hz, reader.info.if_hz)
    return Attempt(config, reader, stretch, search)


def _first_stretch(reader: Reader) -> Stretch:
    rate_hz = reader.info.sample_rate_hz
    window = round(SEARCH_S * rate_hz)
    head: list[tuple[Samples, Samples]] = []
    longest = head
    tail: deque[Samples] = deque()
    length = longest_length = 0
    notices: list[str] = []
    for chunk in chunks(reader, True):
        notices += [event.text for event in chunk.events if isinstance(event, Notice)]
        if chunk.follows_break:
            if length >= window:
                break
            head, tail, length = [], deque(), 0
        if length < window:
            head.append((chunk.raw, chunk.samples))
        tail.append(chunk.samples)
        length += chunk.samples.size
        if length > longest_length:
            longest, longest_length = head, length
        while sum(part.size for part in tail) - tail[0].size >= window:
            tail.popleft()
        if length >= _DRIFT_S * rate_hz:
            break
    nothing = Decoder(reader.layout)(np.empty(0, np.uint8))
    recorded, early = (joined([nothing, *(pair[k] for pair in longest)]) for k in (0, 1))
    late = joined([nothing, *tail])[-max(min(window, length // 2), 1) :]
    apart_s = (length - late.size) / rate_hz if longest is head else 0.0
    return Stretch(recorded, early, late, apart_s, tuple(notices))


def limited(reader: Reader, most_samples: int) -> Reader:
    """`reader`, stopping after so many samples."""
    count = min(reader.info.n_samples or most_samples, most_samples)
    info = replace(reader.info, n_samples=count)
    return replace(reader, info=info, end_sample=info.first_sample + count)


def code_drift(attempt: Attempt) -> Drift:
    """How the codes moved between the two ends of the stretch."""
    info, found, stretch = attempt.reader.info, attempt.search.found, attempt.stretch
    if not found or not stretch.apart_s:
        return Drift(None)
    dopplers_hz = [each.doppler_hz for each in found]
    early, late = (
        acquire(
            samples,
            info.sample_rate_hz,
            info.if_hz,
            [each.prn for each in found],
            (max(dopplers_hz) - min(dopplers_hz)) / 2 + 1e3,
            centre_hz=(max(dopplers_hz) + min(dopplers_hz)) / 2,
        ).found
        for samples in (stretch.early[: stretch.late.size], stretch.late)
    )
    return measure_drift(early, late, stretch.apart_s, stretch.late.size / info.sample_rate_hz)
