"""The correlation profile of one path, in coordinates where tap noise is white.

A path at delay τ gives the tap at delay t the value ∫ S(f) H(f) exp(j2πf(t - τ)) df, where S is the
code's power spectrum within the replica's band and H is the front end's response.
"""

from collections.abc import Iterable
from copy import copy
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.dsp.chirps import phasor
from receiver.frontend.response import Floats, FrontEnd, ideal_front_end
from receiver.frozen import cached_property, frozen, replace
from receiver.gnss.satellite import Satellite, System
from receiver.multipath import shape_errors
from receiver.multipath.fit_kernel import profiles_at
from receiver.multipath.shape_errors import IDEAL_SPREAD, USUAL_SPREAD, Response
from receiver.signals.catalogue import SIGNALS
from receiver.signals.signal import Signal

Complexes = NDArray[np.complex64]

REACH_CHIPS = 2.4  # a path further from the replica than this is mostly outside the taps
_TABLE_CHIPS = 3.0
_STEPS_PER_CHIP = 64
_MOST_FREQUENCIES = 640  # in the widest band, the profile then repeats after 32 chips
_TRANSMITTED_BAND_HZ = 20.46e6


class Correlators(Protocol):
    """Taps at any delays, of a replica that may be band-limited."""

    @property
    def delays_chips(self) -> Floats:
        """A later replica has a larger delay."""

    def passband(self, frequency_hz: Floats) -> Floats:
        """The gain of the replica's band limit."""


@frozen
class _PlainCorrelators:
    delays_chips: Floats

    def passband(self, frequency_hz: Floats) -> Floats:
        return np.ones(frequency_hz.shape)


