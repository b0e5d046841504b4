"""The passes that decode whole reads together: cluster them, take a consensus, and let the inner code settle it.

Work goes in generations. A consensus that did not decode lies nearer to its oligo's other reads than they lie to each
other, so it joins the next clustering and draws them in. A large run is first split, and each part is one job.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, count, tee
from typing import NamedTuple

import numpy as np

from ...base.arrays import Indices, Integers, Mask
from ...base.events import SILENT, Listener
from ...base.executor import SERIAL, Executor
from ...base.reads import Reads
from ...base.sequences import Sequences, offsets_of
from ...base.store import Stored, fetched
from ...channel.error_model import ErrorModel
from ...channel.odds import EditOdds
from ...inner.anchors import with_anchors
from ...inner.check_words import compare_strands
from ...reconstruction.clustering import BYTES_PER_CLUSTERED_BASE, NOISY_RATE, cluster, cluster_components
from ...reconstruction.consensus import polish
from ...reconstruction.distance import are_kin
from ...reconstruction.learnt.training import plain_model
from ...reconstruction.polishing import READS_PER_JOB, Clusters, PolishingModel, batch_clusters, estimate_rates
from ...reconstruction.splitting import SHRINKING, Splitter, part_bases, slices
from ..codewords.decode import decode_consensus
from ..codewords.finder import Search
from ..findings import Finding, Tally
from ..tube.messages import CERTAIN_WEIGHT
from ..work import Work
from .oligos import Oligos, decoded_oligos
from .searches import QUICK_CONSENSUS_BUDGET, search_of_consensus

_DEEP_BUDGET = 3_000_000
_GENERATIONS = 5  # Each generation hashes in its own way, so each pass has its own range of them.
_QUICK, _DEEP, _LEARNT = range(1), range(1, 1 + _GENERATIONS), range(1 + _GENERATIONS, 3 + _GENERATIONS)
# At two nanopore reads an oligo, the last consensus decodes one in six of the pairs that the learnt one left.
_LEARNT_BUDGET, _LAST_BUDGET = 300_000, 3_000_000
_BUDGET_PER_SOFT_JOB = 90_000_000  # over all its reads. Where reads are searched together, that takes under a second.
_LEAST_GUIDE = 3  # reads. The consensus of two is no better than either.
# From so many bases on, splitting a run is quicker than clustering it whole. Its k-mers are longer, though, so above
# this edit rate it misses reads, and is put off for as long as memory allows.
_LARGE_RUN_BASES, _MOST_RATE_TO_SPLIT_EARLY = 32_000_000, 0.1
_BYTES_PER_DECODED_BASE = 16  # Decoded oligos take four, and may have a quarter of the memory.
_SLICE_BASES = 2_000_000  # A part is decoded in slices of whole components, which fit in the processor's cache.


def is_large(work: Work) -> bool:
    """Say whether the quick consensus would split the open pieces."""
    return work.open_pieces.bases > _most_unsplit(work, quickly=True)


def _most_unsplit(work: Work, quickly: bool) -> int:
    """Return the most bases that are clustered as one. A cluster's workers can share the work only if it is split."""
    most = work.settings.memory.bases(BYTES_PER_CLUSTERED_BASE)
    if (quickly or work.executor.cluster) and work.known.edit_rate <= _MOST_RATE_TO_SPLIT_EARLY:
        return min(most, _LARGE_RUN_BASES)
    return most


class _Outcome(NamedTuple):
    finding: Finding
    sequences: Sequences
    sure: Mask  # by cluster
    fits: Mask  # by read


def _decode_clusters(search: Search, model: PolishingModel, clusters: Clusters) -> _Outcome:
    made, fits = polish(model, clusters)
    decoding = decode_consensus(made, search)
    sure = decoding.sure
    tally = Tally(by_consensus=int(made.depths[sure].sum()), clusters=int(sure.sum()), edits=decoding.edits)
    others = made.sequences.take(decoding.revealing | ~sure)
    finding = Finding(decoding.messages, tally, evidence=others.take(with_anchors(others)), progress=len(fits))
    return _Outcome(finding, made.sequences, sure, fits)


def _first_of_each(labels: Integers) -> Indices:
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[inverse]


def _decoded_already(work: Work) -> Oligos:
    """Return the certain oligos, if those can spare their other reads a consensus.

    They cannot where those reads' edits are to be counted, or where they would not fit beside the pieces.
    """
    bases = sum(work.tube.messages[code] * code.length for code in work.known.codes)
    if work.settings.counts_edits or bases > work.settings.memory.bases(_BYTES_PER_DECODED_BASE):
        return Oligos({})
    return decoded_oligos(work, CERTAIN_WEIGHT)


