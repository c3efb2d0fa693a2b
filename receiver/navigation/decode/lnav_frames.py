"""Frame synchronisation of an arc of GPS or QZSS: from soft bits to time, polarity and words."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from receiver.frozen import frozen
from receiver.gnss import lnav
from receiver.gnss.geodesy import Floats
from receiver.gnss.lnav import BIT_MS, SUBFRAME_BITS, SUBFRAME_WORDS
from receiver.gnss.parity import WORD_BITS
from receiver.gnss.satellite import System
from receiver.multipath.records import Bits
from receiver.navigation.decode import words
from receiver.navigation.decode.arc import WEEK_MS, CarrierRun, Frames, SymbolBuffer
from receiver.navigation.decode.priors import word_prior
from receiver.navigation.decode.words import (
    ANY_ENTRY,
    FADE_BITS,
    FIRM_COSTS,
    SUBFRAME_ENTRY,
    Decision,
    Prior,
    Reception,
)

_WEEK_BITS = WEEK_MS // BIT_MS
_START = f"00{lnav.PREAMBLE:08b}"  # every subframe ends in two zeros
_START_PATTERN = re.compile(f"(?={_START}|{int(_START, 2) ^ 0x3FF:010b})".encode())
_START_SIGNS = np.array([1 - 2 * int(bit) for bit in _START])
_HEADER_ERROR = 0.1  # a second header must agree in any case
# Where CPIs of a second meet, polarity changes unflagged about once in e to this power.
_JOINT_COST, _JOINT_BITS = 4.0, 50
_STRADDLE_COST = 2.0
_MOST_STEADY = 7.0  # a channel changes its kind about once in e to this power words
# The evidence that an expected offset needs: two words that pass parity, or a preamble. A word
# shifted by one bit often passes too, so the lead over a neighbouring offset must be greater.
_LOCK_EVIDENCE, _LOCK_LEAD = 8.0, 12.0
_WORST_EVIDENCE = -6.0  # of one word, since a fade can spoil it beyond what the model expects


@frozen
class Word:
    """Word `index` (from 0) of the week's subframe `count`, and what this reception alone says."""

    count: int
    index: int
    reception: Reception
    decision: Decision


class _Joint(NamedTuple):
    """The first bit of a CPI, the cost of a change of polarity there, and the run from there on."""

    bit: int
    cost: float
    run: CarrierRun


@dataclass
class _Alignment:
    """The bits read word by word at one offset, up to `cursor`, and the evidence for it so far.

    `steady` is the log of the odds that the carrier does not slip on weak bits.
    """

    offset_ms: int
    cursor: int
    entry: Floats
    evidence: float = 0.0
    steady: float = 0.0


