"""What an LNAV word is likely to hold before it is received.

Each expected bit is one more check, beside the six of parity. A word that is not of its usual form,
as from a simulator with made-up orbits, is still decoded.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from receiver.gnss import lnav
from receiver.gnss.geodesy import Floats
from receiver.gnss.parity import DATA_BITS
from receiver.gnss.satellite import System
from receiver.navigation.decode.words import Prior

_DOUBT = 1e-6  # of an expected bit
_PREAMBLE = f"{lnav.PREAMBLE:08b}"
# The high bits that all GPS orbits share, by subframe and word, from 0.
_USUAL_GPS = {
    (0, 8): "00000000",  # no clock acceleration
    (1, 3): "00",  # a small positive correction of the mean motion
    (1, 5): "................0000",  # an eccentricity under 1/32
    (1, 7): "................10100001",  # a semi-major axis within 15 km of 26 560 km, and
    (1, 8): "000",  # its next bits
    (2, 4): "................0010",  # an inclination from 45° to 67°
    (2, 6): "00",  # a positive correction of the radius
    (2, 8): "111111111",  # a node that drifts slowly westwards
}


class Hint(NamedTuple):
    """A word's first bits as other words show them: for certain, and as is usual."""

    fixed: str = ""
    usual: str = ""


_NO_HINT = Hint()


def word_prior(system: System, count: int | None, index: int, hint: Hint = _NO_HINT) -> Prior:
    """For word `index` of the week's subframe `count`, which the first two words do without."""
    if index == 0:
        return _prior(_PREAMBLE, "", False)
    if count is None:
        return _prior("", "", True)
    if index == 1:
        return _handover_prior(count)
    usual = _USUAL_GPS.get((count % 5, index), "") if system is System.GPS else ""
    return _prior(hint.fixed, hint.usual or usual, index in lnav.EVEN_TAIL_WORDS)


@lru_cache(maxsize=8)
def _handover_prior(count: int) -> Prior:
    handover = f"{lnav.split_words(lnav.header_content(count))[1]:024b}"
    return Prior(_chances(f"{handover[:17]}..{handover[19:22]}"), True)


@lru_cache(maxsize=256)
def _prior(fixed: str, usual: str, even_tail: bool) -> Prior:
    return Prior(_chances(fixed), even_tail, _chances(usual) if usual else None)


def _chances(pattern: str) -> Floats:
    chances = {"0": _DOUBT, "1": 1 - _DOUBT, ".": 0.5}
    return np.array([chances[bit] for bit in pattern.ljust(DATA_BITS, ".")])
