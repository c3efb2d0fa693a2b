"""How far the fixes lie from the best yardstick that a run has."""

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.geodesy import ecef_to_geodetic, enu_axes
from receiver.navigation.records import Solution
from receiver.output import layout
from receiver.output.tables import Columns, select
from receiver.report.charts import Values
from receiver.report.timeline import Timeline, after_pauses, rms

AXES = ("east_m", "north_m", "up_m")


@frozen
class Deviations:
    """East, north and up of every fix: errors, or else scatter."""

    rows: Columns
    is_error: bool

    def rms_m(self, solution: Solution) -> tuple[int, float, float] | None:
        """The number of fixes, and their horizontal and 3-D rms."""
        own = of_solution(self.rows, solution)
        if not own["time_s"].size:
            return None
        east, north, up = (float(np.mean(own[name] ** 2)) for name in AXES)
        return own["time_s"].size, (east + north) ** 0.5, (east + north + up) ** 0.5


def deviations(timeline: Timeline) -> Deviations | None:
    """Errors if they are stored; else scatter about the path that the measured velocities trace.

    For a static antenna that path is a point, and for a moving one it takes out the motion.
    """
    run, lead = timeline.run, timeline.fixes
    errors = run.per_cpi(layout.POSITION_ERRORS)
    errors = select(errors, np.isfinite(sum(errors[name] for name in AXES)))
    if errors["time_s"].size:
        return Deviations(errors, is_error=True)
    time_s = lead["time_s"]
    velocity_m_s = velocities_m_s(lead)
    if time_s.size < 3 or not np.isfinite(velocity_m_s).all():
        return None
    # Each unbroken stretch of fixes gets a path of its own.
    breaks_s = run.epochs["time_s"][1:][np.diff(run.epochs["segment"]) != 0]
    pauses = after_pauses(time_s, timeline.pause_s / timeline.step)
    path_m = ecef_m(lead)
    starts = np.union1d(pauses, np.searchsorted(time_s, breaks_s))
    for rows in filter(len, np.split(np.arange(time_s.size), starts)):
        moved_m = _travel_m(time_s[rows], velocity_m_s[rows])
        path_m[rows] = moved_m + np.mean(path_m[rows] - moved_m, axis=0)
    fixes = select(run.positions, np.isin(run.positions["time_s"], time_s))
    offsets_m = ecef_m(fixes) - path_m[np.searchsorted(time_s, fixes["time_s"])]
    return Deviations(fixes | local(offsets_m, path_m[0]), is_error=False)


def stated_sigma_m(fixes: Columns) -> float | None:
    """The solver's own 3-D standard deviation, as an rms over the fixes."""
    return rms(np.sqrt(sum(fixes[f"sigma_{name}"] ** 2 for name in AXES)))


def of_solution(rows: Columns, solution: Solution) -> Columns:
    """One solution's rows."""
    return select(rows, rows["solution"] == solution.value)


def ecef_m(fixes: Columns) -> Values:
    """A row of x, y and z for each fix."""
    return np.column_stack([fixes[f"{axis}_m"] for axis in "xyz"])


def velocities_m_s(fixes: Columns) -> Values:
    """A row of the ECEF velocity for each fix."""
    return np.column_stack([fixes[f"v{axis}_m_s"] for axis in "xyz"])


def local(vectors: Values, origin_m: Values) -> Columns:
    """Rows of ECEF vectors as east, north and up at `origin_m`."""
    lat_deg, lon_deg, _ = ecef_to_geodetic(origin_m)
    return dict(zip(AXES, enu_axes(lat_deg, lon_deg) @ vectors.T, strict=True))


def _travel_m(time_s: Values, velocity: Values) -> Values:
    """The integral of the velocity: the trapezoid rule with its end correction."""
    steps_s = np.diff(time_s)[:, None]
    moves_m = steps_s * (velocity[1:] + velocity[:-1]) / 2
    if time_s.size > 2:
        moves_m -= steps_s**2 / 12 * np.diff(np.gradient(velocity, time_s, axis=0), axis=0)
    return np.vstack([np.zeros(3), np.cumsum(moves_m, axis=0)])
