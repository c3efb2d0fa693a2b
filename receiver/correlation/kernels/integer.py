"""The correlator in the arithmetic of an FPGA: integer NCOs, products and accumulators.

Samples have 12 bits, the carrier and the code replica 8, the wiped samples 13 and the phase
accumulator 32. The host writes each row's start, code fraction, phase and frequency word.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.code_factors import WORD_GAIN
from receiver.dsp.jit import kernel

Ints = NDArray[np.int64]
Words = NDArray[np.int16]

PHASE_BITS = 32
TABLE_BITS = 10
SAMPLE_GAIN = 256.0  # unit-power samples leave 21 dB of headroom
CODE_GAIN = 64.0  # a band-limited code overshoots ±1
_CARRIER_SHIFT = 7
_CARRIER_GAIN = 127
OUTPUT_GAIN = SAMPLE_GAIN * CODE_GAIN * _CARRIER_GAIN / (1 << _CARRIER_SHIFT)
_BURST = 2048  # this many 21-bit products fit a 32-bit partial sum

_ANGLES = 2 * np.pi * (np.arange(1 << TABLE_BITS) + 0.5) / (1 << TABLE_BITS)
CARRIER_ROM = np.rint(_CARRIER_GAIN * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])).astype(np.int16)


def sample_words(planes: NDArray[np.float32]) -> Words:
    """Round and saturate samples to 12 bits."""
    return np.asarray(np.clip(np.rint(planes * SAMPLE_GAIN), -2047, 2047), dtype=np.int16)


def code_words(replicas: Words) -> Words:
    """Round and saturate a bank's replicas to 8 bits."""
    return np.asarray(
        np.clip(np.rint(replicas * (CODE_GAIN / WORD_GAIN)), -127, 127), dtype=np.int16
    )


def phase_words(cycles: NDArray[np.float64]) -> Ints:
    """Phases or frequencies as words of the phase accumulator."""
    return np.asarray(np.rint(cycles % 1 * (1 << PHASE_BITS)), dtype=np.int64)


@kernel
def correlate_channel(
    samples: Words,
    code: Words,
    rom: Words,
    starts: Ints,
    lines: Ints,
    phases: Ints,
    steps: Ints,
    row_samples: int,
    sums: Ints,
) -> None:
    """Fill `sums[row, tap]` with I and Q for one satellite."""
    n_taps = sums.shape[1]
    wiped_i, wiped_q = np.empty(row_samples, np.int16), np.empty(row_samples, np.int16)
    half = 1 << (_CARRIER_SHIFT - 1)
    for row in range(starts.size):
        phase = phases[row]
        for j in range(row_samples):
            address = (phase >> (PHASE_BITS - TABLE_BITS)) & ((1 << TABLE_BITS) - 1)
            x_i, x_q = samples[0, starts[row] + j], samples[1, starts[row] + j]
            wiped_i[j] = (x_i * rom[0, address] + x_q * rom[1, address] + half) >> _CARRIER_SHIFT
            wiped_q[j] = (x_q * rom[0, address] - x_i * rom[1, address] + half) >> _CARRIER_SHIFT
            phase = (phase + steps[row]) & ((1 << PHASE_BITS) - 1)
        for tap in range(n_taps):
            for done in range(0, row_samples, _BURST):
                part_i, part_q = wiped_i[done : done + _BURST], wiped_q[done : done + _BURST]
                replica = code[lines[row], done + n_taps - 1 - tap :]
                sum_i = sum_q = np.int32(0)
                for j in range(part_i.size):
                    sum_i = np.int32(sum_i + part_i[j] * replica[j])
                    sum_q = np.int32(sum_q + part_q[j] * replica[j])
                sums[row, tap, 0] += sum_i
                sums[row, tap, 1] += sum_q
