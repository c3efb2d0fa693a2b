"""Charts of the samples and of the search for satellites."""

import numpy as np

from receiver.frontend.disturbance import DisturbanceKind
from receiver.frozen import replace
from receiver.output import layout
from receiver.output.reader import StoredRun
from receiver.output.tables import rows_of, satellites_in, select
from receiver.output.wording import describe_gap, describe_tone, short_name
from receiver.report.charts import (
    ALERT,
    CONVENTIONAL,
    FAINT,
    FRFT,
    INK,
    MUTED,
    Axis,
    Chart,
    Mark,
    Series,
)
from receiver.report.timeline import Timeline, named_places

_DISTURBANCES = {
    DisturbanceKind.PULSES: ("Pulses", ALERT),
    DisturbanceKind.GAIN: ("Gain", CONVENTIONAL),
    DisturbanceKind.DC: ("DC", "#5b4bb7"),
}
_MOST_FAULTS = 500  # of one kind


def faults_chart(timeline: Timeline) -> Chart | None:
    """When there were gaps, notched carriers, pulses, changes of gain and a wandering DC."""
    summary = timeline.run.summary
    kinds = {
        ("Gap", INK): [
            (gap.time_s, gap.time_s + (gap.duration_s or 0), describe_gap(gap))
            for gap in summary.gaps
        ],
        ("Carrier", FRFT): [(t.start_s, t.end_s, describe_tone(t)) for t in summary.interference],
    } | {
        look: [(d.start_s, d.end_s, d.describe()) for d in summary.disturbances if d.kind == kind]
        for kind, look in _DISTURBANCES.items()
    }
    series: list[Series] = []
    for (label, colour), faults in kinds.items():
        if faults := faults[:: len(faults) // _MOST_FAULTS + 1]:
            x = np.array([(start, (start + end) / 2, end, end) for start, end, _ in faults]).ravel()
            y = np.tile([0, 0, 0, np.nan], len(faults)) - len(series)
            notes = tuple(note for *_, note in faults for _ in range(4))
            series.append(Series(label, colour, x, y, Mark.THICK, notes=notes, listed=False))
    if not series:
        return None
    ticks = {float(-row): each.label for row, each in enumerate(series)}
    rows = Axis("", limits=(0.4 - len(series), 0.6), ticks=ticks)
    chart = timeline.over_time("faults", "Faults in the samples", rows, series)
    axis = chart.x if summary.n_cpis else replace(chart.x, limits=None)
    caption = "Dotted lines in the other time plots mark the gaps." * bool(summary.gaps)
    return replace(chart, x=axis, caption=caption)


def spectrum_chart(run: StoredRun) -> Chart | None:
    """The power spectrum, with L1 and notched carriers marked."""
    spectrum, if_hz = layout.SPECTRUM.read(run.folder), run.summary.input.if_hz
    frequency_mhz, level_db = spectrum["frequency_hz"] / 1e6, spectrum["psd_db"]
    if not np.isfinite(level_db).any():
        return None
    low_db = max(min(float(np.nanmin(level_db)) - 1, -6), -80)
    high_db = max(float(np.nanmax(level_db)) + 2, 6)
    # A mirrored real IF is negative, and a real spectrum shows only its positive half.
    carrier_mhz = (if_hz if frequency_mhz.min() < 0 else abs(if_hz)) / 1e6
    series = [
        Series("Spectrum", FRFT, frequency_mhz, level_db, Mark.CURVE, listed=False),
        Series("L1", MUTED, np.full(2, carrier_mhz), np.array([low_db, high_db]), Mark.DASHED),
    ]
    if tones := run.summary.interference:
        notched_mhz = np.unique([round(tone.frequency_hz / 1e6, 3) for tone in tones])
        top_db = np.full(notched_mhz.size, high_db - 0.04 * (high_db - low_db))
        series.append(Series("Notched", ALERT, notched_mhz, top_db, Mark.RINGS))
    x = Axis("Frequency", "MHz", 4, (float(frequency_mhz.min()), float(frequency_mhz.max())))
    y = Axis("PSD", "dB over median", 1, (low_db, high_db))
    return Chart("spectrum", "Spectrum", x, y, tuple(series))


def histogram_chart(run: StoredRun) -> Chart | None:
    """How often each level occurs in I and in Q."""
    rows = layout.HISTOGRAM.read(run.folder)
    rows = select(rows, rows["to_level"] > rows["from_level"])
    if not rows["share_i"].size:
        return None
    middles = (rows["from_level"] + rows["to_level"]) / 2
    width = 0.4 * float(np.min(rows["to_level"] - rows["from_level"]))
    parts = [("I", FRFT), ("Q", CONVENTIONAL)][: 1 + np.isfinite(rows["share_q"]).any()]
    series = tuple(
        Series(
            *(name, colour, middles + (index - (len(parts) - 1) / 2) * width),
            *(100 * rows[f"share_{name.lower()}"], Mark.BARS),
            width=width,
        )
        for index, (name, colour) in enumerate(parts)
    )
    # Samples in floating point may have any scale.
    decimals = max(2 - int(np.floor(np.log10(width or 1))), 1)
    x = Axis("Sample value", "levels", decimals, (rows["from_level"][0], rows["to_level"][-1]))
    y = Axis("Share of samples", "%")
    return Chart("histogram", "Histogram", x, y, series, levels=(0.0,))


def acquisition_chart(run: StoredRun) -> Chart | None:
    """Each satellite's peak against the threshold: in the first search, or one that found it."""
    searches = layout.ACQUISITION.read(run.folder)
    satellites = satellites_in(searches)
    if not satellites:
        return None
    groups = [rows_of(searches, satellite) for satellite in satellites]
    rows = {
        key: np.array([own[key][own["detected"].argmax()] for own in groups])
        for key in ("time_s", "detected", "metric")
    }
    found, later = rows["detected"] == 1, rows["time_s"] > searches["time_s"].min()
    height_db = 10 * np.log10(np.maximum(rows["metric"], 1e-2))
    series = tuple(
        Series(label, colour, np.flatnonzero(which), height_db[which], Mark.BARS)
        for label, colour, which in (
            ("Found", FRFT, found & ~later),
            ("Found later", "#8ab8e8", found & later),
            ("Not found", FAINT, ~found),
        )
        if which.any()
    )
    x = named_places([short_name(satellite) for satellite in satellites])
    y = Axis("Over threshold", "dB", 1, least_span=6)
    return Chart("acquisition", "Acquisition", x, y, series, levels=(0.0,))
