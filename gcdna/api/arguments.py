"""Turning what a caller of the library holds into bytes to store, or into files of reads.

A wrong type is refused here by its name. Further on it would be stored as it is, or be taken for a failed run.
"""

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain, islice
from numbers import Number
from typing import Any
from zipfile import ZipFile

from ..base.errors import InputError, ParameterError
from ..base.events import Listener
from ..base.text import printable
from ..runs.entries import Entry, file_chunks, reading

_CHUNK_BYTES = 1 << 20
_LOOKED_AT = 1000  # So many strings show whether a list holds sequences or paths.
_RECORDS_PER_CHUNK = 4096
_ITERATED_BYTES = 2 << 20  # A caller's iterator may be slow, so it is not run far ahead of the decoder.
_BASES = "ACGTUNRYSWKMBDHV"
_ONLY_BASES = re.compile(rf"\s*[{_BASES}]*\s*", re.IGNORECASE)
_STRETCH_OF_BASES = re.compile("[ACGTUN]{30}", re.IGNORECASE)  # A barcode in a file's name is shorter.
_OTHERS_AS_UNKNOWN = bytes(byte if chr(byte) in _BASES + _BASES.lower() else ord("N") for byte in range(256))
_PHRED_ZERO, _HIGHEST_PHRED = 33, 93


def _is_open_file(value: object) -> bool:
    return callable(getattr(value, "read", None)) and not isinstance(value, ZipFile)


def _name_of(file: object) -> str:
    name = getattr(file, "name", None)
    return printable(name) if isinstance(name, str) and name else "the open file"


def _pieces_of(file: Any) -> Iterator[bytes | str]:
    """Yield the content of an open file piece by piece, and explain the errors of a file that was opened wrongly."""
    name = _name_of(file)
    with reading(file, name):
        try:
            while piece := file.read(_CHUNK_BYTES):
                yield piece
        except UnicodeDecodeError:
            raise ParameterError(f"{name} is open as text, which it is not; open it with 'rb'") from None
        except ValueError:
            raise ParameterError(f"{name} is closed, or open only for writing; open it with 'rb'") from None
    if piece is None:
        raise ParameterError(f"{name} does not wait for its data, so its end cannot be told; open it as blocking")


def _chunks_of_open_file(file: Any, listener: Listener) -> Iterator[bytes]:
    """Yield the bytes of an open file that is to be stored. Refuse text, and warn if it is not at its start."""
    name, as_text = _name_of(file), "is open as text, which would change its bytes; open it with 'rb'"
    if isinstance(file, io.TextIOBase):
        raise ParameterError(f"{name} {as_text}")
    try:
        position = file.tell()
    except (AttributeError, OSError, ValueError):  # A pipe has no position.
        position = 0
    is_empty = True
    for piece in _pieces_of(file):
        if isinstance(piece, str):
            raise ParameterError(f"{name} {as_text}")
        is_empty = False
        yield piece
    if position and is_empty:
        raise ParameterError(f"{name} is at its end, so nothing would be stored; call seek(0) on it first")
    if position:
        listener.warn(f"{name} was read from byte {position:,} on; to store all of it, call seek(0) on it first")


def _as_bytes(data: Any) -> bytes | None:
    """Return the bytes of a buffer or a sequence of byte values, or None for anything else.

    `bytes` alone would also turn a number into zeros, a table into its column numbers, and objects into addresses.
    """
    try:
        with memoryview(data) as view:
            is_number = not view.ndim and isinstance(data, Number)
            is_text_or_objects = re.fullmatch(r"\W?\d*[Ouw]", view.format)
            return None if is_number or is_text_or_objects else view.tobytes()
    except (TypeError, ValueError):
        pass
    if _is_open_file(data):
        return None
    try:
        if isinstance(data, Iterator):  # An empty one has most likely been used up.
            return bytes(data) or None
        return bytes(data) if isinstance(data, Sequence) or hasattr(data, "__bytes__") else None
    except (TypeError, ValueError):
        return None


