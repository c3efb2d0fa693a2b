"""The parallel code search: a coarse grid of Doppler and delay that proposes candidates.

The grid has a cell for each chip, half the usual number. What that loses, a low threshold wins
back, since `refinement` has the last word.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.acquisition.baseband import Baseband, Rows
from receiver.acquisition.records import Acquisition
from receiver.dsp.chirps import oscillator, phasor
from receiver.dsp.plans import fft, plan
from receiver.dsp.thresholds import energy_threshold
from receiver.frozen import frozen
from receiver.signals.signal import ROW_S, Signal

_CELLS_PER_ROW = 1024
_BOC_LOBE_PER_CHIP = 0.8  # where the best band of that width lies in a lobe of BOC(1,1)
_LOOK_ROWS, _DEEP_LOOK_ROWS = 4, 8
_DEEP_ROWS = 200
_POINTS_PER_BATCH = 32_768  # stays in cache
_CANDIDATES = 2  # for each PRN
_DRIFT_STEP_CELLS = 0.1

Peaks = Callable[[Rows, Rows], tuple[NDArray[np.float32], NDArray[np.intp]]]


class Span(NamedTuple):
    """A range of Doppler."""

    low_hz: float
    high_hz: float

    @classmethod
    def about(cls, centre_hz: float, reach_hz: float) -> "Span":
        """From `reach_hz` below the centre to as far above."""
        return cls(centre_hz - reach_hz, centre_hz + reach_hz)


@frozen
class Proposal:
    """The best cell of one PRN, not yet detected, and the cells that are worth a closer look."""

    best: Acquisition
    candidates: tuple[Acquisition, ...]


def propose(
    baseband: Baseband,
    signal: Signal,
    prns: Sequence[int],
    span: Span,
    n_rows: int,
    chance: float,
    false_alarm: float,
    peaks_of: Peaks,
) -> list[Proposal]:
    """Search the first `n_rows`. Noise gives a PRN a candidate with about this `chance`.

    Each cell's metric is its peak over the threshold that would give `false_alarm`.
    """
    looks = _looks(baseband.rows[:n_rows], signal)
    n_looks, folds, _ = looks.shape
    # A single look has the time for a finer grid; several looks of a long code do not.
    per_bin = 2 * folds if n_looks == 1 else 3 * folds // 2
    step_hz = 1 / (per_bin * signal.code_period_s)
    cells = np.arange(round(span.low_hz / step_hz), round(span.high_hz / step_hz) + 1)
    harmonics, lowest = _lobes(signal), cells[0] // per_bin
    codes = np.array([_code(signal, prn) for prn in prns])
    peaks = np.zeros((len(prns), cells.size))
    delays = np.zeros(peaks.shape, np.int64)
    for fraction in np.unique(cells % per_bin).tolist():
        spectra = _spectra(looks, fraction * step_hz / baseband.rate_hz)
        reached = harmonics[:, :1] + np.arange(lowest, harmonics.shape[1] + cells[-1] // per_bin)
        spectra = spectra.take(reached % spectra.shape[1], axis=1)
        ramped_drift, ramps = 0.0, None
        for i in np.flatnonzero(cells % per_bin == fraction):
            drift = (baseband.code_speed(cells[i] * step_hz) - 1) * folds * harmonics.shape[1]
            if abs(drift - ramped_drift) * n_looks > 2 * _DRIFT_STEP_CELLS:
                ramped_drift, ramps = drift, _delay_ramps(n_looks, harmonics.shape[1], drift)
            shifted = spectra[..., cells[i] // per_bin - lowest :][..., : harmonics.shape[1]]
            shifted = shifted.copy() if ramps is None else shifted * ramps
            peaks[:, i], delays[:, i] = peaks_of(shifted, codes)
    n_sums, n_cells = n_looks * len(harmonics), cells.size * harmonics.shape[1]
    gate, threshold = (
        energy_threshold(n_sums, odds / n_cells) / n_sums for odds in (chance, false_alarm)
    )

    def cell(j: int, i: int) -> Acquisition:
        snr_hz = max(peaks[j, i] - 1, 1e-3) * len(harmonics) / (folds * signal.code_period_s)
        return Acquisition(
            prns[j],
            False,
            float(cells[i] * step_hz),
            float(delays[j, i] * ROW_S / _CELLS_PER_ROW),
            float(10 * np.log10(snr_hz)),
            float(peaks[j, i] / threshold),
            signal,
        )

    return [
        Proposal(
            cell(j, int(peaks[j].argmax())),
            tuple(cell(j, i) for i in _distinct(peaks[j], delays[j], gate)),
        )
        for j in range(len(prns))
    ]


def _looks(rows: Rows, signal: Signal) -> Rows:
    """By look, the code periods that are added coherently. A look may hold a change of sign."""
    period = signal.rows_per_period
    if len(rows) < period:
        rows = np.pad(rows, ((0, period - len(rows)), (0, 0)))
    look_rows = min(_DEEP_LOOK_ROWS if len(rows) > _DEEP_ROWS else _LOOK_ROWS, len(rows))
    folds = max(look_rows // period, 1)
    n_looks = len(rows) // (folds * period)
    return rows[: n_looks * folds * period].reshape(n_looks, folds, -1)


def _lobes(signal: Signal) -> NDArray[np.int64]:
    """The code's harmonics in each main lobe. BOC's two, taken apart, have no side peaks."""
    count = _CELLS_PER_ROW * signal.rows_per_period
    centre = round(_BOC_LOBE_PER_CHIP * signal.code_chips)
    centres = [0] if len(signal.subchips) == 1 else [-centre, centre]
    return np.asarray(np.add.outer(centres, np.arange(count) - count // 2))


@lru_cache(maxsize=4)
def _pulse(signal: Signal) -> Rows:
    per_chip = _lobes(signal) / signal.code_chips
    return np.asarray(signal.pulse(per_chip) * phasor(-per_chip / 2), np.complex64)


@lru_cache(maxsize=192)
def _code(signal: Signal, prn: int) -> Rows:
    chips = fft(signal.code(prn).astype(np.float32))
    return np.asarray((chips.take(_lobes(signal), mode="wrap") * _pulse(signal)).conj())


def _spectra(looks: Rows, cycles_per_sample: float) -> Rows:
    """Each look's spectrum, less a carrier."""
    _, folds, points = looks.shape
    folded = phasor(-cycles_per_sample * points * np.arange(folds)) @ looks
    folded *= oscillator(-cycles_per_sample, points)
    return fft(folded)


