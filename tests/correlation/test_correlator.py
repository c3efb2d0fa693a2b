from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import czt, upfirdn

from receiver.correlation.cancellation import cancel_leaks
from receiver.correlation.code_factors import BYTE_GAIN, BYTE_OFFSET, WORD_GAIN
from receiver.correlation.correlator import Accumulator, data_columns
from receiver.correlation.kernels import integer as integer_kernel
from receiver.correlation.replica import TapBank, suits_bytes
from receiver.correlation.steering import Steering
from receiver.frontend.band import Band, choose_band
from receiver.frontend.conditioning import Conditioner, decimate
from receiver.frontend.planes import packed, unpacked
from receiver.signals.beidou_b1c import BEIDOU_B1C
from receiver.signals.galileo_codes import made_up_codes
from receiver.signals.galileo_e1 import galileo_e1
from receiver.signals.gps_l1ca import GPS_L1CA
from receiver.sources.stream import StreamInfo
from receiver.sources.survey import survey
from tests.plain_signals import Satellite, correlated, generate, noise

STEERING = Steering(7, 0.0, 512.3, 0.4, -4321.0, 30.0, carrier_offset_hz=500.0)


E1 = galileo_e1(made_up_codes())


def correlate(rate_hz, fixed, n_rows=3, signal=GPS_L1CA):
    bank = TapBank(Band(rate_hz, 1, rate_hz / 2))
    shape = 2, round(rate_hz * (n_rows + 2) / 1000)
    planes = packed(np.random.default_rng(0).standard_normal(shape, np.float32))
    rows = Accumulator(bank, [replace(STEERING, signal=signal)], 0.0, 0.0, n_rows)
    rows.add(planes, 0, n_rows, fixed)
    return bank, planes, rows


@pytest.mark.parametrize(
    ("rate_hz", "signal"),
    [(2e6, GPS_L1CA), (2.6e6, GPS_L1CA), (5.714285e6, GPS_L1CA), (4.092e6, E1), (5e6, BEIDOU_B1C)],
)
def test_the_kernel_matches_a_sum_over_the_codes_fourier_series(rate_hz, signal):
    bank, planes, rows = correlate(rate_hz, fixed=False, signal=signal)
    (slow,) = rows.slow_times(3)
    top = int(rate_hz / 2 * signal.code_period_s)
    harmonics = np.arange(-top, top + 1)
    series = signal.harmonics(7, harmonics) * bank.passband(harmonics / signal.code_period_s)
    samples = np.arange(rows.row_ends[2] - bank.row_samples, rows.row_ends[2])
    t = samples / rate_hz
    wiped = ([1, 1j] @ unpacked(planes))[samples] * np.exp(-2j * np.pi * STEERING.cycles_at(t))
    chips = (t[0] - slow.times_s[2]) * 1.023e6 + (slow.first_row + 2.5) * 1023 - slow.lag_chips[2]
    turn = np.exp(2j * np.pi / (rate_hz * signal.code_period_s))
    spectrum = czt(wiped, harmonics.size, turn, turn**top)
    delays = np.exp(2j * np.pi * np.outer(harmonics, chips - bank.delays_chips) / signal.code_chips)
    expected = (spectrum * series) @ delays / t.size
    assert np.abs(slow.taps[2] - expected).max() < 0.01 * np.abs(expected).std()


@pytest.mark.parametrize(
    ("rate_hz", "signal"),
    [(12e6, GPS_L1CA), (16.367667e6, E1), (20.46e6, GPS_L1CA), (25e6, BEIDOU_B1C)],
)
def test_sums_about_the_edges_match_a_product_per_tap(rate_hz, signal):
    bank, planes, rows = correlate(rate_hz, fixed=False, n_rows=10, signal=signal)
    assert bank.is_wide
    bank.is_wide = False
    direct = Accumulator(bank, rows.steerings, 0.0, 0.0, 10)
    direct.add(planes, 0, 10, False)
    # Rounding an edge adds an impulse of twice its error, once in two chips. It enters both a
    # tap and the one from which that is counted.
    rounding = 2 / bank.phases / np.sqrt(12) * np.sqrt(bank.spacing_chips / 2) * np.sqrt(2)
    rounding *= np.sqrt(2 * len(signal.subchips) - 1)  # BOC has three times the edges
    assert (rows.taps - direct.taps).std() < 1.5 * rounding * direct.taps.std()
    assert np.diff(rows.taps - direct.taps).std() < 0.08 * np.diff(direct.taps).std()


def test_row_middles_are_where_the_code_says():
    times_s = np.polyval(STEERING.row_times(3)[::-1], np.arange(16000))
    expected = (np.arange(16000) + 3.5) * 1023
    np.testing.assert_allclose(STEERING.chips_at(times_s), expected, atol=1e-5, rtol=0)


