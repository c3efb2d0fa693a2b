"""GNU Radio's File Meta Sink: segments of samples, each with a header that is a serialised PMT.

The headers lie before their segments, or all together in `FILE.hdr`.
"""

import io
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.pieces import Payload, Piece, end_to_end, measured
from receiver.sources.recording import Recording, gps_time_of_unix
from receiver.sources.unpacking import word_format

MAX_SEGMENTS = 200_000
MAX_HEADER_BYTES = 1 << 20

_FIXED_BYTES = 149  # the part of a header that every file has; further tags follow it
_WORDS = {0: "i8", 1: "i16", 2: "i32", 3: "i32", 4: "i64", 5: "f32", 6: "f64"}
_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_SCALARS = {3: ">i", 4: ">d", 5: ">16s", 11: ">Q", 13: ">q"}
_UNIFORM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_LONGEST_GAP_S = 3600.0  # a longer jump is the clock being set


@frozen
class _Segment:
    """The time of the first sample is split, as one float cannot hold it to a sample."""

    data: Piece
    word: str
    is_complex: bool
    rate_hz: float
    tuned_hz: float | None
    whole_s: int
    fraction_s: float

    @property
    def n_samples(self) -> int:
        return (self.data.n_bytes or 0) // ((1 + self.is_complex) * int(self.word[1:]) // 8)


def is_gnuradio(head: bytes) -> bool:
    """Whether a file that begins with `head` begins with such a header."""
    fixed = head[:_FIXED_BYTES]
    return fixed[:1] in (b"\7", b"\t") and b"\2\0\4strt" in fixed and b"\2\0\7rx_rate" in fixed


def read_gnuradio(name: str, headers: Piece, data: Piece | None = None) -> Recording:
    """The samples in `data`, or if there is none, between the headers."""
    segments = [each for each in _segments(name, measured(name, headers), data) if each.n_samples]
    if not segments:
        raise InputError(f"{name} is empty: it holds no samples")
    tunings_hz = [each.tuned_hz for each in segments if each.tuned_hz]
    tuned_hz = min(tunings_hz, key=lambda hz: abs(hz - L1_HZ), default=None)
    first = next(each for each in segments if each.tuned_hz == tuned_hz)

    def is_wanted(segment: _Segment) -> bool:
        is_alike = (segment.word, segment.rate_hz) == (first.word, first.rate_hz)
        return is_alike and segment.tuned_hz in (tuned_hz, None)

    runs: list[list[Piece]] = []
    lost: int | None = 0
    for segment, missing in zip(segments, _losses(segments), strict=True):
        if not is_wanted(segment):
            lost = None if runs else 0
            continue
        lost = 0 if not runs else None if lost is None else missing
        if lost != 0 or not runs:
            runs.append([])
        runs[-1].append(replace(segment.data, lost_before=lost))
        lost = 0
    skipped = sum(not is_wanted(each) for each in segments)
    note = f"{skipped} of the segments have another tuning or rate, and were skipped."
    start = next(filter(is_wanted, segments))
    dtype = f"<{first.word[0]}{int(first.word[1:]) // 8}"
    return Recording(
        tuple(map(end_to_end, runs)),
        f"the GNU Radio header in {name}",
        word_format("rc"[first.is_complex] + first.word, dtype, first.is_complex),
        sample_rate_hz=first.rate_hz if first.rate_hz > 1 else None,  # 1 is the sink's default
        if_hz=L1_HZ - tuned_hz if tuned_hz else None,
        start_time=gps_time_of_unix(start.whole_s + start.fraction_s),
        warnings=(note,) * bool(skipped),
    )


