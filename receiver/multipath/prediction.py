"""Where navigation expects each satellite's LOS: the value that goes back to the tracker."""

import math

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property, frozen, replace
from receiver.gnss.satellite import Satellite
from receiver.signals.signal import Signal

Vector = tuple[float, float, float]


@frozen
class KnownBits:
    """Data bits as sent: +1 for logic 0, -1 for logic 1, and 0 where the bit is not known.

    The first one starts to arrive at `start_s`, on the scale of `time_s`.
    """

    start_s: float
    signs: NDArray[np.int8]

    def at(self, times_s: NDArray[np.float64], bit_s: float) -> NDArray[np.float64]:
        """The bit that is arriving at each instant."""
        places = np.floor((times_s - self.start_s) / bit_s).astype(np.int64)
        return np.concatenate([[0.0], self.signs, [0.0]]).take(places + 1, mode="clip")


@frozen
class LosPrediction:
    """One satellite's LOS, in the terms of a PathSet. The sigmas include the receiver's clock.

    `doppler_hz` is what the correlator sees. The resting Doppler and its rate are those of an
    antenna at rest with a perfect clock. `direction_enu` is the unit vector to the satellite.
    """

    signal: Signal
    prn: int
    code_phase_chips: float
    sigma_m: float
    doppler_hz: float
    doppler_sigma_hz: float
    resting_doppler_hz: float
    resting_rate_hz_s: float
    direction_enu: Vector
    bits: KnownBits | None = None

    @property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.signal.system, self.prn)


@frozen
class Prediction:
    """The sky at `time_s`. It holds within its `segment` only, since a break loses the time.

    `satellites` are those above the horizon whose orbit is known. Each one's Doppler is

        resting Doppler + (direction · velocity - clock drift) / wavelength + carrier offset.

    `acceleration_sigma_m_s2` is how hard the antenna may be accelerating, along any axis.
    """

    time_s: float
    segment: int
    velocity_enu_m_s: Vector
    velocity_sigma_m_s: Vector
    clock_drift_m_s: float
    clock_drift_sigma_m_s: float
    acceleration_sigma_m_s2: float
    carrier_offset_hz: float
    satellites: tuple[LosPrediction, ...]
    below_horizon: frozenset[Satellite] = frozenset()

    def los(self, satellite: Satellite) -> LosPrediction | None:
        """That satellite's LOS, if it is predicted."""
        return self._by_satellite.get(satellite)

    @cached_property
    def _by_satellite(self) -> dict[Satellite, LosPrediction]:
        return {los.satellite: los for los in self.satellites}

    def at(self, time_s: float) -> "Prediction":
        """The prediction for another instant, at constant velocity and with wider sigmas.

        Move the navigator's own prediction each time: steps in a row understate the sigmas.
        """
        elapsed_s = time_s - self.time_s
        change_m_s = self.acceleration_sigma_m_s2 * elapsed_s
        east, north, up = (math.hypot(sigma, change_m_s) for sigma in self.velocity_sigma_m_s)
        return replace(
            self,
            time_s=time_s,
            velocity_sigma_m_s=(east, north, up),
            satellites=tuple(self._moved(los, elapsed_s) for los in self.satellites),
        )

    def _moved(self, los: LosPrediction, elapsed_s: float) -> LosPrediction:
        signal, change_hz = los.signal, los.resting_rate_hz_s * elapsed_s
        code_doppler_hz = los.doppler_hz + change_hz / 2 - self.carrier_offset_hz
        chips = (signal.chip_rate_hz + code_doppler_hz / signal.cycles_per_chip) * elapsed_s
        change_m_s = self.acceleration_sigma_m_s2 * elapsed_s
        rate_sigma_m_s = math.hypot(los.doppler_sigma_hz * signal.wavelength_m, change_m_s / 2)
        return replace(
            los,
            code_phase_chips=(los.code_phase_chips + chips) % signal.code_chips,
            sigma_m=math.hypot(los.sigma_m, rate_sigma_m_s * elapsed_s),
            doppler_hz=los.doppler_hz + change_hz,
            doppler_sigma_hz=math.hypot(los.doppler_sigma_hz, change_m_s / signal.wavelength_m),
            resting_doppler_hz=los.resting_doppler_hz + change_hz,
        )
