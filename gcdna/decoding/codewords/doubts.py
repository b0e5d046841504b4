"""Letting the inner code settle a consensus's doubts (after Chase, 1972).

Polishing knows which edits it nearly made. Sets of those that give the codeword's length are tried, likeliest
first, until one gives a codeword. This reaches a dozen errors where two reads disagree, far beyond a search that
knows nothing of where they lie. With the key's prefix sums for each drift, a set costs a few XORs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities
from ...inner.check_words import Book, make_book
from ...inner.code import Code
from ...inner.result import Decoded
from ...inner.syndromes import Keys, is_codeword, make_keys
from ...jit import helper, kernel, signed
from ...reads.consensus import DOUBTS, Polished
from ...reads.polish import DELETE, EDITS, INSERT, LONGEST
from ...sequences import copy_strand

_WIDENING = 0.1  # Each sweep admits sets this much less likely than the last.
_LEAST_ODDS = 1e-12
_FILTER_BITS = 16
_UNLISTED = 0.05  # the odds that the oligo differs from its consensus in a way that no doubt covers
_LEAST_SUCCESS = 0.025  # Even a poor consensus is settled rightly this often, whatever the model says of its odds.
_MOST_GROWTH = 8  # Sets that change the length by more have no weight to speak of.


class _Settler(NamedTuple):
    keys: Keys
    book: Book
    terms: BitWords  # at [strand, position, base]; zero within the check word
    endings: Mask  # the low bits of the keys that a codeword's body can have
    ready: Mask  # by drift
    prefix: BitWords  # at [drift, strand, position]
    chosen: Indices
    ordered: Indices  # the chosen doubts in order of position, insertions first
    words: Bases


@lru_cache(16)
def _strand_terms(code: Code) -> tuple[BitWords, Mask]:
    keys, terms = make_keys(code), np.zeros((2, code.length, 4), np.int64)
    terms[0, : len(keys.terms)] = keys.terms
    terms[1] = terms[0, ::-1, ::-1]
    endings = np.zeros(1 << _FILTER_BITS, np.bool_)
    endings[keys.suffixes % len(endings)] = True
    return terms, endings


@helper
def _growth(doubt: int) -> int:
    edit = doubt % EDITS
    if edit == DELETE:
        return -1
    return 1 if edit >= INSERT else 0


@helper
def _rank(doubt: int) -> int:
    return doubt // EDITS * 2 + (_growth(doubt) != 1)


@helper
def _put_in_order(doubts: Indices, chosen: Indices, ordered: Indices) -> bool:
    """False if two of the edits claim one base."""
    for k in range(len(chosen)):
        doubt, at = doubts[chosen[k]], k
        while at and _rank(ordered[at - 1]) > _rank(doubt):
            ordered[at] = ordered[at - 1]
            at -= 1
        if at and _rank(ordered[at - 1]) == _rank(doubt) and _growth(doubt) != 1:
            return False
        ordered[at] = doubt
    return True


@helper
def _stretch_keys(settler: _Settler, template: Bases, drift: int, start: int, stop: int) -> tuple[int, int]:
    """On each strand, the key of a stretch of the template that lies `drift` bases late."""
    prefix, terms = settler.prefix[DOUBTS + drift], settler.terms
    if not settler.ready[DOUBTS + drift]:
        settler.ready[DOUBTS + drift] = True
        for j in range(len(template)):
            inside = 0 <= j + drift < terms.shape[1]
            for strand in range(2):
                prefix[strand, j + 1] = prefix[strand, j] ^ (terms[strand, j + drift, template[j] & 3] if inside else 0)
    return prefix[0, start] ^ prefix[0, stop], prefix[1, start] ^ prefix[1, stop]


@helper
def _may_be_codeword(settler: _Settler, template: Bases, edits: Indices) -> bool:
    forward, backward, taken, drift = 0, 0, 0, 0
    for k in range(len(edits) + 1):
        place = edits[k] // EDITS if k < len(edits) else len(template)
        ahead, behind = _stretch_keys(settler, template, drift, taken, place)
        forward, backward = forward ^ ahead, backward ^ behind
        if k < len(edits):
            if edits[k] % EDITS != DELETE:
                forward ^= settler.terms[0, place + drift, edits[k] % EDITS & 3]
                backward ^= settler.terms[1, place + drift, edits[k] % EDITS & 3]
            taken, drift = place + (_growth(edits[k]) != 1), drift + _growth(edits[k])
    mask = len(settler.endings) - 1
    return settler.endings[forward & mask] or settler.endings[backward & mask]


@helper
def _codeword_strand(settler: _Settler, template: Bases, edits: Indices) -> int:
    """1 if the edits give a codeword, -1 if they give its reverse complement, else 0. It is left in `words[0]`."""
    taken, count, out = 0, 0, settler.words[1]
    for doubt in edits:
        place = doubt // EDITS
        copy_strand(template[taken:place], False, out[count:])
        count, taken = count + place - taken, place + (_growth(doubt) != 1)
        if doubt % EDITS != DELETE:
            out[count] = doubt % EDITS & 3
            count += 1
    copy_strand(template[taken:], False, out[count:])
    length = settler.terms.shape[1]
    for strand in (1, -1):
        copy_strand(out[:length], strand < 0, settler.words[0])
        if is_codeword(settler.keys, settler.book, settler.words[0, :length]):
            return strand
    return 0


@helper
def _search(
    settler: _Settler, template: Bases, doubts: Indices, odds: Probabilities, most_steps: int
) -> tuple[int, float]:
    """Depth-first over sets whose odds pass a bound that keeps falling.

    Returns the number of sets tried, negative if the codeword is on the other strand, and 0 if none is found; and
    the odds of the set that gave it.
    """
    chosen, wanted = settler.chosen, settler.terms.shape[1] - len(template)
    tried, steps, bound = 0, 0, 1.0
    settler.ready[:] = False
    while bound > _LEAST_ODDS and steps < most_steps:
        bound *= _WIDENING
        depth, following, weight, growth, deeper = 0, 0, 1.0, 0, True
        while steps < most_steps:
            untried = weight * _WIDENING <= bound or bound == _WIDENING
            if deeper and untried and growth == wanted and _put_in_order(doubts, chosen[:depth], settler.ordered):
                tried += 1
                if _may_be_codeword(settler, template, settler.ordered[:depth]):
                    strand = _codeword_strand(settler, template, settler.ordered[:depth])
                    if strand:
                        return strand * tried, weight
            deeper = following < len(odds) and weight * odds[following] > bound
            if deeper:
                chosen[depth] = following
                depth, steps = depth + 1, steps + 1
                weight, growth = weight * odds[following], growth + _growth(doubts[following])
            elif depth:
                depth -= 1
                following = signed(chosen[depth])
                weight, growth = weight / odds[following], growth - _growth(doubts[following])
            else:
                break
            following += 1
    return 0, 0.0


@kernel
def _settle_all(
    settler: _Settler, symbols: Bases, offsets: Offsets, doubts: Indices, odds: Probabilities, most_steps: int,
    messages: Bases, tried: Counts, weights: Probabilities,
) -> None:  # fmt: skip
    for i in range(len(tried)):
        template = symbols[offsets[i] : offsets[i + 1]]
        if abs(len(template) - settler.terms.shape[1]) <= 2 * _MOST_GROWTH:
            tried[i], weights[i] = _search(settler, template, doubts[i], odds[i], most_steps)
            copy_strand(settler.words[0, : messages.shape[1]], False, messages[i])


def _weight_of_all_sets(doubts: Indices, odds: Probabilities, wanted: Counts) -> Probabilities:
    """The summed odds of the sets that change each length as wanted: a coefficient of a product of binomials."""
    edits, weights = doubts % EDITS, np.zeros((len(wanted), 2 * _MOST_GROWTH + 3))
    sources = np.arange(1, weights.shape[1] - 1) + np.select([edits == DELETE, edits >= INSERT], [1, -1])[..., None]
    weights[:, _MOST_GROWTH + 1] = 1
    for k in range(DOUBTS):
        weights[:, 1:-1] += odds[:, k, None] * np.take_along_axis(weights, sources[:, k], 1)
    return weights[np.arange(len(wanted)), np.clip(_MOST_GROWTH + 1 + wanted, 0, weights.shape[1] - 1)]


def settle(code: Code, polished: Polished, most_steps: int) -> tuple[Decoded, Mask]:
    """The messages, and the mask of the sequences that are reverse complements."""
    sequences, odds = polished.sequences, np.minimum(polished.odds, 1.0)
    result, tried = Decoded.failures(code, len(sequences)), np.zeros(len(sequences), np.int64)
    weights, (chosen, ordered) = np.zeros(len(sequences)), np.zeros((2, DOUBTS), np.int64)
    settler = _Settler(
        make_keys(code), make_book(code), *_strand_terms(code), np.zeros(2 * DOUBTS + 1, np.bool_),
        np.zeros((2 * DOUBTS + 1, 2, LONGEST + 1), np.int64), chosen, ordered, np.zeros((2, LONGEST), np.uint8),
    )  # fmt: skip
    _settle_all(
        settler,
        sequences.symbols,
        sequences.offsets,
        polished.doubts,
        odds,
        most_steps,
        result.messages,
        tried,
        weights,
    )
    # Each set tried could have given a codeword by chance. Where that is likely, the sets' odds tell more.
    chance = 2.0**-code.parity_bits * (2 if code.lean else 1)
    result.confidence[:] = (tried != 0) / (1 + abs(tried) * chance / _LEAST_SUCCESS)
    if code.lean:
        others = _weight_of_all_sets(polished.doubts, odds, code.length - sequences.lengths) - weights
        result.confidence[:] = np.maximum(result.confidence, weights / (weights + chance * (abs(others) + _UNLISTED)))
    return result, tried < 0
