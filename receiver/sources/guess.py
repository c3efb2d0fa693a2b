"""The likely format of bytes that come with no description.

A GNSS recording is almost all Gaussian noise, so the right format is the one in which a
Gaussian describes the bytes in the fewest bits.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen, replace
from receiver.sources.layouts import (
    MOST_ODD_BITS,
    PRESETS,
    BitOrder,
    Coding,
    Endian,
    PairOrder,
    SampleLayout,
)
from receiver.sources.recorders import layout_named
from receiver.sources.unpacking import Bytes

MISREAD = "The bytes look like"
INTEGER_CODINGS = tuple(coding for coding in Coding if coding is not Coding.FLOAT)

_COMMON = tuple(PRESETS[name] for name in ("ci8", "cu8", "ci16", "cf32", "cf64"))
_PACKED = tuple(
    replace(PRESETS[name], coding=coding) for name in ("ci2", "ci4") for coding in INTEGER_CODINGS
)
_RARE = (
    *(PRESETS[name] for name in ("cu16", "ci24", "ci32", "ci12", "cu12")),
    *(PRESETS[f"{name}_be"] for name in ("ci16", "cu16", "ci32", "cf32", "cf64")),
    *(
        replace(PRESETS[name], first=BitOrder.HIGH, word=word)
        for name in ("ci12", "cu12")
        for word in (8, 16, 32)
    ),
    replace(PRESETS["ci8"], coding=Coding.SIGN_MAGNITUDE),
    *(
        replace(layout, first=BitOrder.HIGH, order=PairOrder.BITWISE)
        for layout in _PACKED
        if layout.bits == 2
    ),
)
# After a header that is no whole number of words.
_SHIFTED = tuple(
    replace(PRESETS[name], header=header)
    for name in ("ci16", "ci32", "cf32", "cf64")
    for header in range(1, PRESETS[name].bits // 8)
)
_RARITY_BITS = 0.02
_LIKELIER_BITS = 0.05
_PLAINLY_WRONG_BITS = 0.4
_PLAINLY_PACKED_BITS = 0.1  # a packed reading of whole words never comes close
_FEWEST_PACKED_BYTES = 32  # distinct ones; a signal without noise may have fewer
_ROW_BYTES = 384  # whole samples of every layout that is tried
_MOST_ROWS = 128
_LEAST_CORRELATION = 0.03


@frozen
class Guess:
    """A layout, and the bits a byte that it needs; 8 explains nothing.

    The statistics of single values say nothing of their order, nor of channels.
    """

    layout: SampleLayout
    cost_bits: float

    @property
    def format(self) -> str:
        """The layout as `--format` takes it."""
        return self.layout.name


def in_words(name: str) -> str:
    """`ci16` as `complex 16-bit`."""
    layout = layout_named(name)
    if layout is None:
        return name
    bits = f"{layout.bits}-bit"
    if layout.coding is Coding.FLOAT:
        bits += " float"
    elif layout.bits == 8:
        bits = f"{'unsigned' if layout.coding is Coding.OFFSET else 'signed'} {bits}"
    if layout.endian is Endian.BIG:
        bits = f"big-endian {bits}"
    return f"{'complex' if layout.is_complex else 'real'} {bits}"


def advice_against(wrong: str, likely: str) -> str:
    """The start of a sentence that ends with the flags to try."""
    kind, other = in_words(likely), in_words(wrong)
    contrast = f", not {other}" if other != kind else " in another layout"
    return f"{MISREAD} {kind} samples{contrast}: try"


def misreading(raw: Bytes, name: str) -> Guess | None:
    """The likeliest format, if it explains `raw` clearly better than the format `name`."""
    layout, guesses = layout_named(name), likely_formats(raw)
    if layout is None or not guesses or layout.channels > 1 or layout.spare or name == "gn3s":
        return None
    own_bits = _cost(_varying(raw), layout)
    return guesses[0] if own_bits > guesses[0].cost_bits + _LIKELIER_BITS else None


def is_plainly_misread(raw: Bytes, name: str) -> bool:
    """Whether another common word fits far better. Signals without noise do not set this off."""
    raw, layout = _varying(raw)[: 48 * _ROW_BYTES], PRESETS.get(f"c{name[1:]}")
    if layout not in _COMMON or not raw.size:
        return False
    costs = {word: _cost(raw, word) for word in _COMMON}
    if costs[layout] > min(costs.values()) + _PLAINLY_WRONG_BITS:
        return True
    if costs[layout] < 4 or np.count_nonzero(np.bincount(raw)) < _FEWEST_PACKED_BYTES:
        return False
    packed_bits = min(_cost(raw, packed) for packed in _PACKED)
    return min(costs[layout], 8) > packed_bits + _PLAINLY_PACKED_BITS


def _varying(raw: Bytes) -> Bytes:
    """Some bytes that are no filled stretch, from the middle, as files may begin with a header."""
    rows = raw[: raw.size // _ROW_BYTES * _ROW_BYTES].reshape(-1, _ROW_BYTES)
    rows = rows[np.any(rows[:, 16:] != rows[:, :-16], axis=1)]
    first = max(len(rows) - _MOST_ROWS, 0) // 2
    return rows[first : first + _MOST_ROWS * (len(rows) >= 4)].reshape(-1)


def likely_formats(raw: Bytes) -> list[Guess]:
    """Every format, likeliest first; empty if the bytes hardly vary."""
    raw = _varying(raw)
    if not raw.size:
        return []
    costs = {layout: _cost(raw, layout) for layout in (*_COMMON, *_PACKED)}
    costs[PRESETS["ci1"]] = 8 - _RARITY_BITS
    costs |= {layout: _cost(raw, layout) + _RARITY_BITS for layout in (*_RARE, *_in_low_bits(raw))}
    costs |= {layout: _cost(raw, layout) + 2 * _RARITY_BITS for layout in _SHIFTED}
    guesses, best_bits = [], min(costs.values())
    for layout, cost_bits in costs.items():
        kinds = [layout, replace(layout, is_complex=False)]
        if layout.order is not PairOrder.IQ or layout.channels > 1:
            kinds.pop()
        elif cost_bits < best_bits + 0.5 and looks_complex(_values(raw, layout)) is False:
            kinds.reverse()
        guesses += [Guess(kind, cost_bits) for kind in kinds]
    return sorted(guesses, key=lambda guess: guess.cost_bits)


def _in_low_bits(raw: Bytes) -> list[SampleLayout]:
    """Layouts that leave the top of each byte or word empty, if these bytes do."""
    top = int(raw.max())
    if top < 4:
        return [replace(layout, slot=8) for layout in _PACKED if layout.bits == 2]
    if top >= 16:
        return [replace(PRESETS["ci12"], slot=16)] if raw[1::2].max() < 16 else []
    return [replace(p, slot=8) if p.bits == 4 else replace(p, channels=2) for p in _PACKED]


def _values(raw: Bytes, layout: SampleLayout) -> NDArray[Any]:
    unpacker = layout.format()
    raw = raw[layout.header % unpacker.unit_bytes :]
    raw = raw[: raw.size - raw.size % unpacker.unit_bytes]
    if (layout.bits, layout.coding, layout.channels) == (32, Coding.TWOS, 1):
        # Unpacking would round them to floats, whose lost bits would then seem to cost nothing.
        return raw.view("<i4" if layout.endian is Endian.LITTLE else ">i4")
    with np.errstate(all="ignore"):
        return unpacker.unpack(raw)


def _cost(raw: Bytes, layout: SampleLayout) -> float:
    """The bits a byte that `raw` needs, if it holds Gaussian noise in this layout."""
    if layout.bits == 1:
        return 8.0
    values = _values(raw, layout)
    if layout.bits > MOST_ODD_BITS:
        if layout.coding is not Coding.FLOAT:
            values = np.floor(values).astype(np.int64)
        with np.errstate(all="ignore"):
            bits = _bits_per_word(values, layout.bits)
    else:
        count = 1 << layout.bits
        shares = np.bincount((values.astype(np.intp) + count) // 2, minlength=count) / values.size
        bits = float((_quantised_gaussians(layout.bits) @ shares).min())
    return bits * values.size / raw.size


@cache
def _quantised_gaussians(bits: int) -> NDArray[np.float64]:
    """The bits that each level needs, in a row for each plausible gain and offset."""
    half = 1 << bits - 1
    sigmas = np.geomspace(0.4, 0.8 * half, 8 * bits)[:, None, None]
    edges = (np.arange(1 - half, half) - np.linspace(-0.5, 0.5, 5)[:, None]) / sigmas
    below = 0.5 + 0.5 * np.vectorize(math.erf)(edges.reshape(-1, 2 * half - 1) / math.sqrt(2))
    return np.asarray(-np.log2(np.maximum(np.diff(below, prepend=0, append=1), 1e-4)))


def _bits_per_word(words: NDArray[Any], word_bits: int) -> float:
    """Under a Gaussian on the lattice that the values lie on, outliers allowed."""
    values = words.astype(np.float64)
    finite = np.isfinite(values)
    if words.dtype.kind == "f":  # other data read as floats is mostly absurd in size
        size = np.abs(values)
        finite &= (size == 0) | ((size > np.finfo(words.dtype).tiny) & (size < 1e150))
    levels = np.unique(values[finite])
    if levels.size < 2:
        return math.inf
    low, middle, high = np.quantile(values[finite], (0.02, 0.5, 0.98))
    inner = np.clip(values[finite], 2 * low - middle, 2 * high - middle)
    if words.dtype.kind == "f":
        pitch = float(np.diff(levels).min()) if levels.size < values.size / 2 else 0.0
        pitch = max(pitch, float(np.all(levels == np.rint(levels))))
        used = int(np.bitwise_or.reduce(words.view(words.dtype.str.replace("f", "u"))))
        step = np.fmax(np.abs(np.spacing(words)).astype(np.float64) * float(used & -used), pitch)
    else:
        pitch = float(np.gcd.reduce(np.diff(levels).astype(np.int64)))
        step = np.array(pitch)
    sigma = max(float(inner.std()), pitch / 2.5, 1e-300)
    nats = 0.5 * ((values - inner.mean()) / sigma) ** 2 + np.log(math.sqrt(math.tau) * sigma / step)
    outlier_bits = word_bits + 6
    bits = np.where(finite, np.clip(nats / math.log(2), 0, outlier_bits), outlier_bits)
    # Only clipping puts many values on the rails, and a Gaussian does not foresee it.
    for rail in (levels[0], levels[-1]):
        on_rail = values == rail
        if levels.size > 16 and on_rail.mean() > 0.01:
            bits[on_rail] = np.minimum(bits[on_rail], -math.log2(on_rail.mean()))
    return float(bits.mean())


def looks_complex(values: NDArray[Any]) -> bool | None:
    """Whether a flat run of values alternates I and Q; None where the noise is too white to say.

    In real samples a value's relation to its neighbours does not depend on its place being even
    or odd. In complex samples with a symmetric spectrum, I and Q are unrelated.
    """
    values = values[: min(values.size, 1 << 18) // 2 * 2].astype(np.float64)
    values = np.where(np.abs(values) < 1e150, values, 0).reshape(-1, 2)
    if len(values) < 500:
        return None
    values -= values.mean(axis=0)
    values /= np.maximum(values.std(axis=0), 1e-300)
    even, odd = values.T
    within, across = np.mean(even * odd), np.mean(odd[:-1] * even[1:])
    within_3, across_3 = np.mean(even[:-1] * odd[1:]), np.mean(odd[:-2] * even[2:])
    second = np.mean(values[:-1] * values[1:])
    least = max(_LEAST_CORRELATION, 6 / math.sqrt(len(values)))
    if max(abs(within - across), abs(within_3 - across_3)) > least:
        return True
    # A spur relates I and Q a little, which must not outweigh a band at 0.
    related = max(min(abs(within), abs(across)), min(abs(within_3), abs(across_3)))
    if related > max(least, second / 3):
        return False
    # Only every second value is related: a band at 0 in I and Q, or a real one at a quarter rate.
    return None if abs(second) < least else bool(second > 0)
