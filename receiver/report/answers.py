"""The four questions on the report's first screen, each answered in a figure and some sentences."""

from dataclasses import field

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite
from receiver.multipath.records import Status
from receiver.navigation.records import Solution
from receiver.output import navigation_files, wording
from receiver.output.tables import Columns, rows_of, select
from receiver.output.verdicts import conventional_lateness_m
from receiver.output.wording import counted
from receiver.report.charts import Values
from receiver.report.deviations import Deviations, ecef_m, local, of_solution
from receiver.report.timeline import Timeline, rms

_NO_POSITION = "No position: "  # how navigation begins the warning that says why


@frozen
class Answer:
    """`links` maps a text to its address, and `groups` a status to the satellites that have it."""

    question: str
    figure: str
    sentences: list[str]
    links: dict[str, str] = field(default_factory=dict)
    groups: dict[str, list[Satellite]] = field(default_factory=dict)


def answers(timeline: Timeline, found: Deviations | None) -> list[Answer]:
    """Where, how well, which satellites were spoiled, and what the FRFT stage gained."""
    errors = found if found and found.is_error else None
    return [
        Answer("Where was I?", *_where(timeline)),
        Answer("How well is that known?", *_how_well(timeline, errors)),
        _spoiled(timeline),
        Answer("What did the FRFT stage gain?", *_gain(timeline, errors)),
    ]


def _where(timeline: Timeline) -> tuple[str, list[str], dict[str, str]]:
    fixes = timeline.fixes
    if not fixes["time_s"].size:
        return "No fix", [_why_no_fix(timeline)], {}
    lat_deg, lon_deg, height_m = (fixes[key][-1] for key in ("lat_deg", "lon_deg", "height_m"))
    place = f"{abs(lat_deg):.6f}°\u00a0{'NS'[int(lat_deg < 0)]}, "
    place += f"{abs(lon_deg):.6f}°\u00a0{'EW'[int(lon_deg < 0)]}"
    sentences = [f"{height_m:.1f} m above the WGS 84 ellipsoid, at {fixes['time_s'][-1]:.1f} s."]
    if fixes["time_s"].size > 1:
        farthest_m = _horizontal_m(
            local(ecef_m(fixes) - ecef_m(fixes)[-1], ecef_m(fixes)[-1])
        ).max()
        sentences.append(
            f"This is the last of {fixes['time_s'].size} fixes, which lie up to "
            f"{_metres(farthest_m)} from it."
        )
    links = {
        "Show on OpenStreetMap": f"https://www.openstreetmap.org/?mlat={lat_deg:.7f}"
        f"&mlon={lon_deg:.7f}#map=18/{lat_deg:.7f}/{lon_deg:.7f}"
    }
    if (timeline.run.folder / navigation_files.KML).is_file():
        links["Track as KML"] = navigation_files.KML
    return place, sentences, links


def _why_no_fix(timeline: Timeline) -> str:
    simulation = timeline.run.summary.config.get("simulation")
    if isinstance(simulation, dict) and not simulation.get("scene"):
        return "This simulation lists channels and has no orbits. One with a scene gives fixes."
    for warning in timeline.run.summary.warnings:
        if warning.startswith(_NO_POSITION):
            cause = warning.removeprefix(_NO_POSITION)
            return cause[:1].upper() + cause[1:]
    count = len(timeline.satellites)
    return (
        f"A fix needs four satellites with their ephemerides. This run tracked {count or 'none'}."
    )


def _how_well(timeline: Timeline, errors: Deviations | None) -> tuple[str, list[str]]:
    fixes, rows = timeline.fixes, timeline.run.observables
    sigma_m = np.hypot(fixes["sigma_east_m"], fixes["sigma_north_m"])
    if not np.isfinite(sigma_m).any():
        if not np.isfinite(rows["sigma_m"]).any():
            return "Not at all", ["Nothing was measured."]
        sentences = ["With no fix, this is the median sigma of one satellite's range."]
        if error_m := rms(timeline.scored_errors["error_m"]):
            sentences.append(
                f"The error against the {timeline.yardstick} is {_metres(error_m)} rms."
            )
        return f"±{_metres(np.nanmedian(rows['sigma_m']))} in range", sentences
    sentences = [
        f"That is the solver's sigma; in height it is {_metres(np.median(fixes['sigma_up_m']))}."
    ]
    if sigma_m.size > 1:
        sentences.append(f"Both are medians, and the worst fix has {_metres(np.nanmax(sigma_m))}.")
    if errors:
        own = of_solution(errors.rows, Solution(fixes["solution"][0]))
        _, scored, stated = np.intersect1d(own["time_s"], fixes["time_s"], return_indices=True)
        off_m = _horizontal_m(own)[scored]
        error = f"The error against the {timeline.yardstick} is {_metres(rms(off_m))}"
        if off_m.size > 1:
            share = np.mean(off_m <= 2 * sigma_m[stated])
            sentences.append(f"{error} rms, and within two sigma in {share:.0%} of the fixes.")
        elif off_m.size:
            sentences.append(f"{error}.")
    if n_bridged := int(fixes["bridged"].sum()):
        were = counted(n_bridged, "fix was", "fixes were")
        sentences.append(f"{were} bridged, with fewer than four satellites.")
    if fixes["snapshot"].any():
        sentences.append("The time was solved for, not decoded (a snapshot).")
    return f"±{_metres(np.nanmedian(sigma_m))} horizontally", sentences


