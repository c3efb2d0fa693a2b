"""What arrives from one satellite, as functions of time."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from receiver.config.interval import Interval
from receiver.config.simulated_front_end import RepeaterConfig
from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite
from receiver.signals.signal import Chips, Signal
from receiver.simulation.seeds import Stream, generator, satellite_index

Floats = NDArray[np.float64]
Gains = NDArray[np.complex128]

LOS, REPEATER, ROOF = "los", "repeater", "roof_edge"  # the name of a diffracted ray ends in ROOF


@frozen
class PathHistory:
    """A row per distinct path, the LOS first, and a column per instant.

    `periods` counts the code periods that have arrived since the channel's first symbol. `gain`
    is the amplitude, of either sign, over that of the unblocked LOS, whose C/N0 is `cn0_dbhz`.
    `towards` has a third axis for east, north and up, and points to where the path comes from.
    The LOS's is a unit vector, and it is zero for a path with no direction.
    """

    names: tuple[str, ...]
    periods: Floats
    carrier_cycles: Floats
    gain: Floats
    towards: Floats
    cn0_dbhz: Floats


class DiffuseRays(Protocol):
    """Rays too many to count as paths. None is later than `longest_m`."""

    longest_m: float

    def rays(self, time_s: Floats, skyward: Floats) -> tuple[Floats, Gains]:
        """Excess delay in m and gain over the unblocked LOS, by instant and then by ray."""


class SatelliteChannel(Protocol):
    """One satellite. `symbols` has, for each component, +1 or -1 for every code period."""

    signal: Signal
    satellite: Satellite
    symbols: tuple[Chips, ...]
    scatter: DiffuseRays | None

    def rays(self, time_s: Floats) -> PathHistory:
        """The paths at these true times since the first sample."""


def within(intervals: Iterable[Interval], time_s: Floats) -> NDArray[np.bool_]:
    """Which instants lie in any of the intervals."""
    inside = np.zeros(time_s.shape, dtype=bool)
    for interval in intervals:
        inside |= (time_s >= (interval.start_s or -np.inf)) & (time_s < (interval.end_s or np.inf))
    return inside


class RepeatedChannel:
    """A channel with one more path: a repeater's copy of the unblocked LOS."""

    def __init__(self, channel: SatelliteChannel, repeater: RepeaterConfig, seed: int) -> None:
        self.signal, self.satellite = channel.signal, channel.satellite
        self.symbols, self.scatter = channel.symbols, channel.scatter
        self._channel, self._repeater = channel, repeater
        self._phase = generator(seed, Stream.REPEATER, satellite_index(self.satellite)).random()

    def rays(self, time_s: Floats) -> PathHistory:
        """The paths at these true times since the first sample."""
        rays, copy, signal = self._channel.rays(time_s), self._repeater, self.signal
        cycles = copy.doppler_hz * time_s
        late_chips = copy.delay_chips - cycles / signal.cycles_per_chip
        return PathHistory(
            (*rays.names, REPEATER),
            np.vstack([rays.periods, rays.periods[0] - late_chips / signal.code_chips]),
            np.vstack([rays.carrier_cycles, rays.carrier_cycles[0] + self._phase + cycles]),
            np.vstack([rays.gain, copy.amplitude * within([copy], time_s)]),
            np.vstack([rays.towards, np.zeros((1, time_s.size, 3))]),
            rays.cn0_dbhz,
        )
