"""A sweep's two tidy tables."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields
from typing import Any

from receiver.config.sweep import Value
from receiver.frozen import frozen
from receiver.studies.scoring import mean, rms

MISSED = "missed"  # the status of a satellite that was sent but not reported

Point = tuple[Value, ...]


@frozen
class Outcome:
    """One method on one satellite in one CPI. A number that does not exist is NaN."""

    method: str
    prn: int
    time_s: float
    status: str
    error_m: float
    sigma_m: float
    bound_m: float
    n_paths: float
    true_n_paths: int
    los_present: bool
    system: str = "G"


@frozen
class Statistics:
    """One method at one point, over the `rows` that have a LOS and were not `missed`."""

    method: str
    rows: int
    missed: int
    rms_m: float | None
    mean_m: float | None
    worst_m: float | None
    bound_m: float | None
    within_two_sigma: float | None
    path_count_right: float | None


TRIAL_COLUMNS = ("trial", "seed", *(field.name for field in fields(Outcome)))
SUMMARY_COLUMNS = tuple(field.name for field in fields(Statistics))


def statistics(outcomes: Iterable[Outcome], methods: Sequence[str]) -> list[Statistics]:
    """A row for each method."""
    by_method = defaultdict(list)
    for outcome in outcomes:
        if outcome.los_present:
            by_method[outcome.method].append(outcome)
    rows = []
    for method in methods:
        sent = by_method[method]
        seen = [one for one in sent if not math.isnan(one.error_m)]
        counted = [one for one in seen if not math.isnan(one.n_paths)]
        rows.append(
            Statistics(
                method=method,
                rows=len(seen),
                missed=len(sent) - len(seen),
                rms_m=rms(one.error_m for one in seen),
                mean_m=mean(one.error_m for one in seen),
                worst_m=max((one.error_m for one in seen), key=abs, default=None),
                bound_m=rms(one.bound_m for one in sent),
                within_two_sigma=mean(abs(one.error_m) <= 2 * one.sigma_m for one in seen),
                path_count_right=mean(one.n_paths == one.true_n_paths for one in counted),
            )
        )
    return rows


def csv_lines(prefix: Sequence[Value], records: Iterable[Outcome | Statistics]) -> str:
    """A line for each record, led by the cells of `prefix`."""
    text = io.StringIO()
    lead = [label(value) for value in prefix]
    rows = ([*lead, *map(_cell, astuple(record))] for record in records)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def label(value: Value) -> str:
    """A swept value as text that a spreadsheet will not run."""
    if isinstance(value, str):
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:z.7g}" if math.isfinite(value) else None
    return int(value) if isinstance(value, bool) else value
