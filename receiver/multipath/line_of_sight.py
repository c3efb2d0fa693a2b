"""Is the earliest path still the LOS? The last CPIs say so here, and navigation judges again."""

import math
from collections.abc import Sequence

from receiver.frozen import frozen
from receiver.multipath import thresholds as limits
from receiver.multipath.arrivals import Arrival
from receiver.multipath.proposals import Expected
from receiver.signals.signal import Signal


@frozen
class LosState:
    """What is remembered of the LOS.

    While it is gone, `hidden_chips` is how far it lay ahead of the earliest path, and `amplitude`
    its last strength. `proven` means that the earliest path is no passing ghost.
    """

    amplitude: float
    proven: bool = True
    hidden_chips: float = 0.0
    hidden_for_s: float = 0.0


def follow(
    previous: LosState | None,
    expected: Sequence[Expected],
    found: Sequence[Arrival],
    duration_s: float,
    signal: Signal,
) -> LosState:
    """The LOS state after a CPI in which the `expected` paths gave way to those `found`."""
    first = found[0]
    if previous is None or not expected:
        return LosState(first.amplitude)
    jumps = [first.delays_chips[0] - path.delay_chips for path in expected]
    bounds = [
        limits.JUMP_SIGMAS * math.hypot(first.sigma_chips, path.sigma_chips)
        + limits.SMALLEST_JUMP_M / signal.chip_m
        for path in expected
    ]
    later, earlier = jumps[0] > bounds[0], jumps[0] < -bounds[0]
    hidden_chips = previous.hidden_chips
    if hidden_chips:
        hidden_chips += jumps[0] if later or earlier else 0.0
        back = earlier and hidden_chips < max(bounds[0], 0.5 * previous.hidden_chips)
        if back or previous.hidden_for_s > limits.LOS_MEMORY_S:
            return LosState(first.amplitude)
    else:
        # Delays too close to tell apart outright are told apart by which one fits far better.
        was_an_echo = jumps[0] > 0.6 * bounds[0] and any(
            abs(jump) < min(bound, 0.5 * jumps[0])
            for jump, bound in zip(jumps[1:], bounds[1:], strict=True)
        )
        is_plain = jumps[0] > bounds[0] + limits.PLAIN_JUMP_M / signal.chip_m
        if not (previous.proven and (was_an_echo or is_plain)):
            is_firm = first.amplitude > limits.FAINT_AMPLITUDE * max(a.amplitude for a in found)
            return LosState(first.amplitude, proven=not earlier and (is_firm or previous.proven))
        hidden_chips = jumps[0]
    return LosState(previous.amplitude, True, hidden_chips, previous.hidden_for_s + duration_s)
