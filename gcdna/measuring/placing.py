"""The placing of reads on the oligos that they come from.

A *placement* is a stretch of a read that aligns to one oligo. A plain read has one placement, a chimera or a concatemer
has several, and a foreign read has none.

The k-mers of a read vote for oligos, and the oligos with the most votes are aligned to it. The best local alignment is
then extended across long indels, up to the ends of the oligo or to the adapter. The stretches of the read on either
side of that placement are placed in the same way.

A stretch is placed only if it tells its oligo from chance, by the bases that other oligos do not share, and if no other
oligo matches it as well.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices, Integers, Mask, Offsets
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import prefetch
from ..base.sequences import Sequences, copy_strand, to_codes
from ..channel.library import ADAPTER
from ..reconstruction.overlap import EDIT_PENALTY, Alignment, align_from, evidence, make_fronts
from .reference import EVIDENCE_BEYOND_SEED, POSITION_BITS, Index, entry_count, list_kmers

# Voting for oligos.
_WINDOW = 600  # Only so many bases vote at once, so time follows a read's length. Most oligos are shorter.
_WINDOW_OVERLAP = 100  # bases that a window shares with the next, if no oligo was found in it
_SPARSE_STEP = 6  # Every sixth k-mer is enough for most reads. All k-mers vote only if those find no oligo.
_MOST_ALIGNED = 6  # candidates, in one vote
CLOSE_LEAD = 2 * EDIT_PENALTY  # With a lead below this, one or two errors could have made another oligo the best.
_SAME_DIAGONAL = 4  # Indels may shift the diagonal by so many bases between two k-mers that both survived.
_SLOTS = 4096  # of the hash table of candidates
_NO_OLIGO = -1
# A candidate is an oligo in one orientation. Its columns are:
#   _KEY: 2 × oligo + strand, plus 1 so that 0 marks an empty slot.
#   _VOTES: the k-mers that have voted for it.
#   _DIAGONAL, _RUN: the diagonal of the last of those k-mers, and how many in a row have lain on that diagonal.
#   _LONGEST_RUN: the most that have ever lain on one diagonal in a row.
#   _AT, _OLIGO_AT: where the last k-mer of the longest run lies in the read and in the oligo. Alignment starts there.
_KEY, _VOTES, _DIAGONAL, _RUN, _LONGEST_RUN, _AT, _OLIGO_AT = range(7)

# Extending an alignment. A local alignment ends at a long indel or a noisy patch, and resumes beyond it at an exact
# match of _SEED bases. One of the two sequences may skip up to _LONGEST_GAP bases if the other skips at most
# _FEW_SKIPPED; or both may skip up to _LONGEST_PATCH.
_SEED, _FEW_SKIPPED, _LONGEST_PATCH, _LONGEST_GAP = 8, 6, 24, 150
_LEAST_SCORE_BEYOND = 15  # Among all the positions that are tried, chance gives this score for one read in 20,000.
_END_SLACK = 3  # If a read's end is within so many bases of the oligo's end, it is that end, with edits.
_SHORTEST_PLACEMENT = 16  # bases, of both the read and the oligo

# What may follow an oligo in a read.
SHORTEST_TAIL = 4  # A library tail may look this short, since an alignment may take in a base or two of it by chance.
_LONGEST_PRIMER = 36
_ADAPTER_SKIPPED = 3  # An alignment may take in the adapter's first bases by chance, so the search leaves them out.
_ADAPTER_REST = to_codes(ADAPTER[_ADAPTER_SKIPPED:])


class Placements(NamedTuple):
    """The placements of a batch of reads, sorted by read, and within a read by start.

    `starts`, `stops` and `limits` are positions in the read as it was sequenced.
    """

    reads: Indices
    oligos: Indices
    flips: Mask  # The read holds the oligo's reverse complement.
    starts: Indices
    stops: Indices
    limits: Indices  # where the adapter starts, or else the end of the stretch in which the placement was found
    oligo_starts: Indices
    oligo_stops: Indices
    leads: Indices  # by how much its score beats that of the next best oligo

    def where(self, chosen: Indices | Mask) -> "Placements":
        return Placements._make(column[chosen] for column in self)

    def without_ties(self) -> "Placements":
        return self.where(self.leads > 0)


class _Ballot(NamedTuple):
    """The scratch space for a vote, and for aligning its leaders."""

    candidates: Integers  # a hash table with a row for each slot
    used: Indices  # the slots that are filled
    kmers: Indices
    fronts: Indices


def _make_ballot() -> _Ballot:
    candidates, used = np.zeros((_SLOTS, _OLIGO_AT + 1), np.int64), np.zeros(_SLOTS // 2, np.int64)
    return _Ballot(candidates, used, np.zeros(_WINDOW, np.int64), make_fronts())


@helper
def _cast_vote(ballot: _Ballot, count: int, key: int, at: int, oligo_at: int) -> int:
    """Count one vote for the candidate `key`, and return the new number of candidates."""
    slot = key * 2654435761 >> 8 & _SLOTS - 1
    while ballot.candidates[slot, _KEY] and ballot.candidates[slot, _KEY] != key:
        slot = slot + 1 & _SLOTS - 1
    candidate = ballot.candidates[slot]
    is_new = not candidate[_KEY]
    if is_new and count == len(ballot.used):
        return count
    on_same_diagonal = not is_new and abs(candidate[_DIAGONAL] - (oligo_at - at)) <= _SAME_DIAGONAL
    candidate[_RUN] = candidate[_RUN] + 1 if on_same_diagonal else 1
    if is_new or candidate[_RUN] > candidate[_LONGEST_RUN]:
        candidate[_LONGEST_RUN], candidate[_AT], candidate[_OLIGO_AT] = candidate[_RUN], at, oligo_at
    candidate[_KEY], candidate[_VOTES], candidate[_DIAGONAL] = key, candidate[_VOTES] + 1, oligo_at - at
    if is_new:
        ballot.used[count] = slot
    return count + is_new


@helper
def _vote(index: Index, bases: Bases, flip: int, start: int, stop: int, step: int, ballot: _Ballot, count: int) -> int:
    """Let every `step`-th k-mer of `bases[start:stop]` vote for its oligos. Return the new number of candidates."""
    kmers = ballot.kmers[: stop - start]
    list_kmers(bases[start:stop], index.size, kmers)
    for at in range(0, len(kmers), step):
        prefetch(index.firsts, max(kmers[at], 0))
    for at in range(0, len(kmers), step):
        prefetch(index.entries, signed(index.firsts[max(kmers[at], 0)]))
    for at in range(0, len(kmers), step):
        entries = entry_count(index, kmers[at])
        for k in range(entries if entries <= index.most_entries else 0):
            entry = signed(index.entries[signed(index.firsts[kmers[at]]) + k])
            key = 2 * (entry >> POSITION_BITS) + flip + 1
            count = _cast_vote(ballot, count, key, start + at, entry & (1 << POSITION_BITS) - 1)
    return count


@helper
def _leader(ballot: _Ballot, count: int) -> int:
    """Return the slot of the candidate with the most votes."""
    best = ballot.used[0]
    for slot in ballot.used[:count]:
        if ballot.candidates[slot, _VOTES] > ballot.candidates[best, _VOTES]:
            best = slot
    return signed(best)


@helper
def _is_significant(
    index: Index, oligo: int, read: Bases, alignment: Alignment, leader: Integers, ballot: _Ballot
) -> bool:
    """Tell whether an alignment from the `leader`'s k-mer scores more than chance would give.

    Primers match whatever the oligo, so only the oligo's telling span counts. That span is aligned by itself if the
    score without all other bases would not do. Chance has more room in a long read, and where both sequences go on
    beyond the match.
    """
    first, start, stop = index.offsets[oligo], index.telling[oligo, 0], index.telling[oligo, 1]
    length = index.offsets[oligo + 1] - first
    room = alignment.score - evidence(alignment, len(read), length) + math.log2(max(len(read) / length, 1)) / 2
    least = index.size + EVIDENCE_BEYOND_SEED + room
    shared = max(start - alignment.other_start, 0) + max(alignment.other_stop - stop, 0)
    if alignment.score - shared >= least or alignment.score < least:
        return bool(alignment.score >= least)
    inwards = min(max(leader[_OLIGO_AT], start), stop) - leader[_OLIGO_AT]
    at = min(max(leader[_AT] + inwards, 0), len(read))
    span = index.symbols[first + start : first + stop]
    return bool(align_from(read, at, span, leader[_OLIGO_AT] + inwards - start, ballot.fronts).score >= least)


@helper
def _overlap(one: Alignment, other: Alignment, on_other_strand: bool, length: int) -> bool:
    """Tell whether two alignments of a stretch of this length are mostly of the same bases, unlike a chimera's."""
    start, stop = (length - other.stop, length - other.start) if on_other_strand else (other.start, other.stop)
    return bool(4 * (min(stop, one.stop) - max(start, one.start)) > 3 * (stop - start))


