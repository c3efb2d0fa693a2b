"""What the navigation stage reports for each epoch."""

from enum import StrEnum

from receiver.frozen import cached_property, frozen
from receiver.gnss.atmosphere import Klobuchar
from receiver.gnss.ephemeris import Ephemeris, Utc
from receiver.gnss.geodesy import Floats
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime
from receiver.multipath.records import PathSet, Status

Vector = tuple[float, float, float]


class Solution(StrEnum):
    """Whose TOAs a fix was solved from."""

    FRFT = "frft"
    CONVENTIONAL = "conventional"


class Use(StrEnum):
    """What the FRFT solution did with a satellite."""

    USED = "used"
    NO_TIME = "no_time"  # its whole milliseconds are unknown
    NO_EPHEMERIS = "no_ephemeris"
    UNHEALTHY = "unhealthy"
    BELOW_MASK = "below_mask"
    NLOS_ONLY = "nlos_only"
    FAULTY = "faulty"  # it disagrees with the others
    NO_FIX = "no_fix"  # usable, but the epoch has no fix


@frozen
class Dop:
    """Dilutions of precision of the satellites used."""

    position: float
    horizontal: float
    vertical: float


@frozen
class Fix:
    """Position, velocity and clock at `time_s`, which is the GPS time `gps_time`.

    `height_m` is above the WGS 84 ellipsoid. The clock is the receiver's less GPS time, times c.
    A `snapshot` fix solved for the time too, which is then good to some milliseconds.
    A `bridged` fix had fewer than four satellites and leans on the epochs around it. Its DOPs
    are NaN, and with no satellite at all so is `residual_rms_m`.
    """

    time_s: float
    solution: Solution
    gps_time: GpsTime
    ecef_m: Vector
    lat_deg: float
    lon_deg: float
    height_m: float
    velocity_ecef_m_s: Vector
    velocity_enu_m_s: Vector
    clock_bias_m: float
    clock_drift_m_s: float
    sigma_enu_m: Vector
    residual_rms_m: float
    dop: Dop
    satellites: tuple[Satellite, ...]
    snapshot: bool = False
    bridged: bool = False

    @property
    def prns(self) -> tuple[int, ...]:
        """The numbers of the satellites used."""
        return tuple(satellite.prn for satellite in self.satellites)


@frozen
class EchoDirection:
    """Where an echo comes from: its angle to the direction of travel, and if known its bearing."""

    travel_angle_deg: float
    azimuth_deg: float | None = None
    elevation_deg: float | None = None


@frozen
class Observation:
    """One satellite's raw observables, in RINEX's signs: the phase grows with the range.

    `lost_lock` says that the phase may have slipped since the satellite's previous observation,
    and `half_cycle` that it may be off by half a cycle. Look angles need a fix or an approximate
    position.

    `path_set` is the tracker's row as the track has revised it, without its bits and detail, and
    `directions` has an element for each of its paths. `carrier_history_cycles` is the PathSet's,
    in its sign, less the carrier offset.
    """

    prn: int
    pseudorange_m: float | None
    sigma_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lost_lock: bool
    half_cycle: bool
    status: Status
    n_paths: int
    use: Use
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    residual_m: float | None = None
    system: System = System.GPS
    doppler_rate_hz_s: float = 0.0
    carrier_history_cycles: Floats | None = None
    path_set: PathSet | None = None
    directions: tuple[EchoDirection | None, ...] = ()

    @cached_property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.system, self.prn)


@frozen
class NavEpoch:
    """One epoch, at which the receiver's clock read `receiver_time` (None while that is unknown).

    `fixes` holds the solutions that exist, the FRFT one first. `ephemerides` holds those that no
    earlier epoch has carried. `receiver_tow_s` may be known while the week is not.
    """

    time_s: float
    receiver_time: GpsTime | None
    observations: tuple[Observation, ...]
    fixes: tuple[Fix, ...] = ()
    ephemerides: tuple[Ephemeris, ...] = ()
    ionosphere: Klobuchar | None = None
    utc: Utc | None = None
    receiver_tow_s: float | None = None
    cpi_s: float = 0.0
    segment: int = 0

    def fix(self, solution: Solution | None = None) -> Fix | None:
        """That solution's fix, or by default the first, if there is one."""
        return next((fix for fix in self.fixes if solution in (None, fix.solution)), None)
