"""Following a folder that a sequencer is writing to. It is polled, since events do not cross network mounts.

A file that has grown is read on from where it ended. One that has changed in any other way is read again from its
start, and the reads that it had before are dropped as copies. This file builds that up in three layers:

1. `_GrowingFile` reads one file that may still be written to. Its parser is suspended at the file's present end, and
   resumed from there.
2. `_Arrivals` takes the reads of all files as they come. It drops copies, and lets mates wait a short while for each
   other.
3. `Watch` polls the folder. It keeps a reader for each file, and decides from a file's first reads which other file
   holds their mates.
"""

import io
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import IO, NamedTuple, cast

import numpy as np

from ..base.arrays import BitWords
from ..base.errors import InputError
from ..base.events import SILENT
from ..base.spool import Spool
from .batch import NO_NAME, Batch, ParseOptions, Provisional
from .copies import Copies, running_names
from .entries import file_entry, files_in, reading
from .inventory import Inventory
from .kinds import LONGEST_INDEX
from .mates import Matcher, Pairs
from .opening import Archive, contents
from .pairing import Glimpse, Pairing, group_files, stems
from .run import Item, Run, index_reads, note_kind

_POLL_SECONDS = 0.25
_QUIET_SECONDS = 1.0  # A file that is unchanged for four polls is taken to end with a whole record.
# A read waits so long for its mate. That exceeds the quiet time, which the last record of the mates' file may need.
_MATE_SECONDS = 2.0
_MOST_LOOKS = 256  # A poll looks at so many new files, so the first reads of a large folder need some 50 MB at a time.
_LOOK_BASES = 1 << 14  # A hundred short reads show what a file is, and which file holds their mates.
_LOOK_BYTES = 1 << 16  # A report shows within so much text that it is no read file.
# So many bytes are compared to see if a file was rewritten. They take in a title or a line of bases, which other reads
# do not repeat.
_MARK_BYTES = 256

_Items = Iterator[Item]


class _Bookmark(io.RawIOBase):
    """A stream over a file that is open only during each read.

    It checks the file's first bytes, and those just before its place. If they have changed, it gives no more.
    """

    def __init__(self, path: str, size: int) -> None:
        self.path, self.size = path, size  # It stops at `size`, so that a fast writer cannot hold up other files.
        self.rewritten = False
        self._place = 0
        self._first = self._last = b""

    def _is_same_file(self, file: IO[bytes]) -> bool:
        first = file.read(len(self._first))
        file.seek(self._place - len(self._last))
        return first == self._first and file.read(len(self._last)) == self._last

    def read(self, size: int = -1) -> bytes:
        left = self.size - self._place
        if left <= 0 or self.rewritten:
            return b""
        try:
            with open(self.path, "rb", buffering=0) as file:
                self.rewritten = not self._is_same_file(file)
                data = b"" if self.rewritten else file.read(left if size < 0 else min(size, left))
        except FileNotFoundError:  # The next poll finds it under its new name.
            return b""
        self._place += len(data)
        self._first += data[: _MARK_BYTES - len(self._first)]
        self._last = (self._last + data[-_MARK_BYTES:])[-_MARK_BYTES:]
        return data


class _FileState(NamedTuple):
    """The status of a file on disk, by which a poll sees that it has changed."""

    identity: tuple[int, int]  # the device and the inode, which a rename keeps
    size: int
    modified: int

    @classmethod
    def of(cls, path: str) -> "_FileState":
        status = os.stat(path, follow_symlinks=os.path.exists(path))
        return cls((status.st_dev, status.st_ino), status.st_size, status.st_mtime_ns)


class _Piece(NamedTuple):
    """Some consecutive reads of a file, with what is needed to match them and to recognise their copies."""

    batch: Batch
    start: int  # the number of reads before them in the file
    names: BitWords  # those of the batch, with stand-ins for the missing ones


