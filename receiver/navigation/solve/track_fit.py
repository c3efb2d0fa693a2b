"""A stretch of track from its nodes: the robust fit, the choice of the LOSs, and the errors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats
from receiver.gnss.satellite import Satellite, System
from receiver.navigation.solve.hypotheses import weigh
from receiver.navigation.solve.least_squares import Mask
from receiver.navigation.solve.levels import earliest_levels
from receiver.navigation.solve.nodes import Node
from receiver.navigation.solve.window_fit import (
    BIASES,
    RATE_OFFSET,
    SYSTEM_PLACES,
    TIME_ERROR,
    WindowFit,
)

# How many times further out than usual the loss's knees are, in each iteration.
_COLD_KNEES = (100.0, 10.0, 3.0, 1.5, 1.0)
_WARM_KNEES = (30.0, 3.0, 1.0)
_STEP_KNEES = (10.0, 1.0)
_LAST_ITERATIONS = 3
_MAX_LINEARISATIONS = 3
_SETTLED_M = 0.1  # a step this short ends the iterations

_SHAPE_M = 0.7  # how far the shape of the track may be off, along one line of sight
_MAX_EXCESS_M = 500.0
_FREE_SHIFT_M = 1000.0
_CLIP_SIGMAS = 4.0


class Misfit(NamedTuple):
    """How each satellite of an epoch differs from the LOS that the track implies.

    `range_m` is positive for a late signal, and `range_sigma_m` is the track's share of its
    uncertainty. `bias_m` is the part that the satellite's LOS shows throughout the window, and
    `unbiased_sigma_m` the track's share in what is then left.
    """

    range_m: Floats
    range_sigma_m: Floats
    bias_m: Floats
    unbiased_sigma_m: Floats
    rate_m_s: Floats
    rate_sigma_m_s: Floats
    lack_db: Floats  # of the Fading; infinite if the satellite's LOS was never seen
    ripple_m: Floats


@frozen
class TrackPoint:
    """The estimate for one node. `covariance` is the state's, with east, north and up as axes.

    `rate_covariance` is that of the rates, with the rate offset added to the drift.
    `common_error_m` is what one sigma of the ionosphere's level adds to the position, beyond that.
    `shared` holds the window's unknowns that are not biases, and `shared_sigmas` their sigmas.
    `biases_m` has those of the satellites that were seen by their LOS.
    """

    node: Node
    state: Floats
    covariance: Floats
    rate_covariance: Floats
    common_error_m: Floats
    shared: Floats
    shared_sigmas: Floats
    biases_m: dict[Satellite, float]
    misfit: Misfit
    is_alone: bool

    @property
    def rate_offset_m_s(self) -> float:
        """What all rates have beyond the codes' drift."""
        return self.shared.item(RATE_OFFSET)

    @property
    def late_s(self) -> float:
        """In a snapshot, how much later than assumed the signals were sent."""
        return self.shared.item(TIME_ERROR)

    def system_offset_m(self, system: System) -> tuple[float, float]:
        """That system's clock offset from GPS, and its sigma."""
        place = SYSTEM_PLACES.get(system)
        return (self.shared.item(place), self.shared_sigmas.item(place)) if place else (0.0, 0.0)


def fit_track(nodes: Sequence[Node], wanted: range, n_settled: int = 0) -> list[TrackPoint]:
    """Fit the nodes, move their states, and return the estimates for the `wanted` ones.

    The first `n_settled` nodes start from an earlier fit, which spares some iterations.
    """
    fit, is_new = WindowFit(nodes), np.arange(len(nodes))[:, None] >= n_settled
    for knee in _WARM_KNEES if n_settled >= len(nodes) - 1 > 0 else _COLD_KNEES:
        fit.iterate(np.where(is_new, knee, 1.0))
        if fit.is_calm():
            break
    _settle(fit, 0)
    has_los, spread = _choose_hypothesis(fit)
    _settle(fit, _LAST_ITERATIONS)
    return _points(fit, wanted, has_los, spread)


def extend_track(anchor: TrackPoint, node: Node) -> TrackPoint:
    """The estimate for the node after the anchor's, as a filter would give it."""
    fit = WindowFit([anchor.node, node])
    biases_m = [anchor.biases_m.get(satellite, np.nan) for satellite in fit.window.satellites]
    fit.pin(anchor.state, anchor.covariance, anchor.shared, np.array(biases_m))
    for knee in _STEP_KNEES:
        fit.iterate(np.array([[1.0], [knee]]))
        if fit.is_calm():
            break
    _settle(fit, 0)
    spread = np.diag([0, 0, 0, 0, *anchor.shared_sigmas[TIME_ERROR:] ** 2])
    spread[:4, :4] = anchor.covariance[:4, :4]
    return _points(fit, range(1, 2), np.isfinite(biases_m), spread, anchor.common_error_m)[0]


def _settle(fit: WindowFit, n_iterations: int) -> None:
    """Iterate, and again if the nodes have moved too far for their linear models."""
    for _ in range(_MAX_LINEARISATIONS):
        for _ in range(n_iterations):
            if fit.iterate(np.ones((len(fit.nodes), 1))) < _SETTLED_M:
                break
        if not fit.store():
            return
        n_iterations = max(n_iterations, 1)


