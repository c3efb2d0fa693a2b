"""From all satellites' fits to what they share, and back: the motion and the code's drift."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from receiver.frozen import replace
from receiver.multipath import thresholds as limits
from receiver.multipath.blocks import Blocks
from receiver.multipath.fit_kernel import LINEAR, LOADINGS, Complexes, Floats, Ints
from receiver.multipath.model import Model, Paths, PhaseBasis
from receiver.multipath.motion import NO_MOTION, Motion, shared_motion
from receiver.multipath.path_kernels import linearised, lone_ratio, slide_moments
from receiver.multipath.row_kernels import phasor, resampled
from receiver.signals.signal import ROW_S

_SMOOTHING_S = (0.0, 0.005, 0.016, 0.05, 0.15)
_MOST_TRACKED_PATHS = 3  # of one satellite
_FEWEST_INSTANTS = 16


def phase_basis(blocks: Blocks, motion: Motion) -> PhaseBasis:
    """The motion at a satellite's blocks."""
    u = blocks.u
    if motion is NO_MOTION:
        return PhaseBasis(np.zeros(u.size), np.array([u, u * u]), blocks.length)
    factors = motion.at(u + blocks.late)
    return PhaseBasis(factors[0], np.array([u, u * u, *factors[1:]]), blocks.length)


def learnt_motion(models: Sequence[Model], old: Motion) -> tuple[Motion, list[Paths]] | None:
    """The motion that the fits show, and where each should start under it. None if it is `old`."""
    count = models[0].problem.blocks.n_rows // min(m.problem.blocks.length for m in models)
    tracks = {(k, p): seen for k, m in enumerate(models) for p, seen in _tracks(m).items()}
    if count < _FEWEST_INSTANTS or not tracks:
        return None
    u = (np.arange(count) + 0.5) / count - 0.5
    phases_rad, ripples = np.empty((2, len(tracks), count))
    energies = np.array([models[k].energies[p] * seen[0] ** 2 for (k, p), seen in tracks.items()])
    for row, ((k, p), (_, cycles, ripple)) in enumerate(tracks.items()):
        blocks, basis = models[k].problem.blocks, models[k].problem.basis
        if old is not NO_MOTION:
            cycles = cycles + basis.common + models[k].paths.values[p, LOADINGS:] @ basis.terms[2:]
        known_u = blocks.u + blocks.late
        phases_rad[row] = resampled(u, known_u, cycles, True)
        ripples[row] = resampled(u, known_u, ripple, False)
    phases_rad *= 2 * np.pi
    motion = shared_motion(u, phases_rad, ripples, energies, np.array([k for k, _ in tracks]))
    if motion is old:
        return None
    starts = []
    for k, model in enumerate(models):
        basis, new = model.problem.basis, phase_basis(model.problem.blocks, motion)
        amplitudes = model.paths.amplitudes.astype(np.complex64)
        cycles = model.paths.values[:, LINEAR:] @ basis.terms
        for p in range(len(cycles)):
            if seen := tracks.get((k, p)):
                amplitudes[p] *= seen[0]
                cycles[p] += seen[1] + basis.common - new.common
        starts.append(_projected(model.paths, amplitudes, cycles, new))
    return motion, starts


def under(model: Model, motion: Motion, start: Paths) -> Model:
    """The model refitted under another motion.

    A phase that was followed through a stretch without signal has gained turns at random. So a
    `start` on other chirps than the model's must pay for itself, as a new path would.
    """
    old = model.problem.basis
    basis = phase_basis(model.problem.blocks, motion)
    rows = model.problem.rows * phasor(old.common - basis.common)
    problem = replace(model.problem, rows=rows, basis=basis)
    fitted = problem.fit(start)
    moves = start.values[:, LINEAR:LOADINGS] - model.paths.values[:, LINEAR:LOADINGS]
    if np.abs(moves).max() > limits.OTHER_CHIRP_CYCLES:
        cycles = model.paths.values[:, LINEAR:] @ old.terms + old.common - basis.common
        amplitudes = model.paths.amplitudes.astype(np.complex64)
        kept = problem.fit(_projected(model.paths, amplitudes, cycles, basis))
        fitted = fitted if fitted.penalised > kept.penalised + problem.price else kept
    return fitted.reread()


def _tracked(model: Model) -> list[int]:
    """The paths whose phase can be followed: those that are strong and on throughout."""
    if len(model.paths) == 1:  # one chirp may have caught little of a strong signal
        first, end = model.paths.windows[0].tolist()
        is_whole = model.lengths[0] > 0.5 and end - first == model.carriers.size
        return [0] * int(is_whole and model.problem.blocks.energy > limits.TRACKED_ENERGY)
    order = np.argsort(-model.energies)[:_MOST_TRACKED_PATHS].tolist()
    least = max(limits.TRACKED_ENERGY, 0.05 * model.problem.blocks.energy)
    whole = np.diff(model.paths.windows)[:, 0] == model.carriers.shape[1]
    return [p for p in order if model.energies[p] > least and whole[p]]


