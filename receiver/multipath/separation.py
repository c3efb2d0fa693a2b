"""The multipath stage: from each satellite's rows to its paths, CPI after CPI."""

from collections.abc import Sequence

import numpy as np

from receiver.correlation.correlator import Spread
from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite
from receiver.multipath import thresholds as limits
from receiver.multipath.arrivals import INSTANTS, Arrival, arrival
from receiver.multipath.bits import BitTiming, bit_lengths
from receiver.multipath.calibration import Calibration, CalibrationSample
from receiver.multipath.diffuse import cluttered_rays
from receiver.multipath.fit_kernel import DELAY, LOADINGS, Complexes, Floats, Ints
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.model import Model
from receiver.multipath.motion import NO_MOTION
from receiver.multipath.path_kernels import demodulated
from receiver.multipath.predicted_line import with_weak_los
from receiver.multipath.proposals import strongest_left
from receiver.multipath.rays import Rays, Scatter
from receiver.multipath.restarts import is_tangled
from receiver.multipath.row_kernels import phasor
from receiver.multipath.sky import Channel, SkyFit
from receiver.multipath.specular import specular_rays
from receiver.multipath.template import Templates


@frozen
class Separated:
    """One satellite's CPI, taken apart.

    `bit_ratios` holds each row's share of its bit's log-likelihood ratio, and `edge_ratios` the
    size of an edge's in the row after it, where bits were read that way. `series` is the paths'
    matched filter by row, without the bits and the strongest path's motion. `over_leak` is that
    path's energy over the most that another satellite could leak there.
    """

    arrivals: list[Arrival]
    timing: BitTiming
    bit_ratios: Floats
    edge_ratios: Floats
    series: Complexes
    over_leak: float
    scatter: Scatter | None
    is_dense: bool
    drift_chips: float


class Separator:
    """Separates paths, and learns the front end as it goes."""

    def __init__(
        self, templates: Templates, settings: SearchSettings, spread: Spread = map
    ) -> None:
        self._calibration = Calibration(templates)
        self._settings, self._spread = settings, spread

    def separate(self, channels: Sequence[Channel], middle_s: float) -> dict[Satellite, Separated]:
        """The satellites found in the CPI about `middle_s`."""
        sky = SkyFit(channels, self._calibration.templates, self._settings, middle_s, self._spread)
        sky.start()
        if not sky.models:
            return {}
        sky.select()
        samples = [seen for model in sky.models.values() if (seen := _calibration_sample(model))]
        changed = self._calibration.update(samples)
        sky.retemplate(self._calibration.templates, changed)

        def rays_of(k: int) -> Rays:
            reading = cluttered_rays if _has_clutter(sky.models[k]) else specular_rays
            return reading(sky.models[k], channels[k].expected)

        found = dict(zip(sky.models, self._spread(rays_of, sky.models), strict=True))
        predicted = {k: los for k in found if (los := channels[k].predicted)}
        factors = sky.motion.at(INSTANTS)
        return {
            channels[k].slow.steering.satellite: _separated(sky, k, rays, factors)
            for k, rays in with_weak_los(found, sky.models, predicted).items()
        }


def _has_clutter(model: Model) -> bool:
    """Whether much is left, or the paths are so entangled that they only sketch what is there."""
    if model.problem.is_rough or model.is_dense:
        return True
    if len(model.paths) < 3:
        return False
    is_long = len(model.paths) > limits.MOST_ENTANGLED_PATHS
    is_faint = model.energies.max() > limits.DOMINANT_SHARE * model.energies.sum()
    if is_faint and (is_long or model.excess.max() > model.problem.price) and strongest_left(model):
        return True  # the strongest few of many faint rays
    if model.overlaps.max() < limits.ENTANGLED_OVERLAP:
        return False
    is_cancelling = model.energies.sum() > 2 * limits.CANCELLING_RATIO * model.problem.blocks.energy
    is_weak = model.problem.blocks.energy < limits.RESTART_ENERGY
    return bool(is_cancelling or is_weak or is_long)


def _calibration_sample(model: Model) -> CalibrationSample | None:
    """The strongest path's profile, unless it is entangled with another path's or with clutter."""
    p, is_lone = model.strongest, len(model.paths) == 1
    if _has_clutter(model) or not (is_lone or model.overlaps[p].max() < limits.SAME_CHIRP_OVERLAP):
        return None
    satellite, delay_chips = model.problem.template.satellite, float(model.paths.values[p, DELAY])
    return CalibrationSample(satellite, model.profile(p), delay_chips)


def _soft_bits(model: Model, lengths: Ints) -> tuple[Floats, Floats]:
    """The bits' and the edges' ratios by row. Among echoes, a bit is no surer than its edges."""
    problem, lock = model.problem, model.problem.blocks.lock
    by_row = np.zeros(problem.blocks.n_rows)
    has_echoes = len(model.paths) > 1 or (problem.is_rough and model.is_crowded)
    if has_echoes and lock.edge_ratios.any():
        by_row[lock.starts[1:]] = edges = np.abs(lock.edge_ratios) + 0.1
        edges = np.concatenate([edges[:1], edges, edges[-1:]])
        ratios = 3 * np.minimum(edges[1:], edges[:-1])
    else:
        ratios = 4 * model.agreement * problem.flips
    return (lock.signs * ratios / lengths).repeat(lengths), by_row


def _separated(sky: SkyFit, k: int, found: Rays, factors: Floats) -> Separated:
    model, rows = sky.models[k], sky.rows[k]
    problem, blocks, p = model.problem, model.problem.blocks, model.strongest
    signs, lengths = (
        blocks.lock.signs * problem.flips,
        bit_lengths(blocks.lock.starts, blocks.n_rows),
    )
    beam, *others = (ray.model.profiles[ray.index, 0] for ray in found.rays)
    beam = sum(others, beam)
    beam = beam / np.float32((np.vdot(beam, beam).real * blocks.noise) ** 0.5)
    series = demodulated(rows, beam, signs.astype(np.complex64).repeat(lengths))
    if sky.motion is not NO_MOTION:
        bent = problem.basis.common + model.paths.values[p, LOADINGS:] @ problem.basis.terms[2:]
        series *= np.repeat(phasor(-bent), np.diff(blocks.edges))
    leak = problem.leaks.most_energy(model.frequencies_hz[p])
    bit_ratios, edge_ratios = _soft_bits(model, lengths)
    return Separated(
        arrivals=[arrival(ray, factors) for ray in found.rays],
        timing=blocks.lock.timing,
        bit_ratios=bit_ratios,
        edge_ratios=edge_ratios,
        series=series,
        over_leak=float(model.energies[p]) / (leak or 1e-9),
        scatter=found.scatter,
        is_dense=found.scatter is not None or (k not in sky.steady and is_tangled(model)),
        drift_chips=problem.drift_chips,
    )
