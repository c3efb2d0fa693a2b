"""`frozen` and `replace` against the standard library's, which they stand in for."""

import copy
import dataclasses
import inspect
import pickle
from dataclasses import FrozenInstanceError, dataclass, field
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.frozen import cached_property, frozen, leave_unguarded, replace


def made_by(decorator):
    @decorator
    class Record:
        a: int
        b: str = "b"
        seen: list = field(default_factory=list, compare=False)
        large: tuple = field(default=(), repr=False)

        @cached_property
        def twice(self):
            return 2 * self.a

    return Record


OURS, STANDARD = made_by(frozen), made_by(dataclass(frozen=True))
with mock.patch("receiver.frozen._is_guarded", True):
    leave_unguarded()
    UNGUARDED = made_by(frozen)
OTHERS = {"b": st.text("ab", max_size=1), "seen": st.lists(st.none()), "large": st.just((1,))}
ARGUMENTS = st.fixed_dictionaries({"a": st.integers(0, 1)}, optional=OTHERS)


@frozen
class Checked:
    size: int

    def __post_init__(self):
        if self.size < 0:
            raise ValueError("negative")


@given(ARGUMENTS, ARGUMENTS, st.booleans())
def test_records_behave_as_standard_ones(first, changes, is_cached):
    def behaviour(cls, replaced):
        record = cls(**first)
        if is_cached:
            assert record.twice == 2 * record.a
        other = replaced(record, **changes)
        values = dataclasses.asdict(record), dict(vars(other))
        return repr(record), hash(record), record == other, record == 1, values, other.twice

    standard = behaviour(STANDARD, dataclasses.replace)
    assert behaviour(OURS, replace) == behaviour(UNGUARDED, replace) == standard


def test_the_signature_is_the_standard_one():
    ours, standard = (inspect.signature(cls).parameters.values() for cls in (OURS, STANDARD))
    assert [(p.name, p.annotation, p.default is p.empty) for p in ours] == [
        (p.name, p.annotation, p.default is p.empty) for p in standard
    ]
    assert OURS(1).seen is not OURS(1).seen


def test_nothing_can_be_changed():
    record = OURS(1)
    with pytest.raises(FrozenInstanceError):
        record.a = 2
    with pytest.raises(FrozenInstanceError):
        del record.a


def test_replace_checks_names_and_values():
    with pytest.raises(TypeError, match="nothing"):
        replace(OURS(1), nothing=2)
    with pytest.raises(ValueError, match="negative"):
        replace(Checked(1), size=-1)


def test_records_survive_copying_and_pickling():
    assert copy.deepcopy(Checked(3)) == pickle.loads(pickle.dumps(Checked(3))) == Checked(3)


def test_a_user_can_extend_a_record():
    @dataclass(frozen=True)
    class Longer(OURS):
        more: int = 5

    class Plain(OURS):
        pass

    assert replace(Longer(1), more=6) == Longer(1, more=6)
    plain = Plain(1)
    plain.note = "kept"
    assert plain.note == "kept"
