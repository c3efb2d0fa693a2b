"""`receiver fpga export` and `receiver fpga verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from receiver.errors import InputError

if TYPE_CHECKING:
    from receiver.fpga.design import Design

_POINTS_HELP = "Samples in a frame, from 4 to 1024."
_Lanes = Annotated[
    int | None,
    typer.Option(help="Complex multipliers in the convolution. [default: one for each point]"),
]
_Order = Annotated[
    float | None, typer.Option(help="Order in the ROMs at power-up, 0.5 to 1.5. [default: 1.06]")
]
_DataBits = Annotated[int | None, typer.Option(help="Bits in a real sample. [default: 24]")]
_CoefficientBits = Annotated[int | None, typer.Option(help="Bits in a real tap. [default: 18]")]
_Rounding = Annotated[
    str | None, typer.Option(help="truncate, half-up or half-even. [default: half-even]")
]
_Wrap = Annotated[bool, typer.Option("--wrap", help="Let overflows wrap instead of saturating.")]


def register(app: typer.Typer) -> None:
    """Add the `fpga` group."""
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    group.command("export")(_export)
    group.command("verify")(_verify)
    app.add_typer(group, name="fpga", help="Export or verify the FRFT core in Verilog.")


def _export(
    points: Annotated[int, typer.Option(help=_POINTS_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder to write to.")],
    lanes: _Lanes = None,
    order: _Order = None,
    data_bits: _DataBits = None,
    coefficient_bits: _CoefficientBits = None,
    rounding: _Rounding = None,
    wrap: _Wrap = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier export.")
    ] = False,
) -> None:
    """Write the core as Verilog, with ROM images, test vectors and a testbench."""
    from receiver.fpga.export import export

    design = _design(points, lanes, order, data_bits, coefficient_bits, rounding, wrap)
    names = export(design, out, overwrite)
    print(f"Wrote {names[0]} and {len(names) - 1} more files to {out}.")
    print(f"The core takes a frame of {points} points every {design.frame_cycles} cycles.")


def _verify(
    points: Annotated[int | None, typer.Option(help=_POINTS_HELP)] = None,
    folder: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Check this export, not a new one.")
    ] = None,
    lanes: _Lanes = None,
    order: _Order = None,
    data_bits: _DataBits = None,
    coefficient_bits: _CoefficientBits = None,
    rounding: _Rounding = None,
    wrap: _Wrap = False,
    simulator: Annotated[
        str | None, typer.Option(help="icarus or verilator. [default: the faster one installed]")
    ] = None,
) -> None:
    """Simulate the Verilog against the bit-true model; exit with 1 if any bit differs."""
    from receiver.fpga.verify import verify, verify_folder

    choices = (lanes, order, data_bits, coefficient_bits, rounding)
    if folder is None and points is not None:
        verdict = verify(_design(points, *choices, wrap), simulator)
    elif folder is not None and not wrap and all(value is None for value in (points, *choices)):
        verdict = verify_folder(folder, simulator)
    else:
        raise InputError("give either --points N with the core's options, or --from DIR alone")
    print(
        f"{'PASS' if verdict.passed else 'FAIL'}: {verdict.differing_bits} bits differ from the "
        f"model in {verdict.words} output words ({verdict.simulator})."
    )
    for fault in verdict.faults:
        print(f"  {fault}")
    if not verdict.passed:
        raise typer.Exit(1)
    print(f"Both count {verdict.overflows} overflows on the frames that exceed the range.")
    print(
        f"One transform every {verdict.frame_cycles} cycles; "
        f"{verdict.latency_cycles} cycles from first input to last output."
    )


def _design(
    points: int,
    lanes: int | None,
    order: float | None,
    data_bits: int | None,
    coefficient_bits: int | None,
    rounding: str | None,
    wrap: bool,
) -> "Design":
    from receiver.dsp.fixed_point import Arithmetic
    from receiver.fpga.design import Design

    formats = _given(data_bits=data_bits, coefficient_bits=coefficient_bits, rounding=rounding)
    arithmetic = Arithmetic(saturate=not wrap, **formats)
    return Design(
        points, points if lanes is None else lanes, arithmetic=arithmetic, **_given(order=order)
    )


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
