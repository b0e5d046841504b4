"""The oligos that a run is measured against, with an index of their k-mers."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Mask, Offsets, Slots
from ..base.errors import InputError
from ..base.jit import helper, kernel, signed
from ..base.memory import MIB, Memory
from ..base.sequences import UNKNOWN, Sequences

POSITION_BITS = 10
SHORTEST_OLIGO, LONGEST_OLIGO = 30, (1 << POSITION_BITS) - 24
MOST_OLIGOS, MOST_BASES = 1 << 32 - POSITION_BITS, 200_000_000
# The memory that a measurement takes for its order: the index, some copies of the bases, and the tables by oligo.
_BYTES_PER_BASE, _BYTES_PER_OLIGO = 8, 256
_ORDER_SHARE = 0.75  # of the memory. The threads have the rest.
_SHORTEST_KMER, _LONGEST_KMER = 8, 13  # The table for the longest takes 256 MiB.
# With so many possible k-mers for each indexed base, at most one k-mer of a read in four meets an oligo by chance.
_KMERS_PER_BASE = 4
_PRIMER_EXCESS = 24  # A k-mer that is in so many more oligos than chance gives belongs to a primer.
EVIDENCE_BEYOND_SEED = 9  # Chance lengthens a k-mer's match by so much in about one read of an oligo's length in 1,000.


class Index(NamedTuple):
    """The oligos and a table of where each k-mer occurs in them, as arrays that kernels can take.

    The *core* of an oligo lies between the ends that it shares with most other oligos, which are usually primers. Its
    *telling span* lies within the core, and also leaves out inner primers and other ends that many oligos have.
    """

    symbols: Bases
    offsets: Offsets
    cores: Indices  # by oligo: where its core starts and stops
    telling: Indices  # by oligo: where its telling span starts and stops
    too_alike: Mask  # by oligo: it shares so much with many others that a read could match it by that alone
    size: int  # k
    most_entries: int  # A k-mer with more entries than this does not tell oligos apart.
    firsts: Slots  # by k-mer: where its entries start
    entries: Slots  # an oligo in the high bits, and the k-mer's position in it in the low POSITION_BITS


@helper
def list_kmers(bases: Bases, size: int, kmers: Indices) -> None:
    """Fill `kmers` with the k-mer that starts at each base, or -1 if that has an unknown base or runs over the end."""
    kmer, known = 0, 0
    for at in range(len(bases) - 1, -1, -1):
        known = 0 if bases[at] == UNKNOWN else known + 1
        kmer = (kmer << 2 | signed(bases[at]) & 3) & (1 << 2 * size) - 1
        kmers[at] = kmer if known >= size else -1


@kernel
def _enter_kmers(index: Index, kmers: Indices, only_count: bool) -> None:
    """Make one of the two passes of a counting sort of the oligos' k-mers.

    The first pass only counts. The second expects `firsts` to hold where each k-mer's entries end, and moves that down
    to their start as it writes them.
    """
    for oligo in range(len(index.offsets) - 1):
        bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
        list_kmers(bases, index.size, kmers)
        for position in range(len(bases)):
            kmer = kmers[position]
            if kmer >= 0 and only_count:
                index.firsts[kmer] += 1
            elif kmer >= 0:
                index.firsts[kmer] -= 1
                index.entries[index.firsts[kmer]] = oligo << POSITION_BITS | position


@helper
def entry_count(index: Index, kmer: int) -> int:
    return signed(index.firsts[kmer + 1]) - signed(index.firsts[kmer]) if kmer >= 0 else 0


@helper
def _shared_bases(index: Index, kmers: Indices, at: int, step: int, least_count: int) -> int:
    """Count the bases at one end of an oligo that it shares with at least `least_count` oligos.

    The walk goes inwards from the k-mer `at` until the number of entries halves. One base into the payload, only a
    quarter as many oligos have the k-mer.
    """
    count, steps = entry_count(index, kmers[at]), 0
    if count < least_count:
        return 0
    while 0 <= at + step * steps < len(kmers) and 2 * entry_count(index, kmers[at + step * steps]) >= count:
        steps += 1
    return steps + index.size - 1


@helper
def _find_telling_span(index: Index, kmers: Indices, oligo: int) -> None:
    """Narrow an oligo's core down to the bases in which its rare k-mers have their middles."""
    first, last, common = len(kmers), 0, 0
    for at in range(len(kmers)):
        if entry_count(index, kmers[at]) <= index.most_entries:
            first, last = min(first, at), at
    for at in range(first, last):
        common += entry_count(index, kmers[at]) > index.most_entries
    start = max(index.cores[oligo, 0], first + index.size // 2 if first else 0)
    stop = min(index.cores[oligo, 1], last + (index.size // 2 if last < len(kmers) - 1 else index.size))
    is_short = stop - start < index.size + EVIDENCE_BEYOND_SEED
    index.too_alike[oligo] = is_short or common >= index.size + EVIDENCE_BEYOND_SEED
    index.telling[oligo, 0], index.telling[oligo, 1] = (0, len(kmers) + index.size - 1) if is_short else (start, stop)


@kernel
def _find_cores(index: Index, kmers: Indices, least_count: int) -> None:
    for oligo in range(len(index.offsets) - 1):
        bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
        list_kmers(bases, index.size, kmers)
        whole = kmers[: len(bases) - index.size + 1]
        start = _shared_bases(index, whole, 0, 1, least_count)
        stop = len(bases) - _shared_bases(index, whole, len(whole) - 1, -1, least_count)
        index.cores[oligo, 0], index.cores[oligo, 1] = start, stop
        _find_telling_span(index, whole, oligo)
        if stop - start < SHORTEST_OLIGO:  # Oligos that are alike nearly throughout have no end that is only a primer.
            index.cores[oligo, 0], index.cores[oligo, 1] = 0, len(bases)


def most_threads(memory: Memory) -> int:
    """Return how many threads fit beside the largest order that this memory allows. Two fit in the least."""
    return max(int(memory.most_threads * (1 - _ORDER_SHARE)), 2)


def check_size(oligos: int, bases: int, memory: Memory) -> None:
    """Raise `InputError` if an order is too large to index, or does not fit in the memory."""
    way_out = "give a random part of the order as --oligos, and the reads of the rest will count as foreign"
    if oligos > MOST_OLIGOS or bases > MOST_BASES:
        raise InputError(
            f"a run can be measured against {MOST_OLIGOS:,} oligos and {MOST_BASES:,} bases at most; {way_out}"
        )
    if bases > _ORDER_SHARE * memory.bases(_BYTES_PER_BASE + _BYTES_PER_OLIGO * oligos / max(bases, 1)):
        raise InputError(f"the order does not fit in {memory.size // MIB:,}M of memory; raise --memory, or {way_out}")


def _check_lengths(oligos: Sequences) -> None:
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
        """Index an order that has passed `check_size`."""
        _check_lengths(oligos)
        bases = len(oligos.symbols)
        size = min(max(math.ceil(math.log(_KMERS_PER_BASE * bases, 4)), _SHORTEST_KMER), _LONGEST_KMER)
        most_entries, kmers = _PRIMER_EXCESS + _KMERS_PER_BASE * bases // 4**size, np.empty(LONGEST_OLIGO, np.int64)
        (cores, telling), too_alike = np.empty((2, len(oligos), 2), np.int64), np.empty(len(oligos), np.bool_)
        firsts, entries = np.zeros(4**size + 1, np.uint32), np.empty(bases, np.uint32)
        index = Index(oligos.symbols, oligos.offsets, cores, telling, too_alike, size, most_entries, firsts, entries)
        _enter_kmers(index, kmers, True)
        np.cumsum(firsts, out=firsts)
        _enter_kmers(index, kmers, False)
        _find_cores(index, kmers, min(most_entries, max(len(oligos) // 2, 2)))
        return cls(oligos, oligos.lengths, index)

    def without_shared_ends(self, left: bool, right: bool) -> Sequences:
        """Return the oligos, cut back to their cores on the chosen sides."""
        starts, stops = self.oligos.offsets[:-1], self.oligos.offsets[1:]
        core_starts, core_stops = starts + self.index.cores.T
        return self.oligos.cut(core_starts if left else starts, core_stops if right else stops)


def distinct_rows(oligos: Sequences) -> Indices:
    """Return the first row of each distinct sequence, since an order may list an oligo several times."""
    firsts: dict[bytes, int] = {}
    for row in range(len(oligos)):
        firsts.setdefault(oligos[row].tobytes(), row)
    return np.fromiter(firsts.values(), np.int64, len(firsts))
