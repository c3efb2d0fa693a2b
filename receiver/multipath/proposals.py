"""Single changes to a model. Each is only a start: the penalised likelihood decides."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import DELAY, LINEAR, LOADINGS, QUADRATIC, Complexes, Floats
from receiver.multipath.matched_filter import strongest_chirp
from receiver.multipath.model import Model, Paths, Problem
from receiver.multipath.path_kernels import strongest_delay
from receiver.multipath.profile_fit import best_pair
from receiver.multipath.row_kernels import best_window, phasor
from receiver.signals.signal import ROW_S, Signal


class Expected(NamedTuple):
    """A path of the last CPI at this one's start, relative to this one's replica."""

    delay_chips: float
    sigma_chips: float
    frequency_hz: float
    rate_hz_s: float
    amplitude: float

    def delay_at(self, elapsed_s: float, signal: Signal) -> float:
        """Its delay that long into the CPI."""
        cycles = elapsed_s * (self.frequency_hz + self.rate_hz_s / 2 * elapsed_s)
        return self.delay_chips - cycles / signal.cycles_per_chip


def path_on(problem: Problem, rows: Complexes, phase: Floats, reach_chips: float = np.inf) -> Paths:
    """The path with these phase coefficients that best explains `rows`."""
    delays_chips, unit = problem.template.reachable
    first = int(delays_chips.searchsorted(-reach_chips))  # they are symmetric about zero
    best, response = strongest_delay(
        rows, phase, problem.basis.terms, problem.blocks.weights, unit, (first, len(unit) - first)
    )
    amplitude = response / problem.blocks.n_rows
    return problem.whole(np.array([[amplitude.real, amplitude.imag, delays_chips[best], *phase]]))


def locked_path(problem: Problem) -> Paths:
    """The path on the chirp that was locked to."""
    blocks, phase = problem.blocks, np.zeros(len(problem.basis.terms))
    phase[0] = (blocks.lock.chirp.frequency_hz - blocks.frame.frequency_hz) * blocks.duration_s
    return path_on(problem, problem.rows, phase, blocks.lock.reach_chips)


def matched_phase(
    problem: Problem, series: Complexes, near: Floats, max_rate_hz_s: float
) -> tuple[Floats, float]:
    """The FRFT's strongest chirp in `series`, with the loadings and about the rate of `near`.

    Returns its phase coefficients and its energy.
    """
    blocks, phase = problem.blocks, near.copy()
    phase[0] = 0
    interval_s, duration_s = blocks.length * ROW_S, blocks.duration_s
    flat = series * phasor(-phase @ problem.basis.terms)
    hz, rate_hz_s, energy = strongest_chirp(
        flat, interval_s, max_rate_hz_s, problem.settings.kernel
    )
    middle_s = float(blocks.u[1] + blocks.u[-2]) / 2 * duration_s  # the end blocks may be short
    phase[0] = (hz - rate_hz_s * middle_s) * duration_s
    phase[1] += rate_hz_s * duration_s**2 / 2
    return phase, energy


def strongest_left(model: Model) -> Paths | None:
    """The matched filter's strongest path in what the model leaves, if that might pay its price."""
    problem, most_hz_s = model.problem, model.problem.settings.max_rate_hz_s
    series, excess, count = model.left_over, model.excess, model.carriers.shape[1]
    best, needed = int(excess.argmax()), limits.GRID_SHARE * problem.price
    if excess[best] < max(needed, 2.5 * count**0.5):
        return None
    near = model.paths.values[model.strongest, LINEAR:]
    if problem.is_rough:
        most_hz_s = min(most_hz_s, limits.ECHO_RATE_HZ_S)
        needed = max(needed, limits.CLUTTER_SHARE * float(excess[best]))
    phase, energy = matched_phase(problem, series[best], near, most_hz_s)
    if (
        most_hz_s
        and not problem.is_rough
        and energy < 0.1 * excess[best] > needed
        and problem.blocks.length <= 2
    ):
        wider = matched_phase(problem, series[best], near, limits.VIOLENT_RATE_HZ_S)
        phase, energy = max((phase, energy), wider, key=lambda found: found[1])
    return path_on(problem, model.remainder, phase) if energy > needed else None


