"""One satellite from CPI to CPI: its TOA, its carrier and bits, and where to steer next."""

import math
from typing import NamedTuple

import numpy as np

from receiver.correlation.correlator import SlowTime
from receiver.correlation.steering import Steering
from receiver.frozen import frozen, replace
from receiver.multipath import thresholds as limits
from receiver.multipath.arrivals import INSTANTS, Arrival
from receiver.multipath.bits import NO_TIMING, BitTiming
from receiver.multipath.fit_kernel import Complexes
from receiver.multipath.line_of_sight import LosState, follow
from receiver.multipath.prediction import Prediction
from receiver.multipath.proposals import Expected
from receiver.multipath.records import Conventional, Detail, Path, PathKind, PathSet, Status
from receiver.multipath.separation import Separated
from receiver.multipath.sky import Channel
from receiver.signals.signal import ROW_S
from receiver.tracking.aiding import known_timing, predicted_los
from receiver.tracking.bit_stream import Unread, is_inverted, read_bits

_SLIP_CYCLES = 0.15
_RATE_PULL_S = 0.5
_USUAL_RATE_CHANGE_HZ_S = 3.0
_COASTING_M_S = 1.0  # by which a delay grows uncertain while nothing follows the motion
_DUE_HZ = 30.0  # a second of hard braking
_DUE_OVER_LEAK, _NEW_OVER_LEAK, _MOVED_OVER_LEAK = 0.1, 1.0, 2.0


class KnownPath(NamedTuple):
    """A path of the last CPI, with a replica that would follow it."""

    replica: Steering
    sigma_chips: float
    amplitude: float


@frozen
class Track:
    """The state between CPIs. `steering` holds at the next one's start.

    `carrier_cycles` is the LOS carrier there, if known. `los` is None until a CPI was measured.
    """

    steering: Steering
    arc: int
    timing: BitTiming = NO_TIMING
    los: LosState | None = None
    paths: tuple[KnownPath, ...] = ()
    is_dense: bool = False
    carrier_cycles: float | None = None
    unread: Unread | None = None
    missed_s: float = 0.0

    def channel(
        self, slow: SlowTime, start_s: float, prediction: Prediction | None = None
    ) -> Channel:
        """The next CPI's rows, with what is expected in them. `prediction` is for their middle."""
        steering = slow.steering
        doubt_chips = _COASTING_M_S * self.missed_s / steering.signal.chip_m
        expected = tuple(
            Expected(
                steering.chips_at(start_s) - path.replica.chips_at(start_s),
                path.sigma_chips + doubt_chips,
                path.replica.doppler_at(start_s) - steering.doppler_at(start_s),
                path.replica.rate_hz_s - steering.rate_hz_s,
                path.amplitude,
            )
            for path in self.paths
        )
        timing, predicted = self.timing, None
        if prediction and (los := prediction.los(steering.satellite)):
            predicted = predicted_los(los, prediction, steering)
            timing = timing if timing.sure or not los.bits else known_timing(los.bits, steering)
        return Channel(slow, timing, expected, self.is_dense, predicted)


@frozen
class Baseline:
    """The DLL/PLL over the same CPI."""

    state: Conventional
    prompt: Complexes