def test_integer_arithmetic_differs_from_float_by_its_rounding_alone():
    exact, fixed = (correlate(4e6, fixed, 20)[2].taps for fixed in (False, True))
    steps = [1 / 64, np.sqrt(2) / 127, 2 * np.pi / 1024, 1 / 256, 1 / 256]  # code, carrier, samples
    error = np.linalg.norm(fixed - exact) / np.linalg.norm(exact)
    assert error == pytest.approx(np.linalg.norm(steps) / np.sqrt(12), rel=0.2)


def test_the_integer_kernel_matches_its_twin_bit_for_bit_at_full_scale():
    rng = np.random.default_rng(1)
    samples = rng.choice([-2047, 2047], (2, 5100)).astype(np.int16)
    code = rng.choice([-127, 127], (2, 5010)).astype(np.int16)
    start, phase, step = 17, 123456789, 4_000_000_000
    sums = np.zeros((1, 7, 2), np.int64)
    words = (np.array([word]) for word in (start, 1, phase, step))
    integer_kernel.correlate_channel(samples, code, integer_kernel.CARRIER_ROM, *words, 5000, sums)
    cos, sin = integer_kernel.CARRIER_ROM[:, (phase + step * np.arange(5000)) % 2**32 >> 22]
    i, q = samples[:, start : start + 5000].astype(np.int64)
    wiped = np.array([i * cos + q * sin + 64, q * cos - i * sin + 64]) >> 7
    np.testing.assert_array_equal(sums[0], [wiped @ code[1, 6 - k : 5006 - k] for k in range(7)])


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_a_full_scale_signal_of_any_size_does_not_overflow_the_words(size):
    satellite = Satellite(7, 0.0, 0.0, cn0_dbhz=10 * np.log10(5.115e6))
    samples = generate([satellite], 0.004, 5.115e6, noise=0.0)
    samples *= np.complex64(size * (1 + 1j) / samples[0])
    # Nearest chips at five samples each run half a sample early: put the middle tap there.
    taps = correlated(samples, [satellite.steering(-0.1)], 2, 5.115e6).taps
    assert np.abs(taps).max() / size == pytest.approx(np.sqrt(2), rel=0.06)


@pytest.mark.parametrize(("rate_hz", "fixed"), [(4e6, False), (4e6, True), (12e6, False)])
def test_the_data_component_is_correlated_at_the_pilots_middle_taps(rate_hz, fixed):
    bank, _, both = correlate(rate_hz, fixed, signal=E1)
    alone = correlate(rate_hz, fixed, signal=E1.data_component)[2].taps[0]
    error = both.slow_times(3)[0].data_taps - alone[:, data_columns(bank.n_taps)]
    assert error.std() < 0.02 * alone.std()


def test_rows_made_with_a_near_steering_serve_for_a_newer_one():
    sky = [Satellite(3, 2310.0, 100.31, 60.0), Satellite(11, -3170.0, 611.77, 60.0)]
    samples = generate(sky, 0.06)
    steerings = [satellite.steering() for satellite in sky]
    old = correlated(samples, [sky[0].steering(0.02, 30.0), sky[1].steering(0.3)], 50)
    reused = correlated(samples, steerings, 50, earlier=old).slow_times(50)
    fresh = correlated(samples, steerings, 50).slow_times(50)
    same_code = correlated(samples, [sky[0].steering(0.02)], 50).slow_times(50)[0]
    assert (reused[0].taps - same_code.taps).std() < 0.02 * same_code.taps.std()
    assert reused[0].lag_chips.mean() == pytest.approx(0.02 + same_code.lag_chips.mean(), abs=2e-3)
    assert (reused[1].taps - fresh[1].taps).std() < 1e-3 * fresh[1].taps.std()


@pytest.mark.parametrize(("early_chips", "serves"), [(0.003, True), (0.02, False)])
def test_a_part_of_a_cpi_serves_only_if_its_replica_is_within_a_phase(early_chips, serves):
    satellite = Satellite(3, 2310.0, 100.31, 60.0)
    samples = generate([satellite], 0.06)
    old = correlated(samples, [satellite.steering(early_chips)], 20)
    rows = Accumulator(old.bank, [satellite.steering()], 0.0, old.start_s, 50)
    silence = np.zeros((2, samples.size), np.uint16)
    rows.add(silence, 0, 20, False, earlier=old)
    assert np.abs(rows.taps[0, :20]) == pytest.approx(np.abs(old.taps[0]) * serves, rel=1e-4)


def test_a_strong_satellites_leak_is_cancelled_down_to_the_noise():
    weak, strong = Satellite(17, -2711.0, 800.7, 40.0), Satellite(5, 1289.0, 100.3, 70.0)
    steerings = [weak.steering(), strong.steering(0.2, 20.0)]
    clean = correlated(generate([weak], 0.11, bandwidth_hz=2.4e6), steerings, 100)
    rows = correlated(generate([weak, strong], 0.11, bandwidth_hz=2.4e6, seed=0), steerings, 100)
    noise = np.abs(clean.taps[0, :, :3]).mean()
    assert np.abs(rows.taps[0, :, :3]).mean() > 2 * noise
    assert cancel_leaks(rows, range(100), map)
    assert np.abs(rows.taps[0, 1:-1, :3]).mean() == pytest.approx(noise, rel=0.15)
    assert np.abs(rows.taps[0]).mean(axis=0).max() == pytest.approx(
        np.abs(clean.taps[0]).mean(axis=0).max(), rel=0.1
    )
    assert not cancel_leaks(clean, range(100), map)


