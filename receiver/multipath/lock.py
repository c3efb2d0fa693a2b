"""The first step in a CPI: find the signal under its data bits, and the bits."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from receiver.dsp.thresholds import energy_threshold
from receiver.frozen import frozen, replace
from receiver.multipath import thresholds as limits
from receiver.multipath.bits import (
    BIT_ROWS,
    BitTiming,
    bit_lengths,
    bit_starts,
    edge_evidence,
    edge_ratios,
)
from receiver.multipath.fit_kernel import Complexes, Floats, Ints
from receiver.multipath.lock_kernels import coherent_bits
from receiver.multipath.matched_filter import Chirp, SearchSettings, strongest_chirp, summed
from receiver.multipath.row_kernels import mixed, turned_sums
from receiver.multipath.template import Template
from receiver.signals.signal import ROW_S

_MOST_VIEWS = 3
_STEP_ROWS = 4  # summed before a search, which leaves ±125 Hz


@frozen
class Lock:
    """Bits that start at rows `starts`, and the strongest chirp once they are removed.

    `edge_ratios` (see `bits`) is zero where the bits came from that chirp alone. `power` is per
    row. The path lies within `reach_chips` of the replica. A pilot is one long bit.
    """

    timing: BitTiming
    starts: Ints
    signs: Floats
    edge_ratios: Floats
    chirp: Chirp
    power: float
    reach_chips: float = np.inf

    @property
    def sure_edges(self) -> NDArray[np.bool_]:
        """The edges that a model may not overrule. A weak signal's model is no surer than they."""
        sizes = np.abs(self.edge_ratios)
        return np.asarray(sizes > min(limits.SURE_EDGE, sizes.sum() / (2 * sizes.size + 1)))


@frozen
class Beams:
    """The template's matched filters' outputs by row; the strongest, and the replica's own."""

    series: Complexes
    template: Template
    best: int
    steered: int
    snr: float
    is_plain: bool  # whether the signal's power shows without any coherent gain


def beams_of(rows: Complexes, template: Template, presence: Floats | None = None) -> Beams:
    """Filter whitened `rows[coordinate, ms]` of unit noise power."""
    delays_chips, filters = template.matched_filters
    series, energies = mixed(filters, rows, False)
    snrs, steered = energies / rows.shape[1] - 1, int(np.abs(delays_chips).argmin())
    best = int(snrs.argmax())
    is_plain = snrs[best] > 4 / rows.shape[1] ** 0.5
    best = best if is_plain else steered
    if presence is not None:  # the power of the mean amplitude, which one chirp can explain
        snrs /= np.mean(presence**2)
    return Beams(series, template, best, steered, max(float(snrs[best]), 0.05), bool(is_plain))


def lock_pilot(beams: Beams, timing: BitTiming, settings: SearchSettings) -> Lock | None:
    """Lock to rows without bits, or None if they hold no signal."""
    n_rows, reach_chips = beams.series.shape[1], np.inf
    near_hz_s = min(limits.STEADY_RATE_HZ_S, settings.max_rate_hz_s)
    if beams.is_plain:
        series, cells = beams.series[beams.best], n_rows**2
        chirp = _chirp_near(series, 0.0, near_hz_s, settings)
        if chirp.energy < 0.5 * beams.snr * n_rows:
            chirp = _chirp_near(series, _centre_hz(series), settings.max_rate_hz_s, settings)
    else:
        cells, reach_chips = n_rows, limits.STEADY_CHIPS
        chirp = _chirp_near(beams.series[beams.steered], 0.0, near_hz_s, settings, limits.STEADY_HZ)
    if chirp.energy < np.log(cells / limits.FALSE_LOCK):
        return None
    power = max(chirp.energy / n_rows, beams.snr * beams.is_plain)
    return Lock(timing, np.zeros(1, np.int64), np.ones(1), np.zeros(0), chirp, power, reach_chips)


