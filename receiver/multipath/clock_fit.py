"""The clock's slow phase, fitted together with all satellites' paths.

Two paths of a slow beat can take up much of a bend in the clock, and leave a ripple that `motion`
then reads as noise. Fitting the two in turn barely moves. A joint Gauss-Newton step does.
"""

from collections.abc import Sequence

import numpy as np

from receiver.frozen import replace
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import Floats
from receiver.multipath.model import Model, Paths
from receiver.multipath.motion import NO_MOTION, Motion

_DEGREES = range(3, 9)  # of Legendre polynomials; each path has its own chirp
_INSTANTS = (np.arange(128) + 0.5) / 128 - 0.5


def clock_step(models: Sequence[Model], old: Motion) -> tuple[Motion, float]:
    """The motion after one step, and the log-likelihood that this promises."""
    normals, pulls = zip(*map(_normal_equations, models), strict=True)
    normal = sum(normals, np.eye(len(_DEGREES)) / (2 * limits.CLOCK_BEND_CYCLES**2))
    weights = np.linalg.solve(normal, pull := sum(pulls))
    u = _INSTANTS if old is NO_MOTION else old.u
    factors = old.at(u)
    factors[0] += weights @ _bends(u)
    return Motion(u, factors), float(weights @ pull)


def _bends(u: Floats) -> Floats:
    return np.asarray(np.polynomial.legendre.legvander(2 * u, _DEGREES[-1]).T[_DEGREES[0] :])


def _normal_equations(model: Model) -> tuple[Floats, Floats]:
    """For the bends, with the paths' own values eliminated."""
    problem, paths = model.problem, model.paths
    bends = _bends(problem.blocks.u + problem.blocks.late)
    basis = replace(problem.basis, terms=np.concatenate([problem.basis.terms, bends]))
    padding = (0, 0), (0, len(bends))
    start = Paths(np.pad(paths.values, padding), paths.windows)
    hessian = replace(problem, basis=basis).fit(start, 1, np.pad(problem.prior, padding)).hessian
    hessian, n = hessian.reshape(2 * start.values.shape), paths.values.shape[1]
    own = hessian[:, :n, :, :n].reshape(paths.values.size, -1)
    ties = hessian[:, :n, :, n:].sum(axis=2).reshape(len(own), -1)
    normal = hessian[:, n:, :, n:].sum(axis=(0, 2)) - ties.T @ np.linalg.solve(own, ties)
    turned = (model.fitted(range(len(paths))).conj() * model.residual).imag.sum(axis=0)
    return normal, 2 * np.pi * bends @ turned
