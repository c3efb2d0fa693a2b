"""Replicas as the narrow-band correlator multiplies them, shared by neighbouring taps.

Two taps take three sums over half a row, not four (a fast FIR, as in Karatsuba's product). With e
and o the even and odd samples, and a, b and c the code at 2m, 2m + 1 and 2m + 2:

    Σ e·a + o·b = Σ (e + o)·b + Σ e·(a - b)        Σ e·b + o·c = Σ (e + o)·b + Σ o·(c - b)
"""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int16]

WORD_GAIN = 512  # rounding a replica to 16-bit words then adds noise 65 dB below it
BYTE_GAIN = 22  # and to bytes 37 dB, which leaves 70 dB or more below a row's peak
BYTE_OFFSET = 80  # since one factor of a product of bytes has no sign
_OVERREAD_WORDS = 40  # by the last vector of the last tile


def code_factors(words: Words, row_samples: int, in_bytes: bool) -> Words:
    """For each line of `words`, the factors of e, o and e + o.

    `in_bytes`, a word's low byte is for the first half of the row and its high byte for the second.
    """
    (n_lines, n), half = words.shape, (row_samples + 1) // 2 * in_bytes
    code = np.zeros((n_lines, half + 2 * ((n - half) // 2 + _OVERREAD_WORDS) + 1), np.int16)
    code[:, :n] = words
    if in_bytes:
        rounded = np.rint(code * np.float32(BYTE_GAIN / WORD_GAIN)).astype(np.int16)
        rounded.clip(-BYTE_OFFSET // 2, BYTE_OFFSET // 2, out=rounded)
        code = rounded[:, :-half] + rounded[:, half:] * np.int16(256)
    a, b, c = code[:, :-1:2], code[:, 1::2], code[:, 2::2]
    factors = np.stack([a - b, c - b, b], axis=1)
    factors += 257 * BYTE_OFFSET * in_bytes
    return factors
