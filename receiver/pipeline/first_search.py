"""Acquisition alone, without the compiled kernels, so that it starts at once."""

from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from receiver.acquisition.census import Census
from receiver.acquisition.mirroring import is_mirrored_about_zero, measure_drift
from receiver.acquisition.records import Search
from receiver.acquisition.search import DEEP_SEARCH_S, SEARCH_S, SearchPlan, acquire, search_sky
from receiver.acquisition.second_peaks import earliest_and_copies
from receiver.acquisition.spans import EDGE_HZ, WIDEST_DOPPLER_HZ
from receiver.config.processing import ProcessingConfig
from receiver.frontend.band import signal_width_hz
from receiver.frontend.chunks import Chunk, chunks
from receiver.frontend.q_sign import describe_sign
from receiver.frozen import frozen, replace
from receiver.notice import Notice
from receiver.signals.signal import ROW_S
from receiver.sources.stream import Samples, Source, StreamInfo
from receiver.sources.words import joined

_DRIFT_S = 0.4
_MOST_DRIFT_SAMPLES = 8e6
_LEAST_DRIFT_CHIPS = 0.5  # between satellites; echoes can move a peak by less
_FIRST_LATER_S, _LATER_FACTOR = 0.25, 2.0
_FURTHEST_S, _FURTHEST_SAMPLES = 70.0, 3e8
_FURTHEST_LIVE_S = 5.0  # a pipe makes its user wait


@frozen
class _Stretch:
    """Unbroken samples from `skipped_s` after the first, and the front end's remarks so far."""

    skipped_s: float
    samples: Samples
    notices: tuple[str, ...]


def search_recording(source: Source, config: ProcessingConfig) -> Search:
    """Search the start of a source, or further on if that is empty. Hints come as warnings."""
    info = source.info
    selection = config.select_signals(signal_width_hz(info))
    wanted = {signal: config.prns_of(signal) for signal in selection.signals}
    plan = SearchPlan.of(config.max_doppler_hz, config.deep, config.acquisition_false_alarm)
    start_s = info.first_sample / info.sample_rate_hz

    def searched(stretch: _Stretch) -> Search:
        samples = stretch.samples
        if is_opposite := is_mirrored_about_zero(samples, info, config):
            samples = samples.conj()
        search = search_sky(samples, info.sample_rate_hz, info.if_hz, wanted, plan)
        is_mirrored = _drifts_backwards(samples, info, search)
        search = search.mirrored() if is_mirrored else search
        remarks = [*stretch.notices, *describe_sign(info.if_hz, is_opposite, is_mirrored)]
        remarks += [search.loss.describe(start_s + stretch.skipped_s)] if search.loss else []
        search = search.seen_earlier(stretch.skipped_s)
        return replace(search, warnings=(*remarks, *search.warnings))

    with closing(chunks(source, config.notch, config.level)) as pieces:
        stretches = _stretches(pieces, info, DEEP_SEARCH_S if config.deep else SEARCH_S)
        first = next(stretches)
        search = searched(first)
        # Where others are in view, a satellite that was asked for is merely absent.
        if not search.found and not _shows_any(first, info, config):
            later = next((each for each in stretches if _shows_any(each, info, config)), None)
            if later and (found := searched(later)).found:
                at_s = start_s + later.skipped_s
                note = (
                    f"The start holds no satellite, so these are from {at_s:.3f} s, with the code "
                    f"offsets carried back. --start {at_s:.3f} begins there."
                )
                search = replace(found, warnings=(note, *found.warnings))
    warnings = [*info.warnings, *selection.warnings, *search.warnings]
    if not search.found:
        from receiver.inspection.diagnosis import hints

        warnings += ["No satellite was found.", *hints(first.samples, info)]
    return replace(search, time_s=start_s, warnings=tuple(warnings))


def _shows_any(stretch: _Stretch, info: StreamInfo, config: ProcessingConfig) -> bool:
    rate_hz, span_hz = info.sample_rate_hz, config.max_doppler_hz
    search = acquire(
        stretch.samples,
        rate_hz,
        info.if_hz,
        None,
        span_hz,
        duration_s=SEARCH_S / 2,
        widest_hz=WIDEST_DOPPLER_HZ,
    )
    return bool(search.found)


def _stretches(pieces: Iterator[Chunk], info: StreamInfo, search_s: float) -> Iterator[_Stretch]:
    """The first stretch that is long enough to search, then others ever further on, then the last.

    Each lasts long enough for the codes' drift too, if the samples allow.
    """
    rate_hz = info.sample_rate_hz
    enough = search_s * rate_hz
    wanted = max(enough, min(_DRIFT_S * rate_hz, _MOST_DRIFT_SAMPLES))
    notices: list[str] = []
    run: list[Chunk] = []
    longest: list[Chunk] = []
    due_s = 0.0
    furthest_s = min(
        _FURTHEST_S if info.n_samples else _FURTHEST_LIVE_S, _FURTHEST_SAMPLES / rate_hz
    )

    def stretch(parts: Sequence[Chunk]) -> _Stretch:
        skipped = parts[0].start_sample - info.first_sample if parts else 0
        samples = joined([part.samples for part in parts] or [np.zeros(0, np.float32)])
        return _Stretch(skipped / rate_hz, samples, tuple(notices))

    def is_due(parts: Sequence[Chunk]) -> bool:
        return parts[0].start_sample - info.first_sample >= due_s * rate_hz

    for chunk in pieces:
        notices += [event.text for event in chunk.events if isinstance(event, Notice)]
        if _length(run) >= (enough if chunk.follows_break else wanted):
            if is_due(run):
                yield (taken := stretch(run))
                due_s = max(_LATER_FACTOR * taken.skipped_s, _FIRST_LATER_S)
                if due_s > furthest_s:
                    return
            run = run[1:]
        run = [chunk] if chunk.follows_break else [*run, chunk]
        longest = max(longest, run, key=_length) if not due_s else []
    if not due_s:
        yield stretch(longest)
    while _length(run[1:]) >= enough:
        run = run[1:]
    if run and run[0].start_sample > info.first_sample:
        yield stretch(run)


def _length(run: Sequence[Chunk]) -> int:
    return sum(chunk.samples.size for chunk in run)


def _drifts_backwards(samples: Samples, info: StreamInfo, search: Search) -> bool | None:
    """Whether the codes, found again at the end of `samples`, moved against their Dopplers."""
    rate_hz = info.sample_rate_hz
    found = [each for each in search.found if each.signal.rows_per_period == 1]
    rows = int((min(samples.size / rate_hz, _DRIFT_S) - SEARCH_S) / ROW_S)
    first = round(rows * ROW_S * rate_hz)
    if len(found) < 3 or search.loss:
        return None
    spread_cycles = np.ptp([each.doppler_hz for each in found]) * first / rate_hz
    if spread_cycles < _LEAST_DRIFT_CHIPS * found[0].signal.cycles_per_chip:
        return None
    end = samples[first : first + round(SEARCH_S * rate_hz)]
    census = Census(end, rate_hz, info.if_hz, 1e-4, search.carrier_offset_hz)
    census.search_near(found, EDGE_HZ / 2)
    if search.copies:
        census.seek_second_peaks(census.found)
    late = list(earliest_and_copies(census.found)[0].values())
    if len(late) < 3:
        return None
    return measure_drift(found, late, first / rate_hz, SEARCH_S).is_mirrored
