"""Least-squares fits of paths to one profile, in noise that need not be white.

The template's errors have real coefficients, so a profile is handled as a real vector of twice the
length. Costs are negative log-likelihoods: unit noise adds 1 for each complex coordinate.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frontend.response import Floats
from receiver.frozen import frozen
from receiver.multipath.template import Template

Vectors = NDArray[np.complexfloating[Any, Any]]

_MOST_STEPS = 20
_SETTLED = 0.02  # a gain in log-likelihood too small to move any estimate
_LONGEST_STEP = 0.4  # in widths of the peak, over which the profile is nearly linear in delay


@frozen
class Fit:
    """Paths, the cost that they leave, and the covariance of their delays."""

    delays_chips: Floats
    amplitudes: Vectors
    cost: float
    covariance: Floats


def as_real(vectors: Vectors) -> Floats:
    """Real and imaginary parts interleaved along the last axis."""
    return np.ascontiguousarray(vectors, np.complex128).view(np.float64)


def precision(modes: Vectors, noise: float) -> Floats:
    """The inverse covariance of white `noise` and error `modes`; unit noise gives I."""
    rows = as_real(modes)
    covariance = 2 * rows.T @ rows + noise * np.eye(rows.shape[1])
    return np.asarray(np.linalg.inv(covariance), np.float64)


def fit_paths(profile: Vectors, template: Template, start_chips: Floats, metric: Floats) -> Fit:
    """The nearest minimum of the cost under the precision `metric`, by variable projection."""
    target = as_real(profile)
    weighted = metric @ target
    n, energy = start_chips.size, float(target @ weighted)
    # Amplitudes far above the profile's own are unlikely: two such paths would have to cancel.
    ridge = np.eye(2 * n) * (0.5 / max(float(target @ target), 1.0))
    longest = _LONGEST_STEP / template.sharpness
    best, delays_chips, step = None, start_chips, np.zeros(n)
    for _ in range(_MOST_STEPS):
        shapes, slopes = template.at(delays_chips)
        design = np.concatenate([shapes, 1j * shapes]).view(np.float64)
        dual = design @ metric
        inverse, pull = np.linalg.inv(dual @ design.T + ridge), dual @ target
        parts = inverse @ pull
        cost = energy - float(parts @ pull)
        if best and cost > best.cost:
            step = step / 3
        else:
            amplitudes = parts[:n] + 1j * parts[n:]
            moves = (amplitudes[:, None] * slopes).view(np.float64)
            shared = moves @ dual.T
            curvature = moves @ metric @ moves.T - shared @ inverse @ shared.T
            spread = np.linalg.inv(curvature + 0.1 * np.eye(n))
            gradient = moves @ (weighted - parts @ dual)
            best, step = Fit(delays_chips, amplitudes, cost, spread / 2), spread @ gradient
            step *= longest / max(np.abs(step).max(), longest)
        if step @ gradient < _SETTLED:
            break
        delays_chips = best.delays_chips + step
    assert best is not None
    return best


def best_pair(profile: Vectors, delays_chips: Floats, unit: Vectors) -> Floats:
    """The two of `delays_chips`, whose unit profiles are given, that explain most of `profile`."""
    response = unit.conj() @ profile.astype(unit.dtype)
    power = np.abs(response) ** 2
    near = np.flatnonzero(power >= 0.3 * power.max())  # one of the two is a strong one
    overlap = unit[near] @ unit.conj().T
    rest = np.abs(response - overlap * response[near, None]) ** 2
    score = power[near, None] + rest / np.maximum(1 - np.abs(overlap) ** 2, 0.01)
    score[np.arange(near.size), near] = -1
    row, column = divmod(int(score.argmax()), delays_chips.size)
    return np.sort(delays_chips[[near[row], column]])


def best_addition(profile: Vectors, shapes: Vectors, unit: Vectors) -> int:
    """The row of `unit` that explains most of what `shapes` cannot."""
    basis = np.linalg.qr(shapes.T)[0]
    rest = np.abs(unit.conj() @ (profile - basis @ (profile @ basis.conj()))) ** 2
    gains = rest / np.maximum(1 - (np.abs(unit @ basis.conj()) ** 2).sum(axis=1), 0.01)
    return int(gains.argmax())
