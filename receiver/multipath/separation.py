"""The multipath stage: all satellites of a CPI advance together, since they share a clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from receiver.baseband.correlator import SlowTime, Spread
from receiver.dsp.chirps import phasor
from receiver.multipath import clock
from receiver.multipath.crosstalk import Crosstalk
from receiver.multipath.fit_kernel import DELAY, Complexes, Floats
from receiver.multipath.lock import BitTiming, lock
from receiver.multipath.search import Settings
from receiver.multipath.shape_learning import Sighting, assumed_error, learn
from receiver.multipath.template import Template, Templates
from receiver.multipath.unmixing import Unmixing

_AMPLITUDE_FLOOR = 0.08
_HIGHEST_SNR = 1e4  # per row; float32 leaves noise of its own below this
_MENDED_GAIN = 100.0
_SIGHTING_ENERGY = 500.0
_LEARNING_S = 8.0
_SHORTEST_LESSON_ROWS = 100


@dataclass(frozen=True)
class Separation:
    """A satellite's paths, None where it was not found, and the code drift common to all."""

    satellites: list[Unmixing | None]
    drift_chips: float


def whitened(taps: Complexes, template: Template) -> Complexes:
    """Rows as [coordinate, ms] at unit noise power."""
    rows = template.whitener @ taps.T
    stride = max(1, rows.shape[1] // 200)
    steps = np.abs(rows[:, 1::stride] - rows[:, :-1:stride]) ** 2
    # The median passes over bit edges; for sums of a dozen coordinates it is 3% below the mean.
    levels = np.sort(template.noise_weights @ steps)
    noise = float(levels[levels.size // 2]) / 2 / 0.97
    power = float(np.vdot(rows, rows).real) / rows.shape[1]
    gain = (max(noise, power / _HIGHEST_SNR) or 1.0) ** -0.5
    rows *= np.float32(gain)
    return np.asarray(rows)


class Separator:
    """Separates paths CPI after CPI, and learns the front end from the first few seconds."""

    def __init__(self, templates: Templates, settings: Settings, aliased_samples_per_chip: float):
        self.templates = self._base = templates
        self._settings = settings
        self._shape_error = assumed_error(templates)
        self._floor = _AMPLITUDE_FLOOR
        self._aliased = aliased_samples_per_chip > 0
        if self._aliased:  # the sampled peak jumps a sample at a time, which looks like paths
            self._floor = max(self._floor, 0.9 / aliased_samples_per_chip)
            self._shape_error = max(self._shape_error, 0.9 / aliased_samples_per_chip)
        self._sightings: list[Sighting] = []
        self._seen_s = self._next_lesson_s = 0.0

    def separate(
        self,
        slow_times: Sequence[SlowTime],
        timings: Sequence[BitTiming],
        spread: Spread = map,
        rehearsal: bool = False,
    ) -> Separation:
        """Take one CPI apart. A `rehearsal` is on samples that will be seen again."""
        n_rows = len(slow_times[0].taps)
        templates = [self.templates[slow.steering.prn] for slow in slow_times]
        prepared = list(
            spread(lambda k: whitened(slow_times[k].taps, templates[k]), range(len(templates)))
        )
        common, drift_chips = np.zeros(n_rows), 0.0

        def start(k: int) -> Unmixing | None:
            rows = prepared[k]
            steadied = rows * phasor(common / (-2 * np.pi)) if common.any() else rows
            found = lock(
                steadied, templates[k], slow_times[k].first_period, timings[k], self._settings
            )
            shared = self._settings, self._floor, common, drift_chips
            return Unmixing(rows, templates[k], found, *shared) if found else None

        satellites = list(spread(start, range(len(slow_times))))
        replicas_hz = [t.steering.doppler_at(float(t.times_s[n_rows // 2])) for t in slow_times]
        if any(satellites):
            common, drift_chips = self._grow_together(satellites, replicas_hz, spread)
        if common.any():  # a weak satellite may show only once the strong ones steady the clock
            for k, satellite in enumerate(satellites):
                if (satellite is None or satellite.lock.power < 1) and (again := start(k)):
                    satellites[k] = again
                    _tell_crosstalk(satellites, replicas_hz)
                    again.complete()
        for again in (True, False):
            scores = [s.model.score for s in satellites if s]
            satellites = list(spread(lambda s: s and s.best_reading(), satellites))
            gains = np.subtract([s.model.score for s in satellites if s], scores)
            # A satellite led out of a false optimum has something new to say about the clock.
            if not again or gains.max(initial=0) < _MENDED_GAIN:
                break
            common, drift_chips = self._grow_together(satellites, replicas_hz, spread)
        self._study(slow_times, satellites, rehearsal)
        if self._settings.max_paths > 1:
            list(spread(lambda s: s and s.split_static(self._shape_error), satellites))
        return Separation(satellites, drift_chips)

    def _grow_together(
        self, slots: list[Unmixing | None], replicas_hz: list[float], spread: Spread
    ) -> tuple[Floats, float]:
        """Alternate between the clock, from all satellites, and one more path on each."""
        satellites = [s for s in slots if s]
        common, drift_chips = satellites[0].common, satellites[0].model.scene.drift_chips
        growing, clock_moved = satellites, True
        for _ in range(2 * self._settings.max_paths + 4):
            residuals = [s.model.residual for s in satellites]
            held_back = bool(growing) and clock.ripples_agree(residuals)
            wander = None if held_back else clock.wander(residuals, common)
            more_drift_chips = clock.code_drift(residuals)
            clock_moved = wander is not None or more_drift_chips != 0
            if clock_moved:
                common = common if wander is None else wander
                drift_chips += more_drift_chips
                list(spread(lambda s, c=common, d=drift_chips: s.follow(c, d), satellites))
                growing = satellites
            _tell_crosstalk(slots, replicas_hz)
            grew = list(spread(Unmixing.grow, growing))
            growing = [s for s, more in zip(growing, grew, strict=True) if more]
            if not growing and not held_back and not (clock_moved and _any_echo(satellites)):
                break
        return common, drift_chips

    def _study(
        self, slow_times: Sequence[SlowTime], satellites: list[Unmixing | None], rehearsal: bool
    ) -> None:
        """Learn the template anew each time the evidence has doubled."""
        n_rows = len(slow_times[0].taps)
        if self._aliased or self._seen_s > _LEARNING_S:
            return
        if not rehearsal and n_rows < _SHORTEST_LESSON_ROWS:
            return
        pairs = [(t.steering.prn, s) for t, s in zip(slow_times, satellites, strict=True) if s]
        sightings = self._sightings + [seen for pair in pairs if (seen := _sighting(*pair))]
        if not rehearsal:
            self._sightings = sightings
            self._seen_s += n_rows / 1000
        if self._seen_s < self._next_lesson_s:
            return
        self._next_lesson_s = 2 * self._seen_s
        templates, self._shape_error = learn(self._base, sightings)
        if templates is not self.templates:
            self.templates = templates
            for prn, satellite in pairs:
                satellite.reshape(templates[prn])
                satellite.prune()


def _tell_crosstalk(satellites: list[Unmixing | None], replicas_hz: list[float]) -> None:
    present = [(k, s) for k, s in enumerate(satellites) if s]
    owners = np.array([k for k, s in present for _ in s.model.paths.chirp_ids])
    dopplers_hz = np.concatenate([s.model.frequencies_hz + replicas_hz[k] for k, s in present])
    energies = np.concatenate([s.model.energies for _, s in present])
    for k, satellite in present:
        others = owners != k
        satellite.crosstalk = Crosstalk(dopplers_hz[others] - replicas_hz[k], energies[others])


def _any_echo(satellites: list[Unmixing]) -> bool:
    return any(len(s.model.paths) > 1 for s in satellites)


def _sighting(prn: int, satellite: Unmixing) -> Sighting | None:
    """The strongest path's profile, unless it is faint or entangled with another path's."""
    model = satellite.model
    index = int(model.energies.argmax())
    overlaps = np.abs(model.chirps @ model.chirps[index].conj()) / model.scene.n_rows
    if model.energies[index] < _SIGHTING_ENERGY or np.sum(overlaps > 0.6) > 1:
        return None
    return Sighting(prn, satellite.profile(index)[0], float(model.paths.values[index, DELAY]))
