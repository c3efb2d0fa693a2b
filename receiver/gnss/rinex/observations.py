"""Reader of the L1 band's observations in RINEX 2, 3 and 4 files, from any receiver."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.gnss.rinex import text
from receiver.gnss.rinex.observation_types import ObservationTypes, SignalColumns
from receiver.gnss.rinex.text import Header, Lines, number
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.systems import CONVENTIONS
from receiver.gnss.time import GpsTime, leap_seconds

MAX_TEXT_BYTES = 4 << 30

_ADVICE = "Give a RINEX observation file such as site0010.22o."
_CELL = 16  # a value of 14 columns, the loss-of-lock indicator and the signal strength
_POWER_FAILURE, _CYCLE_SLIPS = 1, 6  # epoch flags; those between announce header lines
_MAX_RECORD_LINES = 4000
# An epoch line of RINEX 2: a date, which an event may leave blank, then the flag and a count.
_OLD_EPOCH = re.compile(r"(( [ \d]\d){5}[ \d]{3}\.[ \d]{7}  [0-6]| {28}[2-5])[ \d]{2}\d(?![.\d])")


@frozen
class RinexMeasurement:
    """One satellite at one epoch, in RINEX's signs: the phase grows with the range.

    `lost_lock` says that the phase may have slipped since the satellite's previous measurement,
    and `half_cycle` that it may be off by half a cycle.
    """

    satellite: Satellite
    carrier_hz: float
    pseudorange_m: float
    phase_cycles: float | None
    doppler_hz: float | None
    cn0_dbhz: float | None
    lost_lock: bool
    half_cycle: bool


@frozen
class ObservationEpoch:
    """`time` is the reading of the receiver's clock, on the GPS time scale."""

    time: GpsTime
    measurements: tuple[RinexMeasurement, ...]


