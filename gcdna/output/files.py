"""Output to stdout, or to a file that appears whole or not at all.

A file is first written as a *draft*: a hidden file beside the target, which gets the target's name once it is complete.
"""

import errno
import os
import shutil
import stat
import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..base.errors import GcdnaError, ParameterError
from .suffixes import compression_of

_drafts: dict[Path, IO[bytes] | None] = {}  # the unfinished drafts, each with its stream once that is open
_draft_folders: set[Path] = set()
# With these errors a file system says that it cannot sync. Any other means that the data did not reach the disk.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)
_WINDOWS = sys.platform == "win32"


def is_stdout(path: str | None) -> bool:
    return path in (None, "-")


def check_targets(*paths: str | None, inputs: Sequence[str] | None = None) -> None:
    """Refuse, before the work starts, any output that cannot be written or would destroy an input or another output.

    A path is "-" for stdout, and None for an output that is not wanted. Empty `inputs` mean stdin.
    """
    taken, sources = [], () if inputs is None else inputs or ["-"]
    for path in (path for path in paths if path is not None):
        identity = _identity(path, sys.stdout)
        if identity in taken:
            raise ParameterError("two outputs cannot go to the same place; give each a path of its own")
        taken.append(identity)
        if not is_stdout(path):
            _check_writable(path)
            if os.path.isfile(path) and any(_is_input(path, identity, source) for source in sources):
                raise ParameterError(f"{path} is also an input, and would be lost; choose another name")


