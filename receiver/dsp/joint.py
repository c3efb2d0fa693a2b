"""The joint fractional signal representation (JFSR) of Durak, Özdemir, Arıkan and Song.

With φi = ai·π/2 and W the Wigner distribution, E(u, v) = |csc(φ2 - φ1)|·W(t, f) at the point
where u = t cos φ1 + f sin φ1 and v = t cos φ2 + f sin φ2.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.fractional import Signal, as_signal, chirp_z, frft, grid, oversampled_frft
from receiver.errors import InputError

Real = NDArray[np.float64]
Orders = tuple[float, float]

_LONGEST_AXIS = 8192
_LONGEST_REFINED_AXIS = 2048
_MARGINAL_ERROR = 0.005
_BATCH_POINTS = 1 << 16


def jfsr(x: ArrayLike, orders: Orders, *, oversample: int | None = None) -> tuple[Real, Real, Real]:
    """`(values, u, v)`, with `values[..., i, j]` the density at `(u[i], v[j])`.

    Its marginals are the squared FRFTs of the two orders. Both axes are the signal's grid, refined
    `oversample` times: by default only where close orders make the density too narrow for it.
    """
    signal = as_signal(x)
    return _distribution(signal, signal, orders, oversample, np.float64)


def cross_jfsr(
    x: ArrayLike, y: ArrayLike, orders: Orders, *, oversample: int | None = None
) -> tuple[Signal, Real, Real]:
    """As `jfsr`, from the cross-Wigner distribution: complex, linear in `x` and in conj(`y`)."""
    first, second = as_signal(x), as_signal(y)
    if first.shape != second.shape:
        raise InputError(f"x and y must have one shape, not {first.shape} and {second.shape}")
    return _distribution(first, second, orders, oversample, np.complex128)


def jfsr_projection(x: ArrayLike, orders: Orders, angle_rad: float) -> tuple[Real, Real]:
    """`(values, r)`: the density of r = u cos θ + v sin θ, which is |x_a(r/M)|²/M for one a."""
    first, second = _angles(orders)
    along_u, along_v = _direction(angle_rad)
    t = along_u * math.cos(first) + along_v * math.cos(second)
    f = along_u * math.sin(first) + along_v * math.sin(second)
    stretch = math.hypot(t, f)
    turned = frft(x, math.atan2(f, t) * 2 / math.pi)
    return np.abs(turned).astype(np.float64) ** 2 / stretch, stretch * grid(turned.shape[-1])


def jfsr_slice(
    x: ArrayLike, orders: Orders, angle_rad: float, radii: tuple[float, float], points: int
) -> tuple[Real, Real]:
    """`(values, r)`: the density at (r cos θ, r sin θ) for `points` even steps over `radii`.

    One FRFT and one chirp-z transform, O((N + points) log(N + points)).
    """
    signal = as_signal(x)
    first, second = _angles(orders)
    along_u, along_v = _direction(angle_rad)
    if points < 1 or not np.isfinite(radii).all():
        raise InputError(f"a slice needs finite radii and points ≥ 1, not {radii} and {points}")
    sine = math.sin(second - first)
    t = (along_u * math.sin(second) - along_v * math.sin(first)) / sine
    f = (along_v * math.cos(first) - along_u * math.cos(second)) / sine
    length = signal.shape[-1]
    # This turn lays the line on the frequency axis, where W is one Fourier transform.
    turned = oversampled_frft(signal, math.atan2(f, t) * 2 / math.pi - 1, 2)
    turned = turned[..., : 4 * (length // 2) + 1]
    turned = turned[..., 1 - turned.shape[-1] % 2 :]
    r = np.linspace(radii[0], radii[1], points, dtype=np.float64)
    cycles = r * math.hypot(t, f) / math.sqrt(length)
    step = (cycles[-1] - cycles[0]) / max(points - 1, 1)
    values = chirp_z(turned * turned[..., ::-1].conj(), cycles[0], step, points).real
    return np.asarray(values * _in_band(cycles) / abs(sine * math.sqrt(length))), r


def _angles(orders: Orders) -> tuple[float, float]:
    if np.shape(orders) != (2,) or not np.isfinite(orders).all():
        raise InputError(f"orders must be two finite numbers, not {orders}")
    first, second = (float(order) * math.pi / 2 for order in orders)
    if abs(math.sin(second - first)) < 1e-9:
        raise InputError(
            f"orders {orders[0]:g} and {orders[1]:g} are equal (modulo 2), so both axes lie in "
            "one domain; give two different orders, or use frft for a single one"
        )
    return first, second


def _direction(angle_rad: float) -> tuple[float, float]:
    if not math.isfinite(angle_rad):
        raise InputError(f"angle_rad must be a finite number, not {angle_rad}")
    return math.cos(angle_rad), math.sin(angle_rad)


def _in_band(cycles: Real) -> NDArray[np.bool_]:
    """The sampled distribution repeats in frequency, and only one period is the signal's."""
    return np.asarray(np.floor(cycles + 0.5 + 1e-9) == 0)


