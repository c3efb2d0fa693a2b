"""Band-limited code waveforms, and the loop that adds paths to samples.

One code period, filtered and with both tails, is tabulated at the sample rate for many sub-sample
delays. A path is the sum of its periods, each with its own data bit, so bit edges are band-limited
too, and the inner loop reads two table rows in order whatever the sample rate.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.jit import kernel
from receiver.frozen import frozen
from receiver.signals.catalogue import SHARED_CHIP_RATE_HZ
from receiver.simulation.channel import Floats
from receiver.simulation.filters import Filter
from receiver.simulation.modulation import Component, chip_spectrum

CHUNK = 256  # samples that share a pair of table rows
_ROW_STEP_RAD = 0.12  # at the highest strong frequency; delays then err by millimetres
_HIGHEST_STRONG_HZ = 8e6


@frozen
class Layout:
    """Table entry [r, n] is the waveform (n - lead + r / phases) samples after its period began."""

    band: Filter
    sample_rate_hz: float
    period_s: float

    @property
    def tail(self) -> int:
        """Samples of filter tail on each side."""
        return math.ceil(self.band.tail_s * self.sample_rate_hz)

    @property
    def lead(self) -> int:
        """Samples before the period; a chunk of zeros lets the loop ignore the table's ends."""
        return self.tail + CHUNK

    @property
    def length(self) -> int:
        """Samples of the period and its tails."""
        return math.ceil(self.sample_rate_hz * self.period_s) + 2 * self.tail

    @property
    def phases(self) -> int:
        """Rows per sample."""
        highest_hz = min(self.band.stop_hz, _HIGHEST_STRONG_HZ)
        return math.ceil(2 * math.pi * highest_hz / self.sample_rate_hz / _ROW_STEP_RAD)


