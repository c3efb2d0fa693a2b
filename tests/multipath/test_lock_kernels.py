"""The loops of a CPI's first steps against their plain twins."""

import numpy as np
import pytest

from receiver.multipath import lock_kernels
from tests.plain_signals import noise

pytestmark = pytest.mark.parametrize("seed", range(4))

STARTS, LENGTHS = np.array([0, 7, 27, 47, 67]), np.array([7, 20, 20, 20, 4])


def test_dechirper(seed):
    rng = np.random.default_rng(seed)
    (hz, rate_hz_s), signs = rng.normal(0, 200, 2), rng.choice([-1.0, 1.0], 5)
    time_s = (np.arange(71) - 35) / 1000
    plain = np.exp(-2j * np.pi * time_s * (hz + rate_hz_s * time_s / 2)) * signs.repeat(LENGTHS)
    ours = lock_kernels.dechirper(hz, rate_hz_s, signs, STARTS, 71)
    np.testing.assert_allclose(ours, plain, atol=2e-5)


def test_coherent_bits(seed):
    sums = noise(np.random.default_rng(seed), 9, 5)
    turned = sums[seed] * np.exp(-0.5j * np.angle(sums[seed] ** 2 @ (1 / LENGTHS)))
    floor = np.sort(np.abs(sums) ** 2 @ (1 / LENGTHS))[2] / 5
    energies = np.square([turned.real, turned.imag]) @ (1 / LENGTHS)
    signs, *figures = lock_kernels.coherent_bits(sums, seed, STARTS, 71)
    assert signs.tolist() == np.sign(turned.real).tolist()
    assert figures == pytest.approx([floor, *energies, np.abs(turned.real).sum() / 71], rel=1e-4)


def test_taper(seed):
    rng = np.random.default_rng(seed)
    series, turn, window = noise(rng, 3, 70), noise(rng, 70), rng.random(16, np.float32)
    looks = np.empty((3, 4, 16), np.complex64)
    lock_kernels.taper(series, turn, window, looks)
    np.testing.assert_allclose(looks, (series * turn)[:, :64].reshape(3, 4, 16) * window, atol=1e-5)


@pytest.mark.parametrize("n_filters", [5, 9])
def test_occupied_cells(seed, n_filters):
    spectra = noise(np.random.default_rng(seed), n_filters, 16, 64)
    spectra[2, :, [-9, 0, 3 * seed]] *= np.array([[2], [30], [4]], np.float32)
    spectra[:, :, 25] *= 3  # a leak, in every filter
    power = np.sort(np.sum(np.abs(spectra) ** 2, axis=1), axis=0)
    peaks, typical, is_many = power[-1], power[(n_filters - 1) // 2] / (1 - 1 / 48), n_filters > 6
    quiet = typical[peaks <= 20 * np.sort(typical)[32]]
    floor = quiet.mean() if is_many else np.sort(power, axis=None)[power.size // 2]
    gate = max(floor / 16 * 36, floor + 0.4 * 0.05**2 * peaks.max())
    seen = np.fft.fftfreq(64, 1 / 64)[peaks - 5 * is_many * np.maximum(typical - floor, 0) > gate]
    ours = lock_kernels.occupied_cells(spectra.view(np.float32), 36.0, 0.05)
    assert ours == pytest.approx((seen.min(initial=0), seen.max(initial=0), floor / 16), rel=1e-5)
    assert ours[1] == (3 * seed if is_many else 25)


def test_normalise(seed):
    rng = np.random.default_rng(seed)
    sums, weights = noise(rng, 3, 21), 1 + rng.random(21, np.float32)
    plain = sums / weights / 3
    assert lock_kernels.normalise(sums, weights, 9.0) == pytest.approx(np.vdot(plain, plain), 1e-5)
    np.testing.assert_allclose(sums, plain, rtol=1e-5)
