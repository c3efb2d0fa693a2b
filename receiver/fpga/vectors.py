"""Test frames, and what the bit-true model makes of them."""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.fixed_fir import fir_plain
from receiver.dsp.fixed_frft import run_core, to_words
from receiver.dsp.fixed_point import Words
from receiver.dsp.fractional import grid
from receiver.fpga.design import Design
from receiver.frozen import frozen

# 3.91e12 Hz/s for 256 samples at 100 MHz, on the grid t = n/√N.
_PAPER_CHIRP_RATE = 3.91e12 * 256 / 100e6**2


class Traffic(IntEnum):
    """How the testbench drives the two streams."""

    BACK_TO_BACK = 0
    RANDOM_STALLS = 1
    BLOCKED_OUTPUT = 2
    PAUSING_SOURCE = 3


@frozen
class VectorRun:
    """Frames sent through one set of tables. Words have shape (2, frames, N)."""

    order: float
    traffic: Traffic
    frames: Words
    expected: Words
    overflows: int


def paper_chirp(points: int) -> NDArray[np.complex128]:
    """The test signal of Li, Ding and Zhou (2023), which gathers at order 1.06."""
    return _chirp(points, _PAPER_CHIRP_RATE)


def make_runs(design: Design) -> list[VectorRun]:
    """The first run uses the ROMs as they power up; the others load theirs."""
    rng = np.random.default_rng(0)
    plan = [
        (design.order, Traffic.BACK_TO_BACK),
        (0.8, Traffic.RANDOM_STALLS),
        (0.5, Traffic.BLOCKED_OUTPUT),
        (1.5, Traffic.PAUSING_SOURCE),
        (1.0, Traffic.BACK_TO_BACK),
        (design.order, Traffic.RANDOM_STALLS),
    ]
    runs = []
    for order, traffic in plan:
        frames = _frames(design, order, rng)
        expected, overflows = run_core(frames, [order], design.arithmetic, fir_plain)
        runs.append(VectorRun(order, traffic, frames, expected, overflows))
    return runs


def _frames(design: Design, order: float, rng: np.random.Generator) -> Words:
    points, limit = design.points, 1 << design.arithmetic.data_bits - 1
    noise = rng.random(points) * np.exp(2j * np.pi * rng.random(points))
    gathering = _chirp(points, -1 / math.tan(order * math.pi / 2))
    within, _ = to_words([paper_chirp(points), noise, gathering], design.arithmetic)
    # Words at the ends of their range fill the accumulators and make every stage overflow.
    anything = rng.integers(-limit, limit, (2, points))
    extreme = np.where(within[:, -1] < 0, -limit, limit - 1)
    return np.concatenate((within, anything[:, None], extreme[:, None]), axis=1)


def _chirp(points: int, rate: float) -> NDArray[np.complex128]:
    chirp: NDArray[np.complex128] = np.exp(1j * np.pi * rate * grid(points) ** 2)
    return chirp
