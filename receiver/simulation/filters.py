"""The frequency response of the front end."""

import math
from functools import lru_cache

import numpy as np

from receiver.config.simulated_front_end import FrontEndConfig
from receiver.config.simulation import SimulationConfig
from receiver.frozen import frozen
from receiver.gnss.satellite import System
from receiver.signals.catalogue import SIGNALS
from receiver.simulation.channel import Floats, Gains

_DEFAULT_FILL = 0.95
_ANTI_ALIAS_ROLLOFF = 0.03
# A surface-acoustic-wave filter: linear phase, rounded edges, and a faint copy of the signal that
# has crossed the crystal three times.
_SAW_ROLLOFF = 0.3
_TRIPLE_TRANSIT_GAIN = 10 ** (-40 / 20)
_TRIPLE_TRANSIT_CYCLES = 6  # its delay times the bandwidth


@frozen
class Filter:
    """The configured shape, `bandwidth_hz` wide, in a sampled band that is `widest_hz` wide.

    Skirts that would reach past the sampled band are cut by a sharp anti-alias filter, like the
    one with which an SDR decimates.
    """

    config: FrontEndConfig
    bandwidth_hz: float
    widest_hz: float

    @property
    def is_absent(self) -> bool:
        """Whether the signal is sampled with no filter at all."""
        return self.config.shape == "none"

    @property
    def is_symmetric(self) -> bool:
        """Whether the impulse response is real."""
        config = self.config
        lopsided = self._has_ripple and config.ripple_phase_deg % 180
        return not (config.centre_offset_hz or config.group_delay_tilt_s or lopsided)

    @property
    def edge_hz(self) -> float:
        """The deviation of the Gaussian that smooths the sharpest edge."""
        flat_hz = self.bandwidth_hz * self.config.rolloff / 6
        if self._fits:
            return flat_hz
        anti_alias_hz = self._anti_alias_hz * _ANTI_ALIAS_ROLLOFF / 6
        return min(flat_hz, anti_alias_hz) if self.config.shape == "flat" else anti_alias_hz

    @property
    def stop_hz(self) -> float:
        """The gain is below -57 dB this far from the IF."""
        return self.bandwidth_hz / 2 + 3 * self.edge_hz if self._fits else self.widest_hz / 2

    @property
    def tail_s(self) -> float:
        """The impulse response is below -80 dB this far from its peak."""
        config = self.config
        tail_s = 0.6 / self.edge_hz
        tail_s += 4 * (abs(config.group_delay_bow_s) + abs(config.group_delay_tilt_s))
        if self._has_ripple:
            tail_s += 4 * (1 / config.ripple_period_hz + config.group_delay_ripple_s)
        if config.shape == "saw":
            tail_s += (0.6 * 6 / _SAW_ROLLOFF + _TRIPLE_TRANSIT_CYCLES) / self.bandwidth_hz
        elif config.shape in ("butterworth", "chebyshev"):
            slowest_per_s = -_poles(config).real.max() * math.pi * self.bandwidth_hz
            tail_s += math.log(1e4) / float(slowest_per_s)
        return tail_s

    def response(self, frequency_hz: Floats) -> Gains:
        """Gain about the IF, advanced so that the correlation peak is not delayed."""
        if self.is_absent:
            return np.ones(frequency_hz.shape, dtype=np.complex128)
        advance = np.exp(2j * np.pi * frequency_hz * _peak_delay_s(self))
        return np.asarray(self.causal_response(frequency_hz) * advance)

    def causal_response(self, frequency_hz: Floats) -> Gains:
        """Gain about the IF, with the shape's own delay."""
        config, half_hz = self.config, self.bandwidth_hz / 2
        offset_hz = frequency_hz - config.centre_offset_hz
        gain = self._shape(offset_hz)
        if not self._fits:
            gain = gain * _flat(frequency_hz, self._anti_alias_hz, _ANTI_ALIAS_ROLLOFF)
        x = offset_hz / half_hz
        cycles = half_hz * (
            config.group_delay_bow_s * x**3 / 3 + config.group_delay_tilt_s * x**2 / 4
        )
        if self._has_ripple:
            period_hz = config.ripple_period_hz
            angle = 2 * np.pi * offset_hz / period_hz + math.radians(config.ripple_phase_deg)
            gain = gain * 10 ** (config.ripple_db / 2 * np.cos(angle) / 20)
            cycles += config.group_delay_ripple_s / 2 * period_hz / (2 * np.pi) * np.sin(angle)
        return np.asarray(
            gain * 10 ** (-config.droop_db * x**2 / 20) * np.exp(-2j * np.pi * cycles)
        )

    @property
    def longest_delay_s(self) -> float:
        """A limit on how far `causal_response` moves the correlation peak."""
        config = self.config
        limit_s = abs(config.group_delay_bow_s)
        if self._has_ripple or not self._fits:
            limit_s += abs(config.group_delay_tilt_s) + config.group_delay_ripple_s
            limit_s += config.order / self.bandwidth_hz
        return limit_s

    @property
    def _fits(self) -> bool:
        """Whether the shape needs no anti-alias filter."""
        return self.config.shape == "flat" and self.config.centre_offset_hz == 0

    @property
    def _has_ripple(self) -> bool:
        return bool(self.config.ripple_db or self.config.group_delay_ripple_s)

    @property
    def _anti_alias_hz(self) -> float:
        return self.widest_hz / (1 + _ANTI_ALIAS_ROLLOFF)

    def _shape(self, offset_hz: Floats) -> Floats | Gains:
        config, x = self.config, 2 * offset_hz / self.bandwidth_hz
        if config.shape == "flat":
            return _flat(offset_hz, self.bandwidth_hz, config.rolloff)
        if config.shape == "saw":
            late = _TRIPLE_TRANSIT_GAIN * np.exp(-1j * np.pi * x * _TRIPLE_TRANSIT_CYCLES)
            return np.asarray(_flat(offset_hz, self.bandwidth_hz, _SAW_ROLLOFF) * (1 + late))
        gain = np.ones(x.shape, dtype=np.complex128)
        for pole in _poles(config):
            gain *= pole / (pole - 1j * x)
        return gain


