"""The sparse FFT by decimation in frequency. Equation numbers are those of Trofimov and Baev."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.buckets import FOLDS, bucket_spectrum
from receiver.dsp.plans import fft
from receiver.dsp.sparse import SHIFT_RATIO, Hashing, climb_shifts, strongest_tones
from receiver.dsp.tone_fit import Complex, Real
from receiver.errors import InputError

_FIRST_BUCKETS = 64


def sfft_frequency(x: ArrayLike, k: int, *, threshold: float | None = None) -> tuple[Real, Complex]:
    """`(bins, amplitudes)` of the k strongest tones, by permutation, window and folding.

    The arguments and results are those of `sfft_time`.
    """
    return strongest_tones(x, k, threshold, _permute, _FIRST_BUCKETS)


def _permute(length: int, buckets: int, rng: np.random.Generator) -> Hashing:
    """Reading x[σn mod N] moves bin m to σm mod N (22), which parts tones that were close."""
    sigma = int(rng.integers(1, length))
    while math.gcd(sigma, length) != 1:
        sigma += 1
    # The bucket places a tone roughly; ever longer shifts narrow it down to one bin.
    steps = math.ceil(math.log(length / buckets, SHIFT_RATIO))
    shifts = np.r_[0, np.geomspace(buckets / 4, length / 4, steps + 1).astype(np.int64)]

    def locate(peaks: NDArray[np.intp], columns: Complex) -> Real:
        moved = np.rint(climb_shifts(peaks / buckets, shifts, columns) * length).astype(np.int64)
        return (moved * pow(sigma, -1, length) % length).astype(np.float64)

    positions = rng.integers(length) + shifts[:, None] + np.arange(FOLDS * buckets)
    return Hashing(positions % length * sigma % length, bucket_spectrum, locate)


def plain_sfft_frequency(x: Complex, buckets: int, *, sigma: int, threshold: float) -> Complex:
    """The paper's estimate of all N bins, for comparison: each gets its bucket's value.

    A `sigma` that divides N dilates the spectrum, and is right only for tones below N/σ.
    """
    length = x.size
    if buckets < 1 or length % buckets or not 1 <= sigma < length:
        raise InputError(
            f"buckets must divide {length} and sigma be below it, not {buckets} and {sigma}"
        )
    step, n = length // buckets, np.arange(length)
    window = fft(((-n) % length < step).astype(np.complex128), inverse=True)  # (19), (20)
    folded = (x[n * sigma % length] * window).reshape(step, buckets).mean(axis=0)  # (15), (21)
    values = fft(folded) / buckets
    values[np.abs(values) <= threshold] = 0
    estimate = values[n * sigma % length // step]  # (24)
    estimate[length // math.gcd(sigma, length) :] = 0
    return np.asarray(estimate)
