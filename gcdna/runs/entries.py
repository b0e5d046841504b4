"""Turning the files, folders and stdin that the user names into entries that can be opened.

A file that cannot be read, such as a dead link, is an entry too. Opening it raises the error that names it.
"""

import errno
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import IO

from ..base.errors import InputError
from ..base.text import printable
from .forms import PastLimit, Unreadable

STDIN = "-"
# Providers nest two archives at most, and reads expand some 5 times, or 50 if they are sorted and deep.
MOST_NESTING, MOST_EXPANSION = 4, 200
FREE_BYTES = 256 << 20  # Up to this unpacked size, any expansion is allowed.
MOST_MEMBERS = 1_000_000  # files in one archive, those of nested archives included
_WAY_OUT = "no sequencing run does that; if you trust it, unpack it yourself and give the folder"


class Meter:
    """A count of the bytes and members that come out of one archive, which raises `PastLimit` if they are too many."""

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
    """A file that can be opened: one on disk, stdin, a member of an archive, or a caller's stream."""

    name: str  # for messages
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    once: bool = False  # It cannot be opened again, as with a pipe or a member of a tar.
    found: bool = False  # It was found in a folder or an archive, and not named by the user.
    depth: int = 0  # the number of archives around it
    meter: Meter | None = None
    chunk_bytes: int | None = None  # If less than the usual is to be taken from it at a time, this says how much.
    path: str | None = None  # of a regular file, which another process could open too


def _cannot_read(name: str, error: OSError) -> InputError:
    return Unreadable(f"cannot read {name}: {error.strerror or error}; check the path")


@contextmanager
def reading(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """Turn an `OSError` in the block into an `Unreadable` that names the file."""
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


def file_chunks(path: str) -> Iterator[bytes]:
    """Yield the bytes of a file that is to be stored."""
    if is_folder(path):
        raise InputError(
            f"{shown(path)} is a folder; use `gcdna order`, or pack it first, as in: tar c FOLDER | gcdna encode"
        )
    with open_input(path) as stream:
        yield from iter(lambda: stream.read(1 << 20), b"")


def shown(path: str | Entry) -> str:
    """Return the name by which messages call a path."""
    if isinstance(path, Entry):
        return path.name
    return "the input" if path == STDIN else printable(path)


def is_hidden(name: str) -> bool:
    """Tell whether a name is hidden. That includes the `._` files of macOS, and the folder in which it zips them."""
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def is_folder(path: str) -> bool:
    return path != STDIN and os.path.isdir(path)


def files_in(path: str, hidden: bool = False) -> list[str]:
    """List the files in and under a folder, and then the folders that cannot be listed.

    Hidden names are left out unless `hidden` is set. A path that is no folder gives just itself.
    """
    if not is_folder(path):
        return [path]
    found, visited, errors = [], set(), list[OSError]()
    for folder, subfolders, names in os.walk(path, followlinks=True, onerror=errors.append):
        real_path = os.path.realpath(folder)
        if real_path in visited:
            subfolders.clear()
            continue
        visited.add(real_path)
        subfolders[:] = sorted(name for name in subfolders if hidden or not is_hidden(name))
        found += [os.path.join(folder, name) for name in sorted(names) if hidden or not is_hidden(name)]
    return found + [error.filename for error in errors]


def special_file(name: str) -> Unreadable:
    return Unreadable(f"{name} is a pipe, socket or device; if reads come from it, give its own path")


def _open_found(path: str) -> AbstractContextManager[IO[bytes]]:
    """Open a file that was found in a folder, but only a regular one, since a pipe or a device may never end."""
    name = shown(path)
    try:
        mode = os.stat(path).st_mode
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise Unreadable(f"{name} is a link that leads in a circle; point it at its file") from None
        if error.errno in (errno.ENOENT, errno.ENOTDIR) and os.path.islink(path):
            raise Unreadable(f"{name} is a link that leads nowhere; restore or mount what it points to") from None
        raise _cannot_read(name, error) from None
    if stat.S_ISDIR(mode):
        raise Unreadable(f"{name} is a folder that cannot be listed; check its permissions and its disk")
    if not stat.S_ISREG(mode):
        raise special_file(name)
    return open_input(path)


def is_pipe(path: str) -> bool:
    """Tell whether a path is anything but a regular file, and so may not be readable twice."""
    try:
        return not stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode if path == STDIN else os.stat(path).st_mode)
    except (OSError, ValueError):
        return False


def has_a_writer(stream: IO[bytes]) -> bool:
    """Tell whether a stream is a pipe or a socket. On Windows a pipe claims to be seekable, so only its mode tells."""
    mode = os.fstat(stream.fileno()).st_mode
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def file_entry(path: str, found: bool) -> Entry:
    """Make the entry of a path, which was `found` in a folder or else named by the user."""
    if found:
        return Entry(shown(path), partial(_open_found, path), found=True, path=path if os.path.isfile(path) else None)
    once = path == STDIN or is_pipe(path)
    return Entry(shown(path), partial(open_input, path), once, path=None if once else path)


def is_zip(head: bytes) -> bool:
    return head[:4] in (b"PK\3\4", b"PK\5\6")
