"""One satellite's LNAV ephemeris, gathered word by word over frames and arcs.

Data change only between frames (IS-GPS-200, 20.3.4.1), and only three words tell the issue of
data. So a frame's words are used only if it shows its issue, or lies between two that show the
same one. A doubtful reading of the issue will do if the frame repeats that issue's mean anomaly.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product

from receiver.frozen import frozen
from receiver.gnss import lnav
from receiver.gnss.lnav import SUBFRAME_WORDS, SUBFRAMES_PER_WEEK
from receiver.gnss.satellite import System
from receiver.gnss.time import ROLLOVER_WEEKS
from receiver.navigation.decode import words
from receiver.navigation.decode.lnav_frames import Word
from receiver.navigation.decode.priors import Hint, word_prior

Place = tuple[int, int]  # a subframe within its frame, and a word within that, both from 0

WEEK_WORD: Place = (0, 2)
MAX_ERROR = 1e-3  # the probability of being wrong up to which a word counts as certain
# The same for a whole ephemeris. The solver drops a satellite that disagrees with the others, and
# later frames put the word right, whereas a refusal costs the satellite for 30 s at least.
_MAX_SET_ERROR = 0.05

# The words that hold an ephemeris. The L2 P flag is not worth waiting for another.
_NEEDED = [(0, n) for n in (2, 6, 7, 8, 9)] + [(k, n) for k in (1, 2) for n in range(2, 10)]
_ISSUE_WORDS = ((0, 7), (1, 2), (2, 9))  # each starts with the eight bits of the issue
_TOC_WORD, _TOE_WORD = (0, 7), (1, 9)
_ANOMALY_WORD = (1, 4)  # the low bits of the mean anomaly, which no two issues share
_FRAMES_PER_WEEK = SUBFRAMES_PER_WEEK // 5
_KEPT_FRAMES = 10
_MOST_COMBINED = 4


@frozen
class Decoded:
    """A word's data, the probability that they are wrong, and their subframe in the week."""

    data: int
    error: float
    count: int


@dataclass
class _Frame:
    """`odds` holds the log of the odds on each issue of data that the frame's own words name."""

    heard: dict[Place, list[Word]] = field(default_factory=lambda: defaultdict(list))
    odds: dict[int, float] = field(default_factory=dict)
    issue: int | None = None

    @property
    def anomalies(self) -> set[int]:
        return {word.decision.data for word in self.heard.get(_ANOMALY_WORD, [])}

    def own_issue(self) -> int | None:
        """The one that its own words show beyond doubt."""
        if not self.odds:
            return None
        issue = max(self.odds, key=self.odds.__getitem__)
        against = sum(self.odds.values()) - self.odds[issue]
        enough = -math.log(MAX_ERROR)
        return issue if against < enough < self.odds[issue] - against else None


