"""Turns bytes into numbers: whole machine words, or bits that lie anywhere in a repeating unit."""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen, replace
from receiver.sources.words import Stored, word_type

Bytes = NDArray[np.uint8]
Addresses = NDArray[np.int64]

# The names of the ION GNSS SDR metadata standard. A final A gives odd levels, symmetric about 0.
_PLAIN_ENCODINGS = ("OB", "SM", "MS", "TC", "OG")
ENCODINGS = ("SIGN", *_PLAIN_ENCODINGS, *(f"{name}A" for name in _PLAIN_ENCODINGS), "FP")

_MOST_TABLED_BITS = 12
_FEWEST_TRANSPOSED_ROWS = 8  # fewer are interleaved faster one by one


@frozen
class SampleFormat:
    """`unit_bytes` bytes hold `unit_samples` samples, and perhaps those of other channels.

    `unpack` turns whole units into a new flat array of floats, I before Q. `full_scale` is the
    largest magnitude an integer format can hold. The first unit follows `header_bytes`.
    `to_words` gives the same samples as `words`, where they can be held so.
    """

    name: str
    is_complex: bool
    unit_bytes: int
    unit_samples: int
    unpack: Callable[[Bytes], NDArray[Any]]
    is_float: bool = False
    full_scale: float | None = None
    channels: int = 1
    header_bytes: int = 0
    to_words: Callable[[Bytes], Stored] | None = None


def word_format(name: str, dtype: str, is_complex: bool) -> SampleFormat:
    """One machine word for each of I and Q. Unsigned words are centred."""
    word = np.dtype(dtype)
    half_range = 2.0 ** (8 * word.itemsize - 1)

    def unpack(raw: Bytes) -> NDArray[Any]:
        words = raw.view(word)
        if word.kind == "f":
            return words.astype(word.newbyteorder("="))
        values: NDArray[Any] = words.astype(
            np.float64 if word.kind == "u" and word.itemsize > 2 else np.float32
        )
        if word.kind == "u":
            values -= half_range - 0.5
        return values.astype(np.float32, copy=False)

    is_float = word.kind == "f"
    size = word.itemsize * (1 + is_complex)
    full_scale, pair = None if is_float else half_range - 1, word_type(word) if is_complex else None
    to_words = None if pair is None else methodcaller("view", pair)
    return SampleFormat(name, is_complex, size, 1, unpack, is_float, full_scale, to_words=to_words)


