"""An ephemeris as the numbers of a RINEX navigation record, both ways."""

from bisect import bisect_left
from typing import Any

from receiver.frozen import replace
from receiver.gnss.ephemeris import NO_SISA, SISA_M, URA_M, Ephemeris, Message
from receiver.gnss.rinex.text import number
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.systems import CONVENTIONS
from receiver.gnss.time import WEEK_S, GpsTime

# The numbers in file order: three on a record's first line, then four to a line. "" is not used.
_ORBIT = (
    "af0_s", "af1", "af2",
    "iode", "crs_m", "delta_n_rad_s", "m0_rad",
    "cuc_rad", "eccentricity", "cus_rad", "sqrt_a",
    "toe_s", "cic_rad", "omega0_rad", "cis_rad",
    "i0_rad", "crc_m", "omega_rad", "omega_dot_rad_s",
)  # fmt: skip
_LNAV = (
    *_ORBIT,
    "idot_rad_s", "l2_codes", "week", "l2p_flag",
    "accuracy_m", "health", "tgd_s", "iodc",
    "transmit_tow_s", "fit_interval_h",
)  # fmt: skip
_GALILEO = (
    *_ORBIT,
    "idot_rad_s", "sources", "week", "",
    "accuracy_m", "health", "other_tgd_s", "tgd_s",
    "transmit_tow_s",
)  # fmt: skip
_BEIDOU = (
    *_ORBIT,
    "idot_rad_s", "", "week", "",
    "accuracy_m", "health", "tgd_s", "other_tgd_s",
    "transmit_tow_s", "iodc",
)  # fmt: skip
_BCNAV = (
    *(name.replace("iode", "a_dot_m_s") for name in _ORBIT),
    "idot_rad_s", "n_dot_rad_s2", "", "",
    "", "", "", "",
    "", "", "tgd_s", "",
    "", "health", "", "iodc",
    "transmit_tow_s", "", "", "iode",
)  # fmt: skip
_LAYOUTS = {System.GPS: _LNAV, System.QZSS: _LNAV, System.GALILEO: _GALILEO, System.BEIDOU: _BEIDOU}
_REQUIRED = {*_ORBIT, "idot_rad_s", "health"}
_INTEGERS = ("iode", "iodc", "health", "l2_codes", "l2p_flag", "sources")
_UNKNOWN_TRANSMIT_TIME = 0.9999e9
_BEIDOU_FIRST_WEEK = 1356
# Galileo's data sources: the message's signal, and the pair of frequencies that the clock is for.
_SOURCES = {Message.MAIN: 1 | 1 << 9, Message.FNAV: 2 | 1 << 8}
_MAX_CLOCK_S = 0.0625  # the range of Galileo's field, which is the widest


def record_lines(bcnav: bool) -> int:
    """How many lines a record has."""
    return 10 if bcnav else 8


def from_cells(satellite: Satellite, toc: GpsTime, cells: list[str], bcnav: bool) -> Ephemeris:
    """From a record's date, on its system's time scale, and the cells that follow it."""
    system = satellite.system
    values: dict[str, Any] = {
        name: number(text) if name in _REQUIRED or text.strip() else 0.0
        for name, text in zip(_BCNAV if bcnav else _LAYOUTS[system], cells, strict=False)
        if name
    }
    values |= {name: int(values[name]) for name in _INTEGERS if name in values}
    if not (0 <= values["toe_s"] < WEEK_S and abs(values["af0_s"]) <= _MAX_CLOCK_S):
        raise ValueError(f"{satellite} has an impossible time or clock")
    values["ura_index"] = _accuracy_index(system, values.pop("accuracy_m", 0.0))
    # Writers disagree on the week (some cut it to 10 bits) and on the fit interval (some give
    # the flag), but not on the date.
    lag_s = CONVENTIONS[system].lag_s
    toe = toc.nearest(values["toe_s"]) + lag_s
    sent_s = values["transmit_tow_s"]
    sent_s += toe.tow_s - values["toe_s"]
    values["transmit_tow_s"] = sent_s if abs(sent_s) <= 2 * WEEK_S else None
    values |= {"week": toe.week, "toe_s": toe.tow_s, "toc_s": (toc + lag_s).tow_s}
    fit_h = values.get("fit_interval_h", 0.0)
    short = system is System.QZSS and fit_h in (0, 2)
    values["fit_interval_h"] = 2.0 if short else min(max(fit_h, 4.0), 146.0)
    sources = values.pop("sources", 0)
    ephemeris = Ephemeris(satellite.prn, system=system, **values)
    if not ephemeris.is_orbit:
        raise ValueError(f"{satellite} has an impossible orbit")
    if system is System.GALILEO:
        ephemeris = replace(ephemeris, iodc=ephemeris.iode)
    if sources & _SOURCES[Message.FNAV] and not sources & 1 << 9:
        return replace(_swap_delays(ephemeris), message=Message.FNAV)
    return replace(ephemeris, message=Message.BCNAV) if bcnav else ephemeris


def to_numbers(ephemeris: Ephemeris) -> tuple[GpsTime, list[float]]:
    """The date and the numbers of a RINEX 3 record, which has no place for B-CNAV's two rates."""
    system, lag_s = ephemeris.system, CONVENTIONS[ephemeris.system].lag_s
    toe = ephemeris.toe + -lag_s
    ordered = _swap_delays(ephemeris) if ephemeris.message is Message.FNAV else ephemeris
    values: dict[str, Any] = vars(ordered) | {
        "": 0.0,
        "toe_s": toe.tow_s,
        "week": toe.week - _BEIDOU_FIRST_WEEK * (system is System.BEIDOU),
        "accuracy_m": ephemeris.accuracy_m,
        "sources": _SOURCES.get(ephemeris.message),
        "transmit_tow_s": _UNKNOWN_TRANSMIT_TIME,
    }
    if ephemeris.transmit_tow_s is not None:
        values["transmit_tow_s"] = ephemeris.transmit_tow_s + (toe.tow_s - ephemeris.toe_s)
    if system is System.QZSS:
        values["fit_interval_h"] = ephemeris.fit_interval_h > 2
    if system is System.GALILEO and ephemeris.ura_index >= len(SISA_M):
        values["accuracy_m"] = -1.0
    if ephemeris.alert:  # RINEX has no such flag, so the satellite is passed on as unhealthy
        values["health"] |= 0b110 if system is System.GALILEO else 0b100000
    toc = ephemeris.toe.nearest(ephemeris.toc_s) + -lag_s
    return toc, [float(values[name]) for name in _LAYOUTS[system]]


def _swap_delays(ephemeris: Ephemeris) -> Ephemeris:
    return replace(ephemeris, tgd_s=ephemeris.other_tgd_s, other_tgd_s=ephemeris.tgd_s)


def _accuracy_index(system: System, accuracy_m: float) -> int:
    if system is System.GALILEO and not 0 <= accuracy_m <= SISA_M[-1]:
        return NO_SISA
    table = SISA_M if system is System.GALILEO else URA_M
    above = bisect_left(table, accuracy_m, 1, len(table) - 1)
    return above - (accuracy_m - table[above - 1] <= table[above] - accuracy_m)
