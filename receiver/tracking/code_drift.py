"""Does the code drift as the Doppler says? If not, Q is negated or the tuner is off."""

from collections.abc import Sequence

import numpy as np

from receiver.correlation.correlator import SlowTime
from receiver.correlation.replica import TapBank
from receiver.frontend.q_sign import judge_by_majority
from receiver.frozen import frozen
from receiver.signals.signal import ROW_S

_BLOCKS = 32
_SHORTEST_BLOCK_ROWS = 5
_ECHO_SWING_CHIPS = 0.1  # typical of how far beating echoes move a peak
_LONE_SWING_CHIPS = 1.0


@frozen
class DriftVerdict:
    """`carrier_offset_hz` holds for the spectrum as it should be, so after any mirroring."""

    mirrored: bool
    carrier_offset_hz: float


def judge_drift(slow_times: Sequence[SlowTime], bank: TapBank) -> DriftVerdict:
    """Compare each peak's slide through the taps with its Doppler. Small offsets read as 0."""
    measured = [(s.steering, drift) for s in slow_times if (drift := _slide(s, bank))]
    if not measured:
        return DriftVerdict(False, 0.0)
    cycles_per_chip = measured[0][0].signal.cycles_per_chip
    carrier_hz = np.array([steering.doppler_hz for steering, _ in measured])
    steered_hz = carrier_hz - [steering.carrier_offset_hz for steering, _ in measured]
    code_hz = steered_hz - [slide * cycles_per_chip for _, (slide, _) in measured]
    watched_s = float(np.median([span_s for _, (_, span_s) in measured]))
    several = len(measured) >= 3
    plain_hz = (_ECHO_SWING_CHIPS if several else _LONE_SWING_CHIPS) * cycles_per_chip / watched_s
    return DriftVerdict(*judge_by_majority(carrier_hz, code_hz, plain_hz))


def _slide(slow: SlowTime, bank: TapBank) -> tuple[float, float] | None:
    """The peak's speed in chips per second, and for how long it was seen."""
    length = max(_SHORTEST_BLOCK_ROWS, min(len(slow.taps) // _BLOCKS, 20))
    blocks = len(slow.taps) // length
    if blocks < 4:
        return None
    power = (np.abs(slow.taps[: blocks * length]) ** 2).reshape(blocks, length, -1).mean(axis=1)
    floor = np.median(power)
    peaks = power.argmax(axis=1)
    seen = (power.max(axis=1) > floor * (1 + 6 / np.sqrt(length))) & (peaks % (bank.n_taps - 1) > 0)
    rows = np.flatnonzero(seen)
    if rows.size < 4 or rows.size < 0.5 * (rows[-1] + 1):
        return None
    # A centroid, unlike the highest tap, moves evenly between taps.
    near = np.abs(np.arange(bank.n_taps) - peaks[rows, None]) * bank.spacing_chips < 1.01
    weights = (power[rows] - floor) * near
    delays_chips = weights @ bank.delays_chips / np.maximum(weights.sum(axis=1), 1e-30)
    times_s = rows * length * ROW_S
    long, short = (
        float(np.median((delays_chips[k:] - delays_chips[:-k]) / (times_s[k:] - times_s[:-k])))
        for k in (rows.size // 2, max(1, rows.size // 8))
    )
    # A step, as from a lost sample, shows over long lags only.
    return short if abs(short) < 0.3 * abs(long) else long, float(times_s[-1] - times_s[0])
