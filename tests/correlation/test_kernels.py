"""The correlator's bookkeeping and the gap test's scores, against plain twins."""

import numpy as np
import pytest

from receiver.correlation.code_factors import BYTE_GAIN, WORD_GAIN, code_factors
from receiver.correlation.correlator import Accumulator
from receiver.correlation.kernels import layout, steps
from receiver.correlation.kernels.floating import correlate_rows
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering
from receiver.frontend.band import Band
from receiver.frontend.planes import packed, unpacked
from tests.plain_signals import noise

pytestmark = pytest.mark.parametrize("seed", range(3))


def test_rows_lie_where_their_steering_says(seed):
    rate_hz = (2.6e6, 4.092e6, 5.714285e6)[seed]
    bank, steering = TapBank(Band(rate_hz, 1, rate_hz / 2)), Steering(7, 9.0, 512.3, 0.4, -4321, 30)
    rows = Accumulator(bank, [steering], 2.0, 9.5, 50)
    (slow,), starts = rows.slow_times(50), rows.starts[0]
    exact = (slow.times_s - 5e-4 - 2.0) * rate_hz
    replicas = starts - rows.lines[0] / bank.phases
    assert np.abs(replicas - exact).max() <= 0.5001 / bank.phases
    assert set(rows.lines[0]) <= set(range(bank.phases))
    np.testing.assert_allclose(slow.lag_chips, (replicas - exact) * bank.spacing_chips, atol=1e-7)
    middles_s = 2.0 + (starts + (bank.row_samples - 1) / 2) / rate_hz
    np.testing.assert_allclose(rows.steps[0] * rate_hz, steering.doppler_at(middles_s))
    plain = np.exp(-2j * np.pi * steering.cycles_at(middles_s))
    np.testing.assert_allclose(rows.turns[0], plain, atol=2e-5)


def test_turn_rows(seed):
    rng = np.random.default_rng(seed)
    taps, cycles, out = noise(rng, 9, 14), rng.normal(0, 99, 9), np.empty((9, 14), np.complex64)
    layout.turn_rows(taps, cycles, out)
    np.testing.assert_allclose(out, taps * np.exp(2j * np.pi * cycles)[:, None], atol=1e-4)


