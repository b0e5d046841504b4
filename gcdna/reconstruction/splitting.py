"""Splitting a run that is too large for memory into parts, so that the reads of each oligo lie in one part.

Reads that overlap are *linked*, and the reads that links connect are a *component*. A part is a set of whole
components, and can be clustered or assembled by itself. It lacks only the few reads of its oligos that no link reaches.
Only the reads' content counts: no code, primer or length has to be known.

Links are found in rounds, as in Rashtchian and others (2017). A round takes a new sample of all k-mers, and has two
sets of jobs:

1. Each batch of reads deals an *entry* for each of its sampled k-mers into a bucket, by the k-mer's hash.
2. Each bucket sorts its entries, and links the reads that share a k-mer and agree in the bases beside it.

An entry carries those bases, so a read itself moves only once, to its part. The caller holds no more than a number for
each read. A false link only makes a component larger.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ..base.arrays import Bases, BitWords, Indices, Integers, Offsets, Selection
from ..base.batches import batched
from ..base.bits import GOLDEN, mix
from ..base.errors import InputError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.jit import helper, kernel, signed, unsigned
from ..base.jit.vectors import lowest_bit, prefetch
from ..base.kmers import roll
from ..base.memory import Memory
from ..base.sequences import Sequences
from ..base.store import Function, Handle, Job, Output, Store, Stored

MOST_READS = (1 << 31) - 1  # A read's number has 32 bits.
SHRINKING = 0.7  # What a split leaves undone is worth another split if it is no more than this share of the run.
_ROUND_BITS = 4  # A round takes one k-mer in 16. Its entries then take a byte for each base.
_FEW_JOINS = 0.02  # A round that joins no more than this share of the reads is the last.
_CONTEXT = 15  # An entry has so many bases from each side of its k-mer, under a set bit that marks where they stop.
# Two reads are linked if they agree in so many more bases than it takes to tell one place of the run from all others.
# With eight reads an oligo, chance then links about one oligo in ten to another.
_MARGIN = 8
_EDIT_PENALTY = 2  # in matching bases. An edit has three forms, and so it adds a fifth to what chance gives.
_NEIGHBOURS = 2  # Each entry is compared with so many before it, since about one in three of those is unrelated.
_LEAST_COMPONENTS = 8  # Chimeras can chain all oligos together, so a part must have room for this many components.
# Several parts for each worker keep all busy to the end. Each batch has a share for each part, so parts must not be
# small, or those shares would be very many. A large one is ten seconds of work.
_PARTS_PER_WORKER, _SMALL_PART, _LARGE_PART = 4, 4_000_000, 64_000_000
_BYTES_PER_BASE = 4  # the memory that a job of the split takes
_KEY, _READ, _BEFORE, _AFTER = range(4)  # the columns of an entry, of 32 bits each
_PREFETCH_AHEAD = 16  # entries, which take about as long as a fetch from memory
_READS_PER_CALL = 8192


class Splittable(Protocol):
    """A batch of reads, with whatever goes with each."""

    @property
    def sequences(self) -> Sequences:
        """The sequences whose content decides. They must have no primers, which would link all reads."""

    @property
    def first_mates(self) -> Indices:
        """The reads that must stay with the read after them."""

    def take(self, chosen: Selection) -> Self: ...

    @classmethod
    def join(cls, batches: Iterable[Any]) -> Self: ...


Result = TypeVar("Result")


class _Round(NamedTuple):
    size: int  # of a k-mer
    least_score: int  # of the bases beside it
    salt: int
    number: int  # It chooses the sample of k-mers.
    buckets: int


@helper
def _context(read: Bases, start: int, step: int, flip: bool) -> int:
    """Pack the bases from `start` outwards, the nearest lowest, and complemented if `flip` is set."""
    count = min(_CONTEXT, len(read) - start if step > 0 else start + 1)
    packed = 0
    for i in range(count):
        packed |= (signed(read[unsigned(start + step * i)]) & 3) << 2 * i
    stop = 1 << 2 * count
    return (packed ^ stop - 1 if flip else packed) | stop


@kernel
def _list_entries(
    symbols: Bases, offsets: Offsets, labels: Integers, sample: _Round, entries: Integers, homes: Integers
) -> int:
    """Write an entry and its bucket for each k-mer of the round's sample, and return their number.

    An entry is the same for both strands. Reads of low complexity may have more such k-mers than there is room for.
    """
    count = 0
    for owner in range(len(labels)):
        read = symbols[offsets[owner] : offsets[owner + 1]]
        forward, backward, known = 0, 0, 0
        for at in range(len(read)):
            forward, backward, known = roll(forward, backward, known, read[unsigned(at)], sample.size)
            product = np.uint64(min(forward, backward) + sample.salt) * GOLDEN
            if signed(product >> np.uint64(64 - _ROUND_BITS)) != sample.number or known < sample.size:
                continue
            if count == len(entries):
                return count
            digest, flip = signed(mix(product)), backward < forward
            before, after = _context(read, at - sample.size, -1, flip), _context(read, at + 1, 1, flip)
            entries[count, _KEY], entries[count, _READ] = digest & 0x7FFFFFFF, labels[owner]
            entries[count, _BEFORE], entries[count, _AFTER] = (after, before) if flip else (before, after)
            homes[count] = (digest >> 33 & 0x7FFFFFFF) * sample.buckets >> 31
            count += 1
    return count


def _dealt(homes: Integers, count: int) -> list[Indices]:
    """Return the numbers of the items that go to each of `count` homes, in their order."""
    order = np.argsort(homes.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(homes, minlength=count))[:-1])


def _joined(batches: list[Splittable]) -> Splittable:
    """Join the batches, and let go of them."""
    batch = batches[0] if len(batches) == 1 else type(batches[0]).join(batches)
    batches.clear()
    return batch


def _deal_entries(sample: _Round, batches: list[Splittable], labels: Integers) -> Output:
    """Deal the entries of one group of batches, whose reads go by their `labels`, into the buckets."""
    buckets: list[list[Integers]] = [[] for _ in range(sample.buckets)]
    sequences, step = _joined(batches).sequences, max(_READS_PER_CALL, 256 * sample.buckets)
    for first in range(0, len(labels), step):
        reads = sequences.span(first, first + step)
        room = 2 * (len(reads.symbols) >> _ROUND_BITS) + _CONTEXT
        entries, homes = np.empty((room, 4), np.uint32), np.empty(room, np.int32)
        count = _list_entries(reads.symbols, reads.offsets, labels[first : first + step].copy(), sample, entries, homes)
        for bucket, numbers in zip(buckets, _dealt(homes[:count], sample.buckets), strict=True):
            bucket.append(entries.take(numbers, 0))
    return Output(parts=[np.concatenate(bucket) for bucket in buckets])


@helper
def _matching_run(context: int, other: int, room: int) -> int:
    return min(lowest_bit((context ^ other) | 1 << 2 * _CONTEXT) >> 1, room)


@helper
def _context_length(context: int) -> int:
    length = _CONTEXT
    while not context >> 2 * length:
        length -= 1
    return length


@helper
def _agreement(context: int, other: int) -> int:
    """Align two contexts greedily from their k-mer outwards, and return the best score on the way."""
    room, other_room = _context_length(context), _context_length(other)
    run = _matching_run(context, other, min(room, other_room))
    at, other_at, score, best = run, run, run, run
    while at < room and other_at < other_room and score > -_EDIT_PENALTY:
        run, skipped, other_skipped = -1, 0, 0
        for skip, other_skip in ((1, 1), (1, 0), (0, 1)):
            left = min(room - at - skip, other_room - other_at - other_skip)
            tried = _matching_run(context >> 2 * (at + skip), other >> 2 * (other_at + other_skip), left)
            if tried > run:
                run, skipped, other_skipped = tried, skip, other_skip
        at, other_at, score = at + skipped + run, other_at + other_skipped + run, score + run - _EDIT_PENALTY
        best = max(best, score)
    return best


@kernel
def _list_links(entries: Integers, order: BitWords, least_score: int, links: Integers) -> int:
    """Link each entry's read to that of one entry just before it with the same k-mer, and return the number of links.

    `order` has each entry's key in its high half and its row in its low half, and is sorted.
    """
    count = 0
    for rank in range(1, len(order)):
        prefetch(entries, 4 * (order[min(rank + _PREFETCH_AHEAD, len(order) - 1)] & 0xFFFFFFFF))
        for earlier in range(rank - 1, max(rank - _NEIGHBOURS, 0) - 1, -1):
            if order[rank] >> 32 != order[earlier] >> 32:
                break
            mine, theirs = entries[order[rank] & 0xFFFFFFFF], entries[order[earlier] & 0xFFFFFFFF]
            if mine[_READ] == theirs[_READ]:
                break
            score = _agreement(signed(mine[_BEFORE]), signed(theirs[_BEFORE]))
            if score >= least_score or score + _agreement(signed(mine[_AFTER]), signed(theirs[_AFTER])) >= least_score:
                links[count, 0], links[count, 1] = mine[_READ], theirs[_READ]
                count += 1
                break
    return count


def _find_links(least_score: int, buckets: list[Integers], _: None) -> Output:
    entries = np.concatenate(buckets)
    order = entries[:, _KEY].astype(np.int64) << 32 | np.arange(len(entries))
    order.sort()
    links = np.empty((len(entries), 2), np.uint32)
    return Output(links[: _list_links(entries, order, least_score, links)].copy())


@helper
def _root(parents: Integers, i: int) -> int:
    """Return the root of read i, and shorten the path to it. A root holds its component's size, negated."""
    while parents[i] >= 0:
        above = signed(parents[i])
        if parents[above] >= 0:
            parents[i] = parents[above]
        i = above
    return i


