"""Decimation in frequency: window, fold and a short FFT sort a spectrum into buckets.

Equations (14) to (21) of Trofimov and Baev, with a taper on the sinc window.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.plans import fft

FOLDS = 6  # the window's length over the number of buckets
NOISE_WIDTH_BUCKETS = 1.065
_PASSBAND_BUCKETS = 1.25
_KAISER_BETA = 10.0
FLOOR_BUCKETS = 32


@lru_cache(maxsize=8)
def window(buckets: int) -> NDArray[np.float32]:
    """A low-pass of unit gain: -2.3 dB at a bucket's edge, -100 dB from 1.2 buckets off centre."""
    points = FOLDS * buckets
    offsets = (np.arange(points) - (points - 1) / 2) / buckets
    taps = np.sinc(_PASSBAND_BUCKETS * offsets) * np.kaiser(points, _KAISER_BETA)
    return np.asarray(taps / taps.sum(), dtype=np.float32)


def gain(offset_buckets: NDArray[np.float64]) -> NDArray[np.float64]:
    """The magnitude with which a unit tone shows in a bucket whose centre is this far off."""
    return np.asarray(np.interp(np.abs(offset_buckets), *_gain_table()))


@cache
def _gain_table() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    steps = 256
    response = np.abs(np.fft.rfft(window(64).astype(np.float64), 64 * steps))[: 2 * steps]
    return np.arange(2.0 * steps) / steps, response


def bucket_spectrum(frames: NDArray[Any]) -> NDArray[Any]:
    """B buckets from each frame of `FOLDS`·B samples; bucket b is centred on b/B cycles/sample."""
    return fft(folded(frames))


def folded(frames: NDArray[Any]) -> NDArray[Any]:
    """`bucket_spectrum` before its FFT."""
    buckets, parts = frames.shape[-1] // FOLDS, 1 + (frames.dtype.kind == "c")
    values = np.ascontiguousarray(frames).view(frames.real.dtype)
    values = values.reshape(*frames.shape[:-1], FOLDS, -1)
    sums = np.einsum("...fb,fb->...b", values, folded_window(buckets, parts))
    return np.asarray(sums.view(frames.dtype) if parts > 1 else sums)


@lru_cache(maxsize=8)
def folded_window(buckets: int, parts: int) -> NDArray[np.float32]:
    """`window` with a row for each fold, and a value for each of a sample's `parts`."""
    return window(buckets).repeat(parts).reshape(FOLDS, -1)


def local_floor(levels: NDArray[Any]) -> NDArray[Any]:
    """For each bucket, the highest median among its own group of buckets and the two beside it.

    The highest, so that the shoulder of a filter does not stand out as a tone would.
    """
    return np.repeat(_group_floors(levels)[1], FLOOR_BUCKETS, axis=-1)


def stands_out(levels: NDArray[Any], ratio: float) -> bool:
    """Whether any bucket is over `ratio` times its `local_floor`."""
    peaks, floors = _group_floors(levels)
    return bool((peaks > ratio * floors).any())


def _group_floors(levels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each group's peak and floor."""
    groups = np.sort(levels.reshape(*levels.shape[:-1], -1, FLOOR_BUCKETS), axis=-1)
    medians = groups[..., FLOOR_BUCKETS // 2]
    return groups[..., -1], medians.take(_neighbours(medians.shape[-1]), axis=-1).max(axis=-2)


@lru_cache(maxsize=8)
def _neighbours(count: int) -> NDArray[np.intp]:
    return np.asarray(np.add.outer([-1, 0, 1], np.arange(count)) % count)
