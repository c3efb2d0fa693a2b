"""What the C/N0 says about close echoes."""

import numpy as np
import pytest

from receiver.gnss.satellite import System
from receiver.navigation.solve.fading import fading_of, lone_fading

STEADY, SWINGING = np.full(12, 45.0), 44 + 0.5 * (-1.0) ** np.arange(12)


def at_one_elevation(*columns):
    n = len(columns)
    return fading_of(np.column_stack(columns), np.full(n, 0.8), [System.GPS] * n)


def test_a_swing_of_a_decibel_is_two_metres():
    ripple_m = at_one_elevation(STEADY - 1, SWINGING).ripple_m
    assert ripple_m == pytest.approx(np.tile([0.0, 2.0], (12, 1)))


def test_a_shadow_leaves_the_rows_before_it_alone():
    fading = at_one_elevation(STEADY, STEADY - 15 * (np.arange(12) > 5))
    assert not fading.variance_m2[:6].any() and not fading.variance_m2[:, 0].any()
    assert fading.shadow[6:, 1] == pytest.approx(1) and not fading.late_m.any()


def test_what_all_satellites_show_is_the_receivers():
    assert not at_one_elevation(SWINGING, SWINGING - 0.5, np.zeros(12)).ripple_m[:, :2].any()


@pytest.mark.parametrize("cycles", [0.0, 0.1, 0.2])
def test_the_lateness_of_an_echo_in_phase_is_within_the_stated_ripple(cycles):
    echo = 0.5 * np.exp(2j * np.pi * cycles)
    true_m = 15 * (echo / (1 + echo)).real  # the centroid of a LOS and an echo 15 m behind it
    mixed = STEADY + 20 * np.log10(abs(1 + echo)) * (np.arange(12) >= 4)
    fading = at_one_elevation(STEADY, STEADY, STEADY, STEADY, mixed)
    assert not fading.late_m[:, :4].any() and not fading.late_m[:4].any()
    assert 0 < fading.late_m[-1, 4] < true_m < fading.late_m[-1, 4] + fading.ripple_m[-1, 4]


def test_each_system_has_its_own_power():
    cn0_dbhz = np.column_stack([STEADY] * 4 + [STEADY - 3] * 2)
    fading = fading_of(cn0_dbhz, np.full(6, 0.8), [System.GPS] * 4 + [System.GALILEO] * 2)
    assert not fading.variance_m2.any()


def test_a_satellite_with_no_orbit_is_in_shadow_only_below_what_the_horizon_explains():
    assert lone_fading(STEADY - 7, 45.0).lack_db == pytest.approx(0)
    assert lone_fading(STEADY - 14, 45.0).lack_db == pytest.approx(6)
