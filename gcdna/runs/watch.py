"""Following a folder that a sequencer is writing to. It is polled, since events do not cross network mounts.

A file that has grown is read on from where it ended. One that has changed in any other way is read again from its
start, and the reads that it had before are dropped as copies.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

from ..base.errors import InputError
from ..base.events import SILENT
from ..base.spool import Spool
from .arrivals import Arrivals, Role
from .batch import Batch
from .entries import files_in
from .families import stems
from .growing import GrowingFile, Piece, State
from .inventory import Inventory
from .kinds import LONGEST_INDEX
from .mates import Pairs
from .pairing import Glimpse, Pairing
from .run import Run, index_reads, note_kind

_POLL_SECONDS = 0.25
_QUIET_SECONDS = 1.0  # A file that is unchanged for four polls is taken to end with a whole record.
_MATE_SECONDS = 2.0  # It is longer than the quiet time, which the last record of a mates' file may have to wait out.
_LOOK_BASES = 1 << 14  # A hundred short reads show what a file is, and which file holds their mates.
_MOST_LOOKS = 256  # in one poll, so that the first reads of a large folder need some 50 MB at a time

Items = Iterator[Batch | Pairs]


@dataclass(eq=False)
class _Followed:
    file: GrowingFile
    stems: set[str]
    glimpse: Glimpse | None = None  # None until the file has shown a read
    seen_at: float = math.inf  # when it did
    first: list[Piece] = field(default_factory=list)  # Its first reads wait here until its role is decided.
    role: Role | None = None

    @property
    def is_flowing(self) -> bool:
        return self.glimpse is not None and not self.first


def _bases(pieces: list[Piece]) -> int:
    return sum(len(piece.batch.reads.symbols) for piece in pieces)


def _states(folder: str) -> dict[str, State]:
    states = {}
    for path in files_in(folder):
        with suppress(OSError):  # It may have been renamed since.
            states[path] = State.of(path)
    return states


class Watch:
    def __init__(self, folder: str, pairing: Pairing, spool: Spool) -> None:
        self.unusable: dict[str, InputError] = {}  # why files have given no reads so far
        self._folder, self._pairing = folder, pairing
        self._arrivals = Arrivals(spool)
        self._files: dict[str, _Followed] = {}
        self._gone: list[_Followed] = []  # These were removed or replaced since the last poll.
        self._unread_archives: set[_Followed] = set()
        self._inventory = Inventory(SILENT)
        self._is_first_poll = True  # An archive that was there before the watch began is most likely whole.
        self._now = self._last_change = time.monotonic()

    def _take_stock(self) -> None:
        """Each reader goes on with its file, under whatever name. A file that has no such reader gets a new one."""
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
                self._files[path] = _Followed(GrowingFile(path, state, self._now), stems(path))
        present = set(self._files.values())
        self._gone = [followed for followed in changed if followed not in present]
        self._unread_archives &= present

    def _is_quiet(self, file: GrowingFile) -> bool:
        return self._now - file.changed_at >= _QUIET_SECONDS

    def _last_record(self, file: GrowingFile) -> list[Piece]:
        """The reader gives it again if the file grows, and it is then dropped as a copy."""
        if file.last is None or not self._is_quiet(file):
            return []
        last, file.last = file.last, None
        return [last]

    def _note_error(self, file: GrowingFile) -> None:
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
            if _bases(pieces) >= _LOOK_BASES:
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

    def _unseen(self) -> list[_Followed]:
        """The files that have shown few reads or none, and may show more now."""
        unseen = []
        for followed in self._files.values():
            file = followed.file
            if followed.is_flowing or _bases(followed.first) >= _LOOK_BASES:
                continue
            if file.behind or (followed.glimpse is None and file.last and self._is_quiet(file)):
                unseen.append(followed)
        return unseen

    def _must_wait(self, followed: _Followed, role: Role | None) -> bool:
        """Whether the file's mates may be about to appear."""
        if self._now - followed.seen_at >= _MATE_SECONDS or followed in self._gone:
            return False
        if role:
            return self._pairing.told and role.by_position  # Any files at all are matched so, for want of better ones.
        if followed.file.count == 1:  # The next read may be its mate.
            return True
        return self._pairing.told or (followed.glimpse is not None and followed.glimpse.may_have_mates)

    def _first_reads(self, may_wait: bool) -> Items:
        """New files are grouped with those that have a like path, and with single ones that are being written."""
        everyone = [*(followed for followed in self._gone if followed.first), *self._files.values()]
        new_stems = {stem for followed in everyone if followed.first for stem in followed.stems}
        if not new_stems:
            return
        company, glimpses = [], []
        for followed in everyone:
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

    def _last_of_the_gone(self) -> Items:
        gone, self._gone = self._gone, []
        for followed in gone:
            if followed.is_flowing and followed.file.last:
                yield from self._arrivals.add(followed.file.last, followed.role, self._now)

    def _further_reads(self) -> Items:
        """The files of a group take turns, so that few reads wait for their mates."""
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

    def _archives(self, may_wait: bool) -> Items:
        """An archive is read whole once it has stopped changing, beside those that may hold its mates."""
        unread = self._unread_archives
        busy_stems = {stem for each in unread if may_wait and not self._is_quiet(each.file) for stem in each.stems}
        ready_stems = {stem for each in unread if not each.stems & busy_stems for stem in each.stems}
        if ready_stems:
            ready = [each for each in self._files.values() if each.file.is_archive and each.stems & ready_stems]
            self._unread_archives -= set(ready)
            run = Run(self._inventory, self._pairing, copies=self._arrivals.copies)
            yield from run.read([each.file.entry for each in ready])

    def _news(self, may_wait: bool) -> Items:
        for followed in sorted(self._unseen(), key=lambda each: min(each.stems))[:_MOST_LOOKS]:
            self._look_at(followed)
        yield from self._archives(may_wait and not self._is_first_poll)
        yield from self._first_reads(may_wait)
        yield from self._last_of_the_gone()
        yield from self._further_reads()
        yield from self._arrivals.release(self._now - _MATE_SECONDS)

    def _rest(self) -> Items:
        """What is left when the files are taken to be complete."""
        yield from self._archives(may_wait=False)
        for followed in self._files.values():
            followed.file.end()
        yield from self._news(may_wait=False)
        while self._unseen():
            yield from self._news(may_wait=False)

    def _poll(self, items: Items) -> Iterator[tuple[Inventory, Items]]:
        self._inventory = Inventory(SILENT)
        yield self._inventory, items
        self.unusable |= self._inventory.skipped

    def polls(self, idle_seconds: float, stopped: Callable[[], bool]) -> Iterator[tuple[Inventory, Items]]:
        """The new reads of each poll, and an inventory that fills as they are taken. All must be taken.

        It ends when nothing has changed for `idle_seconds`, or when `stopped` says so.
        """
        while not stopped():
            self._now = time.monotonic()
            self._take_stock()
            if self._now > self._last_change and self._now - self._last_change >= idle_seconds and not self._unseen():
                yield from self._poll(chain(self._rest(), self._arrivals.release(math.inf)))
                return
            yield from self._poll(self._news(may_wait=True))
            self._is_first_poll = False
            if not self._unseen():
                time.sleep(_POLL_SECONDS)
        yield from self._poll(chain(self._first_reads(may_wait=False), self._arrivals.release(math.inf)))
