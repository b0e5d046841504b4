"""One scanner for FASTA, FASTQ, tables and bare sequences. The first character of a line tells its format.

A FASTA or FASTQ record that cannot be used becomes an empty read, so that mates stay in step.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Bytes, Indices, Integers, Offsets, Qualities
from ..base.jit import helper, kernel
from ..base.sequences import CODES, NOT_A_BASE, UNKNOWN, Sequences
from .batch import (
    DUPLEX_TAG,
    MAX_READ,
    NO_NAME,
    OPENS_A_CLUSTER,
    PLAIN_QUALITY,
    Batch,
    ParseOptions,
    parse_duplex_tag,
    parse_name,
)
from .marks import without_marks
from .sheets import one_to_a_line

_SHORTEST_BARE = 16  # No word of prose or name is this long in IUPAC letters.
_SHORTEST_WORD = 8  # A word before a sequence, such as DNA or TRY, belongs to it only if it is this long.
# Beside the codes of bases, `_CODES` gives these classes of other bytes.
_DOT, _FILLER, _GAP, _BLANK, _DELIMITER = UNKNOWN + 1, 32, 33, 64, 128
_CODES = CODES.copy()
_CODES[list(b" \"'\xa0\xc2\x1a")] = _BLANK
_CODES[list(b"0123456789*")] = _FILLER  # positions and the end mark, within a record
_CODES[list(b".-")] = _DOT, _GAP
_CODES[list(b",;\t|")] = _DELIMITER
_FASTA_MARK, _FASTQ_MARK, _PLUS, _HASH, _SEMICOLON, _SPACE, _PHRED_ZERO, _EQUALS = b">@+#; !="
_A, _C, _G, _T = b"ACGT"
_RECORD_LINES = 4  # in FASTQ that is not wrapped
_BETWEEN, FASTA, FASTQ, QUALITY = range(4)  # the values of PHASE: outside a record, in its bases, in its qualities
# The scanner's state is an array with the indices below. The first ones describe the open record, which `_START` and
# `_END` bound in the output, and `_RECORDS` counts the records of the chunk.
PHASE, _START, _END, BASES, _SCORES, _BAD, _NAME, _MATE, _DUPLEX, _HAS_DOTS, _HAS_GAPS, _RECORDS = range(12)
# These count over the whole file: lines; records that are usable, too long or not DNA; the line at which the first of
# the last kind was met; titles of FASTA or FASTQ; and lines outside records that hold no sequence.
_LINE, GOOD, LONG, UNREADABLE, FIRST_UNREADABLE, TITLES, OTHER_LINES = range(12, 19)
_STATE_SIZE = 19


class _Output(NamedTuple):
    """The arrays that the kernel fills with the records of one chunk, and the options that say what to fill."""

    symbols: Bases
    scores: Qualities  # empty if they are not wanted
    offsets: Offsets
    names: BitWords
    mates: Bytes
    duplex: Bytes
    wants_names: bool
    has_duplex_tags: bool
    wants_clusters: bool
    wants_letters: bool


@helper
def _translate_plain(line: Bytes, target: Bases) -> bool:
    """Write the codes of a line's bases to `target`. Return False unless all are A, C, G or T.

    Bits 1 to 3 of those letters give their codes, and unlike a look-up that vectorises.
    """
    others = np.uint8(0)
    for i in range(len(line)):
        letter = line[i]
        target[i] = (letter >> 1 ^ letter >> 2) & 3
        others |= np.uint8((letter != _A) & (letter != _C) & (letter != _G) & (letter != _T))
    return not others


@helper
def _append_bases(line: Bytes, codes: Bytes, state: Integers, out: _Output) -> None:
    """Add a line's bases to the open record, and note any dots, gaps and letters that are no bases."""
    target, count = out.symbols[state[_END] :], len(line)
    if out.wants_letters or not _translate_plain(line, target):
        count = 0
        for i in range(len(line)):
            target[count] = code = codes[line[i]]
            if out.wants_letters:
                out.scores[state[_END] + count] = line[i]
            if code <= UNKNOWN:
                count += 1
            elif code == _DOT and not (i and codes[line[i - 1]] == _FILLER):  # It may end a position number.
                state[_HAS_DOTS] = True
                count += 1
            else:
                state[_BAD] |= code == NOT_A_BASE
                state[_HAS_GAPS] |= code == _GAP
    state[BASES] += count
    state[_END] += count if state[BASES] <= MAX_READ else 0


