"""One CPI in the joint fractional domains of its LOS and its echo."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.fractional import Signal, chirp_z, frft, grid, oversampled_frft
from receiver.dsp.joint import Real, jfsr
from receiver.frozen import frozen
from receiver.report.charts import ECHOES, LOS, Axis, Chart, Image, Mark, Series
from receiver.signals.signal import ROW_S

Chirp = tuple[float, float]  # Doppler in Hz at the middle of the CPI, and its rate in Hz/s

_MARGIN_CELLS = 6.0  # shown round the paths, in units of 1/duration
_MOST_CELLS = 320.0  # of duration times bandwidth; more would be finer than the picture
_GRID_PER_CELL = 2.4  # a square that turns needs twice its area, and the taper a little more
_PIXELS = 512
_BLUE_TO_RED = ("#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f")


@frozen
class Domain:
    """One axis of the view, in Hz or in s, and the signal's power along it."""

    order: float
    coordinates: Real
    power: Real
    limits: tuple[float, float]


@frozen
class JointView:
    """`density[i, j]` lies at `first.coordinates[i]` and `second.coordinates[j]`, and peaks at 1.

    `first` is the Doppler of a path with the LOS's rate. `second` is that of a path with the echo's
    rate, or time if `rates_differ` is false. `duration_s` is the middle part of the CPI in view.
    """

    density: Real
    first: Domain
    second: Domain
    rates_differ: bool
    duration_s: float


