"""Other satellites leak into a channel at their Doppler difference modulo the code's rate.

Their navigation bits are much alike, so the leak is often as coherent as an echo.
"""

import numpy as np

from receiver.dsp.jit import inner, kernel
from receiver.frozen import frozen
from receiver.multipath.fit_kernel import Floats
from receiver.signals.signal import ROW_S

_LINE_HZ = 10.0  # two satellites' Dopplers part by this much within a CPI
_SIDEBANDS_HZ, _SIDEBAND_SHARE = 60.0, 0.3  # the spectrum of the product of two bit streams


@frozen
class Leaks:
    """The other satellites' paths: frequency from this channel's replica, and worst leak.

    The channel's rows are summed over `block_s` about `centre_hz`, which folds far leaks in.
    """

    frequencies_hz: Floats
    energies: Floats
    period_hz: float
    centre_hz: float = 0.0
    block_s: float = ROW_S

    def most_energy(self, frequency_hz: float) -> float:
        """The strongest false path that they could make at that frequency."""
        lines = self.frequencies_hz, self.energies, self.period_hz, self.centre_hz, self.block_s
        return _most_energy(frequency_hz, *lines)


@inner
def _wrapped(hz: float, period_hz: float) -> float:
    return float(hz - np.rint(hz / period_hz) * period_hz)


@kernel
def _most_energy(
    at_hz: float,
    lines_hz: Floats,
    energies: Floats,
    period_hz: float,
    centre_hz: float,
    block_s: float,
) -> float:
    most = 0.0
    for j in range(lines_hz.size):
        apart_hz = _wrapped(lines_hz[j] - at_hz, period_hz)
        share = _SIDEBAND_SHARE * (_SIDEBANDS_HZ / max(abs(apart_hz), _SIDEBANDS_HZ)) ** 2
        if abs(apart_hz) < _LINE_HZ:
            share = 1.0
        elif abs(_wrapped(apart_hz, 1 / block_s)) < _LINE_HZ:
            angle = np.pi * (at_hz + apart_hz - centre_hz) * block_s
            share = max(share, (np.sin(angle) / angle) ** 2 if angle else 1.0)
        most = max(most, energies[j] * share)
    return most


NO_LEAKS = Leaks(np.zeros(0), np.zeros(0), 1.0)
