"""Small loops over rows and blocks, compiled: in NumPy their calls would cost more than they do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.simd import MIX, mix_rows
from receiver.dsp.jit import kernel
from receiver.dsp.trigonometry import cosine_and_sine
from receiver.multipath.fit_kernel import Complexes, Floats, Ints, Singles


@kernel
def _phasors(cycles: Floats, out: Singles) -> None:
    for m in range(cycles.size):
        out[2 * m], out[2 * m + 1] = cosine_and_sine(cycles[m])


def phasor(cycles: NDArray[Any]) -> Complexes:
    """The same as `dsp.chirps.phasor`, which serves the commands that do not load numba."""
    result = np.empty(cycles.shape, np.complex64)
    _phasors(cycles.ravel(), result.ravel().view(np.float32))
    return result


@kernel
def mixed(matrix: Complexes, rows: Complexes, by_column: bool) -> tuple[Complexes, Floats]:
    """`matrix` @ `rows`, or its transpose if it is stored `by_column`, and each result's energy."""
    (n_out, n_in), n = matrix.shape, rows.shape[1 - by_column]
    weights, source, width = matrix.view(np.float32), rows.view(np.uint64), np.uint64(MIX // 2)
    out, energies = np.empty((n_out, 2 * n), np.float32), np.zeros(n_out)
    tile, last = np.zeros((n_in, MIX), np.float32), np.empty(MIX, np.float32)
    target = tile.view(np.uint64)
    for start in range(0, n, MIX // 2):
        first, count = np.uint64(start), np.uint64(min(MIX // 2, n - start))
        for d in range(n_in):
            if by_column:
                for m in range(count):
                    target[d, m] = source[first + m, d]
            else:
                for m in range(count):
                    target[d, m] = source[d, first + m]
        for k in range(n_out):
            if count == width:
                mix_rows((tile, 0), (weights, 2 * k * n_in), (out, 2 * (k * n + start)), n_in)
            else:
                mix_rows((tile, 0), (weights, 2 * k * n_in), (last, 0), n_in)
                for j in range(2 * (n - start)):
                    out[k, 2 * start + j] = last[j]
    for k in range(n_out):
        energy = np.float32(0)
        for j in range(2 * n):
            energy += out[k, j] * out[k, j]
        energies[k] = energy
    return out.view(np.complex64), energies


@kernel
def magnitudes(parts: Singles, out: Singles) -> None:
    """Of rows of interleaved real and imaginary parts."""
    for k in range(len(out)):
        for m in range(out.shape[1]):
            re, im = parts[k, 2 * m], parts[k, 2 * m + 1]
            out[k, m] = np.sqrt(re * re + im * im)


@kernel
def turned_sums(rows: Complexes, turn: Complexes, starts: Ints) -> Complexes:
    """The sums of `rows`·`turn` along each row, from each of `starts` to the next or the end."""
    sums, products = np.empty((len(rows), starts.size), np.complex64), np.empty_like(turn)
    for d in range(len(rows)):
        for m in range(turn.size):
            products[m] = rows[d, m] * turn[m]
        for k in range(starts.size):
            total = np.complex64(0)
            end = starts[k + 1] if k + 1 < starts.size else turn.size
            for m in range(np.uint64(starts[k]), np.uint64(end)):
                total += products[m]
            sums[d, k] = total
    return sums


@kernel
def resampled(u: Floats, known_u: Floats, values: Floats, runs_on: bool) -> Floats:
    """Linear interpolation at rising `u`. Beyond the ends it stays level, or `runs_on` straight."""
    result, k, last = np.empty(u.size), 0, known_u.size - 1
    for m in range(u.size):
        while k < last - 1 and known_u[k + 1] < u[m]:
            k += 1
        near, far = (0, 2) if u[m] < known_u[0] else (last, last - 2)
        is_inside = known_u[0] <= u[m] <= known_u[last]
        near, far = (k, k + 1) if is_inside else (near, far)
        slope = (values[far] - values[near]) / (known_u[far] - known_u[near])
        result[m] = values[near] + slope * (u[m] - known_u[near]) * (is_inside or runs_on)
    return result


@kernel
def step_powers(rows: Complexes, weights: Singles, stride: int) -> Singles:
    """The weighted power of every `stride`-th step along the rows, less their common turn."""
    count, total = (rows.shape[1] - 2) // stride + 1, 0j
    for d in range(len(rows)):
        for k in range(count):
            total += np.conj(rows[d, k * stride]) * rows[d, k * stride + 1]
    size = np.sqrt(total.real**2 + total.imag**2)
    turn = np.complex64(total * (1 / size) if size else 1)
    powers = np.zeros(count, np.float32)
    for d in range(len(rows)):
        for k in range(count):
            step = rows[d, k * stride + 1] - turn * rows[d, k * stride]
            powers[k] += weights[d] * (step.real**2 + step.imag**2)
    return powers


@kernel
def extended(u: Floats, known_u: Floats, values: Floats) -> Floats:
    """Rows of `values` at the evenly spaced `known_u`, interpolated and extended linearly."""
    result, step = np.empty((len(values), u.size)), known_u[1] - known_u[0]
    for m in range(u.size):
        place = (u[m] - known_u[0]) / step
        before = max(min(int(place), known_u.size - 2), 0)
        for k in range(len(values)):
            low = values[k, before]
            result[k, m] = low + (values[k, before + 1] - low) * (place - before)
    return result


@kernel
def best_window(
    levels: Floats, edges: Ints, windows: Ints, shortest: float
) -> tuple[float, int, int, int]:
    """The most that (Σ levels)²/rows gains if one end of one path's window moves.

    Also returns the path, which end that is, and its new place among the blocks' `edges`.
    """
    best, totals = (0.0, 0, 0, 0), np.zeros(edges.size)
    for p in range(len(levels)):
        for m in range(edges.size - 1):
            totals[m + 1] = totals[m] + levels[p, m]
        first, end = windows[p, 0], windows[p, 1]
        present = (totals[end] - totals[first]) ** 2 / (edges[end] - edges[first])
        for moved in range(2):
            fixed = windows[p, 1 - moved]
            for place in range(edges.size):
                span = (2 * moved - 1) * (edges[place] - edges[fixed])
                gain = (totals[place] - totals[fixed]) ** 2 / max(span, 1) - present
                if span >= shortest and gain > best[0]:
                    best = gain, p, moved, place
    return best
