"""The stream of sample blocks that files, pipes and the simulator all deliver."""

from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from typing import Protocol

from receiver.frozen import cached_property, frozen
from receiver.gnss.satellite import System
from receiver.signals.catalogue import SIGNALS
from receiver.sources.words import Samples as Samples
from receiver.sources.words import Stored, decoded

LARGEST_BLOCK_SAMPLES = 1 << 19  # 4 MB; several blocks are in flight at once
REFERENCE_SIGNAL = SIGNALS[System.GPS]  # the signal by which a recording is examined


@frozen
class StreamInfo:
    """What is known of a stream before it is read.

    The carrier is at `if_hz` + Doppler in the samples as delivered, so a mirrored real IF is
    negative. `first_sample` is where delivery starts, and `n_samples` how many follow.
    `start_time` is the GPS time of sample 0. A live stream is a pipe; a compressed file is not
    live, though its length is unknown too.
    """

    name: str
    format: str
    sample_rate_hz: float
    if_hz: float
    is_complex: bool
    bandwidth_hz: float | None = None
    first_sample: int = 0
    n_samples: int | None = None
    start_time: datetime | None = None
    warnings: tuple[str, ...] = ()
    is_live: bool = False


class GapKind(StrEnum):
    """Why samples are missing."""

    LOST = "lost_samples"  # seen in the signal itself; the true length is unknown
    DECLARED = "declared"  # named by the metadata
    ZEROS = "zeros"
    NOT_FINITE = "not_finite"
    CUT_SHORT = "cut_short"  # a compressed file lacks its end


@frozen
class Gap:
    """A break in the samples. `duration_s` is None where the length is unknown."""

    time_s: float
    kind: GapKind
    duration_s: float | None = None


@frozen
class SampleBlock:
    """Consecutive finite samples, of any number and at any scale.

    `start_sample` counts from the recording's first sample, and jumps over a skipped stretch.
    `gaps` lists faults just before or inside the block. With `follows_break` the block does not
    continue the previous one; otherwise the faults were short and have been zeroed.
    """

    start_sample: int
    stored: Stored
    gaps: tuple[Gap, ...] = ()
    follows_break: bool = False

    @cached_property
    def samples(self) -> Samples:
        """As floats, which `stored` need not be."""
        return decoded(self.stored)


class Source(Protocol):
    """Anything that delivers sample blocks, once."""

    @property
    def info(self) -> StreamInfo:
        """The stream's description."""

    def blocks(self) -> Iterator[SampleBlock]:
        """The samples in order. A block's array is never changed after it is delivered."""
