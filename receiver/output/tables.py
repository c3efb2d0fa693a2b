"""Append-only files and the CSV tables built on them."""

import contextlib
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import field
from math import isfinite
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError
from receiver.frozen import cached_property, frozen
from receiver.gnss.satellite import Satellite, System

Columns = dict[str, NDArray[Any]]

TEXT = "s"
WHOLE = "d"
TIME = "t"  # to the picosecond, since the code moves 0.3 m in a nanosecond

_CHUNK_BYTES = 1 << 18  # as Python strings, a chunk takes ten times this
_WORD = re.compile(r"[\w-]*")
_SYSTEM_RANKS = {system: rank for rank, system in enumerate(System)}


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


@frozen
class Table:
    """A CSV file's name, and each column's name with its format: a float's, or one named above.

    `added` has the columns that earlier releases did not write, each with the cell to assume.
    """

    file_name: str
    formats: dict[str, str]
    added: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The file's name less `.csv`."""
        return self.file_name.removesuffix(".csv")

    def extended(self, formats: dict[str, str], **cells: str) -> "Table":
        """This table with more columns, read as `cells` or empty where a file lacks them."""
        added = {name: cells.get(name, "") for name in formats}
        return Table(self.file_name, self.formats | formats, self.added | added)

    def header(self) -> bytes:
        """The first line."""
        return (",".join(self.formats) + "\n").encode()

    def encode(self, rows: Iterable[Sequence[Any]]) -> bytes:
        """One line per row. A value that is None or not finite leaves its cell empty."""
        writers, lines = self._writers, []
        for row in rows:
            cells = [
                "" if value is None or (is_number and not isfinite(value)) else write(value)
                for value, (write, is_number) in zip(row, writers, strict=True)
            ]
            lines.append(",".join(cells) + "\n")
        return "".join(lines).encode()

    @cached_property
    def _writers(self) -> list[tuple[Callable[[Any], str], bool]]:
        named: dict[str, Callable[[Any], str]] = {TEXT: str, WHOLE: "%d".__mod__, TIME: _time}
        forms = self.formats.values()
        return [(named.get(form) or f"{{:z{form}}}".format, form != TEXT) for form in forms]

    def read(self, folder: Path) -> Columns:
        """The table's columns by name; a missing file has no rows, and an empty cell is NaN.

        A last line that lacks its end was torn by a crash and is left out. Unknown columns are
        passed over, so a later release may add some.
        """
        path = folder / self.file_name
        if not path.is_file():
            return self.parse(io.StringIO())
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            try:
                return self.parse(file)
            except ValueError as error:
                raise InputError(f"{path} is damaged: {error}") from None

    def parse(self, file: TextIO) -> Columns:
        """As `read`, from an open file. Raises ValueError."""
        chunks = [self._convert([], list(self.formats))]
        first = file.readline()
        names = first.strip().split(",")
        while first.endswith("\n") and (lines := file.readlines(_CHUNK_BYTES)):
            rows = [s[:-1].split(",") for s in lines if s[-1] == "\n" and s.strip()]
            chunks.append(self._convert(rows, names))
        return {name: np.concatenate([c[name] for c in chunks]) for name in self.formats}

    def _convert(self, rows: list[list[str]], names: list[str]) -> Columns:
        if missing := [name for name in self.formats if name not in (*names, *self.added)]:
            raise ValueError(f"it has no column {missing[0]}")
        for row in rows:
            if len(row) != len(names):
                raise ValueError(f"a line has {len(row)} cells, not {len(names)}")
        cells = dict(zip(names, zip(*rows, strict=True), strict=False))
        return {
            name: _column(name, cells.get(name) or [self.added.get(name, "")] * len(rows), form)
            for name, form in self.formats.items()
        }


def _column(name: str, cells: Sequence[str], form: str) -> NDArray[Any]:
    if form == TEXT:
        if not all(len(word) <= 32 and _WORD.fullmatch(word) for word in set(cells)):
            raise ValueError(f"column {name} holds something other than single words")
        return np.array(cells, dtype=str)
    try:
        if form == WHOLE:
            return np.array([int(cell) for cell in cells], dtype=np.int64)
        return np.array([float(cell or "nan") for cell in cells])
    except (ValueError, OverflowError):
        wanted = "whole numbers" if form == WHOLE else "numbers"
        raise ValueError(f"column {name} holds something other than {wanted}") from None


def in_order(satellite: Satellite) -> tuple[int, int]:
    """The key by which every table and list sorts satellites: GPS first, then by PRN."""
    return _SYSTEM_RANKS[satellite.system], satellite.prn


def satellites_in(rows: Columns) -> list[Satellite]:
    """The satellites that a table has rows of, in order."""
    found = (
        Satellite(system, prn)
        for system in System
        for prn in set(rows["prn"][rows["system"] == system.value].tolist())
    )
    return sorted(found, key=in_order)


def rows_of(rows: Columns, satellite: Satellite) -> Columns:
    """One satellite's rows of a table."""
    is_own = (rows["prn"] == satellite.prn) & (rows["system"] == satellite.system.value)
    return select(rows, is_own)


def select(columns: Columns, which: NDArray[Any]) -> Columns:
    """The rows that a mask or an index array picks."""
    return {name: values[which] for name, values in columns.items()}


def _time(value: float) -> str:
    return f"{value:.12f}".rstrip("0").rstrip(".")
