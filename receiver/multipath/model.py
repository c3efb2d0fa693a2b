"""A set of paths fitted to one satellite's CPI, and its penalised likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property, frozen, replace
from receiver.multipath import fit_kernel, path_kernels
from receiver.multipath import thresholds as limits
from receiver.multipath.bits import bit_lengths, wrong_bits
from receiver.multipath.blocks import Blocks
from receiver.multipath.cross_correlation import Leaks
from receiver.multipath.fit_kernel import LINEAR, QUADRATIC, Complexes, Floats, Ints, Singles
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.row_kernels import mixed
from receiver.multipath.template import Template

_MOST_STEPS, _ROUGH_STEPS = 30, 5


@frozen
class Paths:
    """Rows of `values` as in `fit_kernel`, each on from one block to before another."""

    values: Floats
    windows: Ints

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def amplitudes(self) -> NDArray[np.complex128]:
        """Per row, where the noise has unit power."""
        return self.values[:, :2].copy().view(np.complex128)[:, 0]

    def added(self, other: "Paths") -> "Paths":
        """With more paths."""
        values = np.concatenate([self.values, other.values])
        return Paths(values, np.concatenate([self.windows, other.windows]))

    def only(self, kept: list[int]) -> "Paths":
        """Some of the paths."""
        return Paths(self.values[kept], self.windows[kept])

    def without(self, index: int) -> "Paths":
        """With one path fewer."""
        return self.only([p for p in range(len(self)) if p != index])


@frozen
class PhaseBasis:
    """By block: the cycles `common` to all paths, and the `terms` u, u² and the motion's."""

    common: Floats
    terms: Floats
    block_rows: int

    @cached_property
    def _tables(self) -> tuple[Floats, Singles]:
        return path_kernels.basis_tables(self.terms, self.common, self.block_rows)

    @property
    def turns(self) -> Floats:
        """Half the angle by which each term, and last the common phase, turns within a block."""
        return self._tables[0]

    @property
    def products(self) -> Singles:
        """As `fit_kernel.normal_equations` takes them."""
        return self._tables[1]


@dataclass
class Problem:
    """What a fit takes as given. `rows` is `blocks.sums` less the common phase and `flips`.

    `flips` are the bits read otherwise than at lock; a model may not overrule `sure_edges`.
    `drift_chips` is the code's slide over the CPI beyond its carrier's. Where clutter has been
    whitened, so have `rows` and the template's `table`. Among clutter that has not, a fit may
    be rough.
    """

    blocks: Blocks
    template: Template
    settings: SearchSettings
    rows: Complexes
    table: Complexes
    basis: PhaseBasis
    flips: Floats
    sure_edges: NDArray[np.bool_]
    leaks: Leaks
    drift_chips: float = 0.0
    is_rough: bool = False

    @cached_property
    def price(self) -> float:
        """What any path must gain: more than noise would, and than the model's own errors."""
        settings = self.settings
        errors = (
            max(self.template.least_amplitude, settings.least_amplitude) ** 2 * self.blocks.energy
        )
        noise = limits.noise_price(
            self.blocks.duration_s, settings.max_rate_hz_s, settings.false_alarm
        )
        return max(noise + 2 * len(self.rows) ** 0.5, limits.MODEL_ERROR_SHARE * errors)

    @cached_property
    def prior(self) -> Floats:
        """The mean and precision of each of a path's values."""
        blocks = self.blocks
        prior = np.zeros((2, LINEAR + len(self.basis.terms)))
        prior[1] = 0.5 / limits.LOADING_SPREAD**2
        size = 0.5 * blocks.n_rows / blocks.energy
        bend = 2 / (limits.RATE_SPREAD_HZ_S * blocks.duration_s**2) ** 2
        prior[1, : QUADRATIC + 1] = (
            size,
            size,
            1e-3,
            1e-9,
            bend if self.settings.max_rate_hz_s else 1e12,
        )
        return prior

    def whole(self, values: Floats) -> Paths:
        """Paths with these rows of values, on throughout."""
        return Paths(values, np.array([[0, self.rows.shape[1]]] * len(values), np.int64))

    def flipped(self, wrong: NDArray[np.bool_]) -> "Problem":
        """With these bits read the other way."""
        signs = np.where(wrong, np.float32(-1), np.float32(1))
        rows = self.rows * np.repeat(signs, bit_lengths(self.blocks.bit_starts, self.rows.shape[1]))
        return replace(self, rows=rows, flips=self.flips * signs)

    def fit(self, start: Paths, steps: int = _MOST_STEPS, prior: Floats | None = None) -> "Model":
        """The nearest maximum of the likelihood; with one step, `start` as it is."""
        blocks = self.blocks
        values, hessian, profiles, carriers = fit_kernel.optimise(
            self.rows.view(np.float32),
            self.table,
            *self.template.grid,
            start.values,
            start.windows,
            self.basis.terms,
            self.basis.products,
            self.basis.turns,
            blocks.weights,
            self.prior if prior is None else prior,
            (limits.SETTLED_GAIN, limits.SETTLED_SHARE * self.is_rough, blocks.energy),
            min(steps, _ROUGH_STEPS) if self.is_rough else steps,
        )
        return Model(self, Paths(values, start.windows), hessian, profiles, carriers)


