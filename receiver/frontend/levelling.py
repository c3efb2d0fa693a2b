"""Power that changes: pulses and bursts are blanked, and a changing gain is levelled.

The noise level is measured in cells of a millisecond. A rise that ends within `_BURST_CELLS` is a
burst; any other change is the gain's.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from receiver.frontend.disturbance import Disturbance, DisturbanceKind
from receiver.frontend.envelope import Envelope
from receiver.signals.signal import ROW_S
from receiver.sources.stream import Samples
from receiver.sources.words import Stored, decoded, is_words, values_of

Powers = NDArray[np.float64]

_BLOCK_S, _FEWEST_BLOCK_SAMPLES = 4e-6, 16  # what is blanked at once
_WATCHED_BLOCKS = 16  # are taken together in the quick look
_PROBED_BLOCKS = 256
_WATCHED_PARTS = 8  # of a chunk
_BURST_CELLS = 21
_HOT = 4.0  # times the noise level; 2 MHz of noise reach it in one block of ten million
_WARM = 2.0  # beside a hot block, and in the quick look's longer ones
_LEAST_PULSE_SHARE = 0.02  # of a chunk's noise; less costs under 0.1 dB
_LEAST_CHANGE = 10**0.08  # 0.8 dB
_LISTED_DB = 0.7
_HELD_CHUNKS = 8  # the gain is followed for so long after it last changed
_FORGETTING = 0.05  # a chunk; a drift under 0.6 dB/s does no harm, and is left alone
_MOST_PERIODIC = 0.25  # of the power; above it the level is that of signals, which may fade
_MOST_EMPTY = 0.2  # of the blocks; samples that are mostly zero have no measurable level


class Leveller:
    """Takes consecutive chunks. From the first change on, `is_centred`, they have no DC.

    `envelope` then says what was done to the latest one.
    """

    def __init__(self, sample_rate_hz: float) -> None:
        self.is_centred = False
        self.envelope: Envelope | None = None
        self._rate_hz = sample_rate_hz
        self._block = max(round(_BLOCK_S * sample_rate_hz), _FEWEST_BLOCK_SAMPLES)
        self._cell_blocks = max(round(ROW_S * sample_rate_hz / self._block), 1)
        self._gain = 1.0
        # Powers of the samples as they come.
        self._usual = 0.0  # over the last second or so
        self._latest = 0.0  # the level for which `_gain` is right
        self._cells: Powers = np.zeros(0)
        self._dc_power = 0.0
        self._chunks_to_follow = 0
        self._listed = self._before_change = 0.0

    def level(
        self, start_sample: int, samples: Samples, is_last: bool
    ) -> tuple[Samples, list[Disturbance]]:
        """The chunk at a steady power, or the same array while the power has never changed."""
        is_short = samples.size < _WATCHED_PARTS * _WATCHED_BLOCKS * self._block
        if is_short or (self._usual and not self._chunks_to_follow and self._is_calm(samples)):
            return self._at_gain(start_sample, samples), []
        samples = decoded(samples)
        centre = self._centre(samples)
        centred, self._dc_power = samples - centre, float(abs(centre)) ** 2
        powers = np.r_[_powers(centred, self._block), _powers(centred[-self._block :], self._block)]
        # Short faults have been filled with zeros.
        is_empty = (powers == 0) | (np.r_[_powers(samples, self._block), 1] == 0)
        if is_empty.mean() > _MOST_EMPTY:
            return self._at_gain(start_sample, samples), []
        powers[is_empty] = _median(powers)
        start_s, n_earlier = start_sample / self._rate_hz, self._cells.size
        floors = self._floors(powers)
        levels = self._by_block(floors[n_earlier:], powers)
        if not self._usual:
            self._usual = self._latest = float(floors[-1])
        if not self._chunks_to_follow:
            self._listed = self._before_change = self._usual if n_earlier else float(floors[0])
        hot, found = self._pulses(powers, levels, start_s)
        has_changed = _spread(np.r_[floors, self._usual]) > _LEAST_CHANGE
        if not self._chunks_to_follow and (found or has_changed):
            if self._is_periodic(centred * _each(powers**-0.5, self._block, samples.size)):
                found = []
            elif has_changed:
                self._chunks_to_follow = _HELD_CHUNKS
        gains = np.full(powers.size, self._gain)
        if is_levelled := self._chunks_to_follow > 0:
            gains *= np.sqrt(self._latest / levels)
            # A rise in the last cells may yet prove a burst, so those are listed next time.
            first = max(n_earlier - _BURST_CELLS, 0)
            settled = floors[first : None if is_last else -_BURST_CELLS]
            change = self._change(settled, start_s + (first - n_earlier) * ROW_S)
            self._chunks_to_follow = _HELD_CHUNKS if change else self._chunks_to_follow - 1
            found += change
            self._usual = float(levels[-1])
        self._gain, self._latest = float(gains[-1]), float(levels[-1])
        self._usual += _FORGETTING * (self._latest - self._usual)
        if not (is_levelled or found):
            return self._at_gain(start_sample, samples), []
        gains[hot] = 0
        centred *= _each(gains, self._block, samples.size)
        self.is_centred = True
        self._note(start_sample, samples.size, self._block, gains)
        return centred, found

    def _note(self, start_sample: int, n_samples: int, block: int, gains: Powers) -> None:
        times_s = np.array([start_sample, start_sample + n_samples, block]) / self._rate_hz
        start_s, end_s, block_s = times_s.tolist()
        self.envelope = Envelope.of(start_s, end_s, block_s, gains)

    def _at_gain(self, start_sample: int, samples: Samples) -> Samples:
        if not self.is_centred:
            return samples
        self._note(start_sample, samples.size, samples.size, np.array([self._gain]))
        samples = decoded(samples)
        levelled: Samples = samples - samples.mean()
        levelled *= np.float32(self._gain)
        return levelled

    def _is_calm(self, samples: Samples) -> bool:
        """One pass over the samples, which is all that a clean chunk costs."""
        usual, dc_power = self._usual, self._dc_power
        length = _WATCHED_BLOCKS * self._block
        extremes = _extremes(samples, length, samples.size // length, _WATCHED_PARTS)
        peak, lowest, highest, last = (power - dc_power for power in extremes)
        # A fast sweep crosses the band in every one of the longer blocks.
        n_probed = min(_PROBED_BLOCKS, samples.size // self._block)
        if (
            max(highest, usual) > _LEAST_CHANGE * min(lowest, usual)
            or peak > _WARM * usual
            or _extremes(samples, self._block, n_probed, 1)[0] > _HOT * usual + dc_power
        ):
            return False
        self._latest = last
        self._usual += _FORGETTING * (self._latest - usual)
        self._cells = np.full(2 * _BURST_CELLS, self._latest)
        return True

    def _centre(self, samples: Samples) -> Any:
        """The DC offset, whatever bursts there are."""
        length = min(self._cell_blocks * self._block, samples.size)
        means = samples[: samples.size // length * length].reshape(-1, length).mean(axis=1)
        middle = _median(means.real) + (1j * _median(means.imag) if np.iscomplexobj(means) else 0)
        distances = np.abs(means - middle)
        return means[distances <= 3 * _median(distances)].mean()

    def _floors(self, powers: Powers) -> Powers:
        """The noise level without pulses and bursts, in the latest cells and then in these."""
        length = min(self._cell_blocks, powers.size)
        blocks = powers[: powers.size // length * length].reshape(-1, length)
        rank = length * 3 // 10  # pulses may fill most of a cell
        quiet = blocks <= 5 * np.partition(blocks, rank, axis=1)[:, rank, None]
        cells = np.r_[self._cells, (blocks * quiet).sum(axis=1) / quiet.sum(axis=1)]
        self._cells = cells[-2 * _BURST_CELLS :]
        # A morphological opening removes short rises, and keeps the edges of steps.
        padded = np.pad(cells, _BURST_CELLS - 1, "edge")
        lows = sliding_window_view(padded, _BURST_CELLS).min(axis=1)
        floors = sliding_window_view(lows, _BURST_CELLS).max(axis=1)
        return np.asarray(floors * _median((cells / floors)[cells < _LEAST_CHANGE * floors]))

    def _by_block(self, floors: Powers, powers: Powers) -> Powers:
        """The cells' levels for each block, with each step moved to its likeliest block."""
        length = self._cell_blocks
        levels = floors[np.minimum(np.arange(powers.size) // length, floors.size - 1)]
        for cell in np.flatnonzero(np.abs(np.diff(np.log(floors))) > math.log(_LEAST_CHANGE)):
            span, (old, new) = slice(cell * length, (cell + 2) * length), floors[cell : cell + 2]
            near = np.minimum(powers[span], _HOT * max(old, new))
            costs = np.cumsum(near * (1 / old - 1 / new) + math.log(old / new))
            step = int(np.r_[0, costs].argmin())
            levels[span] = np.where(np.arange(near.size) < step, old, new)
        return levels

    def _is_periodic(self, samples: NDArray[Any]) -> bool:
        """Whether much of `samples`, at unit power, repeats after a row as C/A codes do."""
        lag = round(ROW_S * self._rate_hz)
        rows = samples[: samples.size // lag * lag].reshape(-1, lag)
        shares = np.abs(np.vecdot(rows[1:], rows[:-1])) / lag
        return bool(shares.size and shares.mean() > _MOST_PERIODIC)

    def _pulses(
        self, powers: Powers, levels: Powers, start_s: float
    ) -> tuple[NDArray[np.bool_], list[Disturbance]]:
        """The blocks to blank, and their entry if they are worth it."""
        ratios = powers / levels
        hot = ratios > _HOT
        # Blocks that are hot only for the level beside them are the edge of a step in gain.
        reach = min(self._cell_blocks, powers.size)
        padded = np.pad(levels, reach, "edge")
        sure = powers > _HOT * np.maximum(
            levels, np.maximum(padded[: -2 * reach], padded[2 * reach :])
        )
        if ratios[sure].sum() < _LEAST_PULSE_SHARE * powers.size:
            return hot, []
        hot |= (ratios > _WARM) & (np.roll(hot, 1) | np.roll(hot, -1))
        block_s, where = self._block / self._rate_hz, np.flatnonzero(sure)
        entry = Disturbance(
            DisturbanceKind.PULSES,
            start_s + int(where[0]) * block_s,
            start_s + int(where[-1] + 1) * block_s,
            10 * math.log10(_median(ratios[sure])),
            int(hot.sum()) * block_s,
        )
        return hot, [entry]

    def _change(self, floors: Powers, start_s: float) -> list[Disturbance]:
        """The entry for the cells from `start_s`, if their level is not the one listed last."""
        moved = np.flatnonzero(np.abs(_db(floors / self._listed)) > _LISTED_DB)
        if not moved.size:
            return []
        unsettled = np.flatnonzero(np.abs(_db(floors / floors[-1])) > _LISTED_DB)
        begin, end = int(moved[0]), int(max(moved[0], unsettled.max(initial=-1) + 1))
        self._listed = float(floors[-1])
        level_db = float(max(_db(floors / self._before_change), key=abs))
        times_s = start_s + begin * ROW_S, start_s + end * ROW_S
        return [Disturbance(DisturbanceKind.GAIN, *times_s, level_db)]


def _db(ratios: Powers) -> Powers:
    return np.asarray(10 * np.log10(ratios))


def _powers(samples: NDArray[Any], length: int) -> Powers:
    """The mean power of each whole block."""
    blocks = samples[: samples.size // length * length].reshape(-1, length).view(np.float32)
    return np.asarray(np.vecdot(blocks, blocks) / np.float64(length))


def _extremes(samples: Stored, length: int, n_blocks: int, n_parts: int) -> tuple[float, ...]:
    """As `looks.power_extremes`."""
    if is_words(samples):
        from receiver.frontend import looks

        return looks.power_extremes(*values_of(samples), length, n_blocks, n_parts)
    powers, per_part = _powers(samples[: n_blocks * length], length), n_blocks // n_parts
    parts = (powers[-per_part * n_parts :].reshape(n_parts, -1).sum(axis=1) / per_part).tolist()
    return float(powers.max()), min(parts), max(parts), parts[-1]


def _each(values: Powers, block: int, n_samples: int) -> NDArray[np.float32]:
    """The blocks' values for each sample."""
    return np.repeat(values.astype(np.float32), block)[:n_samples]


def _spread(levels: Powers) -> float:
    return float(levels.max() / levels.min())


def _median(values: NDArray[Any]) -> float:
    # np.median would import numpy.ma, which takes longer than a short run's front end.
    return float(np.partition(values, values.size // 2)[values.size // 2])
