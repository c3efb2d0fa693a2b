"""Navigation's prediction in a channel's terms: where to steer, and where its LOS should be."""

from collections.abc import Iterable

import numpy as np

from receiver.correlation.steering import Steering, wrapped_chips
from receiver.frozen import replace
from receiver.multipath.bits import BitTiming
from receiver.multipath.predicted_line import PredictedLos
from receiver.multipath.prediction import KnownBits, LosPrediction, Prediction
from receiver.multipath.thresholds import SURE_PLACE
from receiver.signals.signal import Signal

_MOST_SIGMA_CHIPS, _MOST_SIGMA_HZ = 0.5, 60.0  # three of either stay inside the taps and a row
_CLOCK_HZ_S = 2.0  # a TCXO's drift, which the prediction leaves out
_AGREEING_CHIPS = 1.0
_FEWEST_WITNESSES = 5  # any four satellites agree with their own fix


def is_usable(los: LosPrediction) -> bool:
    """Whether a replica steered by `los` will hold the signal."""
    sigma_chips = los.sigma_m / los.signal.chip_m
    return sigma_chips < _MOST_SIGMA_CHIPS and los.doppler_sigma_hz < _MOST_SIGMA_HZ


def is_confirmed(prediction: Prediction, held: Iterable[Steering]) -> bool:
    """Whether enough tracked satellites are where predicted for blind searches to be needless."""
    misses_chips = [
        abs(_lead_chips(steering, los, prediction.time_s))
        for steering in held
        if (los := prediction.los(steering.satellite))
    ]
    return sum(miss < _AGREEING_CHIPS for miss in misses_chips) >= _FEWEST_WITNESSES


def predicted_steering(
    los: LosPrediction, signal: Signal, time_s: float, offset_hz: float, old: Steering | None
) -> Steering:
    """The replica on a LOS predicted for `time_s`. It counts code and carrier on from `old`."""
    values = los.doppler_hz, los.resting_rate_hz_s, offset_hz
    new = Steering(los.prn, time_s, los.code_phase_chips, 0.0, *values, signal)
    if old is None:
        return new
    code_chips = old.chips_at(time_s) + _lead_chips(old, los, time_s)
    return replace(new, code_chips=code_chips, carrier_cycles=old.cycles_at(time_s))


def predicted_los(los: LosPrediction, prediction: Prediction, steering: Steering) -> PredictedLos:
    """The LOS relative to the replica, at the prediction's time."""
    time_s, signal = prediction.time_s, steering.signal
    return PredictedLos(
        delay_chips=-_lead_chips(steering, los, time_s),
        sigma_chips=los.sigma_m / signal.chip_m,
        frequency_hz=los.doppler_hz - steering.doppler_at(time_s),
        frequency_sigma_hz=los.doppler_sigma_hz,
        rate_hz_s=los.resting_rate_hz_s - steering.rate_hz_s,
        rate_sigma_hz_s=prediction.acceleration_sigma_m_s2 / signal.wavelength_m + _CLOCK_HZ_S,
        direction=los.direction_enu,
        bits=los.bits,
    )


def known_timing(bits: KnownBits, steering: Steering) -> BitTiming:
    """The bit edges' place among a replica's code periods."""
    signal = steering.signal
    edge = round(steering.chips_at(bits.start_s) / signal.code_chips) % signal.symbol_rows
    return BitTiming(2 * SURE_PLACE * (np.arange(signal.symbol_rows) == edge))


def _lead_chips(steering: Steering, los: LosPrediction, time_s: float) -> float:
    return wrapped_chips(los.code_phase_chips - steering.chips_at(time_s), steering.signal)
