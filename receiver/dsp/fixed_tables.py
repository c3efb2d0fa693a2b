"""The ROM contents of the fixed-point FRFT, for the model and for the hardware alike.

A FIR table holds the tap for a lag of d output samples at index d + N - 1.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.fixed_point import Words

LOWEST_ORDER, HIGHEST_ORDER = 0.5, 1.5


def sinc_fraction_bits(coefficient_bits: int) -> int:
    """Sinc taps are below 1, so they need only a sign before the binary point."""
    return coefficient_bits - 1


def chirp_fraction_bits(coefficient_bits: int) -> int:
    """The sum of a chirp's two parts reaches √2, so chirps keep one integer bit."""
    return coefficient_bits - 2


def gain_shift(points: int) -> int:
    """Chirp B is stored 2^shift times too large, so that it uses its word."""
    return (points.bit_length() - 1) // 2


@lru_cache(maxsize=16)
def sinc_taps(points: int, coefficient_bits: int) -> NDArray[np.int64]:
    """The 2N - 1 real taps of the periodic sinc that gives the sample half a step later."""
    phase = np.pi * (np.arange(1 - points, points) + 0.5)
    below = np.sin(phase / points) if points % 2 else np.tan(phase / points)
    taps = _rounded(np.sin(phase) / (points * below), sinc_fraction_bits(coefficient_bits))
    taps.flags.writeable = False
    return taps


def nyquist_tap(points: int, coefficient_bits: int) -> int:
    """The size of the sinc's imaginary taps, -j(-1)^d/N.

    An even grid has a bin at -N/2 and none at +N/2. With these taps order 1 is exactly the DFT.
    """
    return 0 if points % 2 else round((1 << sinc_fraction_bits(coefficient_bits)) / points)


def chirp_ac(points: int, order: float, coefficient_bits: int) -> Words:
    """exp(-jπt² tan(φ/2)) on the grid, then half a step later: shape (2, 2, N).

    Chirp A is all of it and chirp C the half on the grid.
    """
    steps = np.arange(points) - points // 2 + np.array([[0.0], [0.5]])
    chirp = np.exp(-1j * math.pi * math.tan(order * math.pi / 4) / points * steps**2)
    return _rounded(np.stack((chirp.real, chirp.imag)), chirp_fraction_bits(coefficient_bits))


def chirp_b(points: int, order: float, coefficient_bits: int) -> Words:
    """exp(jπt² csc φ) as the taps for samples on the grid, then between: shape (2, 2, 2N - 1).

    It also carries the constant √(1 - j cot φ)/(2√N), which lets A and C share a ROM.
    """
    angle = order * math.pi / 2
    gain = np.sqrt(1 - 1j / math.tan(angle)) / (2 * math.sqrt(points)) * 2 ** gain_shift(points)
    lags = np.arange(1 - points, points) - np.array([[0.0], [0.5]])
    chirp = gain * np.exp(1j * math.pi / math.sin(angle) / points * lags**2)
    return _rounded(np.stack((chirp.real, chirp.imag)), chirp_fraction_bits(coefficient_bits))


def _rounded(value: NDArray[np.float64], fraction_bits: int) -> NDArray[np.int64]:
    words: NDArray[np.int64] = np.rint(np.ldexp(value, fraction_bits)).astype(np.int64)
    return words
