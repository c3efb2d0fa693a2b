"""Where a recording's bytes are: in a file, a pipe, a compressed stream or several files."""

import bisect
import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import IO, cast

import numpy as np

from receiver.config.text import unreadable
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.sources.compression import SUFFIXES, Expanding, decompressor
from receiver.sources.pipe import Pipe
from receiver.sources.unpacking import Bytes

_DECOMPRESSOR_MODULES = {"zlib", "gzip", "lzma", "zstd", "zipfile"}


@frozen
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


@frozen
class Piece:
    """A run of bytes; `n_bytes` is None where only reading finds the end.

    `lost_before` counts the samples missing before it, and is None after a break of unknown length.
    """

    open: Callable[[], IO[bytes]]
    offset_bytes: int
    n_bytes: int | None
    lost_before: int | None = 0


class Payload:
    """The sample bytes of an open file, without headers and footers. It is read forwards only."""

    def __init__(self, file: IO[bytes], offset_bytes: int, frame: Frame | None) -> None:
        self._file, self._offset_bytes, self._frame = file, offset_bytes, frame
        self._position = 0

    def read(self, first: int, count: int) -> Bytes:
        """Up to `count` bytes of payload from its byte `first`."""
        frame = self._frame
        if frame is None:
            return self._read(first, count)
        start, last = (
            byte // frame.payload_bytes * frame.size_bytes
            + frame.header_bytes
            + byte % frame.payload_bytes
            for byte in (first, first + count - 1)
        )
        raw = self._read(start, last + 1 - start)
        lead = -first % frame.payload_bytes
        between = frame.size_bytes - frame.payload_bytes
        if not lead:
            lead = frame.payload_bytes
        whole = max(raw.size - lead, 0) // frame.size_bytes
        rest = lead + whole * frame.size_bytes
        body = raw[lead:rest].reshape(whole, frame.size_bytes)[:, between:]
        return np.concatenate([raw[:lead], body.reshape(-1), raw[rest + between :]])

    def _read(self, first: int, count: int) -> Bytes:
        target = self._offset_bytes + first
        if self._position != target and self._file.seekable():
            self._position = self._file.seek(target)
        while self._position < target:
            skipped = self._file.read(min(target - self._position, 1 << 20))
            if not skipped:
                return np.empty(0, np.uint8)
            self._position += len(skipped)
        data = self._file.read(count)
        self._position += len(data)
        return np.frombuffer(data, np.uint8)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns the failures of files and of decompressors into InputError."""
    try:
        yield
    except Exception as error:
        # By module, so that no decompressor is imported for a plain file.
        modules = {part.lstrip("_") for part in type(error).__module__.split(".")}
        is_bz2_damage = isinstance(error, OSError) and "Invalid data stream" in str(error)
        if "zstd" in modules and "too much memory" in str(error):
            raise InputError(
                f"{name} was packed with a window over the limit of 128 MiB. Pipe it in: "
                "zstd -dc --long=31 FILE | receiver process - ..."
            ) from None
        if modules & _DECOMPRESSOR_MODULES or is_bz2_damage or isinstance(error, EOFError):
            raise _damaged(name) from None
        if isinstance(error, OSError):
            raise unreadable(Path(name), error) from None
        raise


def _damaged(name: object) -> InputError:
    return InputError(f"{name} is damaged or cut short, and cannot be unpacked: copy it again")


def peek(piece: Piece, offset: int, count: int) -> bytes:
    """Bytes of `piece`, which can be read again."""
    file = piece.open()
    if isinstance(file, Pipe) and file.is_live:
        return file.look(piece.offset_bytes + offset, count)
    if piece.n_bytes is not None:
        count = max(min(count, piece.n_bytes - offset), 0)
    with file:
        return Payload(file, piece.offset_bytes, None).read(offset, count).tobytes()


def after(piece: Piece, n_bytes: int) -> Piece:
    """`piece` without its first bytes."""
    left = None if piece.n_bytes is None else max(piece.n_bytes - n_bytes, 0)
    return replace(piece, offset_bytes=piece.offset_bytes + n_bytes, n_bytes=left)


def stored_piece(path: Path) -> Piece:
    """A regular file as it lies on the disk."""
    if os.path.exists(path) and not (path.is_file() or path.is_block_device()):
        raise InputError(f"{path} is not a regular file")
    with reading(str(path)), path.open("rb") as file:
        return Piece(lambda: path.open("rb"), 0, file.seek(0, io.SEEK_END))


def expanded(name: str, piece: Piece) -> Piece:
    """A whole file or pipe; if it is compressed, what it holds, of unknown length."""
    opener = decompressor(peek(piece, 0, 10))
    if opener is None:
        return piece
    if piece.n_bytes is None:
        pipe = cast(IO[bytes], Pipe(Expanding(name, piece.open(), opener), is_live=True))
        return Piece(lambda: pipe, 0, None)
    return Piece(
        lambda: cast(IO[bytes], Pipe(Expanding(name, piece.open(), opener), is_live=False)), 0, None
    )


def measured(name: str, piece: Piece) -> Piece:
    """`piece` with its length, which for a compressed file takes a reading of the whole."""
    if piece.n_bytes is not None:
        return piece
    with reading(name), piece.open() as file:
        assert isinstance(file, Pipe)
        if file.is_live:
            raise InputError(f"{name} is a kind of recording that cannot be piped: name its file")
        size = sum(map(len, iter(lambda: file.read(1 << 20), b"")))
        if file.is_cut_short:
            raise _damaged(name)
    return replace(piece, n_bytes=max(size - piece.offset_bytes, 0))


def stored_as(path: Path) -> Path:
    """`path`, or its compressed copy if there is only that."""
    forms = (Path(f"{path}{suffix}") for suffix in ("", *SUFFIXES))
    return next(filter(os.path.exists, forms), path)


def file_piece(path: Path, offset_bytes: int = 0) -> Piece:
    """The data file that metadata names, from `offset_bytes` to its end."""
    path = stored_as(path)
    with reading(str(path)):
        return after(measured(str(path), expanded(str(path), stored_piece(path))), offset_bytes)


def end_to_end(parts: Sequence[Piece]) -> Piece:
    """Pieces of known length as one, so that a sample may run on from one into the next."""
    if len(parts) == 1:
        return parts[0]
    ends = list(accumulate(part.n_bytes or 0 for part in parts))
    return Piece(lambda: cast(IO[bytes], _Joined(parts, ends)), 0, ends[-1], parts[0].lost_before)


class _Joined(io.BufferedIOBase):
    """Several pieces as a file that is read forwards. One of their files is open at a time."""

    def __init__(self, parts: Sequence[Piece], ends: Sequence[int]) -> None:
        self._parts, self._ends = parts, ends
        self._position = 0
        self._opened: tuple[Piece, IO[bytes], Payload] | None = None

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._ends[-1])[whence]
        return self._position

    def read(self, size: int | None = -1, /) -> bytes:
        end = self._ends[-1]
        if size is not None and size >= 0:
            end = min(end, self._position + size)
        found = []
        while self._position < end:
            index = bisect.bisect_right(self._ends, self._position)
            part, part_end = self._parts[index], self._ends[index]
            first = part.offset_bytes + (part.n_bytes or 0) - (part_end - self._position)
            found.append(self._payload(part).read(first, min(end, part_end) - self._position))
            if not found[-1].size:  # the file has shrunk
                break
            self._position += found[-1].size
        return b"".join(each.data for each in found)

    def _payload(self, part: Piece) -> Payload:
        if self._opened is None or self._opened[0].open is not part.open:
            self._close_part()
            file = part.open()
            self._opened = part, file, Payload(file, 0, None)
        return self._opened[2]

    def _close_part(self) -> None:
        if self._opened:
            self._opened[1].close()

    def close(self) -> None:
        self._close_part()
        super().close()
