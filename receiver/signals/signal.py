"""Everything that differs from one ranging signal to another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property, replace
from receiver.gnss.constants import SPEED_OF_LIGHT_M_S
from receiver.gnss.satellite import System

ROW_S = 1e-3  # a row of slow time lasts this long for every signal

Chips = NDArray[np.int8]  # logic 0 as +1, and logic 1 as -1


def chips_of(bits: NDArray[Any]) -> Chips:
    """Logic levels as read-only chips."""
    chips = 1 - 2 * bits.astype(np.int8)
    chips.flags.writeable = False
    return chips


def boc_pulse(per_chip: NDArray[np.float64], cycles: int = 1) -> NDArray[np.complex128]:
    """The spectrum of a sine-phased BOC(`cycles`, 1) chip, at frequencies in cycles per chip."""
    parts = 2 * cycles
    centres = (np.arange(cycles) + 0.5) / parts  # of the later half's parts; the chip is odd
    signs = (-1.0) ** (cycles + np.arange(cycles))
    waves = np.sin(2 * np.pi * np.multiply.outer(per_chip, centres)) @ signs
    return np.asarray(-2j * waves * np.sinc(per_chip / parts) / parts)


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """One signal of one system. `code` and `secondary_code` take a PRN.

    `pulse` is the spectrum of a unit-energy chip centred on time 0, at frequencies in cycles per
    chip. A data symbol lasts `symbol_rows` rows; a pilot has no data, and 0 there.
    `cross_correlation` is the largest amplitude that another satellite of equal power leaks into
    a channel, at any delay and Doppler.

    `subchips` is the same chip in time: its levels over equal parts. Satellites may add a faster
    subcarrier, which signal generators often omit. A chip from the sky is then proportional to
    `pulse` + `wideband_pulse`; replicas use `pulse` alone.

    `data_code` spreads a data component that is sent beside a pilot, a symbol per code period.
    `main_lobes_hz` is the two-sided width of the spectrum's main lobes.
    """

    name: str
    system: System
    prns: tuple[int, ...]
    carrier_hz: float
    chip_rate_hz: float
    code_chips: int
    code: Callable[[int], Chips]
    pulse: Callable[[NDArray[np.float64]], NDArray[Any]]
    secondary_code: Callable[[int], Chips] | None = None
    symbol_rows: int
    cross_correlation: float
    main_lobes_hz: float
    subchips: tuple[int, ...] = (1,)
    wideband_pulse: Callable[[NDArray[np.float64]], NDArray[Any]] | None = None
    data_code: Callable[[int], Chips] | None = None

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @cached_property
    def chip_m(self) -> float:
        """The distance that light travels in a chip."""
        return SPEED_OF_LIGHT_M_S / self.chip_rate_hz

    @cached_property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @cached_property
    def cycles_per_chip(self) -> float:
        """The ratio of carrier Doppler to code Doppler."""
        return self.carrier_hz / self.chip_rate_hz

    @cached_property
    def code_period_s(self) -> float:
        """The length of the primary code."""
        return self.code_chips / self.chip_rate_hz

    @cached_property
    def rows_per_period(self) -> int:
        """The rows of slow time in one period of the primary code."""
        return round(self.code_period_s / ROW_S)

    @cached_property
    def row_chips(self) -> int:
        """The chips in a row of slow time."""
        return self.code_chips // self.rows_per_period

    @cached_property
    def data_component(self) -> "Signal | None":
        """The component that `data_code` spreads, as a signal of its own."""
        if self.data_code is None:
            return None
        return replace(
            self,
            name=f"{self.name} data",
            code=self.data_code,
            secondary_code=None,
            symbol_rows=self.rows_per_period,
            wideband_pulse=None,
            data_code=None,
        )

    def power_spectrum(self, per_chip: NDArray[np.float64]) -> NDArray[np.float64]:
        """The density of a random code, with unit area, at frequencies in cycles per chip."""
        return np.asarray(np.abs(self.pulse(per_chip)) ** 2)

    def harmonics(self, prn: int, harmonics: NDArray[np.int64]) -> NDArray[np.complex128]:
        """Fourier-series coefficients of the primary code, whose chip 0 starts at time 0."""
        per_chip = harmonics / self.code_chips
        spectrum = np.fft.fft(self.code(prn).astype(np.float64)) / self.code_chips
        pulse = self.pulse(per_chip) * np.exp(-1j * np.pi * per_chip)
        return np.asarray(spectrum[harmonics % self.code_chips] * pulse, dtype=np.complex128)
