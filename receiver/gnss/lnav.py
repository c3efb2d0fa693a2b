"""The LNAV message of GPS and QZSS, both ways (IS-GPS-200, 20.3.2 and 20.3.3).

A subframe's content is one integer of 240 bits: its ten words without their parity.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import replace
from receiver.gnss.atmosphere import Klobuchar
from receiver.gnss.ephemeris import Ephemeris, Utc
from receiver.gnss.fields import SEMICIRCLE_RAD, Field, pack, rounded, signed, unpack
from receiver.gnss.parity import DATA_BITS, DATA_MASK, WORD_BITS, encode_word
from receiver.gnss.satellite import System
from receiver.gnss.time import WEEK_S, GpsTime, full_week, leap_seconds

PREAMBLE = 0b10001011
BIT_MS = 20
SUBFRAME_S = 6
SUBFRAME_WORDS = 10
SUBFRAME_BITS = SUBFRAME_WORDS * WORD_BITS
SUBFRAMES_PER_WEEK = 100_800
EVEN_TAIL_WORDS = (1, 9)  # counted from 0, those that end in two zeros
IONOSPHERE_PAGE_ID = 56  # page 18 of subframe 4

_CONTENT_BITS = SUBFRAME_WORDS * DATA_BITS
_FIRST_QZSS_PRN = 193
_FIT_INTERVALS_H = {System.GPS: (4.0, 6.0), System.QZSS: (2.0, 4.0)}  # by the fit flag
_DATA_IDS = {System.GPS: 1, System.QZSS: 3}
_pack = partial(pack, length=_CONTENT_BITS)
_unpack = partial(unpack, length=_CONTENT_BITS)

_HEADER = {"preamble": Field(0, 8), "next_count": Field(24, 17), "id": Field(43, 3)}
_ALERT = {"alert": Field(41, 1)}
_PAGE = {"data_id": Field(48, 2), "page_id": Field(50, 6)}
_CLOCK = {
    "week": Field(48, 10),
    "l2_codes": Field(58, 2),
    "ura_index": Field(60, 4),
    "health": Field(64, 6),
    "iodc_high": Field(70, 2),
    "l2p_flag": Field(72, 1),
    "tgd_s": signed(160, 8, -31),
    "iodc_low": Field(168, 8),
    "toc_s": Field(176, 16, 16.0),
    "af2": signed(192, 8, -55),
    "af1": signed(200, 16, -43),
    "af0_s": signed(216, 22, -31),
}
_ORBIT_SHAPE = {
    "iode": Field(48, 8),
    "crs_m": signed(56, 16, -5),
    "delta_n_rad_s": signed(72, 16, -43, SEMICIRCLE_RAD),
    "m0_rad": signed(88, 32, -31, SEMICIRCLE_RAD),
    "cuc_rad": signed(120, 16, -29),
    "eccentricity": Field(136, 32, 2.0**-33),
    "cus_rad": signed(168, 16, -29),
    "sqrt_a": Field(184, 32, 2.0**-19),
    "toe_s": Field(216, 16, 16.0),
    "long_fit": Field(232, 1),
}
_ORBIT_PLANE = {
    "cic_rad": signed(48, 16, -29),
    "omega0_rad": signed(64, 32, -31, SEMICIRCLE_RAD),
    "cis_rad": signed(96, 16, -29),
    "i0_rad": signed(112, 32, -31, SEMICIRCLE_RAD),
    "crc_m": signed(144, 16, -5),
    "omega_rad": signed(160, 32, -31, SEMICIRCLE_RAD),
    "omega_dot_rad_s": signed(192, 24, -43, SEMICIRCLE_RAD),
    "iode": Field(216, 8),
    "idot_rad_s": signed(224, 14, -43, SEMICIRCLE_RAD),
}
_KLOBUCHAR = {
    f"k{n}": signed(56 + 8 * n, 8, exponent)
    for n, exponent in enumerate((-30, -27, -24, -24, 11, 14, 16, 16))
}
_UTC = {
    "a1": signed(120, 24, -50),
    "a0_s": signed(144, 32, -30),
    "tot_s": Field(176, 8, 4096),
    "week": Field(184, 8),
    "leap_s": Field(192, 8, 1, True),
    "future_week": Field(200, 8),
    "future_day": Field(208, 8),
    "future_leap_s": Field(216, 8, 1, True),
}


def encode_message(
    ephemeris: Ephemeris,
    start: GpsTime,
    n_subframes: int,
    ionosphere: Klobuchar | None = None,
    utc: Utc | None = None,
) -> NDArray[np.uint8]:
    """The bits, 0 or 1, that a satellite sends from `start`, a multiple of 6 s on its clock.

    Given `ionosphere`, every subframe 4 is page 18. Other pages are dummies: there is no almanac.
    """
    if start.tow_s % SUBFRAME_S:
        raise ValueError(f"start must be a multiple of {SUBFRAME_S} s, not {start.tow_s}")
    words: list[int] = []
    for n in range(n_subframes):
        words += encode_words(subframe_content(ephemeris, start + SUBFRAME_S * n, ionosphere, utc))
    shifts = np.arange(WORD_BITS - 1, -1, -1)
    return (np.array(words, dtype=np.int64)[:, None] >> shifts & 1).astype(np.uint8).ravel()


def subframe_content(
    ephemeris: Ephemeris, start: GpsTime, ionosphere: Klobuchar | None, utc: Utc | None
) -> int:
    """The content of the subframe that begins at `start`."""
    count = int(start.tow_s // SUBFRAME_S)
    content = header_content(count) | _pack(_ALERT, vars(ephemeris))
    if count % 5 < 3:
        values = vars(ephemeris) | {
            "week": start.week,
            "iodc_high": ephemeris.iodc >> 8,
            "iodc_low": ephemeris.iodc,
            "long_fit": ephemeris.fit_interval_h > _FIT_INTERVALS_H[ephemeris.system][0],
        }
        return content | _pack((_CLOCK, _ORBIT_SHAPE, _ORBIT_PLANE)[count % 5], values)
    data_id = _DATA_IDS[ephemeris.system]
    if count % 5 == 4 or ionosphere is None:
        return content | _pack(_PAGE, {"data_id": data_id, "page_id": 0}) | int("10" * 92, 2)
    content |= _pack(_PAGE, {"data_id": data_id, "page_id": IONOSPHERE_PAGE_ID})
    coefficients = dict(zip(_KLOBUCHAR, ionosphere.alpha + ionosphere.beta, strict=True))
    utc = (utc or Utc(leap_seconds(start.to_datetime()))).as_broadcast(start.week)
    return content | _pack(_KLOBUCHAR, coefficients) | _pack(_UTC, vars(utc))


def header_content(count: int) -> int:
    """The preamble, time of week and ID of the week's subframe number `count`."""
    following = (count + 1) % SUBFRAMES_PER_WEEK
    return _pack(_HEADER, {"preamble": PREAMBLE, "next_count": following, "id": count % 5 + 1})


