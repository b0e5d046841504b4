"""Grouping pieces that overlap, on either strand, in near-linear time.

Payloads are whitened, so pieces that overlap by more than chance allows come from one oligo. A sample of all
canonical k-mers is sorted. Neighbours in that order are aligned, and joined if they run into each other's ends.
"""

import math

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Offsets
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..base.kmers import roll
from ..base.sequences import Sequences, copy_strand
from .clustering import flattened, root
from .overlap import align_from, evidence, make_fronts, overhangs

# An entry holds, from its high bits down: a hash of the k-mer, the piece, the position, and the strand.
_PIECE_BITS, _PLACE_BITS = 24, 9
_HASH_SHIFT = _PIECE_BITS + _PLACE_BITS + 1
MOST_PIECES = 1 << _PIECE_BITS
_LONGEST_WORD = 15  # Longer k-mers would not fit the hash's 30 bits.
_SHORTEST_WORD = 8
_ENTRIES_AT_ONCE = 32_000_000  # 256 MB
_SPARSE_FROM_BASES, _SPARSITY = 2_000_000, 4  # Beyond this, a quarter of the k-mers: nearly all overlaps have one.
_NEIGHBOURS = 3
_MOST_OVERHANG = 14  # what a library tail, or a stump of a primer too short to recognise, leaves unaligned
_LARGEST_GROUP = 400  # Chimeras chain oligos together, and a layout's cost grows with the square of the chain.
_MARGIN = 2.5  # in factors of four. It gives the most oligos after decay: a chance overlap then spoils few.


@kernel
def _collect(symbols: Bases, offsets: Offsets, size: int, part: int, parts: int, entries: BitWords) -> int:
    """The k-mers whose hash falls into one of `parts`, a power of two."""
    count = 0
    for piece in range(len(offsets) - 1):
        read = symbols[offsets[piece] : offsets[piece + 1]]
        if count + len(read) >= len(entries):
            break
        forward, backward, known = 0, 0, 0
        for at in range(len(read)):
            forward, backward, known = roll(forward, backward, known, read[at], size)
            digest = signed(mix(np.uint64(min(forward, backward))))
            place = (piece << _PLACE_BITS | at + 1 - size) << 1 | (backward < forward)
            entries[count] = digest >> _HASH_SHIFT << _HASH_SHIFT | place
            count += known >= size and digest & parts - 1 == part
    return count


@helper
def _piece(entry: int) -> int:
    return entry >> _PLACE_BITS + 1 & MOST_PIECES - 1


@helper
def _place(entry: int) -> int:
    return entry >> 1 & (1 << _PLACE_BITS) - 1


@kernel
def _join_overlapping(
    symbols: Bases, offsets: Offsets, entries: BitWords, size: int, least: float, parents: Indices, members: Counts,
    scratch: Bases, fronts: Indices,
) -> None:  # fmt: skip
    for rank in range(1, len(entries)):
        for earlier in range(rank - 1, max(rank - _NEIGHBOURS, 0) - 1, -1):
            if entries[rank] >> _HASH_SHIFT != entries[earlier] >> _HASH_SHIFT:
                break
            i, j = _piece(entries[rank]), _piece(entries[earlier])
            mine, theirs = root(parents, i), root(parents, j)
            if mine == theirs or members[mine] + members[theirs] > _LARGEST_GROUP:
                continue
            read, other = symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]]
            other_place = _place(entries[earlier])
            if (entries[rank] ^ entries[earlier]) & 1:
                copy_strand(other, True, scratch)
                other, other_place = scratch[: len(other)], len(other) - other_place - size
            alignment = align_from(read, _place(entries[rank]), other, other_place, fronts)
            before, after = overhangs(alignment, len(read), len(other))
            # An alignment twice as strong as need be is no chance, whatever junk lies beyond it.
            clean = max(before, after) <= _MOST_OVERHANG or alignment.score >= 2 * least
            if clean and evidence(alignment, len(read), len(other)) >= least:
                parents[max(mine, theirs)] = min(mine, theirs)
                members[min(mine, theirs)] = members[mine] + members[theirs]


def least_evidence(pieces: int, per_oligo: int) -> float:
    """The overlap that chance rarely gives between any end of one oligo's pieces and any end of another's."""
    return math.log(4 * (pieces + 1) * per_oligo, 4) + _MARGIN


def group_pieces(pieces: Sequences, least: float) -> Indices:
    """For each piece, the first piece of its group.

    >>> group_pieces(Sequences.from_strings(["ACGGTCATTGCAAGTCCA", "TTGACCAGTAGGCATA", "ATCCGTGGACTTGCAATG"]), 10)
    array([0, 1, 0])
    """
    bases = len(pieces.symbols)
    # The shortest k-mers of which about a quarter meet another by chance.
    size = min(max(round(math.log(1 + bases, 4) + 1), _SHORTEST_WORD), _LONGEST_WORD)
    sparsity = _SPARSITY if bases > _SPARSE_FROM_BASES else 1
    rounds = 1 << (bases // sparsity // _ENTRIES_AT_ONCE).bit_length()
    parents, members = np.arange(len(pieces)), np.ones(len(pieces), np.int64)
    entries, scratch = np.empty(bases // (sparsity * rounds) * 5 // 4 + 1024, np.int64), np.empty(1024, np.uint8)
    for part in range(rounds):
        filled = entries[: _collect(pieces.symbols, pieces.offsets, size, part, sparsity * rounds, entries)]
        filled.sort()
        _join_overlapping(pieces.symbols, pieces.offsets, filled, size, least, parents, members, scratch, make_fronts())
    return flattened(parents)
