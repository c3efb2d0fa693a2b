"""One satellite's CPI as it is taken apart: find a path, fit all, subtract, and look again."""

from copy import copy
from dataclasses import replace

import numpy as np

from receiver.dsp.chirps import phasor
from receiver.multipath import clock, static_echo, untangling
from receiver.multipath.bits import SURE_EDGE, bit_lengths, wrong_bits
from receiver.multipath.crosstalk import NO_CROSSTALK
from receiver.multipath.fit_kernel import DELAY, LINEAR, Complexes, Floats, profiles_and_chirps
from receiver.multipath.lock import Lock, flipped_after
from receiver.multipath.model import NO_PATHS, Model, Paths, Scene
from receiver.multipath.search import Settings, chirp_near, local_noise, next_path, path_on
from receiver.multipath.template import Template

_SHORTEST_WINDOW_ROWS = 16
_OTHER_READINGS = 3
_LEAK_ON_ONE_CHIRP = 0.15  # of the worst crosstalk; the local noise accounts for most of the rest


class Unmixing:
    """The working state of one satellite. `common` and `own` are phases removed, in radians.

    `floor` is the amplitude, relative to the strongest path, below which the model's own errors
    cannot be told from a path.
    """

    def __init__(
        self,
        rows: Complexes,
        template: Template,
        found: Lock,
        settings: Settings,
        floor: float,
        common: Floats,
        drift_chips: float = 0.0,
    ) -> None:
        self.lock, self.signs, self.common = found, found.signs.copy(), common
        self.own = np.zeros(common.size)
        self.unresolved: dict[int, static_echo.Unresolved] = {}
        self.crosstalk = NO_CROSSTALK
        self.lengths = bit_lengths(found.starts, common.size)
        self._rows, self._settings, self._floor = rows, settings, floor
        self._sure = np.abs(found.edge_ratios) > SURE_EDGE
        self._threshold = settings.threshold(common.size)
        self._whole = np.array([0, common.size])
        self._calibrations = 0
        scene = Scene(
            self._cleaned(), template, found.power, drift_chips, settings.max_rate_hz_s > 0
        )
        first = path_on(scene, scene.rows, found.frequency_hz, found.rate_hz_s, found.reach_chips)
        self.model = scene.fit(NO_PATHS.added(first, self._whole))
        self._reread_bits()

    def _cleaned(self) -> Complexes:
        turn = np.repeat(self.signs.astype(np.float32), self.lengths)
        phase = self.common + self.own
        return np.asarray(
            self._rows * (turn * phasor(phase / (-2 * np.pi)) if phase.any() else turn)
        )

    def _refit(self) -> None:
        self.model = replace(self.model.scene, rows=self._cleaned()).fit(self.model.paths)

    def follow(self, common: Floats, drift_chips: float) -> None:
        """Take a new estimate of the clock."""
        self.common = common
        scene = replace(self.model.scene, rows=self._cleaned(), drift_chips=drift_chips)
        self.model = scene.fit(self.model.paths)
        self._reread_bits()

    def reshape(self, template: Template) -> None:
        """Take a better template."""
        self.model = replace(self.model.scene, template=template).fit(self.model.paths)

    def row_ratios(self) -> Floats:
        """Each row's log-likelihood ratio of a positive bit to a negative one."""
        residual = self.model.residual
        return np.asarray(
            np.repeat(self.signs * 4 / residual.noise, self.lengths) * residual.match.real
        )

    def _reread_bits(self) -> bool:
        """Flip the bits that the model disagrees with; say whether there were any."""
        for attempt in range(3):
            agreement = np.add.reduceat(self.model.residual.match.real, self.lock.starts)
            wrong = wrong_bits(agreement, self._sure)
            if not wrong.any():
                return attempt > 0
            self.signs[wrong] *= -1
            self._refit()
        return True

    def _least_energy(self) -> float:
        return self._floor**2 * float(self.model.energies.max())

    def grow(self) -> bool:
        """Improve the model by one step, if the residual holds anything significant."""
        model = self.model
        values = next_path(model, self._settings, self._least_energy(), self.crosstalk)
        if values is None:
            return False
        trials = [paths for paths in [_rewindowed(model, self._threshold)] if paths]
        if not model.paths.bent:
            trials.append(replace(model.paths, bent=True))
        if len(model.paths) < self._settings.max_paths:
            more = model.paths.added(values, self._whole)
            trials += [more, *([more.straight()] if more.bent else []), *self._splits_near(values)]
        if not trials:
            return False
        noise = model.residual.noise
        fits = [model.scene.fit(paths) for paths in trials]
        best = max(fits, key=self._worth)
        gain = best.score - model.score
        if gain < max(self._threshold * noise, 0.5 * self._least_energy()):
            return False
        if len(best.paths) > len(model.paths) and self._may_be_crosstalk(best, -1):
            return False
        if len(best.paths) > len(model.paths) and self._is_phase_only(best, gain):
            return self._calibrate()
        self.model = best
        self._reread_bits()
        return True

    def _worth(self, model: Model) -> float:
        """The log-likelihood, less the price of each path and of bending."""
        price = max(2 * self._threshold, 0.5 * self._least_energy())
        return model.score - price * (len(model.paths) + 0.5 * model.paths.bent)

    def _may_be_crosstalk(self, model: Model, index: int) -> bool:
        most = self.crosstalk.most_energy(model.frequencies_hz[index])
        most = max(most, (np.sqrt(self._threshold) + 0.6 * np.sqrt(most)) ** 2)  # noise helps it
        return bool(model.energies[index] < min(most, 0.5 * model.energies.max()))

    def _splits_near(self, values: Floats) -> list[Paths]:
        """A path on nearly the chirp of an old one may be half of it: start from a split in delay."""
        model = self.model
        distance = np.abs(model.paths.values[:, LINEAR:] - values[LINEAR:]) @ [1, 0.3, 0]
        index = int(distance.argmin())
        if distance[index] > 2:
            return []
        pair = static_echo.best_pair(model.measured_profile(index), model.scene.template)
        return [_untied(_replaced(model.paths, index, pair, 1.0))]

    def _is_phase_only(self, better: Model, gain: float) -> bool:
        old = self.model.residual
        blind_gain = clock.phase_blind_score(better.residual) - clock.phase_blind_score(old)
        rippling = np.sum(clock.ripple(old) ** 2 - 1) / 2 * old.noise
        return bool(blind_gain < 0.1 * gain and rippling < 0.1 * gain + self._threshold)

    def _calibrate(self) -> bool:
        """Follow a motion that is no cubic with a phase of this satellite's own."""
        own = clock.wander([self.model.residual], self.own) if self._calibrations < 3 else None
        if own is None:
            return False
        before = self.own, self.model
        self.own, self._calibrations = own, self._calibrations + 1
        self._refit()
        if self.model.score < before[1].score:
            self.own, self.model = before
        return self.own is own

    def complete(self) -> None:
        """Grow the model until nothing is left to add."""
        for _ in range(2 * self._settings.max_paths):
            if not self.grow():
                return

    def prune(self) -> None:
        """Drop paths that later ones, or the clock, have made needless."""
        while len(self.model.paths) > 1:
            model = self.model
            for index in np.argsort(model.energies)[:-1].tolist():
                needed = self._threshold * local_noise(model, index)
                needed = max(needed, 0.5 * self._least_energy())
                spread = model.sigma(index, 0) ** 2 + model.sigma(index, 1) ** 2
                if self._may_be_crosstalk(model, index):
                    needed = np.inf
                if abs(model.paths.amplitudes[index]) ** 2 / spread > 3 * needed:
                    continue
                fewer = model.scene.fit(model.paths.without(index))
                if model.score - fewer.score < needed:
                    self.model = fewer
                    break
            else:
                return

    def _merit(self) -> float:
        roughness = float(self.model.residual.power @ np.square(self.own)) / 2
        return self._worth(self.model) - roughness

    def _is_strained(self) -> bool:
        """Whether the fit has the marks of a false optimum: crutches, or paths that cancel."""
        model = self.model
        if len(model.paths) > 4 or model.energies.sum() > 2 * model.score:
            return True
        propped = self.own.any() or model.paths.bent or _has_window(model)
        if len(model.paths) > 1 and propped:
            return True
        ripple = clock.ripple(model.residual)
        return bool(np.mean(ripple**2) > 1.15 + 3 * np.sqrt(2 / ripple.size))

    def _rival(self) -> "Unmixing":
        rival = copy(self)
        rival.signs = self.signs.copy()
        return rival

    def _yield_to(self, rival: "Unmixing") -> None:
        if rival._merit() > self._merit():
            self.model, self.signs, self.own = rival.model, rival.signs, rival.own

    def _extrapolate_bits(self) -> None:
        """Fit the longest run of sure bits alone, and read the others against that.

        Bits misread in a null bend the fit towards themselves, and would never be put right.
        """
        model = self.model
        if len(model.paths) < 2 or self._sure.all() or _has_window(model):
            return
        cuts = np.concatenate([[0], self.lock.starts[1:][~self._sure], self._whole[1:]])
        longest = int(np.diff(cuts).argmax())
        core = cuts[longest : longest + 2]
        if core[1] - core[0] < 0.3 * model.scene.n_rows:
            return
        rival = self._rival()
        windows = np.tile(core, (len(model.paths), 1))
        rival.model = model.scene.fit(replace(model.paths.straight(), windows=windows))
        rival.prune()
        whole = np.tile(self._whole, (len(rival.model.paths), 1))
        rival.model = replace(rival.model, paths=replace(rival.model.paths, windows=whole))
        if rival._reread_bits():
            rival.complete()
            rival.prune()
            self._yield_to(rival)

    def _polish(self) -> None:
        """Prune, start a strained group of paths afresh, and let the model overrule any bit."""
        self.prune()
        self._extrapolate_bits()
        group = untangling.tangle(self.model) if len(self.model.paths) > 1 else []
        if group and self._is_strained():
            rival = self._rival()
            rival.own = np.zeros(self.own.size)
            if self.own.any():
                rival._refit()
            if start := untangling.untangled(rival.model, group, self._settings.max_paths):
                starts = start, replace(start, bent=True)
                rival.model = max(map(rival.model.scene.fit, starts), key=self._worth)
                rival._reread_bits()
                rival.prune()
                rival.complete()
                rival.prune()
                self._yield_to(rival)
        self._sure[:] = False
        self._reread_bits()

    def best_reading(self) -> "Unmixing":
        """This, or a start from another reading of a doubtful bit edge if that fits better.

        One edge misread in a null flips all later bits, and takes many paths to explain.
        """
        self._polish()
        ratios = np.abs(self.lock.edge_ratios)
        if not ratios.any() or not (self._is_strained() or len(self.model.paths) > 2):
            return self
        best, doubt = self, SURE_EDGE * (3 if self._is_strained() else 0.7)
        read = replace(self.lock, signs=self.signs)
        edges = [e for e in np.argsort(ratios)[:_OTHER_READINGS] if ratios[e] < doubt]
        for edge in edges:
            other = self._restarted(flipped_after(read, int(edge)))
            if other._merit() > best._merit():
                best = other
            if not best._is_strained() and len(best.model.paths) <= 2:
                break
        return best

    def _restarted(self, found: Lock) -> "Unmixing":
        scene = self.model.scene
        turn = np.repeat(found.signs, self.lengths) * np.exp(-1j * self.common)
        strongest = self.model.profiles[self.model.energies.argmax(), 0].conj()
        peak = chirp_near(
            strongest @ self._rows * turn.astype(np.complex64), found.frequency_hz, self._settings
        )
        found = replace(found, frequency_hz=peak.frequency_hz, rate_hz_s=peak.rate_hz_s)
        shared = self._settings, self._floor, self.common, scene.drift_chips
        other = Unmixing(self._rows, scene.template, found, *shared)
        other.crosstalk = self.crosstalk
        other.complete()
        other._polish()
        return other

    def profile(self, index: int) -> tuple[Complexes, float]:
        """A path's measured profile at unit noise, and the factor that took it there."""
        first, end = self.model.paths.windows[index]
        scale = float(np.sqrt((end - first) / local_noise(self.model, index)))
        return self.model.measured_profile(index) * np.float32(scale), scale

    def split_static(self, shape_error: float) -> None:
        """Look in each path's profile for echoes that share its chirp."""
        for chirp_id in self.model.paths.chirp_ids:
            model = self.model
            index = model.paths.chirp_ids.index(chirp_id)
            profile, scale = self.profile(index)
            delay_chips = float(model.paths.values[index, DELAY])
            leak = self.crosstalk.most_energy(model.frequencies_hz[index]) / model.energies[index]
            error = float(np.sqrt(shape_error**2 + _LEAK_ON_ONE_CHIRP * leak))
            verdict = static_echo.examine(profile, model.scene.template, delay_chips, error)
            if isinstance(verdict, static_echo.Unresolved):
                self.unresolved[chirp_id] = verdict
            elif verdict and len(model.paths) + len(verdict.paths) <= self._settings.max_paths + 1:
                tied = model.scene.fit(_replaced(model.paths, index, verdict.paths, 1 / scale))
                free = model.scene.fit(_untied(tied.paths, chirp_id))
                moving = free.score - tied.score > 10 * model.residual.noise
                self.model = free if moving else tied


