"""The ledger's work on the reads themselves. It runs where they lie, which on a cluster is with the workers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bytes, Counts, Indices, Mask
from ..base.reads import Reads, joined
from ..base.store import Handle, Output

_LENGTH_UNIT = 2  # bases. A byte for each read then tells apart all lengths that matter.


def rough_lengths(lengths: Counts) -> Bytes:
    return np.minimum(lengths // _LENGTH_UNIT, 0xFF).astype(np.uint8)


def are_roomy(lengths: Bytes, roomy_length: float) -> Mask:
    """Mark the reads of these rough lengths that have room for another codeword."""
    return lengths >= roomy_length / _LENGTH_UNIT


class Shelf(NamedTuple):
    """A batch of the ledger's reads in the store. Their numbers lie from `first` up to `stop`."""

    reads: int
    first: int
    stop: int
    handle: Handle = None  # The job that makes a batch does not know this, so its caller fills it in.

    @classmethod
    def of(cls, reads: Reads) -> "Shelf":
        return cls(len(reads), int(reads.origins.min()), int(reads.origins.max()) + 1) if len(reads) else cls(0, 0, 0)


class Numbering(NamedTuple):
    first: int  # the number of the first read
    fair_step: int  # Every so manyth read goes into the fair sample.
    most_reads: int  # of a shelf


def number(batches: list[Reads], numbering: Numbering) -> Output:
    """Number new reads, and divide them into shelves. Return those, the rough lengths and a share of the sample."""
    reads = joined(batches)
    reads = replace(reads, origins=numbering.first + np.arange(len(reads)))
    parts = list(reads.split(-(-len(reads) // -(-len(reads) // numbering.most_reads))))
    fair = reads.without_qualities().take(reads.origins % numbering.fair_step == 0)
    return Output((list(map(Shelf.of, parts)), rough_lengths(reads.sequences.lengths), fair), parts)


class Choice(NamedTuple):
    """The reads that a job is to work on, among those of its shelves."""

    first: int
    are_chosen: Mask  # for each number from `first` on
    with_qualities: bool = False
    stride: int = 1  # Of the chosen reads, only every so manyth is taken.

    def marks(self, reads: Reads) -> Mask:
        return self.are_chosen[reads.origins - self.first]

    def among(self, batches: list[Reads]) -> Reads:
        reads = joined(batches if self.with_qualities else [batch.without_qualities() for batch in batches])
        rows = np.flatnonzero(self.marks(reads))[:: self.stride]
        return reads if len(rows) == len(reads) else reads.take(rows)


def fetch(batches: list[Reads], choice: Choice) -> Output:
    return Output(choice.among(batches))


def after_search(reads: Reads, choice: Choice, explained: Indices, roomy_length: float) -> Mask:
    """Mark the reads that are still open after a search of the chosen ones."""
    has_room = are_roomy(rough_lengths(reads.sequences.lengths), roomy_length)
    return choice.marks(reads) & (has_room | ~np.isin(reads.origins, explained, kind="table"))
