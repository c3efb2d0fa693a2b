"""The front end's response, learnt from the satellites.

An echo distorts one satellite's profile; the front end distorts all alike. Satellite s sees the
nominal gain plus (c + e_s)·B, where the rows of B are `shape_errors.filter_modes`, c ~ N(0, σ²) is
shared and e_s ~ N(0, ρ_s²) is its own, and it may have static echoes too. The spreads σ and ρ_s and
the echoes are chosen by their marginal likelihood. The posterior of c is the response.
"""

from collections.abc import Sequence

import numpy as np

from receiver.frontend.response import Floats
from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite
from receiver.multipath.profile_fit import Vectors, as_real, precision
from receiver.multipath.shape_errors import IDEAL_SPREAD, USUAL_SPREAD, Response
from receiver.multipath.static_echo import likeliest_delays
from receiver.multipath.template import Template, Templates
from receiver.multipath.thresholds import STATIC_PRICE

_SPREADS = IDEAL_SPREAD * 2.0 ** np.arange(9)  # the values tried for σ and ρ, up to 0.5
_OWN_PRICE = 3.0  # for ρ above its least, which noise then gets once in 100 satellites
_LEAST_ENERGY = 100.0  # a weaker profile shows nothing of a filter, and may be another's leak
_LEAST_SATELLITES = 3  # two echoes may be alike by chance
_LARGEST_RIPPLE = 0.2  # more than this behind a stated filter may be echoes, however alike
_RETRY_GROWTH = 4  # while echoes hide the response, learn again at CPI 1, 4, 16 and so on
_DIRECTIONAL_SHARE = 0.1  # of an uneven response, which an antenna gives each direction differently
_MOST_ROUNDS = 2
_PLAIN_SPREAD = 0.02  # a larger ρ is multipath


@frozen
class CalibrationSample:
    """The profile of a satellite's strongest chirp, whitened and at unit noise, and its delay."""

    satellite: Satellite
    profile: Vectors
    delay_chips: float

    @property
    def energy(self) -> float:
        """The signal's energy over the noise density."""
        return float(np.vdot(self.profile, self.profile).real) - self.profile.size


@frozen
class _Solution:
    """The posterior of c, each satellite's ρ and delays, and the penalised cost of it all."""

    mean: Floats
    modes: Floats
    size: float  # the change that `mean` makes in a profile, over its norm
    own_spreads: Floats
    delays_chips: list[Floats]
    cost: float

    def explains(self, most_paths: int) -> bool:
        """Whether most satellites are the shared response and no more than this many paths."""
        few = [delays.size <= most_paths for delays in self.delays_chips]
        return bool(np.mean((self.own_spreads < _PLAIN_SPREAD) & few) > 0.7)


class Calibration:
    """Serves `templates`, and improves them as samples arrive. The whiteners never change."""

    def __init__(self, templates: Templates) -> None:
        self.templates = self._nominal = templates
        self._samples: dict[Satellite, CalibrationSample] = {}
        self._updates = self._retry_at = 0
        self._learnt_energy, self._settled = 0.0, False

    def update(self, samples: Sequence[CalibrationSample]) -> bool:
        """Take one CPI's samples, and say whether the templates' profiles changed.

        Their uncertainty may change even if not. A satellite counts once, by its latest strong
        sample, since its static echoes would not average out; so a CPI may be given twice.
        """
        fresh = False
        for sample in samples:
            kept = self._samples.get(sample.satellite)
            if sample.energy > max(_LEAST_ENERGY, 0.5 * kept.energy if kept else 0):
                self._samples[sample.satellite], fresh = sample, True
        self._updates += 1
        energy = sum(sample.energy for sample in self._samples.values())
        retry = not self._settled and self._updates >= self._retry_at
        if not (fresh and (retry or energy > 1.5 * self._learnt_energy)):
            return False
        solution = _learn(self._nominal, list(self._samples.values()))
        self._learnt_energy, self._settled = energy, solution.explains(2)
        self._retry_at = _RETRY_GROWTH * self._updates
        old, self.templates = self.templates, _templates_of(self._nominal, solution)
        return self.templates.response.gain is not old.response.gain


