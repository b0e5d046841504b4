"""The counts of what a run's reads show.

Each count is kept apart for twenty groups of oligos, and its spread among the groups gives its error.
"""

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
from .events import KINDS, POSITION_SHIFT, Events, list_events
from .molecules import Ends, Molecules, ends_of, group_into_molecules, run_length
from .placing import CLOSE_LEAD, Placements, place_with_ties
from .reference import LONGEST_OLIGO, POSITION_BITS, Reference
from .sharing import Compared, shared_by_reads, unshared_by_mates
from .tracing import Sampler, Traced, trace

GROUPS = 20
KIND_NAMES = ("substitution", "deletion", "insertion")
Sums = dict[str, Scores]  # for each named count, its sum in each group
# A read that lacks more than this share of its oligo at an end is a piece of the oligo, and has no deletion there.
_MOST_END_DELETION = 0.25
_BASES_PER_JOB = 500_000
_COMPARED_OLIGOS = 20_000  # The reads of so many oligos show a shared error rate of 0.01% to within a fifth.
_HELD_READS = 400_000  # The sample of reads to compare is thinned whenever it has gained so many.


def _groups(oligos: Indices) -> Indices:
    """Return the group of each oligo.

    Fibonacci hashing ensures that oligos which are taken at any regular step still fall into all groups.
    """
    return (oligos * 40503 & 0xFFFF) * GROUPS >> 16


def _sums(oligos: Indices, /, **values: AnyArray | int) -> Sums:
    """Sum each named value by group. A value has an entry for each of `oligos`, or is one number for them all."""
    groups = _groups(oligos)
    sums = {name: np.bincount(groups, np.broadcast_to(value, len(groups)), GROUPS) for name, value in values.items()}
    return {name: by_group.astype(float) for name, by_group in sums.items()}


class _Batch(NamedTuple):
    """The counts of one batch of reads."""

    sums: Sums
    totals: Counter[str]
    oligos: Indices  # the oligo of each read that counts towards a depth
    broken: Mask  # which of those reads are broken
    compared: Compared
    by_position: Counts
    run_length: int | None
    traced: Traced | None


def _edit_sums(placements: Placements, events: Events, used: Mask) -> Sums:
    """Sum the aligned bases, the edits by kind and the deletion bursts of the `used` placements."""
    counts, owners = np.diff(events.firsts)[used], events.owners
    spans = (placements.oligo_stops - placements.oligo_starts)[used]
    sums = _sums(placements.oligos[used], placements=1, bases=spans, events=counts, log_events=np.log1p(counts))
    oligos, kinds, sizes = (column[used[owners]] for column in (placements.oligos[owners], events.kinds, events.sizes))
    sums |= _sums(oligos, **{name: sizes * (kinds == kind) for kind, name in enumerate(KIND_NAMES)})
    bursts = (kinds == DELETIONS) & (sizes > 1)
    return sums | _sums(oligos, gaps=kinds == DELETIONS, bursts=bursts, burst_bases=sizes * bursts)


def _events_by_position(placements: Placements, events: Events, used: Mask) -> Counts:
    """Count the events that start at each [kind, position]. The last row counts the reads that cover each position."""
    counts, kept = np.zeros((KINDS + 1, LONGEST_OLIGO + 1), np.int64), used[events.owners]
    np.add.at(counts, (events.kinds[kept], events.codes[kept] >> POSITION_SHIFT), 1)
    starts, stops = (
        np.bincount(ends[used], minlength=counts.shape[1]) for ends in (placements.oligo_starts, placements.oligo_stops)
    )
    counts[BASES] = np.cumsum(starts - stops)
    return counts


def _end_sums(placements: Placements, ends: Ends, oligo_lengths: Counts) -> Sums:
    """Count the broken, ragged and tailed ends, and the edits that an end-to-end alignment would add at the ends."""
    lacking = ends.lacking * (ends.lacking <= _MOST_END_DELETION * oligo_lengths[placements.oligos[ends.placements]])
    broken, closing = ends.broken, ~ends.at_read_start
    return _sums(
        placements.oligos[ends.placements], ends=1, broken_ends=broken, ragged_ends=~broken & (ends.lacking > 0),
        tails=ends.tailed, closing_tails=ends.tailed & closing, end_substitution=np.minimum(ends.stray, lacking),
        end_deletion=np.maximum(lacking - ends.stray, 0), end_insertion=np.maximum(ends.stray - ends.lacking, 0),
    )  # fmt: skip


def _mate_sums(reads: Reads, placements: Placements, molecules: Molecules, events: Events) -> Sums:
    """Sum the bases where mates overlap, and the substitutions there that only one mate has."""
    is_plain = ~molecules.chimeric & ~molecules.concatenated
    firsts = np.flatnonzero((is_plain & reads.mated[placements.reads])[:-1] & (np.diff(placements.reads) == 1))
    unshared, bases = unshared_by_mates(events, firsts, firsts + 1, placements.oligo_starts, placements.oligo_stops)
    return _sums(placements.oligos[firsts], mate_substitution=unshared, mate_bases=bases)


def _piece_keys(placements: Placements, molecules: Molecules, ends: Ends) -> Indices:
    """Return for each placement a number that only reads of the same broken piece share, or 0 if it is not broken."""
    owners, shifts = molecules.owners[ends.placements], np.where(ends.at_oligo_start, 0, POSITION_BITS)
    lacking = np.bincount(owners, (ends.lacking << shifts) * ends.broken, molecules.total).astype(np.int64)
    return lacking[molecules.owners]


