"""The correlator for wide bands, whose cost follows the code's edges and not its samples.

Neighbouring taps differ only by the samples near chip edges. So one tap is summed in full, and the
others follow from the signed sum of the samples about each edge, gathered by the edge's fraction
of a sample and filtered with the band-limited step's first difference.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.code_factors import WORD_GAIN, Words
from receiver.correlation.kernels.floating import BLOCK_ROWS, Ints, Singles
from receiver.correlation.kernels.simd import RUN, weighted_run
from receiver.dsp.jit import inner, kernel
from receiver.frontend.planes import Planes, unpack

_FINE = 256


@inner
def _carrier_factors(step: float, n: int, coarse: Singles, fine: Singles) -> None:
    """exp(-2πj·step·(m - (n - 1)/2)) as coarse[:, m // w]·fine[:, m % w].

    Each factor has a row of I and a row of Q, and `fine` has w columns.
    """
    angle = -2 * np.pi * step
    value, turn = 1 + 0j, complex(np.cos(angle), np.sin(angle))
    for m in range(fine.shape[1]):
        fine[0, m], fine[1, m] = value.real, value.imag
        value *= turn
    angle *= -(n - 1) / 2
    value, turn = complex(np.cos(angle), np.sin(angle)), value
    for m in range(coarse.shape[1]):
        coarse[0, m], coarse[1, m] = value.real, value.imag
        value *= turn


@inner
def _wipe(
    planes: Planes, start: int, coarse: Singles, fine: Singles, code: Words, n: int, wiped: Singles
) -> tuple[float, float]:
    """Write the samples less their carrier, I and Q in turn; return their product with `code`."""
    x_i, x_q, f_i, f_q = planes[0, start:], planes[1, start:], fine[0], fine[1]
    sum_i = sum_q = np.float32(0)
    for block in range(-(-n // _FINE)):
        t_i, t_q, done = coarse[0, block], coarse[1, block], np.uint64(block * _FINE)
        # Unsigned indices need no test for wrapping round, so this vectorises.
        for j in range(np.uint64(min(_FINE, n - block * _FINE))):
            at = done + np.uint64(j)
            c_i, c_q = f_i[j] * t_i - f_q[j] * t_q, f_i[j] * t_q + f_q[j] * t_i
            i, q = unpack(x_i[at]), unpack(x_q[at])
            v_i, v_q = i * c_i - q * c_q, i * c_q + q * c_i
            wiped[at + at], wiped[at + at + np.uint64(1)] = v_i, v_q
            sum_i += v_i * np.float32(code[at])
            sum_q += v_q * np.float32(code[at])
    return float(sum_i) / WORD_GAIN, float(sum_q) / WORD_GAIN


@kernel
def correlate_edges(
    planes: Planes,
    words: Words,
    starts: Ints,
    lines: Ints,
    steps: NDArray[np.float64],
    turns: NDArray[np.complex64],
    channels: Ints,
    row_samples: int,
    first_row: int,
    end_row: int,
    taps: NDArray[np.complex64],
    places: Ints,
    jumps: Singles,
    bounds: Ints,
    filters: Singles,
) -> None:
    """The same as `correlate_rows`, with the tables of an `EdgeTable`."""
    n_taps, (n_phases, length) = taps.shape[2], filters.shape
    middle = n_taps // 2
    outputs = -(-2 * n_taps // RUN) * RUN
    width = -(-2 * (n_taps + length - 2) // RUN) * RUN
    pad = width + 2 * (n_taps + length)  # edges are listed a little way beyond the row
    wiped = np.zeros(2 * (row_samples + 2 * pad), np.float32)
    gathered = np.zeros(n_phases * width + outputs, np.float32)  # unused outputs read past the end
    differences, sums = np.empty(outputs, np.float32), np.empty(2 * n_taps, np.float32)
    delays = np.empty(n_phases * length, np.int64)
    for k in range(delays.size):
        delays[k] = k // length * width + 2 * (k % length)
    coarse = np.empty((len(starts), 2, -(-row_samples // _FINE)), np.float32)
    fine = np.empty((len(starts), 2, _FINE), np.float32)
    for row in range(first_row, end_row):
        for channel in channels:  # all take a row while its samples are in cache
            if (row - first_row) % BLOCK_ROWS == 0:
                step = steps[channel, (row + min(row + BLOCK_ROWS, end_row)) // 2]
                _carrier_factors(step, row_samples, coarse[channel], fine[channel])
            line = lines[channel, row]
            sums[2 * middle], sums[2 * middle + 1] = _wipe(
                planes,
                starts[channel, row],
                coarse[channel],
                fine[channel],
                words[line, n_taps - 1 - middle :],
                row_samples,
                wiped[2 * pad :],
            )
            part, phase = divmod(line, n_phases)
            for group in range(n_phases):
                carry, fraction = divmod(group - phase, n_phases)
                origin = 2 * (pad + carry - length // 2 - (n_taps - 1) // 2)
                low, high = bounds[part, group], bounds[part, group + 1]
                for at in range(0, width, RUN):
                    source, total = (wiped, origin + at), (gathered, fraction * width + at)
                    weighted_run(source, (places, low), (jumps, low), total, high - low)
            for at in range(0, outputs, RUN):
                weighted_run(
                    (gathered, at), (delays, 0), (filters, 0), (differences, at), delays.size
                )
            for j in range(2 * middle, 2 * n_taps - 2):
                sums[j + 2] = sums[j] - differences[j]
            for j in range(2 * middle - 1, -1, -1):
                sums[j] = sums[j + 2] + differences[j]
            turn = turns[channel, row] / row_samples
            for k in range(n_taps):
                taps[channel, row, k] = complex(sums[2 * k], sums[2 * k + 1]) * turn
