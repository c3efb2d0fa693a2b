"""A joint least-squares fit of tones to some of a signal's samples."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError
from receiver.frozen import frozen

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.int64]

_MOST_STEPS = 12
_LONGEST_STEP_BINS = 0.3
_BATCH_POINTS = 1 << 16


@frozen
class ToneFit:
    """x[n] ≈ Σ amplitudes·exp(2πj·bins·n/N). `noise` is the rms of what is left."""

    bins: Real
    amplitudes: Complex
    sigma_bins: Real
    sigma_amplitudes: Real
    noise: float


def read(x: NDArray[Any], indices: Indices) -> Complex:
    """Some samples. Only these are checked, as checking all would cost more than the search."""
    values: Complex = x[indices].astype(np.complex128)
    if not np.isfinite(values).all():
        raise InputError("x must hold only finite numbers")
    return values


def phasors(indices: Indices, bins: Real, length: int) -> Complex:
    """Unit tones at `indices`, with one more axis for `bins`."""
    turns = indices[..., None] * (bins / length)
    return np.asarray(np.exp(2j * np.pi * (turns - np.rint(turns))))


def fit_tones(
    x: NDArray[Any], indices: Indices, bins: Real, precision: float, hold_whole: bool = False
) -> ToneFit:
    """Gauss-Newton from `bins`, each within about half a bin of a tone.

    `precision` is the least noise to assume. With `hold_whole`, whole bins stay where they are.
    """
    free = np.flatnonzero(bins != np.rint(bins)) if hold_whole else np.arange(bins.size)
    values = read(x, indices)
    fit = _linearise(values, indices, bins, free, x.size, precision)
    for _ in range(_MOST_STEPS):
        tones, step = fit
        if (np.abs(step) <= tones.sigma_bins / 2).all():
            break
        moved = tones.bins + np.clip(step, -_LONGEST_STEP_BINS, _LONGEST_STEP_BINS)
        fit = _linearise(values, indices, moved, free, x.size, precision)
    return fit[0]


def _linearise(
    values: Complex,
    indices: Indices,
    bins: Real,
    free: NDArray[np.intp],
    length: int,
    precision: float,
) -> tuple[ToneFit, Real]:
    """The best amplitudes at `bins`, and the step in the `free` ones that should do better."""
    count = bins.size
    # Columns: the tones, their derivatives by bin, and the samples.
    gram = np.zeros((count + free.size + 1,) * 2, np.complex128)
    rows = max(256, _BATCH_POINTS // len(gram))
    for start in range(0, indices.size, rows):
        part = indices[start : start + rows]
        tones = phasors(part, bins, length)
        slopes = tones[:, free] * (2j * np.pi * (part / length - 0.5))[:, None]
        columns = np.hstack([tones, slopes, values[start : start + rows, None]])
        gram += columns.conj().T @ columns
    inverse = np.linalg.inv(gram[:count, :count] + 1e-13 * indices.size * np.eye(count))
    solved = inverse @ gram[:count, count:]
    amplitudes = solved[:, -1]
    rest = gram[count:, count:] - gram[count:, :count] @ solved
    spare = max(indices.size - count - free.size / 2, 1)
    noise = max(math.sqrt(max(rest[-1, -1].real, 0) / spare), precision)

    weights = amplitudes[free]
    curvature = (weights.conj()[:, None] * rest[:-1, :-1] * weights).real
    covariance = np.linalg.inv(curvature + precision**2 * np.eye(free.size))
    step, sigma_bins = np.zeros(count), np.zeros(count)
    step[free] = covariance @ (weights.conj() * rest[:-1, -1]).real
    sigma_bins[free] = noise * np.sqrt(np.abs(covariance.diagonal()) / 2)
    # Close tones trade amplitude for frequency, which widens the spread of both.
    trade = solved[:, :-1] * weights
    traded = np.sum((trade @ covariance) * trade.conj(), axis=1) / 2
    sigma_amplitudes = noise * np.sqrt(np.abs(inverse.diagonal() + traded))
    return ToneFit(bins, amplitudes, sigma_bins, sigma_amplitudes, noise), step
