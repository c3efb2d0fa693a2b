"""The floating-point correlator."""

import numpy as np
from numpy.typing import NDArray

from receiver.baseband.conditioning import Planes
from receiver.baseband.replica import ROW_ALIGN, TILE_TAPS
from receiver.baseband.simd import add_tile
from receiver.dsp.jit import kernel

Ints = NDArray[np.int64]
_PIECE = 2816  # wiped samples and their replica stay in the first-level cache


@kernel
def correlate_rows(
    planes: Planes,
    table: NDArray[np.float32],
    prns: Ints,
    starts: Ints,
    phases: Ints,
    carriers: NDArray[np.float32],
    first_row: int,
    end_row: int,
    sums: NDArray[np.float32],
) -> None:
    """Add to `sums[channel, row]`, I and Q of each tap in turn, one code period's products.

    `carriers[channel]` is the conjugate carrier over a period, as two planes. All channels take a
    row while its samples are in cache.
    """
    row_samples = carriers.shape[2]
    n_taps = sums.shape[2] // 2
    scratch = np.zeros(2 * _PIECE + 16, np.float32)
    aligned = (-scratch.ctypes.data // 4) % 16
    wiped_i = scratch[aligned : aligned + _PIECE]
    wiped_q = scratch[aligned + _PIECE : aligned + 2 * _PIECE]
    for row in range(first_row, end_row):
        for channel in range(prns.size):
            replica = table[prns[channel], phases[channel, row]]
            for done in range(0, row_samples, _PIECE):
                n = min(_PIECE, row_samples - done)
                at = starts[channel, row] + done
                x_i, x_q = planes[0, at : at + n], planes[1, at : at + n]
                c_i = carriers[channel, 0, done : done + n]
                c_q = carriers[channel, 1, done : done + n]
                for j in range(n):
                    wiped_i[j] = x_i[j] * c_i[j] - x_q[j] * c_q[j]
                    wiped_q[j] = x_i[j] * c_q[j] + x_q[j] * c_i[j]
                padded = -(-n // ROW_ALIGN) * ROW_ALIGN
                for j in range(n, padded):
                    wiped_i[j] = wiped_q[j] = 0
                for tap in range(0, n_taps, TILE_TAPS):
                    code = replica[done + n_taps - TILE_TAPS - tap :]
                    add_tile(wiped_i, wiped_q, code, sums[channel, row, 2 * tap :], padded)
