"""The C/N0 with no building near."""

import numpy as np
import pytest

from receiver.navigation.solve.clear_sky import clear_sky_dbhz

SINES = np.sin(np.radians([12, 20, 31, 38, 45, 58, 66, 83]))
HARMLESS_DB = 0.7  # a smaller departure adds nothing to a sigma


def sky(seed, slope_db, scatter_db=0.0):
    rng = np.random.default_rng(seed)
    clear_dbhz = 47 - slope_db * (1 - SINES) + scatter_db * rng.normal(size=SINES.size)
    return clear_dbhz, clear_dbhz + 0.15 * rng.normal(size=(40, SINES.size))


@pytest.mark.parametrize("slope_db", [3, 8, 14])
@pytest.mark.parametrize("seed", range(3))
def test_echoes_in_phase_and_lasting_shadows_do_not_pass_for_the_clear_sky(seed, slope_db):
    clear_dbhz, cn0_dbhz = sky(seed, slope_db)
    cn0_dbhz[12:, 5] += 3  # for most of the time
    cn0_dbhz[:, 2] -= 7  # throughout
    cn0_dbhz[:25, 0] = 0  # not tracked
    assert clear_sky_dbhz(cn0_dbhz, SINES, 0.35) == pytest.approx(clear_dbhz, abs=HARMLESS_DB)


@pytest.mark.parametrize("seed", range(6))
def test_satellites_whose_powers_scatter_keep_their_own_levels(seed):
    clear_dbhz, cn0_dbhz = sky(seed, 8, scatter_db=2.0)
    assert clear_sky_dbhz(cn0_dbhz, SINES, 0.35) == pytest.approx(clear_dbhz, abs=HARMLESS_DB)
