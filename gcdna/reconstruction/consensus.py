"""The result of every method of reconstruction: sequences, each with its depth, its doubts and its reads."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Counts, Indices, Mask, Selection
from ..base.sequences import Sequences
from .learnt.refining import refine
from .polishing import Clusters, Polished, PolishingModel, flips_between, plain_consensus


class Members(NamedTuple):
    """The reads behind a batch of sequences. Each read is turned to the strand of its sequence."""

    reads: Sequences
    owners: Indices  # by read: the number of its sequence, in ascending order


class LooseEnds(NamedTuple):
    """What is known of the ends of assembled sequences, which may stop short of their oligo's ends or run past them."""

    cores: Indices  # by sequence: where its typical piece starts and stops
    junctions: Indices  # by sequence: where two contigs meet with a gap or an overlap of unknown size, or else 0


@dataclass(frozen=True)
class Consensus:
    """A batch of reconstructed sequences. A lone read is a consensus of depth 1."""

    sequences: Sequences
    depths: Counts  # how many reads each sequence was made from
    polished: Polished | None = None  # the changes that polishing nearly made, if the sequences were polished
    members: Members | None = None  # None if the reads do not span their sequences, or are not known
    loose_ends: LooseEnds | None = None  # None if each sequence is meant to be one whole oligo

    @classmethod
    def of_reads(cls, reads: Sequences) -> Self:
        """Make each read a consensus of its own, unchanged."""
        return cls(reads, np.ones(len(reads), np.int64), members=Members(reads, np.arange(len(reads))))

    def __len__(self) -> int:
        return len(self.depths)

    def take(self, chosen: Selection) -> "Consensus":
        """Return the chosen sequences, without their reads."""
        polished = None if self.polished is None else self.polished.take(chosen)
        ends = None if self.loose_ends is None else LooseEnds(*(column[chosen] for column in self.loose_ends))
        sequences = self.sequences.take(chosen) if polished is None else polished.sequences
        return Consensus(sequences, self.depths[chosen], polished, loose_ends=ends)

    def empty_mask(self) -> Mask:
        """Return a new mask that chooses none of the sequences."""
        return np.zeros(len(self), np.bool_)


def polish(model: PolishingModel, clusters: Clusters) -> tuple[Consensus, Mask]:
    """Return the consensus of each cluster, and the mask of the reads that are kin to theirs."""
    plain = plain_consensus(clusters, model.rates, model.ragged)
    polished, flips = refine(clusters, plain, model), flips_between(clusters.reads, plain.reads)
    members = Members(clusters.reads.take(plain.fits, flips[plain.fits]), clusters.owners[plain.fits])
    depths = np.bincount(members.owners, minlength=len(polished.sequences))
    return Consensus(polished.sequences, depths, polished, members), plain.fits
