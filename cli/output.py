"""Writing to stdout or to a file, which appears whole or not at all."""

import os
import shutil
import stat
import sys
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gcdna import GcdnaError, ParameterError

_drafts: set[Path] = set()


def is_stdout(path: str | None) -> bool:
    return path in (None, "-")


def check_targets(*paths: str | None, inputs: Sequence[str] | None = None) -> None:
    """Refuse before the work what would fail after it, or would destroy an input or another output.

    A path is "-" for stdout, and None for an output that is not wanted. Empty `inputs` mean stdin.
    """
    taken, sources = [], () if inputs is None else inputs or ["-"]
    for path in (path for path in paths if path is not None):
        place = _place(path, sys.stdout)
        if place in taken:
            raise ParameterError("two outputs cannot go to the same place; give each a path of its own")
        taken.append(place)
        if not is_stdout(path):
            _check_writable(path)
            if os.path.isfile(path) and any(_is_input(path, place, source) for source in sources):
                raise ParameterError(f"{path} is also an input, and would be lost; choose another name")


def _place(path: str, standard: IO[str]) -> Hashable:
    """What a path leads to, however it is spelled. "-" leads to the stream `standard`."""
    try:
        status = os.fstat(standard.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError):
        return os.path.realpath(path)
    if stat.S_ISCHR(status.st_mode):  # A terminal or the null device loses nothing by being named twice.
        return path if path == "-" else object()
    return status.st_dev, status.st_ino


def _check_writable(path: str) -> None:
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        raise ParameterError(f"cannot write {path}: give the path of a file in a folder that exists")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ParameterError(f"cannot write {path}: permission denied; choose another place")


def _is_input(path: str, place: Hashable, source: str) -> bool:
    """A file in an input folder counts only if it holds sequences, so that a result there can be written again."""
    from gcdna.files.inputs import files_in, holds_sequences

    return any(
        _place(file, sys.stdin) == place and (file == source or holds_sequences(path)) for file in files_in(source)
    )


@contextmanager
def open_output(path: str | None) -> Iterator[IO[bytes]]:
    try:
        if path is None or is_stdout(path):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe cannot be replaced.
            with open(path, "wb") as stream:
                yield stream
        else:
            with _replacing(Path(path).resolve()) as stream:
                yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "the output" if is_stdout(path) else path
        raise GcdnaError(
            f"cannot write {name}: {error.strerror or error}; free some space, or write elsewhere"
        ) from None


@contextmanager
def _replacing(target: Path) -> Iterator[IO[bytes]]:
    draft = target.with_name(f".{target.name[:64]}.{os.urandom(4).hex()}.part")
    _drafts.add(draft)
    try:
        with open(draft, "xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
        draft.replace(target)
    finally:
        remove_drafts()


def remove_drafts() -> None:
    while _drafts:
        with suppress(OSError):
            _drafts.pop().unlink()


def write_text(path: str | None, text: str) -> None:
    with open_output(path) as stream:
        stream.write(text.encode())
