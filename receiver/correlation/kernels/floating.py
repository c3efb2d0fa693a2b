"""The correlator with a product per tap and sample, in block floating point.

Each block of rows is scaled by its largest sample to 16-bit words, of which a CPU multiplies twice
as many at a time as of floats. The rounding lies some 60 dB below the samples' own noise.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.simd import (
    NARROW_TAPS,
    WIDE_TAPS,
    WORDS,
    add_narrow_tile,
    add_wide_tile,
    make_carrier,
    wipe,
)
from receiver.correlation.replica import WORD_GAIN
from receiver.dsp.jit import inner, kernel
from receiver.frontend.planes import Planes, unpack

Ints = NDArray[np.int64]
Words = NDArray[np.int16]
Singles = NDArray[np.float32]

BLOCK_ROWS = 32  # share a carrier frequency: 30 Hz off costs 0.01 dB, and takes 1900 Hz/s
_LARGEST_WORD = 11585  # wiped samples then stay within 2¹³
_CARRIER_GAIN = 32767.0
_PIECE_VECTORS = 170  # so many pairs of full-scale products fit a 32-bit lane
_STAGGER_ROWS = 8  # rows start within 1 ms of each other, then drift by Doppler


@inner
def carrier_factors(step: float, n: int, gain: float, coarse: Singles, fine: Singles) -> None:
    """gain·exp(-2πj·step·(m - (n - 1)/2)) as coarse[:, m // w]·fine[:, m % w].

    Each factor has a row of I and a row of Q, and `fine` has w columns.
    """
    angle = -2 * np.pi * step
    value, turn = 1 + 0j, complex(np.cos(angle), np.sin(angle))
    for m in range(fine.shape[1]):
        fine[0, m], fine[1, m] = value.real, value.imag
        value *= turn
    angle *= -(n - 1) / 2
    value, turn = gain * complex(np.cos(angle), np.sin(angle)), value
    for m in range(coarse.shape[1]):
        coarse[0, m], coarse[1, m] = value.real, value.imag
        value *= turn


@inner
def _to_words(planes: Planes, low: int, high: int, samples: Words) -> float:
    """Scale and round columns `low` to `high` into `samples`; return the gain."""
    first, n = np.uint64(low), np.uint64(high - low)  # unsigned indices let the loops vectorise
    largest = np.uint16(0)
    for part in range(2):
        for j in range(n):  # sizes of floats order as their bits do
            largest = max(largest, np.uint16(planes[part, first + j] & 0x7FFF))
    gain = np.float32(_LARGEST_WORD / (unpack(largest) + 1e-20))
    for part in range(2):
        for j in range(n):
            samples[part, j] = np.int32(np.rint(unpack(planes[part, first + j]) * gain))
    return float(gain)


@kernel
def correlate_rows(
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
    skipped_taps: int,
) -> None:
    """Fill `taps[channel, row]` with mean products, for the `channels` listed.

    By channel and row, `starts` is the first sample, `lines` the replica's line of `words`,
    `steps` the carrier in cycles per sample, and `turns` its conjugate in the middle. The bank's
    last `skipped_taps` are left out.
    """
    n_taps, n_vectors = taps.shape[2], -(-row_samples // WORDS)
    piece = -(-n_vectors // -(-n_vectors // _PIECE_VECTORS))
    coarse, fine = np.empty((2, n_vectors), np.float32), np.empty((2, WORDS), np.float32)
    sums = np.empty((1, 2 * n_taps), np.float32)
    room = np.empty((1, (2 * (n_vectors + piece) + 1) * WORDS), np.int16)
    carrier_at = -(np.int64(room.ctypes.data) // 2) % WORDS  # aligned to whole vectors
    wiped = room, carrier_at + 2 * n_vectors * WORDS
    width = (BLOCK_ROWS + _STAGGER_ROWS) * row_samples
    samples = np.empty((2, width), np.int16)
    for block in range(first_row, end_row, BLOCK_ROWS):
        block_end = min(block + BLOCK_ROWS, end_row)
        low, high = planes.shape[1], 0
        for channel in channels:
            low = min(low, starts[channel, block])
            high = max(high, starts[channel, block_end - 1] + row_samples)
        if high - low + WORDS > width:
            raise IndexError("the channels' rows lie too far apart")
        gain = _to_words(planes, low, high, samples)
        scale = 2**16 / (_CARRIER_GAIN * WORD_GAIN * row_samples * gain)
        for channel in channels:
            step = steps[channel, (block + block_end) // 2]
            carrier_factors(step, row_samples, _CARRIER_GAIN, coarse, fine)
            make_carrier((coarse, 0), (fine, 0), (room, carrier_at), n_vectors)
            last = carrier_at + 2 * (n_vectors - 1) * WORDS
            for j in range(row_samples - (n_vectors - 1) * WORDS, WORDS):
                room[0, last + j] = room[0, last + WORDS + j] = 0  # past the row's end
            for row in range(block, block_end):
                for k in range(2 * n_taps):
                    sums[0, k] = 0
                for vector in range(0, n_vectors, piece):
                    count, done = min(piece, n_vectors - vector), vector * WORDS
                    at = starts[channel, row] - low + done
                    carrier = room, carrier_at + 2 * done
                    wipe((samples, at), (samples, width + at), carrier, wiped, count)
                    at, left = lines[channel, row] * words.shape[1] + done + skipped_taps, n_taps
                    while left:
                        filled = sums, 2 * (n_taps - left)
                        if left % WIDE_TAPS:
                            left -= NARROW_TAPS
                            add_narrow_tile(wiped, (words, at + left), filled, count)
                        else:
                            left -= WIDE_TAPS
                            add_wide_tile(wiped, (words, at + left), filled, count)
                turn = turns[channel, row] * scale
                for k in range(n_taps):
                    taps[channel, row, k] = complex(sums[0, 2 * k], sums[0, 2 * k + 1]) * turn
