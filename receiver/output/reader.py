"""A run folder read back, whether or not the run finished."""

import math
from pathlib import Path

import numpy as np

from receiver.errors import InputError
from receiver.frozen import cached_property, frozen, replace
from receiver.gnss.satellite import Satellite
from receiver.multipath.records import Detail
from receiver.output import layout
from receiver.output.details import DetailStore
from receiver.output.run import Run
from receiver.output.summary import Summary, read_summary
from receiver.output.tables import Columns, Table, rows_of, select
from receiver.output.verdicts import judge, last_position
from receiver.output.wording import long_name, short_name


@frozen
class Cpi:
    """One satellite in one CPI. `paths` has a row per path, earliest first."""

    satellite: Satellite
    time_s: float
    status: str
    paths: Columns
    detail: Detail


class StoredRun:
    """The finished CPIs of a run. Each table maps a column's name to an array."""

    def __init__(self, folder: Path, stored: Summary | None = None) -> None:
        """`stored` is the folder's summary, from a caller that has just finished the run."""
        self.folder = folder
        is_current, stored = stored is not None, stored or read_summary(folder)
        self.epochs = layout.EPOCHS.read(folder)
        if not np.isfinite(self.epochs["time_s"] + self.epochs["cpi_s"]).all():
            raise InputError(f"{folder / layout.EPOCHS.file_name} is damaged: a time is missing")
        self._last_time_s = float(self.epochs["time_s"].max(initial=-math.inf))
        self.observables = self.per_cpi(layout.OBSERVABLES)
        self.paths = self.per_cpi(layout.PATHS)
        self.positions = self.per_cpi(layout.POSITIONS)
        self.summary = stored if is_current else self._brought_up_to_date(stored)

    def _brought_up_to_date(self, stored: Summary) -> Summary:
        """After a kill the summary lags the tables."""
        return replace(
            stored,
            n_cpis=self.epochs["time_s"].size,
            processed_s=float(self.epochs["cpi_s"].sum()),
            satellites=judge(self.observables, self.paths),
            position=last_position(self.positions),
        )

    @cached_property
    def details(self) -> DetailStore:
        """What the figures need of each satellite and CPI."""
        return DetailStore(self.folder / layout.DETAILS)

    def per_cpi(self, table: Table) -> Columns:
        """A table less the rows of a CPI that was being written when the run stopped."""
        rows = table.read(self.folder)
        return select(rows, rows["time_s"] <= self._last_time_s + 1e-6)

    def whole(self) -> Run:
        """Every table, in memory."""
        held = {
            name: getattr(self, name) for name in ("epochs", "observables", "paths", "positions")
        }
        tables = {
            table.name: held.get(table.name)
            or (self.per_cpi(table) if table in layout.PER_CPI else table.read(self.folder))
            for table in layout.TABLES
        }
        return Run(self.summary, tables, self.folder)

    def typical_cpi(self, satellite: Satellite) -> Cpi | None:
        """A stored CPI with the satellite's usual status and number of paths, near mid-run."""
        rows = rows_of(self.observables, satellite)
        status = next(v.status for v in self.summary.satellites if v.satellite == satellite)
        usual = rows["status"] == status
        counts, frequencies = np.unique(rows["n_paths"][usual], return_counts=True)
        usual &= rows["n_paths"] == counts[frequencies.argmax()]
        off_middle = np.abs(np.arange(usual.size) - usual.size / 2)
        found = (self._cpi(satellite, rows, row) for row in np.lexsort((off_middle, ~usual)))
        return next((cpi for cpi in found if cpi), None)

    def cpi(self, satellite: Satellite, time_s: float | None = None) -> Cpi:
        """The CPI nearest `time_s`, or without one a typical CPI."""
        rows = rows_of(self.observables, satellite)
        name, times_s = long_name(satellite), rows["time_s"]
        if not times_s.size:
            held = ", ".join(short_name(verdict.satellite) for verdict in self.summary.satellites)
            instead = f"it has PRN {held}" if held else "it has no satellite"
            raise InputError(f"--prn: the run in {self.folder} has no {name}; {instead}")
        if time_s is None:
            found = self.typical_cpi(satellite)
        else:
            row = int(np.abs(times_s - time_s).argmin())
            if not abs(times_s[row] - time_s) <= self.epochs["cpi_s"].max():
                raise InputError(
                    f"--time: {name} has no CPI at {time_s:g} s; "
                    f"the nearest is at {times_s[row]:.3f} s"
                )
            found = self._cpi(satellite, rows, row)
        if found is None:
            raise InputError(f"that CPI is missing or damaged in {self.folder / layout.DETAILS}")
        return found

    def _cpi(self, satellite: Satellite, rows: Columns, row: int) -> Cpi | None:
        time_s = float(rows["time_s"][row])
        if (detail := self.details.read(satellite, time_s)) is None:
            return None
        paths = rows_of(select(self.paths, self.paths["time_s"] == time_s), satellite)
        if paths["prn"].size != rows["n_paths"][row] or not paths["prn"].size:
            return None
        if not np.isfinite(paths["doppler_hz"] + paths["doppler_rate_hz_s"]).all():
            return None
        count = paths["prn"].size  # navigation may have dropped a false early path
        detail = replace(detail, profiles=detail.profiles[-count:], models=detail.models[-count:])
        return Cpi(satellite, time_s, str(rows["status"][row]), paths, detail)