def _shift_design(fit: WindowFit) -> Floats:
    """The ranges' derivatives by a shift of all positions, all clocks, the time and the systems."""
    return np.concatenate([fit.window.design, fit.by_shared[..., TIME_ERROR:BIASES]], axis=2)


def _choose_hypothesis(fit: WindowFit) -> tuple[Mask, Floats]:
    """Shift the fit to the likeliest hypothesis; return who has a LOS, and the others' spread."""
    window = fit.window
    late_m = fit.residuals()[0] + fit.shared[BIASES:]
    variances_m2 = np.where(np.abs(late_m) < _MAX_EXCESS_M, window.range_m2 + _SHAPE_M**2, np.inf)
    ripple_m = window.fading.ripple_m
    levels = earliest_levels(late_m, variances_m2, fit.novelty(), window.cn0_dbhz, ripple_m)
    shared_m2 = window.model_m2 + _lasting_variance_m2(fit)
    levels = levels._replace(variance_m2=levels.variance_m2 + shared_m2)
    is_seen = np.isfinite(variances_m2)
    design = (_shift_design(fit) * is_seen[..., None]).sum(axis=0)
    design /= np.maximum(is_seen.sum(axis=0), 1)[:, None]
    prior = np.concatenate([np.zeros(4), -fit.shared[TIME_ERROR:BIASES]])
    variances = np.concatenate([[_FREE_SHIFT_M**2] * 4, fit.prior_variances[TIME_ERROR:BIASES]])
    weighed = weigh(levels, design, fit.moved_m() @ is_seen, prior, variances)
    fit.adopt(weighed)
    return weighed.has_los, weighed.spread


def _lasting_variance_m2(fit: WindowFit) -> float:
    """The part of a typical range's residual that lasts from epoch to epoch."""
    window = fit.window
    variances_m2 = window.range_m2 + window.model_m2
    weights = 1 / (variances_m2[1:] + variances_m2[:-1])
    if not weights.any():
        return 0.0
    limit_m = _CLIP_SIGMAS * np.sqrt(variances_m2)
    range_m = np.clip(fit.residuals()[0], -limit_m, limit_m)
    return max(float(np.sum(range_m[1:] * range_m[:-1] * weights) / weights.sum()), 0.0)


def _points(
    fit: WindowFit,
    wanted: range,
    has_los: Mask,
    spread: Floats,
    inherited_error_m: Floats | None = None,
) -> list[TrackPoint]:
    """With the weights of the last iteration. `spread` is a further covariance of the shift."""
    window, chosen = fit.window, np.array(wanted)
    alone, gains, design = fit.covariances_alone(chosen), fit.gains[chosen], window.design[chosen]
    # What a metre more in one satellite's ranges adds to each shared unknown's error.
    leverage = fit.shared_covariance[:, BIASES:] / fit.variances[BIASES:]
    shared = fit.shared_covariance
    if inherited_error_m is None:
        shared = shared + _lasting_variance_m2(fit) * leverage @ leverage.T
    common = leverage @ window.common_error_m
    covariances = alone + gains @ shared @ gains.swapaxes(1, 2)
    covariances[:, :4, :4] += spread[:4, :4]

    def variances(rows: Floats, covariance: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.abs(((rows @ covariance) * rows).sum(axis=2)))

    own_m2 = variances(design, alone[:, :4, :4])
    slopes: Floats = fit.by_shared[chosen] - design @ gains[:, :4]
    doubt_m2 = variances(_shift_design(fit)[chosen], spread)
    # A shift of the whole window moves a satellite's rows together, and goes into its bias.
    unbiased_m = np.sqrt(
        own_m2 + variances(slopes, shared) + doubt_m2 * (inherited_error_m is not None)
    )
    slopes[..., BIASES:] -= np.eye(len(has_los))
    model_m2 = window.model_m2 + (window.common_error_m - common[BIASES:]) ** 2
    whole_m = np.sqrt(own_m2 + variances(slopes, shared) + doubt_m2 + model_m2)

    slopes = gains[:, 4:].copy()
    slopes[:, 3, RATE_OFFSET] -= 1
    rate_covariances = alone[:, 4:, 4:] + slopes @ shared @ slopes.swapaxes(1, 2)
    range_m, rate_m_s, _ = fit.residuals()
    bias_m = fit.shared[BIASES:]
    table = np.array(
        [
            range_m[chosen] + bias_m + window.fading.late_m[chosen],
            whole_m,
            np.broadcast_to(bias_m * has_los, whole_m.shape),
            np.where(has_los, unbiased_m, whole_m),
            rate_m_s[chosen],
            np.sqrt(variances(design, rate_covariances)),
            np.where(has_los, window.fading.lack_db[chosen], np.inf),
            window.fading.ripple_m[chosen],
        ]
    )
    sigmas = np.sqrt(np.abs(shared.diagonal()[:BIASES] + np.append(0, spread.diagonal()[4:])))
    biases_m = {s: bias_m.item(n) for n, s in enumerate(window.satellites) if has_los[n]}
    return [
        TrackPoint(
            node := fit.nodes[k],
            node.state,
            covariances[row],
            rate_covariances[row],
            gains[row, :3] @ common if inherited_error_m is None else inherited_error_m,
            fit.shared[:BIASES],
            sigmas,
            biases_m,
            Misfit(*table[:, row, [window.column[s] for s in node.satellites]]),
            len(fit.nodes) == 1,
        )
        for row, k in enumerate(wanted)
    ]
