"""The sparse FFT by decimation in time. Equation numbers are those of Trofimov and Baev."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.plans import fft
from receiver.dsp.sparse import SHIFT_RATIO, Hashing, climb_shifts, strongest_tones
from receiver.dsp.tone_fit import Complex, Indices, Real, phasors
from receiver.errors import InputError

_FIRST_LENGTH = 101


def sfft_time(x: ArrayLike, k: int, *, threshold: float | None = None) -> tuple[Real, Complex]:
    """`(bins, amplitudes)` of the k strongest tones, strongest first, by decimation in time.

    x[n] ≈ Σ amplitudes·exp(2πj·bins·n/N) with 0 ≤ bins < N. A bin is whole unless its tone is
    measurably between two. Tones under `threshold`, by default under the noise, are left out.
    """
    lengths: list[int] = []

    def decimate(length: int, buckets: int, _: np.random.Generator) -> Hashing:
        # Tones that share a bucket at one length part at a length coprime to it.
        lengths.append(next(n for n in count(buckets) if math.gcd(n, math.prod(lengths)) == 1))
        stride = length // lengths[-1]
        points = length // stride if stride < lengths[-1] else lengths[-1]
        shifts = np.r_[0, SHIFT_RATIO ** np.arange(math.ceil(math.log(stride, SHIFT_RATIO)))]
        shifts = shifts[shifts < stride]

        def locate(peaks: NDArray[np.intp], columns: Complex) -> Real:
            cycles = climb_shifts(np.zeros(peaks.size), shifts, columns)
            return (
                _nearest_alias(cycles * points * stride, peaks, points) * length / points / stride
            )

        indices = shifts[:, None] + stride * np.arange(points)
        return Hashing(indices, lambda values: fft(values) / points, locate)

    return strongest_tones(x, k, threshold, decimate, _FIRST_LENGTH)


def _nearest_alias(bins: Real, buckets: NDArray[np.intp], points: int) -> Real:
    """Of the bins that fall in each bucket, the nearest to its estimate: (10) to (13)."""
    return np.asarray(buckets + points * np.rint((bins - buckets) / points))


def plain_sfft_time(
    x: Complex,
    k: int,
    lengths: Sequence[int],
    *,
    shift: int,
    nearest_alias: bool,
    threshold: float,
    tolerance: float,
) -> tuple[Indices, Complex]:
    """The paper's algorithm as it stands, false tones and all, for comparison.

    It has one copy, so frequencies are known only within ±N/(2·`shift`). A bucket above
    `threshold` counts as one tone if the copy's magnitude is within `tolerance` of its own (6).
    """
    if math.prod(lengths) != x.size or math.lcm(*lengths) != x.size:
        raise InputError(f"lengths must be coprime with product {x.size}, not {lengths}")
    found: dict[int, complex] = {}
    for _ in range(k):
        known, amplitudes = np.array(list(found), np.float64), np.array(list(found.values()))
        for points in lengths:
            indices = (np.array([[0], [shift]]) + x.size // points * np.arange(points)) % x.size
            first, copy = fft(x[indices] - phasors(indices, known, x.size) @ amplitudes) / points
            lone = np.abs(np.abs(first) - np.abs(copy)) <= tolerance
            buckets = np.flatnonzero((np.abs(first) > threshold) & lone)
            bins = np.angle(copy[buckets] / first[buckets]) * x.size / (2 * np.pi * shift)
            bins = _nearest_alias(bins, buckets, points) if nearest_alias else np.rint(bins)
            for index, amplitude in zip(bins, first[buckets], strict=True):
                found.setdefault(int(index) % x.size, amplitude)
        if len(found) >= k:
            break
    return np.array(list(found), np.int64), np.array(list(found.values()), np.complex128)
