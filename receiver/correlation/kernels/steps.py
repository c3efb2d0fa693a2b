"""The scores by which `breaks` finds a step, compiled. Arrays are of satellite by row."""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.floating import Singles
from receiver.dsp.jit import inner, kernel
from receiver.dsp.ranks import ranked_size

Complexes = NDArray[np.complex64]

LEAST_SPREAD = 0.03  # of the amplitude, for signals with next to no noise
MOST_UPSET = 25.0  # that one satellite may count for, over its usual


@kernel
def peak_series(taps: Complexes, early: int, late: int) -> tuple[Complexes, Singles, Singles]:
    """The prompt between two taps, its size, and how far the peak leans late.

    Both of those are linear in amplitude, so their noise stays the same as signals come and go.
    """
    prompt = np.empty(taps.shape[:2], np.complex64)
    size, lean = np.empty(prompt.shape, np.float32), np.empty(prompt.shape, np.float32)
    for s in range(len(taps)):
        for m in range(taps.shape[1]):
            value = taps[s, m, (early + late) // 2] + taps[s, m, (early + late + 1) // 2]
            prompt[s, m] = value
            size[s, m] = np.sqrt(float(value.real) ** 2 + float(value.imag) ** 2) + 1e-30
            lean[s, m] = ((taps[s, m, late] - taps[s, m, early]) * np.conj(value)).real / size[s, m]
    return prompt, size, lean


@inner
def _spread(series: Singles) -> float:
    """The standard deviation, blind to a few steps."""
    stride = max(1, series.size // 128)
    sample = np.empty(-(-series.size // stride), np.float32)
    for k in range(sample.size):
        sample[k] = series[k * stride]
    return ranked_size(sample, sample.size * 2 // 5) / 0.524 + 1e-30


@kernel
def step_scores(series: Singles, size: Singles, window: int) -> tuple[Singles, Singles]:
    """The step at each row in standard deviations, and how far the common step stands out."""
    count, n = series.shape
    scores, total = np.empty((count, n), np.float32), np.zeros(n + 1)
    changes, scales = np.empty(n - 1, np.float32), np.empty(n, np.float32)
    for m in range(n):
        scales[m] = 1 / np.sqrt(max(min(m, n - m, window), 1))
    for s in range(count):
        usual = np.float32(0)
        for m in range(n):
            usual += size[s, m]
        for m in range(n):
            total[m + 1] = total[m] + series[s, m]
        for m in range(n - 1):
            changes[m] = series[s, m + 1] - series[s, m]
        scores[s, 0] = series[s, 0] - total[n] / n
        wide = np.uint64(window)
        for j in range(np.uint64(max(n + 1 - 2 * window, 0))):
            step = total[j + wide + wide] - 2 * total[j + wide] + total[j]
            scores[s, j + wide] = step * scales[j + wide]
        for width in range(1, min(window, n // 2 + 1)):  # near the ends
            for m in (width, n - width):
                scores[s, m] = (total[m + width] - 2 * total[m] + total[m - width]) * scales[m]
        gain = np.float32(1 / max(_spread(scores[s]), _spread(changes), LEAST_SPREAD * usual / n))
        for m in range(n):
            scores[s, m] *= gain
    return scores, _common_scores(scores, window)


@inner
def _common_scores(scores: Singles, window: int) -> Singles:
    count, n = scores.shape
    # A minority, however sure, makes no common step: each counts up to twice the median.
    common, limits, below = np.zeros(n, np.float32), np.zeros(n, np.float32), np.empty(n, np.int32)
    for s in range(count):
        for m in range(n):
            below[m] = 0
        for other in range(count):
            for m in range(n):
                below[m] += abs(scores[other, m]) < abs(scores[s, m])
        for m in range(n):
            limit = np.float32(2) * abs(scores[s, m])
            limits[m] = max(limits[m], limit) if below[m] <= (count - 1) // 2 else limits[m]
    for s in range(count):
        for m in range(n):
            common[m] += min(max(scores[s, m], -limits[m]), limits[m])
    gain, out = 1 / max(_spread(common), np.sqrt(count)), np.empty(n, np.float32)
    for m in range(n):
        # A ramp scores the same a window earlier and later; a step does not.
        ramp = (common[max(m - window, 0)] + common[min(m + window, n - 1)]) / 2
        out[m] = min(abs(common[m]), 1.5 * abs(common[m] - ramp)) * gain
    return out


@kernel
def phase_upsets(prompt: Complexes, size: Singles, least: float) -> tuple[Singles, Singles]:
    """How far the turn over two rows is from its usual, which doubling frees of the bits.

    Only satellites count whose doubled turns have a mean of over `least` of their size. Returns
    the sum of their upsets, each over its usual one, and their upsets, each over its power.
    """
    n, count = prompt.shape[1] - 2, 0
    scores, upsets = np.zeros(n, np.float32), np.empty((len(prompt), n), np.float32)
    doubled = np.empty((3, n), np.float32)
    for s in range(len(prompt)):
        usual_re = usual_im = total = power = np.float32(0)
        for m in range(n):
            turn = prompt[s, m + 2] * np.conj(prompt[s, m])
            length = size[s, m + 2] * size[s, m] + np.float32(1e-30)
            square = turn * turn
            re, im = square.real / length, square.imag / length
            doubled[0, m], doubled[1, m], doubled[2, m] = re, im, length
            usual_re, usual_im, total = usual_re + re, usual_im + im, total + length
        for m in range(n + 2):
            power += size[s, m] * size[s, m]
        usual = np.float32(np.sqrt(float(usual_re) ** 2 + float(usual_im) ** 2))
        if not usual > least * total:
            continue
        cosine, sine = usual_re / usual, usual_im / usual
        per_power, per_calm = np.float32((n + 2) / power), np.float32(1 / (1.01 - usual / total))
        for m in range(n):
            upset = (doubled[2, m] - doubled[0, m] * cosine - doubled[1, m] * sine) * per_power
            upsets[count, m] = upset
            scores[m] += min(upset * per_calm, np.float32(MOST_UPSET))
        count += 1
    return scores, upsets[:count]
