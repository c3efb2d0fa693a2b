"""The `receiver` command."""

import importlib
import pkgutil
import sys

import typer

from receiver.cli import commands
from receiver.errors import InputError


def build_app() -> typer.Typer:
    """Collect every command."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    app.callback(help="A GPS L1 C/A software receiver that separates multipath.")(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    """Run the command line."""
    try:
        build_app()(prog_name="receiver")
    except InputError as error:
        print(f"receiver: {error}", file=sys.stderr)
        sys.exit(2)
