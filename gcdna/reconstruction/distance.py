"""Banded edit distance, with one machine word for each column of the table.

Two sequences are *kin* if their distance is too small for chance, so that they must come from one oligo.
"""

import math

import numpy as np

from ..base.arrays import Bases, Counts, Mask, Offsets
from ..base.bits import edit_column
from ..base.jit import helper, kernel, signed
from ..base.sequences import Sequences, copy_strand

_WIDTH, _CENTRE = 62, 30  # the bits of the band, and the bit that lies on the final diagonal


@helper
def edit_distance(first: Bases, second: Bases, limit: int) -> int:
    """Return the edit distance within 30 diagonals of the final one, or any number above `limit` if it exceeds that.

    The band slides down one row with each column (Hyyrö, 2003). Bit `_CENTRE` lies on the final diagonal, along
    which the distance never falls. Rows above the table never match, and start as far off as they lie.
    """
    shift, top = len(first) - len(second), _WIDTH - 1
    if abs(shift) >= _CENTRE:
        return max(abs(shift), limit + 1)
    down = (1 << _CENTRE - shift + 1) - 1
    up, distance, low, high, valid = ~down, abs(shift), 0, 0, 0
    below_top = (1 << top) - 1
    for at in range(shift + top - _CENTRE + len(second)):
        symbol = signed(first[at]) if at < len(first) else 4
        low, high = low >> 1 | (symbol & 1) << top, high >> 1 | (symbol >> 1 & 1) << top
        valid = valid >> 1 | (symbol < 4) << top
        column = at - (shift + top - _CENTRE)
        if column < 0:
            continue
        up, down, symbol = up >> 1 & below_top | 1 << top, down >> 1 & below_top, signed(second[column])
        equal = ~((low ^ -(symbol & 1)) | (high ^ -(symbol >> 1 & 1))) & valid & (symbol >> 2) - 1
        distance += (up >> _CENTRE & 1) - (down >> _CENTRE & 1)
        up, down, gain, loss = edit_column(equal, up, down, 1)
        distance += (gain >> _CENTRE & 1) - (loss >> _CENTRE & 1)
        if distance > limit:
            break
    return distance


@helper
def kinship_limit(length: int) -> int:
    """Return the greatest edit distance at which two sequences of this length count as kin.

    Unrelated sequences lie some five standard deviations further apart.
    """
    return int(0.48 * length - 0.85 * math.sqrt(length))


@kernel
def _measure_pairs(firsts: Bases, offsets: Offsets, seconds: Bases, other_offsets: Offsets, distances: Counts) -> None:
    for i in range(len(distances)):
        first, second = firsts[offsets[i] : offsets[i + 1]], seconds[other_offsets[i] : other_offsets[i + 1]]
        distances[i] = edit_distance(first, second, len(first))


def edit_distances(firsts: Sequences, seconds: Sequences) -> Counts:
    """Return the edit distance of each pair of sequences.

    >>> edit_distances(Sequences.from_strings(["GATTACA"]), Sequences.from_strings(["GATACC"]))
    array([2])
    """
    distances = np.zeros(len(firsts), np.int64)
    _measure_pairs(firsts.symbols, firsts.offsets, seconds.symbols, seconds.offsets, distances)
    return distances


@kernel
def _compare_pairs(
    firsts: Bases, offsets: Offsets, seconds: Bases, other_offsets: Offsets, flipped: Bases, kin: Mask
) -> None:
    for i in range(len(kin)):
        first, second = firsts[offsets[i] : offsets[i + 1]], seconds[other_offsets[i] : other_offsets[i + 1]]
        limit = kinship_limit(min(len(first), len(second)))
        copy_strand(second, True, flipped)
        kin[i] = (
            edit_distance(first, second, limit) <= limit or edit_distance(first, flipped[: len(second)], limit) <= limit
        )


def are_kin(firsts: Sequences, seconds: Sequences) -> Mask:
    """Mark the pairs of sequences that lie nearer than chance allows, in either orientation."""
    kin, flipped = np.zeros(len(firsts), np.bool_), np.zeros(seconds.lengths.max(initial=0), np.uint8)
    _compare_pairs(firsts.symbols, firsts.offsets, seconds.symbols, seconds.offsets, flipped, kin)
    return kin
