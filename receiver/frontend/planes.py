"""How conditioned samples are held: a row of I and a row of Q, in bfloat16.

That is the upper half of a float32. It has the same range, its rounding lies 55 dB below the
samples' own power, and it halves both the memory and the time spent waiting for it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import inner

Planes = NDArray[np.uint16]

SIGN = np.uint16(0x8000)


def packed(values: NDArray[Any]) -> Planes:
    """Real values rounded to bfloat16."""
    bits = np.ascontiguousarray(values, np.float32).view(np.uint32)
    return np.asarray((bits + np.uint32(0x8000)) >> np.uint32(16), np.uint16)


def unpacked(planes: Planes) -> NDArray[np.float32]:
    """The values as floats."""
    return np.left_shift(planes, 16, dtype=np.uint32).view(np.float32)


@inner
def pack(value: np.float32) -> np.uint16:
    """`packed` for one value."""
    return np.uint16(np.uint32(np.float32(value).view(np.uint32) + np.uint32(0x8000)) >> 16)


@inner
def unpack(word: np.uint16) -> np.float32:
    """`unpacked` for one value."""
    return np.uint32(np.uint32(word) << 16).view(np.float32)
