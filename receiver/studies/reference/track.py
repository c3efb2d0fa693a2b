"""Where the antenna really was."""

from enum import Enum, auto

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats
from receiver.gnss.time import WEEK_S, GpsTime, leap_seconds
from receiver.output.tables import Columns

DAY_S = 86_400
_GAP_STEPS = 3.5  # of the track's usual step; a longer gap is not interpolated
_END_MARGIN_S = 0.05  # a receiver's epochs miss the whole second by some milliseconds


class TimeScale(Enum):
    """What a track's times count from."""

    FIRST_SAMPLE = auto()
    GPS_EPOCH = auto()
    GPS_WEEK = auto()  # which week is not stated
    UTC_DAY = auto()  # nor which day


@frozen
class Reference:
    """ECEF positions at ascending times. With no `scale` it is one point, which always holds."""

    name: str
    ecef_m: Floats
    times_s: Floats
    scale: TimeScale | None
    warnings: tuple[str, ...] = ()

    def at(self, fixes: Columns) -> Floats:
        """The position at each row of positions.csv, or NaN where the track has none."""
        if self.scale is None or not fixes["time_s"].size:
            return np.tile(self.ecef_m[0], (fixes["time_s"].size, 1))
        return _interpolated(self.times_s, self.ecef_m, self._times_of(fixes))

    def _times_of(self, fixes: Columns) -> Floats:
        times_s: Floats = fixes["gps_week"] * WEEK_S + fixes["gps_tow_s"]
        if self.scale is TimeScale.FIRST_SAMPLE:
            return fixes["time_s"]
        if self.scale is TimeScale.GPS_EPOCH:
            return times_s
        period_s = WEEK_S
        if self.scale is TimeScale.UTC_DAY:
            first = GpsTime(0, 0.0) + times_s.item(0)
            times_s, period_s = times_s - leap_seconds(first.to_datetime()), DAY_S
        apart_s = float(times_s.mean() - self.times_s.mean())
        return times_s - period_s * round(apart_s / period_s)


def _interpolated(times_s: Floats, ecef_m: Floats, wanted_s: Floats) -> Floats:
    """Cubic Hermite interpolation: at 1 Hz, straight lines would cut a car's corners by 0.3 m."""
    if len(times_s) == 1:
        return np.where(np.abs(wanted_s - times_s)[:, None] <= _END_MARGIN_S, ecef_m, np.nan)
    steps_s = np.diff(times_s)
    is_gap = steps_s > _GAP_STEPS * np.median(steps_s)
    order = min(len(times_s) - 1, 2)
    slopes = np.gradient(ecef_m - ecef_m[0], times_s - times_s[0], axis=0, edge_order=order)  # type: ignore[call-overload]
    k = np.clip(np.searchsorted(times_s, wanted_s) - 1, 0, len(steps_s) - 1)
    step_s, chord_m = steps_s[k, None], ecef_m[k + 1] - ecef_m[k]
    share = (wanted_s - times_s[k])[:, None] / step_s
    bend_m = (1 - share) * (slopes[k] * step_s - chord_m) - share * (
        slopes[k + 1] * step_s - chord_m
    )
    result_m = ecef_m[k] + share * (chord_m + (1 - share) * bend_m)
    is_inside = (times_s[k] <= wanted_s) & (wanted_s <= times_s[k + 1]) & ~is_gap[k]
    nearest_s = np.minimum(np.abs(wanted_s - times_s[k]), np.abs(wanted_s - times_s[k + 1]))
    return np.where((is_inside | (nearest_s <= _END_MARGIN_S))[:, None], result_m, np.nan)