@lru_cache(maxsize=64)
def code_tables(
    component: Component, prn: int, layout: Layout, doppler_hz: float
) -> tuple[NDArray[np.float32], ...]:
    """The table of a code that meets the filter off centre: its real and any imaginary part."""
    points = 1024 * math.ceil(layout.length / 1024)
    step_hz = layout.sample_rate_hz / points
    frequency_hz = (np.arange(points) - points // 2) * step_hz
    per_chip = frequency_hz / SHARED_CHIP_RATE_HZ
    spectrum = _chip_sum(component.code(prn), step_hz / SHARED_CHIP_RATE_HZ, points)
    spectrum *= chip_spectrum(component.chip, per_chip) * step_hz / SHARED_CHIP_RATE_HZ
    spectrum *= layout.band.response(frequency_hz + doppler_hz)
    spectrum *= np.exp(-2j * np.pi * frequency_hz * layout.tail / layout.sample_rate_hz)
    row_step = np.exp(2j * np.pi * frequency_hz / (layout.sample_rate_hz * layout.phases))
    table = np.zeros((layout.phases + 1, layout.length + 2 * CHUNK), dtype=np.complex64)
    for row in table:
        row[CHUNK:-CHUNK] = np.fft.ifft(np.fft.ifftshift(spectrum), norm="forward")[: layout.length]
        spectrum *= row_step
    if doppler_hz == 0 and layout.band.is_symmetric and component.is_real:
        return (table.real.copy(),)
    return table.real.copy(), table.imag.copy()


def chip_tables(component: Component, prn: int) -> tuple[NDArray[np.float32], ...]:
    """One unfiltered code period, in parts of a chip: its real and any imaginary part."""
    table = np.kron(component.code(prn), component.chip).astype(np.complex64)
    return (table.real,) if component.is_real else (table.real, table.imag)


def _chip_sum(chips: NDArray[np.int8], step: float, points: int) -> NDArray[np.complex128]:
    """Σ chips[i] exp(-2πj step i k) for k centred on zero, by Bluestein's convolution."""
    lags = np.arange(1 - chips.size, points) - points // 2
    chirp = np.exp(1j * np.pi * step * lags**2)
    weighted = chips * np.exp(-1j * np.pi * step * np.arange(chips.size) ** 2)
    size = points + 1024 * math.ceil(chips.size / 1024)
    product = np.fft.ifft(np.fft.fft(weighted, size) * np.fft.fft(chirp, size))
    return np.asarray(product[chips.size - 1 : lags.size] * chirp[chips.size - 1 :].conj())


@kernel
def add_paths(
    out: NDArray[np.float32],
    tables: NDArray[np.float32],
    bits: NDArray[np.int8],
    table_of_path: NDArray[np.int64],
    periods: Floats,
    cycles: Floats,
    amplitudes: Floats,
    samples_per_period: float,
    lead: int,
) -> None:
    """Add paths to `out`, which is I and Q interleaved.

    `periods`, `cycles` and `amplitudes` have a column per path and a row per knot; the knots are
    evenly spaced from the first sample to one past the last, a whole number of chunks apart.
    `bits` has a row per table and a column per period.
    """
    step = out.size // 2 // (periods.shape[0] - 1)
    phases, width = tables.shape[1] - 1, tables.shape[2]
    flat = tables.reshape(tables.size)
    real, imag = np.empty(step, np.float32), np.empty(step, np.float32)
    cos, sin = np.empty(CHUNK, np.float32), np.empty(CHUNK, np.float32)
    ramp = np.empty(CHUNK, np.float32)
    for n in range(CHUNK):
        ramp[n] = n - CHUNK // 2
    for knot in range(periods.shape[0] - 1):
        for n in range(step):
            real[n] = imag[n] = 0
        for path, table in enumerate(table_of_path):
            level, next_level = amplitudes[knot, path], amplitudes[knot + 1, path]
            if level == 0 and next_level == 0:
                continue
            angle = 2 * np.pi * (cycles[knot + 1, path] - cycles[knot, path]) / step
            turn = complex(math.cos(angle), math.sin(angle))
            cos[0], sin[0], known = 1, 0, 1
            while known < CHUNK:  # double the carrier's table; turn ends as a chunk's rotation
                c, s = np.float32(turn.real), np.float32(turn.imag)
                for n in range(known):
                    m = np.uint64(known + n)
                    cos[m], sin[m] = cos[n] * c - sin[n] * s, cos[n] * s + sin[n] * c
                turn, known = turn * turn, 2 * known
            angle = 2 * np.pi * (cycles[knot, path] % 1)
            carrier = complex(math.cos(angle), math.sin(angle))
            pace = (periods[knot + 1, path] - periods[knot, path]) / step
            slope = np.float32((pace * samples_per_period - 1) * phases)
            for first in range(0, step, CHUNK):
                middle = first + CHUNK // 2
                arrived = periods[knot, path] + pace * middle
                phasor = carrier * (level + (next_level - level) * middle / step)
                carrier *= turn
                for period in range(math.floor(arrived) - 1, math.floor(arrived) + 2):
                    column = (arrived - period) * samples_per_period + lead - CHUNK // 2
                    if column < 0 or column >= width - CHUNK:
                        continue
                    rows = (column - int(column)) * phases
                    row = min(int(rows), phases - 1)
                    weight = np.float32(rows - row)
                    bit = bits[table, period % bits.shape[1]]
                    c, s = np.float32(bit * phasor.real), np.float32(bit * phasor.imag)
                    # Unsigned indices spare the test for negative ones, which stops SIMD.
                    early = np.uint64((table * (phases + 1) + row) * width + int(column))
                    late, target = early + np.uint64(width), np.uint64(first)
                    for n in range(CHUNK):
                        m = np.uint64(n)
                        code = flat[early + m]
                        code += (weight + slope * ramp[m]) * (flat[late + m] - code)
                        real[target + m] += code * (cos[m] * c - sin[m] * s)
                        imag[target + m] += code * (cos[m] * s + sin[m] * c)
        start = np.uint64(2 * knot * step)
        for n in range(step):
            out[start + np.uint64(2 * n)] += real[n]
            out[start + np.uint64(2 * n + 1)] += imag[n]


@kernel
def add_unfiltered_paths(
    out: NDArray[np.complex64],
    tables: NDArray[np.float32],
    bits: NDArray[np.int8],
    table_of_path: NDArray[np.int64],
    periods: Floats,
    cycles: Floats,
    amplitudes: Floats,
) -> None:
    """As `add_paths`, but each sample takes the value of the chip that it falls in."""
    step = out.size // (periods.shape[0] - 1)
    width = tables.shape[1]
    for knot in range(periods.shape[0] - 1):
        for path, table in enumerate(table_of_path):
            level, next_level = amplitudes[knot, path], amplitudes[knot + 1, path]
            if level == 0 and next_level == 0:
                continue
            turn = np.exp(2j * np.pi * (cycles[knot + 1, path] - cycles[knot, path]) / step)
            carrier = np.exp(2j * np.pi * (cycles[knot, path] % 1))
            period = math.floor(periods[knot, path])
            place = (periods[knot, path] - period) * width
            pace = (periods[knot + 1, path] - periods[knot, path]) * width / step
            rise, bit = (next_level - level) / step, bits[table, period % bits.shape[1]]
            for n in range(knot * step, (knot + 1) * step):
                if place >= width:
                    place, period = place - width, period + 1
                    bit = bits[table, period % bits.shape[1]]
                out[n] += carrier * (level * bit * tables[table, int(place)])
                carrier, level, place = carrier * turn, level + rise, place + pace
