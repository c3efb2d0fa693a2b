"""Take the cross-correlation of a very strong satellite, or of a far copy, out of the other rows.

Each row of the strong signal is rebuilt as the least-squares mix of its replicas, which takes in
its bits, echoes and the front end's filter. The weak channels correlate that, and subtract it.
"""

import numpy as np
from numpy.typing import NDArray

from receiver.acquisition.records import Search
from receiver.correlation.code_factors import WORD_GAIN, Words
from receiver.correlation.correlator import Accumulator, Spread
from receiver.dsp.chirps import oscillator
from receiver.dsp.jit import kernel
from receiver.frontend.planes import packed
from receiver.signals.signal import ROW_S

# Less than this leaks no more than the multipath stage allows for, and open sky stays below it.
_STRONG_SNR = 130.0  # in a row: 52 dB-Hz, once its own leak has raised the noise
_WEAKER = 25.0  # 14 dB; C/A codes leak 21 dB down at worst
_MIXED_TAPS = 14
_RIDGE = 0.003  # keeps noise in the band's empty parts from being amplified
_ROWS_AT_ONCE = 64


def split_cn0_hz(search: Search) -> tuple[float, float]:
    """The summed C/N0 of what will stay in the rows as noise, and of what will be cancelled."""
    found, copies = (
        [10 ** (a.cn0_dbhz / 10) for a in group] for group in (search.found, search.copies)
    )
    least_hz = _WEAKER * min(found) if len(found) > 1 else 0.0  # no signal is its own noise
    strong_hz = sum(hz for hz in found if hz > max(_STRONG_SNR / ROW_S, least_hz))
    return sum(found) - strong_hz, strong_hz + sum(copies)


def cancel_leaks(rows: Accumulator, span: range, spread: Spread, n_copies: int = 0) -> bool:
    """Clean the rows in `span`, where that is needed; return whether it was.

    The last `n_copies` channels hold far copies. They share their satellite's bits and nearly its
    Doppler, so even a weak leak would pass for an echo.
    """
    probes = rows.taps[:, span.start : span.stop : max(len(span) // 32, 1)].view(np.float32)
    squares = np.einsum("crk,crk->ck", probes, probes) / probes.shape[1]
    power = squares[:, ::2] + squares[:, 1::2]
    peaks = power.max(axis=1)
    if not n_copies and peaks.max() <= _WEAKER * peaks.min():
        return False
    noise = np.median(power[peaks.argmin()])
    n_tracked = len(peaks) - n_copies
    is_strong = (peaks > _STRONG_SNR * noise) & (peaks > _WEAKER * peaks[:n_tracked].min())
    is_weak = ~is_strong & ((_WEAKER * peaks < peaks.max()) | (n_copies > 0))
    is_strong[n_tracked:], is_weak[n_tracked:] = True, False
    strong, weak = np.flatnonzero(is_strong), np.flatnonzero(is_weak).tolist()
    if not (strong.size and weak):
        return False
    n, leaks = rows.bank.row_samples, np.zeros_like(rows.taps)
    mixes = {c: _mixes(rows, c, int(power[c].argmax()), span.stop) for c in strong.tolist()}
    for first in span[::_ROWS_AT_ONCE]:
        part = range(first, min(first + _ROWS_AT_ONCE, span.stop))
        around = range(max(first - 2, 0), min(part.stop + 2, span.stop))  # rows are staggered
        origin = int(rows.starts[:, around.start].min())
        rebuilt = np.zeros((2, rows.row_ends[around.stop - 1] - origin), np.float32)
        for c, (offset, weights) in mixes.items():
            step = float(rows.steps[c, first])
            carrier = oscillator(step, n, -step * (n - 1) / 2)
            for row in around:
                code, at = (
                    rows.bank.words[rows.lines[c, row], offset:],
                    rows.starts[c, row] - origin,
                )
                _add_row(code, weights[row], carrier, rebuilt[0, at:], rebuilt[1, at:])
        rows.correlate(packed(rebuilt), origin, weak, part, leaks, spread)
    rows.taps -= leaks
    for c in weak:
        rows.cancelled[c] = frozenset(rows.steerings[s].satellite for s in mixes if s < n_tracked)
    return True


def _mixes(
    rows: Accumulator, channel: int, peak: int, n_rows: int
) -> tuple[int, NDArray[np.complex64]]:
    """Where in a replica the mix begins, and each row's weights from there on."""
    bank = rows.bank
    first = min(max(peak - _MIXED_TAPS // 2, 0), bank.n_taps - _MIXED_TAPS)
    offset = bank.n_taps - first - _MIXED_TAPS
    codes = bank.words[rows.lines[channel, : min(n_rows, 20)], offset:] / WORD_GAIN
    n, lags = bank.row_samples, np.arange(_MIXED_TAPS)
    products = np.array([np.mean(codes[:, :n] * codes[:, lag : lag + n]) for lag in lags])
    gram = products[np.abs(lags[:, None] - lags)] + _RIDGE * products[0] * np.eye(_MIXED_TAPS)
    taps = rows.taps[channel, :n_rows, first : first + _MIXED_TAPS][:, ::-1]
    weights = taps @ np.linalg.inv(gram) * rows.turns[channel, :n_rows, None].conj() / WORD_GAIN
    return offset, weights.astype(np.complex64)


@kernel
def _add_row(
    code: Words,
    weights: NDArray[np.complex64],
    carrier: NDArray[np.complex64],
    out_i: NDArray[np.float32],
    out_q: NDArray[np.float32],
) -> None:
    mixed = np.zeros((2, carrier.size), np.float32)
    for k in range(np.uint64(weights.size)):
        w_i, w_q = weights[k].real, weights[k].imag
        for j in range(np.uint64(carrier.size)):
            mixed[0, j] += w_i * np.float32(code[j + k])
            mixed[1, j] += w_q * np.float32(code[j + k])
    for j in range(np.uint64(carrier.size)):
        out_i[j] += mixed[0, j] * carrier[j].real - mixed[1, j] * carrier[j].imag
        out_q[j] += mixed[0, j] * carrier[j].imag + mixed[1, j] * carrier[j].real