@kernel
def _join(links: Integers, largest: int, parents: Integers) -> int:
    """Join the components of each link, unless they would have over `largest` reads. Return the number of joins."""
    joins = 0
    for i in range(len(links)):
        for side in range(2):
            prefetch(parents, signed(links[min(i + _PREFETCH_AHEAD, len(links) - 1), side]))
        mine, theirs = _root(parents, signed(links[i, 0])), _root(parents, signed(links[i, 1]))
        size = -parents[mine] - parents[theirs]
        if mine != theirs and size <= largest:
            parents[min(mine, theirs)], parents[max(mine, theirs)] = -size, min(mine, theirs)
            joins += 1
    return joins


@kernel
def _label(parents: Integers, first: int, labels: Integers) -> None:
    """Write the roots of the reads from `first` on."""
    for i in range(len(labels)):
        labels[i] = _root(parents, first + i)


def _deal_reads(parts: int, batches: list[Splittable], labels: Integers) -> Output:
    # Labels may step evenly, as in a run that is sorted by oligo, so they are hashed.
    homes = (labels.astype(np.uint64) * GOLDEN >> np.uint64(32)) * np.uint64(parts) >> np.uint64(32)
    batch = _joined(batches)
    return Output(parts=[(batch.take(own), labels[own]) for own in _dealt(homes.astype(np.int64), parts)])


