"""Reading a sequencing run, as it was delivered, into a stream of single reads and matched pairs.

The first reads of every file are looked at, so that files of mates can be read side by side. A tar allows no such
look ahead, and nor do several archives. There a file that may hold mates is put aside until the file of its mates
comes, or the run ends. So the same rules match the files, however they are packed.
"""

from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, groupby
from typing import NamedTuple

import numpy as np

from ..base.batches import batched
from ..base.errors import InputError
from ..base.spool import Spool
from ..base.store import Store
from .batch import NAME_BITS, NO_NAME, Batch, ParseOptions
from .copies import Copies
from .entries import Entry
from .forms import PastLimit, Unreadable, has_name_of_run_data
from .inventory import IndexReads, Inventory
from .kinds import LONGEST_INDEX, looks_like_order, looks_like_reads
from .mates import Matcher, Pairs
from .opening import Archive, contents
from .pairing import Glimpse, Group, Pairing, group_files, stems, sure_groups
from .portions import File, Parsed, Portion, parse
from .streams import CHUNK_BYTES

_FEW_FILES = 8  # Up to so many files stay open after the first look, which then takes a whole chunk of each.
_SMALL_LOOK = 1 << 16  # bytes of the first look at a file otherwise
_KEPT_BASES = 32_000_000  # Small files are read once, as long as they fit in this.
_LEAST_BATCH = 4096  # Batches of fewer reads are joined, since each costs the same few dozen array operations.
_BYTES_PER_BASE = 4  # at most, in FASTQ with long titles
_PACKING = 4  # Compressed reads take about this share of their text, so a job takes so much less of small files.
_SALT = 0x2545F4914F6CDD1D

Item = Batch | Pairs | Parsed


@dataclass(eq=False)
class _File:
    """A file or an archive whose start has been looked at."""

    entry: Entry
    detail: ParseOptions
    glimpse: Glimpse | None  # None if it cannot hold mates
    content: Iterator[Batch | Archive] | None  # all of it, unless the file must be opened again
    is_archive: bool = False


class _Tagged(NamedTuple):
    """A batch with the group of files that it comes from."""

    batch: Batch | Parsed
    group: int | None = None  # the group of files within which reads are matched; None for single reads
    certain: bool = True


def _glimpses(files: Sequence[_File]) -> list[Glimpse]:
    return [file.glimpse for file in files if file.glimpse]


def _ungrouped(files: Sequence[_File], pairable: Sequence[_File], groups: list[Group]) -> list[_File]:
    """Return the files that are in no group. The groups number their members by their indices in `pairable`."""
    grouped = {pairable[index] for group in groups for index in group.members}
    return [file for file in files if file not in grouped]


def _salt(group: int) -> np.int64:
    """Return the high bits that set the name hashes of one group apart from those of other groups."""
    return np.int64(group * _SALT % (1 << 63) >> NAME_BITS << NAME_BITS)


def note_kind(inventory: Inventory, name: str, first: Batch, opening: bytes) -> None:
    """Note whether a file is an order or a sequencer's output, by its first reads and the opening of its text."""
    if not len(first.reads.symbols) or name in inventory.skipped:  # A failed run leaves such files.
        inventory.saw_a_run |= has_name_of_run_data(name)
    elif looks_like_order(first, opening):
        inventory.orders.add(name)
    elif not inventory.saw_a_run:
        inventory.saw_a_run = looks_like_reads(first, opening)


def index_reads(name: str) -> IndexReads:
    """Return the error for a file of index or UMI reads."""
    return IndexReads(f"{name} holds only index or UMI reads; give R1 and R2")


