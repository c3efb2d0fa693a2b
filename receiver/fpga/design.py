"""The parameters of a core, and how its words and tables are laid out."""

from enum import IntEnum

import numpy as np

from receiver.dsp import fixed_tables
from receiver.dsp.fixed_point import Arithmetic, Words
from receiver.errors import InputError
from receiver.frozen import frozen

FEWEST_POINTS, MOST_POINTS = 4, 1024
DEFAULT_ORDER = 1.06


class Rom(IntEnum):
    """The ROMs, by their value of `table_select`."""

    SINC = 0
    CHIRP_AC = 1
    CHIRP_B = 2


@frozen
class Design:
    """A core for frames of `points` samples, with `lanes` complex multipliers in its convolution.

    `order` fills the ROMs at power-up.
    """

    points: int
    lanes: int
    order: float = DEFAULT_ORDER
    arithmetic: Arithmetic = Arithmetic()

    def __post_init__(self) -> None:
        if not FEWEST_POINTS <= self.points <= MOST_POINTS:
            raise InputError(
                f"points must be from {FEWEST_POINTS} to {MOST_POINTS}, not {self.points}"
            )
        if not 1 <= self.lanes <= self.points:
            raise InputError(f"lanes must be from 1 to points ({self.points}), not {self.lanes}")
        check_order(self.order)

    @property
    def sinc_lanes(self) -> int:
        """The interpolator has half the taps of the convolution, so half the lanes keep up."""
        return -(-self.lanes // 2)

    @property
    def frame_cycles(self) -> int:
        """The cycles from one transform to the next when neither stream waits."""
        return 2 * self.points * -(-self.points // self.lanes)

    def image(self, table: Rom, order: float) -> list[int]:
        """A ROM's words in address order. Each half of a FIR table is padded to 2N words."""
        bits = self.arithmetic.coefficient_bits
        if table is Rom.CHIRP_AC:
            return pack(fixed_tables.chirp_ac(self.points, order, bits), bits)
        if table is Rom.CHIRP_B:
            taps = fixed_tables.chirp_b(self.points, order, bits)
        else:
            real = fixed_tables.sinc_taps(self.points, bits)
            taps = np.stack((real, np.zeros_like(real)))[:, None]
        return pack(np.pad(taps, ((0, 0), (0, 0), (0, 1))), bits)


def check_order(order: float) -> None:
    """Refuse an order that one pass of the core cannot compute."""
    low, high = fixed_tables.LOWEST_ORDER, fixed_tables.HIGHEST_ORDER
    if not low <= order <= high:
        raise InputError(
            f"order must be from {low} to {high}, not {order}: "
            "reach others with a reversal and a pass at order 1 first"
        )


def pack(words: Words, bits: int) -> list[int]:
    """Complex words as bus values, the real part in the low bits."""
    real, imag = words.reshape(2, -1) & (1 << bits) - 1
    return [int(value) for value in imag << bits | real]
