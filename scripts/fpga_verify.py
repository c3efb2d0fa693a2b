"""Simulate the 256-point core against the bit-true model, and check its frame rate.

Usage: python scripts/fpga_verify.py [icarus|verilator]
"""

import sys

from receiver.errors import InputError
from receiver.fpga.design import Design
from receiver.fpga.verify import verify


def main():
    design = Design(points=256, lanes=256)
    try:
        verdict = verify(design, *sys.argv[1:2])
    except InputError as error:
        sys.exit(str(error))
    print(verdict)
    if not verdict.passed or verdict.frame_cycles != design.frame_cycles:
        sys.exit(1)


if __name__ == "__main__":
    main()
