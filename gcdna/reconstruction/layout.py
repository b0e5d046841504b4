"""Laying a group's pieces end to end, into drafts of contigs.

A draft starts from the best supported piece. A piece that aligns to it and goes on further lends it that end. A
group may hold several oligos, so pieces that fit nowhere start the next draft.

A stretch's *support* is, summed over its k-mers, how many other pieces of the group have them. It tells a true
continuation from a tail, an adapter or a stray flank.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Integers, Mask, Offsets, Scores
from ..base.jit import helper, kernel, signed
from ..base.kmers import roll
from ..base.sequences import Sequences, copy_strand, offsets_of
from .overlap import EDIT_PENALTY, Alignment, align_from, evidence, make_fronts
from .polisher import LONGEST
from .polishing import Clusters, Drafts

LONGEST_PIECE = LONGEST - 40  # Polishing needs room to insert.
_WORD = 8  # A group has a few hundred distinct k-mers, so these rarely meet by chance.
_LENGTH_WORTH = 0.1  # of a base that no other piece has, against one point of support
_SHORT_END = 14  # An end this short may be a tail that copies of one molecule share, so its support does not count.
_SUPPORTED = 0.5  # the support per base of an end that belongs to some oligo, even at 10% edits
_NOISY_END = 4  # An alignment that stops this near a piece's end was cut short by an edit, not by junk.
_MARGIN = 2  # Windows are this much wider than their alignments, so that their last bases may have slipped.
_FREE, _INSIDE, _PLACED = range(3)


class _Workspace(NamedTuple):
    counts: Integers  # by canonical k-mer
    places: Integers  # by k-mer: where it last stood in a draft. Stale entries do no harm, as each is checked.
    draft: Bases
    scratch: Bases
    fronts: Indices


class _Pieces(NamedTuple):
    symbols: Bases
    offsets: Offsets
    states: Counts
    flips: Mask
    contigs: Indices
    spans: Indices
    windows: Indices
    edits: Scores  # in its alignment to the draft


class Layout(NamedTuple):
    clusters: Clusters  # the pieces, contig by contig, each on its contig's strand
    drafts: Drafts
    order: Indices  # where each of those pieces stood in the input
    flips: Mask  # and whether it was turned
    disagreement: float  # edits per aligned base between pieces and drafts

    @property
    def covered(self) -> Indices:
        """By piece: its window less the margins, where the draft had room for them."""
        windows, lengths = self.drafts.windows, self.drafts.lengths[self.clusters.owners]
        return windows + _MARGIN * np.column_stack([windows[:, 0] > 0, -1 * (windows[:, 1] < lengths)])


@helper
def _count_words(work: _Workspace, stretch: Bases, change: int) -> float:
    """Add `change` to the count of each k-mer. Returns the stretch's support, as it was before."""
    forward, backward, support = 0, 0, 0
    for at in range(len(stretch)):
        forward, backward, _ = roll(forward, backward, 0, stretch[at], _WORD)
        if at >= _WORD - 1:
            support += max(work.counts[min(forward, backward)] - 1, 0)
            work.counts[min(forward, backward)] += change
    return float(support)


@helper
def _end_support(work: _Workspace, sequence: Bases, boundary: int, right: bool) -> tuple[float, int]:
    """The support and the length of what lies to one side of `boundary`, counting the k-mers that cross it."""
    if right:
        return _count_words(work, sequence[max(boundary - _WORD + 1, 0) :], 0), len(sequence) - boundary
    return _count_words(work, sequence[: boundary + _WORD - 1], 0), boundary


@helper
def _is_solid(support: float, length: int) -> bool:
    return length > _SHORT_END and support > _SUPPORTED * length


@helper
def _goes_further(work: _Workspace, draft: Bases, boundary: int, piece: Bases, other: int, right: bool) -> bool:
    """Whether the piece's end, beyond their alignment, should replace the draft's."""
    offered, offered_length = _end_support(work, piece, other, right)
    if not offered_length:
        return False
    held, held_length = _end_support(work, draft, boundary, right)
    if _is_solid(held, held_length) or len(draft) - held_length + offered_length > LONGEST_PIECE:
        return False
    if held_length <= _SHORT_END and offered_length > held_length + _SHORT_END:
        return True
    return offered + _LENGTH_WORTH * offered_length > held + _LENGTH_WORTH * held_length


@helper
def _splice(work: _Workspace, head: Bases, tail: Bases) -> int:
    """Make the draft of these two parts, which may be its own, and index its k-mers. Returns its length."""
    copy_strand(head, False, work.scratch)
    copy_strand(tail, False, work.scratch[len(head) :])
    word = 0
    for at in range(len(head) + len(tail)):
        work.draft[at] = work.scratch[at]
        word = (word << 2 | signed(work.draft[at]) & 3) & len(work.places) - 1
        work.places[word] = at
    return len(head) + len(tail)


@helper
def _place_on(work: _Workspace, draft: Bases, pieces: _Pieces, i: int, least: float) -> Alignment:
    """Align piece i to the draft, turning it in place as need be. The score is 0 if it does not fit."""
    piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
    for _ in range(2):
        word, tried_until = 0, _WORD - 1
        for at in range(len(piece)):
            word = (word << 2 | signed(piece[at]) & 3) & len(work.places) - 1
            place = signed(work.places[word])
            if at < tried_until or not 2 <= place < len(draft):
                continue
            if draft[place] != piece[at] or draft[place - 1] != piece[at - 1] or draft[place - 2] != piece[at - 2]:
                continue
            alignment = align_from(draft, place, piece, at, work.fronts)
            if evidence(alignment, len(draft), len(piece)) >= least:
                return alignment
            tried_until = alignment.other_stop
        copy_strand(piece, True, work.scratch)
        copy_strand(work.scratch[: len(piece)], False, piece)
        pieces.flips[i] = not pieces.flips[i]
    return Alignment(0.0, 0, 0, 0, 0)


