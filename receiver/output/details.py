"""`details.bin`: what the figures need of each CPI. docs/run-folder.md has the layout."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.gnss.satellite import Satellite, System
from receiver.multipath.records import Detail

_MARK = b"CPI1"
_FRAME = struct.Struct("<4sIIId")  # mark, body bytes, body CRC-32, satellite, time_s
_HEAD = struct.Struct("<ddffIIII")  # replica Doppler and rate, two scales, four counts
_SAME_TIME_S = 1e-6


def encode_detail(satellite: Satellite, time_s: float, detail: Detail) -> bytes:
    """One record. Slow time keeps 16 bits, and the prompt, which is only looked at, 8."""
    slow_scale, slow_time = _quantise(detail.slow_time, "<i2", 32767)
    prompt_scale, prompt = _quantise(detail.prompt, "i1", 127)
    counts = (detail.slow_time.size, detail.prompt.size, *detail.profiles.shape)
    replica = (detail.replica_doppler_hz, detail.replica_rate_hz_s)
    floats = (detail.tap_delays_chips, _parts(detail.profiles), _parts(detail.models))
    shapes = _finite(np.concatenate(floats, dtype="<f4")).tobytes()
    body = b"".join(
        (_HEAD.pack(*replica, slow_scale, prompt_scale, *counts), shapes, slow_time, prompt)
    )
    return _FRAME.pack(_MARK, len(body), zlib.crc32(body), _number(satellite), time_s) + body


class DetailStore:
    """Reads single records, holding only their places in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        places: list[tuple[int, float, int]] = []
        if path.is_file():
            size = path.stat().st_size
            with path.open("rb", buffering=0) as file:
                offset = 0
                while len(frame := file.read(_FRAME.size)) == _FRAME.size:
                    mark, length, _, number, time_s = _FRAME.unpack(frame)
                    if mark != _MARK or offset + _FRAME.size + length > size:
                        break
                    places.append((number, time_s, offset))
                    offset = file.seek(length, 1)
        fields = [("number", "u4"), ("time_s", "f8"), ("offset", "i8")]
        self._places = np.array(places, dtype=fields)

    def read(self, satellite: Satellite, time_s: float) -> Detail | None:
        """The record of that satellite and CPI, or None if it is absent or damaged."""
        places = self._places[self._places["number"] == _number(satellite)]
        offsets = places["offset"][np.abs(places["time_s"] - time_s) < _SAME_TIME_S]
        if not offsets.size:
            return None
        with self._path.open("rb") as file:
            file.seek(offsets[0])
            _, length, checksum, _, _ = _FRAME.unpack(file.read(_FRAME.size))
            body = file.read(length)
        try:
            return _decode(body) if zlib.crc32(body) == checksum else None
        except (ValueError, struct.error):
            return None


def _number(satellite: Satellite) -> int:
    """The PRN in the low 16 bits, and above them the system's letter unless it is GPS."""
    letter = 0 if satellite.system is System.GPS else ord(satellite.system)
    return letter << 16 | satellite.prn


def _decode(body: bytes) -> Detail:
    doppler_hz, rate_hz_s, slow_scale, prompt_scale, *counts = _HEAD.unpack_from(body)
    n_slow, n_prompt, n_paths, n_taps = counts
    offset = _HEAD.size

    def take(dtype: str, count: int) -> NDArray[np.float32]:
        nonlocal offset
        values = np.frombuffer(body, dtype, count, offset)
        offset += values.nbytes
        return values.astype(np.float32)

    delays_chips = take("<f4", n_taps)
    shapes = take("<f4", 4 * n_paths * n_taps).view(np.complex64).reshape(2, n_paths, n_taps)
    slow_time = (take("<i2", 2 * n_slow) * slow_scale).view(np.complex64)
    prompt = (take("i1", 2 * n_prompt) * prompt_scale).view(np.complex64)
    return Detail(
        slow_time=slow_time,
        prompt=prompt,
        replica_doppler_hz=doppler_hz,
        replica_rate_hz_s=rate_hz_s,
        tap_delays_chips=delays_chips,
        profiles=shapes[0],
        models=shapes[1],
    )


def _parts(values: NDArray[Any]) -> NDArray[np.float32]:
    return np.ascontiguousarray(values, np.complex64).reshape(-1).view(np.float32)


def _finite(values: NDArray[np.float32]) -> NDArray[np.float32]:
    good = np.isfinite(values)
    return values if good.all() else np.where(good, values, np.float32(0))


def _quantise(values: NDArray[Any], dtype: str, top: int) -> tuple[float, bytes]:
    parts = _parts(values)
    if not math.isfinite(peak := float(np.abs(parts).max(initial=1e-20))):
        return _quantise(_finite(parts).view(np.complex64), dtype, top)
    scale = peak / top
    return scale, np.rint(parts * (1 / scale)).astype(dtype).tobytes()
