"""The pass that decodes broken reads: it assembles them, and lets the inner code fill in what a contig lacks.

Pieces are assembled first. Then come contigs that do not overlap, but that read pairs link. The contigs that have
still not decoded are few, so a shorter overlap is enough to join them.
"""

from collections import Counter
from collections.abc import Generator, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import count, tee
from typing import NamedTuple

import numpy as np

from ...base.arrays import Counts, Indices, Integers, Mask
from ...base.events import SILENT, Listener
from ...base.executor import SERIAL, Executor
from ...base.sequences import Sequences
from ...base.store import fetched
from ...inner.anchors import with_anchors
from ...reconstruction.assembly import (
    CONTIGS_PER_OLIGO,
    MOST_PIECES,
    PIECES_PER_JOB,
    PIECES_PER_OLIGO,
    Pieces,
    assemble,
    cut_pieces,
    group_pieces,
    least_evidence,
    scaffold,
)
from ...reconstruction.consensus import Consensus
from ...reconstruction.polishing import Clusters, batch_clusters
from ...reconstruction.shared_parts import NO_PART, SharedParts, turned
from ...reconstruction.splitting import SHRINKING, Splitter, part_bases
from ..codewords.decode import decode_consensus
from ..codewords.finder import Search
from ..findings import Finding, Tally
from ..ledger import ASSEMBLED, DECODED, Ledger
from ..work import Work
from .searches import CONTIG_NOISE, search_of_consensus

_BYTES_PER_BASE = 5  # the memory that assembly takes
# The pieces are counted beforehand in only so many reads, so a load keeps to this share of the most pieces.
_COUNTED_READS, _SAFE_SHARE = 1000, 0.7
_BUDGET = 400_000
_SCAFFOLDS_PER_JOB = 2000
_MOST_LACKING = 32  # bases. No code makes up for more than a check word and twenty other bases.
_LEAST_TELLING_PIECES = 3  # A contig of fewer is no cleaner than a read, and so tells no more of codes.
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
    are_flipped: Mask  # by contig: the codeword is on its other strand
    homes: Indices  # by item
    flips: Mask


def _decode(search: Search, least_primers: int, job: tuple[Consensus, Indices]) -> tuple[Finding, Mask, Mask]:
    """Also return which sequences decoded surely, and which of those lie on the other strand."""
    consensus, primers = job
    shortest = min(finder.code.length for finder in search.noise) - _MOST_LACKING
    tried = np.flatnonzero((np.bitwise_count(primers) >= least_primers) & (consensus.sequences.lengths >= shortest))
    sure, are_flipped = consensus.empty_mask(), consensus.empty_mask()
    if not len(tried):
        return Finding(), sure, are_flipped
    decoding = decode_consensus(consensus.take(tried), search)
    sure[tried], are_flipped[tried] = decoding.sure, decoding.flips
    deep = consensus.sequences.take(tried[consensus.depths[tried] >= _LEAST_TELLING_PIECES])
    finding = Finding(decoding.messages, Tally(clusters=int(sure.sum())), evidence=deep.take(with_anchors(deep)))
    return finding, sure, are_flipped


def _assemble_a_job(
    search: Search, least: float, least_primers: int, job: tuple[Clusters, Counts, Indices]
) -> _Outcome:
    groups, weights, primers_of_items = job
    consensus, homes, flips = assemble(groups, weights, least)
    primers = np.zeros(len(consensus), np.int64)
    np.bitwise_or.at(primers, homes, primers_of_items)
    finding, sure, are_flipped = _decode(search, least_primers, (consensus, primers))
    contigs = _Items(consensus.sequences, consensus.depths, primers)
    return _Outcome(replace(finding, progress=len(homes)), contigs, sure, are_flipped, homes, flips)


class _Usage(NamedTuple):
    """What became of the pieces of an assembly."""

    used: Indices  # the read of each piece that lies in a decoded oligo
    other_origins: Indices  # the read of each other piece
    other_lengths: Counts


