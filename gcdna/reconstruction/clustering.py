"""Clustering reads of either strand in near-linear time.

Each pass hashes a read's canonical k-mers into bins and keeps the least of each bin, with its position. Sorting
a bin brings together reads that share a k-mer at about the same place. Neighbours in that order are joined if
their edit distance is too small for chance. Passes with new hashes go on until few joins remain to be made.

Parting the reads of similar oligos, which clustering joins since they are nearer than chance.
"""

import math
from functools import partial

import numpy as np

from ..base.arrays import Bases, BitWords, Indices, Offsets
from ..base.bits import mix
from ..base.executor import SERIAL, Executor
from ..base.jit import helper, kernel, signed, unsigned
from ..base.jit.vectors import prefetch
from ..base.kmers import roll
from ..base.sequences import Sequences, copy_strand
from .distance import edit_distance, edit_distances, kinship_limit
from .polishing import strands_of

NOISY_RATE = 0.2  # From here on, two reads of an oligo have hardly one of the usual k-mers in common.
_BINS = 8  # A pass hashes each k-mer once, and gets so many independent min-hashes for it.
_PLACE_BITS = 11  # a position, and below it the strand
_NEIGHBOURS = 3  # A stranger between two kin is rare, and three in a row are rarer than a miss in every bin.
_MOST_PASSES, _FEW_JOINS = 16, 0.005  # A pass that joins no more than this share of the reads is the last.
_SHORTEST_WORD, _WORDS_PER_BASE = 8, 1 / 6  # So many possible k-mers keep chance neighbours rare.
_LEAST_DRIFT, _DRIFT_PER_BASE = 4, 1 / 16  # how far indels may have moved a shared k-mer
_AHEAD = 8  # entries, which take about as long as a fetch from memory
_READS_PER_JOB = 8192
_EMPTY = (1 << 63) - 1


@kernel
def _sign(
    symbols: Bases, offsets: Offsets, first: int, stop: int, size: int, salt: int, number_bits: int, least: BitWords,
    entries: BitWords,
) -> None:  # fmt: skip
    """An entry holds, from its high bits down: the low bits of the bin's least hash, its place, and the read."""
    for i in range(first, stop):
        read = symbols[offsets[i] : offsets[i + 1]]
        least[:] = _EMPTY
        forward, backward, known = 0, 0, 0
        for at in range(len(read)):
            forward, backward, known = roll(forward, backward, known, read[at], size)
            if known >= size:
                digest = signed(mix(np.uint64(min(forward, backward) | salt << 40)))
                place = (len(read) - 1 - at) << 1 | 1 if backward < forward else (at + 1 - size) << 1
                signature = (digest & _EMPTY) >> _PLACE_BITS << _PLACE_BITS | place
                least[unsigned(digest & _BINS - 1)] = min(least[unsigned(digest & _BINS - 1)], signature)
        for number in range(_BINS):
            entries[number, i] = _EMPTY if least[number] == _EMPTY else least[number] << number_bits & _EMPTY | i


def _fill_entries(reads: Sequences, size: int, salt: int, entries: BitWords, first: int) -> None:
    stop, least = min(first + _READS_PER_JOB, len(reads)), np.empty(_BINS, np.int64)
    _sign(reads.symbols, reads.offsets, first, stop, size, salt, len(reads).bit_length(), least, entries)


@helper
def root(parents: Indices, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


def flattened(parents: Indices) -> Indices:
    """The root of each item."""
    while (parents != parents[parents]).any():
        parents = parents[parents]
    return parents


@helper
def _fetch_ahead(symbols: Bases, offsets: Offsets, entries: BitWords, rank: int, mask: int, parents: Indices) -> None:
    """Sorted entries lead all over memory. So where a read lies is fetched early, and then the read itself."""
    if rank + 2 * _AHEAD < len(entries) and entries[rank + 2 * _AHEAD] != _EMPTY:
        later, sooner = entries[rank + 2 * _AHEAD] & mask, entries[rank + _AHEAD] & mask
        prefetch(offsets, later)
        prefetch(parents, later)
        prefetch(parents, parents[sooner])
        prefetch(symbols, offsets[sooner])
        prefetch(symbols, offsets[sooner + 1] - 1)


@kernel
def _join_neighbours(
    symbols: Bases, offsets: Offsets, entries: BitWords, number_bits: int, parents: Indices, scratch: Bases,
    links: Indices,
) -> int:  # fmt: skip
    """`entries` are sorted. Lists the pairs that it joined, and counts them."""
    joins, widest, number_mask = 0, 2 * (_LEAST_DRIFT + len(scratch) * _DRIFT_PER_BASE), (1 << number_bits) - 1
    for rank in range(1, len(entries)):
        _fetch_ahead(symbols, offsets, entries, rank, number_mask, parents)
        for earlier in range(rank - 1, max(rank - _NEIGHBOURS, 0) - 1, -1):
            apart = (entries[rank] >> number_bits) - (entries[earlier] >> number_bits)
            if entries[rank] == _EMPTY or apart > widest:
                break
            i, j = entries[rank] & number_mask, entries[earlier] & number_mask
            mine, theirs = root(parents, i), root(parents, j)
            if mine == theirs:
                continue
            read, other = symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]]
            if apart > 2 * (_LEAST_DRIFT + len(read) * _DRIFT_PER_BASE):
                break
            if apart & 1:
                copy_strand(other, True, scratch)
                other = scratch[: len(other)]
            limit = kinship_limit(min(len(read), len(other)))
            if edit_distance(read, other, limit) <= limit:
                parents[max(mine, theirs)] = min(mine, theirs)
                links[joins, 0], links[joins, 1] = i, j
                joins += 1
    return joins


