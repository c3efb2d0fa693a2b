"""PocketSDR's tag files, `FILE.tag`, and its packed formats."""

import math
from pathlib import Path

import numpy as np

from receiver.config.text import choices, read_text
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.layouts import PRESETS
from receiver.sources.pieces import file_piece
from receiver.sources.recorders import POCKETSDR_RAW
from receiver.sources.recording import Recording, parse_time, pick_stream
from receiver.sources.unpacking import SampleFormat, addressed_format

MAX_BYTES = 1 << 16

_WHOLE_BYTES = {"INT8": "ri8", "INT8X2": "ci8", "CS8": "ci8", "CS16": "ci16"}


def read_tag(tag: Path, stream: str | None) -> Recording:
    """The recording beside `tag`, and of its channels the first that is tuned to L1."""
    fields = {}
    for line in read_text(tag, MAX_BYTES).split("\n"):
        key, _, value = line.partition("=")
        fields[key.strip().upper()] = value.strip()

    def numbers(key: str) -> list[float]:
        try:
            values = [float(item) for item in fields.get(key, "").split(",") if item.strip()]
        except ValueError:
            values = [math.nan]
        if not all(abs(value) < 1e12 for value in values):
            raise InputError(f"{tag}: {key} must be numbers, not {fields[key][:60]!r}")
        return values

    name = fields.get("FMT", "").upper()
    known = [*_WHOLE_BYTES, *(raw.upper() for raw in POCKETSDR_RAW)]
    if not name:
        raise InputError(f"{tag} is not a PocketSDR tag file: it has no `FMT =` line")
    if name not in known:
        raise InputError(f"{tag}: unknown FMT {name[:40]!r}; {choices(name, known)}")
    if len(numbers("F_S")) > 1:
        raise InputError(f"{tag}: F_S must be one number with a decimal point, not {fields['F_S']}")
    rate_hz = next((round(mhz * 1e6, 3) for mhz in numbers("F_S") if mhz), None)
    count = 1 if name in _WHOLE_BYTES else POCKETSDR_RAW[name.lower()].channels
    if len(numbers("F_LO")) > count:
        raise InputError(f"{tag}: F_LO lists more frequencies than the {count} of {name}")
    tuned_mhz, sampling, bits = (
        (numbers(key) + [default] * count)[:count]
        for key, default in (("F_LO", 0.0), ("IQ", 2.0), ("BITS", 2.0))
    )
    holds_l1 = [abs(L1_HZ - mhz * 1e6) < (rate_hz or 50e6) / 2 for mhz in tuned_mhz]
    channel = pick_stream(tag, [f"CH{n + 1}" for n in range(count)], holds_l1, stream)
    if name in _WHOLE_BYTES:
        layout = PRESETS[_WHOLE_BYTES[name]].format()
    else:
        layout = _raw_format(name.lower(), channel, sampling[channel] != 1, int(bits[channel]))
    return Recording(
        (file_piece(tag.with_suffix("")),),
        str(tag),
        layout,
        sample_rate_hz=rate_hz,
        if_hz=round(L1_HZ - tuned_mhz[channel] * 1e6, 3) if tuned_mhz[channel] else None,
        conjugate=layout.is_complex and not name.startswith("CS"),
        start_time=parse_time(fields.get("TIME", "")),
    )


def _raw_format(name: str, channel: int, is_complex: bool, bits: int) -> SampleFormat:
    """One channel, counted from 0, of a RAW format, with Q as it is stored."""
    layout = POCKETSDR_RAW[name]
    if is_complex or not layout.is_complex:
        return replace(layout.format(channel), name=name)
    # A real channel leaves Q's half of its nibble empty, or puts a third, lowest bit on top.
    addresses = 4 * channel + np.array([[1, 0, 3] if bits == 3 else [1, 0]])
    real = addressed_format(name, layout.channels // 2, addresses, (1,), "SMA")
    return replace(real, channels=layout.channels)