def split_words(content: int) -> list[int]:
    """The 24 data bits of each of a subframe's words."""
    return [content >> shift & DATA_MASK for shift in range(_CONTENT_BITS - 24, -1, -DATA_BITS)]


def join_words(words: Sequence[int]) -> int:
    """The content of a subframe from the data of its first words; the rest is zero."""
    return sum(data << (_CONTENT_BITS - DATA_BITS * n) for n, data in enumerate(words, 1))


def encode_words(content: int) -> list[int]:
    """A subframe's ten words as sent."""
    words = [0]
    for index, data in enumerate(split_words(content)):
        words.append(encode_word_at(index, data, words[-1]))
    return words[1:]


def encode_word_at(index: int, data: int, previous: int) -> int:
    """Word `index`, from 0, as sent. Two spare bits make words 2 and 10 end in zeros."""
    if index not in EVEN_TAIL_WORDS:
        return encode_word(data, previous)
    options = (encode_word(data & ~3 | spare, previous) for spare in range(4))
    return next(word for word in options if not word & 3)


def decode_count(content: int) -> int | None:
    """The subframe's number in the week (its start over 6 s); None if the header is impossible."""
    header = _unpack(_HEADER, content)
    count: int = (header["next_count"] - 1) % SUBFRAMES_PER_WEEK
    valid = header["preamble"] == PREAMBLE and header["next_count"] < SUBFRAMES_PER_WEEK
    return count if valid and header["id"] == count % 5 + 1 else None


def decode_week(subframe_1: int) -> int:
    """The week of transmission, modulo 1024."""
    return int(_unpack(_CLOCK, subframe_1)["week"])


def decode_health(subframe_1: int) -> int:
    """The six health bits."""
    return int(_unpack(_CLOCK, subframe_1)["health"])


def decode_ephemeris(prn: int, subframes: Sequence[int], sent: GpsTime) -> Ephemeris | None:
    """The ephemeris in subframes 1 to 3, heard at about `sent`; None if they are not one set."""
    clock, shape, plane = map(_unpack, (_CLOCK, _ORBIT_SHAPE, _ORBIT_PLANE), subframes)
    if not clock["iodc_low"] == shape["iode"] == plane["iode"]:
        return None
    values = clock | shape | plane
    if max(values["toe_s"], values["toc_s"]) >= WEEK_S:
        return None
    values["week"] = sent.nearest(values["toe_s"]).week
    values["iodc"] = values.pop("iodc_high") << 8 | values.pop("iodc_low")
    values["system"] = System.QZSS if prn >= _FIRST_QZSS_PRN else System.GPS
    values["fit_interval_h"] = _FIT_INTERVALS_H[values["system"]][values.pop("long_fit")]
    ephemeris = Ephemeris(prn, transmit_tow_s=sent - GpsTime(values["week"], 0.0), **values)
    return ephemeris if ephemeris.is_orbit else None


def decode_ionosphere_utc(subframe_4: int, week: int) -> tuple[Klobuchar, Utc] | None:
    """The parameters of page 18, heard in the full `week`; None for any other page."""
    if _unpack(_PAGE, subframe_4)["page_id"] != IONOSPHERE_PAGE_ID:
        return None
    coefficients = tuple(_unpack(_KLOBUCHAR, subframe_4).values())
    values = _unpack(_UTC, subframe_4)
    for name in ("week", "future_week"):
        values[name] = full_week(values[name], week, 256)
    return Klobuchar(coefficients[:4], coefficients[4:]), Utc(**values)


def as_sent(ephemeris: Ephemeris) -> Ephemeris:
    """The ephemeris with its numbers rounded as the message rounds them."""
    fields = _CLOCK | _ORBIT_SHAPE | _ORBIT_PLANE
    return replace(ephemeris, **rounded(fields, vars(ephemeris)))


def ionosphere_as_sent(ionosphere: Klobuchar) -> Klobuchar:
    """The coefficients rounded as the message rounds them."""
    coefficients = dict(zip(_KLOBUCHAR, ionosphere.alpha + ionosphere.beta, strict=True))
    values = tuple(rounded(_KLOBUCHAR, coefficients).values())
    return Klobuchar(values[:4], values[4:])
