"""Parsing files in jobs, so that a cluster's workers read them where they can see them, and threads share the work.

A job takes a *portion* of the run: a span of one large FASTA or FASTQ file, or some small files of any form. It parses
them with the ordinary readers, and leaves the reads in the store. It gives the portion back unread if it does not see
the very same files, or meets anything that the user or the rest of the run must be told of. The caller then reads it.
"""

import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np

from ..base.arrays import BitWords, Mask
from ..base.errors import InputError
from ..base.events import Listener
from ..base.store import Handle, Job, Output, Store
from .batch import MAX_READ, Batch, ParseOptions
from .copies import digests_of
from .entries import Entry, file_entry
from .opening import contents
from .streams import CHUNK_BYTES

_MOST_EXPANSION = 16  # bases for each byte of a portion. Reads rarely expand so much, and what does may never end.
_LONGEST_RECORD = 3 * MAX_READ  # bytes, with qualities and a title
# A line of qualities may start with "@" too, but the next line but one then holds bases. Where lines are wrapped, a
# false start leaves the span before it cut short, so that is given back.
_STARTS = {b">": re.compile(rb"\n>"), b"@": re.compile(rb"\n@[^\n]*\n[^\n]*\n\+")}


class File(NamedTuple):
    """A regular file as the caller saw it."""

    path: str
    size: int
    modified: int
    found: bool
    detail: ParseOptions

    @classmethod
    def of(cls, entry: Entry, detail: ParseOptions) -> "File | None":
        """Return None if the entry is no file that another process could open."""
        if entry.path is None:
            return None
        try:
            status = os.stat(entry.path)
        except OSError:
            return None
        return cls(os.path.realpath(entry.path), status.st_size, status.st_mtime_ns, entry.found, detail)

    def spans(self, size: int) -> Iterator["Portion"]:
        return (Portion([self], size, (start, start + size)) for start in range(0, self.size, size))

    def is_here(self) -> bool:
        status = os.stat(self.path)
        return (status.st_size, status.st_mtime_ns) == (self.size, self.modified)

    @property
    def has_spans(self) -> bool:
        """Whether the file is plain FASTA or FASTQ, which a job can start to parse anywhere."""
        try:
            with open(self.path, "rb") as stream:
                head = stream.read(2)
        except OSError:
            return False
        return head[:1] in _STARTS and b"\0" not in head


class Portion(NamedTuple):
    files: list[File]
    size: int  # the bytes that a portion should have
    span: tuple[int, int] | None = None  # of the only file. A record belongs to the span in which it starts.


class Parsed(NamedTuple):
    """A `Batch` of single reads in the store, with what the reader of the run has to know of it."""

    reads: int
    highest_mates: list[int]  # for each file
    digests: BitWords  # These are empty unless names were wanted.
    handle: Handle = None  # The job does not know this, so its caller fills it in.
    are_new: Mask | None = None  # This marks the reads that are no copies, if the run is checked for those.


class _Declined(Exception):
    """The portion is for the caller to read."""


class _Strict(Listener):
    def warn(self, message: str) -> None:
        raise _Declined


def _record_start(stream: IO[bytes], size: int, place: int) -> int:
    """Return where the first record from `place` on starts, or the end of the file."""
    if not 0 < place < size:
        return min(place, size)
    stream.seek(0)
    pattern = _STARTS[stream.read(1)]
    stream.seek(place - 1)
    if found := pattern.search(stream.read(2 * _LONGEST_RECORD)):
        return place + found.start()
    if stream.tell() < size:
        raise _Declined
    return size


def _span_entry(file: File, span: tuple[int, int]) -> Entry:
    with open(file.path, "rb") as stream:
        start, stop = (_record_start(stream, file.size, place) for place in span)
        stream.seek(start)
        text = stream.read(stop - start)
    return Entry(file.path, lambda: nullcontext(io.BytesIO(text)), found=file.found, chunk_bytes=len(text))


def _batches(file: File, span: tuple[int, int] | None) -> Iterator[Batch]:
    if not file.is_here():
        raise _Declined
    entry = file_entry(file.path, file.found) if span is None else _span_entry(file, span)
    for item in contents(entry, replace(file.detail), entry.chunk_bytes or CHUNK_BYTES, _Strict()):
        if not isinstance(item, Batch) or item.duplex.any():
            raise _Declined
        yield item


def _parse(_: list[None], portion: Portion) -> Output:
    batches, highest_mates, bases = list[Batch](), [0] * len(portion.files), 0
    try:
        for number, file in enumerate(portion.files):
            for batch in _batches(file, portion.span):
                batches.append(batch)
                highest_mates[number] = max(highest_mates[number], int(batch.mates.max(initial=0)))
                if (bases := bases + len(batch.reads.symbols)) > _MOST_EXPANSION * portion.size:
                    raise _Declined
    except (_Declined, InputError, OSError):
        return Output(None)
    whole = Batch.join(batch for batch in batches if len(batch.reads))
    hashes = digests_of(whole) if portion.files[0].detail.wanted else np.zeros(0, np.int64)
    return Output(Parsed(len(whole.reads), highest_mates, hashes), [whole])


def parse(portions: Iterable[Portion], store: Store) -> Iterator[Parsed | None]:
    """Yield the reads of each portion, or None if it is given back."""
    for parsed, handles in store.stream(_parse, (Job([], portion) for portion in portions)):
        yield parsed and parsed._replace(handle=handles[0])
