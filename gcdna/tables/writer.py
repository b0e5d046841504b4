"""Writing sequences as FASTA, FASTQ, CSV, TSV or bare lines."""

import numpy as np

from ..base.arrays import Bases, Bytes, Offsets, Qualities
from ..base.jit import helper, kernel
from ..base.sequences import NO_QUALITY, UNKNOWN, Sequences
from .order_forms import LAYOUTS

_MOST_DIGITS = 20  # room for the number in a record's name
_LINE_FEED, _ZERO, _SLASH, _PHRED_ZERO = b"\n0/!"
_A, _C, _G, _T, _N = b"ACGTN"


@helper
def _write_number(number: int, out: Bytes) -> int:
    """Write a number in decimal, and return the number of digits."""
    digits, bound = 1, 10
    while bound <= number:
        digits, bound = digits + 1, bound * 10
    for i in range(digits - 1, -1, -1):
        out[i], number = _ZERO + number % 10, number // 10
    return digits


@helper
def _write_text(text: Bytes, out: Bytes) -> int:
    for i in range(len(text)):
        out[i] = text[i]
    return len(text)


@helper
def _letter(base: int) -> int:
    """Return the letter of a base. Unlike a look-up, these comparisons vectorise."""
    letter = _A
    letter = _C if base == 1 else letter
    letter = _G if base == 2 else letter
    letter = _T if base == 3 else letter
    return _N if base == UNKNOWN else letter


@kernel
def _write_records(
    symbols: Bases, offsets: Offsets, qualities: Qualities, first: int, mates: Bytes, prefix: Bytes, separator: int,
    closing: Bytes, quality: int, out: Bytes,
) -> int:  # fmt: skip
    """Write the records, numbered from `first`, into `out`, and return the number of bytes.

    A `separator` of 0 means that records have no names, and a `quality` of 0 that they have no line of qualities.
    """
    at = 0
    for record in range(len(offsets) - 1):
        if separator:
            at += _write_text(prefix, out[at:])
            at += _write_number(first + record // max(len(mates), 1), out[at:])
            if len(mates):
                out[at], out[at + 1] = _SLASH, mates[record % len(mates)]
                at += 2
            out[at] = separator
            at += 1
        sequence, target = symbols[offsets[record] : offsets[record + 1]], out[at:]
        for i in range(len(sequence)):
            target[i] = _letter(sequence[i])
        at += len(sequence)
        at += _write_text(closing, out[at:])
        if quality:
            for i in range(len(sequence)):
                score = qualities[offsets[record] + i] if len(qualities) else NO_QUALITY
                out[at + i] = quality if score == NO_QUALITY else _PHRED_ZERO + score
            out[at + len(sequence)] = _LINE_FEED
            at += len(sequence) + 1
    return at


class Writer:
    """A writer of records named `stem`_1, `stem`_2 and so on. The caller writes `title` before them.

    FASTQ gets the Phred `quality` for each base that has none.

    With `mates`, such as "12", records take those numbers in turn, and each round of them shares a name.

    >>> bytes(Writer("csv", "oligo").records(Sequences.from_strings(["ACGT"])))
    b'oligo_1,ACGT\\n'
    """

    def __init__(self, form: str, stem: str, quality: int = 20, mates: str = "") -> None:
        layout, fastq = LAYOUTS[form], form == "fastq"
        self.title = memoryview(layout.title.encode())
        self._prefix = np.frombuffer(f"{layout.opening}{stem}_".encode(), np.uint8)
        self._closing = np.frombuffer(b"\n+\n" if fastq else f"{layout.closing}\n".encode(), np.uint8)
        self._separator = ord(layout.separator) if layout.separator else 0
        self._quality = _PHRED_ZERO + quality if fastq else 0
        self._mates, self._written = np.frombuffer(mates.encode(), np.uint8), 0

    def records(self, batch: Sequences) -> memoryview:
        extra = len(self._prefix) + _MOST_DIGITS + len(self._closing) + 4
        out = np.empty(2 * len(batch.symbols) + len(batch) * extra, np.uint8)
        texts = self._mates, self._prefix, self._separator, self._closing, self._quality
        size = _write_records(batch.symbols, batch.offsets, batch.qualities, self._written + 1, *texts, out)
        self._written += len(batch) // max(len(self._mates), 1)
        return out[:size].data
