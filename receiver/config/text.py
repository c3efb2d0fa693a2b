"""Small text files, and names with slips in them, as people write them."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from receiver.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or Windows-1252, with or without a mark; line ends become LF."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit_bytes: int) -> str:
    """The text of `path`, which is refused if it is longer than the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > limit_bytes:
        raise InputError(
            f"{path} is larger than the limit of {limit_bytes >> 10} KiB for such a file"
        )
    return decode_text(data)


def unreadable(path: Path, error: OSError) -> InputError:
    """The error to show for a file that could not be read."""
    return InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}")


def canonical(name: str) -> str:
    """`name` without its letter case and separators."""
    return "".join(letter for letter in name.lower() if letter not in "-_ \t\xa0")


def nearest(name: str, names: Iterable[str], cutoff: float = 0.55) -> str | None:
    """The valid name that `name` is most likely a slip for."""
    by_form = {canonical(valid): valid for valid in names}
    close = difflib.get_close_matches(canonical(name[:80]), by_form, n=1, cutoff=cutoff)
    return by_form[close[0]] if close else None


def choices(name: str, names: Iterable[str]) -> str:
    """The end of a message that refuses `name`."""
    names = list(names)
    close = nearest(name, names)
    return (f"did you mean {close}? " if close else "") + f"Valid: {', '.join(names)}"
