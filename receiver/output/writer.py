"""The run folder, written as the run goes."""

import contextlib
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from receiver.acquisition.records import Search
from receiver.errors import InputError
from receiver.frontend.disturbance import Disturbance
from receiver.frontend.interference import Tone
from receiver.frozen import replace
from receiver.gnss.geoid import find_geoid
from receiver.multipath.records import Epoch, PathSet
from receiver.navigation.records import NavEpoch
from receiver.output import layout, rows
from receiver.output.details import encode_detail
from receiver.output.navigation_files import NavigationFiles
from receiver.output.summary import Summary, write_summary
from receiver.output.tables import AppendFile, Table, in_order
from receiver.output.verdicts import judge, last_position
from receiver.sources.stream import Gap
from receiver.sources.survey import Survey

Fault = Gap | Tone | Disturbance

_MOST_WARNINGS = 200
# Navigation revises a CPI's rows up to a minute later. They gather here, and take the place of the
# tracker's rows as the run ends.
_REVISED_OBSERVABLES, _REVISED_PATHS = (
    replace(table, file_name=table.file_name + layout.PART_SUFFIX)
    for table in (layout.OBSERVABLES, layout.PATHS)
)


class RunWriter:
    """Every call leaves the folder readable. It is marked incomplete until `finish`."""

    def __init__(self, folder: Path, summary: Summary, old_files: Sequence[Path] = ()) -> None:
        self.folder = folder
        self.concluded: Summary | None = None
        self._summary = summary
        self._old_files = old_files
        self._warnings: dict[str, None] = {}
        self._faults: list[Fault] = []
        self._n_cpis, self._processed_s, self._n_saved = 0, 0.0, 0
        self._n_unrevised = 0
        self._files: dict[str, AppendFile] = {}
        named = summary.config.get("navigation", {}).get("geoid")
        self.geoid = find_geoid(Path(named) if named else None)
        is_foreign = summary.input.format == layout.RINEX_FORMAT
        marker = None if is_foreign else Path(summary.input.name).stem
        self._navigation_files = NavigationFiles(folder, marker, self.geoid)

    def open(self) -> None:
        """Make the folder and its first files. Nothing is touched before this."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for path in self._old_files:
            path.unlink(missing_ok=True)
        try:
            self._files[layout.DETAILS] = AppendFile(self.folder / layout.DETAILS)
            self._save()
            for table in (layout.OBSERVABLES, layout.PATHS, layout.POSITIONS, layout.EPOCHS):
                self.add_rows(table, ())
        except BaseException:
            self._close_files()
            raise

    def add_rows(self, table: Table, values: Iterable[Sequence[Any]]) -> None:
        """Append to a table, which is made on first use."""
        piece = table.encode(values)
        if table.file_name not in self._files:
            self._files[table.file_name] = AppendFile(self.folder / table.file_name)
            piece = table.header() + piece
        self._files[table.file_name].append(piece)

    def add_survey(self, survey: Survey) -> None:
        """Store the spectrum and the histogram."""
        spectrum = zip(survey.frequency_hz.tolist(), survey.psd_db.tolist(), strict=True)
        self.add_rows(layout.SPECTRUM, spectrum)
        edges, (share_i, *others) = survey.level_edges.tolist(), survey.shares.tolist()
        share_q = others[0] if others else [None] * len(share_i)
        self.add_rows(layout.HISTOGRAM, zip(edges[:-1], edges[1:], share_i, share_q, strict=True))

    def add_search(self, search: Search) -> None:
        """Store an acquisition search."""
        self.add_rows(layout.ACQUISITION, rows.search_rows(search))

    def add_epoch(self, epoch: Epoch, live: NavEpoch | None = None) -> None:
        """Store a CPI, with what navigation knows of it so far.

        Its row in epochs.csv comes last, and marks it as finished.
        """
        satellites = sorted(epoch.satellites, key=lambda s: in_order(s.satellite))
        details = (encode_detail(s.satellite, s.time_s, s.detail) for s in satellites if s.detail)
        self._files[layout.DETAILS].append(b"".join(details))
        self.add_rows(layout.PATHS, rows.path_rows(satellites))
        self.add_rows(layout.OBSERVABLES, rows.observable_rows(satellites, live))
        row = (epoch.time_s, epoch.cpi_s, epoch.segment, len(satellites), epoch.carrier_offset_hz)
        self.add_rows(layout.EPOCHS, [row])
        self._n_cpis += 1
        self._n_unrevised += len(satellites)
        self._processed_s += epoch.cpi_s

    def add_navigation(self, epoch: NavEpoch) -> None:
        """Store an epoch's fixes, look angles, RINEX, NMEA and KML, and its revised rows."""
        self.add_rows(layout.POSITIONS, rows.position_rows(epoch))
        self.add_rows(layout.SKY, rows.sky_rows(epoch))
        self._navigation_files.write(epoch)
        revised = (o.path_set for o in epoch.observations if o.path_set)
        if satellites := sorted(revised, key=lambda s: in_order(s.satellite)):
            self.add_rows(_REVISED_PATHS, rows.path_rows(satellites, epoch))
            self.add_rows(_REVISED_OBSERVABLES, rows.observable_rows(satellites, epoch))
            self._n_unrevised -= len(satellites)

    def add_fault(self, fault: Fault) -> None:
        """Note a break in the samples, a notched interferer or a change of power."""
        self._faults.append(fault)
        self._save_news()

    def add_warning(self, text: str) -> bool:
        """Note a warning, and say whether it is new."""
        if text in self._warnings or len(self._warnings) > _MOST_WARNINGS:
            return False
        if len(self._warnings) == _MOST_WARNINGS:
            text = f"Warnings after the first {_MOST_WARNINGS} are left out."
        self._warnings[text] = None
        self._save_news()
        return True

    def finish(self, **results: Any) -> Summary:
        """Mark the run as complete, with `results` as further fields of its summary."""
        return self._conclude(complete=True, **results)

    def abandon(self, cause: str, **results: Any) -> None:
        """Say why the run stopped early, if the disk still allows it."""
        with contextlib.suppress(OSError, InputError):
            self._conclude(stopped_by=cause, **results)

    def _conclude(self, **results: Any) -> Summary:
        self._close_files()
        self._adopt_revised_rows()
        verdicts = judge(layout.OBSERVABLES.read(self.folder), layout.PATHS.read(self.folder))
        position = last_position(layout.POSITIONS.read(self.folder))
        self.concluded = self._save(satellites=verdicts, position=position, **results)
        return self.concluded

    def _adopt_revised_rows(self) -> None:
        """Unless the run stopped before navigation had seen every row."""
        for table in (_REVISED_PATHS, _REVISED_OBSERVABLES):
            if self._files.pop(table.file_name, None):
                part = self.folder / table.file_name
                if self._n_unrevised > 0:
                    part.unlink()
                else:
                    part.replace(part.with_suffix(""))

    def _close_files(self) -> None:
        for file in self._files.values():
            file.close()
        with contextlib.suppress(OSError):  # a write that failed has been reported already
            self._navigation_files.close()

    def _save_news(self) -> None:
        # The summary is rewritten whole, so a long list waits until it has grown by a tenth.
        count = len(self._faults) + len(self._warnings)
        if count > self._n_saved + self._n_saved // 10:
            self._n_saved = count
            self._save()

    def _save(self, **results: Any) -> Summary:
        gaps = (fault for fault in self._faults if isinstance(fault, Gap))
        summary = replace(
            self._summary,
            n_cpis=self._n_cpis,
            processed_s=round(self._processed_s, 9),
            warnings=tuple(self._warnings),
            gaps=tuple(sorted(gaps, key=lambda gap: gap.time_s)),
            interference=tuple(f for f in self._faults if isinstance(f, Tone)),
            disturbances=tuple(f for f in self._faults if isinstance(f, Disturbance)),
            **results,
        )
        write_summary(self.folder, summary)
        return summary


def is_measured(satellite: PathSet) -> bool:
    """Whether the values that every later stage needs are all numbers."""
    s = satellite
    values = (s.code_phase_chips, s.sigma_m, s.doppler_hz, s.doppler_rate_hz_s, s.cn0_dbhz)
    return math.isfinite(sum(values))
