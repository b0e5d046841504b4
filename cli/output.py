"""Writing to stdout or to a file, which appears whole or not at all."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gcdna import GcdnaError, ParameterError

_drafts: set[Path] = set()


def is_stdout(path: str | None) -> bool:
    return path in (None, "-")


def check_target(path: str | None, inputs: tuple[str, ...] = ()) -> None:
    """Refuse before the work what would fail after it, or would destroy an input."""
    if path is None or is_stdout(path):
        return
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        raise ParameterError(f"cannot write {path}: give the path of a file in a folder that exists")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise ParameterError(f"cannot write {path}: permission denied; choose another place")
    if target.is_file() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise ParameterError(f"{path} is also an input, and would be lost; choose another name")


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
