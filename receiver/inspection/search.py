"""Looks for the layout, rate and IF at which satellites appear."""

import math
import re
from collections.abc import Iterable, Sequence

from receiver.acquisition.records import Acquisition
from receiver.acquisition.search import acquire
from receiver.acquisition.spans import USUAL_DOPPLER_HZ, WIDEST_DOPPLER_HZ
from receiver.config.input import sample_rate_fault
from receiver.frozen import replace
from receiver.inspection.comparison import Candidate, best_trial, has_room
from receiver.inspection.diagnosis import contradicts, measured_rate_hz
from receiver.inspection.readings import Reading, decoded, likely_readings
from receiver.sources.periodicity import (
    COMMON_RATES_HZ,
    Periodicity,
    common_ifs_hz,
    measure_periodicity,
    periodicity_at,
    tidy,
)
from receiver.sources.recording import Recording
from receiver.sources.stream import REFERENCE_SIGNAL, Samples
from receiver.sources.unpacking import Bytes

_QUICK_S = 0.012
_QUICK_FALSE_ALARM = 1e-7  # thousands of PRNs are tried in all
_MOST_MEASURED = 20
_MOST_THOROUGH = 4
_LOWEST_REAL_RATE_HZ = 5e6
_IF_STEPS = (0, 1, -1, 2, -2, 3, -3)
_SIDELOBE_DB = 12.0  # at a wrong IF a strong satellite still correlates, 21 dB down


class ReadingSearch:
    """The search through one recording, which tries what is stated before anything else."""

    def __init__(
        self, name: str, stated: Recording, reading: Reading | None, channel: int | None
    ) -> None:
        self._name, self._stated, self._reading, self._channel = name, stated, reading, channel

    def find(self, stretches: Iterable[Bytes]) -> Candidate | None:
        """The best reading that shows satellites, in the first of `stretches` that has any."""
        tried: list[tuple[Bytes, list[Reading]]] = []
        for raw in stretches:
            readings = likely_readings(raw, self._reading)
            most = _MOST_THOROUGH if tried else _MOST_MEASURED
            if trial := self._by_periodicity(raw, readings[:most]):
                return best_trial(raw, trial, readings, self._channel)
            tried.append((raw, readings))
        for raw, readings in tried[:1]:
            if trial := self._by_trying(raw, readings):
                return best_trial(raw, trial, readings, self._channel)
        return None

    def _by_periodicity(self, raw: Bytes, readings: Sequence[Reading]) -> Candidate | None:
        """Measure the rate and the IF of each reading, and search there.

        Misordered samples repeat too, so the long search about an unusual IF is left until every
        reading has been tried at the usual ones.
        """
        periodic = []
        for index, reading in enumerate(readings):
            seen = measure_periodicity(decoded(raw, reading.format), index < _MOST_THOROUGH)
            if seen is None:
                continue
            trial = self._near(raw, reading, seen, None, is_wide=False)
            if trial and trial.cn0_dbhz > seen.cn0_dbhz - _SIDELOBE_DB:
                return trial
            periodic.append((reading, seen))
        best = None
        for reading, seen in sorted(periodic, key=lambda pair: -pair[1].cn0_dbhz)[:_MOST_THOROUGH]:
            prns = [each.prn for each in best.found] if best else None
            trial = self._near(raw, reading, seen, prns)
            if trial and (best is None or trial.cn0_dbhz > best.cn0_dbhz):
                best = trial
        return best

    def _by_trying(self, raw: Bytes, readings: Sequence[Reading]) -> Candidate | None:
        """For signals too weak to measure. A search is more sensitive, but needs a rate."""
        given_hz = [hz for hz in (self._stated.sample_rate_hz, *_rates_in_name(self._name)) if hz]
        interleaved = [
            Reading.of(replace(reading.layout, channels=count))
            for reading in readings[:1]
            if reading.layout and reading.layout.channels == 1
            for count in (2, 4)
        ]
        for rate_hz in dict.fromkeys([*given_hz, *COMMON_RATES_HZ]):
            if sample_rate_fault(rate_hz):
                continue
            for reading in [*readings, *interleaved] if rate_hz in given_hz else readings[:2]:
                if not reading.format.is_complex and rate_hz < _LOWEST_REAL_RATE_HZ:
                    continue
                samples = decoded(raw, reading.format, math.ceil(_QUICK_S * rate_hz))
                for if_hz in self._usual_ifs_hz(rate_hz, reading):
                    if found := _quick_search(samples, rate_hz, if_hz, USUAL_DOPPLER_HZ):
                        return Candidate(reading, rate_hz, if_hz, found, found[0].cn0_dbhz)
            for reading in readings[:2] if rate_hz in given_hz else ():
                seen = periodicity_at(decoded(raw, reading.format), rate_hz)
                if seen and (trial := self._near(raw, reading, seen, None)):
                    return trial
        return None

    def _usual_ifs_hz(self, rate_hz: float, reading: Reading) -> list[float]:
        is_complex, stated_hz, given = reading.format.is_complex, self._stated.if_hz, []
        if stated_hz and (is_complex or abs(stated_hz) > REFERENCE_SIGNAL.chip_rate_hz / 4):
            folded_hz = math.remainder(stated_hz, rate_hz)
            given = [folded_hz, -folded_hz] if is_complex else [abs(folded_hz)]
        return list(dict.fromkeys([*given, *common_ifs_hz(rate_hz, is_complex)]))

    def _near(
        self,
        raw: Bytes,
        reading: Reading,
        seen: Periodicity,
        prns: Sequence[int] | None,
        is_wide: bool = True,
    ) -> Candidate | None:
        """Search at the measured rate: at the usual IFs, and with `is_wide` about the measured."""
        rate_hz, stated_hz = measured_rate_hz(seen), self._stated.sample_rate_hz
        # The stated rate may be that of one channel among several.
        multiples_hz = [stated_hz * count for count in (1, 2, 3, 4)] if stated_hz else []
        rate_hz = next((hz for hz in multiples_hz if not contradicts(seen, hz)), rate_hz)
        if sample_rate_fault(rate_hz):
            return None
        usual_hz = self._usual_ifs_hz(rate_hz, reading)
        spans = [
            (hz, USUAL_DOPPLER_HZ) for hz in sorted(usual_hz, key=lambda f: abs(f - seen.if_hz))
        ]
        if is_wide and has_room(reading.format.is_complex, rate_hz, seen.if_hz):
            centre_hz = round(seen.if_hz, -3)
            spans += [(centre_hz + 2 * WIDEST_DOPPLER_HZ * k, WIDEST_DOPPLER_HZ) for k in _IF_STEPS]
        best, samples = None, decoded(raw, reading.format, math.ceil(_QUICK_S * rate_hz))
        for if_hz, span_hz in spans:
            found = _quick_search(samples, rate_hz, if_hz, span_hz, prns)
            if found and (best is None or found[0].cn0_dbhz > best.cn0_dbhz):
                best = _centred(
                    Candidate(reading, rate_hz, if_hz, found, found[0].cn0_dbhz), usual_hz
                )
            if best and best.cn0_dbhz > seen.cn0_dbhz - _SIDELOBE_DB:
                break
        return best


