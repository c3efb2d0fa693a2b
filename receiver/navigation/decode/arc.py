"""What the frame synchronisation of one arc offers, whatever the message."""

from dataclasses import dataclass

import numpy as np

from receiver.gnss.geodesy import Floats
from receiver.gnss.time import WEEK_S
from receiver.multipath.records import Bits

WEEK_MS = 1000 * WEEK_S

_KEPT_MS = 60_000  # symbols wait this long for the frames to be found
_KEPT_LOCKS = 8


@dataclass(eq=False)
class CarrierRun:
    """A stretch without a slip. `inverted` is the carrier's polarity, once that is known."""

    inverted: bool | None = None


class Frames:
    """An arc's offset: its transmit time of week, in ms, less the ms in its count of code periods.

    This base serves a pilot whose message is not decoded, so its offset stays unknown.
    `edge_period` is where data bits start, modulo their length, if they span several periods.
    """

    def __init__(self) -> None:
        self.run = CarrierRun(inverted=False)  # a pilot leaves no half cycle open
        self.edge_period: int | None = None
        self.locked = False
        self._locks: list[tuple[int, int]] = []  # (first period, offset)

    def offset_ms(self, period: int) -> int | None:
        """The offset at one of the arc's code periods, past ones included."""
        for first, offset_ms in reversed(self._locks):
            if first <= period:
                return offset_ms
        return self._locks[0][1] if self._locks else None

    def push(self, bits: Bits | None, slipped: bool) -> None:
        """Take one CPI's symbols."""
        if slipped:
            self.run = CarrierRun(inverted=False)

    def expect(self, offset_ms: float, tolerance_ms: float) -> None:
        """Lock near an offset known from elsewhere, if the symbols bear it out."""

    def finish(self) -> None:
        """Make what can be made of the last symbols, since no more will come."""

    def _note_lock(self, first_period: int, offset_ms: int) -> None:
        self._locks = [*self._locks[1 - _KEPT_LOCKS :], (first_period, offset_ms % WEEK_MS)]
        self.locked = True


class SymbolBuffer:
    """The latest soft symbols of an arc, numbered from its first. Missing ones are zero."""

    def __init__(self, first_period: int, symbol_periods: int, symbol_ms: int) -> None:
        self._first_period, self._symbol_periods = first_period, symbol_periods
        self._kept = _KEPT_MS // symbol_ms
        self._values: Floats = np.zeros((2, 0))  # of the symbols, and of the edges before them
        self.start = 0

    @property
    def stop(self) -> int:
        """The number of the next symbol."""
        return self.start + int(self._values.shape[1])

    def period(self, number: int) -> int:
        """The code period at which a symbol starts."""
        return self._first_period + self._symbol_periods * number

    def follows(self, bits: Bits) -> bool:
        """Whether the bits keep to this buffer's edges, after no great gap."""
        missing, shift = divmod(bits.first_period - self.period(self.stop), self._symbol_periods)
        return not shift and self.start - self.stop <= missing < self._kept

    def append(self, bits: Bits) -> None:
        """Add bits that follow. Symbols that are already here stay as they are."""
        missing = (bits.first_period - self.period(self.stop)) // self._symbol_periods
        dropped = max(self.stop - self.start - self._kept, 0)
        old, llr = self._values[:, dropped:], bits.llr[max(-missing, 0) :]
        first = old.shape[1] + max(missing, 0)
        self._values = np.zeros((2, first + llr.size))
        self._values[:, : old.shape[1]] = old
        np.copyto(self._values[0, first:], llr, where=abs(llr) < 1e30)
        if bits.edge_llr is not None:
            self._values[1, first:] = bits.edge_llr[max(-missing, 0) :]
        self.start += dropped

    def read(self, start: int, stop: int) -> Floats:
        """Those symbols, with zeros for any that the buffer does not hold."""
        return _padded(self._values[0], start - self.start, stop - self.start)

    def read_edges(self, start: int, stop: int) -> Floats:
        """The same for the edge before each symbol; see `Bits.edge_llr`."""
        return _padded(self._values[1], start - self.start, stop - self.start)


def _padded(values: Floats, start: int, stop: int) -> Floats:
    first, last = max(start, 0), min(stop, len(values))
    if (first, last) == (start, stop):
        return values[start:stop]
    padded = np.zeros(stop - start)
    if first < last:
        padded[first - start : last - start] = values[first:last]
    return padded


def wrap_week(milliseconds: float) -> float:
    """A difference of times of week, taken the short way round."""
    return (milliseconds + WEEK_MS // 2) % WEEK_MS - WEEK_MS // 2
