"""The track of both solutions as KML."""

import shutil
import tempfile
from pathlib import Path

from receiver.navigation.records import Fix, Solution

_END_LINE = b"</coordinates></LineString></Placemark>\n"
_END = _END_LINE + b"</Document></kml>\n"
_COLOURS = {Solution.FRFT: "ffb27200", Solution.CONVENTIONAL: "ff005ed5"}  # alpha, blue, green, red


class KmlTrack:
    """A file that is well-formed after every FRFT fix. The conventional line joins on closing.

    Tracks lie on the ground, since KML heights count from the geoid and ours do not.
    """

    def __init__(self, path: Path, first: Fix) -> None:
        self._file = path.open("wb")
        self._conventional = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        self._file.write(
            b'<?xml version="1.0" encoding="UTF-8"?>\n'
            b'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>frft-receiver</name>\n'
            b"<Placemark><name>First fix</name><Point><coordinates>%b</coordinates></Point>"
            b"</Placemark>\n%b" % (_point(first).strip(), _start_line(Solution.FRFT))
        )

    def add(self, fix: Fix) -> None:
        """Extend the line of the fix's solution."""
        if fix.solution is Solution.CONVENTIONAL:
            self._conventional.write(_point(fix))
            return
        self._file.write(_point(fix) + _END)
        self._file.seek(-len(_END), 1)  # this flushes too

    def close(self) -> None:
        """Complete the file."""
        with self._file, self._conventional:
            if self._conventional.tell():
                self._file.write(_END_LINE + _start_line(Solution.CONVENTIONAL))
                self._conventional.seek(0)
                shutil.copyfileobj(self._conventional, self._file)
            self._file.write(_END)


def _start_line(solution: Solution) -> bytes:
    return (
        f"<Placemark><name>{solution}</name><Style><LineStyle><color>{_COLOURS[solution]}</color>"
        "<width>3</width></LineStyle></Style><LineString><tessellate>1</tessellate><coordinates>\n"
    ).encode()


def _point(fix: Fix) -> bytes:
    return b"%.8f,%.8f,%.2f\n" % (fix.lon_deg, fix.lat_deg, fix.height_m)
