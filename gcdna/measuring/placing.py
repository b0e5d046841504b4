"""Placing reads on oligos. A read has a *part* for each stretch of it that is of one oligo.

Which oligo a stretch of a read is of. Its k-mers vote, and the leading oligos are aligned.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices, Integers, Mask, Offsets
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import prefetch
from ..base.sequences import Sequences, copy_strand, to_codes
from ..channel.library import ADAPTER
from ..reconstruction.overlap import Alignment, align_from, make_fronts
from .reference import PLACE_BITS, Index, entry_count, list_words

WINDOW = 600  # bases that vote at once: more than most oligos, so that a long read costs no more than its length
NONE = -1
_SPARSE_STEP = 6  # Every sixth k-mer is enough for most reads, and all of them vote only if it is not.
_MOST_ALIGNED = 6
_EVIDENCE_BEYOND_SEED = 9  # Chance lengthens one of the aligned seeds by so much in about one stretch in a thousand.
_SAME_DIAGONAL = 4  # what indels do between two k-mers that both survived
_SLOTS = 4096
# Columns of a candidate: 2 × oligo + strand, plus 1 so that 0 is an empty slot; its votes; the diagonal of its last
# k-mer, and how many in a row have lain on that; the most that ever have; and the k-mer of those to align from.
_KEY, _VOTES, _DIAGONAL, _RUN, _LONGEST_RUN, _AT, _PLACE = range(7)


class Ballot(NamedTuple):
    candidates: Integers
    used: Indices  # the slots that are filled
    words: Indices
    fronts: Indices


def make_ballot() -> Ballot:
    candidates, used = np.zeros((_SLOTS, _PLACE + 1), np.int64), np.zeros(_SLOTS // 2, np.int64)
    return Ballot(candidates, used, np.zeros(WINDOW, np.int64), make_fronts())


@helper
def _cast(ballot: Ballot, count: int, key: int, at: int, place: int) -> int:
    """Returns the new count of candidates."""
    slot = key * 2654435761 >> 8 & _SLOTS - 1
    while ballot.candidates[slot, _KEY] and ballot.candidates[slot, _KEY] != key:
        slot = slot + 1 & _SLOTS - 1
    candidate = ballot.candidates[slot]
    is_new = not candidate[_KEY]
    if is_new and count == len(ballot.used):
        return count
    goes_on = not is_new and abs(candidate[_DIAGONAL] - (place - at)) <= _SAME_DIAGONAL
    candidate[_RUN] = candidate[_RUN] + 1 if goes_on else 1
    if is_new or candidate[_RUN] > candidate[_LONGEST_RUN]:
        candidate[_LONGEST_RUN], candidate[_AT], candidate[_PLACE] = candidate[_RUN], at, place
    candidate[_KEY], candidate[_VOTES], candidate[_DIAGONAL] = key, candidate[_VOTES] + 1, place - at
    if is_new:
        ballot.used[count] = slot
    return count + is_new


@helper
def _vote(index: Index, strand: Bases, flip: int, start: int, stop: int, step: int, ballot: Ballot, count: int) -> int:
    words = ballot.words[: stop - start]
    list_words(strand[start:stop], index.size, words)
    for at in range(0, len(words), step):
        prefetch(index.firsts, max(words[at], 0))
    for at in range(0, len(words), step):
        prefetch(index.entries, signed(index.firsts[max(words[at], 0)]))
    for at in range(0, len(words), step):
        entries = entry_count(index, words[at])
        for k in range(entries if entries <= index.most_entries else 0):
            entry = signed(index.entries[signed(index.firsts[words[at]]) + k])
            key = 2 * (entry >> PLACE_BITS) + flip + 1
            count = _cast(ballot, count, key, start + at, entry & (1 << PLACE_BITS) - 1)
    return count


@helper
def _leader(ballot: Ballot, count: int) -> int:
    best = ballot.used[0]
    for slot in ballot.used[:count]:
        if ballot.candidates[slot, _VOTES] > ballot.candidates[best, _VOTES]:
            best = slot
    return signed(best)


@helper
def _is_evident(index: Index, oligo: int, alignment: Alignment) -> bool:
    """Primers match whatever the oligo, so they do not count."""
    before = max(index.cores[oligo, 0] - alignment.other_start, 0)
    after = max(alignment.other_stop - index.cores[oligo, 1], 0)
    span = alignment.other_stop - alignment.other_start
    return bool(alignment.score * (span - before - after) >= (index.size + _EVIDENCE_BEYOND_SEED) * span > 0)


@helper
def _align_leaders(
    index: Index, forward: Bases, backward: Bases, ballot: Ballot, count: int, least_votes: int
) -> tuple[int, Alignment]:
    """Once one fits, only those with half as many votes can be better: oligos of some pools overlap."""
    best_key, best = NONE, Alignment(0.0, 0, 0, 0, 0)
    for _ in range(min(count, _MOST_ALIGNED)):
        leader = ballot.candidates[_leader(ballot, count)]
        if leader[_VOTES] < least_votes:
            break
        oligo, flip = divmod(leader[_KEY] - 1, 2)
        bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
        alignment = align_from(backward if flip else forward, leader[_AT], bases, leader[_PLACE], ballot.fronts)
        if alignment.score > best.score and _is_evident(index, oligo, alignment):
            best_key, best, least_votes = leader[_KEY] - 1, alignment, max(least_votes, (leader[_VOTES] + 1) // 2)
        leader[_VOTES] = 0
    for slot in ballot.used[:count]:
        ballot.candidates[slot, _KEY] = ballot.candidates[slot, _VOTES] = 0
    return best_key, best


@helper
def best_oligo(index: Index, forward: Bases, backward: Bases, ballot: Ballot) -> tuple[int, Alignment]:
    """For the first `WINDOW` bases of a stretch, which is given on both strands.

    Returns 2 × the oligo + the strand, or `NONE`; and the local alignment of that strand to it.
    """
    width, key, alignment = min(len(forward), WINDOW), NONE, Alignment(0.0, 0, 0, 0, 0)
    if width < index.size + _EVIDENCE_BEYOND_SEED:
        return key, alignment
    for step, least_votes in ((_SPARSE_STEP, 2), (1, 1)):
        if key == NONE:
            count = _vote(index, forward, 0, 0, width, step, ballot, 0)
            count = _vote(index, backward, 1, len(backward) - width, len(backward), step, ballot, count)
            key, alignment = _align_leaders(index, forward, backward, ballot, count, least_votes)
    return key, alignment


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
