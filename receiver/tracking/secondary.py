"""Find where a pilot is in its secondary code, and wipe that code from its rows."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.correlator import SlowTime
from receiver.frozen import frozen, replace
from receiver.signals.signal import ROW_S

_COHERENT_ROWS = 128  # 50 Hz/s bends the phase by a tenth of a cycle in this time
_FREQUENCIES_HZ = np.arange(-32, 32) / (2 * _COHERENT_ROWS * ROW_S)
_MOST_SCORE = 50.0  # a fade can mislead a stretch however strong it is, so none counts for more
_MEMORY = 0.95  # per stretch, so that noise alone never adds up to a lead
_SURE_LEAD = 20.0  # log-likelihood; a wrong shift among 1800 leads by this with odds under 1e-5


@frozen
class SecondarySync:
    """Code period p of the arc carries secondary chip (p + `shift`) modulo the code's length.

    `scores` holds each shift's log-likelihood until the best is `sure`. Before that, the best
    still matches the signs in the rows seen, which is all that wiping them needs.
    """

    shift: int = 0
    sure: bool = False
    scores: NDArray[np.float32] | None = None


def synchronised(sync: SecondarySync, slow: SlowTime) -> SecondarySync:
    """`sync` after the evidence of these rows: the coherent energy under each shift."""
    signal = slow.steering.signal
    if sync.sure or signal.secondary_code is None:
        return sync
    code = signal.secondary_code(slow.steering.prn).astype(np.float32)
    power = np.mean(np.abs(slow.taps) ** 2, axis=0)
    noise = np.sort(power)[power.size // 4] + np.float32(1e-30)
    per_period = signal.rows_per_period
    lead = slow.first_row % per_period
    prompt = slow.taps[:, power.argmax()] / np.sqrt(noise)
    periods = np.pad(prompt, (lead, -(lead + prompt.size) % per_period)).reshape(-1, per_period)
    scores = np.zeros(code.size, np.float32) if sync.scores is None else sync.scores
    first = slow.first_period
    for stretch in np.array_split(periods, -(-periods.size // _COHERENT_ROWS)):
        sums = np.einsum("pr,prf->fp", stretch, _carriers(per_period)[: len(stretch)])
        ring = code.take(np.arange(first, first + code.size + len(stretch) - 1), mode="wrap")
        signs = np.lib.stride_tricks.sliding_window_view(ring, code.size).copy()
        parts = np.vstack([sums.real, sums.imag]) @ signs
        energies = (parts.reshape(2, -1, code.size) ** 2).sum(axis=0).max(axis=0) / stretch.size
        scores = _MEMORY * scores + energies * (_MOST_SCORE / max(energies.max(), _MOST_SCORE))
        first += len(stretch)
    second, best = np.partition(scores, -2)[-2:]
    sure = bool(best - second > _SURE_LEAD)
    return SecondarySync(int(scores.argmax()), sure, None if sure else scores)


def wiped(slow: SlowTime, sync: SecondarySync) -> SlowTime:
    """The rows without their secondary code."""
    signal = slow.steering.signal
    if signal.secondary_code is None:
        return slow
    periods = (slow.first_row + np.arange(len(slow.taps))) // signal.rows_per_period
    code = signal.secondary_code(slow.steering.prn)
    signs = code[(periods + sync.shift) % code.size].astype(np.float32)
    return replace(slow, taps=slow.taps * signs[:, None])


@cache
def _carriers(per_period: int) -> NDArray[np.complex64]:
    """By period, row and trial frequency."""
    times_s = np.arange(_COHERENT_ROWS + per_period - _COHERENT_ROWS % per_period) * ROW_S
    cycles = np.multiply.outer(times_s.reshape(-1, per_period), _FREQUENCIES_HZ)
    return np.asarray(np.exp(-2j * np.pi * cycles), np.complex64)
