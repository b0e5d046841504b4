"""Cutting candidate codewords out of raw reads: by flanks first, and failing that by anchors.

A piece opens after the left flank, or after the right flank's reverse complement, and closes likewise. A read's
own end may stand in for one of the two. A long read can yield several pieces. The strand is settled later.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bases, Counts, Indices, Integers, Mask, Offsets, Scores
from ..bits import edit_column
from ..jit import helper, kernel
from ..pool.geometry import LONGEST_OLIGO
from ..sequences import UNKNOWN, Sequences, copy_strand, reverse_complement, to_codes
from .anchors import find_anchors
from .flanks import Flanks

_OPEN_START_SPARE = 2  # bases kept before a presumed start, for a codeword that insertions have lengthened
_LONGEST_PATTERN = 30  # Half of a machine word; more of a flank adds no certainty.
_LENGTH, _ALLOWED = UNKNOWN + 1, UNKNOWN + 2  # columns of a pattern
_SHORTEST_PIECE, _LONGEST_PIECE = 40, LONGEST_OLIGO + 60  # within what polishing has room for
_EDIT_COST = 2.5  # in matched bases: a flank's gain is its length less this for each edit
_LENGTH_COST = 0.25  # and a piece loses this for each base that it is too long or too short
_LEAST_GAIN = 0.6  # of a flank's length: what three edits leave of 20 bases
_ANCHORING_BASES, _EDITS_PER_BASE = 4, 3 / 8  # A flank may have 3 edits in every 8 bases after its first 4.
_MOST_OFF = 0.25  # of the typical length, between two flanks: more than any noise that still decodes
_LENGTH_SPREAD, _FEW_BASES, _MOST_STRAY_BASES = 0.05, 4, 12  # what indels do to a length, and what a bare read may add
_LEAST_WHOLE, _LONGEST_BURST = 0.7, 40  # A shorter read is a part of a codeword, unless one burst explains it.
_LEAST_BEFORE_ANCHOR = 0.9  # of the typical length; nearer to the read's start, most hits with an edit are chance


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
            if change < 0:
                since = i + 1
            elif change > 0:
                since = -1
            distance += change


@kernel
def _cut_at_flanks(
    symbols: Bases, offsets: Offsets, patterns: Integers, typical: int, both: bool, flipped: Bases, gains: Scores,
    pieces: Integers,
) -> int:  # fmt: skip
    """Rows of (read, start, stop). Of two pieces that overlap the better one stays. `typical` may be 0."""
    count, kept_score = 0, 0.0
    low, high = _SHORTEST_PIECE, _LONGEST_PIECE
    if typical:
        low, high = max(int(typical * (1 - _MOST_OFF)), low), min(int(typical * (1 + _MOST_OFF)), high)
    enough = _LEAST_GAIN * min(patterns[0, _LENGTH], patterns[-1, _LENGTH])
    for owner in range(len(offsets) - 1):
        read, first = symbols[offsets[owner] : offsets[owner + 1]], count
        if len(read) < low:
            continue
        copy_strand(read, True, flipped)
        _mark_flank_ends(read, patterns, gains[0])
        _mark_flank_ends(flipped[: len(read)], patterns, gains[1])
        for start in range(len(read) - low + 1):
            opening = gains[0, start]
            if start and not opening:
                continue
            for stop in range(start + low, min(start + high, len(read)) + 1):
                closing = gains[1, len(read) - stop]
                if not closing and (stop < len(read) or not opening):
                    continue
                off = abs(stop - start - typical) if typical else 0
                score = opening + closing - off * _LENGTH_COST
                if score < enough:
                    continue
                # One flank alone is weak evidence, so the length must be right too.
                if not (opening and closing) and (both or off > _FEW_BASES + typical * _LENGTH_SPREAD):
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
        allowed = min(flanks.most_edits, int((len(codes) - _ANCHORING_BASES) * _EDITS_PER_BASE))
        rows.append([*matches, len(codes), allowed])
    return np.array(rows, np.int64)


def cut_at_flanks(reads: Sequences, flanks: Flanks, typical: int, both: bool = False) -> tuple[Sequences, Indices]:
    """The pieces, and the read that each came from. With `both`, a piece needs two flanks."""
    if not flanks.left and not flanks.right:
        return reads.span(0, 0), np.zeros(0, np.int64)
    longest = reads.lengths.max(initial=0) + 1
    pieces = np.zeros((len(reads.symbols) // _SHORTEST_PIECE + 1, 3), np.int64)
    scratch = np.zeros(longest, np.uint8), np.zeros((2, longest))
    count = _cut_at_flanks(reads.symbols, reads.offsets, _patterns(flanks), typical, both, *scratch, pieces)
    owners, starts, stops = pieces[:count].T
    return reads.cut(reads.offsets[owners] + starts, reads.offsets[owners] + stops), owners


@dataclass(frozen=True)
class Trimmer:
    flanks: Flanks = Flanks()
    typical: int = 0  # the length of a piece, or 0 if that is unknown
    exclusive: bool = False  # reads without the flanks belong to another pool
    open_start: bool = False  # nothing marks where codewords start: pieces end at an anchor, with bases to spare

    def _could_be_bare(self, lengths: Counts) -> Mask:
        """Whether reads of these lengths may be whole codewords as they stand."""
        if not self.typical:
            return (lengths >= _SHORTEST_PIECE) & (lengths <= _LONGEST_PIECE)
        shortest = max(min(self.typical * _LEAST_WHOLE, self.typical - _LONGEST_BURST), _SHORTEST_PIECE)
        longest = min(self.typical * (1 + _LENGTH_SPREAD) + _MOST_STRAY_BASES, _LONGEST_PIECE)
        return (lengths >= shortest) & (lengths <= longest)

    def cut(self, reads: Sequences) -> tuple[Sequences, Indices]:
        """The pieces, and the read that each came from."""
        framed, owners = cut_at_flanks(reads, self.flanks, self.typical)
        if self.exclusive:
            return framed, owners
        unframed = np.ones(len(reads), np.bool_)
        unframed[owners] = False
        bare = unframed & self._could_be_bare(reads.lengths) & (not self.open_start)
        if bare.all():
            return reads, np.arange(len(reads))
        others = np.flatnonzero(unframed & ~bare)
        rest = reads.take(others)
        anchors = find_anchors(rest, False, int(self.typical * _LEAST_BEFORE_ANCHOR) or _LONGEST_PIECE)
        spare = _OPEN_START_SPARE if self.open_start else 0
        anchored = anchors.cut(rest, (self.typical or LONGEST_OLIGO) + spare, 0)
        pieces = Sequences.join([framed, reads.take(bare), anchored])
        return pieces, np.concatenate([owners, np.flatnonzero(bare), others[anchors.owners]])
