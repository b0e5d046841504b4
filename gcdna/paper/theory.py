"""The paper's estimate of the classic decoder's error rate under i.i.d. edits (section IV-B).

Lengths count channel symbols, which is how the paper carries its binary results over to DNA.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.arrays import Probabilities
from ..channel.model import EditRates
from ..inner.code import Code
from ..inner.protection import Repetition, Sld
from ..pool.geometry import binomial_tail


class Estimate(NamedTuple):
    beyond_code: float  # Pr(E1): erasures + 2 × errors exceed the guess parities
    beyond_search: float  # Pr(E2): the offset pattern is not searched
    check_lost: float  # Pr(E3): the check parities are misread

    @property
    def total(self) -> float:
        return min(1.0, sum(self))


def _segment_lengths(code: Code) -> list[int]:
    last = code.layout.message - (code.message_segments - 1) * code.segment_length
    return [code.segment_length] * (code.segments - 1) + [last]


def _offsets(length: int, rates: EditRates) -> Probabilities:
    """The distribution of insertions minus deletions in so many symbols, from -`length` to `length`."""
    distribution = np.ones(1)
    for _ in range(length):
        distribution = np.convolve(
            distribution, [rates.deletion, 1 - rates.deletion - rates.insertion, rates.insertion]
        )
    return distribution


def beyond_code(code: Code, rates: EditRates) -> float:
    """Lemma 2. A segment costs 0 parities if whole, 1 if its length changed, and else 2."""
    costs, overflow = np.ones(1), 0.0
    for length in _segment_lengths(code):
        whole, level = (1 - rates.total) ** length, _offsets(length, rates)[length]
        costs = np.convolve(costs, [whole, 1 - level, max(level - whole, 0.0)])
        costs, overflow = costs[: code.guess_parities + 1], overflow + costs[code.guess_parities + 1 :].sum()
    return float(overflow)


def beyond_search(code: Code, rates: EditRates, depths: tuple[int, ...]) -> float:
    """Lemma 3, from the joint distribution of the positive and the negative offsets' sums.

    A |Δ| with no depth counts as a failure, as it does in the paper's curves.
    """
    size = len(depths) + max(depths)
    joint, outside = np.zeros((size, size)), 0.0
    joint[0, 0] = 1.0
    for length in _segment_lengths(code):
        grown = np.zeros((size + length, size + length))
        for offset, chance in enumerate(_offsets(length, rates), -length):
            up, down = max(offset, 0), max(-offset, 0)
            grown[up : up + size, down : down + size] += chance * joint
        joint, outside = grown[:size, :size], outside + grown[size:].sum() + grown[:size, size:].sum()
    for up, down in product(range(size), repeat=2):
        if abs(up - down) >= len(depths) or min(up, down) > depths[abs(up - down)]:
            outside += joint[up, down]
    return float(outside)


def _vote_fails(block: int, times: int, matches: list[float], alphabet: int, rates: EditRates) -> float:
    """Appendix C's recursion for one block. `matches[i]` is the chance that the i-th symbol sent, counted from
    the block before, equals the block's own. The state is the number of right votes, and the drift.
    """
    before = max(block - 1, 0) * times
    reach = before + len(matches)
    states = np.zeros((times + 3, 2 * reach + 1))
    states[0, reach - before : reach + before + 1] = _offsets(before, rates)

    def vote(table: Probabilities, chance: float, late: int) -> Probabilities:
        """The symbol lands `late` places after its own; it counts if that is in the block's window."""
        moved = table * chance * ((np.arange(-reach, reach + 1) + late) // times == block)
        return table - moved + np.roll(moved, 1, axis=0)

    for position, match in enumerate(matches, before):
        kept = (1 - rates.total) * vote(states, match, position)
        substituted = rates.substitution * vote(states, (1 - match) / (alphabet - 1), position)
        inserted = rates.insertion * vote(vote(states, 1 / alphabet, position), match, position + 1)
        states = kept + substituted + np.roll(inserted, 1, axis=1) + rates.deletion * np.roll(states, -1, axis=1)
    return float(states[: times // 2 + 1].sum())


def repetition_check_lost(blocks: int, times: int, alphabet: int, rates: EditRates) -> float:
    """The union bound over blocks, each averaged over whether its two neighbours equal it."""
    total, same = 0.0, 1 / alphabet
    for block, left, right in product(range(blocks), (0.0, 1.0), (0.0, 1.0)):
        matches = [left] * (times if block else 0) + [1.0] * times + [right if block + 1 < blocks else same] * times
        weight = (same if left else 1 - same) * (same if right else 1 - same)
        total += weight * _vote_fails(block, times, matches, alphabet, rates)
    return total


def check_lost(code: Code, rates: EditRates) -> float:
    protection = code.protection
    if isinstance(protection, Repetition):
        return repetition_check_lost(code.layout.check, protection.times, 1 << code.symbol_bits, rates)
    assert isinstance(protection, Sld)
    return binomial_tail(code.length - code.body_length, rates.total, (protection.distance - 1) // 2)


def estimate(code: Code, rates: EditRates, depths: tuple[int, ...]) -> Estimate:
    """
    >>> round(estimate(Code(), EditRates.of(0.01), (1, 1, 0, 0, 0)).total, 6)
    0.002298
    """
    return Estimate(beyond_code(code, rates), beyond_search(code, rates, depths), check_lost(code, rates))
