"""Runs exported Verilog in a simulator against the bit-true model's vectors."""

import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from receiver.errors import InputError
from receiver.fpga.design import Design
from receiver.fpga.export import CORE_FILE, TESTBENCH_FILE, export
from receiver.frozen import frozen

# Each simulator's programs, and the Debian packages that hold them.
_SIMULATORS = {
    "icarus": (("iverilog", "vvp"), "iverilog"),
    "verilator": (("verilator", "make", "g++"), "verilator make g++"),
}
_MOST_ICARUS_POINTS = 64  # above this, Verilator earns back the time it takes to compile
_SUMMARY = re.compile(
    r"^(PASS|FAIL) words=(\d+) differing_bits=(\d+) overflows=(\d+) "
    r"frame_cycles=(\d+) latency_cycles=(\d+)$",
    re.MULTILINE,
)


@frozen
class Verdict:
    """What the testbench saw. `latency_cycles` runs from a frame's first input to last output."""

    passed: bool
    words: int
    differing_bits: int
    overflows: int
    frame_cycles: int
    latency_cycles: int
    faults: tuple[str, ...]
    simulator: str


def verify(design: Design, simulator: str | None = None) -> Verdict:
    """Export `design` to a temporary folder and simulate that."""
    simulator = _find_simulator(simulator, large=design.points > _MOST_ICARUS_POINTS)
    with TemporaryDirectory() as folder:
        export(design, Path(folder))
        return verify_folder(Path(folder), simulator)


def verify_folder(folder: Path, simulator: str | None = None) -> Verdict:
    """Simulate an export as it stands. Nothing is written to `folder`."""
    simulator = _find_simulator(simulator)
    for name in (CORE_FILE, TESTBENCH_FILE, "input.hex", "expected.hex"):
        if not (folder / name).is_file():
            raise InputError(f"{folder / name} is missing: make it with `receiver fpga export`")
    with TemporaryDirectory() as build:
        sources = [CORE_FILE, TESTBENCH_FILE]
        program = str(Path(build) / "core")
        if simulator == "icarus":
            _run(["iverilog", "-g2005", "-o", program, *sources], folder)
            output = _run(["vvp", "-n", program], folder)
        else:
            # Compiling takes longer than running, so the C++ is not optimised.
            options = ["--binary", "-Wno-fatal", "-MAKEFLAGS", "OPT_FAST=-O0", "--Mdir", build]
            _run(["verilator", *options, "--top", "frft_core_tb", "-o", "core", *sources], folder)
            output = _run([program], folder)
    summary = _SUMMARY.search(output)
    if summary is None:
        raise InputError(f"the simulation ended without a verdict; export again:\n{output[-2000:]}")
    words, differing_bits, overflows, frame_cycles, latency_cycles = map(int, summary.groups()[1:])
    faults = tuple(re.findall(r"^FAULT (.*)$", output, re.MULTILINE))
    passed = summary[1] == "PASS"
    return Verdict(
        passed, words, differing_bits, overflows, frame_cycles, latency_cycles, faults, simulator
    )


def _find_simulator(wanted: str | None, large: bool = False) -> str:
    if wanted is not None and wanted not in _SIMULATORS:
        raise InputError(f"simulator must be {' or '.join(_SIMULATORS)}, not {wanted!r}")
    candidates = [wanted] if wanted else list(_SIMULATORS)[:: -1 if large else 1]
    for name in candidates:
        if all(shutil.which(program) for program in _SIMULATORS[name][0]):
            return name
    commands = ", or ".join(f"`sudo apt-get install {_SIMULATORS[name][1]}`" for name in candidates)
    raise InputError(f"the Verilog simulator is not installed; on Debian or Ubuntu run {commands}")


def _run(command: list[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        detail = (done.stdout + done.stderr)[-2000:].strip()
        raise InputError(f"{Path(command[0]).name} failed on the files in {folder}:\n{detail}")
    return done.stdout
