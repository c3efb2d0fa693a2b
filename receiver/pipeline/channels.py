"""All tracked satellites: each CPI's rows go through the multipath stage and the baseline."""

from collections.abc import Sequence

import numpy as np

from receiver.acquisition.records import Search
from receiver.config.processing import ProcessingConfig
from receiver.correlation.cancellation import split_cn0_hz
from receiver.correlation.correlator import SlowTime, Spread
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering, code_lead_chips, steering_of
from receiver.frontend.planes import Planes
from receiver.frontend.response import measure_front_end
from receiver.frozen import replace
from receiver.gnss.satellite import Satellite
from receiver.multipath.bits import NO_TIMING
from receiver.multipath.matched_filter import SearchSettings, fixed_kernel
from receiver.multipath.prediction import Prediction
from receiver.multipath.records import PathSet
from receiver.multipath.separation import Separator
from receiver.multipath.template import Templates
from receiver.signals.signal import ROW_S, Signal
from receiver.tracking.aiding import is_confirmed, is_usable, predicted_steering
from receiver.tracking.baselines import Baselines
from receiver.tracking.channel import Baseline, Track, advanced
from receiver.tracking.loops import Discriminator
from receiver.tracking.pilot import Pilot

_COAST_S = 12.0
# A satellite that has never been seen is mostly behind a building for good, or not sending.
_UNSEEN_EVERY_S = 3.0
_SAME_SIGNAL_CHIPS, _SAME_SIGNAL_HZ = 2.0, 300.0


def path_settings(config: ProcessingConfig, max_rate_hz_s: float | None) -> SearchSettings:
    """The multipath stage's settings."""
    settings = SearchSettings(config.path_false_alarm, config.max_paths)
    if max_rate_hz_s is not None:
        settings = replace(settings, max_rate_hz_s=max_rate_hz_s)
    if config.arithmetic == "fixed":
        settings = replace(settings, kernel=fixed_kernel)
    return settings