def _distribution(
    x: Signal, y: Signal, orders: Orders, oversample: int | None, dtype: type[Any]
) -> tuple[NDArray[Any], Real, Real]:
    """Each row is the Fourier transform of x_a1(u + τ/2)·conj(y_a1(u - τ/2)) over τ."""
    first, second = _angles(orders)
    sine, cosine = math.sin(second - first), math.cos(second - first)
    length = x.shape[-1]
    factor = _refinement(x, y, orders, abs(sine)) if oversample is None else oversample
    size = factor * length
    if not 1 <= size <= _LONGEST_AXIS:
        raise InputError(
            f"samples times oversample must be from 1 to {_LONGEST_AXIS}, not {size}; "
            "decimate the signal, or use jfsr_slice"
        )
    axis = grid(length)[0] + np.arange(size, dtype=np.float64) / (factor * math.sqrt(length))
    cycles = axis / (sine * math.sqrt(length))
    lags = np.arange(1 - length, length)
    rows = max(1, _BATCH_POINTS // (size + lags.size))
    values = np.empty((*x.shape[:-1], size, size), dtype)
    for index in np.ndindex(x.shape[:-1]):
        ahead = _lagged(x[index], orders[0], factor)
        behind = _lagged(y[index], orders[0], factor)[:, ::-1]
        for start in range(0, size, rows):
            part = slice(start, start + rows)
            skew = cosine * cycles[part, None]
            products = ahead[part] * behind[part].conj() * np.exp(2j * np.pi * skew * lags)
            spectra = chirp_z(products, cycles[0], 1 / (sine * size), size)
            spectra *= _in_band(cycles - skew) / abs(sine * math.sqrt(length))
            values[index][part] = spectra if np.iscomplexobj(values) else spectra.real
    return values, axis, axis.copy()


def _lagged(x: Signal, order: float, factor: int) -> Signal:
    """A view of the FRFT at u + τ/2, with a row for each u and a column for each τ."""
    reach = factor * (x.size - 1)
    padded = np.pad(oversampled_frft(x, order, 2 * factor), reach)
    return sliding_window_view(padded, 2 * reach + 1)[::2, ::factor]


def _refinement(x: Signal, y: Signal, orders: Orders, sine: float) -> int:
    """The least refinement at which sums along the axes give the marginals.

    Such a sum also picks up products of samples that lie factor·N·sine apart.
    """
    length = x.shape[-1]
    levels = np.abs([[frft(signal, order) for order in orders] for signal in (x, y)])
    levels /= np.maximum(levels.max(axis=-1, keepdims=True), np.finfo(levels.dtype).tiny)
    envelope = levels.max(axis=0)
    before = np.maximum.accumulate(envelope, axis=-1)
    after = np.maximum.accumulate(envelope[..., ::-1], axis=-1)[..., ::-1]
    finest = max(1, _LONGEST_REFINED_AXIS // length)
    for factor in range(1, finest):
        apart = int(factor * length * sine + 1e-9)
        if apart >= length:
            return factor
        if (
            2 * (before[..., : length - apart] * after[..., apart:]).max(initial=0)
            < _MARGINAL_ERROR
        ):
            return factor
    return finest
