"""SigMF recordings: a pair of files, or an archive of pairs."""

import json
import re
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path, PurePosixPath
from typing import Any

from receiver.config.input import MIN_BANDWIDTH_HZ
from receiver.config.text import decode_text, read_text
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.formats.archive import members
from receiver.sources.pieces import Piece, file_piece
from receiver.sources.recording import Recording, gps_time, pick_channel, pick_stream
from receiver.sources.unpacking import SampleFormat, one_channel, word_format

MAX_BYTES = 16 << 20
MAX_CAPTURES = 100_000
MAX_CONTAINERS = 500_000

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_CLOCK_SLACK_S = 1.0  # timestamps come from the computer's clock, often in whole seconds


def read_pair(meta: Path, stream: str | None, data: Path | None = None) -> Recording:
    """The recording that `meta` describes, with its samples in `data` if that is given."""

    def dataset(name: str | None) -> Piece:
        return file_piece(data or (meta.parent / name if name else meta.with_suffix(_DATA)))

    return _recording(str(meta), read_text(meta, MAX_BYTES), dataset, stream)


def read_archive(path: Path, stream: str | None) -> Recording:
    """Of the recordings in an archive, the one named `stream` or else the first with L1."""
    files = members(path)
    metas = [PurePosixPath(name) for name in files if name.endswith(_META)]
    files = {str(PurePosixPath(name)): piece for name, piece in files.items()}
    metas = [meta for meta in metas if not meta.name.startswith("._")]  # macOS resource forks
    if not metas:
        raise InputError(f"{path} holds no {_META} file")
    if sum(files[str(meta)].n_bytes or 0 for meta in metas) > MAX_BYTES:
        raise InputError(f"{path} holds more metadata than the limit of {MAX_BYTES >> 10} KiB")

    def recording(meta: PurePosixPath, channel: str | None) -> Recording:
        def dataset(name: str | None) -> Piece:
            wanted = str(meta.parent / name if name else meta.with_suffix(_DATA))
            if wanted not in files:
                raise InputError(f"{path} lacks {wanted}")
            return files[wanted]

        piece = files[str(meta)]
        with piece.open() as file:
            file.seek(piece.offset_bytes)
            text = decode_text(file.read(piece.n_bytes or 0))
        return _recording(f"{meta.name} in {path}", text, dataset, channel)

    if len(metas) == 1:
        return recording(metas[0], stream)
    if stream is not None:
        return recording(metas[pick_stream(path, [m.stem for m in metas], [], stream)], None)
    found = (recording(meta, None) for meta in metas)
    with_l1 = (each for each in found if _holds_l1(each.if_hz, each.sample_rate_hz))
    return next(with_l1, None) or recording(metas[0], None)


def _holds_l1(if_hz: float | None, rate_hz: float | None) -> bool:
    return abs(if_hz or 0) <= (rate_hz or 50e6) / 2