def int24_format(name: str, is_complex: bool) -> SampleFormat:
    """Little-endian words of three bytes."""

    def unpack(raw: Bytes) -> Any:
        padded = np.concatenate([np.zeros(1, np.uint8), raw])
        words = np.ndarray((raw.size // 3,), "<i4", padded, strides=(3,))
        return (words >> 8).astype(np.float32)

    return SampleFormat(name, is_complex, 3 * (1 + is_complex), 1, unpack, False, 2.0**23 - 1)


def byte_table_format(name: str, values: Sequence[float]) -> SampleFormat:
    """A real sample a byte, whose value is `values[byte]`."""
    table = np.array(values, np.float32)
    return SampleFormat(name, False, 1, 1, lambda raw: table.take(raw, mode="clip"))


def one_channel(single: SampleFormat, index: int, count: int) -> SampleFormat:
    """Channel `index` of `count` that take turns, a unit each."""
    if count == 1:
        return single

    def unpack(raw: Bytes) -> NDArray[Any]:
        units = raw.view(f"V{single.unit_bytes}")[index::count]
        return single.unpack(units.copy().view(np.uint8))

    size = single.unit_bytes * count
    return replace(single, unit_bytes=size, unpack=unpack, channels=count, to_words=None)


def levels(codes: NDArray[Any], bits: int, encoding: str) -> NDArray[Any]:
    """The amplitudes of unsigned `codes` (ION GNSS SDR metadata standard, appendix I)."""
    if encoding == "FP":
        return codes.astype(f"u{bits // 8}", copy=False).view(f"f{bits // 8}")
    codes = codes.astype(np.int32 if bits < 30 else np.int64)
    half = 1 << (bits - 1)
    is_adjusted = encoding.endswith("A") or bits == 1
    values: NDArray[Any]
    if encoding == "SIGN":
        values = 1 - 2 * (codes >> (bits - 1))
    elif encoding[:2] in ("SM", "MS"):
        sign, size = divmod(codes, half) if encoding[0] == "S" else divmod(codes, 2)[::-1]
        values = (1 - 2 * sign) * (2 * size + 1 if is_adjusted else size)
    else:
        if encoding[:2] == "OG":
            for step in range((bits - 1).bit_length()):
                codes ^= codes >> (1 << step)
        values = (codes ^ half if encoding[:2] == "TC" else codes) - half
        values = 2 * values + 1 if is_adjusted else values
    return np.asarray(values, np.float32)


def addressed_format(
    name: str, unit_bytes: int, addresses: Addresses, signs: tuple[int, ...], encoding: str
) -> SampleFormat:
    """A format from the place of every bit.

    `addresses` has a row for each value in time order, I before Q, and in it 8 × byte + bit
    for each bit from the most significant. `signs` multiplies I and, if there is one, Q.
    """
    count, bits = addresses.shape
    decode = (
        _by_table(addresses, signs, encoding, np.float32)
        or _by_bytes(addresses, signs, encoding)
        or _by_bits(addresses, signs, encoding)
    )
    to_words = None
    # Two values of up to four bits share a byte, so each fits into one.
    if len(signs) == 2 and (to_int8 := _by_table(addresses, signs, encoding, np.int8)):

        def to_words(raw: Bytes) -> Stored:
            return to_int8(raw.reshape(-1, unit_bytes)).reshape(-1).view(np.int16)

    def unpack(raw: Bytes) -> NDArray[Any]:
        return decode(raw.reshape(-1, unit_bytes)).reshape(-1)

    is_float = encoding == "FP"
    full_scale = None
    if bits > 3 and not is_float and encoding != "SIGN":
        full_scale = 2.0 ** (bits - 1 + encoding.endswith("A")) - 1
    samples = count // len(signs)
    return SampleFormat(
        name, len(signs) == 2, unit_bytes, samples, unpack, is_float, full_scale, to_words=to_words
    )


_Decode = Callable[[Bytes], NDArray[Any]]


def _columns(units: Bytes, wanted: Addresses) -> Bytes:
    if np.array_equal(wanted, np.arange(units.shape[1])):
        return units
    return units.take(wanted, axis=1)


def _signed(values: NDArray[Any], signs: tuple[int, ...]) -> NDArray[Any]:
    values = values.reshape(-1, len(signs))
    for part, sign in enumerate(signs):
        if sign < 0:
            values[:, part] *= -1
    return values


def _by_table(
    addresses: Addresses, signs: tuple[int, ...], encoding: str, kind: type
) -> _Decode | None:
    """One look-up a byte, where every byte holds whole samples in the same places."""
    flat = addresses.ravel()
    width = int(np.argmax(np.append(flat // 8 != flat[0] // 8, True)))
    bits = addresses.shape[1]
    if width % (bits * len(signs)) or flat.size % width:
        return None
    byte, bit = np.divmod(flat.reshape(-1, width), 8)
    if np.any(byte != byte[:, :1]) or np.any(bit != bit[0]):
        return None
    places = np.arange(256)[:, None, None] >> bit[0].reshape(-1, bits) & 1
    codes = places @ (1 << np.arange(bits)[::-1])
    table: NDArray[Any] = (
        _signed(levels(codes, bits, encoding), signs).reshape(256, -1).astype(kind)
    )
    return lambda units: table.take(_columns(units, byte[:, 0]), axis=0, mode="clip")


def _by_bytes(addresses: Addresses, signs: tuple[int, ...], encoding: str) -> _Decode | None:
    """Values that are machine words once their bytes are in order."""
    bits = addresses.shape[1]
    if bits not in (8, 16, 32, 64):
        return None
    byte, bit = np.divmod(addresses[:, ::-1].reshape(-1, 8), 8)
    if np.any(byte != byte[:, :1]) or np.any(bit != np.arange(8)):
        return None

    def decode(units: Bytes) -> NDArray[Any]:
        words = _columns(units, byte[:, 0]).reshape(-1).view(f"<u{bits // 8}")
        if encoding == "TC":
            return _signed(words.view(f"<i{bits // 8}").astype(np.float32), signs)
        return _signed(levels(words.copy(), bits, encoding), signs)

    return decode


def _by_bits(addresses: Addresses, signs: tuple[int, ...], encoding: str) -> _Decode:
    """Any layout. Bits that are neighbours within a byte, in every value, are moved together."""
    bits = addresses.shape[1]
    byte, bit = addresses // 8, (addresses % 8).astype(np.uint8)
    is_joined = ((np.diff(addresses) == -1) & (np.diff(byte) == 0)).all(axis=0)
    ends = [*(np.flatnonzero(~is_joined) + 1).tolist(), bits]
    is_tabled = bits <= _MOST_TABLED_BITS
    table = levels(np.arange(1 << bits), bits, encoding) if is_tabled else None

    def decode(units: Bytes) -> NDArray[Any]:
        columns = np.ascontiguousarray(units.T)  # NumPy is quick only along a long last axis
        codes = np.zeros((len(addresses), len(units)), np.min_scalar_type(2**bits - 1))
        for first, end in zip([0, *ends], ends, strict=False):
            codes <<= end - first
            codes |= columns[byte[:, first]] >> bit[:, end - 1, None] & (1 << end - first) - 1
        rows = levels(codes, bits, encoding) if table is None else table.take(codes, mode="clip")
        is_few = len(rows) < _FEWEST_TRANSPOSED_ROWS
        return _signed(np.stack(list(rows), 1) if is_few else rows.T.copy(), signs)

    return decode
