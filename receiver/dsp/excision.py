"""Zero-phase removal of narrowband signals from a finite stretch of samples."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.buckets import local_floor
from receiver.dsp.plans import plan

BINS_PER_BUCKET = 8
_HOT_BUCKET = 12.0  # power over the local floor
_HOT_BIN = 6.0
_DYNAMIC_RANGE = 1e-12  # of single precision, in power
_PREDICTOR_ORDER = 32
_PREDICTOR_SAMPLES = 4096
_SHORTEST_HOP = 128  # gives the 32 buckets that a floor needs
_BLANK_SAMPLES = 32
_BLANK_POWER = 3.0  # over the usual power of what is left


def excise(samples: NDArray[Any], before: NDArray[Any], buckets: int) -> NDArray[Any]:
    """`samples` less whatever stands far above the nearby spectrum, with the same type and mean.

    `before` holds the samples that precede them, if any are known.
    """
    hop = BINS_PER_BUCKET * buckets // 2
    before = before[-hop:]
    lead, end = hop - before.size, hop + samples.size
    padded = np.zeros((-(-end // hop) + 1) * hop, np.complex64)
    known = padded[lead:end]
    known[: before.size], known[before.size :] = before, samples
    mean = known.mean()
    known -= mean
    scale = np.abs(known).max() or np.float32(1)
    known.view(np.float32)[:] /= scale
    # Cut off at either end, a carrier would ring through the notch.
    padded[end:] = _predict(known, padded.size - end)
    if lead:
        padded[:lead] = _predict(known[::-1], lead)[::-1]
    tones = _narrowband_part(padded, hop, np.arange(padded.size // hop - 1))
    padded -= tones
    _remove_clicks(padded, tones, samples, hop)
    rest = padded[hop:end]
    rest *= scale
    rest += mean
    return rest if np.iscomplexobj(samples) else rest.real.copy()


@lru_cache(maxsize=2)
def _taper(points: int) -> NDArray[np.complex64]:
    """Adds to 1 at half overlap, and its leakage falls by 30 dB an octave."""
    hann = np.sin(np.pi * (np.arange(points) + 0.5) / points) ** 2
    return np.asarray(np.sin(np.pi / 2 * hann) ** 2, dtype=np.complex64)


def _narrowband_part(
    padded: NDArray[np.complex64], hop: int, frames: NDArray[np.intp]
) -> NDArray[np.complex64]:
    """Overlap-add of the bins that stand out, chosen anew in each frame to follow drift."""
    points = 2 * hop
    forward, backward = plan((points,)), plan((points,), inverse=True)
    average = np.full(BINS_PER_BUCKET, 1 / BINS_PER_BUCKET, np.float32)
    tones = np.zeros_like(padded)
    for start in (hop * frames).tolist():
        np.multiply(padded[start : start + points], _taper(points), out=forward.source)
        spectrum = forward.run()
        power = np.abs(spectrum) ** 2
        levels = power.reshape(-1, BINS_PER_BUCKET) @ average
        floor = np.maximum(local_floor(levels), _DYNAMIC_RANGE * levels.max())
        hot = np.flatnonzero(levels > _HOT_BUCKET * floor)
        if hot.size == 0:
            continue
        reach = np.arange(-BINS_PER_BUCKET, 2 * BINS_PER_BUCKET)
        near = (hot[:, None] * BINS_PER_BUCKET + reach) % points
        bins = near[power[near] > _HOT_BIN * floor[hot, None]]
        bins = (bins[:, None] + np.arange(-1, 2)) % points
        backward.source[:] = 0
        backward.source[bins] = spectrum[bins] / points
        tones[start : start + points] += backward.run()
    return tones


def _predict(past: NDArray[np.complex64], count: int) -> NDArray[np.complex128]:
    """The next `count` samples, by linear prediction."""
    recent = past[-_PREDICTOR_SAMPLES:].astype(np.complex128)
    order = min(_PREDICTOR_ORDER, recent.size // 2)
    if order == 0:
        return np.zeros(count, np.complex128)
    # Row i gives sample i from the first `order` samples; its last rows jump a whole stride.
    stride = 4 * _PREDICTOR_ORDER
    rows = np.eye(order + stride, order, dtype=np.complex128)
    weights = -_burg(recent, order)[:0:-1]
    for i in range(stride):
        rows[order + i] = weights @ rows[i : order + i]
    states = [recent[-order:]]
    while len(states) * stride < count:
        states.append(rows[-order:] @ states[-1])
    future: NDArray[np.complex128] = np.ravel(np.array(states) @ rows[order:].T)
    return future[:count]


def _burg(x: NDArray[np.complex128], order: int) -> NDArray[np.complex128]:
    """The prediction-error filter by Burg's recursion, whose inverse is always stable."""
    taps = np.zeros(order + 1, np.complex128)
    taps[0] = 1
    ahead, behind = x, x
    for stage in range(1, order + 1):
        ahead, behind = ahead[1:], behind[:-1]
        energy = (np.vdot(ahead, ahead) + np.vdot(behind, behind)).real
        if energy <= _DYNAMIC_RANGE:
            break
        reflection = -2 * np.vdot(behind, ahead) / energy
        ahead, behind = ahead + reflection * behind, behind + reflection.conjugate() * ahead
        taps[: stage + 1] += reflection * taps[stage::-1].conj()
    return taps


def _remove_clicks(
    rest: NDArray[np.complex64], tones: NDArray[np.complex64], samples: NDArray[Any], hop: int
) -> None:
    """Where a carrier switches, it leaves a click and sets the notch ringing.

    Short frames take out the ringing; the click, too wide for any notch, is zeroed.
    """
    whole = samples.size // _BLANK_SAMPLES * _BLANK_SAMPLES
    blocks = rest[hop : hop + whole].reshape(-1, _BLANK_SAMPLES)
    # Samples that the source zeroed say nothing of the noise, and stay empty.
    live = samples[:whole].reshape(blocks.shape).any(axis=1)
    if not live.any():
        return
    left, taken = _row_energy(blocks), _row_energy(tones[hop : hop + whole].reshape(blocks.shape))
    most = _BLANK_POWER * np.median(left[live])
    clicks = (left > most) & (taken > left / 4)
    if clicks.any():
        short = max(_SHORTEST_HOP, hop // 32)
        frames = (hop + _BLANK_SAMPLES * np.flatnonzero(clicks)) // short
        rest -= _narrowband_part(rest, short, np.union1d(frames, frames - 1))
        clicks &= _row_energy(blocks) > most
    blocks[clicks | ~live] = 0


def _row_energy(rows: NDArray[np.complex64]) -> NDArray[np.float32]:
    parts = rows.view(np.float32)
    return np.asarray(np.einsum("ij,ij->i", parts, parts))
