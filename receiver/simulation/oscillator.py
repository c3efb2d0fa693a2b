"""The receiver's oscillator, which times the samples and makes the carrier replica."""

import math

import numpy as np

from receiver.config.simulation import OscillatorConfig
from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ
from receiver.simulation.channel import Floats, PathHistory, SatelliteChannel
from receiver.simulation.seeds import Stream, generator

# Allan deviation at 1 s of white, flicker and random-walk frequency noise.
_ALLAN_DEVIATIONS = {"tcxo": (4e-11, 1.2e-10, 3.6e-10), "ocxo": (1e-12, 5e-12, 5e-12)}
_STEP_S = 1e-3
_SLOW_STEPS = 8  # white noise rules below 8 ms, so the other two kinds are held that long


class Oscillator:
    """Offset, drift and power-law noise; time is the receiver's own, from its first sample."""

    def __init__(self, config: OscillatorConfig, seed: int, span_s: float) -> None:
        self._config = config
        self._noise_s = np.zeros(2) if config.kind == "ideal" else _noise_s(config, seed, span_s)

    def wander_s(self, time_s: Floats) -> Floats:
        """The random part of how far the clock is ahead."""
        position = np.clip(time_s / _STEP_S, 0, self._noise_s.size - 1)
        index = np.minimum(position.astype(np.int64), self._noise_s.size - 2)
        before, after = self._noise_s[index], self._noise_s[index + 1]
        return np.asarray(before + (position - index) * (after - before))

    def error_s(self, time_s: Floats, wander: bool = True) -> Floats:
        """How far the clock is ahead of true time. A fast clock lowers every Doppler."""
        steady_s = -time_s * (self._config.offset_hz + self._config.drift_hz_s * time_s / 2) / L1_HZ
        return steady_s + self.wander_s(time_s) if wander else steady_s

    def receive(
        self, channel: SatelliteChannel, time_s: Floats, wander: bool = True
    ) -> PathHistory:
        """A channel's paths as this clock sees them, without the IF."""
        error_s = self.error_s(time_s, wander)
        rays = channel.rays(time_s - error_s)
        cycles = rays.carrier_cycles - L1_HZ * error_s + self._config.lo_offset_hz * time_s
        return replace(rays, carrier_cycles=cycles)


def _noise_s(config: OscillatorConfig, seed: int, span_s: float) -> Floats:
    """Time error each ms. The three Allan variances go as 1/τ, 1 and τ."""
    deviations = np.array(_ALLAN_DEVIATIONS[config.kind])
    if config.allan_deviation is not None:
        deviations *= config.allan_deviation / np.linalg.norm(deviations)
    white, flicker, walk = deviations
    slow_s = _SLOW_STEPS * _STEP_S
    n = int(span_s / slow_s) + 2

    def normal(index: int, size: int) -> Floats:
        return generator(seed, Stream.CLOCK, index).standard_normal(size)

    # Half an integration turns unit white noise into flicker noise with S(f) = 1 / (π f).
    half_sum = np.cumprod(np.append(1.0, 1 - 0.5 / np.arange(1, n)))
    size = 1 << (2 * n).bit_length()
    pink = np.fft.irfft(np.fft.rfft(normal(0, n), size) * np.fft.rfft(half_sum, size))[:n]
    slow = flicker * math.sqrt(math.pi / (2 * math.log(2))) * pink
    slow += walk * math.sqrt(3 * slow_s) * np.cumsum(normal(1, n))
    frequency = np.repeat(slow, _SLOW_STEPS)
    frequency += white / math.sqrt(_STEP_S) * normal(2, frequency.size)
    return np.append(0.0, np.cumsum(frequency) * _STEP_S)
