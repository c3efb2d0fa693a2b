"""A negated Q with a nonzero IF, which puts the signal on the other side of zero."""

from receiver.baseband.acquisition import WIDEST_DOPPLER_HZ, acquire
from receiver.config.processing import ProcessingConfig
from receiver.sources.stream import Samples, StreamInfo

MIRRORED = (
    "The spectrum is mirrored (Q is negated or swapped with I, or a real IF is inverted), and has "
    "been turned round. Add or remove --conjugate to say so."
)
_GLANCE_S = 0.008


def is_mirrored_about_zero(samples: Samples, info: StreamInfo, config: ProcessingConfig) -> bool:
    """Whether complex samples hold satellites at minus their IF and none at it."""
    if not info.is_complex or 2 * abs(info.if_hz) < WIDEST_DOPPLER_HZ:
        return False

    def any_at(if_hz: float) -> bool:
        search = acquire(
            samples,
            info.sample_rate_hz,
            if_hz,
            config.prns,
            config.max_doppler_hz,
            duration_s=_GLANCE_S,
        )
        return bool(search.found)

    return not any_at(info.if_hz) and any_at(-info.if_hz)
