"""The replica's code and carrier over one CPI: fixed in advance, so its phase is known exactly."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from receiver.acquisition.records import Acquisition
from receiver.frozen import cached_property, frozen
from receiver.gnss.satellite import Satellite
from receiver.signals.gps_l1ca import GPS_L1CA
from receiver.signals.signal import Signal

_Time = TypeVar("_Time", float, NDArray[np.float64])


@frozen
class Steering:
    """The replica at `time_s`. Code and carrier count on through an arc without wrapping.

    The code follows the carrier's Doppler, but for `carrier_offset_hz`.
    """

    prn: int
    time_s: float
    code_chips: float
    carrier_cycles: float
    doppler_hz: float
    rate_hz_s: float
    carrier_offset_hz: float = 0.0
    signal: Signal = GPS_L1CA

    @cached_property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.signal.system, self.prn)

    def doppler_at(self, time_s: _Time) -> _Time:
        """The carrier's frequency."""
        return self.doppler_hz + self.rate_hz_s * (time_s - self.time_s)

    def cycles_at(self, time_s: _Time) -> _Time:
        """The carrier's phase."""
        elapsed_s = time_s - self.time_s
        return self.carrier_cycles + elapsed_s * (self.doppler_hz + self.rate_hz_s / 2 * elapsed_s)

    def chips_at(self, time_s: _Time) -> _Time:
        """The code's phase."""
        elapsed_s = time_s - self.time_s
        doppler_hz = self.doppler_hz - self.carrier_offset_hz + self.rate_hz_s / 2 * elapsed_s
        return self.code_chips + elapsed_s * self._chip_rate_hz(doppler_hz)

    def at(self, time_s: float) -> "Steering":
        """The same replica, described at another instant."""
        state = self.chips_at(time_s), self.cycles_at(time_s), self.doppler_at(time_s)
        return Steering(
            self.prn, time_s, *state, self.rate_hz_s, self.carrier_offset_hz, self.signal
        )

    def first_row_from(self, time_s: float) -> int:
        """The first row that starts at or after `time_s`. Row 0 starts at chip 0."""
        return math.ceil(self.chips_at(time_s) / self.signal.row_chips)

    def row_times(self, first_row: int) -> tuple[float, float, float]:
        """The a, b and c for which row `first_row` + m is half over at a + b·m + c·m²."""
        speed = self._chip_rate_hz(self.doppler_hz - self.carrier_offset_hz)
        row_s = self.signal.row_chips / speed
        first_s = ((first_row + 0.5) * self.signal.row_chips - self.code_chips) / speed
        bend = self.rate_hz_s / (2 * self.signal.cycles_per_chip * speed)
        start_s = self.time_s + first_s * (1 - bend * first_s)
        return float(start_s), float(row_s * (1 - 2 * bend * first_s)), float(-bend * row_s**2)

    def _chip_rate_hz(self, doppler_hz: _Time) -> _Time:
        return self.signal.chip_rate_hz + doppler_hz / self.signal.cycles_per_chip


def steering_of(found: Acquisition, time_s: float, rate_hz_s: float, offset_hz: float) -> Steering:
    """The replica for a satellite acquired in samples that start at `time_s`."""
    signal = found.signal
    code_chips = signal.code_chips - found.code_offset_s * signal.chip_rate_hz
    return Steering(
        found.prn, time_s, code_chips, 0.0, found.doppler_hz, rate_hz_s, offset_hz, signal
    )


def code_lead_chips(steering: Steering, found: Acquisition, time_s: float) -> float:
    """How far an acquired code is ahead of a replica."""
    lead_chips = steering_of(found, time_s, 0.0, 0.0).code_chips - steering.chips_at(time_s)
    return wrapped_chips(lead_chips, steering.signal)


def wrapped_chips(chips: float, signal: Signal) -> float:
    """A difference of code phases, less the nearest whole number of periods."""
    return (chips + signal.code_chips / 2) % signal.code_chips - signal.code_chips / 2
