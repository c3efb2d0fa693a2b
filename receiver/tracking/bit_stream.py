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
    first_period, has_bits = (old or new).first_period, timing.sure and signal.symbol_rows
    lead = (first_period - timing.edge) % signal.symbol_rows if has_bits else 0
    # As the code slides against the CPIs, a period is now and then skipped or seen twice.
    later = new.first_period - first_period
    rows = np.zeros((2, lead + max(later + new.ratios.size, 0)))
    for part, at, kept in (
        (old, lead, slice(max(later, 0))),
        (new, lead + max(later, 0), slice(max(-later, 0), None)),
    ):
        if part:
            end = at + part.ratios[kept].size
            rows[0, at:end], rows[1, at:end] = part.ratios[kept], part.edge_ratios[kept]
    first_period -= lead
    if not has_bits:  # as a pilot has none
        dropped = max(rows.shape[1] - _MOST_WAITING_ROWS, 0)
        rows[1] = 0  # edges that were read at a guessed place say nothing
        return None, Unread(first_period + dropped, *rows[:, dropped:])
    used = rows.shape[1] // signal.symbol_rows * signal.symbol_rows
    llr, edge_llr = rows[:, :used].reshape(2, -1, signal.symbol_rows).sum(axis=2).astype(np.float32)
    bits = Bits(first_period, llr, edge_llr=edge_llr if np.count_nonzero(edge_llr) else None)
    return bits if used else None, Unread(first_period + used, *rows[:, used:])
