"""A row of taps for each millisecond of each satellite."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.correlation.kernels.floating import Ints, correlate_rows
from receiver.correlation.kernels.layout import lay_out, turn_rows
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering
from receiver.frontend.planes import Planes, unpacked
from receiver.frozen import frozen, replace
from receiver.gnss.satellite import Satellite

Taps = NDArray[np.complex64]
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, on any threads

_DATA_TAPS = 4
# For narrow and wide banks: some milliseconds of work, which outweigh a hand-over.
_TASK_SAMPLES, _TASK_ROWS = (1_500_000, 200_000), 8
# Rows made with another replica serve while it is this close: it loses 0.04 dB, and the taps
# cover the same delays.
_NEAR_HZ, _NEAR_CHIPS = 50.0, 0.035


@frozen
class SlowTime:
    """One satellite's CPI: `taps[row, tap]` is the mean product over a row of 1 ms.

    Row 0 is row `first_row` of the arc, and `times_s` holds each row's middle. `lag_chips` is how
    far each row's replica lay behind `steering`. If a data component is sent beside the pilot,
    `data_taps` holds it, at the delays of `data_columns`. The cross-correlation of the satellites
    in `cancelled` has been subtracted. If samples were blanked, each row's signal amplitude and
    noise power both go as `presence`, whose mean is 1.
    """

    steering: Steering
    first_row: int
    times_s: NDArray[np.float64]
    lag_chips: NDArray[np.float64]
    taps: Taps
    data_taps: Taps | None = None
    tap_delays_chips: NDArray[np.float64] | None = None
    cancelled: frozenset[Satellite] = frozenset()
    presence: NDArray[np.float64] | None = None

    @property
    def first_period(self) -> int:
        """The period of the primary code that row 0 lies in."""
        return self.first_row // self.steering.signal.rows_per_period


def data_columns(n_taps: int) -> slice:
    """The few taps about the replica's delay at which a data component is correlated."""
    first = (n_taps - _DATA_TAPS + 1) // 2
    return slice(first, first + _DATA_TAPS)