def _work_on_part(
    function: Callable[[Any, Integers], Any], shares: list[tuple[Splittable, Integers]], _: None
) -> Output:
    reads = type(shares[0][0]).join(batch for batch, _ in shares)
    labels = np.concatenate([labels for _, labels in shares])
    shares.clear()
    return Output(function(reads, labels))


def part_bases(bases: int, memory: Memory, executor: Executor, bytes_per_base: float = _BYTES_PER_BASE) -> int:
    """Choose the size of a part, for a run of so many bases and for jobs that take so much memory for each."""
    jobs_here = max(executor.local.workers, 1)  # A cluster's workers have memory of their own.
    even = max(bases // (_PARTS_PER_WORKER * max(executor.workers, 1)), _SMALL_PART)
    return min(even, _LARGE_PART, memory.bases(bytes_per_base, jobs_here + 1))


def slices(components: Integers, reads: int) -> list[Indices]:
    """Divide a part into slices of whole components, each of about so many reads, and return their numbers."""
    order = np.argsort(components, kind="stable")
    ordered = components[order]
    return [own for own in np.split(order, np.searchsorted(ordered, ordered[:: max(reads, 1)])) if len(own)]


def _bases(batch: Splittable | Stored) -> int:
    return batch.bases if isinstance(batch, Stored) else len(batch.sequences.symbols)


class Splitter:
    """Splits the given batches into parts of about `part_bases`. Another `salt` samples other k-mers."""

    def __init__(
        self, batches: Iterable[Splittable | Stored], part_bases: int, store: Store, listener: Listener, salt: int = 0
    ) -> None:
        self._store, self._listener, self._salt = store, listener, salt
        self._groups: list[list[Handle]] = []  # Each is the input of one job.
        self._firsts, self.count, self.bases, mates = [0], 0, 0, [np.zeros(0, np.int64)]
        for group in batched(batches, _bases, part_bases):
            handles: list[Handle] = []
            for stored in self._put_away(group):
                handles.append(stored.handle)
                mates.append(self.count + stored.first_mates)
                self.count, self.bases = self.count + stored.reads, self.bases + stored.bases
            group.clear()
            if self.count > self._firsts[-1]:
                self._groups.append(handles)
                self._firsts.append(self.count)
        if self.count > MOST_READS:
            raise InputError(f"gcdna takes up to {MOST_READS:,} reads at once; give it a part of the run")
        self._parts = max(-(-self.bases // part_bases), 1)
        self._parents = np.full(self.count, -1, np.int32)
        self._link((np.concatenate(mates)[:, None] + (0, 1)).astype(np.uint32))

    def _put_away(self, group: list[Any]) -> Iterator[Stored]:
        """Yield each batch as it lies in the store. Those that are not there yet are joined first."""
        for are_stored, batches in groupby(group, lambda batch: isinstance(batch, Stored)):
            if are_stored:
                yield from batches
            else:
                batch = _joined(list(batches))
                yield Stored(self._store.put(batch), len(batch.sequences), _bases(batch), batch.first_mates)

    def _link(self, links: Integers) -> int:
        return _join(links, max(self.count // self._parts // _LEAST_COMPONENTS, 2), self._parents)

    def _jobs_by_group(self, groups: Iterable[list[Handle]]) -> Iterator[Job]:
        for handles, (first, stop) in zip(groups, pairwise(self._firsts), strict=True):
            labels = np.empty(stop - first, np.uint32)
            _label(self._parents, first, labels)
            yield Job(handles, labels)

    def _shuffled(self, deal: Function, groups: Iterable[list[Handle]]) -> Iterator[Job]:
        """Let `deal` divide each group of batches into one share for each part.

        Then yield a job for each part, with its share of every group. The shares are let go as their job is taken.
        """
        shares = []
        for output, (first, stop) in zip(
            self._store.map(deal, self._jobs_by_group(groups)), pairwise(self._firsts), strict=True
        ):
            shares.append(deque(output.parts))
            self._listener.advance(stop - first)
        return (Job([own.popleft() for own in shares]) for _ in range(self._parts if shares else 0))

    def _find_components(self) -> None:
        places = math.log(1 + self.bases, 4)
        size = round(places) + 1  # Then about half of the entries meet an unrelated one.
        for number in range(1 << _ROUND_BITS):
            self._listener.stage(f"linking reads, round {number + 1}", self.count, "reads")
            sample = _Round(size, round(places + _MARGIN) - size, self._salt << 2 * size, number, self._parts)
            buckets = self._shuffled(partial(_deal_entries, sample), self._groups)
            outputs = self._store.map(partial(_find_links, sample.least_score), buckets)
            if sum(self._link(output.result) for output in outputs) <= _FEW_JOINS * self.count:
                return

    def map(self, stage: str, function: Callable[[Any, Integers], Result]) -> Iterator[Result]:
        """Yield `function(reads, components)` for each part. This uses up the batches, and begins the named stage.

        `components` has a number for each read. The reads of a component keep their order.
        """
        self._find_components()
        self._listener.stage("splitting the run", self.count, "reads")
        groups = (self._groups.pop(0) for _ in range(len(self._groups)))
        parts = self._shuffled(partial(_deal_reads, self._parts), groups)
        self._listener.stage(stage, self.count, "reads")
        return (output.result for output in self._store.map(partial(_work_on_part, function), parts))
