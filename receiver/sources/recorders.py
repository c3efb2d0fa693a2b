"""The names that `--format` takes: layouts, and recorders with their habits."""

from receiver.config.text import canonical, choices
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.sources.layouts import PRESETS, BitOrder, Coding, SampleLayout, with_options
from receiver.sources.unpacking import SampleFormat, byte_table_format

_POCKETSDR_NIBBLES = SampleLayout(True, 2, Coding.SIGN_MAGNITUDE, BitOrder.LOW)
POCKETSDR_RAW = {
    "raw8": replace(_POCKETSDR_NIBBLES, channels=2),
    "raw16": replace(_POCKETSDR_NIBBLES, channels=4),
    "raw16i": replace(_POCKETSDR_NIBBLES, channels=8, is_complex=False),
    "raw32": replace(_POCKETSDR_NIBBLES, channels=8),
}

# A GN3S sends the codes 0 to 3, for +1 -1 +3 -3, and its driver stores signed bytes of ±1 and ±3.
# One table reads both, as the bytes 1 and 3 agree once the stored values are negated, which only
# turns every carrier by half a cycle.
_GN3S = byte_table_format("gn3s", [*(1, -1, 3, -3) * 63, 1, 3, 3, 1])


@frozen
class Convention:
    """A layout with the settings that its recorder uses unless told otherwise."""

    layout: SampleLayout
    sample_rate_hz: float | None = None
    if_hz: float | None = None
    conjugate: bool | None = None
    also: tuple[str, ...] = ()  # its other formats, which metadata may name
    name: str | None = None  # of the format, where the recorder has its own

    def format(self, channel: int = 0) -> SampleFormat:
        """The unpacker of one channel, counted from 0."""
        if self.name == _GN3S.name:
            return replace(_GN3S, header_bytes=self.layout.header)
        unpacker = self.layout.format(channel)
        return replace(unpacker, name=self.name or unpacker.name)


_RECORDERS = {
    "rtl-sdr": Convention(PRESETS["cu8"], 2.048e6),
    "hackrf": Convention(PRESETS["ci8"], also=("cu8",)),
    "bladerf": Convention(PRESETS["ci16"], also=("ci8",)),
    "uhd": Convention(PRESETS["ci16"], also=("cf32", "cf64")),
    "uhd-float": Convention(PRESETS["cf32"]),
    "gnuradio": Convention(PRESETS["cf32"]),
    "gqrx": Convention(PRESETS["cf32"]),
    "gps-sdr-sim": Convention(PRESETS["ci16"], 2.6e6, also=("ci8", "ci1")),
    "gps-sdr-sim-8": Convention(PRESETS["ci8"], 2.6e6),
    "gps-sdr-sim-1": Convention(PRESETS["ci1"], 2.6e6),
    "pocketsdr": Convention(PRESETS["ci8"], conjugate=True, also=("ri8", "ci16", *POCKETSDR_RAW)),
    "gn3s": Convention(PRESETS["ri8"], 16.368e6, 4.092e6, name=_GN3S.name),
} | {
    name: Convention(layout, conjugate=layout.is_complex, name=name)
    for name, layout in POCKETSDR_RAW.items()
}

_OTHER_NAMES = {
    "hackrf": "hackrf_transfer",
    "uhd": "usrp",
    "gn3s": "sige sige-gn3s gn3s-v3",
    "pocketsdr": "int8x2 pocketsdr-int8x2",
    "ci4": "cs4 sc4",
    "ci8": "cs8 sc8 ibyte cbyte",
    "ci12": "cs12",
    "ci16": "cs16 sc16 sc16q11 ishort cshort",
    "cf32": "fc32 complex64 gr_complex cfile",
    "cf64": "fc64 complex128",
    "ri8": "int8 pocketsdr-int8",
    "ci2": "ci2-iq",
    "uhd-float": "usrp-float",
} | {name: f"pocketsdr-{name}" for name in POCKETSDR_RAW}

_KNOWN = {name: Convention(layout) for name, layout in PRESETS.items()} | _RECORDERS
_BY_SPELLING = (
    {canonical(name): value for name, value in _KNOWN.items()}
    | {f"{canonical(name)}le": _KNOWN[name] for name in PRESETS if "_" not in name}
    | {canonical(o): _KNOWN[name] for name, others in _OTHER_NAMES.items() for o in others.split()}
)


def convention(text: str) -> Convention:
    """What `--format text` means: a name, and after each colon an option of its layout."""
    name, *options = text.split(":")
    if canonical(name) not in _BY_SPELLING:
        usual = [key for key in _KNOWN if not key.endswith("_be")]
        raise InputError(f"unknown format {name[:60]!r} (--format); {choices(name, usual)}")
    named = _BY_SPELLING[canonical(name)]
    layout = with_options(named.layout, options)
    if layout == named.layout:
        return named
    is_same_packing = layout == replace(named.layout, header=layout.header)
    return replace(named, layout=layout, also=(), name=named.name if is_same_packing else None)


def layout_named(name: str) -> SampleLayout | None:
    """The layout behind the name of a SampleFormat, unless only metadata can describe it."""
    try:
        return convention(name).layout
    except InputError:
        return None
