"""A run folder read back, whether or not the run finished."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from receiver.errors import InputError
from receiver.multipath.records import Detail
from receiver.output import layout
from receiver.output.details import DetailStore
from receiver.output.summary import Summary, read_summary
from receiver.output.tables import Columns, Table, select
from receiver.output.verdicts import judge, last_position


@dataclass(frozen=True)
class Cpi:
    """One satellite in one CPI. `paths` has a row per path, earliest first."""

    prn: int
    time_s: float
    status: str
    paths: Columns
    detail: Detail


class Run:
    """The finished CPIs of a run. Each table maps a column's name to an array."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        stored = read_summary(folder)
        self.epochs = layout.EPOCHS.read(folder)
        self._last_time_s = float(self.epochs["time_s"].max(initial=-math.inf))
        self.observables = self.per_cpi(layout.OBSERVABLES)
        self.paths = self.per_cpi(layout.PATHS)
        self.positions = self.per_cpi(layout.POSITIONS)
        # After a kill the summary lags the tables, so these always come from the tables.
        self.summary: Summary = dataclasses.replace(
            stored,
            n_cpis=self.epochs["time_s"].size,
            processed_s=float(self.epochs["cpi_s"].sum()),
            satellites=judge(self.observables, self.paths),
            position=last_position(self.positions),
        )
        self._details = DetailStore(folder / layout.DETAILS)

    def per_cpi(self, table: Table) -> Columns:
        """A table less the rows of a CPI that was being written when the run stopped."""
        rows = table.read(self.folder)
        return select(rows, rows["time_s"] <= self._last_time_s + 1e-6)

    def satellite(self, prn: int) -> Columns:
        """That satellite's rows of observables.csv."""
        return select(self.observables, self.observables["prn"] == prn)

    def typical_cpi(self, prn: int) -> Cpi | None:
        """A stored CPI with the satellite's usual status and number of paths, near mid-run."""
        rows = self.satellite(prn)
        status = next(v.status for v in self.summary.satellites if v.prn == prn)
        usual = rows["status"] == status
        counts, frequencies = np.unique(rows["n_paths"][usual], return_counts=True)
        usual &= rows["n_paths"] == counts[frequencies.argmax()]
        off_middle = np.abs(np.arange(usual.size) - usual.size / 2)
        found = (self._cpi(rows, row) for row in np.lexsort((off_middle, ~usual)))
        return next((cpi for cpi in found if cpi), None)

    def cpi(self, prn: int, time_s: float | None = None) -> Cpi:
        """The CPI nearest `time_s`, or without one a typical CPI."""
        rows = self.satellite(prn)
        times_s = rows["time_s"]
        if not times_s.size:
            held = ", ".join(str(verdict.prn) for verdict in self.summary.satellites)
            instead = f"it has PRN {held}" if held else "it has no satellite"
            raise InputError(f"--prn: the run in {self.folder} has no PRN {prn}; {instead}")
        if time_s is None:
            found = self.typical_cpi(prn)
        else:
            row = int(np.abs(times_s - time_s).argmin())
            if not abs(times_s[row] - time_s) <= self.epochs["cpi_s"].max():
                raise InputError(
                    f"--time: PRN {prn} has no CPI at {time_s:g} s; "
                    f"the nearest is at {times_s[row]:.3f} s"
                )
            found = self._cpi(rows, row)
        if found is None:
            raise InputError(f"that CPI is missing or damaged in {self.folder / layout.DETAILS}")
        return found

    def _cpi(self, rows: Columns, row: int) -> Cpi | None:
        prn, time_s = int(rows["prn"][row]), float(rows["time_s"][row])
        if (detail := self._details.read(prn, time_s)) is None:
            return None
        paths = select(self.paths, (self.paths["prn"] == prn) & (self.paths["time_s"] == time_s))
        if paths["prn"].size != rows["n_paths"][row] or not paths["prn"].size:
            return None
        return Cpi(prn, time_s, str(rows["status"][row]), paths, detail)
