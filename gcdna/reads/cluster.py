"""Clustering reads of either strand in near-linear time.

Each pass hashes a read's canonical k-mers into bins and keeps the least of each bin, with its position. Sorting
a bin brings together reads that share a k-mer at about the same place. Neighbours in that order are joined if
their edit distance is too small for chance. Passes with new hashes go on until few joins remain to be made.
"""

import math

import numpy as np

from ..arrays import Bases, BitWords, Indices, Offsets
from ..bits import mix
from ..jit import helper, kernel, signed
from ..sequences import UNKNOWN, Sequences, copy_strand
from .distance import edit_distance, kinship_limit

_BINS = 8
_PLACE_BITS = 11  # a position, and below it the strand
_NEIGHBOURS = 3
_MOST_PASSES = 16
_EMPTY = (1 << 63) - 1


@kernel
def _sign(symbols: Bases, offsets: Offsets, size: int, salt: int, signatures: BitWords) -> None:
    for i in range(len(offsets) - 1):
        read = symbols[offsets[i] : offsets[i + 1]]
        signatures[:, i] = _EMPTY
        forward, backward, known = 0, 0, 0
        for at in range(len(read)):
            base, known = signed(read[at]) & 3, 0 if read[at] == UNKNOWN else known + 1
            forward, backward = (forward << 2 | base) & (1 << 2 * size) - 1, backward >> 2 | 3 - base << 2 * size - 2
            if known >= size:
                digest = signed(mix(np.uint64(min(forward, backward) | salt << 40)))
                place = (len(read) - 1 - at) << 1 | 1 if backward < forward else (at + 1 - size) << 1
                signature = (digest & _EMPTY) >> _PLACE_BITS << _PLACE_BITS | place
                signatures[digest & _BINS - 1, i] = min(signatures[digest & _BINS - 1, i], signature)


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


@kernel
def _join_neighbours(
    symbols: Bases, offsets: Offsets, signatures: BitWords, order: Indices, parents: Indices, scratch: Bases
) -> int:
    joins = 0
    for rank in range(1, len(order)):
        i = order[rank]
        read = symbols[offsets[i] : offsets[i + 1]]
        for earlier in range(rank - 1, max(rank - _NEIGHBOURS, 0) - 1, -1):
            j = order[earlier]
            if signatures[i] == _EMPTY or signatures[i] - signatures[j] > 2 * (4 + len(read) // 16):
                break
            mine, theirs = root(parents, i), root(parents, j)
            if mine == theirs:
                continue
            other = scratch[: offsets[j + 1] - offsets[j]]
            copy_strand(symbols[offsets[j] : offsets[j + 1]], (signatures[i] ^ signatures[j]) & 1 == 1, other)
            limit = kinship_limit(min(len(read), len(other)))
            if edit_distance(read, other, limit) <= limit:
                parents[max(mine, theirs)] = min(mine, theirs)
                joins += 1
    return joins


def cluster(reads: Sequences, labels: Indices | None = None, salt: int = 0) -> Indices:
    """For each read, the index of the first read of its cluster. `labels`, of the same form, are joins to keep.

    >>> cluster(Sequences.from_strings(["ACGGTCATTGCAAGTC" * 4, "TTGACCAGTAGGCATA" * 4, "GACTTGCAATGACCGT" * 4]))
    array([0, 1, 0])
    """
    parents = np.arange(len(reads)) if labels is None else labels.copy()
    # The shortest k-mers that keep chance neighbours rare.
    size = max(8, math.ceil(math.log(1 + len(reads.symbols) / 6, 4)))
    signatures = np.empty((_BINS, len(reads)), np.int64)
    scratch = np.empty(reads.lengths.max(initial=0), np.uint8)
    for turn in range(_MOST_PASSES):
        _sign(reads.symbols, reads.offsets, size, salt * _MOST_PASSES + turn, signatures)
        joins = sum(
            _join_neighbours(reads.symbols, reads.offsets, row, np.argsort(row, kind="stable"), parents, scratch)
            for row in signatures
        )
        if joins <= len(reads) // 200:
            break
    return flattened(parents)
