"""A weak LOS on its predicted line: a moving antenna is a synthetic aperture.

A LOS's phase coefficients are those of the clock plus its direction times those of the trajectory.
So the satellites whose LOS is plain give the whole phase history of any other's, and the search
for it shrinks from a million cells to a few.
"""

import math
from collections.abc import Mapping

import numpy as np

from receiver.frozen import frozen, replace
from receiver.multipath import clutter
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import DELAY, LINEAR, LOADINGS, Floats
from receiver.multipath.model import Model
from receiver.multipath.prediction import KnownBits
from receiver.multipath.rays import Ray, Rays
from receiver.multipath.row_kernels import phasor

_CELL_CYCLES = np.array([0.5, 2.0])  # steps of the linear and the quadratic phase
_MOST_CELLS = np.array([15, 3])  # of those, on each side
_STEPS = 8


@frozen
class PredictedLos:
    """Navigation's LOS at the middle of the CPI, relative to the replica.

    The sigmas of Doppler and rate hold along any direction, and for the clock.
    """

    delay_chips: float
    sigma_chips: float
    frequency_hz: float
    frequency_sigma_hz: float
    rate_hz_s: float
    rate_sigma_hz_s: float
    direction: tuple[float, float, float]
    bits: KnownBits | None = None


def with_weak_los(
    found: Mapping[int, Rays], models: Mapping[int, Model], predicted: Mapping[int, PredictedLos]
) -> dict[int, Rays]:
    """`found`, with a LOS put first where one lies on its line ahead of the earliest path."""
    late = [k for k in found if k in predicted and _lateness(found[k].rays[0], predicted[k]) > 1]
    result = dict(found)
    if not late:
        return result
    witnesses = [
        k
        for k, rays in found.items()
        if k in predicted
        and abs(_lateness(rays.rays[0], predicted[k])) <= 1
        and rays.rays[0].model.energies[rays.rays[0].index] > limits.TRACKED_ENERGY
    ]
    aperture = _Aperture(
        [(found[k].rays[0], predicted[k]) for k in witnesses], models[late[0]], predicted[late[0]]
    )
    for k in late:
        first, scatter = found[k].rays[0], found[k].scatter
        model = _without_earlier(models[k], first)
        ray = _on_line(model, predicted[k], *aperture.line(model, predicted[k]))
        if ray and _is_ahead(ray.delay_chips, ray.sigma_chips, first):
            gain = abs(first.amplitude / ray.amplitude) ** 2
            scatter = scatter and replace(scatter, power=scatter.power * gain)
            result[k] = Rays([ray, *found[k].rays][: model.problem.settings.max_paths], scatter)
    return result


def _is_ahead(delay_chips: float, sigma_chips: float, ray: Ray) -> bool:
    return ray.delay_chips - delay_chips > 2 * math.hypot(sigma_chips, ray.sigma_chips)


def _without_earlier(model: Model, first: Ray) -> Model:
    """Less the components ahead of the first path. Too faint to report, one may yet be the LOS."""
    kept = [
        p
        for p in range(len(model.paths))
        if p == model.strongest
        or not _is_ahead(model.paths.values[p, DELAY], model.sigmas[p, DELAY], first)
    ]
    return model if len(kept) == len(model.paths) else model.problem.fit(model.paths.only(kept), 1)


def _lateness(ray: Ray, los: PredictedLos) -> float:
    """How late a path is, in units of the bound on a LOS's miss."""
    blocks = ray.model.problem.blocks
    miss_chips = ray.delay_chips + float(blocks.lag_chips.mean()) - los.delay_chips
    return miss_chips / (limits.PREDICTED_SIGMAS * math.hypot(ray.sigma_chips, los.sigma_chips))


def _predicted_phase(model: Model, los: PredictedLos) -> Floats:
    """The phase coefficients that navigation alone gives."""
    blocks, phase = model.problem.blocks, np.zeros(len(model.problem.basis.terms))
    phase[0] = (los.frequency_hz - blocks.frame.frequency_hz) * blocks.duration_s
    phase[1] = (los.rate_hz_s - blocks.frame.rate_hz_s) * blocks.duration_s**2 / 2
    return phase