def _delay_ramps(n_looks: int, n_cells: int, drift_cells: float) -> Rows:
    """By look, the phase ramp that undoes the code's drift."""
    delays = (np.arange(n_looks)[:, None] + 0.5) * drift_cells
    return phasor(np.multiply.outer(delays, np.arange(n_cells) / -n_cells))


def plain_peaks(spectra: Rows, codes: Rows) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """For each code, the highest |correlation|² summed over looks and lobes, and its delay.

    The power is given over its mean at all delays.
    """
    n_cells = spectra.shape[-1]
    squares = np.zeros((len(codes), 2 * n_cells), np.float32)
    most_looks = max(_POINTS_PER_BATCH // spectra[0].size, 1)
    for first in range(0, len(spectra), most_looks):
        looks = spectra[first : first + most_looks]
        together = most_looks // len(looks)
        for code in range(0, len(codes), together):
            some = codes[code : code + together, None]
            inverse = plan((len(some), *looks.shape), inverse=True)
            np.multiply(looks, some, out=inverse.source)
            parts = inverse.run().view(np.float32).reshape(len(some), -1, 2 * n_cells)
            squares[code : code + together] += np.einsum("cij,cij->cj", parts, parts)
    power = squares[:, 0::2] + squares[:, 1::2]
    delays = power.argmax(axis=1)
    means = power @ np.full(n_cells, 1 / n_cells, np.float32)
    return power[np.arange(len(codes)), delays] / np.maximum(means, 1e-30), delays


def _distinct(peaks: NDArray[np.float64], delays: NDArray[np.int64], gate: float) -> list[int]:
    """The highest Doppler cells above `gate`. Those at one delay show one signal."""
    chosen: list[int] = []
    above = np.flatnonzero(peaks > gate)
    for i in above[np.argsort(-peaks[above])].tolist():
        if len(chosen) < _CANDIDATES and all(abs(delays[i] - delays[k]) > 1 for k in chosen):
            chosen.append(i)
    return chosen
