"""The files of a run that other GNSS tools read."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Self, TextIO

from receiver.frozen import replace
from receiver.gnss.geoid import Geoid
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime
from receiver.navigation.records import NavEpoch
from receiver.output import rinex
from receiver.output.kml import KmlTrack
from receiver.output.nmea import NmeaStream
from receiver.output.whole_seconds import Due, WholeSeconds, carry_observation

OBSERVATIONS = "observations.rnx"
NAVIGATION = "navigation.rnx"
NMEA = "positions.nmea"
KML = "positions.kml"
FILE_NAMES = (OBSERVATIONS, NAVIGATION, NMEA, KML)


class NavigationFiles:
    """Writes epochs as they come. A file appears with its first record, and is always readable."""

    def __init__(self, folder: Path, marker: str | None = "", geoid: Geoid | None = None) -> None:
        """`marker` names the recording in the RINEX header. None leaves the observations out."""
        self._folder = folder
        self._marker = marker
        self._stack = ExitStack()
        self._files: dict[str, TextIO] = {}
        self._track: KmlTrack | None = None
        self._nmea = NmeaStream(geoid)
        self._seconds = WholeSeconds()
        self._last_second: GpsTime | None = None
        self._slipped: set[Satellite] = set()  # since the satellite's last record
        self._observation_header: Callable[[set[System]], str] | None = None
        self._observed: set[System] = set()
        self._orbiting: set[System] = set()
        self._parameters: object = None

    def write(self, epoch: NavEpoch) -> None:
        """Add one epoch to every file that has a use for it."""
        due = []
        if epoch.receiver_time and any(o.pseudorange_m is not None for o in epoch.observations):
            due = self._seconds.push(epoch.receiver_time, epoch)
        self._write_observations([item for item in due if item[1] is not epoch])
        self._slipped.update(o.satellite for o in epoch.observations if o.lost_lock)
        self._write_observations([item for item in due if item[1] is epoch])
        self._write_navigation(epoch)
        self._append(NMEA, self._nmea.push(epoch))
        for fix in epoch.fixes:
            if self._track is None:
                self._track = self._stack.enter_context(closing(KmlTrack(self._folder / KML, fix)))
            self._track.add(fix)

    def close(self) -> None:
        """Complete and close the files."""
        with self._stack:
            self._write_observations(self._seconds.finish())
            self._append(NMEA, self._nmea.finish())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _append(self, name: str, text: str) -> None:
        if not text:
            return
        if name not in self._files:
            path = self._folder / name
            self._files[name] = self._stack.enter_context(
                path.open("w+", encoding="ascii", newline="")
            )
        self._files[name].write(text)
        self._files[name].flush()

    def _set_header(self, name: str, header: str) -> None:
        """A system or a parameter that comes late still belongs in the header."""
        body = ""
        if file := self._files.get(name):
            file.seek(0)
            body = file.read().partition(rinex.END_OF_HEADER)[2]
            file.seek(0)
            file.truncate()
        self._append(name, header + body)

    def _write_observations(self, due: list[Due]) -> None:
        if self._marker is None:
            return
        for second, epoch in due:
            # RINEX epochs must ascend, which those of a looped replay do not.
            if epoch.receiver_time is None or (self._last_second and second <= self._last_second):
                continue
            self._last_second = second
            later_s = second - epoch.receiver_time
            rows = [
                replace(
                    carry_observation(o, later_s, epoch.cpi_s),
                    lost_lock=o.satellite in self._slipped,
                )
                for o in epoch.observations
                if o.pseudorange_m is not None
            ]
            self._slipped.difference_update(row.satellite for row in rows)
            if self._observation_header is None:
                place_m = epoch.fixes[0].ecef_m if epoch.fixes else (0.0, 0.0, 0.0)
                header = partial(rinex.observation_header, second, self._marker, place_m)
                self._observation_header = header
            if new := {row.system for row in rows} - self._observed:
                self._observed |= new
                self._set_header(OBSERVATIONS, self._observation_header(self._observed))
            self._append(OBSERVATIONS, rinex.observation_record(second, rows))

    def _write_navigation(self, epoch: NavEpoch) -> None:
        self._orbiting.update(ephemeris.system for ephemeris in epoch.ephemerides)
        parameters = epoch.ionosphere, epoch.utc, frozenset(self._orbiting)
        timed = epoch.ephemerides or epoch.receiver_time  # other epochs carry no parameters
        if timed and self._orbiting and parameters != self._parameters:
            self._parameters = parameters
            self._set_header(NAVIGATION, rinex.navigation_header(*parameters))
        records = (rinex.navigation_record(rinex.for_b1c(e)) for e in epoch.ephemerides)
        self._append(NAVIGATION, "".join(records))
