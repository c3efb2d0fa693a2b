"""A reference from a CSV table, an RTKLIB solution file or an NMEA log."""

import csv
import itertools
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime, timedelta
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from receiver.config.schema import Config
from receiver.errors import InputError
from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats, geodetic_to_ecef
from receiver.gnss.geoid import Geoid, find_geoid
from receiver.gnss.rinex.text import numbered_lines
from receiver.gnss.time import GPS_EPOCH, WEEK_S, leap_seconds
from receiver.studies.reference.track import DAY_S, Reference, TimeScale

MAX_TEXT_BYTES = 256 << 20

_ADVICE = (
    "Give LAT,LON,HEIGHT, an RTKLIB .pos file, an NMEA log with GGA, or a CSV whose header has "
    "time_s or gps_week,gps_tow_s, and x_m,y_m,z_m or lat_deg,lon_deg,height_m."
)
_HEAD_LINES = 200
_RADII_M = (6.3e6, 1e7)  # of a position, from the Earth's centre
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA),[ -)+-~]*)(?:\*([0-9A-Fa-f]{2}))?")
_POS_ROW = re.compile(r"\s*(\d{4}/\d\d/\d\d|\d{1,4})([\s,;]+[-+\d.:]+){4}")
_JST_S = 9 * 3600

_Point = tuple[float, Floats]


@frozen
class _Format:
    """`parse` gives a line's time and position, or None if it has none, or raises ValueError."""

    parse: Callable[[str], _Point | None]
    scale: TimeScale | None
    warnings: tuple[str, ...] = ()


def reference_of(config: Config) -> Reference | None:
    """The reference that the settings name, if any."""
    given = config.output.reference
    return read_reference(given, lambda: find_geoid(config.navigation.geoid)) if given else None


def read_reference(
    given: Path | tuple[float, float, float], geoid: Callable[[], Geoid | None] = lambda: None
) -> Reference:
    """A point in degrees and metres, or a file. `geoid` is asked only for heights that need it."""
    if not isinstance(given, Path):
        name = ",".join(map(str, given))
        try:
            return Reference(name, np.array([_geodetic(*given)]), np.zeros(1), None)
        except ValueError as error:
            raise InputError(f"--reference {name}: {error}. {_ADVICE}") from None
    if not given.exists():
        raise InputError(f"--reference: {given} is neither a file nor three numbers. {_ADVICE}")
    with closing(numbered_lines(given, MAX_TEXT_BYTES)) as lines:
        head = list(itertools.islice((item for item in lines if item[1]), _HEAD_LINES))
        form = _recognised(given, [line for _, line in head], geoid)
        return _read(given, form, itertools.chain(head, lines))


def _recognised(path: Path, head: list[str], geoid: Callable[[], Geoid | None]) -> _Format:
    if any(map(_SENTENCE.search, head)):
        return _nmea(head)
    if table := _table(head):
        return table
    # Without a header, only RTKLIB's own file name says what the columns are.
    has_header = any(line.startswith("%") for line in head)
    if (has_header or ".pos" in path.suffixes) and any(map(_POS_ROW.match, head)):
        return _solution_file(path, head, geoid)
    raise InputError(f"--reference: {path} is not a track. {_ADVICE}")


