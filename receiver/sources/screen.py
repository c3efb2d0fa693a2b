"""Finds zero-filled and non-finite stretches, with the same result for any block size.

Zero bytes are not the value zero in unsigned and packed formats, so a filled stretch is
recognised as a run of equal samples, longer than signal or chance would make.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.sources.stream import REFERENCE_SIGNAL, Gap, GapKind, SampleBlock, Samples
from receiver.sources.words import decoded, joined

LARGEST_VALUE = 1e15  # sums of squares of anything larger overflow a float32
_SHORTEST_FILL_CHIPS = 48  # a code without noise stays level for up to 20
_SHORTEST_FILL_SAMPLES = 64
_JOINT_SAMPLES = 8
_CHANCE_SAMPLES = 1 << 15
_FREELY_LISTED_FAULTS = 100
_LISTING_INTERVAL_S = 1.0
_WILD_RATIO = 8.0  # over the 99th percentile, which is 20 sigma of Gaussian noise
_MOST_WILD_SHARE = 0.25


def wild_start(samples: Samples) -> tuple[int, ...]:
    """Which samples in the first half tower over all of the second, as those of a header do."""
    with np.errstate(all="ignore"):
        early, late = np.array_split(np.abs(samples), 2)
    late = late[late < LARGEST_VALUE]
    if late.size < _SHORTEST_FILL_SAMPLES:
        return ()
    limit = _WILD_RATIO * float(np.partition(late, late.size * 99 // 100)[late.size * 99 // 100])
    # Values that are no numbers are the Screen's to report, unless they lie within a header.
    end = np.flatnonzero((early > limit) & (early < LARGEST_VALUE)).max(initial=-1) + 1
    wild = np.flatnonzero(~(early[:end] <= limit))
    is_few = limit > 0 and wild.size < _MOST_WILD_SHARE * samples.size and float(late.max()) < limit
    return tuple(wild.tolist()) if is_few else ()


def _runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """A row (start, end) for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _same(first: Samples, second: Samples | np.inexact[Any]) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore"):  # bytes that are not floats hold signalling NaNs
        return np.asarray(first == second)


def _level_runs(samples: Samples, shortest: int) -> NDArray[np.intp]:
    runs = _runs(_same(samples[1:], samples[:-1])) + np.array([0, 1])
    return np.asarray(runs[runs[:, 1] - runs[:, 0] >= shortest])