def _parsed(origin: str, text: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The global fields, and at least one capture."""
    if text.count("{") + text.count("[") > MAX_CONTAINERS:
        raise InputError(f"{origin} has more than the limit of {MAX_CONTAINERS} objects and lists")
    try:
        tree = json.loads(text)
        is_shaped = isinstance(tree, dict) and isinstance(tree.get("global"), dict)
        captures = (tree.get("captures") or []) if is_shaped else None
        if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
            raise ValueError("it needs a `global` object and a list of `captures`")
        if len(captures) > MAX_CAPTURES:
            raise ValueError(f"it has more than the limit of {MAX_CAPTURES} captures")
        return tree["global"], captures or [{}]
    except RecursionError:
        raise InputError(f"{origin} is nested too deeply to be SigMF metadata") from None
    except json.JSONDecodeError as error:
        cause = f"its JSON breaks at line {error.lineno}, column {error.colno}"
        raise InputError(
            f"{origin} is not valid SigMF metadata: {cause if text.strip() else 'it is empty'}"
        ) from None
    except ValueError as error:
        raise InputError(f"{origin} is not valid SigMF metadata: {error}") from None


def _number(origin: str, fields: dict[str, Any], name: str) -> float | None:
    key = name if ":" in name else f"core:{name}"
    value = fields.get(key)
    try:
        if value is None or 0 <= float(value) < 2.0**64:
            return float(value) if isinstance(value, str) else value
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{origin}: {key} must be a number from 0 up, not {value!r:.60}")


def _count(origin: str, fields: dict[str, Any], name: str) -> int:
    return int(_number(origin, fields, name) or 0)


def _format(origin: str, fields: dict[str, Any], stream: str | None) -> SampleFormat | None:
    datatype = fields.get("core:datatype")
    if datatype is None:
        pick_channel(origin, 1, stream)
        return None
    name = str(datatype).strip().lower()
    if not (match := re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_[lb]e)?", name)):
        raise InputError(f"{origin}: core:datatype {name[:40]!r} is not one such as ci16_le or cu8")
    kind, word, order = match.groups()
    dtype = f"{'>' if order == '_be' else '<'}{word[0]}{int(word[1:]) // 8}"
    layout = word_format(name.removesuffix("_le"), dtype, kind == "c")
    count = _count(origin, fields, "num_channels") or 1
    if count > 1024:
        raise InputError(f"{origin}: core:num_channels is beyond the limit of 1024")
    return one_channel(layout, pick_channel(origin, count, stream), count)


def _recording(
    origin: str, text: str, dataset: Callable[[str | None], Piece], stream: str | None
) -> Recording:
    fields, captures = _parsed(origin, text)
    name = str(fields.get("core:dataset") or "").replace("\\", "/").rsplit("/", 1)[-1]
    whole = dataset(name or None)
    layout = _format(origin, fields, stream)
    rate_hz = _number(origin, fields, "sample_rate") or None
    ifs_hz: list[float | None] = []
    for capture in captures:
        tuned_hz = _number(origin, capture, "frequency")
        ifs_hz.append(L1_HZ - tuned_hz if tuned_hz else ifs_hz[-1] if ifs_hz else None)
    stated_hz = [hz for hz in ifs_hz if hz is not None]
    if_hz = next((hz for hz in stated_hz if _holds_l1(hz, rate_hz)), [*stated_hz, None][0])
    wanted = [hz is None or hz == if_hz for hz in ifs_hz]
    warnings = []
    if not all(wanted):
        warnings.append(
            f"{wanted.count(False)} of the {len(wanted)} captures are tuned to another "
            "frequency, and were skipped."
        )
    if layout is None and len(captures) > 1:
        raise InputError(f"{origin} has several captures but no core:datatype")
    pieces = _pieces(origin, fields, captures, wanted, whole, layout.unit_bytes if layout else 1)
    bandwidth_hz = _number(origin, fields, "receiver:bandwidth_hz") or 0
    start_time = gps_time(str(captures[0].get("core:datetime", "")))
    if start_time and rate_hz and rate_hz > 1e3:
        lead = min(_starts(origin, fields, captures)[0], whole.n_bytes or 0)
        start_time -= timedelta(seconds=lead / rate_hz)
    return Recording(
        pieces,
        origin,
        layout,
        sample_rate_hz=rate_hz,
        if_hz=if_hz,
        bandwidth_hz=bandwidth_hz if bandwidth_hz >= MIN_BANDWIDTH_HZ else None,
        start_time=start_time,
        warnings=tuple(warnings),
    )


def _starts(origin: str, fields: dict[str, Any], captures: list[dict[str, Any]]) -> list[int]:
    """Where each capture starts in the dataset. Writers differ on whether `offset` is included."""
    starts = [_count(origin, capture, "sample_start") for capture in captures]
    if starts != sorted(starts):
        raise InputError(f"{origin}: the captures are not in order of core:sample_start")
    offset = _count(origin, fields, "offset")
    return [start - offset for start in starts] if starts[0] >= offset else starts


def _pieces(
    origin: str,
    fields: dict[str, Any],
    captures: list[dict[str, Any]],
    wanted: list[bool],
    whole: Piece,
    sample_bytes: int,
) -> tuple[Piece, ...]:
    starts = _starts(origin, fields, captures)
    size_bytes = (whole.n_bytes or 0) - _count(origin, fields, "trailing_bytes")
    pieces = [replace(whole, n_bytes=max(min(starts[0] * sample_bytes, size_bytes), 0))]
    header_bytes = 0
    lost: int | None = 0
    shift = None  # global_index less sample_start
    for index, capture in enumerate(captures):
        header_bytes += _count(origin, capture, "header_bytes")
        first = header_bytes + starts[index] * sample_bytes
        end = size_bytes
        if index + 1 < len(starts):
            end = min(end, header_bytes + starts[index + 1] * sample_bytes)
        if end <= first:
            continue
        if capture.get("core:global_index") is not None:
            new_shift = _count(origin, capture, "global_index") - starts[index]
            if shift is not None:
                step = new_shift - shift
                lost = None if lost is None or not 0 <= step < 2**48 else lost + step
            shift = new_shift
        elif index and _clock_jumps(origin, fields, captures[index - 1 : index + 1]):
            lost = None
        if shift is None:
            shift = _count(origin, capture, "sample_start") - starts[index]
        last, offset_bytes = pieces[-1], whole.offset_bytes + first
        if not wanted[index]:
            lost = None if lost is None else lost + (end - first) // sample_bytes
        elif lost == 0 and last.offset_bytes + (last.n_bytes or 0) == offset_bytes:
            pieces[-1] = replace(last, n_bytes=(last.n_bytes or 0) + end - first)
        else:
            pieces.append(Piece(whole.open, offset_bytes, end - first, lost))
            lost = 0
    return tuple(pieces)


def _clock_jumps(origin: str, fields: dict[str, Any], pair: list[dict[str, Any]]) -> bool:
    earlier, later = (gps_time(str(capture.get("core:datetime", ""))) for capture in pair)
    rate_hz = _number(origin, fields, "sample_rate")
    if not (earlier and later and rate_hz):
        return False
    samples = _count(origin, pair[1], "sample_start") - _count(origin, pair[0], "sample_start")
    return abs((later - earlier).total_seconds() - samples / rate_hz) > _CLOCK_SLACK_S
