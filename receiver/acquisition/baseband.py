"""The samples as acquisition sees them: a signal's main lobes, in a row for each millisecond."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from receiver.dsp.chirps import oscillator
from receiver.dsp.plans import fft
from receiver.frozen import frozen
from receiver.gnss.constants import L1_HZ
from receiver.signals.signal import ROW_S, Signal
from receiver.sources.stream import Samples

Rows = NDArray[np.complex64]

_PIECE_ROWS = 40
_LEAST_COVERAGE = 0.03  # of a row


@frozen
class Baseband:
    """Rows at zero IF, filled within ±`half_width_hz`. Cancellation changes `rows` in place.

    The codes follow the carriers' Doppler less `carrier_offset_hz`.
    """

    rows: Rows
    half_width_hz: float
    carrier_offset_hz: float = 0.0

    @property
    def rate_hz(self) -> float:
        """The sample rate of the rows."""
        return float(self.rows.shape[1] / ROW_S)

    def code_speed(self, doppler_hz: float) -> float:
        """A code's rate over its nominal one."""
        return 1 + (doppler_hz - self.carrier_offset_hz) / L1_HZ


@frozen
class Aligned:
    """Rows cut where one satellite's own rows begin, with its carrier removed.

    Row i is row `code_rows[i]` of the code. It begins at sample `starts[i]`, which is
    `fractions[i]` too soon, and `coverage[i]` of it lies within the samples.
    """

    rows: Rows
    code_rows: NDArray[np.int64]
    starts: NDArray[np.int64]
    fractions: NDArray[np.float64]
    coverage: NDArray[np.float64]


def row_points(signal: Signal) -> int:
    """The samples in a row: the power of two that holds the signal's main lobes."""
    return 1 << int(np.ceil(np.log2(signal.main_lobes_hz * ROW_S)))


def count_rows(samples: Samples, sample_rate_hz: float) -> int:
    """The whole rows in `samples`."""
    return int((samples.size + 0.5) / (sample_rate_hz * ROW_S))


def resampled(samples: Samples, sample_rate_hz: float, if_hz: float, points: int) -> Baseband:
    """`samples` at `points` a row, with the mean removed and spurs clipped."""
    per_row, n_rows = sample_rate_hz * ROW_S, count_rows(samples, sample_rate_hz)
    rows = np.zeros((n_rows, points), np.complex64)
    values = np.ascontiguousarray(samples).view(samples.real.dtype)
    scale = np.float32(1 / (max(values.max(initial=0), -values.min(initial=0)) or 1))
    for first in range(0, n_rows, _PIECE_ROWS):
        last = min(first + _PIECE_ROWS, n_rows)
        start = round(first * per_row)
        piece = np.multiply(samples[start : round(last * per_row)], scale, dtype=np.complex64)
        piece -= piece.mean()
        if if_hz:
            step = -if_hz / sample_rate_hz
            piece *= oscillator(step, piece.size, step * start)
        spectrum = fft(piece)
        kept = np.zeros((last - first) * points, np.complex64)
        half = min(kept.size, piece.size) // 2
        kept[:half], kept[-half:] = spectrum[:half], spectrum[-half:]
        _limit_spurs(kept)
        rows[first:last] = fft(kept, inverse=True).reshape(-1, points)
        rows[first:last] *= np.float32(1 / piece.size)
    rows *= np.float32(1 / (np.sqrt(np.vdot(rows, rows).real / max(rows.size, 1)) or 1))
    return Baseband(rows, min(sample_rate_hz, points / ROW_S) / 2)


def _limit_spurs(spectrum: Rows) -> None:
    """Clip the few bins that tower over the rest; a spur correlates with every code."""
    magnitude = np.abs(spectrum)
    sample = magnitude[::7]
    rank = sample.size * 99 // 100  # a satellite's own lines fill more than 1% of the bins
    limit = 2.2 * np.partition(sample, rank)[rank]
    spurs = np.flatnonzero(magnitude > limit)
    spectrum[spurs] *= limit / magnitude[spurs]


def aligned(baseband: Baseband, signal: Signal, doppler_hz: float, offset_s: float) -> Aligned:
    """The rows of a satellite whose code starts at `offset_s`. No symbol changes within one."""
    size, points = baseband.rows.size, baseband.rows.shape[1]
    padded = np.zeros(size + 2 * points, np.complex64)
    carrier = oscillator(-doppler_hz / baseband.rate_hz, size)
    np.multiply(baseband.rows.ravel(), carrier, out=padded[points:-points])
    code_rows = np.arange(-signal.rows_per_period - 1, len(baseband.rows) + 2)
    exact = offset_s * baseband.rate_hz + code_rows * (points / baseband.code_speed(doppler_hz))
    starts = np.rint(exact).astype(np.int64)
    coverage = (np.minimum(starts + points, size) - np.maximum(starts, 0)) / points
    used = coverage > _LEAST_COVERAGE
    return Aligned(
        sliding_window_view(padded, points)[starts[used] + points],
        code_rows[used] % signal.rows_per_period,
        starts[used],
        (exact - starts)[used],
        coverage[used],
    )


def harmonics_of(points: int) -> NDArray[np.int64]:
    """The frequency of each bin of a DFT, in bins."""
    return (np.arange(points) + points // 2) % points - points // 2


@lru_cache(maxsize=48)
def replica(signal: Signal, prn: int, points: int) -> NDArray[np.float32]:
    """One period of the code in rows, band-limited and of unit power."""
    spectrum = signal.harmonics(prn, harmonics_of(points * signal.rows_per_period))
    wave = fft((spectrum / np.linalg.norm(spectrum)).astype(np.complex64), inverse=True).real
    return np.ascontiguousarray(wave).reshape(-1, points)


@lru_cache(maxsize=16)
def share_within(signal: Signal, half_width_hz: float) -> float:
    """The part of the signal's power that a band passes."""
    reach = half_width_hz / signal.chip_rate_hz
    return float(signal.power_spectrum((np.arange(256) + 0.5) / 256 * reach).mean() * 2 * reach)
