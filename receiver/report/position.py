"""Charts of the fixes."""

import numpy as np

from receiver.frozen import replace
from receiver.navigation.records import Solution
from receiver.output.tables import Columns, select
from receiver.report.charts import (
    ALERT,
    CONVENTIONAL,
    FRFT,
    MUTED,
    AxesKind,
    Axis,
    Chart,
    Mark,
    Series,
)
from receiver.report.deviations import AXES, Deviations, ecef_m, local, of_solution
from receiver.report.directions import echo_rays
from receiver.report.timeline import Timeline, broken_at_pauses

_AT_REST_M = 0.05  # a true track this short is a point, which a line would not show
SOLUTIONS = {Solution.FRFT: ("FRFT", FRFT), Solution.CONVENTIONAL: ("Conventional", CONVENTIONAL)}


def track_chart(timeline: Timeline, found: Deviations | None) -> Chart | None:
    """The ground track of both solutions, with the true one and the echoes' directions."""
    if not timeline.fixes["time_s"].size:
        return None
    origin_m = np.mean(ecef_m(timeline.fixes), axis=0)
    fixes, lead = (
        rows | local(ecef_m(rows) - origin_m, origin_m)
        for rows in (timeline.run.positions, timeline.fixes)
    )
    rays = echo_rays(timeline, timeline.shown(lead))
    series = [*rays, *_solutions(timeline, fixes, "east_m", "north_m")]
    if found and found.is_error:
        true = _less_errors(lead, found, {"east_m": "east_m", "north_m": "north_m"})
        line = _yardstick(timeline, true, "east_m", "north_m")
        if line.x.size and np.ptp(true["east_m"]) + np.ptp(true["north_m"]) < _AT_REST_M:
            line = Series(line.label, line.colour, line.x[:1], line.y[:1], Mark.RINGS)
        series.append(line)
    caption = (
        "Each ray points to where a satellite's strongest echo came from. A dashed pair means that "
        "only the angle to the direction of travel is known, and not the side."
    )
    east, north = (Axis(f"{name} of the mean", "m", least_span=2) for name in ("East", "North"))
    series += _bridged(timeline, lead, "east_m", "north_m")
    return Chart(
        "track", "Ground track", east, north, tuple(series), AxesKind.SQUARE, caption * bool(rays)
    )


def height_chart(timeline: Timeline, found: Deviations | None) -> Chart | None:
    """The height of both solutions over time."""
    if timeline.fixes["time_s"].size < 2:
        return None
    series = _solutions(timeline, timeline.run.positions, "time_s", "height_m")
    if found and found.is_error:
        true = _less_errors(timeline.fixes, found, {"height_m": "up_m"})
        series.append(_yardstick(timeline, true, "time_s", "height_m"))
    series += _bridged(timeline, timeline.fixes, "time_s", "height_m")
    y = Axis("Above the ellipsoid", "m", least_span=2)
    return timeline.over_time("height", "Height", y, series)


def deviation_charts(timeline: Timeline, found: Deviations | None) -> list[Chart]:
    """East, north and up of both solutions over time, with twice the sigma if they are errors."""
    if found is None or timeline.is_single:
        return []
    lead, charts = timeline.fixes, []
    own = select(found.rows, np.isin(found.rows["solution"], lead["solution"]))
    own["bridged"] = np.isin(own["time_s"], lead["time_s"][lead["bridged"] == 1])
    word = "error" if found.is_error else "scatter"
    for name in AXES:
        series = []
        if found.is_error:
            for sign in (2, -2):
                band = lead | {name: sign * lead[f"sigma_{name}"]}
                line = _line(timeline, band, "time_s", name, "Twice the sigma", MUTED, Mark.DASHED)
                series.append(replace(line, listed=sign > 0))
        series += _solutions(timeline, found.rows, "time_s", name)
        series += _bridged(timeline, own, "time_s", name)
        direction = name.removesuffix("_m")
        title = f"{direction.capitalize()} {word}"
        chart = timeline.over_time(f"{direction}_{word}", title, Axis(title, "m"), series)
        charts.append(replace(chart, levels=(0.0,)))
    return charts


def _line(
    timeline: Timeline, rows: Columns, x: str, y: str, label: str, colour: str, mark: Mark
) -> Series:
    rows = timeline.shown(rows)
    time_s, values = broken_at_pauses(rows["time_s"], rows[y], timeline.pause_s)
    along = (
        time_s if x == "time_s" else broken_at_pauses(rows["time_s"], rows[x], timeline.pause_s)[1]
    )
    return Series(label, colour, along, values, mark, time_s=time_s)


def _solutions(timeline: Timeline, rows: Columns, x: str, y: str) -> list[Series]:
    """The FRFT solution comes last, so that it lies on top."""
    return [
        _line(timeline, own, x, y, label, colour, Mark.LINE)
        for solution, (label, colour) in reversed(SOLUTIONS.items())
        if (own := of_solution(rows, solution))["time_s"].size
    ]


def _yardstick(timeline: Timeline, rows: Columns, x: str, y: str) -> Series:
    return _line(timeline, rows, x, y, timeline.yardstick.capitalize(), "#000000", Mark.DASHED)


def _bridged(timeline: Timeline, rows: Columns, x: str, y: str) -> list[Series]:
    rows = timeline.shown(select(rows, rows["bridged"] == 1))
    rings = Series("Bridged", ALERT, rows[x], rows[y], Mark.RINGS, time_s=rows["time_s"])
    return [rings] if rows["time_s"].size else []


def _less_errors(fixes: Columns, found: Deviations, error_of: dict[str, str]) -> Columns:
    """Where the yardstick lies: columns of one solution's fixes, less their errors."""
    errors = select(found.rows, np.isin(found.rows["solution"], fixes["solution"]))
    time_s, in_fixes, in_errors = np.intersect1d(
        fixes["time_s"], errors["time_s"], return_indices=True
    )
    true = {name: fixes[name][in_fixes] - errors[key][in_errors] for name, key in error_of.items()}
    return true | {"time_s": time_s}
