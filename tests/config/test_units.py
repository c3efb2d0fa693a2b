"""Quantities and PRN lists as people type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.config.units import parse_prns, parse_quantity


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("4e6", "rate_hz", 4e6),
        ("4MHz", "rate_hz", 4e6),
        ("16.367667 mhz", "rate_hz", 16_367_667),
        ("2.048M", "rate_hz", 2_048_000),
        ("2.6 Msps", "rate_hz", 2.6e6),
        ("4_000_000", "rate_hz", 4e6),
        ("−48.75 kHz", "if_hz", -48_750),
        ("20 ms", "cpi_s", 0.02),
        ("2min", "start_s", 120),
        ("51.5 Hz/s", "doppler_rate_hz_s", 51.5),
        ("45 dB-Hz", "cn0_dbhz", 45),
        ("1.5km", "height_m", 1500),
    ],
)
def test_spellings(text, key, value):
    assert parse_quantity(text, key) == value


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("4 ms", "rate_hz"),
        ("1,024", "cpi_s"),
        ("nan", "cpi_s"),
        ("", "cpi_s"),
        ("3 ms", "speed_m_s"),
    ],
)
def test_refusals(text, key):
    with pytest.raises(ValueError, match=repr(text)):
        parse_quantity(text, key)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives(value):
    assert parse_quantity(f"{value!r} Hz", "if_hz") == value


@given(st.sets(st.integers(1, 32), min_size=1))
def test_every_prn_list_survives(prns):
    assert parse_prns(", ".join(map(str, prns))) == tuple(sorted(prns))


def test_prn_ranges():
    assert parse_prns("9,G01, 5 - 7") == (1, 5, 6, 7, 9)
    for text, message in (("0", "1 to 32"), ("1-999", "1 to 32"), ("9-5", "5-9"), ("x", "1,5-9")):
        with pytest.raises(ValueError, match=message):
            parse_prns(text)