@kernel
def _link(links: Indices, parents: Indices) -> int:
    """Returns how many of the pairs were not yet in one cluster."""
    joins = 0
    for i in range(len(links)):
        mine, theirs = root(parents, links[i, 0]), root(parents, links[i, 1])
        parents[max(mine, theirs)] = min(mine, theirs)
        joins += mine != theirs
    return joins


def _links_in_bin(reads: Sequences, longest: int, parents: Indices, entries: BitWords) -> Indices:
    """The job's own copy of the clusters only spares it comparisons. So the result is the same however old that is."""
    entries.sort()
    scratch, links, number_bits = (
        np.empty(longest, np.uint8),
        np.empty((len(reads), 2), np.int64),
        len(reads).bit_length(),
    )
    joins = _join_neighbours(reads.symbols, reads.offsets, entries, number_bits, parents.copy(), scratch, links)
    return links[:joins].copy()


def cluster(
    reads: Sequences, labels: Indices | None = None, salt: int = 0, executor: Executor = SERIAL, noisy: bool = False
) -> Indices:
    """For each read, the index of the first read of its cluster. `labels`, of the same form, are joins to keep.

    For `noisy` reads, k-mers are a base shorter: more of them survive, and four times as many strangers are compared.

    >>> cluster(Sequences.from_strings(["ACGGTCATTGCAAGTC" * 4, "TTGACCAGTAGGCATA" * 4, "GACTTGCAATGACCGT" * 4]))
    array([0, 1, 0])
    """
    parents = np.arange(len(reads)) if labels is None else labels.copy()
    size = math.ceil(math.log(1 + len(reads.symbols) * _WORDS_PER_BASE, 4))
    size = max(_SHORTEST_WORD, size - 1 if noisy else size)
    entries = np.empty((_BINS, len(reads)), np.int64)
    find_links = partial(_links_in_bin, reads, reads.lengths.max(initial=0), parents)
    for turn in range(_MOST_PASSES if len(reads) else 0):
        fill = partial(_fill_entries, reads, size, salt * _MOST_PASSES + turn, entries)
        list(executor.local.map(fill, range(0, len(reads), _READS_PER_JOB)))
        joins = sum(_link(links, parents) for links in executor.local.map(find_links, entries))
        if joins <= _FEW_JOINS * len(reads):
            break
    return flattened(parents)


# Two reads are of different oligos at so many times their usual distance, and so many edits more.
_TIMES_THE_USUAL, _FURTHER_EDITS = 3, 8
_MOST_RATE = 0.04  # Above this, that distance is about as far as strangers lie.
_MOST_OLIGOS = 64  # in one cluster


def split_similar(reads: Sequences, labels: Indices, rate: float) -> Indices:
    """In each round, the reads that lie far from the first of their cluster make a new one. Labels are as `cluster` has
    them. A read that ends up alone was only damaged, and joins the largest part of its cluster.
    """
    if rate > _MOST_RATE:
        return labels
    parts, moving = labels.copy(), np.flatnonzero(labels != np.arange(len(labels)))
    for _ in range(_MOST_OLIGOS):
        firsts, others = reads.take(parts[moving]), reads.take(moving)
        flips, _ = strands_of(others, np.arange(len(moving)), firsts)
        distances = edit_distances(firsts, reads.take(moving, flips))
        moving = moving[distances > _TIMES_THE_USUAL * 2 * rate * firsts.lengths + _FURTHER_EDITS]
        _, first_of_each, numbers = np.unique(parts[moving], return_index=True, return_inverse=True)
        parts[moving] = moving[first_of_each][numbers]
        moving = moving[parts[moving] != moving]
        if not len(moving):
            break
    sizes, largest = np.bincount(parts, minlength=len(parts))[parts], labels.copy()
    order = np.lexsort([-sizes, labels])
    leading = order[np.diff(labels[order], prepend=-1) > 0]
    largest[labels[leading]] = parts[leading]
    return np.where(sizes > 1, parts, largest[labels])
