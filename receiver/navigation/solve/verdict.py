"""Is a row's earliest path the LOS? The track says where the LOS is, in delay and in Doppler."""

import math
from typing import NamedTuple

from receiver.frozen import frozen, replace
from receiver.multipath.records import Path, PathKind, PathSet, Status
from receiver.multipath.thresholds import WEAK_ENERGY
from receiver.navigation.records import Use
from receiver.navigation.solve.fading import USUAL_LACK_DB
from receiver.navigation.solve.hypotheses import MEAN_EXCESS_M
from receiver.navigation.solve.measurements import RATE_FLOOR_M_S, own_sigma_m

# A wall along the track gives an echo the LOS's Doppler. Otherwise its range rate lies anywhere
# within twice the antenna's speed.
_SAME_DOPPLER_SHARE = 0.4
# A wall returns less than it gets. These are the odds of an echo before the miss is known, at the
# two lacks of power, and the factor for a row that the tracker took for an echo.
_CLEAR_DB, _SHADOW_DB = 1.5, 5.5
_CLEAR_ODDS, _SHADOW_ODDS, _FLAGGED_ODDS = 0.02, 3.0, 3.0
_WILD_SHARE, _WILD_WIDTH = 0.03, 3.0  # of LOS rows, whose sigma is that many times too small
_WILD_TRACK_WIDTH = 1.5  # the track rests on many rows, and is seldom as wrong
_WRONG_DOPPLER_SHARE = 0.01

_BIAS_SIGMAS = 2.0  # a steady bias within this is the orbit's or the atmosphere's
_EARLY_SIGMAS, _MIXED_SIGMAS = 5.0, 3.0
_WEAK_DBHZ = 10 * math.log10(WEAK_ENERGY)  # in a CPI of a second
_MAX_EXCESS_M = 1000.0  # beyond this the orbit or the satellite's identity is the likelier fault


class LosMiss(NamedTuple):
    """By how much a path is later than the track's LOS and its range rate higher.

    The sigmas are the track's share of the uncertainty. The last two are the Misfit's.
    """

    range_m: float
    range_sigma_m: float
    rate_m_s: float
    rate_sigma_m_s: float
    lack_db: float = USUAL_LACK_DB
    ripple_m: float = 0.0

    @classmethod
    def of(cls, misfit: list[float]) -> "LosMiss":
        """From a satellite's column of a Misfit. A plausible steady bias is taken out."""
        range_m, sigma_m, bias_m, unbiased_sigma_m, rate_m_s, rate_sigma_m_s, *faded = misfit
        if abs(bias_m) < _BIAS_SIGMAS * sigma_m and unbiased_sigma_m < sigma_m:
            range_m, sigma_m = range_m - bias_m, unbiased_sigma_m
        return cls(range_m, sigma_m, rate_m_s, rate_sigma_m_s, *faded)


@frozen
class LosVerdict:
    """The row as revised, what the track made of it, and the miss of its new earliest path.

    `dropped_m` is how much later that path is than the tracker's earliest.
    """

    row: PathSet
    use: Use
    miss: LosMiss
    dropped_m: float = 0.0


def judge(row: PathSet, miss: LosMiss, speed_m_s: float) -> LosVerdict:
    """Revise the row's status, sigma and paths by how its earliest path misses the track's LOS."""
    sigma_m = own_sigma_m(row)
    if abs(miss.range_m) > _MAX_EXCESS_M:
        return LosVerdict(row, Use.FAULTY, miss)
    if miss.range_m < -_EARLY_SIGMAS * math.hypot(sigma_m, miss.range_sigma_m):
        sigma_m = math.hypot(sigma_m, miss.range_m)
        too_early = LosVerdict(replace(_as_los(row, sigma_m), sigma_m=sigma_m), Use.FAULTY, miss)
        return _on_later_path(row, miss, speed_m_s) or too_early
    shade = min(max((miss.lack_db - _CLEAR_DB) / (_SHADOW_DB - _CLEAR_DB), 0.0), 1.0)
    odds = _CLEAR_ODDS * (_SHADOW_ODDS / _CLEAR_ODDS) ** shade
    odds *= _FLAGGED_ODDS if row.status is Status.NLOS_ONLY else 1
    rate_sigma_m_s = row.doppler_sigma_hz * row.signal.wavelength_m
    # A close echo makes a LOS late only by adding to its power.
    mixed_m = math.hypot(sigma_m, 0.0 if shade else miss.ripple_m)
    if odds * _echo_ratio(miss, mixed_m, rate_sigma_m_s, speed_m_s) > 1:
        echo = LosVerdict(_as_echo(row, sigma_m, max(miss.range_m, 0.0)), Use.NLOS_ONLY, miss)
        return (_on_later_path(row, miss, speed_m_s) if miss.range_m < 0 else None) or echo
    row = _as_los(row, sigma_m)
    if mixed_m > sigma_m and miss.range_m > _MIXED_SIGMAS * math.hypot(sigma_m, miss.range_sigma_m):
        row = replace(row, status=Status.UNRESOLVED, sigma_m=math.hypot(sigma_m, miss.range_m))
    return LosVerdict(row, Use.USED, miss)


