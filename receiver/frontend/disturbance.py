"""Changes of power that the front end has undone, and how they are listed."""

from collections.abc import Iterable
from enum import StrEnum

from receiver.frozen import frozen, replace

_PAUSE_S = 1.0  # disturbances of one kind that follow within this time are one entry
_LONGEST_ENTRY_S = 60.0  # so that a live run lists a lasting one, too


class DisturbanceKind(StrEnum):
    """What changed."""

    PULSES = "pulses"  # pulses, bursts or a swept jammer; blanked
    GAIN = "gain"  # steps or ramps of the noise level; levelled
    DC = "dc"  # a DC offset that moves; followed and subtracted


@frozen
class Disturbance:
    """A stretch in which the power changed. Times count from the recording's first sample.

    `level_db` is the largest power of the pulses, or of the DC's movement, over the noise. For
    the gain it is the largest change, with its sign. `blanked_s` of samples were set to zero.
    """

    kind: DisturbanceKind
    start_s: float
    end_s: float
    level_db: float
    blanked_s: float = 0.0

    def describe(self) -> str:
        """One sentence."""
        start, end = f"{self.start_s:.3f}", f"{self.end_s:.3f}"
        when = f"at {start} s" if start == end else f"from {start} to {end} s"
        if self.kind == DisturbanceKind.PULSES:
            return (
                f"Pulses or bursts {self.level_db:.0f} dB over the noise were blanked {when}, "
                f"{1e3 * self.blanked_s:.3g} ms in all."
            )
        if self.kind == DisturbanceKind.GAIN:
            return f"The gain changed by up to {self.level_db:+.1f} dB {when}, and was levelled."
        return (
            f"A wandering DC offset, {self.level_db:+.0f} dB against the noise, was removed {when}."
        )


WARNINGS = {
    DisturbanceKind.PULSES: "Interference in pulses or bursts was found and blanked; "
    "`receiver scan` lists it.",
    DisturbanceKind.GAIN: "The gain or the noise level changes, and was levelled; "
    "`receiver scan` lists where.",
    DisturbanceKind.DC: "The DC offset wanders, and was removed; `receiver scan` lists where.",
}


class DisturbanceLog:
    """Joins the disturbances of consecutive chunks."""

    def __init__(self) -> None:
        self._open: dict[DisturbanceKind, Disturbance] = {}

    def add(self, parts: Iterable[Disturbance], end_s: float) -> list[Disturbance]:
        """Take those of a chunk that ends at `end_s`; return the entries that are over."""
        for part in parts:
            whole = self._open.get(part.kind)
            self._open[part.kind] = part if whole is None else _joined(whole, part)
        over = [
            whole
            for whole in self._open.values()
            if end_s > min(whole.end_s + _PAUSE_S, whole.start_s + _LONGEST_ENTRY_S)
        ]
        for whole in over:
            del self._open[whole.kind]
        return over


def _joined(earlier: Disturbance, later: Disturbance) -> Disturbance:
    size = abs if earlier.kind == DisturbanceKind.GAIN else float
    return replace(
        earlier,
        end_s=later.end_s,
        level_db=max(earlier.level_db, later.level_db, key=lambda db: round(size(db))),
        blanked_s=earlier.blanked_s + later.blanked_s,
    )
