"""Joining a stream of small batches into larger ones."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def batched(items: Iterable[Item], size_of: Callable[[Item], float], least: float) -> Iterator[list[Item]]:
    """Group the items in their order. A group ends as soon as its size reaches `least`, so nothing is read ahead.

    >>> list(batched(["a", "bc", "def", "g"], len, 3))
    [['a', 'bc'], ['def'], ['g']]
    """
    group, size = list[Item](), 0.0
    for item in items:
        group.append(item)
        size += size_of(item)
        if size >= least:
            yield group
            group, size = [], 0.0
    if group:
        yield group
