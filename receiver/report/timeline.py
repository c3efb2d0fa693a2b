"""What the charts of one run share: the CPIs that they show, the time axis and the colours."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property, replace
from receiver.gnss.satellite import Satellite
from receiver.navigation.records import Solution
from receiver.output import layout
from receiver.output.reader import Cpi, StoredRun
from receiver.output.tables import Columns, rows_of, select
from receiver.output.wording import long_name, short_name
from receiver.report.charts import AxesKind, Axis, Chart, Mark, Series, Span, Values

_COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#555f6b"),
    *("#a8a900", "#17becf", "#10306b", "#d9a400", "#0b5d3b", "#f0766b", "#6fa3dc", "#000000"),
    *("#7f0000", "#5fb88a", "#4a148c", "#b5835a", "#c2007a", "#00707a", "#6b6b00", "#9c9ede"),
)
_MOST_GAP_LINES = 100


class Timeline:
    """A run's tables, ready to draw. Only every `step`-th CPI goes into a series."""

    def __init__(self, run: StoredRun, step: int = 1) -> None:
        self.run, self.step = run, step
        self.satellites = [verdict.satellite for verdict in run.summary.satellites]
        self.colours = {s: _COLOURS[i % len(_COLOURS)] for i, s in enumerate(self.satellites)}
        self.is_single = run.summary.n_cpis == 1
        self.is_simulated = bool(run.summary.config.get("simulation"))
        self.yardstick = "reference" if "reference" in (run.summary.score or {}) else "truth"
        self.has_paths = run.summary.input.format != layout.RINEX_FORMAT

    @cached_property
    def span_s(self) -> Span:
        """From the start of the first CPI to the end of the last."""
        middles_s, halves_s = self.run.epochs["time_s"], self.run.epochs["cpi_s"] / 2
        if not middles_s.size:
            return 0.0, 0.0
        return float((middles_s - halves_s).min()), float((middles_s + halves_s).max())

    @cached_property
    def sky(self) -> Columns:
        """The look angles, and what the fix did with each satellite."""
        return self.run.per_cpi(layout.SKY)

    @cached_property
    def fixes(self) -> Columns:
        """The FRFT fixes, or the conventional ones where a run has no others."""
        fixes = self.run.positions
        lead = Solution.FRFT if Solution.FRFT.value in fixes["solution"] else Solution.CONVENTIONAL
        return select(fixes, fixes["solution"] == lead.value)

    @cached_property
    def range_errors(self) -> Columns:
        """Errors of both TOAs against a simulation's truth or else a reference; maybe no rows."""
        if self.yardstick == "truth":
            return self.run.per_cpi(layout.TOA_ERRORS)
        errors = self.run.per_cpi(layout.RANGE_ERRORS)
        return errors | {"los_present": np.ones(errors["prn"].size, np.int64)}

    @cached_property
    def scored_errors(self) -> Columns:
        """As in the stored score, the range errors of the CPIs that had a LOS."""
        return select(self.range_errors, self.range_errors["los_present"] == 1)

    @cached_property
    def typical_cpis(self) -> list[Cpi]:
        """One CPI of each satellite that has a stored one."""
        return list(filter(None, map(self.run.typical_cpi, self.satellites)))

    def shown(self, rows: Columns) -> Columns:
        """The rows of the CPIs that are drawn."""
        if self.step == 1:
            return rows
        return select(rows, np.isin(rows["time_s"], self.run.epochs["time_s"][:: self.step]))

    def by_satellite(self, rows: Columns) -> Iterator[tuple[Satellite, Columns]]:
        """The drawn rows of each satellite that has some."""
        rows = self.shown(rows)
        for satellite in self.satellites:
            if (own := rows_of(rows, satellite))["prn"].size:
                yield satellite, own

    def over_time(
        self, name: str, title: str, y: Axis, series: Iterable[Series], caption: str = ""
    ) -> Chart:
        """A chart on the shared time axis, with the gaps in the samples marked."""
        gaps = self.run.summary.gaps
        events = tuple(gap.time_s for gap in gaps[:: len(gaps) // _MOST_GAP_LINES + 1])
        x = Axis("Time", "s", 3, self.span_s)
        return Chart(name, title, x, y, tuple(series), AxesKind.TIME, caption, events=events)

    def of_satellites(
        self,
        name: str,
        title: str,
        y: Axis,
        rows: Columns,
        values: Values,
        mark: Mark = Mark.LINE,
        caption: str = "",
    ) -> Chart | None:
        """A series for each satellite, or None with no values. One CPI puts them side by side."""
        known = {key: rows[key] for key in ("system", "prn", "time_s")} | {"y": values}
        series = []
        for satellite, own in self.by_satellite(select(known, np.isfinite(values))):
            time_s, shown = own["time_s"], own["y"]
            if mark is Mark.LINE:
                time_s, shown = broken_at_pauses(time_s, shown, self.pause_s)
            x = np.full(time_s.size, self.satellites.index(satellite)) if self.is_single else time_s
            colour = self.colours[satellite]
            series.append(Series(long_name(satellite), colour, x, shown, mark, satellite, time_s))
        if not series:
            return None
        if self.is_single:
            unlisted = tuple(replace(each, listed=False) for each in series)
            return Chart(name, title, self.satellite_axis(), y, unlisted, caption=caption)
        return self.over_time(name, title, y, series, caption)

    def satellite_axis(self) -> Axis:
        """An axis on which satellite i of the run lies at i."""
        return named_places([short_name(satellite) for satellite in self.satellites])

    @cached_property
    def pause_s(self) -> float:
        """Rows further apart than this have others missing between them."""
        steps_s = np.diff(self.run.epochs["time_s"])
        return 1.6 * self.step * float(np.median(steps_s)) if steps_s.size else np.inf


def named_places(names: list[str]) -> Axis:
    """An axis of satellites, wide enough that one or two bars do not fill it."""
    spare = max(3 - len(names), 0) / 2 + 0.6
    return Axis("Satellite", limits=(-spare, len(names) - 1 + spare), ticks=dict(enumerate(names)))


def after_pauses(time_s: Values, pause_s: float) -> NDArray[np.intp]:
    """The rows before which others are missing."""
    return np.flatnonzero(np.diff(time_s) > pause_s) + 1


def broken_at_pauses(time_s: Values, values: Values, pause_s: float) -> tuple[Values, Values]:
    """A series with a NaN value, which stops a line, wherever rows are missing."""
    pauses = after_pauses(time_s, pause_s)
    return np.insert(time_s, pauses, time_s[pauses]), np.insert(values, pauses, np.nan)


def rms(values: Values) -> float | None:
    """Of the values that are numbers; None if there are none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else None
