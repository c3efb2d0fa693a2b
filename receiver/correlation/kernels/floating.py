"""The correlator for narrow bands, in block floating point.

Each block of rows is scaled by its largest sample to 16-bit words, of which a CPU multiplies twice
as many at a time as of floats. The rounding lies some 60 dB below the samples' own noise.

Two neighbouring taps take three sums over half a row, not four (a fast FIR, as in Karatsuba's
product). With e and o the even and odd samples, and a, b and c the code at 2m, 2m + 1 and 2m + 2:

    Σ e·a + o·b = Σ (e + o)·b + Σ e·(a - b)        Σ e·b + o·c = Σ (e + o)·b + Σ o·(c - b)
"""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.simd import (
    LANES,
    NARROW_LAGS,
    WIDE_LAGS,
    WORDS,
    add_lanes,
    narrow_tile,
    wide_tile,
    wipe,
)
from receiver.correlation.replica import WORD_GAIN
from receiver.dsp.jit import inner, kernel
from receiver.dsp.trigonometry import cosine_and_sine
from receiver.frontend.planes import Planes, unpack

Ints = NDArray[np.int64]
Words = NDArray[np.int16]
Singles = NDArray[np.float32]
Taps = NDArray[np.complex64]

BLOCK_ROWS = 32  # share a carrier frequency: 30 Hz off costs 0.01 dB, and takes 1900 Hz/s
_LARGEST_WORD = 11585  # wiped samples then stay within 2¹³
_CARRIER_GAIN = 32760.0
_PIECE_VECTORS = 84  # so many pairs of full-scale products fit a 32-bit lane
_STAGGER_ROWS = 8  # rows start within 1 ms of each other, then drift by Doppler


