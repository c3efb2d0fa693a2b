"""The signals in one stretch of samples, found from the strongest down.

Each is cancelled before the next is tested. So a cross-correlation peak is gone when its turn
comes, and a later search sees what a strong satellite hid, and any second peak of its own.
"""

import math
from collections.abc import Hashable, Iterable, Sequence

from receiver.acquisition.baseband import Baseband, count_rows, resampled, row_points
from receiver.acquisition.cancellation import cancel
from receiver.acquisition.code_search import Peaks, Span, plain_peaks, propose
from receiver.acquisition.records import Acquisition
from receiver.acquisition.refinement import Peak, refine
from receiver.frozen import replace
from receiver.gnss.satellite import Satellite
from receiver.signals.signal import ROW_S, Signal
from receiver.sources.stream import Samples

_LOUD_DBHZ = 51.0  # the cross-correlation of a C/A code then reaches what a search can find
# That noise gives a PRN a candidate, whose test costs as much as a whole search of that PRN.
_CANDIDATE_CHANCE = 0.5
_QUICK_CANDIDATE_CHANCE = 0.05  # for searches that are short or narrow
_SHORT_ROWS, _DEEP_ROWS = 16, 200
_NARROW_HZ = 2e3
_LONG_CODE_ROWS_SQUARED = 200  # the rows searched, times those in a code period
_SECOND_PEAK_REACH_HZ = 300.0  # an echo's Doppler differs by twice the antenna's speed at most


class Census:
    """`peaks` holds the signals found and `misses` the best cell of each PRN searched in vain."""

    def __init__(
        self,
        samples: Samples,
        sample_rate_hz: float,
        if_hz: float,
        false_alarm: float,
        carrier_offset_hz: float = 0.0,
        known: Iterable[Acquisition] = (),
        peaks_of: Peaks = plain_peaks,
    ) -> None:
        self.n_rows = count_rows(samples, sample_rate_hz)
        self.carrier_offset_hz = carrier_offset_hz
        self.peaks: list[Peak] = []
        self.known = {each.satellite: each for each in known}
        self.misses: dict[Satellite, Acquisition] = {}
        self._source = samples, sample_rate_hz, if_hz
        self._false_alarm, self._peaks_of = false_alarm, peaks_of
        self._basebands: dict[int, Baseband] = {}
        self._first_peaks: dict[Satellite, tuple[float, float]] = {}  # C/N0 and power
        self._done: set[Hashable] = set()  # a search need not be repeated until more is cancelled
        self._cancelled: set[tuple[int, Satellite, float, float]] = set()

    @property
    def found(self) -> list[Acquisition]:
        """Every peak so far."""
        return [peak.found for peak in self.peaks]

    def search(
        self, signal: Signal, prns: Sequence[int], span: Span, n_rows: int
    ) -> list[Acquisition]:
        """Look for candidates in the first `n_rows`, test them on all rows, and return the new."""
        key = signal, tuple(prns), span, n_rows, len(self.peaks)
        if not (self.n_rows and prns) or key in self._done:
            return []
        self._done.add(key)
        width_hz = span.high_hz - span.low_hz
        # A narrow or a later search seldom has a candidate, and costs less than cancelling would.
        is_thorough = width_hz > _NARROW_HZ and not (self.known and n_rows <= _DEEP_ROWS)
        baseband = self._cleaned(signal, prns, is_thorough)
        is_quick = n_rows <= _SHORT_ROWS or width_hz <= _NARROW_HZ
        chance = _QUICK_CANDIDATE_CHANCE if is_quick else _CANDIDATE_CHANCE
        proposals = propose(
            baseband, signal, prns, span, n_rows, chance, self._false_alarm, self._peaks_of
        )
        for best in (proposal.best for proposal in proposals):
            self.misses[best.satellite] = replace(best, metric=min(best.metric, 0.99))
        candidates = [cell for proposal in proposals for cell in proposal.candidates]
        per_hz = self._false_alarm / max(width_hz, _NARROW_HZ)
        new: list[Acquisition] = []
        for cell in sorted(candidates, key=lambda cell: -cell.metric):
            if not (is_thorough or new or refine(baseband, cell, per_hz)):
                continue
            if peak := refine(self._cleaned(signal, prns, is_thorough=True), cell, per_hz):
                self.peaks.append(self._beside_first(peak))
                new.append(self.peaks[-1].found)
        return new

    def exhaust(self, signal: Signal, prns: Sequence[int], span: Span, n_rows: int) -> None:
        """Search, and again wherever what was found may have hidden something."""
        new = self.search(signal, prns, span, n_rows)
        if signal.rows_per_period == 1 and any(each.cn0_dbhz > _LOUD_DBHZ for each in new):
            new = self.search(signal, prns, span, n_rows)
        self.seek_second_peaks(new)

    def search_near(self, expected: Iterable[Acquisition], reach_hz: float) -> list[Acquisition]:
        """Search all delays for satellites of known Doppler; return the strongest peak of each."""
        found = []
        for each in expected:
            span = Span.about(each.doppler_hz, reach_hz)
            n_rows = search_rows(each.signal, self.n_rows)
            found += self.search(each.signal, [each.prn], span, n_rows)[:1]
        return found

    def seek_second_peaks(self, found: Sequence[Acquisition]) -> list[Acquisition]:
        """Search the rest of each satellite's code, once its first peak is cancelled."""
        return self.search_near(found, _SECOND_PEAK_REACH_HZ)

    def _beside_first(self, peak: Peak) -> Peak:
        """A second peak's C/N0 against the first one's noise, which cancelling has lowered."""
        found = peak.found
        cn0_dbhz, power = self._first_peaks.setdefault(
            found.satellite, (found.cn0_dbhz, peak.power)
        )
        cn0_dbhz += 10 * math.log10(peak.power / power)
        return replace(peak, found=replace(found, cn0_dbhz=cn0_dbhz))

    def _cleaned(self, signal: Signal, prns: Sequence[int], is_thorough: bool) -> Baseband:
        """The rows for `signal`, less the satellites that would disturb a search for `prns`."""
        points = row_points(signal)
        if points not in self._basebands:
            baseband = resampled(*self._source, points)
            self._basebands[points] = replace(baseband, carrier_offset_hz=self.carrier_offset_hz)
        baseband = self._basebands[points]
        for other in (*self.known.values(), *self.found):
            key = points, other.satellite, other.doppler_hz, other.code_offset_s
            is_asked = other.signal.system == signal.system and other.prn in prns
            # Only the short C/A codes leak much into one another.
            leaks = other.signal.rows_per_period == signal.rows_per_period == 1
            is_loud = other.cn0_dbhz > _LOUD_DBHZ and row_points(other.signal) <= points
            if key not in self._cancelled and (is_asked or is_loud or (leaks and is_thorough)):
                self._cancelled.add(key)
                power = cancel(baseband, other)
                if math.isnan(other.cn0_dbhz):  # tracked; the rows have about unit power
                    cn0_dbhz = 10 * math.log10(power / points / ROW_S)
                    self.known[other.satellite] = replace(other, cn0_dbhz=cn0_dbhz)
                    self._first_peaks[other.satellite] = cn0_dbhz, power
        return baseband


def search_rows(signal: Signal, n_rows: int) -> int:
    """How many of `n_rows` the coarse search uses. A long code costs more, and gets fewer."""
    return (
        n_rows
        if signal.rows_per_period == 1
        else min(n_rows, _LONG_CODE_ROWS_SQUARED // signal.rows_per_period)
    )


def rows_in(duration_s: float) -> int:
    """The rows in a duration."""
    return round(duration_s / ROW_S)
