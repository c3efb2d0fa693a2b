"""The I/NAV message on Galileo E1-B, both ways (Galileo OS SIS ICD, 4.3 and 5.1).

A word is an integer of 128 bits. It is sent in a page of 2 s, which starts on an odd second and
has an even and an odd part. A part is ten sync symbols and 120 bits at rate one half.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.frozen import replace
from receiver.gnss import convolutional
from receiver.gnss.ephemeris import Ephemeris, Utc
from receiver.gnss.fields import SEMICIRCLE_RAD, Field, pack, rounded, signed, unpack
from receiver.gnss.geodesy import Floats
from receiver.gnss.satellite import System
from receiver.gnss.time import WEEK_S, GpsTime, full_week, leap_seconds

SYMBOL_MS = 4
PART_SYMBOLS = 250
PAGE_SYMBOLS = 2 * PART_SYMBOLS
SYNC = np.array([0, 1, 0, 1, 1, 0, 0, 0, 0, 0], dtype=np.uint8)
EPHEMERIS_WORDS = (1, 2, 3, 4)
HEALTH_WORD = 5
UTC_WORD = 6
DUMMY_WORD = 63  # sent by a satellite that is not to be used

_WORD_BITS = 128
_PART_BITS = 120
_CRC_POLYNOMIAL = 0x1864CFB  # CRC-24Q
_INTERLEAVER = (30, 8)
_FIRST_WEEK = 1024  # the GPS week in which Galileo's count starts
# The word in each page of a subframe of 30 s. Almanacs and reserved pages are sent as spares.
_SCHEDULE = (2, 4, 6, 0, 0, 0, 0, 0, 0, 0, 1, 3, 5, 0, 0)
_pack = partial(pack, length=_WORD_BITS)
_unpack = partial(unpack, length=_WORD_BITS)

_TYPE = {"type": Field(0, 6)}
_ISSUE = {"iode": Field(6, 10)}
_LAYOUTS = {
    0: {"time_flag": Field(6, 2), "sent_week": Field(96, 12), "sent_s": Field(108, 20)},
    1: _ISSUE
    | {
        "toe_s": Field(16, 14, 60.0),
        "m0_rad": signed(30, 32, -31, SEMICIRCLE_RAD),
        "eccentricity": Field(62, 32, 2.0**-33),
        "sqrt_a": Field(94, 32, 2.0**-19),
    },
    2: _ISSUE
    | {
        "omega0_rad": signed(16, 32, -31, SEMICIRCLE_RAD),
        "i0_rad": signed(48, 32, -31, SEMICIRCLE_RAD),
        "omega_rad": signed(80, 32, -31, SEMICIRCLE_RAD),
        "idot_rad_s": signed(112, 14, -43, SEMICIRCLE_RAD),
    },
    3: _ISSUE
    | {
        "omega_dot_rad_s": signed(16, 24, -43, SEMICIRCLE_RAD),
        "delta_n_rad_s": signed(40, 16, -43, SEMICIRCLE_RAD),
        "cuc_rad": signed(56, 16, -29),
        "cus_rad": signed(72, 16, -29),
        "crc_m": signed(88, 16, -5),
        "crs_m": signed(104, 16, -5),
        "ura_index": Field(120, 8),
    },
    4: _ISSUE
    | {
        "prn": Field(16, 6),
        "cic_rad": signed(22, 16, -29),
        "cis_rad": signed(38, 16, -29),
        "toc_s": Field(54, 14, 60.0),
        "af0_s": signed(68, 31, -34),
        "af1": signed(99, 21, -46),
        "af2": signed(120, 6, -59),
    },
    HEALTH_WORD: {
        "other_tgd_s": signed(47, 10, -32),
        "tgd_s": signed(57, 10, -32),
        "e5b_health": Field(67, 2),
        "e1b_health": Field(69, 2),
        "e5b_invalid": Field(71, 1),
        "e1b_invalid": Field(72, 1),
        "sent_week": Field(73, 12),
        "sent_s": Field(85, 20),
    },
    UTC_WORD: {
        "a0_s": signed(6, 32, -30),
        "a1": signed(38, 24, -50),
        "leap_s": Field(62, 8, 1, True),
        "tot_s": Field(70, 8, 3600),
        "week": Field(78, 8),
        "future_week": Field(86, 8),
        "future_day": Field(94, 3),
        "future_leap_s": Field(97, 8, 1, True),
        "sent_s": Field(105, 20),
    },
}
_HEALTH_SHIFTS = {"e1b_invalid": 0, "e1b_health": 1, "e5b_invalid": 6, "e5b_health": 7}  # RINEX's
_TIME_IS_VALID = 2


def encode_message(
    ephemeris: Ephemeris, start: GpsTime, n_seconds: int, utc: Utc | None = None
) -> NDArray[np.uint8]:
    """The symbols, 0 or 1, that a satellite sends from `start`, a whole second on its clock."""
    if start.tow_s % 1:
        raise ValueError(f"start must be a whole second, not {start.tow_s}")
    late = 1 - int(start.tow_s) % 2
    starts = (start + n for n in range(-late, n_seconds, 2))
    pages = [encode_page(page_bits(word_content(ephemeris, time, utc))) for time in starts]
    return np.concatenate(pages)[late * PART_SYMBOLS : (late + n_seconds) * PART_SYMBOLS]


def word_content(ephemeris: Ephemeris, start: GpsTime, utc: Utc | None = None) -> int:
    """The word of the page that begins at `start`."""
    kind = _SCHEDULE[int(start.tow_s) % 30 // 2]
    values = vars(ephemeris) | {name: ephemeris.health >> n for name, n in _HEALTH_SHIFTS.items()}
    if kind == UTC_WORD:
        values = vars((utc or Utc(leap_seconds(start.to_datetime()))).as_broadcast(start.week))
    time = {
        "time_flag": _TIME_IS_VALID,
        "sent_week": start.week - _FIRST_WEEK,
        "sent_s": start.tow_s,
    }
    return _pack(_TYPE | _LAYOUTS[kind], values | time | {"type": kind})


def page_bits(word: int) -> int:
    """The 240 bits of the nominal page that carries a word."""
    even, odd = word >> 16, (2 << 16 | word & 0xFFFF) << 64
    return (even << 6 + 82 | odd) << 38 | _crc(even << 82 | odd) << 14


def encode_page(bits: int) -> NDArray[np.uint8]:
    """The 500 symbols of a page's 240 bits."""
    parts = np.unpackbits(np.frombuffer(bits.to_bytes(30), np.uint8)).reshape(2, _PART_BITS)
    coded = [convolutional.encode(part).reshape(_INTERLEAVER).T.ravel() for part in parts]
    return np.concatenate([SYNC, coded[0], SYNC, coded[1]])


