"""From clusters of payloads to whole oligos, with the model and the length that a first few of them show.

Oligos whose own reads spell their ends otherwise than the pool's primers do.

What most oligos have next to a primer, such as the leading zeros of an index, cannot be told from the primer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.errors import InputError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.sequences import Sequences, offsets_of, reverse_complement
from ..channel.error_model import ErrorModel
from .distance import edit_distances
from .learnt.examples import FEWEST_EXAMPLES, Examples, gather
from .learnt.refining import refine
from .learnt.training import knows_qualities, plain_model, train
from .payloads import Ends, Payloads
from .polishing import (
    READS_PER_JOB,
    Clusters,
    PolishedClusters,
    PolishingModel,
    batch_clusters,
    flips_between,
    larger_clusters,
    learn_model,
    plain_consensus,
)

_FALSE_ALARMS = 2.5e-5  # for each base: once in a thousand oligos with two primers of 20 nt
_MOST_RATE = 0.5


def _least_lead(rate: float) -> int:
    """So many reads do not make the same edit by chance.

    >>> _least_lead(0.003), _least_lead(0.06)
    (2, 4)
    """
    return math.ceil(math.log(_FALSE_ALARMS) / math.log(min(rate, _MOST_RATE)))


def overruled(oligos: Sequences, reads: Sequences, owners: Indices, model: PolishingModel) -> Mask:
    """The oligos from which most of their reads differ in the same way. `owners` rise."""
    sizes, least = np.bincount(owners, minlength=len(oligos)), _least_lead(model.rates.total)
    heard = sizes[owners] >= least
    clusters, owners = Clusters(reads.take(heard), offsets_of(sizes[sizes >= least])), owners[heard]
    own, turned, _ = plain_consensus(clusters, model.rates, model.ragged)
    nearer = edit_distances(oligos.take(owners), turned) - edit_distances(own.sequences.take(clusters.owners), turned)
    leads = np.bincount(owners, np.sign(nearer), len(oligos))
    return (leads >= least) & (2 * leads > sizes)


_TRAINING_READS, _TRAINING_BASES, _TRAINING_ROUNDS = 4000, 500_000, 2
_LENGTH_READS, _TELLING_CLUSTERS = 600, 20
_LEAST_JOBS, _LEAST_JOB_READS = 8, 200  # so that a small run keeps the threads busy too
_MOST_WIDENING = 3  # Two primers end alike in more bases once in 256 times.
_FAR_MORE = 3  # times
_LENGTH_SLACK = 0.1  # A consensus that is further from the stated length is of something else, and is not forced.


class Spelt(NamedTuple):
    members: Indices  # the pieces of some clusters, cluster by cluster
    owners: Indices
    payloads: Sequences  # by cluster
    ends: list[Ends]
    flips: Mask  # by member: it is on the other strand
    fits: Mask  # it is kin to its consensus
    corrected: dict[int, str]  # by cluster: the oligo, if its reads overrule its ends

    @property
    def kin(self) -> list[int]:
        """By cluster: how many of its reads fit."""
        return np.bincount(self.owners[self.fits], minlength=len(self.payloads)).tolist()

    def oligos(self) -> list[str]:
        """Each on the strand of most of its reads, or else of the first."""
        leads = np.bincount(self.owners, (2 * self.flips - 1) * self.fits)
        turned = np.where(leads == 0, self.flips[np.diff(self.owners, prepend=-1) > 0], leads > 0)
        return [
            self.corrected.get(number, reverse_complement(text) if turned[number] else text)
            for number, text in enumerate(_between(self.ends, self.payloads))
        ]


def _between(ends: list[Ends], payloads: Sequences) -> list[str]:
    return [left + payload + right for payload, (left, right, _) in zip(payloads.strings(), ends, strict=True)]


def _lengths(ends: list[Ends]) -> Counts:
    return np.array([each.length for each in ends], np.int64)


def _first_that_fits(offs: list[Counts]) -> int:
    """Each option says how far off the stated length each cluster is. Small clusters tend to come out a little short,
    so a later option must fit far more of them.
    """
    exact = np.array([np.count_nonzero(off == 0) for off in offs])
    if not exact.any():
        return int(np.argmin([abs(off).sum() for off in offs]))
    return int(np.argmax(_FAR_MORE * exact >= exact.max()))


@dataclass(frozen=True)
class Speller:
    payloads: Payloads
    model: PolishingModel
    length: int | None = None  # of an oligo as it is spelt
    widening: int | None = 0  # None if oligos are spelt without their primers

    def _as_spelt(self, ends: list[Ends]) -> list[Ends]:
        return [Ends() if self.widening is None else each.widened(self.widening) for each in ends]

    def _refined(self, clusters: Clusters, plain: PolishedClusters, ends: list[Ends]) -> Sequences:
        wanted = None
        if self.length is not None:
            wanted = self.length - _lengths(ends)
            wanted *= abs(plain.polished.sequences.lengths - wanted) <= _LENGTH_SLACK * self.length
        return refine(clusters, plain, self.model, wanted).sequences

    def _spelt_whole(self, members: Indices, clusters: Clusters) -> Spelt:
        plain, ends = (
            plain_consensus(clusters, self.model.rates, self.model.ragged),
            [Ends()] * (len(clusters.firsts) - 1),
        )
        flips = flips_between(clusters.reads, plain.reads)
        return Spelt(members, clusters.owners, self._refined(clusters, plain, ends), ends, flips, plain.fits, {})

    def _corrections(self, spelt: Spelt, plain: Sequences) -> dict[int, str]:
        """The `plain` payloads are the reads' own spelling, so any lead over them lies in the ends."""
        sides = np.array([(len(each.left), len(each.right)) for each in spelt.ends])[spelt.owners]
        reads, heard = self.payloads.uncut(spelt.members, *np.where(spelt.flips[:, None], sides[:, ::-1], sides).T)
        heard &= spelt.fits & sides.any(axis=1)
        oligos = Sequences.from_strings(_between(spelt.ends, plain))
        is_wrong = overruled(oligos, reads.take(heard, spelt.flips[heard]), spelt.owners[heard], self.model)
        heard &= is_wrong[spelt.owners]
        numbers, sizes = np.unique(spelt.owners[heard], return_counts=True)
        if not len(numbers):
            return {}
        whole = self._spelt_whole(spelt.members[heard], Clusters(reads.take(heard), offsets_of(sizes)))
        return dict(zip(numbers.tolist(), whole.oligos(), strict=True))

    def _spell(self, job: tuple[Indices, Clusters]) -> Spelt:
        members, clusters = job
        plain = plain_consensus(clusters, self.model.rates, self.model.ragged)
        flips = flips_between(clusters.reads, plain.reads)
        ends = self._as_spelt(self.payloads.ends(members, flips, clusters.firsts))
        spelt = Spelt(members, clusters.owners, self._refined(clusters, plain, ends), ends, flips, plain.fits, {})
        if not _lengths(ends).any():
            return spelt
        return spelt._replace(corrected=self._corrections(spelt, plain.polished.sequences))

    def spell(self, labels: Indices, chosen: Mask, executor: Executor) -> Iterator[Spelt]:
        """In the order of the labels."""
        size = min(READS_PER_JOB, max(int(chosen.sum()) // _LEAST_JOBS, _LEAST_JOB_READS))
        return executor.local.map(self._spell, batch_clusters(self.payloads.pieces, labels, chosen, size))

    def _examples(self, labels: Indices, spelt: Spelt) -> Examples:
        members, flips = spelt.members[spelt.fits], spelt.flips[spelt.fits]
        truths = spelt.payloads.take(spelt.owners[spelt.fits])
        return Examples(truths, self.payloads.pieces.take(members, flips), flips, labels[members])

    def trained(self, labels: Indices, executor: Executor) -> "Speller":
        """The consensus of the larger clusters stands in for their oligos."""
        batches = self.spell(labels, larger_clusters(labels, _TRAINING_READS), executor)
        examples = gather([self._examples(labels, spelt) for spelt in batches], _TRAINING_BASES)
        if len(examples.reads) < FEWEST_EXAMPLES:
            return self
        return replace(self, model=self.model._replace(learnt=train(examples)))

    def for_length(self, length: int, labels: Indices, executor: Executor, listener: Listener) -> "Speller":
        """The length may count the primers or not. It is taken as most of the larger clusters bear out."""
        chosen = larger_clusters(labels, _LENGTH_READS)
        batches = list(self.spell(labels, chosen if chosen.any() else np.arange(len(labels)) < _LENGTH_READS, executor))
        bare, ends = (
            np.concatenate([each.payloads.lengths for each in batches]),
            [e for each in batches for e in each.ends],
        )
        options = [replace(self, length=length, widening=widening) for widening in (*range(_MOST_WIDENING + 1), None)]
        offs = [bare + _lengths(option._as_spelt(ends)) - length for option in options]
        best = _first_that_fits(offs)
        values, counts = np.unique(offs[best], return_counts=True)
        if not (abs(values) <= _LENGTH_SLACK * length).any():
            seen = length + int(np.median(offs[0]))
            raise InputError(
                f"the oligos seem to have about {seen} nt, not {length}; correct --length, or leave it out"
            )
        if values[counts.argmax()] and 2 * counts.max() > len(bare) >= _TELLING_CLUSTERS:
            listener.warn(
                f"most oligos seem to have {length + values[counts.argmax()]} nt, not {length}; check --length"
            )
        return options[best]


def make_speller(
    payloads: Payloads, labels: Indices, model: ErrorModel | None, length: int | None, executor: Executor,
    listener: Listener,
) -> Speller:  # fmt: skip
    """Without a `model`, or if the reads' qualities are on another scale than its own, one is learnt from them."""
    if model is not None and not knows_qualities(model, payloads.pieces):
        listener.warn("the reads' qualities are unlike those of the channel's run, so their errors are learnt afresh")
        model = None
    listener.stage("learning the errors", None, "")
    plain = learn_model(payloads.pieces, labels)
    speller = Speller(payloads, plain._replace(learnt=model or plain_model(plain.rates)))
    if length is not None:
        speller = speller.for_length(length, labels, executor, listener)
    for _ in range(_TRAINING_ROUNDS if model is None else 0):
        speller = speller.trained(labels, executor)
    return speller