def joint_view(slow_time: NDArray[Any], los: Chirp, nlos: Chirp) -> JointView:
    """The JFSR of 1 ms samples at the orders of two paths.

    At 1 ms the two orders are nearly equal. Taking out the paths' mean chirp and resampling to
    the band that is left opens the angle between them to as much as a right angle.
    """
    apart_hz, apart_hz_s = abs(nlos[0] - los[0]), abs(nlos[1] - los[1])
    centre = (los[0] + nlos[0]) / 2, (los[1] + nlos[1]) / 2
    while True:
        duration_s = slow_time.size * ROW_S
        band_hz = apart_hz + apart_hz_s * duration_s / 2 + 2 * _MARGIN_CELLS / duration_s
        band_hz = min(band_hz, 1 / ROW_S)
        if band_hz * duration_s <= _MOST_CELLS:
            break
        slow_time = slow_time[slow_time.size // 32 : -(slow_time.size // 32)]
    unit_s = math.sqrt(duration_s / band_hz)
    points = max(_PIXELS // 2, math.ceil(_GRID_PER_CELL * band_hz * duration_s))
    x = _resample(slow_time, centre, band_hz, unit_s, points)
    factor = -(-_PIXELS // points)
    axis = grid(points)[0] + np.arange(factor * points) / (factor * math.sqrt(points))

    def domain(order: float, scale: float, middle: float, width: float) -> Domain:
        power = np.abs(oversampled_frft(x, order, factor)).astype(np.float64) ** 2
        limits = middle - width / 2, middle + width / 2
        return Domain(order, middle + scale * axis, _to_peak(power), limits)

    def doppler_domain(rate_hz_s: float, width_hz: float) -> Domain:
        angle = math.atan2(1, (centre[1] - rate_hz_s) * unit_s**2)
        return domain(angle * 2 / math.pi, 1 / (unit_s * math.sin(angle)), centre[0], width_hz)

    # The whole CPI maps to a strip as wide as the sweep; too thin a strip would show nothing.
    sweep_hz = apart_hz_s * duration_s
    width_hz = band_hz + sweep_hz / 2
    rates_differ = sweep_hz > width_hz / 6
    first = doppler_domain(los[1], width_hz)
    second = doppler_domain(nlos[1], width_hz) if rates_differ else domain(0, unit_s, 0, duration_s)
    density = jfsr(x, (first.order, second.order), oversample=factor)[0]
    return JointView(_to_peak(density), first, second, rates_differ, duration_s)


def _resample(
    slow_time: NDArray[Any], centre: Chirp, band_hz: float, unit_s: float, points: int
) -> Signal:
    """The band round the chirp `centre`, on a grid whose unit of time is `unit_s`."""
    time_s = (np.arange(slow_time.size) - (slow_time.size - 1) / 2) * ROW_S
    flat = slow_time * np.exp(-2j * np.pi * (centre[0] + centre[1] / 2 * time_s) * time_s)
    frequency_hz = grid(points) / unit_s
    cycles = frequency_hz * ROW_S
    spectrum = chirp_z(flat, cycles[0], cycles[1] - cycles[0], points)
    spectrum *= np.exp(-2j * np.pi * frequency_hz * time_s[slow_time.size // 2])
    taper = np.clip((0.55 - np.abs(frequency_hz) / band_hz) * 10, 0, 1) * (np.abs(cycles) < 0.5)
    return frft(spectrum * taper, -1)


def _to_peak(values: Real) -> Real:
    return values / (float(np.abs(values).max()) or 1.0)


def joint_chart(
    slow_time: NDArray[Any], los: Chirp, nlos: Chirp, replica_doppler_hz: float = 0.0
) -> Chart:
    """The JFSR with its two marginals.

    `los` and `nlos` are relative to the replica, whose Doppler is only added to the axes.
    """
    view = joint_view(slow_time, los, nlos)
    lift_hz = replica_doppler_hz if view.rates_differ else 0.0
    (in_u, u_span), (in_v, v_span) = (
        _crop(view.first, replica_doppler_hz),
        _crop(view.second, lift_hz),
    )
    image = Image(
        view.density[in_u, in_v].T,
        u_span,
        v_span,
        Axis("Density / peak", limits=(-0.5, 0.5)),
        _BLUE_TO_RED,
        (view.first.power[in_u], view.second.power[in_v]),
    )
    x = Axis("Doppler at the LOS's rate", f"Hz, order {view.first.order:.2f}", 2, u_span)
    # Both ends of each path's ridge are marked, since a line would hide the ridge itself.
    across, up = (np.interp([0.02, 0.98], (0, 1), span) for span in (u_span, v_span))
    apart_hz, apart_hz_s = nlos[0] - los[0], nlos[1] - los[1]
    if view.rates_differ:
        y = Axis("At the echo's rate", f"Hz, order {view.second.order:.2f}", 2, v_span)
        echo, note = (across, np.full(2, nlos[0] + lift_hz)), "Each path gathers on its own axis"
    else:
        y = Axis("Time from mid-CPI", "s, order 0", 4, v_span)
        echo = nlos[0] + replica_doppler_hz + apart_hz_s * up, up
        note = "Their orders are nearly equal, so it is shown against time"
    title = "Joint fractional representation (JFSR)"
    if view.duration_s < slow_time.size * ROW_S:
        title += f", middle {view.duration_s:.2f} s"
    series = (
        Series("LOS", LOS, np.full(2, los[0] + replica_doppler_hz), up, Mark.DOTS),
        Series(f"Echo, {apart_hz:+.1f} Hz and {apart_hz_s:+.1f} Hz/s", ECHOES[0], *echo, Mark.DOTS),
    )
    caption = (
        f"The first path and the strongest later one. {note}. The ripple between them is their "
        "cross term, not a third path. The curves are the power along each axis."
    )
    return Chart("jfsr", title, x, y, series, caption=caption, image=image)


def _crop(domain: Domain, offset: float) -> tuple[slice, tuple[float, float]]:
    """The cells within the domain's limits, and their outer edges plus `offset`."""
    low, high = np.searchsorted(domain.coordinates, domain.limits)
    kept = domain.coordinates[low:high] + offset
    half = (kept[1] - kept[0]) / 2
    return slice(low, high), (float(kept[0] - half), float(kept[-1] + half))