def test_rows_outside_the_samples_are_refused():
    bank, planes, _ = correlate(2.6e6, fixed=False)
    with pytest.raises(IndexError):
        Accumulator(bank, [STEERING], 0.0, 0.0, 9).add(planes, 0, 9, False)


def test_the_decimator_matches_scipy():
    rng = np.random.default_rng(2)
    planes, taps = rng.standard_normal((2, 500), np.float32), rng.standard_normal(49, np.float32)
    out = np.zeros((2, 100), np.uint16)
    decimate(planes, taps, 3, out, 0, 100)
    plain = upfirdn(taps[::-1], planes, down=3)[:, 16:116]
    np.testing.assert_allclose(unpacked(out), plain, rtol=2**-8, atol=1e-4)  # bfloat16's rounding


def test_conditioning_keeps_time_and_phase_across_chunks():
    info = StreamInfo("x", "rf32", 24e6, 6e6, False)
    band = choose_band(info)
    t = np.arange(48_000) / 24e6
    real = (5 + np.cos(2 * np.pi * (6e6 + 3e6) * t + 0.3)).astype(np.float32)
    conditioner, planes, at = Conditioner(info, band), np.zeros((2, 25_000), np.uint16), 0
    for chunk in np.split(real, [16_008, 30_000]):
        at += conditioner.write(chunk, planes, at)
    kept = np.arange(50, at)
    turned = ([1, 1j] @ unpacked(planes))[kept] * np.exp(-2j * np.pi * 3e6 * kept / band.rate_hz)
    assert band.decimation == 2
    np.testing.assert_allclose(turned, np.exp(0.3j), atol=0.005)


@pytest.mark.parametrize("signal", [GPS_L1CA, E1, BEIDOU_B1C], ids=lambda signal: signal.system)
@pytest.mark.parametrize("rate_hz", [2.688e6, 4.092e6, 8.184e6])
def test_bytes_keep_the_shape_of_a_peak_with_no_noise(rate_hz, signal):
    satellite = Satellite(7, 1234.0, 100.3, signal=signal)
    samples = generate([satellite], 0.022, rate_hz, bandwidth_hz=rate_hz, noise=0.0)
    words, in_bytes = (
        correlated(samples, [satellite.steering()], 20, rate_hz, in_bytes=each).taps[0]
        for each in (False, True)
    )
    gain = np.vdot(words, in_bytes) / np.vdot(words, words)
    assert gain == pytest.approx(1, abs=0.01)
    assert np.std(in_bytes - gain * words) < 2e-3 * np.abs(words).max()


@pytest.mark.parametrize(
    ("rate_hz", "signal"),
    [
        (2.046e6, GPS_L1CA),
        (2.6e6, GPS_L1CA),
        (4.092e6, GPS_L1CA),
        (4.092e6, E1),
        (8.184e6, BEIDOU_B1C),
    ],
)
def test_rounding_a_replica_to_bytes_moves_it_by_under_three_centimetres(rate_hz, signal):
    bank = TapBank(Band(rate_hz, 1, rate_hz / 2), in_bytes=True)
    lines, half = slice(bank.load_factors(signal, 7), bank.phases), bank.row_samples // 2
    factors = bank.factors[lines, :, : half // 2].copy().view(np.uint8).astype(int) - BYTE_OFFSET
    odd = factors[:, 2].reshape(bank.phases, -1, 2)
    pairs = np.stack([odd + factors[:, 0].reshape(odd.shape), odd], axis=2)
    rounded = pairs.reshape(bank.phases, -1, 2).swapaxes(1, 2) / BYTE_GAIN
    places = np.arange(half // 2 * 2) + np.array([[0], [half]])
    exact = bank.words[lines] / WORD_GAIN
    slopes = np.gradient(exact, axis=1)[:, places]
    shifts = ((rounded - exact[:, places]) * slopes).sum(axis=(1, 2)) / (slopes**2).sum(axis=(1, 2))
    assert np.sqrt(np.mean(shifts**2)) * bank.spacing_chips * signal.chip_m < 0.03


def test_bytes_are_for_few_bits_with_no_strong_interferer():
    white = 30 * noise(np.random.default_rng(0), 1 << 16)
    band = np.fft.ifft(np.fft.fft(white) * (np.abs(np.fft.fftfreq(white.size) - 0.4) < 0.02))
    assert suits_bytes(survey(np.rint(white), 4e6))
    assert suits_bytes(survey(np.sign(white.real), 4e6))
    assert not suits_bytes(survey(white, 4e6))
    assert not suits_bytes(survey(np.rint(30 * white), 4e6))
    assert not suits_bytes(survey(np.rint(white / 10 + 4 * band), 4e6))
    assert not suits_bytes(survey(0 * white, 4e6))
