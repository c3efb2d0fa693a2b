"""Observations and fixes, carried from the middle of their CPI to whole seconds."""

import math

import numpy as np

from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ, SPEED_OF_LIGHT_M_S
from receiver.gnss.geodesy import ecef_to_geodetic, enu_axes
from receiver.gnss.time import WEEK_S, GpsTime
from receiver.navigation.records import Fix, NavEpoch, Observation

Due = tuple[GpsTime, NavEpoch]  # a whole second, and the epoch that is to supply it

_LEAST_REACH_S = 0.01  # of an instant, such as another receiver's epoch
_MAX_GAP_S = 0.5  # a second in a gap this short comes from the epoch after it
_DOPPLER_SPAN_S = 1.0


class WholeSeconds:
    """Gives each whole second to the one epoch whose CPI holds it.

    A stretch of epochs that holds none, such as a snapshot, gets the nearest one when it ends.
    """

    def __init__(self) -> None:
        self._last: GpsTime | None = None  # the latest second given
        self._end: GpsTime | None = None  # of the latest CPI
        self._spare: tuple[float, Due] | None = None  # the nearest second, and how far away it is
        self._served = False

    def push(self, time: GpsTime, epoch: NavEpoch) -> list[Due]:
        """Take an epoch that is centred on `time`."""
        reach_s = max(epoch.cpi_s / 2, _LEAST_REACH_S)
        start, end, due = time + -reach_s, time + reach_s, []
        if self._end is not None and abs(start - self._end) <= _MAX_GAP_S:
            start = min(start, self._end)
        else:
            due = self.finish()
            if self._end is not None and end < self._end:  # a replay has started again
                self._last = None
        self._end = end
        first, stop = (
            math.ceil(start.tow_s),
            math.ceil(end.tow_s) + WEEK_S * (end.week - start.week),
        )
        for second in range(first, stop):
            due += self._give(GpsTime(start.week, 0.0) + second, epoch)
        nearest = GpsTime(time.week, 0.0) + round(time.tow_s)
        if self._spare is None or abs(nearest - time) < self._spare[0]:
            self._spare = abs(nearest - time), (nearest, epoch)
        return due

    def finish(self) -> list[Due]:
        """End the stretch."""
        due = self._give(*self._spare[1]) if self._spare and not self._served else []
        self._spare, self._served = None, False
        return due

    def _give(self, second: GpsTime, epoch: NavEpoch) -> list[Due]:
        if self._last is not None and second <= self._last:
            return []
        self._last, self._served = second, True
        return [(second, epoch)]


def carry_observation(observation: Observation, later_s: float, cpi_s: float) -> Observation:
    """The observation `later_s` after the middle of its CPI, by the LOS's own carrier.

    The carrier is a chirp, plus what its history through the CPI shows beyond that.
    """
    doppler_hz, rate_hz_s = observation.doppler_hz, observation.doppler_rate_hz_s
    rate_hz_s = rate_hz_s if math.isfinite(rate_hz_s) else 0.0
    cycles = (doppler_hz + rate_hz_s * later_s / 2) * later_s
    later_hz = doppler_hz + rate_hz_s * later_s
    history = observation.carrier_history_cycles
    if history is not None and cpi_s and math.isfinite(sum(known := history.tolist())):
        step_s = cpi_s / (len(known) - 1)
        times_s = [k * step_s - cpi_s / 2 for k in range(len(known))]
        rest = [
            c - (doppler_hz + rate_hz_s * t / 2) * t for c, t in zip(known, times_s, strict=True)
        ]
        first_s, last_s = (
            min(max(later_s + side * _DOPPLER_SPAN_S, -cpi_s / 2), cpi_s / 2)
            for side in (-0.5, 0.5)
        )
        now, first, last = np.interp((later_s, first_s, last_s), times_s, rest).tolist()
        cycles += now
        if last_s - first_s >= _DOPPLER_SPAN_S / 2:  # a shorter span is too noisy
            later_hz += (last - first) / (last_s - first_s)
    range_m = observation.pseudorange_m
    return replace(
        observation,
        pseudorange_m=range_m and range_m - cycles * SPEED_OF_LIGHT_M_S / L1_HZ,
        phase_cycles=observation.phase_cycles - cycles,
        doppler_hz=later_hz,
    )


def carry_fix(fix: Fix, time: GpsTime, neighbour: Fix | None = None) -> Fix:
    """The fix at `time`: on the cubic that joins it to a neighbour, or else straight on."""
    later_s = time - fix.gps_time
    position_m, velocity_m_s = np.array(fix.ecef_m), np.array(fix.velocity_ecef_m_s)
    start_m_s = np.nan_to_num(velocity_m_s)
    moved_m = start_m_s * later_s
    if neighbour and np.isfinite([*velocity_m_s, *neighbour.velocity_ecef_m_s]).all():
        span_s = neighbour.gps_time - fix.gps_time
        share = later_s / span_s
        miss_m = neighbour.ecef_m - position_m - start_m_s * span_s
        turn_m_s = neighbour.velocity_ecef_m_s - start_m_s
        moved_m += share**2 * ((3 - 2 * share) * miss_m + (share - 1) * span_s * turn_m_s)
        velocity_m_s += share * turn_m_s  # the cubic's own slope would add the positions' noise
    x, y, z = (position_m + moved_m).tolist()
    lat_deg, lon_deg, height_m = ecef_to_geodetic((x, y, z))
    return replace(
        fix,
        time_s=fix.time_s + later_s,
        gps_time=time,
        ecef_m=(x, y, z),
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        velocity_ecef_m_s=tuple(velocity_m_s.tolist()),
        velocity_enu_m_s=tuple((enu_axes(lat_deg, lon_deg) @ velocity_m_s).tolist()),
    )