@helper
def _longest_sequence(line: Bytes, codes: Bytes) -> tuple[int, int]:
    """Return the bounds of the longest stretch of a table row that is only bases, in one word or in spaced groups.

    Dots may stand among the bases. They add nothing to the length, so that a dotted line in a report is no sequence.
    """
    best_start, best_stop, best = 0, 0, _SHORTEST_BARE - 1
    start, count, at = 0, 0, 0
    while at < len(line):
        first, highest_code, dots = at, 0, 0
        while at < len(line) and codes[line[at]] != _BLANK and codes[line[at]] != _DELIMITER:
            highest_code = max(highest_code, codes[line[at]])
            at += 1
        if highest_code == _DOT:
            for i in range(first, at):
                dots += codes[line[i]] == _DOT
        letters = at - first - dots
        if highest_code > _DOT or (highest_code >= UNKNOWN and not count and letters < _SHORTEST_WORD):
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
    state[UNREADABLE] += 1
    state[FIRST_UNREADABLE] = state[FIRST_UNREADABLE] or state[_LINE]


@helper
def _settle_dots(state: Integers, symbols: Bases) -> None:
    """Turn the open record's dots into unknown bases. In aligned FASTA, which has dashes, drop them as gaps."""
    aligned, end = state[PHASE] == FASTA and state[_HAS_GAPS], state[_START]
    for at in range(state[_START], state[_END]):
        if symbols[at] != _DOT or not aligned:
            symbols[end] = min(symbols[at], UNKNOWN)
            end += 1
    state[_END] = end


@helper
def _close_record(state: Integers, out: _Output) -> None:
    """Write out the open record, as an empty read if it is too long or not DNA, and reset the state for the next."""
    if state[BASES] > MAX_READ:
        state[LONG] += 1
        state[_END] = state[_START]
    elif state[_BAD]:
        _count_unreadable(state)
        state[_END] = state[_START]
    elif state[_HAS_DOTS]:
        _settle_dots(state, out.symbols)
    state[GOOD] += state[_END] > state[_START]
    out.names[state[_RECORDS]], out.mates[state[_RECORDS]] = state[_NAME], state[_MATE]
    out.duplex[state[_RECORDS]], state[_DUPLEX] = state[_DUPLEX], 0
    state[_RECORDS] += 1
    out.offsets[state[_RECORDS]] = state[_START] = state[_END]
    state[PHASE] = state[BASES] = state[_SCORES] = state[_BAD] = state[_MATE] = state[_HAS_DOTS] = state[_HAS_GAPS] = 0
    state[_NAME] = NO_NAME


@helper
def _append_scores(line: Bytes, state: Integers, out: _Output) -> None:
    """Add a line of qualities to the open FASTQ record, and close the record once every base has one."""
    if len(out.scores) and not out.wants_letters:
        target = out.scores[state[_START] + state[_SCORES] : state[_END]]
        for i in range(min(len(line), len(target))):
            target[i] = max(line[i], _PHRED_ZERO) - _PHRED_ZERO
    state[_SCORES] += len(line)
    if state[_SCORES] >= min(state[BASES], MAX_READ) or state[_BAD]:
        _close_record(state, out)


@helper
def _is_failed_read(line: Bytes, codes: Bytes) -> bool:
    """Tell whether a line is nothing but bases and dots, and long enough for a read."""
    highest_code = 0
    for i in range(len(line)):
        highest_code = max(highest_code, codes[line[i]])
    return highest_code == _DOT and len(line) >= _SHORTEST_BARE


@helper
def _take_row(line: Bytes, codes: Bytes, state: Integers, out: _Output) -> None:
    """Take the longest sequence in a line outside any record as a read, or count the line as something else."""
    start, stop = _longest_sequence(line, codes)
    if not stop and not state[OTHER_LINES] and _is_failed_read(line, codes):  # It keeps a list of mates in step.
        start, stop = 0, len(line)
    if stop:
        _append_bases(line[start:stop], codes, state, out)
        _close_record(state, out)
    elif codes[line[0]] != _DELIMITER:
        state[OTHER_LINES] += 1
        if state[GOOD]:  # Before the first sequence it is a title.
            _count_unreadable(state)


