"""Charts of one satellite in one CPI."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.chirps import centred_time_s, chirp_map, phasor
from receiver.frozen import replace
from receiver.multipath.records import Detail, PathKind
from receiver.output.reader import Cpi
from receiver.report.charts import (
    ECHOES,
    FRFT,
    LOS,
    AxesKind,
    Axis,
    Chart,
    Image,
    Mark,
    Series,
    Span,
)
from receiver.report.joint_view import joint_chart
from receiver.signals.signal import ROW_S

_RANGE_DB = 24.0
_ROWS, _COLUMNS = 97, 256
# Shown round the paths, in units of the resolution: 1/T in Doppler and 1/T² in rate.
_DOPPLER_MARGIN, _RATE_MARGIN = 12.0, 24.0
_MOST_PROMPTS = 1500
_CELLS_AT_ONCE = 1 << 18
_DARK_TO_LIGHT = ("#000004", "#3b0f70", "#8c2981", "#de4968", "#fe9f6d", "#fcfdbf")


def cpi_charts(cpi: Cpi) -> list[Chart]:
    """The matched filter's map, the profiles, the prompt and, with an echo, the JFSR."""
    charts = (map_chart(cpi), profiles_chart(cpi), _prompt_chart(cpi), _joint_chart(cpi))
    return [chart for chart in charts if chart]


def path_labels(cpi: Cpi) -> list[tuple[str, str]]:
    """Each path's name and colour."""
    labels, echoes = [], 0
    for kind in cpi.paths["kind"]:
        if kind == PathKind.LOS.value:
            labels.append(("LOS", LOS))
        else:
            labels.append((f"Echo {echoes + 1}", ECHOES[echoes % len(ECHOES)]))
            echoes += 1
    return labels


