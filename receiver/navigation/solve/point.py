"""A rough position and velocity from one epoch, which is where the track's fit starts."""

import math

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats, ecef_to_geodetic
from receiver.navigation.records import Dop
from receiver.navigation.solve.least_squares import Estimate, Mask, estimate
from receiver.navigation.solve.sky import ATMOSPHERE_M, HEIGHTS_M, Sky, View

_MAX_RESIDUAL_M = 300.0  # more than an echo can cause
_MAX_PDOP = 50.0
_MAX_ITERATIONS = 12

# With the wrong sign of Q the satellites' own motion, some 500 m/s, passes for the antenna's or is
# left in the residuals. These are what an ordinary antenna and a coarse Doppler may show instead.
_ORDINARY_SPEED_M_S = 100.0
_ORDINARY_RESIDUAL_M_S = 3.0
_MIRRORED_RATIO = 4.0


@frozen
class PointSolution:
    """A solution. `late_s` is how much later than assumed the signals were sent, if asked for."""

    ecef_m: Floats
    clock_m: float
    late_s: float
    residuals_m: Floats
    view: View
    fit: Estimate

    @property
    def residual_rms_m(self) -> float:
        """Over the satellites used."""
        used = self.residuals_m[self.fit.used]
        return math.sqrt(used @ used / len(used))

    @property
    def spare(self) -> int:
        """How many more satellites were used than there are unknowns."""
        return int(self.fit.used.sum()) - len(self.fit.x)

    def motion_m_s(self, rates_m_s: Floats) -> tuple[Floats, float]:
        """ECEF velocity and clock drift from the rates that are not NaN, and their rms residual."""
        used = self.fit.used & np.isfinite(rates_m_s)
        if used.sum() < 4:
            return np.zeros(4), 0.0
        design, observed = self.view.design[used], (rates_m_s - self.view.rate_m_s)[used]
        normal = design.T @ design + 1e-9 * np.eye(4)
        motion = np.asarray(np.linalg.solve(normal, observed @ design), dtype=np.float64)
        return motion, math.hypot(*(observed - design @ motion)) / math.sqrt(len(observed))

    def is_mirrored(self, rates_m_s: Floats) -> bool:
        """Whether the orbits fit the rates far better with their signs reversed."""

        def strangeness(rates_m_s: Floats) -> float:
            motion, residual_m_s = self.motion_m_s(rates_m_s)
            speed = math.hypot(*motion[:3]) / _ORDINARY_SPEED_M_S
            return math.hypot(0.5, speed, residual_m_s / _ORDINARY_RESIDUAL_M_S)

        return strangeness(rates_m_s) > _MIRRORED_RATIO * strangeness(-rates_m_s)


def dilution(view: View, used: Mask, free_time: bool) -> Dop:
    """Dilutions of precision, with the time's share if it is unknown. NaN with too few rows."""
    rows = _design(view, free_time)[used]
    if len(rows) < rows.shape[1]:
        return Dop(math.nan, math.nan, math.nan)
    cofactor = np.linalg.inv(rows.T @ rows + 1e-12 * np.eye(rows.shape[1]))[:3, :3]
    east, north, up = np.abs((view.axes @ cofactor @ view.axes.T).diagonal()).tolist()
    return Dop(*map(math.sqrt, (east + north + up, east + north, up)))


def solve_point(
    sky: Sky, ranges_m: Floats, sigmas_m: Floats, start_m: Floats, free_time: bool = False
) -> PointSolution | None:
    """Gauss-Newton from `start_m`, plausible or not. An infinite sigma leaves a satellite out."""
    view = sky.view(start_m)
    for _ in range(_MAX_ITERATIONS):
        design, observed_m = _design(view, free_time), ranges_m - view.range_m
        weights = 1 / (sigmas_m * sigmas_m + view.variance_m2)
        fit = estimate(design, observed_m, weights * view.visible)
        masked = fit is not None
        fit = fit or estimate(design, observed_m, weights)  # the mask may err while far away
        if fit is None or not np.abs(fit.x[:3]).max() < 1e8:
            return None
        ecef_m = view.position_m + fit.x[:3]
        if (following := sky.view(ecef_m)) is view:
            late_s = float(fit.x[4]) if free_time else 0.0
            residuals_m = observed_m - design @ fit.x
            position = PointSolution(ecef_m, float(fit.x[3]), late_s, residuals_m, view, fit)
            return position if masked else None
        view = following
    return None


def is_plausible(position: PointSolution) -> bool:
    """Whether a solution is near the Earth, fits its ranges and has a usable geometry."""
    ceiling_m = HEIGHTS_M[1] if position.spare else ATMOSPHERE_M
    return (
        HEIGHTS_M[0] < ecef_to_geodetic(position.ecef_m)[2] < ceiling_m
        and position.residual_rms_m < _MAX_RESIDUAL_M
        and dilution(position.view, position.fit.used, len(position.fit.x) > 4).position < _MAX_PDOP
    )


def _design(view: View, free_time: bool) -> Floats:
    return np.column_stack([view.design, view.rate_m_s]) if free_time else view.design
