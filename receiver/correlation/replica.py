"""The bank of taps and the band-limited code replicas behind it.

A replica made by picking the nearest chip folds its out-of-band energy onto the noise, and at a
whole number of samples per chip cannot be delayed by less than a sample. These replicas are
band-limited and stored at several fractions of a sample, so they do neither.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.code_factors import WORD_GAIN, code_factors
from receiver.correlation.edge_table import EdgeTable
from receiver.dsp.plans import fft
from receiver.frontend.conditioning import Band
from receiver.frozen import cached_property
from receiver.signals.catalogue import SHARED_CHIP_RATE_HZ
from receiver.signals.signal import ROW_S, Signal
from receiver.sources.survey import Survey

_PADDING_SAMPLES = 2  # the correlator takes the code three samples at a time

_FEWEST_TAPS = 14
_REACH_CHIPS = 2.5  # either way, since acquisition may land on an echo
_WIDE_TAPS = 51
# For narrow and wide banks. `kernels.edges` rounds every edge, and needs a step that soon settles.
_PHASES_PER_CHIP = 64, 128
_TAPER_SHARE = 0.03, 0.15
_MARGIN_CHIPS = 64  # of code on each side of a row, beyond which the band limit does not ring
_FEW_LEVELS = range(2, 258)  # 8 bits and a zero for gaps, whatever type the values are stored as
_FLAT_POWER = 2.0  # the spectrum's mean over its median


def suits_bytes(seen: Survey) -> bool:
    """Whether samples have few bits, and no interferer whose rounding would swamp their noise."""
    return seen.n_levels in _FEW_LEVELS and bool(np.mean(10 ** (seen.psd_db / 10)) < _FLAT_POWER)


class TapBank:
    """Taps a sample apart, the same for every signal, and the replicas loaded so far.

    `in_bytes`, the narrow-band correlator takes the quicker and coarser way of `suits_bytes`.
    """

    def __init__(self, band: Band, in_bytes: bool = False) -> None:
        self.band, self.in_bytes = band, in_bytes
        self.spacing_chips = SHARED_CHIP_RATE_HZ / band.rate_hz
        needed = 2 * _REACH_CHIPS / self.spacing_chips + 0.2
        self.n_taps = max(int(np.ceil(needed)) | 1, _FEWEST_TAPS)
        self.is_wide = self.n_taps >= _WIDE_TAPS
        self.lead = (self.n_taps - 1) / 2
        self.delays_chips = (np.arange(self.n_taps) - self.lead) * self.spacing_chips
        self.row_samples = round(band.rate_hz * ROW_S)
        self.phases = int(np.ceil(_PHASES_PER_CHIP[self.is_wide] * self.spacing_chips))
        self.words = np.zeros((0, self.row_samples + _PADDING_SAMPLES + self.n_taps), np.int16)
        self.factors = code_factors(self.words, self.row_samples, in_bytes)
        self._with_factors: set[range] = set()
        self._first_lines: dict[tuple[Signal, int], int] = {}
        self._n_lines = 0
        self.edges = EdgeTable(
            self.spacing_chips,
            self.phases,
            self.lead,
            lambda cycles: self.passband(cycles * band.rate_hz),
        )

    def passband(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """The replica's band limit, with a short taper that keeps its ripples local."""
        inside = (1 - np.abs(frequency_hz) / self.band.half_width_hz) / _TAPER_SHARE[self.is_wide]
        return np.asarray(np.sin(np.pi / 2 * np.clip(inside, 0, 1)))

    def load(self, signal: Signal, prn: int) -> int:
        """Where a satellite's replicas begin in `words`, which this may replace by a longer one.

        From there, `words[r * phases + p, m]` is the code at sample m + p/phases - `lead` of the
        r-th row of its period.
        """
        if (signal, prn) not in self._first_lines:
            first = self._first_lines[signal, prn] = self._n_lines
            self._n_lines += signal.rows_per_period * self.phases
            if self._n_lines > len(self.words):  # untouched pages cost no memory
                old = self.words
                self.words = np.zeros((4 * self._n_lines, old.shape[1]), np.int16)
                self.words[:first] = old[:first]
            self._fill(signal, prn, self.words[first : self._n_lines])
            if self.is_wide:
                self.edges.append(signal, prn)
        return self._first_lines[signal, prn]

    def load_factors(self, signal: Signal, prn: int) -> int:
        """`load`, and the `code_factors` into the same lines of `factors`."""
        first = self.load(signal, prn)
        lines = range(first, first + signal.rows_per_period * self.phases)
        if lines not in self._with_factors:
            if lines.stop > len(old := self.factors):
                self.factors = np.zeros((len(self.words), *old.shape[1:]), np.int16)
                for kept in self._with_factors:
                    self.factors[kept] = old[kept]
            self.factors[lines] = code_factors(self.words[lines], self.row_samples, self.in_bytes)
            self._with_factors.add(lines)
        return first

    def _fill(self, signal: Signal, prn: int, lines: NDArray[np.int16]) -> None:
        chips = np.arange(-_MARGIN_CHIPS, signal.row_chips + _MARGIN_CHIPS + 1)
        top = int(self.band.half_width_hz / signal.chip_rate_hz * chips.size)
        harmonics = np.arange(-top, top + 1)
        per_chip = harmonics / chips.size
        points = 1 << int(np.ceil(np.log2(20 * top)))
        pulse = signal.pulse(per_chip) * np.exp(-1j * np.pi * per_chip) * (WORD_GAIN / chips.size)
        # Linear interpolation droops by sinc²; undo that in advance.
        pulse *= self.passband(per_chip * signal.chip_rate_hz) / np.sinc(harmonics / points) ** 2
        position = (self._chips + _MARGIN_CHIPS) * (points / chips.size)
        whole = position.astype(np.int64)
        fraction = (position - whole).astype(np.float32)
        spectrum = np.zeros(points, np.complex64)
        for row, out in enumerate(np.split(lines, signal.rows_per_period)):
            code = signal.code(prn).take(chips + row * signal.row_chips, mode="wrap")
            spectrum[harmonics] = fft(code.astype(np.float32))[harmonics % chips.size] * pulse
            fine = fft(spectrum, inverse=True).real
            out[:] = np.rint(fine[whole] + np.diff(fine)[whole] * fraction)

    @cached_property
    def _chips(self) -> NDArray[np.float64]:
        samples = np.arange(self.words.shape[1]) + np.arange(self.phases)[:, None] / self.phases
        return np.asarray((samples - self.lead) * self.spacing_chips)