class _GrowingFile:
    """A reader of a file that may still grow. It reads up to the size in the latest `_FileState` that it was given."""

    def __init__(self, path: str, state: _FileState, now: float) -> None:
        self.state, self.changed_at = state, now
        self.behind = True  # The reader has not reached the present end.
        self.is_archive = False
        self.error: InputError | None = None
        self.last: _Piece | None = None  # the record that is whole if the file ends here
        self.entry = file_entry(path, True)
        self.detail = ParseOptions(growing=lambda: self._growing)
        self._bookmark = _Bookmark(path, state.size)
        self._reader = contents(replace(self.entry, open=self._open), self.detail, _LOOK_BYTES, SILENT)
        self._growing, self._suspended = True, False
        self.count = 0  # reads so far
        self._running_name = 0

    def _open(self) -> AbstractContextManager[IO[bytes]]:
        with self.entry.open():  # This refuses what is no regular file.
            return reading(cast(IO[bytes], self._bookmark), self.entry.name)

    @property
    def rewritten(self) -> bool:
        return self._bookmark.rewritten

    def can_resume(self, state: _FileState) -> bool:
        """Tell whether the file has only been appended to or renamed, so that the reader can go on.

        Before its first read, a file may have been too short to show its format, so it is read afresh.
        """
        appended = state.identity == self.state.identity and (state.size > self.state.size or state == self.state)
        return appended and self._suspended and self.count > 0 and not self.rewritten

    def resume(self, path: str, state: _FileState, now: float) -> None:
        self.entry = file_entry(path, True)
        self._bookmark.path, self._bookmark.size = path, state.size
        self.state, self.changed_at, self.behind, self.last = state, now, True, None

    def end(self) -> None:
        """Take the file to be complete, so that its reader runs to the end."""
        self._growing, self.behind, self.last = False, self._suspended or self.behind, None

    def refuse(self, error: InputError) -> None:
        """Stop reading the file, and keep the error that says why."""
        self._reader.close()
        self.error, self.behind, self._suspended, self.last = error, False, False, None

    def _piece(self, batch: Batch) -> _Piece:
        missing, names = batch.names == NO_NAME, batch.names
        if missing.any():
            names = np.where(missing, running_names(batch, self._running_name), names)
        return _Piece(batch, self.count, names)

    def pieces(self) -> Iterator[_Piece]:
        """Yield the whole records that have not been read yet. A later call goes on where the caller left off."""
        while self.behind:
            try:
                item = next(self._reader, None)
            except InputError as error:
                self.refuse(error)
                return
            if item is None or isinstance(item, Archive):
                self._reader.close()
                self.is_archive, self.behind, self._suspended = item is not None, False, False
            elif isinstance(item, Provisional):
                self.last = self._piece(Batch(*item)) if len(item.reads.symbols) else None
                self.behind, self._suspended = False, True
            elif len(item.reads):
                piece = self._piece(item)
                self.count, self._running_name = self.count + len(item.reads), int(piece.names[-1])
                yield piece


class _Role(NamedTuple):
    """The place of one file in a group of files whose reads are matched."""

    group: int
    mate: int  # 0 if the file holds both mates
    certain: bool
    by_position: bool


