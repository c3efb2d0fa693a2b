import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.dsp import sfft_frequency, sfft_time
from receiver.dsp.sparse_frequency import plain_sfft_frequency
from receiver.dsp.sparse_time import plain_sfft_time
from receiver.errors import InputError

both = pytest.mark.parametrize("sfft", [sfft_time, sfft_frequency])
LEVELS = np.array([5.0, 4, 3, 2, 1])
AMPLITUDES = LEVELS * np.exp(1j * np.arange(5))
PAPER_BINS = [380, 500, 210, 100, 200]


def tones(length, bins, amplitudes=AMPLITUDES):
    return np.exp(2j * np.pi * np.outer(np.arange(length), bins) / length) @ amplitudes


def noise(rng, length, power=0.01 * LEVELS @ LEVELS):
    return np.sqrt(power / 2) * rng.normal(size=2 * length).view(np.complex128)


@both
@pytest.mark.parametrize("length", [10302, 10000, 10007])
def test_five_tones_at_20_db_give_exact_bins(sfft, length):
    rng = np.random.default_rng(length)
    for trial in range(34):
        bins = PAPER_BINS if trial % 2 else rng.choice(length, 5, replace=False)
        found, amplitudes = sfft(tones(length, bins) + noise(rng, length), 5)
        np.testing.assert_array_equal(found, bins)
        np.testing.assert_allclose(amplitudes, AMPLITUDES, rtol=0.05)


@both
@given(st.integers(64, 20000), st.integers(0, 2**32))
def test_without_noise_any_length_gives_the_dft(sfft, length, seed):
    x = tones(length, np.random.default_rng(seed).choice(length, 5, replace=False))
    spectrum = np.fft.fft(x) / length
    strongest = np.argsort(-np.abs(spectrum))[:5]
    bins, amplitudes = sfft(x, 5)
    np.testing.assert_array_equal(bins, strongest)
    np.testing.assert_allclose(amplitudes, spectrum[strongest], atol=1e-6)


@both
@pytest.mark.parametrize(
    "bins",
    [
        [100.5, 2000.25, 2003.4, 7777.9, 10301.5],
        [7, 108, 209, 310, 411],  # one bucket at the first length
        [1, 10301, 0, 2, 10300],
    ],
)
def test_tones_between_bins_in_one_bucket_or_adjacent(sfft, bins):
    found, amplitudes = sfft(tones(10302, bins) + noise(np.random.default_rng(1), 10302), 5)
    np.testing.assert_allclose(found, bins, atol=0.03)
    np.testing.assert_allclose(np.abs(amplitudes), LEVELS, rtol=0.05)


@both
def test_k_and_the_threshold_limit_what_is_returned(sfft):
    rng = np.random.default_rng(2)
    x = tones(10000, PAPER_BINS) + noise(rng, 10000)
    assert sfft(x, 2)[0].tolist() == PAPER_BINS[:2]
    assert sfft(x, 9)[0].tolist() == PAPER_BINS
    assert sfft(x, 9, threshold=2.5)[0].tolist() == PAPER_BINS[:3]
    hiss = noise(rng, 10000)
    assert sfft(hiss, 3)[0].size == 0
    assert sfft(hiss, 3, threshold=0.01)[0].size == 3
    assert sfft(np.zeros(10000), 3)[0].size == 0


@both
def test_real_and_batched_signals(sfft):
    cosine = np.cos(2 * np.pi * 50 * np.arange(4096) / 4096)
    bins, amplitudes = sfft(np.array([cosine, np.ones(4096)], np.float32), 2)
    np.testing.assert_array_equal(np.sort(bins), [[50, 4046], [0, np.nan]])
    np.testing.assert_allclose(amplitudes, [[0.5, 0.5], [1, 0]], atol=1e-6)


@both
def test_most_of_a_long_signal_is_never_read(sfft, monkeypatch):
    read = []

    class Watched(np.ndarray):
        def __getitem__(self, indices):
            read.append(np.size(indices))
            return self.view(np.ndarray)[indices]

    bins = [5, 70001, 123456, 200000, 262000]
    x = tones(1 << 18, bins) + noise(np.random.default_rng(3), 1 << 18)
    asarray = np.asarray
    monkeypatch.setattr(np, "asarray", lambda a, **k: a if type(a) is Watched else asarray(a, **k))
    assert sfft(x.view(Watched), 5)[0].tolist() == bins
    assert 0 < sum(read) < x.size / 10


@both
@pytest.mark.parametrize(
    ("x", "k", "threshold"),
    [([], 1, None), ([1, np.nan], 1, None), ([1, 2], 0, None), ([1, 2], 1.5, None), ([1], 1, -1)],
)
def test_bad_arguments_are_named(sfft, x, k, threshold):
    with pytest.raises(InputError, match=r"^(x|k|threshold) "):
        sfft(x, k, threshold=threshold)


def test_the_plain_time_variant_needs_its_shift_and_alias_check():
    rng = np.random.default_rng(4)
    clean = tones(10302, PAPER_BINS)

    def is_right(x, shift, check):
        bins, _ = plain_sfft_time(
            x, 5, (101, 102), shift=shift, nearest_alias=check, threshold=0.5, tolerance=0.3
        )
        return set(bins) == set(PAPER_BINS)

    assert is_right(clean, 1, False)
    trials = [clean + noise(rng, 10302) for _ in range(20)]
    assert sum(is_right(x, 1, False) for x in trials) <= 2
    assert sum(is_right(x, 10, True) for x in trials) >= 16


@pytest.mark.parametrize(("buckets", "sigma", "width"), [(1000, 1, 10), (1000, 10, 1)])
def test_the_plain_frequency_variant_gives_steps(buckets, sigma, width):
    estimate = plain_sfft_frequency(tones(10000, PAPER_BINS), buckets, sigma=sigma, threshold=0.5)
    expected = np.zeros(10000, np.complex128)
    for first, amplitude in zip(PAPER_BINS, AMPLITUDES, strict=True):
        expected[first : first + width] = amplitude
    np.testing.assert_allclose(estimate, expected, atol=1e-9)
