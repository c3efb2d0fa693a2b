"""Smoothing of the TOAs by the LOS carrier (Hatch's filter, weighted by each TOA's sigma)."""

import math
from statistics import median

from receiver.gps.constants import CHIP_M, WAVELENGTH_M
from receiver.multipath.records import Status
from receiver.navigation.frames import CarrierRun
from receiver.navigation.tracks import MILLISECOND_M, Held

_RESET_SIGMAS = 5.0
_RESET_FLOOR_M = 1.0
_MAX_GAIN = 2.0  # in sigma: part of a TOA's error lasts, and does not average out


class Smoother:
    """Averages code less carrier. What all satellites share of its change goes to the clock.

    So a front end whose carrier and code come from different clocks does no harm.
    """

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._time_s = -math.inf
        self._states: dict[CarrierRun, tuple[float, float]] = {}  # mean in m, and its variance

    def smooth(self, epoch: Held) -> dict[int, tuple[float, float]]:
        """For each PRN that has a history: what to add to its pseudorange, and its new sigma."""
        if not self._time_constant_s:
            return {}
        ageing = math.exp(min((epoch.time_s - self._time_s) / self._time_constant_s, 50))
        self._time_s = epoch.time_s
        tracks = [t for t in epoch.tracks if t.status is not Status.NLOS_ONLY]
        measured = {
            t.run: t.carrier_cycles * WAVELENGTH_M - t.code_phase_chips * CHIP_M for t in tracks
        }
        previous = self._states
        self._states = {t.run: (measured[t.run], t.sigma_m**2) for t in tracks}
        held = [t for t in tracks if t.run in previous]
        if len(held) < 2:
            return {}
        changes = [measured[t.run] - previous[t.run][0] for t in held]
        changes = [math.remainder(change - changes[0], MILLISECOND_M) for change in changes]
        middle = median(changes)
        steady = []
        for track, change in zip(held, changes, strict=True):
            variance = track.sigma_m**2 + previous[track.run][1] * ageing
            if abs(change - middle) < _RESET_SIGMAS * math.sqrt(variance) + _RESET_FLOOR_M:
                steady.append((track, change, variance))
        if not steady:
            return {}
        common = sum(c / v for _, c, v in steady) / sum(1 / v for _, _, v in steady)
        smoothed = {}
        for track, change, variance in steady:
            kept = track.sigma_m**2 / variance
            correction_m = kept * (common - change)
            variance_m2 = track.sigma_m**2 * (1 - kept)
            self._states[track.run] = (measured[track.run] + correction_m, variance_m2)
            gain = 1.0 if track.status is Status.UNRESOLVED else _MAX_GAIN
            smoothed[track.prn] = correction_m, max(math.sqrt(variance_m2), track.sigma_m / gain)
        return smoothed
