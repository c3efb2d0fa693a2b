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
        self._origin = 0  # the symbol in its first column
        self.start = self.stop = 0  # the oldest symbol held, and the next to come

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
        new, first = slice(max(-missing, 0), None), self.stop + max(missing, 0)
        llr, self.start = bits.llr[new], max(self.start, self.stop - self._kept)
        if first + llr.size - self._origin > self._values.shape[1]:
            old = self._values[:, self.start - self._origin : self.stop - self._origin]
            self._values = np.zeros((2, first + llr.size - self.start + self._kept))
            self._values[:, : old.shape[1]], self._origin = old, self.start
        self.stop = first + llr.size
        columns = slice(first - self._origin, self.stop - self._origin)
        np.copyto(self._values[0, columns], llr, where=abs(llr) < 1e30)
        if bits.edge_llr is not None:
            self._values[1, columns] = bits.edge_llr[new]

    def read(self, start: int, stop: int) -> Floats:
        """Those symbols, with zeros for any that the buffer does not hold."""
        return self._padded(0, start, stop)

    def read_edges(self, start: int, stop: int) -> Floats:
        """The same for the edge before each symbol; see `Bits.edge_llr`."""
        return self._padded(1, start, stop)

    def _padded(self, row: int, start: int, stop: int) -> Floats:
        if self.start <= start and stop <= self.stop:
            return self._values[row, start - self._origin : stop - self._origin]
        padded, first, last = np.zeros(stop - start), max(start, self.start), min(stop, self.stop)
        if first < last:
            padded[first - start : last - start] = self._padded(row, first, last)
        return padded


def wrap_week(milliseconds: float) -> float:
    """A difference of times of week, taken the short way round."""
    return (milliseconds + WEEK_MS // 2) % WEEK_MS - WEEK_MS // 2
