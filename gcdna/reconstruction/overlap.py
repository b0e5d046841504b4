"""Local alignment from a shared k-mer, by furthest-reaching diagonals (Ukkonen, 1985) with an X-drop.

An alignment scores its length less `EDIT_PENALTY` for each edit. Unrelated DNA has an edit at every other base, so
it loses half a point per base. Two reads with 12% edits each still gain a quarter of a point per base.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices
from ..base.jit import helper

EDIT_PENALTY = 3
_DROP = 15  # An alignment ends once it is this far below its best, so it can cross a deletion of five bases.
_MOST_EDITS = 120  # on one side of the k-mer: a quarter of the longest contig
_CENTRE = _MOST_EDITS + 2  # the index of the starting diagonal in a front
_DEAD = -1 << 20  # marks a diagonal that has been dropped


class Alignment(NamedTuple):
    """A local alignment: its score, and where it starts and stops in the first sequence and in the other."""

    score: float
    start: int
    stop: int
    other_start: int
    other_stop: int


def make_fronts() -> Indices:
    """Return the scratch space that `align_from` needs."""
    return np.zeros((2, 2 * _CENTRE + 1), np.int64)


@helper
def _extend(first: Bases, at: int, second: Bases, other: int, step: int, fronts: Indices) -> tuple[int, int, int]:
    """Align onwards from two boundaries, or backwards if `step` is -1.

    Return twice the score, and the number of bases used of each sequence. A front holds, for each diagonal, the most
    bases of `first` that a given number of edits can reach on it.
    """
    room, other_room = (len(first) - at, len(second) - other) if step > 0 else (at, other)
    if step < 0:
        at, other = at - 1, other - 1
    best, best_used, best_other = 0, 0, 0
    low, high = _CENTRE, _CENTRE
    fronts[1, _CENTRE - 1], fronts[1, _CENTRE], fronts[1, _CENTRE + 1] = _DEAD, -1, _DEAD
    for edits in range(_MOST_EDITS):
        old, new = fronts[1 - edits % 2], fronts[edits % 2]
        lowest, highest, cost = high + 1, low - 1, 2 * EDIT_PENALTY * edits
        for diagonal in range(low, high + 1):
            used, lead = max(old[diagonal] + 1, old[diagonal + 1] + 1, old[diagonal - 1]), diagonal - _CENTRE
            new[diagonal] = _DEAD
            if used > room or used + lead > other_room or 2 * used + lead - cost < best - 2 * _DROP:
                continue
            last = min(room, other_room - lead)
            while used < last and first[at + step * used] == second[other + step * (used + lead)]:
                used += 1
            new[diagonal] = used
            lowest, highest = min(lowest, diagonal), diagonal
            if 2 * used + lead - cost > best:
                best, best_used, best_other = 2 * used + lead - cost, used, used + lead
        if lowest > highest or best_used == room or best_other == other_room:
            break
        low, high = lowest - 1, highest + 1
        new[low - 1] = new[low] = new[high] = new[high + 1] = _DEAD
    return best, best_used, best_other


@helper
def align_from(first: Bases, at: int, second: Bases, other: int, fronts: Indices) -> Alignment:
    """Return the best alignment in which base `at` of the first sequence meets base `other` of the second."""
    ahead, used, other_used = _extend(first, at, second, other, 1, fronts)
    behind, back, other_back = _extend(first, at, second, other, -1, fronts)
    return Alignment((ahead + behind) / 2, at - back, at + used, other - other_back, other + other_used)


@helper
def overhangs(alignment: Alignment, length: int, other_length: int) -> tuple[int, int]:
    """Count, on each side, the unaligned bases of the sequence that ends first. A true overlap leaves next to none."""
    before = min(alignment.start, alignment.other_start)
    return before, min(length - alignment.stop, other_length - alignment.other_stop)


@helper
def evidence(alignment: Alignment, length: int, other_length: int) -> float:
    """Return the score, less what the freedom to leave overhangs adds to a chance match.

    Each point is a factor of four against chance.
    """
    before, after = overhangs(alignment, length, other_length)
    return alignment.score - math.log2((1 + before) * (1 + after)) / 2
