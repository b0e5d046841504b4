"""Decoding whole reads together: cluster, take a consensus, and let the inner code settle it.

Work goes in generations. A consensus that did not decode lies nearer to its oligo's other reads than they lie
to each other, so it joins the next clustering and draws them in.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import tee
from typing import NamedTuple

import numpy as np

from ...arrays import Bases, Indices, Mask
from ...channel.model import EditRates
from ...events import Listener
from ...executor import Executor
from ...inner.check_words import compare_strands
from ...inner.code import Code
from ...inner.result import Decoded
from ...reads.anchors import with_anchors
from ...reads.candidates import Candidates
from ...reads.cluster import cluster
from ...reads.consensus import Clusters, Polished, batch_clusters, consensus
from ...reads.distance import are_kin
from ...reads.edit_counts import BASES, DELETIONS, count_edits, edit_rates, no_edits
from ...sequences import Sequences, offsets_of
from ..findings import Finding, Tally
from ..tube.messages import SURE, descriptor_marks, pack_messages
from .attempts import LEAST_CONFIDENCE, Attempts, Inner
from .doubts import settle

READS_PER_JOB = 3000
_PILOT_READS = 600  # They measure a rate of 1% to within a twentieth.
_PILOT_CLUSTER = 60  # A larger cluster counts as this large, since polishing hears no more of it.
_FIRST_RATES, _LEAST_RATE = EditRates(0.03, 0.03, 0.03), 0.001
_MOST_RAGGED = 0.6
_NOISY_RATE = 0.2  # From here on, two reads of an oligo have hardly one of the usual k-mers in common.
_LOOKUPS_PER_STEP = 10  # A step of settling takes about as long as this much of a search.
_LEAST_GUIDE = 3  # reads; the consensus of two is no better than either


class Model(NamedTuple):
    """Of the reads' errors, for the polisher."""

    rates: EditRates
    ragged: float


class _Outcome(NamedTuple):
    finding: Finding
    sequences: Sequences
    sure: Mask  # by cluster
    fits: Mask  # by read


