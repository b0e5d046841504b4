"""A model of the edit rate that a pool bears when each oligo is read once. `gcdna plan` measures that instead."""

import math

from ..inner.kinds import InnerCode
from ..inner.tough.code import ToughCode
from .design import Design

# The searches reach about four edits by meet-in-the-middle, and with many parities as many as guess-and-check can
# erase.
_LEAST_REACH, _REACH_PER_PARITY, _MOST_REACH = 4.3, 0.68, 8.0
# About this share of the other codewords as near as the right one are likelier. It was fitted to trials.
_RIVALRY = 0.8
_WRONG_COST = 0.3  # A wrong fragment costs the outer code more than a lost one, by this share.
_BISECTIONS, _HIGHEST_RATE = 16, 0.3
# These two were fitted to trials of tough oligos. At the edit rate that the oligos are built for, the first is the
# share of them that is lost for each base of their length. The loss goes with a power of the edit rate, whose exponent
# is the second times the square root of the level.
_TOUGH_LOSS_PER_BASE, _TOUGH_STEEPNESS = 1 / 3500, 1.8


def unreadable_share(code: InnerCode, edit_rate: float) -> float:
    """Estimate the share of single reads that fail to decode, where a wrong result counts as more than a failure.

    A GC+ read decodes if the search reaches its edits, and no other codeword lies as near.
    """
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
    """Estimate the highest edit rate that the pool bears when the share `loss` of its oligos is lost as well."""
    allowed, low, high = design.geometry.bearable_loss(), 0.0, _HIGHEST_RATE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        safe = loss + (1 - loss) * unreadable_share(design.data_code, middle) <= allowed
        low, high = (middle, high) if safe else (low, middle)
    return low
