"""The hardware twins of `receiver.dsp.fixed_point`."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data

from receiver.dsp.fixed_point import Arithmetic, Rounding


def complex_word(bits: int) -> Any:
    """The layout of a sample or a coefficient."""
    return data.StructLayout({"re": signed(bits), "im": signed(bits)})


def register(m: Module, value: Value, name: str, shape: Shape | None = None) -> Signal:
    """`value` one step later. It has no reset, so that it can move into a DSP slice."""
    held = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += held.eq(value)
    return held


def data_factors(word: Any) -> list[Value]:
    """For a + jb, the three words (a + b, a, b) that enter the multipliers."""
    return [word.re + word.im, word.re, word.im]


def coefficient_factors(word: Any) -> list[Value]:
    """For c + jd, the words (c, d - c, c + d). The tables keep them within a coefficient's bits."""
    bits = len(word.re)
    return [word.re, (word.im - word.re)[:bits].as_signed(), (word.re + word.im)[:bits].as_signed()]


def combine(products: Sequence[Value]) -> list[Value]:
    """The real and the imaginary part, from the three products."""
    return [products[0] - products[2], products[0] + products[1]]


def narrow(parts: Sequence[Value], shift: int, arithmetic: Arithmetic) -> tuple[Value, Value]:
    """A data word from two wide parts less `shift` low bits, and how many of them did not fit."""
    bits = arithmetic.data_bits
    words, overflows = [], []
    for part in parts:
        rounded = part >> shift
        if arithmetic.rounding == Rounding.HALF_UP:
            rounded += part[shift - 1]
        elif arithmetic.rounding == Rounding.HALF_EVEN:
            rounded += part[shift - 1] & (part[shift] | part[: shift - 1].any())
        top = rounded[bits - 1 :]
        overflow = top.any() & ~top.all()
        word = rounded[:bits]
        if arithmetic.saturate:
            word = Mux(overflow, Cat((~top[-1]).replicate(bits - 1), top[-1]), word)
        words.append(word)
        overflows.append(overflow)
    return Cat(words), overflows[0] + overflows[1]
