"""Byte streams that are read only once and forwards: pipes, and what a decompressor gives."""

import io
import select
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from receiver.config.text import unreadable
from receiver.errors import InputError

_PIPE_BUFFER_BYTES = 1 << 20  # the most that Linux grants by default
# A signal that comes just before a read, or to another thread, does not interrupt it. So a wait
# returns to Python this often, which then runs the handler.
_WAKE_MS = 250


class Pipe(io.BufferedIOBase):
    """A stream whose first bytes can be looked at before it is read.

    A live one cannot be opened again. `is_cut_short` says that compressed data ended too early.
    """

    def __init__(self, file: Any, is_live: bool) -> None:
        self.is_live = is_live
        self.is_cut_short = False
        self._file = file
        self._poll = None
        if isinstance(file, io.FileIO) and hasattr(select, "poll"):
            self._poll = select.poll()  # `select` refuses descriptors from 1024 up
            self._poll.register(file, select.POLLIN)
        self._head = b""
        self._until_end: int | None = None
        self._is_end: Callable[[bytes], bool] | None = None
        self._ended = False
        self._waiting_since_s: float | None = None

    @property
    def stalled_s(self) -> float:
        """How long a reader has been waiting for the next byte. Any thread may ask."""
        since_s = self._waiting_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def look(self, offset: int, count: int) -> bytes:
        """Bytes that `read` will give again."""
        self._head += self._fill(offset + count - len(self._head))
        return self._head[offset : offset + count]

    def may_end_at(self, offset: int, is_end: Callable[[bytes], bool]) -> None:
        """Stop at `offset` if `is_end` says so of the bytes there. Only the first call counts."""
        if self._is_end is None:
            self._until_end, self._is_end = offset, is_end

    def read(self, size: int | None = -1, /) -> bytes:
        """`size` bytes, or fewer only at the end."""
        if size is None or size < 0:
            raise ValueError("a pipe may never end: give a size")
        if self._ended:
            return b""
        if self._until_end is not None and self._is_end is not None:
            if size > self._until_end:
                data, self._until_end = self.read(self._until_end), None
                self._ended = self._is_end(self.look(0, 8))
                return data + self.read(size - len(data))
            self._until_end -= size
        known, self._head = self._head[:size], self._head[size:]
        return known + self._fill(size - len(known))

    def close(self) -> None:
        """Let go of the stream."""
        self._file.close()
        super().close()

    def _fill(self, size: int) -> bytes:
        parts = []
        try:
            while size > 0 and not self.is_cut_short:
                self._waiting_since_s = time.monotonic()
                while self._poll and not self._poll.poll(_WAKE_MS):
                    pass
                part = self._file.read(size)
                if part is None:  # the parent left the pipe non-blocking
                    continue
                if not part:
                    break
                parts.append(part)
                size -= len(part)
        except EOFError:
            self.is_cut_short = True
        finally:
            self._waiting_since_s = None
        return b"".join(parts)


def open_pipe(path: str) -> Pipe:
    """A named pipe or a device, or standard input for `-`."""
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("`-` reads samples from standard input, but nothing is piped in")
    try:
        # Unbuffered, so that no lock is held by a thread that waits while Python exits.
        file = open(sys.stdin.fileno() if path == "-" else path, "rb", 0, closefd=path != "-")  # noqa: SIM115
    except OSError as error:
        raise unreadable(Path(path), error) from None
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # a recorder drops samples as soon as the pipe is full
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BUFFER_BYTES)
    return Pipe(file, is_live=True)
