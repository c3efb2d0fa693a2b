import numpy as np
import pytest

from receiver.frontend.conditioning import Band
from receiver.frontend.planes import packed
from receiver.frontend.response import measure_front_end


def measured(density, rate_hz, bandwidth_hz=None, total_cn0_hz=2e5):
    """The front end of noise with this density, a function of frequency in chip rates."""
    chips = np.fft.fftfreq(1 << 19, 1.023e6 / rate_hz)
    white = np.random.default_rng(0).standard_normal(2 * chips.size).view(np.complex128)
    samples = np.fft.ifft(white * np.sqrt(density(chips)))
    planes = packed([samples.real, samples.imag])
    return measure_front_end(planes, Band(rate_hz, 1, rate_hz / 2), bandwidth_hz, total_cn0_hz)


def bpsk(chips):
    return np.sinc(chips) ** 2


def boc(chips):
    return (np.sinc(chips / 2) * np.sin(np.pi * chips / 2)) ** 2


@pytest.mark.parametrize(
    ("rate_hz", "density"),
    [
        (4e6, lambda f: 1 + 1.2 * bpsk(f) * (1 + 0.12 * np.sin(2 * np.pi * 1.4 * f))),
        (16e6, lambda f: 1 + 4 * bpsk(f)),
        (16e6, lambda f: 1 + 3 * bpsk(f) + 4 * boc(f)),
    ],
    ids=["echoes", "untracked BPSK", "untracked BOC"],
)
def test_the_skys_own_power_is_noise_and_not_the_filter(rate_hz, density):
    front_end = measured(density, rate_hz)
    assert np.abs(front_end.response - 1).max() < 0.03
    expected = density(front_end.frequency_hz / 1.023e6)
    np.testing.assert_allclose(front_end.noise, expected, rtol=0.15)


def test_skirts_are_read_above_the_quantisers_floor():
    def gain(chips):
        return 1 / np.sqrt(1 + (chips / 2.5) ** 12)

    front_end = measured(lambda f: gain(f) ** 2 + 0.05, 16e6, total_cn0_hz=0.0)
    error = front_end.response - gain(front_end.frequency_hz / 1.023e6)
    assert np.sqrt(np.mean(error**2)) < 0.05
    assert front_end.band_limited


def test_a_stated_filter_is_ideal_only_if_it_does_not_droop():
    assert measured(lambda f: 1e-4 + (abs(f) < 1.85), 4e6, 3.8e6).ideal
    assert not measured(lambda f: 10 ** (-0.2 * (f / 1.85) ** 2), 4e6, 3.8e6).ideal
    assert not measured(lambda f: 1e-4 + (abs(f) < 1.85), 4e6).ideal


def test_a_generators_spectrum_is_no_filter():
    front_end = measured(lambda f: bpsk(f) + bpsk(f - 4) + bpsk(f + 4), 4.092e6)
    assert front_end.noise_free
    assert front_end.aliased_samples_per_chip == pytest.approx(4)
    assert np.all(front_end.response == 1)
