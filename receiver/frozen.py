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
_NAMES: dict[type, tuple[str, ...]] = {}  # of the fields, where no `__post_init__` checks them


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
        "__setattr__": guarded("__setattr__"),
        "__delattr__": guarded("__delattr__"),
    }
    for name in methods.keys() - vars(cls).keys():
        setattr(cls, name, methods[name])
    made.__dataclass_params__.frozen = True  # so that a frozen dataclass may inherit from it
    if not hasattr(cls, "__post_init__"):
        _NAMES[cls] = tuple(each.name for each in fields)
    return cls


def _initialiser(cls: type, fields: Sequence[Field[Any]]) -> Callable[..., None]:
    scope: dict[str, Any] = {"_set": _set, "_missing": MISSING}
    arguments, items = [], []
    for each in fields:
        name = value = each.name
        scope[f"_default_{name}"], scope[f"_make_{name}"] = each.default, each.default_factory
        if each.default_factory is not MISSING:
            value = f"_make_{name}() if {name} is _missing else {name}"
        is_needed = each.default is MISSING and each.default_factory is MISSING
        arguments.append(name if is_needed else f"{name}=_default_{name}")
        items.append(f"{name!r}: {value}")
    body = f"_set(self, '__dict__', {{{', '.join(items)}}})"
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
        if names := _NAMES.get(cls := type(record)):
            old = record.__dict__
            values = (old if len(old) == len(names) else {k: old[k] for k in names}) | changes
            if len(values) == len(names):
                _set(new := object.__new__(cls), "__dict__", values)
                return new
        return dataclasses.replace(record, **changes)

    class cached_property:
        """As the standard one, which in Python 3.11 takes a lock and slows every other field."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self._function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, owner: type) -> Any:
            if instance is None:
                return self
            _set(instance, self._function.__name__, value := self._function(instance))
            return value


__all__ = ["cached_property", "frozen", "replace"]
