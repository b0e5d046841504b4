"""The places to which the library writes: a path, or an open binary file."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any

from ..base.errors import ParameterError

Target = str | os.PathLike[str] | IO[bytes]


def path_of(value: object) -> str | None:
    """Return the text of a path, or None for anything else. Here "-" is the name of a file, and not of a stream."""
    if not isinstance(value, str | os.PathLike):
        return None
    path = os.fsdecode(value)
    if "\0" in path:
        raise ParameterError("a path cannot hold a null character")
    return os.path.join(os.curdir, path) if path == "-" else path


@contextmanager
def _lent(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    from ..output.files import cannot_write

    try:
        yield stream
        stream.flush()
    except OSError as error:
        raise cannot_write("the output", error) from None


def _takes_bytes(stream: Any) -> bool:
    """Tell whether an object is a binary file that is open for writing. A raw one may take only a part of a write."""
    try:
        return hasattr(stream, "writelines") and not isinstance(stream, io.RawIOBase) and not stream.write(b"")
    except (OSError, TypeError, ValueError):
        return False


def checked_target(
    target: Target, inputs: Iterable[object] = (), is_text: bool = False
) -> AbstractContextManager[IO[bytes]]:
    """Refuse a target that cannot be written or is among the `inputs`. It is opened only when the result is entered.

    Text that goes to a name such as reads.fastq.gz is compressed.
    """
    from ..output.files import check_targets, open_output, open_text_output

    if (path := path_of(target)) is not None:
        names = (path_of(each) or path_of(getattr(each, "name", None)) for each in inputs)  # An open file has a name.
        check_targets(path, inputs=[name for name in names if name is not None] or None)
        return open_text_output(path) if is_text else open_output(path)
    if not _takes_bytes(target):
        raise ParameterError(f"cannot write to this {type(target).__name__}; give a path, or a file opened with 'wb'")
    return _lent(target)  # type: ignore[arg-type]