def design_filter(config: SimulationConfig) -> Filter:
    """The configured filter, narrowed if it would just fill the sampled band."""
    front_end, widest_hz = config.front_end, config.widest_band_hz
    if front_end.shape == "none":
        return Filter(front_end, widest_hz, widest_hz)
    bandwidth_hz = min(
        front_end.bandwidth_hz or _DEFAULT_FILL * widest_hz, widest_hz / (1 + front_end.rolloff)
    )
    return Filter(front_end, bandwidth_hz, widest_hz)


def _flat(frequency_hz: Floats, bandwidth_hz: float, rolloff: float) -> Floats:
    """A rectangle smoothed by a Gaussian, six deviations of which make an edge."""
    edge_hz = bandwidth_hz * rolloff / 6
    beyond = (np.abs(frequency_hz) - bandwidth_hz / 2) / (math.sqrt(2) * edge_hz)
    gain = (beyond < 0).astype(np.float64)
    edge = np.abs(beyond) < 5
    gain[edge] = [math.erfc(value) / 2 for value in beyond[edge]]
    return gain


def _poles(config: FrontEndConfig) -> Gains:
    """The poles of the low-pass prototype whose passband ends at 1 rad/s."""
    angles = np.pi * (np.arange(config.order) + 0.5) / config.order
    if config.shape == "butterworth":
        return np.asarray(-np.sin(angles) + 1j * np.cos(angles))
    spread = math.asinh((10 ** (config.chebyshev_ripple_db / 10) - 1) ** -0.5) / config.order
    return np.asarray(-math.sinh(spread) * np.sin(angles) + 1j * math.cosh(spread) * np.cos(angles))


@lru_cache(maxsize=16)
def _peak_delay_s(band: Filter) -> float:
    """Where the correlation with a C/A code of the same band and no phase error peaks."""
    delay_s, reach_s = 0.0, band.longest_delay_s
    if reach_s == 0:
        return 0.0
    frequency_hz = np.linspace(-band.stop_hz, band.stop_hz, 2001)
    response, gps = band.causal_response(frequency_hz), SIGNALS[System.GPS]
    cross = response * np.abs(response) * gps.power_spectrum(frequency_hz / gps.chip_rate_hz)
    for _ in range(5):
        trials_s = delay_s + np.linspace(-reach_s, reach_s, 41)
        peak = np.abs(np.exp(2j * np.pi * np.outer(trials_s, frequency_hz)) @ cross)
        delay_s, reach_s = float(trials_s[np.argmax(peak)]), reach_s / 15
    return delay_s
