"""Placing reads on oligos. A read has a *part* for each stretch of it that is of one oligo."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices, Integers, Mask, Offsets
from ..base.jit import helper, kernel
from ..base.sequences import Sequences, copy_strand, to_codes
from ..channel.library import ADAPTER
from ..reconstruction.overlap import align_from
from .reference import PLACE_BITS, Index
from .seeding import NONE, WINDOW, Ballot, best_oligo, make_ballot

_SHORTEST_PART = 16
SHORTEST_TAIL = 4  # as it shows after an alignment has taken in a base or two by chance
_WINDOW_OVERLAP = 100
# A local alignment ends at a long indel or a noisy patch, and is taken up again beyond it. One of the two sequences
# may skip up to _LONGEST_GAP bases if the other skips only a few; or both may skip a patch.
_SEED, _FEW_SKIPPED, _LONGEST_PATCH, _LONGEST_GAP = 8, 6, 24, 150
_LEAST_SCORE_BEYOND = 15  # Chance gives this among all those places for one read in 20,000.
_END_SLACK = 3  # An end of a read that is this near to the oligo's is that end, with edits.
_LONGEST_PRIMER = 36
_ADAPTER_SKIPPED = 3  # An alignment may take in the adapter's first bases by chance.
_ADAPTER_REST = to_codes(ADAPTER[_ADAPTER_SKIPPED:])


class Parts(NamedTuple):
    """By read, and within a read from its start. The spans of reads are as they were sequenced."""

    reads: Indices
    oligos: Indices
    flips: Mask
    starts: Indices
    stops: Indices
    limits: Indices  # where the adapter follows, or else where the stretch ends that the part was found in
    oligo_starts: Indices
    oligo_stops: Indices

    def where(self, chosen: Indices | Mask) -> "Parts":
        return Parts._make(column[chosen] for column in self)


class _Scratch(NamedTuple):
    ballot: Ballot
    flipped_read: Bases
    flipped_oligo: Bases
    stretches: Indices  # the starts and stops of those that are still to be placed


@helper
def _starts_with(bases: Bases, at: int, other: Bases, place: int, count: int) -> bool:
    for k in range(count):
        if bases[at + k] != other[place + k]:
            return False
    return True


@helper
def _beyond_a_gap(read: Bases, oligo: Bases, fronts: Indices) -> tuple[int, int]:
    """Both start where an alignment ended. Returns the bases of each up to the end of the next stretch that aligns."""
    for at in range(min(len(read) - _SEED + 1, _LONGEST_GAP)):
        most = _LONGEST_GAP if at <= _FEW_SKIPPED else _LONGEST_PATCH if at <= _LONGEST_PATCH else _FEW_SKIPPED
        for place in range(min(len(oligo) - _SEED, most) + 1):
            if _starts_with(read, at, oligo, place, _SEED):
                score, _, stop, _, oligo_stop = align_from(read, at, oligo, place, fronts)
                if score >= _LEAST_SCORE_BEYOND or (stop == len(read) and oligo_stop == len(oligo)):
                    return stop, oligo_stop
    return 0, 0


@helper
def _adapter_start(read: Bases, stop: int) -> int:
    for at in range(
        max(stop - len(_ADAPTER_REST), _ADAPTER_SKIPPED), min(len(read) - len(_ADAPTER_REST) + 1, stop + _LONGEST_GAP)
    ):
        if _starts_with(read, at, _ADAPTER_REST, 0, len(_ADAPTER_REST)):
            return at - _ADAPTER_SKIPPED
    return len(read)


@helper
def _is_in_oligo(oligo: Bases, place: int) -> bool:
    """Whether the oligo itself has the adapter's sequence at about this place."""
    return _adapter_start(oligo, place + _ADAPTER_SKIPPED) <= place + _ADAPTER_SKIPPED < len(oligo)


@helper
def _end_on_oligo(insert: Bases, oligo: Bases, guess: int) -> int:
    """An alignment that ran on into the adapter may have had an indel there."""
    for shift in (0, -1, 1, -2, 2):
        fits = _SEED <= min(len(insert), guess + shift) and guess + shift <= len(oligo)
        if fits and _starts_with(insert, len(insert) - _SEED, oligo, guess + shift - _SEED, _SEED):
            return guess + shift
    return guess


@helper
def _is_a_tail(bases: Bases) -> bool:
    """A library tail is of C and T, whose codes are odd."""
    for base in bases:
        if not base & 1:
            return False
    return len(bases) >= SHORTEST_TAIL


