"""Decoding from pieces: assemble them, frame each contig, and let the inner code fill what is missing.

Pieces are assembled first. Then come contigs that do not overlap, but that read pairs link. The contigs that have
still not decoded are few, so a shorter overlap is enough to join them.
"""

from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import tee
from typing import NamedTuple

import numpy as np

from ...base.arrays import Counts, Indices, Mask
from ...base.events import Listener
from ...base.executor import Executor
from ...base.reads import Reads
from ...base.sequences import Sequences
from ...inner.anchors import with_anchors
from ...inner.code import Code
from ...inner.kinds import InnerCode
from ...inner.likelihood.punctured import MOST_HIDDEN
from ...inner.result import Decoded
from ...inner.tough.code import ToughCode
from ...pool.geometry import SUFFIX_LENGTH
from ...reconstruction.assembly import CONTIGS_PER_OLIGO, PIECES_PER_OLIGO, Pieces, assemble, scaffold
from ...reconstruction.grouping import MOST_PIECES, group_pieces, least_evidence
from ...reconstruction.polishing import Clusters, Polished, batch_clusters
from ...reconstruction.shared_parts import NO_PART, SharedParts
from ..findings import Finding, Tally
from ..tube.messages import SURE, pack_messages
from .attempts import LEAST_TELLING_BITS, Inner
from .clusters import attempt_polished
from .ends import Views
from .frames import Framer
from .scan import scan
from .tough import ToughAttempts

LOAD_BASES = 1_200_000_000  # Assembly takes about four bytes a base. A load this large holds 20 MB of decayed pool.
_PIECES_PER_JOB = 12_000  # Each kind of frame has a cost of its own in every job, so jobs must not be small.
_SCAFFOLDS_PER_JOB = 2000
_WHOLE_SHARE = 50  # Most contigs that are not nearly exact lack an end, so a search as whole ones gets this part only.
_LEAST_TELLING_PIECES = 3  # A contig of fewer is no cleaner than a read, and so tells no more of shapes.
_NOWHERE = -1


class _Items(NamedTuple):
    """Pieces or contigs, as the input of an assembly."""

    sequences: Sequences
    weights: Counts  # the pieces that each is made of
    primers: Indices  # a bit for each of the user's primers that one of those lay next to


class _Outcome(NamedTuple):
    finding: Finding
    contigs: _Items
    sure: Mask  # by contig
    turned: Mask  # by contig: the codeword is on its other strand
    homes: Indices  # by item
    flips: Mask


def _offered(inner: Inner, contigs: Sequences) -> dict[InnerCode, Mask]:
    """With its start guessed, a codeword can pass for one of a longer code. So an exact one is kept from all others."""
    owned, taken = {}, np.zeros(len(contigs), np.bool_)
    for code in inner.codes:
        owned[code] = np.zeros_like(taken)
        if len(inner.codes) > 1 and isinstance(code, Code) and code.parity_bits >= LEAST_TELLING_BITS:
            owned[code][scan(code, contigs).places.owners] = True
        owned[code] &= ~taken
        taken |= owned[code]
    return {code: own | ~taken for code, own in owned.items()}


def _decode(
    inner: Inner, items: _Items, wanted: Mask, junctions: Indices, cores: Indices, polished: Polished | None
) -> tuple[Finding, Mask, Mask]:
    """Also returns which items decoded surely, and which of those lie on the other strand."""
    finding, (sure, turned) = Finding(), np.zeros((2, len(wanted)), np.bool_)
    shortest = min(code.length for code in inner.codes) - SUFFIX_LENGTH - MOST_HIDDEN
    tried = np.flatnonzero(wanted & (items.sequences.lengths >= shortest))
    if not len(tried):
        return finding, sure, turned
    views, weights = Views.of(items.sequences.take(tried), junctions[tried]), items.weights[tried]
    whole = None if polished is None else polished.take(tried)
    for code, offered in _offered(inner, items.sequences.take(tried)).items():
        if isinstance(code, ToughCode):
            result, flips = _searched(inner, code, items.sequences.take(tried), offered & ~sure[tried])
        else:
            framer = Framer(inner, code, views, weights == 1, offered & ~sure[tried])
            if whole is not None:
                _start_from_whole(framer, inner, code, whole, offered & ~sure[tried] & (weights > 1))
            framer.run(cores[tried])
            result, flips = framer.result, framer.flips
        decoded = result.confidence >= SURE
        finding.messages.append(pack_messages(code, result, weights))
        finding.tally += Tally(clusters=int(decoded.sum()))
        sure[tried[decoded]], turned[tried[decoded]] = True, flips[decoded]
    deep = items.sequences.take(tried[weights >= _LEAST_TELLING_PIECES])
    finding.evidence = deep.take(with_anchors(deep))
    return finding, sure, turned


