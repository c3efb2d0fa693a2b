"""What is asked of a fit, against plain twins."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from receiver.multipath import path_kernels, profile_kernels, report_kernels
from tests.multipath.profiles import G01
from tests.multipath.slow_time import TEMPLATES
from tests.plain_signals import noise

U = np.linspace(-0.5, 0.5, 41)
TERMS = np.array([U, U * U, np.sin(9 * U)])
AMPLITUDE = 0.7 - 1.1j


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def test_basis_tables(rng):
    common = rng.normal(size=U.size)
    turns, products = path_kernels.basis_tables(TERMS, common, 4)
    slopes = np.gradient(np.vstack([TERMS, common]), axis=1)[:, 2:-2]
    plain = np.pad(slopes, ((0, 0), (2, 2)), "edge") * np.pi * np.sqrt(15 / 16)
    np.testing.assert_allclose(turns, plain, atol=1e-12)
    first, second = (np.vstack([np.ones(U.size), TERMS])[k] for k in np.triu_indices(4))
    np.testing.assert_allclose(products, first * second, atol=1e-7)


def test_slides(rng):
    values, (common, lag_chips) = rng.normal(size=(2, 6)), rng.normal(size=(2, U.size))
    cycles = values[:, 3:] @ TERMS + common + 30 * U - 4 * U**2
    ours = path_kernels.slides(values, TERMS, common, lag_chips, (30.0, -4.0), 0.2, 1540.0)
    np.testing.assert_allclose(ours, 0.2 * U - lag_chips - cycles / 1540, atol=1e-12)


def test_carrier_history(rng):
    values, factors, carrier = rng.normal(size=7), rng.normal(size=(3, U.size)), noise(rng, 50)
    slides, bent = rng.normal(size=50), [1, *values[5:]] @ factors
    cycles, *sums = report_kernels.carrier_history(
        values, (30.0, -4.0), U, factors, carrier, slides
    )
    np.testing.assert_allclose(cycles, bent + (values[3:5] + np.array([30, -4])) @ TERMS[:2])
    assert sums == pytest.approx([np.ptp(bent), np.abs(carrier) ** 2 @ slides], abs=1e-5)


def test_shapes_by_tap(rng):
    template, delay_chips = TEMPLATES[G01], rng.uniform(-1, 1)
    misshape, colourer = noise(rng, template.table.shape[2]), template.colourer
    ours = report_kernels.shapes_by_tap(
        template.table, *template.grid, delay_chips, AMPLITUDE, misshape, colourer
    )
    plain = abs(AMPLITUDE) * template.at([delay_chips])[0][0], misshape * abs(AMPLITUDE) / AMPLITUDE
    np.testing.assert_allclose(ours, plain @ colourer.T, atol=1e-5 * np.abs(colourer).max())


def test_agreements(rng):
    rows, profiles, carriers = noise(rng, 5, 41), noise(rng, 2, 2, 5), noise(rng, 2, 41)
    values, starts = rng.normal(size=(2, 6)), np.array([0, 3, 20, 40])
    model = (profiles[:, 0].T * (values[:, :2] @ [1, 1j])) @ carriers
    plain = np.add.reduceat((model.conj() * rows).real.sum(axis=0), starts)
    ours = path_kernels.agreements(rows, values, profiles, carriers, starts)
    np.testing.assert_allclose(ours, plain, atol=1e-4)


def test_strongest_delay(rng):
    rows, filters, phase = noise(rng, 5, 41), noise(rng, 30, 5), rng.normal(size=3)
    weights = rng.random(41, np.float32)
    found = filters @ rows @ (np.exp(-2j * np.pi * phase @ TERMS) * weights)
    best = 10 + np.abs(found[10:20]).argmax()
    ours = path_kernels.strongest_delay(rows, phase, TERMS, weights, filters, (10, 20))
    assert ours == pytest.approx((best, found[best]), rel=1e-4)


def test_covariance_of_unknowns_of_very_different_sizes(rng):
    jacobian = rng.normal(size=(30, 10)) * 10 ** rng.uniform(-4, 4, 10)
    covariance, sigmas = path_kernels.covariance_of(jacobian.T @ jacobian)
    plain = np.linalg.pinv(jacobian) @ np.linalg.pinv(jacobian).T / 2
    np.testing.assert_allclose(covariance, plain, rtol=1e-4)
    np.testing.assert_allclose(sigmas**2, plain.diagonal(), rtol=1e-6)


def test_sizes_of(rng):
    values, hessian, carriers = rng.normal(size=(2, 5)), rng.random((10, 10)), noise(rng, 2, 41)
    lengths, energies = path_kernels.sizes_of(values, hessian, carriers)
    np.testing.assert_allclose(lengths, np.linalg.norm(carriers, axis=1) ** 2, rtol=1e-5)
    np.testing.assert_allclose(energies, np.sum(values[:, :2] ** 2, 1) * hessian.diagonal()[::5])


def test_the_views_along_a_profile(rng):
    rows, profile, carrier = noise(rng, 5, 41), noise(rng, 2, 5), noise(rng, 41)
    (shape, slope), waves = profile, noise(rng, 6, 41)
    beam = shape.conj() @ rows
    ours = path_kernels.demodulated(rows, shape, carrier)
    np.testing.assert_allclose(ours, beam * carrier.conj(), atol=1e-4)

    plain = 1 + beam / (AMPLITUDE * np.vdot(shape, shape) * carrier)
    ours = path_kernels.lone_ratio(rows, shape, AMPLITUDE, carrier)
    np.testing.assert_allclose(ours, plain, atol=1e-4)

    move = AMPLITUDE * slope
    series = move.conj() @ rows * carrier.conj()
    plain = np.vdot(move, move).real, series.real @ U, series.imag @ series.imag
    ours = path_kernels.slide_moments(rows, slope, AMPLITUDE, carrier, U)
    assert ours == pytest.approx(plain, rel=1e-4)

    series = np.linalg.qr(profile.T)[0][:, 1].conj() @ rows
    plain = np.linalg.norm(waves @ (series * carrier.conj())) ** 2, np.linalg.norm(series) ** 2
    assert path_kernels.powers_across(rows, profile, carrier, waves) == pytest.approx(plain, 1e-4)


@pytest.mark.parametrize("spread", [0.1, 1.0])
def test_linearised(rng, spread):
    ratio = 1.2 + np.float32(spread) * noise(rng, 41)
    size, cycles, ripple, is_near = path_kernels.linearised(ratio)
    assert (size, is_near) == (pytest.approx(ratio.real.mean()), spread < 1)
    np.testing.assert_allclose(size * (1 + ripple + 2j * np.pi * cycles), ratio, atol=1e-6)


@pytest.mark.parametrize("start_chips", [0.25, -1.5])
def test_lone_path(rng, start_chips):
    template = TEMPLATES[G01]
    grid_chips, units = template.search_grid
    shapes = template.at([0.3, 1.9])[0]
    profile = ([100 * AMPLITUDE, 6] @ shapes + 0.1 * noise(rng, shapes.shape[1])).astype("c8")

    def fitted(*delays_chips):
        design = template.at(delays_chips)[0].T
        amplitudes = np.linalg.lstsq(design, profile)[0]
        return np.linalg.norm(profile - design @ amplitudes) ** 2, amplitudes[0]

    plain = minimize_scalar(lambda chips: fitted(chips)[0], bounds=(0.1, 0.5))
    delay_chips, sigma_chips, amplitude, gain = profile_kernels.lone_path(
        profile, template.table, *template.grid, grid_chips, units, start_chips, 0.15
    )
    bound_chips = 1 / (np.sqrt(2) * abs(100 * AMPLITUDE) * template.sharpness)
    assert sigma_chips == pytest.approx(bound_chips, rel=0.03)
    assert delay_chips == pytest.approx(plain.x, abs=0.2 * sigma_chips)
    assert amplitude == pytest.approx(fitted(plain.x)[1], rel=1e-3)
    assert gain == pytest.approx(plain.fun - fitted(0.3, 1.9)[0], rel=0.1)


def test_learnt_powers(rng):
    shapes, lines, start = noise(rng, 19, 6), noise(rng, 6, 14), rng.random(19)
    sample, powers = (lines @ lines.conj().T).astype(complex), start
    for _ in range(3):
        filters = shapes.conj() @ np.linalg.inv((shapes.T * powers) @ shapes.conj() + np.eye(6))
        heard = np.einsum("kd,de,ke->k", filters, sample, filters.conj()).real
        powers = powers * heard / np.einsum("kd,kd->k", filters, shapes).real
    ours = profile_kernels.learnt_powers(shapes, start, sample, 3)
    np.testing.assert_allclose(ours, powers, rtol=1e-4)