class _Aperture:
    """The posterior of each phase coefficient's clock and trajectory parts, given the witnesses."""

    def __init__(
        self, witnesses: list[tuple[Ray, PredictedLos]], model: Model, los: PredictedLos
    ) -> None:
        duration_s, terms = model.problem.blocks.duration_s, len(model.problem.basis.terms)
        spreads = np.full(terms, limits.LOADING_SPREAD)
        spreads[:2] = los.frequency_sigma_hz * duration_s, los.rate_sigma_hz_s * duration_s**2 / 2
        prior = np.eye(4) / (spreads[:, None, None] ** 2 + 1e-12)
        design = np.array([[1, *seen.direction] for _, seen in witnesses]).reshape(-1, 4)
        misses = np.array(
            [
                r.model.paths.values[r.index, LINEAR:] - _predicted_phase(r.model, p)
                for r, p in witnesses
            ]
        ).reshape(-1, terms)
        sigmas = np.array([r.model.sigmas[r.index, LINEAR:] * r.level**0.5 for r, _ in witnesses])
        precisions = 1 / (sigmas.reshape(-1, terms) ** 2 + limits.PHASE_FLOOR_CYCLES**2)
        weights = precisions
        for _ in range(4):  # a witness off the line is an echo after all, and loses its weight
            normal = (design.T * weights.T[:, None]) @ design + prior
            self._covariances = np.linalg.inv(normal)
            self._means = (self._covariances @ ((weights * misses).T @ design)[..., None])[..., 0]
            scores = (precisions * (misses - design @ self._means.T) ** 2).mean(
                axis=1, keepdims=True
            )
            weights = precisions / np.maximum(scores / 4, 1)

    def line(self, model: Model, los: PredictedLos) -> tuple[Floats, Floats]:
        """A LOS's phase coefficients and their sigmas."""
        design = np.array([1, *los.direction])
        variances = self._covariances @ design @ design + limits.PHASE_FLOOR_CYCLES**2
        return _predicted_phase(model, los) + self._means @ design, np.sqrt(variances)


def _on_line(model: Model, los: PredictedLos, phase: Floats, sigmas: Floats) -> Ray | None:
    """The path near the predicted delay and phase history, if noise and clutter cannot explain it.

    Only its phases are held to the prediction, so that a wrong fix cannot confirm itself.
    """
    problem, template, blocks = model.problem, model.problem.template, model.problem.blocks
    if abs(phase[0]) > 0.5 * blocks.u.size:
        return None
    due_chips = los.delay_chips - float(blocks.lag_chips.mean())
    rest = replace(problem, rows=model.residual)
    line = rest.fit(rest.whole(np.array([[0.0, 0.0, due_chips, *phase]])), 1)
    covariance = clutter.profile_near(line, model.residual, due_chips).covariance
    # A fitted path on the same line has taken up the LOS's share along its profile and slope.
    overlaps = np.abs(model.carriers @ line.carriers[0].conj()) ** 2 / model.lengths / line.lengths
    taken = model.profiles.reshape(-1, len(covariance))
    covariance = covariance + (taken.T * np.repeat(overlaps / (1.001 - overlaps), 2)) @ taken.conj()
    white = clutter.whitened_problem(rest, covariance)

    reach = np.ceil(limits.PREDICTED_SIGMAS * sigmas[:2] / _CELL_CYCLES - 0.5).clip(max=_MOST_CELLS)
    steps = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
    offsets = steps.reshape(2, -1).T * _CELL_CYCLES
    carriers = phasor(-offsets @ problem.basis.terms[:2]) * line.carriers[0].conj()
    near_chips = limits.PREDICTED_SIGMAS * los.sigma_chips + 0.1 / template.sharpness
    near = np.flatnonzero(np.abs(template.delays_chips - due_chips) <= near_chips)
    if not near.size:
        return None
    shapes = white.table[0, near]
    norms = np.linalg.norm(shapes, axis=1) ** 2 * line.lengths[0]
    responses = (carriers @ white.rows.T) @ shapes.conj().T
    cell, place = np.unravel_index((np.abs(responses) ** 2 / norms).argmax(), responses.shape)
    cells = len(offsets) * (1 + 2 * near_chips * template.sharpness) * 2 ** (phase.size - 2)
    needed = math.log(cells / limits.PREDICTED_FALSE_ALARM)
    amplitude = complex(responses[cell, place] / norms[place])
    if abs(amplitude) ** 2 * norms[place] < needed:
        return None

    values = np.array([amplitude.real, amplitude.imag, template.delays_chips[near[place]], *phase])
    prior = problem.prior.copy()
    prior[:, LINEAR:] = phase, 0.5 / sigmas**2
    values[LINEAR:LOADINGS] += offsets[cell]
    fit = white.fit(white.whole(values[None]), _STEPS, prior)
    plain = rest.fit(fit.paths, 1)
    energy, leak = float(plain.energies[0]), problem.leaks.most_energy(plain.frequencies_hz[0])
    errors = template.least_amplitude**2 * float(overlaps @ model.energies)
    if energy < max(limits.PREDICTED_LEAK_SHARE * leak, errors):
        return None
    level = max(energy / float(fit.energies[0]), 1.0)
    delay_chips, sigma_chips = float(fit.paths.values[0, DELAY]), float(fit.sigmas[0, DELAY])
    ray = Ray(plain, 0, delay_chips, sigma_chips, fit.paths.amplitudes[0], level)
    return ray if abs(_lateness(ray, los)) <= 1 else None
