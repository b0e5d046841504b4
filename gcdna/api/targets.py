"""The places to which the library writes: a path, or an open binary file."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO

from ..base.errors import ParameterError

Target = str | os.PathLike[str] | IO[bytes]


def path_of(value: object) -> str | None:
    """Return the text of a path, or None for anything else. Here "-" is the name of a file, and not of a stream."""
    if not isinstance(value, str | os.PathLike):
        return None
    path = os.fsdecode(value)
    return os.path.join(os.curdir, path) if path == "-" else path


@contextmanager
def _lent(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    yield stream
    stream.flush()


def checked_target(
    target: Target, inputs: Iterable[object] = (), is_text: bool = False
) -> AbstractContextManager[IO[bytes]]:
    """Refuse a target that cannot be written or is among the `inputs`. It is opened only when the result is entered.

    Text that goes to a name such as reads.fastq.gz is compressed.
    """
    from ..output.files import check_targets, open_output, open_text_output

    if (path := path_of(target)) is not None:
        check_targets(path, inputs=[each for each in map(path_of, inputs) if each is not None] or None)
        return open_text_output(path) if is_text else open_output(path)
    if not isinstance(target, io.IOBase) and not hasattr(target, "writelines"):
        raise ParameterError(f"cannot write to this {type(target).__name__}; give a path, or a file opened with 'wb'")
    if isinstance(target, io.TextIOBase | io.RawIOBase) or getattr(target, "closed", False) or not target.writable():  # type: ignore[union-attr]
        raise ParameterError("the output is not open for buffered, binary writing; open it with 'wb', or give its path")
    return _lent(target)  # type: ignore[arg-type]
