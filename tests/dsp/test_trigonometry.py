"""The kernels' own sines, angles and ranks against the library's."""

import numpy as np
import pytest

from receiver.dsp.ranks import ranked, ranked_size
from receiver.dsp.trigonometry import arctangent, cosine_and_sine


def test_cosine_and_sine():
    cycles = np.random.default_rng(0).uniform(-1e3, 1e3, 500)
    cosine, sine = cosine_and_sine(cycles)
    assert np.abs(cosine + 1j * sine - np.exp(2j * np.pi * cycles)).max() < 1e-5


def test_arctangent():
    for y, x in np.random.default_rng(0).normal(size=(500, 2)):
        assert arctangent(y, x) == pytest.approx(np.arctan(y / x), abs=2e-5)
    assert arctangent(0.0, 0.0) == 0


def test_ranked_with_ties():
    values = np.random.default_rng(0).integers(0, 9, 20).astype(float)
    assert [ranked(values, rank) for rank in range(20)] == sorted(values)


def test_ranked_size_with_ties_zeros_and_signs():
    values = np.random.default_rng(0).integers(-6, 7, 20).astype(np.float32) ** 9 / 7
    assert [ranked_size(values, rank) for rank in range(20)] == sorted(abs(values))
