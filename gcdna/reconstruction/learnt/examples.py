"""Training examples for an error model: reads, each with the sequence that it should have been."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Indices, Mask
from ...base.sequences import LONGEST_POLISHED, Sequences
from ..matching import Index
from ..polishing import strands_of

_READS_PER_OLIGO = 8  # Further reads of an oligo repeat its molecules' errors, which are not the sequencer's.
FEWEST_EXAMPLES = 30  # Fewer examples would hardly move a model from plain rates.


class Examples(NamedTuple):
    """Reads and their true sequences. Every field has one entry for each read."""

    truths: Sequences
    reads: Sequences  # on the strands of their truths
    flips: Mask  # whether the read was sequenced as its reverse complement
    oligos: Indices  # the number of the read's oligo

    @classmethod
    def join(cls, batches: list["Examples"]) -> "Examples":
        return cls(
            Sequences.join(batch.truths for batch in batches),
            Sequences.join(batch.reads for batch in batches),
            np.concatenate([np.zeros(0, np.bool_), *(batch.flips for batch in batches)]),
            np.concatenate([np.zeros(0, np.int64), *(batch.oligos for batch in batches)]),
        )

    def take(self, chosen: Indices) -> "Examples":
        return Examples(self.truths.take(chosen), self.reads.take(chosen), self.flips[chosen], self.oligos[chosen])


def _worth_learning_from(examples: Examples, most_bases: int) -> Examples:
    """Choose examples with up to `most_bases` bases in all, spread over as many oligos as possible."""
    order, lengths = np.argsort(examples.oligos, kind="stable"), [examples.truths.lengths, examples.reads.lengths]
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(examples.oligos[order], examples.oligos[order])
    fit = (np.maximum(*lengths) <= LONGEST_POLISHED) & (np.minimum(*lengths) > 0)
    chosen = np.flatnonzero(fit & (ranks < _READS_PER_OLIGO))
    chosen = chosen[np.argsort(ranks[chosen], kind="stable")]
    return examples.take(chosen[np.cumsum(examples.reads.lengths[chosen]) <= most_bases])


def gather(batches: Iterable[Examples], bases: int) -> Examples:
    """Collect the examples that are worth learning from, batch by batch, until their reads have about `bases` bases."""
    found = Examples.join([])
    for batch in batches:
        found = _worth_learning_from(Examples.join([found, batch]), bases)
        if len(found.reads.symbols) > bases - LONGEST_POLISHED:
            break
    return found


def _matched(oligos: Sequences, index: Index, pieces: Sequences) -> Examples:
    """Make an example of each piece that matches just one of the oligos and is kin to it."""
    matches = index.match(pieces)
    is_only_match = np.bincount(matches.reads, minlength=len(pieces))[matches.reads] == 1
    reads, owners = pieces.take(matches.reads[is_only_match]), matches.sequences[is_only_match]
    flips, fits = strands_of(reads, owners, oligos)
    return Examples(oligos.take(owners[fits]), reads.take(fits, flips[fits]), flips[fits], owners[fits])


def examples_among(oligos: Sequences, batches: Iterable[Sequences], enough_bases: int) -> Examples:
    """Gather the reads that match just one of the oligos, until they have about `enough_bases` bases."""
    return gather(map(partial(_matched, oligos, Index(oligos)), batches), enough_bases)
