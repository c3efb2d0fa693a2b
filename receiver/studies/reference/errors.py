"""A run's errors against a reference. They are worked out from its folder, after the run."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import replace
from receiver.gnss.geodesy import Floats, ecef_to_geodetic, enu_axes
from receiver.navigation.records import Solution, Use
from receiver.output import layout
from receiver.output.summary import Summary, replace_file, write_summary
from receiver.output.tables import Columns, Table, rows_of, satellites_in, select
from receiver.output.verdicts import conventional_lateness_m
from receiver.output.wording import short_name
from receiver.studies.reference.track import Reference, TimeScale

_WARNING = "Reference: "
_MODEL_SIGMA_M = 1.0  # what orbits and atmosphere leave in a range
_CLOCK_SIGMAS = 3.0
_EARLY_COST = 3.0  # against a late range's, since an echo is only ever late


def score_folder(folder: Path, summary: Summary, reference: Reference) -> Summary:
    """Write position_errors.csv and range_errors.csv, and put their totals in the summary."""
    fixes = layout.POSITIONS.read(folder)
    errors = _position_errors(fixes, reference.at(fixes))
    ranges = _range_errors(folder, errors)
    _write(folder, layout.POSITION_ERRORS, errors)
    _write(folder, layout.RANGE_ERRORS, ranges)

    notes = list(reference.warnings)
    if n_missed := fixes["time_s"].size - errors["time_s"].size:
        notes.append(
            f"{reference.name} does not cover the time of {n_missed} of the {fixes['time_s'].size} "
            "rows of positions.csv, so they are not scored."
        )
    kept = (text for text in summary.warnings if not is_about_the_reference(text))
    score = (summary.score or {}) | {
        "reference": reference.name,
        "position": {
            solution.value: _position_totals(rows)
            for solution in Solution
            if (rows := select(errors, errors["solution"] == solution.value))["time_s"].size
        },
        "range_by_prn": {
            short_name(one): _range_totals(rows_of(ranges, one)) for one in satellites_in(ranges)
        },
    }
    warnings = (*kept, *(_WARNING + text for text in notes))
    summary = replace(summary, score=score, warnings=warnings)
    write_summary(folder, summary)
    return summary


def stored_reference(folder: Path, summary: Summary) -> Reference | None:
    """What a run was scored against, or its simulated truth: each fix less its error."""
    fixes, errors = layout.POSITIONS.read(folder), layout.POSITION_ERRORS.read(folder)
    rows = _matches(errors, fixes, ("time_s", "solution"))
    errors, fixes = select(errors, rows >= 0), select(fixes, rows[rows >= 0])
    ecef_m = np.column_stack([fixes["x_m"], fixes["y_m"], fixes["z_m"]])
    enu_m = np.column_stack([errors["east_m"], errors["north_m"], errors["up_m"]])
    known = np.isfinite(ecef_m + enu_m).all(axis=1)
    times_s, first = np.unique(fixes["time_s"][known], return_index=True)
    true_m = [
        fix_m - error_m @ enu_axes(*ecef_to_geodetic(fix_m)[:2])
        for fix_m, error_m in zip(ecef_m[known][first], enu_m[known][first], strict=True)
    ]
    name = str((summary.score or {}).get("reference", "the simulated track"))
    return Reference(name, np.array(true_m), times_s, TimeScale.FIRST_SAMPLE) if true_m else None


def is_about_the_reference(warning: str) -> bool:
    """Whether a warning came from scoring."""
    return warning.startswith(_WARNING)


def _write(folder: Path, table: Table, columns: Columns) -> None:
    rows = zip(*(columns[name].tolist() for name in table.formats), strict=True)
    replace_file(folder / table.file_name, table.header() + table.encode(rows))


def _position_errors(fixes: Columns, true_m: Floats) -> Columns:
    """The fixes that the reference covers, with their errors east, north and up."""
    offsets_m = np.column_stack([fixes["x_m"], fixes["y_m"], fixes["z_m"]]) - true_m
    covered = np.isfinite(offsets_m).all(axis=1)
    enu_m = [
        enu_axes(*ecef_to_geodetic(place_m)[:2]) @ offset_m
        for place_m, offset_m in zip(true_m[covered], offsets_m[covered], strict=True)
    ]
    east_m, north_m, up_m = np.reshape(enu_m, (-1, 3)).T
    return select(fixes, covered) | {"east_m": east_m, "north_m": north_m, "up_m": up_m}


def _range_errors(folder: Path, errors: Columns) -> Columns:
    """Each residual of sky.csv, moved from the fix to the reference. Positive is late.

    A reference has no clock, so each epoch's is the one that best fits the satellites used.
    """
    has_frft = Solution.FRFT.value in errors["solution"]
    fixes = select(errors, (errors["solution"] == Solution.FRFT.value) == has_frft)
    sky, observables = layout.SKY.read(folder), layout.OBSERVABLES.read(folder)
    fix_rows = _matches(sky, fixes, ("time_s",))
    own_rows = _matches(sky, observables, ("time_s", "system", "prn"))
    known = (fix_rows >= 0) & (own_rows >= 0) & np.isfinite(sky["residual_m"] + sky["azimuth_deg"])
    sky, fixes = select(sky, known), select(fixes, fix_rows[known])
    observables = select(observables, own_rows[known])

    azimuth, elevation = np.radians(sky["azimuth_deg"]), np.radians(sky["elevation_deg"])
    level_m = fixes["east_m"] * np.sin(azimuth) + fixes["north_m"] * np.cos(azimuth)
    late_m = sky["residual_m"] - level_m * np.cos(elevation) - fixes["up_m"] * np.sin(elevation)
    sigmas_m = np.hypot(observables["sigma_m"], _MODEL_SIGMA_M)
    starts = np.flatnonzero(np.diff(sky["time_s"])) + 1
    for rows in np.split(np.arange(late_m.size), starts):
        if rows.size and fixes["snapshot"][rows[0]]:
            late_m[rows] -= _time_error_m(
                late_m[rows], sigmas_m[rows], observables["doppler_hz"][rows]
            )
        elif (used := rows[sky["use"][rows] == Use.USED.value]).size:
            late_m[rows] -= _clock_m(late_m[used], sigmas_m[used])
    if not has_frft:  # another receiver's ranges
        return sky | {"error_m": np.full(late_m.size, np.nan), "conventional_error_m": late_m}
    conventional_m = late_m + conventional_lateness_m(observables)
    return sky | {"error_m": late_m, "conventional_error_m": conventional_m}


def _matches(rows: Columns, others: Columns, names: tuple[str, ...]) -> NDArray[np.intp]:
    """For each row, the number of the other table's row with the same values, or -1."""

    def keys(table: Columns) -> list[tuple[Any, ...]]:
        return list(zip(*(table[name].tolist() for name in names), strict=True))

    numbers = {key: n for n, key in enumerate(keys(others))}
    return np.array([numbers.get(key, -1) for key in keys(rows)], dtype=np.intp)


