"""Samples lose nothing but their rounding to bfloat16, at any scale."""

import numpy as np
import pytest

from receiver.frontend.conditioning import split
from receiver.frontend.planes import SIGN, packed, unpacked
from tests.plain_signals import noise


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_the_rounding_is_unbiased_and_55_db_down(scale):
    values = np.random.default_rng(0).normal(0, scale, (2, 20_000))
    errors = unpacked(packed(values)) / values - 1
    assert np.abs(errors).max() <= 2**-8
    assert abs(errors.mean()) < 3e-5
    assert 10 * np.log10(np.mean((errors * values / scale) ** 2)) < -55
    assert np.array_equal(packed(values) ^ SIGN, packed(-values))


def test_split_matches_its_plain_twin():
    samples = noise(np.random.default_rng(1), 9001) + np.complex64(2 - 1j)
    plain = (samples - np.complex64(1.5 - 1j)).view(np.float32).reshape(-1, 2).T * np.float32(0.3)
    out, exact = np.zeros((2, 9010), np.uint16), np.zeros((2, 9010), np.float32)
    for target in (exact[:, :0].copy(), exact):
        mean = split(samples.view(np.float32), np.float32(0), 1.5 - 1j, 0.3, out, target, 9)
        assert mean == pytest.approx(samples.mean(), abs=1e-5)
    np.testing.assert_allclose(exact[:, 9:], plain, rtol=1e-6)
    assert np.array_equal(out, packed(exact))
