"""Offset patterns (section III-B of the paper).

An offset is the net change in the length of one segment. In the inner decoders, a *shape* is a pattern's offsets in
order, without the segments that they fall on.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from math import comb, factorial

import numpy as np

from ..base.arrays import Integers

Shape = tuple[int, ...]


@cache
def shapes(deleted: int, inserted: int, zeros: int = 0) -> tuple[Shape, ...]:
    """List every shape with `zeros` zeros whose negative offsets sum to -`deleted` and positive ones to `inserted`.

    >>> shapes(2, 0), shapes(1, 1)
    (((-1, -1), (-2,)), ((-1, 1), (1, -1)))
    """
    if not deleted + inserted + zeros:
        return ((),)
    found = [(-size, *rest) for size in range(1, deleted + 1) for rest in shapes(deleted - size, inserted, zeros)]
    found += [(size, *rest) for size in range(1, inserted + 1) for rest in shapes(deleted, inserted - size, zeros)]
    found += [(0, *rest) for rest in shapes(deleted, inserted, zeros - 1)] if zeros else []
    return tuple(found)


def general_shapes(shift: int, most_erasures: int, depth: int) -> list[Shape]:
    """List the shapes of the general check for Δ = `shift`, by rising L1 norm, then by rising number of erasures."""
    found: list[Shape] = []
    for cancelled in range(depth + 1):
        candidates = shapes(max(-shift, 0) + cancelled, max(shift, 0) + cancelled)
        found += sorted((shape for shape in candidates if len(shape) <= most_erasures), key=len)
    return found


def shape_table(rows: Iterable[Sequence[int]]) -> Integers:
    """Pack shapes into a table for kernels. Each row holds a shape's size, and then its offsets."""
    listed = list(rows)
    table = np.zeros((len(listed), 1 + max(map(len, listed), default=0)), np.int64)
    for row, shape in zip(table, listed, strict=True):
        row[: 1 + len(shape)] = len(shape), *shape
    return table


def _compositions(total: int, parts: int) -> int:
    """Count the ways to write `total` as an ordered sum of `parts` positive integers."""
    return comb(total - 1, parts - 1) if total > 0 and parts > 0 else int(total == parts)


def count_patterns(shift: int, segments: int, guess_parities: int, depth: int) -> int:
    """Count the offset patterns that the general check tries (Lemma 1 of the paper).

    >>> count_patterns(0, 29, 8, 1), count_patterns(-1, 29, 8, 1)
    (813, 11803)
    """
    return sum(
        comb(segments, used) * comb(used, opposed) * _compositions(cancelled, opposed)
        * _compositions(abs(shift) + cancelled, used - opposed)
        for used in range(min(guess_parities, abs(shift) + 2 * depth) + 1)
        for opposed in range(min(depth, used) + 1)
        for cancelled in range(depth + 1)
    )  # fmt: skip


def pattern_bound(shift: int, segments: int, guess_parities: int, depth: int) -> float:
    """Return Lemma 1's upper bound on `count_patterns`. The lemma's proof leaves out the all-zero pattern."""
    most = min(guess_parities, max(depth + 1, abs(shift) + 2 * depth))
    return float(2.0 ** (abs(shift) + depth - 1) * most * (segments * (depth + most)) ** most / factorial(most) ** 2)
