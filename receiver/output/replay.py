"""A run folder's rows as the epochs that the tracker gave, so that they can be solved again."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.rinex import read_observations
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime
from receiver.multipath.records import Conventional, Epoch, Path, PathKind, PathSet, Status
from receiver.navigation.decode.arc import WEEK_MS
from receiver.navigation.pending import MILLISECOND_M, KnownTime
from receiver.output.navigation_files import OBSERVATIONS
from receiver.output.reader import StoredRun
from receiver.output.tables import Columns
from receiver.signals.catalogue import SIGNALS

_Row = dict[str, Any]

_SAME_RANGE_M = 0.02  # of rounding, between observables.csv and observations.rnx


def stored_epochs(run: StoredRun) -> Iterator[tuple[Epoch, KnownTime]]:
    """Epochs for `Navigator.push_stored`, with the time that the message gave them.

    A time that only a snapshot fix gave is left out, since the new fix must find it again.
    """
    timed = _with_stored_ranges(run)
    if not np.isfinite(run.observables["pseudorange_m"]).any():
        timed = _with_rinex_ranges(run, (epoch for epoch, _ in timed))
    snapshots = set(run.positions["time_s"][run.positions["snapshot"] > 0].tolist())
    for epoch, known in timed:
        yield epoch, KnownTime({}, None) if epoch.time_s in snapshots else known


def first_sample_time(run: StoredRun) -> GpsTime | None:
    """When the run's first snapshot fix says that the recording began."""
    fixes = run.positions
    for n in np.flatnonzero(fixes["snapshot"] * np.isfinite(fixes["gps_tow_s"]))[:1]:
        tow_s = float(fixes["gps_tow_s"][n] - fixes["time_s"][n])
        return GpsTime(int(fixes["gps_week"][n]), 0.0) + tow_s
    return None


def _with_stored_ranges(run: StoredRun) -> Iterator[tuple[Epoch, KnownTime]]:
    times_s = run.epochs["time_s"]
    if not np.all(np.diff(times_s, prepend=-math.inf) > 0):
        raise InputError(f"{run.folder / 'epochs.csv'} is damaged: its times do not ascend")
    tables = (_by_epoch(table, times_s) for table in (run.epochs, run.observables, run.paths))
    for (stated,), rows, path_rows in zip(*tables, strict=True):
        paths = defaultdict(list)
        try:
            for row in path_rows:
                paths[row["system"], row["prn"]].append(_path(row))
            satellites = [_path_set(row, paths[row["system"], row["prn"]]) for row in rows]
        except ValueError as error:
            raise InputError(f"{run.folder} has a table that is damaged: {error}") from None
        offsets_ms, date = {}, None
        for row, one in zip(rows, satellites, strict=True):
            offset_ms = _offset_ms(one, row["gps_tow_s"], row["pseudorange_m"])
            if math.isfinite(offset_ms):
                offsets_ms[one.satellite] = round(offset_ms) % WEEK_MS
                if 0 <= row["gps_week"] < 20_000:
                    date = GpsTime(int(row["gps_week"]), row["gps_tow_s"])
        offset_hz = float(np.nan_to_num(stated["carrier_offset_hz"]))
        place = stated["time_s"], stated["cpi_s"], stated["segment"]
        yield Epoch(*place, tuple(satellites), offset_hz), KnownTime(offsets_ms, date)


def _with_rinex_ranges(
    run: StoredRun, epochs: Iterator[Epoch]
) -> Iterator[tuple[Epoch, KnownTime]]:
    """The first release kept time and pseudoranges only in its RINEX file, a record to a CPI."""
    path = run.folder / OBSERVATIONS
    records = read_observations(path).epochs if path.is_file() else iter(())
    record = next(records, None)
    for epoch in epochs:
        known = KnownTime({}, None)
        if record:
            rows = {row.satellite: row for row in epoch.satellites}
            offsets_ms = {
                m.satellite: _offset_ms(rows[m.satellite], record.time.tow_s, m.pseudorange_m)
                for m in record.measurements
                if m.satellite in rows
            }
            misses_m = [abs(math.remainder(ms, 1)) * MILLISECOND_M for ms in offsets_ms.values()]
            # The record's time is rounded to 0.1 µs, which moves all its offsets alike.
            is_same = misses_m and max(misses_m) - min(misses_m) < _SAME_RANGE_M
            if is_same and max(misses_m) < 1e-4 * MILLISECOND_M:
                whole_ms = {s: round(ms) % WEEK_MS for s, ms in offsets_ms.items()}
                known, record = KnownTime(whole_ms, record.time), next(records, None)
        yield epoch, known


def _offset_ms(row: PathSet, tow_s: float, pseudorange_m: float) -> float:
    """The transmit time of week less what the arc has counted: whole, but for rounding."""
    code_m = row.code_phase_chips * row.signal.chip_m
    counted_ms = row.code_periods * row.signal.rows_per_period
    return 1000 * tow_s - (pseudorange_m + code_m) / MILLISECOND_M - counted_ms


def _by_epoch(table: Columns, times_s: np.ndarray[Any, Any]) -> Iterator[list[_Row]]:
    order = table["time_s"].argsort(kind="stable")
    ordered_s = table["time_s"][order]
    starts, stops = ordered_s.searchsorted(times_s), ordered_s.searchsorted(times_s, "right")
    for start, stop in zip(starts, stops, strict=True):
        columns = (values[order[start:stop]].tolist() for values in table.values())
        yield [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def _path(row: _Row) -> Path:
    names = ("excess_delay_m", "doppler_hz", "doppler_rate_hz_s", "relative_amplitude")
    return Path(PathKind(row["kind"]), *(row[name] for name in names))


def _path_set(row: _Row, paths: list[Path]) -> PathSet:
    satellite = Satellite(System(row["system"]), row["prn"])
    loop = Conventional(
        row["conventional_code_phase_chips"],
        row["conventional_sigma_m"],
        row["conventional_doppler_hz"],
        bool(row["conventional_phase_locked"]),
    )
    same = ("prn", "time_s", "arc", "code_periods", "code_phase_chips", "sigma_m", "doppler_hz")
    same_too = ("doppler_rate_hz_s", "carrier_cycles", "cn0_dbhz")
    path_set = PathSet(
        **{name: row[name] for name in (*same, *same_too)},
        doppler_sigma_hz=row["doppler_sigma_hz"] if row["doppler_sigma_hz"] >= 0 else math.inf,
        carrier_slip=bool(row["carrier_slip"]),
        status=Status(row["status"]),
        paths=tuple(paths),
        conventional=loop,
        signal=SIGNALS[satellite.system],
    )
    clutter = {name: row[name] for name in ("clutter_power_db", "delay_spread_m")}
    return replace(path_set, **clutter) if math.isfinite(sum(clutter.values())) else path_set
