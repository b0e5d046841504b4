"""Which parts of reads are of which known sequences, by the k-mers that they share. No alignment is made."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Integers, Offsets
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import prefetch
from ..base.kmers import roll
from ..base.sequences import Sequences

_WORD = 16  # A read with 10% edits keeps a fifth of these.
_SHORTEST_MATCH = 26  # Chance lengthens one shared k-mer by ten bases once in a million times.
_NUMBER_BITS, _SLOTS_PER_BASE = 30, 2  # A slot holds the k-mer, and below it the number of its sequence plus one.


class Matches(NamedTuple):
    reads: Indices  # rising
    sequences: Indices
    lengths: Counts  # in the read, from the first shared k-mer to the end of the last


@helper
def _home(slots: BitWords, word: int) -> int:
    return (signed(mix(np.uint64(word))) >> 33 & 0x7FFFFFFF) * len(slots) >> 31


@helper
def _slot(slots: BitWords, word: int) -> int:
    at = _home(slots, word)
    while slots[at] and slots[at] >> _NUMBER_BITS != word:
        at = at + 1 if at + 1 < len(slots) else 0
    return at


@helper
def _list_words(read: Bases, slots: BitWords, words: BitWords) -> None:
    """The canonical k-mer that ends at each base, or -1. Their slots are fetched meanwhile."""
    forward, backward, known = 0, 0, 0
    for at in range(len(read)):
        forward, backward, known = roll(forward, backward, known, read[at], _WORD)
        words[at] = min(forward, backward) if known >= _WORD else -1
        prefetch(slots, _home(slots, words[at]))


@kernel
def _index(symbols: Bases, offsets: Offsets, slots: BitWords, words: BitWords) -> None:
    for number in range(len(offsets) - 1):
        _list_words(symbols[offsets[number] : offsets[number + 1]], slots, words)
        for word in words[: offsets[number + 1] - offsets[number]]:
            if word >= 0:
                slots[_slot(slots, word)] = word << _NUMBER_BITS | number + 1


@helper
def _record(rows: Integers, count: int, read: int, number: int, start: int, stop: int) -> int:
    """A run of k-mers of one sequence. It joins the last match if only a chance hit of another lay between them."""
    if count and rows[count - 1, 0] == read and rows[count - 1, 1] == number:
        rows[count - 1, 3] = stop
    elif stop - start >= _SHORTEST_MATCH:
        rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = read, number, start, stop
        return count + 1
    return count


@kernel
def _match(symbols: Bases, offsets: Offsets, slots: BitWords, words: BitWords, rows: Integers) -> int:
    count = 0
    for read in range(len(offsets) - 1):
        _list_words(symbols[offsets[read] : offsets[read + 1]], slots, words)
        current, start, stop = -1, 0, 0
        for place in range(offsets[read + 1] - offsets[read]):
            if words[place] < 0:
                continue
            number = (slots[_slot(slots, words[place])] & (1 << _NUMBER_BITS) - 1) - 1
            if number >= 0 and number != current:
                count = _record(rows, count, read, current, start, stop)
                current, start = number, place + 1 - _WORD
            if number >= 0:
                stop = place + 1
        count = _record(rows, count, read, current, start, stop)
    return count


def _room_for_words(sequences: Sequences) -> BitWords:
    return np.empty(sequences.lengths.max(initial=0), np.int64)


class Index:
    """
    >>> known = Sequences.from_strings(["ACGGTCATTGCAAGTCCATTGACCAGTAGGCATA"])
    >>> Index(known).match(Sequences.from_strings(["GATTACA" * 5, "CCCTATGCCTACTGGTCAATGGACTTGCAATGCC"]))
    Matches(reads=array([1]), sequences=array([0]), lengths=array([29]))
    """

    def __init__(self, known: Sequences) -> None:
        self._slots = np.zeros(int(len(known.symbols) * _SLOTS_PER_BASE) + 2, np.int64)
        _index(known.symbols, known.offsets, self._slots, _room_for_words(known))

    def match(self, reads: Sequences) -> Matches:
        rows = np.empty((len(reads.symbols) // (_SHORTEST_MATCH - _WORD) + 1, 4), np.int64)
        count = _match(reads.symbols, reads.offsets, self._slots, _room_for_words(reads), rows)
        owners, numbers, starts, stops = rows[:count].T
        return Matches(owners.copy(), numbers.copy(), stops - starts)
