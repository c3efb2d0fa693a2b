"""A receiver's results against the truth. Errors are measured less true."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.geodesy import ecef_to_geodetic, enu_axes
from receiver.gnss.satellite import Satellite, System
from receiver.signals.catalogue import SIGNALS
from receiver.signals.signal import Signal
from receiver.simulation.truth import Truth
from receiver.studies.bounds import signal_bound_m


@frozen
class ToaScore:
    """One row of observables. Errors are in range: positive is late, as an echo would make it.

    `bound_m` is NaN while the LOS is absent.
    """

    prn: int
    time_s: float
    error_m: float
    sigma_m: float
    conventional_error_m: float
    bound_m: float
    doppler_error_hz: float
    n_paths: int
    true_n_paths: int
    los_present: bool
    true_code_phase_chips: float
    true_cn0_dbhz: float
    system: System


@frozen
class ToaSummary:
    """Statistics over the `rows` in which the LOS was present; None where there are none."""

    rows: int
    rows_without_los: int
    rms_m: float | None
    mean_m: float | None
    conventional_rms_m: float | None
    bound_m: float | None
    within_two_sigma: float | None
    path_count_right: float | None


@frozen
class PositionScore:
    """The error of one fix."""

    time_s: float
    east_m: float
    north_m: float
    up_m: float


@frozen
class PositionSummary:
    """Rms errors of one solution; None where there is no fix."""

    fixes: int
    horizontal_rms_m: float | None
    rms_3d_m: float | None


def range_error_m(
    code_phase_chips: float, true_code_phase_chips: float, signal: Signal = SIGNALS[System.GPS]
) -> float:
    """How much too long the range is. A later arrival has a smaller code phase."""
    return signal.chip_m * math.remainder(
        true_code_phase_chips - code_phase_chips, signal.code_chips
    )


def score_toa(
    truth: Truth,
    *,
    prn: int,
    time_s: float,
    cpi_s: float,
    code_phase_chips: float,
    sigma_m: float,
    doppler_hz: float,
    n_paths: int,
    conventional_code_phase_chips: float,
    system: System = System.GPS,
) -> ToaScore | None:
    """Score one satellite in one CPI; None for one that was never sent."""
    if (satellite := Satellite(system, prn)) not in truth.satellites:
        return None
    true = truth.at(satellite, time_s, cpi_s)
    return ToaScore(
        prn=prn,
        time_s=time_s,
        error_m=range_error_m(code_phase_chips, true.code_phase_chips, true.signal),
        sigma_m=sigma_m,
        conventional_error_m=range_error_m(
            conventional_code_phase_chips, true.code_phase_chips, true.signal
        ),
        bound_m=signal_bound_m(true, truth.bandwidth_hz, cpi_s),
        doppler_error_hz=doppler_hz - true.doppler_hz,
        n_paths=n_paths,
        true_n_paths=len(true.counted_paths),
        los_present=true.los_present,
        true_code_phase_chips=true.code_phase_chips,
        true_cn0_dbhz=true.los_cn0_dbhz,
        system=system,
    )


def summarise_toas(scores: Sequence[ToaScore]) -> ToaSummary:
    """Statistics of any set of rows, such as one satellite's."""
    seen = [score for score in scores if score.los_present]
    return ToaSummary(
        rows=len(seen),
        rows_without_los=len(scores) - len(seen),
        rms_m=rms(score.error_m for score in seen),
        mean_m=mean(score.error_m for score in seen),
        conventional_rms_m=rms(score.conventional_error_m for score in seen),
        bound_m=rms(score.bound_m for score in seen),
        within_two_sigma=mean(abs(score.error_m) <= 2 * score.sigma_m for score in seen),
        path_count_right=mean(score.n_paths == score.true_n_paths for score in seen),
    )


def score_position(truth: Truth, time_s: float, ecef_m: Sequence[float]) -> PositionScore | None:
    """Score one fix; None where the simulation has no scene."""
    true_m = truth.position_m(time_s)
    if true_m is None:
        return None
    lat_deg, lon_deg, _ = ecef_to_geodetic(true_m)
    error_m = enu_axes(lat_deg, lon_deg) @ (np.asarray(ecef_m) - true_m)
    return PositionScore(time_s, *error_m.tolist())


def summarise_positions(scores: Sequence[PositionScore]) -> PositionSummary:
    """Statistics of one solution's fixes."""
    return PositionSummary(
        fixes=len(scores),
        horizontal_rms_m=rms(math.hypot(score.east_m, score.north_m) for score in scores),
        rms_3d_m=rms(math.hypot(score.east_m, score.north_m, score.up_m) for score in scores),
    )


def mean(values: Iterable[float]) -> float | None:
    """The mean of the values that are not NaN, or None."""
    known = [value for value in values if not math.isnan(value)]
    return math.fsum(known) / len(known) if known else None


def rms(values: Iterable[float]) -> float | None:
    """The root mean square of the values that are not NaN, or None."""
    square = mean(value * value for value in values)
    return None if square is None else math.sqrt(square)
