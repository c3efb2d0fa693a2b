"""Correlate one CPI from the feed, and stop it short where samples were lost."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import call
from typing import Any

import numpy as np

from receiver.acquisition.recheck import Change, recheck
from receiver.correlation.breaks import WINDOW_ROWS, find_breaks
from receiver.correlation.cancellation import cancel_leaks
from receiver.correlation.copies import Copies
from receiver.correlation.correlator import Accumulator, SlowTime, Spread
from receiver.correlation.presence import weighted
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering
from receiver.frontend.feed import Feed
from receiver.frozen import frozen
from receiver.signals.signal import ROW_S

_HELD_SAMPLES = 4_400_000  # 18 MB, which holds a default CPI at 4 Msps
_CONTEXT_ROWS = 128
_FEWEST_FOLLOWED_ROWS = 16
_FEWEST_AHEAD_SAMPLES = 650_000  # with fewer, setting up twice would cost more than overlap saves


@frozen
class Gathered:
    """The rows there were, and the instant at which samples were lost, if any."""

    slow_times: list[SlowTime]
    n_rows: int
    gap_s: float | None
    is_swapped: bool = False  # I and Q trade places at the gap


class Gatherer:
    """Correlates in strides, so that a long CPI needs no more memory than a short one."""

    def __init__(self, feed: Feed, bank: TapBank, fixed: bool, spread: Spread) -> None:
        self._feed, self._bank, self._fixed, self._spread = feed, bank, fixed, spread
        held_samples = _HELD_SAMPLES // 2 if bank.is_wide else _HELD_SAMPLES  # the taps are larger
        self.stride_rows = max(held_samples // bank.row_samples, _CONTEXT_ROWS)
        self._earlier: Accumulator | None = None
        self.copies = Copies(bank)

    def ahead(
        self, steerings: Sequence[Steering], start_s: float, n_rows: int
    ) -> Callable[[], object] | None:
        """A job that begins on the next CPI before its steerings are known.

        It correlates the first stride. Nothing else may use the feed while it runs. `gather` then
        correlates again only those satellites whose steering has moved much.
        """
        feed, wanted = self._feed, n_rows + 2 * WINDOW_ROWS
        end_row, next_end_row = (min(k * self.stride_rows, wanted) for k in (1, 2))
        if not steerings or end_row * self._bank.row_samples < _FEWEST_AHEAD_SAMPLES:
            return None
        if self.copies.beside(steerings):
            return partial(self.read, start_s, n_rows)
        rows = Accumulator(self._bank, steerings, feed.origin_s, start_s, next_end_row)

        def job() -> None:
            self._correlate(rows, end_row, next_end_row)
            self._earlier = rows

        return job

    def read(self, start_s: float, n_rows: int) -> None:
        """Read the first stride of a CPI, whose rows may start up to a row late."""
        end_row = min(self.stride_rows, n_rows + 2 * WINDOW_ROWS) + 1
        self._feed.fill(self._feed.sample_at(start_s) + end_row * self._bank.row_samples)

    def forget(self) -> None:
        """Drop the rows kept for `gather`, since the samples have changed."""
        self._earlier = None

    def gather(
        self, steerings: Sequence[Steering], start_s: float, n_rows: int, keep: bool = False
    ) -> Gathered:
        """Up to `n_rows` from `start_s`. With `keep`, the samples can be gathered again.

        A few more rows are correlated, to see a break at the very end.
        """
        feed, wanted = self._feed, n_rows + 2 * WINDOW_ROWS
        copies, n = self.copies.beside(steerings), len(steerings)
        rows = Accumulator(self._bank, [*steerings, *copies], feed.origin_s, start_s, wanted)
        checked = 0
        while True:
            begun = rows.n_done
            end_row, next_end_row = (min(begun + k * self.stride_rows, wanted) for k in (1, 2))
            ended = not self._correlate(rows, end_row, None if keep else next_end_row)
            end_row = rows.n_done
            new_rows = range(begun, end_row)
            cancelled = bool(new_rows) and cancel_leaks(rows, new_rows, self._spread, len(copies))
            if not keep or cancelled:
                self._earlier = None
            elif not begun:
                self._earlier = rows
            first = max(checked - _CONTEXT_ROWS, 0)
            upto = end_row if ended else end_row - WINDOW_ROWS
            taps = rows.taps[:, first:end_row]
            for suspect in find_breaks(taps, self._bank, checked - first, upto - first):
                row = first + suspect.row
                gap_s = start_s + (row + 0.5) * ROW_S
                after_s = gap_s + 2 * ROW_S
                change = Change.LOST if suspect.certain else recheck(feed, steerings, after_s)
                if change is not Change.NONE:
                    done = min(row - 2, n_rows)
                    slow_times = weighted(rows.slow_times(done)[:n], feed.envelopes)
                    return Gathered(slow_times, done, gap_s, change is Change.SWAPPED)
            if ended or end_row == wanted:
                done = min(end_row, n_rows)
                if done >= _FEWEST_FOLLOWED_ROWS:
                    self.copies.follow(copies, rows.taps[n:, :done])
                return Gathered(weighted(rows.slow_times(done)[:n], feed.envelopes), done, None)
            checked = upto
            if not keep:
                feed.release(start_s + min(checked, n_rows) * ROW_S)

    def unchecked(
        self, steerings: Sequence[Steering], start_s: float, n_rows: int
    ) -> list[SlowTime]:
        """Up to `n_rows` from `start_s`, breaks and all, keeping the samples."""
        wanted = n_rows + 2 * WINDOW_ROWS
        rows = Accumulator(self._bank, steerings, self._feed.origin_s, start_s, wanted)
        self._correlate(rows, wanted)
        self._earlier = rows
        return rows.slow_times(min(rows.n_done, n_rows))

    def _correlate(self, rows: Accumulator, end_row: int, read_to_row: int | None = None) -> bool:
        """Read and correlate up to `end_row`, and meanwhile read on; False if the samples stop."""
        feed, earlier, spread = self._feed, self._earlier, self._spread
        if not (whole := feed.fill(int(rows.row_ends[end_row - 1]))):
            end_row = int(np.searchsorted(rows.row_ends, feed.end, side="right"))
        if earlier and earlier.start_s != rows.start_s:
            earlier = None
        later_end = int(rows.row_ends[read_to_row - 1]) if read_to_row else 0
        if whole and later_end > feed.end and not feed.may_stall:
            feed.reserve(later_end)
            spread = partial(_spread_beside, spread, partial(feed.fill, later_end))
        rows.add(feed.planes, feed.first, end_row, self._fixed, spread, earlier)
        feed.fill(later_end)
        return whole


def _spread_beside(
    spread: Spread, first: Callable[[], Any], function: Callable[[Any], Any], items: Iterable[Any]
) -> list[Any]:
    """`spread`, with another task before its own."""
    return list(spread(call, [first, *(partial(function, item) for item in items)]))[1:]
