"""One CPI's joint fit: all satellites advance together, since they share an antenna and a clock."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from receiver.correlation.correlator import SlowTime, Spread
from receiver.frozen import frozen, replace
from receiver.multipath import phases, proposals
from receiver.multipath import thresholds as limits
from receiver.multipath.bits import BIT_ROWS, NO_TIMING, BitTiming
from receiver.multipath.blocks import Blocks, summed_blocks, whitened
from receiver.multipath.clock_fit import clock_step
from receiver.multipath.cross_correlation import NO_LEAKS, Leaks
from receiver.multipath.fit_kernel import Complexes
from receiver.multipath.lock import Beams, Lock, beams_of, lock_bits, lock_pilot
from receiver.multipath.matched_filter import SearchSettings
from receiver.multipath.model import Model, Problem, likeliest
from receiver.multipath.model_order import grown, pruned
from receiver.multipath.motion import NO_MOTION
from receiver.multipath.predicted_line import PredictedLos
from receiver.multipath.proposals import Expected
from receiver.multipath.restarts import (
    BIT_RESTARTS,
    PATH_RESTARTS,
    from_doppler_pair,
    is_cancelling,
    is_tangled,
    restarted,
)
from receiver.multipath.row_kernels import phasor
from receiver.multipath.template import Template, Templates
from receiver.signals.signal import ROW_S

_MOST_SHARINGS, _TRACKING_SHARINGS = 4, 1
_CLOCK_STEPS = 6

_A = TypeVar("_A")
_B = TypeVar("_B")


@frozen
class Channel:
    """One satellite's rows, with what the last CPI left and what navigation predicts.

    `expected` runs earliest first. A rough fit will do among clutter, and to steer by.
    """

    slow: SlowTime
    timing: BitTiming = NO_TIMING
    expected: tuple[Expected, ...] = ()
    is_rough: bool = False
    predicted: PredictedLos | None = None


class SkyFit:
    """The `models` of the satellites that were found, by their place among the channels.

    The `steady` ones are explained by their last CPI's paths.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        templates: Templates,
        settings: SearchSettings,
        middle_s: float,
        spread: Spread,
    ) -> None:
        self.channels, self.motion = channels, NO_MOTION
        self.models: dict[int, Model] = {}
        self.steady: set[int] = set()
        self._settings, self._middle_s, self._spread = settings, middle_s, spread
        satellites = [channel.slow.steering.satellite for channel in channels]
        self._templates: list[Template] = list(spread(templates.__getitem__, satellites))
        filtered = list(spread(self._filtered, range(len(channels))))
        self.rows: list[Complexes] = [rows for rows, _ in filtered]
        self._beams: list[Beams] = [beams for _, beams in filtered]

    def start(self) -> None:
        """Lock to each satellite and learn the motion. That may then reveal the weak ones."""
        self.models = self._locked(range(len(self.channels)))
        if not self.models:
            return
        self._share_motion()
        if np.ptp(self.motion.factors[0]) > limits.SPOILING_CYCLES:
            firm = {k for k, model in self.models.items() if model.problem.blocks.lock.power >= 1}
            weak = [k for k in range(len(self.channels)) if k not in firm]
            for k, again in self._locked(weak).items():
                old = self.models.get(k, again)
                self.models[k] = max(again, old, key=lambda m: m.energies.sum())
            self.models = dict(sorted(self.models.items()))
        self._share_drift()
        self._share_leaks()

    def select(self) -> None:
        """Find the paths, and learn the motion again as they clear its way."""
        lone = self.models
        self._each(self._paired)
        if all(self.models[k] is m and not m.problem.is_rough for k, m in lone.items()):
            return
        has_moved, is_tracking = False, any(channel.expected for channel in self.channels)
        if any(map(_is_listed, self.models.values())):
            self._share_leaks()
            has_moved = self._share_motion()
            if has_moved and not is_tracking:
                self._each(self._paired)
                self._share_motion()
            self._bend_clock()
        self._each(self._completed)
        self._reread()
        # Motion that was learnt before the echoes has taken up a part of them.
        for _ in range(_TRACKING_SHARINGS if is_tracking else _MOST_SHARINGS):
            listed = [model for model in self.models.values() if _is_listed(model)]
            if not (has_moved or any(len(m.paths) > 2 or m.is_crowded for m in listed)):
                break
            has_moved = self._share_motion()
            if not has_moved:
                self._each(lambda _, model: pruned(model) if _is_listed(model) else model)
                break
            self._each(lambda k, model: self._completed(k, model) if _is_listed(model) else model)
            self._reread()

    def retemplate(self, templates: Templates, changed: bool) -> None:
        """Go over to the templates as now learnt, whose profiles may have `changed`."""

        def refitted(k: int, model: Model) -> Model:
            template = self._templates[k] = templates[model.problem.template.satellite]
            if template is model.problem.template:
                return model
            problem = replace(model.problem, template=template, table=template.table)
            return pruned(problem.fit(model.paths)) if changed else replace(model, problem=problem)

        self._each(refitted)

    def _each(self, step: Callable[[int, Model], Model]) -> None:
        self.models = self._mapped(step, self.models)

    def _mapped(self, step: Callable[[int, _A], _B], items: dict[int, _A]) -> dict[int, _B]:
        results = self._spread(lambda item: step(*item), list(items.items()))
        return dict(zip(items, results, strict=True))

    def _filtered(self, k: int) -> tuple[Complexes, Beams]:
        slow, template = self.channels[k].slow, self._templates[k]
        rows = whitened(slow.taps, template, slow.presence)
        return rows, beams_of(rows, template, slow.presence)

    def _locked(self, which: Sequence[int]) -> dict[int, Model]:
        """One path each, on the chirp that a satellite's rows lock to under the common phase.

        Each step is taken for all satellites in turn, which keeps its code in the cache.
        """
        tried = self._mapped(self._lock, {k: self._beams[k] for k in which})
        blocks = self._mapped(self._blocks, {k: lock for k, lock in tried.items() if lock})
        problems = self._mapped(self._problem, blocks)
        return self._mapped(lambda _, p: p.fit(proposals.locked_path(p)).reread(), problems)

    def _lock(self, k: int, beams: Beams) -> Lock | None:
        channel, settings = self.channels[k], self._settings
        if self.motion is not NO_MOTION:
            common = self.motion.at(np.linspace(-0.5, 0.5, beams.series.shape[1]))[0]
            beams = replace(beams, series=beams.series * phasor(-common))
        if not self._templates[k].signal.symbol_rows:
            return lock_pilot(beams, channel.timing, settings)
        bits = channel.predicted.bits if channel.predicted else None
        known = partial(bits.at, channel.slow.times_s, BIT_ROWS * ROW_S) if bits else None
        first_period = channel.slow.first_period
        return lock_bits(beams, first_period, channel.timing, settings, known, channel.is_rough)

    def _blocks(self, k: int, lock: Lock) -> Blocks:
        channel, least = self.channels[k], self._templates[k].least_amplitude
        return summed_blocks(
            self.rows[k],
            self._beams[k],
            lock,
            channel.slow,
            self._middle_s,
            least,
            channel.is_rough,
        )

    def _problem(self, k: int, blocks: Blocks) -> Problem:
        basis, template = phases.phase_basis(blocks, self.motion), self._templates[k]
        return Problem(
            blocks=blocks,
            template=template,
            settings=self._settings,
            rows=blocks.sums if self.motion is NO_MOTION else blocks.sums * phasor(-basis.common),
            table=template.table,
            basis=basis,
            flips=np.ones(blocks.lock.starts.size),
            sure_edges=blocks.lock.sure_edges,
            leaks=NO_LEAKS,
            is_rough=self.channels[k].is_rough,
        )

    def _carried(self, k: int, model: Model) -> Model:
        """In steady tracking, the last CPI's paths need only a refit."""
        expected = self.channels[k].expected[: self._settings.max_paths]
        if len(expected) < 2 + model.problem.is_rough:
            return model
        problem = replace(model.problem, is_rough=False)
        again = problem.fit(proposals.last_cpi(model, expected)).reread()
        if again.is_crowded or proposals.strongest_left(again):
            return model
        again = pruned(again)
        if likeliest(model, again) is model or is_cancelling(again):
            return model
        self.steady.add(k)
        return again

    def _paired(self, k: int, model: Model) -> Model:
        """With its strongest echo, which must be out of the way before the motion is learnt."""
        model = grown(self._carried(k, model), min(2, self._settings.max_paths))
        if k in self.steady or not _is_listed(model):
            return model
        return likeliest(model, from_doppler_pair(model, ()) or model)

    def _completed(self, k: int, model: Model) -> Model:
        """With all its paths. If no short list explains it, it is fitted roughly from here on."""
        model = grown(model, self._settings.max_paths)
        if model.problem.is_rough:
            if not (model.is_crowded or is_tangled(model)):
                return pruned(replace(model.problem, is_rough=False).fit(model.paths))
            return model
        if k in self.steady:
            return model
        expected = self.channels[k].expected
        is_known = len(expected) > 1
        return restarted(
            pruned(model), expected, [*PATH_RESTARTS.values()][: 1 if is_known else None]
        )

    def _reread(self) -> None:
        """Try other readings of the bits, unless the sky is dense: misread bits are rare.

        A channel that is being tracked gets one try, since its next CPI can try again.
        """
        if sum(model.is_dense for model in self.models.values()) > len(self.models) / 2 + 1:
            return

        def reread(k: int, model: Model) -> Model:
            expected = self.channels[k].expected
            if k in self.steady or not _is_listed(model) or (expected and not model.is_crowded):
                return model
            return restarted(model, expected, [*BIT_RESTARTS.values()][: 1 if expected else None])

        self._each(reread)

    def _share_motion(self) -> bool:
        """Learn the motion from all satellites and refit each; say whether that helped echoes."""
        before = self.models
        if not (learnt := phases.learnt_motion(list(before.values()), self.motion)):
            return False
        self.motion, starts = learnt[0], dict(zip(before, learnt[1], strict=True))
        self._each(lambda k, model: phases.under(model, self.motion, starts[k]))
        gains = [
            m.unexplained - self.models[k].unexplained for k, m in before.items() if _is_listed(m)
        ]
        return bool(sum(gains) > limits.MOTION_GAIN * len(gains) ** 0.5)

    def _bend_clock(self) -> None:
        """If most satellites beat and leave signal over, see whether the clock explains that."""
        before = self.models, self.motion
        beating = [k for k, model in self.models.items() if _is_listed(model) and model.is_crowded]
        if 2 * len(beating) <= max(len(self.models), 4):
            return
        for _ in range(_CLOCK_STEPS):
            self.motion, gain = clock_step([self.models[k] for k in beating], self.motion)
            self._each(lambda _, model: phases.under(model, self.motion, model.paths))
            if gain < limits.MOTION_GAIN:
                break
        if 2 * sum(self.models[k].is_crowded for k in beating) >= len(beating):
            self.models, self.motion = before

    def _share_drift(self) -> None:
        is_expected = self.channels[0].slow.steering.carrier_offset_hz != 0
        if drift_chips := phases.code_drift_chips(list(self.models.values()), is_expected):
            self._each(lambda _, m: replace(m, problem=replace(m.problem, drift_chips=drift_chips)))

    def _share_leaks(self) -> None:
        """Tell each satellite's problem where the others' paths could leak into it."""
        replicas_hz = {
            k: self.channels[k].slow.steering.doppler_at(self._middle_s) for k in self.models
        }
        owners, dopplers_hz, energies, periods_s = np.array(
            [
                (k, hz + replicas_hz[k], min(energy, model.problem.blocks.energy), period_s)
                for k, model in self.models.items()
                for period_s in [self._templates[k].signal.code_period_s]
                for hz, energy in zip(model.frequencies_hz, model.energies, strict=True)
            ]
        ).T
        for k, model in self.models.items():
            signal = self._templates[k].signal
            others = (owners != k) & (periods_s == signal.code_period_s)
            worst = energies[others] * signal.cross_correlation**2
            if gone := self.channels[k].slow.cancelled:
                is_gone = [self._templates[int(j)].satellite in gone for j in owners[others]]
                worst[is_gone] *= limits.LEFT_BY_CANCELLATION
            lines = dopplers_hz[others] - replicas_hz[k], worst, 1 / signal.code_period_s
            blocks = model.problem.blocks
            model.problem.leaks = Leaks(*lines, blocks.frame.frequency_hz, blocks.length * ROW_S)


def _is_listed(model: Model) -> bool:
    """Whether the channel has echoes, and may be a short list of them."""
    return len(model.paths) > 1 and not model.problem.is_rough
