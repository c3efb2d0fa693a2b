"""A B-CNAV orbit in the older elements, for files that have no place for its two extra rates."""

import numpy as np

from receiver.frozen import replace
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.geodesy import Floats
from receiver.gnss.orbit import satellite_state

# Each element, and a step that moves the satellite by about a metre.
_STEPS = {
    "sqrt_a": 1e-4, "eccentricity": 3e-8, "m0_rad": 3e-8, "omega_rad": 3e-8, "i0_rad": 3e-8,
    "omega0_rad": 3e-8, "delta_n_rad_s": 1e-11, "idot_rad_s": 1e-11, "omega_dot_rad_s": 1e-11,
    "cuc_rad": 3e-8, "cus_rad": 3e-8, "cic_rad": 3e-8, "cis_rad": 3e-8, "crc_m": 1.0, "crs_m": 1.0,
}  # fmt: skip
_SPAN_S = 3600  # to either side of the reference time; a new set comes every hour
_PASSES = 3


def without_rates(ephemeris: Ephemeris) -> Ephemeris:
    """The elements with no rate of axis or mean motion that fit the same orbit best."""
    if not (ephemeris.a_dot_m_s or ephemeris.n_dot_rad_s2):
        return ephemeris
    times_s = ephemeris.toe_s + np.linspace(-_SPAN_S, _SPAN_S, 19)
    plain = replace(ephemeris, a_dot_m_s=0.0, n_dot_rad_s2=0.0)

    def moved(steps: Floats) -> Ephemeris:
        sizes = zip(_STEPS.items(), steps.tolist(), strict=True)
        return replace(plain, **{name: vars(plain)[name] + n * step for (name, step), n in sizes})

    def track_m(elements: Ephemeris) -> Floats:
        return satellite_state(elements, times_s).position_m.ravel()

    for _ in range(_PASSES):  # Gauss-Newton
        here_m = track_m(plain)
        slopes = np.column_stack([track_m(moved(one)) - here_m for one in np.eye(len(_STEPS))])
        steps = np.linalg.lstsq(slopes, track_m(ephemeris) - here_m, rcond=1e-8)[0]
        plain = moved(steps.astype(np.float64))
    if plain.eccentricity < 0:  # the same orbit, counted from the other end of its axis
        omega_rad, m0_rad = plain.omega_rad + np.pi, plain.m0_rad - np.pi
        return replace(plain, eccentricity=-plain.eccentricity, omega_rad=omega_rad, m0_rad=m0_rad)
    return plain