class Run:
    """A reader of the files of a run, whose entry point is `read`.

    With no `pairing`, no mates are matched. With `copies`, even a single file is checked against earlier reads. With a
    `store`, jobs parse what they can of the files of single reads. Each file's options start as a copy of `detail`.
    """

    def __init__(
        self, inventory: Inventory, pairing: Pairing | None, copies: Copies | None = None, store: Store | None = None,
        detail: ParseOptions | None = None,
    ) -> None:  # fmt: skip
        self._detail = detail or ParseOptions()
        self._inventory, self._pairing, self._copies, self._store = inventory, pairing, copies, store
        self._has_earlier_reads = copies is not None
        self._groups, self._kept_bases = count(1), 0
        self._spool = Spool()
        self._aside: list[_File] = []  # These wait for the files of their mates.
        self._aside_by_stem = defaultdict[str, list[_File]](list)
        self._has_matched_files = False

    def _guarded(self, entry: Entry, items: Iterable[Batch | Archive]) -> Iterator[Batch | Archive]:
        """Yield the items of a file, and let `_give_up` handle an error in it."""
        try:
            yield from items
        except InputError as error:
            self._give_up(entry, error)

    def _give_up(self, entry: Entry, error: InputError) -> None:
        """Skip the rest of a file after an error, or pass the error on.

        A file that the user named must be readable and keep to the limits. A member that passes a limit ends its whole
        archive.
        """
        missing = isinstance(error, Unreadable) and not entry.found
        if missing or (isinstance(error, PastLimit) and (entry.depth or not entry.found)):
            raise error
        self._inventory.skip(entry.name, error)

    def _look_at(self, entry: Entry, stay_open: bool) -> _File | None:
        """Read the first reads of an entry, and note its kind. Return None if it has no usable reads."""
        detail, first_bytes = replace(self._detail), CHUNK_BYTES if stay_open else _SMALL_LOOK
        opened = contents(entry, detail, first_bytes, self._inventory)
        items, seen, ended = self._guarded(entry, opened), list[Batch](), True
        for item in items:
            if isinstance(item, Archive):
                return _File(entry, detail, None, chain([item], items) if entry.once else None, is_archive=True)
            seen.append(item)
            if sum(len(batch.reads.symbols) for batch in seen) * _BYTES_PER_BASE >= first_bytes:
                ended = False
                break
        first = Batch.join(seen)
        note_kind(self._inventory, entry.name, first, detail.opening)
        if not len(first.reads.symbols) or entry.name in self._inventory.skipped:
            return None
        if entry.found and first.reads.lengths.max() <= LONGEST_INDEX:
            self._inventory.skip(entry.name, index_reads(entry.name))
            return None
        if detail.is_dereplicated:
            self._inventory.dereplicated.add(entry.name)
        detail.counts = detail.is_dereplicated  # A later span of the file must not be judged anew.
        self._kept_bases += len(first.reads.symbols)
        detail.qualities = first.has_telling_qualities
        kept = stay_open or entry.once or (ended and self._kept_bases <= _KEPT_BASES)
        glimpse = Glimpse.of(entry.name, first) if first.reads.lengths.max() > LONGEST_INDEX else None
        return _File(entry, detail, glimpse, chain([first], items) if kept else None)

    def _content(self, file: _File) -> Iterator[Batch | Archive]:
        """Return all items of a file: from the reader that the first look left open, or else from a new one."""
        content, file.content = file.content, None
        return content or self._guarded(file.entry, contents(file.entry, file.detail, CHUNK_BYTES, self._inventory))

    def _batches(self, file: _File) -> Iterator[Batch]:
        for item in self._content(file):
            if isinstance(item, Batch) and len(item.reads):
                self._inventory.used.add(file.entry.name)
                yield item

    def _read_alone(self, file: _File, in_company: bool = False, skipped: int = 0) -> Iterator[_Tagged]:
        """Yield the reads of an archive, or those of a file of single reads after the first `skipped`.

        An archive `in_company` has reads beside it.
        """
        file.detail.wanted, done = self._copies is not None, 0
        for item in self._content(file):
            if isinstance(item, Archive):
                yield from self._read_archive(file.entry, item, in_company)
                continue
            if len(item.reads.symbols):
                self._inventory.used.add(file.entry.name)
            self._check_mates(file, int(item.mates.max(initial=0)))
            if (
                self._has_earlier_reads and not item.names.any()
            ):  # A file that is read again repeats its lines in place.
                item = item._replace(names=done + 1 + np.arange(len(item.reads)))
            first_new, done = skipped - done, done + len(item.reads)
            yield _Tagged(item if first_new <= 0 else item.take(np.arange(first_new, len(item.reads))))

    def _check_mates(self, file: _File, highest_mate: int) -> None:
        if self._pairing and file.glimpse and highest_mate > max(file.glimpse.mates, default=highest_mate):
            self._inventory.mates_far_apart(file.entry.name)

    def _noted(self, files: list[_File], parsed: Parsed) -> _Tagged:
        for file, highest_mate in zip(files, parsed.highest_mates, strict=True):
            self._inventory.used.add(file.entry.name)
            self._check_mates(file, highest_mate)
        return _Tagged(parsed)

    def _read_in_spans(self, file: _File, store: Store) -> Iterator[_Tagged]:
        """Yield the reads of a file, which jobs parse if it is large and plain, up to a span that is given back."""
        file.detail.wanted, size, done = self._copies is not None, CHUNK_BYTES * store.job_scale, 0
        on_disk = File.of(file.entry, file.detail)
        if on_disk is not None and on_disk.size > size and on_disk.has_spans and not file.detail.counts:
            for parsed in parse(on_disk.spans(size), store):
                if parsed is None:
                    break
                done += parsed.reads
                yield self._noted([file], parsed)
            else:
                return
        yield from self._read_alone(file, skipped=done)

    def _read_small_files(self, files: list[tuple[_File, File]], store: Store) -> Iterator[_Tagged]:
        size = CHUNK_BYTES * store.job_scale
        groups = list(batched(files, lambda each: each[1].size, size / _PACKING))
        portions = (Portion([on_disk for _, on_disk in group], size) for group in groups)
        for group, parsed in zip(groups, parse(portions, store), strict=True):
            own = [file for file, _ in group]
            yield from chain.from_iterable(map(self._read_alone, own)) if parsed is None else [self._noted(own, parsed)]

    def _read_single_reads(self, files: list[_File]) -> Iterator[_Tagged]:
        """Yield the reads of files that are no archives, and whose mates are nowhere."""
        if (store := self._store) is None:
            yield from chain.from_iterable(map(self._read_alone, files))
            return

        def small_and_closed(file: _File) -> File | None:
            file.detail.wanted = self._copies is not None
            on_disk = File.of(file.entry, file.detail) if file.content is None else None
            return on_disk if on_disk and on_disk.size <= CHUNK_BYTES * store.job_scale else None

        pairs = zip(files, map(small_and_closed, files), strict=True)
        for are_small, group in groupby(pairs, lambda pair: pair[1] is not None):
            if are_small:
                yield from self._read_small_files([(file, on_disk) for file, on_disk in group if on_disk], store)
            else:
                yield from chain.from_iterable(self._read_in_spans(file, store) for file, _ in group)

    def _read_archive(self, entry: Entry, archive: Archive, in_company: bool) -> Iterator[_Tagged]:
        """Yield the reads of an archive's members: a tar's one at a time, and a zip's as those of a folder."""
        if self._pairing and self._copies is None:
            self._copies = Copies()
        try:
            if archive.one_at_a_time:
                files = filter(None, (self._look_at(member, False) for member in archive.members))
                yield from chain.from_iterable(map(self._read_or_put_aside, files))
            else:
                yield from self._read_entries(list(archive.members), in_company)
        except InputError as error:
            self._give_up(entry, error)

    def _read_or_put_aside(self, file: _File) -> Iterator[_Tagged]:
        """Read a file whose mates, if any, come earlier or later. It is put aside unless they have come already."""
        glimpse, pairing = file.glimpse, self._pairing
        if pairing is None or glimpse is None or not (pairing.told or glimpse.has_both_mates or glimpse.may_have_mates):
            yield from self._read_alone(file, in_company=True)
            return
        file_stems = sorted(stems(glimpse.path))
        waiting = dict.fromkeys(other for stem in file_stems for other in self._aside_by_stem[stem] if other.content)
        company = [*waiting, file]
        for group in sure_groups(_glimpses(company), pairing):
            if len(waiting) in group.members:
                yield from self._read_group(company, group)
                return
        for batch in self._batches(file):
            self._spool.add(file, *batch.arrays)
        file.content = map(Batch.from_arrays, self._spool.drain(file))
        self._aside.append(file)
        for stem in file_stems:
            self._aside_by_stem[stem].append(file)

    def _read_files_put_aside(self) -> Iterator[_Tagged]:
        """Match the files that still wait when all others have been read."""
        files = [file for file in self._aside if file.content]
        if self._pairing and files:
            groups = group_files(_glimpses(files), self._pairing, are_all=not self._has_matched_files)
            for group in groups:
                yield from self._read_group(files, group)
            for file in _ungrouped(files, files, groups):
                yield from self._read_alone(file)

    def _read_side(self, files: list[_File], mate: int, reads_per_name: int | None) -> Iterator[Batch]:
        """Yield the batches of one side of a group.

        With `reads_per_name`, and for reads without names, a read's position stands in for its name.
        """
        done = 0
        for batch in chain.from_iterable(map(self._batches, files)):
            if reads_per_name or (batch.names == NO_NAME).all():
                batch = batch._replace(names=1 + (done + np.arange(len(batch.reads))) // (reads_per_name or 1))
            done += len(batch.reads)
            yield batch._replace(mates=np.full_like(batch.mates, mate)) if mate and not batch.mates.any() else batch

    def _read_group(self, files: list[_File], group: Group) -> Iterator[_Tagged]:
        """Yield the batches of a group's sides in step: the side that has given fewer reads goes next."""
        self._has_matched_files = True
        number, two_sides = next(self._groups), len(group.sides) == 2
        reads_per_name = (1 if two_sides else 2) if group.by_position else None
        sides = {
            mate: self._read_side([files[index] for index in side], mate if two_sides else 0, reads_per_name)
            for mate, side in enumerate(group.sides, 1)
        }
        done = dict.fromkeys(sides, 0)
        while sides:
            behind = min(sides, key=done.__getitem__)
            batch = next(sides[behind], None)
            if batch is None:
                del sides[behind]
                continue
            done[behind] += len(batch.reads)
            if two_sides:
                batch = batch._replace(mates=np.full_like(batch.mates, behind))
            yield _Tagged(batch, number, group.certain)

    def _read_entries(self, entries: Sequence[Entry], in_company: bool = False) -> Iterator[_Tagged]:
        """Look at all entries, group those that hold mates, and yield the reads of the groups and then of the rest."""
        looks = (self._look_at(entry, len(entries) <= _FEW_FILES) for entry in entries)
        files = [file for file in looks if file is not None]
        pairable, groups = [], []
        if self._pairing:
            pairable = [file for file in files if file.glimpse is not None]
            mates_elsewhere = len(pairable) == 1 and (in_company or any(file.is_archive for file in files))
            groups = group_files(_glimpses(pairable), self._pairing, are_all=not mates_elsewhere)
        one_pair_of_files = len(pairable) == 2 and len(groups) == 1 and len(groups[0].sides) == 2 and groups[0].certain
        if len(pairable) > 1 and not one_pair_of_files:
            self._copies = self._copies or Copies()
        for group in groups:
            yield from self._read_group(pairable, group)
        loose = _ungrouped(files, pairable, groups)
        for archive in (file for file in loose if file.is_archive):
            yield from self._read_alone(archive, in_company or bool(self._aside) or len(loose) > 1)
        others = [file for file in loose if not file.is_archive]
        others.sort(key=lambda file: not file.detail.qualities)  # Of a read that comes twice, the first copy is kept.
        if in_company or self._aside:
            yield from chain.from_iterable(map(self._read_or_put_aside, others))
        else:
            yield from self._read_single_reads(others)

    def _joined(self, entries: Sequence[Entry]) -> Iterator[tuple[Batch | Parsed, bool | None]]:
        """Yield batches of a fair size, each with whether its pairing is certain, or with None for single reads."""
        waiting: dict[bool | None, list[Batch]] = {True: [], False: [], None: []}
        counts = dict.fromkeys(waiting, 0)
        for batch, group, certain in chain(self._read_entries(entries), self._read_files_put_aside()):
            if isinstance(batch, Parsed):
                yield batch, None
                continue
            kind = None if group is None else certain
            if group is not None:  # Lanes may use the same names, so each group has its own.
                batch = batch._replace(names=batch.names ^ _salt(group))
            waiting[kind].append(batch)
            counts[kind] += len(batch.reads)
            if counts[kind] >= _LEAST_BATCH:
                yield Batch.join(waiting[kind]), kind
                waiting[kind], counts[kind] = [], 0
        yield from ((Batch.join(batches), kind) for kind, batches in waiting.items() if batches)

    def _matched(self, entries: Sequence[Entry]) -> Iterator[Item]:
        """Yield single reads and matched pairs, and at the end the reads whose mates never came."""
        matchers = {certain: Matcher(self._spool, certain) for certain in (True, False)}
        for batch, kind in self._joined(entries):
            if kind is None or isinstance(batch, Parsed):
                yield batch
            else:
                yield from matchers[kind].add(batch)
        for item in chain.from_iterable(matcher.finish() for matcher in matchers.values()):
            if isinstance(item, Batch):
                self._inventory.unmatched += len(item.reads)
            yield item

    def read(self, entries: Sequence[Entry]) -> Generator[Item, None, None]:
        """Yield the single reads and the pairs of these entries, without the reads that came twice."""
        with self._spool:
            for item in self._matched(entries):
                if self._copies is None:
                    yield item
                    continue
                if isinstance(item, Parsed):
                    kept: Sequence[Item] = [item._replace(are_new=self._copies.new_among(item.digests))]
                else:
                    kept = self._copies.without_copies(item)
                self._inventory.copies = self._copies.dropped
                yield from kept