@helper
def _open_cluster(state: Integers, out: _Output) -> None:
    """Close the open record at a line of `=`, and write an empty record for that line if clusters are wanted."""
    if state[PHASE] != _BETWEEN:
        _close_record(state, out)
    if out.wants_clusters:
        state[_MATE] = OPENS_A_CLUSTER
        _close_record(state, out)


@kernel
def _scan(text: Bytes, ends: Indices, codes: Bytes, state: Integers, out: _Output) -> None:
    """Parse the lines that end at `ends` into `out`, going on from `state`."""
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
        if state[PHASE] == QUALITY:
            _append_scores(line, state, out)
        elif line[0] == _FASTA_MARK or line[0] == _FASTQ_MARK:
            if state[PHASE] != _BETWEEN:
                _close_record(state, out)
            state[PHASE] = FASTA if line[0] == _FASTA_MARK else FASTQ
            state[TITLES] += 1
            # A chunk's first and last titles show if the other mates have begun.
            if out.wants_names or not state[_RECORDS] or number >= len(ends) - _RECORD_LINES:
                state[_NAME], state[_MATE] = parse_name(line[1:])
            if out.has_duplex_tags:
                state[_DUPLEX] = parse_duplex_tag(line)
        elif line[0] == _EQUALS and line[min(1, len(line) - 1)] == _EQUALS:
            _open_cluster(state, out)
        elif line[0] == _PLUS and state[PHASE] == FASTQ:
            state[PHASE] = QUALITY
            if not state[BASES] and not state[_BAD]:
                _close_record(state, out)
        elif state[PHASE] != _BETWEEN:
            if line[0] != _HASH and line[0] != _SEMICOLON:
                _append_bases(line, codes, state, out)
        elif line[0] != _HASH:
            _take_row(line, codes, state, out)


class Scanner:
    """A parser of one file's text, chunk by chunk. A record may span chunks."""

    def __init__(self, detail: ParseOptions) -> None:
        self.state = np.zeros(_STATE_SIZE, np.int64)
        self._detail, self._has_qualities = detail, False
        self._symbols = self._scores = np.zeros(0, np.uint8)

    def fork(self) -> "Scanner":
        """Return a scanner that goes on from here, and leaves this one as it is."""
        other = copy(self)
        other.state = self.state.copy()
        return other

    def feed(self, chunk: bytes) -> Batch:
        """Parse a chunk of whole lines, and return the records that it completes."""
        self._has_qualities = self._has_qualities or b"+" in chunk and b"\n+" in b"\n" + chunk
        if not self._has_qualities:
            chunk = one_to_a_line(without_marks(chunk))
        state, text = self.state, np.frombuffer(chunk, np.uint8)
        open_record, ends = slice(state[_START], state[_END]), np.flatnonzero(text == ord("\n"))
        state[_START], state[_END], state[_RECORDS] = 0, open_record.stop - open_record.start, 0
        symbols = np.empty(state[_END] + len(text), np.uint8)
        detail = self._detail
        wants_scores = detail.wanted or detail.qualities or detail.letters
        scores = np.full(len(symbols) if wants_scores else 0, PLAIN_QUALITY, np.uint8)
        symbols[: state[_END]] = self._symbols[open_record]
        if len(scores) and len(self._scores):
            scores[: state[_END]] = self._scores[open_record]
        offsets, names = np.zeros((2, len(ends) + 2), np.int64)
        mates, duplex = np.zeros((2, len(ends) + 1), np.uint8)
        has_tags = b"x" in chunk and DUPLEX_TAG in chunk  # The search for one byte is many times as fast.
        out = _Output(
            symbols, scores, offsets, names, mates, duplex, detail.wanted, has_tags, detail.clusters, detail.letters
        )
        _scan(text, ends, _CODES, state, out)
        self._symbols, self._scores = symbols, scores
        count, end = state[_RECORDS], state[_START]
        reads = Sequences(symbols[:end], offsets[: count + 1])
        return Batch(reads, scores[:end], names[:count], mates[:count], duplex[:count])
