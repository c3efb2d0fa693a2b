"""WAV and RF64 (EBU Tech 3306) as SDR programs write them. Left is I."""

import re
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from receiver.config.text import decode_text
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.layouts import PRESETS
from receiver.sources.pieces import Piece, peek
from receiver.sources.pipe import Pipe
from receiver.sources.recording import Recording, gps_time, pick_channel
from receiver.sources.unpacking import one_channel

MAX_CHUNKS = 256
MAX_HEADER_BYTES = 16 << 20

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WORDS = {(_PCM, 1): "u8", (_PCM, 2): "i16", (_PCM, 3): "i24", (_PCM, 4): "i32"}
_WORDS |= {(_FLOAT, 4): "f32", (_FLOAT, 8): "f64"}
_CHUNKS_AFTER_DATA = (b"LIST", b"auxi", b"id3 ", b"ID3 ", b"JUNK", b"PEAK", b"cue ", b"bext")
_LOWEST_TUNING_HZ = 80e6  # smaller values in a file name are rates or bandwidths

Look = Callable[[int, int], bytes]


@frozen
class _Header:
    """The chunks before the samples, and the length that the file claims for those."""

    chunks: dict[bytes, bytes]
    offset_bytes: int
    claimed_bytes: int


def is_wav(head: bytes) -> bool:
    """Whether a file that begins with `head` is one."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _is_trailer(head: bytes) -> bool:
    """Whether `head` begins a chunk that recorders put after the samples, padding allowed."""
    return head.removeprefix(b"\0")[:4] in _CHUNKS_AFTER_DATA


def _read_header(name: str, look: Look) -> _Header:
    """`look(offset, count)` gives bytes of the file."""
    chunks, offset = _chunks(look, 12, MAX_HEADER_BYTES)
    head = look(offset, 8) if offset <= MAX_HEADER_BYTES else b""
    if len(chunks.get(b"fmt ", b"")) < 16 or head[:4] != b"data":
        raise InputError(f"{name} is a damaged WAV file: it lacks its format or its data chunk")
    claimed = int.from_bytes(head[4:], "little")
    if b"ds64" in chunks and claimed in (0, 0xFFFFFFFF):
        claimed = int.from_bytes(chunks[b"ds64"][8:16], "little")
    return _Header(chunks, offset + 8, claimed)


def _chunks(look: Look, offset: int, limit: int) -> tuple[dict[bytes, bytes], int]:
    """The chunks from `offset` up to the samples or the end, and where that is."""
    chunks = {}
    for _ in range(MAX_CHUNKS):
        head = look(offset, 8) if offset <= limit else b""
        if len(head) < 8 or head[:4] == b"data":
            break
        size = int.from_bytes(head[4:], "little")
        chunks[head[:4]] = look(offset + 8, min(size, 1 << 14))
        offset += 8 + size + size % 2
    return chunks, offset


def read_wav(name: str, whole: Piece, stream: str | None) -> Recording:
    """The samples in `whole`. A claimed size is used only if the file bears it out."""
    look = partial(peek, whole)
    header = _read_header(name, look)
    chunks, warnings = header.chunks, []
    piece = replace(whole, offset_bytes=header.offset_bytes)

    def open_stream() -> IO[bytes]:
        file = whole.open()
        if isinstance(file, Pipe):
            file.may_end_at(header.offset_bytes + header.claimed_bytes, _is_trailer)
        return file

    if whole.n_bytes is None:
        piece = replace(piece, open=open_stream)
    else:
        rest, claimed = max(whole.n_bytes - header.offset_bytes, 0), header.claimed_bytes
        end = header.offset_bytes + claimed + claimed % 2
        if claimed <= rest and _ends_in_chunks(look, end, whole.n_bytes):
            chunks = _chunks(look, end, whole.n_bytes)[0] | chunks
            rest = claimed
        else:
            warnings.append(
                f"The WAV header claims {claimed} bytes of samples, but {rest} follow; "
                "all of them are read."
            )
        piece = replace(piece, n_bytes=rest)
    code, channels, rate_hz, _, _, bits = struct.unpack("<HHIIHH", chunks[b"fmt "][:16])
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunks[b"fmt "][24:26], "little")
    word = _WORDS.get((code, -(-bits // 8)))
    if word is None or not 0 < channels <= 64:
        raise InputError(
            f"{name} is a WAV file of {channels} channels of {bits} bits in encoding {code}; "
            "only integer PCM of 8 to 32 bits and floats can be read"
        )
    is_complex = channels % 2 == 0
    count = channels // (1 + is_complex)
    index = pick_channel(name, count, stream)
    auxi = chunks.get(b"auxi", b"")
    tuned_hz = _tuning_in_auxi(auxi) or tuning_in_name(Path(name).name, rate_hz)
    return Recording(
        (piece,),
        f"the WAV header of {name}" if not tuned_hz or auxi else f"the name of {name}",
        one_channel(PRESETS["rc"[is_complex] + word].format(), index, count),
        sample_rate_hz=rate_hz or None,
        if_hz=L1_HZ - tuned_hz if tuned_hz else None,
        start_time=gps_time(_time_in_auxi(auxi) or _time_in_name(Path(name).name)),
        warnings=tuple(warnings),
    )


def _ends_in_chunks(look: Look, offset: int, size_bytes: int) -> bool:
    if offset >= size_bytes or _is_trailer(look(offset, 5)):
        return True
    chunks, end = _chunks(look, offset, size_bytes)
    return 0 <= end - size_bytes <= 1 and all(re.fullmatch(rb"[\w ]{4}", key) for key in chunks)


def _tuning_in_auxi(auxi: bytes) -> float | None:
    if (text := decode_text(auxi)).startswith("<"):  # SDR Console writes XML here
        match = re.search(r'RadioCenterFreq="(\d{1,12})"', text)
        return float(match[1]) if match else None
    return float(int.from_bytes(auxi[32:36], "little")) if len(auxi) >= 36 else None


def _time_in_auxi(auxi: bytes) -> str:
    if (text := decode_text(auxi)).startswith("<"):
        match = re.search(r'UTC="(\d\d)-(\d\d)-(\d{4}) ([\d:.]+)"', text)  # the day is first
        return f"{match[3]}-{match[2]}-{match[1]}T{match[4]}" if match else ""
    if len(auxi) < 16:
        return ""
    year, month, _, day, hour, minute, second, ms = struct.unpack("<8H", auxi[:16])
    return f"{year}-{month}-{day}T{hour}:{minute}:{second}.{ms:03}" if 0 < month <= 12 else ""


def _time_in_name(name: str) -> str:
    match = re.search(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)Z", name)
    return "{}-{}-{}T{}:{}:{}".format(*match.groups()) if match else ""


def tuning_in_name(name: str, rate_hz: float) -> float | None:
    """The centre frequency in a name such as `SDRSharp_20240101_120000Z_1575420000Hz_IQ.wav`."""
    scales = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
    values_hz = [
        round(float(number) * scales[prefix], 3)
        for number, prefix in re.findall(r"(\d+(?:\.\d+)?) ?([kmg]?)hz", name.lower())
    ]
    tunings_hz = [hz for hz in values_hz if hz > max(rate_hz, _LOWEST_TUNING_HZ)]
    return min(tunings_hz, key=lambda hz: abs(hz - L1_HZ), default=None)
