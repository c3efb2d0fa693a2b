"""Satellite position, velocity and clock from the broadcast ephemeris (IS-GPS-200, 20.3.3).

The other systems use the same model with constants of their own. BeiDou adds two rates in its
B-CNAV messages, and a rotation for its geostationary satellites.
"""

import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.constants import SPEED_OF_LIGHT_M_S
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.geodesy import Floats
from receiver.gnss.satellite import System
from receiver.gnss.systems import CONVENTIONS, has_tilted_frame
from receiver.gnss.time import WEEK_S

EARTH_GM_M3_S2, EARTH_RATE_RAD_S, _ = CONVENTIONS[System.GPS]
_FRAME_TILT_RAD = math.radians(5)
_RELATIVITY_S = -4.442807633e-10  # per √m

_elements = attrgetter(
    "toe_s", "sqrt_a", "eccentricity", "i0_rad", "omega0_rad", "omega_rad", "m0_rad",
    "delta_n_rad_s", "omega_dot_rad_s", "idot_rad_s", "cuc_rad", "cus_rad", "crc_m", "crs_m",
    "cic_rad", "cis_rad", "toc_s", "af0_s", "af1", "af2", "tgd_s", "a_dot_m_s", "n_dot_rad_s2",
)  # fmt: skip


@frozen
class SatelliteState:
    """ECEF vectors along the last axis, and the clock of the signal in the L1 band.

    `clock_s` is the satellite's time less its system's, with relativity and group delay in it.
    """

    position_m: Floats
    velocity_m_s: Floats
    clock_s: Floats
    clock_drift: Floats


def satellite_state(
    ephemeris: Ephemeris | Sequence[Ephemeris], tow_s: float | Floats
) -> SatelliteState:
    """The state at GPS time of week `tow_s`, which may run past either end of the week.

    Takes one ephemeris and any array of times, or n of them and times that broadcast with (n,).
    """
    rows = _row(ephemeris) if isinstance(ephemeris, Ephemeris) else list(map(_row, ephemeris))
    columns = np.array(rows).T
    toe, sqrt_a, e, i0, node0, perigee, m0, delta_n, node_rate, i_rate = columns[:10]
    cuc, cus, crc, crs, cic, cis, toc, af0, af1, af2, tgd, a_rate, n_rate = columns[10:23]
    gm, earth_rate, lag_s, tilted = columns[23:]

    t = _since(tow_s, toe)
    a = sqrt_a * sqrt_a
    motion = np.sqrt(gm) / (a * sqrt_a) + delta_n
    anomaly = _solve_kepler(m0 + (motion + n_rate * t / 2) * t, e)
    a = a + a_rate * t
    sin_e, cos_e = np.sin(anomaly), np.cos(anomaly)
    shrink, root = 1 - e * cos_e, np.sqrt(1 - e * e)
    anomaly_rate = (motion + n_rate * t) / shrink
    phi = np.arctan2(root * sin_e, cos_e - e) + perigee
    phi_rate = anomaly_rate * root / shrink
    sin2, cos2, twice = np.sin(2 * phi), np.cos(2 * phi), 2 * phi_rate

    u = phi + cus * sin2 + cuc * cos2
    r = a * shrink + crs * sin2 + crc * cos2
    tilt = i0 + i_rate * t + cis * sin2 + cic * cos2
    u_rate = phi_rate + twice * (cus * cos2 - cuc * sin2)
    r_rate = a * e * sin_e * anomaly_rate + twice * (crs * cos2 - crc * sin2) + a_rate * shrink
    tilt_rate = i_rate + twice * (cis * cos2 - cic * sin2)

    # x + jy in the orbital plane is tilted about x, then turned about z to the ascending node.
    turn = np.exp(1j * u)
    plane, plane_rate = r * turn, (r_rate + 1j * r * u_rate) * turn
    sin_i, cos_i = np.sin(tilt), np.cos(tilt)
    late_spin = earth_rate * tilted  # a tilted frame is turned with the Earth after it is levelled
    spin = node_rate - earth_rate + late_spin
    node = np.exp(1j * (node0 + spin * t - earth_rate * ((toe - lag_s) % WEEK_S)))
    z = plane.imag * sin_i
    xy = (plane.real + 1j * (plane.imag * cos_i)) * node
    xy_rate = (plane_rate.real + 1j * (plane_rate.imag * cos_i - z * tilt_rate)) * node
    xy_rate = xy_rate + 1j * spin * xy
    z_rate = plane_rate.imag * sin_i + plane.imag * cos_i * tilt_rate
    if np.any(tilted):
        level, turn = np.exp(1j * _FRAME_TILT_RAD * tilted), np.exp(-1j * late_spin * t)
        yz, yz_rate = (xy.imag + 1j * z) * level, (xy_rate.imag + 1j * z_rate) * level
        xy, z, z_rate = (xy.real + 1j * yz.real) * turn, yz.imag, yz_rate.imag
        xy_rate = (xy_rate.real + 1j * yz_rate.real) * turn - 1j * late_spin * xy

    age = _since(tow_s, toc)
    relativity = _RELATIVITY_S * e * sqrt_a
    return SatelliteState(
        _vectors(xy.real, xy.imag, z),
        _vectors(xy_rate.real, xy_rate.imag, z_rate),
        af0 + age * (af1 + age * af2) + relativity * sin_e - tgd,
        af1 + 2 * age * af2 + relativity * cos_e * anomaly_rate,
    )


def rotate_for_transit(vectors: Floats, transit_s: float | Floats) -> Floats:
    """ECEF vectors of the moment of transmission, in the ECEF frame `transit_s` later."""
    xy = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(-1j * EARTH_RATE_RAD_S * transit_s)
    return _vectors(xy.real, xy.imag, vectors[..., 2])


def sight(
    ephemeris: Ephemeris | Sequence[Ephemeris], tow_s: float | Floats, antenna_m: Floats
) -> tuple[Floats, SatelliteState]:
    """The geometric range in m of a signal received at `tow_s`, and the state that sent it.

    The state's vectors are in the ECEF frame of reception.
    """
    transit_s: float | Floats = 0.075
    for _ in range(3):  # each pass shrinks the error by range rate over c
        state = satellite_state(ephemeris, tow_s - transit_s)
        position_m = rotate_for_transit(state.position_m, transit_s)
        range_m: Floats = np.linalg.norm(position_m - antenna_m, axis=-1)
        transit_s = range_m / SPEED_OF_LIGHT_M_S
    velocity_m_s = rotate_for_transit(state.velocity_m_s, transit_s)
    return range_m, SatelliteState(position_m, velocity_m_s, state.clock_s, state.clock_drift)


def _row(ephemeris: Ephemeris) -> tuple[float, ...]:
    tilted = has_tilted_frame(ephemeris.satellite)
    return (*_elements(ephemeris), *CONVENTIONS[ephemeris.system], tilted)


def _since(tow_s: float | Floats, reference_s: Floats) -> Floats:
    elapsed_s = tow_s - reference_s
    wrapped_s: Floats = elapsed_s - WEEK_S * np.rint(elapsed_s / WEEK_S)
    return wrapped_s


def _solve_kepler(mean: Floats, e: Floats) -> Floats:
    anomaly = mean + e * np.sin(mean)
    for _ in range(2 if e.max() < 0.04 else 6):  # Newton, to rounding error
        anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean) / (1 - e * np.cos(anomaly))
    return anomaly


def _vectors(x: Floats, y: Floats, z: Floats) -> Floats:
    vectors = np.empty((*np.shape(x), 3))
    vectors[..., 0], vectors[..., 1], vectors[..., 2] = x, y, z
    return vectors
