"""Finds a recording's metadata, whichever of its files is named."""

from pathlib import Path
from typing import IO, cast

from receiver.config.input import InputConfig
from receiver.sources.pipe import Pipe
from receiver.sources.recording import Piece, Recording, file_piece


def describe(name: str, config: InputConfig) -> Recording:
    """All that the file `name`, and the files beside it, say of the recording."""
    path = Path(name)
    if name == "-" or path.is_fifo() or path.is_char_device():
        pipe = Pipe(name)
        size = None if pipe.look(0, 1) else 0
        return Recording((Piece(lambda: cast(IO[bytes], pipe), 0, size),))
    return Recording((file_piece(path),))
