"""Sequences as FASTA, FASTQ, CSV, TSV or bare lines."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Bases, Bytes, Offsets
from ..jit import helper, kernel
from ..sequences import LETTERS, Sequences

_MOST_DIGITS = 20


class _Form(NamedTuple):
    title: str
    opening: str
    separator: str  # between name and sequence; a form without one has no names


_FORMS = {
    "fasta": _Form("", ">", "\n"),
    "fastq": _Form("", "@", "\n"),
    "csv": _Form("name,sequence\n", "", ","),
    "tsv": _Form("name\tsequence\n", "", "\t"),
    "txt": _Form("", "", ""),
}


@helper
def _write_number(number: int, out: Bytes) -> int:
    digits, bound = 1, 10
    while bound <= number:
        digits, bound = digits + 1, bound * 10
    for i in range(digits - 1, -1, -1):
        out[i], number = 48 + number % 10, number // 10
    return digits


@kernel
def _write_records(
    symbols: Bases,
    offsets: Offsets,
    letters: Bytes,
    first: int,
    prefix: Bytes,
    separator: int,
    quality: int,
    out: Bytes,
) -> int:
    at = 0
    for record in range(len(offsets) - 1):
        if separator:
            for i in range(len(prefix)):
                out[at + i] = prefix[i]
            at += len(prefix)
            at += _write_number(first + record, out[at:])
            out[at], at = separator, at + 1
        sequence, target = symbols[offsets[record] : offsets[record + 1]], out[at:]
        for i in range(len(sequence)):
            target[i] = letters[sequence[i]]
        at += len(sequence)
        if quality:
            out[at], out[at + 1], out[at + 2] = 10, 43, 10
            out[at + 3 : at + 3 + len(sequence)] = quality
            at += 3 + len(sequence)
        out[at], at = 10, at + 1
    return at


def format_sequences(batches: Iterable[Sequences], form: str, stem: str, quality: int = 20) -> Iterator[memoryview]:
    """Records named `stem`_1, `stem`_2 and so on. FASTQ gets one Phred `quality` throughout.

    >>> b"".join(format_sequences([Sequences.from_strings(["ACGT"])], "csv", "oligo"))
    b'name,sequence\\noligo_1,ACGT\\n'
    """
    title, opening, separator = _FORMS[form]
    prefix, written = np.frombuffer(f"{opening}{stem}_".encode(), np.uint8), 0
    marks = ord(separator or "\0"), 33 + quality if form == "fastq" else 0
    yield memoryview(title.encode())
    for batch in batches:
        out = np.empty(2 * len(batch.symbols) + len(batch) * (len(prefix) + _MOST_DIGITS + 5), np.uint8)
        yield out[: _write_records(batch.symbols, batch.offsets, LETTERS, written + 1, prefix, *marks, out)].data
        written += len(batch)
