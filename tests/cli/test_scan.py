import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from receiver.cli.commands.scan import register
from receiver.errors import InputError

RATE_HZ = 2.6e6
TIME_S = np.arange(round(0.5 * RATE_HZ)) / RATE_HZ


def carrier(jn0_dbhz, frequency_hz, drift_hz_s=0):
    amplitude = np.sqrt(2 * 10 ** (jn0_dbhz / 10) / RATE_HZ)
    return amplitude * np.exp(2j * np.pi * (frequency_hz + drift_hz_s / 2 * TIME_S) * TIME_S)


def scan(tmp_path, carriers, *flags, real=False):
    noise = np.random.default_rng(1).normal(size=2 * TIME_S.size).view(np.complex128)
    samples = (noise + carriers).astype(np.complex64)
    (samples.real if real else samples).tofile(tmp_path / "in.bin")
    app = typer.Typer()
    register(app)
    layout = ["--format", "rf32" if real else "cf32", "--sample-rate", "2.6MHz"]
    arguments = [str(tmp_path / "in.bin"), *layout, *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_each_time_a_carrier_is_on_is_one_entry(tmp_path):
    gate = (np.abs(TIME_S - 0.15) < 0.05) | (np.abs(TIME_S - 0.38) < 0.07)
    carriers = carrier(90, -5e5, 4e5) + carrier(58, 9e5) + gate * carrier(80, 123456)
    result = json.loads(scan(tmp_path, carriers, "--json", "--if", "1e5", "--start", "0.02"))
    assert result["scanned_s"] == pytest.approx(0.48)
    drifting, faint, first, second = rows = result["interference"]
    times_s = [(row["start_s"], row["end_s"]) for row in rows]
    np.testing.assert_allclose(times_s, [(0.02, 0.5)] * 2 + [(0.1, 0.2), (0.31, 0.45)], atol=0.005)
    np.testing.assert_allclose([row["jn0_dbhz"] for row in rows], [90, 58, 80, 80], atol=1)
    assert (drifting["low_hz"], drifting["high_hz"]) == pytest.approx((-492e3, -300e3), abs=1000)
    assert faint["frequency_hz"] == pytest.approx(9e5, abs=50)
    assert (first["offset_hz"], second["offset_hz"]) == pytest.approx((23456, 23456), abs=20)


def test_the_table_gives_the_offset_at_the_antenna_for_a_mirrored_if(tmp_path):
    table = scan(tmp_path, carrier(90, 7e5), "--if", "6.5e5", "--conjugate", real=True)
    heading, row = table.splitlines()
    assert "From L1 (Hz)" in heading
    assert [float(word) for word in row.split()[2:4]] == pytest.approx([7e5, -5e4], abs=5)


def test_a_clean_recording_says_so(tmp_path):
    assert scan(tmp_path, 0).startswith("No narrowband interference")
    assert json.loads(scan(tmp_path, 0, "--json"))["interference"] == []


def test_too_short_a_recording_is_not_called_clean(tmp_path):
    with pytest.raises(InputError, match="needs 4 ms"):
        scan(tmp_path, carrier(90, 7e5), "--duration", "0.001")
