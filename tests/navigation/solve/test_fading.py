"""Only a ripple that the other satellites lack is an echo's."""

import numpy as np
import pytest

from receiver.navigation.solve.fading import ripple_sigma_m

STEADY, SWINGING = np.full(12, 45.0), 44 + 0.5 * (-1.0) ** np.arange(12)


def test_a_swing_of_a_decibel_is_two_metres():
    sigmas_m = ripple_sigma_m(np.column_stack([STEADY, SWINGING]))
    assert sigmas_m == pytest.approx(np.tile([0.0, 2.0], (12, 1)))


def test_the_edge_of_a_shadow_is_no_ripple():
    assert not ripple_sigma_m(np.column_stack([STEADY, STEADY - 15 * (np.arange(12) > 5)])).any()


def test_what_all_satellites_show_is_the_receivers():
    absent = np.zeros(12)
    assert not ripple_sigma_m(np.column_stack([SWINGING, SWINGING - 5, absent]))[:, :2].any()
