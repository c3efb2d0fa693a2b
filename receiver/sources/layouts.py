"""One description of how samples lie in bytes, and its written form, such as `ci2:first=high`."""

import math
from dataclasses import fields
from enum import StrEnum
from typing import Any

import numpy as np

from receiver.config.text import canonical, choices
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.sources.unpacking import (
    Addresses,
    SampleFormat,
    addressed_format,
    int24_format,
    one_channel,
    word_format,
)

MOST_CHANNELS = 64
MOST_ODD_BITS = 4  # up to here the levels are ±1, ±3, ..., as a quantiser with no zero level gives


class Coding(StrEnum):
    """What the bits of a value mean."""

    TWOS = "twos"
    OFFSET = "offset"
    SIGN_MAGNITUDE = "sign-magnitude"
    MAGNITUDE_SIGN = "magnitude-sign"
    GRAY = "gray"
    FLOAT = "float"


class BitOrder(StrEnum):
    """The end of a word at which its first value lies."""

    HIGH = "high"
    LOW = "low"


class Endian(StrEnum):
    """The order of the bytes in a word."""

    LITTLE = "little"
    BIG = "big"


class PairOrder(StrEnum):
    """I then Q, Q then I, or a bit of each in turn."""

    IQ = "iq"
    QI = "qi"
    BITWISE = "bitwise"


_ION_ENCODINGS = dict(zip(Coding, ("TC", "OB", "SM", "MS", "OG", "FP"), strict=True))


@frozen
class SampleLayout:
    """Values of `bits` bits fill words of `word` bits, and may run on into the next word.

    A value takes the low end of `slot` bits, if that is not 0. The top `spare` bits of each word
    hold no samples. `channels` take turns, a sample each, after `header` bytes.
    """

    is_complex: bool
    bits: int
    coding: Coding = Coding.TWOS
    first: BitOrder = BitOrder.HIGH
    word: int = 8
    endian: Endian = Endian.LITTLE
    order: PairOrder = PairOrder.IQ
    slot: int = 0
    spare: int = 0
    channels: int = 1
    header: int = 0

    @property
    def frame_bits(self) -> int:
        """The bits that one sample of every channel takes."""
        return self.channels * (1 + self.is_complex) * (self.slot or self.bits)

    @property
    def name(self) -> str:
        """The shortest `--format` that gives this layout."""
        spellings = [
            [name, *(f"{key}={getattr(self, key)}" for key in _differences(self, preset))]
            for name, preset in PRESETS.items()
            if (preset.is_complex, preset.bits) == (self.is_complex, self.bits)
        ]
        shortest = min(spellings, key=len)
        return ":".join(shortest)

    def format(self, channel: int = 0) -> SampleFormat:
        """The unpacker of one channel, counted from 0."""
        if single := self._whole_words():
            unpacker = one_channel(single, channel, self.channels)
        else:
            encoding = _ION_ENCODINGS[self.coding] + "A" * (self.bits <= MOST_ODD_BITS)
            addresses, unit_bytes = self._addresses(channel)
            signs = (1,) * (1 + self.is_complex)
            unpacker = addressed_format(self.name, unit_bytes, addresses, signs, encoding)
        return replace(unpacker, channels=self.channels, header_bytes=self.header)

    def _whole_words(self) -> SampleFormat | None:
        kind = {Coding.TWOS: "i", Coding.OFFSET: "u", Coding.FLOAT: "f"}.get(self.coding)
        is_plain = self.bits == self.word and not (self.slot or self.spare)
        if not (kind and is_plain and self.order is PairOrder.IQ):
            return None
        if self.bits == 24:
            is_usual = kind == "i" and self.endian is Endian.LITTLE
            return int24_format(self.name, self.is_complex) if is_usual else None
        dtype = f"{'<' if self.endian is Endian.LITTLE else '>'}{kind}{self.bits // 8}"
        return word_format(self.name, dtype, self.is_complex)

    def _addresses(self, channel: int) -> tuple[Addresses, int]:
        """The place of each of the channel's bits in the shortest repeating unit, and its bytes."""
        parts, slot = 1 + self.is_complex, self.slot or self.bits
        used, word_bytes = self.word - self.spare, self.word // 8
        unit_bits = math.lcm(self.frame_bits, used)
        from_top = np.arange(self.bits)
        in_slot = slot - self.bits + from_top if self.first is BitOrder.HIGH else from_top[::-1]
        part = np.arange(parts)[:: -1 if self.order is PairOrder.QI else 1, None]
        is_bitwise = self.order is PairOrder.BITWISE
        in_sample = parts * in_slot + part if is_bitwise else slot * part + in_slot
        starts = np.arange(channel * parts * slot, unit_bits, self.frame_bits)
        word, place = np.divmod((starts[:, None, None] + in_sample).reshape(-1, self.bits), used)
        byte, bit = np.divmod(used - 1 - place if self.first is BitOrder.HIGH else place, 8)
        if self.endian is Endian.BIG:
            byte = word_bytes - 1 - byte
        return 8 * (word * word_bytes + byte) + bit, unit_bits // used * word_bytes


