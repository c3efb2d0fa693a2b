import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.dsp import cross_jfsr, frft, jfsr, jfsr_projection, jfsr_slice
from receiver.dsp.fractional import chirp_z, grid, oversampled_frft
from receiver.errors import InputError

PAIRS = [(0, 0.25), (0, 0.5), (0, 1), (0.3, 1.1), (1.2, 0.4), (-0.6, 2.3), (0.95, 1.05)]
order_pairs = st.tuples(st.floats(-2, 2), st.floats(0.2, 1.8) | st.floats(-1.8, -0.2)).map(
    lambda pair: (pair[0], pair[0] + pair[1])
)


def atom(t):
    return np.exp(-np.pi * ((t - 0.5) / 1.2) ** 2 + 1j * np.pi * (0.4 * t**2 - 1.4 * t))


def atom_jfsr(u, v, orders):
    first, second = np.array(orders) * np.pi / 2
    sine = np.sin(second - first)
    t = (u * np.sin(second) - v * np.sin(first)) / sine
    f = (v * np.cos(first) - u * np.cos(second)) / sine
    exponent = ((t - 0.5) / 1.2) ** 2 + (1.2 * (f - 0.4 * t + 0.7)) ** 2
    return np.sqrt(2) * 1.2 * np.exp(-2 * np.pi * exponent) / abs(sine)


def cubic(t):
    return np.exp(-np.pi * ((t / 3) ** 2 + 0.3j * t**3))


@given(st.integers(100, 130), order_pairs)
def test_a_gaussian_chirp_has_its_closed_form(points, orders):
    values, u, v = jfsr(atom(grid(points)), orders)
    assert values.dtype == np.float64
    np.testing.assert_allclose(values, atom_jfsr(u[:, None], v, orders), atol=1e-6)


@pytest.mark.parametrize("orders", PAIRS)
def test_marginals_and_energy(orders):
    x = cubic(grid(400))
    values, u, _ = jfsr(x, orders)
    step, factor = u[1] - u[0], u.size // x.size
    for axis, order in zip((1, 0), orders, strict=True):
        expected = np.abs(oversampled_frft(x, order, factor)) ** 2
        assert np.abs(values.sum(axis=axis) * step - expected).max() < 0.01 * expected.max()
    assert values.sum() * step**2 == pytest.approx(3 / np.sqrt(2), rel=1e-3)


def test_the_axes_are_the_signals_grid_unless_that_is_too_coarse():
    x = cubic(grid(256))
    np.testing.assert_allclose(jfsr(x, (0, 0.5))[1], grid(256))
    assert jfsr(x, (0, 0.1))[1].size > 256
    assert jfsr(x, (0, 0.1), oversample=1)[1].size == 256


def test_orders_zero_and_one_give_the_wigner_distribution():
    def signal(t):
        return atom(t + 2) + 0.5 * atom(t - 1).conj()

    values, t, f = jfsr(signal(grid(201)), (0, 1))
    lag = np.arange(-12, 12, 0.02)
    products = signal(t[:, None] + lag / 2) * signal(t[:, None] - lag / 2).conj()
    wigner = products @ np.exp(-2j * np.pi * lag[:, None] * f) * 0.02
    np.testing.assert_allclose(values, wigner, atol=1e-8)


def test_transforming_the_signal_shifts_both_orders():
    x = atom(grid(128))
    np.testing.assert_allclose(jfsr(frft(x, 0.4), (0.1, 0.8))[0], jfsr(x, (0.5, 1.2))[0], atol=1e-8)


def test_the_cross_distribution_is_the_cross_term_and_is_real_for_one_signal():
    x, y, orders = atom(grid(128)), atom(grid(128) + 1).conj(), (0.2, 0.9)
    cross, u, _ = cross_jfsr(x, y, orders)
    parts = jfsr(np.array([x + y, x, y]), orders)[0]
    np.testing.assert_allclose(parts[0], parts[1] + parts[2] + 2 * cross.real, atol=1e-9)
    marginal = cross.sum(axis=1) * (u[1] - u[0])
    np.testing.assert_allclose(marginal, frft(x, 0.2) * frft(y, 0.2).conj(), atol=1e-6)
    assert np.abs(cross_jfsr(x, x, orders)[0].imag).max() < 1e-10


@given(order_pairs, st.floats(-4, 4))
def test_an_oblique_projection_is_the_line_integral(orders, angle):
    values, r = jfsr_projection(atom(grid(128)), orders, angle)
    along, cos, sin = np.arange(-8, 8, 0.02)[:, None], np.cos(angle), np.sin(angle)
    expected = atom_jfsr(r * cos - along * sin, r * sin + along * cos, orders).sum(axis=0) * 0.02
    np.testing.assert_allclose(values, expected, atol=1e-6)


@given(st.integers(100, 130), order_pairs, st.floats(-4, 4), st.integers(1, 400))
def test_a_radial_slice_has_its_closed_form(length, orders, angle, points):
    values, r = jfsr_slice(atom(grid(length)), orders, angle, (-0.8, 9), points)
    expected = atom_jfsr(r * np.cos(angle), r * np.sin(angle), orders)
    np.testing.assert_allclose(values, expected, atol=1e-6)


@given(st.integers(1, 50), st.integers(1, 50), st.floats(-1, 1), st.floats(-0.1, 0.1))
def test_chirp_z_is_the_plain_sum(length, count, first, step):
    x = np.random.default_rng(1).normal(size=2 * length).view(np.complex128)
    turns = np.outer(np.arange(length) - length // 2, first + step * np.arange(count))
    expected = x @ np.exp(-2j * np.pi * turns)
    np.testing.assert_allclose(chirp_z(x, first, step, count), expected, atol=1e-9)


@pytest.mark.parametrize("orders", [(0.5, 0.5), (0, 2), (1, -3)])
def test_equal_orders_are_refused(orders):
    with pytest.raises(InputError, match="equal"):
        jfsr(np.ones(8), orders)


def test_other_bad_arguments_are_named():
    with pytest.raises(InputError, match="orders must be two"):
        jfsr(np.ones(8), (0, 1, 2))
    with pytest.raises(InputError, match="one shape"):
        cross_jfsr(np.ones(8), np.ones(9), (0, 1))
    with pytest.raises(InputError, match="jfsr_slice"):
        jfsr(np.ones(10000), (0, 1))
