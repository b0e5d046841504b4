"""Turning the members of a tar or a zip into entries.

Nothing is unpacked to disk under its name. Members in hidden folders are left out, unless all members lie in one: only
those in the fewest hidden folders are read. A link that leads to a file which is read anyway loses nothing. Any other
link, and a read file that is left out as hidden, becomes an entry that raises an error when it is opened.

The file has the handling of paths and links first, then tars and then zips. A tar is read as a stream. A zip that
arrives as a stream is copied to an unnamed temporary file, since its index is at its end.
"""

import io
import shutil
import stat
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, NoReturn

from ..base.errors import InputError
from ..base.spool import temporary_space_error
from ..base.text import printable
from .entries import Entry, is_hidden, special_file
from .forms import Unreadable, Unsupported, has_name_of_run_data
from .streams import Source

_MOST_HOPS = 40  # Linux calls a longer chain of links a loop.
_LONGEST_PATH = 4096  # Linux allows no longer target for a link.
_SHOWN_LETTERS = 200  # Messages show only so much of the end of a member's path.
_TAR_BLOCK, _TAR_BUFFER = 512, 1 << 16  # bytes of a header, and bytes read at a time
_TAR_ERRORS = (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError)


def _components(path: str) -> list[str]:
    return [component for component in path.replace("\\", "/").split("/") if component not in ("", ".")]


class _Links:
    """The links in an archive and the files that are read from it, to find the links that lead to none of those."""

    def __init__(self) -> None:
        self._read: set[str] = {""}  # the files that are read, and the folders around them
        self._targets: dict[str, list[str] | None] = {}  # by link: its target from the top; None if absolute

    def add_file(self, path: str) -> None:
        place = "/".join(_components(path))
        while place not in self._read:
            self._read.add(place)
            place = place.rpartition("/")[0]

    def add_link(self, path: str, target: str, from_top: bool = False) -> None:
        """Note a link. A hard link names its target `from_top` of the archive, a symbolic link from its own folder."""
        components = _components(path)
        start = [] if from_top else components[:-1]
        is_absolute = target.startswith("/") and not from_top
        self._targets["/".join(components)] = None if is_absolute else start + _components(target)

    def _leads_to_what_is_read(self, path: str) -> bool:
        resolved, pending, hops = list[str](), _components(path), 0
        while pending:
            component = pending.pop(0)
            if component == ".." and resolved and resolved[-1] != "..":
                resolved.pop()
            else:
                resolved.append(component)
            if (place := "/".join(resolved)) in self._targets:
                target, hops = self._targets[place], hops + 1
                if target is None or hops > _MOST_HOPS:
                    return False
                resolved, pending = [], target + pending
        return "/".join(resolved) in self._read

    def dead(self) -> Iterator[str]:
        """Yield the paths of the links that lead to no file or folder that is read."""
        return (path for path in self._targets if not self._leads_to_what_is_read(path))


def is_tar(head: bytes) -> bool:
    """Tell whether `head` starts with a tar header whose checksum is right."""
    if len(head) < _TAR_BLOCK or 0 not in head[:_TAR_BLOCK]:
        return False
    try:
        tarfile.TarInfo.frombuf(head[:_TAR_BLOCK], "utf-8", "replace")
    except (tarfile.TarError, ValueError):
        return False
    return True


def _is_litter(path: str) -> bool:
    """Tell whether a member is a hidden file or macOS metadata. Such members are never read."""
    components = _components(path)
    return not components or is_hidden(components[-1]) or "__MACOSX" in components


def _hidden_folders(path: str) -> int:
    return sum(map(is_hidden, _components(path)[:-1]))


def _member_name(archive: Entry, path: str) -> str:
    return f"{archive.name}/{printable(path)[-_SHOWN_LETTERS:]}"


def _member(archive: Entry, path: str, opener: Callable[[], IO[bytes] | None], once: bool) -> Entry:
    """Make the entry of a member. `once` says that `opener` can be called only once."""
    name = _member_name(archive, path)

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


