"""Banded edit distance, one machine word per column."""

import math

from ..arrays import Bases
from ..bits import edit_column
from ..jit import helper, signed

_WIDTH, _CENTRE = 62, 30


@helper
def edit_distance(first: Bases, second: Bases, limit: int) -> int:
    """The edit distance within 30 diagonals of the final one, or more than `limit` if it exceeds that.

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
    """Unrelated sequences of this length lie some five standard deviations further apart than this."""
    return int(0.48 * length - 0.85 * math.sqrt(length))