def _centred(trial: Candidate, usual_hz: Sequence[float]) -> Candidate:
    """`trial` at a usual IF if one is near, or else at a round one amid the carriers."""
    found = [each for each in trial.found if each.cn0_dbhz > trial.cn0_dbhz - 10]
    dopplers_hz = [each.doppler_hz for each in found]
    middle_hz = trial.if_hz + (min(dopplers_hz) + max(dopplers_hz)) / 2
    near_hz = [hz for hz in usual_hz if abs(hz - middle_hz) < WIDEST_DOPPLER_HZ - 5e3]
    if_hz = min(near_hz, key=lambda hz: abs(hz - middle_hz), default=tidy(middle_hz, 2e3))
    moved = (replace(each, doppler_hz=each.doppler_hz + trial.if_hz - if_hz) for each in found)
    return replace(trial, if_hz=if_hz, found=tuple(moved))


def _rates_in_name(name: str) -> list[float]:
    found = re.findall(r"(\d+(?:\.\d+)?)[ _]?m(?:hz|sps)|(?<!\d)(\d{4,5}000)(?!\d)", name.lower())
    return [float(mega) * 1e6 if mega else float(plain) for mega, plain in found][-3:]


def _quick_search(
    samples: Samples,
    rate_hz: float,
    if_hz: float,
    span_hz: float,
    prns: Sequence[int] | None = None,
) -> tuple[Acquisition, ...]:
    return acquire(
        samples, rate_hz, if_hz, prns, span_hz, false_alarm=_QUICK_FALSE_ALARM, duration_s=_QUICK_S
    ).found