def _unreadable(archive: Entry, path: str, error: Unreadable) -> Entry:
    """Make an entry that raises `error` when it is opened."""

    def refuse() -> NoReturn:
        raise error

    return _member(archive, path, refuse, False)


def _dead_links(archive: Entry, links: _Links, most_hidden: int | None) -> Iterator[Entry]:
    """Yield an unreadable entry for each dead link that lies in at most `most_hidden` hidden folders."""
    for path in links.dead():
        if not _is_litter(path) and (most_hidden is None or _hidden_folders(path) <= most_hidden):
            problem = "is a link to nothing that is read from the archive; pack the file itself, as tar -h does"
            yield _unreadable(archive, path, Unreadable(f"{_member_name(archive, path)} {problem}"))


def _left_hidden(archive: Entry, paths: Iterable[str], most_hidden: int | None) -> Iterator[Entry]:
    """Yield an unreadable entry for the first of these read files that was left out as hidden, if any was."""
    if path := next((path for path in paths if _hidden_folders(path) > (most_hidden or 0)), None):
        problem = "lies in a hidden folder, and so was not read; unpack the archive, and give that folder"
        yield _unreadable(archive, path, Unreadable(f"{_member_name(archive, path)} {problem}"))


class _FileSlice(io.RawIOBase):
    """A stream of the bytes from `start` up to `stop` of a file."""

    def __init__(self, file: IO[bytes], start: int, stop: int) -> None:
        self._file, self._at, self._stop = file, start, stop

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._at)
        data = self._file.read(min(len(buffer), self._stop - self._at))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


class _Tar:
    """A reader of one tar's members.

    A tar shows only at its end whether all of it is hidden. Until then, hidden members wait in a temporary file.
    """

    def __init__(self, archive: Entry, cleanup: ExitStack) -> None:
        self._archive, self._cleanup = archive, cleanup
        self._links, self._waiting = _Links(), list[tuple[str, Entry]]()
        self._fewest_hidden: int | None = None
        self._hidden_reads: dict[int, str] = {}  # one hidden read file for each number of hidden folders above it
        self._store: IO[bytes] | None = None

    def _put_aside(self, path: str, member: IO[bytes] | None) -> Entry:
        """Copy a hidden member to the temporary file, and return an entry that reads it from there."""
        assert self._archive.meter is not None and member is not None
        try:
            store = self._store = self._store or self._cleanup.enter_context(tempfile.TemporaryFile())
            start, source = store.tell(), Source(member, fragile=True)
            source.meter = self._archive.meter.add_bytes
            shutil.copyfileobj(source, store)
            store.flush()
        except OSError as error:
            raise temporary_space_error(error) from None
        file_slice = _FileSlice(store, start, store.tell())
        return _member(self._archive, path, lambda: io.BufferedReader(file_slice), True)

    def _entries_of(self, tar: tarfile.TarFile, info: tarfile.TarInfo) -> Iterator[Entry]:
        """Yield the entry of one member, unless it lies in a hidden folder and so must wait or be left out."""
        path, hidden = info.name, _hidden_folders(info.name)
        if hidden and has_name_of_run_data(path):
            self._hidden_reads.setdefault(hidden, path)
        if self._fewest_hidden is not None and hidden > self._fewest_hidden:
            return
        if info.isdev():
            yield _unreadable(self._archive, path, special_file(_member_name(self._archive, path)))
            return
        if hidden != self._fewest_hidden:
            self._fewest_hidden, self._waiting = hidden, []
        if hidden:
            self._waiting.append((path, self._put_aside(path, tar.extractfile(info))))
        else:
            self._links.add_file(path)
            yield _member(self._archive, path, partial(tar.extractfile, info), True)

    def members(self, tar: tarfile.TarFile) -> Iterator[Entry]:
        """Yield the entries that can be read as the tar streams by."""
        assert self._archive.meter is not None
        while (info := tar.next()) is not None:
            tar.members.clear()  # type: ignore[attr-defined]  # tarfile would keep every header.
            self._archive.meter.add_member(self._archive.depth + 1)
            if info.issym() or info.islnk():
                self._links.add_link(info.name, info.linkname, from_top=info.islnk())
            elif (info.isfile() or info.isdev()) and not _is_litter(info.name):
                yield from self._entries_of(tar, info)

    def last_members(self) -> Iterator[Entry]:
        """Yield the hidden members that waited, and the entries that report dead links and hidden reads."""
        for path, entry in self._waiting:
            self._links.add_file(path)
            yield entry
        yield from _dead_links(self._archive, self._links, self._fewest_hidden)
        yield from _left_hidden(self._archive, self._hidden_reads.values(), self._fewest_hidden)