def _searched(inner: Inner, code: ToughCode, contigs: Sequences, chosen: Mask) -> tuple[Decoded, Mask]:
    """A tough codeword needs no frame: its decoder finds the ends, and bridges a few missing bases."""
    attempts = ToughAttempts(code, contigs)
    attempts.search(inner, chosen)
    return attempts.result, attempts.flips


def _start_from_whole(framer: Framer, inner: Inner, code: Code, polished: Polished, chosen: Mask) -> None:
    attempts = attempt_polished(replace(inner, budget=inner.budget // _WHOLE_SHARE), code, polished, chosen)
    framer.result, framer.flips = attempts.result, attempts.flips


def _assemble_and_decode(
    inner: Inner, least: float, least_primers: int, job: tuple[Clusters, Counts, Indices]
) -> _Outcome:
    groups, weights, primers = job
    polished, cores, homes, flips = assemble(groups, least)
    count = len(polished.sequences)
    contigs = _Items(polished.sequences, np.bincount(homes, weights, count).astype(np.int64), np.zeros(count, np.int64))
    np.bitwise_or.at(contigs.primers, homes, primers)
    wanted = np.bitwise_count(contigs.primers) >= least_primers
    finding, sure, turned = _decode(inner, contigs, wanted, np.zeros(count, np.int64), cores, polished)
    return _Outcome(replace(finding, progress=len(homes)), contigs, sure, turned, homes, flips)


def _decode_scaffolds(inner: Inner, least_primers: int, job: tuple[_Items, Indices]) -> tuple[Finding, Mask, Mask]:
    items, junctions = job
    cores = np.column_stack([0 * junctions, items.sequences.lengths])
    return _decode(inner, items, np.bitwise_count(items.primers) >= least_primers, junctions, cores, None)


def loads(batches: Iterable[Pieces]) -> Iterator[Pieces]:
    """As many pieces at a time as fit in memory."""
    waiting: list[Pieces] = []
    bases = count = 0

    def taken() -> Pieces:
        load = Pieces(Reads.join(part for part, _ in waiting), np.concatenate([part for _, part in waiting]))
        waiting.clear()
        return load

    for batch in batches:
        bases, count = bases + len(batch.candidates.sequences.symbols), count + len(batch.candidates)
        if waiting and (bases > LOAD_BASES or count > MOST_PIECES):
            yield taken()
            bases, count = len(batch.candidates.sequences.symbols), len(batch.candidates)
        waiting.append(batch)
    if count:
        yield taken()


class Assembler:
    """With `least_primers`, the first two of `parts` are the user's primers, and a contig must show so many."""

    def __init__(
        self, inner: Inner, parts: SharedParts, least_primers: int, executor: Executor, listener: Listener
    ) -> None:
        self._inner, self._parts, self._least_primers = inner, parts, least_primers
        self._executor, self._listener = executor, listener

    def run(self, load: Pieces) -> Iterator[Finding]:
        pieces, neighbours = load
        # Each piece's item in the next step, unless it is decoded; and whether it lies on that item's other strand.
        self._homes, self._flips = np.arange(len(pieces)), np.zeros(len(pieces), np.bool_)
        self._decoded = np.zeros(len(pieces), np.bool_)
        primers = np.bitwise_or.reduce(np.where((neighbours >= 0) & (neighbours < 4), 1 << neighbours // 2 % 2, 0), 1)
        items = _Items(pieces.sequences, np.ones(len(pieces), np.int64), primers)
        items = yield from self._assemble(items, PIECES_PER_OLIGO, 1)
        items = yield from self._link(items, pieces.first_mates)
        yield from self._assemble(items, CONTIGS_PER_OLIGO, 2)
        explained = np.unique(pieces.origins[self._decoded])
        tally = Tally(by_assembly=len(explained))
        sides, flips = neighbours[self._decoded], self._flips[self._decoded]
        sides[flips] = np.where(sides[flips, ::-1] == NO_PART, NO_PART, sides[flips, ::-1] ^ 1)
        tally.left_flanks, tally.right_flanks = (self._count_parts(side) for side in sides.T)
        yield Finding(tally=tally, explained=explained)

    def _count_parts(self, neighbours: Indices) -> Counter[str]:
        counts = np.bincount(neighbours[neighbours != NO_PART])
        return Counter({self._parts.text(part): int(counts[part]) for part in np.flatnonzero(counts).tolist()})

    def _move(self, homes: Indices, flips: Mask, decoded: Mask) -> None:
        """Follow each piece from its item to that item's new home."""
        waiting = np.flatnonzero(self._homes != _NOWHERE)
        items = self._homes[waiting]
        self._flips[waiting] ^= flips[items]
        self._decoded[waiting] = decoded[items]
        self._homes[waiting] = np.where(decoded[items], _NOWHERE, homes[items])

    def _assemble(self, items: _Items, per_oligo: int, least_members: int) -> Generator[Finding, None, _Items]:
        """Returns the contigs that did not decode. Items in smaller groups than `least_members` stay as they are."""
        self._listener.stage("finding overlaps", None, "")
        least = least_evidence(len(items.sequences), per_oligo)
        labels = group_pieces(items.sequences, least)
        chosen = np.bincount(labels)[labels] >= least_members
        self._listener.stage("assembly", int(chosen.sum()), "pieces")
        batches, again = tee(batch_clusters(items.sequences, labels, chosen, _PIECES_PER_JOB))
        jobs = ((groups, items.weights[indices], items.primers[indices]) for indices, groups in batches)
        outcomes = self._executor.map(partial(_assemble_and_decode, self._inner, least, self._least_primers), jobs)
        left, count = [_take(items, ~chosen)], int(np.count_nonzero(~chosen))
        homes, (flips, decoded) = np.cumsum(~chosen) - 1, np.zeros((2, len(chosen)), np.bool_)
        for outcome, (indices, _) in zip(outcomes, again, strict=True):
            homes[indices] = (count + np.cumsum(~outcome.sure) - 1)[outcome.homes]
            flips[indices], decoded[indices] = (
                outcome.flips ^ outcome.turned[outcome.homes],
                outcome.sure[outcome.homes],
            )
            left.append(_take(outcome.contigs, ~outcome.sure))
            count += len(left[-1].weights)
            yield outcome.finding
        self._move(homes, flips, decoded)
        weights, primers = (
            np.concatenate([part.weights for part in left]),
            np.concatenate([part.primers for part in left]),
        )
        return _Items(Sequences.join(part.sequences for part in left), weights, primers)

    def _link(self, contigs: _Items, first_mates: Indices) -> Generator[Finding, None, _Items]:
        """Returns the contigs that are in no scaffold that decoded."""
        sequences, junctions, halves, pairs = scaffold(contigs.sequences, self._homes, self._flips, first_mates)
        scaffolds = _Items(sequences, 2 * pairs, np.bitwise_or.reduce(contigs.primers[halves // 2], axis=1))
        batches = np.array_split(np.arange(len(pairs)), 1 + len(pairs) // _SCAFFOLDS_PER_JOB)
        jobs = ((_take(scaffolds, batch), junctions[batch]) for batch in batches)
        outcomes = self._executor.map(partial(_decode_scaffolds, self._inner, self._least_primers), jobs)
        flips, decoded = np.zeros((2, len(contigs.weights)), np.bool_)
        for batch, (finding, sure, turned) in zip(batches, outcomes, strict=True):
            strands = halves[batch[sure]]
            decoded[strands // 2], flips[strands // 2] = True, (strands % 2 == 1) ^ turned[sure, None]
            yield finding
        self._move(np.cumsum(~decoded) - 1, flips, decoded)
        return _take(contigs, ~decoded)


def _take(items: _Items, chosen: Indices | Mask) -> _Items:
    return _Items(items.sequences.take(chosen), items.weights[chosen], items.primers[chosen])
