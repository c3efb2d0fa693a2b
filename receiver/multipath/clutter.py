"""What is not one of a few specular paths: Gaussian clutter, with a covariance in delay.

Rays from all around lie on every Doppler line, the LOS's included. Its neighbouring lines show
their power against delay, and that gives the covariance by which the LOS's own line is whitened.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from receiver.dsp.plans import fft
from receiver.frozen import frozen, replace
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import Complexes, Floats
from receiver.multipath.model import Model, Problem
from receiver.multipath.path_kernels import powers_across
from receiver.multipath.profile_kernels import learnt_powers
from receiver.multipath.row_kernels import phasor
from receiver.multipath.template import Template

_PASSES = 6  # of sparse Bayesian learning; more would gather diffuse power into false rays


@frozen
class DelayProfile:
    """The power that one Doppler line holds at each delay, whose unit profiles are `shapes`."""

    delays_chips: Floats
    shapes: Complexes
    powers: Floats

    @property
    def covariance(self) -> Complexes:
        """E[y yᴴ] of a line: these powers and unit noise."""
        clutter = (self.shapes.T * self.powers) @ self.shapes.conj()
        return np.asarray(clutter + np.eye(len(clutter)))

    def learnt(self, sample: Complexes, passes: int) -> "DelayProfile":
        """The powers moved towards the likeliest for a sample covariance, by MacKay's rule."""
        shapes = np.ascontiguousarray(self.shapes, np.complex64)
        return replace(self, powers=learnt_powers(shapes, self.powers, sample, passes))

    def spread_chips(self, los_chips: float) -> float:
        """The rms delay behind the LOS."""
        # Noise leaves a little power at every delay, which would weigh heavily in a moment.
        powers = np.where(self.powers > limits.EDGE_SHARE * self.powers.max(), self.powers, 0)
        return math.sqrt(powers @ (self.delays_chips - los_chips) ** 2 / (powers.sum() or 1.0))


def _dots(left: Any, right: Any) -> Floats:
    """Re(leftᴴ·right), row by row."""
    return np.asarray(np.vecdot(left, right).real)


def _sample_covariance(lines: Complexes) -> Complexes:
    return np.asarray(lines.T @ lines.conj() / len(lines), np.complex128)


def delay_profile(
    sample: Complexes, template: Template, first_chips: float, passes: int = _PASSES
) -> DelayProfile:
    """The powers behind a sample covariance, from just before `first_chips` on."""
    delays_chips, shapes = template.search_grid
    start = min(max(int(np.searchsorted(delays_chips, first_chips)) - 2, 0), delays_chips.size - 4)
    delays_chips, shapes = delays_chips[start:], shapes[start:]
    heard = np.maximum(_dots(shapes, shapes @ sample.T) - 1, 0.01)
    return DelayProfile(delays_chips, shapes, heard / 8).learnt(sample, passes)


def lines_near(model: Model, p: int, rows: Complexes) -> Complexes:
    """The profiles of `rows` on the Doppler lines beside a path, at unit noise."""
    unit = model.carriers[p].conj() / np.float32(model.lengths[p] ** 0.5)
    return np.asarray((_waves(model.problem.blocks.u.tobytes()) * unit) @ rows.T)


@lru_cache(maxsize=64)
def _waves(u: bytes) -> Complexes:
    instants = np.frombuffer(u)
    lines = np.arange(1, min(limits.CLUTTER_LINES, (instants.size - 1) // 2) + 1)
    return phasor(np.outer(np.concatenate([lines, -lines]), instants))


def profile_near(model: Model, rows: Complexes, first_chips: float) -> DelayProfile:
    """The clutter on the Doppler line of a model's only path, from `rows` without that path."""
    sample = _sample_covariance(lines_near(model, 0, rows))
    return delay_profile(sample, model.problem.template, first_chips)


def level_near(model: Model, p: int) -> float:
    """The residual's power at a path over the noise's, or 1 where it is no higher.

    It is measured along the profile's slope, which phase noise and fading do not reach: on the
    nearest lines, and on all of them, over which another satellite's bits spread its leak.
    """
    waves = _waves(model.problem.blocks.u.tobytes())
    near, whole = powers_across(model.remainder, model.profiles[p], model.carriers[p], waves)
    level = 1.0
    for energy, count in ((near / model.lengths.item(p), len(waves)), (whole, waves.shape[1])):
        if energy > count + limits.CLUTTER_SIGMAS * count**0.5:
            level = max(level, energy / count)
    return level


def whitened_problem(problem: Problem, covariance: Complexes) -> Problem:
    """The problem in coordinates where a line of this covariance is white."""
    whitener = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.complex64)
    rows, table = whitener @ problem.rows, problem.table @ whitener.T
    return replace(problem, rows=rows, table=table, is_rough=False)


class LeadingEdge(NamedTuple):
    """The earliest delay with power, and the filter that passes it and rejects what is later."""

    delay_chips: float
    sigma_chips: float
    weights: Complexes


def leading_edge(problem: Problem, earliest_chips: float, least_energy: float) -> LeadingEdge:
    """The start of the power-delay profile of the strongest Doppler lines.

    The lines add in power, so this needs neither the bits nor the motion to be right.
    """
    template, rows = problem.template, problem.rows
    spectra = fft(rows)
    count = min(limits.EDGE_LINES, rows.shape[1] // 2)
    strongest = np.argsort(-_dots(spectra.T, spectra.T))[:count]
    sample = _sample_covariance(spectra[:, strongest].T) / rows.shape[1]
    whole = delay_profile(sample, template, earliest_chips, 2 * _PASSES - 2)
    totals = np.cumsum(whole.powers)
    floor = max(limits.EDGE_SHARE * totals[-1], min(least_energy / count, 0.3 * totals[-1]))
    first = int(np.searchsorted(totals, floor))
    near = slice(max(first - 1, 0), first + 2)
    delay_chips = float(np.average(whole.delays_chips[near], weights=whole.powers[near] + 1e-30))

    # Again as one path and then a gap, and then that path's delay by maximum likelihood.
    width_chips, step_chips = 1 / template.sharpness, whole.delays_chips[1] - whole.delays_chips[0]
    later_chips = delay_chips + limits.EDGE_GAP_WIDTHS * width_chips
    delays_chips = np.append(
        delay_chips, np.arange(later_chips, whole.delays_chips[-1], step_chips)
    )
    power = float(totals[near][-1])
    powers = np.maximum(np.interp(delays_chips, whole.delays_chips, whole.powers), 1e-3 * power)
    powers[0] = power
    split = DelayProfile(delays_chips, template.at(delays_chips)[0], powers).learnt(sample, 3)
    split.powers[0] = 0
    precision = np.linalg.inv(split.covariance)
    trials_chips = delay_chips + np.linspace(-0.16, 0.16, 49) * width_chips
    shapes, slopes = template.at(trials_chips)
    filters = shapes.conj() @ precision
    gains = _dots(shapes.conj(), filters)
    ratios = _dots(filters, filters @ sample) / gains
    best = int(ratios.argmax())
    weights = filters[best] / gains[best]
    slope = slopes[best] - (weights @ slopes[best]) * shapes[best]
    energy = count * max(ratios[best] - 1, 1e-3) / gains[best]
    sigma_chips = (2 * energy * float((slope.conj() @ precision @ slope).real) + 1e-6) ** -0.5
    return LeadingEdge(float(trials_chips[best]), sigma_chips, weights.astype(np.complex64))
