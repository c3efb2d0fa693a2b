"""Replicas as the narrow-band correlator multiplies them, shared by neighbouring taps.

Two taps take three sums over half a row, not four (a fast FIR, as in Karatsuba's product). With e
and o the even and odd samples, and a, b and c the code at 2m, 2m + 1 and 2m + 2:

    Σ e·a + o·b = Σ (e + o)·b + Σ e·(a - b)        Σ e·b + o·c = Σ (e + o)·b + Σ o·(c - b)
"""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int16]

WORD_GAIN = 512  # rounding a replica to 16-bit words then adds noise 65 dB below it
BYTE_GAIN = 22  # and to bytes 34 dB, which moves a line by 2 cm rms at 2.6 Msps
BYTE_OFFSET = 80  # since one factor of a product of bytes has no sign
_GOLDEN_TURN = np.uint32(0x9E3779B9)  # 2³² over the golden ratio
_OVERREAD_WORDS = 40  # by the last vector of the last tile


def code_factors(words: Words, row_samples: int, in_bytes: bool) -> Words:
    """For each line of `words`, the factors of e, o and e + o.

    `in_bytes`, a word's low byte is for the first half of the row and its high byte for the second.
    """
    (n_lines, n), half = words.shape, (row_samples + 1) // 2 * in_bytes
    code = np.zeros((n_lines, half + 2 * ((n - half) // 2 + _OVERREAD_WORDS) + 1), np.int16)
    code[:, :n] = words
    if in_bytes:
        rounded = _rounded(code * np.float32(BYTE_GAIN / WORD_GAIN))
        rounded.clip(-BYTE_OFFSET // 2, BYTE_OFFSET // 2, out=rounded)
        code = rounded[:, :-half] + rounded[:, half:] * np.int16(256)
    a, b, c = code[:, :-1:2], code[:, 1::2], code[:, 2::2]
    factors = np.stack([a - b, c - b, b], axis=1)
    factors += 257 * BYTE_OFFSET * in_bytes
    return factors


def _rounded(lines: NDArray[np.floating]) -> Words:
    """With dither, and then again less the part of the error that would shift a line in time.

    At a whole number of samples per chip the values repeat. Without dither so would their errors,
    and add up to half a metre.
    """
    places = np.arange(lines.size, dtype=np.uint32).reshape(lines.shape)
    dithered = lines + (places * places * _GOLDEN_TURN >> 16).astype(np.float32) * 2.0**-16
    slopes = np.gradient(lines, axis=1)
    shifts = np.vecdot(np.floor(dithered) - lines, slopes) / (np.vecdot(slopes, slopes) + 1)
    return np.asarray(np.floor(dithered - shifts[:, None] * slopes), np.int16)