def _learn(nominal: Templates, samples: Sequence[CalibrationSample]) -> _Solution:
    """Start with no echoes, and with those that an ideal and a usual filter would need. From the
    best start, find the echoes and the response in turn."""

    def with_echoes(templates: Templates, mean: Floats) -> _Solution:
        delays_chips = [
            likeliest_delays(s.profile, templates[s.satellite], s.delay_chips) for s in samples
        ]
        return _solve(nominal, samples, delays_chips, mean)

    zero = np.zeros(len(nominal.filter_modes))
    alone = _solve(nominal, samples, [np.array([s.delay_chips]) for s in samples], zero)
    believable = alone.size < _LARGEST_RIPPLE or not nominal.front_end.ideal
    enough = len(samples) >= _LEAST_SATELLITES or alone.size < IDEAL_SPREAD
    if believable and enough and alone.explains(1):
        return alone
    best = min(alone, with_echoes(nominal.with_spread(IDEAL_SPREAD), zero), key=_cost)
    if max(best.size, alone.size) > _PLAIN_SPREAD and not (
        nominal.front_end.ideal and best.explains(2)
    ):
        best = min(best, with_echoes(nominal.with_spread(USUAL_SPREAD), zero), key=_cost)
    for _ in range(_MOST_ROUNDS):
        if best.size < _PLAIN_SPREAD:
            break
        rival = with_echoes(_templates_of(nominal, best), best.mean)
        if rival.cost > best.cost - 1:
            break
        best = rival
    return best


def _cost(solution: _Solution) -> float:
    return solution.cost


def _templates_of(nominal: Templates, solution: _Solution) -> Templates:
    gain, modes = nominal.nominal_gain, nominal.filter_modes
    if solution.size > IDEAL_SPREAD:
        gain = gain + solution.mean.astype(np.float32) @ modes
    own_spread = min(max(_DIRECTIONAL_SHARE * solution.size, IDEAL_SPREAD), _PLAIN_SPREAD)
    errors = solution.modes.astype(np.float32) @ modes
    return nominal.with_response(Response(gain, errors, own_spread))


def _solve(
    nominal: Templates,
    samples: Sequence[CalibrationSample],
    delays_chips: list[Floats],
    mean: Floats,
) -> _Solution:
    """The posterior for these numbers of paths, by Gauss-Newton steps from `mean`."""
    ratios = _SPREADS / (IDEAL_SPREAD if nominal.front_end.ideal else USUAL_SPREAD)
    prior_costs = np.abs(np.log(ratios)) * 1.5
    if len(samples) < _LEAST_SATELLITES and not nominal.front_end.ideal:
        prior_costs[ratios < 1] = np.inf  # nothing can show that the filter is better than usual
    own = np.zeros(len(samples), np.int64)
    for _ in range(4):
        gain = nominal.nominal_gain + mean.astype(np.float32) @ nominal.filter_modes
        rows = [
            _linearised(nominal[sample.satellite], sample.profile, gain, delays)
            for sample, delays in zip(samples, delays_chips, strict=True)
        ]
        delays_chips = [row[0] for row in rows]
        normals, pulls, costs = (np.array([row[k] for row in rows]) for k in (1, 2, 3))
        costs += 2 * pulls @ mean + normals @ mean @ mean  # now about c = 0, not about `mean`
        pulls += normals @ mean
        start = mean
        mean, modes, own, cost = _posterior(normals, pulls, costs, own, prior_costs)
        # What is left of a step is of second order in it.
        moved = float(np.sum(normals @ (mean - start) @ (mean - start)))
        if moved**2 < sum(sample.energy for sample in samples):
            break
    cost += STATIC_PRICE * sum(delays.size for delays in delays_chips)
    transfer = nominal[samples[0].satellite].transfer
    size = float(np.linalg.norm(mean @ nominal.filter_modes @ transfer))
    return _Solution(mean, modes, size, _SPREADS[own], delays_chips, cost)


