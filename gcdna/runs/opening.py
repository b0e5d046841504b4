"""Opening one entry: its content tells its format, and the format chooses the parser."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO, NamedTuple

from ..base.errors import InputError
from ..base.events import Listener
from .alignments import BAM_MAGIC, is_sam, read_bam, read_sam
from .archives import is_tar, open_zip, seekable, tar_members, zip_members
from .batch import Batch, ParseOptions
from .dereplicated import with_all_copies
from .entries import Entry, Meter, is_zip, open_input, shown
from .forms import NotSequences, no_sequences, refuse_by_content
from .sheets import WORKBOOK_MEMBER, workbook_lines
from .streams import CHUNK_BYTES, Source, decompressed, is_text, line_chunks
from .text import scan

_HEAD_BYTES = 512  # a tar header, and the fields that tell SAM


class Archive(NamedTuple):
    """The members of a tar or a zip. If they come `one_at_a_time`, each must be read before the next is taken."""

    members: Iterable[Entry]
    one_at_a_time: bool


def _with_meter(entry: Entry, stream: IO[bytes], source: Source) -> Entry:
    """Give an outermost archive a meter, which limits how far it may expand. A nested one shares that meter."""
    if entry.meter is not None:
        return entry
    size = 0
    with suppress(OSError, ValueError):
        size = os.fstat(stream.fileno()).st_size
    source.meter = (meter := Meter(entry.name, lambda: max(size, source.packed_bytes))).add_bytes
    return replace(entry, meter=meter)


def _damaged_from_start(name: str, source: Source) -> InputError:
    return InputError(f"the compressed data of {name} {source.damage} before its first read; get a new copy")


def _read_text(
    entry: Entry, source: Source, detail: ParseOptions, first_bytes: int, listener: Listener
) -> Iterator[Batch]:
    """Parse text. If it is cut before its first whole read, blame the damage and not the format."""
    chunks = line_chunks(source, entry.name, first_bytes)
    if detail.counts:
        chunks = with_all_copies(chunks, entry.name, detail)
    try:
        yield from scan(chunks, entry.name, detail, listener, entry.found)
    except NotSequences:
        if source.damage:
            raise _damaged_from_start(entry.name, source) from None
        raise


def contents(
    entry: Entry, detail: ParseOptions, first_bytes: int, listener: Listener
) -> Generator[Batch | Archive, None, None]:
    """Yield the batches of reads in an entry, or else one `Archive`, which stays open until the generator goes on.

    The first batch comes from `first_bytes` of data, so that a look at a file can be cheap.
    """
    with entry.open() as stream:
        source = decompressed(stream, fragile=entry.depth > 0, growing=detail.growing)
        source.meter = entry.meter.add_bytes if entry.meter else None
        source.chunk_bytes = entry.chunk_bytes or source.chunk_bytes
        head, name = source.peek(_HEAD_BYTES), entry.name
        if source.damage and b"\n" not in head:
            raise _damaged_from_start(name, source)
        refuse_by_content(head, name)
        if source.growing() and (is_zip(head) or is_tar(head)):
            yield Archive([], False)  # An archive cannot be followed, so the caller must read it once it is whole.
        elif is_zip(head):
            entry = _with_meter(entry, stream, source)
            direct = not (source.layers or entry.once or entry.depth)
            with seekable(stream, source, direct) as whole, open_zip(entry, whole) as opened:
                if WORKBOOK_MEMBER in opened.namelist():
                    yield from scan(workbook_lines(whole, name), name, detail, listener)
                else:
                    yield Archive(zip_members(entry, opened), False)
        elif is_tar(head):
            yield Archive(tar_members(_with_meter(entry, stream, source), source), True)
        elif head.startswith(BAM_MAGIC):
            yield from read_bam(source, name, first_bytes, listener)
        elif is_sam(head):
            yield from read_sam(line_chunks(source, name, first_bytes), name, listener)
        elif is_text(head):
            yield from _read_text(entry, source, detail, first_bytes, listener)
        else:
            raise no_sequences(name)
        if source.damage:
            listener.warn(f"the compressed data of {name} {source.damage}; the whole reads before that are kept")


def read_lines(path: str) -> Iterator[bytes]:
    """Yield the text of a file, decompressed, in chunks of whole lines. Damage is an error."""
    with open_input(path) as stream:
        source = decompressed(stream)
        yield from line_chunks(source, shown(path), CHUNK_BYTES)
        if source.damage:
            raise InputError(f"the compressed data of {shown(path)} {source.damage}; get a new copy")
