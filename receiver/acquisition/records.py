"""What acquisition reports."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol

from receiver.frozen import frozen, replace
from receiver.gnss.satellite import Satellite, System
from receiver.signals.catalogue import SIGNALS
from receiver.signals.signal import Signal


@frozen
class Acquisition:
    """The best cell of one PRN's search.

    `code_offset_s` runs from the first sample searched to the first start of a code period.
    `metric` is the peak over the detection threshold.
    """

    prn: int
    detected: bool
    doppler_hz: float
    code_offset_s: float
    cn0_dbhz: float
    metric: float
    signal: Signal = SIGNALS[System.GPS]

    @property
    def satellite(self) -> Satellite:
        """The system and PRN."""
        return Satellite(self.signal.system, self.prn)

    def delay_to_s(self, other: "Acquisition") -> float:
        """How much later the other code arrives, within half a period either way."""
        return math.remainder(other.code_offset_s - self.code_offset_s, self.signal.code_period_s)

    def seen_earlier(self, by_s: float, carrier_offset_hz: float = 0.0) -> "Acquisition":
        """The same signal, counted from a first sample this much earlier."""
        speed = 1 + (self.doppler_hz - carrier_offset_hz) / self.signal.carrier_hz
        offset_s = (self.code_offset_s + by_s * speed) % self.signal.code_period_s
        return replace(self, code_offset_s=offset_s)


@frozen
class Loss:
    """Samples lost within a search, `after_s` from its start.

    The results hold for the longer side: the later one if the loss `is_early`. With
    `is_swapped`, an odd number of values went, so I and Q trade places there.
    """

    after_s: float
    is_early: bool
    is_swapped: bool

    def describe(self, start_s: float) -> str:
        """The warning, for a search begun at `start_s`."""
        swap = ", where I and Q trade places" if self.is_swapped else ""
        return (
            f"Samples were lost at {start_s + self.after_s:.3f} s{swap}. The code offsets hold "
            f"for the samples {'after' if self.is_early else 'before'} that."
        )


@frozen
class Search:
    """One search, begun at `time_s`, with a result for every PRN tried.

    A result is the satellite's earliest peak; `copies` has any later ones, beyond the taps.
    `carrier_offset_hz` is a part of every Doppler that the codes plainly do not follow.
    """

    time_s: float
    results: tuple[Acquisition, ...]
    warnings: tuple[str, ...] = ()
    copies: tuple[Acquisition, ...] = ()
    carrier_offset_hz: float = 0.0
    loss: Loss | None = None

    @property
    def found(self) -> tuple[Acquisition, ...]:
        """The detected satellites, strongest first."""
        return tuple(sorted((r for r in self.results if r.detected), key=lambda r: -r.cn0_dbhz))

    def mirrored(self) -> "Search":
        """The same search as it would be with Q negated."""
        search = self._changed(lambda each: replace(each, doppler_hz=-each.doppler_hz))
        return replace(search, carrier_offset_hz=-self.carrier_offset_hz)

    def seen_earlier(self, by_s: float) -> "Search":
        """The same results, counted from a first sample this much earlier."""
        return self._changed(lambda each: each.seen_earlier(by_s, self.carrier_offset_hz))

    def _changed(self, change: Callable[[Acquisition], Acquisition]) -> "Search":
        results, copies = (tuple(map(change, group)) for group in (self.results, self.copies))
        return replace(self, results=results, copies=copies)


class Replica(Protocol):
    """The code and carrier with which a satellite is being tracked."""

    @property
    def prn(self) -> int:
        """The satellite's number."""

    @property
    def signal(self) -> Signal:
        """The signal tracked."""

    @property
    def carrier_offset_hz(self) -> float:
        """The part of the Doppler that the code does not follow."""

    def doppler_at(self, time_s: float) -> float:
        """The carrier's frequency."""

    def chips_at(self, time_s: float) -> float:
        """The code's phase."""


def as_found(replica: Replica, time_s: float) -> Acquisition:
    """A tracked satellite as a search from `time_s` would find it, but with no C/N0."""
    signal = replica.signal
    offset_s = -float(replica.chips_at(time_s)) % signal.code_chips / signal.chip_rate_hz
    doppler_hz = float(replica.doppler_at(time_s))
    return Acquisition(replica.prn, True, doppler_hz, offset_s, math.nan, math.inf, signal)


def named(results: Iterable[Acquisition]) -> str:
    """Such as "PRN 5, 17", or "G05, E11" where there are other systems than GPS."""
    satellites = sorted({result.satellite for result in results})
    if all(satellite.system is System.GPS for satellite in satellites):
        return f"PRN {', '.join(str(satellite.prn) for satellite in satellites)}"
    return ", ".join(map(str, satellites))
