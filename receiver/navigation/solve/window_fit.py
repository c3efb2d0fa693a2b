"""The robust fit of a window of epochs to pseudoranges, Dopplers and carrier differences.

Each epoch has a position, a clock and their rates, tied to the next epoch's by a constant-velocity
model. The whole window shares a bias for each satellite, a clock offset for each system, an offset
of the rates from the codes' drift and, in a snapshot, an error of the time. The loss is quadratic
up to a knee and logarithmic beyond it. It is minimised by reweighted least squares, with the knees
brought in step by step (graduated non-convexity).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from receiver.gnss.geodesy import Floats, ecef_to_geodetic, enu_axes
from receiver.gnss.satellite import System
from receiver.navigation.pending import MILLISECOND_M
from receiver.navigation.solve.hypotheses import ECHO_SIGMA_M, Weighed
from receiver.navigation.solve.nodes import CLOCK, DRIFT, POSITION, VELOCITY, Node, Window
from receiver.navigation.solve.tridiagonal import solve_tridiagonal

# The knees, in sigmas. An echo is only ever late, so a late range is distrusted sooner.
_LATE_KNEE, _EARLY_KNEE, _KNEE = 1.3, 2.5, 1.0
_LATE_BIAS_KNEE, _EARLY_BIAS_KNEE = 2.0, 3.0
_CALM_SIGMAS = 4.0

# East, north, up and the clock: the change of the rate in a second, as of a car in town with a
# TCXO, and how far the mean of two rates a second apart misses the distance between them.
_RATE_CHANGE_M_S = np.array([1.0, 1.0, 0.3, 0.2])
_STEP_MISS_M = np.array([0.12, 0.12, 0.08, 0.05])
_LEAST_MISS_M = 0.005
_CLIMB_M_S = 0.2  # about the window's median: most antennas climb steadily, or not at all
_CLIMB = 6  # its place in a state

# An echo's error changes as the antenna moves, and at rest only in some ten epochs.
_DECORRELATION_M, _RESTING_NOVELTY = 5.0, 0.1
# A range this many sigmas late is surely an echo's. Walls mostly run along the track, so its rate
# is off by only a share of the speed; the loss deals with the rest.
_ECHO_SIGMAS, _ECHO_RATE_SHARE, _ECHO_RATE_M_S = 4.0, 0.4, 1.0
_SHADOWED_ECHO_SIGMAS = 1.3  # in deep shadow most rows are echoes, so less is enough

_RATE_OFFSET_M_S = 3.0
_TIME_ERROR_S = 100.0
# Time scales differ by some metres, and a receiver's filters by tens. QZSS keeps GPS time.
_SYSTEM_OFFSET_M = {System.QZSS: 1.0, System.GALILEO: 30.0, System.BEIDOU: 30.0}
_DAMPING = 1e-10 * np.eye(8)  # keeps what nothing measures where it is
_PINNED = 1e-6  # the variance of what is taken as known

# Places among the shared unknowns. The satellites' biases come last.
RATE_OFFSET, TIME_ERROR = 0, 1
SYSTEM_PLACES = {system: place for place, system in enumerate(_SYSTEM_OFFSET_M, 2)}
BIASES = 2 + len(SYSTEM_PLACES)


def _weights(variance: Floats | float, residual: Floats, knee: Floats | float) -> Floats:
    """The weight that makes least squares follow the loss at this residual."""
    return 1 / np.maximum(variance, (residual / knee) ** 2)


class WindowFit:
    """The unknowns of a window, east, north and up of its first node, and their normal equations.

    After an iteration, `gains` has how far each state falls as a shared unknown rises, and
    `variances` the priors of those unknowns as the loss has widened them.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        self._origin = np.zeros(8)
        self._origin[POSITION] = nodes[0].state[POSITION]
        self._axes = enu_axes(*ecef_to_geodetic(self._origin[POSITION])[:2])
        self._to_local = np.eye(8)
        self._to_local[:3, :3] = self._to_local[4:7, 4:7] = self._axes
        self._states = (np.array([node.state for node in nodes]) - self._origin) @ self._to_local.T
        self._pin: tuple[Floats, Floats] | None = None
        self._read()
        window = self.window
        time_error_s = _TIME_ERROR_S if nodes[0].free_time else 1e-9
        sigmas = [_RATE_OFFSET_M_S, time_error_s, *_SYSTEM_OFFSET_M.values()]
        self.prior_variances = np.concatenate([np.square(sigmas), window.model_m2])
        self._prior = np.zeros(len(self.prior_variances))
        self._prior[RATE_OFFSET] = nodes[-1].rate_offset_m_s
        self.shared = self._prior.copy()

        seconds = window.intervals_s[:, None]
        miss_m = _LEAST_MISS_M + _STEP_MISS_M * seconds**1.5
        self._motion_variances = np.hstack([miss_m**2, _RATE_CHANGE_M_S**2 * seconds])
        # The motion model's residual is `_to_next @ next state + _from_last @ last state - _jumps`.
        half_step = np.eye(8, k=4) * seconds[..., None] / 2
        self._to_next, self._from_last = np.eye(8) - half_step, -np.eye(8) - half_step
        # Many receivers keep their clock near GPS time by jumps of whole milliseconds.
        jumps_m = np.diff(self._states[:, CLOCK]) - self._states[1:, DRIFT] * window.intervals_s
        self._jumps = np.zeros((len(nodes) - 1, 8, 1))
        self._jumps[:, CLOCK, 0] = np.rint(jumps_m / MILLISECOND_M) * MILLISECOND_M

    def _read(self) -> None:
        self.window = window = Window(self.nodes, self._origin[POSITION], self._axes)
        n_epochs, n_satellites = window.range_m.shape
        # The derivatives of each range by the shared unknowns.
        self.by_shared = np.zeros((n_epochs, n_satellites, BIASES + n_satellites))
        self.by_shared[..., TIME_ERROR] = window.satellite_rate_m_s
        for system, place in SYSTEM_PLACES.items():
            self.by_shared[..., place] = [s.system is system for s in window.satellites]
        self.by_shared[..., BIASES:] = np.eye(n_satellites)

    def store(self) -> bool:
        """Move the nodes' states to the estimate. True if that changed their linear models."""
        states = self._states @ self._to_local + self._origin
        moved = False
        for node, state in zip(self.nodes, states, strict=True):
            node.state = state
            moved |= node.linearise()
        if moved:
            self._read()
        return moved

    def pin(self, state: Floats, covariance: Floats, shared: Floats, biases_m: Floats) -> None:
        """Take an earlier fit's first state and shared unknowns as known. A NaN bias is free."""
        variances = np.concatenate([[_PINNED] * 4, np.abs(covariance.diagonal()[4:]) + _PINNED])
        self._pin = self._to_local @ (state - self._origin), 1 / variances
        # The rough fix may be far off, while the rough rates are close.
        mean_rates = (self._states[1:, 4:] + self._pin[0][4:]) / 2
        steps_m = mean_rates * self.window.intervals_s[:, None] + self._jumps[:, :4, 0]
        self._states[1:, :4] = self._pin[0][:4] + steps_m.cumsum(axis=0)
        is_known = np.isfinite(biases_m)
        self._prior = np.concatenate([shared, np.where(is_known, biases_m, 0.0)])
        self.prior_variances[:BIASES] = np.minimum(self.prior_variances[:BIASES], _PINNED)
        self.prior_variances[BIASES:] = np.where(is_known, _PINNED, ECHO_SIGMA_M**2)
        self.shared = self._prior.copy()

    def adopt(self, hypothesis: Weighed) -> None:
        """Shift the positions, clocks, time and systems. Without a LOS a bias is free."""
        shift, level_m, has_los, doubt_m, _ = hypothesis
        self._states[:, :4] += shift[:4]
        self.shared[TIME_ERROR:BIASES] += shift[4:]
        self.shared[BIASES:] = level_m
        self._prior[BIASES:] = np.where(has_los, 0.0, level_m)
        self.prior_variances[BIASES:] += np.where(has_los, doubt_m, ECHO_SIGMA_M) ** 2

    def residuals(self) -> tuple[Floats, Floats, Floats]:
        """Of the ranges, the rates and the carrier's steps."""
        window, offset_m_s = self.window, self.shared[RATE_OFFSET]
        modelled = window.design @ self._states.reshape(-1, 2, 4).swapaxes(1, 2)
        range_m, rate_m_s = modelled[..., 0], modelled[..., 1]
        step_m = range_m[1:] - range_m[:-1] + offset_m_s * window.intervals_s[:, None]
        return (
            window.range_m - range_m - self.by_shared @ self.shared,
            window.rate_m_s - rate_m_s - offset_m_s,
            window.step_m - step_m,
        )

    def moved_m(self) -> Floats:
        """How far the antenna has moved at each epoch since the one before."""
        moved_m = np.zeros(len(self._states))
        steps_m = self._states[1:, POSITION] - self._states[:-1, POSITION]
        moved_m[1:] = np.sqrt((steps_m * steps_m).sum(axis=1))
        return moved_m

    def novelty(self) -> Floats:
        """How much each epoch's ranges count, as a column."""
        least = max(_RESTING_NOVELTY, 1 / len(self._states))
        return np.minimum(least + self.moved_m() / _DECORRELATION_M, 1.0)[:, None]

    def iterate(self, knees: Floats) -> float:
        """One step of reweighted least squares, with each epoch's knees that much further out.

        Returns the most that a state moved.
        """
        range_m, rate_m_s, step_m = self.residuals()
        system = _NormalEquations(len(self._states), len(self.shared))
        self._add_ranges(system, range_m, knees)
        echo_m2_s2 = self._echo_rates_m2_s2(range_m, knees)
        self._add_rates(system, rate_m_s, echo_m2_s2, knees)
        self._add_steps(system, step_m, echo_m2_s2, knees[1:])
        self._add_motion(system, knees)
        self._add_priors(system, knees.min())

        # The states are eliminated first, which leaves a small system for the shared unknowns.
        ties, shared, n_shared = system.ties, system.shared, len(self.shared)
        solved = solve_tridiagonal(system.diagonal, system.upper, ties)
        shared -= ties[..., :-1].reshape(-1, n_shared).T @ solved.reshape(-1, n_shared + 1)
        self.shared_covariance = np.linalg.inv(shared[:, :-1])
        change = self.shared_covariance @ shared[:, -1]
        self.shared = self.shared + change
        step = solved[..., -1] - solved[..., :-1] @ change
        self._states = self._states + step
        self._system, self.gains = system, solved[..., :-1]
        return float(np.abs(step).max())

    def is_calm(self) -> bool:
        """Whether nothing is an outlier, so that bringing the knees in would change little."""
        window = self.window
        residuals = (*self.residuals(), self.shared - self._prior)
        variances = window.range_m2, window.rate_m2_s2, window.step_m2, self.prior_variances
        pairs = zip(residuals, variances, strict=True)
        return all((miss * miss <= _CALM_SIGMAS**2 * variance).all() for miss, variance in pairs)

    def covariances_alone(self, chosen: NDArray[np.intp]) -> Floats:
        """Those states' covariances, if the shared unknowns were known."""
        unit, n = np.zeros((len(self._states), 8, len(chosen), 8)), np.arange(len(chosen))
        unit[chosen, :, n] = np.eye(8)
        system = self._system
        inverse = solve_tridiagonal(system.diagonal, system.upper, unit.reshape(len(unit), 8, -1))
        return inverse.reshape(unit.shape)[chosen, :, n]

    def _echo_rates_m2_s2(self, range_m: Floats, knees: Floats) -> Floats:
        """The variance that a rate has beyond its own if it is late or in shadow, as an echo's."""
        window, velocity_m_s = self.window, self._states[:, VELOCITY]
        late_m = range_m + self.shared[BIASES:]
        late = late_m / (knees * np.sqrt(window.range_m2 + window.model_m2)) / _ECHO_SIGMAS
        doubt = np.maximum(window.fading.shadow, np.clip(2 * late - 1, 0, 1))
        speed_m_s = np.sqrt((velocity_m_s * velocity_m_s).sum(axis=1, keepdims=True))
        sigmas_m_s: Floats = doubt * np.minimum(_ECHO_RATE_SHARE * speed_m_s, _ECHO_RATE_M_S)
        return sigmas_m_s**2

    def _add_ranges(self, system: "_NormalEquations", range_m: Floats, knees: Floats) -> None:
        window, sided = self.window, np.where(range_m > 0, _LATE_KNEE, _EARLY_KNEE)
        weights = _weights(window.range_m2, range_m, knees * sided) * self.novelty()
        # Many rows of one lasting echo would outpull a few glimpses of the LOS.
        shadow = window.fading.shadow
        sure = knees * (_ECHO_SIGMAS + (_SHADOWED_ECHO_SIGMAS - _ECHO_SIGMAS) * shadow)
        weights /= 1 + (np.maximum(range_m, 0) / sure) ** 4 / window.range_m2**2
        rows = np.concatenate([self.by_shared, range_m[..., None]], axis=2)
        weighted = window.design.swapaxes(1, 2) * weights[:, None]
        system.diagonal[:, :4, :4] += weighted @ window.design
        system.ties[:, :4] += weighted @ rows
        rows = rows.reshape(-1, rows.shape[2])
        system.shared += (rows[:, :-1].T * weights.ravel()) @ rows

    def _add_rates(
        self, system: "_NormalEquations", rate_m_s: Floats, echo_m2_s2: Floats, knees: Floats
    ) -> None:
        design, weights = (
            self.window.design,
            _weights(self.window.rate_m2_s2 + echo_m2_s2, rate_m_s, knees * _KNEE),
        )
        weighted = design.swapaxes(1, 2) * weights[:, None]
        normal, gradient = weighted @ design, weighted @ rate_m_s[..., None]
        system.diagonal[:, 4:, 4:] += normal
        # The rate offset enters as the drift does.
        system.ties[:, 4:, RATE_OFFSET] += normal[..., CLOCK]
        system.ties[:, 4:, -1:] += gradient
        system.shared[RATE_OFFSET, RATE_OFFSET] += weights.sum()
        system.shared[RATE_OFFSET, -1] += gradient[:, CLOCK].sum()

    def _add_steps(
        self, system: "_NormalEquations", step_m: Floats, echo_m2_s2: Floats, knees: Floats
    ) -> None:
        design, seconds = self.window.design, self.window.intervals_s[:, None]
        echo_m2 = (echo_m2_s2[1:] + echo_m2_s2[:-1]) / 2 * seconds**2
        weights = _weights(self.window.step_m2 + echo_m2, step_m, knees * _KNEE)
        for part, sign in ((slice(1, None), 1), (slice(-1), -1)):
            weighted = design[part].swapaxes(1, 2) * weights[:, None]
            normal = weighted @ design[part]
            system.diagonal[part, :4, :4] += normal
            system.ties[part, :4, RATE_OFFSET] += sign * seconds * normal[..., CLOCK]
            system.ties[part, :4, -1:] += sign * weighted @ step_m[..., None]
        system.upper[:, :4, :4] -= weighted @ design[1:]
        system.shared[RATE_OFFSET, RATE_OFFSET] += (weights * seconds**2).sum()
        system.shared[RATE_OFFSET, -1] += np.vdot(weights * seconds, step_m)

    def _add_motion(self, system: "_NormalEquations", knees: Floats) -> None:
        states = self._states[..., None]
        misses = self._to_next @ states[1:] + self._from_last @ states[:-1] - self._jumps
        weights = _weights(self._motion_variances, misses[..., 0], knees[1:] * _KNEE)
        for part, factor in ((slice(1, None), self._to_next), (slice(-1), self._from_last)):
            weighted = factor.swapaxes(1, 2) * weights[:, None]
            system.diagonal[part] += weighted @ factor
            system.ties[part, :, -1:] -= weighted @ misses
        system.upper += weighted @ self._to_next
        if len(states) > 2:
            climb_m_s = self._states[:, _CLIMB] - np.sort(self._states[:, _CLIMB])[len(states) // 2]
            weights = _weights(_CLIMB_M_S**2, climb_m_s, knees[:, 0] * _KNEE)
            system.diagonal[:, _CLIMB, _CLIMB] += weights
            system.ties[:, _CLIMB, -1] -= weights * climb_m_s

    def _add_priors(self, system: "_NormalEquations", knee: float) -> None:
        pull = self._prior - self.shared
        sided = np.where(pull < 0, _LATE_BIAS_KNEE, _EARLY_BIAS_KNEE)
        sided[:BIASES] = _EARLY_BIAS_KNEE
        weights = _weights(self.prior_variances, pull, knee * sided)
        self.variances = 1 / weights
        system.shared[:, :-1] += np.diag(weights)
        system.shared[:, -1] += weights * pull
        if self._pin:
            state, weights = self._pin
            system.diagonal[0] += np.diag(weights)
            system.ties[0, :, -1] += weights * (state - self._states[0])


class _NormalEquations:
    """Block-tridiagonal in the states. `ties` couples each state to the shared unknowns.

    The last column of `ties` and of `shared` is the right-hand side.
    """

    def __init__(self, n_epochs: int, n_shared: int) -> None:
        self.diagonal = np.zeros((n_epochs, 8, 8)) + _DAMPING
        self.upper = np.zeros((n_epochs - 1, 8, 8))
        self.ties = np.zeros((n_epochs, 8, n_shared + 1))
        self.shared = np.zeros((n_shared, n_shared + 1))
