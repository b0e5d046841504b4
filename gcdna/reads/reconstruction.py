"""One sequence for each oligo of any pool, from its reads alone. This is `gcdna consensus`."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Indices
from ..channel.error_model import ErrorModel
from ..errors import InputError
from ..events import Listener
from ..executor import Executor
from ..sequences import Sequences, reverse_complement
from .cluster import NOISY_RATE, cluster
from .payloads import LONGEST_PAYLOAD, Payloads
from .polishing_model import learn_model
from .similar import split_similar
from .spelling import Speller, make_speller

MOST_BASES = 1_000_000_000  # All reads are held in memory, at some eight bytes a base.
_GENERATIONS = 4  # Each takes one more oligo out of a cluster that chimeras have welded.
_FEW_LEFT_OUT = 0.01  # Every run has so many primer dimers and other debris.


class Reconstruction(NamedTuple):
    oligos: list[str]
    reads: Counts  # behind each


def held(batches: Iterable[Sequences], listener: Listener) -> Sequences:
    listener.stage("reading", None, "reads")
    kept, bases = [], 0
    for batch in batches:
        kept.append(batch)
        bases += len(batch.symbols)
        if bases > MOST_BASES:
            raise InputError(f"a consensus takes up to {MOST_BASES:,} bases of reads; give it a part of the run")
        listener.advance(len(batch))
    return Sequences.join(kept)


@dataclass(frozen=True)
class Reconstructor:
    model: ErrorModel | None
    length: int | None
    executor: Executor
    listener: Listener

    def _payloads(self, reads: Sequences, may_hold_several: bool) -> Payloads:
        self.listener.stage("cutting off primers", None, "")
        payloads = Payloads(reads, may_hold_several)
        left_out = np.count_nonzero(reads.lengths) - len(np.unique(payloads.origins))
        reason = f"over {LONGEST_PAYLOAD} nt between their primers, or next to nothing"
        if not len(payloads.origins):
            raise InputError(f"the reads have {reason}; give reads of single oligos")
        if left_out > _FEW_LEFT_OUT * len(reads):
            self.listener.warn(f"left out {left_out:,} read(s) that have {reason}")
        return payloads

    def _speller(self, payloads: Payloads, labels: Indices) -> Speller:
        speller = make_speller(payloads, labels, self.model, self.length, self.executor, self.listener)
        self.listener.stage("consensus", len(labels), "reads")
        return speller

    def of_clusters(self, reads: Sequences, owners: Indices, count: int) -> Reconstruction:
        """In order. `owners` rise. A cluster without reads gets an empty sequence.

        A consensus starts from the first reads. Where those were strangers, the others get their turn.
        """
        payloads = self._payloads(reads, may_hold_several=False)
        owners, result = owners[payloads.origins], Reconstruction([""] * count, np.zeros(count, np.int64))
        labels, waiting = np.searchsorted(owners, owners), np.ones(len(owners), np.bool_)
        speller = self._speller(payloads, labels)
        for _ in range(_GENERATIONS):
            for spelt in speller.spell(labels, waiting.copy(), self.executor):
                waiting[spelt.members] = ~spelt.fits
                numbers = np.unique(owners[spelt.members]).tolist()
                for number, oligo, kin in zip(numbers, spelt.oligos(), spelt.kin, strict=True):
                    if kin > result.reads[number]:
                        result.oligos[number], result.reads[number] = oligo, kin
                self.listener.advance(int(spelt.fits.sum()))
            waiting &= (np.bincount(owners[waiting], minlength=count) > result.reads)[owners]
        return result

    def _clustered(self, keys: Sequences) -> Indices:
        self.listener.stage("clustering", None, "")
        labels = cluster(keys, executor=self.executor)
        rate = learn_model(keys, labels).rates.total
        return split_similar(keys, cluster(keys, labels, 1, self.executor, 2 * rate > NOISY_RATE), rate)

    def of_reads(self, reads: Sequences) -> Reconstruction:
        """Those with most reads come first. Reads that are no kin to their consensus are clustered again."""
        payloads = self._payloads(reads, may_hold_several=True)
        keys, oligos, counts = payloads.keys.without_qualities(), list[str](), list[int]()
        labels, homeless = self._clustered(keys), np.ones(len(keys), np.bool_)
        speller = self._speller(payloads, labels)
        for generation in range(_GENERATIONS):
            for spelt in speller.spell(labels, homeless.copy(), self.executor):
                homeless[spelt.members] = ~spelt.fits
                oligos += spelt.oligos()
                counts += spelt.kin
                self.listener.advance(int(spelt.fits.sum()))
            again = np.flatnonzero(homeless)
            labels[again] = again[cluster(keys.take(again), salt=2 + generation, executor=self.executor)]
        return _merged(oligos, counts)


def _merged(oligos: list[str], counts: list[int]) -> Reconstruction:
    """Two clusters may have spelt one oligo."""
    firsts, totals = dict[str, str](), Counter[str]()
    for oligo, count in zip(oligos, counts, strict=True):
        if count:
            totals[firsts.setdefault(min(oligo, reverse_complement(oligo)), oligo)] += count
    ranked = totals.most_common()
    return Reconstruction([oligo for oligo, _ in ranked], np.array([count for _, count in ranked], np.int64))
