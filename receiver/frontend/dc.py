"""A DC offset that moves: followed from millisecond to millisecond, and subtracted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frontend.disturbance import Disturbance, DisturbanceKind
from receiver.sources.stream import Samples
from receiver.sources.words import decoded, is_words, values_of

_CELL_S = 1e-3
_PARTS = 8  # of a cell; the steps between their means measure the noise near 0 Hz
_PROBES = 8
_NOISE_EVERY_CHUNKS = 16
# The power of the movement over the noise density. The notch would take it for a carrier at 55.
_WEAKEST_HZ = 10**4.8
_SMOOTH = 2.0  # a carrier more than 150 Hz from zero fits the curve worse, and is the notch's job


class DcFollower:
    """Takes consecutive chunks. From the first movement on, `is_centred`, they have no DC."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.is_centred = False
        self._rate_hz = sample_rate_hz
        self._part = max(round(_CELL_S * sample_rate_hz / _PARTS), 1)
        self._n_chunks = 0
        self._before: tuple[Any, float] | None = None  # the latest offset, and the noise there

    def follow(self, start_sample: int, samples: Samples) -> tuple[Samples, list[Disturbance]]:
        """The chunk less its DC, or the same array while the DC has never moved."""
        if self.is_centred:
            samples = decoded(samples)
        cell = _PARTS * self._part
        n_cells = samples.size // cell
        cells = samples[: n_cells * cell].reshape(n_cells, _PARTS, self._part)
        if n_cells < 2 or self._is_still(cells):
            return (samples - samples.mean() if self.is_centred else samples), []
        probes = self._means(cells[n_cells - 1 :: -max(n_cells // _PROBES, 1)])
        noise = self._noise(probes)
        latest = complex(probes.sum() / probes.size), float(noise.max())
        before, self._before = self._before or latest, latest
        if self._movement(probes, noise, *before).any():
            parts = self._means(cells)
            means, noise = parts.mean(axis=1), self._noise(parts)
            movement = self._movement(parts, noise, *before)
            if movement.any() and _is_smooth(parts, means):
                self.is_centred, self._before = True, (means[-1], float(noise[-1]))
                return (
                    _less_curve(decoded(samples), means, cell),
                    [self._listed(start_sample, movement)],
                )
        return (samples - samples.mean() if self.is_centred else samples), []

    def _is_still(self, cells: NDArray[Any]) -> bool:
        """A look at two cells, which is all that most chunks cost."""
        self._n_chunks += 1
        if self._before is None or not self._n_chunks % _NOISE_EVERY_CHUNKS:
            return False
        offset, noise = self._before
        moved = max(abs(mean - offset) for mean in _two_means(cells))
        return bool(moved**2 * self._rate_hz < _WEAKEST_HZ / 4 * noise)

    def _means(self, cells: NDArray[Any]) -> NDArray[Any]:
        cells = decoded(cells)
        return np.asarray(cells @ np.full(self._part, 1 / self._part, cells.dtype))

    def _noise(self, parts: NDArray[Any]) -> NDArray[np.float64]:
        """By cell, the power that the noise would have if it were everywhere as near 0 Hz."""
        steps = np.abs(parts[:, 1:] - parts[:, :-1]).astype(np.float64)
        return np.asarray(np.vecdot(steps, steps) * (self._part / 2 / (_PARTS - 1)))

    def _movement(
        self, parts: NDArray[Any], noise: NDArray[np.float64], before: Any, noise_before: float
    ) -> NDArray[np.float64]:
        """By cell, the power of the DC's change over that of the noise; 0 where it is too weak."""
        # A burst moves a cell's mean too, but no more than it raises that cell's noise.
        least = max(np.sort(noise)[noise.size // 2], noise_before / _PROBES, 1e-300)
        change = np.abs(parts.sum(axis=1) / _PARTS - before).astype(np.float64) ** 2
        change /= np.maximum(noise, least)
        return np.asarray(change * (change * self._rate_hz > _WEAKEST_HZ))

    def _listed(self, start_sample: int, movement: NDArray[np.float64]) -> Disturbance:
        edges = np.flatnonzero(movement)[[0, -1]] + (0, 1)
        start_s, end_s = ((start_sample + edges * _PARTS * self._part) / self._rate_hz).tolist()
        return Disturbance(DisturbanceKind.DC, start_s, end_s, float(10 * np.log10(movement.max())))


def _two_means(cells: NDArray[Any]) -> list[complex]:
    """Of the middle cell and the last."""
    chosen, size = (len(cells) // 2, len(cells) - 1), cells.size // len(cells)
    if not is_words(cells):
        return [complex(cells[k].sum()) / size for k in chosen]
    from receiver.frontend import looks

    values, zero = values_of(cells.ravel())
    return [looks.mean_of(values, zero, k * size, size) for k in chosen]


def _is_smooth(parts: NDArray[Any], means: NDArray[Any]) -> bool:
    values = parts.ravel()
    misfit = np.abs(_less_curve(values, means, _PARTS))
    steps = np.abs(values[1:] - values[:-1])
    return bool(
        np.sort(misfit)[misfit.size // 2] ** 2 < _SMOOTH / 2 * np.sort(steps)[steps.size // 2] ** 2
    )


def _less_curve(samples: NDArray[Any], means: NDArray[Any], cell: int) -> NDArray[Any]:
    """`samples` less straight lines between the cells' middles, which run on past both ends."""
    first, last = 2 * means[0] - means[1], means[-1] + np.arange(1, 3) * (means[-1] - means[-2])
    knots = np.r_[first, means, last].astype(samples.dtype)
    curve = np.multiply.outer(np.diff(knots), np.arange(cell, dtype=np.float32) / cell)
    curve += knots[:-1, None]
    return np.asarray(samples - curve.ravel()[cell // 2 : cell // 2 + samples.size])
