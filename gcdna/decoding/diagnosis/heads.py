"""Which pieces are of one oligo, among those that have a check word: those whose bases before one word are kin."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Indices, Offsets, Probabilities
from ...base.jit import helper, kernel
from ...base.sequences import Sequences
from ...reconstruction.distance import edit_distance, kinship_limit

HEAD_BASES = 130  # before the word: enough to tell a read with 38% edits from a stranger


class Identities(NamedTuple):
    firsts: Indices  # by sequence: the first one of its oligo
    distances: Probabilities  # its edits per base to that one


@helper
def _are_equal(first: Bases, second: Bases) -> bool:
    for i in range(len(first)):
        if first[i] != second[i]:
            return False
    return True


@kernel
def _identify(symbols: Bases, offsets: Offsets, words: Indices, known: Indices, result: Identities) -> None:
    """Sequences are sorted by word, and within a word the known ones come first."""
    firsts, distances = result
    start = 0
    for i in range(len(words)):
        start = start if words[i] == words[start] else i
        firsts[i] = i
        for j in range(start, i):
            if firsts[j] != j:
                continue
            length = min(offsets[i + 1] - offsets[i], offsets[j + 1] - offsets[j])
            mine, other = (
                symbols[offsets[i + 1] - length : offsets[i + 1]],
                symbols[offsets[j + 1] - length : offsets[j + 1]],
            )
            if known[i] and not _are_equal(mine, other):  # Two decoded oligos are one only if they are equal.
                continue
            distance = edit_distance(mine, other, kinship_limit(length))
            if distance <= kinship_limit(length):
                firsts[i], distances[i] = j, distance / length
                break


def identify(heads: Sequences, words: Indices, known: int) -> Identities:
    """`heads` are what precedes each word. The first `known` of them are of decoded oligos."""
    order = np.argsort(words, kind="stable")
    heads, found = heads.take(order), Identities(np.zeros(len(words), np.int64), np.zeros(len(words)))
    _identify(heads.symbols, heads.offsets, words[order], (order < known).astype(np.int64), found)
    result = Identities(np.zeros(len(words), np.int64), np.zeros(len(words)))
    result.firsts[order], result.distances[order] = order[found.firsts], found.distances
    return result