def attempt_polished(inner: Inner, code: Code, polished: Polished, chosen: Mask) -> Attempts:
    """Decode the chosen sequences as whole codewords: by their doubts, and failing that by a search."""
    attempts, chosen = Attempts(code, polished.sequences), chosen.copy()
    if not code.lean and inner.choosy:
        chosen &= compare_strands(polished.sequences).distances <= inner.most_word_edits
    if code.lean or not inner.classic:
        (messages, confidence), flips, *_ = settle(code, polished.take(chosen), inner.budget // _LOOKUPS_PER_STEP)
        answers = Decoded(messages, confidence * (confidence >= LEAST_CONFIDENCE))
        attempts.keep_better(np.flatnonzero(chosen), answers, flips, attempts.lengths[chosen])
    attempts.search(inner, chosen)
    return attempts


def _decode_clusters(inner: Inner, model: Model, clusters: Clusters) -> _Outcome:
    (polished, reads, fits), owners = consensus(clusters, *model), clusters.owners
    finding, sure = Finding(progress=len(reads)), np.zeros(len(polished.sequences), np.bool_)
    plain = np.zeros_like(sure)  # It decoded, and tells nothing of other shapes.
    for code, offered in inner.offered(polished.sequences).items():
        attempts = attempt_polished(inner, code, polished, offered & ~sure)
        plain |= attempts.sure & (attempts.lengths == code.length) & ~descriptor_marks(code, attempts.result)
        used = fits & attempts.sure[owners]
        tally = Tally(by_consensus=int(used.sum()), clusters=int(attempts.sure.sum()))
        if inner.measure:
            codewords = Sequences.from_rows(code.encode(attempts.result.messages & np.uint8(3)))
            tally.edits = count_edits(codewords, owners[used], reads.take(used, attempts.flips[owners[used]]))
        finding.messages.append(pack_messages(code, attempts.result, np.bincount(owners[used], minlength=len(sure))))
        finding.tally += tally
        sure |= attempts.sure
    others = polished.sequences.take(~plain)
    finding.evidence = others.take(with_anchors(others))
    return _Outcome(finding, polished.sequences, sure, fits)


def larger_clusters(labels: Indices, reads: int, among: Mask | None = None) -> Mask:
    """The mask of the reads in the larger clusters, some `reads` of them. Only clusters with one `among` count."""
    sizes = np.bincount(labels, minlength=len(labels))
    if among is not None:
        sizes *= np.bincount(labels[among], minlength=len(labels)) > 0
    clustered = sizes[labels][sizes[labels] > 1]
    large = sizes >= (np.median(clustered) if len(clustered) else 2)
    spent = np.cumsum(np.minimum(sizes, _PILOT_CLUSTER) * large)
    return (large & (spent <= reads + _PILOT_CLUSTER))[labels]


def learn_model(pieces: Sequences, labels: Indices, length: int | None = None) -> Model:
    """From the larger clusters' own consensus. Small clusters cannot tell a deletion in one read from an
    insertion in another, but the codeword's `length`, if known, gives the difference of the two rates.
    """
    model, pilot = Model(_FIRST_RATES, 0.0), larger_clusters(labels, _PILOT_READS)
    for _ in range(2):
        edits = no_edits()
        for _indices, clusters in batch_clusters(pieces, labels, pilot, READS_PER_JOB):
            polished, reads, fits = consensus(clusters, *model)
            edits += count_edits(polished.sequences, clusters.owners[fits], reads.take(fits))
        substitution, deletion, insertion = edit_rates(edits)
        if length and pilot.any():
            indels = deletion + insertion
            excess = float(np.clip(1 - pieces.lengths[pilot].mean() / length, -indels, indels))
            deletion, insertion = (indels + excess) / 2, (indels - excess) / 2
        rates = EditRates(*(max(rate, _LEAST_RATE) for rate in (substitution, deletion, insertion)))
        model = Model(rates, min(float(edits[DELETIONS, 0] / max(edits[BASES, 0], 1)), _MOST_RAGGED))
    return model


def _first_of_each(labels: Indices) -> Indices:
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[inverse]


class Generations:
    """`pieces` shrinks to the reads that no decoded cluster holds.

    `known` are messages that have decoded, by their code. Their codewords are clustered too, and take in their reads.
    """

    def __init__(
        self, pieces: Candidates, known: dict[Code, Bases], inner: Inner, executor: Executor, listener: Listener
    ) -> None:
        self.pieces, self._known, self._inner, self._executor, self._listener = pieces, known, inner, executor, listener
        self._labels = np.arange(len(pieces))
        self._tried_size = np.ones(len(pieces), np.int64)  # of the read's cluster, when that was last polished
        self._guides, self._guided = Sequences.join([]), np.zeros(0, np.int64)  # and a read of each one's cluster
        self._model: Model | None = None

    def run(self, generations: range) -> Iterator[Finding]:
        """Each generation clusters with hashes of its own. The last finding holds the pieces that are left."""
        for generation in generations:
            before = len(self.pieces)
            yield self._cluster(generation)
            chosen = self._worth_polishing()
            if not chosen.any():
                break
            yield from self._decode(chosen)
            if generation > generations.start + 1 and len(self.pieces) == before:
                break
        yield Finding(open_pieces=self.pieces)

    def _cluster(self, generation: int) -> Finding:
        """Returns the reads of the known oligos. Those are clustered only once."""
        self._listener.stage("clustering", None, "")
        known = Sequences.join(Sequences.from_rows(code.encode(messages)) for code, messages in self._known.items())
        items, count = Sequences.join([known, self.pieces.sequences, self._guides]), len(self.pieces)
        labels = np.concatenate(
            [np.arange(len(known)), len(known) + self._labels, len(known) + self._labels[self._guided]]
        )
        noisy = self._model is not None and self._model.rates.total > _NOISY_RATE
        labels = cluster(items, labels, generation, self._executor, noisy)[len(known) :][:count]
        taken = labels < len(known)
        # Chimeras weld clusters together, so a read is the known oligo's only if it is kin to that itself.
        strays = np.flatnonzero(taken)[~are_kin(known.take(labels[taken]), self.pieces.sequences.take(taken))]
        taken[strays], labels[strays] = False, len(known) + strays
        reads = np.bincount(labels[taken], minlength=len(known))
        finding = Finding([], Tally(by_consensus=int(taken.sum())), self.pieces.origins[taken])
        for code, messages in self._known.items():
            own, reads = np.split(reads, [len(messages)])
            finding.messages.append(pack_messages(code, Decoded(messages, np.where(own, SURE, 0.0)), own))
        self._known = {}
        self._keep(~taken, labels)
        return finding

    def _keep(self, kept: Mask, labels: Indices) -> None:
        guiding = kept[self._guided]
        self._guides, self._guided = self._guides.take(guiding), (np.cumsum(kept) - 1)[self._guided[guiding]]
        self.pieces, self._tried_size = self.pieces.take(kept), self._tried_size[kept]
        self._labels = _first_of_each(labels[kept])

    def _in_cluster_with(self, reads: Mask) -> Mask:
        return (np.bincount(self._labels[reads], minlength=len(self._labels)) > 0)[self._labels]

    def _worth_polishing(self) -> Mask:
        """The reads whose cluster is new. Where few reads have a check word, one of the cluster's must."""
        sizes = np.bincount(self._labels, minlength=len(self.pieces))[self._labels]
        chosen = self._in_cluster_with(sizes != self._tried_size) & (sizes > 1)
        if self._inner.choosy and not any(code.lean for code in self._inner.codes) and chosen.any():
            jobs, has_word = self.pieces.sequences.take(chosen).split(READS_PER_JOB), chosen.copy()
            has_word[chosen] = np.concatenate(
                [ends.distances <= 1 for ends in self._executor.map(compare_strands, jobs)]
            )
            chosen &= self._in_cluster_with(has_word)
        return chosen

    def _decode(self, chosen: Mask) -> Iterator[Finding]:
        sequences = self.pieces.sequences
        if self._model is None:
            lengths = {code.length for code in self._inner.codes}
            length = None if self._inner.open_start or len(lengths) > 1 else lengths.pop()
            self._model = learn_model(sequences, self._labels, length)
        self._listener.stage("consensus", int(chosen.sum()), "reads")
        batches, jobs = tee(batch_clusters(sequences, self._labels, chosen, READS_PER_JOB))
        kept, labels = np.ones(len(sequences), np.bool_), self._labels.copy()
        guides, guided = [self._guides.take(~chosen[self._guided])], [self._guided[~chosen[self._guided]]]
        decode = partial(_decode_clusters, self._inner, self._model)
        outcomes = self._executor.map(decode, (clusters for _, clusters in jobs))
        for (indices, clusters), (finding, polished, sure, fits) in zip(batches, outcomes, strict=True):
            owners = clusters.owners
            sizes, used = np.bincount(owners[fits], minlength=len(sure)), indices[fits & sure[owners]]
            kept[used] = False
            labels[indices[~fits]] = len(labels) + indices[~fits]
            self._tried_size[indices] = np.where(fits, sizes[owners], 1)
            guiding = ~sure & (sizes >= _LEAST_GUIDE)
            guides.append(polished.take(guiding))
            guided.append(indices[fits][offsets_of(sizes)[:-1][guiding]])
            yield replace(finding, explained=self.pieces.origins[used])
        self._guides, self._guided = Sequences.join(guides), np.concatenate(guided)
        self._keep(kept, labels)
