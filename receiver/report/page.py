"""The report, and the view of one CPI: pages that need nothing but themselves."""

import base64
import gzip
import hashlib
import json
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.satellite import Satellite
from receiver.output import layout, wording
from receiver.output.reader import Cpi, StoredRun
from receiver.output.summary import replace_file
from receiver.output.tables import rows_of
from receiver.output.verdicts import SatelliteVerdict
from receiver.report import payload
from receiver.report.answers import answers
from receiver.report.contents import run_charts, run_name
from receiver.report.cpi import cpi_charts, path_labels
from receiver.report.deviations import deviations, of_solution, stated_sigma_m
from receiver.report.position import SOLUTIONS
from receiver.report.timeline import Timeline, rms
from receiver.signals.catalogue import SIGNALS

_STRIP_CELLS = 120
_MOST_LISTED = 50
_SCRIPTS = ("plots.js", "chosen.js", "page.js")


def write_report(folder: Path) -> Path:
    """Draw report.html from the folder's files alone."""
    run = StoredRun(folder)
    timeline = Timeline(run, payload.thinning(run))
    found = deviations(timeline)
    sections = run_charts(timeline, found)
    cards = [_card(cpi) for cpi in timeline.typical_cpis]
    charts = [
        chart for group in (*sections.values(), *(c["charts"] for c in cards)) for chart in group
    ]
    summary = run.summary
    by_echo = sorted(summary.satellites, key=lambda verdict: -(verdict.echo_amplitude or 0))
    page = _render(
        "report.html.j2",
        run,
        payload.encode(charts, timeline),
        timeline=timeline,
        signals=[
            SIGNALS[each].name for each in dict.fromkeys(s.system for s in timeline.satellites)
        ],
        cpi_s=float(run.epochs["cpi_s"].max(initial=0)),
        answers=answers(timeline, found),
        rows=[_verdict_row(timeline, verdict) for verdict in summary.satellites],
        statuses_seen=sorted(set(run.observables["status"].tolist())),
        n_blocked=int(np.sum(timeline.range_errors["los_present"] == 0)),
        notes=_notes(run),
        charts=sections,
        cards=cards,
        first_shown=next((v.satellite for v in by_echo), None),
        deviations=found,
        solutions=[
            (label, colour, *rms_m, stated_sigma_m(of_solution(run.positions, solution)))
            for solution, (label, colour) in SOLUTIONS.items()
            if found and (rms_m := found.rms_m(solution))
        ],
        settings=json.dumps(summary.config, indent=2, ensure_ascii=False),
    )
    replace_file(folder / layout.REPORT, page)
    return folder / layout.REPORT


def view_page(run: StoredRun, cpi: Cpi) -> str:
    """The page of one satellite's CPI."""
    card = _card(cpi)
    return _render("view.html.j2", run, payload.encode(card["charts"]), card=card)


def _render(template: str, run: StoredRun, content: bytes, **parts: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = wording.figure_text
    environment.globals.update(statuses=wording.STATUSES, counted=wording.counted)
    environment.filters.update(short_name=wording.short_name, long_name=wording.long_name)
    templates = files(__package__) / "templates"
    script = "\n".join((templates / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    library = _plotly()
    return environment.get_template(template).render(
        summary=run.summary,
        name=run_name(run),
        script=Markup(script),
        # The browser runs these two scripts and no other, whatever a name or warning holds.
        allowed=[_text(hashlib.sha256(each).digest()) for each in (script.encode(), library)],
        library=_packed(library),
        content=_packed(content),
        **parts,
    )


def _plotly() -> bytes:
    """plotly.js, read from the installed package without the cost of importing that."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data/plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise InputError(
            "the report needs the package plotly: `pip install plotly`, then `receiver report DIR`"
        )
    return path.read_bytes()


def _packed(content: bytes) -> Markup:
    # Higher levels take twice the time to save a twentieth.
    return _text(gzip.compress(content, compresslevel=4, mtime=0))


def _text(content: bytes) -> Markup:
    return Markup(base64.b64encode(content).decode())


def _notes(run: StoredRun) -> list[str]:
    summary = run.summary
    notes = [text for text in summary.warnings if text != wording.NOTHING_FOUND]
    for kind, sentences in (
        ("gaps", [wording.describe_gap(gap) for gap in summary.gaps]),
        ("notched carriers", [wording.describe_tone(tone) for tone in summary.interference]),
        ("changes of power", [each.describe() for each in summary.disturbances]),
    ):
        notes += sentences[:_MOST_LISTED]
        if len(sentences) > _MOST_LISTED:
            notes.append(f"summary.json lists all {len(sentences)} {kind}.")
    return notes


def _verdict_row(timeline: Timeline, verdict: SatelliteVerdict) -> dict[str, Any]:
    errors = rows_of(timeline.scored_errors, verdict.satellite)
    return {
        "verdict": verdict,
        "strip": _strip(timeline.run, verdict.satellite),
        "errors_m": [rms(errors[name]) for name in ("error_m", "conventional_error_m")],
    }


def _strip(run: StoredRun, satellite: Satellite) -> list[tuple[str, int]]:
    """Stretches of one status, "" for none, with their lengths in cells."""
    all_s, rows = run.epochs["time_s"], rows_of(run.observables, satellite)
    cells = min(all_s.size, _STRIP_CELLS)
    sampled_s = all_s[((np.arange(cells) + 0.5) * all_s.size / cells).astype(int)]
    status_at = dict(zip(rows["time_s"].tolist(), rows["status"].tolist(), strict=True))
    stretches: list[tuple[str, int]] = []
    for time_s in sampled_s.tolist():
        status = status_at.get(time_s, "")
        length = stretches.pop()[1] if stretches and stretches[-1][0] == status else 0
        stretches.append((status, length + 1))
    return stretches


def _card(cpi: Cpi) -> dict[str, Any]:
    paths = [
        {"name": name, "colour": colour} | {key: cells[row] for key, cells in cpi.paths.items()}
        for row, (name, colour) in enumerate(path_labels(cpi))
    ]
    own = wording.short_name(cpi.satellite)
    charts = [replace(chart, name=f"{chart.name}_{own}") for chart in cpi_charts(cpi)]
    return {"cpi": cpi, "paths": paths, "charts": charts}
