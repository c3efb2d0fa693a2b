"""Moving a prediction in time."""

import math

import numpy as np
import pytest

from receiver.multipath.prediction import KnownBits, LosPrediction, Prediction
from receiver.signals.gps_l1ca import GPS_L1CA


def test_the_code_follows_the_doppler_less_the_carrier_offset_and_the_sigmas_grow():
    los = LosPrediction(GPS_L1CA, 7, 1022.0, 3.0, 1540.0 + 500, 0.0, 1000.0, -0.5, (0, 0, 1))
    now = Prediction(10.0, 0, (0, 0, 0), (0, 0, 0), 0.0, 0.0, 2.0, 500.0, (los,))
    later = now.at(12.0).los(los.satellite)
    assert later.code_phase_chips == pytest.approx(1 - 1 / 1540, abs=1e-6)
    assert (later.doppler_hz, later.resting_doppler_hz) == (2039.0, 999.0)
    assert later.sigma_m == pytest.approx(math.hypot(3, 0.5 * 2.0 * 2**2))
    assert later.doppler_sigma_hz == pytest.approx(4 / GPS_L1CA.wavelength_m)


def test_known_bits_are_zero_outside_their_span():
    bits = KnownBits(5.0, np.int8([1, -1]))
    assert bits.at(np.array([4.9, 4.99, 5.01, 5.03, 5.05, 6.0]), 0.02).tolist() == [
        0,
        0,
        1,
        -1,
        0,
        0,
    ]
