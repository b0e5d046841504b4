"""Matching regions of reads to known sequences by the k-mers that they share, with no alignment."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Integers, Offsets
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import prefetch
from ..base.kmers import roll
from ..base.sequences import Sequences

_KMER_SIZE = 16  # A read with 10% edits keeps a fifth of its k-mers.
_SHORTEST_MATCH = 26  # Chance lengthens one shared k-mer by ten bases once in a million times.
_NUMBER_BITS, _SLOTS_PER_BASE = 30, 2  # A slot holds the k-mer, and below it the number of its sequence plus one.


class Matches(NamedTuple):
    """The matches of a batch of reads, one entry each. A read may have several."""

    reads: Indices  # the number of the read, in ascending order
    sequences: Indices  # the number of the known sequence
    starts: Indices  # in the read, of the first shared k-mer
    lengths: Counts  # from there to the end of the last shared k-mer

    def longest_gaps(self, read_lengths: Counts) -> Counts:
        """Return the length of each read's longest region that no match covers."""
        is_first, is_last = np.diff(self.reads, prepend=-1) > 0, np.diff(self.reads, append=len(read_lengths)) > 0
        stops, gaps = self.starts + self.lengths, read_lengths.copy()
        gaps[self.reads[is_last]] -= stops[is_last]
        np.maximum.at(gaps, self.reads, self.starts - np.where(is_first, 0, np.roll(stops, 1)))
        return gaps


@helper
def _home_slot(slots: BitWords, kmer: int) -> int:
    """Return the slot of the hash table at which the search for a k-mer starts."""
    return (signed(mix(np.uint64(kmer))) >> 33 & 0x7FFFFFFF) * len(slots) >> 31


@helper
def _find_slot(slots: BitWords, kmer: int) -> int:
    """Return the slot that holds the k-mer, or the empty slot where it belongs."""
    at = _home_slot(slots, kmer)
    while slots[at] and slots[at] >> _NUMBER_BITS != kmer:
        at = at + 1 if at + 1 < len(slots) else 0
    return at


@helper
def _list_kmers(read: Bases, slots: BitWords, kmers: BitWords) -> None:
    """Write the canonical k-mer that ends at each base, or -1 if there is none, and prefetch its slot."""
    forward, backward, known = 0, 0, 0
    for at in range(len(read)):
        forward, backward, known = roll(forward, backward, known, read[at], _KMER_SIZE)
        kmers[at] = min(forward, backward) if known >= _KMER_SIZE else -1
        prefetch(slots, _home_slot(slots, kmers[at]))


@kernel
def _index(symbols: Bases, offsets: Offsets, slots: BitWords, kmers: BitWords) -> None:
    for number in range(len(offsets) - 1):
        _list_kmers(symbols[offsets[number] : offsets[number + 1]], slots, kmers)
        for kmer in kmers[: offsets[number + 1] - offsets[number]]:
            if kmer >= 0:
                slots[_find_slot(slots, kmer)] = kmer << _NUMBER_BITS | number + 1


@helper
def _record_match(rows: Integers, count: int, read: int, number: int, start: int, stop: int) -> int:
    """Record a run of k-mers of one sequence as a match, if it is long enough, and return the number of matches.

    The run extends the last match instead if only a chance hit of another sequence lay between them.
    """
    if count and rows[count - 1, 0] == read and rows[count - 1, 1] == number:
        rows[count - 1, 3] = stop
    elif stop - start >= _SHORTEST_MATCH:
        rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = read, number, start, stop
        return count + 1
    return count


@kernel
def _match(symbols: Bases, offsets: Offsets, slots: BitWords, kmers: BitWords, rows: Integers) -> int:
    """Fill `rows` with the read, the sequence, the start and the stop of each match, and return their number."""
    count = 0
    for read in range(len(offsets) - 1):
        _list_kmers(symbols[offsets[read] : offsets[read + 1]], slots, kmers)
        current, start, stop = -1, 0, 0
        for place in range(offsets[read + 1] - offsets[read]):
            if kmers[place] < 0:
                continue
            number = (slots[_find_slot(slots, kmers[place])] & (1 << _NUMBER_BITS) - 1) - 1
            if number >= 0 and number != current:
                count = _record_match(rows, count, read, current, start, stop)
                current, start = number, place + 1 - _KMER_SIZE
            if number >= 0:
                stop = place + 1
        count = _record_match(rows, count, read, current, start, stop)
    return count


def _kmer_buffer(sequences: Sequences) -> BitWords:
    return np.empty(sequences.lengths.max(initial=0), np.int64)


class Index:
    """A hash table of the k-mers of known sequences, against which reads of either strand are matched.

    >>> known = Sequences.from_strings(["ACGGTCATTGCAAGTCCATTGACCAGTAGGCATA"])
    >>> Index(known).match(Sequences.from_strings(["GATTACA" * 5, "CCCTATGCCTACTGGTCAATGGACTTGCAATGCC"]))
    Matches(reads=array([1]), sequences=array([0]), starts=array([3]), lengths=array([29]))
    """

    def __init__(self, known: Sequences) -> None:
        self._slots = np.zeros(int(len(known.symbols) * _SLOTS_PER_BASE) + 2, np.int64)
        _index(known.symbols, known.offsets, self._slots, _kmer_buffer(known))

    def match(self, reads: Sequences) -> Matches:
        rows = np.empty((len(reads.symbols) // (_SHORTEST_MATCH - _KMER_SIZE) + 1, 4), np.int64)
        count = _match(reads.symbols, reads.offsets, self._slots, _kmer_buffer(reads), rows)
        owners, numbers, starts, stops = rows[:count].T
        return Matches(owners.copy(), numbers.copy(), starts.copy(), stops - starts)