@helper
def _run_on(
    read: Bases, stop: int, oligo: Bases, oligo_stop: int, may_have_adapter: bool, fronts: Indices
) -> tuple[int, int, int]:
    """Carry an alignment on towards the end of the oligo. Returns both stops, and where the insert ends."""
    # A primer may have the adapter's sequence. It is the adapter if much more of the oligo is left than of the insert.
    limit, taken = _adapter_start(read, stop) if may_have_adapter else len(read), 1
    end = limit if len(oligo) - oligo_stop > limit - stop + _LONGEST_PRIMER else len(read)
    while taken:
        taken, oligo_taken = _beyond_a_gap(read[stop:end], oligo[oligo_stop:], fronts)
        stop, oligo_stop = stop + taken, oligo_stop + oligo_taken
    limit = _adapter_start(read, stop) if may_have_adapter else len(read)
    if oligo_stop == len(oligo) and stop - _ADAPTER_SKIPPED <= limit < stop:  # Its first bases may be lacking.
        limit = stop
    if limit < stop and _is_in_oligo(oligo, oligo_stop - (stop - limit)):
        limit = len(read)
    if limit < stop:
        return limit, _end_on_oligo(read[:limit], oligo, oligo_stop - (stop - limit)), limit
    left, oligo_left = limit - stop, len(oligo) - oligo_stop
    ends_alike = (
        left > 0 and 0 < oligo_left <= _LONGEST_PATCH and abs(left - oligo_left) <= _END_SLACK + oligo_left // 4
    )
    if ends_alike and not _is_a_tail(read[stop:limit]):
        return limit, len(oligo), limit
    return stop, oligo_stop, limit


@helper
def _place_stretch(index: Index, forward: Bases, backward: Bases, scratch: _Scratch, row: Integers) -> bool:
    """Fill all but the first column of a part's row. Its spans count from the start of this stretch."""
    key, (_, start, stop, oligo_start, oligo_stop) = best_oligo(index, forward, backward, scratch.ballot)
    if key == NONE:
        return False
    (oligo, flip), fronts, length = divmod(key, 2), scratch.ballot.fronts, len(forward)
    bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
    flipped = scratch.flipped_oligo[: len(bases)]
    copy_strand(bases, True, flipped)
    # The oligo's start is its end on the other strand. An adapter follows only in the direction of reading.
    along, against = (backward, forward) if flip else (forward, backward)
    stop, oligo_stop, limit = _run_on(along, stop, bases, oligo_stop, flip == 0, fronts)
    back, oligo_back, back_limit = _run_on(
        against, length - start, flipped, len(bases) - oligo_start, flip == 1, fronts
    )
    row[1], row[2], row[6], row[7] = oligo, flip, len(bases) - oligo_back, oligo_stop
    row[3], row[4], row[5] = (length - stop, back, back_limit) if flip else (length - back, stop, limit)
    return bool(row[4] - row[3] >= _SHORTEST_PART and row[7] - row[6] >= _SHORTEST_PART)


@kernel
def _place_all(index: Index, symbols: Bases, offsets: Offsets, scratch: _Scratch, rows: Integers) -> int:
    count, stretches = 0, scratch.stretches
    for number in range(len(offsets) - 1):
        read = symbols[offsets[number] : offsets[number + 1]]
        flipped = scratch.flipped_read[: len(read)]
        copy_strand(read, True, flipped)
        stretches[0, 0], stretches[0, 1], waiting = 0, len(read), 1
        while waiting:
            waiting -= 1
            low, high, row = stretches[waiting, 0], stretches[waiting, 1], rows[count]
            if _place_stretch(index, read[low:high], flipped[len(read) - high : len(read) - low], scratch, row):
                row[0], row[3], row[4], row[5] = number, low + row[3], low + row[4], low + row[5]
                stretches[waiting, 1], stretches[waiting + 1, 0], stretches[waiting + 1, 1] = row[3], row[4], high
                waiting, count = waiting + 2, count + 1
            elif high - low > WINDOW:
                stretches[waiting, 0] += WINDOW - _WINDOW_OVERLAP
                waiting += 1
    return count


def place(index: Index, reads: Sequences) -> Parts:
    longest = int(reads.lengths.max(initial=0))
    stretches = np.empty((longest // _SHORTEST_PART + 2, 2), np.int64)
    scratch = _Scratch(make_ballot(), np.empty(longest, np.uint8), np.empty(1 << PLACE_BITS, np.uint8), stretches)
    rows = np.empty((len(reads.symbols) // _SHORTEST_PART + 1, len(Parts._fields)), np.int64)
    rows = rows[: _place_all(index, reads.symbols, reads.offsets, scratch, rows)]
    parts = Parts._make(np.ascontiguousarray(rows[np.lexsort([rows[:, 3], rows[:, 0]])].T))
    return parts._replace(flips=parts.flips == 1)
