"""What a satellite sends: one or two components, each a code with its chip shape and symbols.

The chip shapes are written from the interface documents, apart from the receiver's own spectra.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.gnss.satellite import System
from receiver.signals.signal import Chips, Signal, chips_of

# A chip's value in each of its equal parts.
ChipShape = tuple[complex, ...]
BPSK: ChipShape = (1,)
BOC_1_1: ChipShape = (1, -1)


@frozen
class Component:
    """A ranging code of unit power. `code` takes a PRN."""

    code: Callable[[int], Chips]
    chip: ChipShape

    @property
    def is_real(self) -> bool:
        """Whether all of it is in phase with the carrier."""
        return not np.any(np.imag(self.chip))


def components(signal: Signal, fast_subcarrier: bool = True) -> tuple[Component, ...]:
    """What is sent of `signal`: the component that is tracked, then any data component.

    Without `fast_subcarrier` the chips of E1 and B1C are plain BOC(1,1).
    """

    def mixed(slow: float, fast: complex) -> ChipShape:
        if not fast_subcarrier:
            return (math.copysign(1, slow), -math.copysign(1, slow))
        return tuple(slow * BOC_1_1[part // 6] + fast * (-1) ** part for part in range(12))

    if signal.system is System.GALILEO:
        assert signal.data_code is not None
        slow, fast = math.sqrt(10 / 11), math.sqrt(1 / 11)  # CBOC(6, 1, 1/11), as E1-B less E1-C
        return Component(signal.code, mixed(-slow, fast)), Component(
            signal.data_code, mixed(slow, fast)
        )
    if signal.system is System.BEIDOU:  # QMBOC(6, 1, 4/33); the data component is not sent
        return (Component(signal.code, mixed(math.sqrt(29 / 33), -1j * math.sqrt(4 / 33))),)
    return (Component(signal.code, BPSK),)


def sent_symbols(
    signal: Signal, prn: int, bits: NDArray[Any], periods: int, first_period: int = 0
) -> tuple[Chips, ...]:
    """Each component's sign in each of `periods` code periods, given the data as 0 and 1.

    The first of them is number `first_period` since a start of the secondary code.
    """
    if signal.secondary_code is None:
        return (np.repeat(chips_of(bits), signal.symbol_rows),)
    pilot = np.resize(np.roll(signal.secondary_code(prn), -first_period), periods)
    return (pilot,) if signal.data_code is None else (pilot, chips_of(bits))


def chip_spectrum(chip: ChipShape, per_chip: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The spectrum of a chip that starts at time 0, at frequencies in cycles per chip."""
    per_part = per_chip / len(chip)
    parts = np.polyval(np.array(chip[::-1]) / len(chip), np.exp(-2j * np.pi * per_part))
    return np.asarray(parts * np.sinc(per_part) * np.exp(-1j * np.pi * per_part))
