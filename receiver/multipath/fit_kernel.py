"""The joint least-squares fit of all paths, compiled.

Path p adds a·g(τ)·w·exp(j2π c·B) to the blocks in its window. g is the template, w each block's
weight, and the rows of B are u, u² and the motion's factors, where u runs from -1/2 to 1/2 over the
CPI. A row of `values` is (Re a, Im a, τ, c...). Each column of the Jacobian is a delay vector times
a time series, so the normal equations need only a few moments for each pair of paths.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import inner, kernel
from receiver.dsp.trigonometry import cosine_and_sine

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex64]
Singles = NDArray[np.float32]

DELAY, LINEAR, QUADRATIC, LOADINGS = 2, 3, 4, 5


@inner
def profile_at(table: Complexes, first: float, step: float, delay: float, out: Complexes) -> None:
    """The template and its slope at one delay, by cubic Hermite interpolation."""
    position = min(max((delay - first) / step, 0.0), table.shape[1] - 1.000001)
    i = int(position)
    x = position - i
    for d in range(table.shape[2]):
        rise = (table[0, i + 1, d] - table[0, i, d]) * (1 / step)
        low, high = table[1, i, d], table[1, i + 1, d]
        square, cube = 3 * rise - 2 * low - high, low + high - 2 * rise
        out[0, d] = table[0, i, d] + step * x * (low + x * (square + x * cube))
        out[1, d] = low + x * (2 * square + 3 * x * cube)


@kernel
def profiles_at(table: Complexes, first: float, step: float, delays: Floats) -> NDArray[Any]:
    """`[delay, value or slope, coordinate]`, in double precision."""
    out = np.empty((delays.size, 2, table.shape[2]), np.complex128)
    for k in range(delays.size):
        profile_at(table, first, step, delays[k], out[k])
    return out


@inner
def _carrier(
    values: Floats, window: Ints, basis: Floats, turns: Floats, weights: Singles, out: Singles
) -> None:
    """A path's time series as real and imaginary parts."""
    cycles, turn = np.zeros(weights.size), turns[len(basis)].copy()
    for k in range(len(basis)):
        c, row, turning = values[LINEAR + k], basis[k], turns[k]
        for m in range(cycles.size):
            cycles[m] += c * row[m]
            turn[m] += c * turning[m]
    re, im, first, end = out[0], out[1], window[0], window[1]
    for m in range(cycles.size):
        cosine, sine = cosine_and_sine(cycles[m])
        q = min(turn[m] * turn[m], 4.0)  # a sum of rows keeps sinc(turn) of a moving phase
        size = weights[m] * (1 + q * (-1 / 6 + q * (1 / 120))) * ((m >= first) & (m < end))
        re[m], im[m] = size * cosine, size * sine


@inner
def matched(rows: Singles, profile: Complexes, out: Singles) -> None:
    """conj(profile)·rows for each block. `rows` holds interleaved real and imaginary parts."""
    by_real = np.zeros(rows.shape[1], np.float32)
    by_imag = np.zeros(rows.shape[1], np.float32)
    last, none = len(rows) - 1, np.complex64(0)
    for d in range(0, len(rows), 3):  # three at a time, since the stores set the pace
        e, f = min(d + 1, last), min(d + 2, last)
        a, b, c = profile[d], profile[e] if e > d else none, profile[f] if f > e else none
        for j in range(by_real.size):
            x, y, z = rows[d, j], rows[e, j], rows[f, j]
            by_real[j] += a.real * x + b.real * y + c.real * z
            by_imag[j] += a.imag * x + b.imag * y + c.imag * z
    for m in range(out.shape[1]):
        out[0, m] = by_real[2 * m] + by_imag[2 * m + 1]
        out[1, m] = by_real[2 * m + 1] - by_imag[2 * m]


@inner
def _moments(
    left: Singles, right: Singles, products: Singles, count: int, work: Singles, out: Complexes
) -> None:
    """Σ conj(left)·right·products[k], for the first `count` k."""
    re, im, a, b, c, d = work[0], work[1], left[0], left[1], right[0], right[1]
    for m in range(re.size):
        re[m], im[m] = a[m] * c[m] + b[m] * d[m], a[m] * d[m] - b[m] * c[m]
    for k in range(count):
        total_re = total_im = np.float32(0)
        row = products[k]
        for m in range(re.size):
            total_re += re[m] * row[m]
            total_im += im[m] * row[m]
        out[k] = complex(total_re, total_im)


