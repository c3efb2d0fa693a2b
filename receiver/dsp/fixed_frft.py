"""The bit-true integer model of the FRFT core of Li, Ding and Zhou (2023).

One pass is: sinc interpolation, times chirp A, convolution with chirp B, times chirp C. Sums are
exact, and each of the four stages narrows its result to a data word once.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp import fixed_tables as tables
from receiver.dsp.fixed_fir import Taps, fir
from receiver.dsp.fixed_point import (
    Arithmetic,
    Words,
    coefficient_factors,
    combine,
    data_factors,
    narrow,
)
from receiver.dsp.fractional import as_signal
from receiver.errors import InputError
from receiver.frozen import frozen

_DEFAULT = Arithmetic()
_MOST_POINTS = 1 << 16  # a pass takes 8·N² products
_LONGEST_CACHED_POINTS = 1 << 10
_BLOCK_SAMPLES = 1 << 12  # so that the stages of a block of rows stay in the cache

_Fir = Callable[[NDArray[np.int64], Taps], NDArray[np.int64]]


@frozen
class FixedResult:
    """A transform as floats, and how many real or imaginary parts overflowed on the way."""

    values: NDArray[np.complex128]
    overflows: int


def frft_fixed(x: ArrayLike, order: float) -> NDArray[np.complex128]:
    """`frft` through the bit-true model at its default word lengths, for abs(x) ≤ 1.

    Larger input may saturate, which raises a RuntimeWarning.
    """
    return _values(model_frft(x, order))


def frft_fixed_orders(
    x: ArrayLike, orders: Sequence[float] | NDArray[np.float64]
) -> NDArray[np.complex128]:
    """`frft_fixed` of one signal at each order, bit for bit but faster: shape (orders, N)."""
    words, overflows = to_words(x, _DEFAULT)
    if words.ndim != 2:
        raise InputError(f"x must be one signal, but has shape {words.shape[1:]}")
    steps = [reduce_order(order) for order in orders]
    out = np.empty((2, len(steps), words.shape[-1]), np.int64)
    for turns in {turns for turns, _ in steps}:
        turned, count = _turn(words[:, None], turns, _DEFAULT)
        overflows += count
        out[:, [i for i, step in enumerate(steps) if step == (turns, None)]] = turned
        rest = {i: order for i, (t, order) in enumerate(steps) if t == turns and order is not None}
        out[:, list(rest)], count = run_core(turned, list(rest.values()), _DEFAULT)
        overflows += count
    return _values(FixedResult(to_floats(out, _DEFAULT), overflows))


def model_frft(x: ArrayLike, order: float, arithmetic: Arithmetic = _DEFAULT) -> FixedResult:
    """The FRFT along the last axis in the given arithmetic, with its overflows counted."""
    words, overflows = to_words(x, arithmetic)
    turns, core_order = reduce_order(order)
    rows, count = _turn(words.reshape(2, -1, words.shape[-1]), turns, arithmetic)
    overflows += count
    if core_order is not None:
        rows, count = run_core(rows, [core_order], arithmetic)
        overflows += count
    return FixedResult(to_floats(rows.reshape(words.shape), arithmetic), overflows)


def reduce_order(order: float) -> tuple[int, float | None]:
    """Split an order, as `frft` does, into 0 to 3 quarter turns and then one pass of the core.

    The core's order lies in [0.5, 1.5]. It is None where the identity or a reversal is enough.
    """
    if not math.isfinite(order):
        raise InputError(f"order must be a finite number, not {order}")
    whole = round(float(order))
    fraction = float(order) - whole
    if fraction == 0 and whole % 2 == 0:
        return whole % 4, None
    return (whole - 1) % 4, 1 + fraction


def to_words(x: ArrayLike, arithmetic: Arithmetic) -> tuple[Words, int]:
    """Round a signal to the nearest data words, as a converter would, and count overflows."""
    signal = as_signal(x)
    points = signal.shape[-1]
    if points > _MOST_POINTS:
        raise InputError(f"x may have {_MOST_POINTS} samples, not {points}: use frft")
    sum_bits = arithmetic.data_bits + arithmetic.coefficient_bits + points.bit_length()
    if sum_bits > 64:
        raise InputError(f"sums would need {sum_bits} bits and the model has 64: use shorter words")
    if not np.isfinite(signal).all():
        raise InputError("x must be finite, but holds NaN or infinity")
    parts = np.stack((signal.real, signal.imag), dtype=np.float64)
    scale = 2.0 ** arithmetic.fraction_bits(points)
    most = 2.0**62 / scale  # what the cast to integers can take
    return narrow(np.rint(np.clip(parts, -most, most) * scale).astype(np.int64), 0, arithmetic)


def to_floats(words: Words, arithmetic: Arithmetic) -> NDArray[np.complex128]:
    """The exact values of data words."""
    values = np.empty(words.shape[1:], np.complex128)
    values.real, values.imag = words * 2.0 ** -arithmetic.fraction_bits(words.shape[-1])
    return values


def run_core(
    frames: Words, orders: Sequence[float], arithmetic: Arithmetic, filtered: _Fir = fir
) -> tuple[Words, int]:
    """One pass of the core, as the hardware computes it, and the count of its overflows.

    `frames` has shape (2, rows, N). One frame goes through every order, or every frame through
    one order.
    """
    points = frames.shape[-1]
    rows = len(orders) if frames.shape[1] == 1 else frames.shape[1]
    out = np.empty((2, rows, points), np.int64)
    if points == 1:
        out[:] = frames
        return out, 0
    doubled, overflows = _interpolate(frames, arithmetic, filtered)
    factors = _factors if points <= _LONGEST_CACHED_POINTS else _factors.__wrapped__
    step = max(1, _BLOCK_SAMPLES // points)
    for start in range(0, rows, step):
        block = slice(start, start + step)
        chosen = orders if len(orders) == 1 else orders[block]
        chirps = [factors(points, order, arithmetic.coefficient_bits) for order in chosen]
        ac, b = (np.stack(table, axis=2) for table in zip(*chirps, strict=True))
        data = doubled if doubled.shape[2] == 1 else doubled[:, :, block]
        out[:, block], count = _chirp_stages(data, ac, b, arithmetic, filtered)
        overflows += count
    return out, overflows


def _interpolate(frames: Words, arithmetic: Arithmetic, filtered: _Fir) -> tuple[Words, int]:
    """The samples on the grid and those between them: shape (2, 2, rows, N)."""
    points, bits = frames.shape[-1], arithmetic.coefficient_bits
    taps = np.tile(tables.sinc_taps(points, bits).astype(np.int32), (2, 1, 1))
    total = filtered(frames, taps)
    signs = 1 - 2 * (np.arange(points) & 1)
    nyquist = (frames * signs).sum(axis=-1, keepdims=True) * tables.nyquist_tap(points, bits)
    total[0] += signs * nyquist[1]
    total[1] -= signs * nyquist[0]
    between, overflows = narrow(total, tables.sinc_fraction_bits(bits), arithmetic)
    return np.stack((frames, between), axis=1), overflows


def _chirp_stages(
    doubled: Words, ac: Taps, b: Taps, arithmetic: Arithmetic, filtered: _Fir
) -> tuple[Words, int]:
    points = doubled.shape[-1]
    shift = tables.chirp_fraction_bits(arithmetic.coefficient_bits)
    chirped, in_a = narrow(combine(data_factors(doubled) * ac), shift, arithmetic)
    sums = filtered(data_factors(chirped).reshape(6, -1, points), b.reshape(6, *b.shape[2:]))
    total = combine(sums[0::2] + sums[1::2])
    convolved, in_b = narrow(total, shift + tables.gain_shift(points), arithmetic)
    out, in_c = narrow(combine(data_factors(convolved) * ac[:, 0]), shift, arithmetic)
    return out, in_a + in_b + in_c


@lru_cache(maxsize=1024)
def _factors(points: int, order: float, coefficient_bits: int) -> tuple[Taps, Taps]:
    return (
        coefficient_factors(tables.chirp_ac(points, order, coefficient_bits)).astype(np.int32),
        coefficient_factors(tables.chirp_b(points, order, coefficient_bits)).astype(np.int32),
    )


def _turn(frames: Words, turns: int, arithmetic: Arithmetic) -> tuple[Words, int]:
    """Whole quarter turns: two are a reversal about t = 0, and one is a pass at order 1."""
    if turns >= 2:
        frames = np.roll(frames[..., ::-1], 1 - frames.shape[-1] % 2, axis=-1)
    return run_core(frames, [1.0], arithmetic) if turns % 2 else (frames, 0)


def _values(result: FixedResult) -> NDArray[np.complex128]:
    if result.overflows:
        message = f"{result.overflows} fixed-point words saturated: scale x to abs(x) ≤ 1"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result.values
