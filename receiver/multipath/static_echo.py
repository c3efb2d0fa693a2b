"""Echoes with no Doppler of their own, which show only in the shape of a path's profile.

One, two and more paths are fitted under the noise, any leak and the template's own uncertainty.
The least penalised cost wins. Its echoes are reported if they can be told apart from the LOS.
"""

import math

import numpy as np

from receiver.frontend.response import Floats
from receiver.frozen import frozen
from receiver.multipath import thresholds as limits
from receiver.multipath.profile_fit import (
    Fit,
    Vectors,
    best_addition,
    best_pair,
    fit_paths,
    precision,
)
from receiver.multipath.profile_kernels import lone_path
from receiver.multipath.template import Template

_MOST_PATHS = 4


@frozen
class ProfileFit:
    """The LOS delay with its sigma, and the paths that can be told apart, earliest first.

    Amplitudes are in the profile's units. If `unresolved`, one path is given, an echo hides in it,
    and sigma covers the echo's bias.
    """

    delay_chips: float
    sigma_chips: float
    delays_chips: Floats
    amplitudes: Vectors
    unresolved: bool = False


class _Profile:
    """A profile with a white `leak` beside its unit noise. `white` has the two at unit power."""

    def __init__(self, values: Vectors, template: Template, leak: float) -> None:
        self.values, self.template, self.leak = values, template, leak
        self.grid_chips, self.unit = template.search_grid
        self.noise_rms = math.sqrt(1 + leak)
        self.white = values / self.noise_rms


def examine(
    profile: Vectors, template: Template, delay_chips: float, leak: float = 0.0
) -> ProfileFit:
    """Judge the whitened profile of one chirp, at unit noise, whose peak is near `delay_chips`.

    `leak` is the power that other satellites may add to each coordinate.
    """
    seen = _Profile(profile, template, leak)
    lone, misfit = _lone_path(seen, delay_chips)
    if misfit < 0.8 * limits.DOUBT_PRICE:  # the bound is linear in the delay, and so not exact
        return lone
    fits = _nested_fits(seen, lone)
    one, best = fits[0], min(fits, key=_penalised_cost)
    if best is one:
        if (
            len(fits) == 1
            or one.cost - fits[1].cost < limits.DOUBT_PRICE
            or not _is_close(fits[1], seen)
        ):
            return lone
        # Too little evidence to move the TOA on, but enough to doubt it.
        mean_chips, sigma_chips = _close_echo_posterior(seen, lone, misfit, fits)
        return _widened(lone, math.hypot(sigma_chips, mean_chips - lone.delay_chips), True)

    sizes = np.abs(best.amplitudes)
    believed = np.flatnonzero(sizes >= template.least_amplitude * sizes.max())
    believed = believed[np.argsort(best.delays_chips[believed])]
    first = int(believed[0])
    first_chips, variances = float(best.delays_chips[first]), best.covariance.diagonal()
    explained = best.cost - _noise_cost(profile) < limits.UNEXPLAINED_SHARE * (one.cost - best.cost)
    apart = np.abs(best.delays_chips - first_chips)
    apart_variances = variances + variances[first] - 2 * best.covariance[first]
    distinct = np.all(apart**2 >= limits.DISTINCT_SIGMAS**2 * apart_variances)
    sharp = variances[first] < limits.RESOLVED_WIDENING**2 * one.covariance[0, 0]
    if believed.size > 1 and explained and distinct and sharp:
        paths = best.delays_chips[believed], best.amplitudes[believed]
        return ProfileFit(first_chips, math.sqrt(variances[first]), *paths)
    if explained and _is_close(best, seen):
        mean_chips, sigma_chips = _close_echo_posterior(seen, lone, misfit, fits)
        return ProfileFit(mean_chips, sigma_chips, np.array([mean_chips]), lone.amplitudes, True)
    # An echo of relative amplitude a moves the peak by less than about a chips.
    echo_size = math.sqrt(one.cost / np.vdot(seen.white, seen.white).real)
    bias_chips = min(abs(first_chips - lone.delay_chips), echo_size)
    return _widened(lone, math.hypot(lone.sigma_chips, bias_chips), believed.size > 1)


def likeliest_delays(profile: Vectors, template: Template, delay_chips: float) -> Floats:
    """The delays of least penalised cost, whether or not they can be told apart."""
    seen = _Profile(profile, template, 0.0)
    lone, misfit = _lone_path(seen, delay_chips)
    if misfit < 0.8 * limits.STATIC_PRICE:
        return lone.delays_chips
    return min(_nested_fits(seen, lone), key=_penalised_cost).delays_chips


