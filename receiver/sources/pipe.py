"""Standard input and named pipes, which can be read only once."""

import io
import select
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from receiver.config.text import unreadable
from receiver.errors import InputError


class Pipe(io.BufferedIOBase):
    """A stream whose first bytes can be looked at before it is read."""

    def __init__(self, path: str) -> None:
        self._head = b""
        self._file: Any = None
        self._until_end: int | None = None
        self._is_end: Callable[[bytes], bool] = bool
        self._ended = False
        if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("`-` reads samples from standard input, but nothing is piped in")
        try:
            # Unbuffered, so that no lock is held by a thread that waits while Python exits.
            self._file = open(  # noqa: SIM115
                sys.stdin.fileno() if path == "-" else path, "rb", 0, closefd=path != "-"
            )
        except OSError as error:
            raise unreadable(Path(path), error) from None

    def look(self, offset: int, count: int) -> bytes:
        """Bytes that `read` will give again."""
        self._head += self._fill(offset + count - len(self._head))
        return self._head[offset : offset + count]

    def may_end_at(self, offset: int, is_end: Callable[[bytes], bool]) -> None:
        """Stop at `offset` if `is_end` says so of the bytes there."""
        self._until_end, self._is_end = offset, is_end

    def read(self, size: int | None = -1, /) -> bytes:
        """`size` bytes, or fewer only at the end."""
        if size is None or size < 0:
            raise ValueError("a pipe may never end: give a size")
        if self._ended:
            return b""
        if self._until_end is not None:
            if size > self._until_end:
                data, self._until_end = self.read(self._until_end), None
                self._ended = self._is_end(self.look(0, 8))
                return data + self.read(size - len(data))
            self._until_end -= size
        known, self._head = self._head[:size], self._head[size:]
        return known + self._fill(size - len(known))

    def close(self) -> None:
        """Let go of the pipe."""
        if self._file is not None:
            self._file.close()
        super().close()

    def _fill(self, size: int) -> bytes:
        parts = []
        while size > 0:
            part = self._file.read(size)
            if part is None:  # the parent left the pipe non-blocking
                select.select([self._file], [], [])
                continue
            if not part:
                break
            parts.append(part)
            size -= len(part)
        return b"".join(parts)
