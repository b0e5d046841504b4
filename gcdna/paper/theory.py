"""The paper's estimate of the classic decoder's error rate under i.i.d. edits (section IV-B).

Lengths count channel symbols, which is how the paper carries its binary results over to DNA.
"""

from itertools import product

import numpy as np

from ..base.arrays import Probabilities
from ..channel.model import Channel, EditRates
from ..inner.classic.decoder import PAPER_DEPTHS
from ..inner.code import Code
from ..inner.protection import Buffer, Repetition, Sld
from ..pool.geometry import binomial_tail
from .results import Theory


def _segment_lengths(code: Code) -> list[int]:
    last = code.layout.message - (code.message_segments - 1) * code.segment_length
    return [code.segment_length] * (code.segments - 1) + [last]


def _offsets(length: int, rates: EditRates) -> Probabilities:
    """Return the distribution of insertions minus deletions in `length` symbols, from -`length` to `length`."""
    distribution = np.ones(1)
    for _ in range(length):
        distribution = np.convolve(
            distribution, [rates.deletion, 1 - rates.deletion - rates.insertion, rates.insertion]
        )
    return distribution


def beyond_code(code: Code, rates: EditRates) -> float:
    """Return the chance that the edits cost more than the guess parities (Lemma 2).

    A segment costs 0 parities if it has no edit, 1 if its length changed, and otherwise 2.
    """
    costs, overflow = np.ones(1), 0.0
    for length in _segment_lengths(code):
        unedited, same_length = (1 - rates.total) ** length, _offsets(length, rates)[length]
        costs = np.convolve(costs, [unedited, 1 - same_length, max(same_length - unedited, 0.0)])
        costs, overflow = costs[: code.guess_parities + 1], overflow + costs[code.guess_parities + 1 :].sum()
    return float(overflow)


def beyond_search(code: Code, rates: EditRates, depths: tuple[int, ...]) -> float:
    """Return the chance that the true offset pattern is not searched (Lemma 3).

    It follows from the joint distribution of the sum of the positive offsets and that of the negative ones. A |Δ| with
    no depth counts as a failure, as it does in the paper's curves.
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
    """Return the chance that the majority vote fails for one block of the repetition code (Appendix C).

    `matches[i]` is the chance that the i-th symbol sent, counted from the block before, equals the block's own symbol.
    The recursion's state is the number of right votes, and the drift.
    """
    before = max(block - 1, 0) * times
    reach = before + len(matches)
    states = np.zeros((times + 3, 2 * reach + 1))
    states[0, reach - before : reach + before + 1] = _offsets(before, rates)

    def vote(table: Probabilities, chance: float, position_sent: int) -> Probabilities:
        """Add the vote of a symbol that lands at `position_sent` plus the drift, if that is in the block's window."""
        moved = table * chance * ((np.arange(-reach, reach + 1) + position_sent) // times == block)
        return table - moved + np.roll(moved, 1, axis=0)

    for position, match in enumerate(matches, before):
        kept = (1 - rates.total) * vote(states, match, position)
        substituted = rates.substitution * vote(states, (1 - match) / (alphabet - 1), position)
        inserted = rates.insertion * vote(vote(states, 1 / alphabet, position), match, position + 1)
        states = kept + substituted + np.roll(inserted, 1, axis=1) + rates.deletion * np.roll(states, -1, axis=1)
    return float(states[: times // 2 + 1].sum())


def repetition_check_lost(blocks: int, times: int, alphabet: int, rates: EditRates) -> float:
    """Bound the chance that a check under the repetition code is misread.

    This is the union bound over the blocks, each averaged over whether its two neighbours equal it.
    """
    total, same = 0.0, 1 / alphabet
    for block, left, right in product(range(blocks), (0.0, 1.0), (0.0, 1.0)):
        matches = [left] * (times if block else 0) + [1.0] * times + [right if block + 1 < blocks else same] * times
        weight = (same if left else 1 - same) * (same if right else 1 - same)
        total += weight * _vote_fails(block, times, matches, alphabet, rates)
    return total


def check_lost(code: Code, rates: EditRates) -> float:
    """Return the chance that the check parities are misread, under a repetition or an SLD code."""
    protection = code.protection
    if isinstance(protection, Repetition):
        return repetition_check_lost(code.layout.check, protection.times, 1 << code.symbol_bits, rates)
    assert isinstance(protection, Sld)
    return binomial_tail(code.length - code.body_length, rates.total, (protection.distance - 1) // 2)


def estimate(code: Code, rates: EditRates, depths: tuple[int, ...]) -> Theory:
    """Estimate the classic decoder's frame error rate when it searches to these depths.

    >>> round(estimate(Code(), EditRates.of(0.01), (1, 1, 0, 0, 0)).total, 6)
    0.002298
    """
    return Theory(beyond_code(code, rates), beyond_search(code, rates, depths), check_lost(code, rates))


def theory_for(code: Code, channel: Channel, depths: tuple[int, ...] | None) -> Theory | None:
    """Return the estimate for a channel, or None unless its edits are independent and the code has no buffer."""
    is_patterned = channel.error_model is not None or channel.sample is not None
    is_clustered = (channel.window or code.length) < code.length or channel.burst_share or channel.read_spread
    if is_patterned or is_clustered or isinstance(code.protection, Buffer):
        return None
    return estimate(code, channel.total_rates, depths or PAPER_DEPTHS)
