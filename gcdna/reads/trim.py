"""Cutting candidate codewords out of raw reads: by flanks first, and failing that by anchors.

A piece opens after the left flank, or after the right flank's reverse complement, and closes likewise. A read's
own end may stand in for one of the two. A long read can yield several pieces. The strand is settled later.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bases, Integers, Mask, Offsets, Scores
from ..bits import edit_column
from ..jit import helper, kernel
from ..pool.geometry import LONGEST_OLIGO
from ..sequences import UNKNOWN, Sequences, copy_strand, reverse_complement, to_codes
from .anchors import find_anchors
from .flanks import Flanks

OPEN_START_SPARE = 2
_LONGEST_PATTERN = 30
_LENGTH, _ALLOWED = UNKNOWN + 1, UNKNOWN + 2  # columns of a pattern
_SHORTEST_PIECE, _LONGEST_PIECE = 40, LONGEST_OLIGO + 60  # within what polishing has room for
_EDIT_COST = 2.5  # in matched bases: a flank's gain is its length less this for each edit


@helper
def _mark_flank_ends(read: Bases, patterns: Integers, gains: Scores) -> None:
    """gains[i] > 0 where a flank ends just before base i. Of equally good neighbours the middle one counts."""
    gains[: len(read) + 1] = 0.0
    for pattern in patterns:
        length = pattern[_LENGTH]
        up, down, distance, since = -1, 0, length, 0
        for i in range(len(read) + 1):
            change = 1
            if i < len(read):
                up, down, gain, loss = edit_column(pattern[read[i]], up, down, 0)
                change = (gain >> length - 1 & 1) - (loss >> length - 1 & 1)
            if change > 0 and since >= 0 and distance <= pattern[_ALLOWED]:
                middle = (since + i + 1) // 2
                gains[middle] = max(gains[middle], length - _EDIT_COST * distance)
            since = i + 1 if change < 0 else -1 if change > 0 else since
            distance += change


@kernel
def _cut_at_flanks(
    symbols: Bases, offsets: Offsets, patterns: Integers, typical: int, both: bool, flipped: Bases, gains: Scores,
    pieces: Integers,
) -> int:  # fmt: skip
    """Rows of (read, start, stop). Of two pieces that overlap the better one stays. `typical` may be 0."""
    count, kept_score = 0, 0.0
    low, high = max(typical * 3 // 4, _SHORTEST_PIECE), min(typical * 5 // 4 or _LONGEST_PIECE, _LONGEST_PIECE)
    enough = 0.6 * min(patterns[0, _LENGTH], patterns[-1, _LENGTH])
    for owner in range(len(offsets) - 1):
        read, first = symbols[offsets[owner] : offsets[owner + 1]], count
        copy_strand(read, True, flipped)
        _mark_flank_ends(read, patterns, gains[0])
        _mark_flank_ends(flipped[: len(read)], patterns, gains[1])
        for start in range(len(read) - low + 1):
            for stop in range(start + low, min(start + high, len(read)) + 1 if gains[0, start] or not start else 0):
                opening, closing = gains[0, start], gains[1, len(read) - stop]
                if not closing and (stop < len(read) or not opening):
                    continue
                off = abs(stop - start - typical) if typical else 0
                score = opening + closing - off / 4
                # One flank alone is weak evidence, so the length must be right too.
                if score < enough or (not (opening and closing) and (both or off > 4 + typical // 20)):
                    continue
                if count > first and start < pieces[count - 1, 2]:
                    if score <= kept_score:
                        continue
                    count -= 1
                pieces[count, 0], pieces[count, 1], pieces[count, 2] = owner, start, stop
                count, kept_score = count + 1, score
    return count


def _patterns(flanks: Flanks) -> Integers:
    """Per opening flank: the positions that each base matches, its length, and the edits allowed in it."""
    rows = []
    for text in filter(None, dict.fromkeys([flanks.left, reverse_complement(flanks.right)])):
        codes = to_codes(text[-_LONGEST_PATTERN:])
        matches = [(codes == base) @ (1 << np.arange(len(codes))) for base in range(UNKNOWN + 1)]
        rows.append([*matches, len(codes), min(flanks.most_edits, (len(codes) - 4) * 3 // 8)])
    return np.array(rows, np.int64)


def cut_at_flanks(reads: Sequences, flanks: Flanks, typical: int, both: bool = False) -> tuple[Sequences, Mask]:
    """The pieces, and the mask of the reads that gave one. With `both`, a piece needs two flanks."""
    framed = np.zeros(len(reads), np.bool_)
    if not flanks.left and not flanks.right:
        return reads.span(0, 0), framed
    longest = reads.lengths.max(initial=0) + 1
    pieces = np.zeros((len(reads.symbols) // _SHORTEST_PIECE + 1, 3), np.int64)
    scratch = np.zeros(longest, np.uint8), np.zeros((2, longest))
    count = _cut_at_flanks(reads.symbols, reads.offsets, _patterns(flanks), typical, both, *scratch, pieces)
    owners, starts, stops = pieces[:count].T
    framed[owners] = True
    return reads.cut(reads.offsets[owners] + starts, reads.offsets[owners] + stops), framed


@dataclass(frozen=True)
class Trimmer:
    flanks: Flanks = Flanks()
    typical: int = 0  # the length of a piece, or 0 if that is unknown
    exclusive: bool = False  # reads without the flanks belong to another pool
    open_start: bool = False  # nothing marks where codewords start: pieces end at an anchor, with bases to spare

    def cut(self, reads: Sequences) -> tuple[Sequences, int]:
        """The pieces, and the number of reads that gave none."""
        pieces, framed = cut_at_flanks(reads, self.flanks, self.typical)
        if self.exclusive:
            return pieces, int(np.count_nonzero(~framed))
        longest = min(self.typical + 12 + self.typical // 20, _LONGEST_PIECE) if self.typical else _LONGEST_PIECE
        bare = ~framed & (reads.lengths >= _SHORTEST_PIECE) & (reads.lengths <= longest) & (not self.open_start)
        if bare.all():
            return reads, 0
        rest = reads.take(~framed & ~bare)
        anchors = find_anchors(rest, False, self.typical * 9 // 10 if self.typical else _LONGEST_PIECE)
        anchored = anchors.cut(rest, (self.typical or LONGEST_OLIGO) + OPEN_START_SPARE * self.open_start, 0)
        return Sequences.join([pieces, reads.take(bare), anchored]), len(rest) - len(np.unique(anchors.owners))
