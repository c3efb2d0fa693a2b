"""Append-only files and the CSV tables built on them."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError

Columns = dict[str, NDArray[Any]]

TEXT = "s"
WHOLE = "d"
TIME = "t"  # to the picosecond, since the code moves 0.3 m in a nanosecond

_ROWS_PER_CHUNK = 20_000
_WORD = re.compile(r"[\w-]*")


class AppendFile:
    """A new file to which each piece is added whole or not at all, with no buffer to lose."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._size = 0

    def append(self, piece: bytes) -> None:
        """Add `piece`. If the disk fills or Ctrl-C comes midway, take back what was added."""
        try:
            rest = memoryview(piece)
            while rest:
                rest = rest[self._file.write(rest) :]
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
                self._file.seek(self._size)
            if isinstance(error, OSError):
                error.filename = str(self._file.name)
            raise
        self._size += len(piece)

    def close(self) -> None:
        """Release the file."""
        self._file.close()


@dataclass(frozen=True)
class Table:
    """A CSV file's name, and each column's name with its format: a float's, or one named above."""

    file_name: str
    formats: dict[str, str]

    def header(self) -> bytes:
        """The first line."""
        return (",".join(self.formats) + "\n").encode()

    def encode(self, rows: Iterable[Sequence[Any]]) -> bytes:
        """One line per row. A value that is None or not finite leaves its cell empty."""
        formats = self.formats.values()
        return "".join(
            ",".join([_cell(value, form) for value, form in zip(row, formats, strict=True)]) + "\n"
            for row in rows
        ).encode()

    def read(self, folder: Path) -> Columns:
        """The table's columns by name; a missing file has no rows, and an empty cell is NaN.

        A last line that lacks its end was torn by a crash and is left out. Unknown columns are
        passed over, so a later release may add some.
        """
        path = folder / self.file_name
        chunks = [self._convert([], list(self.formats))]
        if path.is_file():
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                first = file.readline()
                names = first.strip().split(",")
                while first.endswith("\n") and (lines := file.readlines(100 * _ROWS_PER_CHUNK)):
                    rows = [s[:-1].split(",") for s in lines if s[-1] == "\n" and s.strip()]
                    try:
                        chunks.append(self._convert(rows, names))
                    except (ValueError, OverflowError) as error:
                        raise InputError(f"{path} is damaged: {str(error)[:200]}") from None
        return {name: np.concatenate([c[name] for c in chunks]) for name in self.formats}

    def _convert(self, rows: list[list[str]], names: list[str]) -> Columns:
        if missing := [name for name in self.formats if name not in names]:
            raise ValueError(f"it has no column {missing[0]}")
        for row in rows:
            if len(row) != len(names):
                raise ValueError(f"a line has {len(row)} cells, not {len(names)}: {row[:3]}")
        columns: Columns = {}
        for name, form in self.formats.items():
            at = names.index(name)
            cells = [row[at] for row in rows]
            if form == TEXT:
                if not all(len(word) <= 32 and _WORD.fullmatch(word) for word in set(cells)):
                    raise ValueError(f"column {name} holds something other than single words")
                columns[name] = np.array(cells, dtype=str)
            elif form == WHOLE:
                columns[name] = np.array([int(cell) for cell in cells], dtype=np.int64)
            else:
                columns[name] = np.array([float(cell or "nan") for cell in cells])
        return columns


def select(columns: Columns, which: NDArray[Any]) -> Columns:
    """The rows that a mask or an index array picks."""
    return {name: values[which] for name, values in columns.items()}


def _cell(value: Any, form: str) -> str:
    if form == TEXT:
        return str(value)
    if value is None or not math.isfinite(value):
        return ""
    if form == TIME:
        return f"{value:.12f}".rstrip("0").rstrip(".")
    return format(int(value), form) if form == WHOLE else format(value, "z" + form)