class Observations:
    """An observation file. `warnings` is complete once `epochs` has been run through."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with closing(text.numbered_lines(path, MAX_TEXT_BYTES)) as lines:
            header = text.read_header(path, lines, _ADVICE)
        if header.kind != "O":
            raise InputError(f"{path} is {header.title}, not an observation file. {_ADVICE}")
        labelled = {text.label(line): line[:60] for line in header.lines}
        self.marker = labelled.get("MARKER NAME", "").strip()
        self.warnings: tuple[str, ...] = ()
        stated_scale = labelled.get("TIME OF FIRST OBS", "")[48:51].strip()
        self._time_scale = stated_scale or {"C": "BDT", "R": "GLO"}.get(header.system, "GPS")

    @property
    def epochs(self) -> Iterator[ObservationEpoch]:
        """The epochs in order of time, read as they are asked for. Damaged ones are skipped."""
        last: GpsTime | None = None
        with closing(text.numbered_lines(self._path, MAX_TEXT_BYTES)) as lines:
            body = _Body(text.read_header(self._path, lines, _ADVICE))
            for start, epoch in body.epochs(lines):
                time = self._gps_time(epoch.time)
                if last is not None and time <= last:
                    body.note_fault(start, "the epoch is no later than the one before")
                elif epoch.measurements:
                    last = time
                    yield replace(epoch, time=time)
        if body.faults:
            self.warnings = (text.skipped(self._path, "record", body.faults, body.first_fault),)
        if last is None:
            missing = f"{self._path} holds no L1 pseudorange of GPS, QZSS, Galileo or BeiDou."
            raise InputError(" ".join([missing, *self.warnings, _ADVICE]))

    def _gps_time(self, time: GpsTime) -> GpsTime:
        if self._time_scale in ("GLO", "UTC"):
            rough = time + leap_seconds(time.to_datetime())
            return time + leap_seconds(rough.to_datetime())
        return time + CONVENTIONS[System.BEIDOU].lag_s * (self._time_scale in ("BDT", "BDS"))


def read_observations(path: Path) -> Observations:
    """Open a plain or gzipped observation file."""
    return Observations(path)


class _Body:
    """One pass through the records. Header lines among them may change the columns."""

    def __init__(self, header: Header) -> None:
        self.faults, self.first_fault = 0, ""
        self._old = header.version < 3
        self._types = ObservationTypes(header.version)
        self._signals: dict[Satellite, SignalColumns] = {}
        self._slipped: set[Satellite] = set()
        self._take_header(0, header.lines)

    def note_fault(self, line_number: int, fault: object) -> None:
        self.faults += 1
        place = f"at line {line_number}" if line_number else "in the header"
        self.first_fault = self.first_fault or f"{place}: {fault}"

    def epochs(self, lines: Lines) -> Iterator[tuple[int, ObservationEpoch]]:
        for start, record in self._records(lines):
            try:
                if epoch := self._epoch(start, record):
                    yield start, epoch
            except ValueError as error:
                self.note_fault(start, error)

    def _records(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        """An epoch line and what follows it. Stated counts are not trusted to find the next."""
        start, record = 0, list[str]()
        for count, line in lines:
            if "RINEX VERSION" in line:  # files joined end to end
                if record:
                    yield start, record
                rest = itertools.takewhile(lambda item: "END OF HEADER" not in item[1], lines)
                self._take_header(count, [line for _, line in rest])
                record = []
            elif _OLD_EPOCH.match(line) if self._old else line.startswith(">"):
                if record:
                    yield start, record
                start, record = count, [line]
            elif 0 < len(record) < _MAX_RECORD_LINES:
                record.append(line)
        if record:
            yield start, record

    def _take_header(self, start: int, lines: list[str]) -> None:
        for line in lines:
            try:
                self._types.read(line)
            except ValueError as error:
                self.note_fault(start, error)

    def _epoch(self, start: int, record: list[str]) -> ObservationEpoch | None:
        at = 28 if self._old else 31
        flag, count = int(number(record[0][at : at + 1])), int(number(record[0][at + 1 : at + 4]))
        if flag > _POWER_FAILURE:
            self._take_header(start, record[1:] if flag < _CYCLE_SLIPS else [])
            return None
        time = text.calendar_time(record[0][1 : at - 2])
        if flag == _POWER_FAILURE:
            self._slipped.update(self._signals)
        rows = self._old_rows(record, count) if self._old else [(r[:3], r[3:]) for r in record[1:]]
        found: dict[Satellite, RinexMeasurement] = {}
        for name, row in rows:
            try:
                if name.strip() and name[0] in " GJEC" and (one := self._measurement(name, row)):
                    found.setdefault(one.satellite, one)
            except ValueError as error:
                self.note_fault(start, f"{name}: {error}")
        return ObservationEpoch(time, tuple(found[satellite] for satellite in sorted(found)))

    def _old_rows(self, record: list[str], count: int) -> list[tuple[str, str]]:
        """RINEX 2 lists twelve satellites to a line, and then five values to a line."""
        n_lists, n_lines = max(math.ceil(count / 12), 1), math.ceil(self._types.count / 5)
        names = "".join(line[32:68].ljust(36) for line in record[:n_lists])
        lines, needed = record[n_lists:], count * n_lines
        if len(lines) < needed or any(lines[needed:]):
            raise ValueError(f"it has {len(lines)} lines of values, not {needed}")
        rows = (lines[n * n_lines : (n + 1) * n_lines] for n in range(count))
        return [
            (names[3 * n : 3 * n + 3], "".join(line[:80].ljust(80) for line in row))
            for n, row in enumerate(rows)
        ]

    def _measurement(self, name: str, row: str) -> RinexMeasurement | None:
        """From the first of the satellite's signals that has a pseudorange."""
        satellite = Satellite.from_rinex(name)
        for signal in self._types.signals(satellite.system):
            code, phase, doppler, strength = (
                "" if n is None else row[_CELL * n : _CELL * (n + 1)] for n in signal.columns
            )
            pseudorange_m, phase_cycles, doppler_hz, cn0_dbhz = map(
                _value, (code, phase, doppler, strength), signal.scales
            )
            flags = _digit(phase[14:15])
            if flags & 1:
                self._slipped.add(satellite)
            if pseudorange_m is None:
                continue
            if cn0_dbhz is None and (level := _digit(code[15:]) or _digit(phase[15:])):
                cn0_dbhz = 6.0 * level + 3  # the middle of the level's 6 dB
            lost_lock = satellite in self._slipped or self._signals.get(satellite, signal) != signal
            self._signals[satellite] = signal
            if lost_lock and phase_cycles is None:
                self._slipped.add(satellite)  # the next phase must still carry the flag
            else:
                self._slipped.discard(satellite)
            values = pseudorange_m, phase_cycles, doppler_hz, cn0_dbhz
            return RinexMeasurement(
                satellite, signal.carrier_hz, *values, lost_lock, bool(flags & 2)
            )
        return None


def _value(cell: str, scale: float) -> float | None:
    """A missing value is blank or zero."""
    if not cell[:14].strip():
        return None
    if cell[10:11] != "." or len(cell) < 14:
        raise ValueError(f"{cell.strip()!r} is cut short or out of its column")
    return number(cell[:14]) / scale or None


def _digit(character: str) -> int:
    return int(character) if "0" <= character <= "9" else 0
