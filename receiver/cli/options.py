"""The flags that commands share. Each sets one key of the configuration.

    @app.command()
    @with_flags(INPUT_FLAGS, PROCESSING_FLAGS)
    def process(file: str, options: Options) -> None:
        config = options.load()

Values stay text until the loader reads them, so flags and YAML accept the same spellings.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from receiver.cli.flags.flag import Flag
from receiver.cli.flags.input import READING_FLAGS
from receiver.cli.flags.navigation import NAVIGATION_FLAGS
from receiver.cli.flags.output import REPORT_FLAG
from receiver.cli.flags.processing import SEARCH_FLAGS, TRACKING_FLAGS
from receiver.cli.help import GROUPS
from receiver.frozen import frozen

if TYPE_CHECKING:
    from receiver.config.schema import Config

CONFIG_FLAG = Flag("--config", "", "YAML", "Settings. Flags win over them; they win over metadata.")

INPUT_FLAGS = (*READING_FLAGS, CONFIG_FLAG)
PROCESSING_FLAGS = (*SEARCH_FLAGS, *TRACKING_FLAGS, *NAVIGATION_FLAGS, REPORT_FLAG)


@frozen
class Options:
    """The shared flags that the user gave."""

    given: Mapping[Flag, str | bool | list[str]]

    def load(self, path: Path | None = None) -> "Config":
        """The flags laid over the YAML file at `path`, or else the one named by `--config`."""
        from receiver.config.load import load_config

        overrides: dict[str, dict[str, Any]] = {}
        for flag, value in self.given.items():
            if flag is CONFIG_FLAG:
                path = path or Path(str(value))
            else:
                section, key = flag.key.split(".")
                overrides.setdefault(section, {})[key] = value
        return load_config(
            path, overrides, {flag.key: flag.name for flag in self.given if flag.key}
        )


def with_flags(*groups: Iterable[Flag]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags, which reach it as its argument `options`."""
    flags = list(dict.fromkeys(flag for group in groups for flag in group))

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = {flag: arguments.pop(flag.parameter) for flag in flags}
            given = {
                flag: value if flag.metavar else value == flag.sets
                for flag, value in values.items()
                if value not in (None, [], ())
            }
            command(**arguments, options=Options(given))

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [own[name] for name in own if name != "options"] + list(map(_parameter, flags))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(flag: Flag) -> inspect.Parameter:
    option = typer.Option(
        flag.name,
        metavar=flag.metavar,
        help=flag.help,
        show_default=False,
        rich_help_panel=GROUPS.get(flag.key.partition(".")[0]),
    )
    kind = (list[str] if flag.repeats else str if flag.metavar else bool) | None
    return inspect.Parameter(
        flag.parameter,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, option],
    )