@helper
def _align_leaders(
    index: Index, forward: Bases, backward: Bases, ballot: _Ballot, count: int, least_votes: int
) -> tuple[int, Alignment, float]:
    """Align the candidates with the most votes, and clear the ballot. Return the best as `_best_oligo` does.

    The first candidate that fits may not be the best, since the oligos of some pools overlap. But once one fits, only
    candidates with at least half as many votes can be better.
    """
    best_key, best, rival = _NO_OLIGO, Alignment(0.0, 0, 0, 0, 0), 0.0
    for _ in range(min(count, _MOST_ALIGNED)):
        leader = ballot.candidates[_leader(ballot, count)]
        if leader[_VOTES] < least_votes:
            break
        oligo, flip = divmod(leader[_KEY] - 1, 2)
        bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
        read = backward if flip else forward
        alignment = align_from(read, leader[_AT], bases, leader[_OLIGO_AT], ballot.fronts)
        if (
            best_key != _NO_OLIGO
            and oligo != best_key // 2
            and _overlap(alignment, best, flip != best_key % 2, len(read))
        ):
            rival = max(rival, min(alignment.score, best.score))
        if alignment.score > best.score and _is_significant(index, oligo, read, alignment, leader, ballot):
            best_key, best, least_votes = leader[_KEY] - 1, alignment, max(least_votes, (leader[_VOTES] + 1) // 2)
        leader[_VOTES] = 0
    for slot in ballot.used[:count]:
        ballot.candidates[slot, _KEY] = ballot.candidates[slot, _VOTES] = 0
    return best_key, best, best.score - rival


@helper
def _best_oligo(index: Index, forward: Bases, backward: Bases, ballot: _Ballot) -> tuple[int, Alignment, float]:
    """Find the oligo that best matches the first `_WINDOW` bases of a stretch, which is given in both orientations.

    Return 2 × oligo + strand, or `_NO_OLIGO`; the local alignment of the stretch, on that strand, to the oligo; and its
    lead over any other oligo.
    """
    width, key, alignment, lead = min(len(forward), _WINDOW), _NO_OLIGO, Alignment(0.0, 0, 0, 0, 0), 0.0
    if width < index.size + EVIDENCE_BEYOND_SEED:
        return key, alignment, lead
    for step, least_votes in ((_SPARSE_STEP, 2), (1, 1)):
        if key == _NO_OLIGO:
            count = _vote(index, forward, 0, 0, width, step, ballot, 0)
            count = _vote(index, backward, 1, len(backward) - width, len(backward), step, ballot, count)
            key, alignment, lead = _align_leaders(index, forward, backward, ballot, count, least_votes)
    return key, alignment, lead


class _Scratch(NamedTuple):
    ballot: _Ballot
    flipped_read: Bases
    flipped_oligo: Bases
    stretches: Indices  # a stack of the starts and stops of the stretches that are still to be placed


@helper
def _match_at(bases: Bases, at: int, other: Bases, other_at: int, count: int) -> bool:
    for k in range(count):
        if bases[at + k] != other[other_at + k]:
            return False
    return True


@helper
def _beyond_a_gap(read: Bases, oligo: Bases, fronts: Indices) -> tuple[int, int]:
    """Find where an alignment resumes after a gap. `read` and `oligo` both start where it ended.

    Return the number of bases of each up to the end of the next stretch that aligns, or zeros if there is none.
    """
    for at in range(min(len(read) - _SEED + 1, _LONGEST_GAP)):
        most_skip = _LONGEST_GAP if at <= _FEW_SKIPPED else _LONGEST_PATCH if at <= _LONGEST_PATCH else _FEW_SKIPPED
        for oligo_at in range(min(len(oligo) - _SEED, most_skip) + 1):
            if _match_at(read, at, oligo, oligo_at, _SEED):
                score, _, stop, _, oligo_stop = align_from(read, at, oligo, oligo_at, fronts)
                if score >= _LEAST_SCORE_BEYOND or (stop == len(read) and oligo_stop == len(oligo)):
                    return stop, oligo_stop
    return 0, 0


@helper
def _adapter_start(read: Bases, stop: int) -> int:
    """Return where the adapter starts near or after an alignment's `stop`, or else the length of the read."""
    for at in range(
        max(stop - len(_ADAPTER_REST), _ADAPTER_SKIPPED), min(len(read) - len(_ADAPTER_REST) + 1, stop + _LONGEST_GAP)
    ):
        if _match_at(read, at, _ADAPTER_REST, 0, len(_ADAPTER_REST)):
            return at - _ADAPTER_SKIPPED
    return len(read)


@helper
def _oligo_has_adapter(oligo: Bases, at: int) -> bool:
    """Tell whether the oligo itself has the adapter's sequence at about the position `at`."""
    return _adapter_start(oligo, at + _ADAPTER_SKIPPED) <= at + _ADAPTER_SKIPPED < len(oligo)


@helper
def _end_on_oligo(insert: Bases, oligo: Bases, guess: int) -> int:
    """Return the position on the oligo at which the insert ends, within two bases of `guess`.

    The guess may be off, since an alignment that ran on into the adapter may have had an indel there.
    """
    for shift in (0, -1, 1, -2, 2):
        fits = _SEED <= min(len(insert), guess + shift) and guess + shift <= len(oligo)
        if fits and _match_at(insert, len(insert) - _SEED, oligo, guess + shift - _SEED, _SEED):
            return guess + shift
    return guess


@helper
def _is_a_tail(bases: Bases) -> bool:
    """Tell whether the bases look like a library tail, which consists of C and T. Those two have the odd codes."""
    for base in bases:
        if not base & 1:
            return False
    return len(bases) >= SHORTEST_TAIL


@helper
def _extend_alignment(
    read: Bases, stop: int, oligo: Bases, oligo_stop: int, may_have_adapter: bool, fronts: Indices
) -> tuple[int, int, int]:
    """Extend an alignment towards the end of the oligo.

    Return its new stops in the read and in the oligo, and where the insert ends in the read.
    """
    # A primer may have the adapter's sequence. So a match counts as the adapter only if much more of the oligo is left
    # than of the insert.
    limit, taken = _adapter_start(read, stop) if may_have_adapter else len(read), 1
    end = limit if len(oligo) - oligo_stop > limit - stop + _LONGEST_PRIMER else len(read)
    while taken:
        taken, oligo_taken = _beyond_a_gap(read[stop:end], oligo[oligo_stop:], fronts)
        stop, oligo_stop = stop + taken, oligo_stop + oligo_taken
    limit = _adapter_start(read, stop) if may_have_adapter else len(read)
    # The adapter's first bases may be missing.
    if oligo_stop == len(oligo) and stop - _ADAPTER_SKIPPED <= limit < stop:
        limit = stop
    if limit < stop and _oligo_has_adapter(oligo, oligo_stop - (stop - limit)):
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
    """Look for a placement in a stretch of a read, and tell whether there is one.

    `row` receives all fields of `Placements` but the first. Its positions in the read count from the stretch's start.
    """
    key, (_, start, stop, oligo_start, oligo_stop), lead = _best_oligo(index, forward, backward, scratch.ballot)
    if key == _NO_OLIGO:
        return False
    (oligo, flip), fronts, length = divmod(key, 2), scratch.ballot.fronts, len(forward)
    bases = index.symbols[index.offsets[oligo] : index.offsets[oligo + 1]]
    flipped = scratch.flipped_oligo[: len(bases)]
    copy_strand(bases, True, flipped)
    # The oligo's start is its end on the other strand, so the same function extends the alignment backwards. An adapter
    # can follow only in the direction of reading.
    along, against = (backward, forward) if flip else (forward, backward)
    stop, oligo_stop, limit = _extend_alignment(along, stop, bases, oligo_stop, flip == 0, fronts)
    back, oligo_back, back_limit = _extend_alignment(
        against, length - start, flipped, len(bases) - oligo_start, flip == 1, fronts
    )
    row[1], row[2], row[6], row[7], row[8] = oligo, flip, len(bases) - oligo_back, oligo_stop, math.ceil(lead)
    row[3], row[4], row[5] = (length - stop, back, back_limit) if flip else (length - back, stop, limit)
    return bool(row[4] - row[3] >= _SHORTEST_PLACEMENT and row[7] - row[6] >= _SHORTEST_PLACEMENT)


@kernel
def _place_all(index: Index, symbols: Bases, offsets: Offsets, scratch: _Scratch, rows: Integers) -> int:
    """Fill a row with the fields of `Placements` for each placement of each read, and return the number of rows."""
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
            elif high - low > _WINDOW:
                stretches[waiting, 0] += _WINDOW - _WINDOW_OVERLAP
                waiting += 1
    return count


def place_with_ties(index: Index, reads: Sequences) -> Placements:
    """Find every placement of the reads on the indexed oligos, even those with no lead over another oligo."""
    longest = int(reads.lengths.max(initial=0))
    stretches = np.empty((longest // _SHORTEST_PLACEMENT + 2, 2), np.int64)
    scratch = _Scratch(_make_ballot(), np.empty(longest, np.uint8), np.empty(1 << POSITION_BITS, np.uint8), stretches)
    rows = np.empty((len(reads.symbols) // _SHORTEST_PLACEMENT + 1, len(Placements._fields)), np.int64)
    rows = rows[: _place_all(index, reads.symbols, reads.offsets, scratch, rows)]
    placements = Placements._make(np.ascontiguousarray(rows[np.lexsort([rows[:, 3], rows[:, 0]])].T))
    return placements._replace(flips=placements.flips == 1)


def place(index: Index, reads: Sequences) -> Placements:
    """Find every placement of the reads on the indexed oligos."""
    return place_with_ties(index, reads).without_ties()
