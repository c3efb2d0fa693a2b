"""What the satellites broadcast about their orbits, their clocks and UTC."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Enum, auto

from receiver.frozen import cached_property, frozen, replace
from receiver.gnss.atmosphere import Klobuchar
from receiver.gnss.constants import L1_HZ
from receiver.gnss.geodesy import SEMI_MAJOR_AXIS_M
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime

# Nominal user range accuracy of each index (IS-GPS-200, 20.3.3.3.1.3).
URA_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**n for n in range(4, 14)))
# Galileo's signal-in-space accuracy of each index. Higher ones say that there is no prediction.
SISA_M = tuple(
    cm / 100 for cm in (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16))
)
NO_SISA = 255

# The health bits that concern L1. QZSS sets the others for signals that a satellite does not
# send. Galileo's are those of E1-B, or of E5a in an F/NAV record, in RINEX's order.
_HEALTH_MASKS = {System.QZSS: 0b110000, System.GALILEO: 0b111111}
_GRACE_S = 900
_GALILEO_SPAN_S = (-3600, 4 * 3600)  # its orbits are fitted from their reference time onwards
_SECOND_CHOICE_S = 3600  # a set of the less suitable kind must be this much nearer to be chosen
_UPLOAD_SHIFT_S = 300  # a fresh upload's reference time lies a few times 16 s before the old one


class Message(Enum):
    """Which of a system's messages an ephemeris came from."""

    MAIN = auto()  # LNAV, Galileo's I/NAV, or BeiDou's D1 and D2 on B1I
    FNAV = auto()  # Galileo's on E5a
    BCNAV = auto()  # BeiDou's on B1C and B2a


@frozen
class Ephemeris:
    """One satellite's orbit and clock (IS-GPS-200, tables 20-I and 20-III).

    Times are GPS time in every system. `week` is the full week of `toe_s`. `transmit_tow_s` counts
    from the start of `week`, and is None where unknown. `sqrt_a` is in √m, `af1` in s/s and `af2`
    in s/s².

    `tgd_s` is the group delay in the L1 band against this clock: GPS's TGD, Galileo's BGD for the
    message's pair of frequencies, BeiDou's TGD1, or that of the B1C pilot in a B-CNAV record.
    `other_tgd_s` (the other BGD, or TGD2) is only passed on. For Galileo, `ura_index` is the SISA.
    """

    prn: int
    week: int
    toe_s: float
    toc_s: float
    sqrt_a: float
    eccentricity: float
    i0_rad: float
    omega0_rad: float
    omega_rad: float
    m0_rad: float
    delta_n_rad_s: float = 0.0
    omega_dot_rad_s: float = 0.0
    idot_rad_s: float = 0.0
    cuc_rad: float = 0.0
    cus_rad: float = 0.0
    crc_m: float = 0.0
    crs_m: float = 0.0
    cic_rad: float = 0.0
    cis_rad: float = 0.0
    af0_s: float = 0.0
    af1: float = 0.0
    af2: float = 0.0
    tgd_s: float = 0.0
    iode: int = 0
    iodc: int = 0
    health: int = 0
    ura_index: int = 0
    l2_codes: int = 1
    l2p_flag: int = 0
    fit_interval_h: float = 4.0
    transmit_tow_s: float | None = None
    system: System = System.GPS
    message: Message = Message.MAIN
    other_tgd_s: float = 0.0
    a_dot_m_s: float = 0.0
    n_dot_rad_s2: float = 0.0
    alert: bool = False

    def __hash__(self) -> int:
        """By a few fields, since caches ask in every epoch."""
        return hash((self.prn, self.toe_s, self.m0_rad))

    @cached_property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.system, self.prn)

    @cached_property
    def healthy(self) -> bool:
        """Whether neither the health bits, the alert flag nor the accuracy warn against its use."""
        if self.system is System.GALILEO and self.ura_index >= len(SISA_M):
            return False
        return not self.alert and is_healthy(self.system, self.health)

    @cached_property
    def accuracy_m(self) -> float:
        """The broadcast accuracy of the range: the URA, or Galileo's SISA."""
        table = SISA_M if self.system is System.GALILEO else URA_M
        return table[self.ura_index] if self.ura_index < len(table) else URA_M[-1]

    @cached_property
    def toe(self) -> GpsTime:
        """The orbit's reference time."""
        return GpsTime(self.week, self.toe_s)

    @property
    def is_orbit(self) -> bool:
        """Whether the elements fit the message's ranges and stay above the ground."""
        in_range = 0 <= self.eccentricity < 0.5 and 0 < self.sqrt_a < 8192
        return in_range and self.sqrt_a**2 * (1 - self.eccentricity) > SEMI_MAJOR_AXIS_M

    def covers(self, time: GpsTime) -> bool:
        """Whether `time` is in the fit interval, or within the 15 minutes after or before it."""
        if self.system is System.GALILEO:
            return _GALILEO_SPAN_S[0] <= time - self.toe <= _GALILEO_SPAN_S[1]
        return abs(time - self.toe) <= self.fit_interval_h * 1800 + _GRACE_S


