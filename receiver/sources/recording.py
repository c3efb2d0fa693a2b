"""What metadata says of a recording: where its bytes are and what they mean."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import IO

from receiver.config.text import unreadable
from receiver.sources.formats import SampleFormat


@dataclass(frozen=True)
class Frame:
    """Samples come in payloads, each between a header and a footer."""

    header_bytes: int
    payload_bytes: int
    footer_bytes: int

    @property
    def size_bytes(self) -> int:
        """The length of one whole frame."""
        return self.header_bytes + self.payload_bytes + self.footer_bytes

    def payload_in(self, n_bytes: int) -> int:
        """How many of the first `n_bytes` bytes are payload."""
        whole, rest = divmod(n_bytes, self.size_bytes)
        return whole * self.payload_bytes + min(
            max(rest - self.header_bytes, 0), self.payload_bytes
        )


@dataclass(frozen=True)
class Piece:
    """A run of bytes; `n_bytes` is None where only reading finds the end.

    `lost_before` counts the samples missing before it, and is None after a break of unknown length.
    """

    open: Callable[[], IO[bytes]]
    offset_bytes: int
    n_bytes: int | None
    lost_before: int | None = 0


@dataclass(frozen=True)
class Recording:
    """Whatever is None is not stated. `origin` names the metadata; `start_time` is GPS time."""

    pieces: tuple[Piece, ...]
    origin: str | None = None
    format: SampleFormat | None = None
    frame: Frame | None = None
    sample_rate_hz: float | None = None
    if_hz: float | None = None
    conjugate: bool | None = None
    bandwidth_hz: float | None = None
    start_time: datetime | None = None
    warnings: tuple[str, ...] = ()


def file_piece(path: Path, offset_bytes: int = 0) -> Piece:
    """A regular file from `offset_bytes` to its end."""
    try:
        with path.open("rb") as file:
            size = file.seek(0, 2)
    except OSError as error:
        raise unreadable(path, error) from None
    return Piece(lambda: path.open("rb"), offset_bytes, max(size - offset_bytes, 0))
