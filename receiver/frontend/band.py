"""The part of a recording's spectrum that holds signal, and the rate that keeps it."""

import math

from receiver.frozen import frozen
from receiver.signals.catalogue import SIGNALS
from receiver.sources.stream import StreamInfo

_CHIP_RATE_HZ = min(signal.chip_rate_hz for signal in SIGNALS.values())
_TRANSMITTED_HALF_BAND_HZ = 10 * _CHIP_RATE_HZ
_SKIRT = 1.3  # a real filter passes signal some way beyond its stated edge
_FLAT_SHARE = 0.41  # of the output rate, where the decimator is flat and free of aliases


@frozen
class Band:
    """The conditioned stream: one sample in `decimation`, useful within ±`half_width_hz`."""

    rate_hz: float
    decimation: int
    half_width_hz: float


def choose_band(info: StreamInfo) -> Band:
    """The widest band about the carrier that holds signal and no mirror image."""
    rate_hz = info.sample_rate_hz
    folded_hz = abs((info.if_hz + rate_hz / 2) % rate_hz - rate_hz / 2)
    room_hz = rate_hz / 2 - folded_hz
    if not info.is_complex:
        room_hz = min(room_hz, folded_hz)
    half_hz = min(room_hz, _TRANSMITTED_HALF_BAND_HZ)
    if info.bandwidth_hz:
        half_hz = min(half_hz, _SKIRT * info.bandwidth_hz / 2)
    half_hz = min(max(half_hz, _CHIP_RATE_HZ), rate_hz / 2)
    decimation = max(1, int(rate_hz / (2 * max(half_hz, 1.2 * _CHIP_RATE_HZ)) + 0.02))
    if decimation > 1:
        half_hz = min(half_hz, _FLAT_SHARE * rate_hz / decimation)
    return Band(rate_hz / decimation, decimation, half_hz)


def signal_width_hz(info: StreamInfo) -> float:
    """The two-sided width of the band that reaches the correlator."""
    return min(2 * choose_band(info).half_width_hz, info.bandwidth_hz or math.inf)