@inner
def normal_equations(
    rows: Singles, profiles: Complexes, carriers: Singles, values: Floats, products: Singles
) -> tuple[float, Floats, Floats]:
    """The energy explained, Re(JᴴJ) and Re(Jᴴ·residual).

    `products` holds the upper triangle of [1, B]·[1, B] by block, row after row.
    """
    n_paths, size = values.shape
    terms = size - DELAY
    work = np.empty((3, 2, carriers.shape[2]), np.float32)
    data, cross = np.empty((2, terms), np.complex64), np.empty(len(products), np.complex64)
    overlap, factor = np.empty((2, 2), np.complex128), np.empty((n_paths, size), np.complex128)
    for p in range(n_paths):
        a = complex(values[p, 0], values[p, 1])
        for i in range(size):
            factor[p, i] = 1 if i == 0 else 1j if i == 1 else a if i == DELAY else 2j * np.pi * a
    hessian, gradient = np.empty((values.size, values.size)), np.zeros(values.size)
    explained = 0.0
    for p in range(n_paths):
        for v in range(2):
            matched(rows, profiles[p, v], work[0])
            _moments(carriers[p], work[0], products, 1 if v else terms, work[1], data[v])
        explained += (np.conj(factor[p, DELAY]) * data[0, 0]).real
        for i in range(size):
            seen = data[int(i == DELAY), max(i - DELAY, 0)]
            gradient[p * size + i] = (np.conj(factor[p, i]) * seen).real
        for q in range(p, n_paths):
            _moments(carriers[p], carriers[q], products, len(products), work[1], cross)
            for v in range(4):
                total = 0j
                for d in range(profiles.shape[2]):
                    total += np.conj(profiles[p, v // 2, d]) * profiles[q, v % 2, d]
                overlap[v // 2, v % 2] = total
            for i in range(size):
                for j in range(size):
                    low, high = max(min(i, j) - DELAY, 0), max(max(i, j) - DELAY, 0)
                    term = cross[low * (2 * terms - low - 1) // 2 + high] * factor[q, j]
                    term *= overlap[int(i == DELAY), int(j == DELAY)] * np.conj(factor[p, i])
                    hessian[p * size + i, q * size + j] = term.real
                    hessian[q * size + j, p * size + i] = term.real
    # The model is linear in the amplitudes, so their columns give Jᴴ·model.
    for p in range(n_paths):
        for i in range(2):
            for j in range(gradient.size):
                gradient[j] -= hessian[p * size + i, j] * values[p, i]
    for p in range(n_paths):
        explained += gradient[p * size] * values[p, 0] + gradient[p * size + 1] * values[p, 1]
    return explained, hessian, gradient


@inner
def _solve(matrix: Floats, vector: Floats, damping: float) -> Floats:
    """Gaussian elimination of a positive matrix with its diagonal raised."""
    a, x, n = matrix.copy(), vector.copy(), vector.size
    for i in range(n):
        a[i, i] = a[i, i] * (1 + damping) + 1e-12
    for i in range(n):
        for j in range(i + 1, n):
            ratio, source, target = a[i, j] / a[i, i], a[i, j:], a[j, j:]
            x[j] -= ratio * x[i]
            for k in range(target.size):
                target[k] -= ratio * source[k]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            x[i] -= a[i, k] * x[k]
        x[i] /= a[i, i]
    return x


@kernel
def optimise(
    rows: Singles,
    table: Complexes,
    first: float,
    step: float,
    start: Floats,
    windows: Ints,
    basis: Floats,
    products: Singles,
    turns: Floats,
    weights: Singles,
    prior: Floats,
    settled: tuple[float, float, float],
    most_steps: int,
) -> tuple[Floats, Floats, Complexes, Complexes]:
    """Levenberg-Marquardt: the values, the Hessian, and each path's profiles and time series.

    `prior` holds each value's mean and precision. `settled` is (gain, share, energy): the fit ends
    when a step promises less than that gain plus that share of what is left of the energy.
    """
    n_paths, size = start.shape
    best, trial = start.copy(), start.copy()
    profiles = np.empty((2, n_paths, 2, table.shape[2]), np.complex64)
    carriers = np.empty((2, n_paths, 2, weights.size), np.float32)
    best_score, damping, kept = -np.inf, 1e-6, 0
    best_hessian, best_gradient = np.zeros((1, 1)), np.zeros(1)
    for _ in range(most_steps):
        new = 1 - kept
        for p in range(n_paths):
            profile_at(table, first, step, trial[p, DELAY], profiles[new, p])
            _carrier(trial[p], windows[p], basis, turns, weights, carriers[new, p])
        score, hessian, gradient = normal_equations(
            rows, profiles[new], carriers[new], trial, products
        )
        for k in range(start.size):
            miss, precision = trial[k // size, k % size] - prior[0, k % size], prior[1, k % size]
            score -= precision * miss * miss
            hessian[k, k] += precision
            gradient[k] -= precision * miss
        if score > best_score or best_gradient.size == 1:
            best, best_score, best_hessian, best_gradient = trial.copy(), score, hessian, gradient
            damping, kept = max(damping / 8, 1e-9), new
        else:
            damping = max(damping * 10, 1e-3)
        move = _solve(best_hessian, best_gradient, damping)
        promised = 0.0
        for k in range(move.size):
            promised += move[k] * best_gradient[k]
            trial[k // size, k % size] = best[k // size, k % size] + move[k]
        if not promised > settled[0] + settled[1] * max(settled[2] - best_score, 0.0):
            break
        for p in range(n_paths):
            trial[p, DELAY] = min(max(trial[p, DELAY], first), -first)
    series = np.empty((n_paths, weights.size), np.complex64)
    for p in range(n_paths):
        for m in range(weights.size):
            series[p, m] = complex(carriers[kept, p, 0, m], carriers[kept, p, 1, m])
    return best, best_hessian, profiles[kept], series


@kernel
def subtract(
    rows: Singles,
    table: Complexes,
    first: float,
    step: float,
    values: Floats,
    profiles: Complexes,
    carriers: Complexes,
    slides: Floats,
) -> tuple[Singles, Complexes, Singles, float]:
    """The residual, its profile on each carrier, the remainder without those, and its energy.

    Each path's delay moves by `slides` about their mean. That averages out of the fit, but would
    be left behind as false paths. It is taken to second order.
    """
    n_paths, n = carriers.shape
    residual, waves = rows.copy(), np.empty((n_paths, 3, 2 * n), np.float32)
    lengths, shapes = np.empty(n_paths), np.empty((3, len(rows)), np.complex128)
    for p in range(n_paths):
        length = mean = 1e-9
        for m in range(n):
            power = carriers[p, m].real ** 2 + carriers[p, m].imag ** 2
            length, mean = length + power, mean + power * slides[p, m]
        lengths[p], wave, turned, slide = length, waves[p, 0], waves[p, 1], waves[p, 2]
        for m in range(n):
            wave[2 * m] = turned[2 * m + 1] = carriers[p, m].real
            wave[2 * m + 1], turned[2 * m] = carriers[p, m].imag, -carriers[p, m].imag
            slide[2 * m] = slide[2 * m + 1] = slides[p, m] - mean / length
        i = min(max(int((values[p, DELAY] - first) / step), 0), table.shape[1] - 2)
        along, norm = 0j, 1e-9
        for d in range(len(rows)):
            shapes[0, d], shapes[1, d] = profiles[p, 0, d], profiles[p, 1, d]
            shapes[2, d] = (table[1, i + 1, d] - table[1, i, d]) * (0.5 / step)
            along += np.conj(shapes[0, d]) * shapes[2, d]
            norm += shapes[0, d].real ** 2 + shapes[0, d].imag ** 2
        a = complex(values[p, 0], values[p, 1])
        for d in range(len(rows)):
            g, s = np.complex64(a * shapes[0, d]), np.complex64(a * shapes[1, d])
            b, row = (
                np.complex64(a * (shapes[2, d] - along * (1 / norm) * shapes[0, d])),
                residual[d],
            )
            for j in range(2 * n):
                x = slide[j]
                row[j] -= (g.real + x * (s.real + x * b.real)) * wave[j]
                row[j] -= (g.imag + x * (s.imag + x * b.imag)) * turned[j]

    # Gram-Schmidt makes the carriers orthonormal, short of those that are all but alike.
    misshapes, remainder = np.empty((n_paths, len(rows)), np.complex64), residual.copy()
    for p in range(n_paths):
        for d in range(len(rows)):
            misshapes[p, d] = _inner(waves[p, 0], waves[p, 1], residual[d]) * (1 / lengths[p])
        wave, turned = waves[p, 0], waves[p, 1]
        for q in range(p):
            _remove(waves[q, 0], waves[q, 1], wave)
            _remove(waves[q, 0], waves[q, 1], turned)
        scale = np.float32(
            (_inner(wave, turned, wave).real + 1e-3 * lengths[p] * (p > 0) + 1e-9) ** -0.5
        )
        for j in range(2 * n):
            wave[j], turned[j] = wave[j] * scale, turned[j] * scale
        for d in range(len(rows)):
            _remove(wave, turned, remainder[d])
    energy = 0.0
    for d in range(len(rows)):
        energy += _inner(remainder[d], remainder[d], remainder[d]).real
    return residual, misshapes, remainder, energy


@inner
def _inner(wave: Singles, turned: Singles, row: Singles) -> complex:
    """Σ conj(wave)·row of interleaved series, given j·wave as `turned`."""
    re = im = np.float32(0)
    for j in range(row.size):
        re, im = re + wave[j] * row[j], im + turned[j] * row[j]
    return complex(re, im)


@inner
def _remove(wave: Singles, turned: Singles, row: Singles) -> None:
    """Take a unit `wave`'s part out of `row`."""
    part = np.complex64(_inner(wave, turned, row))
    for j in range(row.size):
        row[j] -= part.real * wave[j] + part.imag * turned[j]
