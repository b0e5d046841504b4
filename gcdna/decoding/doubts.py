"""Letting the inner code settle a consensus's doubts (after Chase, 1972).

Polishing knows which edits it nearly made. Sets of those are tried, likeliest first, until one gives a codeword.
This reaches a dozen errors where two reads disagree, far beyond a search that knows nothing of where they lie.
"""

import numpy as np

from ..arrays import AnyArray as Array
from ..inner.check_words import Book, make_book
from ..inner.code import Code
from ..inner.likelihood.schedule import chance_of_codeword
from ..inner.result import Decoded
from ..inner.syndromes import Keys, is_codeword, make_keys
from ..jit import helper, kernel
from ..reads.consensus import DOUBTS, Consensus
from ..reads.polish import DELETE, EDITS, INSERT, LONGEST
from ..sequences import copy_strand

_MOST_STEPS = 60_000
_WIDENING = 0.1
_LEAST_ODDS = 1e-12


@helper
def _growth(doubt: int) -> int:
    edit = doubt % EDITS
    return -1 if edit == DELETE else 1 if edit >= INSERT else 0


@helper
def _spell(template: Array, doubts: Array, chosen: Array, ordered: Array, out: Array) -> int:
    """Apply the chosen edits. Returns the length, or 0 if two of them claim one base."""
    for k in range(len(chosen)):
        doubt, at = doubts[chosen[k]], k
        rank = doubt // EDITS * 2 + (_growth(doubt) != 1)
        while at and ordered[at - 1] // 16 > rank:
            ordered[at], at = ordered[at - 1], at - 1
        ordered[at] = rank * 16 + doubt % EDITS
    taken, count = 0, 0
    for k in range(len(chosen)):
        place, edit = ordered[k] // 32, ordered[k] % 16
        if place < taken:
            return 0
        copy_strand(template[taken:place], False, out[count:])
        count, taken = count + place - taken, place + (_growth(edit) != 1)
        if edit != DELETE:
            out[count], count = edit & 3, count + 1
    copy_strand(template[taken:], False, out[count:])
    return count + len(template) - taken


@helper
def _search(keys: Keys, book: Book, template: Array, doubts: Array, odds: Array, stack: Array, words: Array) -> int:
    """Depth-first over sets whose odds pass a bound that keeps falling. Leaves the codeword in `words[0]`.

    Returns the number of words tried, negative if the codeword is on the other strand, and 0 if none is found.
    """
    chosen, ordered = stack[0], stack[1]
    wanted, tried, steps, bound = len(keys.terms) + book.words.shape[1] - len(template), 0, 0, 1.0
    while bound > _LEAST_ODDS and steps < _MOST_STEPS:
        bound *= _WIDENING
        depth, following, weight, growth, fresh = 0, 0, 1.0, 0, True
        while steps < _MOST_STEPS:
            if fresh and growth == wanted and (weight * _WIDENING <= bound or bound == _WIDENING):
                length, tried = _spell(template, doubts, chosen[:depth], ordered, words[1]), tried + 1
                for flip in range(2):
                    copy_strand(words[1, :length], flip == 1, words[0])
                    if is_codeword(keys, book, words[0, :length]):
                        return -tried if flip else tried
            fresh = following < len(odds) and weight * odds[following] > bound
            if fresh:
                chosen[depth], depth, steps = following, depth + 1, steps + 1
                weight, growth = weight * odds[following], growth + _growth(doubts[following])
            elif depth:
                depth -= 1
                following = chosen[depth]
                weight, growth = weight / odds[following], growth - _growth(doubts[following])
            else:
                break
            following += 1
    return 0


@kernel
def _settle_all(
    keys: Keys, book: Book, symbols: Array, offsets: Array, doubts: Array, odds: Array, stack: Array, words: Array,
    messages: Array, tried: Array,
) -> None:  # fmt: skip
    for i in range(len(tried)):
        tried[i] = _search(keys, book, symbols[offsets[i] : offsets[i + 1]], doubts[i], odds[i], stack, words)
        copy_strand(words[0, : messages.shape[1]], False, messages[i])


def settle(code: Code, consensus: Consensus) -> tuple[Decoded, Array]:
    """The messages, and the mask of the sequences that are reverse complements."""
    sequences = consensus.sequences
    result, tried = Decoded.failures(code, len(sequences)), np.zeros(len(sequences), np.int64)
    scratch = np.zeros((2, DOUBTS), np.int64), np.zeros((2, LONGEST + DOUBTS), np.uint8)
    _settle_all(
        make_keys(code), make_book(code), sequences.symbols, sequences.offsets, consensus.doubts,
        np.minimum(consensus.odds, 1.0), *scratch, result.messages, tried,
    )  # fmt: skip
    # Each word tried could have been a codeword by chance, and those tried later were less likely to be right.
    result.confidence[:] = (tried != 0) / (1 + abs(tried) ** 1.5 * chance_of_codeword(code))
    return result, tried < 0