def _echo_ratio(miss: LosMiss, sigma_m: float, rate_sigma_m_s: float, speed_m_s: float) -> float:
    """The likelihood of the miss if the path is an echo, over that if it is the LOS."""
    direct = _los_density(miss.range_m, sigma_m, miss.range_sigma_m)
    sigma_m = math.hypot(sigma_m, miss.range_sigma_m)
    late_share = 0.5 * math.erfc(-miss.range_m / sigma_m / math.sqrt(2))
    scale_m = math.hypot(MEAN_EXCESS_M, sigma_m)
    echo = late_share * math.exp(-max(miss.range_m, 0.0) / scale_m) / scale_m
    ratio = echo / max(direct, 1e-300)
    sigma_m_s = math.hypot(rate_sigma_m_s, miss.rate_sigma_m_s, RATE_FLOOR_M_S)
    if not math.isfinite(sigma_m_s):
        return ratio
    same = _los_density(miss.rate_m_s, sigma_m_s)
    other = 1 / (4 * speed_m_s + 2 * _WILD_WIDTH * sigma_m_s)
    if_echo = _SAME_DOPPLER_SHARE * same + (1 - _SAME_DOPPLER_SHARE) * other
    return ratio * if_echo / ((1 - _WRONG_DOPPLER_SHARE) * same + _WRONG_DOPPLER_SHARE * other)


def _los_density(miss: float, sigma: float, track_sigma: float = 0.0) -> float:
    wild = math.hypot(_WILD_WIDTH * sigma, _WILD_TRACK_WIDTH * track_sigma)
    return sum(
        share * math.exp(-0.5 * (miss / width) ** 2) / (width * math.sqrt(math.tau))
        for share, width in ((1 - _WILD_SHARE, math.hypot(sigma, track_sigma)), (_WILD_SHARE, wild))
    )


def path_miss(row: PathSet, miss: LosMiss, path: Path) -> LosMiss:
    """The miss of any of a row's paths, given that of its earliest."""
    return miss._replace(
        range_m=miss.range_m + path.excess_delay_m - row.paths[0].excess_delay_m,
        rate_m_s=miss.rate_m_s - (path.doppler_hz - row.doppler_hz) * row.signal.wavelength_m,
    )


def _as_echo(row: PathSet, sigma_m: float, excess_m: float) -> PathSet:
    paths = tuple(
        replace(
            path,
            kind=PathKind.NLOS,
            excess_delay_m=path.excess_delay_m - row.paths[0].excess_delay_m + excess_m,
        )
        for path in row.paths
    )
    return replace(row, status=Status.NLOS_ONLY, sigma_m=math.hypot(sigma_m, excess_m), paths=paths)


def _as_los(row: PathSet, sigma_m: float) -> PathSet:
    return _from_path(row, 0, sigma_m) if row.status is Status.NLOS_ONLY else row


def _from_path(row: PathSet, first: int, sigma_m: float) -> PathSet:
    """The row with that path as its LOS, and none before it."""
    kept = row.paths[first:]
    paths = tuple(
        replace(
            path,
            kind=PathKind.NLOS if n else PathKind.LOS,
            excess_delay_m=path.excess_delay_m - kept[0].excess_delay_m,
            relative_amplitude=path.relative_amplitude / (kept[0].relative_amplitude or 1.0),
        )
        for n, path in enumerate(kept)
    )
    status = Status.SEPARATED if len(paths) > 1 else Status.CLEAN
    if row.clutter_power_db is not None and len(paths) < 2:
        status = Status.DIFFUSE
    elif row.cn0_dbhz < _WEAK_DBHZ:
        status = Status.WEAK
    return replace(row, status=status, sigma_m=sigma_m, paths=paths)


def _on_later_path(row: PathSet, miss: LosMiss, speed_m_s: float) -> LosVerdict | None:
    """Nothing arrives before the LOS. If a later path is on it, the earlier ones were not real."""
    for n, path in enumerate(row.paths[1:], 1):
        later, sigma_m = path_miss(row, miss, path), path.delay_sigma_m or own_sigma_m(row)
        rate_sigma_m_s = path.doppler_sigma_hz * row.signal.wavelength_m
        is_near = abs(later.range_m) < 3 * math.hypot(sigma_m, miss.range_sigma_m)
        if is_near and _echo_ratio(later, sigma_m, rate_sigma_m_s, speed_m_s) < 1:
            dropped_m = later.range_m - miss.range_m
            chips = row.code_phase_chips - dropped_m / row.signal.chip_m
            periods, chips = divmod(chips, row.signal.code_chips)
            gain = path.relative_amplitude / (row.paths[0].relative_amplitude or 1.0)
            moved = replace(
                row,
                code_periods=row.code_periods + int(periods),
                code_phase_chips=chips,
                doppler_hz=path.doppler_hz,
                doppler_rate_hz_s=path.doppler_rate_hz_s,
                cn0_dbhz=row.cn0_dbhz + 20 * math.log10(gain or 1.0),
                carrier_slip=True,
                carrier_history_cycles=None,
            )
            return LosVerdict(_from_path(moved, n, sigma_m), Use.FAULTY, later, dropped_m)
    return None
