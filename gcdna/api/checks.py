"""Checks of the types of options. Further on, a wrong one would raise an error that names only private code."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from ..base.errors import ParameterError


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Real) and value % 1 == 0


def _each(holds: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda values: (
        isinstance(values, Iterable) and (not isinstance(values, Collection) or all(map(holds, values)))
    )


_KINDS: list[tuple[str, Callable[[Any], bool], str]] = [
    ("length fragment_bits guess_parities max_homopolymer threads min_reads budget beam", _is_whole, "a whole number"),
    ("redundancy density reliability margin", lambda value: isinstance(value, Real), "a number"),
    ("tough edit_rate years temperature", lambda value: isinstance(value, Real), "a number"),
    ("pick name decoder check format storage sequencer", lambda value: isinstance(value, str), "a string"),
    ("gc", lambda value: _each(is_number)(value) and len(value) == 2, "two percentages, as in (40, 60)"),
    ("depths", _each(_is_whole), "a list of whole numbers"),
    ("avoid", _each(lambda value: isinstance(value, str)), "a list of motifs or enzymes"),
    ("primers", lambda value: isinstance(value, Iterable), "two sequences"),
    ("progress", callable, "a function that takes a stage's name, the amount done, and the total"),
]  # fmt: skip


def check_types(arguments: Mapping[str, Any]) -> None:
    """Check those of a public function's arguments that are options, by their names. Any of them may be None."""
    for names, holds, wanted in _KINDS:
        for name in names.split():
            if (value := arguments.get(name)) is not None and not holds(value):
                raise ParameterError(f"{name} is {wanted}, and not {value!r:.40}")


def check_names(given: Iterable[str], known: Collection[str], what: str) -> None:
    """Refuse a keyword that is not known, and suggest a near one. `what` is as in "a channel has no setting"."""
    for name in given:
        if name not in known:
            near = get_close_matches(name, known, 1)
            raise ParameterError(
                f"{what} {name}; " + (f"did you mean {near[0]}?" if near else f"it has {', '.join(known)}")
            )


def checked_seed(seed: int | None) -> int:
    """Return the seed, or draw one if it is None."""
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise ParameterError("a seed is a whole number, 0 or more")
    return int.from_bytes(os.urandom(4)) if seed is None else int(seed)