class Screen:
    """Zeroes faults shorter than a code period, and skips longer ones."""

    def __init__(self, sample_rate_hz: float, is_float: bool, is_live: bool = False) -> None:
        self._rate_hz = sample_rate_hz
        self._is_float = is_float
        self._is_live = is_live
        self._long = round(sample_rate_hz * REFERENCE_SIGNAL.code_period_s)
        self._shortest_fill = 0
        self._listed = 0
        self._next_listing = 0
        self._gaps: list[Gap] = []
        self._broken = False

    def declare(self, gap: Gap) -> None:
        """Put a break before the next block."""
        self._gaps.append(gap)
        self._broken = True

    def remainder(self, end_sample: int, empty: Samples) -> Iterator[SampleBlock]:
        """An empty block for a gap that no samples followed."""
        if self._gaps:
            yield self._block(end_sample, empty)

    def blocks(self, start_sample: int, arrays: Iterable[Samples]) -> Iterator[SampleBlock]:
        """Screen consecutive arrays, all of words or all of floats. Floats may be written to."""
        held: Samples | None = None
        omitted = 0  # samples of a long fault that came before `held`
        for array, following in self._with_following(self._calibrated(iter(arrays))):
            samples = array if held is None or not held.size else joined([held, array])
            passes = following is not None and self._is_clean_joint(samples, following)
            cut = samples.size - (0 if passes else self._open_run(samples))
            if cut:
                yield from self._settled(start_sample, samples[:cut], omitted)
                start_sample, omitted = start_sample + cut, 0
            surplus = max(samples.size - cut - self._long, 0)
            held = samples[cut + surplus :]
            start_sample, omitted = start_sample + surplus, omitted + surplus
        if held is not None:
            yield from self._settled(start_sample, held, omitted)

    def _with_following(
        self, arrays: Iterator[Samples]
    ) -> Iterator[tuple[Samples, Samples | None]]:
        """Each array, and the next if there is one and it need not be waited for."""
        array = next(arrays, None)
        while array is not None:
            following = None if self._is_live else next(arrays, None)
            yield array, following
            array = next(arrays, None) if self._is_live else following

    def _calibrated(self, arrays: Iterator[Samples]) -> Iterator[Samples]:
        """The same arrays, once the first samples have shown how often values repeat by chance."""
        first: list[Samples] = []
        while not self._shortest_fill and sum(part.size for part in first) < _CHANCE_SAMPLES:
            if (array := next(arrays, None)) is None:
                break
            first.append(array)
        if first:
            head = joined(first)[:_CHANCE_SAMPLES]
            filled = sum(end - start - 1 for start, end in _level_runs(head, self._long).tolist())
            repeats = np.count_nonzero(_same(head[1:], head[:-1])) - filled
            chance = (repeats + 1) / (head.size - filled + 2)
            by_chance = -60 / math.log(chance)  # e^-60, as neighbours are not independent
            by_signal = _SHORTEST_FILL_CHIPS * self._rate_hz / REFERENCE_SIGNAL.chip_rate_hz
            shortest = max(by_chance, by_signal, _SHORTEST_FILL_SAMPLES)
            self._shortest_fill = min(math.ceil(shortest), self._long)
        return (array for array in chain(first, arrays) if array.size)

    def _unusable(self, samples: Samples) -> NDArray[np.bool_]:
        return ~((np.abs(samples.real) < LARGEST_VALUE) & (np.abs(samples.imag) < LARGEST_VALUE))

    def _is_clean_joint(self, before: Samples, after: Samples) -> bool:
        """Whether no fault runs from one array into the next, so that neither need be copied."""
        ends, (start,) = before[-_JOINT_SAMPLES:].tolist(), after[:1].tolist()
        last = ends[-1]
        if abs(last) < LARGEST_VALUE and start != last and ends.count(last) < len(ends):
            return True  # the usual case, at a tenth of the cost
        reach = self._shortest_fill // 2 - 1
        tail, head = before[-reach:], after[:reach]
        sound = not self._unusable(tail[-1:]).any()
        return bool(sound and not _same(tail, tail[-1]).all() and not _same(head, tail[-1]).all())

    def _open_run(self, samples: Samples) -> int:
        """How many of the last samples may belong to a fault that goes on."""
        for tail in (samples[-64:], samples):
            unusable = self._unusable(tail)
            ends = np.flatnonzero(~unusable if unusable[-1] else ~_same(tail, tail[-1]))
            if ends.size:
                return tail.size - 1 - int(ends[-1])
        return samples.size

    def _is_clean(self, samples: Samples) -> bool:
        """A quick look that misses no fault."""
        if self._is_float:
            values = samples.view(np.float32)
            if not (values.min() > -LARGEST_VALUE and values.max() < LARGEST_VALUE):
                return False
        # Any filled stretch reaches from one of these samples to the next. A few more of those
        # between rule out nearly all such pairs.
        width = self._shortest_fill // 2
        probes = samples[::width].copy()
        suspects = (probes[1:] == probes[:-1]).nonzero()[0]
        rows = samples[: (probes.size - 1) * width].reshape(-1, width)
        for parts in (2, 3, 5):
            if not suspects.size:
                return True
            suspects = suspects[
                samples.take(suspects * width + width // parts) == probes.take(suspects)
            ]
        return not (rows[suspects] == rows[suspects, :1]).all(axis=1).any()

    def _settled(self, start: int, samples: Samples, omitted: int) -> Iterator[SampleBlock]:
        """Deliver `samples`, which end where no fault goes on."""
        if self._is_clean(samples):
            yield self._block(start, samples)
            return
        samples = decoded(samples)
        unusable = self._unusable(samples)
        filled = _level_runs(samples, self._shortest_fill)
        runs = np.concatenate([filled[~unusable[filled[:, 0]]], _runs(unusable)])
        delivered = 0
        for first, end in runs[np.argsort(runs[:, 0])].tolist():
            kind = GapKind.NOT_FINITE if unusable[first] else GapKind.ZEROS
            earlier = omitted if first == 0 else 0
            if end - first >= self._long:
                if first > delivered:
                    yield self._block(start + delivered, samples[delivered:first])
                self.declare(self._gap(kind, start + first - earlier, start + end))
                delivered = end
                continue
            samples[first:end] = 0
            if self._listed < _FREELY_LISTED_FAULTS or start + first >= self._next_listing:
                self._gaps.append(self._gap(kind, start + first, start + end))
                self._listed += 1
                self._next_listing = start + end + round(_LISTING_INTERVAL_S * self._rate_hz)
        if delivered < samples.size:
            yield self._block(start + delivered, samples[delivered:])

    def _gap(self, kind: GapKind, first: int, end: int) -> Gap:
        return Gap(first / self._rate_hz, kind, (end - first) / self._rate_hz)

    def _block(self, start: int, samples: Samples) -> SampleBlock:
        block = SampleBlock(start, samples, tuple(self._gaps), self._broken)
        self._gaps, self._broken = [], False
        return block
