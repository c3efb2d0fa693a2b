"""What both sparse FFTs share: find tones in buckets, fit them, subtract them, look again."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.plans import fft
from receiver.dsp.tone_fit import Complex, Indices, Real, ToneFit, fit_tones, phasors, read
from receiver.errors import InputError
from receiver.frozen import frozen

MOST_TONES = 256
SHIFT_RATIO = 3  # each shift of the copy refines what the one before it found

_MOST_ROUNDS = 24
_LEAST_BUCKET_GAIN = 0.45  # of a tone between bins, at the edge of a bucket
_LOCATABLE_POWER = 10.0  # over the median bucket
_AMPLITUDE_SIGMA = 0.012  # aimed at for the weakest tone
_PRECISION = 1e-6  # of the rms; anything weaker is rounding
_WHOLE_BIN_SIGMAS = 5.0
_CLOSEST_BINS = 0.3
_CLUSTER_BINS = 2.5
_TRACE_POWER = 0.01


@frozen
class Hashing:
    """One way to sort a spectrum into buckets, reading only `indices`, a row for each shift.

    `transform` takes those samples to buckets. `locate` takes some buckets' numbers and their
    columns to the bin of the tone in each.
    """

    indices: Indices
    transform: Callable[[Complex], Complex]
    locate: Callable[[NDArray[np.intp], Complex], Real]


Hasher = Callable[[int, int, np.random.Generator], Hashing]  # from length and least bucket count


def climb_shifts(cycles: Real, shifts: Indices, columns: Complex) -> Real:
    """Refine frequencies, in cycles a sample, by the phase of each shifted copy over the first."""
    turns = np.angle(columns[1:] * columns[0].conj()) / (2 * np.pi)
    for shift, measured in zip(shifts[1:], turns, strict=True):
        cycles = cycles + ((measured - cycles * shift + 0.5) % 1 - 0.5) / shift
    return cycles


def strongest_tones(
    x: ArrayLike, k: int, threshold: float | None, hasher: Hasher, buckets: int
) -> tuple[Real, Complex]:
    """Search each row of `x`. Rows of a batch with fewer than k tones end in NaN bins."""
    signal = np.asarray(x)
    if signal.ndim == 0 or signal.shape[-1] == 0:
        raise InputError(f"x needs samples on its last axis, but has shape {signal.shape}")
    if not isinstance(k, int | np.integer) or not 1 <= k <= MOST_TONES:
        raise InputError(f"k must be a whole number from 1 to {MOST_TONES}, not {k}")
    if threshold is not None and not 0 <= threshold < math.inf:
        raise InputError(f"threshold must be an amplitude of 0 or more, not {threshold}")
    buckets = max(buckets, 8 * int(k))
    if signal.ndim == 1:
        return _search(signal, k, threshold, hasher, buckets)
    bins = np.full((*signal.shape[:-1], k), np.nan)
    amplitudes = np.zeros(bins.shape, np.complex128)
    for row in np.ndindex(signal.shape[:-1]):
        found = _search(signal[row], k, threshold, hasher, buckets)
        bins[row][: found[0].size], amplitudes[row][: found[0].size] = found
    return bins, amplitudes


def _search(
    x: NDArray[Any], k: int, threshold: float | None, hasher: Hasher, buckets: int
) -> tuple[Real, Complex]:
    """Rounds that find nothing new use more buckets, up to a full FFT."""
    rng = np.random.default_rng(0)
    fit = ToneFit(np.zeros(0), np.zeros(0, np.complex128), np.zeros(0), np.zeros(0), 0.0)
    room = min(2 * k + 8, x.size // 2 + 1)
    precision = 0.0
    for _ in range(_MOST_ROUNDS):
        hashing = hasher(x.size, buckets, rng) if 4 * buckets < x.size else None
        dense = hashing is None or 2 * hashing.indices.size > x.size
        if hashing is None or dense:
            hashing = _full_fft(x.size)
        values = read(x, hashing.indices)
        precision = max(precision, _PRECISION * math.sqrt(np.mean(np.abs(values) ** 2)))
        columns = hashing.transform(values - _synthesise(fit, hashing.indices, x.size))
        power = np.mean(np.abs(columns) ** 2, axis=0)

        strengths = np.sort(np.abs(fit.amplitudes))[::-1]
        worth = max(threshold or 0, strengths[k - 1] if strengths.size >= k else 0, precision)
        least = (_LEAST_BUCKET_GAIN * worth) ** 2
        complete = power.max() <= least and worth > precision
        # What is too weak to be returned may still be the trace of a poor fit.
        least *= _TRACE_POWER
        if threshold is None or complete or not dense:
            over_median = _significance(x.size) ** 2 / math.log(2) if dense else _LOCATABLE_POWER
            least = max(least, over_median * float(np.median(power)))
        peaks = _peaks(power, least)[:room]
        new = _without_leakage(hashing.locate(peaks, columns[:, peaks]), power[peaks], x.size)
        known = fit
        if new.size:
            count = max(2 * power.size, 24 * (new.size + fit.bins.size), 256)
            indices = _scatter(x.size, count, rng)
            fit = _admit(x, indices, _join(fit.bins, new, x.size), room, threshold, precision)
            if fit.bins.size <= known.bins.size or _is_clustered(fit.bins, x.size):
                fit = _prefer_whole_bins(x, indices, fit, threshold, precision)
        if min(fit.bins.size, k) <= known.bins.size and fit.noise >= 0.8 * known.noise:
            if dense or complete:
                break
            buckets *= 3
    return _finish(x, fit, k, threshold, precision, rng)


def _full_fft(length: int) -> Hashing:
    return Hashing(
        np.arange(length)[None],
        lambda values: fft(values) / length,
        lambda peaks, _: peaks.astype(np.float64),
    )


def _synthesise(fit: ToneFit, indices: Indices, length: int) -> Complex:
    total = np.zeros(indices.shape, np.complex128)
    for i, amplitude in enumerate(fit.amplitudes):
        total += amplitude * phasors(indices, fit.bins[i : i + 1], length)[..., 0]
    return total


def _significance(length: int) -> float:
    """Sigmas that noise passes in one search of `length` bins in ten thousand."""
    return math.sqrt(math.log(1e4 * length))


def _peaks(power: Real, least: float) -> NDArray[np.intp]:
    """Local maxima above `least`, strongest first."""
    above = np.flatnonzero(power > least)
    tops = (power[above] >= power[above - 1]) & (power[above] >= power[(above + 1) % power.size])
    return above[tops][np.argsort(-power[above[tops]])]


def _scatter(length: int, count: int, rng: np.random.Generator) -> Indices:
    if 2 * count > length:
        return np.arange(length)
    return np.asarray(rng.choice(length, count, replace=False, shuffle=False))


def _distances(first: Real, second: Real, length: int) -> Real:
    return np.asarray(np.abs((first[:, None] - second + length / 2) % length - length / 2))


def _is_clustered(bins: Real, length: int) -> bool:
    return bool(np.triu(_distances(bins, bins, length) < _CLUSTER_BINS, 1).any())


def _without_leakage(bins: Real, power: Real, length: int) -> Real:
    """Leave for a later round what may be only the skirt of a stronger tone between bins."""
    hidden = power[:, None] * _distances(bins, bins, length) ** 2 < 4 * power
    return bins[~np.tril(hidden, -1).any(axis=1)]


def _join(bins: Real, new: Real, length: int) -> Real:
    return np.append(bins, new[(_distances(new, bins, length) > _CLOSEST_BINS).all(axis=1)])


def _margin(fit: ToneFit, length: int, threshold: float | None, precision: float) -> Real:
    """Each amplitude over the least that counts as a tone."""
    if threshold is None:
        return np.abs(fit.amplitudes) / (_significance(length) * fit.sigma_amplitudes)
    return np.abs(fit.amplitudes) / np.maximum(fit.sigma_amplitudes, max(threshold, precision))


def _admit(
    x: NDArray[Any],
    indices: Indices,
    bins: Real,
    room: int,
    threshold: float | None,
    precision: float,
) -> ToneFit:
    """Fit, and drop what is not a tone. Subtracting a false one would add it to the signal."""
    while True:
        fit = fit_tones(x, indices, bins, precision)
        margin = _margin(fit, x.size, threshold, precision)
        order = np.argsort(-margin)
        ranked = fit.bins[order]
        twins = np.tril(_distances(ranked, ranked, x.size) < _CLOSEST_BINS, -1).any(axis=1)
        if twins.any():
            bins = ranked[~twins]
            continue
        failed = max(int((margin < 1).sum()), bins.size - room)
        if failed == 0:
            return fit
        # A false bin can make a true neighbour fail too, so only the worse half goes at a time.
        bins = ranked[: bins.size - (failed + 1) // 2]


def _finish(
    x: NDArray[Any],
    fit: ToneFit,
    k: int,
    threshold: float | None,
    precision: float,
    rng: np.random.Generator,
) -> tuple[Real, Complex]:
    """Refit on as many samples as the weakest tone needs, and put tones on bins where they fit."""
    if fit.bins.size == 0:
        return fit.bins, fit.amplitudes
    weakest = np.sort(np.abs(fit.amplitudes))[::-1][:k][-1]
    count = max(256, 24 * fit.bins.size, int((fit.noise / (_AMPLITUDE_SIGMA * weakest)) ** 2))
    indices = _scatter(x.size, count, rng)
    fit = _admit(x, indices, fit.bins, fit.bins.size, threshold, precision)
    whole = np.abs(fit.bins - np.rint(fit.bins)) < _WHOLE_BIN_SIGMAS * fit.sigma_bins
    bins = np.unique(np.where(whole, np.rint(fit.bins), fit.bins) % x.size)
    fit = fit_tones(x, indices, bins, precision, hold_whole=True)
    if not whole.all() and _is_clustered(bins, x.size):
        fit = _prefer_whole_bins(x, indices, fit, threshold, precision)
    order = np.argsort(-np.abs(fit.amplitudes))[:k]
    return fit.bins[order] % x.size, fit.amplitudes[order]


def _prefer_whole_bins(
    x: NDArray[Any], indices: Indices, fit: ToneFit, threshold: float | None, precision: float
) -> ToneFit:
    """Tones on adjacent bins can pass for others between bins. Take whole ones if they fit."""
    whole = np.rint(fit.bins)
    around = whole[whole != fit.bins, None] + np.arange(-1, 2)
    trial = fit_tones(x, indices, np.unique(np.append(whole, around) % x.size), precision, True)
    firm = _margin(trial, x.size, threshold, precision) >= 1
    trial = fit_tones(x, indices, trial.bins[firm], precision, hold_whole=True)
    # Each further tone has to pay for itself in likelihood.
    gain = 2 * indices.size * math.log(fit.noise / trial.noise)
    price = max(trial.bins.size - fit.bins.size, 0) * _significance(x.size) ** 2 - fit.bins.size
    return trial if gain > price else fit
