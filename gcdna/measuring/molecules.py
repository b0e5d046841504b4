"""The molecules that were sequenced, and their ends, as the placements of the reads show them.

A molecule is what one read or one pair was read from. It is a chimera, a concatemer, or else *plain*: of one oligo.
Mates alternate in a batch, each in the orientation in which it was sequenced.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.reads import Reads
from ..base.sequences import Sequences, to_codes
from .placing import SHORTEST_TAIL, Placements

BROKEN_BASES = 12  # An end that lacks more bases of its oligo is a break. Ragged ends lack no more, 997 times in 1,000.
_WHOLE_SLACK = 30  # A whole oligo may lack so many bases at each end: a primer that was misread or cut off.
_CUT_SHARE = 0.3  # If this share of the reads has the greatest length, the sequencer stopped there.
_TAIL_BASES = to_codes("CT")


class Molecules(NamedTuple):
    """The molecules of a batch of reads. Each array has an entry for each placement."""

    total: int  # molecules, foreign ones included
    owners: Indices  # the number of the placement's molecule
    chimeric: Mask  # Its molecule is a chimera.
    concatenated: Mask  # Its molecule is a concatemer.
    leading: Mask  # It is the first placement of its molecule.
    counted: Mask  # It counts as one read in the depth of its oligo.


class Ends(NamedTuple):
    """The ends of plain molecules. Where the sequencer cut a read short, the molecule's end is not seen."""

    placements: Indices  # the placement that has this end
    lacking: Counts  # bases of the oligo beyond the placement
    stray: Counts  # bases of the read beyond the placement, up to any adapter
    at_oligo_start: Mask
    at_read_start: Mask
    tailed: Mask  # The stray bases look like a library tail.

    @property
    def broken(self) -> Mask:
        return self.lacking - self.stray > BROKEN_BASES


def run_length(reads: Sequences) -> int | None:
    """Return the length at which the sequencer stopped reading, or None if the reads show no such length."""
    longest = int(reads.lengths.max(initial=0))
    return longest if np.count_nonzero(reads.lengths == longest) >= _CUT_SHARE * len(reads) else None


def starts_of_runs(numbers: Indices) -> Mask:
    """Mark the numbers that differ from the number before them."""
    return np.diff(numbers, prepend=-1) != 0


def group_into_molecules(reads: Reads, placements: Placements, oligo_lengths: Counts) -> Molecules:
    """Assign the placements to molecules, and tell plain molecules from chimeras and concatemers."""
    molecule_of_read = np.cumsum(~np.roll(reads.mated, 1)) - 1
    owners, count = molecule_of_read[placements.reads], len(reads) - int(np.count_nonzero(reads.mated))
    leading = starts_of_runs(owners)

    def in_its_molecule(marked: Mask) -> Mask:
        return (np.bincount(owners[marked], minlength=count) > 0)[owners]

    whole = (
        np.maximum(placements.oligo_starts, oligo_lengths[placements.oligos] - placements.oligo_stops) <= _WHOLE_SLACK
    )
    shares_its_read = np.bincount(placements.reads, minlength=len(reads))[placements.reads] > 1
    spanned = np.bincount(placements.reads, placements.oligo_stops - placements.oligo_starts, len(reads))[
        placements.reads
    ]
    concatenated = in_its_molecule(
        whole & shares_its_read & (spanned > oligo_lengths[placements.oligos] + _WHOLE_SLACK)
    )
    chimeric = in_its_molecule(~leading & (placements.oligos != np.roll(placements.oligos, 1))) & ~concatenated
    return Molecules(count, owners, chimeric, concatenated, leading, np.where(concatenated, whole, leading))


def are_tailed(reads: Sequences, placements: Placements, at_read_start: Mask, stray: Counts) -> Mask:
    """Mark the ends whose stray bases look like a library tail.

    A tail consists of C and T. On the other strand it comes first in the read, and consists of G and A.
    """
    steps = np.where(at_read_start, -1, 1)[:, None] * np.arange(SHORTEST_TAIL)
    places = (reads.offsets[placements.reads] + np.where(at_read_start, placements.starts - 1, placements.stops))[
        :, None
    ] + steps
    bases = reads.symbols[places.clip(0, len(reads.symbols) - 1)]
    outward = np.where(at_read_start[:, None], 3 - bases, bases)
    return np.asarray(np.isin(outward, _TAIL_BASES).all(axis=1) & (stray >= SHORTEST_TAIL))


def ends_of(reads: Reads, placements: Placements, molecules: Molecules, oligo_lengths: Counts) -> Ends:
    """Describe those ends of the plain molecules that the reads show."""
    plain, lengths = ~molecules.chimeric & ~molecules.concatenated, reads.sequences.lengths[placements.reads]
    is_mate = reads.in_a_pair[placements.reads]
    is_cut = (placements.limits == lengths) & (lengths == run_length(reads.sequences))
    openings = np.flatnonzero(plain & starts_of_runs(placements.reads))
    closings = np.flatnonzero(plain & np.roll(starts_of_runs(placements.reads), -1) & ~is_mate & ~is_cut)
    numbers = np.concatenate([openings, closings])
    at_read_start, own = np.arange(len(numbers)) < len(openings), placements.where(numbers)
    at_oligo_start = at_read_start != own.flips
    lacking = np.where(at_oligo_start, own.oligo_starts, oligo_lengths[own.oligos] - own.oligo_stops)
    stray = np.where(at_read_start, own.starts, own.limits - own.stops)
    tailed = are_tailed(reads.sequences, own, at_read_start, stray)
    return Ends(numbers, lacking, stray, at_oligo_start, at_read_start, tailed)