class _Method(NamedTuple):
    """How a pass clusters and decodes."""

    search: Search
    generations: range
    is_soft: bool = False  # The clusters are refined, and their reads searched, under an error model.
    errors: ErrorModel | None = None  # that model, unless it is to be the plain one of the clusters' rates
    model: PolishingModel | None = None  # None until the first clusters have shown it


class _Generations:
    """The clustering of some pieces in memory. `pieces` shrinks to those that no decoded cluster holds.

    The `decoded` oligos are clustered too, and take in their reads. `labels`, if given, are the first generation.
    """

    def __init__(
        self, pieces: Reads, method: _Method, decoded: Oligos, executor: Executor, listener: Listener,
        labels: Indices | None = None,
    ) -> None:  # fmt: skip
        self.pieces, self.method, self._search, self._decoded = pieces, method, method.search, decoded
        self._executor, self._listener = executor, listener
        self._labels, self._is_clustered = np.arange(len(pieces)) if labels is None else labels, labels is not None
        self._tried_size = np.ones(len(pieces), np.int64)  # of the read's cluster, when that was last polished
        self._guides, self._guided = Sequences.join([]), np.zeros(0, np.int64)  # and a read of each one's cluster

    def run(self) -> Iterator[Finding]:
        """Stop early once a generation after the second has decoded nothing."""
        generations = self.method.generations
        for generation in generations:
            before = len(self.pieces)
            if generation > generations.start or not self._is_clustered:
                yield self._cluster(generation)
            chosen = self._worth_polishing()
            if not chosen.any():
                break
            yield from self._decode(chosen)
            if generation > generations.start + 1 and len(self.pieces) == before:
                break

    def _cluster(self, generation: int) -> Finding:
        """Cluster the pieces, and return those that belong to decoded oligos. Those oligos take part only once."""
        self._listener.stage("clustering", None, "")
        known = self._decoded.codewords()
        items = Sequences.join([known, self.pieces.sequences, self._guides])
        labels = np.concatenate(
            [np.arange(len(known)), len(known) + self._labels, len(known) + self._labels[self._guided]]
        )
        noisy = self.method.model is not None and self.method.model.rates.total > NOISY_RATE
        labels = cluster(items, labels, generation, self._executor, noisy)[len(known) :][: len(self.pieces)]
        taken = labels < len(known)
        # Chimeras weld clusters together, so a read is the known oligo's only if it is kin to that itself.
        strays = np.flatnonzero(taken)[~are_kin(known.take(labels[taken]), self.pieces.sequences.take(taken))]
        taken[strays], labels[strays] = False, len(known) + strays
        reads = np.bincount(labels[taken], minlength=len(known))
        tally = Tally(by_consensus=int(taken.sum()))
        finding = Finding(self._decoded.with_more_reads(reads), tally, self.pieces.origins[taken])
        self._decoded = Oligos({})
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
        """Mark the reads whose cluster has changed. Where few reads have a check word, one of them must."""
        sizes = np.bincount(self._labels, minlength=len(self.pieces))[self._labels]
        chosen = self._in_cluster_with(sizes != self._tried_size) & (sizes > 1)
        needs_a_word = self._search.most_word_edits is not None and all(
            each.has_check_word for each in self._search.noise
        )
        if needs_a_word and chosen.any():
            jobs, has_word = self.pieces.sequences.take(chosen).split(READS_PER_JOB), chosen.copy()
            has_word[chosen] = np.concatenate(
                [ends.distances <= 1 for ends in self._executor.map(compare_strands, jobs)]
            )
            chosen &= self._in_cluster_with(has_word)
        return chosen

    def _learn_model(self) -> PolishingModel:
        lengths = {finder.code.length for finder in self._search.noise}
        length = None if self._search.open_start or len(lengths) > 1 else lengths.pop()
        model = estimate_rates(self.pieces.sequences, self._labels, length)
        return model._replace(learnt=self.method.errors or plain_model(model.rates)) if self.method.is_soft else model

    def _decode(self, chosen: Mask) -> Iterator[Finding]:
        sequences, model = self.pieces.sequences, self.method.model or self._learn_model()
        self.method = self.method._replace(model=model)
        self._listener.stage("consensus", int(chosen.sum()), "reads")
        size = _BUDGET_PER_SOFT_JOB // self._search.budget if self.method.is_soft else READS_PER_JOB
        batches, jobs = tee(batch_clusters(sequences, self._labels, chosen, size))
        kept, labels = np.ones(len(sequences), np.bool_), self._labels.copy()
        guides, guided = [self._guides.take(~chosen[self._guided])], [self._guided[~chosen[self._guided]]]
        search = replace(self._search, odds=None if model.learnt is None else EditOdds.of(model.learnt))
        decode = partial(_decode_clusters, search, model)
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


