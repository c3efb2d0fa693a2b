import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.dsp import frft
from receiver.dsp.fractional import grid
from receiver.errors import InputError

ORDERS = [0, 1e-9, -1e-4, 0.01, 0.3, 0.5, 0.77, 1, 1.5, 1.999, 2, 2.0001, 2.5, -0.5, -1, 3.6, 41.3]
any_order = st.floats(-9, 9)


def hermite_gauss(degree, t):
    weights = np.eye(degree + 1)[degree]
    h = np.polynomial.hermite.hermval(np.sqrt(2 * np.pi) * t, weights) * np.exp(-np.pi * t**2)
    return h / np.abs(h).max()


def noise(shape):
    rng = np.random.default_rng(1)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def compact(points):
    return noise(6) @ np.array([hermite_gauss(n, grid(points)) for n in range(6)])


@pytest.mark.parametrize("points", [64, 65, 127, 256, 1000, 1021, 20001])
def test_hermite_gauss_functions_are_eigenfunctions(points):
    degrees = np.array([0, 1, 2, 5, 12])
    h = np.array([hermite_gauss(n, grid(points)) for n in degrees])
    for order in ORDERS:
        expected = np.exp(-0.5j * np.pi * order * degrees)[:, None] * h
        assert np.abs(frft(h, order) - expected).max() < 1e-9


@given(st.integers(1, 300))
def test_order_one_is_the_centred_dft(points):
    x = noise(points)
    expected = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(x), norm="ortho"))
    np.testing.assert_allclose(frft(x, 1), expected, atol=1e-12)


@given(st.integers(1, 300), st.integers(-4, 4), st.sampled_from([-1e-10, 1e-10]))
def test_even_noise_sees_no_step_at_whole_orders(points, order, step):
    x = noise(points)
    np.testing.assert_allclose(frft(x, order + step), frft(x, order), atol=1e-6)


@given(st.integers(48, 300), any_order, any_order)
def test_orders_add_and_energy_is_kept(points, first, second):
    x = compact(points)
    np.testing.assert_allclose(frft(frft(x, first), second), frft(x, first + second), atol=1e-9)
    assert np.linalg.norm(frft(x, first)) == pytest.approx(np.linalg.norm(x))


@pytest.mark.parametrize("order", [0.4, 0.8, 1.3, 1.7])
def test_matches_the_defining_integral(order):
    def signal(t):
        return np.exp(-np.pi * ((t - 1) / 1.5) ** 2 + 1j * np.pi * (0.4 * t**2 + 3 * t))

    u, t, angle = grid(201)[:, None], np.arange(-9, 9, 0.005), order * np.pi / 2
    kernel = np.exp(1j * np.pi * ((t**2 + u**2) / np.tan(angle) - 2 * t * u / np.sin(angle)))
    expected = np.sqrt(1 - 1j / np.tan(angle)) * kernel @ signal(t) * 0.005
    np.testing.assert_allclose(frft(signal(grid(201)), order), expected, atol=1e-9)


def test_batches_keep_shape_and_precision_and_leave_the_input_alone():
    x = noise((2, 3, 50))
    x.flags.writeable = False
    np.testing.assert_allclose(frft(x, 0.7)[1, 2], frft(x[1, 2], 0.7), atol=1e-12)
    single = frft(x.astype(np.complex64), 0.7)
    assert single.dtype == np.complex64
    np.testing.assert_allclose(single, frft(x, 0.7), atol=1e-5)
    assert not np.shares_memory(frft(x, 0), x)
    assert frft([1, 2, 3], 0.3).dtype == np.complex128
    assert frft(np.zeros((0, 8)), 0.3).shape == (0, 8)


@pytest.mark.parametrize(("x", "order"), [([], 1), (3.0, 1), ([1, 2], np.nan), ([1, 2], np.inf)])
def test_bad_arguments_are_named(x, order):
    with pytest.raises(InputError, match=r"^(x|order) "):
        frft(x, order)


def test_importing_the_package_loads_no_numpy():
    code = "import sys, receiver.dsp; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
