"""The correlator for narrow bands, in block floating point.

Each block of rows is scaled to integers, of which a CPU multiplies more at a time than of floats.
As 16-bit words, their rounding lies some 60 dB below the samples' own noise. As bytes, for samples
of few bits, it lies 28 dB below and costs 0.01 dB.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.code_factors import BYTE_GAIN, WORD_GAIN, Words
from receiver.correlation.kernels.tiles import (
    NARROW_LAGS,
    WIDE_LAGS,
    WORDS,
    add_lanes,
    narrow_tile,
    wide_tile,
    wipe,
)
from receiver.correlation.kernels.vector_ir import LANES
from receiver.dsp.jit import inner, kernel
from receiver.dsp.trigonometry import cosine_and_sine
from receiver.frontend.planes import Planes, unpack

Ints = NDArray[np.int64]
Singles = NDArray[np.float32]
Taps = NDArray[np.complex64]

BLOCK_ROWS = 32  # share a carrier frequency: 30 Hz off costs 0.01 dB, and takes 1900 Hz/s
_STAGGER_ROWS = 8  # rows start within 1 ms of each other, then drift by Doppler
# Each pair is for words and for bytes. A wiped sample then stays within 2¹³ or 63.
_LARGEST_PART, _CARRIER_GAIN = (11585, 2752), (16380, 512)
_BYTE_RMS = 640  # of I or Q, which is 10 once wiped
# So many vectors fit a lane's sum: of words at full scale, of bytes if all their power is signal.
_PIECE_VECTORS = 84, 21


@inner
def _peak(planes: Planes, low: int, high: int) -> float:
    first, largest = np.uint64(low), np.uint16(0)  # unsigned indices let the loops vectorise
    for part in range(2):
        for j in range(np.uint64(high - low)):  # sizes of floats order as their bits do
            largest = max(largest, np.uint16(planes[part, first + j] & 0x7FFF))
    return float(unpack(largest))


@inner
def _loudest_rms(planes: Planes, low: int, high: int, length: int) -> float:
    """Of I or Q, among stretches of that `length`."""
    loudest = np.float32(0)
    for start in range(low, high, length):
        first, total = np.uint64(min(start, high - length)), np.float32(0)
        for j in range(first, first + np.uint64(length)):
            total += unpack(planes[0, j]) ** 2 + unpack(planes[1, j]) ** 2
        loudest = max(loudest, total)
    return float(np.sqrt(loudest / (2 * length)))


@inner
def _to_word(value: np.uint16, gain: np.float32, most: np.int32) -> np.int32:
    return np.int32(min(max(np.int32(np.rint(unpack(value) * gain)), np.int32(-most)), most))


@inner
def _to_words(
    planes: Planes, low: int, high: int, gain: np.float32, most: np.int32, samples: Words
) -> None:
    """Scale, round and clip columns `low` to `high` into `samples[I or Q, parity]`."""
    first, last = np.uint64(low), high - low - 1
    for part in range(2):
        for j in range(np.uint64((high - low) // 2)):
            even, odd = planes[part, first + j + j], planes[part, first + j + j + np.uint64(1)]
            samples[part, 0, j] = _to_word(even, gain, most)
            samples[part, 1, j] = _to_word(odd, gain, most)
        samples[part, last % 2, last // 2] = _to_word(planes[part, high - 1], gain, most)


@inner
def _pair(low: np.float32, high: np.float32) -> np.int32:
    return np.int32(np.int32(np.rint(low)) & 0xFFFF | np.int32(np.rint(high)) << 16)


@inner
def _phasor(cycles: float) -> np.complex64:
    cosine, sine = cosine_and_sine(cycles)
    return np.complex64(complex(cosine, sine))


@inner
def _carrier(
    step: float, row_samples: int, in_bytes: bool, factors: NDArray[np.int32], turns: Singles
) -> None:
    """The conjugate carrier about a row's middle, as the factors of `wipe` and of `add_lanes`."""
    gain, to_odd = np.float32(_CARRIER_GAIN[int(in_bytes)]), _phasor(-step)
    to_partner = _phasor(-step * ((row_samples + 1) // 2 if in_bytes else 2))
    for vector in range(len(factors)):
        even = gain * _phasor(step * ((row_samples - 1) / 2 - 2 * WORDS * vector))
        for j, own in ((0, even), (2, even * to_odd)):
            partner = own * to_partner
            beside = own if in_bytes else partner
            factors[vector, j] = _pair(own.real, beside.real)
            factors[vector, j + 1] = _pair(own.imag, beside.imag)
            factors[vector, j + 4] = _pair(partner.real, partner.real)
            factors[vector, j + 5] = _pair(partner.imag, partner.imag)
    for lane in range(WORDS):
        turns[0, lane], turns[1, lane] = cosine_and_sine(-(2 if in_bytes else 4) * step * lane)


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


@kernel
def correlate_rows(
    planes: Planes,
    factors: Words,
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
    in_bytes: bool,
) -> None:
    """Fill `taps[channel, row]` with mean products, for the `channels` listed.

    By channel and row, `starts` is the first sample, `lines` the replica's line of `factors`,
    `steps` the carrier in cycles per sample, and `turns` its conjugate in the middle. The bank's
    last `skipped_taps` are left out.
    """
    span, n_taps = (row_samples + 1) // 2 if in_bytes else row_samples, taps.shape[2]
    n_vectors, kind = -(-span // (2 * WORDS)), int(in_bytes)
    piece = -(-n_vectors // -(-n_vectors // _PIECE_VECTORS[kind]))
    first_lag, spare = divmod(skipped_taps, 2)  # taps come in pairs
    wide_lags, n_lags = _tiling((spare + n_taps + 1) // 2)
    sums = np.empty(-(-2 * (spare + n_taps) // LANES) * LANES, np.float32)
    totals = sums.view(np.complex64)
    wiped, lanes, offsets = _vectors(6, piece), _vectors(3, 2 * n_lags + LANES), _vectors(4, 1)
    masks = _vectors(8, 1)
    for j in range(2 * WORDS):  # for a piece that ends within the row, and for the last
        for k, length in enumerate((span, row_samples - span)):
            masks[2 * k + j % 2, j // 2] = -1
            masks[4 + 2 * k + j % 2, j // 2] = -(2 * WORDS * (n_vectors - 1) + j < length)
    carrier, lane_turns = np.empty((n_vectors, 8), np.int32), np.empty((2, WORDS), np.float32)
    width = (BLOCK_ROWS + _STAGGER_ROWS) * row_samples // 2
    samples, places = np.empty((2, 2, width), np.int16), np.empty(8, np.int64)
    for block in range(first_row, end_row, BLOCK_ROWS):
        block_end = min(block + BLOCK_ROWS, end_row)
        low, high = planes.shape[1], 0
        for channel in channels:
            low = min(low, starts[channel, block])
            high = max(high, starts[channel, block_end - 1] + row_samples)
        if (high - low) // 2 + 2 * WORDS > width:
            raise IndexError("the channels' rows lie too far apart")
        if in_bytes:
            gain = np.float32(_BYTE_RMS / (_loudest_rms(planes, low, high, row_samples) + 1e-20))
        else:
            gain = np.float32(_LARGEST_PART[0] / (_peak(planes, low, high) + 1e-20))
        _to_words(planes, low, high, gain, np.int32(_LARGEST_PART[kind]), samples)
        gains = _CARRIER_GAIN[kind] * (BYTE_GAIN if in_bytes else WORD_GAIN) * gain
        scale = np.float32(2**15 / (gains * row_samples))
        for channel in channels:
            _carrier(
                steps[channel, (block + block_end) // 2], row_samples, in_bytes, carrier, lane_turns
            )
            for row in range(block, block_end):
                line = 3 * lines[channel, row] * factors.shape[2] + first_lag
                for k in range(sums.size):
                    sums[k] = 0
                for j in range(4):
                    at = starts[channel, row] - low + j % 2 + j // 2 * span
                    places[2 * j] = (at & 1) * width + (at >> 1)
                    places[2 * j + 1] = places[2 * j] + 2 * width
                for vector in range(0, n_vectors, piece):
                    count = min(piece, n_vectors - vector)
                    wipe(
                        in_bytes,
                        (samples, WORDS * vector),
                        (places, 0),
                        (carrier, 8 * vector),
                        (masks, 4 * WORDS * (vector + count == n_vectors)),
                        (wiped, 0),
                        (offsets, 0),
                        count,
                    )
                    for k in range(3):
                        stream, lag = (wiped, 2 * k * WORDS), 0
                        while lag < n_lags:
                            code = factors, line + k * factors.shape[2] + vector * WORDS + lag
                            out = lanes, k * lanes.shape[1] + 2 * lag * WORDS
                            if lag < wide_lags:
                                wide_tile(in_bytes, stream, code, out, count)
                            else:
                                narrow_tile(in_bytes, stream, code, out, count)
                            lag += WIDE_LAGS if lag < wide_lags else NARROW_LAGS
                    add_lanes(
                        in_bytes,
                        (lanes, 0),
                        (lanes, lanes.shape[1]),
                        (lanes, 2 * lanes.shape[1]),
                        (offsets, 0),
                        (lane_turns, 0),
                        (sums, 0),
                        sums.size // LANES,
                    )
                turn = turns[channel, row] * scale
                for k in range(np.uint64(n_taps)):  # a later tap reads the code from earlier on
                    taps[channel, row, k] = totals[np.uint64(spare + n_taps - 1) - k] * turn
