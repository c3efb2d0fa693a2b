"""Whole data bits from the rows of successive CPIs."""

import numpy as np

from receiver.frozen import frozen
from receiver.multipath.bits import BitTiming
from receiver.multipath.fit_kernel import Floats
from receiver.multipath.records import Bits
from receiver.signals.signal import Signal

_SURE_RATIO = 4.0
_MOST_WAITING_ROWS = 6000  # every subframe has edges enough


@frozen
class Unread:
    """The ratios of `Separated` by code period, until their bit ends and its edge is known."""

    first_period: int
    ratios: Floats
    edge_ratios: Floats

    @property
    def rows(self) -> Floats:
        """The two, one above the other."""
        return np.array([self.ratios, self.edge_ratios])


def is_inverted(old: Unread | None, new: Unread, timing: BitTiming, signal: Signal) -> bool | None:
    """Whether the two parts of the bit that spans two CPIs differ in sign; None if unsure."""
    if not (old and old.ratios.size and timing.sure):
        return None
    place = (old.first_period + old.ratios.size - 1 - timing.edge) % signal.symbol_rows
    end = old.first_period + old.ratios.size - 1 - place + signal.symbol_rows
    # One row is left out, since a period may have been skipped or seen twice.
    rest = new.ratios[: max(end - new.first_period - 1, 0)]
    before, after = float(old.ratios[-1 - place :].sum()), float(rest.sum())
    return before * after < 0 if min(abs(before), abs(after)) > _SURE_RATIO else None


def read_bits(
    old: Unread | None, new: Unread, timing: BitTiming, signal: Signal
) -> tuple[Bits | None, Unread]:
    """The bits that are now whole, and what is left."""
    first_period, rows = new.first_period, new.rows
    if old and old.first_period <= first_period:
        # As the code slides against the CPIs, a period is now and then skipped or seen twice.
        earlier = np.zeros((2, first_period - old.first_period))
        earlier[:, : old.ratios.size] = old.rows[:, : earlier.shape[1]]
        first_period, rows = old.first_period, np.concatenate([earlier, rows], axis=1)
    elif old:
        first_period, rows = old.first_period, rows[:, old.first_period - first_period :]
    if not (timing.sure and signal.symbol_rows):  # a pilot has no bits
        dropped = max(rows.shape[1] - _MOST_WAITING_ROWS, 0)
        rows[1] = 0  # edges that were read at a guessed place say nothing
        return None, Unread(first_period + dropped, *rows[:, dropped:])
    lead = (first_period - timing.edge) % signal.symbol_rows
    first_period, rows = first_period - lead, np.concatenate([np.zeros((2, lead)), rows], axis=1)
    used = rows.shape[1] // signal.symbol_rows * signal.symbol_rows
    llr, edge_llr = rows[:, :used].reshape(2, -1, signal.symbol_rows).sum(axis=2).astype(np.float32)
    bits = Bits(first_period, llr, edge_llr=edge_llr if edge_llr.any() else None)
    return bits if used else None, Unread(first_period + used, *rows[:, used:])