def lock_bits(
    beams: Beams,
    first_period: int,
    timing: BitTiming,
    settings: SearchSettings,
    known: Callable[[], Floats] | None = None,
    is_rough: bool = False,
) -> Lock | None:
    """Lock to rows with data bits, or None if they hold no signal.

    `known` gives each row's bit as navigation predicts it, or 0. Where a fit `is_rough`, no one
    chirp is expected to hold the signal.
    """
    series, snr, n_rows = beams.series, beams.snr, beams.series.shape[1]
    starts = bit_starts(first_period, timing.edge, n_rows)
    is_settled = timing.sure and n_rows >= 8 * BIT_ROWS
    is_fading = is_settled and is_rough and beams.is_plain
    if is_fading and (found := _by_edges(beams, None, timing, starts, settings, known)):
        return found
    if is_settled and snr < limits.WEAK_SNR:
        guess = _near_replica(series[beams.steered], starts, settings)
        held, is_all = _by_one_chirp(series, beams.steered, guess, timing, starts, cells=400)
        if held and is_all and (held.power > 0.5 * snr or snr < limits.WEAK_SNR / 2):
            return replace(held, reach_chips=limits.STEADY_CHIPS)
    guess = _from_squares(series[beams.best], snr, settings)
    if not timing.sure:
        flat = series[beams.best] * guess.conjugate(n_rows)
        timing = BitTiming(timing.evidence + edge_evidence(flat, first_period, snr))
        starts = bit_starts(first_period, timing.edge, n_rows)
    found, is_all = _by_one_chirp(series, beams.best, guess, timing, starts, cells=n_rows**2)
    share = (found.power if found else 0.0) / snr + 2 / (snr * n_rows**0.5)
    if not beams.is_plain or starts.size < 2 or share > limits.ONE_CHIRP_SHARE:
        return found
    if snr < limits.WEAK_SNR and (not timing.sure or (found and is_all)):
        return found
    is_near = share > 0.3 or (snr > 1 and _is_steady_in_amplitude(series[beams.best], snr))
    rival = found.signs if found else np.zeros(starts.size)
    near = guess if is_near else None
    return _by_edges(beams, near, timing, starts, settings, known, rival) or found


