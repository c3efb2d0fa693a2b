"""The ephemerides and parameters at hand, from the signals and from navigation files."""

from collections import Counter, defaultdict
from functools import lru_cache

from receiver.frozen import replace
from receiver.gnss import lnav
from receiver.gnss.atmosphere import Klobuchar
from receiver.gnss.constants import L1_HZ
from receiver.gnss.ephemeris import Broadcast, Ephemeris, Utc, select_ephemerides
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime
from receiver.navigation.decode.arc import wrap_week
from receiver.navigation.decode.dating import Calendar

_KEPT_EPHEMERIDES = 3
_KEPT_WARNINGS = 16
_CHOICE_S = 10  # a file's record is chosen anew this often
_IONOSPHERE_WORDS, _UTC_WORDS = {2, 3, 4}, {2, 5, 6, 7, 8, 9}  # of page 18, from 0


class MessageStore:
    """What a satellite itself has sent wins over the files."""

    def __init__(self, file: Broadcast, calendar: Calendar) -> None:
        self.ionosphere: Klobuchar | None = file.ionosphere
        self.utc: Utc | None = file.utc
        self._calendar = calendar
        self._filed: dict[Satellite, list[Ephemeris]] = defaultdict(list)
        for ephemeris in file.ephemerides:
            self._filed[ephemeris.satellite].append(ephemeris)
        self._chosen: dict[tuple[Satellite, float], tuple[object, Ephemeris | None]] = {}
        self._decoded: dict[Satellite, list[Ephemeris]] = {}
        self._warnings: dict[Satellite, list[tuple[int, bool]]] = defaultdict(list)
        self._pages: dict[tuple[System, int], dict[int, Counter[int]]] = {}
        self._ionosphere_source = System.GPS if file.ionosphere else None
        self._undated_page: int | None = None

    @property
    def has_ionosphere(self) -> bool:
        """Whether a file or any satellite has given the ionosphere parameters."""
        return self.ionosphere is not None

    def ephemeris(
        self, satellite: Satellite, time: GpsTime, carrier_hz: float = L1_HZ
    ) -> Ephemeris | None:
        """The one to use at `time`, with `alert` set while the satellite warns against its use."""
        found = self.decoded(satellite, time) or self.filed(satellite, time, carrier_hz)
        if found and found.healthy and self._is_warning(satellite, time.tow_s):
            return _with_alert(found)
        return found

    def satellites(self, time: GpsTime) -> dict[Satellite, Ephemeris]:
        """The ephemeris of every satellite that has one at `time`."""
        everyone = sorted(self._filed.keys() | self._decoded.keys())
        return {s: found for s in everyone if (found := self.ephemeris(s, time))}

    def decoded(self, satellite: Satellite, time: GpsTime) -> Ephemeris | None:
        """The latest ephemeris received from a satellite that holds at `time`."""
        return next((e for e in reversed(self._decoded.get(satellite, [])) if e.covers(time)), None)

    def filed(
        self, satellite: Satellite, time: GpsTime, carrier_hz: float = L1_HZ
    ) -> Ephemeris | None:
        """The files' best record for `time`."""
        key, when = (satellite, carrier_hz), (time.week, time.tow_s // _CHOICE_S)
        if key not in self._chosen or self._chosen[key][0] != when:
            chosen = select_ephemerides(self._filed.get(satellite, ()), time, carrier_hz)
            self._chosen[key] = when, chosen.get(satellite)
        return self._chosen[key][1]

    def add(self, ephemeris: Ephemeris) -> bool:
        """Take an ephemeris from the signal. Returns whether it is a new one."""
        known = self._decoded.get(ephemeris.satellite, [])
        if known and replace(known[-1], transmit_tow_s=ephemeris.transmit_tow_s) == ephemeris:
            return False
        self._decoded[ephemeris.satellite] = [*known, ephemeris][-_KEPT_EPHEMERIDES:]
        return True

    def warn(self, satellite: Satellite, tow_s: int, warning: bool) -> None:
        """Note whether a satellite warned against its use at that time of week."""
        changes = self._warnings[satellite]
        if not changes or changes[-1][1] != warning:
            changes[:] = [*changes[1 - _KEPT_WARNINGS :], (tow_s, warning)]

    def add_page_word(self, satellite: Satellite, count: int, index: int, data: int) -> None:
        """Take a word of a subframe 4. A system's satellites all send the same page, and vote."""
        key = satellite.system, count
        if key not in self._pages:
            self._pages = dict([*list(self._pages.items())[-3:], (key, defaultdict(Counter))])
        votes = self._pages[key]
        votes[index][data] += 1
        words = {n: max(vote, key=vote.__getitem__) for n, vote in votes.items()}
        page = lnav.join_words([words.get(n, 0) for n in range(lnav.SUBFRAME_WORDS)])
        if (parameters := lnav.decode_ionosphere_utc(page, 0)) is None:
            return
        # QZSS has coefficients of its own, which serve until GPS's come.
        if satellite.system is System.GPS or self._ionosphere_source is not System.GPS:
            if words.keys() >= _IONOSPHERE_WORDS:
                self.ionosphere, self._ionosphere_source = parameters[0], satellite.system
            if words.keys() >= _UTC_WORDS:
                self._undated_page = page

    def date_utc(self, tow_s: float) -> None:
        """Adopt received UTC parameters, whose short week numbers need the date."""
        if self._undated_page is None or (now := self._calendar.date(tow_s)) is None:
            return
        if parameters := lnav.decode_ionosphere_utc(self._undated_page, now.week):
            self.utc, self._undated_page = parameters[1], None

    def _is_warning(self, satellite: Satellite, tow_s: float) -> bool:
        """The first word received also speaks for the time before it."""
        changes = self._warnings.get(satellite, [])
        for since_s, warning in reversed(changes[1:]):
            if wrap_week(1000 * (tow_s - since_s)) >= 0:
                return warning
        return bool(changes) and changes[0][1]


@lru_cache(maxsize=256)
def _with_alert(ephemeris: Ephemeris) -> Ephemeris:
    return replace(ephemeris, alert=True)
