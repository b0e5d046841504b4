"""The oligos that a run is measured against, with an index of their k-mers."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Offsets, Slots
from ..base.errors import InputError
from ..base.jit import helper, kernel, signed
from ..base.sequences import UNKNOWN, Sequences

PLACE_BITS = 10
SHORTEST_OLIGO, LONGEST_OLIGO = 30, (1 << PLACE_BITS) - 24
MOST_OLIGOS, MOST_BASES = 1 << 32 - PLACE_BITS, 200_000_000
_SHORTEST_WORD, _LONGEST_WORD = 8, 13  # The table for the longest takes 256 MiB.
_WORDS_PER_BASE = 4  # So at most one k-mer of a read in four meets an oligo by chance.
_COMMON = 24  # oligos. A k-mer that so many more have than chance gives is of a primer.


class Index(NamedTuple):
    symbols: Bases
    offsets: Offsets
    cores: Indices  # by oligo: where its own part starts and stops, between the ends that it shares with many
    size: int  # k
    most_entries: int  # A k-mer with more says nothing of the oligo.
    firsts: Slots  # by k-mer: where its entries start
    entries: Slots  # an oligo, and below it the place of the k-mer there


@helper
def list_words(bases: Bases, size: int, words: Indices) -> None:
    """The k-mer that starts at each base; -1 if it has an unknown base, or runs over the end."""
    word, known = 0, 0
    for at in range(len(bases) - 1, -1, -1):
        known = 0 if bases[at] == UNKNOWN else known + 1
        word = (word << 2 | signed(bases[at]) & 3) & (1 << 2 * size) - 1
        words[at] = word if known >= size else -1


@kernel
def _enter(index: Index, words: Indices, only_count: bool) -> None:
    """A counting sort. The second call finds where each k-mer's entries end, and moves that down to their start."""
    for oligo in range(len(index.offsets) - 1):
        bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
        list_words(bases, index.size, words)
        for place in range(len(bases)):
            word = words[place]
            if word >= 0 and only_count:
                index.firsts[word] += 1
            elif word >= 0:
                index.firsts[word] -= 1
                index.entries[index.firsts[word]] = oligo << PLACE_BITS | place


@helper
def entry_count(index: Index, word: int) -> int:
    return signed(index.firsts[word + 1]) - signed(index.firsts[word]) if word >= 0 else 0


@helper
def _shared_bases(index: Index, words: Indices, at: int, step: int, least_count: int) -> int:
    """From an end inwards. One base into the payload, a quarter as many oligos have the k-mer."""
    count, steps = entry_count(index, words[at]), 0
    if count < least_count:
        return 0
    while 0 <= at + step * steps < len(words) and 2 * entry_count(index, words[at + step * steps]) >= count:
        steps += 1
    return steps + index.size - 1


@kernel
def _find_cores(index: Index, words: Indices, least_count: int) -> None:
    for oligo in range(len(index.offsets) - 1):
        bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
        list_words(bases, index.size, words)
        whole = words[: len(bases) - index.size + 1]
        start = _shared_bases(index, whole, 0, 1, least_count)
        stop = len(bases) - _shared_bases(index, whole, len(whole) - 1, -1, least_count)
        if stop - start < SHORTEST_OLIGO:  # Its family is alike nearly throughout, so no part is only a primer.
            start, stop = 0, len(bases)
        index.cores[oligo, 0], index.cores[oligo, 1] = start, stop


def check_size(oligos: int, bases: int) -> None:
    if oligos > MOST_OLIGOS or bases > MOST_BASES:
        raise InputError(
            f"a run can be measured against {MOST_OLIGOS:,} oligos and {MOST_BASES:,} bases at most; give a random "
            "part of the order as --oligos, and the reads of the rest will count as foreign"
        )


def _check(oligos: Sequences) -> None:
    check_size(len(oligos), len(oligos.symbols))
    odd = np.flatnonzero((oligos.lengths < SHORTEST_OLIGO) | (oligos.lengths > LONGEST_OLIGO))
    if len(odd):
        raise InputError(
            f"oligo {odd[0] + 1:,} of the order has {len(oligos[odd[0]]):,} nt, and only oligos of {SHORTEST_OLIGO} to "
            f"{LONGEST_OLIGO:,} nt can be measured; check --oligos, or leave such rows out"
        )


@dataclass(frozen=True)
class Reference:
    oligos: Sequences
    lengths: Counts
    index: Index

    @classmethod
    def of(cls, oligos: Sequences) -> Self:
        _check(oligos)
        bases = len(oligos.symbols)
        size = min(max(math.ceil(math.log(_WORDS_PER_BASE * bases, 4)), _SHORTEST_WORD), _LONGEST_WORD)
        most_entries, words = _COMMON + _WORDS_PER_BASE * bases // 4**size, np.empty(LONGEST_OLIGO, np.int64)
        cores, firsts = np.empty((len(oligos), 2), np.int64), np.zeros(4**size + 1, np.uint32)
        index = Index(oligos.symbols, oligos.offsets, cores, size, most_entries, firsts, np.empty(bases, np.uint32))
        _enter(index, words, True)
        np.cumsum(firsts, out=firsts)
        _enter(index, words, False)
        _find_cores(index, words, min(most_entries, max(len(oligos) // 2, 2)))
        return cls(oligos, oligos.lengths, index)

    def without_shared_ends(self, left: bool, right: bool) -> "Reference":
        starts, stops = self.oligos.offsets[:-1], self.oligos.offsets[1:]
        core_starts, core_stops = starts + self.index.cores.T
        return self.of(self.oligos.cut(core_starts if left else starts, core_stops if right else stops))


def distinct_rows(oligos: Sequences) -> Indices:
    """The first row of each sequence. An order may list an oligo several times."""
    firsts: dict[bytes, int] = {}
    for row in range(len(oligos)):
        firsts.setdefault(oligos[row].tobytes(), row)
    return np.fromiter(firsts.values(), np.int64, len(firsts))