class Accumulator:
    """Gathers one CPI of all satellites as its samples arrive. Sample 0 is at `origin_s`.

    By channel and row, `starts` is the first sample, `lines` the replica's line of `bank.words`,
    `steps` the carrier in cycles per sample and `turns` its conjugate in the row's middle.
    """

    def __init__(
        self,
        bank: TapBank,
        steerings: Sequence[Steering],
        origin_s: float,
        start_s: float,
        n_rows: int,
        columns: slice = slice(None),
    ) -> None:
        self.bank, self.steerings, self.start_s = bank, steerings, start_s
        self._columns = range(bank.n_taps)[columns]
        self._first_rows = [s.first_row_from(start_s) for s in steerings]
        sampling = float(origin_s), float(bank.band.rate_hz), bank.row_samples, bank.phases
        shape = len(steerings), n_rows
        floats, ints = np.empty((shape[0], 4, n_rows)), np.empty((shape[0], 2, n_rows), np.int64)
        self.turns = np.empty(shape, np.complex64)
        for c, (s, first) in enumerate(zip(steerings, self._first_rows, strict=True)):
            carrier = (
                float(s.time_s),
                float(s.carrier_cycles),
                float(s.doppler_hz),
                float(s.rate_hz_s),
            )
            outputs = floats[c], ints[c], self.turns[c]
            lay_out(s.row_times(first), carrier, (*sampling, bank.spacing_chips), *outputs)
            ints[c, 1] += (bank.load if self._by_edges else bank.load_factors)(s.signal, s.prn)
            if s.signal.rows_per_period > 1:
                ints[c, 1] += (
                    np.arange(first, first + n_rows) % s.signal.rows_per_period * bank.phases
                )
        self._times_s, self._lag_chips, self._cycles = floats[:, 0], floats[:, 1], floats[:, 2]
        self.steps = floats[:, 3].copy()
        self.starts, self.lines = ints[:, 0], ints[:, 1].copy()
        self.row_ends = self.starts.max(axis=0) + bank.row_samples
        self.taps = np.zeros((len(steerings), n_rows, len(self._columns)), np.complex64)
        self.n_done = 0
        self.cancelled: list[frozenset[Satellite]] = [frozenset()] * len(steerings)
        self._with_data = [c for c, s in enumerate(steerings) if s.signal.data_component]
        self._data: Accumulator | None = None
        if data := [replace(s, signal=d) for s in steerings if (d := s.signal.data_component)]:
            columns = data_columns(bank.n_taps)
            self._data = Accumulator(bank, data, origin_s, start_s, n_rows, columns)

    def add(
        self,
        planes: Planes,
        first_sample: int,
        end_row: int,
        fixed: bool,
        spread: Spread = map,
        earlier: "Accumulator | None" = None,
    ) -> None:
        """Correlate up to `end_row`. Column 0 of `planes` is sample `first_sample`.

        `earlier` may hold the same rows, made with older steerings. Those that are near are used.
        """
        if end_row <= self.n_done:
            return
        rows = range(self.n_done, end_row)
        taken = self._take(earlier, rows) if earlier and earlier.n_done >= end_row else []
        if channels := [c for c in range(len(self.steerings)) if c not in taken]:
            if fixed:
                self._correlate_fixed(planes, first_sample, channels, rows, spread)
            else:
                self.correlate(planes, first_sample, channels, rows, self.taps, spread)
                if self._by_edges:
                    parts = self.lines[channels, rows.start : end_row] // self.bank.phases
                    self._lag_chips[channels, rows.start : end_row] += self.bank.edges.lag_chips[
                        parts
                    ]
        if self._data:
            self._data.add(planes, first_sample, end_row, fixed, spread, earlier and earlier._data)
        self.n_done = end_row

    def slow_times(self, n_rows: int) -> list[SlowTime]:
        """The first `n_rows` rows of each satellite."""
        data = dict(zip(self._with_data, self._data.taps, strict=True)) if self._data else {}
        return [
            SlowTime(
                steering,
                self._first_rows[c],
                self._times_s[c, :n_rows],
                self._lag_chips[c, :n_rows],
                self.taps[c, :n_rows],
                data[c][:n_rows] if c in data else None,
                self.bank.delays_chips,
                self.cancelled[c],
            )
            for c, steering in enumerate(self.steerings)
        ]

    def correlate(
        self,
        planes: Planes,
        first_sample: int,
        channels: Sequence[int],
        rows: range,
        taps: Taps,
        spread: Spread = map,
    ) -> None:
        """Write into `taps` what the replicas of some channels find in any samples."""
        bank, starts = self.bank, self._starts_in(planes, first_sample, channels, rows)
        function: Callable[..., None] = correlate_rows
        codes = bank.factors
        tables: tuple[Any, ...] = bank.n_taps - self._columns.stop, bank.in_bytes
        if self._by_edges:
            from receiver.correlation.kernels.edges import correlate_edges

            function, codes, edges = correlate_edges, bank.words, bank.edges
            tables = edges.places, edges.jumps, edges.bounds, edges.filters
        replicas = codes, starts, self.lines, self.steps, self.turns, np.array(channels)
        task_rows = _TASK_ROWS * max(
            _TASK_SAMPLES[bank.is_wide] // (_TASK_ROWS * bank.row_samples), 1
        )
        tasks = pairwise([*rows[::task_rows], rows.stop])
        list(
            spread(
                lambda t: function(planes, *replicas, bank.row_samples, *t, taps, *tables), tasks
            )
        )

    @property
    def _by_edges(self) -> bool:
        return self.bank.is_wide and len(self._columns) == self.bank.n_taps

    def _starts_in(
        self, planes: Planes, first_sample: int, channels: Sequence[int], rows: range
    ) -> Ints:
        starts = self.starts - first_sample
        last = starts[channels, rows.stop - 1].max() + self.bank.row_samples
        if starts[channels, rows.start].min() < 0 or last > planes.shape[1]:
            raise IndexError("these rows reach outside the samples")  # the kernels do not check
        return starts

    def _take(self, earlier: "Accumulator", rows: range) -> list[int]:
        """Refer to these steerings the rows of `earlier` that are near; return their channels."""
        known = {steering.satellite: e for e, steering in enumerate(earlier.steerings)}
        span, taken = slice(rows.start, rows.stop), []
        # Where the rest of the CPI gets the new replica, the two must be as near as two phases are.
        is_whole = rows.stop == self.taps.shape[1]
        near_chips = _NEAR_CHIPS if is_whole else self.bank.spacing_chips / self.bank.phases
        for c, steering in enumerate(self.steerings):
            e = known.get(steering.satellite)
            if e is None or earlier._first_rows[e] != self._first_rows[c]:
                continue
            if earlier.steerings[e].carrier_offset_hz != steering.carrier_offset_hz:
                continue  # the code's drift is being measured
            late_s = earlier._times_s[e, span] - self._times_s[c, span]
            lag_chips = earlier._lag_chips[e, span] + late_s * steering.signal.chip_rate_hz
            apart = self.steps[c, span] - earlier.steps[e, span]
            apart_hz = max(abs(apart[0]), abs(apart[-1])) * self.bank.band.rate_hz
            if max(abs(lag_chips[0]), abs(lag_chips[-1])) < near_chips and apart_hz < _NEAR_HZ:
                later_samples = earlier.starts[e, span] - self.starts[c, span]
                cycles = self._cycles[c, span] + self.steps[c, span] * later_samples
                turn_rows(
                    earlier.taps[e, span], earlier._cycles[e, span] - cycles, self.taps[c, span]
                )
                self._lag_chips[c, span] = lag_chips
                taken.append(c)
        return taken

    def _correlate_fixed(
        self, planes: Planes, first_sample: int, channels: list[int], rows: range, spread: Spread
    ) -> None:
        from receiver.correlation.kernels import integer as integer_kernel

        bank, span = self.bank, slice(rows.start, rows.stop)
        starts = self._starts_in(planes, first_sample, channels, rows)[:, span]
        first, last = starts[channels, 0].min(), starts[channels, -1].max() + bank.row_samples
        samples = integer_kernel.sample_words(unpacked(planes[:, first:last]))

        def channel(c: int) -> None:
            steps = self.steps[c, span]
            used, lines = np.unique(self.lines[c, span], return_inverse=True)
            sums = np.zeros((steps.size, len(self._columns), 2), np.int64)
            integer_kernel.correlate_channel(
                samples,
                integer_kernel.code_words(bank.words[used, bank.n_taps - self._columns.stop :]),
                integer_kernel.CARRIER_ROM,
                starts[c] - first,
                lines,
                integer_kernel.phase_words(
                    self._cycles[c, span] - steps * (bank.row_samples - 1) / 2
                ),
                integer_kernel.phase_words(steps),
                bank.row_samples,
                sums,
            )
            gain = integer_kernel.OUTPUT_GAIN * bank.row_samples
            self.taps[c, span] = (sums[..., 0] + 1j * sums[..., 1]) / gain

        list(spread(channel, channels))
