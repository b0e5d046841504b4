"""The packing of folders and files into one tar.xz, whose bytes depend only on their names and contents."""

import hashlib
import io
import lzma
import os
import re
import stat
import tarfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..base.errors import InputError, ParameterError
from ..base.events import Listener
from ..base.text import folded, printable, some_of
from .assumptions import MOST_BYTES

_DATE = 946_684_800  # 1 January 2000. Dates are not kept, and some programs complain of one in 1970.
# A larger dictionary would cost far more memory, and seldom gain on an archive of the allowed size.
_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 9, "dict_size": 16 << 20}]
# Windows allows no name with one of these signs, with a dot or a space at its end, or that is a device's.
_NOT_ON_WINDOWS = re.compile(r'[<>:"\\|?*\0-\37]|[. ]$|^(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9])(\.|$)', re.IGNORECASE)


class Packed(NamedTuple):
    """An archive, with a record of each file in it and of each thing that was left out."""

    content: bytes
    files: list[dict[str, Any]]
    left_out: list[dict[str, str]]


def _cannot_read(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot read {printable(str(path))}: {error.strerror or error}; check the path and its permissions"
    )


def _lies_plainly_in(folder: Path, path: Path) -> bool:
    """Tell whether a path under a folder exists, and no link lies on the way from the folder to it."""
    return os.path.exists(path) and os.path.realpath(path) == str(os.path.realpath(folder) / path.relative_to(folder))


def absolute(path: str) -> Path:
    """Return the absolute form of a given path. It keeps the name of a link, unless a later `..` leads on from that."""
    if not path:
        raise ParameterError("a path to store is empty; give a folder or a file, or . for this folder")
    parts = Path(path).absolute().parts
    last = max((at + 1 for at, part in enumerate(parts) if part == os.pardir), default=1)
    return Path(os.path.realpath(Path(*parts[:last])), *parts[last:])


def _top_names(paths: Sequence[str]) -> dict[str, Path]:
    """Name each given path in the archive. Namesakes keep as many of their folders as it takes to tell them apart."""
    given = set(map(absolute, paths))
    places = sorted(
        place
        for place in given
        if not any(_lies_plainly_in(outer, place) for outer in given.intersection(place.parents))
    )
    depths = dict.fromkeys(places, 1)
    while True:
        names = {place: place.parts[1:][-depths[place] :] or ("root",) for place in places}
        by_top = defaultdict(set)  # Paths may share a top name only if it stands for one folder.
        for place, name in names.items():
            by_top[name[0]].add(place.parts[: len(place.parts) - len(name)])
        clashing = [
            place for place, name in names.items() if len(by_top[name[0]]) > 1 and len(name) < len(place.parts) - 1
        ]
        if not clashing:
            return dict(sorted(("/".join(name), place) for place, name in names.items()))
        for place in clashing:
            depths[place] += 1


def _walk(name: str, path: Path, without: str) -> Iterator[tuple[str, Path, os.stat_result]]:
    """Yield the name, path and status of `path` and of all that lies under it, in order. No link is followed."""
    waiting = [(name, path)]
    while waiting:
        name, path = waiting.pop()
        try:
            status = path.lstat()
            children = sorted(os.listdir(path), key=os.fsencode, reverse=True) if stat.S_ISDIR(status.st_mode) else []
        except OSError as error:
            raise _cannot_read(path, error) from None
        if str(path) != without:
            yield name, path, status
            waiting += [(f"{name}/{child}", path / child) for child in children]


class _Reader:
    """A file on its way into the archive. It keeps the file's digest, and stops when the archive grows too large."""

    def __init__(self, file: IO[bytes], archive: io.BytesIO, listener: Listener) -> None:
        self.digest, self._file, self._archive, self._listener = hashlib.sha256(), file, archive, listener

    def read(self, size: int = -1) -> bytes:
        _check_size(self._archive)
        piece = self._file.read(size)
        self.digest.update(piece)
        self._listener.advance(len(piece))
        return piece


def _check_size(archive: io.BytesIO) -> None:
    if archive.tell() > MOST_BYTES:
        raise InputError(
            f"these files pack to over {MOST_BYTES // 10**6} MB, which is the limit of `gcdna order`; make several "
            "orders, each for a tube of its own, or use tar with `gcdna plan` and `gcdna encode`"
        )


def _add_file(
    tar: tarfile.TarFile, member: tarfile.TarInfo, path: Path, archive: io.BytesIO, listener: Listener
) -> str:
    """Add a regular file, and return its SHA-256."""
    try:
        with open(path, "rb") as file:
            reader = _Reader(file, archive, listener)
            tar.addfile(member, reader)
            if file.read(1):
                raise InputError(f"{printable(str(path))} grew while it was read; wait until it is written")
    except OSError as error:
        raise _cannot_read(path, error) from None
    return reader.digest.hexdigest()


def _what_is(path: Path, status: os.stat_result) -> str:
    return f"a link to {os.readlink(path)}" if stat.S_ISLNK(status.st_mode) else "a pipe, socket or device"


def _warn(packed: Packed, members: list[str], listener: Listener) -> None:
    if packed.left_out:
        names = some_of([printable(f"{each['path']} ({each['is']})") for each in packed.left_out])
        listener.warn(f"links and special files are not stored: {names}. To store what a link points to, name that too")
    counts = Counter(map(folded, members))
    if alike := [printable(name) for name in members if counts[folded(name)] > 1]:
        listener.warn(f"Windows and macOS take these names for one, and will not unpack them apart: {some_of(alike)}")
    if barred := [printable(name) for name in members if _NOT_ON_WINDOWS.search(name.rpartition("/")[2])]:
        listener.warn(f"Windows does not allow these names, and will change them or not unpack them: {some_of(barred)}")


def pack(paths: Sequence[str], without: str, listener: Listener) -> Packed:
    """Pack files and folders, apart from the folder `without`. Owners and dates are not kept.

    A link that is among `paths` is followed, with a warning. Any other is left out, as special files are.
    """
    listener.stage("packing", None, "bytes")
    archive, files, left_out, seen = io.BytesIO(), list[dict[str, Any]](), list[dict[str, str]](), set[str]()
    with (
        lzma.open(archive, "wb", filters=_FILTERS) as compressed,
        tarfile.open(fileobj=compressed, mode="w", format=tarfile.PAX_FORMAT, encoding="utf-8") as tar,
    ):
        for top_name, top in _top_names(paths).items():
            if top.is_symlink():
                listener.warn(
                    printable(f"{top} is a link to {os.readlink(top)}, which is stored under the link's name")
                )
            for name, path, status in _walk(top_name, Path(os.path.realpath(top)), os.path.realpath(without)):
                if name in seen:
                    continue
                seen.add(name)
                member = tarfile.TarInfo(name)
                member.mtime, member.mode = _DATE, 0o755 if status.st_mode & stat.S_IXUSR else 0o644
                if stat.S_ISDIR(status.st_mode):
                    member.type = tarfile.DIRTYPE
                    tar.addfile(member)
                elif stat.S_ISREG(status.st_mode):
                    member.size = status.st_size
                    digest = _add_file(tar, member, path, archive, listener)
                    files.append({"path": name, "bytes": member.size, "sha256": digest})
                else:
                    left_out.append({"path": name, "is": _what_is(path, status)})
        members = tar.getnames()
    _check_size(archive)
    packed = Packed(archive.getvalue(), files, left_out)
    _warn(packed, members, listener)
    if not files:
        raise InputError("there is no file to store; check the path")
    return packed
