"""From an epoch and its points of the track to the fixes and observations that are reported."""

import math
from collections.abc import Mapping

import numpy as np

from receiver.gnss.constants import SPEED_OF_LIGHT_M_S
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.geodesy import Floats, ecef_to_geodetic, enu_axes
from receiver.gnss.satellite import Satellite
from receiver.multipath.prediction import Vector
from receiver.navigation.decode.store import MessageStore
from receiver.navigation.pending import Measurement, clock_reading
from receiver.navigation.records import (
    Dop,
    EchoDirection,
    Fix,
    NavEpoch,
    Observation,
    Solution,
    Use,
)
from receiver.navigation.solve.echo_directions import EchoFollower
from receiver.navigation.solve.least_squares import Mask
from receiver.navigation.solve.nodes import CLOCK, DRIFT, POSITION, VELOCITY
from receiver.navigation.solve.point import dilution
from receiver.navigation.solve.ranging import RangedEpoch
from receiver.navigation.solve.receiver_clock import Timing
from receiver.navigation.solve.track_fit import TrackPoint
from receiver.navigation.solve.verdict import LosMiss, LosVerdict, judge

_MAX_BRIDGED_SIGMA_M = 50.0  # horizontally; a street's width and more
_UNKNOWN_RATE_M_S = 1000.0
_USED_SIGMAS = 3.0


class Reporter:
    """Reports epochs in order. Only a `final` one works out the echoes' directions."""

    def __init__(self, store: MessageStore, final: bool) -> None:
        self._store = store
        self._echoes = EchoFollower() if final else None
        self._ephemerides: dict[Satellite, Ephemeris] = {}
        self._phases: dict[Satellite, tuple[object, int]] = {}  # each one's lock, and its origin

    def report(
        self,
        ranged: RangedEpoch,
        points: Mapping[Solution, TrackPoint],
        orbitless: Mapping[Satellite, LosMiss] | None = None,
    ) -> NavEpoch:
        """The first of the `points`, if there are any, is that of the rows' earliest paths.

        `orbitless` has what is known of the satellites that have no ephemeris.
        """
        fixes: list[Fix] = []
        verdicts: dict[Satellite, LosVerdict] = {}
        for n, (solution, point) in enumerate(points.items()):
            if ranged.obstacle and not _sigmas_m(point)[:2] @ _sigmas_m(point)[:2] < (
                _MAX_BRIDGED_SIGMA_M**2
            ):
                break
            used = _fitting(point)
            if n == 0:
                verdicts = _verdicts(ranged, point) | _orbitless_verdicts(ranged, orbitless or {})
                agree = [s in verdicts and verdicts[s].use is Use.USED for s in ranged.ephemerides]
                used = _measured(point) & np.array(agree, dtype=bool)
            if point.is_alone and used.sum() < 4 + point.node.free_time:
                used = _measured(point)  # with nothing to bridge from, it rests on echoes too
            if n == 0 or _sigmas_m(point).max() < 1e4:
                fixes.append(_fix(solution, ranged, point, used))
        first = points[fixes[0].solution] if fixes else None
        epoch, store = ranged.epoch, self._store
        observations = tuple(
            self._observe(ranged, m, first, verdicts.get(m.satellite)) for m in epoch.measurements
        )
        time = None if ranged.origin_ms is None else clock_reading(ranged.origin_ms, epoch.time_s)
        orbits = ranged.ephemerides if ranged.dated else {}
        fresh = tuple(e for s, e in orbits.items() if self._ephemerides.get(s) is not e)
        self._ephemerides.update(orbits)
        return NavEpoch(
            epoch.time_s,
            time if ranged.dated else None,
            observations,
            tuple(fixes),
            fresh,
            store.ionosphere,
            store.utc,
            time.tow_s if time else None,
            epoch.cpi_s,
            epoch.segment.number,
        )

    def _observe(
        self,
        ranged: RangedEpoch,
        m: Measurement,
        point: TrackPoint | None,
        verdict: LosVerdict | None,
    ) -> Observation:
        epoch, satellite = ranged.epoch, m.satellite
        row = verdict.row if verdict else m.row
        range_m, offset_ms = None, ranged.offsets_ms.get(satellite)
        if offset_ms is not None and ranged.origin_ms is not None:
            range_m = epoch.pseudorange_m(m._replace(row=row), ranged.origin_ms, offset_ms)
        azimuth_deg = elevation_deg = residual_m = None
        directions: tuple[EchoDirection | None, ...] = ()
        use = Use.NO_EPHEMERIS if ranged.corrections else Use.NO_TIME
        if ephemeris := ranged.ephemerides.get(satellite):
            n, view = list(ranged.ephemerides).index(satellite), ranged.view
            view = point.node.view if point else view
            use = Use.NO_TIME if range_m is None else Use.NO_FIX
            if point:
                use = verdict.use if verdict else Use.FAULTY
                residual_m = point.misfit.range_m.item(n) + verdict.dropped_m if verdict else None
            if view:
                azimuth_deg, elevation_deg = view.azimuth_deg.item(n), view.elevation_deg.item(n)
                use = use if view.visible[n] else Use.BELOW_MASK
            use = use if ephemeris.healthy else Use.UNHEALTHY
            if self._echoes and point and view and verdict:
                velocity_m_s = view.axes @ point.state[VELOCITY]
                directions = self._echoes.directions(verdict, view.direction_enu[n], velocity_m_s)

        phase_cycles = 0.5 * bool(m.run.inverted) - (row.carrier_cycles - epoch.offset_cycles)
        # A row whose first path was dropped has that path's carrier, so it stands alone.
        lock = (
            m.run,
            None if range_m is None else ranged.origin_ms,
            len(m.row.paths) - len(row.paths),
        )
        last_lock, origin_cycles = self._phases.get(satellite, (None, 0))
        if lost_lock := lock != last_lock or lock[2] > 0:  # start the phase at the range
            range_cycles = (range_m or 0.0) / row.signal.wavelength_m
            origin_cycles = round(range_cycles - phase_cycles) if math.isfinite(phase_cycles) else 0
            self._phases[satellite] = lock, origin_cycles
        if (history := row.carrier_history_cycles) is not None and epoch.carrier_offset_hz:
            elapsed_s = np.linspace(-0.5, 0.5, len(history)) * epoch.cpi_s
            history = history - epoch.carrier_offset_hz * elapsed_s
        return Observation(
            row.prn, range_m, row.sigma_m, phase_cycles + origin_cycles,
            row.doppler_hz - epoch.carrier_offset_hz, row.cn0_dbhz, lost_lock,
            m.run.inverted is None, row.status, len(row.paths), use, azimuth_deg, elevation_deg,
            residual_m, satellite.system, row.doppler_rate_hz_s, history, row,
            directions or (None,) * len(row.paths),
        )  # fmt: skip


