"""Frozen dataclasses that are cheap to define, to make and to read.

A run defines a hundred and makes thousands for every CPI. The standard decorator compiles six
methods for each class, and sets each field through `object.__setattr__`.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field, FrozenInstanceError
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

_T = TypeVar("_T")
_set = object.__setattr__
# How to read a class's fields and then the class itself, and each field's place.
_FIELDS: dict[type, tuple[Callable[[Any], tuple[Any, ...]], dict[str, int]]] = {}
_is_guarded = True


def leave_unguarded() -> None:
    """Let the records that are defined from now on go without their check against changes.

    That is for a process that runs our code alone, which mypy has checked. Python takes its quick
    ways to a field only in a class with neither a `__setattr__` nor a default of that name.
    """
    global _is_guarded
    _is_guarded = False


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def frozen(cls: type[_T]) -> type[_T]:
    """As `dataclass(frozen=True)`, for a class whose fields are all positional arguments."""
    made: Any = dataclasses.dataclass(init=False, repr=False, eq=False)(cls)
    fields = dataclasses.fields(made)
    key = attrgetter("__class__", *(each.name for each in fields if each.compare))

    def equals(self: Any, other: Any) -> Any:
        return key(self) == key(other) if other.__class__ is self.__class__ else NotImplemented

    def text(self: Any) -> str:
        shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields if each.repr)
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def guarded(method: str) -> Callable[..., None]:
        def change(self: Any, name: str, *value: object) -> None:
            if type(self) is cls or name in made.__dataclass_fields__:
                raise FrozenInstanceError(f"cannot change field {name!r}")
            getattr(super(made, self), method)(name, *value)

        return change

    methods = {
        "__init__": _initialiser(cls, fields),
        "__eq__": equals,
        "__hash__": lambda self: hash(key(self)[1:]),
        "__repr__": text,
    }
    if _is_guarded:
        methods |= {name: guarded(name) for name in ("__setattr__", "__delattr__")}
    else:
        for name in vars(cls).keys() & {each.name for each in fields}:
            delattr(cls, name)
    for name in methods.keys() - vars(cls).keys():
        setattr(cls, name, methods[name])
    made.__dataclass_params__.frozen = True  # so that a frozen dataclass may inherit from it
    places = {each.name: place for place, each in enumerate(fields)}
    _FIELDS[cls] = attrgetter(*places, "__class__"), places
    return cls


def _initialiser(cls: type, fields: Sequence[Field[Any]]) -> Callable[..., None]:
    scope: dict[str, Any] = {"_set": _set, "_missing": MISSING}
    arguments, values = [], {}
    for each in fields:
        name = value = each.name
        scope[f"_default_{name}"], scope[f"_make_{name}"] = each.default, each.default_factory
        if each.default_factory is not MISSING:
            value = f"_make_{name}() if {name} is _missing else {name}"
        is_needed = each.default is MISSING and each.default_factory is MISSING
        arguments.append(name if is_needed else f"{name}=_default_{name}")
        values[name] = value
    if _is_guarded:
        items = ", ".join(f"{name!r}: {value}" for name, value in values.items())
        body = f"_set(self, '__dict__', {{{items}}})"
    else:
        body = "; ".join(f"self.{name} = {value}" for name, value in values.items())
    body += "; self.__post_init__()" * hasattr(cls, "__post_init__")
    exec(f"def __init__(self, {', '.join(arguments)}): {body}", scope)
    function: Callable[..., None] = scope["__init__"]
    function.__qualname__ = f"{cls.__qualname__}.__init__"
    function.__annotations__ = {each.name: each.type for each in fields} | {"return": None}
    return function


if TYPE_CHECKING:
    from dataclasses import replace
    from functools import cached_property
else:

    def replace(record: Any, /, **changes: Any) -> Any:
        """As `dataclasses.replace`. What the record has cached is left behind."""
        try:
            read, places = _FIELDS[type(record)]
            *values, cls = read(record)
            for name, value in changes.items():
                values[places[name]] = value
        except KeyError:
            return dataclasses.replace(record, **changes)
        return cls(*values)

    class cached_property:
        """As the standard one, which in Python 3.11 takes a lock and slows every other field."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self._function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, owner: type) -> Any:
            if instance is None:
                return self
            _set(instance, self._function.__name__, value := self._function(instance))
            return value


__all__ = ["cached_property", "frozen", "leave_unguarded", "replace"]
