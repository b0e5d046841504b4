"""The use of the inner code to settle the doubts of a consensus (after Chase, 1972).

A *doubt* is a change to the consensus that polishing nearly made, and it comes with its odds of being right. To
*settle* a consensus is to find the set of its doubts that turns it into a codeword. The sets that give the codeword's
length are tried, likeliest first. This reaches a dozen errors where two reads disagree, far beyond a search that knows
nothing of where the errors lie.

A set is held as a bit mask. It is tested by its *key*, the 64-bit image of the syndrome that `inner.syndromes` defines.
With prefix sums of the key for each drift, a set costs a few XORs. The *drift* of a base is how far the changes before
it have moved it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities
from ....base.jit import helper, kernel, signed
from ....base.sequences import LONGEST_POLISHED, copy_strand
from ....inner.check_words import Book, make_book
from ....inner.code import Code
from ....inner.result import Decoded
from ....inner.syndromes import Keys, is_codeword, make_keys
from ....reconstruction.polishing import DOUBTS, Polished
from ....reconstruction.stretches import (
    growth,
    growths,
    new_base,
    new_length,
    overlap,
    put_in_order,
    span,
    write_changed,
)

_WIDENING = 0.1  # Each sweep of the search lowers the bound on a set's odds by this factor.
_LEAST_ODDS = 1e-12  # The search ends when the bound has fallen this low.
_FILTER_BITS = 16  # So many low bits of a key are looked up before the full test for a codeword.
_UNLISTED_ODDS = 0.05  # the odds that the oligo differs from its consensus in a way that no doubt covers
_LEAST_SUCCESS = 0.025  # Even a poor consensus is settled rightly this often, whatever the model says of its odds.
_MOST_GROWTH = 8  # Sets that change the length by more bases have negligible odds.
_MOST_DRIFT = 48  # A set that moves any base further than this is rejected.


class _Settler(NamedTuple):
    """The tables of one code, and the scratch space for settling one consensus at a time."""

    keys: Keys
    book: Book
    terms: BitWords  # the key's terms at [strand, position, base]; zero within the check word
    key_filter: Mask  # by the low bits of a key: whether a codeword's body can have them
    has_prefix: Mask  # by drift: whether `prefix` is filled in for this consensus
    prefix: BitWords  # the prefix sums of the consensus's key, at [drift, strand, position]
    path: Indices  # the numbers of the doubts that the search has chosen, in the order of choosing
    ordered: BitWords  # the chosen doubts, sorted by position
    clashes: BitWords  # by doubt: the set of earlier doubts that overlap it
    spelt: Bases  # Row 1 holds the changed consensus, and row 0 the same on the strand that is being tested.


class Settled(NamedTuple):
    """The outcome of settling a batch of sequences."""

    decoded: Decoded
    flips: Mask  # the sequences that are reverse complements


@lru_cache(16)
def _strand_terms(code: Code) -> tuple[BitWords, Mask]:
    """Return the `terms` and the `key_filter` of a `_Settler` for this code."""
    keys, terms = make_keys(code), np.zeros((2, code.length, 4), np.int64)
    terms[0, : len(keys.terms)] = keys.terms
    terms[1] = terms[0, ::-1, ::-1]
    key_filter = np.zeros(1 << _FILTER_BITS, np.bool_)
    key_filter[keys.suffixes % len(key_filter)] = True
    return terms, key_filter


@helper
def _unchanged_keys(settler: _Settler, consensus: Bases, drift: int, start: int, stop: int) -> tuple[int, int]:
    """Return the key of `consensus[start:stop]` on each strand, if those bases lie `drift` places late.

    The prefix sums for a drift are computed when they are first needed.
    """
    prefix, terms = settler.prefix[_MOST_DRIFT + drift], settler.terms
    if not settler.has_prefix[_MOST_DRIFT + drift]:
        settler.has_prefix[_MOST_DRIFT + drift] = True
        for j in range(len(consensus)):
            inside = 0 <= j + drift < terms.shape[1]
            for strand in range(2):
                term = terms[strand, j + drift, consensus[j] & 3] if inside else 0
                prefix[strand, j + 1] = prefix[strand, j] ^ term
    return prefix[0, start] ^ prefix[0, stop], prefix[1, start] ^ prefix[1, stop]


@helper
def _may_be_codeword(settler: _Settler, consensus: Bases, changes: BitWords) -> bool:
    """Say whether the changed consensus passes the key filter on either strand. `changes` are sorted by position."""
    forward, backward, taken, drift = 0, 0, 0, 0
    for change in changes:
        start, stop = span(change)
        forward_key, backward_key = _unchanged_keys(settler, consensus, drift, taken, start)
        forward, backward = forward ^ forward_key, backward ^ backward_key
        for at in range(new_length(change)):
            forward ^= settler.terms[0, start + drift + at, new_base(change, at)]
            backward ^= settler.terms[1, start + drift + at, new_base(change, at)]
        taken, drift = stop, drift + growth(change)
        if abs(drift) > _MOST_DRIFT:
            return False
    forward_key, backward_key = _unchanged_keys(settler, consensus, drift, taken, len(consensus))
    mask = len(settler.key_filter) - 1
    forward, backward = forward ^ forward_key, backward ^ backward_key
    return bool(settler.key_filter[forward & mask] or settler.key_filter[backward & mask])


@helper
def _codeword_strand(settler: _Settler, consensus: Bases, doubts: BitWords, chosen: int) -> int:
    """Return 1 if the chosen set of doubts gives a codeword, -1 if it gives the reverse complement of one, or else 0.

    The codeword is left in `settler.spelt[0]`.
    """
    changes = settler.ordered[: put_in_order(doubts, chosen, settler.ordered)]
    if not _may_be_codeword(settler, consensus, changes):
        return 0
    length = write_changed(consensus, changes, settler.spelt[1])
    for strand in (1, -1):
        copy_strand(settler.spelt[1, :length], strand < 0, settler.spelt[0])
        if is_codeword(settler.keys, settler.book, settler.spelt[0, :length]):
            return strand
    return 0


@helper
def _list_clashes(doubts: BitWords, clashes: BitWords) -> None:
    """Write for each doubt the set of earlier doubts that overlap it, and so cannot be chosen with it."""
    for k in range(len(doubts)):
        clashes[k] = 0
        for earlier in range(k):
            clashes[k] |= overlap(doubts[k], doubts[earlier]) << earlier


@helper
def _search(
    settler: _Settler, consensus: Bases, doubts: BitWords, odds: Probabilities, most_steps: int
) -> tuple[int, float]:
    """Search for a set of doubts that makes the consensus a codeword.

    Each sweep goes depth first over the sets whose odds pass a bound, and the bound falls from sweep to sweep.

    Return the number of sets tried, and the odds of the set that gave the codeword. The number is negative if the
    codeword is on the other strand, and 0 if none is found.
    """
    path, wanted_growth = settler.path, settler.terms.shape[1] - len(consensus)
    tried, steps, bound = 0, 0, 1.0
    settler.has_prefix[:] = False
    _list_clashes(doubts, settler.clashes)
    while bound > _LEAST_ODDS and steps < most_steps:
        bound *= _WIDENING
        chosen, depth, next_doubt, set_odds, grown, deeper = 0, 0, 0, 1.0, 0, True
        while steps < most_steps:
            # A set is new if the search has just stepped down to it, and no earlier sweep admitted it.
            is_new = deeper and (set_odds * _WIDENING <= bound or bound == _WIDENING)
            if is_new and grown == wanted_growth:
                tried += 1
                strand = _codeword_strand(settler, consensus, doubts, chosen)
                if strand:
                    return strand * tried, set_odds
            while next_doubt < len(odds) and settler.clashes[next_doubt] & chosen:
                next_doubt += 1
            deeper = next_doubt < len(odds) and set_odds * odds[next_doubt] > bound
            if deeper:
                path[depth] = next_doubt
                depth, steps = depth + 1, steps + 1
                set_odds, grown = set_odds * odds[next_doubt], grown + growth(doubts[next_doubt])
            elif depth:
                depth -= 1
                next_doubt = signed(path[depth])
                set_odds, grown = set_odds / odds[next_doubt], grown - growth(doubts[next_doubt])
            else:
                break
            chosen, next_doubt = chosen ^ 1 << next_doubt, next_doubt + 1
    return 0, 0.0


@kernel
def _settle_all(
    settler: _Settler, symbols: Bases, offsets: Offsets, doubts: BitWords, odds: Probabilities, most_steps: int,
    messages: Bases, tried: Counts, set_odds: Probabilities,
) -> None:  # fmt: skip
    """Run `_search` on each consensus that is near the codeword's length. The last three arrays take the results."""
    for i in range(len(tried)):
        consensus = symbols[offsets[i] : offsets[i + 1]]
        if abs(len(consensus) - settler.terms.shape[1]) <= 2 * _MOST_GROWTH:
            tried[i], set_odds[i] = _search(settler, consensus, doubts[i], odds[i], most_steps)
            copy_strand(settler.spelt[0, : messages.shape[1]], False, messages[i])