class LnavMessage:
    """`current` holds the best reading of each word of the latest issue of data.

    `confirmed` is the latest frame of the week that showed that issue.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._frames: dict[int, _Frame] = {}  # oldest first
        self._members: list[int] = []  # the frames of the latest issue
        self.current: dict[Place, Decoded] = {}
        self.confirmed: int | None = None
        self._hints: dict[Place, Hint] = {}

    def add(self, word: Word, week: int | None) -> bool:
        """Take one of words 3 to 10 of subframes 1 to 3. Returns whether any data changed.

        `week` is the one that other satellites have sent, if any has.
        """
        number, kind = divmod(word.count, 5)
        if number not in self._frames:
            self._frames[number] = _Frame()
            near = [n for n in self._frames if abs(_frames_after(n, number)) < _KEPT_FRAMES]
            near.sort(key=lambda n: _frames_after(n, number))
            self._frames = {n: self._frames[n] for n in near}
        frame, place = self._frames[number], (kind, word.index)
        frame.heard[place].append(word)
        stale = {place}
        if place in _ISSUE_WORDS:
            frame.odds = self._issue_odds(frame)
        if place in _ISSUE_WORDS or place == _ANOMALY_WORD:
            self._assign_issues()
        before, earlier = self.current, self._members
        self._members = self._latest_frames()
        if any(n in self._frames and n not in self._members for n in earlier) or not (
            set(earlier) & set(self._members)
        ):
            self.current, self._hints, earlier = {}, {}, []
        for n in set(self._members) - set(earlier):
            stale |= self._frames[n].heard.keys()
        if number not in self._members and earlier == self._members:
            return False
        self.confirmed = self._members[-1] if self._members else None
        self._revise(stale)
        hints, self._hints = self._hints, self._repeated_bits(week)
        if self._hints != hints:
            self._revise({place for place, hint in self._hints.items() if hint != hints.get(place)})
        return [*map(self.current.get, _NEEDED)] != [*map(before.get, _NEEDED)]

    def subframes(self) -> list[int] | None:
        """The content of subframes 1 to 3, if all that an ephemeris needs is certain enough."""
        error = sum(self.current[p].error if p in self.current else 1.0 for p in _NEEDED)
        if error > _MAX_SET_ERROR:
            return None
        return [
            lnav.join_words([self._likeliest((kind, n)) for n in range(SUBFRAME_WORDS)])
            for kind in range(3)
        ]

    def data(self, place: Place) -> int | None:
        """A word of the latest issue, if it is certain enough."""
        word = self.current.get(place)
        return word.data if word and word.error <= MAX_ERROR else None

    def _revise(self, places: set[Place]) -> None:
        self.current = self.current | {p: best for p in places if (best := self._best(p))}

    def _repeated_bits(self, week: int | None) -> dict[Place, Hint]:
        """The issue of data is sent three times, and clock and orbit share their reference time."""
        if self.confirmed is None:
            return {}
        issue = f"{self._frames[self.confirmed].issue:08b}"
        hints = dict.fromkeys(_ISSUE_WORDS, Hint(issue))
        if (toe := self.data(_TOE_WORD)) is not None:
            hints[_TOC_WORD] = Hint(issue, f"{issue}{toe >> 8:016b}")
        if (toc := self.data(_TOC_WORD)) is not None:
            hints[_TOE_WORD] = Hint(usual=f"{toc & 0xFFFF:016b}")
        if week is not None:
            hints[WEEK_WORD] = Hint(usual=f"{week % ROLLOVER_WEEKS:010b}")
        return hints

    def _likeliest(self, place: Place) -> int:
        return self.current[place].data if place in _NEEDED else self.data(place) or 0

    def _issue_odds(self, frame: _Frame) -> dict[int, float]:
        odds: dict[int, float] = defaultdict(float)
        for place in _ISSUE_WORDS:
            if (word := self._combine(frame.heard.get(place, []))) and word.error < 0.5:
                odds[word.data >> 16] += math.log((1 - word.error) / word.error)
        return odds

    def _assign_issues(self) -> None:
        for frame in self._frames.values():
            frame.issue = frame.own_issue()
        sure = [frame for frame in self._frames.values() if frame.issue is not None]
        doubtful = [frame for frame in self._frames.values() if frame.issue is None]
        for frame, other in product(doubtful, sure):
            if other.issue in frame.odds and frame.anomalies & other.anomalies:
                frame.issue = other.issue

    def _latest_frames(self) -> list[int]:
        """From the first to the last frame that showed the latest issue, with no other between."""
        members: list[int] = []
        issue, shown = None, 0
        for number, frame in reversed(self._frames.items()):
            issue = frame.issue if issue is None else issue
            if frame.issue not in (None, issue):
                break
            if issue is not None:
                members.append(number)
                shown = shown if frame.issue is None else len(members)
        return members[:shown][::-1]

    def _best(self, place: Place) -> Decoded | None:
        heard = [word for n in self._members for word in self._frames[n].heard.get(place, [])]
        found, known = self._combine(heard, self._hints.get(place)), self.current.get(place)
        if found and known and found.data == known.data and found.error >= known.error:
            return known
        # A word that was certain outlives the frames that brought it, until a certain one differs.
        return known if known and known.error <= MAX_ERROR and not _certain(found) else found

    def _combine(self, heard: list[Word], hint: Hint | None = None) -> Decoded | None:
        """The surest reception, the latest of equals; or the best few together if that is surer.

        One garbled word in 64 passes parity, so receptions that are sure and differ must vote.
        """
        votes = Counter(w.decision.data for w in heard if w.decision.error <= MAX_ERROR)
        if len(votes) > 1:
            (data, most), (_, next_most) = votes.most_common(2)
            heard = [w for w in heard if w.decision.data == data and most > next_most]
        if not heard:
            return None
        ranked = sorted(heard, key=lambda word: (word.decision.error, -word.count))
        best, decision = ranked[0], ranked[0].decision
        if (hint or len(ranked) > 1) and decision.error > 10 * words.LEAST_ERROR:
            receptions = [word.reception for word in ranked[:_MOST_COMBINED]]
            prior = word_prior(self._system, best.count, best.index, hint or Hint())
            together = words.decode(receptions, prior)
            decision = min(together, decision, key=lambda one: one.error)
        return Decoded(decision.data, decision.error, best.count)


def _certain(word: Decoded | None) -> bool:
    return word is not None and word.error <= MAX_ERROR


def _frames_after(number: int, other: int) -> int:
    return (number - other + _FRAMES_PER_WEEK // 2) % _FRAMES_PER_WEEK - _FRAMES_PER_WEEK // 2
