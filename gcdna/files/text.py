"""One scanner for FASTA, FASTQ, tables and bare sequences. The first character of a line says which it is.

A FASTA or FASTQ record that cannot be used becomes an empty read, so that mates stay in step.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Bases, BitWords, Bytes, Indices, Integers, Offsets, Qualities
from ..events import Listener
from ..jit import helper, kernel
from ..sequences import CODES, NOT_A_BASE, UNKNOWN, Sequences
from .batch import MAX_READ, NO_NAME, PLAIN_QUALITY, Batch, Detail, parse_name
from .forms import NotSequences, no_sequences
from .sheets import one_to_a_line, without_marks
from .streams import MAX_RECORD_BYTES

_SHORTEST_BARE = 16  # No word of prose or name is this long in IUPAC letters.
_SHORTEST_WORD = 8  # And a word before a sequence, such as DNA or TRY, is a part of it only if it is this long.
_DOT, _FILLER, _GAP, _BLANK, _DELIMITER = UNKNOWN + 1, 32, 33, 64, 128
_CODES = CODES.copy()
_CODES[list(b" \"'\xa0\xc2\x1a")] = _BLANK
_CODES[list(b"0123456789*")] = _FILLER  # positions and the end mark, within a record
_CODES[list(b".-")] = _DOT, _GAP
_CODES[list(b",;\t|")] = _DELIMITER
_FASTA_MARK, _FASTQ_MARK, _PLUS, _HASH, _SEMICOLON, _SPACE, _PHRED_ZERO = b">@+#; !"
_A, _C, _G, _T = b"ACGT"
_BETWEEN, _FASTA, _FASTQ, _QUALITY = range(4)
# The scanner's state. START and END bound the open record in the output. The rest count over the whole file.
_PHASE, _START, _END, _BASES, _SCORES, _BAD, _NAME, _MATE, _HAS_DOTS, _HAS_GAPS, _RECORDS = range(11)
_LINE, _GOOD, _LONG, _UNREADABLE, _FIRST_UNREADABLE, _TITLES, _OTHER_LINES = range(11, 18)
_STATE_SIZE = 18
# A file is something else if so many lines are not DNA, beyond ten for each that is; or so much text has none.
_MOST_UNREADABLE, _UNREADABLE_PER_READ, _MOST_BYTES_WITHOUT = 1000, 10, 1 << 20
_TITLE_LINES = 20  # In a folder, a table with this many more other lines than sequences is a report.
_OPENING_BYTES = 4096  # enough for a sheet's title rows and some oligos
_WHOLE_SHARE = 0.9  # An unfinished last line that is shorter than this share of all others was cut.


class _Output(NamedTuple):
    symbols: Bases
    scores: Qualities  # empty if neither they nor names are wanted
    offsets: Offsets
    names: BitWords
    mates: Bytes


@helper
def _translate_plain(line: Bytes, target: Bases) -> bool:
    """False unless all is A, C, G or T. Bits 1 to 3 of those give their codes, and unlike a look-up that vectorises."""
    others = np.uint8(0)
    for i in range(len(line)):
        letter = line[i]
        target[i] = (letter >> 1 ^ letter >> 2) & 3
        others |= np.uint8((letter != _A) & (letter != _C) & (letter != _G) & (letter != _T))
    return not others


@helper
def _append_bases(line: Bytes, codes: Bytes, state: Integers, symbols: Bases) -> None:
    target, count = symbols[state[_END] :], len(line)
    if not _translate_plain(line, target):
        count = 0
        for i in range(len(line)):
            target[count] = code = codes[line[i]]
            if code <= UNKNOWN:
                count += 1
            elif code == _DOT and not (i and codes[line[i - 1]] == _FILLER):  # It may end a position number.
                state[_HAS_DOTS] = True
                count += 1
            else:
                state[_BAD] |= code == NOT_A_BASE
                state[_HAS_GAPS] |= code == _GAP
    state[_BASES] += count
    state[_END] += count if state[_BASES] <= MAX_READ else 0


@helper
def _longest_sequence(line: Bytes, codes: Bytes) -> tuple[int, int]:
    """The bounds of the longest stretch of a table row that is nothing but bases, in one word or in spaced groups.

    Dots may stand among the bases. They add nothing to the length, so that a dotted line in a report is no sequence.
    """
    best_start, best_stop, best = 0, 0, _SHORTEST_BARE - 1
    start, count, at = 0, 0, 0
    while at < len(line):
        first, worst, dots = at, 0, 0
        while at < len(line) and codes[line[at]] != _BLANK and codes[line[at]] != _DELIMITER:
            worst = max(worst, codes[line[at]])
            at += 1
        if worst == _DOT:
            for i in range(first, at):
                dots += codes[line[i]] == _DOT
        letters = at - first - dots
        if worst > _DOT or (worst >= UNKNOWN and not count and letters < _SHORTEST_WORD):
            count = 0
        elif letters:
            start = start if count else first
            count += letters
            if count > best:
                best_start, best_stop, best = start, at, count
        if at < len(line) and codes[line[at]] == _DELIMITER:
            count = 0
        at += 1
    return best_start, best_stop


@helper
def _count_unreadable(state: Integers) -> None:
    state[_UNREADABLE] += 1
    state[_FIRST_UNREADABLE] = state[_FIRST_UNREADABLE] or state[_LINE]


@helper
def _settle_dots(state: Integers, symbols: Bases) -> None:
    """A dot is a base that was not called. But a FASTA record with dashes is aligned, and there it is a gap."""
    aligned, end = state[_PHASE] == _FASTA and state[_HAS_GAPS], state[_START]
    for at in range(state[_START], state[_END]):
        if symbols[at] != _DOT or not aligned:
            symbols[end] = min(symbols[at], UNKNOWN)
            end += 1
    state[_END] = end


@helper
def _close_record(state: Integers, out: _Output) -> None:
    if state[_BASES] > MAX_READ:
        state[_LONG] += 1
        state[_END] = state[_START]
    elif state[_BAD]:
        _count_unreadable(state)
        state[_END] = state[_START]
    elif state[_HAS_DOTS]:
        _settle_dots(state, out.symbols)
    state[_GOOD] += state[_END] > state[_START]
    out.names[state[_RECORDS]], out.mates[state[_RECORDS]] = state[_NAME], state[_MATE]
    state[_RECORDS] += 1
    out.offsets[state[_RECORDS]] = state[_START] = state[_END]
    state[_PHASE] = state[_BASES] = state[_SCORES] = state[_BAD] = state[_MATE] = state[_HAS_DOTS] = state[
        _HAS_GAPS
    ] = 0
    state[_NAME] = NO_NAME


@helper
def _append_scores(line: Bytes, state: Integers, out: _Output) -> None:
    if len(out.scores):
        target = out.scores[state[_START] + state[_SCORES] : state[_END]]
        for i in range(min(len(line), len(target))):
            target[i] = max(line[i], _PHRED_ZERO) - _PHRED_ZERO
    state[_SCORES] += len(line)
    if state[_SCORES] >= min(state[_BASES], MAX_READ) or state[_BAD]:
        _close_record(state, out)


@helper
def _is_failed_read(line: Bytes, codes: Bytes) -> bool:
    """Whether the line is nothing but bases and dots, and long enough for a read."""
    worst = 0
    for i in range(len(line)):
        worst = max(worst, codes[line[i]])
    return worst == _DOT and len(line) >= _SHORTEST_BARE


@helper
def _take_row(line: Bytes, codes: Bytes, state: Integers, out: _Output) -> None:
    start, stop = _longest_sequence(line, codes)
    if not stop and not state[_OTHER_LINES] and _is_failed_read(line, codes):  # It keeps a list of mates in step.
        start, stop = 0, len(line)
    if stop:
        _append_bases(line[start:stop], codes, state, out.symbols)
        _close_record(state, out)
    elif codes[line[0]] != _DELIMITER:
        state[_OTHER_LINES] += 1
        if state[_GOOD]:  # Before the first sequence it is a title.
            _count_unreadable(state)


@kernel
def _scan(text: Bytes, ends: Indices, codes: Bytes, state: Integers, out: _Output) -> None:
    for number in range(len(ends)):
        start, stop = ends[number - 1] + 1 if number else 0, ends[number]
        while start < stop and text[start] <= _SPACE:
            start += 1
        while start < stop and text[stop - 1] <= _SPACE:
            stop -= 1
        state[_LINE] += 1
        if start == stop:
            continue
        line = text[start:stop]
        if state[_PHASE] == _QUALITY:
            _append_scores(line, state, out)
        elif line[0] == _FASTA_MARK or line[0] == _FASTQ_MARK:
            if state[_PHASE] != _BETWEEN:
                _close_record(state, out)
            state[_PHASE] = _FASTA if line[0] == _FASTA_MARK else _FASTQ
            state[_TITLES] += 1
            if len(out.scores) or not state[_RECORDS]:  # A chunk's first title shows if the other mates have begun.
                state[_NAME], state[_MATE] = parse_name(line[1:])
        elif line[0] == _PLUS and state[_PHASE] == _FASTQ:
            state[_PHASE] = _QUALITY
            if not state[_BASES] and not state[_BAD]:
                _close_record(state, out)
        elif state[_PHASE] != _BETWEEN:
            if line[0] != _HASH and line[0] != _SEMICOLON:
                _append_bases(line, codes, state, out.symbols)
        elif line[0] != _HASH:
            _take_row(line, codes, state, out)


class _Scanner:
    def __init__(self, detail: Detail) -> None:
        self.state = np.zeros(_STATE_SIZE, np.int64)
        self._detail, self._has_qualities = detail, False
        self._symbols = self._scores = np.zeros(0, np.uint8)

    def feed(self, chunk: bytes) -> Batch:
        """The records that `chunk`, made of whole lines, completes."""
        self._has_qualities = self._has_qualities or b"+" in chunk and b"\n+" in b"\n" + chunk
        if not self._has_qualities:
            chunk = one_to_a_line(without_marks(chunk))
        state, text = self.state, np.frombuffer(chunk, np.uint8)
        held, ends = slice(state[_START], state[_END]), np.flatnonzero(text == ord("\n"))
        state[_START], state[_END], state[_RECORDS] = 0, held.stop - held.start, 0
        symbols = np.empty(state[_END] + len(text), np.uint8)
        scores = np.full(len(symbols) if self._detail.wanted else 0, PLAIN_QUALITY, np.uint8)
        symbols[: state[_END]] = self._symbols[held]
        if len(scores) and len(self._scores):
            scores[: state[_END]] = self._scores[held]
        offsets, names = np.zeros((2, len(ends) + 1), np.int64)
        mates = np.zeros(len(ends), np.uint8)
        _scan(text, ends, _CODES, state, _Output(symbols, scores, offsets, names, mates))
        self._symbols, self._scores = symbols, scores
        count, end = state[_RECORDS], state[_START]
        return Batch(Sequences(symbols[:end], offsets[: count + 1]), scores[:end], names[:count], mates[:count])


def _check_plausible(state: Integers, size: int, name: str, strict: bool) -> None:
    if state[_BASES] > MAX_RECORD_BYTES:
        raise NotSequences(f"{name} has a record of over {MAX_RECORD_BYTES:,} bases, so it is no read file")
    mostly_other = state[_UNREADABLE] > _UNREADABLE_PER_READ * state[_GOOD] + _MOST_UNREADABLE
    none_yet = size > _MOST_BYTES_WITHOUT and not (state[_GOOD] or state[_LONG] or state[_BASES])
    report = strict and not state[_TITLES] and state[_OTHER_LINES] > state[_GOOD] + _TITLE_LINES
    if mostly_other or none_yet or report:
        raise no_sequences(name)


def _warn_of_skipped(state: Integers, name: str, listener: Listener) -> None:
    if state[_LONG]:
        listener.warn(f"skipped {state[_LONG]:,} record(s) of {name} longer than the limit of {MAX_READ:,} nt")
    if state[_UNREADABLE]:
        listener.warn(
            f"skipped {state[_UNREADABLE]:,} record(s) of {name} that are not DNA, "
            f"the first at or before line {state[_FIRST_UNREADABLE]:,}"
        )


def scan(
    chunks: Iterable[bytes], name: str, detail: Detail, listener: Listener, strict: bool = False
) -> Iterator[Batch]:
    """Batches of the records in `chunks`. Raises `NotSequences` if they are something else.

    If `strict`, that goes for a report or a sample sheet with a few sequences in it too.
    """
    scanner, size, shortest, last, unfinished = _Scanner(detail), 0, MAX_READ, Batch.join([]), False
    state = scanner.state
    for chunk in chunks:
        size += 0 if chunk.isspace() else len(chunk)
        detail.opening += chunk[: _OPENING_BYTES - len(detail.opening)]
        unfinished = not chunk.endswith(b"\n")
        last = scanner.feed(chunk + b"\n" if unfinished else chunk)
        _check_plausible(state, size, name, strict)
        if not unfinished:
            shortest = last.reads.lengths.min(initial=shortest)
        yield last
    cut = state[_PHASE] in (_FASTQ, _QUALITY) or (state[_PHASE] == _FASTA and not state[_BASES])
    if state[_PHASE] == _FASTA and not cut:
        last = scanner.feed(b">\n")
        yield last
    if size and not state[_GOOD] and state[_LONG]:
        raise NotSequences(
            f"{name} holds only records over the limit of {MAX_READ:,} nt, so it is not a gcdna pool; check the path"
        )
    if size and (not state[_GOOD] or (strict and not state[_TITLES] and state[_OTHER_LINES] >= state[_GOOD])):
        raise no_sequences(name)
    short = len(last.reads) == 1 and 0 < len(last.reads.symbols) < _WHOLE_SHARE * shortest
    if cut or (unfinished and state[_GOOD] > 1 and short):
        listener.warn(f"the last record of {name} is cut short; the whole reads before it are kept")
    _warn_of_skipped(state, name, listener)