def _odds_of_all_sets(doubts: BitWords, odds: Probabilities, wanted_growths: Counts) -> Probabilities:
    """Return for each sequence the summed odds of all sets of doubts that change its length as wanted.

    That sum is one coefficient of the product of (1 + odds·x^growth) over the doubts.
    """
    by_growth = np.zeros((len(wanted_growths), 2 * _MOST_GROWTH + 3))
    last = by_growth.shape[1] - 1
    sources = np.clip(np.arange(1, last) - growths(doubts)[..., None], 0, last)
    by_growth[:, _MOST_GROWTH + 1] = 1
    for k in range(DOUBTS):
        by_growth[:, 1:-1] += odds[:, k, None] * np.take_along_axis(by_growth, sources[:, k], 1)
    return by_growth[np.arange(len(wanted_growths)), np.clip(_MOST_GROWTH + 1 + wanted_growths, 0, last)]


def _make_settler(code: Code) -> _Settler:
    drifts, (path, ordered, clashes) = 2 * _MOST_DRIFT + 1, np.zeros((3, DOUBTS), np.int64)
    return _Settler(
        make_keys(code), make_book(code), *_strand_terms(code), np.zeros(drifts, np.bool_),
        np.zeros((drifts, 2, LONGEST_POLISHED + 1), np.int64), path, ordered, clashes,
        np.zeros((2, LONGEST_POLISHED), np.uint8),
    )  # fmt: skip


def settle(code: Code, polished: Polished, most_steps: int) -> Settled:
    """Settle the doubts of each polished sequence, and give each answer a confidence.

    `most_steps` bounds the search of each sequence.
    """
    (sequences, doubts, _), odds = polished, np.minimum(polished.odds, 1.0)
    result, tried = Decoded.failures(code, len(sequences)), np.zeros(len(sequences), np.int64)
    set_odds = np.zeros(len(sequences))
    outcome = result.messages, tried, set_odds
    _settle_all(_make_settler(code), sequences.symbols, sequences.offsets, doubts, odds, most_steps, *outcome)
    # Each set tried could have given a codeword by chance. Where that is likely, the sets' odds tell more.
    chance = 2.0**-code.parity_bits * (2 if code.lean else 1)
    result.confidence[:] = (tried != 0) / (1 + abs(tried) * chance / _LEAST_SUCCESS)
    if code.lean:
        other_odds = _odds_of_all_sets(doubts, odds, code.length - sequences.lengths) - set_odds
        by_odds = set_odds / (set_odds + chance * (abs(other_odds) + _UNLISTED_ODDS))
        result.confidence[:] = np.maximum(result.confidence, by_odds)
    return Settled(result, tried < 0)