def rate_map(cpi: Cpi) -> tuple[NDArray[np.float32], Span, Span]:
    """The matched filter round the paths: dB under its peak by rate (rows) and Doppler (columns).

    Also returns the outer edges of the cells, in Hz and in Hz/s.
    """
    detail = cpi.detail
    count = detail.slow_time.size
    duration_s = count * ROW_S
    middle_hz, half_hz = _span(cpi.paths["doppler_hz"], _DOPPLER_MARGIN / duration_s)
    middle_hz_s, half_hz_s = _span(cpi.paths["doppler_rate_hz_s"], _RATE_MARGIN / duration_s**2)
    rates_hz_s, step_hz_s = np.linspace(-half_hz_s, half_hz_s, _ROWS, retstep=True)
    rates_hz_s += middle_hz_s
    for rate_hz_s in cpi.paths["doppler_rate_hz_s"]:  # in a long CPI a peak is finer than a row
        rates_hz_s[np.abs(rates_hz_s - rate_hz_s).argmin()] = rate_hz_s
    shift_hz = detail.replica_doppler_hz - middle_hz
    centred = detail.slow_time * phasor(shift_hz * centred_time_s(count, ROW_S))
    points = 1 << math.ceil(math.log2(max(6 * count, _COLUMNS)))
    rows = []
    for some in np.array_split(rates_hz_s, min(1 + _ROWS * points // _CELLS_AT_ONCE, _ROWS)):
        grid_hz, cells = chirp_map(centred, ROW_S, some - detail.replica_rate_hz_s, points)
        shown = np.abs(grid_hz) <= half_hz
        rows.append(np.abs(cells[:, shown]))
    magnitude = np.vstack(rows)
    pool = max(magnitude.shape[1] // _COLUMNS, 1)
    width = magnitude.shape[1] // pool * pool
    magnitude = magnitude[:, :width].reshape(_ROWS, -1, pool).max(axis=2)
    level_db = 20 * np.log10(np.maximum(magnitude / (magnitude.max() or 1), 1e-6))
    bin_hz = grid_hz[1] - grid_hz[0]
    low_hz = middle_hz + grid_hz[shown][0] - bin_hz / 2
    reach_hz_s = half_hz_s + float(step_hz_s) / 2
    rate_span = middle_hz_s - reach_hz_s, middle_hz_s + reach_hz_s
    return level_db, (low_hz, low_hz + width * bin_hz), rate_span


def map_chart(cpi: Cpi) -> Chart:
    """The matched filter's raw output, with the fitted paths circled."""
    level_db, doppler_span, rate_span = rate_map(cpi)
    scale = Axis("Level", "dB", 1, (-_RANGE_DB, 0))
    doppler_hz, rate_hz_s = cpi.paths["doppler_hz"], cpi.paths["doppler_rate_hz_s"]
    marks = tuple(
        Series(
            *(name, colour, doppler_hz[[row]], rate_hz_s[[row]], Mark.CALLOUTS),
            notes=(name,),
            listed=False,
        )
        for row, (name, colour) in enumerate(path_labels(cpi))
    )
    return Chart(
        "map",
        "FRFT matched filter",
        Axis("Doppler", "Hz", 2, doppler_span),
        Axis("Doppler rate", "Hz/s", 2, rate_span),
        marks,
        caption="The filter's raw output, with the fitted paths circled.",
        image=Image(level_db, doppler_span, rate_span, scale, _DARK_TO_LIGHT),
    )


def profiles_chart(cpi: Cpi) -> Chart:
    """Each path's correlation: measured as dots, fitted as a line."""
    delays_chips, series = cpi.detail.tap_delays_chips, []
    for (name, colour), measured, fitted in zip(
        path_labels(cpi), *in_phase(cpi.detail), strict=False
    ):
        series.append(Series(name, colour, delays_chips, fitted, Mark.CURVE))
        series.append(Series(name, colour, delays_chips, measured, Mark.DOTS, listed=False))
    x, y = Axis("Delay", "chips", 3), Axis("Amplitude", "first path = 1", 3)
    caption = "Dots are measured, and lines are fitted."
    return Chart("profiles", "Correlation of each path", x, y, tuple(series), caption=caption)


def in_phase(detail: Detail) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The measured and the fitted correlation of each path, in that path's own phase.

    This part is unbiased, which a magnitude in noise is not.
    """
    models = detail.models
    if not models.size:
        return detail.profiles.real, models.real
    peaks = models[np.arange(len(models)), np.abs(models).argmax(axis=1)]
    turn = np.exp(-1j * np.angle(peaks))[:, None]
    return (detail.profiles * turn).real, (models * turn).real


def _prompt_chart(cpi: Cpi) -> Chart:
    shown = cpi.detail.prompt[:: cpi.detail.prompt.size // _MOST_PROMPTS + 1]
    reach = 1.08 * max(float(np.abs(shown).max(initial=0)), 1.0)
    i, q = (Axis(name, "noise rms", 1, (-reach, reach)) for name in "IQ")
    dots = Series("Prompt", FRFT, shown.real, shown.imag, Mark.DOTS, listed=False)
    caption = "The conventional loop's prompt correlator, each ms."
    return Chart("prompt", "Prompt I/Q", i, q, (dots,), AxesKind.SQUARE, caption)


def _joint_chart(cpi: Cpi) -> Chart | None:
    """The JFSR of the first path and the strongest later one; None if there is one path."""
    paths, detail = cpi.paths, cpi.detail
    if paths["kind"].size < 2:
        return None
    first, second = (
        (
            float(paths["doppler_hz"][row]) - detail.replica_doppler_hz,
            float(paths["doppler_rate_hz_s"][row]) - detail.replica_rate_hz_s,
        )
        for row in (0, 1 + int(paths["relative_amplitude"][1:].argmax()))
    )
    chart = joint_chart(detail.slow_time, first, second, detail.replica_doppler_hz)
    if paths["kind"][0] == PathKind.LOS.value:
        return chart
    first_echo = replace(chart.series[0], label="First echo, as the LOS is gone")
    x = replace(chart.x, name="Doppler at the first echo's rate")
    return replace(chart, x=x, series=(first_echo, *chart.series[1:]))


def _span(values: NDArray[Any], margin: float) -> Span:
    """Middle and half-width of a window that holds `values` well inside it."""
    low, high = float(values.min()), float(values.max())
    return (low + high) / 2, 0.8 * (high - low) + margin
