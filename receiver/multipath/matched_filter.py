"""The FRFT matched filter: the strongest chirp in a series, by a float or a fixed-point kernel.

The FRFT of order p gathers the chirp whose rate is -cot(pπ/2)/(N Ts²) (Luo, Hsu and Pan 2021, (4)).
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.chirps import centred_time_s, order_of_rate, rate_step_hz_s
from receiver.dsp.order_bank import bank_sums
from receiver.frozen import frozen
from receiver.multipath.fit_kernel import Complexes, Floats, Ints, Singles
from receiver.multipath.lock_kernels import dechirper
from receiver.multipath.row_kernels import magnitudes, phasor
from receiver.multipath.thresholds import USUAL_RATE_HZ_S
from receiver.signals.signal import ROW_S

# From a series and orders to each cell's cycles per sample and |Σ x·conj(chirp)|, a row per order.
Kernel = Callable[[Complexes, Floats], tuple[Floats, NDArray[np.floating]]]

_MOST_RATE_STEPS = 128
_BATCH_POINTS = 1 << 14  # stays in cache
_NO_SIGNS, _NO_BITS = np.zeros(0), np.zeros(0, np.int64)


def float_kernel(x: Complexes, orders: Floats) -> tuple[Floats, Singles]:
    """`frft_bank`, whose output chirp has no effect on magnitudes, at half-bin spacing."""
    points = 1 << int(1.9 * x.size).bit_length()
    sizes, together = np.empty((orders.size, points), np.float32), max(_BATCH_POINTS // points, 1)
    for first in range(0, orders.size, together):
        sums = bank_sums(x, orders[first : first + together], points)
        magnitudes(sums.view(np.float32), sizes[first : first + together])
    return _cycles(points), sizes


def fixed_kernel(x: Complexes, orders: Floats) -> tuple[Floats, Floats]:
    """The FPGA's FRFT at full scale, and again half a bin away against scalloping."""
    from receiver.dsp.fixed_frft import frft_fixed_orders

    n, peak = x.size, float(np.abs(x).max()) * 1.001 or 1.0
    sine = np.sin(np.pi / 2 * orders)[:, None]
    cycles = (np.arange(n) - n // 2) / (n * sine)
    copies = x / peak, x / peak * np.exp(-1j * np.pi * np.arange(n) / n)
    sizes = np.hstack([np.abs(frft_fixed_orders(copy, orders)) for copy in copies])
    cycles = np.hstack([cycles, cycles + 0.5 / n])
    return cycles, sizes * (np.abs(cycles) <= 0.5) * (peak * np.sqrt(n * sine))


@frozen
class SearchSettings:
    """How paths are searched for. With `max_rate_hz_s` 0, the filter is a plain long FFT.

    No path is believed below `least_amplitude` of the signal, nor below the template's own limit.
    """

    false_alarm: float = 1e-4
    max_paths: int = 6
    max_rate_hz_s: float = USUAL_RATE_HZ_S
    kernel: Kernel = float_kernel
    least_amplitude: float = 0.0


class Chirp(NamedTuple):
    """A chirp at mid-time. `energy` is |Σ x·conj(chirp)|²/N, whose mean in unit noise is 1."""

    frequency_hz: float
    rate_hz_s: float
    energy: float = 0.0

    def conjugate(
        self, n_rows: int, signs: Floats = _NO_SIGNS, starts: Ints = _NO_BITS
    ) -> Complexes:
        """What removes it from rows of slow time, with any bits of `signs` from rows `starts`."""
        return dechirper(float(self.frequency_hz), float(self.rate_hz_s), signs, starts, n_rows)


def strongest_chirp(
    series: Complexes,
    interval_s: float,
    max_rate_hz_s: float,
    kernel: Kernel,
    max_frequency_hz: float = np.inf,
) -> Chirp:
    """The highest cell within the limits, among chirps that stay inside the series's band.

    The rates to try grow as the duration squared. So in a long series only those near zero are
    tried at full length, and those near the best of its middle half.
    """
    max_rate_hz_s = min(max_rate_hz_s, 1 / (series.size * interval_s**2))
    near_hz_s = _MOST_RATE_STEPS * rate_step_hz_s(series.size * interval_s)
    peak = _best_cell(series, interval_s, min(max_rate_hz_s, near_hz_s), kernel, max_frequency_hz)
    if max_rate_hz_s <= near_hz_s:
        return peak
    half = series[series.size // 4 : -(series.size // 4)]
    rough_hz_s = strongest_chirp(half, interval_s, max_rate_hz_s, kernel, max_frequency_hz)[1]
    flat = series * phasor(-rough_hz_s / 2 * centred_time_s(series.size, interval_s) ** 2)
    fine = _best_cell(flat, interval_s, near_hz_s / 12, kernel, max_frequency_hz)
    return max(peak, fine._replace(rate_hz_s=fine.rate_hz_s + rough_hz_s), key=lambda c: c.energy)


def summed(series: Complexes, step: int) -> tuple[Complexes, float]:
    """Sums of `step` rows at unchanged noise power, and how late their middle is, in seconds."""
    count = series.size // step
    sums = series[: count * step].reshape(count, step) @ np.full(step, step**-0.5, np.complex64)
    return sums, (count * step - series.size) / 2 * ROW_S


def _best_cell(
    x: Complexes, interval_s: float, max_rate_hz_s: float, kernel: Kernel, max_frequency_hz: float
) -> Chirp:
    n, step_hz_s = x.size, rate_step_hz_s(x.size * interval_s)
    steps = int(max_rate_hz_s / step_hz_s + 0.5)
    cycles, sizes = kernel(x, _orders(n, steps))
    if max_frequency_hz * interval_s < 0.5:
        sizes *= np.abs(cycles) <= max_frequency_hz * interval_s
    row, column = divmod(int(sizes.argmax()), sizes.shape[1])
    rate_hz_s = (row - steps) * step_hz_s
    late_s = (n // 2 - (n - 1) / 2) * interval_s  # the FRFT's origin is sample N//2
    frequency_hz = float(cycles[row % len(cycles), column]) / interval_s - rate_hz_s * late_s
    return Chirp(frequency_hz, rate_hz_s, float(sizes[row, column]) ** 2 / n)


@lru_cache(maxsize=64)
def _orders(n: int, steps: int) -> Floats:
    return order_of_rate(np.arange(-steps, steps + 1.0) * rate_step_hz_s(1.0), n, 1 / n)


@lru_cache(maxsize=16)
def _cycles(points: int) -> Floats:
    return np.fft.fftfreq(points).astype(np.float64)[None, :]
