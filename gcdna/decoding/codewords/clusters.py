"""Decoding whole reads together: cluster, take a consensus, and let the inner code settle it.

Work goes in generations. A consensus that did not decode lies nearer to its oligo's other reads than they lie
to each other, so it joins the next clustering and draws them in.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import tee
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Indices, Mask
from ...base.events import Listener
from ...base.executor import Executor
from ...base.reads import Reads
from ...base.sequences import Sequences, offsets_of
from ...channel.error_model import ErrorModel
from ...inner.anchors import with_anchors
from ...inner.check_words import compare_strands
from ...inner.kinds import InnerCode
from ...inner.result import Decoded
from ...inner.tough.code import ToughCode
from ...reconstruction.clustering import NOISY_RATE, cluster
from ...reconstruction.distance import are_kin
from ...reconstruction.edit_counts import count_edits
from ...reconstruction.learnt.refining import refine
from ...reconstruction.learnt.training import plain_model
from ...reconstruction.polishing import Clusters, Polished, batch_clusters, consensus
from ...reconstruction.polishing_model import READS_PER_JOB, Model, learn_model
from ..findings import Finding, Tally
from ..tube.messages import SURE, descriptor_marks, pack_messages
from .attempts import LEAST_CONFIDENCE, Attempts, Inner
from .doubts import settle
from .tough import ToughAttempts

_LOOKUPS_PER_STEP = 10  # A step of settling takes about as long as this much of a search.
_READS_WITH_NEAR_MISSES = 300  # in a job. Those of each cluster take 100 kB, and some milliseconds.
_LEAST_GUIDE = 3  # reads; the consensus of two is no better than either


class _Outcome(NamedTuple):
    finding: Finding
    sequences: Sequences
    sure: Mask  # by cluster
    fits: Mask  # by read


def attempt_polished(inner: Inner, code: InnerCode, polished: Polished, chosen: Mask) -> Attempts | ToughAttempts:
    """Decode the chosen sequences as whole codewords: by their doubts, and failing that by a search."""
    if isinstance(code, ToughCode):
        tough = ToughAttempts(code, polished.sequences)
        tough.search(inner, chosen)
        return tough
    attempts, chosen = Attempts(code, polished.sequences), chosen.copy()
    if not code.lean and inner.choosy:
        chosen &= compare_strands(polished.sequences).distances <= inner.most_word_edits
    if code.lean or not inner.classic:
        settled = settle(code, polished.take(chosen), inner.budget // _LOOKUPS_PER_STEP, inner.near_misses)
        (messages, confidence), numbers = settled.decoded, np.flatnonzero(chosen)
        answers = Decoded(messages, confidence * (confidence >= LEAST_CONFIDENCE))
        attempts.keep_better(numbers, answers, settled.flips, attempts.lengths[chosen])
        attempts.search_versions(inner, settled.near_misses, numbers[settled.owners])
    attempts.search(inner, chosen)
    return attempts


def _decode_clusters(inner: Inner, model: Model, clusters: Clusters) -> _Outcome:
    plain_consensus, owners = consensus(clusters, model.rates, model.ragged), clusters.owners
    polished, (_, reads, fits) = refine(clusters, plain_consensus, model), plain_consensus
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


def _first_of_each(labels: Indices) -> Indices:
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[inverse]


class Generations:
    """`pieces` shrinks to the reads that no decoded cluster holds.

    `known` are messages that have decoded, by their code. Their codewords are clustered too, and take in their reads.
    `learn` gives the run's error model, if it can. It is called only if there is a cluster to use that on.
    """

    def __init__(
        self, pieces: Reads, known: dict[InnerCode, Bases], inner: Inner, executor: Executor, listener: Listener,
        learn: Callable[[], ErrorModel | None] | None = None,
    ) -> None:  # fmt: skip
        self._learn = learn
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
        noisy = self._model is not None and self._model.rates.total > NOISY_RATE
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
        if self._inner.choosy and all(code.has_check_word for code in self._inner.codes) and chosen.any():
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
            if self._learn is not None:
                self._model = self._model._replace(learnt=self._learn() or plain_model(self._model.rates))
        self._listener.stage("consensus", int(chosen.sum()), "reads")
        size = _READS_WITH_NEAR_MISSES if self._inner.near_misses else READS_PER_JOB
        batches, jobs = tee(batch_clusters(sequences, self._labels, chosen, size))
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
