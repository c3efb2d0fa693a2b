"""What a simulation really contains. Only scoring reads it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from receiver.config.simulation import SimulationConfig
from receiver.frozen import frozen
from receiver.gnss.constants import L1_HZ, SPEED_OF_LIGHT_M_S
from receiver.gnss.geodesy import azimuth_elevation_deg
from receiver.gnss.satellite import Satellite, System
from receiver.signals.signal import Signal
from receiver.simulation.channel import LOS, ROOF, Floats, PathHistory, SatelliteChannel
from receiver.simulation.modulation import ChipShape, components
from receiver.simulation.oscillator import Oscillator

_DIFFERENCE_S = 0.02


@frozen
class TruePath:
    """One path. Delay, amplitude and phase are relative to the unblocked LOS; Doppler is not.

    The angles say where it arrives from, and are NaN for a repeater's copy. `source` is its key in
    the configuration, such as `echoes.0`, `ground`, `walls.2` or `walls.2.roof_edge`.
    """

    is_los: bool
    excess_delay_m: float
    doppler_hz: float
    doppler_rate_hz_s: float
    relative_amplitude: float
    relative_phase_rad: float
    azimuth_deg: float = math.nan
    elevation_deg: float = math.nan
    source: str = ""


@frozen
class TrueSignal:
    """One satellite at one instant, oscillator errors included and the IF excluded.

    The scalars describe the unblocked LOS, even while it is blocked. `paths` holds the paths that
    are present, earliest first. Scattered rays are not among them: `diffuse_power` is their sum
    over the unblocked LOS's, with the mean and the rms spread of their excess delays. `chip` is
    the shape sent on the component that is tracked.
    """

    signal: Signal
    chip: ChipShape
    prn: int
    time_s: float
    code_phase_chips: float
    doppler_hz: float
    doppler_rate_hz_s: float
    carrier_cycles: float
    cn0_dbhz: float
    azimuth_deg: float
    elevation_deg: float
    los_present: bool
    paths: tuple[TruePath, ...]
    diffuse_power: float
    diffuse_delay_m: float
    diffuse_spread_m: float

    @property
    def counted_paths(self) -> tuple[TruePath, ...]:
        """The paths less the faint rays that every roof edge sends beside a LOS."""
        return tuple(p for p in self.paths if not (self.los_present and p.source.endswith(ROOF)))

    @property
    def los_cn0_dbhz(self) -> float:
        """The C/N0 of the LOS after foliage and roof edges; if it is absent, `cn0_dbhz`."""
        amplitude = next((path.relative_amplitude for path in self.paths if path.is_los), 1.0)
        return self.cn0_dbhz + 20 * math.log10(amplitude)


class Truth:
    """Times count the samples delivered, as `time_s` does in a run's tables.

    Wherever a satellite is asked for, a plain number stands for that GPS PRN.
    """

    def __init__(
        self,
        config: SimulationConfig,
        bandwidth_hz: float,
        channels: Sequence[SatelliteChannel],
        clock: Oscillator,
        antenna_m: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.bandwidth_hz = bandwidth_hz
        self.satellites = tuple(channel.satellite for channel in channels)
        self.prns = tuple(prn for system, prn in self.satellites if system is System.GPS)
        self._config = config
        self._channels = {channel.satellite: channel for channel in channels}
        self._clock = clock
        self._antenna_m = antenna_m

    def at(self, satellite: Satellite | int, time_s: float, span_s: float = 1.024) -> TrueSignal:
        """The signal of one satellite.

        Oscillator noise, strides, shaking and braking change the Doppler within a CPI. They enter
        the Doppler and its rate through a parabola fitted to the phase over `span_s`.
        """
        channel, now_s = self._channels[as_satellite(satellite)], self._clock_time_s(time_s)
        signal, rays = channel.signal, self._clock.receive(channel, np.array([now_s]))
        doppler_hz, rate_hz_s = self._doppler(channel, now_s, span_s)
        periods, cycles = rays.periods[:, 0], rays.carrier_cycles[:, 0]
        excess_m = (periods[0] - periods) * signal.code_period_s * SPEED_OF_LIGHT_M_S
        gain = rays.gain[:, 0] * np.exp(2j * np.pi * ((cycles - cycles[0]) % 1))
        # Within the first Fresnel zone, an edge's ray and the LOS are one wave.
        for index, name in enumerate(rays.names):
            if name.endswith(ROOF) and excess_m[index] < signal.wavelength_m / 2:
                gain[0], gain[index] = gain[0] + gain[index], 0
        towards = rays.towards[:, 0]
        angles_deg = np.where(towards.any(axis=1), azimuth_elevation_deg(towards), np.nan)
        columns = np.vstack(
            [excess_m, doppler_hz, rate_hz_s, abs(gain), np.angle(gain), angles_deg]
        )
        paths = (
            TruePath(rays.names[i] == LOS, *columns[:, i].tolist(), source=rays.names[i])  # type: ignore[misc]
            for i in np.argsort(excess_m, kind="stable")
            if gain[i] != 0
        )
        power, delay_m, spread_m = self._diffuse(channel, rays, now_s)
        return TrueSignal(
            signal=signal,
            chip=components(signal, self._config.fast_subcarrier)[0].chip,
            prn=channel.satellite.prn,
            time_s=time_s,
            code_phase_chips=float(periods[0] % 1 * signal.code_chips),
            doppler_hz=float(doppler_hz[0]),
            doppler_rate_hz_s=float(rate_hz_s[0]),
            carrier_cycles=float(cycles[0]),
            cn0_dbhz=float(rays.cn0_dbhz[0]),
            azimuth_deg=float(angles_deg[0, 0]),
            elevation_deg=float(angles_deg[1, 0]),
            los_present=bool(gain[0] != 0),
            paths=tuple(paths),
            diffuse_power=power,
            diffuse_delay_m=delay_m,
            diffuse_spread_m=spread_m,
        )

    def bit(self, satellite: Satellite | int, time_s: float) -> int:
        """The data symbol, +1 or -1, that arrives by the LOS. B1C gives its secondary code."""
        channel = self._channels[as_satellite(satellite)]
        rays = self._clock.receive(channel, np.array([self._clock_time_s(time_s)]))
        return int(channel.symbols[-1][int(rays.periods[0, 0]) % channel.symbols[-1].size])

    def position_m(self, time_s: float) -> Floats | None:
        """The antenna's ECEF position, or None where there is no scene."""
        if self._antenna_m is None:
            return None
        now_s = np.array([self._clock_time_s(time_s)])
        return np.asarray(self._antenna_m(now_s - self._clock.error_s(now_s))[0])

    def _doppler(
        self, channel: SatelliteChannel, now_s: float, span_s: float
    ) -> tuple[Floats, Floats]:
        """Each path's Doppler and rate."""
        across_s = np.linspace(-span_s / 2, span_s / 2, 257)
        offsets_s = _DIFFERENCE_S * np.arange(-1, 2) if self._config.motion.is_smooth else across_s
        cycles = self._clock.receive(channel, now_s + offsets_s, wander=False).carrier_cycles.T
        terms = np.polyfit(offsets_s, cycles - cycles[0], 2)
        wander = np.polyfit(across_s, -L1_HZ * self._clock.wander_s(now_s + across_s), 2)
        return terms[1] + wander[1], 2 * (terms[0] + wander[0])

    def _diffuse(
        self, channel: SatelliteChannel, rays: PathHistory, now_s: float
    ) -> tuple[float, float, float]:
        """The scattered rays' power, and the mean and the spread of their delays."""
        if channel.scatter is not None:
            time_s = np.array([now_s])
            delay_m, gain = channel.scatter.rays(
                time_s - self._clock.error_s(time_s), rays.towards[0]
            )
            if (power := np.abs(gain) ** 2).any():
                mean_m = np.average(delay_m, weights=power)
                variance = np.average((delay_m - mean_m) ** 2, weights=power)
                return float(power.sum()), float(mean_m), math.sqrt(variance)
        return 0.0, math.nan, math.nan

    def _clock_time_s(self, time_s: float) -> float:
        lost = sum(self._config.samples_lost(d) for d in self._config.drops if d.time_s <= time_s)
        return time_s + lost / self._config.sample_rate_hz


def as_satellite(satellite: Satellite | int) -> Satellite:
    """A plain number as that GPS PRN."""
    return satellite if isinstance(satellite, Satellite) else Satellite(System.GPS, satellite)
