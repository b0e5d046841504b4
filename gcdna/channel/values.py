"""Checks of the JSON values in a channel file. A refusal names the value's key."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from ..base.text import printable

# Apart from 0, a number must lie between these two in size. No run comes near either, and within them the
# simulator's products and quotients of two or three numbers neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-100, 1e12


class BadValue(Exception):
    """A key has a value that it cannot have. `description.parse` adds the file's name."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(f"{printable(key):.60} {complaint}")

    @classmethod
    def instead_of(cls, key: str, value: object, wanted: str) -> "BadValue":
        """Build the error for a key that has `value` where it should have what `wanted` describes."""
        return cls(key, f"is {printable(json.dumps(value)):.40}; make it {wanted}")


class Kind(NamedTuple):
    """A kind of value: a test for it, and a phrase that completes "make it ..."."""

    holds: Callable[[Any], bool]
    wanted: str


def is_number(value: Any) -> bool:
    """Tell whether a JSON value is a number below `_LARGEST` in size. True, false, NaN and Infinity are not."""
    return type(value) in (int, float) and abs(value) < _LARGEST


def number_up_to(most: float) -> Kind:
    return Kind(lambda value: is_number(value) and 0 <= value <= most, f"a number from 0 to {most:,}")


def whole_number_from(least: int) -> Kind:
    return Kind(lambda value: WHOLE_NUMBER.holds(value) and value >= least, f"a whole number from {least} to 10^12")


NUMBER = Kind(is_number, "a number below 10^12, as in 0.01")
NOT_NEGATIVE = Kind(lambda value: is_number(value) and value >= 0, "a number from 0 to 10^12")
WHOLE_NUMBER = Kind(lambda value: is_number(value) and value % 1 == 0, "a whole number below 10^12")
CHANCE = number_up_to(1)
SWITCH = Kind(lambda value: isinstance(value, bool), "true or false")
OBJECT = Kind(lambda value: isinstance(value, dict), "an object, with keys in braces")


def check(key: str, value: Any, kind: Kind) -> None:
    """Raise `BadValue` unless the value is of this kind. `key` is its whole path, as in `run.oligos`."""
    if not kind.holds(value):
        raise BadValue.instead_of(key, value, kind.wanted)
    if is_number(value) and 0 < abs(value) < _SMALLEST:
        raise BadValue.instead_of(key, value, f"0, or at least {_SMALLEST:g}")


def check_list(key: str, values: Any, length: int, kind: Kind, wanted: str) -> None:
    """Check a list of `length` values of one kind. `wanted` describes the whole list."""
    if not isinstance(values, list) or len(values) != length:
        raise BadValue.instead_of(key, values, wanted)
    for position, value in enumerate(values):
        check(f"{key}[{position}]", value, kind)
