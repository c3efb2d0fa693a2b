"""Where the loaded codes change sign, for the correlator of wide bands."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import cached_property
from receiver.signals.signal import Signal

Floats = NDArray[np.float64]

_HALF_STEP = 32  # samples, beyond which a band-limited step has settled


class EdgeTable:
    """The edges of each row of each code, in the order of the bank's replicas.

    Edges `bounds[r, p]` to `bounds[r, p + 1]` are those of row r that lie p/phases of a sample
    after a whole one. `places` is twice that sample, and `jumps` their size. `lag_chips[r]` is how
    late rounding leaves a row's edges on average. `passband` takes cycles per sample.
    """

    def __init__(
        self, spacing_chips: float, phases: int, lead: float, passband: Callable[[Floats], Floats]
    ) -> None:
        self._spacing_chips, self._phases, self._lead = spacing_chips, phases, lead
        self._passband = passband
        self.places, self.jumps = np.zeros(0, np.int64), np.zeros(0, np.float32)
        self.bounds, self.lag_chips = np.zeros((0, phases + 1), np.int64), np.zeros(0)

    @cached_property
    def filters(self) -> NDArray[np.float32]:
        """The first difference of a band-limited step, at each fraction of a sample."""
        cycles = (np.arange(512) + 0.5) / 1024
        samples = np.arange(-_HALF_STEP, _HALF_STEP + 1) + self._lead % 1 - 0.5
        offsets = samples - np.arange(self._phases)[:, None] / self._phases
        spectrum = self._passband(cycles) * np.sinc(cycles)
        shapes = np.cos(2 * np.pi * offsets[..., None] * cycles) @ spectrum
        return np.asarray(shapes / shapes.sum(axis=1, keepdims=True), np.float32)

    def append(self, signal: Signal, prn: int) -> None:
        """Add every row of one code."""
        per_chip = len(signal.subchips)
        levels = np.outer(signal.code(prn), signal.subchips).ravel()
        jumps = levels - np.roll(levels, 1)
        overhang = int((self._lead + _HALF_STEP + 2) * self._spacing_chips) + 1
        subchips = np.arange(-overhang * per_chip, (signal.row_chips + overhang) * per_chip + 1)
        steps_per_chip = self._phases / self._spacing_chips
        for row in range(signal.rows_per_period):
            sizes = jumps.take(subchips + row * signal.row_chips * per_chip, mode="wrap")
            exact = subchips[sizes != 0] * (steps_per_chip / per_chip)
            samples, fractions = np.divmod(np.rint(exact).astype(np.int64), self._phases)
            order = np.argsort(fractions, kind="stable")
            bounds = np.searchsorted(fractions[order], np.arange(self._phases + 1))
            self.bounds = np.vstack([self.bounds, bounds + self.places.size])
            self.places = np.append(self.places, 2 * samples[order])
            self.jumps = np.append(self.jumps, sizes[sizes != 0][order].astype(np.float32))
            lag_chips = np.mean(np.rint(exact) - exact) / steps_per_chip
            self.lag_chips = np.append(self.lag_chips, lag_chips)
