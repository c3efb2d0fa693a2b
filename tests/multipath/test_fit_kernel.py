"""The compiled fit against its plain twin: the model written out, with numerical derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from receiver.dsp.jit import kernel
from receiver.multipath import fit_kernel
from receiver.multipath.fit_kernel import DELAY, LINEAR
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.model import Paths
from receiver.multipath.sky import SkyFit
from tests.multipath.profiles import CHIP_M
from tests.multipath.slow_time import MIDDLE_S, TEMPLATES, Ray, channel


def fitted(rays, seed=0):
    rows = channel(1, rays, np.random.default_rng(seed))
    sky = SkyFit([rows], TEMPLATES, SearchSettings(), MIDDLE_S, map)
    sky.start()
    sky.select()
    return sky.models[0]


@pytest.fixture(scope="module")
def model():
    return fitted([Ray(), Ray(0.4, 0.6, 7.0, 20.0)])


def plain_carriers(problem, paths):
    phases = paths.values[:, LINEAR:]
    turns = phases @ problem.basis.turns[:-1] + problem.basis.turns[-1]
    blocks = np.arange(problem.rows.shape[1])
    is_on = (blocks >= paths.windows[:, :1]) & (blocks < paths.windows[:, 1:])
    sizes = problem.blocks.weights * np.sinc(turns / np.pi) * is_on
    return sizes * np.exp(2j * np.pi * phases @ problem.basis.terms)


def plain_misses(values, problem, windows):
    paths = Paths(values.reshape(len(windows), -1), windows)
    shapes = problem.template.at(paths.values[:, DELAY])[0].T * paths.amplitudes
    return (problem.rows - shapes @ plain_carriers(problem, paths)).ravel().view(np.float64)


def test_normal_equations_are_those_of_the_numerical_jacobian(model):
    problem, windows = model.problem, np.array([[0, 70], [20, model.problem.rows.shape[1]]])
    start = problem.fit(Paths(model.paths.values + 0.03, windows), 1)
    values = start.paths.values.ravel()
    steps = 1e-4 * np.eye(values.size)
    ahead, behind = (
        np.array([plain_misses(values + sign * step, problem, windows) for step in steps])
        for sign in (1, -1)
    )
    jacobian, misses = (behind - ahead) / 2e-4, plain_misses(values, problem, windows)
    carriers = np.stack([start.carriers.real, start.carriers.imag], axis=1)
    explained, hessian, gradient = kernel(fit_kernel.normal_equations)(
        problem.rows.view(np.float32),
        start.profiles,
        carriers,
        start.paths.values,
        problem.basis.products,
    )
    scale = np.linalg.norm(jacobian, axis=1)
    assert np.abs((hessian - jacobian @ jacobian.T) / np.outer(scale, scale)).max() < 2e-3
    assert np.abs((gradient - jacobian @ misses) / scale).max() < 2e-3 * np.linalg.norm(misses)
    assert explained == pytest.approx(np.sum(np.abs(problem.rows) ** 2) - misses @ misses, rel=1e-3)


def test_the_fit_ends_where_a_library_optimiser_does(model):
    problem, paths = model.problem, model.paths
    start = paths.values + np.array([0.3, -0.2, 0.05, 0.1, 0.3])
    ours = problem.fit(replace(paths, values=start))
    plain = least_squares(plain_misses, start.ravel(), args=(problem, paths.windows)).x
    assert np.abs((ours.paths.values - plain.reshape(start.shape)) / ours.sigmas).max() < 0.25


def test_the_residual_is_the_rows_less_paths_whose_delays_slide(model):
    problem, paths = model.problem, model.paths
    slides = np.outer([0.03, -0.05], problem.blocks.u)
    carriers = plain_carriers(problem, paths)
    residual = problem.rows.astype(complex)
    for delay, amplitude, slide, carrier in zip(
        paths.values[:, DELAY], paths.amplitudes, slides, carriers, strict=True
    ):
        residual -= amplitude * problem.template.at(delay + slide)[0].T * carrier
    remainder = residual - np.linalg.lstsq(carriers.T, residual.T)[0].T @ carriers
    ours, misshapes, our_remainder, energy = fit_kernel.subtract(
        problem.rows.view(np.float32),
        problem.table,
        *problem.template.grid,
        paths.values,
        model.profiles,
        model.carriers,
        slides,
    )
    assert np.abs(ours.view(np.complex64) - residual).max() < 0.1  # the noise has unit power
    assert np.abs(our_remainder.view(np.complex64) - remainder).max() < 0.1
    assert np.abs(misshapes - carriers.conj() @ residual.T / model.lengths[:, None]).max() < 0.01
    assert energy == pytest.approx(np.sum(np.abs(remainder) ** 2), rel=2e-3)


def test_a_lone_paths_sigmas_are_the_cramer_rao_bounds():
    model, energy = fitted([Ray()]), 10**4.5 * 1.024
    per_chip = np.linspace(0, 1.9 / 1.023, 2000)
    rms_per_chip = np.average(per_chip**2, weights=np.sinc(per_chip) ** 2) ** 0.5
    delay_m = CHIP_M / (2 * np.pi * rms_per_chip * np.sqrt(2 * energy))
    cycles = np.sqrt(6 / energy) / (2 * np.pi)
    assert model.sigmas[0, DELAY] * CHIP_M == pytest.approx(delay_m, rel=0.05)
    assert model.sigmas[0, LINEAR] == pytest.approx(cycles, rel=0.05)
