"""Counting what a run's reads show. Each count is kept apart for twenty groups of oligos, whose spread is its error."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import AnyArray, Counts, Indices, Mask, Scores
from ..base.events import Listener
from ..base.executor import Executor
from ..base.reads import Reads
from ..reconstruction.edit_counts import BASES, DELETIONS
from .events import KINDS, PLACE_SHIFT, Events, list_events
from .molecules import Ends, Molecules, ends_of, run_length, sort_out
from .placing import Parts, place
from .reference import LONGEST_OLIGO, PLACE_BITS, Reference
from .sharing import Sample, shared_by_reads, unshared_by_mates

GROUPS = 20
KIND_NAMES = ("substitution", "deletion", "insertion")
Sums = dict[str, Scores]  # by name, and by group
_MOST_END_DELETION = 0.25  # of the oligo. A read that lacks more is a piece of it, and has no deletion there.
_BASES_PER_JOB = 500_000
_COMPARED_OLIGOS, _HELD_READS = 20_000, 400_000  # The reads of so many oligos show a shared rate of 0.01% to a fifth.


def _groups(oligos: Indices) -> Indices:
    """Fibonacci hashing, so that oligos which are taken at any regular step still fall into all groups."""
    return (oligos * 40503 & 0xFFFF) * GROUPS >> 16


def _sums(oligos: Indices, /, **values: AnyArray | int) -> Sums:
    groups = _groups(oligos)
    sums = {name: np.bincount(groups, np.broadcast_to(value, len(groups)), GROUPS) for name, value in values.items()}
    return {name: by_group.astype(float) for name, by_group in sums.items()}


class _Batch(NamedTuple):
    sums: Sums
    totals: Counter[str]
    oligos: Indices  # of each read that counts
    broken: Mask
    sample: Sample
    by_place: Counts
    run_length: int | None


def _edit_sums(parts: Parts, events: Events, used: Mask) -> Sums:
    counts, owners = np.diff(events.firsts)[used], events.owners
    spans = (parts.oligo_stops - parts.oligo_starts)[used]
    sums = _sums(parts.oligos[used], parts=1, bases=spans, events=counts, log_events=np.log1p(counts))
    oligos, kinds, sizes = (column[used[owners]] for column in (parts.oligos[owners], events.kinds, events.sizes))
    sums |= _sums(oligos, **{name: sizes * (kinds == kind) for kind, name in enumerate(KIND_NAMES)})
    bursts = (kinds == DELETIONS) & (sizes > 1)
    return sums | _sums(oligos, gaps=kinds == DELETIONS, bursts=bursts, burst_bases=sizes * bursts)


def _by_place(parts: Parts, events: Events, used: Mask) -> Counts:
    """At [kind, place]: the events, and in the last row the reads there."""
    counts, kept = np.zeros((KINDS + 1, LONGEST_OLIGO + 1), np.int64), used[events.owners]
    np.add.at(counts, (events.kinds[kept], events.codes[kept] >> PLACE_SHIFT), 1)
    starts, stops = (
        np.bincount(ends[used], minlength=counts.shape[1]) for ends in (parts.oligo_starts, parts.oligo_stops)
    )
    counts[BASES] = np.cumsum(starts - stops)
    return counts


def _end_sums(parts: Parts, ends: Ends, oligo_lengths: Counts) -> Sums:
    lacking = ends.lacking * (ends.lacking <= _MOST_END_DELETION * oligo_lengths[parts.oligos[ends.parts]])
    broken, closing = ends.broken, ~ends.at_read_start
    return _sums(
        parts.oligos[ends.parts], ends=1, broken_ends=broken, ragged_ends=~broken & (ends.lacking > 0),
        tails=ends.tailed, closing_tails=ends.tailed & closing, end_substitution=np.minimum(ends.stray, lacking),
        end_deletion=np.maximum(lacking - ends.stray, 0), end_insertion=np.maximum(ends.stray - ends.lacking, 0),
    )  # fmt: skip


def _mate_sums(reads: Reads, parts: Parts, molecules: Molecules, events: Events) -> Sums:
    is_plain = ~molecules.chimeric & ~molecules.concatenated
    firsts = np.flatnonzero((is_plain & reads.mated[parts.reads])[:-1] & (np.diff(parts.reads) == 1))
    unshared, bases = unshared_by_mates(events, firsts, firsts + 1, parts.oligo_starts, parts.oligo_stops)
    return _sums(parts.oligos[firsts], mate_substitution=unshared, mate_bases=bases)


def _ends_as_numbers(parts: Parts, molecules: Molecules, ends: Ends) -> Indices:
    """By part: for a broken molecule, a number that only reads of the same piece have. Else 0."""
    owners, shifts = molecules.owners[ends.parts], np.where(ends.at_oligo_start, 0, PLACE_BITS)
    lacking = np.bincount(owners, (ends.lacking << shifts) * ends.broken, molecules.total).astype(np.int64)
    return lacking[molecules.owners]


def _count_batch(reference: Reference, job: tuple[int, Reads]) -> _Batch:
    (number, reads), oligo_lengths = job, reference.lengths
    parts = place(reference.index, reads.sequences)
    events, molecules = list_events(reference.oligos, reads.sequences, parts), sort_out(reads, parts, oligo_lengths)
    ends, leading, counted = ends_of(reads, parts, molecules, oligo_lengths), molecules.leading, molecules.counted
    pieces, used = _ends_as_numbers(parts, molecules, ends), ~molecules.chimeric
    sums = (
        _edit_sums(parts, events, used)
        | _end_sums(parts, ends, oligo_lengths)
        | _mate_sums(reads, parts, molecules, events)
    )
    sums |= _sums(
        parts.oligos[leading], placed=1, chimeras=molecules.chimeric[leading], flipped=parts.flips[leading],
        concatemers=molecules.concatenated[leading], broken=pieces[leading] > 0,
    )  # fmt: skip
    is_last = np.diff(parts.reads, append=len(reads)) != 0
    adapters = np.count_nonzero(is_last & (parts.limits < reads.sequences.lengths[parts.reads]))
    totals = Counter(molecules=molecules.total, pairs=int(reads.mated.sum()), adapters=int(adapters))
    compared = np.flatnonzero(counted & used & (parts.oligos % (1 + len(oligo_lengths) // _COMPARED_OLIGOS) == 0))
    lots = np.random.default_rng(number).random(len(leading))
    sample = Sample(parts.oligos, parts.oligo_starts, parts.oligo_stops, pieces, lots, events).take(compared)
    by_place = _by_place(parts, events, used)
    return _Batch(
        sums, totals, parts.oligos[counted], pieces[counted] > 0, sample, by_place, run_length(reads.sequences)
    )


def _jobs(batches: Iterable[Reads]) -> Iterable[Reads]:
    """Of an even number of reads, which keeps mates together."""
    for batch in batches:
        yield from batch.split(2 + 2 * (len(batch) * _BASES_PER_JOB // (2 * len(batch.sequences.symbols) + 1)))


class Counted:
    """All that is kept of a run. It does not grow with the reads."""

    def __init__(self, reference: Reference) -> None:
        self.totals: Counter[str] = Counter()  # what belongs to no oligo
        self.run_lengths: Counter[int | None] = Counter()  # of the reads: where their batches stopped
        self.depths, self.whole_depths = np.zeros((2, len(reference.oligos)), np.int64)
        self.by_place = np.zeros((KINDS + 1, LONGEST_OLIGO + 1), np.int64)
        self._reference, self._sample = reference, Sample.empty()
        self._sums: Sums = defaultdict(partial(np.zeros, GROUPS))

    def add(self, batches: Iterable[Reads], executor: Executor, listener: Listener) -> None:
        samples, held = [self._sample], 0
        for batch in executor.local.map(partial(_count_batch, self._reference), enumerate(_jobs(batches))):
            for name, values in batch.sums.items():
                self._sums[name] += values
            self.totals += batch.totals
            self.run_lengths[batch.run_length] += batch.totals["molecules"]
            np.add.at(self.depths, batch.oligos, 1)
            np.add.at(self.whole_depths, batch.oligos[~batch.broken], 1)
            self.by_place += batch.by_place
            samples.append(batch.sample)
            held += len(batch.sample.oligos)
            if held > _HELD_READS:
                samples, held = [Sample.join(samples).thinned()], 0
            listener.advance(batch.totals["molecules"])
        self._sample = Sample.join(samples).thinned()

    def sums(self, oligos: Indices, pieces_count: bool) -> Sums:
        """`oligos` are those that could have been read. A broken read counts as one only if `pieces_count`."""
        depths = (self.depths if pieces_count else self.whole_depths)[oligos]
        by_depth = _sums(
            oligos, oligos=1, depth=depths, squared_depth=depths**2.0, log_depth=np.log1p(depths), unread=depths == 0
        )
        compared, shared = shared_by_reads(self._sample)
        weights = self.depths[compared]
        deep = {"deep_pair_events": weights * shared["pair_events"], "deep_pair_bases": weights * shared["pair_bases"]}
        return dict(self._sums) | by_depth | _sums(compared, **shared, **deep)
