"""Opening what the user names: files, folders or stdin, in any supported form, singly or as pairs."""

import io
import itertools
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import InputError, ParameterError
from ..events import SILENT, Listener
from ..reads.merging import merge_interleaved, merge_streams
from ..sequences import Sequences
from .streams import MAX_READ, Source, decompressed, line_chunks
from .text import Batch, NotSequences, scan

STDIN = "-"
_BAM_BATCH = 4096


def _bam_batches(source: Source, name: str, listener: Listener) -> Iterator[Batch]:
    import dnaio

    def records() -> Iterator[dnaio.SequenceRecord]:
        count = 0
        try:
            with dnaio.open(io.BufferedReader(source), fileformat="bam") as reader:
                for count, record in enumerate(reader, 1):  # noqa: B007
                    yield record
        except NotImplementedError:
            raise InputError(f"{name} is an aligned BAM; convert it with `samtools fastq`") from None
        except (EOFError, ValueError, OverflowError, MemoryError, dnaio.FileFormatError) as error:
            if not count:
                raise InputError(f"{name} is a damaged BAM ({error}); get a new copy") from None
            listener.warn(f"{name} is damaged or cut short after {count:,} reads, which are kept")

    stream = records()
    while group := list(itertools.islice(stream, _BAM_BATCH)):
        texts = [record.sequence if len(record) <= MAX_READ else "" for record in group]
        scores = "".join(
            (record.qualities or "5" * len(text))[: len(text)] for record, text in zip(group, texts, strict=True)
        )
        reads = Sequences.from_strings(texts)
        yield Batch(
            Sequences(np.minimum(reads.symbols, 4), reads.offsets), np.frombuffer(scores.encode(), np.uint8) - 33
        )


@contextmanager
def open_input(path: str) -> Iterator[tuple[IO[bytes], str]]:
    """The stream, and its name for messages."""
    name = "the input" if path == STDIN else path
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb") as stream:
            yield stream, name
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}; check the path") from None


def read_lines(path: str) -> Iterator[bytes]:
    with open_input(path) as (stream, name):
        source = decompressed(stream)
        yield from line_chunks(source, name)
        if source.damage:
            raise InputError(f"the compressed data of {name} {source.damage}; get a new copy")


def _read_file(path: str, with_qualities: bool, listener: Listener) -> Iterator[Batch]:
    with open_input(path) as (stream, name):
        source = decompressed(stream)
        if source.peek(4) == b"BAM\1":
            yield from _bam_batches(source, name, listener)
        else:
            yield from scan(line_chunks(source, name), name, with_qualities, listener)
        if source.damage:
            listener.warn(f"the compressed data of {name} {source.damage}; the whole reads before that are kept")


def files_in(path: str) -> list[str]:
    """The files that are read for `path`: all but the hidden ones of a folder, or else itself."""
    if path == STDIN or not Path(path).is_dir():
        return [path]
    found = (file for file in sorted(Path(path).rglob("*")) if file.is_file())
    return [str(file) for file in found if not any(part.startswith(".") for part in file.relative_to(path).parts)]


def _mate_name(path: str) -> str:
    """The path with its last R1 (or _1.) turned into R2."""
    return re.sub(r"^(.*(?:R|[_.]))1(?=[_.]|$)", r"\g<1>2", path)


def _pair_up(files: list[str], strict: bool, listener: Listener) -> list[tuple[str, str]]:
    """By name where the names tell; else each file with the next."""
    named = [(file, _mate_name(file)) for file in files if _mate_name(file) != file and _mate_name(file) in files]
    rest = [file for file in files if not any(file in pair for pair in named)]
    if named and not strict:
        for file in rest:
            listener.warn(f"skipped {file}, which has no mate")
        return named
    if len(rest) % 2:
        raise ParameterError("--paired takes files in twos, R1 then R2, or one file in which the mates take turns")
    return named + list(zip(rest[::2], rest[1::2], strict=True))


def read_sequences(paths: Sequence[str], paired: bool = False, listener: Listener = SILENT) -> Iterator[Sequences]:
    """The sequences in `paths`, or on stdin if there are none. Overlapping mates come out merged."""
    paths = paths or [STDIN]
    files = [file for path in paths for file in files_in(path)]

    def single(file: str) -> Iterator[Sequences]:
        try:
            yield from (batch.reads for batch in _read_file(file, False, listener))
        except NotSequences:
            if file in paths:
                raise
            listener.warn(f"skipped {file}, which holds no sequences")

    if not paired:
        streams = [single(file) for file in files]
    elif len(files) == 1:
        streams = [merge_interleaved(_read_file(files[0], True, listener))]
    else:
        streams = [
            merge_streams(_read_file(first, True, listener), _read_file(second, True, listener), listener)
            for first, second in _pair_up(files, files == list(paths), listener)
        ]
    count = 0
    for reads in itertools.chain.from_iterable(streams):
        count += len(reads.symbols)
        if len(reads.symbols):
            yield reads if reads.lengths.all() else reads.take(reads.lengths > 0)
    if not count:
        raise InputError("the input is empty: it holds no reads; check the path, or the command that feeds the pipe")


def holds_sequences(path: str) -> bool:
    try:
        return any(len(reads) for reads in read_sequences([path]))
    except InputError:
        return False
