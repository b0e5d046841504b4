"""Clustering the reads of either strand in near-linear time.

`cluster` works in passes. Each pass hashes a read's canonical k-mers into bins and keeps the least hash of each bin,
with its position. Sorting a bin brings together the reads that share a k-mer at about the same place. Neighbours in
that order are joined if their edit distance is too small for chance. Passes with new hashes go on until one makes few
joins.

That also joins the reads of similar oligos, since they too are nearer than chance. `split_similar` separates them
afterwards, where the error rate is low enough.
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
from .distance import are_kin, edit_distance, edit_distances, kinship_limit
from .polishing import strands_of

NOISY_RATE = 0.2  # From this edit rate on, two reads of an oligo share hardly one k-mer of the usual size.
BYTES_PER_CLUSTERED_BASE = 5  # the memory that clustering takes, with the copies that its callers make
_BINS = 8  # A pass hashes each k-mer once, and gets so many independent min-hashes for each read.
_PLACE_BITS = 11  # a position, and below it the strand
# Each entry is compared with so many before it. An unrelated read between two of one oligo is rare, and three in a row
# are rarer than a miss in every bin.
_NEIGHBOURS = 3
_MOST_PASSES, _FEW_JOINS = 16, 0.005  # A pass that joins no more than this share of the reads is the last.
_SHORTEST_KMER, _KMERS_PER_BASE = 8, 1 / 6  # So many possible k-mers for each base read keep chance neighbours rare.
_LEAST_DRIFT, _DRIFT_PER_BASE = 4, 1 / 16  # how far indels may have moved a shared k-mer
_CLOSE_SHARE = 0.22  # A chimera differs from one of its two oligos in a quarter of its bases or more.
_PREFETCH_AHEAD = 8  # entries, which take about as long as a fetch from memory
_READS_PER_JOB = 8192
_EMPTY = (1 << 63) - 1  # the entry of a bin that got no k-mer, which sorts last

# `split_similar` takes two reads to be of different oligos at so many times their usual distance, plus so many edits.
_TIMES_THE_USUAL, _FURTHER_EDITS = 3, 8
_MOST_RATE_TO_SPLIT = 0.04  # Above this edit rate, that distance is about as far as unrelated reads lie apart.
_MOST_OLIGOS = 64  # in one cluster


@kernel
def _min_hash(
    symbols: Bases, offsets: Offsets, first: int, stop: int, size: int, salt: int, number_bits: int, least: BitWords,
    entries: BitWords,
) -> None:  # fmt: skip
    """Write one entry in each bin for the reads from `first` up to `stop`.

    From its high bits down, an entry holds the low bits of the bin's least hash, its place, and the read's number.
    """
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
    _min_hash(reads.symbols, reads.offsets, first, stop, size, salt, len(reads).bit_length(), least, entries)


@helper
def root(parents: Indices, i: int) -> int:
    """Return the root of item i in a union-find forest, and shorten the path to it."""
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


def flattened(parents: Indices) -> Indices:
    """Return the root of each item in a union-find forest."""
    while (parents != parents[parents]).any():
        parents = parents[parents]
    return parents


@helper
def _fetch_ahead(symbols: Bases, offsets: Offsets, entries: BitWords, rank: int, mask: int, parents: Indices) -> None:
    """Prefetch for later entries, which lead all over memory: first where a read lies, and then the read itself."""
    if rank + 2 * _PREFETCH_AHEAD < len(entries) and entries[rank + 2 * _PREFETCH_AHEAD] != _EMPTY:
        later, sooner = entries[rank + 2 * _PREFETCH_AHEAD] & mask, entries[rank + _PREFETCH_AHEAD] & mask
        prefetch(offsets, later)
        prefetch(parents, later)
        prefetch(parents, parents[sooner])
        prefetch(symbols, offsets[sooner])
        prefetch(symbols, offsets[sooner + 1] - 1)


@kernel
def _join_neighbours(
    symbols: Bases, offsets: Offsets, entries: BitWords, number_bits: int, parents: Indices, scratch: Bases,
    most_share: float, links: Indices,
) -> int:  # fmt: skip
    """Join the reads of neighbouring entries if they are kin, and differ in at most `most_share` of their bases.

    The `entries` must be sorted. The joined pairs are listed in `links`, and their number is returned.
    """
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
            limit = min(kinship_limit(min(len(read), len(other))), int(most_share * len(read)))
            if edit_distance(read, other, limit) <= limit:
                parents[max(mine, theirs)] = min(mine, theirs)
                links[joins, 0], links[joins, 1] = i, j
                joins += 1
    return joins


@kernel
def _link(links: Indices, parents: Indices) -> int:
    """Join the clusters of each pair of reads, and return how many pairs were not yet in one cluster."""
    joins = 0
    for i in range(len(links)):
        mine, theirs = root(parents, links[i, 0]), root(parents, links[i, 1])
        parents[max(mine, theirs)] = min(mine, theirs)
        joins += mine != theirs
    return joins


def _links_in_bin(reads: Sequences, longest: int, most_share: float, parents: Indices, entries: BitWords) -> Indices:
    """Sort the entries of one bin, and return the pairs of reads to join.

    The job's own copy of `parents` only spares it comparisons, so the clusters are the same however old that copy is.
    """
    entries.sort()
    scratch, links = np.empty(longest, np.uint8), np.empty((len(reads), 2), np.int64)
    number_bits = len(reads).bit_length()
    joins = _join_neighbours(
        reads.symbols, reads.offsets, entries, number_bits, parents.copy(), scratch, most_share, links
    )
    return links[:joins].copy()


def cluster(
    reads: Sequences, labels: Indices | None = None, salt: int = 0, executor: Executor = SERIAL, noisy: bool = False,
    closely: bool = False,
) -> Indices:  # fmt: skip
    """Return each read's label: the index of the first read of its cluster.

    `labels`, of the same form, are earlier joins to keep, and another `salt` gives other hashes. For `noisy` reads the
    k-mers are a base shorter: more of them survive, and four times as many unrelated reads are compared.
    With `closely`, reads are joined only if no chimera could lie between them, which needs under about 8% edits.

    >>> cluster(Sequences.from_strings(["ACGGTCATTGCAAGTC" * 4, "TTGACCAGTAGGCATA" * 4, "GACTTGCAATGACCGT" * 4]))
    array([0, 1, 0])
    """
    parents = np.arange(len(reads)) if labels is None else labels.copy()
    size = math.ceil(math.log(1 + len(reads.symbols) * _KMERS_PER_BASE, 4))
    size = max(_SHORTEST_KMER, size - 1 if noisy else size)
    entries = np.empty((_BINS, len(reads)), np.int64)
    find_links = partial(_links_in_bin, reads, reads.lengths.max(initial=0), _CLOSE_SHARE if closely else 1.0, parents)
    for pass_number in range(_MOST_PASSES if len(reads) else 0):
        fill = partial(_fill_entries, reads, size, salt * _MOST_PASSES + pass_number, entries)
        list(executor.local.map(fill, range(0, len(reads), _READS_PER_JOB)))
        joins = sum(_link(links, parents) for links in executor.local.map(find_links, entries))
        if joins <= _FEW_JOINS * len(reads):
            break
    return flattened(parents)


def cluster_components(reads: Sequences, firsts: Indices) -> Indices:
    """Return labels as `cluster` does, for reads that `splitting` has linked. `firsts` leads to each component's first.

    Most components are one cluster as they stand, so only the reads that are no kin to their first read are clustered.
    """
    labels, others = firsts.copy(), np.flatnonzero(firsts != np.arange(len(reads)))
    strays = others[~are_kin(reads.take(firsts[others]), reads.take(others))]
    labels[strays] = strays[cluster(reads.take(strays))]
    return labels


def split_similar(reads: Sequences, labels: Indices, rate: float) -> Indices:
    """Split the clusters that hold several similar oligos, and return new labels in the form that `cluster` gives.

    In each round, the reads that lie far from the first read of their cluster make a new cluster. A read that ends up
    alone was only damaged, and joins the largest of the clusters that its old one was split into.
    """
    if rate > _MOST_RATE_TO_SPLIT:
        return labels
    new_labels, moving = labels.copy(), np.flatnonzero(labels != np.arange(len(labels)))
    for _ in range(_MOST_OLIGOS):
        firsts, others = reads.take(new_labels[moving]), reads.take(moving)
        flips, _ = strands_of(others, np.arange(len(moving)), firsts)
        distances = edit_distances(firsts, reads.take(moving, flips))
        moving = moving[distances > _TIMES_THE_USUAL * 2 * rate * firsts.lengths + _FURTHER_EDITS]
        _, first_of_each, numbers = np.unique(new_labels[moving], return_index=True, return_inverse=True)
        new_labels[moving] = moving[first_of_each][numbers]
        moving = moving[new_labels[moving] != moving]
        if not len(moving):
            break
    sizes, largest = np.bincount(new_labels, minlength=len(new_labels))[new_labels], labels.copy()
    order = np.lexsort([-sizes, labels])
    leading = order[np.diff(labels[order], prepend=-1) > 0]
    largest[labels[leading]] = new_labels[leading]
    return np.where(sizes > 1, new_labels, largest[labels])