@inner
def _to_words(planes: Planes, low: int, high: int, samples: Words) -> float:
    """Scale and round columns `low` to `high` into `samples[I or Q, parity]`; return the gain."""
    first, n = np.uint64(low), np.uint64(high - low)  # unsigned indices let the loops vectorise
    largest = np.uint16(0)
    for part in range(2):
        for j in range(n):  # sizes of floats order as their bits do
            largest = max(largest, np.uint16(planes[part, first + j] & 0x7FFF))
    gain = np.float32(_LARGEST_WORD / (unpack(largest) + 1e-20))
    for part in range(2):
        for j in range(n >> np.uint64(1)):
            even, odd = planes[part, first + j + j], planes[part, first + j + j + np.uint64(1)]
            samples[part, 0, j] = np.int32(np.rint(unpack(even) * gain))
            samples[part, 1, j] = np.int32(np.rint(unpack(odd) * gain))
        last, value = high - low - 1, unpack(planes[part, high - 1])
        samples[part, last % 2, last // 2] = np.int32(np.rint(value * gain))
    return float(gain)


@inner
def _split_code(words: Words, line: int, skipped: int, codes: Words) -> None:
    """The factors of e, o and e + o, a row each."""
    first, one = np.uint64(skipped), np.uint64(1)
    for m in range(np.uint64(min((words.shape[1] - skipped - 1) // 2, codes.shape[1]))):
        at = first + m + m
        a, b, c = words[line, at], words[line, at + one], words[line, at + one + one]
        codes[0, m], codes[1, m], codes[2, m] = a - b, c - b, b


@inner
def _carrier(step: float, row_samples: int, words: Words, turns: Singles) -> None:
    """The conjugate carrier about a row's middle, as the factors of `wipe` and of `add_lanes`."""
    for vector in range(len(words)):
        for j in range(4):  # a lane sums two even samples, or two odd ones
            cosine, sine = cosine_and_sine(step * ((row_samples - 1) / 2 - 2 * WORDS * vector - j))
            words[vector, j % 2 * 4 + j // 2] = np.rint(_CARRIER_GAIN * cosine)
            words[vector, j % 2 * 4 + j // 2 + 2] = np.rint(_CARRIER_GAIN * sine)
    for lane in range(LANES):
        turns[0, lane], turns[1, lane] = cosine_and_sine(-4 * step * lane)


@inner
def _vectors(n_rows: int, n_vectors: int) -> Words:
    """Zeros, in rows of whole vectors that are aligned in memory."""
    room = np.zeros((n_rows * n_vectors + 1) * WORDS, np.int16)
    first = -(np.int64(room.ctypes.data) // 2) % WORDS
    return room[first : first + room.size - WORDS].reshape((n_rows, n_vectors * WORDS))


@inner
def _tiling(n_lags: int) -> tuple[int, int]:
    """The lags in wide tiles and in all tiles, with as few beyond `n_lags` as can be."""
    best = 0, n_lags + NARROW_LAGS
    for wide in range(0, n_lags + WIDE_LAGS, WIDE_LAGS):
        total = max(wide, n_lags + (wide - n_lags) % NARROW_LAGS)
        best = (wide, total) if total <= best[1] else best
    return best


@inner
def _store_taps(
    sums: Singles, n_lags: int, turn: complex, taps: Taps, channel: int, row: int
) -> None:
    """From the sums of e, o and e + o by lag. A later tap reads the code from earlier on."""
    n_taps, one = taps.shape[2], np.uint64(1)
    for k in range(n_taps):
        own, both = np.uint64(2 * (k % 2 * n_lags + k // 2)), np.uint64(2 * (2 * n_lags + k // 2))
        total = complex(sums[own] + sums[both], sums[own + one] + sums[both + one])
        taps[channel, row, n_taps - 1 - k] = total * turn


@kernel
def correlate_rows(
    planes: Planes,
    words: Words,
    starts: Ints,
    lines: Ints,
    steps: NDArray[np.float64],
    turns: Taps,
    channels: Ints,
    row_samples: int,
    first_row: int,
    end_row: int,
    taps: Taps,
    skipped_taps: int,
) -> None:
    """Fill `taps[channel, row]` with mean products, for the `channels` listed.

    By channel and row, `starts` is the first sample, `lines` the replica's line of `words`,
    `steps` the carrier in cycles per sample, and `turns` its conjugate in the middle. The bank's
    last `skipped_taps` are left out.
    """
    n_vectors = -(-row_samples // (2 * WORDS))
    piece = -(-n_vectors // -(-n_vectors // _PIECE_VECTORS))
    wide_lags, n_lags = _tiling((taps.shape[2] + 1) // 2)
    sums = np.empty(-(-6 * n_lags // LANES) * LANES, np.float32)
    wiped, lanes = _vectors(6, piece), _vectors(1, sums.size).view(np.float32)
    codes, masks = _vectors(3, n_vectors + n_lags // WORDS + 3), _vectors(4, 1)
    for j in range(2 * WORDS):  # for a piece that ends within the row, and for the last
        masks[j % 2, j // 2] = -1
        masks[2 + j % 2, j // 2] = -1 if 2 * WORDS * (n_vectors - 1) + j < row_samples else 0
    carrier, lane_turns = np.empty((n_vectors, 8), np.int16), np.empty((2, LANES), np.float32)
    width = (BLOCK_ROWS + _STAGGER_ROWS) * row_samples // 2
    samples = np.empty((2, 2, width), np.int16)
    for block in range(first_row, end_row, BLOCK_ROWS):
        block_end = min(block + BLOCK_ROWS, end_row)
        low, high = planes.shape[1], 0
        for channel in channels:
            low = min(low, starts[channel, block])
            high = max(high, starts[channel, block_end - 1] + row_samples)
        if (high - low) // 2 + 2 * WORDS > width:
            raise IndexError("the channels' rows lie too far apart")
        gain = _to_words(planes, low, high, samples)
        scale = np.float32(2**16 / (_CARRIER_GAIN * WORD_GAIN * row_samples * gain))
        for channel in channels:
            _carrier(steps[channel, (block + block_end) // 2], row_samples, carrier, lane_turns)
            for row in range(block, block_end):
                if row == block or lines[channel, row] != lines[channel, row - 1]:
                    _split_code(words, lines[channel, row], skipped_taps, codes)
                for k in range(sums.size):
                    sums[k] = 0
                for vector in range(0, n_vectors, piece):
                    count = min(piece, n_vectors - vector)
                    at = starts[channel, row] - low + 2 * WORDS * vector
                    even, odd = at % 2 * width + at // 2, (at + 1) % 2 * width + (at + 1) // 2
                    wipe(
                        (samples, even),
                        (samples, 2 * width + even),
                        (samples, odd),
                        (samples, 2 * width + odd),
                        (carrier, 8 * vector),
                        (masks, 2 * WORDS * (vector + count == n_vectors)),
                        (wiped, 0),
                        count,
                    )
                    for k in range(3):
                        stream, lag = (wiped, 2 * k * WORDS), 0
                        while lag < n_lags:
                            code = codes, k * codes.shape[1] + vector * WORDS + lag
                            out = lanes, 2 * (k * n_lags + lag) * LANES
                            if lag < wide_lags:
                                wide_tile(stream, code, out, count)
                            else:
                                narrow_tile(stream, code, out, count)
                            lag += WIDE_LAGS if lag < wide_lags else NARROW_LAGS
                    add_lanes((lanes, 0), (lane_turns, 0), (sums, 0), sums.size // LANES)
                _store_taps(sums, n_lags, turns[channel, row] * scale, taps, channel, row)
