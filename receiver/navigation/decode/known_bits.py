"""The LNAV bits that can be told before they arrive, so that a tracker may wipe them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.gnss import lnav
from receiver.gnss.lnav import SUBFRAME_WORDS
from receiver.gnss.parity import DATA_BITS, WORD_BITS, encode_word

_SHIFTS = np.arange(WORD_BITS - 1, -1, -1)
_PREAMBLE_BITS = 8


@lru_cache(maxsize=128)  # a subframe is asked for in several CPIs
def subframe_signs(data: tuple[int | None, ...]) -> NDArray[np.int8]:
    """A subframe's 300 bits as +1 for 0, -1 for 1, and 0 where unknown.

    `data` has each word's 24 bits, or None. A word is inverted by the last bit of the one before,
    so it is known only if an unbroken row of known words joins it to the two zeros at the end of
    word 2 or word 10.
    """
    sent: list[int | None] = [None] * SUBFRAME_WORDS
    for first, stop in ((0, 2), (2, SUBFRAME_WORDS)):
        previous = 0
        for n in range(first, stop):
            if (word := data[n]) is None:
                break
            sent[n] = previous = lnav.encode_word_at(n, word, previous)
    tail = 0
    for n in reversed(range(2, SUBFRAME_WORDS)):
        if sent[n] is not None or (word := data[n]) is None:
            break
        before = next(two for two in range(4) if encode_word(word, two) & 3 == tail)
        sent[n], tail = encode_word(word, before), before
    signs = np.zeros((SUBFRAME_WORDS, WORD_BITS), dtype=np.int8)
    signs[0, :_PREAMBLE_BITS] = _signs(lnav.PREAMBLE << WORD_BITS - _PREAMBLE_BITS)[:_PREAMBLE_BITS]
    signs[[1, -1], -2:] = 1
    for n, word in enumerate(sent):
        if word is not None:
            signs[n] = _signs(word)
    signs.flags.writeable = False
    return signs.ravel()


@lru_cache(maxsize=16)  # all satellites ask for the same few
def handover_data(count: int, flags: int) -> int:
    """The data of a subframe's second word, with the alert and anti-spoof flags given."""
    return lnav.split_words(lnav.header_content(count))[1] | flags << DATA_BITS - 19


def _signs(word: int) -> NDArray[np.int64]:
    return 1 - 2 * (word >> _SHIFTS & 1)
