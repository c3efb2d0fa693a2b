"""What is kept of an epoch while it waits for the message, and the state that epochs share."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from statistics import median_low
from typing import Any, NamedTuple

from receiver.frozen import frozen, replace
from receiver.gnss.constants import SPEED_OF_LIGHT_M_S
from receiver.gnss.satellite import Satellite
from receiver.gnss.time import GpsTime
from receiver.multipath.records import PathSet
from receiver.navigation.decode.arc import WEEK_MS, CarrierRun, Frames, wrap_week

MILLISECOND_M = SPEED_OF_LIGHT_M_S * 1e-3
NOMINAL_TRANSIT_MS = 76  # from a medium orbit, to 20 ms; a geosynchronous one adds some 50


class KnownTime(NamedTuple):
    """What stored observations say in place of the message: arcs' offsets, and a dated instant."""

    offsets_ms: Mapping[Satellite, int]
    date: GpsTime | None


@dataclass(eq=False)
class Arc:
    """One unbroken track of a satellite."""

    number: int
    start_s: float
    frames: Frames


@dataclass(eq=False)
class Segment:
    """A stretch of continuous samples, and what the message has said of its time."""

    number: int
    start_s: float
    end_s: float
    heard_origin_ms: int | None = None  # of week, roughly, from the latest frames
    date: GpsTime | None = None


class Measurement(NamedTuple):
    """A row of the tracker, less its bits and detail.

    Its arc's *offset* is the transmit time of week less `counted_ms` and the code phase.
    """

    row: PathSet
    satellite: Satellite
    arc: Arc
    run: CarrierRun
    known_ms: int | None = None

    @property
    def counted_ms(self) -> int:
        """The whole code periods since the arc began."""
        return self.row.code_periods * self.row.signal.rows_per_period

    def framed_ms(self) -> int | None:
        """The offset according to the arc's frames."""
        if self.known_ms is not None:
            return self.known_ms
        return self.arc.frames.offset_ms(self.row.code_periods)


@frozen
class PendingEpoch:
    """An epoch. `offset_cycles` is the integral of the carrier offset up to it.

    `rough_fixes` spares the final pass a problem that the live pass has solved.
    """

    time_s: float
    cpi_s: float
    segment: Segment
    measurements: tuple[Measurement, ...]
    carrier_offset_hz: float = 0.0
    offset_cycles: float = 0.0
    rough_fixes: dict[Hashable, Any] = field(default_factory=dict, compare=False)

    def framed_origin_ms(self) -> int | None:
        """The clock origin, in ms of week, that gives the framed arcs the nominal transit time."""
        elapsed_ms = math.floor(self.time_s * 1000) - NOMINAL_TRANSIT_MS
        origins = [
            offset_ms + m.counted_ms - elapsed_ms
            for m in self.measurements
            if (offset_ms := m.framed_ms()) is not None
        ]
        if not origins:
            return None
        return int(origins[0] + median_low(wrap_week(o - origins[0]) for o in origins)) % WEEK_MS

    def pseudorange_m(self, measurement: Measurement, origin_ms: int, offset_ms: int) -> float:
        """Whole milliseconds are kept as integers: a float time of week resolves only 3 cm."""
        whole_ms, fraction_ms = divmod(self.time_s * 1000, 1)
        transit_ms = wrap_week(origin_ms + int(whole_ms) - offset_ms - measurement.counted_ms)
        code_m = measurement.row.code_phase_chips * measurement.row.signal.chip_m
        return (transit_ms + fraction_ms) * MILLISECOND_M - code_m

    def mirrored(self) -> "PendingEpoch":
        """The epoch as it would be with the other sign of Q."""
        return replace(
            self,
            measurements=tuple(m._replace(row=_mirrored(m.row)) for m in self.measurements),
            carrier_offset_hz=-self.carrier_offset_hz,
            offset_cycles=-self.offset_cycles,
        )


def clock_reading(origin_ms: int, time_s: float) -> GpsTime:
    """The time that a clock with that origin shows at `time_s`."""
    week, milliseconds = divmod(origin_ms, WEEK_MS)
    return GpsTime(week, milliseconds / 1000) + time_s


def _mirrored(row: PathSet) -> PathSet:
    loop, history = row.conventional, row.carrier_history_cycles
    return replace(
        row,
        doppler_hz=-row.doppler_hz,
        doppler_rate_hz_s=-row.doppler_rate_hz_s,
        carrier_cycles=-row.carrier_cycles,
        carrier_history_cycles=None if history is None else -history,
        paths=tuple(
            replace(path, doppler_hz=-path.doppler_hz, doppler_rate_hz_s=-path.doppler_rate_hz_s)
            for path in row.paths
        ),
        conventional=replace(
            loop, doppler_hz=-loop.doppler_hz, carrier_cycles=-loop.carrier_cycles
        ),
    )
