"""One epoch as the track's fit sees it, and a window of them as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receiver.gnss.geodesy import Floats
from receiver.gnss.satellite import Satellite
from receiver.navigation.solve.fading import fading_of
from receiver.navigation.solve.sky import LINEAR_M, Sky, View

# A state is the ECEF position and the clock in m, then the rates of those four in m/s.
POSITION, CLOCK, VELOCITY, DRIFT = slice(0, 3), 3, slice(4, 7), 7


class Ranges(NamedTuple):
    """What one solution measured, with an element per satellite. An infinite sigma means nothing.

    Rates and carriers grow with the range. Carriers with the same `carrier_run` have no slip
    between them.
    """

    range_m: Floats
    sigma_m: Floats
    rate_m_s: Floats
    rate_sigma_m_s: Floats
    carrier_m: Floats
    carrier_sigma_m: Floats
    carrier_run: Floats
    cn0_dbhz: Floats


@dataclass(eq=False)
class Node:
    """An epoch of the track. `state` starts as a rough fix, and each fit improves it.

    `rate_offset_m_s` is what the tracker found all rates to have beyond the codes' drift.
    With `free_time` the time of transmission is an unknown too.
    """

    time_s: float
    satellites: tuple[Satellite, ...]
    sky: Sky | None
    ranges: Ranges
    state: Floats
    rate_offset_m_s: float = 0.0
    free_time: bool = False

    def __post_init__(self) -> None:
        self.view: View | None = None
        self.table = np.empty((0, _COLUMNS))
        self.linearise()

    def linearise(self) -> bool:
        """Take the model out of the measurements, unless that was done from near the state."""
        position_m = self.state[POSITION]
        if not self.sky or (self.view and math.dist(position_m, self.view.position_m) <= LINEAR_M):
            return False
        self.view = view = self.sky.view(position_m)
        ranges, hidden = self.ranges, np.where(view.visible, 0.0, np.inf)
        columns = (
            *view.design.T,
            ranges.range_m - view.range_m,
            ranges.sigma_m**2 + hidden,
            ranges.rate_m_s - view.rate_m_s,
            ranges.rate_sigma_m_s**2 + hidden,
            ranges.carrier_m - view.range_m + 2 * view.ionosphere_m,
            ranges.carrier_sigma_m**2 + hidden,
            ranges.carrier_run,
            ranges.cn0_dbhz,
            view.rate_m_s,
            view.variance_m2,
            view.common_error_m,
            np.ones(len(hidden)),
        )
        self.table = np.array(columns).T
        return True


_COLUMNS = 16
_VARIANCES = (5, 7, 9)


class Window:
    """Nodes as arrays of epoch by satellite, in metres east, north and up of the first node.

    Measurements are less their model, so that a range is `design @ state[:4]` plus its errors.
    `step_m` is the change of the carrier from one epoch to the next.
    """

    def __init__(self, nodes: Sequence[Node], origin: Floats, axes: Floats) -> None:
        self.satellites = sorted({s for node in nodes for s in node.satellites})
        self.column = {satellite: n for n, satellite in enumerate(self.satellites)}
        table = np.zeros((len(nodes), len(self.satellites), _COLUMNS))
        table[..., _VARIANCES] = np.inf
        rows = [k for k, node in enumerate(nodes) for _ in node.satellites]
        columns = [self.column[s] for node in nodes for s in node.satellites]
        table[rows, columns] = np.concatenate([node.table for node in nodes])
        seen_from = [node.view.position_m if node.view else origin for node in nodes]
        shift_m = (table[..., :3] @ (np.array(seen_from) - origin)[..., None])[..., 0]
        table[..., :3] = table[..., :3] @ axes.T

        self.intervals_s = np.diff([node.time_s for node in nodes])
        self.design = np.ascontiguousarray(table[..., :4])
        range_m, range_m2, self.rate_m_s, self.rate_m2_s2, *rest = np.moveaxis(table, 2, 0)[4:]
        carrier_m, carrier_m2, run, self.cn0_dbhz, *rest = rest
        self.satellite_rate_m_s, model_m2, common_m, present = rest
        sines = -self.design[..., 2].sum(axis=0) / present.sum(axis=0)
        self.fading = fading_of(self.cn0_dbhz, sines, [s.system for s in self.satellites])
        self.range_m = range_m + shift_m - self.fading.late_m
        self.range_m2 = range_m2 + self.fading.variance_m2
        self.step_m = np.diff(carrier_m + shift_m, axis=0)
        self.step_m2 = np.where(run[1:] == run[:-1], carrier_m2[1:] + carrier_m2[:-1], np.inf)
        self.model_m2 = model_m2.sum(axis=0) / present.sum(axis=0)
        self.common_error_m = common_m.sum(axis=0) / present.sum(axis=0)
