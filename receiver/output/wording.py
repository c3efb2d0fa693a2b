"""How results are named and coloured, in the report and on the terminal."""

from receiver.frontend.interference import Tone
from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite, System
from receiver.multipath.records import Status
from receiver.output.summary import Summary
from receiver.sources.stream import Gap, GapKind

NOTHING_FOUND = "No satellite was found."


@frozen
class Look:
    """A status for readers."""

    label: str
    colour: str
    meaning: str


class _Looks(dict[str, Look]):
    def __missing__(self, status: str) -> Look:
        return Look(status, "#7b8794", "A status of a later release.")


STATUSES = _Looks(
    {
        Status.CLEAN: Look("Clean", "#2e8540", "One path."),
        Status.SEPARATED: Look(
            "Echo separated", "#5b4bb7", "Echoes were found and fitted apart from the LOS."
        ),
        Status.UNRESOLVED: Look(
            "Echo unresolved", "#b86e00", "An echo is too close to fit; sigma covers its bias."
        ),
        Status.DIFFUSE: Look(
            "Diffuse", "#0b7285", "Many weak echoes, too dense to fit one by one, set the sigma."
        ),
        Status.NLOS_ONLY: Look(
            "NLOS only", "#c62828", "The LOS is gone; the TOA is that of the earliest echo."
        ),
        Status.WEAK: Look("Weak", "#7b8794", "Too weak to tell whether there is an echo."),
    }
)

_GAP_CAUSES = {
    GapKind.LOST: "samples were lost",
    GapKind.DECLARED: "the metadata declares a break",
    GapKind.ZEROS: "the samples are zero",
    GapKind.NOT_FINITE: "the samples are not finite",
}


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 fix" or "3 fixes"."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def short_name(satellite: Satellite) -> str:
    """A GPS satellite's PRN, or any other's name in RINEX, such as E11."""
    return str(satellite.prn if satellite.system is System.GPS else satellite)


def long_name(satellite: Satellite) -> str:
    """Such as "PRN 5" or "Galileo E11"."""
    is_gps = satellite.system is System.GPS
    return f"{'PRN' if is_gps else satellite.system.label} {short_name(satellite)}"


def describe_gap(gap: Gap) -> str:
    """One sentence."""
    length = "" if gap.duration_s is None else f" for {1e3 * gap.duration_s:.6g} ms"
    return f"Gap at {gap.time_s:.3f} s: {_GAP_CAUSES.get(gap.kind, gap.kind)}{length}."


def describe_tone(tone: Tone) -> str:
    """One sentence."""
    return (
        f"Interference notched at {tone.frequency_hz / 1e6:.4f} MHz from {tone.start_s:.2f} to "
        f"{tone.end_s:.2f} s, J/N0 {tone.jn0_dbhz:.0f} dB-Hz."
    )


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a file's name cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def headline(summary: Summary) -> str:
    """The run in one sentence."""
    verdicts = summary.satellites
    if not verdicts:
        return NOTHING_FOUND if summary.complete else "No satellite was measured."
    n_echoes = sum(verdict.has_echo for verdict in verdicts)
    return f"{counted(len(verdicts), 'satellite')}, multipath found on {n_echoes or 'none'}."


def figure_text(value: float | None, form: str) -> str:
    """A table's cell, with a dash where there is no value."""
    return "-" if value is None or value != value else format(value, form)
