"""What blanking and levelling did to the samples over time, for later stages to allow for."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen

Values = NDArray[np.float64]

_STEP_BLOCKS = 16
_KEPT_S = 20.0  # outlasts the longest CPI


@frozen
class Envelope:
    """Between each two of `edges_s`, the share of samples `kept` and their mean gain."""

    edges_s: Values
    kept: Values
    gains: Values

    @classmethod
    def of(cls, start_s: float, end_s: float, block_s: float, gains: Values) -> "Envelope":
        """From the gain of each block, which is 0 where it was blanked."""
        firsts = np.arange(0, gains.size, _STEP_BLOCKS)
        counts = np.diff(firsts, append=gains.size)
        edges_s = np.minimum(start_s + np.r_[firsts, gains.size] * block_s, end_s)
        kept, total = (np.add.reduceat(v, firsts, dtype=np.float64) for v in (gains > 0, gains))
        return cls(edges_s, kept / counts, total / counts)


class Envelopes:
    """Those of the latest chunks. Where there is none, all was kept at a gain of 1."""

    def __init__(self) -> None:
        self._parts: deque[Envelope] = deque()

    def add(self, part: Envelope) -> None:
        """Take the next chunk's."""
        self._parts.append(part)
        while self._parts[0].edges_s[-1] < part.edges_s[0] - _KEPT_S:
            self._parts.popleft()

    def means(self, middles_s: Values, duration_s: float) -> tuple[Values, Values] | None:
        """The share kept and the mean gain about each instant; None if nothing changes there."""
        first_s, last_s = middles_s.min() - duration_s, middles_s.max() + duration_s
        parts = [p for p in self._parts if p.edges_s[-1] > first_s and p.edges_s[0] < last_s]
        if all(part.kept.size == 1 for part in parts):
            return None
        ends_s = np.concatenate([parts[0].edges_s[:1], *(part.edges_s[1:] for part in parts)])

        def mean(values: list[Values]) -> Values:
            total = np.r_[0, np.cumsum((np.concatenate(values) - 1) * np.diff(ends_s))]
            before, after = (
                np.interp(middles_s + k * duration_s, ends_s, total) for k in (-0.5, 0.5)
            )
            return np.asarray(np.maximum(1 + (after - before) / duration_s, 0))

        return mean([part.kept for part in parts]), mean([part.gains for part in parts])
