"""From the newest point of the track to where each satellite's LOS will be."""

import math
from collections.abc import Collection

import numpy as np

from receiver.gnss.constants import SPEED_OF_LIGHT_M_S
from receiver.gnss.geodesy import SEMI_MAJOR_AXIS_M
from receiver.gnss.lnav import BIT_MS
from receiver.gnss.satellite import Satellite, System
from receiver.multipath.prediction import KnownBits, LosPrediction, Prediction
from receiver.navigation.decode.arc import WEEK_MS
from receiver.navigation.decode.decoder import MessageDecoder
from receiver.navigation.pending import MILLISECOND_M, NOMINAL_TRANSIT_MS, clock_reading
from receiver.navigation.solve.measurements import RATE_FLOOR_M_S
from receiver.navigation.solve.nodes import CLOCK, DRIFT, POSITION, VELOCITY
from receiver.navigation.solve.positioner import LiveResult
from receiver.navigation.solve.receiver_clock import Timing
from receiver.navigation.solve.reporting import as_vector
from receiver.navigation.solve.sky import Sky
from receiver.signals.catalogue import SIGNALS

_LEAST_ACCELERATION_M_S2 = 1.5  # a car that brakes at 0.45 g stays within three sigma
_HORIZON_MARGIN_DEG = 2.0  # refraction, and a satellite that is rising
_KNOWN_CPIS = 2  # bits are given to the end of the next CPI, with a margin
_MAX_RATE_SIGMA_M_S = 20.0


def predict(
    live: LiveResult, decoder: MessageDecoder, systems: Collection[System], acceleration_m_s2: float
) -> Prediction | None:
    """The sky at the live epoch, or None if it has no fix or most satellites dispute that fix."""
    ranged, point, fix = live.ranged, live.point, live.reported.fix()
    if point is None or fix is None or ranged.origin_ms is None or ranged.corrections is None:
        return None
    rate_variances = np.abs(point.covariance.diagonal()[4:])
    n_ranged = np.isfinite(point.node.ranges.sigma_m).sum()
    is_disputed = len(fix.satellites) < min(4, n_ranged / 2)
    if is_disputed or rate_variances.max() > _MAX_RATE_SIGMA_M_S**2:
        return None
    epoch, state = ranged.epoch, point.state
    time = clock_reading(ranged.origin_ms, epoch.time_s)
    orbits = [e for s, e in decoder.store.satellites(time).items() if s.system in systems]
    orbits = [e for e in orbits if e.healthy]
    if not (n := len(orbits)):
        return None

    # Each satellite at a nominal transit time, and again a second later for its Doppler rate.
    nominal_m = state.item(CLOCK) + NOMINAL_TRANSIT_MS * MILLISECOND_M
    signals = [SIGNALS[e.system] for e in orbits]
    carriers_hz = np.array([signal.carrier_hz for signal in signals] * 2)
    ranges_m = np.repeat([nominal_m, nominal_m - SPEED_OF_LIGHT_M_S], n)
    sky = Sky(orbits * 2, carriers_hz, time.tow_s + point.late_s, ranges_m, ranged.corrections)
    view = sky.view(state[POSITION])
    changes_m_s2 = view.rate_m_s[n:] - view.rate_m_s[:n]
    range_m = view.range_m[:n] + state[CLOCK]
    later_s = (nominal_m - range_m) / SPEED_OF_LIGHT_M_S
    resting_m_s = view.rate_m_s[:n] + changes_m_s2 * later_s
    range_m += resting_m_s * later_s
    rate_m_s = resting_m_s + view.design[:n] @ state[4:] + point.rate_offset_m_s
    rows = np.column_stack([-view.direction_enu[:n], np.ones(n)])
    range_m2 = ((rows @ point.covariance[:4, :4]) * rows).sum(axis=1) + view.variance_m2[:n]
    rate_m2_s2 = ((rows @ point.rate_covariance) * rows).sum(axis=1) + RATE_FLOOR_M_S**2

    dip_rad = math.acos(SEMI_MAJOR_AXIS_M / (SEMI_MAJOR_AXIS_M + max(fix.height_m, 0.0)))
    is_up = view.elevation_deg[:n] > -math.degrees(dip_rad) - _HORIZON_MARGIN_DEG
    whole_ms, fraction_ms = divmod(epoch.time_s * 1000, 1)
    exact, satellites = ranged.timing is not Timing.ORBITS, []
    for k in np.flatnonzero(is_up).tolist():
        signal, wavelength_m = signals[k], signals[k].wavelength_m
        if not exact and signal.rows_per_period > 1:
            continue  # which millisecond of its code is arriving is not known
        offset_m, offset_sigma_m = point.system_offset_m(signal.system)
        more_ms, part_ms = divmod(fraction_ms - (range_m.item(k) + offset_m) / MILLISECOND_M, 1)
        sent_ms = (ranged.origin_ms + int(whole_ms + more_ms)) % WEEK_MS
        bits = None
        if exact and signal.symbol_rows == BIT_MS:
            start_s = epoch.time_s - (sent_ms % BIT_MS + part_ms) / 1000
            count = math.ceil(_KNOWN_CPIS * 1000 * epoch.cpi_s / BIT_MS) + 1
            signs = decoder.known_bits(orbits[k].satellite, sent_ms // BIT_MS, count)
            bits = KnownBits(start_s, signs) if np.count_nonzero(signs) else None
        satellites.append(
            LosPrediction(
                signal,
                orbits[k].prn,
                (sent_ms % signal.rows_per_period + part_ms) * signal.row_chips,
                math.sqrt(abs(range_m2.item(k)) + offset_sigma_m**2),
                -rate_m_s.item(k) / wavelength_m,
                math.sqrt(abs(rate_m2_s2.item(k))) / wavelength_m,
                -resting_m_s.item(k) / wavelength_m,
                -changes_m_s2.item(k) / wavelength_m,
                as_vector(view.direction_enu[k]),
                bits,
            )
        )
    below: list[Satellite] = [e.satellite for e, up in zip(orbits, is_up, strict=True) if not up]
    return Prediction(
        epoch.time_s,
        epoch.segment.number,
        as_vector(view.axes @ state[VELOCITY]),
        as_vector(np.sqrt(rate_variances[:3])),
        state.item(DRIFT),
        math.sqrt(abs(point.rate_covariance[3, 3])),
        math.hypot(_LEAST_ACCELERATION_M_S2, acceleration_m_s2),
        -point.rate_offset_m_s / signals[0].wavelength_m,
        tuple(satellites),
        frozenset(below),
    )
