"""RINEX 3.04 observation and navigation records, as text."""

import math
from collections.abc import Collection
from datetime import UTC, datetime

from receiver import __version__
from receiver.frozen import replace
from receiver.gnss.atmosphere import Klobuchar
from receiver.gnss.ephemeris import Ephemeris, Utc
from receiver.gnss.refit import without_rates
from receiver.gnss.rinex.ephemeris_record import to_numbers
from receiver.gnss.satellite import System
from receiver.gnss.time import GpsTime
from receiver.navigation.records import Observation, Vector

END_OF_HEADER = f"{'':60}END OF HEADER\n"

# RINEX's band and attribute of what is tracked: L1 C/A, or the pilot of E1 and of B1C.
_SIGNAL_CODES = {System.GPS: "1C", System.QZSS: "1C", System.GALILEO: "1C", System.BEIDOU: "1P"}


def observation_header(
    first: GpsTime, marker: str, position_m: Vector, systems: Collection[System]
) -> str:
    """The header of a file of code, phase, Doppler and C/N0 whose first epoch is `first`."""
    codes = [(system, code) for system, code in _SIGNAL_CODES.items() if system in systems]
    t = first.to_datetime()
    date = "".join(f"{n:6d}" for n in (t.year, t.month, t.day, t.hour, t.minute))
    # Without spaces a name cannot pass for a label, which some readers seek anywhere in a line.
    marker = "".join(c if "!" <= c <= "~" else "_" for c in marker)
    return _header(
        "OBSERVATION DATA",
        systems,
        (marker or "UNKNOWN", "MARKER NAME"),
        ("NON_GEODETIC", "MARKER TYPE"),
        ("", "OBSERVER / AGENCY"),
        (f"{'':20}{'frft-receiver':20}{__version__}", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        ("".join(f"{x:14.4f}" for x in position_m), "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        *((f"{s}    4 C{c} L{c} D{c} S{c}", "SYS / # / OBS TYPES") for s, c in codes),
        ("DBHZ", "SIGNAL STRENGTH UNIT"),
        (f"{1:10.3f}", "INTERVAL"),
        (f"{date}{t.second + t.microsecond / 1e6:13.7f}     GPS", "TIME OF FIRST OBS"),
        *((f"{system} L{code}  0.00000", "SYS / PHASE SHIFT") for system, code in codes),
    )


def observation_record(time: GpsTime, observations: list[Observation]) -> str:
    """One epoch. Loss-of-lock bit 0 marks a slip, and bit 1 an open half cycle."""
    t = time.to_datetime()
    lines = [f"> {t:%Y %m %d %H %M}{t.second + t.microsecond / 1e6:11.7f}  0{len(observations):3d}"]
    for o in observations:
        strength = int(min(max(o.cn0_dbhz / 6, 1), 9)) if math.isfinite(o.cn0_dbhz) else " "
        flags = o.lost_lock + 2 * o.half_cycle or " "
        phase_cycles = math.fmod(o.phase_cycles, 1e9)  # the format's rule for overflow
        code, phase = _cell(o.pseudorange_m), _cell(phase_cycles)
        lines.append(
            f"{o.satellite}{code} {strength}{phase}{flags}{strength}"
            f"{_cell(o.doppler_hz)}  {_cell(o.cn0_dbhz)}"
        )
    return "\n".join(lines) + "\n"


def navigation_header(
    ionosphere: Klobuchar | None, utc: Utc | None, systems: Collection[System] = tuple(System)
) -> str:
    """The header, with whichever parameters are known."""
    lines = []
    if ionosphere:
        for name, values in (("GPSA", ionosphere.alpha), ("GPSB", ionosphere.beta)):
            lines.append((f"{name} " + "".join(f"{v:12.4E}" for v in values), "IONOSPHERIC CORR"))
    if utc:
        polynomial = f"GPUT {utc.a0_s:17.10E}{utc.a1:16.9E}{utc.tot_s:7d}{utc.week:5d}"
        lines += [(polynomial, "TIME SYSTEM CORR")] if utc.week else []
        lines.append((f"{utc.leap_s:6d}", "LEAP SECONDS"))
    return _header("N: GNSS NAV DATA", systems, *lines)


def navigation_record(ephemeris: Ephemeris) -> str:
    """The eight lines of one ephemeris."""
    toc, numbers = to_numbers(without_rates(ephemeris))
    cells = [f"{toc.to_datetime():%Y %m %d %H %M %S}", *(f"{value:19.12E}" for value in numbers)]
    rows = ("".join(cells[n : n + 4]) for n in range(0, len(cells), 4))
    return f"{ephemeris.satellite} " + "\n    ".join(rows) + "\n"


def for_b1c(ephemeris: Ephemeris) -> Ephemeris:
    """A BeiDou set with its group delay moved into the clock, which leaves B1 and B2 as they were.

    RINEX 3 has no field for B1C's group delay, so readers such as RTKLIB would apply none.
    """
    if ephemeris.system is not System.BEIDOU:
        return ephemeris
    delay_s = ephemeris.tgd_s
    return replace(
        ephemeris,
        af0_s=ephemeris.af0_s - delay_s,
        tgd_s=0.0,
        other_tgd_s=ephemeris.other_tgd_s - delay_s,
    )


def _cell(value: float | None) -> str:
    return f"{value:14.3f}" if value is not None and -1e9 < value < 1e10 else " " * 14


def _header(kind: str, systems: Collection[System], *lines: tuple[str, str]) -> str:
    content = "G: GPS" if set(systems) == {System.GPS} else "M: MIXED"
    start = (
        (f"{3.04:9.2f}{'':11}{kind:20}{content}", "RINEX VERSION / TYPE"),
        (f"{'frft-receiver':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
    )
    return "".join(f"{text:60.60}{label}\n" for text, label in (*start, *lines)) + END_OF_HEADER
