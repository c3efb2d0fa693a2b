"""A recording that is split over several files."""

import glob
import os
import re
import string
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from pathlib import Path

from receiver.errors import InputError
from receiver.frozen import replace
from receiver.sources.pieces import Piece, end_to_end, measured
from receiver.sources.recording import Recording

MAX_PARTS = 10_000

Files = str | Sequence[str]  # a path or a pattern, or the parts in order

_COUNTER = re.compile(r"(?<=[._-])(\d{2,6})((\.\w*[a-z]\w*)*)$", re.IGNORECASE)
_SIDECAR = re.compile(r"\.(sigmf-meta|tag|hdr|ini|xml|sdrx)$", re.IGNORECASE)
_CLOCK_SLACK_S = 2.0  # parts are dated by the computer's clock, often in whole seconds


def label(files: Files) -> str:
    """The name by which messages call the recording."""
    names = [files] if isinstance(files, str) else files
    if len(names) > 1:
        return f"{names[0]} to {Path(names[-1]).name}"
    return "standard input" if names[0] == "-" else names[0]


def parts_of(files: Files) -> list[str]:
    """The files to read. A pattern gives its matches, with the numbers in their names in order.

    So does one that a shell has expanded, putting x10 before x2 and metadata among the parts.
    """
    names = [files] if isinstance(files, str) else list(files)
    if len(names) == 1 and not os.path.lexists(names[0]):
        names = sorted(filter(os.path.isfile, glob.glob(names[0]))) or names
    names = [name for name in names if not _SIDECAR.search(name)] or names
    if len(names) > 1:
        _refuse_repeats(names)
        names = sorted(names, key=_natural) if _is_alphabetical(names) else names
    if len(names) == 1 and names[0].lower().endswith(".ls3"):  # a LabSat 3 always splits
        names += following_parts(names[0])
    if len(names) > MAX_PARTS:
        raise InputError(f"{label(files)} has more than the limit of {MAX_PARTS} parts")
    return names


def _refuse_repeats(names: Sequence[str]) -> None:
    if "-" in names:
        raise InputError("`-` reads a pipe, which cannot be one part among several")
    name, count = Counter(map(os.path.normpath, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name} is named {count} times: name each part of a recording once")


def _is_alphabetical(names: list[str]) -> bool:
    """In the order of bytes, or of a locale that passes over punctuation."""
    return names in (sorted(names), sorted(names, key=lambda name: re.sub(r"[\W_]", "", name)))


def _natural(name: str) -> list[int | str]:
    return [int(word) if k % 2 else word for k, word in enumerate(re.split(r"(\d+)", name))]


def following_parts(name: str) -> list[str]:
    """The files whose names count on from this one's, as x.001 does from x.000."""
    match = _COUNTER.search(name)
    found: list[str] = []
    while match and len(found) < MAX_PARTS:
        number = f"{int(match[1]) + len(found) + 1:0{len(match[1])}}"
        if not os.path.isfile(following := name[: match.start()] + number + match[2]):
            break
        found.append(following)
    return found


def order_warnings(names: Sequence[str]) -> tuple[str, ...]:
    """A warning unless the names count up, as x.8 and x.9 do, or xaa and xab."""
    start = _shared_length(names)
    tail = _shared_length([name[start:][::-1] for name in names])
    counters = [name[start : len(name) - tail] for name in names]
    if all(re.fullmatch(r"[0-9]{1,6}", counter) for counter in counters):
        numbers = list(map(int, counters))
    elif all(re.fullmatch(r"[a-z]{1,3}", counter) for counter in counters):
        numbers = [sum(ord(c) * 26**k for k, c in enumerate(text[::-1])) for text in counters]
    else:
        return (
            f"The {len(names)} files are read end to end, as one recording. `receiver batch` "
            "processes separate ones.",
        )
    for name, (before, number) in zip(names[1:], pairwise(numbers), strict=True):
        if number != before + 1:
            return (f"{name} does not follow the part before it: is one missing or misplaced?",)
    return ()


def _shared_length(texts: Sequence[str]) -> int:
    """The length of the start that all share, short of a number that it ends in."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return len("".join(letters[0] for letters in shared).rstrip(string.digits))


def joined_recordings(names: Sequence[str], parts: Sequence[Recording]) -> Recording:
    """Parts with a header or metadata each. One with neither just carries the bytes on."""
    first = parts[0]
    runs: list[list[Piece]] = []
    for name, part, before in zip(names, parts, [None, *parts], strict=False):
        if part.origin and _settings(part) != _settings(first):
            raise InputError(
                f"{name} differs from {names[0]} in format, rate or tuning, so they are not one "
                "recording. `receiver batch` processes separate ones"
            )
        pieces = [measured(name, piece) for piece in part.pieces]
        if before is not None and _is_late(part, before, runs[-1][-1]):
            pieces[0] = replace(pieces[0], lost_before=None)
        for piece in pieces:
            if piece.lost_before != 0 or not runs or first.frame:
                runs.append([])
            runs[-1].append(piece)
    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    return replace(first, pieces=tuple(map(end_to_end, runs)), warnings=tuple(warnings))


def _settings(part: Recording) -> tuple[object, ...]:
    layout = part.format and (part.format.name, part.format.unit_bytes)
    return layout, part.frame, part.sample_rate_hz, part.if_hz


def _is_late(part: Recording, before: Recording, last: Piece) -> bool:
    """Whether the time of `part` is not that at which `before` ends."""
    if not (part.start_time and before.start_time and before.format and before.sample_rate_hz):
        return False
    if len(before.pieces) > 1 or part.start_time == before.start_time:
        return False
    n_samples = (last.n_bytes or 0) // before.format.unit_bytes * before.format.unit_samples
    step_s = (part.start_time - before.start_time).total_seconds()
    return abs(step_s - n_samples / before.sample_rate_hz) > _CLOCK_SLACK_S