def _decode_part(method: _Method, items: Reads, components: Integers) -> tuple[Finding, Indices]:
    """Cluster and decode one part of a split run, slice by slice.

    The items start with oligos that have decoded, whose origin is their number with its bits inverted. Also return that
    number for each piece that one of them takes in.
    """
    findings, left, takers = list[Finding](), list[Reads](), [np.zeros(0, np.int64)]
    for numbers in slices(components, len(items) * _SLICE_BASES // max(items.bases, 1)):
        some, firsts = items.take(numbers), _first_of_each(components[numbers])
        labels, are_pieces = cluster_components(some.sequences, firsts), some.origins >= 0
        taken = are_pieces & ~are_pieces[labels]
        untested = np.flatnonzero(taken & (labels != firsts))  # The others were compared with the oligo itself.
        strays = untested[~are_kin(some.sequences.take(labels[untested]), some.sequences.take(untested))]
        taken[strays], labels[strays] = False, strays
        findings.append(Finding(tally=Tally(by_consensus=int(taken.sum())), explained=some.origins[taken]))
        takers.append(~some.origins[labels[taken]])
        others = are_pieces & ~taken
        clustering = _Generations(some.take(others), method, Oligos({}), SERIAL, SILENT, _first_of_each(labels[others]))
        findings += clustering.run()
        left.append(clustering.pieces)
        method = clustering.method
    return replace(Finding.join(findings), open_pieces=Reads.join(left), progress=len(items)), np.concatenate(takers)


def _consensus(work: Work, batches: Iterable[Stored], method: _Method, salt: int = 0) -> Iterator[Finding]:
    """Cluster the open pieces, which `batches` has, and decode the clusters. Return the pieces that stay open."""
    bases, decoded = work.open_pieces.bases, _decoded_already(work)
    if bases <= _most_unsplit(work, quickly=method.generations == _QUICK):
        clustering = _Generations(
            Reads.join(fetched(batches, work.store)), method, decoded, work.executor, work.listener
        )
        yield from clustering.run()
        yield Finding(open_pieces=clustering.pieces)
        return
    size = part_bases(bases, work.settings.memory, work.executor)
    codewords = decoded.codewords()
    items: Iterable[Reads | Stored] = chain(
        Reads.of(codewords, ~np.arange(len(codewords))).split(READS_PER_JOB), batches
    )
    splitter = Splitter(items, size, work.store, work.listener, method.generations.start + salt)
    more_reads = np.zeros(len(codewords), np.int64)
    for finding, takers in splitter.map("consensus", partial(_decode_part, method)):
        np.add.at(more_reads, takers, 1)
        yield finding
    yield Finding(decoded.with_more_reads(more_reads))


def quick_consensus(work: Work) -> Iterator[Finding]:
    return _consensus(work, work.take_pieces(), _Method(search_of_consensus(work, QUICK_CONSENSUS_BUDGET), _QUICK))


def deep_consensus(work: Work, budget: int = _DEEP_BUDGET) -> Iterator[Finding]:
    """A split misses a few reads of each oligo, so what it leaves open goes round again while that shrinks."""
    method = _Method(search_of_consensus(work, budget), _DEEP)
    for salt in count(0, _LEARNT.stop):
        bases, most = work.open_pieces.bases, _most_unsplit(work, quickly=False)
        yield from _consensus(work, work.take_pieces(), method, salt)
        if bases <= most or work.open_pieces.bases > max(SHRINKING * bases, most):
            return


def learnt_consensus(work: Work, budget: int = _LEARNT_BUDGET) -> Iterator[Finding]:
    """Refine each consensus under the run's error model, and search the reads of each small cluster together."""
    method = _Method(search_of_consensus(work, budget), _LEARNT, is_soft=True, errors=work.known.errors)
    return _consensus(work, work.take_pieces(), method)


def last_consensus(work: Work) -> Iterator[Finding]:
    return learnt_consensus(work, _LAST_BUDGET)