def split(model: Model, new: Paths) -> Paths | None:
    """A new path on nearly the chirp of an old one may be half of it: that one split in delay."""
    apart = np.abs(model.paths.values - new.values)
    distances = apart[:, LINEAR] + 0.3 * apart[:, QUADRATIC]
    index = int(distances.argmin())
    if distances[index] > limits.OTHER_CHIRP_CYCLES:
        return None
    profile, template = model.profile(index), model.problem.template
    delays_chips = best_pair(profile, *template.search_grid)
    amplitudes = np.linalg.lstsq(template.at(delays_chips)[0].T, profile, rcond=1e-3)[0]
    halves = model.paths.only([index, index])
    halves.values[:, :DELAY] = (
        amplitudes.view(np.float64).reshape(2, 2) / model.lengths[index] ** 0.5
    )
    halves.values[:, DELAY] = delays_chips
    return model.paths.without(index).added(halves)


def rewindowed(model: Model) -> Paths | None:
    """The paths with starts or ends moved, if some path plainly begins or stops in the CPI."""
    problem, paths, blocks = model.problem, model.paths, model.problem.blocks
    shortest = limits.SHORTEST_WINDOW_S / ROW_S
    if blocks.n_rows < 4 * shortest:
        return None
    carriers = phasor(-paths.values[:, LINEAR:] @ problem.basis.terms) * blocks.weights
    shapes = model.profiles[:, 0] / np.linalg.norm(model.profiles[:, 0], axis=1, keepdims=True)
    turns = np.exp(-1j * np.angle(paths.amplitudes))[:, None]
    sizes = np.sqrt(model.energies / model.lengths)[:, None]
    levels = np.asarray(np.abs(model.carriers) * blocks.weights * sizes, np.float64)
    levels += (shapes.conj() @ model.residual * carriers * turns).real
    gain, p, moved, place = best_window(levels, blocks.edges, paths.windows, shortest)
    least = limits.GRID_SHARE * limits.WINDOW_SHARE * problem.price
    if gain < least:
        return None
    windows = paths.windows.copy()
    windows[p, moved] = place
    # Of a path that comes and goes, one end alone gains less than a false path would. A beat also
    # has a best window, but that leaves most of it unexplained.
    more, p, moved, place = best_window(levels, blocks.edges, windows, shortest)
    if more > least and gain + more > limits.DOMINANT_SHARE * model.unexplained:
        windows[p, moved] = place
    return Paths(paths.values, windows)


def last_cpi(model: Model, expected: Sequence[Expected], is_moved: bool = True) -> Paths:
    """The last CPI's paths, as they were or moved together onto this model's strongest."""
    problem, blocks = model.problem, model.problem.blocks
    anchor = model.paths.values[model.strongest]
    _, _, frequencies_hz, rates_hz_s, sizes = np.array(expected).T
    values = np.tile(anchor, (len(expected), 1))
    signal = problem.template.signal
    values[:, DELAY] = [path.delay_at(blocks.duration_s / 2, signal) for path in expected]
    values[:, LINEAR] = (frequencies_hz + rates_hz_s * blocks.duration_s / 2) * blocks.duration_s
    values[:, QUADRATIC] = rates_hz_s * blocks.duration_s**2 / 2
    frame = blocks.frame.frequency_hz, blocks.frame.rate_hz_s * blocks.duration_s / 2
    values[:, LINEAR:LOADINGS] -= np.array(frame) * blocks.duration_s
    misses = anchor[LINEAR:LOADINGS] - values[:, LINEAR:LOADINGS]
    nearest = int((np.abs(misses).sum(axis=1) / sizes).argmin())
    values[:, LINEAR:LOADINGS] += misses[nearest] * is_moved
    carriers = phasor(-values[:, LINEAR:] @ problem.basis.terms) * blocks.weights
    shapes = problem.template.at(values[:, DELAY])[0].conj()
    amplitudes = np.einsum("pd,pd->p", shapes, carriers @ problem.rows.T) / blocks.n_rows
    values[:, 0], values[:, 1] = amplitudes.real, amplitudes.imag
    return problem.whole(values)
