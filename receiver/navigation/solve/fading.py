"""What a satellite's C/N0 over a stretch of track says about echoes too close to be resolved.

An echo that is d late moves the range by d times the share by which it moves the amplitude. A
facade's is 10 to 25 m late, which makes 1 to 3 m for each dB.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.gnss.geodesy import Floats
from receiver.gnss.satellite import System
from receiver.navigation.solve.clear_sky import USUAL_SLOPE_DB, best_dbhz, clear_sky_dbhz

USUAL_LACK_DB = 2.5  # stands in where there are too few epochs to tell

# A satellite that is weaker than under a clear sky, by more than it usually fades, is in shadow.
# There echoes rival its LOS, which adds up to SHADOW_M to its sigma.
_FADING_DB, _FULL_SHADOW_DB, SHADOW_M = 3.0, 10.0, 10.0

_LATE_M_PER_DB, _SWING_M_PER_DB, _DEPARTURE_M_PER_DB = 1.0, 2.0, 3.0
_MOST_SWING_DB, _MOST_DEPARTURE_DB = 2.0, 4.0  # more than this is a shadow, or its edge
_STEADY_STEPS = 2.0  # times the steadiest satellite's mean step, which is the receiver's own
_STEPS = 4  # about each epoch; their median passes over one edge
_LEAST_NOISE_DB = 0.35  # far echoes and other satellites move a clear signal this much
_NOISES = 2.0


class Fading(NamedTuple):
    """By epoch and satellite. `lack_db` is how much weaker a signal is than under a clear sky.

    A close echo makes the range `late_m` late, give or take `ripple_m`.
    """

    lack_db: Floats
    shadow: Floats  # from 0 in the clear to 1
    late_m: Floats
    ripple_m: Floats

    @property
    def variance_m2(self) -> Floats:
        """What all this adds to a range's."""
        return (SHADOW_M * self.shadow) ** 2 + self.ripple_m**2


def fading_of(cn0_dbhz: Floats, sines: Floats, systems: Sequence[System]) -> Fading:
    """From the C/N0 by epoch and satellite, 0 for no row, and the sines of the elevations."""
    if len(cn0_dbhz) <= _STEPS or not cn0_dbhz.size:
        return _glimpsed(cn0_dbhz)
    swing_db, noise_db = _swings_db(cn0_dbhz)
    clear_dbhz = np.zeros(len(systems))
    for system in set(systems):
        own = np.array([each is system for each in systems])
        clear_dbhz[own] = clear_sky_dbhz(cn0_dbhz[:, own], sines[own], noise_db)
    return _fading(clear_dbhz - cn0_dbhz, swing_db, noise_db)


def lone_fading(cn0_dbhz: Floats, strongest_dbhz: float) -> Fading:
    """The same by epoch for one satellite, whose elevation may be as low as the horizon."""
    if len(cn0_dbhz) <= _STEPS:
        return _glimpsed(cn0_dbhz)
    clear_dbhz = max(float(best_dbhz(cn0_dbhz)), strongest_dbhz - USUAL_SLOPE_DB)
    return _fading(clear_dbhz - cn0_dbhz, *_swings_db(cn0_dbhz))


def _glimpsed(cn0_dbhz: Floats) -> Fading:
    lack_db = np.maximum(best_dbhz(cn0_dbhz) - cn0_dbhz, USUAL_LACK_DB)
    return Fading(lack_db, _shadow(lack_db), *np.zeros((2, *lack_db.shape)))


def _swings_db(cn0_dbhz: Floats) -> tuple[Floats, float]:
    """How far the C/N0 steps about each epoch beyond the receiver's own noise, and that noise."""
    steps_db = np.minimum(np.abs(np.diff(cn0_dbhz, axis=0)), _MOST_SWING_DB)
    steps_db[cn0_dbhz[1:] == 0] = _MOST_SWING_DB
    steady_db = _STEADY_STEPS * float(steps_db.mean(axis=0).min())
    steps_db = np.concatenate([steps_db[1::-1], steps_db, steps_db[:-3:-1]])
    near_db = np.sort([steps_db[k : k + len(cn0_dbhz)] for k in range(_STEPS)], axis=0)
    swings_db = np.maximum((near_db[1] + near_db[2]) / 2 - steady_db, 0)
    return swings_db, max(steady_db, _LEAST_NOISE_DB)


def _fading(lack_db: Floats, swing_db: Floats, noise_db: float) -> Fading:
    """An echo whose phase turns shows by the swing, and one whose phase stays by the level."""
    departure_db = np.clip(np.abs(lack_db) - _NOISES * noise_db, 0, _MOST_DEPARTURE_DB)
    ripple_m = np.hypot(_SWING_M_PER_DB * swing_db, _DEPARTURE_M_PER_DB * departure_db)
    # Only an echo in phase adds power. A lack may be one in antiphase, which is early, or a shadow.
    late_m = _LATE_M_PER_DB * departure_db * (lack_db < 0)
    return Fading(lack_db, _shadow(lack_db), late_m, ripple_m)


def _shadow(lack_db: Floats) -> Floats:
    shadow: Floats = np.clip((lack_db - _FADING_DB) / _FULL_SHADOW_DB, 0, 1)
    return shadow