def _by_edges(
    beams: Beams,
    guess: Chirp | None,
    timing: BitTiming,
    starts: Ints,
    settings: SearchSettings,
    known: Callable[[], Floats] | None,
    rival: Floats | None = None,
) -> Lock | None:
    """Bits read edge by edge, with no model of the paths, if most edges are plain.

    A signal that comes or goes in the CPI has few such edges. They do if they refute the `rival`
    signs, which one chirp gave, and which are 0 if it gave none.
    """
    views, n_rows = _views(beams), beams.series.shape[1]
    most_hz_s = settings.max_rate_hz_s
    if guess is None:
        guess, most_hz_s = Chirp(_centre_hz(views[0]), 0.0), min(most_hz_s, limits.ECHO_RATE_HZ_S)
    views *= guess.conjugate(n_rows)
    parts = views.view(np.float32)
    powers = np.maximum(np.einsum("ij,ij->i", parts, parts) / n_rows - 1, 1e-3).astype(np.float64)
    ratios = edge_ratios(views, powers, starts)
    is_plain = np.sort(np.abs(ratios))[ratios.size // 2] >= limits.PLAIN_EDGE
    if not (is_plain or (timing.sure and rival is not None and _refute(ratios, rival))):
        return None
    if known is not None:
        told = np.sign(np.add.reduceat(known(), starts))
        ratios = ratios + limits.KNOWN_EDGE * told[1:] * told[:-1]
    signs = np.concatenate([[1.0], np.cumprod(np.where(ratios < 0, -1.0, 1.0))])
    free = views[0] * np.repeat(signs.astype(np.float32), bit_lengths(starts, n_rows))
    peak = _chirp_near(free, 0.0, most_hz_s, settings)
    chirp = Chirp(guess.frequency_hz + peak.frequency_hz, guess.rate_hz_s + peak.rate_hz_s)
    return Lock(timing, starts, signs, ratios, chirp, float(powers.sum()))


def _refute(ratios: Floats, signs: Floats) -> bool:
    """Whether enough edges are beyond doubt, and the signs do not bear them all out."""
    sure = np.abs(ratios) > limits.NULL_EDGE
    agree = ratios * signs[1:] * signs[:-1] > 0
    return bool(sure.sum() >= limits.GLIMPSE_EDGES and not agree[sure].all())


def _chirp_near(
    series: Complexes,
    centre_hz: float,
    max_rate_hz_s: float,
    settings: SearchSettings,
    max_frequency_hz: float = np.inf,
    power: int = 1,
) -> Chirp:
    """The strongest chirp about `centre_hz`, found in that `power` of sums of a few rows."""
    is_fast = max_rate_hz_s > limits.USUAL_RATE_HZ_S
    step = 1 if is_fast or series.size < 32 * _STEP_ROWS else _STEP_ROWS
    if centre_hz:
        series = series * Chirp(centre_hz, 0.0).conjugate(series.size)
    sums, late_s = summed(series, step)
    if power == 2:
        sums = sums * sums * np.float32((sums.size * step**2) ** -0.5)
    hz, rate_hz_s, energy = strongest_chirp(
        sums, step * ROW_S, power * max_rate_hz_s, settings.kernel, max_frequency_hz
    )
    return Chirp(centre_hz + (hz - rate_hz_s * late_s) / power, rate_hz_s / power, energy)


def _centre_hz(series: Complexes) -> float:
    """The middle of the spectrum, from the turn between rows, refined over longer lags."""
    centre_hz = 0.0
    for lag in (1, 3, 9)[: 1 + series.size // 32]:
        turn = np.vdot(series[:-lag], series[lag:])
        if abs(turn) < 3 * series.size**0.5:
            continue
        cycles = float(np.angle(turn)) / (2 * np.pi) - centre_hz * lag * ROW_S
        centre_hz += (cycles - round(cycles)) / (lag * ROW_S)
    return centre_hz


def _near_replica(series: Complexes, starts: Ints, settings: SearchSettings) -> Chirp:
    """A weak signal's chirp, from the squares of whole bits."""
    bits, _ = summed(series[starts[1] :], BIT_ROWS)
    late_s = (starts[1] + (bits.size * BIT_ROWS - series.size) / 2) * ROW_S
    most_hz_s = min(limits.STEADY_RATE_HZ_S, settings.max_rate_hz_s)
    hz, rate_hz_s, _ = strongest_chirp(
        bits**2, BIT_ROWS * ROW_S, 2 * most_hz_s, settings.kernel, 2 * limits.STEADY_HZ
    )
    return Chirp(float(hz - rate_hz_s * late_s) / 2, rate_hz_s / 2)


def _from_squares(series: Complexes, snr: float, settings: SearchSettings) -> Chirp:
    """The chirp of the squared signal, halved: near the replica if it fits there, else anywhere.

    One chirp puts an energy of snr² in its cell.
    """
    most_hz_s, is_strong = settings.max_rate_hz_s, snr > limits.WEAK_SNR
    guess = _chirp_near(series, 0.0, min(limits.STEADY_RATE_HZ_S, most_hz_s), settings, power=2)
    if guess.energy > 0.55 * snr**2 and is_strong and series.size >= 32 * _STEP_ROWS:
        return guess
    centre_hz = _centre_hz(series) if is_strong else 0.0
    guess = _chirp_near(series, centre_hz, most_hz_s, settings, power=2)
    is_missed = guess.energy < 0.08 * snr**2 and snr > 2 * limits.WEAK_SNR and most_hz_s
    if is_missed and _is_steady_in_amplitude(series, snr):
        wider = _chirp_near(series, centre_hz, limits.VIOLENT_RATE_HZ_S, settings, power=2)
        return wider if wider.energy > 2 * guess.energy else guess
    return guess


def _is_steady_in_amplitude(series: Complexes, snr: float) -> bool:
    """Whether one path dominates. The power of Rayleigh fading varies by snr² beyond the noise."""
    return bool(np.var(np.abs(series) ** 2) < 1 + 2 * snr + 0.6 * snr**2)


def _by_one_chirp(
    series: Complexes, best: int, guess: Chirp, timing: BitTiming, starts: Ints, cells: int
) -> tuple[Lock | None, bool]:
    """Bits read against one chirp, if its in-phase energy beats what `cells` of noise give.

    Also returns whether only noise is left in quadrature, where another path would show.
    """
    n_rows = series.shape[1]
    sums = turned_sums(series, guess.conjugate(n_rows), starts)
    signs, floor, in_phase, quadrature, amplitude = coherent_bits(sums, best, starts, n_rows)
    # Another satellite's cross-correlation raises every filter; a signal raises under half.
    noise, half = max(1.0, floor), (starts.size + 1) // 2
    if in_phase < noise * energy_threshold(half, limits.FALSE_LOCK / cells):
        return None, False
    is_all, power = quadrature < noise * energy_threshold(half, 1e-3), amplitude**2
    return Lock(timing, starts, signs, np.zeros(starts.size - 1), guess, power), is_all


def _views(beams: Beams) -> Complexes:
    """The principal components of the beams that hold signal, strongest first, at unit noise.

    They fade apart, so a null in one leaves the others to judge a bit edge.
    """
    unmix, n_rows = beams.template.unmixer, beams.series.shape[1]
    powers, axes = np.linalg.eigh(unmix @ (beams.series @ beams.series.conj().T) @ unmix.conj().T)
    count = max(int(np.sum(powers[-_MOST_VIEWS:] > n_rows + 8 * n_rows**0.5)), 1)
    weights = axes[:, : -count - 1 : -1].conj().T @ unmix
    return mixed(weights.astype(np.complex64), beams.series, False)[0]
