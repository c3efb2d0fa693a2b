"""Two's-complement arithmetic: word lengths, rounding, saturation and complex products."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError
from receiver.frozen import frozen

Words = NDArray[np.int64]
"""Complex integers: index 0 of the first axis is the real part, index 1 the imaginary."""


class Rounding(StrEnum):
    """What becomes of the bits that a word has no room for."""

    TRUNCATE = "truncate"
    HALF_UP = "half-up"
    HALF_EVEN = "half-even"


@frozen
class Arithmetic:
    """The number formats of the datapath.

    The defaults fill a DSP48E1: the sum of two data words has 25 bits and a coefficient 18.
    `integer_bits` of a data word lie between its sign and its binary point; None takes the
    fewest with which no input of abs(x) ≤ 1 can overflow.
    """

    data_bits: int = 24
    coefficient_bits: int = 18
    rounding: Rounding = Rounding.HALF_EVEN
    saturate: bool = True
    integer_bits: int | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("data_bits", 6, 31),
            ("coefficient_bits", 6, 31),
            ("integer_bits", 0, 30),
        ):
            value = getattr(self, name)
            if value is None and name == "integer_bits":
                continue
            if not isinstance(value, int | np.integer) or not least <= value <= most:
                raise InputError(f"{name} must be an integer from {least} to {most}, not {value}")
        if self.rounding not in tuple(Rounding):
            raise InputError(f"rounding must be {' or '.join(Rounding)}, not {self.rounding!r}")

    def fraction_bits(self, points: int) -> int:
        """The bits after a data word's binary point, in a transform of `points` samples."""
        integer_bits = self.integer_bits
        if integer_bits is None:
            # A chirp gathers to 2^(1/4)·√N at most, whose square is under 1.5·N.
            integer_bits = ((3 * points // 2).bit_length() + 1) // 2
        return self.data_bits - 1 - integer_bits


def narrow(value: Words, shift: int, arithmetic: Arithmetic) -> tuple[Words, int]:
    """Drop `shift` low bits and fit a data word. Also count the values that did not fit."""
    if shift and arithmetic.rounding == Rounding.HALF_UP:
        value = value + (1 << shift - 1)
    elif shift and arithmetic.rounding == Rounding.HALF_EVEN:
        value = value + (((value >> shift) & 1) + ((1 << shift - 1) - 1))
    value = value >> shift
    limit = 1 << arithmetic.data_bits - 1
    if value.size == 0 or (value.min() >= -limit and value.max() < limit):
        return value, 0
    if arithmetic.saturate:
        fitted = np.clip(value, -limit, limit - 1)
    else:
        fitted = ((value + limit) & (2 * limit - 1)) - limit
    return fitted, int(np.count_nonzero(fitted != value))


def data_factors(data: Words) -> Words:
    """For a + jb, the three words (a + b, a, b) that enter the multipliers."""
    return np.stack((data[0] + data[1], data[0], data[1]))


def coefficient_factors(coefficient: Words) -> Words:
    """For c + jd, the three words (c, d - c, c + d) that enter the multipliers."""
    c, d = coefficient
    return np.stack((c, d - c, c + d))


def combine(products: Words) -> Words:
    """(a + jb)(c + jd) from the three products of the factors above, or from sums of them."""
    return np.stack((products[0] - products[2], products[0] + products[1]))