def _check_end(archive: Entry, rest: Any) -> None:
    """Raise an error if anything but zeros follows the point at which tarfile stopped.

    tarfile takes a damaged header for the end, and also the padding between two tars that were joined.
    """
    while piece := rest.read(_TAR_BUFFER):
        if piece.strip(b"\0"):
            raise InputError(f"{archive.name} goes on after a gap or a damaged header; unpack it: tar -xif FILE")


def tar_members(archive: Entry, source: Source) -> Iterator[Entry]:
    """Yield an entry for each member of a tar. The caller must read each before it asks for the next."""
    with ExitStack() as cleanup:
        reader, damage = _Tar(archive, cleanup), None
        try:
            tar = cleanup.enter_context(tarfile.open(fileobj=source, mode="r|", bufsize=_TAR_BUFFER))
            yield from reader.members(tar)
        except _TAR_ERRORS as error:
            damage = InputError(f"{archive.name} is damaged or cut short ({error!r:.80}); get a new copy")
        yield from reader.last_members()
        if damage is not None:
            raise damage
        _check_end(archive, tar.fileobj)


@contextmanager
def seekable(stream: IO[bytes], source: Source, direct: bool) -> Iterator[IO[bytes]]:
    """Provide the content of `source` as a seekable file, which may be a temporary copy.

    `direct` says that `source` gives just the bytes of `stream`, so that a seekable `stream` needs no copy.
    """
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
    """Open a zip, and refuse it if it is damaged or its members' stated sizes are past the limit."""
    try:
        opened = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError, OverflowError):
        raise InputError(
            f"{archive.name} is a damaged or cut zip; get a new copy, or mend it: zip -FF FILE --out mended.zip"
        ) from None
    assert archive.meter is not None
    archive.meter.check(sum(info.file_size for info in opened.infolist()))
    return opened


def _link_target(opened: zipfile.ZipFile, info: zipfile.ZipInfo) -> str:
    """Return a link's target, which is its content. A link that cannot be read counts as leaving the archive."""
    try:
        with opened.open(info) as link:
            return link.read(_LONGEST_PATH).decode(errors="replace")
    except Exception:  # Each decompressor has error types of its own.
        return "/"


def zip_members(archive: Entry, opened: zipfile.ZipFile) -> list[Entry]:
    """Return the entries of a zip: those that report dead links and hidden reads, then the files by name."""
    assert archive.meter is not None
    links, files = _Links(), []
    for info in sorted(opened.infolist(), key=lambda info: info.filename):
        if not info.filename or info.is_dir():
            continue
        archive.meter.add_member(archive.depth + 1)
        if stat.S_IFMT(info.external_attr >> 16) == stat.S_IFLNK:
            links.add_link(info.filename, _link_target(opened, info))
        elif not _is_litter(info.filename):
            files.append(info)
    fewest_hidden = min((_hidden_folders(info.filename) for info in files), default=None)
    entries = []
    for info in files:
        if _hidden_folders(info.filename) == fewest_hidden:
            links.add_file(info.filename)
            entries.append(_member(archive, info.filename, partial(opened.open, info), False))
    read_files = (info.filename for info in files if has_name_of_run_data(info.filename))
    return [*_dead_links(archive, links, fewest_hidden), *_left_hidden(archive, read_files, fewest_hidden), *entries]