def advanced(
    track: Track,
    channel: Channel,
    separated: Separated | None,
    baseline: Baseline,
    span_s: tuple[float, float],
    aliased_samples_per_chip: float,
) -> tuple[Track, PathSet | None]:
    """The track at the end of a CPI, and what was measured in it."""
    start_s, end_s = span_s
    slow, time_s, duration_s = channel.slow, (start_s + end_s) / 2, end_s - start_s
    steering, signal = slow.steering, slow.steering.signal
    if separated is None or _is_leak(separated, channel, duration_s):
        missed_s = track.missed_s + duration_s
        return replace(
            track, steering=steering.at(end_s), carrier_cycles=None, unread=None, missed_s=missed_s
        ), None
    found, first = separated.arrivals, separated.arrivals[0]
    los = follow(track.los, channel.expected, found, duration_s, signal)
    changed_path = track.los is not None and bool(track.los.hidden_chips) != bool(los.hidden_chips)

    # The carrier is known but for half cycles. The bit that spans two CPIs says whether their
    # number is odd, and the previous CPI's end says how many.
    cycles = steering.cycles_at(time_s + INSTANTS * duration_s) + first.cycles
    fresh = Unread(slow.first_period, separated.bit_ratios, separated.edge_ratios)
    is_odd = is_inverted(track.unread, fresh, separated.timing, signal)
    slip, halves = True, int(bool(is_odd))
    if track.carrier_cycles is not None:
        jump_cycles = float(cycles[0]) - track.carrier_cycles
        halves = (
            round(2 * jump_cycles)
            if is_odd is None
            else halves + 2 * round(jump_cycles - halves / 2)
        )
        slip = abs(jump_cycles - halves / 2) > _SLIP_CYCLES or changed_path or not first.whole
    bits, unread = None, None
    if signal.symbol_rows:
        fresh = replace(fresh, ratios=-fresh.ratios) if halves % 2 else fresh
        old = None if slip and is_odd is None else track.unread
        bits, unread = read_bits(old, fresh, separated.timing, signal)
        bits = bits and replace(bits, is_joined=is_odd is not None)

    middle_cycles = float(cycles[cycles.size // 2])
    doppler_hz = steering.doppler_at(time_s) + first.frequency_hz
    periods, code_phase_chips = divmod(
        steering.chips_at(time_s) - first.delays_chips[1], signal.code_chips
    )
    code_hz = (doppler_hz - steering.carrier_offset_hz) / signal.cycles_per_chip
    sampling_chips = _sampling_error_chips(aliased_samples_per_chip, code_hz, duration_s)
    scatter = separated.scatter
    measured = PathSet(
        prn=steering.prn,
        time_s=time_s,
        arc=track.arc,
        code_periods=int(periods),
        code_phase_chips=code_phase_chips,
        sigma_m=signal.chip_m * math.hypot(first.sigma_chips, los.hidden_chips, sampling_chips),
        doppler_hz=doppler_hz,
        doppler_sigma_hz=first.frequency_sigma_hz,
        doppler_rate_hz_s=steering.rate_hz_s + first.rate_hz_s,
        carrier_cycles=middle_cycles - halves / 2,
        carrier_slip=slip,
        cn0_dbhz=10 * math.log10(first.snr / ROW_S),
        status=status_of(separated, los, len(slow.taps)),
        paths=paths_of(found, los, steering, time_s),
        conventional=baseline.state,
        bits=bits,
        detail=_detail(separated, slow, baseline.prompt, time_s),
        signal=signal,
        clutter_power_db=10 * math.log10(scatter.power) if scatter else None,
        delay_spread_m=scatter.spread_chips * signal.chip_m if scatter else None,
        carrier_history_cycles=cycles - middle_cycles,
    )
    paths = tuple(
        KnownPath(_steered_onto(steering, a, end_s, duration_s), a.sigma_chips, a.amplitude)
        for a in found
    )
    return Track(
        steering=paths[0].replica,
        arc=track.arc,
        timing=separated.timing,
        los=los,
        paths=paths,
        is_dense=separated.is_dense,
        carrier_cycles=float(cycles[-1]) - halves / 2 if first.whole else None,
        unread=unread,
    ), measured


def _steered_onto(steering: Steering, path: Arrival, end_s: float, duration_s: float) -> Steering:
    """The replica moved onto a path, at the end of a CPI."""
    # A short CPI cannot measure the rate, but its frequency error pulls it in.
    trust = 1 / (1 + (path.rate_sigma_hz_s / _USUAL_RATE_CHANGE_HZ_S) ** 2)
    pull_hz_s = path.frequency_hz / max(_RATE_PULL_S, duration_s)
    pulled = path.frequency_hz + pull_hz_s * duration_s / 2, pull_hz_s
    hz, rate_hz_s = (
        trust * a + (1 - trust) * b for a, b in zip(path.next_chirp, pulled, strict=True)
    )
    at_end = steering.at(end_s)
    return replace(
        at_end,
        code_chips=at_end.code_chips - path.delays_chips[2],
        doppler_hz=at_end.doppler_hz + hz,
        rate_hz_s=at_end.rate_hz_s + rate_hz_s,
    )


def _is_leak(separated: Separated, channel: Channel, duration_s: float) -> bool:
    """Whether even the strongest path may be another satellite, and is not where it was due.

    A leak has power at every delay, so it is mostly the Doppler that tells.
    """
    first, dues = separated.arrivals[0], []
    if last := channel.expected and channel.expected[0]:
        due_hz = last.frequency_hz + last.rate_hz_s * duration_s / 2
        dues.append((first.delays_chips[0] - last.delay_chips, last.sigma_chips, due_hz))
    if los := channel.predicted:
        dues.append((first.delays_chips[1] - los.delay_chips, los.sigma_chips, los.frequency_hz))
    if any(
        abs(miss_chips) < 4 * math.hypot(first.sigma_chips, sigma_chips)
        and abs(first.frequency_hz - due_hz) < _DUE_HZ + 4 * first.frequency_sigma_hz
        for miss_chips, sigma_chips, due_hz in dues
    ):
        return separated.over_leak < _DUE_OVER_LEAK
    return separated.over_leak < (_MOVED_OVER_LEAK if channel.expected else _NEW_OVER_LEAK)


def _sampling_error_chips(samples_per_chip: float, code_hz: float, duration_s: float) -> float:
    """With no filter and whole samples per chip, only code Doppler shows a part of a sample."""
    if not samples_per_chip:
        return 0.0
    crossed = abs(code_hz) * duration_s * samples_per_chip
    return 1 / (samples_per_chip * math.sqrt(12) * math.hypot(1, 3 * crossed))


def status_of(separated: Separated, los: LosState, n_rows: int) -> Status:
    """How far the earliest path's delay can be trusted."""
    first = separated.arrivals[0]
    if los.hidden_chips:
        return Status.NLOS_ONLY
    if separated.scatter and separated.scatter.dominates:
        return Status.DIFFUSE
    if not first.resolved:
        return Status.UNRESOLVED
    if len(separated.arrivals) > 1:
        return Status.SEPARATED
    return Status.WEAK if first.snr * n_rows < limits.WEAK_ENERGY else Status.CLEAN


def paths_of(
    found: list[Arrival], los: LosState, steering: Steering, time_s: float
) -> tuple[Path, ...]:
    """The arrivals as they are reported."""
    los_chips, chip_m = found[0].delays_chips[1] - los.hidden_chips, steering.signal.chip_m
    return tuple(
        Path(
            PathKind.LOS if arrival is found[0] and not los.hidden_chips else PathKind.NLOS,
            max(arrival.delays_chips[1] - los_chips, 0.0) * chip_m,
            steering.doppler_at(time_s) + arrival.frequency_hz,
            steering.rate_hz_s + arrival.rate_hz_s,
            arrival.amplitude / los.amplitude,
            arrival.sigma_chips * chip_m,
            arrival.frequency_sigma_hz,
            arrival.rate_sigma_hz_s,
        )
        for arrival in found
    )


def _detail(separated: Separated, slow: SlowTime, prompt: Complexes, time_s: float) -> Detail:
    found = separated.arrivals
    scale = 1 / np.abs(found[0].shape).max()
    models = np.array([arrival.shape for arrival in found]) * scale
    assert slow.tap_delays_chips is not None
    return Detail(
        slow_time=separated.series,
        prompt=prompt,
        replica_doppler_hz=slow.steering.doppler_at(time_s),
        replica_rate_hz_s=slow.steering.rate_hz_s,
        tap_delays_chips=(slow.tap_delays_chips - found[0].delays_chips[1]).astype(np.float32),
        profiles=models + np.array([arrival.misshape for arrival in found]) * scale,
        models=models,
    )