def _losses(segments: list[_Segment]) -> Iterator[int | None]:
    """The samples missing before each segment. After an overflow the radio gives its time anew."""
    steps_s = [
        (b.whole_s - a.whole_s) + (b.fraction_s - a.fraction_s) for a, b in pairwise(segments)
    ]
    longest = max(each.n_samples for each in segments)
    # The sink dates full segments by its own rate, which after a resampler is not the stated one.
    full_s = [
        s for s, a in zip(steps_s, segments, strict=False) if a.n_samples == longest and s > 0
    ]
    rate_hz = longest / min(full_s) if len(full_s) > 1 else segments[0].rate_hz
    undated = 0  # other tags start a segment but leave its time as it was
    yield 0
    for step_s, before in zip(steps_s, segments, strict=False):
        if step_s == 0:
            undated += before.n_samples
            yield 0
        elif not abs(step_s) < _LONGEST_GAP_S:
            yield None
        elif (missing := round(step_s * rate_hz) - before.n_samples) == 0:
            yield 0
        else:
            yield missing - undated if missing >= undated else None
            undated = 0


def _segments(name: str, headers: Piece, data: Piece | None) -> Iterator[_Segment]:
    size, samples = headers.n_bytes or 0, data or headers
    position = data_position = 0
    with headers.open() as file:
        payload = Payload(file, headers.offset_bytes, None)
        fixed = payload.read(0, _FIXED_BYTES).tobytes()
        for _ in range(MAX_SEGMENTS):
            try:
                fields = _dictionary(fixed)
                if not _FIXED_BYTES <= fields["strt"] <= MAX_HEADER_BYTES:
                    raise ValueError
                extra = payload.read(position + _FIXED_BYTES, fields["strt"] - _FIXED_BYTES)
                fields |= _dictionary(extra.tobytes()) if extra.size else {}
                position += fields["strt"]
                start = data_position if data else position
                left = max((samples.n_bytes or 0) - start, 0)
                n_bytes = min(max(int(fields["bytes"]), 0), left)
                position += 0 if data else n_bytes
                fixed = payload.read(position, _FIXED_BYTES).tobytes() if position < size else b""
                is_last = len(fixed) < _FIXED_BYTES or (not n_bytes and not is_gnuradio(fixed))
                if is_last and not n_bytes:  # the length is only written when a segment is closed
                    n_bytes = left
                yield _segment(fields, Piece(samples.open, samples.offset_bytes + start, n_bytes))
            except (
                ValueError,
                LookupError,
                TypeError,
                OverflowError,
                struct.error,
                RecursionError,
            ):
                raise InputError(
                    f"{name} has a damaged GNU Radio header near byte {position}"
                ) from None
            if is_last:
                return
            data_position += n_bytes
    raise InputError(f"{name} has more than the limit of {MAX_SEGMENTS} segments")


def _segment(fields: dict[str, Any], data: Piece) -> _Segment:
    whole_s, fraction_s = fields["rx_time"]
    tuned_hz, rate_hz = fields.get("rx_freq"), float(fields["rx_rate"])
    if not 0 <= rate_hz < 1e12:
        raise ValueError
    return _Segment(
        data,
        _WORDS[fields["type"]],
        bool(fields["cplx"]),
        rate_hz,
        float(tuned_hz) if isinstance(tuned_hz, int | float) and 0 < tuned_hz < 1e12 else None,
        int(whole_s),
        float(fraction_s),
    )


def _dictionary(data: bytes) -> dict[str, Any]:
    """A PMT dictionary is a linked list of pairs."""
    fields, rest = {}, _value(io.BytesIO(data))
    while rest is not None:
        (key, value), rest = rest
        fields[key] = value
    return fields


def _value(file: io.BytesIO) -> Any:
    def take(code: str) -> Any:
        return struct.unpack(code, file.read(struct.calcsize(code)))[0]

    tag = take("B")
    if tag in (_TRUE, _FALSE, _NULL):
        return {_TRUE: True, _FALSE: False, _NULL: None}[tag]
    if tag == _SYMBOL:
        return file.read(take(">H")).decode("latin-1")
    if tag in (_PAIR, _DICT):
        return _value(file), _value(file)
    if tag in (_VECTOR, _TUPLE):
        return tuple(_value(file) for _ in range(take(">I")))
    if tag == _UNIFORM:
        n_bytes = _UNIFORM_BYTES[take("B") & 0x7F] * take(">I")
        return file.read(take("B") + n_bytes)
    return take(_SCALARS[tag])
