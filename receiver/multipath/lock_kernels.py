"""The loops of a CPI's first steps, compiled: reading the bits, and finding the Dopplers in use."""

import numpy as np

from receiver.dsp.jit import kernel
from receiver.dsp.ranks import ranked
from receiver.dsp.trigonometry import cosine_and_sine
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import Complexes, Floats, Ints, Singles
from receiver.signals.signal import ROW_S

STRONG_CELL = 20.0  # over the noise; a path this strong reaches the other filters too
MANY_FILTERS = 7  # of which a path fills under half


@kernel
def dechirper(
    frequency_hz: float, rate_hz_s: float, signs: Floats, starts: Ints, n_rows: int
) -> Complexes:
    """By row, the conjugate of a chirp about mid-time, times the sign of each bit."""
    turn = np.empty(2 * n_rows, np.float32)
    for m in range(n_rows):
        time_s = (m - (n_rows - 1) / 2) * ROW_S
        turn[2 * m], turn[2 * m + 1] = cosine_and_sine(
            -time_s * (frequency_hz + rate_hz_s / 2 * time_s)
        )
    for k in range(starts.size):
        end = starts[k + 1] if k + 1 < starts.size else n_rows
        for j in range(np.uint64(2 * starts[k]), np.uint64(2 * end)):
            turn[j] *= np.float32(signs[k])
    return turn.view(np.complex64)


@kernel
def coherent_bits(
    sums: Complexes, best: int, starts: Ints, n_rows: int
) -> tuple[Floats, float, float, float, float]:
    """Read the bits of filter `best` against the one phase that suits them.

    From `sums[filter, bit]`, returns the signs, the filters' lower quartile of power, the energy in
    phase and in quadrature, and the mean amplitude per row.
    """
    powers, signs = np.zeros(len(sums)), np.empty(starts.size)
    square = 0j
    for k in range(starts.size):
        weight = 1 / ((starts[k + 1] if k + 1 < starts.size else n_rows) - starts[k])
        square += sums[best, k] * sums[best, k] * weight
        for f in range(len(sums)):
            powers[f] += (sums[f, k].real ** 2 + sums[f, k].imag ** 2) * weight
    angle = np.arctan2(square.imag, square.real) / 2
    turn, in_phase, size = complex(np.cos(angle), -np.sin(angle)), 0.0, 0.0
    for k in range(starts.size):
        value = (sums[best, k] * turn).real
        in_phase += value * value / ((starts[k + 1] if k + 1 < starts.size else n_rows) - starts[k])
        signs[k], size = -1.0 if value < 0 else 1.0, size + abs(value)
    floor = ranked(powers, len(sums) // 4) / starts.size
    return signs, floor, in_phase, powers[best] - in_phase, size / n_rows


@kernel
def taper(series: Complexes, turn: Complexes, window: Singles, looks: Complexes) -> None:
    """Cut `series`·`turn` into `looks[filter, look, row]`, each under `window`."""
    for f in range(len(looks)):
        for look in range(looks.shape[1]):
            first = np.uint64(look * window.size)
            for m in range(np.uint64(window.size)):
                value = series[f, first + m] * turn[first + m]
                looks[f, look, m] = complex(value.real * window[m], value.imag * window[m])


@kernel
def occupied_cells(spectra: Singles, threshold: float, least: float) -> tuple[int, int, float]:
    """The lowest and highest signed cell that shows a path, or 0, and the noise power.

    `spectra[filter, look]` has interleaved real and imaginary parts. A cell's energy must pass
    `threshold` times the noise, and that of a path of amplitude `least` beside the strongest.
    """
    n_filters, n_looks, n_cells = len(spectra), spectra.shape[1], spectra.shape[2] // 2
    powers, squares = np.empty((n_cells, n_filters)), np.empty(2 * n_cells, np.float32)
    for f in range(n_filters):
        for j in range(squares.size):
            squares[j] = 0
        for look in range(n_looks):
            for j in range(squares.size):
                squares[j] += spectra[f, look, j] * spectra[f, look, j]
        for c in range(n_cells):
            powers[c, f] = squares[2 * c] + squares[2 * c + 1]
    # A path fills a few filters, and another satellite's leak fills them all alike.
    peaks, typical, highest = np.zeros(n_cells), np.empty(n_cells), 0.0
    for c in range(n_cells):
        typical[c] = ranked(powers[c], (n_filters - 1) // 2) / (1 - 1 / (3 * n_looks))
        for f in range(n_filters):
            peaks[c] = max(peaks[c], powers[c, f])
        highest = max(highest, peaks[c])
    strong, total, count = STRONG_CELL * ranked(typical, n_cells // 2), 0.0, 0
    for c in range(n_cells):
        if peaks[c] <= strong and n_filters >= MANY_FILTERS:
            total, count = total + typical[c], count + 1
    floor = total / count if count else ranked(powers.reshape(-1), powers.size // 2)
    gate = max(floor / n_looks * threshold, floor + limits.GRID_SHARE * least**2 * highest)
    low = high = 0
    for c in range(n_cells):
        leak = max(typical[c] - floor, 0.0) if n_filters >= MANY_FILTERS else 0.0
        if peaks[c] - limits.LEAK_PEAK * leak > gate:
            cell = c if 2 * c < n_cells else c - n_cells
            low, high = min(low, cell), max(high, cell)
    return low, high, floor / n_looks


@kernel
def normalise(sums: Complexes, weights: Singles, noise: float) -> float:
    """Bring blocks of these weights to unit noise power; return their energy."""
    scales, parts = np.empty(2 * weights.size, np.float32), sums.view(np.float32)
    for m in range(weights.size):
        scales[2 * m] = scales[2 * m + 1] = 1 / (weights[m] * np.sqrt(noise))
    energy = 0.0
    for d in range(len(sums)):
        total = np.float32(0)
        for j in range(scales.size):
            parts[d, j] *= scales[j]
            total += parts[d, j] * parts[d, j]
        energy += float(total)
    return energy
