"""Far copies of tracked satellites, followed just well enough to be cancelled."""

from collections.abc import Sequence

import numpy as np

from receiver.acquisition.records import Acquisition, Search
from receiver.correlation.correlator import Taps
from receiver.correlation.replica import TapBank
from receiver.correlation.steering import Steering, code_lead_chips
from receiver.frozen import frozen, replace
from receiver.gnss.satellite import Satellite
from receiver.signals.signal import ROW_S

_LEAST_PEAK = 1.6  # times the noise; a copy below 28 dB-Hz leaks nothing that could be seen
_NEAREST_CHIPS = 6.0  # any nearer, and its taps would take in the satellite itself


@frozen
class _Copy:
    """Where a copy lies against its satellite's replica."""

    lag_chips: float
    offset_hz: float


class Copies:
    """The strongest copy of each satellite that has one."""

    def __init__(self, bank: TapBank) -> None:
        self._bank = bank
        self._copies: dict[Satellite, _Copy] = {}

    def admit(self, search: Search, steerings: Sequence[Steering]) -> None:
        """Take on the copies that a search found. A satellite found anew loses its old one."""
        for found in search.found:
            self._copies.pop(found.satellite, None)
        by_satellite = {steering.satellite: steering for steering in steerings}
        for copy in sorted(search.copies, key=lambda copy: copy.cn0_dbhz):
            if steering := by_satellite.get(copy.satellite):
                self._add(steering, copy, search.time_s)

    def beside(self, steerings: Sequence[Steering]) -> list[Steering]:
        """The replicas of the copies of these satellites."""
        return [
            replace(
                steering,
                code_chips=steering.code_chips - copy.lag_chips,
                doppler_hz=steering.doppler_hz + copy.offset_hz,
            )
            for steering in steerings
            if (copy := self._copies.get(steering.satellite))
        ]

    def follow(self, replicas: Sequence[Steering], taps: Taps) -> None:
        """Centre each copy on its peak in `taps[copy, row, tap]`, or drop it if it has gone."""
        for replica, rows in zip(replicas, taps, strict=True):
            power = np.mean(np.abs(rows) ** 2, axis=0)
            copy, peak = self._copies.pop(replica.satellite), int(power.argmax())
            lag_chips = copy.lag_chips + float(self._bank.delays_chips[peak])
            if (
                power[peak] > _LEAST_PEAK * np.sort(power)[power.size // 4]
                and lag_chips > _NEAREST_CHIPS
            ):
                turn = np.angle(np.vdot(rows[:-1, peak], rows[1:, peak])) / (2 * np.pi)
                self._copies[replica.satellite] = _Copy(lag_chips, copy.offset_hz + turn / ROW_S)

    def _add(self, steering: Steering, copy: Acquisition, time_s: float) -> None:
        lag_chips = -code_lead_chips(steering, copy, time_s)
        if lag_chips > _NEAREST_CHIPS:
            offset_hz = copy.doppler_hz - steering.doppler_at(time_s)
            self._copies[copy.satellite] = _Copy(lag_chips, offset_hz)
