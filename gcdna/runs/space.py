"""A warning, before a long run starts, that the temporary folder may be too small for it."""

import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress

from ..base.events import Listener
from ..base.spool import DEFAULT_MEMORY_BYTES
from .entries import STDIN, Entry, files_in

_READ_FILE = re.compile(r"\.(f(ast)?[aq]|fna|[bs]am|tar|tgz|zip)(\.(gz|bgzf|bz2|xz|zst))?$", re.I)
_COMPRESSED = re.compile(r"\.(bam|tgz|zip|gz|bgzf|bz2|xz|zst)$", re.I)
_EXPANSION = 4  # Reads compress to about a quarter of their text.
_SPACE_PER_BYTE = 1.5  # of text. A noisy run takes 1.2, in benchmarks/scale.py.
_MOST_SPACE_PER_BYTE = 2  # If even this fits in the spool's memory, the folder is not used at all.


def _text_bytes(paths: Sequence[str | Entry]) -> int:
    """Estimate the size of the reads as text. A folder's files count if their names are those of reads."""
    total = 0
    for path in paths:
        for file in files_in(path) if isinstance(path, str) and path != STDIN else ():
            if file == path or _READ_FILE.search(file):
                with suppress(OSError):  # Reading the file will report that.
                    total += os.path.getsize(file) * (_EXPANSION if _COMPRESSED.search(file) else 1)
    return total


def warn_of_little_space(paths: Sequence[str | Entry], listener: Listener) -> None:
    """This is no error, since a clean run needs far less, and a deep one is not read to its end."""
    with suppress(OSError):  # If there is no temporary folder, the first use of one reports that.
        folder, text = tempfile.gettempdir(), _text_bytes(paths)
        needed, free = _SPACE_PER_BYTE * text, shutil.disk_usage(folder).free
        if needed > free and _MOST_SPACE_PER_BYTE * text > DEFAULT_MEMORY_BYTES:
            listener.warn(
                f"these reads may need {needed / 1e6:,.0f} MB of temporary space, and {folder} has "
                f"{free / 1e6:,.0f} MB free; free some space, or point TMPDIR elsewhere"
            )
