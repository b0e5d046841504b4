"""Decoding reads together: cluster, take a consensus, and let the inner code settle it.

Work goes in generations. A consensus that did not decode lies nearer to its oligo's other reads than they lie
to each other, so it joins the next clustering and draws them in.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray as Array
from ..channel.model import EditRates
from ..events import Listener
from ..executor import Executor
from ..inner.likelihood.decoder import LikelihoodDecoder
from ..inner.result import Decoded
from ..reads.cluster import cluster
from ..reads.consensus import Clusters, consensus
from ..reads.edit_counts import count_edits, edit_rates, no_edits
from ..sequences import Sequences, offsets_of
from .doubts import settle
from .messages import Found, make_found
from .single_reads import Attempts, Inner

_READS_PER_JOB = 1500
_PILOT_READS = 600
_GENERATIONS = 5
_FIRST_RATES, _LEAST_RATE = EditRates(0.03, 0.03, 0.03), 0.001


class Joint(NamedTuple):
    """What a batch of clusters gave."""

    found: Found
    sequences: Sequences
    sure: Array  # by cluster
    fits: Array  # by read
    edits: Array


def decode_clusters(inner: Inner, rates: EditRates, clusters: Clusters) -> Joint:
    polished, owners = consensus(clusters, rates), clusters.owners
    if isinstance(inner.decoder, LikelihoodDecoder):
        attempts = Attempts(polished.sequences, *settle(inner.code, polished))
    else:
        attempts = Attempts(polished.sequences, Decoded.failures(inner.code, len(polished.sequences)))
    attempts.search(inner)
    used, edits = polished.fits & attempts.sure[owners], no_edits()
    if inner.measure:
        codewords = Sequences.from_rows(inner.code.encode(attempts.result.messages & np.uint8(3)))
        edits = count_edits(codewords, owners[used], polished.reads.take(used, attempts.flips[owners[used]]))
    found = make_found(attempts.result, np.bincount(owners[used], minlength=len(attempts.sure)))
    return Joint(found, polished.sequences, attempts.sure, polished.fits, edits)


def _batches(pieces: Sequences, labels: Array, chosen: Array) -> Iterator[tuple[Array, Clusters]]:
    """The chosen reads, cluster by cluster: their indices, and themselves."""
    members = np.flatnonzero(chosen)
    members = members[np.argsort(labels[members], kind="stable")]
    firsts = offsets_of(np.unique(labels[members], return_counts=True)[1])
    cuts = np.unique(np.append(np.searchsorted(firsts, np.arange(0, len(members), _READS_PER_JOB)), len(firsts) - 1))
    for first, stop in zip(cuts, cuts[1:], strict=False):
        indices = members[firsts[first] : firsts[stop]]
        yield indices, Clusters(pieces.take(indices), firsts[first : stop + 1] - firsts[first])


def _largest(pieces: Sequences, labels: Array, reads: int) -> Array:
    """The mask of the reads in the larger clusters, some `reads` of them."""
    sizes = np.bincount(labels, minlength=len(pieces))
    large = sizes >= max(2, np.median(sizes[labels[sizes[labels] > 1]]) if sizes.max(initial=0) > 1 else 2)
    spent = np.cumsum(np.minimum(sizes, 60) * large)
    return (large & (spent <= reads + 60))[labels]


def _learn_rates(pieces: Sequences, labels: Array, length: int | None = None) -> EditRates:
    """From the larger clusters' own consensus. Small clusters cannot tell a deletion in one read from an
    insertion in another, but the codeword's `length`, if known, gives the difference of the two rates.
    """
    rates, pilot = _FIRST_RATES, _largest(pieces, labels, _PILOT_READS)
    for _ in range(2):
        edits = no_edits()
        for _indices, clusters in _batches(pieces, labels, pilot):
            polished = consensus(clusters, rates)
            edits += count_edits(polished.sequences, clusters.owners[polished.fits], polished.reads.take(polished.fits))
        substitution, deletion, insertion = edit_rates(edits)
        if length and pilot.any():
            indels = deletion + insertion
            excess = float(np.clip(1 - pieces.lengths[pilot].mean() / length, -indels, indels))
            deletion, insertion = (indels + excess) / 2, (indels - excess) / 2
        rates = EditRates(*(max(rate, _LEAST_RATE) for rate in (substitution, deletion, insertion)))
    return rates


def sample_consensus(pieces: Sequences, reads: int) -> Sequences:
    """Consensus sequences of the larger clusters, for when no single read shows the inner code."""
    labels = cluster(pieces)
    rates = _learn_rates(pieces, labels)
    batches = _batches(pieces, labels, _largest(pieces, labels, reads))
    return Sequences.join(consensus(clusters, rates).sequences for _, clusters in batches)


def _first_of_each(labels: Array) -> Array:
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[inverse]


class Generations:
    """`pieces` shrinks to the reads that no decoded cluster holds."""

    def __init__(self, pieces: Sequences, inner: Inner, executor: Executor, listener: Listener) -> None:
        self.pieces, self._inner, self._executor, self._listener = pieces, inner, executor, listener
        self._labels = np.arange(len(pieces))
        self._tried_size = np.ones(len(pieces), np.int64)  # of the read's cluster, when that was last polished
        self._guides, self._guided = Sequences.join([]), np.zeros(0, np.int64)  # and a read of each one's cluster
        self._rates: EditRates | None = None

    def __iter__(self) -> Iterator[list[Joint]]:
        for generation in range(_GENERATIONS):
            self._listener.stage("clustering", None, "")
            items = Sequences.join([self.pieces, self._guides]) if len(self._guides) else self.pieces
            labels = np.concatenate([self._labels, self._labels[self._guided]])
            self._labels = cluster(items, labels, generation)[: len(self.pieces)]
            sizes = np.bincount(self._labels, minlength=len(self.pieces))[self._labels]
            changed = np.bincount(self._labels, sizes != self._tried_size, len(self.pieces))[self._labels] > 0
            if not (changed & (sizes > 1)).any():
                return
            joints = self._decode(changed & (sizes > 1))
            yield joints
            if generation and not any(joint.sure.any() for joint in joints):
                return

    def _decode(self, chosen: Array) -> list[Joint]:
        length = None if self._inner.open_start else self._inner.code.length
        self._rates = self._rates or _learn_rates(self.pieces, self._labels, length)
        self._listener.stage("consensus", int(chosen.sum()), "reads")
        batches = list(_batches(self.pieces, self._labels, chosen))
        decode = partial(decode_clusters, self._inner, self._rates)
        joints = []
        kept, labels = np.ones(len(self.pieces), np.bool_), self._labels.copy()
        guides, guided = [self._guides.take(~chosen[self._guided])], [self._guided[~chosen[self._guided]]]
        results = self._executor.map(decode, (clusters for _, clusters in batches))
        for (indices, clusters), joint in zip(batches, results, strict=True):
            owners = clusters.owners
            sizes = np.bincount(owners[joint.fits], minlength=len(joint.sure))
            kept[indices[joint.fits & joint.sure[owners]]] = False
            labels[indices[~joint.fits]] = len(labels) + indices[~joint.fits]
            self._tried_size[indices] = np.where(joint.fits, sizes[owners], 1)
            guiding = ~joint.sure & (sizes > 2)
            guides.append(joint.sequences.take(guiding))
            guided.append(indices[joint.fits][offsets_of(sizes)[:-1][guiding]])
            joints.append(joint)
            self._listener.advance(len(indices))
        self._guides, self._guided = Sequences.join(guides), (np.cumsum(kept) - 1)[np.concatenate(guided)]
        self.pieces, self._tried_size = self.pieces.take(kept), self._tried_size[kept]
        self._labels = _first_of_each(labels[kept])
        return joints
