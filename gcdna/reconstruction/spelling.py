"""Spelling whole oligos, primers included, from clusters of payloads.

`make_speller` prepares a `Speller` on a sample of the larger clusters. It learns plain error rates, works out whether a
stated length counts the primers, and trains an error model if none is given. `Speller.spell` then takes each cluster
through these steps:

1. Polish a consensus of the payloads under the plain rates.
2. Let the reads vote for the pair of primers to put round it.
3. Refine the consensus under the error model, towards the stated length if there is one.
4. If the cluster's reads spell the ends otherwise than the pool's primers do, polish the whole oligo instead.

The last step is needed because bases that most oligos have next to a primer, such as the leading zeros of an index,
cannot be told from the primer.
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
    estimate_rates,
    flips_between,
    larger_clusters,
    plain_consensus,
)

# Reads may overrule a primer wrongly with this chance per base: once in a thousand oligos with two primers of 20 nt.
_FALSE_ALARMS = 2.5e-5
_MOST_RATE = 0.5  # the cap on the error rate in that calculation

_TRAINING_READS, _TRAINING_BASES, _TRAINING_ROUNDS = 4000, 500_000, 2
_LEAST_JOBS, _LEAST_JOB_READS = 8, 200  # These keep the threads busy in a small run too.

# A stated length is checked on about so many reads, and a warning about it needs so many clusters.
_LENGTH_READS, _LEAST_CLUSTERS_TO_WARN = 600, 20
# Chance errors in a consensus give any one wrong length to at most 37% of the clusters, as in a Poisson distribution.
_NEARLY_ALL = 0.8
_HARDLY_ANY = 0.1  # An error that most reads share, as in a long run of one base, still spares more of them.
_MOST_WIDENING = 3  # Two primers end alike in more bases than this once in 256 times.
_FAR_MORE = 3  # A later way to count the length wins if it fits more than so many times as many clusters.
_LENGTH_SLACK = 0.1  # A consensus that is off the stated length by a larger share is something else, and is not forced.


def _least_lead(rate: float) -> int:
    """Return the least number of reads that do not make the same edit by chance at this error rate.

    >>> _least_lead(0.003), _least_lead(0.06)
    (2, 4)
    """
    return math.ceil(math.log(_FALSE_ALARMS) / math.log(min(rate, _MOST_RATE)))


def _overruled(oligos: Sequences, reads: Sequences, owners: Indices, model: PolishingModel) -> Mask:
    """Mark the oligos from which most of their reads differ in the same way. `owners` must be in ascending order."""
    sizes, least = np.bincount(owners, minlength=len(oligos)), _least_lead(model.rates.total)
    used = sizes[owners] >= least
    clusters, owners = Clusters(reads.take(used), offsets_of(sizes[sizes >= least])), owners[used]
    own, turned, _ = plain_consensus(clusters, model.rates, model.ragged)
    nearer = edit_distances(oligos.take(owners), turned) - edit_distances(own.sequences.take(clusters.owners), turned)
    leads = np.bincount(owners, np.sign(nearer), len(oligos))
    return (leads >= least) & (2 * leads > sizes)


class Spelt(NamedTuple):
    """The result of spelling a batch of clusters."""

    members: Indices  # the pieces of some clusters, cluster by cluster
    owners: Indices  # by member: its cluster in this batch
    payloads: Sequences  # by cluster
    ends: list[Ends]  # by cluster
    flips: Mask  # by member: whether it is on the other strand than its consensus
    fits: Mask  # by member: whether it is kin to its consensus
    corrected: dict[int, str]  # by cluster: the oligo, if its reads overrule its ends

    @property
    def kin(self) -> list[int]:
        """The number of reads in each cluster that fit its consensus."""
        return np.bincount(self.owners[self.fits], minlength=len(self.payloads)).tolist()

    def oligos(self) -> list[str]:
        """Return each cluster's oligo, on the strand of most of its reads, or of its first read if they tie."""
        leads = np.bincount(self.owners, (2 * self.flips - 1) * self.fits)
        turned = np.where(leads == 0, self.flips[np.diff(self.owners, prepend=-1) > 0], leads > 0)
        return [
            self.corrected.get(number, reverse_complement(text) if turned[number] else text)
            for number, text in enumerate(_with_ends(self.ends, self.payloads))
        ]


