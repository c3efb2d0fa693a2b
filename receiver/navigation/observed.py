"""Another receiver's RINEX observations, as the rows that our own tracker would have given."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

from receiver.frozen import replace
from receiver.gnss.rinex.observations import ObservationEpoch, RinexMeasurement
from receiver.gnss.satellite import Satellite, System
from receiver.gnss.time import GpsTime
from receiver.multipath.records import Conventional, Epoch, PathSet, Status
from receiver.navigation.pending import MILLISECOND_M, KnownTime
from receiver.signals.catalogue import SIGNALS
from receiver.signals.signal import Signal

# RINEX states no sigmas. These are a mass-market receiver's at 45 dB-Hz, multipath included, and
# they grow as the amplitude falls. A file without C/N0 is taken to have 40 dB-Hz.
_RANGE_M, _RATE_M_S, _AT_DBHZ, _UNSTATED_DBHZ = 1.0, 0.03, 45.0, 40.0
_LONGEST_CPI_S = 1.0  # an epoch says nothing of the rest of a longer interval


def as_epochs(observed: Iterable[ObservationEpoch]) -> Iterator[tuple[Epoch, KnownTime]]:
    """Epochs for `Navigator.push_stored`. `time_s` counts from the first one's whole second."""
    start: GpsTime | None = None
    last_s, halves = math.nan, dict[Satellite, bool]()
    for epoch in observed:
        start = start or GpsTime(epoch.time.week, float(math.floor(epoch.time.tow_s)))
        time_s = round(epoch.time - start, 7)  # as RINEX has it
        chosen = epoch.measurements
        rows = tuple(_row(m, time_s, m.half_cycle != halves.get(m.satellite)) for m in chosen)
        halves = {m.satellite: m.half_cycle for m in chosen}
        interval_s = min(time_s - last_s, _LONGEST_CPI_S) if math.isfinite(last_s) else 0.0
        known = KnownTime(dict.fromkeys(halves, round(start.tow_s * 1000)), epoch.time)
        yield Epoch(time_s, interval_s, 0, rows), known
        last_s = time_s


def _row(m: RinexMeasurement, time_s: float, has_shifted: bool) -> PathSet:
    signal = _millisecond_signal(m.satellite.system, m.carrier_hz)
    whole_ms, fraction_ms = divmod(time_s * 1000, 1)
    more_ms, phase = divmod(fraction_ms - m.pseudorange_m / MILLISECOND_M, 1)
    cn0_dbhz = min(max(m.cn0_dbhz or _UNSTATED_DBHZ, 0.0), 60.0)
    weakness = 10 ** ((_AT_DBHZ - min(cn0_dbhz, _AT_DBHZ)) / 20)
    rate_sigma_m_s = math.inf if m.doppler_hz is None else _RATE_M_S * weakness
    return PathSet(
        prn=m.satellite.prn,
        time_s=time_s,
        arc=0,
        code_periods=int(whole_ms + more_ms),
        code_phase_chips=phase * signal.code_chips,
        sigma_m=_RANGE_M * weakness,
        doppler_hz=m.doppler_hz or 0.0,
        doppler_sigma_hz=rate_sigma_m_s / signal.wavelength_m,
        doppler_rate_hz_s=0.0,
        carrier_cycles=math.nan if m.phase_cycles is None else -m.phase_cycles,
        carrier_slip=m.lost_lock or has_shifted,
        cn0_dbhz=cn0_dbhz,
        status=Status.CLEAN,
        paths=(),
        conventional=Conventional(math.nan, math.nan, math.nan, False),
        signal=signal,
    )


@cache
def _millisecond_signal(system: System, carrier_hz: float) -> Signal:
    """A pseudorange does not depend on the code, so each is counted in periods of 1 ms."""
    return replace(SIGNALS[System.GPS], system=system, carrier_hz=carrier_hz, symbol_rows=0)
