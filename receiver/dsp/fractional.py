"""The fractional Fourier transform on the centred grid t = (n - N//2)/√N."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.plans import fft
from receiver.errors import InputError

Signal = NDArray[np.complexfloating[Any, Any]]
_LONGEST_CACHED_POINTS = 1 << 14


def grid(points: int) -> NDArray[np.float64]:
    """The coordinates of a signal's samples, in every fractional domain."""
    return (np.arange(points, dtype=np.float64) - points // 2) / math.sqrt(points)


def as_signal(x: ArrayLike) -> Signal:
    """`x` as a complex array: single precision stays single, and all else becomes double."""
    x = np.asarray(x)
    if x.ndim == 0 or x.shape[-1] == 0:
        raise InputError(f"x needs at least one sample on its last axis, but has shape {x.shape}")
    single = x.dtype in (np.float32, np.complex64)
    return x.astype(np.complex64 if single else np.complex128, copy=False)


def frft(x: ArrayLike, order: float) -> Signal:
    """The FRFT along the last axis, in O(N log N). Order 1 is the centred, unitary DFT.

    With φ = order·π/2, X(u) = √(1 - j cot φ) ∫ x(t) exp(jπ((t² + u²) cot φ - 2tu csc φ)) dt,
    sampled as by Ozaktas, Arıkan, Kutay and Bozdağı (1996). Energy further than √N/2 from the
    origin of the time-frequency plane can turn off the grid, and is then lost.
    """
    signal = as_signal(x)
    if not math.isfinite(order):
        raise InputError(f"order must be a finite number, not {order}")
    if signal.size == 0 or signal.shape[-1] == 1:
        return signal.copy()
    turns = round(float(order))
    fraction = float(order) - turns
    turned = _quarter_turns(signal, turns)
    if fraction == 0:
        return turned
    # The sum is well sampled only for orders from 0.5 to 1.5, so it starts a quarter turn back.
    doubled = _interpolate(turned, 2)
    points = signal.shape[-1]
    chirps = _chirps if points <= _LONGEST_CACHED_POINTS else _chirps.__wrapped__
    before, response, after = chirps(points, 1 + fraction, signal.dtype)
    spectrum = fft(doubled * before, response.size)
    spectrum *= response
    return np.asarray(fft(spectrum, inverse=True)[..., :points] * after)


def oversampled_frft(x: Signal, order: float, factor: int) -> Signal:
    """The FRFT at `factor` times the rate, starting where the grid starts."""
    return _interpolate(frft(x, order + 1), factor)


def chirp_z(x: Signal, first: float, step: float, count: int) -> Signal:
    """Σ x[n] exp(-2πj (n - N//2) f) at f = `first` + k·`step` cycles a sample, k < `count`.

    Bluestein's convolution, in O((N + count) log(N + count)).
    """
    points = x.shape[-1]
    length = fast_length(points + count - 1)
    n = np.arange(points, dtype=np.float64) - points // 2
    k = np.arange(count, dtype=np.float64)
    lag = np.arange(length, dtype=np.float64)
    lag[count:] -= length
    spectrum = fft(x * np.exp(-1j * np.pi * n * (2 * first + step * n)), length)
    spectrum *= fft(np.exp(1j * np.pi * step * (lag + points // 2) ** 2)) / length
    return np.asarray(fft(spectrum, inverse=True)[..., :count] * np.exp(-1j * np.pi * step * k**2))


def fast_length(points: int) -> int:
    """A length of at least `points` that FFTW is quick on."""
    return min(odd << (-(-points // odd) - 1).bit_length() for odd in (1, 3, 5, 7, 9, 15))


def _quarter_turns(x: Signal, turns: int) -> Signal:
    points = x.shape[-1]
    if turns % 4 == 0:
        return x.copy()
    if turns % 4 == 2:
        return np.roll(x[..., ::-1], 1 - points % 2, axis=-1)
    spectrum = fft(np.fft.ifftshift(x, axes=-1), inverse=turns % 4 == 3)
    spectrum /= math.sqrt(points)
    return np.fft.fftshift(spectrum, axes=-1)


def _interpolate(spectrum: Signal, factor: int) -> Signal:
    """The signal whose centred DFT is `spectrum`, at `factor` times the rate."""
    points = spectrum.shape[-1]
    half = points // 2
    padded = np.zeros((*spectrum.shape[:-1], factor * points), spectrum.dtype)
    padded[..., : points - half] = spectrum[..., half:]
    padded[..., factor * points - half :] = spectrum[..., :half]
    padded /= math.sqrt(points)
    return np.roll(fft(padded, inverse=True), factor * half, axis=-1)


@lru_cache(maxsize=16)
def _chirps(points: int, order: float, dtype: np.dtype[Any]) -> tuple[Signal, Signal, Signal]:
    """Factors that turn the sum from 2N inputs to N outputs into a convolution.

    With t = m/(2√N) and u = k/√N, the cross term 2tu is (m² + k² - (k - m)²)/(2N).
    """
    angle = order * math.pi / 2
    cot, csc = 1 / math.tan(angle), 1 / math.sin(angle)
    half, length = points // 2, fast_length(3 * points - 1)
    m = np.arange(2 * points, dtype=np.float64) - 2 * half
    k = np.arange(points, dtype=np.float64) - half
    lag = np.arange(length, dtype=np.float64)
    lag[points:] -= length
    rate = 1j * math.pi / points
    scale = np.sqrt(1 - 1j * cot) / (2 * math.sqrt(points) * length)
    return (
        np.exp(rate * (cot / 4 - csc / 2) * m**2).astype(dtype),
        fft(np.exp(rate * csc / 2 * (lag + half) ** 2)).astype(dtype),
        (scale * np.exp(rate * (cot - csc / 2) * k**2)).astype(dtype),
    )
