"""Cutting reads down to pieces that may be whole codewords."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ...base.arrays import Counts, Indices, Mask
from ...base.sequences import LONGEST_OLIGO, Sequences
from ...inner.anchors import find_anchors
from ...reconstruction.flanks import Flanks
from ...reconstruction.trimming import LEAST_WHOLE, LENGTH_SPREAD, LONGEST_PIECE, SHORTEST_WHOLE, cut_at_flanks, windows

_OPEN_START_SPARE = 2  # So many bases are kept before a presumed start, for a codeword that insertions have lengthened.
_MOST_STRAY_BASES = 12  # A read with no flanks may still have so many bases beside its codeword.
_LONGEST_BURST = 40  # One run of deletions may take so many bases from a whole read.
_LEAST_BEFORE_ANCHOR = 0.9  # of a codeword's length. Nearer to the read's start, most anchors with an edit are chance.
_LENGTH_SLACK = 6  # bases. A piece whose indels have moved it further from its own length is beyond a search.


class Selection(Enum):
    """What a read must have of the user's primers, to count as the pool's."""

    BOTH_PRIMERS = auto()
    ONE_PRIMER = auto()


def is_near_in_length(sizes: Counts, length: int, lengths: Sequence[int]) -> Mask:
    """Mark the sizes to which none of `lengths` is far nearer than `length` is."""
    nearest = np.min([abs(sizes - other) for other in lengths], axis=0)
    return np.less_equal(abs(sizes - length), nearest + _LENGTH_SLACK)


@dataclass(frozen=True)
class Trimmer:
    """Cuts each read between its flanks. Failing that it takes the read as it is, or guesses where to cut."""

    flanks: tuple[Flanks, ...] = ()
    lengths: tuple[int, ...] = ()  # of the codewords, as far as they are known
    selection: Selection | None = None  # If there is one, reads without the flanks belong to another pool.
    open_start: bool = False  # Nothing marks where codewords start, so pieces end at an anchor and have bases to spare.
    window_lengths: tuple[int, ...] = ()  # of the codewords that can be found anywhere in a window of a read

    def visible(self, reads: Sequences) -> Sequences:
        """Return what lies between the user's primers, or the whole reads if no primers select among them."""
        if self.selection is None:
            return reads
        return cut_at_flanks(reads, self.flanks, both=self.selection is Selection.BOTH_PRIMERS, selects=True)[0]

    def _could_be_bare(self, lengths: Counts) -> Mask:
        """Mark the lengths at which reads may be whole codewords as they stand."""
        bare = np.full(len(lengths), not self.lengths)
        for length in self.lengths:
            shortest = min(length * LEAST_WHOLE, length - _LONGEST_BURST)
            bare |= (lengths >= shortest) & (lengths <= length * (1 + LENGTH_SPREAD) + _MOST_STRAY_BASES)
        return bare & (lengths >= SHORTEST_WHOLE) & (lengths <= LONGEST_PIECE)

    def as_they_are(self, reads: Sequences) -> tuple[Sequences, Indices]:
        """Return the reads that may be whole codewords with no trimming, and their numbers."""
        numbers = np.flatnonzero(self._could_be_bare(reads.lengths))
        return reads.take(numbers), numbers

    def _before_anchors(self, reads: Sequences) -> list[tuple[Sequences, Indices]]:
        """Cut a piece that ends at each anchor, in each codeword length that the read has room for."""
        least_ends = [int(length * _LEAST_BEFORE_ANCHOR) for length in self.lengths] or [LONGEST_PIECE]
        anchors, spare = find_anchors(reads, False, min(least_ends)), _OPEN_START_SPARE if self.open_start else 0
        fitting = [anchors.where(anchors.ends >= least_end) for least_end in least_ends]
        lengths = self.lengths or (LONGEST_OLIGO,)
        return [
            (some.cut(reads, length + spare, 0), some.owners) for some, length in zip(fitting, lengths, strict=True)
        ]

    def cut(self, reads: Sequences) -> tuple[Sequences, Indices]:
        """Return the pieces, and the number of the read that each came from."""
        framed, owners = cut_at_flanks(reads, self.flanks, self.lengths, selects=self.selection is not None)
        if self.selection is not None:
            return framed, owners
        unframed = np.ones(len(reads), np.bool_)
        unframed[owners] = False
        bare = unframed & self._could_be_bare(reads.lengths) & (not self.open_start)
        if bare.all():
            return reads, np.arange(len(reads))
        others = np.flatnonzero(unframed & ~bare)
        rest = reads.take(others)
        guessed = self._before_anchors(rest) + ([windows(rest, self.window_lengths)] if self.window_lengths else [])
        pieces = Sequences.join([framed, reads.take(bare), *(some for some, _ in guessed)])
        return pieces, np.concatenate([owners, np.flatnonzero(bare), *(others[some] for _, some in guessed)])
