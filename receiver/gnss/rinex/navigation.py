"""Reader of RINEX 2, 3 and 4 navigation files: GPS, QZSS, Galileo and BeiDou."""

import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.atmosphere import Klobuchar
from receiver.gnss.ephemeris import Broadcast, Ephemeris, Utc
from receiver.gnss.rinex import text
from receiver.gnss.rinex.ephemeris_record import from_cells, record_lines
from receiver.gnss.rinex.text import Header, Lines, number
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.systems import CONVENTIONS
from receiver.gnss.time import GpsTime, full_week, leap_seconds

MAX_TEXT_BYTES = 256 << 20

_ADVICE = "Give --nav a broadcast ephemeris file such as brdc0010.22n."
_LETTERS = {system.value for system in System}
# RINEX 2 has a kind of file for each system. G is GLONASS there, and H is SBAS.
_VERSION_2_SYSTEMS = {"N": "G", "J": "J", "E": "E", "L": "E", "C": "C", "G": "R", "H": "S"}
_BCNAV_MESSAGES = ("CNV1", "CNV2")  # CNV3 has no group delay for B1C
_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", *_BCNAV_MESSAGES)


def read_navigation(*paths: Path) -> Broadcast:
    """Every ephemeris in the files. Damaged records are skipped, with a warning."""
    files = [_read_file(path) for path in paths]
    warnings = [warning for file in files for warning in file.warnings]
    ephemerides = tuple(dict.fromkeys(e for file in files for e in file.ephemerides))
    if paths and not ephemerides:
        raise InputError(" ".join([*warnings, _ADVICE]))
    ionosphere = next((file.ionosphere for file in files if file.ionosphere), None)
    utc = max((file.utc for file in files if file.utc), key=lambda u: u.week, default=None)
    return Broadcast(ephemerides, ionosphere, utc, tuple(warnings))


def _read_file(path: Path) -> Broadcast:
    ephemerides: list[Ephemeris] = []
    faults: list[str] = []
    ionosphere = utc = None

    @contextmanager
    def skipping(place: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, IndexError, OverflowError) as error:
            faults.append(f"{place}: {error}")

    with closing(text.numbered_lines(path, MAX_TEXT_BYTES)) as lines:
        header = text.read_header(path, lines, _ADVICE)
        if header.kind not in _VERSION_2_SYSTEMS:
            raise InputError(f"{path} is {header.title}, not a navigation file. {_ADVICE}")
        labelled = _by_label(header)
        with skipping("in the header"):
            ionosphere = _header_ionosphere(labelled)
        for start, record in _records(lines, header):
            with skipping(f"at line {start}"):
                if record[0].split()[1:4:2] == ["ION", "LNAV"] and record[0][6] == "G":
                    values = tuple(map(number, _cells(record[1:], 4)[:8]))
                    ionosphere = ionosphere or _klobuchar(values)
                elif ephemeris := _ephemeris(record, header):
                    ephemerides.append(ephemeris)
    if ephemerides:
        with skipping("in the header"):
            utc = _header_leap(labelled, ephemerides[0].toe)
            utc = utc and _with_polynomial(utc, labelled, ephemerides[0].week)
    warnings = [text.skipped(path, "record", len(faults), faults[0])] if faults else []
    if not ephemerides:
        warnings.insert(0, f"{path} holds no usable ephemeris of GPS, QZSS, Galileo or BeiDou.")
    return Broadcast(tuple(ephemerides), ionosphere, utc, tuple(warnings))


def _records(lines: Lines, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line number and lines; systems differ in how many they have."""
    start, record = 0, list[str]()
    for count, line in lines:
        if "RINEX VERSION" in line:  # files joined end to end
            for _ in itertools.takewhile(lambda item: "END OF HEADER" not in item[1], lines):
                pass
        elif line.startswith(">") if header.version >= 4 else line[:2].strip():
            if record:
                yield start, record
            start, record = count, [line]
        elif line and 0 < len(record) < 16:
            record.append(line)
    if record:
        yield start, record


def _cells(record: list[str], indent: int) -> list[str]:
    """The 19-column cells after the one that holds the date."""
    return [line[indent + 19 * n : indent + 19 * (n + 1)] for line in record for n in range(4)][1:]


def _ephemeris(record: list[str], header: Header) -> Ephemeris | None:
    """None for a record of another system or message."""
    bcnav = False
    if header.version >= 4:
        kind, record = record[0].split()[1:4], record[1:]
        if len(kind) < 3 or kind[0] != "EPH" or kind[2] not in _MESSAGES:
            return None
        bcnav = kind[2] in _BCNAV_MESSAGES
        if bcnav and kind[1][0] != System.BEIDOU:  # GPS and QZSS have a CNV2 of their own
            return None
    name, indent = record[0][:3], 4
    if header.version < 3 and not name[0].isalpha():
        name, indent = _VERSION_2_SYSTEMS[header.kind] + name[:2], 3
    if name[0] not in _LETTERS:
        return None
    if len(record) != record_lines(bcnav):
        raise ValueError(f"it has {len(record)} lines, not {record_lines(bcnav)}")
    toc = text.calendar_time(record[0][indent : indent + 19])
    return from_cells(Satellite.from_rinex(name), toc, _cells(record, indent), bcnav)


def _by_label(header: Header) -> dict[str, str]:
    """The first header line of each label, or of each type of correction."""
    labelled: dict[str, str] = {}
    for line in header.lines:
        label = text.label(line)
        if label != "LEAP SECONDS" or line[24:27] != "BDS":
            labelled.setdefault(line[:4] if label.endswith(" CORR") else label, line[:60])
    return labelled


def _klobuchar(values: tuple[float, ...]) -> Klobuchar | None:
    if len(values) != 8 or max(map(abs, values[:4])) > 1e-4:
        raise ValueError("the ionosphere coefficients are impossible")
    return Klobuchar(values[:4], values[4:]) if any(values) else None


def _header_ionosphere(header: dict[str, str]) -> Klobuchar | None:
    for alpha, beta, indent in (("ION ALPHA", "ION BETA", 2), ("GPSA", "GPSB", 5)):
        if alpha in header and beta in header:
            cells = header[alpha][indent : indent + 48] + header[beta][indent : indent + 48]
            return _klobuchar(tuple(number(cells[n : n + 12]) for n in range(0, 96, 12)))
    return None


def _header_leap(header: dict[str, str], time: GpsTime) -> Utc | None:
    if "LEAP SECONDS" not in header:
        return None
    leap_s, lag_s = int(number(header["LEAP SECONDS"][:6])), CONVENTIONS[System.BEIDOU].lag_s
    # BeiDou's files count from BeiDou time, and not all of them say so.
    beidou = abs(leap_s + lag_s - leap_seconds(time.to_datetime())) <= 2
    return Utc(leap_s + lag_s * beidou)


def _with_polynomial(utc: Utc, header: dict[str, str], near_week: int) -> Utc:
    for label, edges in (
        ("DELTA-UTC: A0,A1,T,W", (3, 22, 41, 50, 59)),
        ("GPUT", (5, 22, 38, 45, 50)),
    ):
        if label in header:
            a0_s, a1, tot_s, week = (
                number(header[label][a:b]) for a, b in itertools.pairwise(edges)
            )
            # Writers pass on the message's 8 bits of the week, or 10 bits, or all of it.
            full = full_week(int(week), near_week, 256) if week or tot_s else 0
            return replace(utc, a0_s=a0_s, a1=a1, tot_s=int(tot_s), week=full)
    return utc
