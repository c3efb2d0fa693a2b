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
