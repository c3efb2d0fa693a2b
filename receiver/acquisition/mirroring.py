"""Signs of a negated Q: a signal on the other side of zero, or codes that drift the wrong way."""

import math
from collections.abc import Sequence

import numpy as np

from receiver.acquisition.records import Acquisition
from receiver.acquisition.search import GLANCE_S, acquire
from receiver.acquisition.spans import WIDEST_DOPPLER_HZ
from receiver.config.processing import ProcessingConfig
from receiver.frontend.q_sign import judge_by_weights
from receiver.frozen import frozen
from receiver.signals.signal import ROW_S
from receiver.sources.stream import Samples, StreamInfo

_DELAY_SIGMA_CHIPS = 0.025  # of acquisition at 45 dB-Hz in 40 ms


@frozen
class Drift:
    """`is_mirrored` is None where the stretch is too short to tell.

    `excess_ppm` is how much faster the codes run than their carriers say, where that is clear.
    """

    is_mirrored: bool | None
    excess_ppm: float = 0.0


def is_mirrored_about_zero(samples: Samples, info: StreamInfo, config: ProcessingConfig) -> bool:
    """Whether complex samples hold satellites at minus their IF and none at it."""
    if not info.is_complex or 2 * abs(info.if_hz) < WIDEST_DOPPLER_HZ:
        return False

    def any_at(if_hz: float) -> bool:
        search = acquire(
            samples,
            info.sample_rate_hz,
            if_hz,
            max_doppler_hz=config.max_doppler_hz,
            duration_s=GLANCE_S,
            widest_hz=WIDEST_DOPPLER_HZ,
        )
        return bool(search.found)

    return not any_at(info.if_hz) and any_at(-info.if_hz)


def measure_drift(
    early: Sequence[Acquisition], late: Sequence[Acquisition], apart_s: float, window_s: float
) -> Drift:
    """Compare two searches. A code must arrive earlier by Doppler / L1 seconds each second."""
    after = {each.satellite: each for each in late}
    pairs = [(each, after[each.satellite]) for each in early if each.satellite in after]
    if not pairs:
        return Drift(None)
    signal = early[0].signal
    period_s, chip_rate_hz = ROW_S, signal.chip_rate_hz  # every code lasts whole rows
    chips_per_hz = -apart_s / signal.cycles_per_chip
    expected = np.array([(a.doppler_hz + b.doppler_hz) / 2 * chips_per_hz for a, b in pairs])
    moved_s = np.array([b.code_offset_s + apart_s - a.code_offset_s for a, b in pairs])
    moved_s = moved_s - moved_s[0] + math.remainder(moved_s[0], period_s)
    moved_s -= period_s * np.rint((moved_s - moved_s[0]) / period_s)
    moved = moved_s * chip_rate_hz
    cn0_dbhz = np.array([min(a.cn0_dbhz, b.cn0_dbhz, 46.0) for a, b in pairs])
    weights = 10 ** ((cn0_dbhz - 45) / 10) * min(window_s / 0.04, 1) / (2 * _DELAY_SIGMA_CHIPS**2)
    is_mirrored, shift = judge_by_weights(expected, moved, weights)
    return Drift(is_mirrored, -shift / chip_rate_hz / apart_s * 1e6)
