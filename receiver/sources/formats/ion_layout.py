"""Where one stream's bits lie in a lane's blocks, chunks and lumps.

Where the standard leaves the order open, that of its reference converter is followed: words
are read from their top bit, and a lump repeats as often as it fits in its chunk.
"""

import re
from collections.abc import Callable

import numpy as np

from receiver.config.text import choices
from receiver.frozen import frozen, replace
from receiver.sources.formats.ion_xml import Element
from receiver.sources.pieces import Frame
from receiver.sources.unpacking import ENCODINGS, Addresses, SampleFormat, addressed_format

MAX_PATTERN_BYTES = 1 << 18

_SIDES = ("left", "right")
_FORMATS = ("IF", "IFn", "IQ", "IQn", "InQ", "InQn", "QI", "QIn", "QnI", "QnIn")

Parts = Callable[[Element, str], list[Element]]


@frozen
class _Stream:
    """`order` says which stored part is I and which is Q; `signs` are those of I and Q."""

    rate_factor: int
    bits: int
    packed_bits: int
    order: tuple[int, ...]
    signs: tuple[int, ...]
    format: str


def _stream(stream: Element) -> _Stream:
    text = stream.value("format")
    name = next((name for name in _FORMATS if name.lower() == text.lower()), None)
    if name is None:
        raise stream.refusal(f"has an unknown <format> {text[:40]!r}; {choices(text, _FORMATS)}")
    stored = re.findall("IFn?|In?|Qn?", name)
    order = tuple(sorted(range(len(stored)), key=stored.__getitem__))
    signs = tuple(-1 if stored[index].endswith("n") else 1 for index in order)
    factor = stream.count("ratefactor", 1, 1, 65535)
    packed = stream.count("packedbits", 0)
    bits = stream.count("quantization", packed // (factor * len(order)) or None, 1, 64)
    needed = factor * bits * len(order)
    if 0 < packed < needed:
        raise stream.refusal(f"has <packedbits> {packed}, but its samples take {needed} bits")
    return _Stream(factor, bits, packed or needed, order, signs, name)


def _encoding(stream: Element, bits: int) -> str:
    name = stream.value("encoding").upper() or ("SIGN" if bits == 1 else "")
    name = {"INT8": "TC", "INT16": "TC"}.get(name, name)
    if name not in ENCODINGS:
        raise stream.refusal(f"has an unknown <encoding> {name[:40]!r}; {choices(name, ENCODINGS)}")
    if bits not in ((32, 64) if name == "FP" else range(1, 33)):
        raise stream.refusal(f"cannot have {bits} bits in the encoding {name}")
    return name


def lane_format(lane: Element, wanted: Element, parts: Parts) -> tuple[SampleFormat, Frame | None]:
    """The format of the stream `wanted`. `parts` lists children with references resolved."""
    blocks = parts(lane, "block")
    layout = _stream(wanted)
    rows, size_bytes, frame = [], 0, None
    for block in blocks:
        cycles = block.count("cycles", 0)
        header, footer = block.count("sizeheader", 0), block.count("sizefooter", 0)
        cycle, cycle_bytes = _cycle(block, wanted, parts)
        if len(blocks) == 1:
            rows, size_bytes = [cycle], cycle_bytes
            if header or footer:  # zero cycles: one block that lasts to the end of the file
                frame = Frame(header, cycles * cycle_bytes or 1 << 60, footer)
            break
        starts = size_bytes + header + cycle_bytes * np.arange(min(cycles, MAX_PATTERN_BYTES))
        size_bytes += header + cycles * cycle_bytes + footer
        if not cycles or size_bytes > MAX_PATTERN_BYTES:
            raise lane.refusal(
                "has several kinds of block, so each needs <cycles>, and together they may take "
                f"at most {MAX_PATTERN_BYTES >> 10} KiB"
            )
        rows.append((8 * starts[:, None, None] + cycle).reshape(-1, layout.bits))
    encoding = _encoding(wanted, layout.bits)
    name = f"ION {layout.format} {layout.bits}-bit {encoding}"
    addresses = np.concatenate(rows)
    unpacker = addressed_format(name, size_bytes, addresses, layout.signs, encoding)
    return replace(unpacker, channels=max(8 * size_bytes // addresses.size, 1)), frame


def _cycle(block: Element, wanted: Element, parts: Parts) -> tuple[Addresses, int]:
    """The stream's bits in one cycle of a block's chunks, and that cycle's length in bytes."""
    rows = [np.empty((0, _stream(wanted).bits), np.int64)]
    size_bytes = 0
    for chunk in parts(block, "chunk"):
        lumps = [(lump, parts(lump, "stream")) for lump in parts(chunk, "lump")]
        widths = [sum(_stream(each).packed_bits for each in streams) for _, streams in lumps]
        if not sum(widths):
            raise chunk.refusal("has no <lump> with a <stream>")
        word_bytes = chunk.count("sizeword", 1, 1, 8)
        words = chunk.count("countwords", -(-sum(widths) // (8 * word_bytes)), 1)
        if size_bytes + words * word_bytes > MAX_PATTERN_BYTES:
            raise block.refusal(f"has chunks beyond the limit of {MAX_PATTERN_BYTES >> 10} KiB")
        repeats, spare = divmod(8 * words * word_bytes, sum(widths))
        if not repeats:
            raise chunk.refusal(f"has {spare} bits, too few for its lumps of {sum(widths)}")
        position = spare if chunk.choice("padding", ("tail", "head")) == "head" else 0
        found = []
        for (lump, streams), width in zip(lumps, widths, strict=True):
            found += [position + places for places in _in_lump(streams, wanted)]
            position += width
            from_right = lump.choice("shift", _SIDES) == "right"
        if found:
            turns = sum(widths) * np.arange(repeats)[:: -1 if from_right else 1]
            places = (turns[:, None, None] + np.concatenate(found)).reshape(-1, found[0].shape[1])
            rows.append(8 * size_bytes + _in_file(chunk, places, word_bytes, words))
        size_bytes += words * word_bytes
    return np.concatenate(rows), size_bytes


def _in_lump(streams: list[Element], wanted: Element) -> list[Addresses]:
    """The stream's bits, counted from the top of the lump."""
    found, position = [], 0
    for stream in streams:
        layout = _stream(stream)
        if stream is wanted or (wanted.id and stream.id == wanted.id and layout == _stream(wanted)):
            shape = (layout.rate_factor, len(layout.order), layout.bits)
            places = np.arange(np.prod(shape)).reshape(shape)[:, list(layout.order)]
            if stream.choice("alignment", _SIDES) == "right":
                places += layout.packed_bits - places.size
            if stream.choice("shift", _SIDES) == "right":
                places = places[::-1]
            found.append(position + places.reshape(-1, layout.bits))
        position += layout.packed_bits
    return found


def _in_file(chunk: Element, places: Addresses, word_bytes: int, words: int) -> Addresses:
    """From places counted from the top of the chunk to 8 × byte + bit."""
    word, from_top = np.divmod(places, 8 * word_bytes)
    byte, bit = np.divmod(from_top, 8)
    if chunk.choice("wordshift" if chunk.value("wordshift") else "shift", _SIDES) == "right":
        word = words - 1 - word
    if chunk.choice("endian", ("little", "big")) == "little":
        byte = word_bytes - 1 - byte
    return np.asarray(8 * (word * word_bytes + byte) + 7 - bit)