def _spoiled(timeline: Timeline) -> Answer:
    summary = timeline.run.summary
    groups: dict[str, list[Satellite]] = {}
    for verdict in summary.satellites:
        if verdict.status != Status.CLEAN:
            groups.setdefault(verdict.status, []).append(verdict.satellite)
    n_echoes = sum(verdict.has_echo for verdict in summary.satellites)
    figure = f"{n_echoes or 'None'} of {len(summary.satellites)}" if summary.satellites else "None"
    sentences = [wording.headline(summary)]
    return Answer("Which satellites were spoiled?", figure, sentences, groups=groups)


def _gain(timeline: Timeline, errors: Deviations | None) -> tuple[str, list[str]]:
    run = timeline.run
    if not timeline.has_paths:
        return "Not used", ["It needs samples, and these are another receiver's ranges."]
    ranges = timeline.scored_errors
    both = select(ranges, np.isfinite(ranges["error_m"] + ranges["conventional_error_m"]))
    name = "Range error" if timeline.range_errors["los_present"].all() else "Range error with a LOS"
    pairs = {name: (rms(both["conventional_error_m"]), rms(both["error_m"]))}
    if errors:
        conventional, frft = _at_the_same_times(errors.rows)
        pairs = {
            "Horizontal error": (rms(_horizontal_m(conventional)), rms(_horizontal_m(frft)))
        } | pairs
    if known := {name: pair for name, pair in pairs.items() if None not in pair}:
        sentences = [
            f"{name}: {_metres(before_m)} rms with a DLL, {_metres(after_m)} with FRFT."
            for name, (before_m, after_m) in known.items()
        ]
        figure = " → ".join(map(_metres, next(iter(known.values()))))
        return figure, [
            f"Against the {timeline.yardstick}.",
            *sentences,
            *_fix_counts(run.positions),
        ]
    return _difference(timeline)


def _difference(timeline: Timeline) -> tuple[str, list[str]]:
    """With no truth, only how far the two methods disagree."""
    run = timeline.run
    echoed = [verdict.satellite for verdict in run.summary.satellites if verdict.has_echo]
    apart_m = [
        conventional_lateness_m(rows_of(run.observables, satellite))
        for satellite in echoed or timeline.satellites
    ]
    if (range_m := rms(np.concatenate([[], *apart_m]))) is None:
        return "Nothing", ["There is no range to compare."]
    which = "Ranges with echoes" if echoed else "No echo was found. The ranges"
    sentences = [f"{which} differ from a DLL's by {_metres(range_m)} rms."]
    conventional, frft = _at_the_same_times(run.positions)
    figure = f"Ranges moved {_metres(range_m)}"
    if frft["time_s"].size:
        moved_m = rms(_horizontal_m(local(ecef_m(frft) - ecef_m(conventional), ecef_m(frft)[0])))
        figure = f"Fixes moved {_metres(moved_m)}"
        sentences.insert(0, "That is horizontal rms, from the fixes of a conventional DLL.")
    judge = "--reference can" if run.positions["time_s"].size else "a known truth could"
    return figure, [*sentences, f"Only {judge} show which is right.", *_fix_counts(run.positions)]


def _fix_counts(fixes: Columns) -> list[str]:
    """A sentence if one solution has more fixes than the other."""
    n_frft, n_conventional = (of_solution(fixes, each)["time_s"].size for each in Solution)
    sentence = (
        f"The FRFT stage gave {counted(n_frft, 'fix', 'fixes')}, and the DLL {n_conventional}."
    )
    return [sentence] * (n_frft != n_conventional)


def _at_the_same_times(rows: Columns) -> tuple[Columns, Columns]:
    """The conventional and the FRFT rows of the epochs that have both."""
    first, second = (of_solution(rows, each) for each in (Solution.CONVENTIONAL, Solution.FRFT))
    _, in_first, in_second = np.intersect1d(first["time_s"], second["time_s"], return_indices=True)
    return select(first, in_first), select(second, in_second)


def _horizontal_m(offsets: Columns) -> Values:
    return np.asarray(np.hypot(offsets["east_m"], offsets["north_m"]))


def _metres(value_m: float | None) -> str:
    """To two or three figures, on one line with its unit."""
    decimals = 0 if value_m is None else int(value_m < 99.95) + int(value_m < 0.995)
    return wording.figure_text(value_m, f".{decimals}f") + "\u00a0m"