@frozen
class Utc:
    """GPS time less UTC is `leap_s` + `a0_s` + `a1` (t - `tot_s` of `week`).

    `future_leap_s` takes over at the end of day `future_day` (1 to 7) of `future_week`.
    """

    leap_s: int
    a0_s: float = 0.0
    a1: float = 0.0
    tot_s: int = 0
    week: int = 0
    future_leap_s: int | None = None
    future_week: int = 0
    future_day: int = 7

    def leap_at(self, time: GpsTime) -> int:
        """The whole seconds by which GPS time leads UTC at `time`."""
        if self.future_leap_s is None:
            return self.leap_s
        change = GpsTime(self.future_week, 0.0) + (self.future_day * 86_400 + self.future_leap_s)
        return self.future_leap_s if time >= change else self.leap_s

    def as_broadcast(self, week: int) -> "Utc":
        """With the fields filled in that a message of `week` cannot leave open."""
        known = replace(self, week=self.week or week)
        if self.future_leap_s is None:
            return replace(known, future_leap_s=self.leap_s, future_week=week - 1)
        return known


@frozen
class Broadcast:
    """The content of navigation files."""

    ephemerides: tuple[Ephemeris, ...]
    ionosphere: Klobuchar | None = None
    utc: Utc | None = None
    warnings: tuple[str, ...] = ()


def is_healthy(system: System, health: int) -> bool:
    """Whether a satellite's health bits allow the use of its signal in the L1 band."""
    return not health & _HEALTH_MASKS.get(system, -1)


def select_ephemerides(
    ephemerides: Iterable[Ephemeris], time: GpsTime, carrier_hz: float = L1_HZ
) -> dict[Satellite, Ephemeris]:
    """Each satellite's best ephemeris of those that cover `time`, healthy or not.

    That is the nearest one that no upload has replaced. `carrier_hz` tells BeiDou's B1C from B1I.
    """

    def distance_s(ephemeris: Ephemeris) -> float:
        age_s = time - ephemeris.toe
        on_b1c = ephemeris.system is System.BEIDOU and carrier_hz == L1_HZ
        other_message = ephemeris.message is not (Message.BCNAV if on_b1c else Message.MAIN)
        too_early = ephemeris.system is System.GALILEO and age_s < 0
        return abs(age_s) + _SECOND_CHOICE_S * (other_message + too_early)

    covering = defaultdict(list)
    for ephemeris in ephemerides:
        if ephemeris.covers(time):
            covering[ephemeris.satellite].append(ephemeris)
    chosen = {}
    for satellite, options in sorted(covering.items()):
        current = [old for old in options if not any(_replaces(new, old) for new in options)]
        chosen[satellite] = min(reversed(current or options), key=distance_s)
    return chosen


def _replaces(new: Ephemeris, old: Ephemeris) -> bool:
    """Whether `new` is a later upload for the hours that `old` covers (IS-GPS-200, 20.3.4.5)."""
    shift_s = old.toe - new.toe
    if new.system not in (System.GPS, System.QZSS) or not 0 <= shift_s <= _UPLOAD_SHIFT_S:
        return False
    if new.transmit_tow_s and old.transmit_tow_s:
        later_s = (new.transmit_tow_s - new.toe_s) - (old.transmit_tow_s - old.toe_s) - shift_s
        if later_s:
            return later_s > 0
    return shift_s > 0
