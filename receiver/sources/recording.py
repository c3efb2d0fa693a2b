"""What metadata says of a recording: where its bytes are and what they mean."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from receiver.config.text import canonical, choices
from receiver.errors import InputError
from receiver.frozen import frozen
from receiver.gnss.time import GPS_EPOCH, leap_seconds
from receiver.sources.pieces import Frame, Piece
from receiver.sources.unpacking import SampleFormat

_LAST_UNIX_S = 7e9  # in the year 2191


@frozen
class Recording:
    """Whatever is None is not stated. `origin` names the metadata; `start_time` is GPS time."""

    pieces: tuple[Piece, ...]
    origin: str | None = None
    format: SampleFormat | None = None
    frame: Frame | None = None
    sample_rate_hz: float | None = None
    if_hz: float | None = None
    conjugate: bool | None = None
    bandwidth_hz: float | None = None
    start_time: datetime | None = None
    warnings: tuple[str, ...] = ()


def pick_stream(
    origin: object, names: Sequence[str], holds_l1: Sequence[bool], wanted: str | None
) -> int:
    """The index of the stream named or numbered `wanted`, or else of the first with L1."""
    if wanted is None:
        return holds_l1.index(True) if any(holds_l1) else 0
    for labels in (names, [str(index + 1) for index in range(len(names))]):
        for index, label in enumerate(labels):
            if canonical(label) == canonical(wanted):
                return index
    raise InputError(f"--stream: {origin} has no stream {wanted[:60]!r}; {choices(wanted, names)}")


def pick_channel(origin: object, count: int, wanted: str | None) -> int:
    """The index of channel `wanted`, which counts from 1, among `count` that have no names."""
    if count == 1 and wanted is not None and canonical(wanted) not in ("1", "ch1"):
        raise InputError(
            f"--stream: {origin} has one channel, so there is no stream {wanted[:60]!r}. If "
            "channels take turns in it, say how many, as in --format ci16:channels=2"
        )
    return pick_stream(origin, [f"CH{n + 1}" for n in range(count)], [True] * count, wanted)


def parse_time(text: str) -> datetime | None:
    """A date and time as loosely as recorders write it; None unless GPS time covers it."""
    match = re.match(
        r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?"
        r"(?: ?([-+])(\d\d):?(\d\d)?)?",
        text.strip().upper(),
    )
    if not match:
        return None
    year, month, day, hour, minute = map(int, match.groups()[:5])
    zone = timedelta(hours=int(match[8] or 0), minutes=int(match[9] or 0))
    try:
        time = datetime(year, month, day, hour, minute) + timedelta(seconds=float(match[6] or 0))
        time += zone if match[7] == "-" else -zone
    except (ValueError, OverflowError):
        return None
    return time if GPS_EPOCH < time < datetime(2200, 1, 1) else None


def gps_time(utc: str) -> datetime | None:
    """The GPS time of a timestamp in UTC."""
    time = parse_time(utc)
    if time is None:
        return None
    return time + timedelta(seconds=leap_seconds(time + timedelta(seconds=leap_seconds(time))))


def gps_time_of_unix(seconds: float) -> datetime | None:
    """The GPS time of a Unix timestamp, unless it comes from a clock that was never set."""
    if not 0 < seconds < _LAST_UNIX_S:
        return None
    return gps_time(datetime.fromtimestamp(seconds, UTC).isoformat())