def _labelled(piece: _Piece, role: _Role) -> Batch:
    """Return the piece's batch with the names and mate numbers by which its reads are matched."""
    batch = piece.batch
    if role.by_position or (batch.names == NO_NAME).all():
        reads_per_name = 2 if role.by_position and not role.mate else 1
        batch = batch._replace(names=1 + (piece.start + np.arange(len(batch.reads))) // reads_per_name)
    if role.mate:
        batch = batch._replace(mates=np.full_like(batch.mates, role.mate))
    return batch


class _Arrivals:
    """The reads of all files as they arrive, with copies dropped and mates matched."""

    def __init__(self, spool: Spool) -> None:
        self.copies = Copies()
        self._spool = spool
        self._groups = count(1)
        self._matchers: dict[int, Matcher] = {}  # for the groups that have reads waiting

    def roles(self, files: Sequence[Glimpse], known: Sequence[_Role | None], pairing: Pairing) -> list[_Role | None]:
        """Return the role of each file, or None for single reads. A file that joins others takes their group."""
        roles = list(known)
        for group in group_files(files, pairing):
            members = [known[index] for index in group.members]
            number = next((role.group for role in members if role), None) or next(self._groups)
            for mate, side in enumerate(group.sides, 1):
                role = _Role(number, mate if len(group.sides) == 2 else 0, group.certain, group.by_position)
                for index in side:
                    roles[index] = known[index] or role
        return roles

    def add(self, piece: _Piece, role: _Role | None, now: float) -> Iterator[Batch | Pairs]:
        """Yield a piece's new single reads, or the pairs that its new reads complete.

        Copies are dropped before matching. Otherwise those of a file that is read again would wait for mates that have
        left.
        """
        new = self.copies.are_new(piece.batch._replace(names=piece.names))
        if not new.any():
            return
        batch = _labelled(piece, role) if role else piece.batch
        if not new.all():
            batch = batch.take(new)
        if role is None:
            yield batch
            return
        if role.group not in self._matchers:
            self._matchers[role.group] = Matcher(self._spool, role.certain)
        yield from self._matchers[role.group].add(batch, now)

    def release(self, before: float) -> Iterator[Batch | Pairs]:
        """Yield the reads that came before this time and have waited in vain for their mates."""
        for matcher in self._matchers.values():
            yield from matcher.release(before)
        self._matchers = {group: matcher for group, matcher in self._matchers.items() if not matcher.is_empty}


@dataclass(eq=False)
class _Followed:
    """A file in the folder, with what the watch knows of its mates."""

    file: _GrowingFile
    stems: set[str]
    glimpse: Glimpse | None = None  # None until the file has shown a read
    seen_at: float = math.inf  # the time at which it first showed one
    first: list[_Piece] = field(default_factory=list)  # Its first reads wait here until its role is decided.
    role: _Role | None = None

    @property
    def is_flowing(self) -> bool:
        """Whether the file's role is decided, so that its reads are passed on as they come."""
        return self.glimpse is not None and not self.first


def _count_bases(pieces: list[_Piece]) -> int:
    return sum(len(piece.batch.reads.symbols) for piece in pieces)


def _states(folder: str) -> dict[str, _FileState]:
    states = {}
    for path in files_in(folder):
        with suppress(OSError):  # It may have been renamed since.
            states[path] = _FileState.of(path)
    return states


class Watch:
    """A follower of the files in a folder, whose entry point is `polls`."""

    def __init__(self, folder: str, pairing: Pairing, spool: Spool) -> None:
        self.unusable: dict[str, InputError] = {}  # why files have given no reads so far
        self._folder, self._pairing = folder, pairing
        self._arrivals = _Arrivals(spool)
        self._files: dict[str, _Followed] = {}
        self._gone: list[_Followed] = []  # These were removed or replaced since the last poll.
        self._unread_archives: set[_Followed] = set()
        self._inventory = Inventory(SILENT)
        self._is_first_poll = True  # An archive that was there before the watch began is most likely whole.
        self._all_opened_at = math.inf  # the time of the first poll that left no file unopened
        self._now = self._last_change = time.monotonic()

    def _take_stock(self) -> None:
        """List the folder. Each reader goes on with its file, under whatever name, and other files get new readers."""
        states, before = _states(self._folder), self._files
        self._files = {
            path: followed
            for path, followed in before.items()
            if followed.file.state == states.get(path) and not followed.file.rewritten
        }
        changed = [followed for path, followed in before.items() if path not in self._files]
        by_identity = {followed.file.state.identity: followed for followed in changed}
        for followed in changed:
            self.unusable.pop(followed.file.entry.name, None)
        for path, state in states.items():
            if path in self._files:
                continue
            self._last_change = self._now
            earlier = by_identity.pop(state.identity, None)
            if earlier and earlier.file.can_resume(state):
                earlier.file.resume(path, state, self._now)
                earlier.stems |= stems(path)
                self._files[path] = earlier
            else:
                self._files[path] = _Followed(_GrowingFile(path, state, self._now), stems(path))
        present = set(self._files.values())
        self._gone = [followed for followed in changed if followed not in present]
        self._unread_archives &= present

    def _is_quiet(self, file: _GrowingFile) -> bool:
        return self._now - file.changed_at >= _QUIET_SECONDS

    def _last_record(self, file: _GrowingFile) -> list[_Piece]:
        """Take the provisional last record of a file that has gone quiet.

        The reader gives the record again if the file grows, and it is then dropped as a copy.
        """
        if file.last is None or not self._is_quiet(file):
            return []
        last, file.last = file.last, None
        return [last]

    def _note_error(self, file: _GrowingFile) -> None:
        if file.error:
            self._inventory.skip(file.entry.name, file.error)
            file.error = None

    def _look_at(self, followed: _Followed) -> None:
        """Add to the first reads of a file. A provisional one among them is left out, since it comes again."""
        file, name = followed.file, followed.file.entry.name
        pieces = [piece for piece in followed.first if piece.start < file.count]
        followed.glimpse, followed.first = None, []
        for piece in file.pieces():
            pieces.append(piece)
            if _count_bases(pieces) >= _LOOK_BASES:
                break
        if not pieces:
            pieces = self._last_record(file)
        first = Batch.join(piece.batch for piece in pieces)
        if len(first.reads.symbols) and first.reads.lengths.max() <= LONGEST_INDEX and not file.error:
            file.refuse(index_reads(name))
        if file.is_archive:
            self._unread_archives.add(followed)
        elif file.error or not len(first.reads.symbols):
            self._note_error(file)
            note_kind(self._inventory, name, first, file.detail.opening)
        else:
            followed.glimpse, followed.first = Glimpse.of(name, first), pieces
            followed.seen_at = min(followed.seen_at, self._now)

    def _files_to_look_at(self) -> list[_Followed]:
        """List the files that have shown few reads or none, and may show more now."""
        files = []
        for followed in self._files.values():
            file = followed.file
            if followed.is_flowing or _count_bases(followed.first) >= _LOOK_BASES:
                continue
            if file.behind or (followed.glimpse is None and file.last and self._is_quiet(file)):
                files.append(followed)
        return files

    def _must_wait(self, followed: _Followed, role: _Role | None) -> bool:
        """Tell whether a file's first reads must wait, because their mates may be about to appear."""
        if self._now - followed.seen_at >= _MATE_SECONDS or followed in self._gone:
            return False
        if role:
            return self._pairing.told and role.by_position  # `told` matches any files so, for want of better ones.
        if followed.file.count == 1:  # The next read may be its mate.
            return True
        return self._pairing.told or (followed.glimpse is not None and followed.glimpse.may_have_mates)

    def _first_reads(self, may_wait: bool) -> _Items:
        """Decide the roles of new files, and yield their first reads.

        New files are grouped with those that have a like path, and with files of single reads that are being written.
        """
        all_files = [*(followed for followed in self._gone if followed.first), *self._files.values()]
        new_stems = {stem for followed in all_files if followed.first for stem in followed.stems}
        if not new_stems:
            return
        company, glimpses = [], []
        for followed in all_files:
            is_active = followed.role is None and self._now - followed.file.changed_at < _MATE_SECONDS
            if followed.glimpse and (followed.stems & new_stems or is_active):
                company.append(followed)
                glimpses.append(followed.glimpse._replace(path=followed.file.entry.name))
        roles = self._arrivals.roles(glimpses, [followed.role for followed in company], self._pairing)
        for followed, role in zip(company, roles, strict=True):
            if may_wait and followed.first and self._must_wait(followed, role):
                continue
            followed.role = role
            pieces, followed.first = followed.first, []
            if pieces:
                name, first = followed.file.entry.name, Batch.join(piece.batch for piece in pieces)
                note_kind(self._inventory, name, first, followed.file.detail.opening)
                self._inventory.used.add(name)
            for piece in pieces:
                yield from self._arrivals.add(piece, role, self._now)

    def _last_reads_of_gone_files(self) -> _Items:
        """Yield the provisional last records of the files that were removed or replaced."""
        gone, self._gone = self._gone, []
        for followed in gone:
            if followed.is_flowing and followed.file.last:
                yield from self._arrivals.add(followed.file.last, followed.role, self._now)

    def _further_reads(self) -> _Items:
        """Yield the new reads of flowing files. The files of a group take turns, so that few reads wait for mates."""
        groups: dict[int, list[_Followed]] = {}
        for followed in self._files.values():
            if followed.is_flowing and (followed.file.behind or followed.file.last):
                groups.setdefault(followed.role.group if followed.role else 0, []).append(followed)
        for number, members in groups.items():
            while behind := [followed for followed in members if followed.file.behind]:
                followed = min(behind, key=lambda each: each.file.count) if number else behind[0]
                if piece := next(followed.file.pieces(), None):
                    yield from self._arrivals.add(piece, followed.role, self._now)
            for followed in members:
                self._note_error(followed.file)
                for piece in self._last_record(followed.file):
                    yield from self._arrivals.add(piece, followed.role, self._now)

    def _reads_of_archives(self, may_wait: bool) -> _Items:
        """Read each archive whole once it has stopped changing, together with those that may hold its mates."""
        unread = self._unread_archives
        busy_stems = {stem for each in unread if may_wait and not self._is_quiet(each.file) for stem in each.stems}
        ready_stems = {stem for each in unread if not each.stems & busy_stems for stem in each.stems}
        if ready_stems:
            ready = [each for each in self._files.values() if each.file.is_archive and each.stems & ready_stems]
            self._unread_archives -= set(ready)
            run = Run(self._inventory, self._pairing, copies=self._arrivals.copies)
            yield from run.read([each.file.entry for each in ready])

    def _new_reads(self, may_wait: bool) -> _Items:
        """Yield all the reads that one poll brings. With `may_wait`, files may be held back for their mates."""
        for followed in sorted(self._files_to_look_at(), key=lambda each: min(each.stems))[:_MOST_LOOKS]:
            self._look_at(followed)
        yield from self._reads_of_archives(may_wait and not self._is_first_poll)
        yield from self._first_reads(may_wait)
        yield from self._last_reads_of_gone_files()
        yield from self._further_reads()
        yield from self._arrivals.release(self._now - _MATE_SECONDS)

    def _remaining_reads(self) -> _Items:
        """Take all files to be complete, and yield the reads that are left."""
        yield from self._reads_of_archives(may_wait=False)
        for followed in self._files.values():
            followed.file.end()
        yield from self._new_reads(may_wait=False)
        while self._files_to_look_at():
            yield from self._new_reads(may_wait=False)

    def _poll(self, items: _Items) -> Iterator[tuple[Inventory, _Items]]:
        """Yield `items` with a fresh inventory, and afterwards note the files that it lists as skipped."""
        self._inventory = Inventory(SILENT)
        yield self._inventory, items
        self.unusable |= self._inventory.skipped

    @property
    def has_backlog(self) -> bool:
        """Whether files are still unopened, or one that was there from the start is still held back for its mates."""
        are_held = (followed.first and followed.seen_at <= self._all_opened_at for followed in self._files.values())
        return bool(self._files_to_look_at()) or any(are_held)

    def polls(self, idle_seconds: float, stopped: Callable[[], bool]) -> Iterator[tuple[Inventory, _Items]]:
        """Yield, for each poll, an inventory and the new reads. The inventory fills as the reads are taken.

        The caller must take all reads of a poll. The polls end when nothing has changed for `idle_seconds`, or when
        `stopped` says so.
        """
        while not stopped():
            self._now = time.monotonic()
            self._take_stock()
            if (
                self._now > self._last_change
                and self._now - self._last_change >= idle_seconds
                and not self._files_to_look_at()
            ):
                yield from self._poll(chain(self._remaining_reads(), self._arrivals.release(math.inf)))
                return
            yield from self._poll(self._new_reads(may_wait=True))
            self._is_first_poll = False
            if not self._files_to_look_at():
                self._all_opened_at = min(self._all_opened_at, self._now)
                time.sleep(_POLL_SECONDS)
        yield from self._poll(chain(self._first_reads(may_wait=False), self._arrivals.release(math.inf)))
