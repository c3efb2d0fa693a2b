"""Ways out of a local optimum. Each proposes another start, and the likeliest result is kept."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from receiver.frozen import replace
from receiver.multipath import proposals
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import LINEAR
from receiver.multipath.model import Model, Problem, likeliest
from receiver.multipath.model_order import pruned, selected
from receiver.multipath.proposals import Expected
from receiver.multipath.row_kernels import phasor
from receiver.multipath.sparse_start import sparse_start

Restart = Callable[[Model, Sequence[Expected]], Model | None]


def restarted(model: Model, expected: Sequence[Expected], restarts: Iterable[Restart]) -> Model:
    """The best of `model` and its restarts, which go on while it is a suspected local optimum."""
    best, most_paths = model, model.problem.settings.max_paths
    if model.problem.blocks.energy < limits.RESTART_ENERGY:
        return model
    for restart in restarts:
        if not is_suspect(best):
            break
        if start := restart(model, expected):
            # A wrong start would grow paths up to the limit, at great cost and to no avail.
            rival = selected(start, min(len(best.paths), limits.MOST_ENTANGLED_PATHS))
            has_new_bits = rival.problem.flips is not model.problem.flips
            if has_new_bits and not expected and is_suspect(rival):
                rival = likeliest(rival, _from_sparse_start(rival, expected) or rival)
            if likeliest(best, rival) is rival:
                best = selected(rival, most_paths)
    return best


def is_suspect(model: Model) -> bool:
    """Whether the fit has the marks of a local optimum: a tangle, a window, or signal left over."""
    if not _is_beating(model):
        return False
    has_window = np.any(np.diff(model.paths.windows) < model.carriers.shape[1])
    return bool(is_tangled(model) or has_window or proposals.strongest_left(model) is not None)


def is_tangled(model: Model) -> bool:
    """Whether the paths are too many or too alike to be told apart, or cancel each other."""
    count = len(model.paths)
    return _is_beating(model) and bool(
        count > limits.MOST_ENTANGLED_PATHS
        or is_cancelling(model)
        or (count > 2 and model.overlaps.max() > limits.ENTANGLED_OVERLAP)
    )


def _is_beating(model: Model) -> bool:
    energies = sorted(model.energies.tolist())
    return bool(len(energies) > 1 and energies[-2] >= limits.BEATING_SHARE * energies[-1])


def is_cancelling(model: Model) -> bool:
    """Whether the paths have far more energy than they explain."""
    return bool(model.energies.sum() > limits.CANCELLING_RATIO * model.problem.blocks.energy)


def _unsure(problem: Problem) -> Problem:
    return replace(problem, sure_edges=np.zeros_like(problem.sure_edges))


def _from_last_cpi(model: Model, expected: Sequence[Expected]) -> Model | None:
    """The last CPI's paths. One that stops drags the others along, so look for that first."""
    if len(expected) < 2:
        return None
    problem = _unsure(model.problem)
    moved, unmoved = (proposals.last_cpi(model, expected, each) for each in (True, False))
    starts = moved, *(proposals.rewindowed(problem.fit(paths, 1)) for paths in (moved, unmoved))
    return likeliest(*(problem.fit(paths) for paths in starts if paths)).reread()


def _from_sparse_start(model: Model, expected: Sequence[Expected]) -> Model | None:
    """Paths close in Doppler and rate, all found at once."""
    start = sparse_start(model)
    return pruned(model.problem.fit(start).reread()) if start else None


def from_doppler_pair(model: Model, expected: Sequence[Expected]) -> Model | None:
    """The two most alike paths on their mean chirp, parted in Doppler.

    A slow beat is otherwise fitted as two large paths that differ in rate and cancel.
    """
    pair = list(divmod(int(model.overlaps.argmax()), len(model.paths)))
    if model.overlaps.max() < limits.ENTANGLED_OVERLAP:
        return None
    problem, values = model.problem, model.paths.values.copy()
    values[pair, LINEAR:] = values[pair, LINEAR:].mean(axis=0)
    values[pair, LINEAR] += -0.4, 0.4  # cycles over the CPI: just under one bin apart
    carriers = phasor(values[pair, LINEAR:] @ problem.basis.terms) * problem.blocks.weights
    series = model.profiles[pair[0], 0].conj() @ (model.residual + model.fitted(pair))
    amplitudes = np.linalg.lstsq(carriers.T, series)[0]
    values[pair, 0], values[pair, 1] = amplitudes.real, amplitudes.imag
    return problem.fit(replace(model.paths, values=values)).reread()


def _from_other_reading(rank: int, model: Model, expected: Sequence[Expected]) -> Model | None:
    """The other reading of a doubtful bit edge, which flips all later bits, held as sure."""
    problem, ratios = model.problem, np.abs(model.problem.blocks.lock.edge_ratios)
    if ratios.size <= rank or not ratios.any():
        return None
    edge = int(np.argsort(ratios)[rank])
    if ratios[edge] > limits.NULL_EDGE:
        return None
    sure_edges = problem.sure_edges.copy()
    sure_edges[edge] = True
    problem = replace(problem.flipped(np.arange(ratios.size + 1) > edge), sure_edges=sure_edges)
    series = model.profiles[model.strongest, 0].conj() @ problem.rows
    near = model.paths.values[model.strongest, LINEAR:]
    phase, _ = proposals.matched_phase(problem, series, near, problem.settings.max_rate_hz_s)
    return problem.fit(proposals.path_on(problem, problem.rows, phase)).reread()


PATH_RESTARTS: dict[str, Restart] = {
    "last CPI": _from_last_cpi,
    "sparse Bayesian start": _from_sparse_start,
    "Doppler pair": from_doppler_pair,
}
BIT_RESTARTS: dict[str, Restart] = {
    "most doubtful edge": partial(_from_other_reading, 0),
    "next doubtful edge": partial(_from_other_reading, 1),
}
