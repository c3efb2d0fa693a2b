"""What a whole run says of each satellite, and of the position."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite, System
from receiver.multipath.records import PathKind, Status
from receiver.output.tables import Columns, rows_of, satellites_in, select
from receiver.signals.catalogue import SIGNALS

ECHO_STATUSES = (Status.NLOS_ONLY, Status.DIFFUSE, Status.UNRESOLVED, Status.SEPARATED)
_LEAST_ECHO_SHARE = 0.1  # below this, echoes are mentioned but do not decide the verdict


@frozen
class SatelliteVerdict:
    """One satellite over a run. The echo is the strongest of each CPI; values are medians.

    `conventional_minus_frft_m` is the rms difference between the two TOAs.
    """

    prn: int
    status: str
    n_cpis: int
    status_counts: dict[str, int]
    cn0_dbhz: float
    doppler_hz: float
    sigma_m: float
    conventional_minus_frft_m: float | None
    echo_delay_m: float | None
    echo_amplitude: float | None
    system: System = System.GPS

    @property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.system, self.prn)

    @property
    def has_echo(self) -> bool:
        """Whether multipath decided the verdict."""
        return self.status in ECHO_STATUSES


@frozen
class LastFix:
    """The last of the first solution's `n_fixes` fixes: the FRFT one, except from RINEX."""

    n_fixes: int
    time_s: float
    lat_deg: float
    lon_deg: float
    height_m: float


def last_position(positions: Columns) -> LastFix | None:
    """Where the run ended; None if it had no fix."""
    rows = select(positions, positions["solution"] == positions["solution"][:1])
    if not rows["time_s"].size:
        return None
    names = ("time_s", "lat_deg", "lon_deg", "height_m")
    return LastFix(rows["time_s"].size, *(float(rows[name][-1]) for name in names))


def conventional_lateness_m(observables: Columns) -> NDArray[np.float64]:
    """How much later each row's conventional TOA is than its FRFT TOA. Later is a smaller phase."""
    ahead_chips = observables["code_phase_chips"] - observables["conventional_code_phase_chips"]
    late_m = np.full(ahead_chips.size, np.nan)
    for system, signal in SIGNALS.items():
        own, half = observables["system"] == system.value, signal.code_chips / 2
        late_m[own] = ((ahead_chips[own] + half) % signal.code_chips - half) * signal.chip_m
    return late_m


def judge(observables: Columns, paths: Columns) -> tuple[SatelliteVerdict, ...]:
    """A verdict for each satellite, in order."""
    echoes = select(paths, paths["kind"] == PathKind.NLOS.value)
    return tuple(
        _verdict(satellite, rows_of(observables, satellite), rows_of(echoes, satellite))
        for satellite in satellites_in(observables)
    )


def _verdict(satellite: Satellite, rows: Columns, echoes: Columns) -> SatelliteVerdict:
    counts = Counter(rows["status"].tolist())
    n_cpis = counts.total()
    has_echo = sum(counts[status] for status in ECHO_STATUSES) >= _LEAST_ECHO_SHARE * n_cpis
    candidates = ECHO_STATUSES if has_echo else sorted(counts)
    difference_m = conventional_lateness_m(rows)
    difference_m = difference_m[np.isfinite(difference_m)]
    echoes = select(echoes, np.lexsort((-echoes["relative_amplitude"], echoes["time_s"])))
    strongest = select(echoes, np.diff(echoes["time_s"], prepend=-math.inf) > 0)
    return SatelliteVerdict(
        prn=satellite.prn,
        system=satellite.system,
        status=str(max(candidates, key=counts.__getitem__)),
        n_cpis=n_cpis,
        status_counts=dict(sorted(counts.items())),
        cn0_dbhz=_median(rows["cn0_dbhz"]) or 0.0,
        doppler_hz=_median(rows["doppler_hz"]) or 0.0,
        sigma_m=_median(rows["sigma_m"]) or 0.0,
        conventional_minus_frft_m=(
            round(math.sqrt(np.mean(difference_m**2)), 4) if difference_m.size else None
        ),
        echo_delay_m=_median(strongest["excess_delay_m"]),
        echo_amplitude=_median(strongest["relative_amplitude"]),
    )


def _median(values: NDArray[np.float64]) -> float | None:
    # np.median would import numpy.ma, which costs more than all the rest of this module.
    ordered = np.sort(values[np.isfinite(values)])
    if not ordered.size:
        return None
    return round(float(ordered[ordered.size // 2] + ordered[(ordered.size - 1) // 2]) / 2, 4)