def _penalised_cost(fit: Fit) -> float:
    sizes = np.abs(fit.amplitudes)
    is_early = sizes[fit.delays_chips.argmin()] < sizes.max()
    return float(fit.cost + limits.STATIC_PRICE * sizes.size + limits.EARLY_PRICE * is_early)


def _noise_cost(profile: Vectors) -> float:
    """The cost that noise alone seldom passes: its mean and three standard deviations."""
    return profile.size + 3 * math.sqrt(profile.size)


def _is_close(fit: Fit, seen: _Profile) -> bool:
    return bool(np.ptp(fit.delays_chips) * seen.template.sharpness < limits.CLOSE_WIDTHS)


def _widened(lone: ProfileFit, sigma_chips: float, unresolved: bool) -> ProfileFit:
    sigma_chips = max(sigma_chips, lone.sigma_chips)
    return ProfileFit(lone.delay_chips, sigma_chips, lone.delays_chips, lone.amplitudes, unresolved)


def _lone_path(seen: _Profile, delay_chips: float) -> tuple[ProfileFit, float]:
    """The best single path, and about the most that a second could gain with an exact template."""
    template, profile = seen.template, seen.white.astype(np.complex64, copy=False)
    delay_chips, sigma_chips, amplitude, misfit = lone_path(
        profile,
        template.table,
        *template.grid,
        seen.grid_chips,
        seen.unit,
        delay_chips,
        0.5 / template.sharpness,
    )
    amplitude *= seen.noise_rms
    lone = ProfileFit(delay_chips, sigma_chips, np.array([delay_chips]), np.array([amplitude]))
    return lone, misfit


def _nested_fits(seen: _Profile, lone: ProfileFit) -> list[Fit]:
    """Fits of one path, two, and so on while more than noise is left."""
    profile, template = seen.values, seen.template
    start_chips = best_pair(seen.white, seen.grid_chips, seen.unit)
    amplitudes = np.linalg.lstsq(template.at(start_chips)[0].T, profile, rcond=1e-3)[0]
    noise = 1 + template.self_noise**2 * float(np.vdot(profile, profile).real)
    metric = precision(template.error_modes(start_chips, amplitudes), noise + seen.leak)
    fits = [fit_paths(profile, template, lone.delays_chips, metric)]
    # A path takes a coordinate and a half; as many again must be left to test it by.
    for _ in range(min(_MOST_PATHS, (profile.size + 1) // 3) - 1):
        fits.append(fit_paths(profile, template, start_chips, metric))
        if (
            fits[-1].cost < _noise_cost(profile)
            or fits[-2].cost - fits[-1].cost < limits.STATIC_PRICE
        ):
            break
        shapes = template.at(fits[-1].delays_chips)[0]
        added = best_addition(seen.white, shapes, seen.unit)
        start_chips = np.append(fits[-1].delays_chips, seen.grid_chips[added])
    return fits


def _close_echo_posterior(
    seen: _Profile, lone: ProfileFit, misfit: float, fits: list[Fit]
) -> tuple[float, float]:
    """The mean and spread of the LOS delay over all close echoes that could be in the profile."""
    step_chips = limits.CLOSE_WIDTHS / 200 / seen.template.sharpness
    offsets = np.arange(-80, 81 + 200)
    shapes = seen.template.at(lone.delay_chips + offsets * step_chips)[0]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    # The template's errors count as the white noise that would take as much from the echo's gain.
    noise = max(1.0, misfit / (fits[0].cost - fits[-1].cost))
    energy = float(np.vdot(seen.white, seen.white).real) / noise
    response = shapes.conj() @ seen.white / math.sqrt(noise)
    lags = np.arange(4, 201, 4)
    overlap = shapes[80 + lags] @ shapes[80].conj()
    los = np.arange(161)[:, None]
    direct, echo = response[los], response[los + lags]
    # The echo's amplitude has a Gaussian prior in proportion to the LOS's, taken at its estimate.
    room = 1 - np.abs(overlap) ** 2
    rest = echo - overlap.conj() * direct
    los_power = np.maximum(np.abs(direct - overlap * rest / (room + 1 / energy)) ** 2, energy / 1e3)
    variance = limits.ECHO_SPREAD**2 * los_power
    score = np.abs(direct) ** 2 + np.abs(rest) ** 2 / (room + 1 / variance)
    score -= np.log1p(room * variance) + np.log(los_power)
    weight = np.exp(score - score.max()).sum(axis=1)
    delays_chips = lone.delay_chips + offsets[:161] * step_chips
    mean_chips = float(np.average(delays_chips, weights=weight))
    spread = float(np.average((delays_chips - mean_chips) ** 2, weights=weight))
    return mean_chips, max(math.sqrt(spread + step_chips**2 / 12), lone.sigma_chips)
