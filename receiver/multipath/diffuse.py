"""The paths of a crowded channel: the earliest one among clutter, and echoes that stand out."""

import math
from collections.abc import Sequence

import numpy as np

from receiver.frozen import replace
from receiver.multipath import clutter, proposals
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import DELAY, LINEAR, Floats
from receiver.multipath.model import Model
from receiver.multipath.proposals import Expected
from receiver.multipath.rays import Ray, Rays, Scatter
from receiver.multipath.row_kernels import phasor

_STEPS = 8
_GRID_SIGMAS = np.linspace(-6, 6, 97)


def cluttered_rays(model: Model, expected: Sequence[Expected]) -> Rays:
    """The leading edge says where the first path is, and its own Doppler line refines that."""
    problem, template = model.problem, model.problem.template
    edge, first = _first_path(model)
    start, lengths = first.paths, model.lengths * first.lengths
    overlaps = np.abs(model.carriers @ first.carriers[0].conj()) / np.sqrt(lengths)
    echoes = [ray for p in range(len(model.paths)) if (ray := _specular(model, p, edge))]
    apart = [ray.index for ray in echoes if overlaps[ray.index] < limits.SAME_CHIRP_OVERLAP]
    rest = replace(problem, rows=problem.rows - model.fitted(apart))
    profile = clutter.profile_near(first, rest.rows - first.fitted([0]), edge.delay_chips)
    white = clutter.whitened_problem(rest, profile.covariance).fit(start, _STEPS)

    estimates = [
        (edge.delay_chips, limits.EDGE_WIDENING * edge.sigma_chips, 6),
        (float(white.paths.values[0, DELAY]), float(white.sigmas[0, DELAY]), 4),
    ]
    delay_chips, sigma_chips = _combined(estimates)
    first = rest.fit(white.paths, 1)
    misshapen = float(np.vdot(first.misshapes, first.misshapes).real * first.lengths[0])
    left = max(first.unexplained + misshapen, 1.0)
    # Rays near the LOS's Doppler change slowly: their errors repeat, and they give few looks.
    lasting = min(2 * limits.CLUTTER_LINES * float(profile.powers.sum()) / left, 1.0)
    if expected:
        due_chips = expected[0].delay_at(problem.blocks.duration_s / 2, template.signal)
        floor_chips = limits.SAME_DELAY_M / template.signal.chip_m
        doubt_chips = math.hypot(limits.MEMORY_WIDENING * expected[0].sigma_chips, floor_chips)
        estimates.append((due_chips - float(problem.blocks.lag_chips.mean()), doubt_chips, 3))
        delay_chips, narrowed_chips = _combined(estimates)
        sigma_chips = narrowed_chips + lasting * max(sigma_chips - narrowed_chips, 0.0)

    energy = float(first.energies[0]) + 1e-9
    level = 2 * energy * (sigma_chips * template.sharpness) ** 2
    sigma_chips *= float(np.interp(lasting, (0, 1), limits.CLUTTER_WIDENING))
    sigma_chips *= max(level, 1.0) ** limits.TAIL_EXPONENT
    line_level = max(energy / (float(white.energies[0]) + 1e-9), 1.0)
    ray = Ray(first, 0, delay_chips, sigma_chips, first.paths.amplitudes[0], line_level)
    echoes = [echo for echo in echoes if echo.delay_chips > delay_chips + 2 * sigma_chips]
    scatter = Scatter(left / energy, profile.spread_chips(delay_chips), level > 2)
    echoes = sorted(echoes[: problem.settings.max_paths - 1], key=lambda echo: echo.delay_chips)
    return Rays([ray, *echoes], scatter)


def _first_path(model: Model) -> tuple[clutter.LeadingEdge, Model]:
    """The leading edge, and the strongest chirp on it.

    Another satellite's leak has power at all delays. So an edge far ahead of the fitted paths
    counts only if its chirp is firm.
    """
    problem = model.problem
    strong = model.energies > limits.EDGE_SHARE * model.energies.max()
    fitted_chips = float(model.paths.values[strong, DELAY].min())
    leak = problem.leaks.most_energy(model.frequencies_hz[model.strongest])

    def within(reach_chips: float) -> tuple[clutter.LeadingEdge, Model]:
        edge = clutter.leading_edge(problem, fitted_chips - reach_chips, limits.FIRM_ENERGY + leak)
        series = edge.weights @ problem.rows
        near = model.paths.values[model.strongest, LINEAR:]
        most_hz_s = min(limits.ECHO_RATE_HZ_S, problem.settings.max_rate_hz_s)
        phase, _ = proposals.matched_phase(problem, series, near, most_hz_s)
        carrier = phasor(-phase @ problem.basis.terms) * problem.blocks.weights
        amplitude = complex(series @ carrier) / problem.blocks.n_rows
        values = np.array([[amplitude.real, amplitude.imag, edge.delay_chips, *phase]])
        return edge, problem.fit(problem.whole(values), 1)

    edge, first = within(limits.EDGE_REACH_CHIPS)
    if edge.delay_chips < fitted_chips - limits.EDGE_REACH_CHIPS:  # the power begins further out
        edge, first = within(np.inf)
    back_chips = (
        2 * np.diff(problem.template.search_grid[0][:2]).item()
    )  # as a profile begins early
    is_far = edge.delay_chips < fitted_chips - limits.EDGE_GAP_WIDTHS / problem.template.sharpness
    own_leak = problem.leaks.most_energy(first.frequencies_hz[0])
    is_firm = first.energies[0] >= limits.FIRM_ENERGY + max(leak, own_leak)
    return within(-back_chips) if is_far and not is_firm else (edge, first)


def _specular(model: Model, p: int, edge: clutter.LeadingEdge) -> Ray | None:
    """A component as an echo, if it is plainly behind the edge and far above the nearby lines."""
    delay_chips, shape = float(model.paths.values[p, DELAY]), model.profiles[p, 0]
    if delay_chips < edge.delay_chips + limits.DISTINCT_SIGMAS * model.sigmas[p, DELAY]:
        return None
    series = shape.conj() @ model.problem.rows
    series -= np.complex64(model.paths.amplitudes[p] * np.vdot(shape, shape)) * model.carriers[p]
    # Two of the lines may hold other specular paths. Without them, the mean is a third too low.
    powers = np.sort(np.abs(clutter.lines_near(model, p, series)) ** 2)
    level = max(1.5 * float(powers[:-2].mean()), 1.0) if powers.size > 2 else np.inf
    sigma_chips = float(model.sigmas[p, DELAY]) * level**0.5
    is_behind = delay_chips > edge.delay_chips + 2 * math.hypot(sigma_chips, edge.sigma_chips)
    if not is_behind or model.energies[p] < max(limits.SPECULAR_RATIO * level, model.prices[p]):
        return None
    return Ray(model, p, delay_chips, sigma_chips, model.paths.amplitudes[p], level)


def _combined(estimates: list[tuple[float, float, int]]) -> tuple[float, float]:
    """The posterior mean and spread under Student's t errors, each (centre, scale, freedom).

    Their heavy tails let any one of them be another path's.
    """
    places: Floats = np.sort(np.concatenate([c + s * _GRID_SIGMAS for c, s, _ in estimates[:2]]))
    weights = np.gradient(places) + 1e-12
    for centre, scale, freedom in estimates:
        weights *= (1 + ((places - centre) / scale) ** 2 / freedom) ** (-(freedom + 1) / 2)
    weights /= weights.sum()
    mean = float(weights @ places)
    return mean, math.sqrt(weights @ (places - mean) ** 2)
