"""How much of the signals each row holds, where the front end has blanked or levelled.

Blanking takes signal and noise alike. Levelling restores both after a change of gain, but a jammer
that it scales down takes the signals with it. Either would otherwise pass for sidebands.
"""

from collections.abc import Sequence

import numpy as np

from receiver.correlation.correlator import SlowTime
from receiver.frontend.envelope import Envelopes, Values
from receiver.frozen import replace
from receiver.signals.signal import ROW_S

_LEAST_PRESENCE = 1e-4
_LEAST_VARIATION = 0.005  # rms; its sidebands lie 46 dB down
_UNEVEN_SLOPE = 0.25  # dB per dB; a quantiser's own noise bends the spectrum by less


def weighted(slow_times: list[SlowTime], envelopes: Envelopes) -> list[SlowTime]:
    """The rows with their `presence`, and those under a jammer weighted down to suit it."""
    if not slow_times[0].times_s.size:
        return slow_times
    means = envelopes.means(np.array([slow.times_s for slow in slow_times]), ROW_S)
    if means is None or not means[0].any():
        return slow_times
    kept, gains = means
    levels = gains / np.maximum(kept, _LEAST_PRESENCE)
    levels /= levels.max()
    weights = levels if _follow(slow_times, kept, levels) else np.ones_like(levels)
    presence = np.maximum(kept * weights**2, _LEAST_PRESENCE)
    presence /= presence.mean(axis=1, keepdims=True)
    if presence.std() < _LEAST_VARIATION:
        return slow_times
    return [
        replace(slow, taps=slow.taps * weight[:, None], presence=share)
        for slow, weight, share in zip(
            slow_times, weights.astype(np.float32), presence, strict=True
        )
    ]


def _follow(slow_times: Sequence[SlowTime], kept: Values, levels: Values) -> bool:
    """Whether the signals' amplitudes go with the levelling gain, as under a jammer."""
    signal, noise = [], []
    for slow in slow_times:
        power = np.abs(slow.taps) ** 2
        order = power.mean(axis=0).argsort()
        noise.append(power[:, order[: order.size // 3]].mean(axis=1))
        signal.append(power[:, order[-1]] - noise[-1])

    def explained(amplitudes: Values) -> float:
        shapes = amplitudes**2
        return float(np.sum(np.vecdot(shapes, signal) ** 2 / (np.vecdot(shapes, shapes) + 1e-30)))

    return explained(kept * levels) > explained(kept) or _is_uneven(np.array(noise), kept, levels)


def _is_uneven(noise: Values, kept: Values, levels: Values) -> bool:
    """Whether the taps' noise still moves with the level. A true gain scales all frequencies alike,
    so levelling the whole band would have levelled the code's part of it."""
    swings = 2 * np.log(np.maximum(levels, _LEAST_PRESENCE))
    swings -= np.average(swings, weights=kept)
    moment = float(np.sum(kept * swings**2)) + 1e-30
    slope = float(np.sum(noise * swings)) / (noise.sum() / kept.sum() * moment + 1e-30)
    return bool(abs(slope) > _UNEVEN_SLOPE + 3 / moment**0.5)