@helper
def _grow(work: _Workspace, length: int, pieces: _Pieces, first: int, stop: int, least: float) -> int:
    """Extend the draft until no free piece goes further. Each piece lends its ends once. Returns the length."""
    grown = True
    while grown:
        grown = False
        for i in range(first, stop):
            if pieces.states[i] != _FREE:
                continue
            alignment = _place_on(work, work.draft[:length], pieces, i, least)
            if not alignment.score:
                continue
            pieces.states[i] = _INSIDE
            piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
            if _goes_further(work, work.draft[:length], alignment.stop, piece, alignment.other_stop, True):
                length, grown = _splice(work, work.draft[: alignment.stop], piece[alignment.other_stop :]), True
            if _goes_further(work, work.draft[:length], alignment.start, piece, alignment.other_start, False):
                length = _splice(work, piece[: alignment.other_start], work.draft[alignment.start : length])
                grown = True
    return length


@helper
def _settle_piece(work: _Workspace, draft: Bases, pieces: _Pieces, i: int, least: float) -> bool:
    """Record where piece i lies on the finished draft. False if it does not, or if a solid end of it goes elsewhere."""
    alignment = _place_on(work, draft, pieces, i, least)
    if not alignment.score:
        return False
    piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
    score, start, stop, other_start, other_stop = alignment
    if _is_solid(*_end_support(work, piece, other_start, False)):
        return False
    if _is_solid(*_end_support(work, piece, other_stop, True)):
        return False
    pieces.edits[i] = ((stop - start + other_stop - other_start) / 2 - score) / EDIT_PENALTY
    before, after = min(start, other_start), min(len(draft) - stop, len(piece) - other_stop)
    if before <= _NOISY_END:
        start, other_start = start - before, other_start - before
    if after <= _NOISY_END:
        stop, other_stop = stop + after, other_stop + after
    pieces.spans[i, 0], pieces.spans[i, 1] = other_start, other_stop
    pieces.windows[i, 0], pieces.windows[i, 1] = max(start - _MARGIN, 0), min(stop + _MARGIN, len(draft))
    return True


@helper
def _best_free_piece(work: _Workspace, pieces: _Pieces, first: int, stop: int) -> int:
    best, most = -1, -1.0
    for i in range(first, stop):
        if pieces.states[i] == _FREE:
            piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
            worth = _count_words(work, piece, 0) + _LENGTH_WORTH * len(piece)
            if worth > most:
                best, most = i, worth
    return best


@kernel
def _lay_out(work: _Workspace, pieces: _Pieces, firsts: Offsets, least: float, rows: Bases, lengths: Counts) -> int:
    """Returns the number of drafts. Every piece ends up in one, if only as its sole piece."""
    count, offsets = 0, pieces.offsets
    for group in range(len(firsts) - 1):
        first, stop = firsts[group], firsts[group + 1]
        for i in range(first, stop):
            _count_words(work, pieces.symbols[offsets[i] : offsets[i + 1]], 1)
        seed = _best_free_piece(work, pieces, first, stop)
        while seed >= 0:
            pieces.states[seed] = _INSIDE
            length = _splice(work, pieces.symbols[offsets[seed] : offsets[seed + 1]], work.draft[:0])
            length = _grow(work, length, pieces, first, stop, least)
            for i in range(first, stop):
                if pieces.states[i] == _INSIDE:
                    placed = _settle_piece(work, work.draft[:length], pieces, i, least) or i == seed
                    pieces.states[i], pieces.contigs[i] = _PLACED if placed else _FREE, count
            copy_strand(work.draft[:length], False, rows[count])
            lengths[count] = length
            count += 1
            seed = _best_free_piece(work, pieces, first, stop)
        for i in range(first, stop):
            _count_words(work, pieces.symbols[offsets[i] : offsets[i + 1]], -1)
    return count


def lay_out(groups: Clusters, least: float) -> Layout:
    """`least` is the evidence that an overlap needs."""
    count, offsets = len(groups.reads), groups.reads.offsets
    counts, places = np.zeros((2, 4**_WORD), np.int32)
    work = _Workspace(counts, places, np.zeros(LONGEST, np.uint8), np.zeros(LONGEST, np.uint8), make_fronts())
    blank, (states, contigs) = Drafts.blank(count, count), np.zeros((2, count), np.int64)
    flips, edits = np.zeros(count, np.bool_), np.zeros(count)
    pieces = _Pieces(groups.reads.symbols.copy(), offsets, states, flips, contigs, blank.spans, blank.windows, edits)
    made = _lay_out(work, pieces, groups.firsts, float(least), blank.rows, blank.lengths)
    order = np.argsort(contigs, kind="stable")
    reads = Sequences(pieces.symbols, offsets).take(order)
    spans = blank.spans[order] + reads.offsets[:-1, None]
    drafts = Drafts(blank.rows[:made], blank.lengths[:made], spans, blank.windows[order])
    sizes = np.bincount(contigs, minlength=made)
    compared = np.diff(blank.spans[sizes[contigs] > 1]).sum()
    return Layout(Clusters(reads, offsets_of(sizes)), drafts, order, flips[order], edits.sum() / max(compared, 1))