def _count_batch(reference: Reference, traces: bool, job: tuple[int, Reads]) -> _Batch:
    (number, reads), oligo_lengths = job, reference.lengths
    with_ties = place_with_ties(reference.index, reads.sequences)
    placements = with_ties.without_ties()
    events = list_events(reference.oligos, reads.sequences.without_qualities(), placements)
    molecules = group_into_molecules(reads, placements, oligo_lengths)
    ends, leading, counted = ends_of(reads, placements, molecules, oligo_lengths), molecules.leading, molecules.counted
    piece_keys, used = _piece_keys(placements, molecules, ends), ~molecules.chimeric
    sums = (
        _edit_sums(placements, events, used)
        | _end_sums(placements, ends, oligo_lengths)
        | _mate_sums(reads, placements, molecules, events)
    )
    sums |= _sums(
        placements.oligos[leading], placed=1, chimeras=molecules.chimeric[leading], flipped=placements.flips[leading],
        concatemers=molecules.concatenated[leading], broken=piece_keys[leading] > 0,
    )  # fmt: skip
    is_last = np.diff(placements.reads, append=len(reads)) != 0
    adapters = np.count_nonzero(is_last & (placements.limits < reads.sequences.lengths[placements.reads]))
    totals = Counter(molecules=molecules.total, pairs=int(reads.mated.sum()), adapters=int(adapters))
    totals.update(matches=len(with_ties.leads), close_matches=int(np.count_nonzero(with_ties.leads < CLOSE_LEAD)))
    oligo_step = 1 + len(oligo_lengths) // _COMPARED_OLIGOS
    chosen = np.flatnonzero(counted & used & (placements.oligos % oligo_step == 0))
    rng = np.random.default_rng(number)
    priorities = rng.random(len(leading))
    spans = placements.oligo_starts, placements.oligo_stops
    compared = Compared(placements.oligos, *spans, piece_keys, priorities, events).take(chosen)
    by_position = _events_by_position(placements, events, used)
    oligos, broken = placements.oligos[counted], piece_keys[counted] > 0
    traced = None
    if traces and len(oligos):
        traced = Traced(trace(reference, reads, placements, molecules, events), oligos, rng.random(len(oligos)))
    return _Batch(sums, totals, oligos, broken, compared, by_position, run_length(reads.sequences), traced)


def _jobs(batches: Iterable[Reads]) -> Iterable[Reads]:
    """Split the batches into jobs. Each job has an even number of reads, which keeps mates together."""
    for batch in batches:
        yield from batch.split(2 + 2 * (len(batch) * _BASES_PER_JOB // (2 * len(batch.sequences.symbols) + 1)))


class RunCounts:
    """Everything that is kept of a run. Its size does not grow with the number of reads."""

    def __init__(self, reference: Reference) -> None:
        self.totals: Counter[str] = Counter()  # the counts that belong to no oligo
        self.run_lengths: Counter[int | None] = Counter()  # molecules, by the `run_length` of their batch
        # Both count the reads of each oligo, but `whole_depths` leaves out the broken ones.
        self.depths, self.whole_depths = np.zeros((2, len(reference.oligos)), np.int64)
        self.by_position = np.zeros((KINDS + 1, LONGEST_OLIGO + 1), np.int64)
        self._reference, self._compared = reference, Compared.empty()
        self._sums: Sums = defaultdict(partial(np.zeros, GROUPS))

    def add(
        self, batches: Iterable[Reads], executor: Executor, listener: Listener, sampler: Sampler | None = None
    ) -> None:
        """Place and count more reads, and offer their traces to any `sampler`."""
        batches_held, held, count = [self._compared], 0, partial(_count_batch, self._reference, sampler is not None)
        for batch in executor.local.map(count, enumerate(_jobs(batches))):
            if sampler is not None and batch.traced is not None:
                sampler.add(batch.traced)
            for name, values in batch.sums.items():
                self._sums[name] += values
            self.totals += batch.totals
            self.run_lengths[batch.run_length] += batch.totals["molecules"]
            np.add.at(self.depths, batch.oligos, 1)
            np.add.at(self.whole_depths, batch.oligos[~batch.broken], 1)
            self.by_position += batch.by_position
            batches_held.append(batch.compared)
            held += len(batch.compared.oligos)
            if held > _HELD_READS:
                batches_held, held = [Compared.join(batches_held).thinned()], 0
            listener.advance(batch.totals["molecules"])
        self._compared = Compared.join(batches_held).thinned()

    def sums(self, oligos: Indices, count_broken: bool) -> Sums:
        """Return all the sums, with those of the depths and of the errors that reads share.

        `oligos` are those that could have been read. A broken read adds to its oligo's depth only with `count_broken`.
        """
        depths = (self.depths if count_broken else self.whole_depths)[oligos]
        by_depth = _sums(
            oligos, oligos=1, depth=depths, squared_depth=depths**2.0, log_depth=np.log1p(depths), unread=depths == 0
        )
        compared, shared = shared_by_reads(self._compared)
        weights = self.depths[compared]
        deep = {"deep_pair_events": weights * shared["pair_events"], "deep_pair_bases": weights * shared["pair_bases"]}
        return dict(self._sums) | by_depth | _sums(compared, **shared, **deep)
