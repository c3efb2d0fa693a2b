"""A candidate's test and measurement, coherent over each data bit or secondary-code chip."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.acquisition.baseband import (
    Aligned,
    Baseband,
    Rows,
    aligned,
    harmonics_of,
    replica,
    share_within,
)
from receiver.acquisition.records import Acquisition
from receiver.dsp.chirps import phasor
from receiver.dsp.plans import fft
from receiver.dsp.thresholds import energy_threshold
from receiver.frozen import frozen, replace
from receiver.signals.signal import ROW_S, Signal

PEAK_CHIPS = 2.5  # what lies this near a peak belongs to it, as it does for the correlator's taps

_SUBSAMPLES = 32
_REACH_HZ, _DEEP_REACH_HZ = 300.0, 125.0
_DEEP_ROWS = 200
_OVERSAMPLING = 3.0  # independent trials for each cell of delay, and of Doppler
_BIT_EDGE_TRIALS = 5.0  # the twenty places of a bit edge share most of their noise
_HOPELESS = 0.75  # of the threshold; finer steps gain less than the rest
_RETUNE_HZ = 200.0  # a row loses 0.6 dB this far off
_ALIAS_BLOCKS = 16
_LEAST_NOISE = 0.03  # of the power at all delays, for signals without noise

Floats = NDArray[np.float64]


@frozen
class Peak:
    """A detected signal. `power` is that of a row's correlation, and `row_snr` its ratio to the
    noise in each row of the samples."""

    found: Acquisition
    power: float
    row_snr: Floats


def refine(
    baseband: Baseband, cell: Acquisition, false_alarm_per_hz: float, may_retune: bool = True
) -> Peak | None:
    """Measure the signal near a cell of the search; None if noise or interference explains it.

    `false_alarm_per_hz` is that of the search, over the width of its Doppler span.
    """
    signal, points = cell.signal, baseband.rows.shape[1]
    cut = aligned(baseband, signal, cell.doppler_hz, cell.code_offset_s)
    code = fft(replica(signal, cell.prn, points)).conj() / np.float32(points)
    products = fft(cut.rows)
    products *= code[cut.code_rows]
    products *= _advances(points)[
        _SUBSAMPLES // 2 + np.rint(cut.fractions * _SUBSAMPLES).astype(int)
    ]
    row_power = float(np.vdot(products, products).real) / cut.coverage.sum()
    if not row_power:
        return None
    time_s = (cut.starts / points + 0.5) * ROW_S
    time_s[0] += (1 - cut.coverage[0]) / 2 * ROW_S
    time_s[-1] -= (1 - cut.coverage[-1]) / 2 * ROW_S

    # A chip either way holds the main peak of BOC, whichever peak the search came near.
    delays, steering = _coarse_delays(points, round(baseband.rate_hz / signal.chip_rate_hz))
    prompts = products @ steering
    symbol_s = (signal.symbol_rows or signal.rows_per_period) * ROW_S
    step_hz = 0.25 / symbol_s
    steps = round((_REACH_HZ if len(prompts) < _DEEP_ROWS else _DEEP_REACH_HZ) / step_hz)
    trials_hz = np.arange(-steps, steps + 1) * step_hz
    turned = phasor(-np.outer(time_s, trials_hz))[:, :, None] * prompts[:, None, :]
    energy, (trial, column), symbols = _best_symbols(turned, _symbol_edges(cut, signal), cut)
    false_alarm = false_alarm_per_hz / _trials_per_hz(signal, min(symbol_s, len(prompts) * ROW_S))
    if energy < _HOPELESS * energy_threshold(len(symbols), false_alarm) * row_power:
        return None

    residual_hz = _fine_doppler_hz(symbols * prompts[:, column], time_s, trials_hz[trial], step_hz)
    sums = (symbols * phasor(-residual_hz * time_s)) @ products * steering[:, column]
    near = (np.abs(sums @ _advances(points).T) ** 2).sum(axis=0)
    delay = delays[column] + near.argmax() / _SUBSAMPLES - 0.5
    metric = float(near.max() / _threshold(sums, baseband, signal, false_alarm))
    if metric <= 1:
        return None
    offset_s = float((cell.code_offset_s + delay / baseband.rate_hz) % signal.code_period_s)
    cell = replace(cell, code_offset_s=offset_s)
    residual_hz += _alias_hz(cut, cell, round(delay), residual_hz) if may_retune else 0.0
    cell = replace(cell, doppler_hz=cell.doppler_hz + residual_hz)
    if may_retune and abs(residual_hz) > _RETUNE_HZ:
        return refine(baseband, cell, false_alarm_per_hz, may_retune=False)

    power = (near.max() - len(symbols) * row_power) / cut.coverage.sum()
    sidelobes = power * float((np.abs(code) ** 4).sum()) / len(code)
    noise = max(row_power - sidelobes, _LEAST_NOISE * row_power)
    kept = share_within(signal, baseband.half_width_hz) * np.sinc(residual_hz * ROW_S) ** 2
    cn0_dbhz = float(10 * np.log10(max(power / noise, 1e-2) / ROW_S / kept))
    row_snr = (np.abs(prompts[:, column]) ** 2 / noise - cut.coverage) / cut.coverage.clip(0.5) ** 2
    return Peak(
        replace(cell, detected=True, cn0_dbhz=cn0_dbhz, metric=metric),
        max(float(power), 1e-30),
        np.interp((np.arange(len(baseband.rows)) + 0.5) * ROW_S, time_s, row_snr),
    )


@lru_cache(maxsize=4)
def _advances(points: int) -> Rows:
    """Phase ramps that advance a row by -1/2 to 1/2 sample."""
    samples = np.arange(_SUBSAMPLES + 1) / _SUBSAMPLES - 0.5
    return phasor(np.outer(samples, harmonics_of(points) / points))


@lru_cache(maxsize=4)
def _coarse_delays(points: int, reach: int) -> tuple[Floats, Rows]:
    """Delays half a sample apart, and the matrix that correlates at them."""
    delays = np.arange(-2 * reach, 2 * reach + 1) / 2
    return delays, phasor(np.outer(harmonics_of(points) / points, delays))


def _symbol_edges(cut: Aligned, signal: Signal) -> NDArray[np.int64]:
    """For each place that the symbols could have, the rows at which they begin and end."""
    length, period = signal.symbol_rows or signal.rows_per_period, signal.rows_per_period
    firsts = np.arange(-cut.code_rows[0] % period, length, period)
    edges = np.add.outer(firsts, np.arange(-length, len(cut.rows) + length, length))
    return np.asarray(edges.clip(0, len(cut.rows)))


def _best_symbols(
    turned: Rows, edges: NDArray[np.int64], cut: Aligned
) -> tuple[float, tuple[int, int], NDArray[np.float32]]:
    """The most energy in `turned[row, Doppler, delay]` when summed by symbol, and where it is.

    The matrix that sums the rows by symbol comes last. It keeps the noise's power.
    """
    total = np.zeros((len(turned) + 1, 2 * turned[0].size), np.float32)
    np.cumsum(turned.view(np.float32).reshape(len(turned), -1), axis=0, out=total[1:])
    lengths = np.diff(np.r_[0, np.cumsum(cut.coverage)][edges])
    weights = np.divide(1, lengths, out=np.zeros(lengths.shape, np.float32), where=lengths > 0)
    squares = (weights[:, None, :] @ np.diff(total[edges], axis=1) ** 2)[:, 0]
    energy = squares[:, 0::2] + squares[:, 1::2]
    place, best = divmod(int(energy.argmax()), energy.shape[1])
    rows = np.arange(len(turned))
    inside = (edges[place, :-1, None] <= rows) & (rows < edges[place, 1:, None])
    symbols = (inside * np.sqrt(weights[place, :, None]))[lengths[place] > 0]
    return float(energy[place, best]), divmod(best, turned.shape[2]), symbols


def _fine_doppler_hz(by_symbol: Rows, time_s: Floats, near_hz: float, step_hz: float) -> float:
    """The likeliest Doppler for symbols that differ in sign alone."""
    trials_hz = near_hz + np.linspace(-1.5, 1.5, 81) * step_hz
    sums = by_symbol @ phasor(-np.outer(time_s, trials_hz))
    return float(
        trials_hz[((np.abs(sums) ** 2).sum(axis=0) + np.abs((sums**2).sum(axis=0))).argmax()]
    )


def _trials_per_hz(signal: Signal, coherent_s: float) -> float:
    edges = _BIT_EDGE_TRIALS if signal.symbol_rows > signal.rows_per_period else 1.0
    return _OVERSAMPLING**2 * signal.code_chips * len(signal.subchips) * coherent_s * edges


def _threshold(sums: Rows, baseband: Baseband, signal: Signal, false_alarm: float) -> float:
    """The energy that a peak needs, from the energy at all other delays.

    Spurs and other satellites repeat from symbol to symbol and do not average out as noise does.
    They spread that energy more widely, and are held to the threshold of fewer symbols.
    """
    reach = round(PEAK_CHIPS * baseband.rate_hz / signal.chip_rate_hz)
    others = (np.abs(fft(sums, inverse=True)[:, reach:-reach]) ** 2).sum(axis=0, dtype=np.float64)
    count = min(max(others.mean() ** 2 / (others.var() + 1e-300), 1), len(sums))
    whole = int(count)
    fewer, more = (energy_threshold(k, false_alarm) for k in (whole, whole + 1))
    return float(others.mean() * (fewer + (count - whole) * (more - fewer)) / count)


def _alias_hz(cut: Aligned, cell: Acquisition, delay: int, residual_hz: float) -> float:
    """The whole kHz by which the Doppler is off. Sums of rows cannot tell, but their parts can."""
    code = np.roll(replica(cell.signal, cell.prn, cut.rows.shape[1]), delay)[cut.code_rows]
    parts = (cut.rows * code).reshape(len(code), _ALIAS_BLOCKS, -1).sum(axis=2)
    parts *= phasor(-residual_hz * ROW_S / _ALIAS_BLOCKS * np.arange(_ALIAS_BLOCKS))
    power = (np.abs(fft(parts)) ** 2).mean(axis=0)
    best = int(power.argmax())
    is_plain = power[best] > power[0] + 4 * np.median(power) / np.sqrt(len(code))
    return float(harmonics_of(_ALIAS_BLOCKS)[best] / ROW_S) if is_plain else 0.0