OPTIONS = tuple(field.name for field in fields(SampleLayout))[2:]
_VALUES: dict[str, Any] = {
    "coding": Coding,
    "first": BitOrder,
    "word": (8, 16, 24, 32, 64),
    "endian": Endian,
    "order": PairOrder,
    "slot": range(65),
    "spare": range(64),
    "channels": range(1, MOST_CHANNELS + 1),
    "header": range(1 << 40),
}


def _differences(layout: SampleLayout, other: SampleLayout) -> list[str]:
    return [key for key in OPTIONS if getattr(layout, key) != getattr(other, key)]


def _presets() -> dict[str, SampleLayout]:
    found = {}
    codings = {"i": Coding.TWOS, "u": Coding.OFFSET, "f": Coding.FLOAT}
    for kind, is_complex in (("c", True), ("r", False)):
        for word in "u8 i8 i16 u16 i24 i32 u32 f32 f64".split():  # noqa: SIM905
            bits = int(word[1:])
            found[kind + word] = whole = SampleLayout(is_complex, bits, codings[word[0]], word=bits)
            if bits > 8:
                found[f"{kind}{word}_be"] = replace(whole, endian=Endian.BIG)
        found[f"{kind}i1"] = SampleLayout(is_complex, 1, Coding.OFFSET)  # as gps-sdr-sim
        for letter in "iu":
            for bits in (2, 3, 4, 12):  # 2 as in gnss-sdr, and 12 as SoapySDR's CS12
                first = BitOrder.LOW if bits in (2, 12) else BitOrder.HIGH
                found[f"{kind}{letter}{bits}"] = SampleLayout(
                    is_complex, bits, codings[letter], first
                )
    return found | {"ci2-qi": replace(found["ci2"], order=PairOrder.QI)}


PRESETS = _presets()


def with_options(layout: SampleLayout, options: list[str]) -> SampleLayout:
    """`layout` changed by each `key=value` that the user wrote after the format's name."""
    changes = {}
    for option in options:
        text, _, value = option.partition("=")
        if (key := canonical(text)) not in OPTIONS:
            raise InputError(f"--format has no option {text[:40]!r}; {choices(text, OPTIONS)}")
        changes[key] = _value(key, value.strip())
    layout = replace(layout, **changes)
    if fault := _fault(layout):
        raise InputError(f"--format: {fault}")
    return layout


def _value(key: str, text: str) -> Any:
    allowed = _VALUES[key]
    if isinstance(allowed, range):
        if text.isdecimal() and len(text) < 20 and int(text) in allowed:
            return int(text)
        raise InputError(
            f"--format: {key} is a whole number from {allowed[0]} to {allowed[-1]}, "
            f"not {text[:40]!r}"
        )
    for value in allowed:
        if canonical(str(value)) == canonical(text):
            return value
    raise InputError(f"--format: {key} cannot be {text[:40]!r}; {choices(text, map(str, allowed))}")


def _fault(layout: SampleLayout) -> str | None:
    if 0 < layout.slot < layout.bits:
        return f"a slot of {layout.slot} bits cannot hold a value of {layout.bits}"
    if layout.spare >= layout.word:
        return f"{layout.spare} spare bits leave nothing of a word of {layout.word}; give word too"
    if layout.coding is Coding.FLOAT and layout.bits < 32:
        return "floats have 32 or 64 bits"
    if layout.coding is not Coding.FLOAT and layout.bits > 32:
        return "integers have at most 32 bits"
    if layout.order is not PairOrder.IQ and not layout.is_complex:
        return "real samples have no order of I and Q"
    return None
