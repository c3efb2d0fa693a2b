"""A CPI's rows without their bits and main chirp, summed down to the Doppler span in use."""

from functools import lru_cache

import numpy as np

from receiver.correlation.correlator import SlowTime
from receiver.dsp.plans import plan
from receiver.dsp.thresholds import energy_threshold
from receiver.frozen import frozen
from receiver.multipath import thresholds as limits
from receiver.multipath.fit_kernel import Complexes, Floats, Ints, Singles
from receiver.multipath.lock import Beams, Lock
from receiver.multipath.lock_kernels import normalise, occupied_cells, taper
from receiver.multipath.matched_filter import Chirp
from receiver.multipath.row_kernels import mixed, step_powers, turned_sums
from receiver.multipath.template import Template
from receiver.signals.signal import ROW_S

_LENGTHS = (10, 5, 4, 2, 1)  # rows in a block, which never straddles a bit edge
_FEWEST_BLOCKS = 48
_LOOK_ROWS = 64
_HANN = (np.hanning(_LOOK_ROWS + 2)[1:-1] / np.sqrt(3 * (_LOOK_ROWS + 1) / 8)).astype(np.float32)
_HIGHEST_SNR = 1e4  # per row; float32 leaves noise of its own below this


@frozen
class Blocks:
    """`sums[coordinate, block]` at unit noise power, less the `lock`'s bits and the chirp `frame`.

    A path of amplitude a per row has a·`weights` there. `u` is each block's middle, from -1/2 to
    1/2 over the CPI's `n_rows`. `bit_starts` counts in blocks, and `energy` is the signal's.
    The rows lie `late` by this share of the CPI, since they start with the satellite's own code.
    """

    sums: Complexes
    lock: Lock
    frame: Chirp
    n_rows: int
    length: int
    edges: Ints
    bit_starts: Ints
    u: Floats
    weights: Singles
    lag_chips: Floats
    late: float
    noise: float
    energy: float

    @property
    def duration_s(self) -> float:
        """The CPI's length."""
        return self.n_rows * ROW_S

    @property
    def frame_cycles(self) -> tuple[float, float]:
        """The phase of `frame`, per u and per u²."""
        duration_s = self.duration_s
        return self.frame.frequency_hz * duration_s, self.frame.rate_hz_s * duration_s**2 / 2


def whitened(taps: Complexes, template: Template, presence: Floats | None = None) -> Complexes:
    """Rows as [coordinate, ms], at about unit noise power."""
    rows, energies = mixed(template.whitener, np.ascontiguousarray(taps), True)
    whole = rows if presence is None else _equalised(rows, presence)
    stride = 7 if whole.shape[1] > 500 else 1  # never in step with the bits
    # The median passes over bit edges; for sums of a dozen coordinates it is 3% below the mean.
    levels = np.sort(step_powers(np.ascontiguousarray(whole), template.noise_weights, stride))
    noise = float(levels[levels.size // 2]) / 2 / 0.97
    power = sum(energies.tolist()) / rows.shape[1]
    parts = rows.view(np.float32)
    parts *= np.float32((max(noise, power / _HIGHEST_SNR) or 1.0) ** -0.5)
    return rows


def _equalised(rows: Complexes, presence: Floats) -> Complexes:
    """The rows that blanking has touched least, scaled to the mean noise power."""
    fullest = presence >= np.sort(presence)[presence.size // 2] * 0.9
    fullest &= presence >= 0.9
    return (
        rows
        if fullest.sum() < 4
        else (rows[:, fullest] / np.sqrt(presence[fullest]).astype(np.float32))
    )


def summed_blocks(
    rows: Complexes,
    beams: Beams,
    lock: Lock,
    slow: SlowTime,
    middle_s: float,
    least_amplitude: float,
    is_rough: bool,
) -> Blocks:
    """Blocks as long as every path above `least_amplitude` allows."""
    n_rows, frame = rows.shape[1], lock.chirp
    turn, length, noise = frame.conjugate(n_rows, lock.signs, lock.starts), 1, 1.0
    if n_rows >= 2 * _FEWEST_BLOCKS:
        low_hz, high_hz, noise = _occupied(beams.series, turn, least_amplitude)
        noise = max(noise, lock.power / _HIGHEST_SNR)
        cycles = limits.ROUGH_CYCLES_PER_BLOCK if is_rough else limits.MOST_CYCLES_PER_BLOCK
        longest = cycles / ROW_S / max((high_hz - low_hz) / 2, 1.0)
        length = next(n for n in _LENGTHS if n <= max(min(longest, n_rows / _FEWEST_BLOCKS), 1))
        if length > 1 and low_hz + high_hz:
            frame = Chirp(frame.frequency_hz + (low_hz + high_hz) / 2, frame.rate_hz_s)
            turn = frame.conjugate(n_rows, lock.signs, lock.starts)
    edges, u, weights = _grid(n_rows, length, int(lock.starts[-1]) % length)
    if slow.presence is not None:
        present = np.add.reduceat(slow.presence, edges[:-1])
        row_u = (np.arange(n_rows) + 0.5) / n_rows - 0.5
        u = np.add.reduceat(slow.presence * row_u, edges[:-1]) / present
        weights = np.sqrt(present).astype(np.float32)
    sums = turned_sums(rows, turn, edges[:-1])
    excess = normalise(sums, weights, noise) - sums.size
    return Blocks(
        sums=sums,
        lock=lock,
        frame=frame,
        n_rows=n_rows,
        length=length,
        edges=edges,
        bit_starts=edges.searchsorted(lock.starts),
        u=u,
        weights=weights,
        lag_chips=np.add.reduceat(slow.lag_chips, edges[:-1]) / (edges[1:] - edges[:-1]),
        late=(float(slow.times_s[0] + slow.times_s[-1]) / 2 - middle_s) / (n_rows * ROW_S),
        noise=noise,
        energy=max(min(excess, 4 * lock.power * n_rows / noise), 0.5 * lock.power * n_rows / noise),
    )


@lru_cache(maxsize=64)
def _grid(n_rows: int, length: int, first: int) -> tuple[Ints, Floats, Singles]:
    edges = np.concatenate([[0], np.arange(first or length, n_rows, length), [n_rows]])
    u = (edges[1:] + edges[:-1] - n_rows) / (2 * n_rows)
    return edges, u, np.sqrt(np.diff(edges)).astype(np.float32)


def _occupied(series: Complexes, turn: Complexes, least: float) -> tuple[float, float, float]:
    """The lowest and highest Doppler at which a spectrogram shows a path, and the noise power."""
    looks = turn.size // _LOOK_ROWS
    dft = plan((len(series), looks, _LOOK_ROWS))
    taper(series, turn, _HANN, dft.source)
    threshold = energy_threshold(looks, limits.LOOK_FALSE_ALARM / (len(series) * _LOOK_ROWS))
    low, high, noise = occupied_cells(dft.run().view(np.float32), threshold, least)
    cell_hz = 1 / (_LOOK_ROWS * ROW_S)
    return min(low + 1, 0) * cell_hz, max(high - 1, 0) * cell_hz, noise  # less the main lobe