def _has_window(model: Model) -> bool:
    return bool(np.any(np.diff(model.paths.windows) < model.scene.n_rows))


def _replaced(paths: Paths, index: int, parts: Paths, scale: float) -> Paths:
    """`paths` with one of them replaced by `parts`, all on its chirp."""
    result = paths.without(index)
    for part in parts.values:
        values = np.concatenate([part[:DELAY] * scale, [part[DELAY]], paths.values[index, LINEAR:]])
        result = result.added(values, paths.windows[index], paths.chirp_ids[index])
    return result


def _untied(paths: Paths, chirp_id: int | None = None) -> Paths:
    """`paths` with the members of one chirp, or of all, free to move apart."""
    ids = list(paths.chirp_ids)
    for p, old in enumerate(ids):
        if old in ids[:p] and chirp_id in (None, old):
            ids[p] = max(ids) + 1
    return replace(paths, chirp_ids=tuple(ids))


def _rewindowed(model: Model, threshold: float) -> Paths | None:
    """The paths with one start or end moved, if some path plainly begins or stops in the CPI."""
    scene, paths, n = model.scene, model.paths, model.scene.n_rows
    if n < 4 * _SHORTEST_WINDOW_ROWS:
        return None
    whole = np.tile([0, n], (len(paths), 1))
    table, grid = scene.template.table, scene.template.grid
    chirps = profiles_and_chirps(table, *grid, paths.values, whole, n)[1]
    unit = paths.amplitudes / np.maximum(np.abs(paths.amplitudes), 1e-9)
    shapes = model.profiles[:, 0] / np.linalg.norm(model.profiles[:, 0], axis=1, keepdims=True)
    series = shapes.conj() @ model.residual.rows * (chirps[:, 0] - 1j * chirps[:, 1])
    best_gain, best = 0.3 * threshold * model.residual.noise, None
    for p, (first, end) in enumerate(paths.windows.tolist()):
        level = (series[p] * unit[p].conj()).real
        level[first:end] += np.sqrt(model.energies[p] / (end - first))
        total = np.concatenate([[0], np.cumsum(level)])
        now = (total[end] - total[first]) ** 2 / (end - first)
        for side, fixed in enumerate((end, first)):
            span = np.abs(np.arange(n + 1) - fixed)
            valid = (span >= _SHORTEST_WINDOW_ROWS) & ((np.arange(n + 1) > fixed) == bool(side))
            gains = np.where(valid, (total - total[fixed]) ** 2 / np.maximum(span, 1), 0) - now
            if gains.max() > best_gain:
                best_gain, best = float(gains.max()), (p, side, int(gains.argmax()))
    if best is None:
        return None
    windows = paths.windows.copy()
    windows[best[:2]] = best[2]
    return replace(paths, windows=windows)
