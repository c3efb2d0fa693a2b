"""Data bits: where their edges are, and their signs when no single chirp fits."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property, frozen
from receiver.multipath.fit_kernel import Complexes, Floats, Ints
from receiver.multipath.thresholds import SURE_PLACE
from receiver.signals.catalogue import SIGNALS
from receiver.signals.signal import ROW_S

BIT_ROWS = max(signal.symbol_rows for signal in SIGNALS.values())
_CHANNEL_WIDTHS_HZ = (2.0, 6.0, 15.0, 35.0, 80.0, 160.0, 300.0)
_STRAY_WIDTH = 1e-3  # the chance that the channel is for a moment much faster than usual


@frozen
class BitTiming:
    """Evidence for each of the 20 code periods at which bits may start, summed over CPIs."""

    evidence: Floats

    @cached_property
    def edge(self) -> int:
        """The likeliest one."""
        return int(self.evidence.argmax())

    @cached_property
    def sure(self) -> bool:
        """Whether it is beyond doubt."""
        second, first = np.sort(self.evidence)[-2:]
        return bool(first - second > SURE_PLACE)


NO_TIMING = BitTiming(np.zeros(BIT_ROWS))


def bit_starts(first_period: int, edge: int, n_rows: int) -> Ints:
    """The first row of each whole or part bit, when bits start at periods ≡ `edge` mod 20."""
    first = (edge - first_period) % BIT_ROWS or BIT_ROWS
    starts = np.arange(first - BIT_ROWS, max(n_rows, 1), BIT_ROWS)
    starts[0] = 0
    return starts


def bit_lengths(starts: Ints, n_rows: int) -> Ints:
    """The rows in each bit."""
    lengths = np.empty_like(starts)
    lengths[:-1], lengths[-1] = starts[1:], n_rows
    return lengths - starts


def edge_evidence(series: Complexes, first_period: int, snr: float) -> Floats:
    """A log-likelihood for each of the 20 places of the bit edge, from a dechirped series.

    A strong signal is judged by neighbouring rows alone, which beating paths cannot mislead.
    """
    half = int(np.clip(np.ceil(8 / max(snr, 0.1)), 1, BIT_ROWS))
    half = min(half, series.size // 4)
    total = np.concatenate([[0], np.cumsum(series, dtype=np.complex128)])
    sums = total[half:] - total[:-half]
    product = (sums[half:] * sums[:-half].conj()).real
    # A null turns the sign too, and a beat of 50 Hz puts one in every bit. But its step is no
    # larger than the channel's usual one, which therefore counts as noise.
    steps = np.sort(np.abs(np.diff(series)) ** 2)
    gain = 4 * snr / (1 + 2 * half * snr) / max(float(steps[steps.size // 2]) / 2, 1.0)
    evidence = np.logaddexp(0, np.minimum(-gain * product, 10.0))
    places = (first_period + half + np.arange(product.size)) % BIT_ROWS
    return np.bincount(places, evidence, BIT_ROWS).astype(np.float64)


@cache
def _smooth_channels() -> tuple[NDArray[Any], NDArray[Any], Floats, Floats]:
    """Slepian bases over two bits: each half, which width each belongs to, and its variance."""
    lags_s = np.subtract.outer(*[np.arange(2 * BIT_ROWS)] * 2) * ROW_S
    bases, owners, variances = [], [], []
    for index, width_hz in enumerate(_CHANNEL_WIDTHS_HZ):
        values, vectors = np.linalg.eigh(np.sinc(2 * width_hz * lags_s))
        kept = values > 1e-3
        bases.append(vectors[:, kept])
        variances.append(values[kept])
        owners += [index] * int(kept.sum())
    basis = np.hstack(bases).astype(np.complex64)
    membership = np.eye(len(_CHANNEL_WIDTHS_HZ))[owners]
    return basis[:BIT_ROWS], basis[BIT_ROWS:], membership, np.concatenate(variances)


def edge_ratios(series: Complexes, powers: Floats, starts: Ints) -> Floats:
    """For each bit edge, the log-likelihood ratio of no sign change to a change.

    Each row of `series` is an independent view of the channel, with that signal power over unit
    noise. The channel is taken as any smooth process. Two paths that beat through a null cross
    zero smoothly, whereas a bit edge leaves a step or a corner.
    """
    before, after, membership, variances = _smooth_channels()
    lead = BIT_ROWS - int(starts[1])
    padded = np.zeros((len(series), starts.size * BIT_ROWS), np.complex64)
    padded[:, lead : lead + series.shape[1]] = series
    # Mirroring keeps a part bit at either end smooth.
    tail = padded.shape[1] - lead - series.shape[1]
    padded[:, :lead] = series[:, _bounce(lead, int(starts[1]))[::-1]]
    padded[:, padded.shape[1] - tail :] = series[:, -1 - _bounce(tail, BIT_ROWS - tail)]
    bits = padded.reshape(len(series), -1, BIT_ROWS)
    left, right = bits[:, :-1] @ before, bits[:, 1:] @ after
    snr = powers[:, None] * variances
    shrink = (snr / (1 + snr))[:, None, :]
    shared = ((np.abs(left) ** 2 + np.abs(right) ** 2) * shrink).sum(axis=0) - np.log1p(snr).sum(0)
    agree = 2 * ((left * right.conj()).real * shrink).sum(axis=0)
    scores = np.array([shared + agree, shared - agree]) @ membership
    chances = np.exp(np.maximum(scores - scores.max(axis=(0, 2), keepdims=True), -300))
    # The widths are as likely at one edge as they prove to be over all edges.
    by_width = chances.sum(axis=0)
    totals = np.log(by_width / by_width.sum(axis=1, keepdims=True) + _STRAY_WIDTH).sum(axis=0)
    prior = np.exp(np.maximum(totals - totals.max(), np.log(_STRAY_WIDTH)))
    same, changed = np.log(chances @ prior)
    return np.asarray(same - changed)


def _bounce(count: int, size: int) -> Ints:
    """`count` indices that walk to and fro within `size`."""
    position = np.arange(count) % (2 * size)
    return np.minimum(position, 2 * size - 1 - position)


def wrong_bits(agreement: Floats, sure_edges: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The bits to flip, given each one's agreement with a model. Sure edges tie bits into runs."""
    runs = np.concatenate([[0], np.cumsum(~sure_edges)])
    return np.asarray(np.bincount(runs, agreement)[runs] < 0)
