"""The C/N0 that each satellite would have with no building near, from a stretch of track.

A satellite's best C/N0 is not that: an echo in phase adds up to 6 dB, and one that never leaves the
shadow has less. But a LOS alone holds a steady level, and the satellites' levels lie about a line
in the sine of the elevation. How closely depends on the antenna, so that is estimated too.
"""

import numpy as np

from receiver.gnss.geodesy import Floats

_STEP_DB = 0.25
_LEVELS_DB = np.arange(-24, 6, _STEP_DB)  # over the strongest row
_ZENITHS = np.flatnonzero((_LEVELS_DB > -10) & (_LEVELS_DB % 0.5 == 0))
_SLOPES_DB = np.arange(17.0)  # from the horizon to the zenith
USUAL_SLOPE_DB, _SLOPE_SIGMA_DB = 8.0, 4.0
_SLOPE_PRIOR = np.exp(-0.5 * ((_SLOPES_DB - USUAL_SLOPE_DB) / _SLOPE_SIGMA_DB) ** 2)
_SCATTERS_DB = np.array([0.4, 1.0, 2.5])[:, None, None]
_OFF_LINE = np.exp(-0.5 * ((_LEVELS_DB[:, None] - _LEVELS_DB) / _SCATTERS_DB) ** 2) / _SCATTERS_DB
_OFF_LINE += 0.003  # a satellite may send more power than the rest, or less

_NEVER_CLEAR = 0.01  # the likelihood of a level that is never held, against one that always is
_HELD_ROWS = 10.0  # rows at one level make it half as likely as it can be
_ABOVE_DB = 3.0  # a level is e times less likely for each of these that the best rows pass it by
_BEST_RANK = 3


def clear_sky_dbhz(cn0_dbhz: Floats, sines: Floats, noise_db: float) -> Floats:
    """For the satellites of one system, from their C/N0 by epoch, in which 0 stands for no row.

    `noise_db` is how much a steady C/N0 scatters.
    """
    levels_dbhz = cn0_dbhz.max() + _LEVELS_DB
    own = _likelihoods(cn0_dbhz, levels_dbhz, noise_db)
    # Each line's level at each satellite: by scatter, slope, zenith level and satellite.
    below = np.rint(np.outer(_SLOPES_DB, 1 - sines) / _STEP_DB).astype(np.intp)
    cells = np.maximum(_ZENITHS[:, None] - below[:, None], 0) + len(_LEVELS_DB) * np.arange(
        len(own)
    )
    cells = np.add.outer(own.size * np.arange(len(_SCATTERS_DB)), cells)
    fits = (own @ _OFF_LINE).take(cells)
    chances = fits.prod(axis=3, keepdims=True) * _SLOPE_PRIOR[:, None, None]
    # Where the other satellites put the line at each one, summed over all lines.
    others = np.bincount(cells.ravel(), (chances / fits).ravel(), own.size * len(_SCATTERS_DB))
    priors = (others.reshape(-1, *own.shape) @ _OFF_LINE).sum(axis=0)
    return np.asarray(levels_dbhz[(own * priors).argmax(axis=1)])


def best_dbhz(cn0_dbhz: Floats) -> Floats:
    """Each satellite's highest C/N0 that is no fluke."""
    return np.asarray(np.sort(cn0_dbhz, axis=0)[-min(_BEST_RANK, len(cn0_dbhz))])


def _likelihoods(cn0_dbhz: Floats, levels_dbhz: Floats, noise_db: float) -> Floats:
    """By satellite and level, as far as its own rows tell."""
    n_levels, n_satellites = len(levels_dbhz), cn0_dbhz.shape[1]
    middles_dbhz = (cn0_dbhz[1:] + cn0_dbhz[:-1]) / 2
    places = np.rint((middles_dbhz - levels_dbhz[0]) / _STEP_DB).astype(np.intp)
    steady = np.exp(-0.25 * (np.diff(cn0_dbhz, axis=0) / noise_db) ** 2) * (places >= 0)
    cells = np.maximum(places, 0) + n_levels * np.arange(n_satellites)
    counts = np.bincount(cells.ravel(), steady.ravel(), n_satellites * n_levels)
    near = np.exp(-0.5 * ((_LEVELS_DB[:, None] - _LEVELS_DB) / noise_db) ** 2)
    held = counts.reshape(-1, n_levels) @ near
    above_db = np.maximum(best_dbhz(cn0_dbhz)[:, None] - levels_dbhz - 2 * noise_db, 0)
    return np.asarray((_NEVER_CLEAR + held / (held + _HELD_ROWS)) * np.exp(-above_db / _ABOVE_DB))
