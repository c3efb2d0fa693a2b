"""Acquisition alone, without the compiled kernels, so that it starts at once."""

from dataclasses import replace

import numpy as np

from receiver.baseband.acquisition import DEEP_SEARCH_S, SEARCH_S, acquire
from receiver.baseband.records import Search
from receiver.config.schema import Config
from receiver.gps.constants import CODE_PERIOD_S
from receiver.pipeline.chunks import chunks
from receiver.pipeline.mirroring import MIRRORED, is_mirrored_about_zero
from receiver.sources.opening import open_source
from receiver.sources.screen import joined
from receiver.sources.stream import Samples


def search_recording(path: str, config: Config) -> Search:
    """Search the first unbroken stretch that is long enough; hints come as warnings."""
    source, settings = open_source(path, config.input), config.processing
    info = source.info
    wanted = (DEEP_SEARCH_S if settings.deep else SEARCH_S) * info.sample_rate_hz
    runs: list[tuple[int, list[Samples]]] = []
    for chunk in chunks(source, settings.notch):
        if chunk.follows_break or not runs:
            runs = [*sorted(runs, key=_length)[-1:], (chunk.start_sample, [])]
        runs[-1][1].append(chunk.samples)
        if _length(runs[-1]) >= wanted:
            break
    start, parts = max(runs, key=_length, default=(0, [np.zeros(0, np.float32)]))
    samples = joined(parts)
    warnings = list(info.warnings)
    if is_mirrored_about_zero(samples, info, settings):
        samples = samples.conj()
        warnings.append(MIRRORED)
    search = acquire(
        samples,
        info.sample_rate_hz,
        info.if_hz,
        settings.prns,
        settings.max_doppler_hz,
        false_alarm=settings.acquisition_false_alarm,
        deep=settings.deep,
    )
    warnings += search.warnings
    if not search.found:
        from receiver.pipeline.diagnosis import hints

        warnings += ["No satellite was found.", *hints(samples, info)]
    skipped_s = (start - info.first_sample) / info.sample_rate_hz
    results = [
        replace(result, code_offset_s=(result.code_offset_s + skipped_s) % CODE_PERIOD_S)
        for result in search.results
    ]
    return Search(info.first_sample / info.sample_rate_hz, tuple(results), tuple(warnings))


def _length(run: tuple[int, list[Samples]]) -> int:
    return sum(part.size for part in run[1])
