"""Byte conventions of the raw formats and the recorders."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.sources.layouts import PRESETS, BitOrder, Coding, Endian, PairOrder, SampleLayout
from receiver.sources.reader import Decoder
from receiver.sources.recorders import convention
from receiver.sources.words import decoded

CASES = [
    ("cu8", bytes([0, 255, 128, 127]), [-127.5 + 127.5j, 0.5 - 0.5j]),
    ("rtl-sdr", bytes([130, 120]), [2.5 - 7.5j]),
    ("ci8", bytes([1, 255, 128, 127]), [1 - 1j, -128 + 127j]),
    ("HackRF", bytes([3, 254]), [3 - 2j]),
    ("ci16", struct.pack("<2h", -32768, 258), [-32768 + 258j]),
    ("bladerf", struct.pack("<2h", 2047, -2048), [2047 - 2048j]),
    ("uhd", struct.pack("<2h", 5, -6), [5 - 6j]),
    ("uhd-float", struct.pack("<2f", 0.5, -0.25), [0.5 - 0.25j]),
    ("gps-sdr-sim", struct.pack("<2h", 300, -7), [300 - 7j]),
    ("gps-sdr-sim-8", bytes([9, 247]), [9 - 9j]),
    ("ci16_be", struct.pack(">2h", -2, 258), [-2 + 258j]),
    ("ci24", bytes([1, 2, 3, 255, 255, 255]), [0x030201 - 1j]),
    ("cf32", struct.pack("<2f", 1.5, -2), [1.5 - 2j]),
    ("cf64", struct.pack("<2d", 1.5, -2), [1.5 - 2j]),
    ("ri8", bytes([3, 253]), [3, -3]),
    ("ri16", struct.pack("<2h", 1000, -1), [1000, -1]),
    ("rf32", struct.pack("<2f", 0.125, -8), [0.125, -8]),
    ("ci1", bytes([0b10_01_11_00]), [1 - 1j, -1 + 1j, 1 + 1j, -1 - 1j]),
    ("ri2", bytes([0b11_10_01_00]), [1, 3, -3, -1]),
    ("ci2", bytes([0b11_10_01_00]), [1 + 3j, -3 - 1j]),
    ("ci2-qi", bytes([0b11_10_01_00]), [3 + 1j, -1 - 3j]),
    ("gn3s", bytes([0, 1, 2, 3]), [1, -1, 3, -3]),
    ("gn3s", np.int8([1, -1, 3, -3]).tobytes(), [-1, 1, -3, 3]),
    ("ci4", bytes([0x1F, 0x87]), [3 - 1j, -15 + 15j]),
    ("cs12", bytes([0x23, 0xE1, 0xFF]), [0x123 - 2j]),
    ("ci12:first=high", bytes([0x12, 0x3F, 0xFE]), [0x123 - 2j]),
    ("ri12:slot=16", bytes([0xFE, 0x0F]), [-2]),
    ("ri2:coding=magnitude-sign:first=high", bytes([0b00_01_10_11]), [1, -1, 3, -3]),
    ("ri1:word=16", bytes([0x01, 0xC0]), [1, 1, *[-1] * 13, 1]),
    ("ci2:first=high:order=bitwise", bytes([0b01_10_10_11]), [3 - 3j, -1 + 3j]),
    ("ci8:channels=2:header=1", bytes([9, 1, 2, 3, 4, 5, 6, 7, 8]), [1 + 2j, 5 + 6j]),
    ("CI8 : Order = QI", bytes([1, 2]), [2 + 1j]),
    ("pocketsdr", bytes([1, 3]), [1 - 3j]),
    ("RAW8", bytes([0b0000_10_01, 0b0000_00_11]), [3 + 1j, -3 - 1j]),
]


@pytest.mark.parametrize(("name", "data", "expected"), CASES, ids=[case[0] for case in CASES])
def test_known_bytes(read, tmp_path, name, data, expected):
    (tmp_path / "x").write_bytes(data)
    got = read(tmp_path / "x", format=name, sample_rate_hz=16e6, if_hz=4e6)
    assert got.samples.tolist() == expected
    assert got.samples.dtype == (np.complex64 if got.info.is_complex else np.float32)
    assert got.info.n_samples == len(expected)


@pytest.mark.parametrize(
    ("name", "rate_hz", "if_hz"),
    [("rtl_sdr", 2.048e6, 0), ("gps-sdr-sim", 2.6e6, 0), ("sige", 16.368e6, 4.092e6)],
)
def test_a_recorder_brings_its_defaults_and_says_so(read, tmp_path, name, rate_hz, if_hz):
    (tmp_path / "x").write_bytes(bytes(range(4)))
    info = read(tmp_path / "x", format=name).info
    assert (info.sample_rate_hz, info.if_hz) == (rate_hz, if_hz)
    assert "default rate" in info.warnings[0]


@pytest.mark.parametrize(
    ("slip", "meant"), [("cf23", "cf32"), ("hakrf", "hackrf"), ("ci61", "ci1")]
)
def test_a_slip_gets_the_nearest_name(slip, meant):
    with pytest.raises(InputError, match=f"'{slip}'.*did you mean {meant}"):
        convention(slip)


@given(st.sampled_from(sorted(PRESETS)), st.binary(max_size=200), st.integers(0, 20))
def test_decoding_is_the_same_in_two_parts(name, data, units):
    layout, raw = PRESETS[name].format(), np.frombuffer(data, np.uint8)
    raw = raw[: raw.size // layout.unit_bytes * layout.unit_bytes]
    cut = units * layout.unit_bytes
    parts = np.concatenate([layout.unpack(raw[:cut]), layout.unpack(raw[cut:])])
    assert parts.tobytes() == layout.unpack(raw).tobytes()
    assert decoded(Decoder(layout, as_words=True)(raw)).tobytes() == Decoder(layout)(raw).tobytes()
    assert Decoder(layout)(raw).size == raw.size // layout.unit_bytes * layout.unit_samples


@st.composite
def layouts(draw):
    is_complex, bits = draw(st.booleans()), draw(st.sampled_from([1, 2, 3, 4, 8, 12, 16]))
    word = draw(st.sampled_from([8, 16, 32, 64]))
    return SampleLayout(
        is_complex,
        bits,
        Coding.TWOS,
        draw(st.sampled_from(BitOrder)),
        word,
        draw(st.sampled_from(Endian)),
        draw(st.sampled_from(PairOrder)) if is_complex else PairOrder.IQ,
        draw(st.sampled_from([0, 0, bits + 2, 16])),
        draw(st.sampled_from([0, 0, 4])),
        draw(st.integers(1, 3)),
    )


def written(layout, values):
    """`values[sample, channel, part]` packed through strings of bits, in the order of reading."""
    step = 1 if layout.first is BitOrder.HIGH else -1
    stream = ""
    for sample in values.reshape(-1, values.shape[2]).tolist():
        parts = [f"{v % 2**layout.bits:0{layout.slot or layout.bits}b}"[::step] for v in sample]
        if layout.order is PairOrder.BITWISE:
            parts = map("".join, zip(*parts, strict=True))
        stream += "".join(reversed(parts) if layout.order is PairOrder.QI else parts)
    used = layout.word - layout.spare
    words = (int(stream[at : at + used][::step], 2) for at in range(0, len(stream), used))
    return b"".join(word.to_bytes(layout.word // 8, layout.endian) for word in words)


@settings(deadline=None, derandomize=True)
@given(layouts())
def test_any_layout_reads_back_what_a_plain_packer_wrote_and_survives_its_name(layout):
    half, shape = 2 ** (layout.bits - 1), (layout.channels, 1 + layout.is_complex)
    values = np.random.default_rng(0).integers(-half, half, (layout.word - layout.spare, *shape))
    raw = np.frombuffer(written(layout, values), np.uint8)
    expected = 2 * values + 1 if layout.bits <= 4 else values
    for channel in range(layout.channels):
        assert layout.format(channel).unpack(raw).tolist() == expected[:, channel].ravel().tolist()
        samples = decoded(Decoder(layout.format(channel), as_words=True)(raw))
        assert samples.view(np.float32).tolist() == expected[:, channel].ravel().tolist()
    assert convention(layout.name).layout == layout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ci2:chanels=2", "did you mean channels"),
        ("ci2:coding=grey", "did you mean gray"),
        ("ci2:channels=0", "from 1 to 64"),
        ("ci2:header=²", "whole number"),
        ("ci4:slot=2", "cannot hold"),
        ("ci1:spare=8", "leave nothing"),
        ("ri8:order=qi", "real samples"),
        ("ci8:coding=float", "floats have"),
    ],
)
def test_a_bad_option_is_named(text, message):
    with pytest.raises(InputError, match=message):
        convention(text)
