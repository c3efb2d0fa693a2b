import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gamma

from receiver.dsp import frft
from receiver.dsp.chirps import (
    centred_time_s,
    chirp_map,
    frft_map,
    order_of_rate,
    phasor,
    rate_of_order,
    rate_step_hz_s,
    strongest_chirp,
)
from receiver.dsp.fixed_frft import frft_fixed_orders
from receiver.dsp.thresholds import energy_threshold


def chirp(n, interval_s, frequency_hz, rate_hz_s):
    t = centred_time_s(n, interval_s)
    return np.exp(2j * np.pi * (frequency_hz * t + rate_hz_s / 2 * t**2))


def float_frfts(x, orders):
    return np.array([frft(x, order) for order in orders])


def test_the_papers_order_step_is_1_71_hz_per_second():
    assert rate_of_order(np.array(1.001112), 1024, 1e-3) == pytest.approx(1.71, abs=0.005)
    rates = np.linspace(-500, 500, 9)
    np.testing.assert_allclose(
        rate_of_order(order_of_rate(rates, 1024, 1e-3), 1024, 1e-3), rates, atol=1e-9
    )


@pytest.mark.parametrize("n", [1024, 1023])
def test_dechirp_and_fft_gives_the_frfts_map(n):
    x = chirp(n, 1e-3, 20.0, 0.0) + 0.7j * chirp(n, 1e-3, 31.0, 20.6)
    rates_hz_s = np.linspace(-60, 60, 13)
    frequencies_hz, by_frft = frft_map(x, 1e-3, rates_hz_s, float_frfts)
    axis_hz, by_fft = chirp_map(x, 1e-3, rates_hz_s, 64 * 1024)
    for row_hz, expected, fine in zip(frequencies_hz, by_frft, np.abs(by_fft), strict=True):
        near = np.abs(row_hz) < 150
        difference = np.interp(row_hz[near], axis_hz, fine) - expected[near]
        assert np.abs(difference).max() < 0.005 * np.sqrt(n)


def test_the_map_holds_the_phase_at_mid_time():
    axis_hz, cells = chirp_map(2j * chirp(100, 0.01, 12.5, 8.0), 0.01, np.array([8.0]), 128)
    assert cells[0, axis_hz == 12.5] == pytest.approx(20j, abs=1e-4)


@given(st.integers(120, 260), st.floats(-55, 55), st.floats(-100, 100), st.booleans())
def test_the_strongest_chirp_is_the_true_one(n, frequency_hz, rate_hz_s, fixed):
    x = chirp(n, 4e-3, frequency_hz, rate_hz_s)
    peak = strongest_chirp(x, 4e-3, 110.0, transform=frft_fixed_orders if fixed else None)
    assert abs(peak.frequency_hz - frequency_hz) < 0.35 / (n * 4e-3)
    assert abs(peak.rate_hz_s - rate_hz_s) < 0.6 * rate_step_hz_s(n * 4e-3)
    assert 0.7 < peak.energy / n < 1.02


def test_a_phasor_is_exact_after_a_billion_cycles():
    assert phasor(np.array([1e9 + 0.25]))[0] == pytest.approx(1j, abs=1e-6)


@given(st.integers(1, 300), st.floats(-12, -1))
def test_thresholds_match_the_gamma_distribution(looks, exponent):
    assert energy_threshold(looks, 10**exponent) == pytest.approx(gamma.isf(10**exponent, looks))
