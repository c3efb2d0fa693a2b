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
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from receiver.config.schema import Config


@dataclass(frozen=True)
class Flag:
    """A flag without a `metavar` is a switch, which sets its key to `sets`."""

    name: str
    key: str
    metavar: str | None
    help: str
    sets: bool = True

    @property
    def parameter(self) -> str:
        """Its name among the command's arguments."""
        return "flag_" + self.name.split("/")[0].strip("-").replace("-", "_")


CONFIG_FLAG = Flag("--config", "", "YAML", "Settings. Flags win over them; they win over metadata.")

# fmt: off
INPUT_FLAGS = (
    Flag("--format", "input.format", "NAME",
         "cu8 ci8 ci16 cf32 cf64 ri8 ri16 rf32 ci1 ri2 ci2, or a recorder: rtl-sdr, hackrf, "
         "bladerf, uhd, gps-sdr-sim, pocketsdr, gn3s."),
    Flag("--sample-rate", "input.sample_rate_hz", "HZ", "Samples per second: 4e6 or 4MHz."),
    Flag("--if", "input.if_hz", "HZ", "Where L1 lies in the samples. [complex: 0]"),
    Flag("--conjugate/--no-conjugate", "input.conjugate", None,
         "Negate Q; for real samples, the spectrum is mirrored."),
    Flag("--bandwidth", "input.bandwidth_hz", "HZ", "Two-sided front-end bandwidth. [measured]"),
    Flag("--stream", "input.stream", "NAME", "Stream or channel to read. [the first with L1]"),
    Flag("--start", "input.start_s", "SECONDS", "Time to skip."),
    Flag("--duration", "input.duration_s", "SECONDS", "Time to read. [to the end]"),
    CONFIG_FLAG,
)

SEARCH_FLAGS = (
    Flag("--prn", "processing.prns", "LIST", "Satellites to search for, such as 1,5-9. [all]"),
    Flag("--max-doppler", "processing.max_doppler_hz", "HZ",
         "Half-width of the Doppler search. [widens when needed]"),
    Flag("--deep", "processing.deep", None, "Search longer, for weak signals."),
    Flag("--no-notch", "processing.notch", None, "Leave narrowband interference in.", sets=False),
    Flag("--threads", "processing.threads", "N", "Worker threads. [all cores]"),
)

PROCESSING_FLAGS = (
    *SEARCH_FLAGS,
    Flag("--cpi", "processing.cpi_s", "SECONDS", "Coherent processing interval. [1.024]"),
    Flag("--arithmetic", "processing.arithmetic", "float|fixed",
         "fixed runs the bit-true FPGA model."),
    Flag("--baseline", "processing.baseline", "narrow|wide|double-delta",
         "Discriminator of the conventional DLL."),
    Flag("--nav", "navigation.nav", "RINEX", "Navigation file with the ephemerides."),
    Flag("--no-troposphere", "navigation.troposphere", None,
         "Do not correct for the troposphere.", sets=False),
    Flag("--no-ionosphere", "navigation.ionosphere", None,
         "Do not correct for the ionosphere.", sets=False),
    Flag("--approx-time", "navigation.approx_time", "TIME",
         "GPS time of the first sample, such as 2012-01-26T12:45:58."),
    Flag("--approx-position", "navigation.approx_position", "LAT,LON,HEIGHT",
         "Rough position in degrees and metres, for a snapshot fix."),
    Flag("--elevation-mask", "navigation.elevation_mask_deg", "DEGREES",
         "Leave lower satellites out of the fix."),
    Flag("--smoothing", "navigation.smoothing_s", "SECONDS",
         "Time constant of carrier smoothing; 0 for none."),
    Flag("--no-report", "output.report", None, "Do not draw report.html.", sets=False),
)
# fmt: on


@dataclass(frozen=True)
class Options:
    """The shared flags that the user gave."""

    given: Mapping[Flag, str | bool]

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
                if value is not None
            }
            command(**arguments, options=Options(given))

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [own[name] for name in own if name != "options"] + list(map(_parameter, flags))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(flag: Flag) -> inspect.Parameter:
    option = typer.Option(flag.name, metavar=flag.metavar, help=flag.help, show_default=False)
    kind = (str | None) if flag.metavar else (bool | None)
    return inspect.Parameter(
        flag.parameter,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, option],
    )
