"""Picking reads by the k-mers that they share with other sequences.

`recruit` picks the reads that resemble a few baits. `few_of_each_molecule` thins a sample to an even depth.
"""

from collections.abc import Iterable

import numpy as np

from ..base.arrays import Bases, Bytes, Counts, Mask, Offsets
from ..base.jit import helper, kernel
from ..base.kmers import roll
from ..base.reads import Reads
from ..base.sequences import Sequences

# Two reads of an oligo with 15% edits often share a k-mer of this size, while only one unrelated read in fifty shares
# one with any of 150 baits.
_KMER_SIZE = 14

READS_PER_MOLECULE = 3  # With fewer, one error in the primer of a pool of two oligos would hide it.
# A read is of a new molecule if it has a long region that earlier reads do not cover: this share of the usual length of
# such a region, within these bounds. A few errors close together hide fewer bases, and stray ends have fewer.
_NEW_SHARE, _SHORTEST_NEW, _LONGEST_NEW = 0.6, 24, 60
_PILOT_READS, _USUAL_PERCENTILE = 300, 90  # The usual length is this percentile among so many reads.


@kernel
def _scan(symbols: Bases, offsets: Offsets, marks: Bytes, remember: bool, hits: Mask) -> None:
    """Set `hits` for the reads that have a marked k-mer. With `remember`, mark each k-mer first.

    `marks` has a bit for each canonical k-mer.
    """
    for i in range(len(hits)):
        forward, backward, known = 0, 0, 0
        for at in range(offsets[i], offsets[i + 1]):
            forward, backward, known = roll(forward, backward, known, symbols[at], _KMER_SIZE)
            kmer = min(forward, backward)
            if known < _KMER_SIZE:
                continue
            if remember:
                marks[kmer >> 3] |= 1 << (kmer & 7)
            hits[i] |= marks[kmer >> 3] >> (kmer & 7) & 1 == 1


def recruit(baits: Sequences, batches: Iterable[Reads], most: int) -> Reads:
    """Return the reads that share a k-mer with a bait, and their mates.

    No further batch is read once `most` reads have been found.
    """
    marks, found = np.zeros(4**_KMER_SIZE // 8, np.uint8), []
    _scan(baits.symbols, baits.offsets, marks, True, np.zeros(len(baits), np.bool_))
    for batch in batches:
        hits, mates = np.zeros(len(batch), np.bool_), batch.first_mates
        _scan(batch.sequences.symbols, batch.sequences.offsets, marks, False, hits)
        hits[mates] = hits[mates + 1] = hits[mates] | hits[mates + 1]
        found.append(batch.take(hits))
        if sum(map(len, found)) >= most:
            break
    return Reads.join(found)


@helper
def _longest_new_region(read: Bases, marks: Bytes) -> int:
    """Return the most bases in a row that no two neighbouring marked k-mers cover. A lone one is often chance."""
    forward, backward, known, covered_to, longest, was_marked = 0, 0, 0, 0, 0, False
    for at in range(len(read)):
        forward, backward, known = roll(forward, backward, known, read[at], _KMER_SIZE)
        kmer = min(forward, backward)
        is_marked = known >= _KMER_SIZE and marks[kmer >> 3] >> (kmer & 7) & 1 == 1
        if is_marked and was_marked:
            longest, covered_to = max(longest, at - _KMER_SIZE - covered_to), at + 1
        was_marked = is_marked
    return max(longest, len(read) - covered_to)


@kernel
def _measure_novelty(symbols: Bases, offsets: Offsets, least: int, marks: Bytes, new_lengths: Counts) -> None:
    """Write the length of each read's longest new region.

    A read whose new region has at least `least` bases marks its k-mers for the reads after it.
    """
    for i in range(len(new_lengths)):
        read = symbols[offsets[i] : offsets[i + 1]]
        new_lengths[i] = _longest_new_region(read, marks)
        forward, backward, known = 0, 0, 0
        for at in range(len(read) if new_lengths[i] >= least else 0):
            forward, backward, known = roll(forward, backward, known, read[at], _KMER_SIZE)
            if known >= _KMER_SIZE:
                marks[min(forward, backward) >> 3] |= 1 << (min(forward, backward) & 7)


def _novelty(reads: Sequences, least: int, marks: Bytes) -> Counts:
    """Return the length of each read's longest region that the reads before it do not cover. `marks` is scratch."""
    new_lengths, marks[:] = np.zeros(len(reads), np.int64), 0
    _measure_novelty(reads.symbols, reads.offsets, least, marks, new_lengths)
    return new_lengths


def few_of_each_molecule(reads: Sequences) -> Sequences:
    """Keep a few reads of each molecule, however many it has (digital normalisation: Brown and others, 2012)."""
    marks = np.empty(4**_KMER_SIZE // 8, np.uint8)
    pilot = _novelty(reads.thinned(_PILOT_READS), _SHORTEST_NEW, marks)
    if not (pilot >= _SHORTEST_NEW).any():
        return reads
    usual = np.percentile(pilot[pilot >= _SHORTEST_NEW], _USUAL_PERCENTILE)
    least, kept = int(np.clip(_NEW_SHARE * usual, _SHORTEST_NEW, _LONGEST_NEW)), []
    for _ in range(READS_PER_MOLECULE):
        are_new = _novelty(reads, least, marks) >= least
        kept.append(reads.take(are_new))
        reads = reads.take(~are_new)
    return Sequences.join(kept)
