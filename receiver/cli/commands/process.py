"""`receiver process`."""

from typing import Annotated

import typer

from receiver.cli.options import INPUT_FLAGS, PROCESSING_FLAGS, Options, with_flags
from receiver.cli.run_flags import Out, Overwrite


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("process")(_process)


@with_flags(INPUT_FLAGS, PROCESSING_FLAGS)
def _process(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Samples, their metadata, or - for a pipe.")
    ],
    out: Out,
    options: Options,
    overwrite: Overwrite = False,
) -> None:
    """Turn a recording into paths, TOAs, positions and a report."""
    config = options.load()

    from receiver.cli.progress import watching
    from receiver.cli.results import print_results
    from receiver.pipeline.run import process_recording

    with watching(out) as watch:
        summary = process_recording(file, config, out, overwrite=overwrite, watch=watch)
    print_results(summary, out)
