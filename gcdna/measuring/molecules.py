"""From the parts of reads to the molecules that were sequenced: plain ones, chimeras and concatemers, and their ends.

A molecule is one read, or a pair. Mates take turns, each as it was sequenced.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.reads import Reads
from ..base.sequences import Sequences, to_codes
from .placing import SHORTEST_TAIL, Parts

BROKEN_BASES = 12  # An end that lacks more of its oligo is a break. Ragged ends lack fewer, 997 times in 1,000.
_WHOLE_SLACK = 30  # A whole oligo may lack so many bases at each end: a primer that was misread or cut off.
_CUT_SHARE = 0.3  # If so many reads have the greatest length, the sequencer stopped there.
_TAIL_BASES = to_codes("CT")


class Molecules(NamedTuple):
    total: int
    owners: Indices  # by part
    # By part, what kind its molecule is. The others are of one oligo.
    chimeric: Mask
    concatenated: Mask
    leading: Mask  # the first part of its molecule
    counted: Mask  # it stands for one read of its oligo


class Ends(NamedTuple):
    """The ends of plain molecules. The end of a read that the sequencer cut short is none."""

    parts: Indices
    lacking: Counts  # bases of the oligo
    stray: Counts  # bases of the read beyond its part, up to any adapter
    at_oligo_start: Mask
    at_read_start: Mask
    tailed: Mask

    @property
    def broken(self) -> Mask:
        return self.lacking - self.stray > BROKEN_BASES


def run_length(reads: Sequences) -> int | None:
    """The length at which most reads stop, if there is one."""
    longest = int(reads.lengths.max(initial=0))
    return longest if np.count_nonzero(reads.lengths == longest) >= _CUT_SHARE * len(reads) else None


def _firsts(numbers: Indices) -> Mask:
    return np.diff(numbers, prepend=-1) != 0


def sort_out(reads: Reads, parts: Parts, oligo_lengths: Counts) -> Molecules:
    by_read = np.cumsum(~np.roll(reads.mated, 1)) - 1
    owners, count = by_read[parts.reads], len(reads) - int(np.count_nonzero(reads.mated))
    leading = _firsts(owners)

    def in_its_molecule(marked: Mask) -> Mask:
        return (np.bincount(owners[marked], minlength=count) > 0)[owners]

    whole = np.maximum(parts.oligo_starts, oligo_lengths[parts.oligos] - parts.oligo_stops) <= _WHOLE_SLACK
    in_company = np.bincount(parts.reads, minlength=len(reads))[parts.reads] > 1
    spanned = np.bincount(parts.reads, parts.oligo_stops - parts.oligo_starts, len(reads))[parts.reads]
    concatenated = in_its_molecule(whole & in_company & (spanned > oligo_lengths[parts.oligos] + _WHOLE_SLACK))
    chimeric = in_its_molecule(~leading & (parts.oligos != np.roll(parts.oligos, 1))) & ~concatenated
    return Molecules(count, owners, chimeric, concatenated, leading, np.where(concatenated, whole, leading))


def _are_tailed(reads: Sequences, parts: Parts, at_read_start: Mask, stray: Counts) -> Mask:
    """On the other strand a tail comes first, and is of G and A."""
    steps = np.where(at_read_start, -1, 1)[:, None] * np.arange(SHORTEST_TAIL)
    places = (reads.offsets[parts.reads] + np.where(at_read_start, parts.starts - 1, parts.stops))[:, None] + steps
    bases = reads.symbols[places.clip(0, len(reads.symbols) - 1)]
    outward = np.where(at_read_start[:, None], 3 - bases, bases)
    return np.asarray(np.isin(outward, _TAIL_BASES).all(axis=1) & (stray >= SHORTEST_TAIL))


def ends_of(reads: Reads, parts: Parts, molecules: Molecules, oligo_lengths: Counts) -> Ends:
    plain, lengths = ~molecules.chimeric & ~molecules.concatenated, reads.sequences.lengths[parts.reads]
    is_mate = (reads.mated | np.roll(reads.mated, 1))[parts.reads]
    is_cut = (parts.limits == lengths) & (lengths == run_length(reads.sequences))
    openings = np.flatnonzero(plain & _firsts(parts.reads))
    closings = np.flatnonzero(plain & np.roll(_firsts(parts.reads), -1) & ~is_mate & ~is_cut)
    numbers = np.concatenate([openings, closings])
    at_read_start, own = np.arange(len(numbers)) < len(openings), parts.where(numbers)
    at_oligo_start = at_read_start != own.flips
    lacking = np.where(at_oligo_start, own.oligo_starts, oligo_lengths[own.oligos] - own.oligo_stops)
    stray = np.where(at_read_start, own.starts, own.limits - own.stops)
    tailed = _are_tailed(reads.sequences, own, at_read_start, stray)
    return Ends(numbers, lacking, stray, at_oligo_start, at_read_start, tailed)