def _with_ends(ends: list[Ends], payloads: Sequences) -> list[str]:
    return [left + payload + right for payload, (left, right, _) in zip(payloads.strings(), ends, strict=True)]


def _end_lengths(ends: list[Ends]) -> Counts:
    return np.array([each.length for each in ends], np.int64)


def _first_that_fits(misfits: list[Counts]) -> int:
    """Choose the first way to count the length, unless another fits far more clusters, and return its index.

    `misfits` says, for each way, how far each cluster is off the stated length. Small clusters tend to come out a
    little short, so a later way must fit far more of them.
    """
    exact = np.array([np.count_nonzero(misfit == 0) for misfit in misfits])
    if not exact.any():
        return int(np.argmin([abs(misfit).sum() for misfit in misfits]))
    return int(np.argmax(_FAR_MORE * exact >= exact.max()))


@dataclass(frozen=True)
class Speller:
    """The payloads of a run, with the error model and the length under which their clusters are spelt."""

    payloads: Payloads
    model: PolishingModel
    length: int | None = None  # of an oligo as it is spelt
    # the bases of adapter that count as primer, or None if oligos are spelt without primers
    widening: int | None = 0

    def _as_spelt(self, ends: list[Ends]) -> list[Ends]:
        """Return the ends as they appear in the output: widened, or left out."""
        return [Ends() if self.widening is None else each.widened(self.widening) for each in ends]

    def _refined(self, clusters: Clusters, plain: PolishedClusters, ends: list[Ends]) -> Sequences:
        """Refine the payloads under the error model, each towards the length that its ends leave for it."""
        wanted = None
        if self.length is not None:
            wanted = self.length - _end_lengths(ends)
            wanted *= abs(plain.polished.sequences.lengths - wanted) <= _LENGTH_SLACK * self.length
        return refine(clusters, plain, self.model, wanted).sequences

    def _spelt_whole(self, members: Indices, clusters: Clusters) -> Spelt:
        """Spell clusters of reads that still have their primers, so that no ends are added."""
        plain = plain_consensus(clusters, self.model.rates, self.model.ragged)
        ends = [Ends()] * (len(clusters.firsts) - 1)
        flips = flips_between(clusters.reads, plain.reads)
        return Spelt(members, clusters.owners, self._refined(clusters, plain, ends), ends, flips, plain.fits, {})

    def _corrections(self, spelt: Spelt, plain: Sequences) -> dict[int, str]:
        """Return, by cluster, the oligos whose reads overrule their ends, spelt again from the uncut reads.

        The `plain` payloads are the reads' own consensus, so whatever else the reads agree on lies in the ends.
        """
        sides = np.array([(len(each.left), len(each.right)) for each in spelt.ends])[spelt.owners]
        reads, used = self.payloads.uncut(spelt.members, *np.where(spelt.flips[:, None], sides[:, ::-1], sides).T)
        used &= spelt.fits & sides.any(axis=1)
        oligos = Sequences.from_strings(_with_ends(spelt.ends, plain))
        is_wrong = _overruled(oligos, reads.take(used, spelt.flips[used]), spelt.owners[used], self.model)
        used &= is_wrong[spelt.owners]
        numbers, sizes = np.unique(spelt.owners[used], return_counts=True)
        if not len(numbers):
            return {}
        whole = self._spelt_whole(spelt.members[used], Clusters(reads.take(used), offsets_of(sizes)))
        return dict(zip(numbers.tolist(), whole.oligos(), strict=True))

    def _spell(self, job: tuple[Indices, Clusters]) -> Spelt:
        members, clusters = job
        plain = plain_consensus(clusters, self.model.rates, self.model.ragged)
        flips = flips_between(clusters.reads, plain.reads)
        ends = self._as_spelt(self.payloads.ends(members, flips, clusters.firsts))
        spelt = Spelt(members, clusters.owners, self._refined(clusters, plain, ends), ends, flips, plain.fits, {})
        if not _end_lengths(ends).any():
            return spelt
        return spelt._replace(corrected=self._corrections(spelt, plain.polished.sequences))

    def spell(self, labels: Indices, chosen: Mask, executor: Executor) -> Iterator[Spelt]:
        """Spell the clusters of the chosen pieces, and yield them in batches, in the order of their labels."""
        size = min(READS_PER_JOB, max(int(chosen.sum()) // _LEAST_JOBS, _LEAST_JOB_READS))
        return executor.local.map(self._spell, batch_clusters(self.payloads.pieces, labels, chosen, size))

    def _examples(self, labels: Indices, spelt: Spelt) -> Examples:
        members, flips = spelt.members[spelt.fits], spelt.flips[spelt.fits]
        truths = spelt.payloads.take(spelt.owners[spelt.fits])
        return Examples(truths, self.payloads.pieces.take(members, flips), flips, labels[members])

    def trained(self, labels: Indices, executor: Executor) -> "Speller":
        """Return a speller with an error model that is trained on the larger clusters, if they have enough reads.

        The consensus of each cluster stands in for its oligo.
        """
        batches = self.spell(labels, larger_clusters(labels, _TRAINING_READS), executor)
        examples = gather([self._examples(labels, spelt) for spelt in batches], _TRAINING_BASES)
        if len(examples.reads) < FEWEST_EXAMPLES:
            return self
        return replace(self, model=self.model._replace(learnt=train(examples)))

    def _reads_rule_out(self, difference: int, batches: list[Spelt]) -> bool:
        """Tell whether hardly any read is so much longer than its consensus, beside those that are as long."""
        lengths = self.payloads.pieces.lengths
        excess = np.concatenate([lengths[each.members] - each.payloads.lengths[each.owners] for each in batches])
        return bool(np.count_nonzero(excess == difference) < _HARDLY_ANY * np.count_nonzero(excess == 0))

    def for_length(self, length: int, labels: Indices, executor: Executor, listener: Listener) -> "Speller":
        """Return a speller for oligos of the stated length.

        The length may count the primers or not, and is taken in the way that the larger clusters bear out. If no
        cluster comes near it, this raises `InputError`. If the reads bear out only a nearby length, that is used.
        """
        chosen = larger_clusters(labels, _LENGTH_READS)
        batches = list(self.spell(labels, chosen if chosen.any() else np.arange(len(labels)) < _LENGTH_READS, executor))
        payload_lengths = np.concatenate([each.payloads.lengths for each in batches])
        ends = [pair for each in batches for pair in each.ends]
        options = [replace(self, length=length, widening=widening) for widening in (*range(_MOST_WIDENING + 1), None)]
        misfits = [payload_lengths + _end_lengths(option._as_spelt(ends)) - length for option in options]
        best = _first_that_fits(misfits)
        values, counts = np.unique(misfits[best], return_counts=True)
        if not (abs(values) <= _LENGTH_SLACK * length).any():
            seen = length + int(np.median(misfits[0]))
            raise InputError(
                f"the oligos seem to have about {seen} nt, not {length}; correct --length, or leave it out"
            )
        commonest, share = length + int(values[counts.argmax()]), counts.max() / len(payload_lengths)
        if commonest != length and len(payload_lengths) >= _LEAST_CLUSTERS_TO_WARN:
            if share >= _NEARLY_ALL and self._reads_rule_out(length - commonest, batches):
                listener.warn(f"nearly all oligos have {commonest} nt, not {length}, so that is taken as their length")
                return replace(options[best], length=commonest)
            if share > 0.5:
                listener.warn(f"most oligos seem to have {commonest} nt, not {length}; check --length")
        return options[best]


def make_speller(
    payloads: Payloads, labels: Indices, model: ErrorModel | None, length: int | None, executor: Executor,
    listener: Listener,
) -> Speller:  # fmt: skip
    """Prepare a speller for the payloads, which `labels` puts into clusters.

    An error model is learnt from the reads if `model` is None, or if their qualities are on another scale than its own.
    """
    if model is not None and not knows_qualities(model, payloads.pieces):
        listener.warn("the reads' qualities are unlike those of the channel's run, so their errors are learnt afresh")
        model = None
    listener.stage("learning the errors", None, "")
    plain = estimate_rates(payloads.pieces, labels)
    speller = Speller(payloads, plain._replace(learnt=model or plain_model(plain.rates)))
    if length is not None:
        speller = speller.for_length(length, labels, executor, listener)
    for _ in range(_TRAINING_ROUNDS if model is None else 0):
        speller = speller.trained(labels, executor)
    return speller