def _tracks(model: Model) -> dict[int, tuple[float, Floats, Floats]]:
    """Faint components at a tracked path's delay are left in, since they may be its sidebands."""
    tracked, rows = _tracked(model), model.residual
    if 0 < len(tracked) < len(model.paths):
        likeness = np.abs(model.profiles[:, 0] @ model.profiles[tracked, 0].conj().T).max(axis=1)
        is_faint = model.energies < limits.BEATING_SHARE * model.energies.max()
        is_faint[tracked] = False
        sidebands = np.flatnonzero(is_faint & (likeness > limits.LEVEL_LIKENESS))
        rows = rows + model.fitted(sidebands.tolist())
    if len(tracked) < 2:
        return {
            p: _track(_lone_ratio(model, p, rows), model.problem.blocks.length) for p in tracked
        }
    shapes = model.profiles[tracked, 0]
    series = model.carriers[tracked] * model.paths.amplitudes[tracked].astype(np.complex64)[:, None]
    likeness = shapes.conj() @ shapes.T
    # Paths that no filter can part are followed as their sum, which says little in its nulls.
    is_level = np.abs(likeness) > limits.LEVEL_LIKENESS * likeness.real.diagonal()
    fitted = (likeness * is_level) @ series
    powers = np.abs(fitted) ** 2
    powers += 0.1 * (is_level.sum(axis=1, keepdims=True) > 1) * powers.sum() / powers.size + 1e-20
    ratios = 1 + shapes.conj() @ rows * fitted.conj() / powers
    return {p: _track(r, model.problem.blocks.length) for p, r in zip(tracked, ratios, strict=True)}


def _lone_ratio(model: Model, p: int, rows: Complexes) -> Complexes:
    return lone_ratio(rows, model.profiles[p, 0], model.paths.amplitudes[p], model.carriers[p])


def _track(ratio: Complexes, block_rows: int) -> tuple[float, Floats, Floats]:
    """What was received of a path over its model: the size, and by block the cycles and ripple.

    Whole turns are counted after the smoothing that leaves the amplitude steadiest. What that
    smoothing removes is small, and is put back linearly.
    """
    size, cycles, ripple, is_near = linearised(ratio)
    if is_near:
        return size, cycles, ripple
    highs, lows = _smoothing_windows(ratio.size, block_rows)
    totals = np.zeros(ratio.size + 1, np.complex128)
    np.cumsum(ratio, out=totals[1:])
    trials = (totals[highs] - totals[lows]) / (highs - lows)
    sizes = np.abs(trials)
    best = int((np.vecdot(sizes, sizes) / sizes.sum(axis=1) ** 2).argmin())
    steps = trials[best, 1:] * trials[best, :-1].conj()
    turns = np.angle(steps)
    if best == 0:  # the phase may turn by over half a cycle a block, but not all at once
        trend = np.unwrap(np.angle(np.convolve(steps, np.ones(min(9, steps.size)), "same")))
        turns += 2 * np.pi * np.rint((trend - turns) / (2 * np.pi))
    smooth_cycles = np.cumsum(np.append(np.angle(trials[best, 0]), turns)) / (2 * np.pi)
    size, cycles, ripple, _ = linearised(ratio * phasor(-smooth_cycles))
    return size, smooth_cycles + cycles, ripple


@lru_cache(maxsize=32)
def _smoothing_windows(n: int, length: int) -> tuple[Ints, Ints]:
    halves = np.array(sorted({min(int(s / ROW_S / length / 2), n // 8) for s in _SMOOTHING_S}))
    middles = np.arange(n)
    return np.minimum(middles + halves[:, None] + 1, n), np.maximum(middles - halves[:, None], 0)


def _projected(paths: Paths, amplitudes: Complexes, cycles: Floats, basis: PhaseBasis) -> Paths:
    """The paths whose phases under `basis` are nearest to `cycles`."""
    design = np.empty((len(basis.terms) + 1, cycles.shape[1]))
    design[0], design[1:] = 1, basis.terms
    normal = design @ design.T
    for k in range(3, len(design)):
        normal[k, k] += 1e-4
    weights = np.linalg.solve(normal, design @ cycles.T).T
    amplitudes = amplitudes * np.exp(2j * np.pi * weights[:, 0])
    values = np.empty((len(weights), LINEAR + len(basis.terms)))
    values[:, 0], values[:, 1] = amplitudes.real, amplitudes.imag
    values[:, LINEAR - 1], values[:, LINEAR:] = paths.values[:, LINEAR - 1], weights[:, 1:]
    return Paths(values, paths.windows)


def code_drift_chips(models: Sequence[Model], is_expected: bool) -> float:
    """The slide over the CPI that all codes share beyond their carriers', or 0.

    Less evidence will do if it `is_expected`, as when a carrier offset is already known.
    """
    drifts, sigmas = np.array([_drift(model) for model in models]).T
    middle = float(np.sort(drifts)[[(drifts.size - 1) // 2, drifts.size // 2]].mean())
    agree = np.abs(drifts - middle) < 3 * sigmas + 0.3 * abs(middle)
    needed = limits.KNOWN_DRIFT_SIGMAS if is_expected else limits.DRIFT_SIGMAS
    if agree.sum() <= drifts.size / 2 or abs(middle) * np.sum(sigmas[agree] ** -2) ** 0.5 < needed:
        return 0.0
    return middle if agree.sum() >= 3 or abs(middle) > limits.LONE_DRIFT_CHIPS else 0.0


def _drift(model: Model) -> tuple[float, float]:
    """The strongest path's slide and its sigma. What the model leaves may all be at its Doppler."""
    p, u = model.strongest, model.problem.blocks.u
    power, moment, across = slide_moments(
        model.residual, model.profiles[p, 1], model.paths.amplitudes[p], model.carriers[p], u
    )
    weight = (power + 1e-12) * model.lengths.item(p) / 12
    # A slide is in phase with the slope. An echo is as much in quadrature.
    level = max(1.0, (across / (6 * weight) - 1.3) * u.size / 4)
    return moment / weight, (level / (2 * weight)) ** 0.5
