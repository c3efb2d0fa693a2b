"""Synthesise the core with Yosys for Xilinx 7-series and count what it uses.

Usage: python scripts/fpga_synthesis.py [--points 256] [--lanes 256]
At 256 points it exits with 1 unless the core beats the paper's DSP and LUT counts.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from receiver.fpga.design import Design
from receiver.fpga.export import CORE_FILE, export

PAPER = {"DSPs": 1228, "LUTs": 102_959, "Registers": 61_936, "Block RAMs": 23, "Cycles": 564}

# What one cell takes. Inverters, shift registers and distributed RAM occupy LUTs too.
COSTS = {
    "DSPs": {"DSP48E1": 1},
    "LUTs": {f"LUT{inputs}": 1 for inputs in range(1, 7)}
    | {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4}
    | {"RAM64X1D": 2, "RAM128X1D": 4, "RAM64X1S": 1, "RAM128X1S": 2, "RAM256X1S": 4},
    "Registers": {"FDRE": 1, "FDSE": 1, "FDCE": 1, "FDPE": 1},
    "Block RAMs": {"RAMB36E1": 1, "RAMB18E1": 0.5},
}
FREE = {"CARRY4", "MUXF7", "MUXF8", "BUFG", "IBUF", "OBUF"}


def synthesise(design):
    """The count of each cell type, and the version of Yosys."""
    with TemporaryDirectory() as folder:
        export(design, Path(folder))
        script = (
            f"read_verilog {CORE_FILE}; synth_xilinx -family xc7 -flatten -top frft_core; "
            "tee -o cells.json stat -json"
        )
        subprocess.run(["yosys", "-q", "-q", "-p", script], cwd=folder, check=True)
        report = json.loads((Path(folder) / "cells.json").read_text())
    return report["modules"]["\\frft_core"]["num_cells_by_type"], report["creator"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=256)
    parser.add_argument("--lanes", type=int)
    options = parser.parse_args()
    if shutil.which("yosys") is None:
        sys.exit("Yosys is not installed; on Debian or Ubuntu run: sudo apt-get install yosys")
    design = Design(options.points, options.lanes or options.points)
    cells, version = synthesise(design)
    print(version, cells, sep="\n")
    if unknown := set(cells).difference(FREE, *COSTS.values()):
        sys.exit(f"add these cells to COSTS: {sorted(unknown)}")
    used = {
        resource: sum(cost * cells.get(cell, 0) for cell, cost in costs.items())
        for resource, costs in COSTS.items()
    }
    used["Cycles"] = design.frame_cycles
    print(f"{'':12}{'This core':>10}{'Paper':>10}")
    for resource, count in used.items():
        print(f"{resource:12}{count:>10,}{PAPER[resource]:>10,}")
    smaller = used["DSPs"] < PAPER["DSPs"] and used["LUTs"] < PAPER["LUTs"]
    if design.points == design.lanes == 256 and not (smaller and used["Cycles"] <= PAPER["Cycles"]):
        sys.exit("the core does not beat the paper's")


if __name__ == "__main__":
    main()
