"""The way from paths to reads for the decoder: read the run, discount its faulty cycles, and merge its mates."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import replace
from typing import IO, Any, NamedTuple, Self

import numpy as np

from ..base.arrays import Mask
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.reads import Reads
from ..base.sequences import CODES, LETTERS, Sequences
from ..base.spool import Spool
from ..base.store import Handle, Job, Output, Store, Stored, fetched, store_for
from .batch import Batch, ParseOptions
from .discounts import Discounts
from .entries import STDIN, Entry, file_entry, files_in, has_a_writer, is_folder, reading, shown
from .inventory import Inventory
from .kinds import holds_reads
from .mates import Pairs
from .merging import Mate, link_mates, merge_mates, split_joined
from .pairing import Pairing
from .parents import DuplexParents
from .portions import Parsed
from .run import Item, Run
from .streams import CHUNK_BYTES
from .watch import Watch

_MERGED_SHARE = 0.75  # True mates nearly all overlap. Two runs of one pool, in one order, do so half of the time.


def _as_mate(batch: Batch) -> Mate:
    if len(batch.qualities) == len(batch.reads.symbols):
        return Mate(batch.reads, batch.qualities)
    return Mate.without_qualities(batch.reads)


def _mostly_merged(merged: Reads, pairs: int) -> bool:
    return bool(np.count_nonzero(merged.mated) <= (1 - _MERGED_SHARE) * pairs)


def _overlap(firsts: Sequences, seconds: Sequences) -> bool:
    """Tell whether the reads at the same positions in two files overlap as mates do."""
    count = min(len(firsts), len(seconds))
    both = np.flatnonzero((firsts.lengths[:count] > 0) & (seconds.lengths[:count] > 0))
    mates = Mate.without_qualities(firsts.take(both)), Mate.without_qualities(seconds.take(both))
    return len(both) > 0 and _mostly_merged(merge_mates(*mates), len(both))


class Loaded(NamedTuple):
    """One batch of reads, both with its mates merged and as it was sequenced."""

    merged: Reads
    sides: tuple[Sequences, ...]  # as they were sequenced: single reads, or the first mates and the second
    are_mates: bool = True  # Two sides may be only two runs of one pool.

    @property
    def pairs(self) -> int:
        return len(self.sides[0]) if len(self.sides) == 2 and self.are_mates else 0

    def as_sequenced(self) -> Reads:
        """Return the reads unmerged, with each first mate followed by its second."""
        if len(self.sides) == 1:
            return Reads.of(self.sides[0])
        turns = np.arange(2 * len(self.sides[0]))
        reads = Sequences.join(self.sides).take(turns.reshape(2, -1).T.ravel())
        return Reads.of(reads, mated=(turns % 2 == 0) & self.are_mates)


def _load(item: Batch | Pairs, discounts: Discounts) -> Loaded:
    """Mask the dark cycles of a batch, and merge its mates, whether they come as pairs or joined in one record."""
    if isinstance(item, Pairs):
        halves, certain = (_as_mate(item.firsts), _as_mate(item.seconds)), item.certain
    elif joined := split_joined(item.reads, item.qualities):
        halves, certain = joined, True
    else:
        reads = item.with_qualities(discounts.mask(item.reads))
        return Loaded(Reads.of(reads), (reads,))
    first, second = discounts.mask_mates(*halves)
    merged, sides = discounts.merge(first, second), (first.reads, second.reads)
    if isinstance(item, Pairs):
        sides = item.firsts.with_qualities(first.reads), item.seconds.with_qualities(second.reads)
    if not certain and not _mostly_merged(merged, len(first.reads)):
        # They may still be mates with a gap, and a wrong link does the decoder no harm.
        return Loaded(link_mates(first, second), sides, are_mates=False)
    return Loaded(merged, sides)


def _load_job(items: list[Any], are_new: Mask | None) -> Output:
    """Load one item, without its copies. The parts are the merged reads that have any bases, and the `Loaded` batch."""
    discounts = Discounts()
    loaded = _load(items[0] if are_new is None or are_new.all() else items[0].take(are_new), discounts)
    lengths = loaded.merged.sequences.lengths
    merged = loaded.merged if lengths.all() else loaded.merged.take(lengths > 0)
    return Output((len(merged), merged.bases, loaded.pairs, discounts), [merged, loaded._replace(merged=merged)])


def _entries(paths: Sequence[str | Entry], without: Sequence[str] = ()) -> list[Entry]:
    """Make an entry for each file in `paths`. A file in `without` is left out, unless `paths` names it directly."""
    unwanted, entries = set(map(os.path.realpath, without)), []
    for path in paths or [STDIN]:
        if isinstance(path, Entry):
            entries.append(path)
        elif is_folder(path):
            files = (file for file in files_in(path) if not (unwanted and os.path.realpath(file) in unwanted))
            entries += [file_entry(file, found=True) for file in files]
        else:
            entries.append(file_entry(path, found=False))
    return entries


class Loader:
    """A reader of the run in `paths`, or on stdin if there are none. Overlapping mates come out merged.

    With `paired`, the user says that reads have mates. The files in `without` are left out where they lie in a
    folder. The jobs that parse and merge run on the `executor`. With `counts`, a dereplicated read comes as often
    as its file says.
    """

    def __init__(
        self,
        paths: Sequence[str | Entry],
        paired: bool = False,
        listener: Listener = SILENT,
        without: Sequence[str] = (),
        executor: Executor = SERIAL,
        counts: bool = False,
    ) -> None:
        self._detail = ParseOptions(counts=counts)
        self._paths, self._pairing, self._without = paths or [STDIN], Pairing(paired, _overlap), without
        self.inventory = Inventory(listener, named=set(map(shown, self._paths)))
        self.discounts = Discounts()
        self._pipes: list[IO[bytes]] = []
        self._open = ExitStack()
        self._spool = self._open.enter_context(Spool())
        self._store = store_for(executor, self._spool)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()

    def _held_open(self, entry: Entry) -> Entry:
        """Make the entry of a pipe stay open after it has been read, so that the pipe can be drained."""

        def opened() -> AbstractContextManager[IO[bytes]]:
            self._pipes.append(self._open.enter_context(entry.open()))
            return reading(self._pipes[-1], entry.name)

        return replace(entry, open=opened) if entry.once else entry

    def drain(self) -> None:
        """Take the rest of every pipe without looking at it, so that its writer does not fail."""

        def empty(pipe: IO[bytes]) -> None:
            with suppress(OSError, ValueError):
                while has_a_writer(pipe) and pipe.read(CHUNK_BYTES):
                    pass

        with ThreadPoolExecutor(len(self._pipes) + 1) as threads:  # One writer may feed several pipes in turns.
            list(threads.map(empty, self._pipes))

    def report(self) -> None:
        """Tell the listener what became of the files, and which of the sequencer's faults were discounted."""
        self.inventory.report()
        if discounted := self.discounts.summary():
            self.inventory.listener.inform(discounted)

    def _has_a_run(self, entries: Iterable[Entry]) -> bool:
        return any(holds_reads(entry, self.inventory.orders) for entry in entries)

    def _load_all(self, items: Iterable[Item], inventory: Inventory, store: Store) -> Iterator[tuple[Stored, Handle]]:
        """Yield the merged reads of each item that has any, with the handle of its `Loaded` batch."""
        jobs = (
            Job([item.handle], item.are_new) if isinstance(item, Parsed) else Job([store.lend(item)]) for item in items
        )
        for (reads, bases, pairs, discounts), (merged, loaded) in store.stream(_load_job, jobs):
            inventory.pairs += pairs
            self.discounts.absorb(discounts)
            if reads:
                yield Stored(merged, reads, bases), loaded

    def _load_the_run(self) -> Iterator[tuple[Stored, Handle]]:
        """Raise an error that says why if the run has no reads."""
        empty = True
        entries = [self._held_open(entry) for entry in _entries(self._paths, self._without)]
        # An order in an archive can end the decoding before the reads behind it are opened.
        self.inventory.find_a_run = lambda: self._has_a_run(entry for entry in entries if not entry.once)
        items = Run(self.inventory, self._pairing, store=self._store, detail=self._detail).read(entries)
        for each in self._load_all(
            DuplexParents(self._spool).left_out_of(items, self.inventory), self.inventory, self._store
        ):
            empty = False
            yield each
        if empty:
            raise self.inventory.nothing_to_read()

    def stored_reads(self) -> Iterator[Stored]:
        """Yield the merged reads as they lie in the executor's store. They are only lent, for the next job."""
        return (merged for merged, _ in self._load_the_run())

    def reads(self) -> Iterator[Reads]:
        return fetched(self.stored_reads(), self._store)

    def batches(self) -> Iterator[Loaded]:
        return (self._store.get(loaded) for _, loaded in self._load_the_run())

    def watch(self, idle_seconds: float, stopped: Callable[[], bool]) -> Iterator[Reads]:
        """Follow a folder as it is written. An empty batch ends every poll that leaves no backlog of files.

        A file that is half written is not at fault, so a file without reads is judged only when the watch ends.
        """
        self.inventory.find_a_run = lambda: self._has_a_run(_entries(self._paths))
        pause = Reads.of(Sequences.join([]))
        with Spool() as spool:
            watch, parents = Watch(str(self._paths[0]), self._pairing, spool), DuplexParents(spool)
            store = store_for(SERIAL, spool)  # A poll brings few reads, and must not be read ahead.
            for inventory, items in watch.polls(idle_seconds, stopped):
                for merged, _ in self._load_all(parents.left_out_of(items, self.inventory), inventory, store):
                    self.inventory.absorb(inventory)  # The decoder may stop at any batch.
                    yield store.get(merged.handle)
                self.inventory.absorb(inventory)
                if not watch.has_backlog:
                    yield pause
        self.inventory.skipped = {
            name: error for name, error in watch.unusable.items() if name not in self.inventory.used
        }
        if not self.inventory.used and (self.inventory.skipped or self.inventory.unreadable):
            raise self.inventory.nothing_to_read()
        self.inventory.warn_of_skipped()


def _with_letters(batch: Batch) -> Sequences:
    """Return the reads with their letters in the place of qualities. Only a reader of text gives those it saw."""
    symbols = batch.reads.symbols
    letters = batch.qualities if len(batch.qualities) == len(symbols) else LETTERS[symbols]
    return replace(batch.reads, qualities=np.where(CODES[letters] == symbols, letters, LETTERS[symbols]))


def read_sequences(
    paths: Sequence[str | Entry], listener: Listener = SILENT, letters: bool = False
) -> Iterator[Sequences]:
    """Yield every sequence as it stands, in the files' order and with no matching of mates, as an order needs.

    With `letters`, each base has the letter that it was written as in the place of a quality.
    """
    inventory = Inventory(listener, named=set(map(shown, paths or [STDIN])))
    for item in Run(inventory, None, detail=ParseOptions(letters=letters)).read(_entries(paths)):
        if isinstance(item, Batch) and len(item.reads.symbols):
            reads = _with_letters(item) if letters else item.reads
            yield reads if reads.lengths.all() else reads.take(reads.lengths > 0)
    if not inventory.used:
        raise inventory.nothing_to_read()
    inventory.report()
