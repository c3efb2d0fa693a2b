"""The floating-point correlator."""

import numpy as np
from numpy.typing import NDArray

from receiver.baseband.conditioning import Planes
from receiver.baseband.replica import TILE_TAPS
from receiver.baseband.simd import LANES, WIDE_TILE_TAPS, add_tile, add_wide_tile
from receiver.dsp.chirps import phasor
from receiver.dsp.jit import kernel

Ints = NDArray[np.int64]
Singles = NDArray[np.float32]
_PIECE = 2816  # samples and their replica stay in the first-level cache


def carrier_factors(
    cycles_per_sample: NDArray[np.float64], n: int, width: int = LANES
) -> tuple[Singles, Singles]:
    """Each channel's conjugate carrier over `n` samples, as coarse[j // width] · fine[j % width].

    Its phase is 0 in the middle, and its size 1/n, so that sums come out as means.
    """
    coarse = phasor(-np.outer(cycles_per_sample, np.arange(0, n + 1, width) - (n - 1) / 2))
    fine = phasor(-np.outer(cycles_per_sample, np.arange(width))) / np.float32(n)
    return coarse.view(np.float32), np.hstack([fine.real, fine.imag])


@kernel
def correlate_rows(
    planes: Planes,
    table: Singles,
    prns: Ints,
    starts: Ints,
    phases: Ints,
    coarse: Singles,
    fine: Singles,
    row_samples: int,
    first_row: int,
    end_row: int,
    sums: Singles,
) -> None:
    """Add to `sums[channel, row]`, I and Q of each tap in turn, one code period's products.

    All channels take a row while its samples are in cache.
    """
    n_taps = sums.shape[2] // 2
    for row in range(first_row, end_row):
        for channel in range(prns.size):
            replica = table[prns[channel], phases[channel, row]]
            for done in range(0, row_samples, _PIECE):
                n = min(_PIECE, row_samples - done)
                x_i = planes[0, starts[channel, row] + done :]
                x_q = planes[1, starts[channel, row] + done :]
                turns = coarse[channel, 2 * done // LANES :]
                tap = 0
                while tap < n_taps:
                    width = WIDE_TILE_TAPS if n_taps - tap >= WIDE_TILE_TAPS else TILE_TAPS
                    code, out = (
                        replica[done + n_taps - width - tap :],
                        sums[channel, row, 2 * tap :],
                    )
                    if width > TILE_TAPS:
                        add_wide_tile(x_i, x_q, turns, fine[channel], code, out, n)
                    else:
                        add_tile(x_i, x_q, turns, fine[channel], code, out, n)
                    tap += width