def decode_parts(llr: Floats) -> list[int]:
    """The likeliest 120 bits of each row of 250 soft symbols."""
    coded = llr[:, len(SYNC) :].reshape(-1, *_INTERLEAVER[::-1]).transpose(0, 2, 1)
    bits = convolutional.decode(coded.reshape(len(llr), -1))
    return [int.from_bytes(row.tobytes()) for row in np.packbits(bits, axis=1)]


def page_word(even: int, odd: int) -> int | None:
    """The word in two parts of 120 bits; None unless they are a nominal page with a right CRC."""
    if even >> 118 != 0 or odd >> 118 != 2:
        return None
    if _crc(even >> 6 << 82 | odd >> 38) != odd >> 14 & 0xFFFFFF:
        return None
    return even >> 6 << 16 | odd >> 102 & 0xFFFF


def word_type(word: int) -> int:
    """The word's type, from 0 to 63."""
    return int(_unpack(_TYPE, word)["type"])


def word_issue(word: int) -> int:
    """The issue of data of one of the `EPHEMERIS_WORDS`."""
    return int(_unpack(_ISSUE, word)["iode"])


def decode_time(word: int) -> tuple[int | None, int | None]:
    """The GPS week and the second of week at which the word's page began, where it holds them."""
    values = _unpack(_LAYOUTS.get(word_type(word), {}), word)
    if values.get("time_flag", _TIME_IS_VALID) != _TIME_IS_VALID:
        return None, None
    if values.get("sent_s", WEEK_S) >= WEEK_S:
        return None, None
    week = values.get("sent_week")
    return None if week is None else week + _FIRST_WEEK, values["sent_s"]


def decode_health(word: int) -> int:
    """The flags in word 5, in RINEX's order."""
    values = _unpack(_LAYOUTS[HEALTH_WORD], word)
    return sum(values[name] << shift for name, shift in _HEALTH_SHIFTS.items())


def decode_ephemeris(prn: int, words: Mapping[int, int], sent: GpsTime) -> Ephemeris | None:
    """The ephemeris in words 1 to 5, by type; None if they are not one set of that satellite."""
    if len({word_issue(words[kind]) for kind in EPHEMERIS_WORDS}) > 1:
        return None
    values: dict[str, Any] = {}
    for kind in (*EPHEMERIS_WORDS, HEALTH_WORD):
        values |= _unpack(_LAYOUTS[kind], words[kind])
    if values["prn"] != prn or max(values["toe_s"], values["toc_s"]) >= WEEK_S:
        return None
    for name in ("sent_week", "sent_s", *_HEALTH_SHIFTS):
        del values[name]
    week = sent.nearest(values["toe_s"]).week
    ephemeris = Ephemeris(
        **values,
        system=System.GALILEO,
        week=week,
        health=decode_health(words[HEALTH_WORD]),
        iodc=values["iode"],
        transmit_tow_s=sent - GpsTime(week, 0.0),
    )
    return ephemeris if ephemeris.is_orbit else None


def decode_utc(word: int, week: int) -> Utc:
    """The parameters in word 6, heard in the full `week`."""
    values = _unpack(_LAYOUTS[UTC_WORD], word)
    del values["sent_s"]
    for name in ("week", "future_week"):
        values[name] = full_week(values[name], week, 256)
    return Utc(**values)


def as_sent(ephemeris: Ephemeris) -> Ephemeris:
    """The ephemeris with its numbers rounded as the message rounds them."""
    fields = {n: f for kind in (*EPHEMERIS_WORDS, HEALTH_WORD) for n, f in _LAYOUTS[kind].items()}
    return replace(ephemeris, **rounded(fields, vars(ephemeris)))


def _crc(bits: int) -> int:
    remainder = bits << 24
    while (excess := remainder.bit_length() - 25) >= 0:
        remainder ^= _CRC_POLYNOMIAL << excess
    return remainder
