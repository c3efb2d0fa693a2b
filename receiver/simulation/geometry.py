"""Trajectories, and single-bounce rays of a plane wave. Vectors are east, north and up, in m."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from receiver.config.scene import SceneConfig, TrajectoryConfig, WallConfig
from receiver.simulation.channel import Floats

_UP = np.array([0.0, 0.0, 1.0])
_SKY_M = 1e7  # far enough along a ray to be past every wall


def trajectory(config: TrajectoryConfig) -> Callable[[Floats], Floats]:
    """The antenna's position as a function of time, with a row per instant."""
    if config.waypoints is not None:
        from scipy.interpolate import CubicSpline

        spline: Callable[[Floats], Floats] = CubicSpline(
            [point.time_s for point in config.waypoints],
            [point.position_m for point in config.waypoints],
        )
        return spline

    def position_m(time_s: Floats) -> Floats:
        track_m = np.outer(time_s, config.velocity_m_s or (0.0, 0.0, 0.0)) + config.position_m
        if config.radius_m is not None and config.speed_m_s is not None:
            angle = time_s * config.speed_m_s / config.radius_m
            track_m[:, :2] += config.radius_m * np.column_stack([np.cos(angle), np.sin(angle)])
        return np.asarray(track_m, dtype=np.float64)

    return position_m


def trace(scene: SceneConfig, antenna_m: Floats, skyward: Floats) -> tuple[Floats, Floats]:
    """Excess length and amplitude of the LOS and of each reflector's echo, a row for each.

    `skyward` is the unit vector to the satellite. A path that does not exist has amplitude 0.
    """
    excess_m = [np.zeros(len(antenna_m))]
    gain = [1.0 * _is_clear(scene, None, antenna_m, antenna_m + _SKY_M * skyward)]
    for wall, point_m, length_m, amplitude in _bounces(scene, antenna_m, skyward):
        if amplitude.any():
            amplitude = amplitude * _is_clear(scene, wall, antenna_m, point_m)
            amplitude = amplitude * _is_clear(scene, wall, point_m, point_m + _SKY_M * skyward)
        excess_m.append(length_m)
        gain.append(amplitude)
    return np.array(excess_m), np.array(gain) * (skyward[:, 2] > 0)


def _bounces(
    scene: SceneConfig, antenna_m: Floats, skyward: Floats
) -> Iterator[tuple[WallConfig | None, Floats, Floats, Floats]]:
    """Each reflector's wall if it is one, point of reflection, excess length and amplitude."""
    if scene.ground is not None:
        point_m, length_m = _mirror(scene.ground.up_m * _UP, _UP, antenna_m, skyward)
        yield None, point_m, length_m, np.where(length_m > 0, scene.ground.amplitude, 0.0)
    for wall in scene.walls:
        corner_m, _, normal = _frame(wall)
        point_m, length_m = _mirror(corner_m, normal, antenna_m, skyward)
        exists = (length_m > 0) & _is_on(wall, point_m)
        yield wall, point_m, length_m, np.where(exists, wall.amplitude, 0.0)
    for scatterer in scene.scatterers:
        offset_m = np.array(scatterer.position_m) - antenna_m
        distance_m = np.linalg.norm(offset_m, axis=1)
        length_m = distance_m - np.sum(offset_m * skyward, axis=1)
        spreading = scatterer.reach_m / np.maximum(distance_m, scatterer.reach_m)
        yield None, antenna_m + offset_m, length_m, scatterer.amplitude * spreading


def _mirror(
    origin_m: Floats, normal: Floats, antenna_m: Floats, skyward: Floats
) -> tuple[Floats, Floats]:
    """The specular point, and the excess 2 d cos(incidence): negative from behind the plane."""
    distance_m, cosine = (antenna_m - origin_m) @ normal, skyward @ normal
    image_m = antenna_m - 2 * np.outer(distance_m, normal)
    return image_m + _ratio(distance_m, cosine)[:, None] * skyward, 2 * distance_m * cosine


def _is_clear(
    scene: SceneConfig, own: WallConfig | None, start_m: Floats, end_m: Floats
) -> NDArray[np.bool_]:
    """Whether each segment passes every blocking wall but the one that it reflects from."""
    clear = np.ones(len(start_m), dtype=bool)
    for wall in scene.walls:
        if wall.blocks and wall is not own:
            corner_m, _, normal = _frame(wall)
            near_m, far_m = (start_m - corner_m) @ normal, (end_m - corner_m) @ normal
            crossing_m = start_m + _ratio(near_m, near_m - far_m)[:, None] * (end_m - start_m)
            clear &= ~((near_m * far_m < 0) & _is_on(wall, crossing_m))
    return clear


def _frame(wall: WallConfig) -> tuple[Floats, Floats, Floats]:
    """A wall's first corner, the vector to its other end, and its unit normal."""
    corner_m = np.array([*wall.start_m, 0.0])
    along_m = np.array([*wall.end_m, 0.0]) - corner_m
    return corner_m, along_m, np.array([-along_m[1], along_m[0], 0.0]) / np.linalg.norm(along_m)


def _is_on(wall: WallConfig, point_m: Floats) -> NDArray[np.bool_]:
    corner_m, along_m, _ = _frame(wall)
    share = (point_m - corner_m) @ along_m / (along_m @ along_m)
    return np.asarray((share >= 0) & (share <= 1) & (point_m[:, 2] <= wall.height_m))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Finite for a ray parallel to the plane, which then misses it by far."""
    return top / np.where(np.abs(bottom) < 1e-12, 1e-12, bottom)
