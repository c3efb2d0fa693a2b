"""Exact integer FIR sums: out[k] = Σ data[m]·taps[k - m + N - 1] for k and m below N."""

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import kernel

Taps = NDArray[np.int32]


def fir_plain(data: NDArray[np.int64], taps: Taps) -> NDArray[np.int64]:
    """Filter `data` (filters, rows, N) with `taps` (filters, rows or 1, 2N - 1)."""
    out = np.empty(data.shape, np.int64)
    for i, row in np.ndindex(data.shape[:2]):
        out[i, row] = np.convolve(taps[i, row % taps.shape[1]], data[i, row], "valid")
    return out


def fir(data: NDArray[np.int64], taps: Taps) -> NDArray[np.int64]:
    """The same as `fir_plain`, compiled, for data that fits 32 bits."""
    out = np.empty(data.shape, np.int64)
    _dots(np.ascontiguousarray(data[..., ::-1], np.int32), np.ascontiguousarray(taps), out)
    return out


@kernel
def _dots(backwards: NDArray[np.int32], taps: Taps, out: NDArray[np.int64]) -> None:
    filters, rows, points = backwards.shape
    for i in range(filters):
        for row in range(rows):
            data = backwards[i, row]
            table = taps[i, row % taps.shape[1]]
            for k in range(points):
                total = np.int64(0)
                for m in range(points):
                    # An unsigned index spares the test for a negative one, so the loop vectorises.
                    total += np.int64(data[m]) * np.int64(table[np.uint64(k + m)])
                out[i, row, k] = total
