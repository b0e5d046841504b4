"""Letting the inner code settle a consensus's doubts (after Chase, 1972).

Polishing knows which changes it nearly made. Sets of those that give the codeword's length are tried, likeliest
first, until one gives a codeword. This reaches a dozen errors where two reads disagree, far beyond a search that
knows nothing of where they lie. With the key's prefix sums for each drift, a set costs a few XORs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities
from ....base.jit import helper, kernel, signed
from ....base.sequences import LONGEST_POLISHED, Sequences, copy_strand
from ....inner.check_words import Book, make_book
from ....inner.code import Code
from ....inner.result import Decoded
from ....inner.syndromes import Keys, is_codeword, make_keys
from ....reconstruction.polishing import DOUBTS, Polished
from ....reconstruction.stretches import (
    changed,
    growth,
    growths,
    new_base,
    new_length,
    overlap,
    put_in_order,
    span,
    write_changed,
)

_WIDENING = 0.1  # Each sweep admits sets this much less likely than the last.
_LEAST_ODDS = 1e-12
_FILTER_BITS = 16
_UNLISTED = 0.05  # the odds that the oligo differs from its consensus in a way that no doubt covers
_LEAST_SUCCESS = 0.025  # Even a poor consensus is settled rightly this often, whatever the model says of its odds.
_MOST_GROWTH = 8  # Sets that change the length by more have no weight to speak of.
_MOST_DRIFT = 48  # bases by which a set may move a part of the sequence
_NO_SET = -1


class _Settler(NamedTuple):
    keys: Keys
    book: Book
    terms: BitWords  # at [strand, position, base]; zero within the check word
    endings: Mask  # the low bits of the keys that a codeword's body can have
    ready: Mask  # by drift
    prefix: BitWords  # at [drift, strand, position]
    path: Indices  # the doubts that the search has chosen, in the order of choosing
    ordered: BitWords  # and by position
    clashes: BitWords  # by doubt: the set of those that overlap it
    words: Bases


class Settled(NamedTuple):
    decoded: Decoded
    flips: Mask  # the sequences that are reverse complements
    near_misses: Sequences  # of those that did not settle: the likeliest versions within a base of the right length
    owners: Indices  # of the near misses


@lru_cache(16)
def _strand_terms(code: Code) -> tuple[BitWords, Mask]:
    keys, terms = make_keys(code), np.zeros((2, code.length, 4), np.int64)
    terms[0, : len(keys.terms)] = keys.terms
    terms[1] = terms[0, ::-1, ::-1]
    endings = np.zeros(1 << _FILTER_BITS, np.bool_)
    endings[keys.suffixes % len(endings)] = True
    return terms, endings


@helper
def _unchanged_keys(settler: _Settler, template: Bases, drift: int, start: int, stop: int) -> tuple[int, int]:
    """On each strand, the key of a part of the template that lies `drift` bases late."""
    prefix, terms = settler.prefix[_MOST_DRIFT + drift], settler.terms
    if not settler.ready[_MOST_DRIFT + drift]:
        settler.ready[_MOST_DRIFT + drift] = True
        for j in range(len(template)):
            inside = 0 <= j + drift < terms.shape[1]
            for strand in range(2):
                prefix[strand, j + 1] = prefix[strand, j] ^ (terms[strand, j + drift, template[j] & 3] if inside else 0)
    return prefix[0, start] ^ prefix[0, stop], prefix[1, start] ^ prefix[1, stop]


@helper
def _may_be_codeword(settler: _Settler, template: Bases, changes: BitWords) -> bool:
    forward, backward, taken, drift = 0, 0, 0, 0
    for change in changes:
        start, stop = span(change)
        ahead, behind = _unchanged_keys(settler, template, drift, taken, start)
        forward, backward = forward ^ ahead, backward ^ behind
        for at in range(new_length(change)):
            forward ^= settler.terms[0, start + drift + at, new_base(change, at)]
            backward ^= settler.terms[1, start + drift + at, new_base(change, at)]
        taken, drift = stop, drift + growth(change)
        if abs(drift) > _MOST_DRIFT:
            return False
    ahead, behind = _unchanged_keys(settler, template, drift, taken, len(template))
    mask = len(settler.endings) - 1
    return bool(settler.endings[(forward ^ ahead) & mask] or settler.endings[(backward ^ behind) & mask])


@helper
def _codeword_strand(settler: _Settler, template: Bases, doubts: BitWords, chosen: int) -> int:
    """1 if the set gives a codeword, -1 if it gives its reverse complement, else 0. It is left in `words[0]`."""
    changes = settler.ordered[: put_in_order(doubts, chosen, settler.ordered)]
    if not _may_be_codeword(settler, template, changes):
        return 0
    length = write_changed(template, changes, settler.words[1])
    for strand in (1, -1):
        copy_strand(settler.words[1, :length], strand < 0, settler.words[0])
        if is_codeword(settler.keys, settler.book, settler.words[0, :length]):
            return strand
    return 0


@helper
def _list_clashes(doubts: BitWords, clashes: BitWords) -> None:
    for k in range(len(doubts)):
        clashes[k] = 0
        for earlier in range(k):
            clashes[k] |= overlap(doubts[k], doubts[earlier]) << earlier


@helper
def _search(
    settler: _Settler, template: Bases, doubts: BitWords, odds: Probabilities, most_steps: int, near_misses: BitWords
) -> tuple[int, float]:
    """Depth-first over sets whose odds pass a bound that keeps falling.

    Returns the number of sets tried, negative if the codeword is on the other strand, and 0 if none is found; and
    the odds of the set that gave it.
    """
    path, wanted = settler.path, settler.terms.shape[1] - len(template)
    tried, steps, misses, bound = 0, 0, 0, 1.0
    settler.ready[:] = False
    _list_clashes(doubts, settler.clashes)
    while bound > _LEAST_ODDS and steps < most_steps:
        bound *= _WIDENING
        chosen, depth, following, weight, grown, deeper = 0, 0, 0, 1.0, 0, True
        while steps < most_steps:
            is_new = deeper and (weight * _WIDENING <= bound or bound == _WIDENING)
            if is_new and grown == wanted:
                tried += 1
                strand = _codeword_strand(settler, template, doubts, chosen)
                if strand:
                    return strand * tried, weight
            if is_new and abs(grown - wanted) <= 1 and misses < len(near_misses):
                near_misses[misses], misses = chosen, misses + 1
            while following < len(odds) and settler.clashes[following] & chosen:
                following += 1
            deeper = following < len(odds) and weight * odds[following] > bound
            if deeper:
                path[depth] = following
                depth, steps = depth + 1, steps + 1
                weight, grown = weight * odds[following], grown + growth(doubts[following])
            elif depth:
                depth -= 1
                following = signed(path[depth])
                weight, grown = weight / odds[following], grown - growth(doubts[following])
            else:
                break
            chosen, following = chosen ^ 1 << following, following + 1
    return 0, 0.0


@kernel
def _settle_all(
    settler: _Settler, symbols: Bases, offsets: Offsets, doubts: BitWords, odds: Probabilities, most_steps: int,
    messages: Bases, tried: Counts, weights: Probabilities, near_misses: BitWords,
) -> None:  # fmt: skip
    for i in range(len(tried)):
        template = symbols[offsets[i] : offsets[i + 1]]
        if abs(len(template) - settler.terms.shape[1]) <= 2 * _MOST_GROWTH:
            tried[i], weights[i] = _search(settler, template, doubts[i], odds[i], most_steps, near_misses[i])
            copy_strand(settler.words[0, : messages.shape[1]], False, messages[i])


def _weight_of_all_sets(doubts: BitWords, odds: Probabilities, wanted: Counts) -> Probabilities:
    """The summed odds of the sets that change each length as wanted: a coefficient of a product of binomials."""
    weights = np.zeros((len(wanted), 2 * _MOST_GROWTH + 3))
    last = weights.shape[1] - 1
    sources = np.clip(np.arange(1, last) - growths(doubts)[..., None], 0, last)
    weights[:, _MOST_GROWTH + 1] = 1
    for k in range(DOUBTS):
        weights[:, 1:-1] += odds[:, k, None] * np.take_along_axis(weights, sources[:, k], 1)
    return weights[np.arange(len(wanted)), np.clip(_MOST_GROWTH + 1 + wanted, 0, last)]


def _make_settler(code: Code) -> _Settler:
    drifts, (path, ordered, clashes) = 2 * _MOST_DRIFT + 1, np.zeros((3, DOUBTS), np.int64)
    return _Settler(
        make_keys(code), make_book(code), *_strand_terms(code), np.zeros(drifts, np.bool_),
        np.zeros((drifts, 2, LONGEST_POLISHED + 1), np.int64), path, ordered, clashes,
        np.zeros((2, LONGEST_POLISHED), np.uint8),
    )  # fmt: skip


def settle(code: Code, polished: Polished, most_steps: int, most_near_misses: int = 0) -> Settled:
    """Both limits are for each sequence."""
    (sequences, doubts, _), odds = polished, np.minimum(polished.odds, 1.0)
    result, tried = Decoded.failures(code, len(sequences)), np.zeros(len(sequences), np.int64)
    weights, misses = np.zeros(len(sequences)), np.full((len(sequences), most_near_misses), _NO_SET)
    outcome = result.messages, tried, weights, misses
    _settle_all(_make_settler(code), sequences.symbols, sequences.offsets, doubts, odds, most_steps, *outcome)
    # Each set tried could have given a codeword by chance. Where that is likely, the sets' odds tell more.
    chance = 2.0**-code.parity_bits * (2 if code.lean else 1)
    result.confidence[:] = (tried != 0) / (1 + abs(tried) * chance / _LEAST_SUCCESS)
    if code.lean:
        others = _weight_of_all_sets(doubts, odds, code.length - sequences.lengths) - weights
        result.confidence[:] = np.maximum(result.confidence, weights / (weights + chance * (abs(others) + _UNLISTED)))
    missed = (misses != _NO_SET) & (tried == 0)[:, None]
    owners = np.flatnonzero(missed) // max(most_near_misses, 1)
    return Settled(result, tried < 0, changed(sequences, doubts, owners, misses[missed]), owners)