def _clock_m(late_m: Floats, sigmas_m: Floats) -> float:
    """The weighted mean of the errors that lie near their weighted median."""
    weights, order = sigmas_m**-2, late_m.argsort()
    middle = np.searchsorted(weights[order].cumsum(), weights.sum() / 2)
    near = np.abs(late_m - late_m[order[middle]]) <= _CLOCK_SIGMAS * sigmas_m
    return float(np.average(late_m[near], weights=weights[near]))


def _time_error_m(late_m: Floats, sigmas_m: Floats, doppler_hz: Floats) -> Floats:
    """A snapshot's error of time is a line in Doppler: the best one through two satellites."""
    first, second = np.nonzero(doppler_hz[:, None] > doppler_hz)
    slopes = (late_m[first] - late_m[second]) / (doppler_hz[first] - doppler_hz[second])
    lines_m = late_m[first, None] + slopes[:, None] * (doppler_hz - doppler_hz[first, None])
    misses = (late_m - lines_m) / sigmas_m
    costs = (np.log1p(misses**2) * np.where(misses < 0, _EARLY_COST, 1)).sum(axis=1)
    return lines_m[costs.argmin()] if costs.size else np.zeros(late_m.size)


def _position_totals(rows: Columns) -> dict[str, Any]:
    horizontal_m = np.hypot(rows["east_m"], rows["north_m"])
    sigmas_m = np.hypot(rows["sigma_east_m"], rows["sigma_north_m"])
    return {
        "fixes": horizontal_m.size,
        "horizontal_rms_m": _rms(horizontal_m),
        "rms_3d_m": _rms(np.hypot(horizontal_m, rows["up_m"])),
        "horizontal_mean_m": float(horizontal_m.mean()),
        "horizontal_max_m": float(horizontal_m.max()),
        "within_two_sigma": float(np.mean(horizontal_m <= 2 * sigmas_m)),
    }


def _range_totals(rows: Columns) -> dict[str, Any]:
    return {
        "rows": rows["time_s"].size,
        "rms_m": _rms(rows["error_m"]),
        "conventional_rms_m": _rms(rows["conventional_error_m"]),
    }


def _rms(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return math.sqrt(known @ known / known.size) if known.size else None
