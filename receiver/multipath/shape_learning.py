"""Learn from the satellites what the noise spectrum cannot tell: above all, the filter's phase.

An echo distorts one satellite's profile; the front end distorts all alike. So a correction is
kept only if, learnt from the other satellites, it mends most of each one's misfit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from receiver.multipath.fit_kernel import DELAY, Complexes, Floats
from receiver.multipath.static_echo import Resolved, examine
from receiver.multipath.template import Correction, Templates

_LEAST_SATELLITES = 3
_REACH_CHIPS = 1.7
_DECAY_CHIPS = 0.6
_SPREADS = (0.01, 0.05, 0.3)
_PASSES = 4
_MENDED_SHARE = 0.6
# The template's rms error as a share of its norm, by what it rests on.
_STATED_ERROR = 0.005
_CHECKED_ERROR = 0.03
_UNCHECKED_ERROR = 0.09


@dataclass(frozen=True)
class Sighting:
    """One path's profile at unit noise, whitened as for its PRN."""

    prn: int
    profile: Complexes
    delay_chips: float


def assumed_error(templates: Templates) -> float:
    """The template's error before any satellite has checked it."""
    return _STATED_ERROR if templates.front_end.stated else _UNCHECKED_ERROR


def learn(base: Templates, sightings: Sequence[Sighting]) -> tuple[Templates, float]:
    """Templates that fit `sightings`, and their rms error as a share of their norm."""
    if base.front_end.stated:
        sightings = [s for s in sightings if not _has_plain_echo(base, s)]
    prns = sorted({s.prn for s in sightings})
    if len(prns) < _LEAST_SATELLITES:
        return base, assumed_error(base)
    settled = base, min(assumed_error(base), _CHECKED_ERROR)
    spacing = max(base.bank.spacing_chips, 0.4 * 1.023e6 / base.bank.band.half_width_hz)
    steps = int(_REACH_CHIPS / spacing)
    copies_chips = np.linspace(-steps * spacing, steps * spacing, 2 * steps + 1)
    scale = np.tile(np.exp(-np.abs(copies_chips) / _DECAY_CHIPS) * np.sqrt(spacing), 2)
    owner = np.array([prns.index(s.prn) for s in sightings])
    freedom = np.bincount(owner, [s.profile.size - 1.5 for s in sightings])
    delays_chips = [s.delay_chips for s in sightings]
    gains = np.zeros(2 * copies_chips.size)
    before = excess = None
    for _ in range(_PASSES):
        normal = np.zeros((len(prns), gains.size, gains.size))
        pull, energy = np.zeros((len(prns), gains.size)), np.zeros(len(prns))
        for k, sighting in enumerate(sightings):
            design, target, delays_chips[k] = _linearised(
                base, sighting, delays_chips[k], copies_chips, gains
            )
            normal[owner[k]] += design.T @ design
            pull[owner[k]] += design.T @ target
            energy[owner[k]] += target @ target
        if before is None or excess is None:
            before = excess = np.maximum(energy - freedom, 0)
            if np.median(before / np.sqrt(freedom)) < 3:
                return settled
        anchor = _delay_anchor(base, prns[0], copies_chips) * np.sqrt(
            np.sum(normal.diagonal(0, 1, 2))
        )
        weights = 1 / (1 + excess / freedom)
        trials = [
            _cross_validated(
                normal,
                pull,
                energy,
                weights,
                np.diag((spread * scale) ** -2.0) + np.outer(anchor, anchor),
            )
            for spread in _SPREADS
        ]
        gains, misfit = min(trials, key=lambda trial: np.log(trial[1]).sum())
        excess = np.maximum(misfit - freedom, 0)
    assert before is not None and excess is not None
    left = (excess + np.sqrt(freedom)) / (before + np.sqrt(freedom))
    # Against a stated filter, a few echoes that happen to be alike must not be enough.
    if np.quantile(left, 0.75 if base.front_end.stated else 0.5) > _MENDED_SHARE:
        return settled
    correction = Correction(
        copies_chips, gains[: copies_chips.size] + 1j * gains[copies_chips.size :]
    )
    return Templates(base.bank, base.front_end, correction), _CHECKED_ERROR


def _has_plain_echo(base: Templates, sighting: Sighting) -> bool:
    """Whether the stated filter and one clear echo account for the whole profile."""
    template = base[sighting.prn]
    verdict = examine(sighting.profile, template, sighting.delay_chips, _STATED_ERROR)
    if not isinstance(verdict, Resolved) or not verdict.exact or len(verdict.paths) != 2:
        return False
    weak, strong = np.sort(np.abs(verdict.paths.amplitudes))
    apart = np.ptp(verdict.paths.values[:, DELAY]) * template.sharpness
    return bool(apart > 0.45 and weak / strong > 0.2 and (weak / strong < 0.8 or apart > 1.2))


def _real(matrix: np.ndarray) -> Floats:
    return np.concatenate([matrix.real, matrix.imag])


def _linearised(
    base: Templates, sighting: Sighting, delay_chips: float, copies_chips: Floats, gains: Floats
) -> tuple[Floats, Floats, float]:
    """Real least-squares rows for the gains, with amplitude and delay projected out."""
    mix = np.append(gains[: copies_chips.size] + 1j * gains[copies_chips.size :], 1)
    for last in (False, False, True):
        shapes, slopes = base[sighting.prn].at(delay_chips + np.append(copies_chips, 0))
        shape, slope = mix @ shapes, mix @ slopes
        amplitude = np.vdot(shape, sighting.profile) / np.vdot(shape, shape).real
        nuisance = _real(np.array([shape, 1j * shape, amplitude * slope]).T)
        if not last:
            left = _real(sighting.profile - amplitude * shape)
            delay_chips += float(np.clip(np.linalg.lstsq(nuisance, left)[0][2], -0.1, 0.1))
    copies = amplitude * shapes[:-1].T
    rows = _real(np.column_stack([copies, 1j * copies, sighting.profile - amplitude * shapes[-1]]))
    basis = np.linalg.qr(nuisance)[0]
    rows -= basis @ (basis.T @ rows)
    return rows[:, :-1], rows[:, -1], delay_chips


def _delay_anchor(base: Templates, prn: int, copies_chips: Floats) -> Floats:
    """How much each gain shifts a lone path's delay. No satellite can tell, so it is held at 0."""
    shapes, slopes = base[prn].at(np.append(copies_chips, 0))
    slope = slopes[-1] - np.vdot(shapes[-1], slopes[-1]) * shapes[-1]
    lean = shapes[:-1] @ slope.conj() / np.linalg.norm(slope)
    return np.concatenate([lean.real, -lean.imag])


def _cross_validated(
    normal: Floats, pull: Floats, energy: Floats, weights: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """The gains from all satellites, and each one's misfit under the gains from the others."""
    weighted_normal, weighted_pull = normal * weights[:, None, None], pull * weights[:, None]
    total_normal, total_pull = weighted_normal.sum(axis=0) + prior, weighted_pull.sum(axis=0)
    others = np.linalg.solve(
        total_normal - weighted_normal, (total_pull - weighted_pull)[..., None]
    )
    fitted = (others.transpose(0, 2, 1) @ normal @ others)[:, 0, 0]
    misfit = energy - 2 * np.sum(others[..., 0] * pull, axis=1) + fitted
    return np.linalg.solve(total_normal, total_pull), np.maximum(misfit, 1e-3)
