"""Which oligo a stretch of a read is of. Its k-mers vote, and the leading oligos are aligned."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices, Integers
from ..base.jit import helper, signed
from ..base.jit.vectors import prefetch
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
