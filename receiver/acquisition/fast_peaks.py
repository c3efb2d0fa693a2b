"""`code_search.plain_peaks` with its passes before and after the FFT compiled."""

import numpy as np
from numpy.typing import NDArray

from receiver.acquisition.baseband import Rows
from receiver.dsp.jit import kernel
from receiver.dsp.plans import plan

Singles = NDArray[np.float32]

_POINTS_PER_BATCH = 16_384  # stays in cache


def fast_peaks(spectra: Rows, codes: Rows) -> tuple[Singles, NDArray[np.intp]]:
    """As `plain_peaks`."""
    n_codes, n_lobes, n_cells = codes.shape
    n_rows = n_codes * len(spectra) * n_lobes
    together = min(max(_POINTS_PER_BATCH // n_cells, 1), n_rows)
    inverse = plan((together, n_cells), inverse=True)
    source, result = inverse.source.view(np.float32), inverse.result.view(np.float32)
    looks, replicas = (each.reshape(-1, n_cells).view(np.float32) for each in (spectra, codes))
    found = np.zeros(n_cells, np.float32), np.empty(n_codes, np.float32), np.empty(n_codes, np.intp)
    for first in range(0, n_rows + together, together):
        _take_and_fill(result, *found, source, looks, replicas, n_lobes, first)
        if first < n_rows:
            inverse.run()
    return found[1:]


@kernel
def _take_and_fill(
    result: Singles,
    power: Singles,
    peaks: Singles,
    delays: NDArray[np.intp],
    source: Singles,
    spectra: Singles,
    codes: Singles,
    n_lobes: int,
    first: int,
) -> None:
    """Sum the correlations before row `first` into `power`, and lay out the products from it on.

    Rows count by code, look and lobe, and hold I and Q in turn. A code's last row ends its sum.
    """
    n_cells, n_rows = power.size, peaks.size * len(spectra)
    for row in range(max(first - len(result), 0), min(first, n_rows)):
        k = row % len(result)
        for j in range(n_cells):
            power[j] += result[k, 2 * j] ** 2 + result[k, 2 * j + 1] ** 2
        if (row + 1) % len(spectra) == 0:
            total, top = np.float32(0), np.int32(0)
            for j in range(n_cells):  # sizes of floats order as their bits do
                total, top = total + power[j], max(top, np.float32(power[j]).view(np.int32))
            delay = np.int32(n_cells)
            for j in range(n_cells):
                is_top = np.float32(power[j]).view(np.int32) == top
                delay = min(delay, np.int32(j if is_top else n_cells - 1))
            code = row // len(spectra)
            peaks[code], delays[code] = power[delay] / max(total / n_cells, 1e-30), delay
            for j in range(n_cells):
                power[j] = 0
    for row in range(first, min(first + len(source), n_rows)):
        k, look = row - first, row % len(spectra)
        code = row // len(spectra) * n_lobes + row % n_lobes
        for j in range(n_cells):
            a, b = spectra[look, 2 * j], spectra[look, 2 * j + 1]
            c, d = codes[code, 2 * j], codes[code, 2 * j + 1]
            source[k, 2 * j], source[k, 2 * j + 1] = a * c - b * d, a * d + b * c
