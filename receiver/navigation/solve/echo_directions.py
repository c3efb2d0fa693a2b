"""Where echoes come from, by their Doppler while the antenna moves.

A path from the unit direction u, off a reflector at rest, has a range rate of -u·v beyond the
satellite's own. One epoch therefore gives the angle between u and the velocity v. A plane keeps u
constant, so epochs with velocities in two directions give two of its components, and its length
gives the third but for the sign.
"""

import math

import numpy as np

from receiver.frozen import frozen
from receiver.gnss.geodesy import Floats, azimuth_elevation_deg
from receiver.gnss.satellite import Satellite
from receiver.multipath.records import PathKind
from receiver.navigation.records import EchoDirection
from receiver.navigation.solve.measurements import RATE_FLOOR_M_S
from receiver.navigation.solve.verdict import LosVerdict, path_miss

_MAX_COSINE_SIGMA = 0.1  # some 6°, across the track
_MAX_BEARING_SIGMA = 0.05
_SIGMAS = 3.0
_SAME_ECHO_M = 4.0  # beyond the sigmas, between an echo and where the last epoch's was heading
_MAX_PAUSE_S = 2.5
_LEAST_EPOCHS, _MOST_EPOCHS = 4, 10  # two more than the unknowns, to show a reflector that is near
_LEVEL_COSINE = 0.9


@frozen
class _Echo:
    """An echo as last seen. Each equation is a velocity and its product with u, over a sigma."""

    time_s: float
    excess_m: float
    excess_rate_m_s: float
    equations: tuple[tuple[float, ...], ...]


class EchoFollower:
    """Follows each satellite's echoes from epoch to epoch."""

    def __init__(self) -> None:
        self._echoes: dict[Satellite, list[_Echo]] = {}

    def directions(
        self, verdict: LosVerdict, los_enu: Floats, velocity_enu_m_s: Floats
    ) -> tuple[EchoDirection | None, ...]:
        """The direction of each path of a row, or None for the LOS and where nothing is known."""
        row, speed_m_s = verdict.row, math.hypot(*velocity_enu_m_s)
        earlier = self._echoes.pop(row.satellite, [])
        directions: list[EchoDirection | None] = [None] * len(row.paths)
        for n, path in enumerate(row.paths):
            if path.kind is PathKind.LOS:
                continue
            miss = path_miss(row, verdict.miss, path)
            own_m_s = path.doppler_sigma_hz * row.signal.wavelength_m
            sigma_m_s = math.hypot(own_m_s, miss.rate_sigma_m_s, RATE_FLOOR_M_S)
            along_m_s = float(los_enu @ velocity_enu_m_s) - miss.rate_m_s
            is_at_rest = abs(along_m_s) < speed_m_s + _SIGMAS * sigma_m_s  # the reflector
            if not (is_at_rest and sigma_m_s < _MAX_COSINE_SIGMA * speed_m_s):
                continue
            equation = tuple(value / sigma_m_s for value in (*velocity_enu_m_s, along_m_s))
            echo = _Echo(row.time_s, miss.range_m, miss.rate_m_s, (equation,))
            echo = _continued(echo, earlier, _SAME_ECHO_M + _SIGMAS * path.delay_sigma_m)
            self._echoes.setdefault(row.satellite, []).append(echo)
            angle_deg = math.degrees(math.acos(min(max(along_m_s / speed_m_s, -1.0), 1.0)))
            directions[n] = EchoDirection(angle_deg, *_bearing_deg(echo, los_enu))
        return tuple(directions)


def _continued(echo: _Echo, earlier: list[_Echo], tolerance_m: float) -> _Echo:
    """The echo with the equations of the earlier one that leads to it."""

    def miss_m(old: _Echo) -> float:
        elapsed_s = echo.time_s - old.time_s
        change_m = (old.excess_rate_m_s + echo.excess_rate_m_s) / 2 * elapsed_s
        return (
            abs(old.excess_m + change_m - echo.excess_m) if elapsed_s < _MAX_PAUSE_S else math.inf
        )

    old = min(earlier, key=miss_m, default=None)
    if old is None or miss_m(old) > tolerance_m:
        return echo
    equations = (*old.equations, *echo.equations)[-_MOST_EPOCHS:]
    return _Echo(echo.time_s, echo.excess_m, echo.excess_rate_m_s, equations)


def _bearing_deg(echo: _Echo, los_enu: Floats) -> tuple[float, ...]:
    """Azimuth and elevation, or nothing if no one constant direction follows from the equations."""
    if len(echo.equations) < _LEAST_EPOCHS:
        return ()
    table = np.array(echo.equations)
    left, strengths, axes = np.linalg.svd(table[:, :3], full_matrices=False)
    if strengths[1] * _MAX_BEARING_SIGMA < 1:
        return ()
    projected = table[:, 3] @ left
    if table[:, 3] @ table[:, 3] - projected @ projected > 2 * len(table):
        return ()
    in_plane, sigma = (projected[:2] / strengths[:2]) @ axes[:2], 1 / strengths[1]
    rest = 1 - float(in_plane @ in_plane)
    if rest < -2 * _SIGMAS * sigma:
        return ()
    across = math.sqrt(max(rest, 0.0))
    if across * strengths[2] > _SIGMAS:  # the motion shows the side too
        side = projected[2]
    elif abs(axes[2, 2]) > _LEVEL_COSINE:
        # Level motion cannot tell up from down. Only the ground gives the LOS's own azimuth.
        like_los = math.dist(axes[:2] @ in_plane, axes[:2] @ los_enu) < _SIGMAS * sigma
        side = -axes[2, 2] if like_los else axes[2, 2]
    else:
        return ()
    return tuple(
        map(float, azimuth_elevation_deg(in_plane + math.copysign(across, side) * axes[2]))
    )