@frozen
class Model:
    """Fitted paths: `profiles[path, value or slope, coordinate]` and `carriers[path, block]`."""

    problem: Problem
    paths: Paths
    hessian: Floats
    profiles: Complexes
    carriers: Complexes

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        return path_kernels.sizes_of(self.paths.values, self.hessian, self.carriers)

    @property
    def lengths(self) -> Floats:
        """The rows' worth of signal in each path's carrier."""
        return self._sizes[0]

    @property
    def energies(self) -> Floats:
        """Each path's own energy."""
        return self._sizes[1]

    @cached_property
    def strongest(self) -> int:
        """The path with most energy."""
        return int(self.energies.argmax())

    @cached_property
    def frequencies_hz(self) -> Floats:
        """Each path's Doppler less the replica's."""
        blocks = self.problem.blocks
        return self.paths.values[:, LINEAR] / blocks.duration_s + blocks.frame.frequency_hz

    @cached_property
    def slides_chips(self) -> Floats:
        """How each path's delay moves, but for a constant: with its carrier, the drift and lag."""
        problem, blocks = self.problem, self.problem.blocks
        return path_kernels.slides(
            self.paths.values,
            problem.basis.terms,
            problem.basis.common,
            blocks.lag_chips,
            blocks.frame_cycles,
            problem.drift_chips,
            problem.template.signal.cycles_per_chip,
        )

    @cached_property
    def _leftovers(self) -> tuple[Singles, Complexes, Singles, float]:
        return fit_kernel.subtract(
            self.problem.rows.view(np.float32),
            self.problem.table,
            *self.problem.template.grid,
            self.paths.values,
            self.profiles,
            self.carriers,
            self.slides_chips,
        )

    @property
    def residual(self) -> Complexes:
        """The rows less the model."""
        return self._leftovers[0].view(np.complex64)

    @cached_property
    def overlaps(self) -> Floats:
        """How alike each two carriers are, from 0 to 1; zero on the diagonal."""
        overlaps = np.abs(self.carriers @ self.carriers.conj().T) / np.sqrt(
            np.outer(self.lengths, self.lengths)
        )
        np.fill_diagonal(overlaps, 0)
        return np.asarray(overlaps)

    @property
    def misshapes(self) -> Complexes:
        """The residual's profile on each path's carrier: static echoes, or template errors."""
        return self._leftovers[1]

    @property
    def remainder(self) -> Complexes:
        """The residual that no change of the profiles can explain."""
        return self._leftovers[2].view(np.complex64)

    @property
    def unexplained(self) -> float:
        """The remainder's energy beyond the noise's: the negative log-likelihood."""
        coordinates, blocks = self.problem.rows.shape
        return float(self._leftovers[3] - coordinates * (blocks - len(self.paths)))

    @cached_property
    def _filtered(self) -> tuple[Complexes, Floats]:
        series, energies = mixed(self.problem.template.matched_filters[1], self.remainder, False)
        return series, energies - (series.shape[1] - len(self.paths))

    @property
    def left_over(self) -> Complexes:
        """The remainder through each delay-matched filter."""
        return self._filtered[0]

    @property
    def excess(self) -> Floats:
        """Each filter's energy beyond the noise's."""
        return self._filtered[1]

    @cached_property
    def is_crowded(self) -> bool:
        """Whether more is left at some delay than noise, leaks or one path too faint would make.

        Leaks spread over all delays.
        """
        excess = sorted(self.excess.tolist())
        leak = max(excess[(len(excess) - 1) // 3], 0.0)
        chance = 4 * self.carriers.shape[1] ** 0.5 + limits.LEAK_PEAK * leak
        if excess[-1] > chance + 2 * self.problem.price:
            chance += self.problem.leaks.most_energy(self.frequencies_hz[self.strongest])
        return bool(excess[-1] > chance + 2 * self.problem.price)

    @property
    def is_dense(self) -> bool:
        """Whether so much is left that no other start could explain it with as few paths."""
        return (
            self.is_crowded and self.unexplained > limits.CROWDED_SHARE * self.problem.blocks.energy
        )

    @cached_property
    def prices(self) -> Floats:
        """What each path must gain. One that may be another satellite's leak must beat that too."""
        problem, windows = self.problem, self.paths.windows.tolist()
        price, count = problem.price, problem.rows.shape[1]
        prices = [price * (1 + limits.WINDOW_SHARE * ((a > 0) + (b < count))) for a, b in windows]
        if len(windows) > 1:
            energies, hz = self.energies.tolist(), self.frequencies_hz
            for p, leak in enumerate(map(problem.leaks.most_energy, hz)):
                if energies[p] < min(0.5 * max(energies), 4 * (price + leak)):
                    helped = (price**0.5 + 0.6 * leak**0.5) ** 2  # noise may add in phase
                    prices[p] += max(min(helped, leak + price), leak) - price
        return np.array(prices)

    @cached_property
    def penalised(self) -> float:
        """The log-likelihood less the paths' prices, by which all models are compared.

        A profile that the template does not fit pays for the static echo that would mend it.
        """
        parts, size = self.misshapes.view(np.float32), len(self.problem.rows)
        misfits = np.vecdot(parts, parts) * self.lengths - (size + 2 * size**0.5)
        static = sum(min(max(misfit, 0.0), limits.STATIC_PRICE) for misfit in misfits.tolist())
        return float(-self.unexplained - sum(self.prices.tolist()) - static)

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        covariance, sigmas = path_kernels.covariance_of(self.hessian)
        shape = self.paths.values.shape
        return covariance.reshape(2 * shape), sigmas.reshape(shape)

    @property
    def covariance(self) -> Floats:
        """Of the values at unit noise, as [path, value, path, value]."""
        return self._inverse[0]

    @property
    def sigmas(self) -> Floats:
        """Each value's standard deviation at unit noise."""
        return self._inverse[1]

    @cached_property
    def agreement(self) -> Floats:
        """Re mᴴy over each bit, where m is the model of the rows y."""
        problem = self.problem
        return path_kernels.agreements(
            problem.rows, self.paths.values, self.profiles, self.carriers, problem.blocks.bit_starts
        )

    def reread(self) -> "Model":
        """With the bits flipped that the model disagrees with; the same object if none is.

        Bits that lock read edge by edge stand until the model explains nearly all of the signal.
        """
        model, problem = self, self.problem
        if self.agreement.min() >= 0 or (
            problem.sure_edges.any() and (problem.is_rough or self.is_dense)
        ):
            return self
        for _ in range(3):
            if model.agreement.min() >= 0:
                break
            wrong = wrong_bits(model.agreement, model.problem.sure_edges)
            if not wrong.any():
                break
            model = model.problem.flipped(wrong).fit(model.paths)
        return model

    def fitted(self, paths: Sequence[int]) -> Complexes:
        """What these paths add to the rows."""
        shapes = self.profiles[paths, 0].T * self.paths.amplitudes[paths].astype(np.complex64)
        return np.asarray(shapes @ self.carriers[paths])

    def profile(self, index: int) -> Complexes:
        """One path's measured profile, free of the template, at unit noise."""
        fitted = np.complex64(self.paths.amplitudes[index]) * self.profiles[index, 0]
        return np.asarray((fitted + self.misshapes[index]) * np.float32(self.lengths[index] ** 0.5))


def likeliest(*models: Model) -> Model:
    """The one of highest penalised likelihood; the first if they tie."""
    return max(models, key=lambda model: model.penalised)
