"""QZSS L1 C/A, which is GPS L1 C/A with other Gold codes (IS-QZSS-PNT)."""

from functools import cache

from receiver.frozen import replace
from receiver.gnss.satellite import System
from receiver.signals.gps_l1ca import GPS_L1CA, gold_code
from receiver.signals.signal import Chips

_G2_DELAY_CHIPS = dict(enumerate((339, 208, 711, 189, 263, 537, 663, 942, 173, 900), start=193))


@cache
def _code(prn: int) -> Chips:
    if prn not in _G2_DELAY_CHIPS:
        raise ValueError(f"prn must be from 193 to 202, not {prn}")
    return gold_code(_G2_DELAY_CHIPS[prn])


QZSS_L1CA = replace(
    GPS_L1CA, name="QZSS L1 C/A", system=System.QZSS, prns=tuple(_G2_DELAY_CHIPS), code=_code
)
