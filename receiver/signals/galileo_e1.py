"""Galileo E1: the pilot E1-C, with the data component E1-B beside it (Galileo OS SIS ICD)."""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError
from receiver.frozen import replace
from receiver.gnss.constants import L1_HZ
from receiver.gnss.satellite import System
from receiver.signals.galileo_codes import CODE_CHIPS, HOW_TO_GET, N_CODES, GalileoCodes
from receiver.signals.signal import Chips, Signal, boc_pulse, chips_of

_SECONDARY = chips_of(np.array([int(bit) for bit in f"{0x380AD90:028b}"[:25]]))  # CS25


def _no_code(prn: int) -> Chips:
    raise InputError(f"Galileo's codes are needed. {HOW_TO_GET}")


def _row(codes: Chips, prn: int) -> Chips:
    if not 1 <= prn <= N_CODES:
        raise ValueError(f"prn must be from 1 to {N_CODES}, not {prn}")
    return np.asarray(codes[prn - 1])


def _secondary_code(prn: int) -> Chips:
    return _SECONDARY


def _wideband_pulse(per_chip: NDArray[np.float64]) -> NDArray[np.complex128]:
    """CBOC(6, 1, 1/11) subtracts its fast subcarrier on the pilot, and adds it on the data."""
    return np.asarray(-np.sqrt(1 / 10) * boc_pulse(per_chip, 6))


# Everything but the primary codes, which `galileo_e1` adds.
GALILEO_E1 = Signal(
    name="Galileo E1",
    system=System.GALILEO,
    prns=tuple(range(1, 37)),  # 50 codes are defined, but the message numbers 36 satellites
    carrier_hz=L1_HZ,
    chip_rate_hz=1_023_000.0,
    code_chips=CODE_CHIPS,
    code=_no_code,
    pulse=boc_pulse,
    secondary_code=_secondary_code,
    symbol_rows=0,
    cross_correlation=0.065,  # 24 dB
    main_lobes_hz=4.092e6,
    subchips=(1, -1),
    wideband_pulse=_wideband_pulse,
    data_code=_no_code,
)


@cache
def galileo_e1(codes: GalileoCodes) -> Signal:
    """The signal with these primary codes. Satellites send E1-B less E1-C, at equal power."""
    return replace(GALILEO_E1, code=partial(_row, codes.pilot), data_code=partial(_row, codes.data))
