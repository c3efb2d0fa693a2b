"""Whole data bits from the rows of successive CPIs."""

import numpy as np

from receiver.dsp.jit import kernel
from receiver.frozen import frozen
from receiver.multipath.bits import BitTiming
from receiver.multipath.fit_kernel import Floats, Singles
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
    before, after = sum(old.ratios[-1 - place :].tolist()), sum(rest.tolist())
    return before * after < 0 if min(abs(before), abs(after)) > _SURE_RATIO else None


def read_bits(
    old: Unread | None, new: Unread, timing: BitTiming, signal: Signal
) -> tuple[Bits | None, Unread]:
    """The bits that are now whole, and what is left."""
    first_period, has_bits = (old or new).first_period, timing.sure and signal.symbol_rows
    lead = (first_period - timing.edge) % signal.symbol_rows if has_bits else 0
    later, length = new.first_period - first_period, signal.symbol_rows if has_bits else 0
    kept = (old.ratios, old.edge_ratios) if old else (new.ratios[:0], new.ratios[:0])
    llr, edge_llr, rest, rest_edges = _summed_bits(
        *kept, new.ratios, new.edge_ratios, lead, later, length
    )
    first_period -= lead
    if not has_bits:  # as a pilot has none
        dropped = max(rest.size - _MOST_WAITING_ROWS, 0)
        # Edges that were read at a guessed place say nothing.
        return None, Unread(first_period + dropped, rest[dropped:], np.zeros(rest.size - dropped))
    bits = Bits(first_period, llr, edge_llr=edge_llr if np.count_nonzero(edge_llr) else None)
    return bits if llr.size else None, Unread(first_period + llr.size * length, rest, rest_edges)


@kernel
def _summed_bits(
    old: Floats,
    old_edges: Floats,
    new: Floats,
    new_edges: Floats,
    lead: int,
    later: int,
    length: int,
) -> tuple[Singles, Singles, Floats, Floats]:
    """The ratios and edge ratios of whole bits of `length` rows, and of the rows that are left.

    The old rows begin `lead` rows into a bit, and the new ones `later` rows after them. As the
    code slides against the CPIs, a period is now and then skipped or seen twice.
    """
    rows = np.zeros((2, lead + max(later + new.size, 0)))
    for m in range(min(old.size, later)):
        rows[0, lead + m], rows[1, lead + m] = old[m], old_edges[m]
    for m in range(max(-later, 0), new.size):
        rows[0, lead + later + m], rows[1, lead + later + m] = new[m], new_edges[m]
    count = rows.shape[1] // length if length else 0
    sums = np.empty((2, count), np.float32)
    for k in range(2):
        for bit in range(count):
            total = 0.0
            for m in range(bit * length, (bit + 1) * length):
                total += rows[k, m]
            sums[k, bit] = total
    return sums[0], sums[1], rows[0, count * length :], rows[1, count * length :]
