"""Small loops over rows and blocks, compiled: in NumPy their calls would cost more than they do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.simd import RUN, weighted_run
from receiver.dsp.jit import inner, kernel
from receiver.multipath.fit_kernel import Complexes, Floats, Ints, Singles, cosine_and_sine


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
    """`matrix` @ `rows`, or its transpose if it is stored `by_column`, and each result's energy.

    A product is a real mix of the rows and of j times them, a tile of columns at a time.
    """
    (n_out, n_in), n = matrix.shape, rows.shape[1 - by_column]
    weights, values = matrix.view(np.float32), rows.view(np.float32)
    out, energies = np.empty((n_out, 2 * n), np.float32), np.zeros(n_out)
    tile, sums = np.zeros((2 * n_in, RUN), np.float32), np.empty(RUN, np.float32)
    offsets = np.empty(2 * n_in, np.int64)
    for d in range(offsets.size):
        offsets[d] = d * RUN
    for first in range(0, n, RUN // 2):
        count = min(RUN // 2, n - first)
        for d in range(n_in):
            plain, turned = tile[2 * d], tile[2 * d + 1]
            if by_column:
                source, target = rows.view(np.uint64)[first:], plain.view(np.uint64)
                for m in range(count):
                    target[m] = source[m, d]
            else:
                row = values[d, 2 * first :]
                for j in range(2 * count):
                    plain[j] = row[j]
            for m in range(RUN // 2):
                turned[2 * m], turned[2 * m + 1] = -plain[2 * m + 1], plain[2 * m]
        for k in range(n_out):
            weighted_run((tile, 0), (offsets, 0), (weights, 2 * k * n_in), (sums, 0), 2 * n_in)
            energy, at = np.float32(0), np.uint64(2 * first)
            for j in range(np.uint64(2 * count)):
                out[k, at + j] = sums[j]
                energy += sums[j] * sums[j]
            energies[k] += energy
    return out.view(np.complex64), energies


@inner
def ranked(values: Floats, rank: int) -> float:
    """`sorted(values)[rank]`, by counting: for some dozens that is quicker than a sort."""
    result = -np.inf
    for i in range(values.size):
        below = 0
        for j in range(values.size):
            below += values[j] < values[i]
        result = max(result, values[i]) if below <= rank else result
    return result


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
