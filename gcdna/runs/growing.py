"""One file that may still be written to. Its reader is suspended at the file's present end, and resumed from there."""

import io
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import IO, NamedTuple, cast

import numpy as np

from ..base.arrays import BitWords
from ..base.errors import InputError
from ..base.events import SILENT
from .batch import NO_NAME, Batch, Detail, Provisional
from .copies import running_names
from .entries import file_entry, reading
from .opening import Archive, contents

_LOOK_BYTES = 1 << 16  # A report shows within so much text that it is no read file.
_MARK_BYTES = 256  # They take in a title or a line of bases, which other reads do not repeat.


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


class State(NamedTuple):
    identity: tuple[int, int]  # the device and the inode, which a rename keeps
    size: int
    modified: int

    @classmethod
    def of(cls, path: str) -> "State":
        status = os.stat(path, follow_symlinks=os.path.exists(path))
        return cls((status.st_dev, status.st_ino), status.st_size, status.st_mtime_ns)


class Piece(NamedTuple):
    """Some reads of a file, with what is needed to match them and to know them again."""

    batch: Batch
    start: int  # the number of reads before them in the file
    names: BitWords  # those of the batch, with stand-ins for the missing ones


class GrowingFile:
    """It is read up to the size in the latest `State` that it was given."""

    def __init__(self, path: str, state: State, now: float) -> None:
        self.state, self.changed_at = state, now
        self.behind = True  # The reader has not reached the present end.
        self.is_archive = False
        self.error: InputError | None = None
        self.last: Piece | None = None  # the record that is whole if the file ends here
        self.entry = file_entry(path, True)
        self.detail = Detail(growing=lambda: self._growing)
        self._bookmark = _Bookmark(path, state.size)
        self._reader = contents(replace(self.entry, open=self._open), self.detail, _LOOK_BYTES, SILENT)
        self._growing, self._suspended = True, False
        self.count = 0  # of the reads so far
        self._running_name = 0

    def _open(self) -> AbstractContextManager[IO[bytes]]:
        with self.entry.open():  # This refuses what is no regular file.
            return reading(cast(IO[bytes], self._bookmark), self.entry.name)

    @property
    def rewritten(self) -> bool:
        return self._bookmark.rewritten

    def can_resume(self, state: State) -> bool:
        """Before its first read, a file may have been too short to show its form, so it is read afresh."""
        appended = state.identity == self.state.identity and (state.size > self.state.size or state == self.state)
        return appended and self._suspended and self.count > 0 and not self.rewritten

    def resume(self, path: str, state: State, now: float) -> None:
        self.entry = file_entry(path, True)
        self._bookmark.path, self._bookmark.size = path, state.size
        self.state, self.changed_at, self.behind, self.last = state, now, True, None

    def end(self) -> None:
        """The file is taken to be complete, so that its reader runs to the end."""
        self._growing, self.behind, self.last = False, self._suspended or self.behind, None

    def refuse(self, error: InputError) -> None:
        self._reader.close()
        self.error, self.behind, self._suspended, self.last = error, False, False, None

    def _piece(self, batch: Batch) -> Piece:
        missing, names = batch.names == NO_NAME, batch.names
        if missing.any():
            names = np.where(missing, running_names(batch, self._running_name), names)
        return Piece(batch, self.count, names)

    def pieces(self) -> Iterator[Piece]:
        """The whole records that have not been read yet. A later call goes on where the caller left off."""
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
