import numpy as np
import pytest

from receiver.correlation.correlator import SlowTime
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering
from receiver.frontend.conditioning import Band
from receiver.signals.beidou_b1c import BEIDOU_B1C
from receiver.signals.gps_l1ca import GPS_L1CA
from receiver.tracking.loops import Loops, LoopState, close_loops
from receiver.tracking.secondary import SecondarySync, wiped
from tests.plain_signals import Satellite, correlated, generate

BANK = TapBank(Band(60e6, 1, 30e6))
FLAT = np.array([-1e9, 1e9]), np.ones(2)
TIMES_S = (np.arange(1500) + 0.5) * 1e-3


def slow_time(paths, frequency_hz=7.0):
    """Band-limited triangles, with bits, whose code follows their carrier."""
    per_chip = np.linspace(-30, 30, 1201) / 1.023
    spectrum = np.sinc(per_chip) ** 2 * BANK.passband(per_chip * 1.023e6)
    taps = np.exp(2j * np.pi * np.outer(per_chip, BANK.delays_chips))
    drift = np.exp(2j * np.pi * np.outer(frequency_hz * TIMES_S / 1540, per_chip))
    shape = sum(a * np.exp(-2j * np.pi * per_chip * delay) for delay, a in paths)
    bits = np.repeat(np.random.default_rng(0).choice([-1, 1], 75), 20)
    carrier = bits * np.exp(2j * np.pi * frequency_hz * TIMES_S + 1j)
    rows = carrier[:, None] * ((drift * spectrum * shape) @ taps)
    steering = Steering(1, 0.0, 0.0, 0.0, 0.0, 0.0)
    return SlowTime(steering, 0, TIMES_S, np.zeros(1500), np.ascontiguousarray(rows, np.complex64))


def rows_of(slow, start, stop):
    part = slice(start, stop)
    return SlowTime(slow.steering, start, slow.times_s[part], slow.lag_chips[part], slow.taps[part])


@pytest.mark.parametrize(
    ("discriminator", "delay_chips", "amplitude", "bias_chips"),
    [
        # The textbook envelope: a·δ/(1 + a) close in, then a·d/2 for a spacing d.
        ("wide", 0.3, 0.5, 0.1),
        ("wide", 0.15, -0.5, -0.15),
        ("narrow", 0.5, 0.5, 0.025),
        ("narrow", 0.5, -0.5, -0.025),
        ("double-delta", 0.5, 0.5, 0.0),
        ("narrow", 1.5, 0.5, 0.0),
    ],
)
def test_the_dll_settles_on_the_textbook_multipath_bias(
    discriminator, delay_chips, amplitude, bias_chips
):
    slow = slow_time([(0.02, 1.0), (0.02 + delay_chips, amplitude)])
    _, loops, _ = Loops(BANK, GPS_L1CA, *FLAT, discriminator).run(LoopState(), slow, 1.4)
    late_chips = (
        1.4 * 1.023e6 + 7.0 * 1.4 / 1540 - 0.02 - loops.code_phase_chips + 500
    ) % 1023 - 500
    assert late_chips == pytest.approx(bias_chips, abs=0.005)
    assert loops.doppler_hz == pytest.approx(7.0, abs=0.05)
    assert loops.phase_locked


def test_the_compiled_loop_matches_the_interpreted_one():
    slow = rows_of(slow_time([(0.1, 1.0)]), 0, 60)
    weights = Loops(BANK, GPS_L1CA, *FLAT, "narrow").weights
    results = []
    for function in (close_loops, close_loops.py_func):
        state, prompts = np.zeros(5), np.zeros(60, np.complex64)
        function(slow.taps, slow.lag_chips, weights, 0, 1540.0, state, prompts, np.zeros((3, 60)))
        results.append(np.concatenate([state, prompts]))
    np.testing.assert_allclose(*results, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("discriminator", ["narrow", "wide", "double-delta"])
def test_a_loop_that_starts_on_a_boc_side_peak_jumps_to_the_main_one(discriminator):
    satellite = Satellite(4, 1234.0, 2500.3, 42.0, signal=BEIDOU_B1C)
    rows = correlated(generate([satellite], 0.31, 4e6), [satellite.steering(0.55, 3.0)], 300, 4e6)
    slow = wiped(rows.slow_times(300)[0], SecondarySync())
    _, loops, _ = Loops(rows.bank, BEIDOU_B1C, *FLAT, discriminator).run(LoopState(), slow, 0.29)
    assert loops.code_phase_chips == pytest.approx(satellite.chips_at(0.29) % 10230, abs=0.03)


def test_the_plls_carrier_counts_on_over_a_change_of_steering():
    loops, whole = Loops(BANK, GPS_L1CA, *FLAT, "narrow"), slow_time([(0.0, 1.0)])
    state, _, _ = loops.run(LoopState(), rows_of(whole, 0, 700), 0.6)
    state = state.resteered(whole.steering, whole.steering.at(0.7))
    _, second, _ = loops.run(state, rows_of(whole, 700, 1500), 1.4)
    assert second.carrier_cycles == pytest.approx(7.0 * 1.4 + 1 / (2 * np.pi), abs=0.005)
