"""The quick looks at a chunk of `words`, compiled. Each stage has the same for floats.

`values` and `zero` are those of `values_of`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import inner, kernel

Values = NDArray[Any]
Singles = NDArray[np.float32]


@kernel
def mean_of(values: Values, zero: float, first: int, count: int) -> complex:
    """Of `count` samples from `first` on."""
    at, i, q = np.uint64(2 * first), np.int64(0), np.int64(0)
    for j in range(np.uint64(count)):
        i += values[at + j + j]
        q += values[at + j + j + np.uint64(1)]
    return complex(i / count - zero, q / count - zero)


@kernel
def loudest_group(
    values: Values, zero: float, stride: int, n_groups: int, per_group: int
) -> tuple[int, complex]:
    """Among every `stride`-th sample, the group that lies furthest from their mean, and that."""
    probes = np.empty((2, n_groups * per_group), np.float32)
    mean_i = mean_q = np.float32(0)
    for k in range(probes.shape[1]):
        at = np.uint64(2 * stride * k)
        probes[0, k], probes[1, k] = values[at], values[at + np.uint64(1)]
    for k in range(probes.shape[1]):
        mean_i, mean_q = mean_i + probes[0, k], mean_q + probes[1, k]
    mean_i, mean_q = np.float32(mean_i / probes.shape[1]), np.float32(mean_q / probes.shape[1])
    for k in range(probes.shape[1]):
        i, q = probes[0, k] - mean_i, probes[1, k] - mean_q
        probes[0, k] = np.sqrt(i * i + q * q)
    loudest, most = 0, np.float32(-1)
    for group in range(n_groups):
        total = np.float32(0)
        for k in range(np.uint64(group * per_group), np.uint64((group + 1) * per_group)):
            total += probes[0, k]
        if total > most:
            loudest, most = group, total
    return loudest, complex(mean_i - zero, mean_q - zero)


@kernel
def fold_frames(
    values: Values, centre: complex, firsts: tuple[int, int], window: Singles, out: Singles
) -> None:
    """`buckets.folded` of the frames from `firsts` on, less `centre`. All is I and Q in turn."""
    centres = np.empty(out.shape[1], np.float32)
    for j in range(centres.size // 2):
        centres[2 * j], centres[2 * j + 1] = centre.real, centre.imag
    for k in range(2):
        for j in range(centres.size):
            out[k, j] = 0
        for fold in range(len(window)):
            at = np.uint64(2 * firsts[k] + fold * centres.size)
            for j in range(np.uint64(centres.size)):
                out[k, j] += (np.float32(values[at + j]) - centres[j]) * window[fold, j]


@kernel
def any_stands_out(spectra: Singles, ratio: float, size: int) -> bool:
    """`buckets.stands_out` for rows of I and Q in turn, with `size` buckets to a group."""
    n_groups = spectra.shape[1] // (2 * size)
    powers = np.empty(n_groups * size, np.float32)
    for k in range(len(spectra)):
        for j in range(powers.size):
            powers[j] = spectra[k, 2 * j] ** 2 + spectra[k, 2 * j + 1] ** 2
        for group in range(n_groups):
            peak = np.float32(0)
            for j in range(np.uint64(group * size), np.uint64((group + 1) * size)):
                peak = max(peak, powers[j])
            level = np.float32(peak / (ratio * ratio))
            for side in range(3):  # its own group first, which mostly settles it
                first, below = (group + (side + 1) % 3 - 1) % n_groups * size, 0
                for j in range(np.uint64(first), np.uint64(first + size)):
                    below += powers[j] < level
                if below <= size // 2:
                    break
            else:
                return True
    return False


@inner
def _power(values: Values, zero: float, block: int, length: int) -> float:
    at, total = np.uint64(2 * block * length), np.float32(0)
    for j in range(np.uint64(2 * length)):
        value = np.float32(values[at + j]) - np.float32(zero)
        total += value * value
    return float(total) / length


@kernel
def power_extremes(
    values: Values, zero: float, length: int, n_blocks: int, n_parts: int
) -> tuple[float, float, float, float]:
    """The highest power of a block; and the lowest, highest and last of equal parts of them.

    The parts end with the last block.
    """
    per_part = n_blocks // n_parts
    peak, lowest, highest, part = 0.0, np.inf, 0.0, 0.0
    for block in range(n_blocks):
        power, left = _power(values, zero, block, length), n_blocks - 1 - block
        peak = max(peak, power)
        if left < per_part * n_parts:
            part += power / per_part
            if left % per_part == 0:
                lowest, highest = min(lowest, part), max(highest, part)
                part *= left == 0
    return peak, lowest, highest, part
