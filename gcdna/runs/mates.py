"""Matching mates by name, in bounded memory, whatever their order.

Reads wait in memory for their mates. When too many do, they are dealt by name onto heaps on disk, and each heap is
matched on its own at the end.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Indices
from ..base.spool import Spool
from .batch import Batch

WAITING_BASES = 64_000_000  # So many bases may wait in memory. With their qualities, they take 128 MB.
_HEAPS = 256  # A heap of a run with 200 million pairs has half a gigabyte.


class Pairs(NamedTuple):
    """Two batches whose reads at the same index are mates."""

    firsts: Batch
    seconds: Batch
    certain: bool = True  # False if only overlaps can show that they are mates


def _pairs_within(batch: Batch) -> tuple[Indices, Indices, Indices]:
    """Return the indices of the first mates and of the second mates of the pairs in a batch, and of its other reads."""
    order = np.argsort(batch.names, kind="stable")
    names, mates = batch.names[order], batch.mates[order]
    linked = (names[1:] == names[:-1]) & ((mates[1:] != mates[:-1]) | (mates[1:] == 0))
    places = np.arange(len(linked))
    since_break = places - np.maximum.accumulate(np.where(linked, -1, places))
    starts = np.flatnonzero(linked & (since_break % 2 == 1))  # A read is in one pair only.
    starts = starts[np.argsort(order[starts])]
    alone = np.ones(len(order), np.bool_)
    alone[order[starts]] = alone[order[starts + 1]] = False
    return order[starts], order[starts + 1], np.flatnonzero(alone)


class Matcher:
    """The reads that wait for their mates. `certain` is passed on to the `Pairs` that they form."""

    def __init__(self, spool: Spool, certain: bool) -> None:
        self._spool, self._certain = spool, certain
        self._spilled = False
        self._clear()

    def _clear(self) -> None:
        self._batches: dict[int, Batch] = {}
        self._added = 0
        self._overtaken = 0  # In the batches before this one, a read that still waits was passed by a later pair.
        self._times: dict[int, float] = {}  # the time at which each batch came
        self._last_match = -math.inf
        # Each waiting read has a column, sorted by name: its name, the number of its batch, and its row there.
        self._waiting = np.zeros((3, 0), np.int64)

    def _gather(self, places: Indices) -> tuple[Batch, Indices]:
        """Collect the waiting reads at these places, batch by batch. Also return the order that gives the places."""
        _, numbers, rows = self._waiting[:, places]
        order = np.lexsort([rows, numbers])
        batches = (self._batches[number].take(rows[order][numbers[order] == number]) for number in np.unique(numbers))
        return Batch.join(batches), order

    def add(self, batch: Batch, now: float = 0) -> Iterator[Pairs]:
        """Yield the pairs that a batch completes, and let its other reads wait. `now` matters only to `release`."""
        firsts, seconds, alone = _pairs_within(batch)
        if len(firsts):
            self._overtaken, self._last_match = self._added, now
            yield Pairs(batch.take(firsts), batch.take(seconds), self._certain)
        names = self._waiting[0]
        alone = alone[np.argsort(batch.names[alone], kind="stable")]
        places = np.searchsorted(names, batch.names[alone])
        matched = np.zeros(len(alone), np.bool_)
        if len(names):
            matched = names[np.minimum(places, len(names) - 1)] == batch.names[alone]
            matched[1:] &= np.diff(batch.names[alone]) != 0
        if matched.any():
            self._overtaken = max(self._overtaken, self._waiting[1, places[matched]].max())
            self._last_match = now
            earlier, order = self._gather(places[matched])
            yield Pairs(earlier, batch.take(alone[matched][order]), self._certain)
            self._waiting = np.delete(self._waiting, places[matched], axis=1)
        self._times[self._added] = now
        self._hold(batch, alone[~matched])

    def _hold(self, batch: Batch, rows: Indices) -> None:
        """Let these `rows` of a batch wait, which must be sorted by name. Free the batches in which no read waits."""
        new = np.stack([batch.names[rows], np.full(len(rows), self._added), rows])
        self._waiting = np.insert(self._waiting, np.searchsorted(self._waiting[0], new[0]), new, axis=1)
        self._batches[self._added] = batch
        self._added += 1
        needed = np.bincount(self._waiting[1], minlength=self._added) > 0
        self._batches = {number: held for number, held in self._batches.items() if needed[number]}
        self._times = {number: self._times[number] for number in self._batches}
        if sum(len(held.reads.symbols) for held in self._batches.values()) > WAITING_BASES:
            self._spill()

    def _spill(self) -> None:
        """Move all waiting reads to the heaps on disk. Mates have one name, and so land on one heap."""
        names, numbers, rows = self._waiting
        heaps = (names ^ names >> 24) % _HEAPS  # A name is a hash, or a position in its file.
        for some_heaps in np.array_split(np.arange(_HEAPS), 8):  # A few heaps at a time need little more memory.
            places = np.flatnonzero((heaps >= some_heaps[0]) & (heaps <= some_heaps[-1]))
            batch, order = self._gather(places)
            heap_of_read = heaps[places][order]
            for heap in some_heaps.tolist():
                self._spool.add((self, heap), *batch.take(heap_of_read == heap).arrays)
        self._spilled = True
        self._clear()

    @property
    def is_empty(self) -> bool:
        return not self._spilled and not self._waiting.shape[1]

    def release(self, before: float) -> Iterator[Pairs | Batch]:
        """Yield the reads that have waited since `before`, unless their mates' file is still catching up with them."""
        catching_up = self._last_match >= before
        if self._spilled:
            if not catching_up:
                yield from self.finish()
                self._spilled = False
            return
        old = [number for number, time in self._times.items() if time < before]
        overdue = np.isin(self._waiting[1], old)
        if catching_up:
            overdue &= self._waiting[1] < self._overtaken
        if overdue.any():
            yield self._gather(np.flatnonzero(overdue))[0]
            self._waiting = self._waiting[:, ~overdue]

    def finish(self) -> Iterator[Pairs | Batch]:
        """Yield the last pairs, and the reads that have no mate."""
        if not self._spilled:
            yield self._gather(np.arange(self._waiting.shape[1]))[0]
            return
        self._spill()
        for heap in range(_HEAPS):
            batch = Batch.join(map(Batch.from_arrays, self._spool.drain((self, heap))))
            firsts, seconds, alone = _pairs_within(batch)
            yield Pairs(batch.take(firsts), batch.take(seconds), self._certain)
            yield batch.take(alone)