def _read(path: Path, form: _Format, lines: Iterable[tuple[int, str]]) -> Reference:
    values, n_faults, first_fault = array("d"), 0, ""
    for number, line in lines:
        try:
            if line and (point := form.parse(line)):
                values.extend((point[0], *point[1]))
        except (ValueError, IndexError, OverflowError, csv.Error) as error:
            cause = error if isinstance(error, _BadValueError) else "it cannot be read"
            n_faults, first_fault = n_faults + 1, first_fault or f"line {number}: {cause}"
    damage = f"Skipped {n_faults} line(s) of {path}, the first {first_fault}." if n_faults else ""
    if not values:
        raise InputError(f"--reference: {path} holds no position. {damage or _ADVICE}")
    table = np.reshape(values, (-1, 4))
    if form.scale is None and len(table) > 1:
        raise InputError(f"--reference: {path} has several positions but no time. {_ADVICE}")
    times_s = table[:, 0]
    if form.scale in (TimeScale.GPS_WEEK, TimeScale.UTC_DAY):
        times_s = np.unwrap(times_s, period=WEEK_S if form.scale is TimeScale.GPS_WEEK else DAY_S)
    times_s, first = np.unique(times_s, return_index=True)
    warnings = (*form.warnings, *filter(None, [damage]))
    return Reference(str(path), table[first, 1:], times_s, form.scale, warnings)


class _BadValueError(ValueError):
    """A cause that can be shown to the user."""


def _numbers(cells: Iterable[str]) -> list[float]:
    values = [float(cell) for cell in cells]
    if not all(abs(value) < 1e12 for value in values):
        raise ValueError("not finite")
    return values


def _geodetic(lat_deg: float, lon_deg: float, height_m: float) -> Floats:
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and -2e4 < height_m < 3e6):
        raise _BadValueError("the latitude, the longitude or the height is out of range")
    return geodetic_to_ecef(lat_deg, lon_deg, height_m)


def _cartesian(*xyz_m: float) -> Floats:
    if not _RADII_M[0] < math.hypot(*xyz_m) < _RADII_M[1]:
        raise _BadValueError("x, y and z are not ECEF metres near the Earth")
    return np.array(xyz_m)


def _gps_seconds(moment: datetime, is_utc: bool) -> float:
    leap_s = leap_seconds(moment + timedelta(seconds=leap_seconds(moment))) if is_utc else 0
    return (moment - GPS_EPOCH).total_seconds() + leap_s


def _table(head: list[str]) -> _Format | None:
    """GPS time wins over `time_s`, so that another run's positions.csv serves too."""
    header = next((line for line in head if not line.startswith("#")), "")
    delimiter = max(",;\t", key=header.count)

    def cells(line: str) -> list[str]:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]

    names = [name.strip('" ') for name in header.lower().split(delimiter)]

    def first_present(*options: Sequence[str]) -> list[int]:
        found = next((option for option in options if set(option) <= set(names)), ())
        return [names.index(name) for name in found]

    place = first_present(("x_m", "y_m", "z_m"), ("lat_deg", "lon_deg", "height_m"))
    time = first_present(("gps_week", "gps_tow_s"), ("time_s",), ("gps_tow_s",))
    if not place:
        return None
    to_ecef = _cartesian if names[place[0]] == "x_m" else _geodetic

    def parse(line: str) -> _Point | None:
        if line == header or line.startswith("#"):
            return None
        row = cells(line.replace(",", ".") if delimiter == ";" else line)
        *weeks, time_s = _numbers(row[n] for n in time) or [0.0]
        return sum(weeks) * WEEK_S + time_s, to_ecef(*_numbers(row[n] for n in place))

    scales = {
        "gps_week": TimeScale.GPS_EPOCH,
        "time_s": TimeScale.FIRST_SAMPLE,
        "gps_tow_s": TimeScale.GPS_WEEK,
    }
    return _Format(parse, scales[names[time[0]]] if time else None)


