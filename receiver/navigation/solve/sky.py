"""What a receiver with a perfect clock would measure: orbits, satellite clocks and atmosphere."""

import math
from collections.abc import Sequence

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.atmosphere import Klobuchar, ionosphere_delay_m, troposphere_delay_m
from receiver.gnss.constants import L1_HZ, SPEED_OF_LIGHT_M_S
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.geodesy import Floats, azimuth_elevation_deg, ecef_to_geodetic, enu_axes
from receiver.gnss.orbit import rotate_for_transit
from receiver.navigation.solve.least_squares import Mask
from receiver.navigation.solve.orbit_cache import cached_state

# For want of broadcast values: an afternoon peak of 10 ns, as in a quiet year.
TYPICAL_IONOSPHERE = Klobuchar((1e-8, 0.0, 0.0, 0.0), (1e5, 0.0, 0.0, 0.0))

HEIGHTS_M = (-2e4, 3e6)
ATMOSPHERE_M = 1e5
LINEAR_M = 30.0  # a step this short changes no modelled range rate by more than 6 mm/s

# What the broadcast models leave in each range. The stated accuracy is a generous bound.
_ACCURACY_SHARE = 0.25
_IONOSPHERE_SHARE = 0.15
_TROPOSPHERE_SHARE = 0.04
# What they leave in all ranges alike. Klobuchar's model is meant to remove half of the delay or
# more; a guess may miss all of it, or in an active year as much again.
_COMMON_IONOSPHERE_SHARE = 0.3
_GUESSED_IONOSPHERE_SHARE = 1.2
_SCALE_HEIGHT_M = 7500.0  # over which the tropospheric delay falls by e


@frozen
class Corrections:
    """The corrections to apply."""

    ionosphere: Klobuchar | None
    troposphere: bool
    mask_deg: float


@frozen
class View:
    """The satellites as seen from `position_m`.

    `variance_m2` is each modelled range's own. `common_error_m` is one sigma of the error that
    the ionosphere's level puts into all of them together.
    """

    position_m: Floats
    axes: Floats
    design: Floats  # derivatives of a pseudorange by position and clock
    range_m: Floats
    rate_m_s: Floats
    ionosphere_m: Floats
    variance_m2: Floats
    common_error_m: Floats
    direction_enu: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    visible: Mask


class Sky:
    """The satellites of one epoch, each at the time when it sent what was received."""

    def __init__(
        self,
        ephemerides: Sequence[Ephemeris],
        carriers_hz: Floats,
        tow_s: float,
        ranges_m: Floats,
        corrections: Corrections,
    ) -> None:
        """`tow_s` is the receiver's clock reading, against which `ranges_m` were measured."""
        sent_s = tow_s - ranges_m / SPEED_OF_LIGHT_M_S - np.array([e.af0_s for e in ephemerides])
        self.state = cached_state(ephemerides, sent_s)
        self._tow_s = tow_s
        self._corrections = corrections
        self._dispersion = (L1_HZ / carriers_hz) ** 2
        self._accuracy_m = np.array([e.accuracy_m for e in ephemerides])
        self._last: View | None = None

    def view(self, position_m: Floats) -> View:
        """The view from this point, or the previous one if that was from nearly the same place."""
        if self._last is None or math.dist(position_m, self._last.position_m) > LINEAR_M:
            self._last = self._view(position_m)
        return self._last

    def _view(self, position_m: Floats) -> View:
        state, corrections = self.state, self._corrections
        transit_s = _lengths(state.position_m - position_m) / SPEED_OF_LIGHT_M_S
        turned = rotate_for_transit(np.array([state.position_m, state.velocity_m_s]), transit_s)
        offset_m = turned[0] - position_m
        distance_m = _lengths(offset_m)
        towards = offset_m / distance_m[:, None]
        rate_m_s = (turned[1] * towards).sum(axis=1)
        rate_m_s -= SPEED_OF_LIGHT_M_S * state.clock_drift
        lat_deg, lon_deg, height_m = ecef_to_geodetic(position_m)
        axes = enu_axes(lat_deg, lon_deg)
        direction_enu = towards @ axes.T
        azimuth_deg, elevation_deg = azimuth_elevation_deg(direction_enu)

        design = np.ones((len(distance_m), 4))
        design[:, :3] = -towards
        range_m = distance_m - SPEED_OF_LIGHT_M_S * state.clock_s
        variance_m2 = (_ACCURACY_SHARE * self._accuracy_m) ** 2
        ionosphere_m = np.zeros(len(range_m))
        low_down = HEIGHTS_M[0] < height_m < ATMOSPHERE_M  # not in orbit, nor an early iteration
        if low_down and corrections.ionosphere:
            ionosphere_m = self._dispersion * ionosphere_delay_m(
                corrections.ionosphere, lat_deg, lon_deg, azimuth_deg, elevation_deg, self._tow_s
            )
            range_m += ionosphere_m
            variance_m2 += (_IONOSPHERE_SHARE * ionosphere_m) ** 2
        if low_down and corrections.troposphere:
            delay_m = troposphere_delay_m(lat_deg, height_m, elevation_deg)
            range_m += delay_m
            variance_m2 += (_TROPOSPHERE_SHARE * delay_m) ** 2
            design[:, :3] -= delay_m[:, None] * (axes[2] / _SCALE_HEIGHT_M)
        guessed = corrections.ionosphere is TYPICAL_IONOSPHERE
        share = _GUESSED_IONOSPHERE_SHARE if guessed else _COMMON_IONOSPHERE_SHARE
        visible = elevation_deg >= (corrections.mask_deg if low_down else -90)
        return View(
            position_m.copy(), axes, design, range_m, rate_m_s, ionosphere_m, variance_m2,
            share * ionosphere_m, direction_enu, azimuth_deg, elevation_deg, visible,
        )  # fmt: skip


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt((vectors * vectors).sum(axis=1))
    return lengths