def _identity(path: str, standard: IO[str]) -> Hashable:
    """Return a value that identifies the file at `path`, however that is spelled. "-" means the stream `standard`."""
    try:
        status = os.fstat(standard.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return os.path.realpath(path)
    if stat.S_ISCHR(status.st_mode):  # A terminal or the null device loses nothing by being named twice.
        return path if path == "-" else object()
    return status.st_dev, status.st_ino


def _is_link_loop(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        return error.errno == errno.ELOOP
    return False


def _link_loop(path: str) -> ParameterError:
    return ParameterError(f"cannot write {path}: a link there leads in a circle; remove it, or choose another name")


def _check_writable(path: str) -> None:
    if _is_link_loop(path):
        raise _link_loop(path)
    is_dead_link = os.path.islink(path) and not os.path.exists(path)
    target = Path(os.path.realpath(path) if is_dead_link else path)
    if target.is_dir() or not target.parent.is_dir():
        raise ParameterError(f"cannot write {path}: give the path of a file in a folder that exists")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ParameterError(f"cannot write {path}: permission denied; choose another place")


def check_folder(path: str) -> None:
    """Refuse a path that cannot be a writable folder. The folder need not exist yet."""
    if _is_link_loop(path):
        raise _link_loop(path)
    nearest = next(
        ancestor for ancestor in (Path(path).absolute(), *Path(path).absolute().parents) if os.path.lexists(ancestor)
    )
    if not path or not nearest.is_dir():
        raise ParameterError(f"cannot write into {path}: it is not a folder; choose another")
    if not os.access(nearest, os.W_OK):
        raise ParameterError(f"cannot write into {path}: permission denied; choose another place")


def _is_input(path: str, identity: Hashable, source: str) -> bool:
    """Tell whether the output `path`, which has this `identity`, is the input `source` or lies among its files.

    In an input folder only a run's data counts, so that a result there can be written again.
    """
    from ..runs.entries import file_entry, files_in, is_folder
    from ..runs.kinds import may_hold_run_data

    if not is_folder(source):
        return _identity(source, sys.stdin) == identity
    names = [file for file in files_in(source, hidden=True) if _identity(file, sys.stdin) == identity]
    if Path(os.path.realpath(path)).is_relative_to(os.path.realpath(source)):  # Its folder may allow no listing.
        names = names or [path]
    return any(may_hold_run_data(file_entry(name, found=True)) for name in names)


@contextmanager
def open_output(path: str | None) -> Iterator[IO[bytes]]:
    """Open stdout, a device or a file for bytes. A file is replaced only if the block ends without an error."""
    try:
        if path is None or is_stdout(path):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe cannot be replaced.
            with open(path, "wb") as stream:
                yield stream
        elif _is_link_loop(path):
            raise _link_loop(path)
        else:
            with _replacing(Path(os.path.realpath(path))) as stream:
                yield stream
    except OSError as error:
        if is_closed_pipe(error):
            raise BrokenPipeError from None
        raise cannot_write("the output" if is_stdout(path) else str(path), error) from None


def is_closed_pipe(error: OSError) -> bool:
    """Tell whether an error means that the reader of a pipe has closed it.

    Windows reports a closed pipe as an invalid argument. But such an error that names a file is about that name.
    """
    return isinstance(error, BrokenPipeError) or (_WINDOWS and error.errno == errno.EINVAL and error.filename is None)


def cannot_write(name: str, error: OSError) -> GcdnaError:
    return GcdnaError(
        f"cannot write {name}: {error.strerror or error}; free some space, or write elsewhere", cause="cannot_write"
    )


@contextmanager
def _draft_beside(target: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    """Open a draft in the target's folder, and remove the draft at the end unless it has been renamed."""
    draft = target.with_name(f".{target.name[:48]}.{os.urandom(4).hex()}.part")
    _drafts[draft] = None
    try:
        with open(draft, "xb") as stream:
            _drafts[draft] = stream
            yield draft, stream
    finally:
        _remove(draft)


def _sync_and_close(stream: IO[bytes]) -> None:
    """Put a draft's data on the disk, and close it.

    If the draft were renamed first, a power cut could leave the target's name on an empty file.
    """
    stream.flush()
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    stream.close()


def _spelled_for_system(path: str) -> str:
    """Return the path with its file name in UTF-8, if that name from a pool has letters that the locale lacks."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        folder, name = os.path.split(path)
        return os.path.join(folder, os.fsdecode(name.encode(errors="replace")))
    return path


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    with _draft_beside(target) as (draft, stream):
        if target.exists():
            shutil.copymode(target, draft)
        yield stream
        _sync_and_close(stream)
        draft.replace(target)


def write_new(path: str, chunks: Iterable[memoryview]) -> bool:
    """Write a new file, and create its folder. Return False if anything has that name already, even a broken link."""
    path = _spelled_for_system(path)
    if os.path.lexists(path):
        return False
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with _draft_beside(Path(path)) as (draft, stream):
            stream.writelines(chunks)
            _sync_and_close(stream)
            try:
                os.link(draft, path)  # Unlike a rename, this fails if the name was taken meanwhile.
            except OSError:  # It may also be that the file system has no links.
                if os.path.lexists(path):
                    return False
                draft.rename(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    return True


def check_new_folder(path: str) -> None:
    """Refuse a path that cannot be a writable folder, or one that holds anything."""
    check_folder(path)
    with suppress(OSError):
        if os.listdir(path):
            raise ParameterError(f"{path} is not empty, and an earlier order must not be lost; choose a new folder")


def write_folder(path: str, files: Mapping[str, bytes]) -> None:
    """Write files into a new or empty folder: all of them, or none.

    They are written into a hidden folder beside it, which then takes its place. An existing folder may be in use, so
    there the hidden one lies inside, and the files move out of it at the end.
    """
    target = Path(os.path.realpath(path))
    exists = target.is_dir()
    draft = (target if exists else target.parent) / f".{target.name[:48]}.{os.urandom(4).hex()}.part"
    _draft_folders.add(draft)
    try:
        draft.mkdir(parents=True)
        for name, content in files.items():
            with open(draft / name, "xb") as stream:
                stream.write(content)
                _sync_and_close(stream)
        if not exists:
            draft.rename(target)
        elif os.listdir(target) != [draft.name]:
            raise OSError(errno.ENOTEMPTY, os.strerror(errno.ENOTEMPTY))
        else:
            for name in files:
                (draft / name).rename(target / name)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        _draft_folders.discard(draft)


def has_content(path: str, chunks: Iterable[memoryview], size: int) -> bool:
    """Tell whether `path` is a regular file, and not a link, that holds exactly these bytes."""
    path = _spelled_for_system(path)
    try:
        if os.path.islink(path) or not os.path.isfile(path) or os.path.getsize(path) != size:
            return False
        with open(path, "rb") as stream:
            return all(stream.read(len(chunk)) == chunk for chunk in chunks)
    except OSError:
        return False


def _remove(draft: Path) -> None:
    """Close and delete a draft.

    Windows cannot delete an open file. The close bypasses the buffer, since a signal may come in the middle of a write.
    """
    stream = _drafts.pop(draft, None)
    with suppress(OSError):
        if stream is not None:
            stream.raw.close()  # type: ignore[attr-defined]
    with suppress(OSError):
        draft.unlink()


def remove_drafts() -> None:
    for draft in list(_drafts):
        _remove(draft)
    for folder in list(_draft_folders):
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def open_text_output(path: str | None) -> Iterator[IO[bytes]]:
    """Open an output for text, which is compressed if the path ends in .gz or the like."""
    with open_output(path) as stream:
        if kind := compression_of(path):
            from ..runs.compression import compressing

            with compressing(kind, stream) as packed:
                yield packed
        else:
            yield stream


def write_text(path: str | None, text: str) -> None:
    with open_text_output(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))