def test_peak_series(seed):
    taps = noise(np.random.default_rng(seed), 2, 30, 14 + seed)
    prompt = taps[..., 6 + (seed + 1) // 2] + taps[..., 7 + seed // 2]
    lean = ((taps[..., 8 + seed] - taps[..., 5]) * prompt.conj()).real / np.abs(prompt)
    plains = prompt, np.abs(prompt), lean
    for ours, plain in zip(steps.peak_series(taps, 5, 8 + seed), plains, strict=True):
        np.testing.assert_allclose(ours, plain, atol=1e-5)


def spread(series):
    sample = np.sort(np.abs(series[..., :: max(1, series.shape[-1] // 128)]))
    return sample[..., sample.shape[-1] * 2 // 5, None] / 0.524


@pytest.mark.parametrize("count", [1, 4, 7])
def test_step_scores(seed, count):
    rng, n, window = np.random.default_rng(seed), (30, 200, 400)[seed], 12
    series = rng.standard_normal((count, n), np.float32) + 3 * (np.arange(n) > 17).astype("f4")
    size = np.float32(10**seed) * rng.random((count, n), np.float32)
    plain = np.empty((count, n))
    plain[:, 0] = series[:, 0] - series.mean(axis=1)
    for m in range(1, n):
        w = min(m, n - m, window)
        plain[:, m] = (series[:, m : m + w] - series[:, m - w : m]).sum(axis=1) / np.sqrt(w)
    least = np.maximum(spread(np.diff(series)), 0.03 * size.mean(axis=1, keepdims=True))
    plain /= np.maximum(spread(plain), least)
    limit = 2 * np.sort(np.abs(plain), axis=0)[(count - 1) // 2]
    common = np.clip(plain, -limit, limit).sum(axis=0)
    beside = np.pad(common, window, "edge")
    ramp = (beside[: -2 * window] + beside[2 * window :]) / 2
    standing = np.minimum(np.abs(common), 1.5 * np.abs(common - ramp))
    scores, ours = steps.step_scores(series, size, window)
    np.testing.assert_allclose(scores, plain, atol=1e-4)
    np.testing.assert_allclose(ours, standing / max(spread(common)[0], count**0.5), atol=1e-4)


def test_phase_upsets(seed):
    rng = np.random.default_rng(seed)
    carrier = np.exp(0.3j * np.arange(90)) * rng.choice([-1, 1], (5, 9)).repeat(10, axis=1)
    prompt = (noise(rng, 5, 90) + np.c_[[6, 0, 9, 1, 30]] * carrier).astype(np.complex64)
    prompt[:, 40:] *= 1j
    turns = prompt[:, 2:] * prompt[:, :-2].conj()
    doubled = turns**2 / np.abs(turns)
    usual = doubled.mean(axis=1, keepdims=True)
    steadiness = np.abs(usual) / np.abs(turns).mean(axis=1, keepdims=True)
    plain = np.abs(turns) - (doubled * usual.conj()).real / np.abs(usual)
    plain /= np.mean(np.abs(prompt) ** 2, axis=1, keepdims=True)
    scores, upsets = steps.phase_upsets(prompt, np.abs(prompt), 0.7)
    np.testing.assert_allclose(upsets, plain[::2], atol=1e-5)
    plain = np.minimum(plain / (1.01 - steadiness), steps.MOST_UPSET)
    np.testing.assert_allclose(scores, plain[::2].sum(axis=0), atol=1e-3)


def correlated_both_ways(rng, samples, replicas, n_taps, skipped, steps, in_bytes=True):
    """Three rows of two channels, by `correlate_rows` and by plain sums."""
    n = samples.size // 4
    planes = packed(np.stack([samples.real, samples.imag]))
    starts = np.sort(rng.integers(0, 3 * n, (2, 3)))
    starts[0, 0], starts[:, -1] = 0, 3 * n - np.arange(2)  # rows begin and end with the samples
    lines, steps = rng.integers(len(replicas), size=(2, 3)), np.repeat(steps, 3).reshape(2, 3)
    turns = np.exp(2j * np.pi * rng.random((2, 3))).astype(np.complex64)
    ours, plain = np.zeros((2, 2, 3, n_taps), np.complex64)
    factors = code_factors(np.rint(replicas * WORD_GAIN).astype(np.int16), n, in_bytes)
    correlate_rows(
        planes, factors, starts, lines, steps, turns, np.arange(2), n, 0, 3, ours, skipped, in_bytes
    )
    samples, places = [1, 1j] @ unpacked(planes), np.arange(n)
    for at in np.ndindex(2, 3):
        carrier = turns[at] * np.exp(-2j * np.pi * steps[at] * (places - (n - 1) / 2))
        code = replicas[lines[at], skipped + np.add.outer(np.arange(n_taps)[::-1], places)]
        plain[at] = code @ (samples[starts[at] + places] * carrier) / n
    return ours, plain


@pytest.mark.parametrize("draw", range(8))
def test_bytes_are_exact_where_nothing_needs_rounding(seed, draw):
    rng = np.random.default_rng([seed, draw])
    n, n_taps, skipped = rng.integers([1023, 1, 0], [12_000, 52, 4]).tolist()
    samples = [1, 1j] @ rng.choice([-1, 1], (2, 4 * n)) * 2.0 ** rng.integers(-20, 20)
    replicas = rng.integers(-3, 4, (2, n + n_taps + skipped + 2)) / 2
    ours, plain = correlated_both_ways(rng, samples, replicas, n_taps, skipped, [0.0, 0.0])
    np.testing.assert_allclose(ours, plain, atol=1e-5 * np.abs(plain).max())


@pytest.mark.parametrize("draw", range(4))
def test_bytes_add_the_noise_of_their_rounding_at_any_doppler(seed, draw):
    rng = np.random.default_rng([seed, draw])
    n = int(rng.integers(1023, 12_000))
    replicas = rng.uniform(-1.6, 1.6, (2, n + 53))
    ours, plain = correlated_both_ways(
        rng, noise(rng, 4 * n), replicas, 50, draw % 2, rng.uniform(-0.1, 0.1, 2)
    )
    # Two rounded products in a sample of 10 rms, and a dithered code: 0.009 dB together.
    rounding = 1 / 6 / 10**2 + 1 / 6 / np.var(BYTE_GAIN * replicas)
    assert np.var(ours - plain) / np.var(plain) == pytest.approx(rounding, rel=0.3)


@pytest.mark.parametrize("n", [2688, 5376, 10_752])  # whole pieces, for vectors of each width
def test_bytes_hold_a_signal_without_noise(seed, n):
    rng, step = np.random.default_rng(seed), 1e-3 * seed
    samples = np.exp(2j * np.pi * step * np.arange(4 * n))
    ours, plain = correlated_both_ways(rng, samples, np.ones((1, n + 16)), 14, 0, [step, step])
    np.testing.assert_allclose(ours, plain, atol=0.5 / 14)  # half a unit of a wiped sample


@pytest.mark.parametrize("draw", range(8))
def test_words_in_rows_of_any_length_bank_and_doppler(seed, draw):
    rng = np.random.default_rng([seed, draw])
    n, n_taps, skipped = rng.integers([1023, 1, 0], [12_000, 52, 4]).tolist()
    samples, steps = [1, 1j] @ rng.standard_normal((2, 4 * n)), rng.uniform(-0.1, 0.1, 2)
    replicas = rng.integers(-700, 701, (2, n + n_taps + skipped + 2)) / WORD_GAIN
    ours, plain = correlated_both_ways(rng, samples, replicas, n_taps, skipped, steps, False)
    np.testing.assert_allclose(ours, plain, atol=2e-3 / np.sqrt(n))
