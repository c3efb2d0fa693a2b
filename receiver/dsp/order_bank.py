"""The closed-form discrete FRFT: a chirp, one FFT and another chirp for each order."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.chirps import phasor
from receiver.dsp.fractional import as_signal, grid
from receiver.dsp.plans import plan
from receiver.errors import InputError

Floats = NDArray[np.float64]

_LARGEST_CACHED_CELLS = 1 << 14
_MOST_CELLS = 1 << 27


def frft_bank(x: ArrayLike, orders: ArrayLike, *, oversample: int = 1) -> tuple[Any, Floats]:
    """The FRFT of one signal at many orders, for one FFT each.

    `x` has N samples on the grid t = (n - N//2)/√N, and each order lies from 0.5 to 1.5. Returns
    `(values, u)`, both of shape (orders, `oversample`·N): `values[i, m]` is the transform of order
    `orders[i]` at `u[i, m]`. With φ = order·π/2,

        X(u) = √((1 - j cot φ)/N) exp(jπu² cot φ) Σ x(t) exp(jπt² cot φ) exp(-j2πtu csc φ)

    The sum is a DFT where u is spaced sin φ/(`oversample`·√N) apart (Pei and Ding, 2000), so each
    order has its own axis. `frft` costs three FFTs an order, and keeps the grid of `x`.

    >>> import numpy as np
    >>> t = (np.arange(256) - 128) / 16
    >>> orders = np.linspace(0.8, 1.2, 41)
    >>> values, u = frft_bank(np.exp(1j * np.pi * np.tan(np.pi / 20) * t**2), orders)
    >>> round(float(orders[np.abs(values).max(axis=1).argmax()]), 2)
    1.1
    """
    signal, wanted = as_signal(x), np.atleast_1d(np.asarray(orders, np.float64))
    if signal.ndim != 1:
        raise InputError(f"x must be one signal, but has shape {signal.shape}")
    if wanted.ndim != 1 or not np.all(np.abs(wanted - 1) <= 0.5):
        raise InputError("orders must be a list of numbers from 0.5 to 1.5; `frft` takes any order")
    if not isinstance(oversample, int | np.integer) or oversample < 1:
        raise InputError(f"oversample must be a whole number from 1 up, not {oversample}")
    n, points = signal.size, signal.size * int(oversample)
    if wanted.size * points > _MOST_CELLS:
        raise InputError(f"the result would have over {_MOST_CELLS} values; pass fewer orders")
    angle = wanted[:, None] * np.pi / 2
    cycles = (np.arange(points) - points // 2) / points
    u = cycles * np.sqrt(n) * np.sin(angle)
    if not wanted.size:
        return np.zeros(u.shape, signal.dtype), u
    slope = 1 / np.tan(angle)
    chirp = np.sqrt((1 - 1j * slope) / n) * np.exp(
        1j * np.pi * (slope * u**2 + 2 * cycles * (n // 2))
    )
    sums = np.fft.fftshift(bank_sums(signal, wanted, points), axes=1)
    return (sums * chirp).astype(signal.dtype), u


def bank_sums(x: NDArray[Any], orders: Floats, points: int) -> NDArray[Any]:
    """`frft_bank` short of its output chirp, in DFT order. The next call overwrites the result."""
    cached = orders.size * x.size <= _LARGEST_CACHED_CELLS
    chirps = (_chirps if cached else _chirps.__wrapped__)(x.size, orders.tobytes(), x.dtype)
    dft = plan((orders.size, points), x.dtype.type)
    np.multiply(chirps, x, out=dft.source[:, : x.size])
    dft.source[:, x.size :] = 0
    return dft.run()


@lru_cache(maxsize=96)
def _chirps(n: int, orders: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
    slopes = 1 / np.tan(np.frombuffer(orders) * np.pi / 2)
    cycles = np.outer(slopes / 2, grid(n) ** 2)
    return phasor(cycles) if dtype == np.complex64 else np.exp(2j * np.pi * cycles)