class Channels:
    """The tracks, with their pilots and conventional loops, by satellite.

    `needless_searches` are the satellites that the last prediction put below the horizon, or
    located well enough for a channel to wait there.
    """

    def __init__(
        self,
        bank: TapBank,
        config: ProcessingConfig,
        signals: Sequence[Signal],
        settings: SearchSettings,
        other_baselines: Sequence[Discriminator],
        spread: Spread,
    ) -> None:
        self.tracks: dict[Satellite, Track] = {}
        self.carrier_offset_hz = 0.0
        self.needless_searches: frozenset[Satellite] = frozenset()
        self._bank, self._signals, self._settings = bank, signals, settings
        self._wanted = {Satellite(s.system, prn): s for s in signals for prn in config.prns_of(s)}
        # With few taps most steps are mostly Python, and threads would only contend.
        self._spread: Spread = spread if bank.is_wide else map
        self._baselines = Baselines((config.baseline, *other_baselines))
        self._pilots: dict[Satellite, Pilot] = {}
        self._predicted: set[Satellite] = set()
        self._seen: set[Satellite] = set()
        self._tried_s: dict[Satellite, float] = {}
        self._prediction: Prediction | None = None
        self._separator: Separator | None = None
        self._aliased_samples_per_chip = 0.0
        self._arcs = 0

    @property
    def steerings(self) -> list[Steering]:
        """The replicas for the next CPI."""
        return [track.steering for track in self.tracks.values()]

    @property
    def lasting(self) -> list[Steering]:
        """The replicas that are likely to be wanted after this CPI too."""
        return [t.steering for s, t in self.tracks.items() if s in self._seen or not t.missed_s]

    @property
    def held(self) -> list[Steering]:
        """The replicas of the satellites that the last CPI did not miss."""
        return [track.steering for track in self.tracks.values() if not track.missed_s]

    @property
    def needs_pull_in(self) -> bool:
        """Whether satellites have been found, of which none has been measured yet."""
        return bool(self.held) and not any(track.los for track in self.tracks.values())

    @property
    def is_calibrated(self) -> bool:
        """Whether the front end has been measured."""
        return self._separator is not None

    def calibrate(self, planes: Planes, bandwidth_hz: float | None, search: Search) -> None:
        """Measure the front end on samples that hold the satellites of `search`."""
        front_end = measure_front_end(planes, self._bank.band, bandwidth_hz, *split_cn0_hz(search))
        self._aliased_samples_per_chip = front_end.aliased_samples_per_chip
        self._separator = Separator(
            Templates(self._bank, front_end, self._signals), self._settings, self._spread
        )
        self._baselines.calibrate(self._bank, front_end, self._signals)

    def clear(self) -> None:
        """End every arc."""
        self.tracks, self._predicted, self.needless_searches = {}, set(), frozenset()
        self._prediction = None

    def admit(self, search: Search, start_s: float) -> None:
        """Begin an arc at `start_s` for each find, unless its track will take it up anyway."""
        time_s = search.time_s
        rate_hz_s = float(np.median([s.rate_hz_s for s in self.held] or 0.0))
        for found in search.found:
            if old := self.tracks.get(found.satellite):
                lead_chips = code_lead_chips(old.steering, found, time_s)
                apart_hz = found.doppler_hz - old.steering.doppler_at(time_s)
                if abs(lead_chips) < _SAME_SIGNAL_CHIPS and abs(apart_hz) < _SAME_SIGNAL_HZ:
                    continue
            self._open(steering_of(found, time_s, rate_hz_s, self.carrier_offset_hz).at(start_s))

    def aid(self, prediction: Prediction | None) -> None:
        """Steer by the prediction for the next CPI's start every channel that has no signal.

        Satellites that have no channel get one; those never yet seen, only now and then.
        """
        self._predicted, self.needless_searches = set(), frozenset()
        self._prediction = prediction
        if prediction is None:
            return
        for los in filter(is_usable, prediction.satellites):
            if not (signal := self._wanted.get(los.satellite)):
                continue
            self._predicted.add(los.satellite)
            old = self.tracks.get(los.satellite)
            if old and not old.missed_s:
                continue
            if los.satellite not in self._seen:
                if prediction.time_s < self._tried_s.get(los.satellite, -np.inf) + _UNSEEN_EVERY_S:
                    continue
                self._tried_s[los.satellite] = prediction.time_s
            steering = predicted_steering(
                los,
                signal,
                prediction.time_s,
                self.carrier_offset_hz,
                old.steering if old else None,
            )
            if old is None:
                self._open(steering, missed_s=ROW_S)  # as if coasting, until it is seen
            else:
                self.tracks[los.satellite] = Track(
                    steering, old.arc, old.timing, missed_s=old.missed_s
                )
                self._baselines.restart(los.satellite)
        covered = self._predicted if is_confirmed(prediction, self.held) else set()
        self.needless_searches = prediction.below_horizon | covered

    def offset_carrier(self, offset_hz: float) -> None:
        """Let the codes follow the carriers less this offset."""
        self.carrier_offset_hz = offset_hz
        for satellite, track in self.tracks.items():
            steering = replace(track.steering, carrier_offset_hz=offset_hz)
            self.tracks[satellite] = replace(track, steering=steering)

    def wiped(self, slow_times: Sequence[SlowTime], pull_in: bool = False) -> list[SlowTime]:
        """The rows without the pilots' secondary codes, as `advance` takes them."""
        return [self._pilots[s.steering.satellite].wipe(s, keep=not pull_in) for s in slow_times]

    def pull_in(self, slow_times: Sequence[SlowTime], start_s: float) -> float:
        """Steer onto each LOS, for the same samples again; return the drift seen, in chips."""
        offset_hz = self.carrier_offset_hz
        self.advance(self.wiped(slow_times, pull_in=True), start_s, pull_in=True)
        for satellite, track in self.tracks.items():
            timing = track.timing if track.timing.sure else NO_TIMING
            steering = track.steering.at(start_s)
            self.tracks[satellite] = Track(steering, track.arc, timing, missed_s=track.missed_s)
            self._baselines.rewind(satellite)
        drift_cycles = (self.carrier_offset_hz - offset_hz) * len(slow_times[0].taps) * ROW_S
        return drift_cycles / slow_times[0].steering.signal.cycles_per_chip

    def advance(
        self, slow_times: Sequence[SlowTime], start_s: float, pull_in: bool = False
    ) -> tuple[PathSet, ...]:
        """Measure one CPI and steer for the next."""
        assert self._separator is not None
        duration_s = len(slow_times[0].taps) * ROW_S
        span_s = start_s, start_s + duration_s
        tracks = list(self.tracks.values())
        middle_s = start_s + duration_s / 2
        prediction = self._prediction and self._prediction.at(middle_s)
        pairs = zip(tracks, slow_times, strict=True)
        channels = [track.channel(slow, start_s, prediction) for track, slow in pairs]
        if pull_in:
            channels = [replace(channel, is_rough=True) for channel in channels]
        sky = self._separator.separate(channels, middle_s)
        closed = list(self._spread(lambda slow: self._baselines.run(slow, middle_s), slow_times))

        def finish(k: int) -> tuple[Track, PathSet | None]:
            old, slow = tracks[k], slow_times[k]
            loops, prompt = closed[k]
            new, measured = advanced(
                old,
                channels[k],
                sky.get(old.steering.satellite),
                Baseline(loops[0], prompt),
                span_s,
                self._aliased_samples_per_chip,
            )
            self._baselines.resteer(old.steering, new.steering)
            if measured and not pull_in:
                measured = self._pilots[old.steering.satellite].completed(measured, slow)
                measured = replace(measured, other_loops=loops[1:]) if loops[1:] else measured
            return new, measured

        finished = list(self._spread(finish, range(len(tracks))))
        self._seen |= {measured.satellite for _, measured in finished if measured}
        awaited = self._predicted & self._seen
        self.tracks = {
            satellite: track
            for satellite, (track, _) in zip(self.tracks, finished, strict=True)
            if (track.los and track.missed_s <= _COAST_S) or satellite in awaited
        }
        if drift_chips := next((found.drift_chips for found in sky.values()), 0.0):
            drift_hz = drift_chips * slow_times[0].steering.signal.cycles_per_chip / duration_s
            self.offset_carrier(self.carrier_offset_hz + drift_hz)
        return tuple(measured for _, measured in finished if measured)

    def _open(self, steering: Steering, missed_s: float = 0.0) -> None:
        self._arcs += 1
        satellite = steering.satellite
        tracks = self.tracks | {satellite: Track(steering, self._arcs, missed_s=missed_s)}
        self.tracks = {each: tracks[each] for each in self._wanted if each in tracks}
        self._pilots[satellite] = Pilot()
        self._baselines.restart(satellite)
