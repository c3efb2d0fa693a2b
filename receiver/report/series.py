"""Charts of all satellites over the run."""

import numpy as np

from receiver.frozen import replace
from receiver.multipath.records import PathKind
from receiver.output.tables import Columns, rows_of, select
from receiver.output.verdicts import conventional_lateness_m
from receiver.output.wording import figure_text
from receiver.report.charts import CONVENTIONAL, FRFT, Axis, Chart, Mark, Series
from receiver.report.timeline import Timeline, rms

_MOST_LABELLED = 6  # pairs of bars that have room for their values


def tracking_charts(timeline: Timeline) -> list[Chart | None]:
    """C/N0 and Doppler of the LOS."""
    rows = timeline.run.observables
    cn0, doppler = Axis("C/N0", "dB-Hz", 1, least_span=10), Axis("Doppler", "Hz", least_span=1)
    return [
        timeline.of_satellites("cn0", "C/N0", cn0, rows, rows["cn0_dbhz"]),
        timeline.of_satellites("doppler", "Doppler", doppler, rows, rows["doppler_hz"]),
    ]


def echo_charts(timeline: Timeline) -> list[Chart | None]:
    """The delay, Doppler, amplitude and direction of every echo, and the clutter."""
    paths, rows = timeline.run.paths, timeline.run.observables
    is_first = np.ones(paths["prn"].size, bool)
    is_first[1:] = np.any([paths[k][1:] != paths[k][:-1] for k in ("system", "prn", "time_s")], 0)
    first_hz = paths["doppler_hz"][is_first][np.cumsum(is_first) - 1]
    paths = paths | {"offset_hz": paths["doppler_hz"] - first_hz}
    echoes = select(paths, paths["kind"] == PathKind.NLOS.value)

    def dots(name: str, title: str, y: Axis, of: Columns, key: str, note: str = "") -> Chart | None:
        return timeline.of_satellites(name, title, y, of, of[key], Mark.DOTS, note)

    delay, offset = Axis("Excess delay", "m", 1), Axis("From the first path", "Hz")
    angle = Axis("Angle", "degrees", 1, (-5, 185), ticks={a: str(a) for a in range(0, 181, 45)})
    return [
        _from_zero(dots("echo_delay", "Echo delay", delay, echoes, "excess_delay_m")),
        _from_zero(dots("echo_doppler", "Echo Doppler", offset, echoes, "offset_hz")),
        _from_zero(
            dots(
                *("echo_strength", "Echo strength", Axis("Amplitude", "LOS = 1")),
                *(echoes, "relative_amplitude"),
            )
        ),
        dots(
            *("echo_angle", "Echo's angle to the direction of travel", angle),
            *(echoes, "travel_angle_deg", "0° is ahead, 90° abeam and 180° behind."),
        ),
        dots(
            *("clutter_power", "Clutter power", Axis("Power", "dB over the LOS", 1, least_span=6)),
            *(rows, "clutter_power_db", "Clutter is the echoes too dense to fit one by one."),
        ),
        _from_zero(
            dots(
                *("delay_spread", "Clutter's delay spread", Axis("Delay spread", "m rms", 1)),
                *(rows, "delay_spread_m"),
            )
        ),
    ]


def toa_charts(timeline: Timeline) -> list[Chart | None]:
    """Both TOAs against the truth or a reference. With neither, one against the other."""
    rows, errors = timeline.run.observables, timeline.range_errors
    sigma = timeline.of_satellites("sigma", "TOA sigma", Axis("Sigma", "m"), rows, rows["sigma_m"])
    if errors["prn"].size:
        charts = [
            timeline.of_satellites(
                f"{name.lower()}_toa_error",
                f"{name} TOA minus {timeline.yardstick}",
                Axis("Range error", "m"),
                errors,
                errors[column],
                caption="Positive is late. Each chart has its own scale." * (name == "FRFT"),
            )
            for name, column in (("FRFT", "error_m"), ("Conventional", "conventional_error_m"))
        ]
        return [*map(_from_zero, (*charts, sigma)), error_bars(timeline)]
    apart_m = conventional_lateness_m(rows)
    difference = timeline.of_satellites(
        "toa_difference",
        "Conventional minus FRFT TOA",
        Axis("Range difference", "m"),
        rows,
        apart_m,
        caption="The conventional TOA is that of a DLL on the same samples. Positive is late. An "
        "echo that the FRFT stage separated shows as a difference well above the sigma.",
    )
    columns = {"FRFT sigma": "sigma_m", "Conventional minus FRFT": "apart_m"}
    bars = _rms_bars(timeline, "TOA by satellite", "Range", rows | {"apart_m": apart_m}, columns)
    return [_from_zero(difference), _from_zero(sigma), bars if difference else None]


def error_bars(timeline: Timeline) -> Chart:
    """The rms error of both TOAs for each satellite, over the CPIs that had a LOS."""
    columns = {"FRFT": "error_m", "Conventional": "conventional_error_m"}
    return _rms_bars(timeline, "TOA error", "Range error", timeline.scored_errors, columns)


def _from_zero(chart: Chart | None) -> Chart | None:
    return replace(chart, levels=(0.0,)) if chart else None


def _rms_bars(
    timeline: Timeline, title: str, quantity: str, rows: Columns, columns: dict[str, str]
) -> Chart:
    groups = [rows_of(rows, satellite) for satellite in timeline.satellites]
    series = []
    for (label, column), colour, side in zip(
        columns.items(), (FRFT, CONVENTIONAL), (-0.2, 0.2), strict=True
    ):
        rms_m = np.array([rms(group[column]) for group in groups], float)
        notes = tuple(figure_text(value, f".{int(value < 10)}f") for value in rms_m)
        bars = Series(label, colour, np.arange(rms_m.size) + side, rms_m, Mark.BARS, width=0.4)
        series.append(replace(bars, notes=notes) if len(notes) <= _MOST_LABELLED else bars)
    y = Axis(quantity, "m rms")
    return Chart(
        "toa_by_satellite", title, timeline.satellite_axis(), y, tuple(series), levels=(0.0,)
    )
