"""What the multipath stage reports for each CPI."""

from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property, frozen
from receiver.gnss.satellite import Satellite
from receiver.signals.gps_l1ca import GPS_L1CA
from receiver.signals.signal import Signal


class Status(StrEnum):
    """How far a TOA can be trusted."""

    CLEAN = "clean"  # one path
    SEPARATED = "separated"  # echoes were found and fitted apart from the LOS
    UNRESOLVED = "unresolved"  # an echo too close to fit; sigma covers its bias
    NLOS_ONLY = "nlos_only"  # the LOS is gone; the TOA is that of the earliest echo
    DIFFUSE = "diffuse"  # scattered echoes, not noise, set sigma
    WEAK = "weak"  # held, but too weak to tell whether there is an echo


class PathKind(StrEnum):
    """Direct or reflected."""

    LOS = "los"
    NLOS = "nlos"


@frozen
class Path:
    """One path. Delay and amplitude are relative to the LOS (its last known ones if it is gone)."""

    kind: PathKind
    excess_delay_m: float
    doppler_hz: float
    doppler_rate_hz_s: float
    relative_amplitude: float
    delay_sigma_m: float = 0.0
    doppler_sigma_hz: float = 0.0
    rate_sigma_hz_s: float = 0.0


@frozen
class Conventional:
    """The DLL/PLL's state at the middle of a CPI."""

    code_phase_chips: float
    sigma_m: float
    doppler_hz: float
    phase_locked: bool
    carrier_cycles: float = float("nan")


@frozen
class Bits:
    """The data bits completed in one CPI, as log-likelihood ratios of unknown polarity.

    Bit i starts at code period `first_period` + 20 i of the arc. Polarity carries over from the
    previous CPI unless the carrier slipped, and even then if the bit that spans both `is_joined`.
    Where bits were read edge by edge, `edge_llr` says how sure the edge before each is; else 0.
    """

    first_period: int
    llr: NDArray[np.float32]
    is_joined: bool = False
    edge_llr: NDArray[np.float32] | None = None


@frozen
class Detail:
    """What the figures need of one CPI.

    `slow_time` has a sample per ms, centred on the CPI's `time_s`, at unit noise power, with the
    bits, clock wander and replica removed; a path lies in it at its Doppler and rate less the
    replica's. `prompt` is the DLL/PLL's I + jQ on the same scale. `profiles` and `models` have a
    row per path and a column per tap: the measured and the fitted correlation, scaled so that
    the first path peaks at 1.
    """

    slow_time: NDArray[np.complex64]
    prompt: NDArray[np.complex64]
    replica_doppler_hz: float
    replica_rate_hz_s: float
    tap_delays_chips: NDArray[np.float32]
    profiles: NDArray[np.complex64]
    models: NDArray[np.complex64]


@frozen
class PathSet:
    """One satellite in one CPI; every value holds at `time_s`. `paths` runs earliest first.

    An arc is an unbroken track of one satellite. Within it, the transmit time is an unknown whole
    number of ms plus `code_periods` ms plus `code_phase_chips`. `carrier_cycles` is the integral of
    the Doppler, continuous but for an unknown multiple of a half cycle that changes only with
    `carrier_slip`. Carrier and Doppler exclude the IF. `carrier_history_cycles` is the carrier less
    `carrier_cycles`, at evenly spaced instants from the CPI's start to its end.

    `clutter_power_db` is the power of the diffuse echoes over the LOS's, and `delay_spread_m` their
    rms delay behind it. Both are None where there are none.

    On a pilot, code period p of the arc carries chip p + `secondary_shift` of the secondary code.
    """

    prn: int
    time_s: float
    arc: int
    code_periods: int
    code_phase_chips: float
    sigma_m: float
    doppler_hz: float
    doppler_sigma_hz: float
    doppler_rate_hz_s: float
    carrier_cycles: float
    carrier_slip: bool
    cn0_dbhz: float
    status: Status
    paths: tuple[Path, ...]
    conventional: Conventional
    bits: Bits | None = None
    detail: Detail | None = None
    signal: Signal = GPS_L1CA
    secondary_shift: int | None = None
    other_loops: tuple[Conventional, ...] = ()
    clutter_power_db: float | None = None
    delay_spread_m: float | None = None
    carrier_history_cycles: NDArray[np.float64] | None = None

    @cached_property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.signal.system, self.prn)


@frozen
class Epoch:
    """All satellites of one CPI, which is centred on `time_s`.

    `segment` rises at each break in the samples, across which `time_s` no longer keeps time.
    `carrier_offset_hz` is the part of every Doppler that has no matching code drift.
    """

    time_s: float
    cpi_s: float
    segment: int
    satellites: tuple[PathSet, ...]
    carrier_offset_hz: float = 0.0
