"""A YAML file as plain mappings, lists and text, with the line of every key.

Only parser events are used, so no object is ever constructed, and the schema, not YAML's own
guesses, decides what is a number (`4e6` is; `010` is ten).
"""

from pathlib import Path
from typing import Any

import yaml

from receiver.config.coerce import Location
from receiver.config.text import canonical, read_text
from receiver.errors import InputError
from receiver.frozen import frozen

MAX_BYTES = 4 << 20
MAX_DEPTH = 20
MAX_VALUES = 200_000


_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}


@frozen
class Document:
    """`lines` is keyed by locations whose names are in canonical form."""

    values: dict[str, Any]
    lines: dict[Location, int]

    def line_of(self, location: Location) -> int | None:
        """The line of `location`, or of the nearest key above it."""
        found = tuple(canonical(part) if isinstance(part, str) else part for part in location)
        while found and found not in self.lines:
            found = found[:-1]
        return self.lines.get(found)


def read_document(path: Path) -> Document:
    """Parse `path`, or raise InputError with the line and the cause."""
    text = read_text(path, MAX_BYTES).replace("\xa0", " ")
    rows = [_without_idle_tabs(row) if "\t" in row else row for row in text.split("\n")]
    try:
        return _Builder(path, "\n".join(rows)).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = min(mark.line if mark else 0, len(rows) - 1)
        cause = f"not valid YAML: {error.problem}"
        if rows[line].lstrip(" ").startswith("\t"):
            cause = "a tab is used to indent, and YAML allows only spaces"
        elif "nesting depth" in str(error.problem):  # the parser looks ahead, and may object first
            cause = _TOO_DEEP
        elif rows[line].startswith("```"):
            cause = "a Markdown fence was pasted in; remove this line"
        elif "escape" in str(error.problem):
            cause += "; put a path with backslashes in single quotes"
        elif error.context_mark and error.context_mark.line != line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise InputError(f"{path}, line {line + 1}: {cause}") from None
    except yaml.YAMLError:
        raise InputError(f"{path} is not a YAML file: it holds binary data") from None


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _without_idle_tabs(row: str) -> str:
    """YAML refuses tabs even where they cannot be indentation."""
    content = row.strip(" \t")
    indent = "" if content[:1] in ("", "#") else row[: row.index(content[0])]
    return indent + content.replace("\t", " ")


class _Builder:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._lines: dict[Location, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Document:
        values = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                found = self._value(event, ())
                if found is not None and values is not None:
                    raise self._refusal(event, "a second YAML document starts; keep only one")
                if found is not None and not isinstance(found, dict):
                    raise self._refusal(event, "expected `key: value` lines, such as `input:`")
                values = values or found
        return Document(values or {}, self._lines)

    def _refusal(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}, line {_line(event)}: {cause}")

    def _value(self, event: Any, location: Location) -> Any:
        if len(location) > MAX_DEPTH:
            raise self._refusal(event, _TOO_DEEP)
        self._lines.setdefault(location, _line(event))
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f"*{event.anchor} refers to no finished &anchor above")
            value, size = self._anchors[event.anchor]
            self._add(event, size)
            return value
        self._add(event, 1)
        if event.tag not in _PLAIN_TAGS:
            raise self._refusal(event, f"the tag {event.tag} is not allowed; write a plain value")
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value.lower() in ("", "~", "null")
            value = None if is_null else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*location, len(value))))
        else:
            value = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _add(self, event: Any, count: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            raise self._refusal(event, f"more than the limit of {MAX_VALUES} values, with aliases")

    def _mapping(self, location: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, "a key must be a plain name")
            key, inner = event.value, (*location, canonical(event.value))
            if inner in self._lines:
                first = self._lines[inner]
                raise self._refusal(event, f"duplicate key {key[:60]}, first given on line {first}")
            self._lines[inner] = _line(event)
            value = self._value(next(self._events), inner)
            if key != "<<":
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self._refusal(event, "<< takes a mapping or a list of mappings")
                merged = base | merged
        return merged | own
