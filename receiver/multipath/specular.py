"""The paths of a model that leaves only noise: which components are real, and which is first."""

import math
from collections.abc import Sequence

import numpy as np

from receiver.frozen import replace
from receiver.multipath import clutter, static_echo
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import DELAY, LINEAR, LOADINGS
from receiver.multipath.model import Model
from receiver.multipath.proposals import Expected
from receiver.multipath.rays import Ray, Rays

_LEAK_IN_SLOPE = 0.01  # of the worst leak, since so weak a path may be read with the other's bits
_LEAK_ON_ONE_CHIRP = 0.15  # of the worst leak; the level beside the path shows most of the rest


def specular_rays(model: Model, expected: Sequence[Expected]) -> Rays:
    """The paths, with those that share a carrier told apart by its profile."""
    rays = [ray for p in _without_sidebands(model, _present(model)) for ray in _examined(model, p)]
    rays = sorted(rays, key=lambda ray: -abs(ray.amplitude))[: model.problem.settings.max_paths]
    rays.sort(key=lambda ray: ray.delay_chips)
    while len(rays) > 1 and _is_unlikely_first(model, rays, expected):
        del rays[0]
    if len(rays) > 1 and rays[0].index != rays[1].index:
        first, second = rays[:2]
        sigma_chips = _sigma_between(model, first.index, second.index)
        is_tie = second.delay_chips - first.delay_chips < 2.5 * sigma_chips
        if is_tie and abs(second.amplitude) > 1.3 * abs(first.amplitude):
            rays[:2] = second, first  # where delay cannot decide, the LOS is the stronger
    return Rays(rays)


def _present(model: Model) -> list[int]:
    """The components that are on at the middle of the CPI, strongest first.

    A leak has power at every delay, and so may pay for a component that is itself too weak.
    """
    if len(model.paths) == 1:
        return [0]
    windows, middle = model.paths.windows, model.carriers.shape[1] // 2
    leaks = [model.problem.leaks.most_energy(hz) for hz in model.frequencies_hz]
    order = np.argsort(-np.abs(model.paths.amplitudes)).tolist()
    order = [p for p in order if model.energies[p] > leaks[p] or p == model.strongest]
    # If the whole signal came or went, its carrier still says where it was.
    return [p for p in order if windows[p, 0] <= middle < windows[p, 1]] or order


def _sigma_between(model: Model, p: int, q: int) -> float:
    c = model.covariance[:, DELAY, :, DELAY]
    return math.sqrt(abs(c[p, p] + c[q, q] - 2 * c[p, q]))


def _without_sidebands(model: Model, order: list[int]) -> list[int]:
    """Drop the components that only describe a stronger one's fading or motion.

    They share its delay, and are faint, or inside its main lobe, or one of a mirrored pair, or
    together with it have a steady amplitude, which no echo would leave.
    """
    if len(order) == 1:
        return order
    values, sizes = model.paths.values, np.abs(model.paths.amplitudes)
    floor_chips = limits.SAME_DELAY_M / model.problem.template.signal.chip_m

    def is_level(p: int, q: int) -> bool:
        apart_chips = abs(values[p, DELAY] - values[q, DELAY])
        return bool(
            apart_chips < limits.DISTINCT_SIGMAS * _sigma_between(model, p, q) + floor_chips
        )

    def is_sideband(p: int, q: int) -> bool:
        mirror = 2 * values[q, LINEAR:LOADINGS] - values[p, LINEAR:LOADINGS]
        is_mirror = np.abs(values[:, LINEAR:LOADINGS] - mirror) @ [1, 0.3] < 1
        return is_level(p, q) and (
            sizes[p] < limits.SIDEBAND_AMPLITUDE * sizes[q]
            or model.overlaps[p, q] > limits.SAME_CHIRP_OVERLAP
            or any(is_mirror[r] and r not in (p, q) and is_level(r, q) for r in order)
        )

    group = [p for p in order if is_level(p, order[0])]
    envelope = np.abs(model.paths.amplitudes[group] @ model.carriers[group])
    envelope /= model.problem.blocks.weights
    is_steady = envelope.std() < limits.SIDEBAND_AMPLITUDE / 2**0.5 * envelope.mean()
    kept = order[:1]
    for p in order[1:]:
        if not ((is_steady and p in group) or any(is_sideband(p, q) for q in kept)):
            kept.append(p)
    return kept


def _examined(model: Model, p: int) -> list[Ray]:
    """The paths on one component's carrier: itself, or those that its profile's shape shows."""
    problem, template = model.problem, model.problem.template
    level, energy = clutter.level_near(model, p), float(model.energies[p])
    leak = problem.leaks.most_energy(model.frequencies_hz[p])
    noise = level + _LEAK_IN_SLOPE * leak * (energy < 4 * leak)
    delay_chips, sigma_chips = model.paths.values[p, DELAY], model.sigmas[p, DELAY] * noise**0.5
    lone_chips = math.sqrt(noise / 2 / energy) / template.sharpness
    resolved = bool(sigma_chips < limits.RESOLVED_WIDENING * lone_chips)
    ray = Ray(
        model, p, float(delay_chips), float(sigma_chips), model.paths.amplitudes[p], level, resolved
    )
    if problem.settings.max_paths == 1:
        return [ray]
    profile, leak = model.profile(p), leak * _LEAK_ON_ONE_CHIRP / limits.STATIC_PRICE / level
    fit = static_echo.examine(profile / np.float32(level**0.5), template, ray.delay_chips, leak)
    return _as_rays(ray, fit, math.sqrt(level / model.lengths[p]))


def _as_rays(ray: Ray, fit: static_echo.ProfileFit, scale: float) -> list[Ray]:
    sigma_chips = max(ray.sigma_chips, fit.sigma_chips)
    if fit.unresolved:
        return [replace(ray, delay_chips=fit.delay_chips, sigma_chips=sigma_chips, resolved=False)]
    if fit.amplitudes.size == 1:
        return [ray]
    return [
        replace(ray, delay_chips=delay, sigma_chips=sigma_chips, amplitude=amplitude * scale)
        for delay, amplitude in zip(fit.delays_chips.tolist(), fit.amplitudes.tolist(), strict=True)
    ]


def _is_unlikely_first(model: Model, rays: list[Ray], expected: Sequence[Expected]) -> bool:
    """A false early path would be taken for the LOS, so one that was not expected must be firm."""
    first, strongest = rays[0], max(abs(ray.amplitude) for ray in rays)
    signal, size = model.problem.template.signal, abs(first.amplitude)
    if size == strongest:
        return False
    if expected:
        due_chips = expected[0].delay_at(model.problem.blocks.duration_s / 2, signal)
        sigma_chips = math.hypot(first.sigma_chips, expected[0].sigma_chips)
        if (
            abs(first.delay_chips - due_chips)
            < 3 * sigma_chips + limits.SAME_DELAY_M / signal.chip_m
        ):
            return False
    energy = size**2 * model.lengths[first.index] / first.level
    return bool(size < limits.FAINT_AMPLITUDE * strongest or energy < limits.FIRM_ENERGY)
