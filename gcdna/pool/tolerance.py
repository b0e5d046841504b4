"""What edit rate a pool bears when each oligo is read once. It is a model; `gcdna plan` measures instead."""

import math

from ..inner.kinds import InnerCode
from ..inner.tough.code import ToughCode
from .design import Design

# Edits that the searches reach: four by meet-in-the-middle, and with many parities what guess-and-check can erase.
_LEAST_REACH, _REACH_PER_PARITY, _MOST_REACH = 4.3, 0.68, 8.0
_RIVALRY = 0.8  # Of the other codewords as near as the right one, about this share are likelier. Fitted to trials.
_WRONG_COST = 0.3  # A wrong fragment costs the outer code so much more than a lost one.
_BISECTIONS, _HIGHEST_RATE = 16, 0.3
# Fitted to trials of tough oligos. At the edit rate that they are built for, this share is lost for each base. The
# loss goes with a power of the edit rate, which is so many times the root of the level.
_TOUGH_LOSS_PER_BASE, _TOUGH_STEEPNESS = 1 / 3500, 1.8


def unreadable_share(code: InnerCode, edit_rate: float) -> float:
    """A read decodes if the search reaches its edits, and no other codeword lies as near."""
    if isinstance(code, ToughCode):
        excess = (edit_rate / code.rates.total) ** (_TOUGH_STEEPNESS * math.sqrt(code.level))
        return min(float(_TOUGH_LOSS_PER_BASE * code.length * excess), 1.0)
    length = code.length if code.lean else code.body_length
    reach = min(max(_LEAST_REACH, _REACH_PER_PARITY * code.parities), _MOST_REACH)
    readable = 0.0
    for edits in range(math.ceil(reach) + 1):
        chance = math.comb(length, edits) * edit_rate**edits * (1 - edit_rate) ** (length - edits)
        rivals = math.comb(length, edits) * 3**edits * 2.0**-code.parity_bits * (2 if code.lean else 1)
        right = 1 / (1 + _RIVALRY * rivals)
        readable += chance * min(reach + 1 - edits, 1) * (right - _WRONG_COST * (1 - right))
    return min(1 - readable, 1.0)


def bearable_edit_rate(design: Design, loss: float = 0.0) -> float:
    """With the share `loss` of the oligos lost besides."""
    allowed, low, high = design.geometry.bearable_loss(), 0.0, _HIGHEST_RATE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        safe = loss + (1 - loss) * unreadable_share(design.data_code, middle) <= allowed
        low, high = (middle, high) if safe else (low, middle)
    return low
