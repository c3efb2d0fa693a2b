"""The small compiled loops against their plain twins."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from receiver.dsp import chirps
from receiver.multipath import row_kernels
from receiver.multipath.cross_correlation import Leaks
from receiver.multipath.sparse_start import _filters
from tests.multipath.profiles import G01
from tests.multipath.slow_time import TEMPLATES
from tests.plain_signals import noise

pytestmark = pytest.mark.parametrize("seed", range(4))


def test_phasor(seed):
    cycles = np.random.default_rng(seed).normal(0, 10.0 ** (2 * seed), (3, 50)).T
    np.testing.assert_allclose(row_kernels.phasor(cycles), chirps.phasor(cycles), atol=1e-5)


@pytest.mark.parametrize("by_column", [False, True])
def test_mixed(seed, by_column):
    rng = np.random.default_rng(seed)
    matrix, rows = noise(rng, 1 + 2 * seed, 5), noise(rng, 5, (3, 32, 64, 101)[seed])
    ours, energies = row_kernels.mixed(matrix, rows.T.copy() if by_column else rows, by_column)
    np.testing.assert_allclose(ours, matrix @ rows, atol=1e-5)
    np.testing.assert_allclose(energies, np.sum(np.abs(matrix @ rows) ** 2, axis=1), rtol=1e-5)


def test_magnitudes(seed):
    values, out = noise(np.random.default_rng(seed), 3, 37), np.empty((3, 37), np.float32)
    row_kernels.magnitudes(values.view(np.float32), out)
    np.testing.assert_allclose(out, np.abs(values), rtol=1e-6)


@pytest.mark.parametrize("runs_on", [False, True])
def test_resampled(seed, runs_on):
    rng = np.random.default_rng(seed)
    known_u, values = np.sort(rng.uniform(-0.5, 0.5, 3 + 9 * seed)), rng.normal(size=3 + 9 * seed)
    u = np.linspace(-0.7, 0.7, 50)
    first, last = (
        (values[a] - values[b]) / (known_u[a] - known_u[b]) for a, b in ((0, 2), (-1, -3))
    )
    beyond = first * np.minimum(u - known_u[0], 0) + last * np.maximum(u - known_u[-1], 0)
    plain = np.interp(u, known_u, values) + runs_on * beyond
    np.testing.assert_allclose(row_kernels.resampled(u, known_u, values, runs_on), plain, atol=1e-9)


def test_turned_sums(seed):
    rng = np.random.default_rng(seed)
    rows, turn = noise(rng, 3, 100), noise(rng, 100)
    starts = np.append(0, np.sort(rng.choice(np.arange(1, 100), 9 * seed, replace=False)))
    plain = np.add.reduceat(rows * turn, starts, axis=1)
    np.testing.assert_allclose(row_kernels.turned_sums(rows, turn, starts), plain, atol=1e-4)


@pytest.mark.parametrize("stride", [1, 7])
def test_step_powers(seed, stride):
    rng = np.random.default_rng(seed)
    rows, weights = noise(rng, 5, 56 + seed), rng.random(5, np.float32)
    later, earlier = rows[:, 1::stride], rows[:, :-1:stride]
    plain = weights @ np.abs(later - np.exp(1j * np.angle(np.vdot(earlier, later))) * earlier) ** 2
    np.testing.assert_allclose(row_kernels.step_powers(rows, weights, stride), plain, rtol=1e-4)


def test_extended(seed):
    rng = np.random.default_rng(seed)
    known_u, values = np.linspace(-0.5, 0.5, 2 + seed), rng.normal(size=(2, 2 + seed))
    u = rng.uniform(-1, 1, 40)
    plain = make_interp_spline(known_u, values, k=1, axis=1)(u)
    np.testing.assert_allclose(row_kernels.extended(u, known_u, values), plain, atol=1e-12)


def test_best_window(seed):
    rng = np.random.default_rng(seed)
    edges, windows = np.append(0, rng.integers(1, 6, 30).cumsum()), np.array([[0, 30], [8, 22]])
    levels = rng.normal(size=(2, 30)) + 3 * (np.arange(30) > rng.integers(5, 15))

    def energy(p, first, end):
        rows = edges[end] - edges[first]
        return levels[p, first:end].sum() ** 2 / rows if rows >= 12 else 0.0

    plain = max(
        (energy(p, *((first, to) if moved else (to, end))) - energy(p, first, end), p, moved, to)
        for p, (first, end) in enumerate(windows)
        for moved in range(2)
        for to in range(31)
    )
    assert row_kernels.best_window(levels, edges, windows, 12.0) == pytest.approx(plain)


def test_the_worst_leak(seed):
    rng = np.random.default_rng(seed)
    leaks = Leaks(rng.uniform(-5e3, 5e3, 4 * seed), rng.random(4 * seed), 1000.0)
    at_hz = np.arange(-500.0, 500, 7)
    apart_hz = np.abs((at_hz[:, None] - leaks.frequencies_hz + 500) % 1000 - 500)
    shares = np.where(apart_hz < 10, 1, 0.3 * (60 / np.maximum(apart_hz, 60)) ** 2)
    plain = (shares * leaks.energies).max(axis=1, initial=0)
    np.testing.assert_allclose([leaks.most_energy(hz) for hz in at_hz], plain)
    assert leaks.most_energy(at_hz[3]) == pytest.approx(plain[3])


def test_a_leak_that_summed_rows_fold_in_is_as_strong_as_their_sum_leaves_it(seed):
    tone = np.exp(2j * np.pi * (59 - 5 * seed) * np.arange(1000) / 1e5)  # over a block
    leaks = Leaks(np.array([2059.0]), np.array([200.0]), 1000.0, centre_hz=5.0 * seed, block_s=0.01)
    assert leaks.most_energy(-41.0) == pytest.approx(200 * abs(tone.mean()) ** 2, rel=1e-4)
    assert leaks.most_energy(59.0) == 200


def test_the_templates_interpolation(seed):
    template, delays_chips = TEMPLATES[G01], np.random.default_rng(seed).uniform(-2.9, 2.9, 20)
    plain = CubicHermiteSpline(template.delays_chips, *template.table.astype(complex))
    for order, values in enumerate(template.at(delays_chips)):
        np.testing.assert_allclose(values, plain(delays_chips, order), atol=1e-5)


def test_sparse_learnings_filters_for_few_atoms_and_for_many(seed):
    rng = np.random.default_rng(seed)
    atoms, powers = noise(rng, 12, 3 + 6 * seed), rng.random(3 + 6 * seed, np.float32)
    plain = np.linalg.solve((atoms * powers) @ atoms.conj().T + 2 * np.eye(12), atoms).conj().T
    np.testing.assert_allclose(_filters(atoms, powers, 2.0), plain, atol=1e-5)