def data_chunks(data: object, listener: Listener) -> Iterator[bytes]:
    """Return the content of one file to store, which is given as bytes, a path object or a binary file."""
    if isinstance(data, os.PathLike):
        return file_chunks(_path(data))
    if isinstance(data, str):
        raise ParameterError("a str is not data; give text.encode() to store text, or Path(name) to store a file")
    if (content := _as_bytes(data)) is not None:
        return (content[start : start + _CHUNK_BYTES] for start in range(0, len(content), _CHUNK_BYTES))
    if _is_open_file(data):
        return _chunks_of_open_file(data, listener)
    raise ParameterError(
        f"this {type(data).__name__} is not data; give bytes, a Path or a binary file, or a dict of those by name"
    )


def _path(path: Any) -> str:
    """Return a path as text. A path object that is spelt "-" names a file, not stdin."""
    text = os.fsdecode(path)
    return os.path.join(os.curdir, text) if text == "-" and not isinstance(path, str) else text


class _PieceStream(io.RawIOBase):
    """A binary stream of the given pieces. Text among them is encoded."""

    def __init__(self, pieces: Iterable[bytes | str]) -> None:
        self._pieces, self._rest = filter(None, pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            piece = next(self._pieces, b"")
            self._rest = memoryview(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def _entry(name: str, pieces: Iterable[bytes | str]) -> Entry:
    return Entry(name, lambda: nullcontext(io.BufferedReader(_PieceStream(pieces))), once=True)


def _not_reads(value: object) -> ParameterError:
    return ParameterError(
        f"cannot take reads from this {type(value).__name__}; give sequences as strings, records of Biopython or "
        "dnaio, paths, or open files"
    )


def _text(value: object) -> str:
    return value.decode("latin-1") if isinstance(value, bytes | bytearray) else str(value)


def _holds_dna(text: str) -> bool:
    """Tell whether a text is nothing but bases, or has a long stretch of them."""
    return bool(_ONLY_BASES.fullmatch(text) or _STRETCH_OF_BASES.search(text))


def _read_fields(read: Any) -> tuple[str, str, str | None]:
    """Return the title, the bases and the qualities of one read."""
    if isinstance(read, str | bytes | bytearray):
        return getattr(read, "name", ""), _text(read), getattr(read, "qualities", None)  # `simulate` sets those.
    if hasattr(read, "letter_annotations"):  # Biopython's SeqRecord
        scores = read.letter_annotations.get("phred_quality")
        qualities = scores and "".join(chr(_PHRED_ZERO + min(int(score), _HIGHEST_PHRED)) for score in scores)
        title = read.description if read.description.startswith(read.id or "") else read.id
        return title, str(read.seq or ""), qualities
    if hasattr(read, "sequence") and hasattr(read, "name"):  # dnaio's SequenceRecord
        return _text(read.name), _text(read.sequence), getattr(read, "qualities", None)
    # Other objects, such as Biopython's Seq or a tuple of a title and a sequence, may print as their bases.
    if read is None or isinstance(read, os.PathLike) or not _holds_dna(str(read)):
        raise _not_reads(read)
    return "", str(read), None


def _record(title: str, bases: str, qualities: str | None) -> bytes:
    """Write one read as FASTQ if its qualities fit, else as FASTA. A letter that is no base becomes N."""
    heading = " ".join(title.split()).encode(errors="replace")
    letters = bases.strip().encode("ascii", "replace").translate(_OTHERS_AS_UNKNOWN)
    if not letters:
        return b""
    if qualities and len(qualities) == len(letters):
        return b"@%b\n%b\n+\n%b\n" % (heading, letters, _text(qualities).encode(errors="replace"))
    return b">%b\n%b\n" % (heading, letters)


def _records_of_item(number: int, read: Any) -> bytes:
    """Write a read as FASTA or FASTQ. Two reads in a tuple, as dnaio gives them, are mates."""
    if isinstance(read, tuple | list) and len(read) == 2:
        mates = [_read_fields(mate) for mate in read]
        if all(_holds_dna(bases) for _, bases, _ in mates):
            return b"".join(_record(f"{number}/{mate}", *fields[1:]) for mate, fields in enumerate(mates, 1))
    if isinstance(read, tuple | list):  # Biopython's plain parsers give a title, a sequence and perhaps qualities.
        if len(read) in (2, 3) and all(isinstance(value, str) for value in read) and _holds_dna(read[1]):
            return _record(read[0], read[1], read[2] if len(read) == 3 else None)
        sequences = [value for value in read if isinstance(value, str) and _STRETCH_OF_BASES.search(value)]
        if len(sequences) != 1:  # A row of a table has one.
            raise _not_reads(read)
        return _record("", sequences[0], None)
    return _record(*_read_fields(read))


def _as_read_file(reads: Iterable[Any], listener: Listener) -> Iterator[bytes]:
    """Write the reads as one file. An item of a wrong type is left out, unless the first items are all wrong."""
    numbered, has_reads, has_warned = enumerate(reads), False, False
    while group := list(islice(numbered, _RECORDS_PER_CHUNK)):
        records, errors = list[bytes](), list[ParameterError]()
        for number, read in group:
            try:
                records.append(_records_of_item(number, read))
            except ParameterError as error:
                errors.append(error)
        has_reads |= any(records)
        if errors and not has_reads:
            raise errors[0]
        if errors and not has_warned:
            listener.warn(f"items that are no reads are left out: {errors[0]}")
            has_warned = True
        yield b"".join(records)


def _are_files(first: list[Any]) -> bool:
    """Judge by its first items whether a list names files. Text with no DNA in it cannot be meant as reads."""
    if any(isinstance(item, os.PathLike) or _is_open_file(item) for item in first):
        return True
    if not first or not all(isinstance(item, str | bytes) for item in first):
        return False
    texts = [text for text in map(_text, first) if text.strip()]
    if not texts or any(_STRETCH_OF_BASES.search(text) and not os.path.lexists(text) for text in texts):
        return False
    return os.path.lexists(texts[0]) or not any(map(_holds_dna, texts))


def _file_of_reads(file: Any) -> str | Entry:
    """Return an entry for an open file, or the text of a path. Refuse a string of reads given as a path."""
    if _is_open_file(file):
        return _entry(_name_of(file), _pieces_of(file))
    if not isinstance(file, str | bytes | os.PathLike):
        raise _not_reads(file)
    path = _path(file)
    if ("\n" in path or "\0" in path or _STRETCH_OF_BASES.search(path)) and not os.path.lexists(path):
        raise InputError("a str is taken for a path; give sequences in a list, or a file's text in io.StringIO")
    return path


def read_sources(reads: Any, listener: Listener) -> list[str | Entry]:
    """Return the paths and streams that hold the reads. Sequences and records become one stream of text."""
    if isinstance(reads, str | os.PathLike) or _is_open_file(reads):
        return [_file_of_reads(reads)]
    if isinstance(reads, bytes | bytearray | memoryview):
        return [_entry("the input", [bytes(reads)])]
    if not isinstance(reads, Iterable):
        raise _not_reads(reads)
    rest = iter(reads)
    first = list(islice(rest, _LOOKED_AT))
    if not _are_files(first):
        if first and all(isinstance(item, str) and len(item) == 1 for item in first):
            raise _not_reads(reads)  # It is one sequence, base by base.
        entry = _entry("the input", _as_read_file(chain(first, rest), listener))
        return [replace(entry, chunk_bytes=_ITERATED_BYTES)]
    if isinstance(reads, Mapping):
        raise ParameterError("the keys of this mapping are no sequences; give its values()")
    return [_file_of_reads(file) for file in chain(first, rest)]


def oligo_sources(oligos: Any, listener: Listener) -> list[str | Entry]:
    """Do the same for the oligos of an order, which may be the values of a mapping."""
    oligos = list(oligos.values()) if isinstance(oligos, Mapping) else oligos
    if isinstance(oligos, list | tuple):
        if not oligos:
            raise ParameterError("the list of oligos is empty")
        if isinstance(oligos[0], str) and re.fullmatch("[01]{16,}", oligos[0]):
            raise ParameterError("oligos are of A, C, G and T; for words of bits, use the channel's read_once")
    return read_sources(oligos, listener)
