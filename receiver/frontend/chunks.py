"""A source's blocks as chunks of one length with interference removed."""

from collections.abc import Generator

import numpy as np

from receiver.frontend.cleaning import Cleaner, Finding
from receiver.frontend.envelope import Envelope
from receiver.frontend.interference import CHUNK_S
from receiver.frozen import frozen
from receiver.sources.stream import LARGEST_BLOCK_SAMPLES, Gap, Samples, Source
from receiver.sources.words import Stored, decoded, joined


@frozen
class Chunk:
    """Only the last chunk before a break or the end is short. `is_centred`: it has no DC."""

    start_sample: int
    stored: Stored
    follows_break: bool
    events: tuple[Gap | Finding, ...]
    stored_raw: Stored
    is_centred: bool = False
    envelope: Envelope | None = None

    @property
    def samples(self) -> Samples:
        """The cleaned samples, as floats."""
        return decoded(self.stored)

    @property
    def raw(self) -> Samples:
        """The samples as they came, as floats."""
        return decoded(self.stored_raw)


def chunk_samples(sample_rate_hz: float) -> int:
    """The length of a whole chunk."""
    size = round(CHUNK_S * sample_rate_hz)
    return min(size, max(LARGEST_BLOCK_SAMPLES, size // 4))


def chunks(
    source: Source, notch: bool, level: bool = True, as_words: bool = False
) -> Generator[Chunk, None, None]:
    """Cut the same way whatever the size of the blocks, so that results do not depend on it.

    With `as_words`, clean samples that came as `words` stay so, which takes compiled kernels.
    """
    info = source.info
    size = chunk_samples(info.sample_rate_hz)
    cleaner = Cleaner(info, notch, level)
    parts: list[Samples] = []
    gaps: list[Gap] = []
    start, held, fresh = 0, 0, True

    def cut() -> Chunk:
        nonlocal start, held, fresh, gaps
        raw = parts[0] if len(parts) == 1 else joined(parts or [np.zeros(0, np.float32)])
        samples, findings = cleaner.clean(start, raw, is_last=held < size)
        end_s = (start + held) / info.sample_rate_hz if held == size else np.inf
        events = *(gap for gap in gaps if gap.time_s < end_s), *findings
        chunk = Chunk(start, samples, fresh, events, raw, cleaner.is_centred, cleaner.envelope)
        gaps = [gap for gap in gaps if gap.time_s >= end_s]
        start, held, fresh = start + held, 0, False
        parts.clear()
        return chunk

    for block in source.blocks():
        if block.follows_break or block.start_sample != start + held:
            if held:
                yield cut()
            start, fresh = block.start_sample, True
        gaps += block.gaps
        rest = block.stored if as_words else block.samples
        while rest.size:
            parts.append(rest[: size - held])
            rest, held = rest[size - held :], held + parts[-1].size
            if held == size:
                yield cut()
    last = cut()
    if last.stored_raw.size or last.events:
        yield last
