"""Spectrum and histogram of a stretch of samples."""

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.sources.stream import Samples


@frozen
class Survey:
    """`psd_db` is relative to its median. `shares` has a row for I and, if complex, one for Q.

    `n_levels` counts the distinct values of either, whichever has more.
    """

    frequency_hz: NDArray[np.float64]
    psd_db: NDArray[np.float64]
    level_edges: NDArray[np.float64]
    shares: NDArray[np.float64]
    n_levels: int


def survey(samples: Samples, sample_rate_hz: float) -> Survey:
    """Measure `samples` as they were recorded."""
    samples = samples[: 1 << 18]
    points = min(1024, samples.size)
    frames = samples[: samples.size // points * points].reshape(-1, points).astype(np.complex128)
    power = np.fft.fftshift(np.mean(np.abs(np.fft.fft(frames * np.hanning(points))) ** 2, axis=0))
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(points, 1 / sample_rate_hz))
    parts = [samples.real, samples.imag] if np.iscomplexobj(samples) else [samples.real]
    if len(parts) == 1:
        frequency_hz, power = frequency_hz[points // 2 :], power[points // 2 :]
    power = np.maximum(power, max(power.max() * 1e-12, 1e-300))
    counted = [np.unique(part, return_counts=True) for part in parts]
    edges = _level_edges(np.concatenate([levels for levels, _ in counted]).astype(np.float64))
    shares = np.array([np.histogram(levels, edges, weights=n)[0] for levels, n in counted])
    psd_db, n_levels = 10 * np.log10(power / np.median(power)), max(n.size for _, n in counted)
    return Survey(frequency_hz, psd_db, edges, shares / samples.size, n_levels)


def _level_edges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bins that hold equally many quantiser levels each, so the histogram shows no comb."""
    levels = np.unique(values)
    span = float(levels[-1] - levels[0]) or 1.0
    step = max(float(np.diff(levels).min()) if levels.size > 1 else 1.0, span * 1e-6)
    width = step * np.ceil(span / step / 64)
    return np.asarray(levels[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2))
