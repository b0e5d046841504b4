"""One scanner for FASTA, FASTQ, tables and bare sequences. The first character of a line says which it is.

A FASTA or FASTQ record that cannot be used becomes an empty read, so that mates stay in step.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Bases, Bytes, Indices, Integers, Offsets, Qualities
from ..errors import InputError
from ..events import Listener
from ..jit import helper, kernel
from ..sequences import CODES, NOT_A_BASE, UNKNOWN, Sequences
from .streams import MAX_READ, MAX_RECORD_BYTES

_SHORTEST_BARE = 16
_PLAIN_QUALITY = 20
_BLANK, _DELIMITER = 64, 128
_CODES = CODES.copy()
_CODES[list(b" \"'\xa0\xc2\x1a")] = _BLANK
_CODES[list(b",;\t|")] = _DELIMITER
_FASTA_MARK, _FASTQ_MARK, _PLUS, _HASH, _SEMICOLON = b">@+#;"
_BETWEEN, _FASTA, _FASTQ, _QUALITY = range(4)
# The scanner's state. START and END bound the open record in the output.
_PHASE, _START, _END, _BASES, _SCORES, _BAD, _RECORDS, _LINE, _GOOD, _LONG, _UNREADABLE, _FIRST_UNREADABLE = range(12)


class Batch(NamedTuple):
    reads: Sequences
    qualities: Qualities  # Phred scores beside `reads.symbols`; empty unless asked for


@helper
def _append_bases(line: Bytes, codes: Bytes, state: Integers, symbols: Bases) -> None:
    target, seen, count = symbols[state[_END] :], 0, len(line)
    for i in range(len(line)):
        target[i] = code = codes[line[i]]
        seen |= code
    if seen >= _BLANK:
        count = 0
        for i in range(len(line)):
            state[_BAD] |= target[i] == NOT_A_BASE
            target[count] = target[i]
            count += target[i] <= UNKNOWN
    state[_BASES] += count
    state[_END] += count if state[_BASES] <= MAX_READ else 0


@helper
def _longest_field(line: Bytes, codes: Bytes) -> tuple[int, int]:
    """The bounds of the longest field of a table row that holds nothing but bases."""
    best_start, best_stop, best, start, count = 0, 0, _SHORTEST_BARE - 1, 0, 0
    for i in range(len(line) + 1):
        code = codes[line[i]] if i < len(line) else _DELIMITER
        if code <= UNKNOWN:
            count += 1
        elif code == NOT_A_BASE:
            count = -len(line)
        elif code == _DELIMITER or count < 0:
            if count > best:
                best_start, best_stop, best = start, i, count
            start, count = i + 1, 0
    return best_start, best_stop


@helper
def _count_unreadable(state: Integers) -> None:
    state[_UNREADABLE] += 1
    state[_FIRST_UNREADABLE] = state[_FIRST_UNREADABLE] or state[_LINE]


@helper
def _close_record(state: Integers, offsets: Offsets) -> None:
    if state[_BASES] > MAX_READ:
        state[_LONG] += 1
        state[_END] = state[_START]
    elif state[_BAD]:
        _count_unreadable(state)
        state[_END] = state[_START]
    state[_GOOD] += state[_END] > state[_START]
    state[_RECORDS] += 1
    offsets[state[_RECORDS]] = state[_START] = state[_END]
    state[_PHASE] = state[_BASES] = state[_SCORES] = state[_BAD] = 0


@kernel
def _scan(
    text: Bytes, ends: Indices, codes: Bytes, state: Integers, symbols: Bases, scores: Qualities, offsets: Offsets
) -> None:
    for number in range(len(ends)):
        line = text[ends[number - 1] + 1 if number else 0 : ends[number]]
        state[_LINE] += 1
        while len(line) and line[0] <= 32:
            line = line[1:]
        while len(line) and line[-1] <= 32:
            line = line[:-1]
        if not len(line):
            continue
        if state[_PHASE] == _QUALITY:
            at = state[_START] + state[_SCORES]
            for i in range(min(len(line), state[_END] - at) if len(scores) else 0):
                scores[at + i] = max(line[i], 33) - 33
            state[_SCORES] += len(line)
            if state[_SCORES] >= min(state[_BASES], MAX_READ) or state[_BAD]:
                _close_record(state, offsets)
        elif line[0] == _FASTA_MARK or line[0] == _FASTQ_MARK:
            if state[_PHASE] != _BETWEEN:
                _close_record(state, offsets)
            state[_PHASE] = _FASTA if line[0] == _FASTA_MARK else _FASTQ
        elif line[0] == _PLUS and state[_PHASE] == _FASTQ:
            state[_PHASE] = _QUALITY
            if not state[_BASES] and not state[_BAD]:
                _close_record(state, offsets)
        elif state[_PHASE] != _BETWEEN:
            if line[0] != _HASH and line[0] != _SEMICOLON:
                _append_bases(line, codes, state, symbols)
        elif line[0] != _HASH:
            start, stop = _longest_field(line, codes)
            if stop:
                _append_bases(line[start:stop], codes, state, symbols)
                _close_record(state, offsets)
            elif state[_GOOD] and codes[line[0]] != _DELIMITER:  # Before the first sequence it is a title.
                _count_unreadable(state)


class NotSequences(InputError):
    """A file in a folder that raises this is skipped."""


_NO_SEQUENCES = "{} holds no DNA sequences; give FASTA, FASTQ, unaligned BAM, CSV, TSV or one sequence per line"
_ALL_TOO_LONG = f"{{}} holds only records over the limit of {MAX_READ:,} nt, so it is not a gcdna pool; check the path"


class _Scanner:
    def __init__(self, with_qualities: bool) -> None:
        self.state = np.zeros(12, np.int64)
        self._with_qualities = with_qualities
        self._symbols = self._scores = np.zeros(0, np.uint8)

    def feed(self, chunk: bytes) -> Batch:
        """The records that `chunk`, made of whole lines, completes."""
        state, text = self.state, np.frombuffer(chunk, np.uint8)
        held, ends = slice(state[_START], state[_END]), np.flatnonzero(text == 10)
        state[_START], state[_END], state[_RECORDS] = 0, held.stop - held.start, 0
        symbols = np.empty(state[_END] + len(text), np.uint8)
        scores = np.full(len(symbols) * self._with_qualities, _PLAIN_QUALITY, np.uint8)
        symbols[: state[_END]], scores[: state[_END]] = self._symbols[held], self._scores[held]
        offsets = np.zeros(len(ends) + 1, np.int64)
        _scan(text, ends, _CODES, state, symbols, scores, offsets)
        self._symbols, self._scores = symbols, scores
        return Batch(Sequences(symbols[: state[_START]], offsets[: state[_RECORDS] + 1]), scores[: state[_START]])


def scan(chunks: Iterable[bytes], name: str, with_qualities: bool, listener: Listener) -> Iterator[Batch]:
    """Batches of the records in `chunks`. Raises `NotSequences`, before it yields any, if they are something else."""
    scanner, size, shortest, chunk = _Scanner(with_qualities), 0, MAX_READ, b"\n"
    state = scanner.state

    def plausible(batch: Batch) -> Batch:
        if state[_BASES] > MAX_RECORD_BYTES:
            raise InputError(f"{name} has a record of over {MAX_RECORD_BYTES:,} bases, so it is no read file")
        if state[_UNREADABLE] > 10 * state[_GOOD] + 1000 or (
            size > 1 << 20 and not state[[_GOOD, _LONG, _BASES]].any()
        ):
            raise NotSequences(_NO_SEQUENCES.format(name))
        return batch

    for chunk in chunks:
        size += 0 if chunk.isspace() else len(chunk)
        if chunk.endswith(b"\n"):
            batch = plausible(scanner.feed(chunk))
            shortest = batch.reads.lengths.min(initial=shortest)
            yield batch
    last = scanner.feed(b"\n" if chunk.endswith(b"\n") else chunk + b"\n")
    yield last
    cut = state[_PHASE] in (_FASTQ, _QUALITY) or (state[_PHASE] == _FASTA and not state[_BASES])
    if state[_PHASE] == _FASTA and not cut:
        last = scanner.feed(b">\n")
        yield last
    if size and not state[_GOOD]:
        raise NotSequences((_ALL_TOO_LONG if state[_LONG] else _NO_SEQUENCES).format(name))
    if cut or (not chunk.endswith(b"\n") and state[_GOOD] > 1 and 0 < len(last.reads.symbols) < 0.9 * shortest):
        listener.warn(f"the last record of {name} is cut short; the whole reads before it are kept")
    if state[_LONG]:
        listener.warn(f"skipped {state[_LONG]:,} record(s) of {name} longer than the limit of {MAX_READ:,} nt")
    if state[_UNREADABLE]:
        listener.warn(
            f"skipped {state[_UNREADABLE]:,} record(s) of {name} that are not DNA, "
            f"the first at or before line {state[_FIRST_UNREADABLE]:,}"
        )
