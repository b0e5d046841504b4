"""What the user names, as entries that can be opened: files, stdin, the files of a folder, an archive's members.

Nothing is unpacked to disk by name. A zip that arrives as a stream is copied to an unnamed temporary file, since
its index is at its end.
"""

import io
import os
import shutil
import stat
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import IO

from ..errors import InputError
from ..spool import temporary_space_error
from ..text import printable
from .forms import PastLimit, Unreadable, Unsupported
from .streams import Source

STDIN = "-"
# Providers nest two archives at most, and reads expand some 5 times, or 50 if they are sorted and deep.
MOST_NESTING, MOST_EXPANSION, FREE_BYTES, MOST_MEMBERS = 4, 200, 256 << 20, 1_000_000
_TAR_BLOCK, _TAR_BUFFER = 512, 1 << 16
_WAY_OUT = "no sequencing run does that; if you trust it, unpack it yourself and give the folder"


class Meter:
    """Counts what comes out of one file, through all its layers and archives."""

    def __init__(self, name: str, packed_bytes: Callable[[], int]) -> None:
        self._name, self._packed_bytes = name, packed_bytes
        self._bytes = self._members = 0

    def check(self, unpacked: int) -> None:
        if unpacked > FREE_BYTES and unpacked > MOST_EXPANSION * self._packed_bytes():
            raise PastLimit(f"{self._name} expands to over {MOST_EXPANSION} times its size; {_WAY_OUT}")

    def add_bytes(self, count: int) -> None:
        self._bytes += count
        self.check(self._bytes)

    def add_member(self, depth: int) -> None:
        self._members += 1
        if depth > MOST_NESTING:
            raise PastLimit(f"{self._name} nests archives more than {MOST_NESTING} deep; {_WAY_OUT}")
        if self._members > MOST_MEMBERS:
            raise PastLimit(f"{self._name} holds over {MOST_MEMBERS:,} files; {_WAY_OUT}")


@dataclass(frozen=True)
class Entry:
    name: str  # for messages
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    once: bool = False  # it cannot be opened again: a pipe, or a member of a tar
    found: bool = False  # in a folder or an archive, not named by the user
    depth: int = 0  # of the archives around it
    meter: Meter | None = None


def _cannot_read(name: str, error: OSError) -> InputError:
    return Unreadable(f"cannot read {name}: {error.strerror or error}; check the path")


@contextmanager
def reading(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    try:
        yield stream
    except OSError as error:
        raise _cannot_read(name, error) from None


@contextmanager
def open_input(path: str) -> Iterator[IO[bytes]]:
    try:
        opened = nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb")
    except OSError as error:
        raise _cannot_read(shown(path), error) from None
    with opened as stream, reading(stream, shown(path)):
        yield stream


def shown(path: str) -> str:
    return "the input" if path == STDIN else printable(path)


def _is_hidden(name: str) -> bool:
    """This takes in a Mac's `._` files, and the folder in which it zips them."""
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def files_in(path: str) -> list[str]:
    """The files that are read for `path`: the regular, visible files in and under a folder, or else itself."""
    if path == STDIN or not os.path.isdir(path):
        return [path]
    found, visited = [], set()
    for folder, subfolders, names in os.walk(path, followlinks=True):
        place = os.path.realpath(folder)
        if place in visited:
            subfolders.clear()
            continue
        visited.add(place)
        subfolders[:] = sorted(name for name in subfolders if not _is_hidden(name))
        found += [os.path.join(folder, name) for name in sorted(names) if not _is_hidden(name)]
    return [file for file in found if os.path.isfile(file)]


def is_pipe(path: str) -> bool:
    try:
        return not stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode if path == STDIN else os.stat(path).st_mode)
    except (OSError, ValueError):
        return False


def file_entry(path: str, found: bool) -> Entry:
    once = path == STDIN or (not found and is_pipe(path))
    return Entry(shown(path), partial(open_input, path), once, found)


def is_tar(head: bytes) -> bool:
    """By the magic of POSIX and GNU, or else by the checksum of an old header."""
    if len(head) < _TAR_BLOCK or 0 not in head[:_TAR_BLOCK]:
        return False
    try:
        tarfile.TarInfo.frombuf(head[:_TAR_BLOCK], "utf-8", "replace")
    except (tarfile.TarError, ValueError):
        return False
    return True


def is_zip(head: bytes) -> bool:
    return head[:4] in (b"PK\3\4", b"PK\5\6")


def _member(archive: Entry, path: str, opener: Callable[[], IO[bytes] | None], once: bool) -> Entry | None:
    assert archive.meter is not None
    archive.meter.add_member(archive.depth + 1)
    if any(map(_is_hidden, path.replace("\\", "/").split("/"))):
        return None
    name = f"{archive.name}/{printable(path)[-200:]}"

    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        try:
            stream = opener()
        except (NotImplementedError, RuntimeError):
            raise Unsupported(f"{name} is encrypted, or packed by a rare method; unpack it: 7z x FILE") from None
        except (zipfile.BadZipFile, OSError, ValueError, OverflowError) as error:
            raise InputError(f"{name} is damaged ({error!r:.80}); get a new copy") from None
        with stream or io.BytesIO() as member:
            yield member

    return Entry(name, opened, once, True, archive.depth + 1, archive.meter)


def tar_members(archive: Entry, source: Source) -> Iterator[Entry]:
    """Each must be read before the next is asked for."""
    try:
        with tarfile.open(fileobj=source, mode="r|", bufsize=_TAR_BUFFER, ignore_zeros=False) as tar:
            while (info := tar.next()) is not None:
                tar.members.clear()  # type: ignore[attr-defined]  # It would keep every header.
                opener = partial(tar.extractfile, info)
                if (entry := _member(archive, info.name, opener, True)) and info.isfile():
                    yield entry
    except (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError) as error:
        raise InputError(f"{archive.name} is damaged or cut short ({error!r:.80}); get a new copy") from None


@contextmanager
def seekable(stream: IO[bytes], source: Source, direct: bool) -> Iterator[IO[bytes]]:
    """All of `source`. If it is `direct`, then it is nothing but `stream`."""
    if direct and stream.seekable():
        stream.seek(0)
        yield stream
        return
    try:
        copy = tempfile.TemporaryFile()
    except OSError as error:
        raise temporary_space_error(error) from None
    with copy:
        try:
            shutil.copyfileobj(source, copy)
            copy.seek(0)
        except OSError as error:
            raise temporary_space_error(error) from None
        yield copy


def open_zip(archive: Entry, stream: IO[bytes]) -> zipfile.ZipFile:
    try:
        opened = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError, OverflowError):
        raise InputError(
            f"{archive.name} is a damaged or cut zip; get a new copy, or mend it: zip -FF FILE --out mended.zip"
        ) from None
    assert archive.meter is not None
    archive.meter.check(sum(info.file_size for info in opened.infolist()))
    return opened


def zip_members(archive: Entry, opened: zipfile.ZipFile) -> list[Entry]:
    infos = sorted(
        (info for info in opened.infolist() if info.filename and not info.is_dir()), key=lambda info: info.filename
    )
    entries = (_member(archive, info.filename, partial(opened.open, info), False) for info in infos)
    return list(filter(None, entries))
