"""The exported Verilog against the bit-true model."""

import os
import re
import shutil
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from receiver.cli.app import build_app
from receiver.dsp import frft
from receiver.dsp.fixed_point import Arithmetic, Rounding
from receiver.errors import InputError
from receiver.fpga.design import Design
from receiver.fpga.export import export
from receiver.fpga.vectors import paper_chirp
from receiver.fpga.verify import verify, verify_folder

pytest.importorskip("amaranth", reason="the extra 'fpga' is not installed")

needs_icarus = pytest.mark.skipif(
    not shutil.which("iverilog") and not os.environ.get("CI"), reason="iverilog is not installed"
)
SMALL = Design(points=8, lanes=8)


def command(*words):
    return CliRunner().invoke(build_app(), ["fpga", *map(str, words)], catch_exceptions=False)


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("core") / "my core"
    assert command("export", "--points", 8, "--out", folder).exit_code == 0
    return folder


@pytest.fixture
def exported(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "my core")


@needs_icarus
def test_a_small_core_gives_the_models_bits_at_full_rate():
    result = command("verify", "--points", 16)
    assert result.exit_code == 0
    assert "PASS: 0 bits differ from the model in 480 output words" in result.stdout
    assert "every 32 cycles" in result.stdout


@needs_icarus
@pytest.mark.parametrize(
    "design",
    [
        Design(13, 5, 0.63, Arithmetic(rounding=Rounding.TRUNCATE, saturate=False)),
        Design(6, 1, 1.31, Arithmetic(10, 6, Rounding.HALF_UP)),
    ],
    ids=["odd length, short last block, wrapping", "one lane, short words"],
)
def test_other_parameters_give_the_models_bits(design):
    verdict = verify(design, "icarus")
    assert verdict.passed, verdict.faults
    assert verdict.overflows > 0
    assert verdict.frame_cycles == design.frame_cycles


@needs_icarus
@pytest.mark.parametrize("name", ["rom_sinc.hex", "rom_chirp_ac_0.8.hex", "rom_chirp_b_1.06.hex"])
def test_one_flipped_bit_in_a_rom_image_fails(exported, name):
    words = (exported / name).read_text().split()
    words[5] = f"{int(words[5], 16) ^ 1:09x}"
    (exported / name).write_text("\n".join(words))
    result = command("verify", "--from", exported)
    assert result.exit_code == 1
    assert re.match(r"FAIL: [1-9]\d* bits differ", result.stdout)


@needs_icarus
def test_one_flipped_bit_in_the_power_up_rom_fails(exported):
    assert verify_folder(exported).passed
    core = exported / "frft_core.v"
    word = r"(chirp_b_rom\[7\] = 36'h)(\w+)"
    core.write_text(re.sub(word, lambda m: f"{m[1]}{int(m[2], 16) ^ 1:x}", core.read_text()))
    verdict = verify_folder(exported)
    assert not verdict.passed
    assert verdict.differing_bits > 0


@needs_icarus
@pytest.mark.parametrize("name", ["expected.hex", "input.hex", "rom_sinc.hex"])
def test_an_emptied_file_does_not_pass(exported, name):
    (exported / name).write_text("")
    assert not verify_folder(exported).passed


def test_the_vectors_hold_the_transform(pristine):
    def first_frame(name):
        words = np.array([int(line, 16) for line in (pristine / name).read_text().split()[:8]])
        real, imag = ((part + 2**23) % 2**24 - 2**23 for part in (words, words >> 24))
        return (real + 1j * imag) / 2**21

    assert first_frame("input.hex") == pytest.approx(paper_chirp(8), abs=1e-6)
    assert first_frame("expected.hex") == pytest.approx(frft(paper_chirp(8), 1.06), abs=1e-4)


def test_export_overwrites_only_when_asked(tmp_path):
    (tmp_path / "input.hex").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        export(SMALL, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]
    assert command("export", "--points", 4, "--out", tmp_path, "--overwrite").exit_code == 0
    assert (tmp_path / "input.hex").read_text() != "mine"
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_missing_simulator_gets_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt-get install iverilog"):
        verify(SMALL)
    with pytest.raises(InputError, match="apt-get install verilator"):
        verify(SMALL, "verilator")


def test_a_missing_extra_gets_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "amaranth", None)
    with pytest.raises(InputError, match=re.escape("frft-receiver[fpga]")):
        export(SMALL, tmp_path / "core")
    assert not (tmp_path / "core").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--points 0", "points must be"),
        ("--points 1000000", "points must be"),
        ("--points 8 --lanes 9", "lanes must be"),
        ("--points 8 --order nan", "order must be"),
        ("--points 8 --rounding up", "rounding must be"),
        ("--points 8 --simulator other", "simulator must be"),
        ("--points 8 --from .", "either"),
        ("", "either"),
    ],
)
def test_bad_options_are_named(words, cause):
    with pytest.raises(InputError, match=cause):
        command("verify", *words.split())


def test_a_file_is_no_folder_to_export_to(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot write"):
        export(SMALL, tmp_path / "file")
