"""The work of `gcdna consensus`: one sequence for each oligo of any pool, from its reads alone.

`payloads` cuts off the primers, `clustering` groups the reads unless they come in clusters, and `spelling` turns each
cluster into an oligo.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.events import Listener
from ..base.executor import Executor
from ..base.sequences import Sequences, reverse_complement
from ..channel.error_model import ErrorModel
from .clustering import NOISY_RATE, cluster, split_similar
from .payloads import Payloads, Primers, learn_primers
from .polishing import estimate_rates
from .spelling import Speller, make_speller

_GENERATIONS = 4  # Each generation takes one more oligo out of a cluster that holds several.
_WELDED_SHARE = 0.05  # If more of the reads fit no consensus, chimeras have welded many oligos into one cluster.
_NEVER = -1  # the generation of a piece that fits no consensus


class Reconstruction(NamedTuple):
    """Sequences, and the reads behind them. A concatemer or a chimera may be behind several, but only once each."""

    oligos: list[str]
    support: Indices  # distinct rows of an oligo's number and the number of a read that is behind it
    with_a_payload: int = 0  # the reads that have bases between their primers, and not too many

    @property
    def reads(self) -> Counts:
        """How many reads are behind each oligo."""
        return np.bincount(self.support[:, 0], minlength=len(self.oligos))

    def reads_behind(self, chosen: Mask) -> int:
        """Count the reads that are behind any of the chosen oligos."""
        oligos, reads = self.support.T
        return int(np.count_nonzero(np.bincount(reads[chosen[oligos]])))


@dataclass(frozen=True)
class Reconstructor:
    """The settings of a reconstruction, with one method for clustered reads and one for unclustered reads."""

    model: ErrorModel | None  # None if it is to be learnt from the reads
    length: int | None  # of an oligo, if it is known
    executor: Executor
    listener: Listener
    primers: Primers | None = None  # None if they are to be learnt from the reads

    def _payloads(self, reads: Sequences, may_hold_several: bool) -> Payloads:
        self.listener.stage("cutting off primers", None, "")
        return Payloads(reads, may_hold_several, self.primers or learn_primers(reads))

    def _speller(self, payloads: Payloads, labels: Indices) -> Speller:
        speller = make_speller(payloads, labels, self.model, self.length, self.executor, self.listener)
        self.listener.stage("consensus", len(labels), "reads")
        return speller

    def of_clusters(self, reads: Sequences, owners: Indices, count: int) -> Reconstruction:
        """Return one sequence for each of `count` given clusters, in their order.

        `owners` gives each read's cluster, in ascending order. A cluster without reads gets an empty sequence.

        A consensus starts from the first reads of its cluster. The reads that do not fit it get a consensus of their
        own in the next generation, and the consensus with the most reads wins.
        """
        payloads = self._payloads(reads, may_hold_several=False)
        if not len(payloads.origins):
            return Reconstruction([""] * count, np.zeros((0, 2), np.int64))
        owners, oligos, counts = owners[payloads.origins], [""] * count, np.zeros(count, np.int64)
        # Each piece fits the consensus of at most one generation, and each cluster keeps that of one.
        fitted_in, kept_from = np.full(len(owners), _NEVER), np.zeros(count, np.int64)
        labels, waiting = np.searchsorted(owners, owners), np.ones(len(owners), np.bool_)
        speller = self._speller(payloads, labels)
        for generation in range(_GENERATIONS):
            for spelt in speller.spell(labels, waiting.copy(), self.executor):
                waiting[spelt.members] = ~spelt.fits
                fitted_in[spelt.members[spelt.fits]] = generation
                numbers = np.unique(owners[spelt.members]).tolist()
                for number, oligo, kin in zip(numbers, spelt.oligos(), spelt.kin, strict=True):
                    if kin > counts[number]:
                        oligos[number], counts[number], kept_from[number] = oligo, kin, generation
                self.listener.advance(int(spelt.fits.sum()))
            waiting &= (np.bincount(owners[waiting], minlength=count) > counts)[owners]
        is_used = fitted_in == kept_from[owners]
        return Reconstruction(oligos, np.column_stack([owners[is_used], payloads.origins[is_used]]), len(owners))

    def _clustered(self, keys: Sequences) -> Indices:
        """Cluster the keys, once more in view of their error rate, and then separate similar oligos."""
        self.listener.stage("clustering", None, "")
        labels = cluster(keys, executor=self.executor)
        rate = estimate_rates(keys, labels).rates.total
        return split_similar(keys, cluster(keys, labels, 1, self.executor, 2 * rate > NOISY_RATE), rate)

    def of_reads(self, reads: Sequences) -> Reconstruction:
        """Cluster the reads and return their oligos, those with the most reads first.

        Reads that are not kin to their consensus are clustered again, and more closely if they are many.
        """
        payloads = self._payloads(reads, may_hold_several=True)
        if not len(payloads.origins):
            return Reconstruction([], np.zeros((0, 2), np.int64))
        keys, oligos = payloads.keys.without_qualities(), list[str]()
        oligo_of_piece = np.zeros(len(keys), np.int64)
        labels, unplaced = self._clustered(keys), np.ones(len(keys), np.bool_)
        speller = self._speller(payloads, labels)
        for generation in range(_GENERATIONS):
            for spelt in speller.spell(labels, unplaced.copy(), self.executor):
                unplaced[spelt.members] = ~spelt.fits
                oligo_of_piece[spelt.members] = len(oligos) + spelt.owners
                oligos += spelt.oligos()
                self.listener.advance(int(spelt.fits.sum()))
            again = np.flatnonzero(unplaced)
            are_welded = len(again) > _WELDED_SHARE * len(keys)
            labels[again] = again[cluster(keys.take(again), None, 2 + generation, self.executor, closely=are_welded)]
        result = merged(oligos, oligo_of_piece[~unplaced], payloads.origins[~unplaced])
        return result._replace(with_a_payload=len(np.unique(payloads.origins)))


def merged(spellings: list[str], spelling_of_piece: Indices, read_of_piece: Indices) -> Reconstruction:
    """Merge the clusters that spelt one oligo, on either strand, and rank the oligos by their distinct reads."""
    firsts, first_alike = dict[str, int](), np.zeros(len(spellings), np.int64)
    for number in np.unique(spelling_of_piece).tolist():
        either_strand = min(spellings[number], reverse_complement(spellings[number]))
        first_alike[number] = firsts.setdefault(either_strand, number)
    # One integer for each pair of an oligo and a read sorts far faster than rows of two.
    read_count = int(read_of_piece.max(initial=0)) + 1
    oligos, reads = np.divmod(np.unique(first_alike[spelling_of_piece] * read_count + read_of_piece), read_count)
    ranked = np.argsort(-np.bincount(oligos, minlength=len(spellings)), kind="stable")
    ranks = np.argsort(ranked)
    return Reconstruction(
        [spellings[number] for number in ranked[: len(firsts)].tolist()], np.column_stack([ranks[oligos], reads])
    )
