"""What a satellite's C/N0 over a stretch of track says about echoes too close to be resolved.

Epochs run along the first axis, and a C/N0 of 0 stands for no row.
"""

import numpy as np

from receiver.gnss.geodesy import Floats

# A satellite that is weaker than at its best, by more than it usually fades, is in shadow. There
# echoes rival its LOS, which adds up to SHADOW_M to its sigma.
_FADING_DB, _FULL_SHADOW_DB, SHADOW_M = 3.0, 10.0, 10.0
_BEST_RANK = 3  # the very strongest rows may be a LOS and its echo in phase

# An echo that is d late moves the range by d times the share by which it moves the amplitude. A
# facade's is about 20 m late. Larger steps than the most are the edges of shadows.
_RIPPLE_M_PER_DB, _MOST_RIPPLE_DB = 2.0, 2.0
_STEADY_STEPS = 2.0  # times the steadiest satellite's mean step, which is the receiver's own
_STEPS = 4  # about each epoch; their median passes over one edge


def shadow_of(cn0_dbhz: Floats) -> Floats:
    """From 0 in the clear to 1 in full shadow."""
    best_dbhz = np.sort(cn0_dbhz, axis=0)[-min(_BEST_RANK, len(cn0_dbhz))]
    shadow: Floats = np.clip((best_dbhz - cn0_dbhz - _FADING_DB) / _FULL_SHADOW_DB, 0, 1)
    return shadow


def ripple_sigma_m(cn0_dbhz: Floats) -> Floats:
    """The error, early or late, of an echo that moves the C/N0 as much from epoch to epoch."""
    if len(cn0_dbhz) <= _STEPS or not cn0_dbhz.size:
        return np.zeros(cn0_dbhz.shape)
    steps_db = np.minimum(np.abs(np.diff(cn0_dbhz, axis=0)), _MOST_RIPPLE_DB)
    steps_db[cn0_dbhz[1:] == 0] = _MOST_RIPPLE_DB
    steady_db = _STEADY_STEPS * steps_db.mean(axis=0).min()
    steps_db = np.concatenate([steps_db[1::-1], steps_db, steps_db[:-3:-1]])
    near_db = np.sort([steps_db[k : k + len(cn0_dbhz)] for k in range(_STEPS)], axis=0)
    sigmas_m: Floats = _RIPPLE_M_PER_DB * np.maximum((near_db[1] + near_db[2]) / 2 - steady_db, 0)
    return sigmas_m