def _solution_file(path: Path, head: list[str], geoid: Callable[[], Geoid | None]) -> _Format:
    """RTKLIB's. Its header says which time scale, coordinates and heights the rows have."""
    comments = " ".join(line for line in head if line.startswith("%"))
    if "baseline(m)" in comments:
        raise InputError(
            f"--reference: {path} holds baselines. Write it with out-solformat=llh or xyz."
        )
    zone = (re.findall(r"%\s+(GPST|UTC|JST)\b", comments) or ["GPST"])[-1]
    is_above_sea = "/geodetic" in comments and "x-ecef" not in comments
    grid = geoid() if is_above_sea else None

    def parse(line: str) -> _Point | None:
        if line.startswith("%"):
            return None
        day, clock, *cells = re.split(r"[\s,;]+", line.strip())
        if "/" in day:
            hours, minutes, seconds = _numbers(clock.split(":"))
            start, time_s = (
                datetime.strptime(day, "%Y/%m/%d"),
                3600 * hours + 60 * minutes + seconds,
            )
        else:
            start, time_s = GPS_EPOCH + timedelta(weeks=int(day)), float(clock)
        moment = start + timedelta(seconds=time_s - _JST_S * (zone == "JST"))
        if "latitude(d'" in comments:
            values = [_from_dms(cells[0:3]), _from_dms(cells[3:6]), float(cells[6])]
        else:
            values = _numbers(cells[:3])
        time_s, (lat_deg, lon_deg, height_m) = _gps_seconds(moment, zone != "GPST"), values
        if math.hypot(*values) > _RADII_M[0]:
            return time_s, _cartesian(*values)
        height_m += (grid.separation_m(lat_deg, lon_deg) if grid else None) or 0.0
        return time_s, _geodetic(lat_deg, lon_deg, height_m)

    warning = (
        f"{path} has heights above sea level and no geoid was found, so the height errors include "
        "the geoid's height. Give --geoid, or write the file with out-height=ellipsoidal."
    )
    return _Format(parse, TimeScale.GPS_EPOCH, (warning,) * (is_above_sea and not grid))


def _from_dms(cells: list[str]) -> float:
    degrees, minutes, seconds = _numbers(cells)
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _nmea(head: list[str]) -> _Format:
    """GGA has the position and the time of day, and RMC or ZDA the date."""
    latest = next(_dates(head), None)

    def parse(line: str) -> _Point | None:
        nonlocal latest
        cells = _sentence(line)
        if not cells or cells[0][2:] != "GGA" or cells[6] in ("", "0"):
            return None
        time_s = _time_of_day_s(cells[1])
        if latest:  # the instant with that time of day which is nearest the last one
            midnight = datetime(latest.year, latest.month, latest.day)
            elapsed_s = math.remainder(time_s - (latest - midnight).total_seconds(), DAY_S)
            latest += timedelta(seconds=elapsed_s)
            time_s = _gps_seconds(latest, is_utc=True)
        height_m = float(cells[9]) + float(cells[11] or 0)
        return time_s, _geodetic(_angle_deg(*cells[2:4]), _angle_deg(*cells[4:6]), height_m)

    return _Format(parse, TimeScale.GPS_EPOCH if latest else TimeScale.UTC_DAY)


def _sentence(line: str) -> list[str]:
    if not (found := _SENTENCE.search(line)):
        return []
    if found[3] and int(found[3], 16) != reduce(xor, found[1].encode()):
        raise _BadValueError("its checksum is wrong")
    return found[1].split(",")


def _dates(lines: list[str]) -> Iterator[datetime]:
    """The UTC instants of the sound sentences that have a date."""
    for line in lines:
        try:
            cells = _sentence(line)
            if cells[0][2:] == "RMC" and cells[2] == "A":
                day = datetime.strptime(cells[9], "%d%m%y")
            elif cells[0][2:] == "ZDA":
                day = datetime(int(cells[4]), int(cells[3]), int(cells[2]))
            else:
                continue
            yield day + timedelta(seconds=_time_of_day_s(cells[1]))
        except (ValueError, IndexError, OverflowError):
            continue


def _time_of_day_s(text: str) -> float:
    hours, minutes, seconds = _numbers((text[:2], text[2:4], text[4:]))
    return 3600 * hours + 60 * minutes + seconds


def _angle_deg(text: str, side: str) -> float:
    degrees, minutes = divmod(float(text), 100)
    return (degrees + minutes / 60) * (-1 if side in ("S", "W") else 1)
