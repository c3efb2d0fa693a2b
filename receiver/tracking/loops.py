"""The conventional receiver: a Costas PLL with FLL assistance and a carrier-aided DLL.

The loops close every millisecond. Their early, prompt and late correlators are interpolated from
the row of taps, which holds all that a band-limited signal has to give.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.correlator import SlowTime, Taps
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering
from receiver.dsp.jit import inner, kernel
from receiver.dsp.trigonometry import arctangent, cosine_and_sine
from receiver.frozen import frozen, replace
from receiver.multipath.records import Conventional
from receiver.signals.signal import ROW_S, Signal

Floats = NDArray[np.float64]
Discriminator = Literal["narrow", "wide", "double-delta"]

DLL_BANDWIDTH_HZ = 1.0
PLL_BANDWIDTH_HZ = 18.0
FLL_BANDWIDTH_HZ = 2.0
# Each discriminator as early-minus-late pairs: (spacing in chips, weight).
PAIRS: dict[Discriminator, tuple[tuple[float, float], ...]] = {
    "narrow": ((0.1, 1.0),),
    "wide": ((1.0, 1.0),),
    "double-delta": ((0.1, 1.0), (0.2, -0.5)),
}
_WIDEST_BOC_CHIPS = 0.4  # early and late must stay on the main peak
# Every so many rows, a BOC loop jumps to a neighbouring peak if that is stronger than its own.
_JUMP_ROWS, _JUMP_MARGIN = 32, 1.25
_RANGE_CHIPS = 1.8
_STEPS_PER_CHIP = 256
_LOCK_SHARE = 0.6
_LOST_HZ = 150.0


@frozen
class LoopState:
    """The loops relative to the replica, and how many rows they have run."""

    delay_chips: float = 0.0
    cycles: float = 0.0
    frequency_hz: float = 0.0
    rate_hz_s: float = 0.0
    rows: float = 0.0

    def resteered(self, old: Steering, new: Steering) -> "LoopState":
        """The same loops, relative to another replica from its own instant on."""
        time_s = new.time_s
        return LoopState(
            self.delay_chips + new.code_chips - old.chips_at(time_s),
            self.cycles + old.cycles_at(time_s) - new.carrier_cycles,
            self.frequency_hz + old.doppler_at(time_s) - new.doppler_hz,
            self.rate_hz_s + old.rate_hz_s - new.rate_hz_s,
            self.rows,
        )


class Loops:
    """Runs the loops on one signal, behind a front end with this amplitude response."""

    def __init__(
        self,
        bank: TapBank,
        signal: Signal,
        frequency_hz: Floats,
        response: Floats,
        discriminator: Discriminator,
    ) -> None:
        per_chip = np.linspace(0, bank.band.half_width_hz / signal.chip_rate_hz, 200)
        spectrum = signal.power_spectrum(per_chip) * bank.passband(per_chip * signal.chip_rate_hz)
        spectrum[0] /= 2
        gain = np.interp(per_chip * signal.chip_rate_hz, frequency_hz, response)
        gain = (gain + np.interp(-per_chip * signal.chip_rate_hz, frequency_hz, response)) / 2
        # In frequency, early minus late is a sum of sines that multiplies the prompt.
        is_boc = len(signal.subchips) > 1
        pairs = [(min(d, _WIDEST_BOC_CHIPS) if is_boc else d, w) for d, w in PAIRS[discriminator]]
        sines = np.sum([2 * w * np.sin(np.pi * per_chip * d) for d, w in pairs], axis=0)
        slope = np.sum(spectrum * gain * sines * 2 * np.pi * per_chip) / np.sum(spectrum * gain)
        sines = sines / slope
        noise = spectrum * np.maximum(gain**2, 0.01)
        self._discriminator_noise = float(np.sum(noise * sines**2) / noise.sum())

        taps = np.exp(2j * np.pi * np.outer(bank.delays_chips, per_chip))
        covariance = ((taps * spectrum) @ taps.conj().T).real
        covariance += 1e-6 * spectrum.sum() * np.eye(bank.n_taps)
        steps = round(_RANGE_CHIPS * _STEPS_PER_CHIP)
        waves = np.empty((2 * steps + 1, per_chip.size), np.complex128)
        waves[0] = np.exp(-2j * np.pi * steps / _STEPS_PER_CHIP * per_chip)
        waves[1:] = np.exp(2j * np.pi / _STEPS_PER_CHIP * per_chip)
        np.cumprod(waves, axis=0, out=waves)
        self.side_peak_steps = int((waves[steps:] @ (spectrum * gain)).real.argmin()) * is_boc
        prompt = taps.conj().T @ np.linalg.inv(covariance) * spectrum[:, None]
        weights = (waves @ np.hstack([prompt, 1j * sines[:, None] * prompt])).real
        self.weights = weights.astype(np.float32).reshape(len(waves), 2, -1)

    def run(
        self, state: LoopState, slow: SlowTime, time_s: float
    ) -> tuple[LoopState, Conventional, Taps]:
        """The state after a CPI, the loops at `time_s`, and the prompt at unit noise."""
        values = np.array(
            [state.delay_chips, state.cycles, state.frequency_hz, state.rate_hz_s, state.rows]
        )
        prompt = np.empty(len(slow.taps), np.complex64)
        history = np.empty((3, len(slow.taps)))
        signal = slow.steering.signal
        power, noise, share = close_loops(
            slow.taps,
            slow.lag_chips,
            self.weights,
            self.side_peak_steps,
            signal.cycles_per_chip,
            values,
            prompt,
            history,
        )
        row = min(int(slow.times_s.searchsorted(time_s)), len(prompt) - 1)
        bandwidth_hz = max(DLL_BANDWIDTH_HZ, 0.25 / ((state.rows + row + 1) * ROW_S))
        snr = max(power / noise, 0.01)
        variance = bandwidth_hz * ROW_S * self._discriminator_noise / snr * (1 + 1 / snr)
        locked = share > _LOCK_SHARE
        delay_chips, hz, cycles = history[:, row].tolist()
        cycles += hz * (time_s - slow.times_s.item(row))
        near_hz = history[1, max(row - 50, 0) : row + 50]
        conventional = Conventional(
            (slow.steering.chips_at(time_s) - delay_chips) % signal.code_chips,
            signal.chip_m * math.sqrt(variance),
            slow.steering.doppler_at(time_s) + float(near_hz.sum()) / near_hz.size,
            locked,
            slow.steering.cycles_at(time_s) + cycles if locked else np.nan,
        )
        state = LoopState(*values.tolist())
        if abs(state.frequency_hz) > _LOST_HZ and not conventional.phase_locked:
            # A receiver would acquire again; the replica stands in for that.
            state = replace(state, frequency_hz=0.0, rate_hz_s=0.0, rows=0.0)
        return state, conventional, prompt * np.float32(noise**-0.5)


@inner
def _energy(taps: Taps, row: int, weights: NDArray[np.float32], index: int) -> float:
    total = 0j
    if 0 <= index < len(weights):
        for k in range(taps.shape[1]):
            total += weights[index, 0, k] * taps[row, k]
    return total.real**2 + total.imag**2


@kernel
def close_loops(
    taps: Taps,
    lag_chips: Floats,
    weights: NDArray[np.float32],
    side_peak_steps: int,
    cycles_per_chip: float,
    state: Floats,
    prompts: Taps,
    history: Floats,
) -> tuple[float, float, float]:
    """Advance `state` (as in `LoopState`); return signal power, noise power and in-phase share."""
    delay, cycles, frequency, rate, rows = state[0], state[1], state[2], state[3], state[4]
    n, middle = len(taps), len(weights) // 2
    pll, fll = PLL_BANDWIDTH_HZ / 0.7845, FLL_BANDWIDTH_HZ / 0.53  # third and second order
    total = in_phase = steps = power = 0.0
    on_peak = before_peak = after_peak = 0.0
    previous = 0j
    for row in range(n):
        history[0, row], history[1, row], history[2, row] = delay, frequency, cycles
        index = int((delay - lag_chips[row]) * _STEPS_PER_CHIP + (middle + 0.5))
        index = min(max(index, 0), len(weights) - 1)
        p_re = p_im = d_re = d_im = np.float32(0)
        for k in range(taps.shape[1]):
            p_re += weights[index, 0, k] * taps[row, k].real
            p_im += weights[index, 0, k] * taps[row, k].imag
            d_re += weights[index, 1, k] * taps[row, k].real
            d_im += weights[index, 1, k] * taps[row, k].imag
        cosine, sine = cosine_and_sine(cycles)
        prompt = complex(p_re, p_im) * complex(cosine, -sine)
        prompts[row] = prompt
        energy = prompt.real**2 + prompt.imag**2
        power += (energy - power) / min(row + 1, 50)
        if side_peak_steps:
            on_peak += energy
            before_peak += _energy(taps, row, weights, index - side_peak_steps)
            after_peak += _energy(taps, row, weights, index + side_peak_steps)
            if row % _JUMP_ROWS == _JUMP_ROWS - 1:
                # The margin widens as the signal sinks into the noise.
                bar = _JUMP_MARGIN * on_peak + 8 * np.sqrt(_JUMP_ROWS) * steps / row
                if max(before_peak, after_peak) > bar:
                    delay += np.sign(after_peak - before_peak) * side_peak_steps / _STEPS_PER_CHIP
                    on_peak = before_peak = after_peak = 0.0
                on_peak, before_peak, after_peak = (
                    0.875 * on_peak,
                    0.875 * before_peak,
                    0.875 * after_peak,
                )
        turn = prompt * previous.conjugate()
        total += energy
        in_phase += prompt.real**2 - prompt.imag**2
        steps += (turn.imag**2 / (previous.real**2 + previous.imag**2)) if previous else 0.0
        previous = prompt
        if not power > 0:
            continue
        phase_error = arctangent(prompt.imag, prompt.real) * (0.5 / np.pi)
        frequency_error = turn.imag * np.copysign(0.5 / (np.pi * ROW_S), turn.real) / power
        rate += (pll**3 * phase_error + fll**2 * frequency_error) * ROW_S
        push = rate + 1.1 * pll**2 * phase_error + 1.414 * fll * frequency_error
        frequency += push * ROW_S
        advance = (frequency + 2.4 * pll * phase_error) * ROW_S
        cycles += advance
        rows += 1
        gain = max(4 * DLL_BANDWIDTH_HZ * ROW_S, 2 / (rows + 10))
        delay += gain * (d_re * p_re + d_im * p_im) / power - advance * (1 / cycles_per_chip)
        delay = min(max(delay, -_RANGE_CHIPS), _RANGE_CHIPS)
    state[0], state[1], state[2], state[3], state[4] = delay, cycles, frequency, rate, rows
    # Across the previous prompt, a row holds half of its own noise and half of the previous one's.
    noise = min(max(steps / max(n - 1, 1), 1e-6 * total / n, 1e-30), total / n + 1e-30)
    return total / n - noise, noise, in_phase / max(total - n * noise, 0.3 * total, 1e-30)