class LnavFrames(Frames):
    """Data can mimic a header, so one header is only a candidate.

    It takes a second one, or a time known from elsewhere, to lock. Bits are kept meanwhile, and
    decoded back to the first. `jumps` counts the times that a lock had to be changed.
    """

    def __init__(self, system: System) -> None:
        super().__init__()
        self.run = CarrierRun()
        self.candidates: deque[int] = deque(maxlen=8)
        self.jumps = 0
        self._system = system
        self._finished = False
        self._bits = self._restart(0)

    def _restart(self, period: int) -> SymbolBuffer:
        self._joints: list[_Joint] = []
        self._searched = 0
        self._reading: _Alignment | None = None
        self._trials: dict[int, _Alignment] = {}
        self._in_step = self.locked = False
        self.candidates.clear()
        return SymbolBuffer(period, BIT_MS, BIT_MS)

    def push(self, bits: Bits | None, slipped: bool) -> None:
        """Take one CPI's bits, and look for headers in them."""
        self._finished = False
        if slipped:
            self.run = CarrierRun()
        if bits is None or not len(bits.llr):
            return
        if not self._joints or not self._bits.follows(bits):
            self._bits = self._restart(bits.first_period)
        self.edge_period = bits.first_period % BIT_MS
        unbroken = self._joints and self._joints[-1].run is self.run
        cost = _JOINT_COST + 2.5 * math.log(max(_JOINT_BITS / len(bits.llr), 1)) if unbroken else 0
        self._joints.append(_Joint(self._bits.stop, cost, self.run))
        self._bits.append(bits)
        del self._joints[: max(self._joint_before(self._bits.start), 0)]
        self._search()

    def expect(self, offset_ms: float, tolerance_ms: float) -> None:
        """Lock near an offset known from elsewhere, if parity and the headers bear it out."""
        if self.locked or self.edge_period is None:
            return
        first = math.ceil((offset_ms - tolerance_ms + self.edge_period) / BIT_MS)
        last = math.floor((offset_ms + tolerance_ms + self.edge_period) / BIT_MS)
        options = [(n * BIT_MS - self.edge_period) % WEEK_MS for n in range(first, last + 1)]
        if seen := [option for option in options if option in self.candidates]:
            self.lock(seen[0])
            return
        self._trials = {o: self._trials.get(o) or self._start_reading(o, 0) for o in options}
        for trial in self._trials.values():
            for word in self._read(trial, every_word=True):
                trial.evidence += max(word.decision.evidence, _WORST_EVIDENCE)
            trial.evidence = max(trial.evidence, _WORST_EVIDENCE)  # a long fade is forgiven
        ranked = sorted(self._trials.values(), key=attrgetter("evidence"), reverse=True)
        rivals = [trial.evidence + _LOCK_LEAD for trial in ranked[1:]]
        if ranked and ranked[0].evidence >= max([_LOCK_EVIDENCE, *rivals]):
            self.lock(ranked[0].offset_ms)

    def lock(self, offset_ms: int) -> None:
        """Accept an offset."""
        start = max(self._searched - 2 * SUBFRAME_BITS, 0) if self.locked else 0
        self.jumps += self.locked
        self._note_lock(self._bits.period(start), offset_ms)
        self._reading = self._start_reading(offset_ms, start)
        self.candidates.clear()

    def finish(self) -> None:
        """Let `words` give the last word too, though its end is missing."""
        self._finished = True

    def words(self) -> Iterator[Word]:
        """The words that have come in since the last call, but for damaged ones of no use."""
        if self._reading is None:
            return
        for word in self._read(self._reading, every_word=False):
            self._in_step = word.decision.error <= words.LEAST_ERROR
            if word.index == 0:
                self._note_polarity(self._reading.cursor - WORD_BITS)
            yield word

    def _start_reading(self, offset_ms: int, start: int) -> _Alignment:
        """From the word that holds bit `start`, of which the beginning may be missing."""
        start = max(start, self._bits.start)
        return _Alignment(
            offset_ms, start - self._week_bit(offset_ms, start) % WORD_BITS, ANY_ENTRY
        )

    def _read(self, reading: _Alignment, every_word: bool) -> Iterator[Word]:
        needed_bits = WORD_BITS // 2 if self._finished else WORD_BITS
        while (start := reading.cursor) + needed_bits <= self._bits.stop:
            reading.cursor += WORD_BITS
            number = self._week_bit(reading.offset_ms, start) // WORD_BITS
            count, index = divmod(number, SUBFRAME_WORDS)
            reception = self._reception(start, reading.entry)
            prior = word_prior(self._system, count, index)
            decision = words.decode_clean(reception, prior)
            wanted = every_word or index < 2 or count % 5 < 4
            if decision is None and wanted and reception.llr.any():
                reception, decision, odds = self._weigh(start, reception, prior, reading.steady)
                reading.steady = min(max(odds, -_MOST_STEADY), _MOST_STEADY)
            neutral = SUBFRAME_ENTRY if index == SUBFRAME_WORDS - 1 else ANY_ENTRY
            reading.entry = decision.following if decision else neutral
            if decision:
                yield Word(count, index, reception, decision)

    def _weigh(
        self, start: int, fading: Reception, prior: Prior, odds: float
    ) -> tuple[Reception, Decision, float]:
        """Decode a word that is not plain to see. `odds` are those of a carrier that never slips.

        Weak bits slip often in a street, but not on one steady path. Only parity tells which.
        """
        decision = words.decode([fading], prior)
        if not words.looks_steady(fading.llr):
            return fading, decision, odds
        steady = Reception(fading.llr, self._with_joints(start, FIRM_COSTS.copy()), fading.entry)
        other, chance = words.decode([steady], prior), 1 / (1 + math.exp(-odds))
        odds += other.evidence - decision.evidence
        both = words.mixture([(chance, other), (1 - chance, decision)])
        return steady if odds > 0 else fading, both, odds

    def _reception(self, start: int, entry: Floats) -> Reception:
        around = self._bits.read(start - FADE_BITS, start + WORD_BITS + FADE_BITS)
        llr, costs = words.soft_word(around, self._bits.read_edges(start, start + WORD_BITS + 1))
        return Reception(llr, self._with_joints(start, costs), entry)

    def _with_joints(self, start: int, costs: Floats) -> Floats:
        first = bisect_left(self._joints, start - 1, key=attrgetter("bit"))
        for bit, cost, _ in self._joints[first : self._joint_before(start + WORD_BITS - 1) + 1]:
            # The bit that straddles two CPIs sides with the later one, as a rule.
            for at, odds in ((bit - start, cost), (bit - start + 1, cost + _STRADDLE_COST)):
                if 0 <= at < WORD_BITS:
                    costs[at] = min(costs[at], odds)
        return costs

    def _week_bit(self, offset_ms: int, bit: int) -> int:
        return (offset_ms + self._bits.period(bit)) // BIT_MS % _WEEK_BITS

    def _joint_before(self, bit: int) -> int:
        return bisect_right(self._joints, bit, key=attrgetter("bit")) - 1

    def _search(self) -> None:
        first, stop = max(self._searched, self._bits.start), self._bits.stop - 2 * WORD_BITS - 1
        if stop <= first:
            return
        self._searched = stop
        hard = (self._bits.read(first, stop + len(_START) - 1) < 0).astype(np.uint8) + ord("0")
        for match in _START_PATTERN.finditer(hard.tobytes()):
            start = first + match.start() + 2
            held_ms = self._reading.offset_ms if self._reading else None
            if held_ms is not None and self._in_step and self._week_bit(held_ms, start) % WORD_BITS:
                continue  # within a word, while words pass parity
            if (count := self._header_count(start)) is None:
                continue
            offset_ms = (count * SUBFRAME_BITS * BIT_MS - self._bits.period(start)) % WEEK_MS
            if offset_ms == held_ms:
                self.candidates.clear()
            elif offset_ms in self.candidates:
                self.lock(offset_ms)
            else:
                self.candidates.append(offset_ms)

    def _header_count(self, start: int) -> int | None:
        """The subframe number in the two words from `start`, if they pass for a header."""
        is_inverted = self._bits.read(start, start + 1).item() > 0  # the preamble starts with 1
        entry, data, odds = words.sure_entry(0, is_inverted), [], 0.0
        for index in range(2):
            reception = self._reception(start + WORD_BITS * index, entry)
            prior = word_prior(self._system, None, index)
            if (decision := words.decode_clean(reception, prior)) is None:
                _, decision, odds = self._weigh(start + WORD_BITS * index, reception, prior, odds)
            if decision.error > _HEADER_ERROR or decision.evidence < 0:
                return None
            entry = decision.following
            data.append(decision.data)
        return lnav.decode_count(lnav.join_words(data))

    def _note_polarity(self, start: int) -> None:
        """Settle the half cycle by the preamble at `start`."""
        first, last = self._joint_before(start - 2), self._joint_before(start + 7)
        head = self._bits.read(start - 2, start + 8)
        match = float(head @ _START_SIGNS)
        if first < 0 or abs(match) <= 0.9 * np.abs(head).sum() + 1:
            return
        run = self._joints[first].run
        if run is not self._joints[last].run:
            return
        if run.inverted is None:
            run.inverted = match < 0
        elif run.inverted != (match < 0) and run is self.run:  # a slip that went unflagged
            self.run = CarrierRun(match < 0)
            self._joints[first:] = [joint._replace(run=self.run) for joint in self._joints[first:]]
