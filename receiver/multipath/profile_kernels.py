"""Loops over the delays of one profile, compiled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import inner, kernel
from receiver.multipath.fit_kernel import Complexes, Floats, profile_at
from receiver.multipath.thresholds import STATIC_PRICE

_MOST_STEPS = 12


@inner
def _overlap(left: Complexes, right: Complexes) -> complex:
    re = im = np.float32(0)
    for d in range(left.size):
        product = np.conj(left[d]) * right[d]
        re, im = re + product.real, im + product.imag
    return complex(re, im)


@inner
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@kernel
def lone_path(
    profile: Complexes,
    table: Complexes,
    first: float,
    step: float,
    grid_chips: Floats,
    units: Complexes,
    delay_chips: float,
    longest_chips: float,
) -> tuple[float, float, complex, float]:
    """The best single path by Gauss-Newton steps from `delay_chips`, none over `longest_chips`.

    Returns its delay, that delay's sigma at unit noise, its amplitude, and about the most that a
    second path could gain. That is sought among the profiles `units` at `grid_chips`.
    """
    parts, seen = np.empty((2, profile.size), np.complex64), np.empty(len(units), np.complex128)
    shape, slope, peak = parts[0], parts[1], 0
    for k in range(len(units)):
        seen[k] = _overlap(profile, units[k])
        peak = k if _power(seen[k]) > _power(seen[peak]) else peak
    along = across = lean = ratio = 0j
    norm = steepness = move = 0.0
    for _ in range(_MOST_STEPS):
        profile_at(table, first, step, delay_chips, parts)
        norm = np.sqrt(_overlap(shape, shape).real)
        lean = _overlap(shape, slope) * (1 / norm)
        for d in range(shape.size):
            shape[d] *= 1 / norm
            slope[d] -= lean * shape[d]
        steepness = np.sqrt(_overlap(slope, slope).real) + 1e-9
        along, across = _overlap(shape, profile), _overlap(slope, profile) * (1 / steepness)
        if _power(seen[peak]) > _power(along) + _power(across) + STATIC_PRICE:
            delay_chips = grid_chips[peak]  # this was a side peak, or no peak
            continue
        ratio = across * np.conj(along) * (1 / (_power(along) + 1e-60))
        move = max(-longest_chips, min(longest_chips, ratio.real * norm / steepness))
        delay_chips += move
        if abs(move) < 0.04 * longest_chips:
            break
    gain = 0.0
    for k in range(len(units)):
        on_shape, on_slope = _overlap(shape, units[k]), _overlap(slope, units[k]) * (1 / steepness)
        rest = _power(seen[k] - np.conj(along) * on_shape - np.conj(across) * on_slope)
        gain = max(gain, rest / max(1 - _power(on_shape) - _power(on_slope), 1e-3))
    size = norm + lean * move
    amplitude = along * np.conj(size) * (1 / _power(size))
    sigma_chips = 1 / (np.sqrt(2 * max(_power(amplitude), 1e-12)) * steepness)
    return delay_chips, sigma_chips, amplitude, gain + _power(along) * ratio.imag**2


@kernel
def learnt_powers(shapes: Complexes, powers: Floats, sample: NDArray[Any], passes: int) -> Floats:
    """MacKay's rule for the powers of `shapes` in unit noise, given a sample covariance."""
    count, n = shapes.shape
    # Real and imaginary parts, with the shapes along the last axis so that loops vectorise.
    x, w, v = np.empty((2, n, count)), np.empty((2, n, count)), np.empty((2, count))
    for d in range(n):
        for k in range(count):
            x[0, d, k], x[1, d, k] = shapes[k, d].real, shapes[k, d].imag
    powers, lower, sums = powers.copy(), np.empty((n, n), np.complex128), np.empty((2, count))
    for _ in range(passes):
        for i in range(n):  # Cholesky's factor of the covariance, with its diagonal inverted
            for j in range(i + 1):
                re, im = 1.0 * (i == j), 0.0
                for k in range(count):
                    re += powers[k] * (x[0, i, k] * x[0, j, k] + x[1, i, k] * x[1, j, k])
                    im += powers[k] * (x[1, i, k] * x[0, j, k] - x[0, i, k] * x[1, j, k])
                total = complex(re, im)
                for k in range(j):
                    total -= lower[i, k] * np.conj(lower[j, k])
                lower[i, j] = total * lower[j, j] if j < i else 1 / np.sqrt(total.real)
        for k in range(count):
            sums[0, k] = sums[1, k] = 0
        for sweep in range(2 * n):  # forward and back substitution make w the filters
            i = sweep if sweep < n else 2 * n - 1 - sweep
            source = x if sweep < n else w
            for k in range(count):
                v[0, k], v[1, k] = source[0, i, k], source[1, i, k]
            for j in range(i) if sweep < n else range(i + 1, n):
                _add(v, -(lower[i, j] if sweep < n else np.conj(lower[j, i])), w, j)
            for k in range(count):
                w[0, i, k], w[1, i, k] = v[0, k] * lower[i, i].real, v[1, k] * lower[i, i].real
        for i in range(n):
            for k in range(count):
                v[0, k] = v[1, k] = 0
            for j in range(i + 1):
                _add(v, sample[i, j] * (2 - (i == j)), w, j)
            for k in range(count):
                sums[0, k] += w[0, i, k] * v[0, k] + w[1, i, k] * v[1, k]
                sums[1, k] += w[0, i, k] * x[0, i, k] + w[1, i, k] * x[1, i, k]
        for k in range(count):
            powers[k] *= sums[0, k] / sums[1, k]
    return powers


@inner
def _add(total: Floats, factor: complex, rows: Floats, j: int) -> None:
    for k in range(total.shape[1]):
        total[0, k] += factor.real * rows[0, j, k] - factor.imag * rows[1, j, k]
        total[1, k] += factor.real * rows[1, j, k] + factor.imag * rows[0, j, k]