@frozen
class Template:
    """`table[0, i]` is the whitened profile of a path at `delays_chips[i]`; `table[1]` its slope.

    A path at the replica's delay has norm 1. `whitener` takes taps there, `colourer` back.
    `transfer[f]` is the profile of a unit spectral line at `per_chip[f]` cycles per chip.
    `self_noise` and `least_amplitude` are described in `shape_errors`.
    """

    signal: Signal
    satellite: Satellite
    tap_delays_chips: Floats
    delays_chips: Floats
    table: Complexes
    whitener: Complexes
    colourer: Complexes
    per_chip: Floats
    transfer: Complexes
    signal_modes: Complexes
    response: Response
    filter_modes: Complexes
    self_noise: float
    least_amplitude: float
    aliased_samples_per_chip: float

    @cached_property
    def grid(self) -> tuple[float, float]:
        """The table's first delay and step."""
        return float(self.delays_chips[0]), float(self.delays_chips[1] - self.delays_chips[0])

    @cached_property
    def reachable(self) -> tuple[Floats, Complexes]:
        """The delays worth searching, and the conjugate unit-norm profile of each."""
        reach_chips = min(REACH_CHIPS, np.abs(self.tap_delays_chips).max() + 0.25)
        inside = np.abs(self.delays_chips) <= reach_chips
        profiles = self.table[0, inside]
        unit = profiles.conj() / np.linalg.norm(profiles, axis=1, keepdims=True)
        return self.delays_chips[inside], unit

    @cached_property
    def matched_filters(self) -> tuple[Floats, Complexes]:
        """A few of `reachable`, of which one holds about half of any path's energy or more."""
        delays_chips, unit = self.reachable
        middle = delays_chips.size // 2
        shares = np.abs(unit[middle : middle + _STEPS_PER_CHIP // 4] @ unit[middle].conj()) ** 2
        stride = 2 * int(np.cumprod(shares > 0.45).sum())
        chosen = slice(middle % stride, None, stride)
        return delays_chips[chosen], np.ascontiguousarray(unit[chosen])

    @cached_property
    def unmixer(self) -> NDArray[Any]:
        """What makes the noise of the matched filters' outputs white."""
        filters = self.matched_filters[1]
        covariance = filters @ filters.conj().T + 1e-3 * np.eye(len(filters))
        return np.linalg.inv(np.linalg.cholesky(covariance))

    @cached_property
    def search_grid(self) -> tuple[Floats, Complexes]:
        """Delays of `reachable` that lose under 1% of a path between them, and their profiles."""
        delays_chips, unit = self.reachable
        stride = max(1, round(0.15 / self.sharpness / self.grid[1]))
        chosen = slice(delays_chips.size // 2 % stride, None, stride)
        return delays_chips[chosen].copy(), unit[chosen].conj()

    @cached_property
    def noise_weights(self) -> NDArray[np.float32]:
        """How much each coordinate's noise matters to amplitudes and delays."""
        energy = (np.abs(self.table[:, np.abs(self.delays_chips) < 1]) ** 2).sum(axis=1)
        return np.asarray((energy / energy.sum(axis=1, keepdims=True)).mean(axis=0), np.float32)

    @cached_property
    def sharpness(self) -> float:
        """The norm of the profile's slope, per chip: 2π times the rms bandwidth."""
        return float(np.linalg.norm(self.table[1, self.delays_chips.size // 2]))

    def at(self, delays_chips: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
        """Profiles and slopes at any delays, a row each, by cubic Hermite interpolation."""
        parts = profiles_at(self.table, *self.grid, np.array(delays_chips, np.float64))
        return parts[:, 0], parts[:, 1]

    def through(self, spectra: NDArray[Any], delays_chips: Floats, amplitudes: Any) -> Complexes:
        """The profile that these paths would have if the response were each row of `spectra`."""
        channel = amplitudes @ phasor(-np.outer(delays_chips, self.per_chip))
        return np.asarray((spectra * channel.astype(np.complex64)) @ self.transfer)

    def error_modes(self, delays_chips: Floats, amplitudes: Any) -> Complexes:
        """Rows by which the profile of these paths may be wrong, with real N(0, 1) coefficients."""
        own = np.float32(self.response.own_spread) * self.filter_modes
        modes = np.vstack([self.response.modes, own, self.signal_modes * self.response.gain])
        return self.through(modes, delays_chips, amplitudes)


class Templates:
    """The template of each satellite behind one front end, made when first asked for.

    `response` is at first `nominal_gain`, as uncertain as the front end's description.
    `signals` replace the catalogue's, as Galileo's with its codes must.
    """

    def __init__(
        self, bank: Correlators, front_end: FrontEnd, signals: Iterable[Signal] = ()
    ) -> None:
        self._signals = SIGNALS | {signal.system: signal for signal in signals}
        self.front_end, self._taps_chips = front_end, np.asarray(bank.delays_chips, np.float64)
        signal = SIGNALS[System.GPS]  # all signals have its chip rate, and it sets the delay's zero
        half = front_end.half_width_hz / signal.chip_rate_hz
        count = min(2 * round(half * 64), _MOST_FREQUENCIES)
        self._per_chip = per_chip = (np.arange(count) + 0.5 - count / 2) * (2 * half / count)
        frequency_hz = per_chip * signal.chip_rate_hz
        gain, other_gain, self._noise = (
            np.interp(frequency_hz, front_end.frequency_hz, values)
            for values in (front_end.response, front_end.noise_response, front_end.noise)
        )
        self._passband = bank.passband(frequency_hz)
        weight = signal.power_spectrum(per_chip) / self._noise
        self.filter_modes = shape_errors.filter_modes(per_chip, gain, other_gain, weight)
        self.nominal_gain = gain.astype(np.complex64)
        self.response = self._nominal_response(IDEAL_SPREAD if front_end.ideal else USUAL_SPREAD)

        steps = round(_TABLE_CHIPS * _STEPS_PER_CHIP)
        self._delays_chips = np.arange(-steps, steps + 1) / _STEPS_PER_CHIP
        self._delay_waves = phasor(-np.outer(self._delays_chips, per_chip))
        self._tap_waves = np.exp(2j * np.pi * np.outer(per_chip, self._taps_chips))
        lags = np.arange(1, int(count / half / 4))  # as many as the frequencies can tell apart
        self._lag_waves = 2 * np.cos(2 * np.pi * np.outer(per_chip, lags))
        self._nominal: dict[Satellite, Template] = {}
        self._made: dict[Satellite, Template] = {}

    @classmethod
    def of_taps(
        cls,
        tap_delays_chips: Floats,
        bandwidth_hz: float | None = None,
        signals: Iterable[Signal] = (),
    ) -> "Templates":
        """For another receiver's correlators, behind a filter of this two-sided bandwidth."""
        width_hz = min(bandwidth_hz or np.inf, _TRANSMITTED_BAND_HZ)
        return cls(
            _PlainCorrelators(tap_delays_chips), ideal_front_end(width_hz, ideal=False), signals
        )

    def with_response(self, response: Response) -> "Templates":
        """The same taps and whiteners behind another response."""
        other = copy(self)
        other.response, other._made = response, {}
        return other

    def with_spread(self, spread: float) -> "Templates":
        """The nominal response with another uncertainty."""
        return self.with_response(self._nominal_response(spread))

    def __getitem__(self, satellite: Satellite) -> Template:
        if satellite not in self._made:
            if satellite not in self._nominal:
                self._nominal[satellite] = self._make(satellite)
            template = self._nominal[satellite]
            if self.response.gain is not self.nominal_gain:
                table, transfer = self._tabulated(template.transfer, self.response.gain)
                template = replace(template, table=table, transfer=transfer)
            self._made[satellite] = replace(template, response=self.response)
        return self._made[satellite]

    def _nominal_response(self, spread: float) -> Response:
        return Response(self.nominal_gain, np.float32(spread) * self.filter_modes, IDEAL_SPREAD)

    def _make(self, satellite: Satellite) -> Template:
        signal, front_end = self._signals[satellite.system], self.front_end
        # Codes differ near the peak: C/A's sidelobe next to it is -1, 63 or -65 of 1023.
        code = signal.code(satellite.prn).astype(np.float64)
        ring = np.concatenate([code, code[: self._lag_waves.shape[1]]])
        sidelobes = np.correlate(ring, code)[1:] / code.size
        pulse = signal.power_spectrum(self._per_chip)
        spectrum = pulse * self._passband * (1 + self._lag_waves @ sidelobes)
        lines = self._tap_waves * spectrum[:, None]

        covariance = (lines.T * (self._passband * self._noise)) @ self._tap_waves.conj()
        variances, axes = np.linalg.eigh(covariance)
        kept = variances > 3e-5 * variances[-1]
        whitener = axes[:, kept].conj().T / np.sqrt(variances[kept])[:, None]
        colourer = axes[:, kept] * np.sqrt(variances[kept])
        transfer = (lines @ whitener.T).astype(np.complex64)
        table, transfer = self._tabulated(transfer, self.nominal_gain)
        aliased = front_end.aliased_samples_per_chip
        return Template(
            signal=signal,
            satellite=satellite,
            tap_delays_chips=self._taps_chips,
            delays_chips=self._delays_chips,
            table=table,
            whitener=np.ascontiguousarray(whitener, np.complex64),
            colourer=np.ascontiguousarray(colourer, np.complex64),
            per_chip=self._per_chip,
            transfer=transfer,
            signal_modes=shape_errors.signal_modes(signal, self._per_chip, aliased),
            response=self.response,
            filter_modes=self.filter_modes,
            self_noise=shape_errors.self_noise(signal, front_end),
            least_amplitude=shape_errors.least_amplitude(front_end),
            aliased_samples_per_chip=aliased,
        )

    def _tabulated(self, transfer: Complexes, gain: Complexes) -> tuple[Complexes, Complexes]:
        """The table behind `gain`, and `transfer` rescaled to give a path a norm of 1."""
        transfer = transfer / np.linalg.norm(gain @ transfer)
        spectra = np.array([gain, -2j * np.pi * self._per_chip * gain], np.complex64)
        return self._delay_waves @ (spectra[:, :, None] * transfer), transfer
