"""Complex samples of small integers, held as one word each until floats are needed.

Floats are up to four times the size, and a chunk of them would not stay in cache. Words can be
sliced, joined and compared as samples can, but arithmetic on them means nothing.
"""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64] | NDArray[np.float32]
Stored = NDArray[Any]  # samples or words

# By the word's type: that of its I and Q, and the value that stands for zero.
_PARTS: dict[np.dtype[Any], tuple[np.dtype[Any], float]] = {
    np.dtype(word): (np.dtype(part), zero)
    for word, part, zero in (("i2", "i1", 0.0), ("u2", "u1", 127.5), ("i4", "i2", 0.0))
}


def word_type(part: np.dtype[Any]) -> np.dtype[Any] | None:
    """The word that holds an I and a Q of this type, if there is one."""
    return next((word for word, (own, _) in _PARTS.items() if own == part), None)


def is_words(stored: Stored) -> bool:
    """Whether these are words, not floats."""
    return stored.dtype.kind in "iu"


def values_of(stored: Stored) -> tuple[NDArray[Any], float]:
    """I and Q in turn, as they are held, and the value that stands for zero."""
    part, zero = _PARTS.get(stored.dtype, (np.float32, 0.0))
    values = np.ascontiguousarray(stored).view(part)
    values.flags.writeable = False  # as a file's are, or kernels would be compiled for both
    return values, zero


def decoded(stored: Stored) -> Samples:
    """The samples as floats; the same array if they already are."""
    if not is_words(stored):
        return stored
    values, zero = values_of(stored)
    values = values.astype(np.float32)
    if zero:
        values -= zero
    return values.view(np.complex64)


def joined(parts: Sequence[Stored]) -> Samples:
    """Consecutive arrays as one, of words if they all are."""
    alike = parts if all(map(is_words, parts)) else [*map(decoded, parts)]
    return cast(Samples, np.concatenate(alike))
