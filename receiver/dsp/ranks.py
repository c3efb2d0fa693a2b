"""Order statistics for kernels, in which a sort would take seconds to compile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import inner


@inner
def ranked(values: NDArray[Any], rank: int) -> float:
    """`sorted(values)[rank]`, by counting, which for some dozens is quicker than a sort."""
    result = -np.inf
    for i in range(values.size):
        below = 0
        for j in range(values.size):
            below += values[j] < values[i]
        result = max(result, values[i]) if below <= rank else result
    return result


@inner
def ranked_size(values: NDArray[np.float32], rank: int) -> float:
    """`sorted(abs(values))[rank]` a bit at a time, since sizes of floats order as their bits do."""
    result = np.int32(0)
    for bit in range(30, -1, -1):
        trial, below = np.int32(result | 1 << bit), np.float32(0)
        for j in range(values.size):
            below += np.float32(np.float32(abs(values[j])).view(np.int32) < trial)
        result = trial if below <= rank else result
    return float(np.int32(result).view(np.float32))
