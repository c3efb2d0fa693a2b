"""FFTW plans, made once per shape and thread."""

import math
import threading
from typing import Any

import numpy as np
import pyfftw
from numpy.typing import DTypeLike, NDArray


class Plan:
    """An unscaled DFT along the last axis. Fill `source`, call `run`, read `result`.

    The buffers are shared with later users of the same shape, so copy what must be kept.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, inverse: bool) -> None:
        self.source: NDArray[Any] = pyfftw.empty_aligned(shape, dtype)
        self.result: NDArray[Any] = pyfftw.empty_aligned(shape, dtype)
        # A measured plan varies from run to run, and the last bits of the output with it.
        self._fftw = pyfftw.FFTW(
            self.source,
            self.result,
            direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
            flags=("FFTW_ESTIMATE",),
        )

    def run(self) -> NDArray[Any]:
        """Transform `source`, which is left as it was."""
        self._fftw.execute()
        return self.result


_local = threading.local()
_LARGEST_KEPT_POINTS = 1 << 18
_MOST_KEPT, _ALL_KEPT_POINTS = 48, 3 << 18  # 12 MB in single precision


def plan(shape: tuple[int, ...], dtype: DTypeLike = np.complex64, inverse: bool = False) -> Plan:
    """This thread's plan for `shape`."""
    kept: dict[object, Plan] = _local.__dict__.setdefault("plans", {})  # the latest last
    key = shape, dtype, inverse
    if found := kept.pop(key, None):
        kept[key] = found
        return found
    if math.prod(shape) > _LARGEST_KEPT_POINTS:
        return Plan(shape, dtype, inverse)
    kept[key] = Plan(shape, dtype, inverse)
    while len(kept) > _MOST_KEPT or sum(p.source.size for p in kept.values()) > _ALL_KEPT_POINTS:
        del kept[next(iter(kept))]
    return kept[key]


def fft(x: NDArray[Any], n: int | None = None, inverse: bool = False) -> NDArray[Any]:
    """The unscaled DFT of `x` zero-padded to `n` points, in the precision of `x`."""
    length = x.shape[-1]
    dtype = np.result_type(x.dtype, np.complex64).type
    transform = plan((*x.shape[:-1], n or length), dtype, inverse)
    transform.source[..., :length] = x
    transform.source[..., length:] = 0
    return transform.run().copy()
