"""Racelogic's LabSat 2 and 3, with a binary header, and LabSat 3 Wideband, with an `.ini` file."""

import re
from pathlib import Path

import numpy as np

from receiver.config.input import MIN_BANDWIDTH_HZ
from receiver.config.text import read_text
from receiver.config.units import parse_quantity
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.layouts import PRESETS, PairOrder, SampleLayout
from receiver.sources.pieces import Piece, after, peek
from receiver.sources.recording import Recording, pick_stream

MAX_INI_BYTES = 1 << 16

_RATE_HZ = 16.368e6
_TUNINGS_HZ = {0: L1_HZ, 1: 1602e6, 2: 1561.098e6}  # by the header's number: GPS, GLONASS, BeiDou
_ONE_BIT = replace(PRESETS["ci1"], word=16)
_TWO_BITS = SampleLayout(True, 2, word=16, order=PairOrder.BITWISE)
_MODES = {
    0: ("AB", replace(_ONE_BIT, channels=2)),
    1: ("A", _ONE_BIT),
    2: ("B", _ONE_BIT),
    3: ("A", _TWO_BITS),
    4: ("B", _TWO_BITS),
}
_ASSUMED_ORDER = (
    "The order of the two channels in a LabSat 3 file is assumed, A before B. If no satellite is "
    "found, `receiver inspect` tries other layouts."
)
_WIDEBAND_WORD_BITS = 64
_DIGITAL_BITS = 4
_JUDGED_WORDS = 4096


def is_labsat(head: bytes) -> bool:
    """Whether a file that begins with `head` is of a LabSat 2 or 3."""
    return head[:11] in (bytes(8) + b"LS2", bytes(8) + b"LS3")


def read_labsat(name: str, whole: Piece, stream: str | None) -> Recording:
    """The GPS channel of a LabSat 2 or 3 file."""
    head = peek(whole, 0, 28)
    if len(head) < 28 or head[16:18] != b"\2\0" or head[24] not in _MODES:
        raise InputError(f"{name} is a damaged LabSat file: its header does not say what it holds")
    letters, layout = _MODES[head[24]]
    systems = [head[26 + "AB".index(letter)] for letter in letters]
    channel = pick_stream(name, list(letters), [system == 0 for system in systems], stream)
    return Recording(
        (after(whole, int.from_bytes(head[12:16], "little")),),
        f"the header of {name}",
        layout.format(channel),
        sample_rate_hz=_RATE_HZ,
        if_hz=L1_HZ - _TUNINGS_HZ.get(systems[channel], L1_HZ),
        warnings=(_ASSUMED_ORDER,) * (layout.channels > 1),
    )


def read_wideband(ini: Path, whole: Piece, stream: str | None) -> Recording:
    """The channel with L1 of the `.LS3W` file `whole`, which `ini` describes."""
    lines = re.findall(r"(?m)^[ \t]*(\w+)[ \t]*[=:]([^\n;#]*)", read_text(ini, MAX_INI_BYTES))
    fields = {key.upper(): value.strip().strip("\"'") for key, value in lines}

    def number(key: str) -> float | None:
        try:
            return parse_quantity(fields[key], "value_hz") if fields.get(key) else None
        except ValueError:
            raise InputError(f"{ini}: {key} must be a number, not {fields[key][:40]!r}") from None

    def count(key: str) -> int:
        if key not in fields:
            raise InputError(f"{ini} is not a LabSat 3 Wideband .ini file: it has no {key}")
        if (value := number(key)) not in (1, 2, 3):
            raise InputError(f"{ini}: {key} must be 1, 2 or 3, not {fields[key][:40]!r}")
        return int(value or 0)

    letters, rate_hz = "ABC"[: count("CHN")], number("SMP")
    tunings_hz = [number(f"CF{letter}") for letter in letters]
    holds_l1 = [abs(L1_HZ - (hz or 0)) < (rate_hz or 58e6) / 2 for hz in tunings_hz]
    channel = pick_stream(ini, list(letters), holds_l1, stream)
    layout = SampleLayout(True, count("QUA"), word=_WIDEBAND_WORD_BITS, channels=len(letters))
    reserved = _DIGITAL_BITS if _has_digital_inputs(whole, layout.frame_bits) else 0
    spare = reserved + (_WIDEBAND_WORD_BITS - reserved) % layout.frame_bits
    tuned_hz, bandwidth_hz = tunings_hz[channel], number(f"BW{letters[channel]}") or 0
    return Recording(
        (whole,),
        str(ini),
        replace(layout, spare=spare).format(channel),
        sample_rate_hz=rate_hz or None,
        if_hz=L1_HZ - tuned_hz if tuned_hz else None,
        bandwidth_hz=bandwidth_hz if bandwidth_hz >= MIN_BANDWIDTH_HZ else None,
    )


def _has_digital_inputs(whole: Piece, frame_bits: int) -> bool:
    """Whether the top bits of the words hold logic lines, which change far less than noise does."""
    head = peek(whole, 0, 8 * _JUDGED_WORDS)
    words = np.frombuffer(head, "<u8", len(head) // 8)
    changes = words[1:] ^ words[:-1]
    top, later = (  # bits of the same channels, as one channel may be silent
        np.count_nonzero(
            changes << np.uint64(shift) >> np.uint64(_WIDEBAND_WORD_BITS - _DIGITAL_BITS)
        )
        for shift in (0, 2 * frame_bits)
    )
    return bool(2 * top < later)