class _Assembler:
    """If `least_primers` is not 0, the first two of `parts` are the user's primers, and a contig must show so many."""

    def __init__(
        self, search: Search, parts: SharedParts, least_primers: int, executor: Executor, listener: Listener
    ) -> None:
        self._search, self._parts, self._least_primers = search, parts, least_primers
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
        sides, flips = neighbours[self._decoded], self._flips[self._decoded]
        sides[flips] = turned(sides[flips])
        left_flanks, right_flanks = (self._count_parts(side) for side in sides.T)
        yield Finding(tally=Tally(left_flanks=left_flanks, right_flanks=right_flanks))

    def usage(self, load: Pieces) -> _Usage:
        """Say which pieces of the load that has just been run were used."""
        origins, lengths = load.reads.origins, load.sequences.lengths
        return _Usage(origins[self._decoded], origins[~self._decoded], lengths[~self._decoded])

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
        batches, again = tee(batch_clusters(items.sequences, labels, chosen, PIECES_PER_JOB))
        jobs = ((groups, items.weights[indices], items.primers[indices]) for indices, groups in batches)
        outcomes = self._executor.map(partial(_assemble_a_job, self._search, least, self._least_primers), jobs)
        left, kept = [_take(items, ~chosen)], int(np.count_nonzero(~chosen))
        homes, (flips, decoded) = np.cumsum(~chosen) - 1, np.zeros((2, len(chosen)), np.bool_)
        for outcome, (indices, _) in zip(outcomes, again, strict=True):
            homes[indices] = (kept + np.cumsum(~outcome.sure) - 1)[outcome.homes]
            flips[indices], decoded[indices] = (
                outcome.flips ^ outcome.are_flipped[outcome.homes],
                outcome.sure[outcome.homes],
            )
            left.append(_take(outcome.contigs, ~outcome.sure))
            kept += len(left[-1].weights)
            yield outcome.finding
        self._move(homes, flips, decoded)
        weights, primers = (
            np.concatenate([part.weights for part in left]),
            np.concatenate([part.primers for part in left]),
        )
        return _Items(Sequences.join(part.sequences for part in left), weights, primers)

    def _link(self, contigs: _Items, first_mates: Indices) -> Generator[Finding, None, _Items]:
        """Returns the contigs that are in no scaffold that decoded."""
        scaffolds, halves = scaffold(contigs.sequences, self._homes, self._flips, first_mates)
        primers = np.bitwise_or.reduce(contigs.primers[halves // 2], axis=1)
        batches = np.array_split(np.arange(len(scaffolds)), 1 + len(scaffolds) // _SCAFFOLDS_PER_JOB)
        jobs = ((scaffolds.take(batch), primers[batch]) for batch in batches)
        outcomes = self._executor.map(partial(_decode, self._search, self._least_primers), jobs)
        flips, decoded = np.zeros((2, len(contigs.weights)), np.bool_)
        for batch, (finding, sure, are_flipped) in zip(batches, outcomes, strict=True):
            strands = halves[batch[sure]]
            decoded[strands // 2], flips[strands // 2] = True, (strands % 2 == 1) ^ are_flipped[sure, None]
            yield finding
        self._move(np.cumsum(~decoded) - 1, flips, decoded)
        return _take(contigs, ~decoded)


def _take(items: _Items, chosen: Indices | Mask) -> _Items:
    return _Items(items.sequences.take(chosen), items.weights[chosen], items.primers[chosen])


def _assemble_part(assembler: _Assembler, load: Pieces, components: Integers) -> tuple[Finding, _Usage]:
    """Assemble one part of a split run."""
    assembler = copy(assembler)  # It notes where the pieces are, and other threads have other parts.
    return Finding.join(list(assembler.run(load))), assembler.usage(load)


def _account_for(usages: list[_Usage], search: Search, ledger: Ledger) -> Iterator[Finding]:
    """Mark the reads that gave a piece of a decoded oligo. One stays open if its other pieces could fill a codeword."""
    used, other_origins, other_lengths = (np.concatenate(column) for column in zip(*usages, strict=True))
    explained, (origins, owners) = np.unique(used), np.unique(other_origins, return_inverse=True)
    shortest = min(finder.code.length for finder in search.noise)
    has_more = np.isin(explained, origins[np.bincount(owners, other_lengths) >= shortest])
    # A long read may have been counted already, for another of its codewords.
    tally = Tally(by_assembly=int(np.count_nonzero(~ledger.have_fate(explained, DECODED))))
    yield Finding(tally=tally, explained=explained[~has_more], fate=ASSEMBLED)
    yield Finding(explained=explained[has_more], fate=DECODED)


def _most_unsplit(work: Work, parts: SharedParts, sample: Sequences) -> int:
    """Return the most bases of reads that fit in memory, and that give no more pieces than assembly can number."""
    sample = sample.thinned(_COUNTED_READS)
    bases_per_piece = len(sample.symbols) / (len(parts.cut(sample).pieces) + 1)
    return min(work.settings.memory.bases(_BYTES_PER_BASE), int(bases_per_piece * MOST_PIECES * _SAFE_SHARE) + 1)


def assemble_and_decode(work: Work) -> Iterator[Finding]:
    """A split misses the shortest overlaps, so the reads that it leaves go round again while they grow fewer."""
    primers, ledger = work.known.selecting_primers, work.ledger
    sample = ledger.sample()
    parts = SharedParts.learn(sample, primers)
    # The user's primers shut out other pools. If there are other primers about, one of the two may be shared.
    least_primers = min(len(primers), 2 if len(parts.sequences) > len(primers) else 1)
    search = replace(search_of_consensus(work, _BUDGET, CONTIG_NOISE), open_start=False)
    most = _most_unsplit(work, parts, sample)
    for salt in count():
        work.listener.stage("cutting out primers", None, "")
        batches, bases = work.pieces_of(ledger.jobs(), partial(cut_pieces, parts)), ledger.unexplained_bases
        if bases <= most:
            assembler = _Assembler(search, parts, least_primers, work.executor, work.listener)
            if len((load := Pieces.join(fetched(batches, work.store))).reads):
                yield from assembler.run(load)
                yield from _account_for([assembler.usage(load)], search, ledger)
            return
        size, usages = part_bases(bases, work.settings.memory, work.executor, _BYTES_PER_BASE), list[_Usage]()
        assemble_part = partial(_assemble_part, _Assembler(search, parts, least_primers, SERIAL, SILENT))
        for finding, usage in Splitter(batches, size, work.store, work.listener, salt).map("assembly", assemble_part):
            usages.append(usage)
            yield replace(finding, progress=len(usage.used) + len(usage.other_origins))
        if usages:
            yield from _account_for(usages, search, ledger)
        if ledger.unexplained_bases > max(SHRINKING * bases, most):
            return
