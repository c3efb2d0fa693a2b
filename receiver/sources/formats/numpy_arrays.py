"""NumPy arrays, in memory or as `.npy` files."""

import io
from collections.abc import Callable
from functools import partial
from typing import IO, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.errors import InputError
from receiver.frozen import replace
from receiver.sources.pieces import Piece, after, measured, peek
from receiver.sources.recording import Recording, pick_channel
from receiver.sources.unpacking import SampleFormat, one_channel, word_format

_MOST_HEADER_BYTES = 1 << 14
_MOST_CHANNELS = 16  # more rows or columns are taken for blocks of time


def read_npy(name: str, whole: Piece, stream: str | None) -> Recording:
    """The array in a `.npy` file, read in place. Nothing is ever unpickled.

    A complex array may have a column or a row for each channel, and a real one for I and for Q.
    """
    head = io.BytesIO(peek(whole, 0, _MOST_HEADER_BYTES))
    try:
        is_first = np.lib.format.read_magic(head) == (1, 0)
        read = (
            np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran, dtype = read(head)
        outline = np.broadcast_to(np.zeros((), dtype) if dtype.itemsize <= 64 else "", shape)
    except Exception:  # NumPy's parser lets those of Python's tokenizer through
        raise InputError(f"{name} is a damaged .npy file: its header cannot be read") from None
    data = after(whole, head.tell())
    if data.n_bytes is not None:
        data = replace(data, n_bytes=min(data.n_bytes, outline.nbytes))
    is_table = outline.ndim == 2 and min(shape) > 1 and not dtype.names
    if (
        is_table
        and shape[0] < shape[1]
        and shape[0] <= (_MOST_CHANNELS if dtype.kind == "c" else 2)
    ):
        outline, is_fortran = outline.T, not is_fortran
    has_channels = is_table and dtype.kind == "c" and outline.shape[1] <= _MOST_CHANNELS
    count = outline.shape[1] if has_channels else 1
    channel = pick_channel(name, count, stream)
    outline = as_samples(outline[:, channel] if has_channels else outline, name)
    layout = _format_of(outline)
    if not (is_table and is_fortran):
        layout = one_channel(layout, channel, count)
    elif has_channels:
        data = after(measured(name, data), channel * outline.nbytes)
        data = replace(data, n_bytes=min(data.n_bytes or 0, outline.nbytes))
    else:
        data = _column_pairs(measured(name, data), len(outline), outline.itemsize)
    return Recording((data,), f"the header of {name}", layout)


def _column_pairs(data: Piece, count: int, word_bytes: int) -> Piece:
    """All of I and then all of Q, as pairs."""

    def rows(first: int, end: int) -> bytes:
        size = max(min(end, count) - first, 0) * word_bytes
        parts = [peek(data, (first + k * count) * word_bytes, size) for k in (0, 1)]
        whole = len(parts[1]) // word_bytes
        return np.stack([np.frombuffer(p, f"V{word_bytes}", whole) for p in parts], 1).tobytes()

    n_bytes = 2 * count * word_bytes
    return Piece(lambda: cast(IO[bytes], _RowFile(rows, 2 * word_bytes, n_bytes)), 0, n_bytes)


def describe_array(array: NDArray[Any]) -> Recording:
    """An array of shape (n,) or (n, 2) as a recording whose format is known."""
    file = partial(_RowFile, lambda first, end: array[first:end].tobytes(), array[:1].nbytes)
    piece = Piece(lambda: cast(IO[bytes], file(array.nbytes)), 0, array.nbytes)
    return Recording((piece,), format=_format_of(array))


def _format_of(array: NDArray[Any]) -> SampleFormat:
    word = array.real.dtype
    is_complex = array.dtype.kind == "c" or array.ndim == 2
    name = f"{'c' if is_complex else 'r'}{word.kind}{8 * word.itemsize}"
    return word_format(name + "_be" * (word.str[0] == ">"), word.str, is_complex)


def as_samples(samples: ArrayLike, name: str) -> NDArray[Any]:
    """A view of shape (n,) or (n, 2)."""
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length: give shape (n,) or (n, 2)") from None
    fields = [array.dtype[field] for field in array.dtype.names or ()]
    if len(fields) == 2 and fields[0] == fields[1] and array.itemsize == 2 * fields[0].itemsize:
        array = array.view((fields[0], 2))
    if array.dtype.kind not in "iufc":
        raise InputError(
            f"{name} holds values of type {array.dtype.name}: samples are integers, floats or "
            "complex numbers"
        )
    if array.size == 0:
        raise InputError(f"{name} is empty: it holds no samples")
    shape, is_real = array.shape, array.dtype.kind != "c"
    if array.ndim > 1 and not (is_real and shape[1:] == (2,)):
        array = array.squeeze()  # row and column vectors, as MATLAB files give them
    if array.ndim == 1 or (is_real and array.shape[1:] == (2,)):
        return array
    advice = ""
    if array.ndim == 2 and is_real and len(array) == 2:
        advice = "; if its rows are I and Q, transpose it"
    elif array.ndim == 2:
        advice = "; pick one channel, or flatten it if its rows follow one another in time"
    raise InputError(
        f"{name} has shape {shape}: samples have shape (n,), or (n, 2) for real I and Q{advice}"
    )


class _RowFile(io.BufferedIOBase):
    """A file whose bytes `rows(first, end)` makes, only as they are read."""

    def __init__(self, rows: Callable[[int, int], bytes], row_bytes: int, n_bytes: int) -> None:
        self._rows, self._row_bytes, self._n_bytes = rows, row_bytes, n_bytes
        self._position = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._n_bytes)[whence]
        return self._position

    def read(self, size: int | None = -1, /) -> bytes:
        size = self._n_bytes if size is None or size < 0 else size
        first, skip = divmod(self._position, self._row_bytes)
        end = -(-(self._position + size) // self._row_bytes)
        data = self._rows(first, end)[skip : skip + size]
        self._position += len(data)
        return data