def _posterior(
    normals: Floats, pulls: Floats, costs: Floats, own: np.ndarray, prior_costs: Floats
) -> tuple[Floats, Floats, np.ndarray, float]:
    """The mean and error modes of c, each ρ's index and the marginal cost, by alternation.

    Satellite s costs `costs[s]` - 2 `pulls[s]`·d + d·`normals[s]`·d at d = c + e_s.
    """
    strengths, axes = np.linalg.eigh(normals)
    strengths, pulls = np.maximum(strengths, 0), (pulls[:, None] @ axes)[:, 0]
    variances = 2 * _SPREADS[:, None] ** 2
    widenings = 1 + variances[:, None] * strengths  # [ρ, satellite, axis]
    own_costs = np.log(widenings).sum(axis=2) / 2
    own_costs[1:] += _OWN_PRICE
    each = np.arange(len(costs))
    for _ in range(6):
        widening = widenings[own, each]
        normal = ((axes * (strengths / widening)[:, None]) @ axes.transpose(0, 2, 1)).sum(axis=0)
        total, shared_axes = np.linalg.eigh(normal)
        pull = (axes @ (pulls / widening)[..., None]).sum(axis=0)[:, 0] @ shared_axes
        shrink = 1 / (1 / variances + np.maximum(total, 0))  # [σ, axis]
        by_spread = prior_costs - (pull**2 * shrink + np.log(shrink / variances) / 2).sum(axis=1)
        chances = np.exp(by_spread.min() - by_spread)
        chances /= chances.sum()
        centre = chances @ (pull * shrink)
        cost = costs.sum() + own_costs[own, each].sum() + by_spread.min()
        cost -= np.sum(variances[own] * pulls**2 / widening)
        mean = shared_axes @ centre
        left = pulls - strengths * (mean @ axes)
        better = (own_costs - (variances[:, None] * left**2 / widenings).sum(axis=2)).argmin(axis=0)
        if np.array_equal(better, own):
            break
        own = better
    variance = chances @ (shrink / 2 + (pull * shrink - centre) ** 2)
    return mean, (shared_axes * np.sqrt(variance)).T, own, float(cost)


def _linearised(
    template: Template, profile: Vectors, gain: Vectors, delays_chips: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """The refitted delays, and the normal matrix, gradient and cost for a change of `gain` by the
    filter modes, with amplitudes and delays free."""
    turn = -2j * np.pi * template.per_chip
    longest = 0.2 / template.sharpness
    for _ in range(4):
        spectra = gain * np.exp(np.outer(delays_chips, turn))
        both = np.array([spectra, spectra * turn], np.complex64)
        shapes, slopes = both @ template.transfer
        amplitudes = np.linalg.lstsq(shapes.T, profile, rcond=1e-3)[0]
        free = as_real(np.vstack([amplitudes[:, None] * slopes, shapes, 1j * shapes]))
        left = as_real(profile - amplitudes @ shapes)
        step = np.linalg.lstsq(free.T, left)[0][: delays_chips.size]
        if np.abs(step).max() < 0.02 * longest:
            break
        delays_chips = delays_chips + step * (longest / max(np.abs(step).max(), longest))
    design = as_real(template.through(template.filter_modes, delays_chips, amplitudes))
    rows = np.vstack([free, design, left])
    noise = 1 + template.self_noise**2 * float(np.vdot(profile, profile).real)
    if len(template.signal_modes):
        modes = template.through(template.signal_modes * gain, delays_chips, amplitudes)
        gram = rows @ precision(modes, noise) @ rows.T
    else:
        gram = rows @ rows.T / noise
    n = len(free)
    gram = gram[n:, n:] - gram[n:, :n] @ np.linalg.lstsq(gram[:n, :n], gram[:n, n:])[0]
    return delays_chips, gram[:-1, :-1], gram[-1, :-1], float(gram[-1, -1])