def _verdicts(ranged: RangedEpoch, point: TrackPoint) -> dict[Satellite, LosVerdict]:
    """For each healthy satellite whose milliseconds fit."""
    speed_m_s = math.hypot(*point.state[VELOCITY])
    misfits = np.array(point.misfit).T.tolist()
    return {
        m.satellite: judge(m.row, LosMiss.of(misfit), speed_m_s)
        for m, misfit, range_m in zip(ranged.with_orbit, misfits, ranged.ranges_m, strict=True)
        if ranged.ephemerides[m.satellite].healthy and math.isfinite(range_m)
    }


def _orbitless_verdicts(
    ranged: RangedEpoch, misses: Mapping[Satellite, LosMiss]
) -> dict[Satellite, LosVerdict]:
    """Without an orbit, a row that seems early is left as it is."""
    rows = {m.satellite: m.row for m in ranged.epoch.measurements}
    verdicts = {satellite: judge(rows[satellite], miss, 0.0) for satellite, miss in misses.items()}
    return {s: verdict for s, verdict in verdicts.items() if verdict.use is not Use.FAULTY}


def _measured(point: TrackPoint) -> Mask:
    view = point.node.view
    return np.isfinite(point.node.ranges.sigma_m) & (view.visible if view else True)


def _fitting(point: TrackPoint) -> Mask:
    sigmas_m = np.hypot(point.node.ranges.sigma_m, point.misfit.range_sigma_m)
    return _measured(point) & (np.abs(point.misfit.range_m) < _USED_SIGMAS * sigmas_m)


def _sigmas_m(point: TrackPoint) -> Floats:
    return np.sqrt(np.abs(point.covariance.diagonal()[POSITION]) + point.common_error_m**2)


def _fix(solution: Solution, ranged: RangedEpoch, point: TrackPoint, used: Mask) -> Fix:
    assert ranged.origin_ms is not None
    node, state = point.node, point.state.copy()
    if point.covariance.diagonal()[4:].max() > _UNKNOWN_RATE_M_S**2:
        state[4:] = np.nan
    clock_m = state.item(CLOCK) - point.late_s * SPEED_OF_LIGHT_M_S
    lat_deg, lon_deg, height_m = ecef_to_geodetic(state[POSITION])
    residuals_m = point.misfit.range_m[used]
    return Fix(
        node.time_s,
        solution,
        clock_reading(ranged.origin_ms, node.time_s - clock_m / SPEED_OF_LIGHT_M_S),
        as_vector(state[POSITION]),
        lat_deg,
        lon_deg,
        height_m,
        as_vector(state[VELOCITY]),
        as_vector(enu_axes(lat_deg, lon_deg) @ state[VELOCITY]),
        clock_m,
        state.item(DRIFT),
        as_vector(_sigmas_m(point)),
        math.sqrt(residuals_m @ residuals_m / len(residuals_m)) if used.any() else math.nan,
        dilution(node.view, used, node.free_time) if node.view else Dop(*[math.nan] * 3),
        tuple(s for s, is_used in zip(node.satellites, used, strict=True) if is_used),
        snapshot=ranged.timing is not Timing.FRAMES,
        bridged=bool(used.sum() < 4) and not point.is_alone,
    )


def as_vector(values: Floats) -> Vector:
    """Three values as a tuple."""
    x, y, z = values.tolist()
    return x, y, z
