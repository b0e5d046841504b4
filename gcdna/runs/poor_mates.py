"""Finding the cycles in which one mate is much worse than the other, whatever their qualities claim.

Where the mates of a pair disagree, each has its own word around the disputed base. A true word recurs in other reads
of the oligo, and a word with errors hardly does. These verdicts are summed by mate and cycle.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets
from ..base.jit import kernel
from ..base.kmers import roll
from ..base.sequences import UNKNOWN, Sequences, offsets_of
from .merging import Mate, find_overlaps

_WORD = 17  # A batch holds a given word of this length by chance once in thousands.
_NO_WORD = -1
_GLANCE_PAIRS = 32  # They clear nearly every batch, and only the others have their words counted.
_JUDGED_PAIRS, _COUNTED_PAIRS = 2048, 8192
_MANY_DISPUTES = 3  # Good mates of 150 nt have so many in a fifth of the pairs, mostly after an indel.
_CLEAR_LEAD = 4  # After an indel both words are true, and one is rarely so many times as frequent as the other.
_LEAST_VERDICTS = 64
_POOR_SHARE = 0.8  # of the verdicts. One of two equal mates loses so many of 64 once in a million.
_QUALITIES_LEAD = 1.05  # Qualities that settle so many more disputes rightly than a fixed winner are believed.
_NARROWEST_REACH = 2  # Cycles on each side whose verdicts are pooled. The reach doubles until there are enough.


class _Disputes(NamedTuple):
    """Bases on which mates disagree. The tables have a row for each mate, and a column for each dispute."""

    owners: Indices  # which of the pairs that overlap
    overlapping: int  # how many pairs do
    cycles: Indices
    places: Indices  # in the mate's symbols
    word_ends: Indices  # the place of the last base of the word around it


def _disputes(first: Sequences, second: Sequences, most_pairs: int) -> _Disputes:
    pairs, shifts = find_overlaps(first, second, np.arange(0, len(first), 1 + len(first) // (most_pairs + 1)))
    first_starts, second_starts = first.offsets[pairs], second.offsets[pairs]
    # Cycle i of the first mate reads the same base as cycle `mirror - i` of the second.
    mirrors = shifts + second.offsets[pairs + 1] - second_starts - 1
    lows, highs = np.maximum(shifts, 0), np.minimum(first.offsets[pairs + 1] - first_starts, mirrors + 1)
    lengths = np.where(highs - lows >= _WORD, highs - lows, 0)
    bounds = offsets_of(lengths)
    steps = np.arange(bounds[-1])
    mine = first.symbols[np.repeat(first_starts + lows - bounds[:-1], lengths) + steps]
    other = second.symbols[np.repeat(second_starts + mirrors - lows + bounds[:-1], lengths) - steps]
    disputed = np.flatnonzero((mine != UNKNOWN) & (other != UNKNOWN) & (mine + other != 3))
    owners = np.searchsorted(bounds, disputed, "right") - 1
    low, high, mirror = lows[owners], highs[owners], mirrors[owners]
    cycle = disputed - bounds[owners] + low
    word_start = np.minimum(np.maximum(cycle - _WORD // 2, low), high - _WORD)
    starts, cycles = np.array([first_starts[owners], second_starts[owners]]), np.array([cycle, mirror - cycle])
    word_ends = starts + np.array([word_start + _WORD - 1, mirror - word_start])
    return _Disputes(owners, int(np.count_nonzero(lengths)), cycles, starts + cycles, word_ends)


@kernel
def _pack_words(symbols: Bases, offsets: Offsets, words: BitWords) -> None:
    """The word that ends at each base. It is the lesser of its two strands, so both strands give the same."""
    for read in range(len(offsets) - 1):
        forward, backward, known = 0, 0, 0
        for at in range(offsets[read], offsets[read + 1]):
            forward, backward, known = roll(forward, backward, known, symbols[at], _WORD)
            words[at] = min(forward, backward) if known >= _WORD else _NO_WORD


def words_of(reads: Sequences) -> BitWords:
    words = np.empty(len(reads.symbols), np.int64)
    _pack_words(reads.symbols, reads.offsets, words)
    return words


def _losers(first: Sequences, second: Sequences, disputes: _Disputes) -> Mask:
    """By mate and dispute, whether the other mate's word is clearly the true one."""
    first_words, second_words = words_of(first), words_of(second)
    disputed = np.array([first_words[disputes.word_ends[0]], second_words[disputes.word_ends[1]]])
    counted = np.concatenate([first_words, second_words])
    counted.sort()
    kinds, numbers = np.unique(disputed.ravel(), return_inverse=True)
    counts = np.searchsorted(counted, kinds, "right") - np.searchsorted(counted, kinds)
    elsewhere = counts[numbers].reshape(disputed.shape) - 1
    return (elsewhere[::-1] > _CLEAR_LEAD * elsewhere) & (disputed != _NO_WORD).all(axis=0)


def _nearby(tallies: Counts) -> Counts:
    """Each row summed around each cycle, just widely enough for row 0 to reach the least number of verdicts."""
    cycles, reach = np.arange(tallies.shape[1]), _NARROWEST_REACH
    running = np.pad(np.cumsum(tallies, axis=1), ((0, 0), (1, 0)))
    sums = np.zeros_like(tallies)
    while reach < 2 * len(cycles):
        wider = running[:, np.minimum(cycles + reach + 1, len(cycles))] - running[:, np.maximum(cycles - reach, 0)]
        sums = np.where(sums[0] < _LEAST_VERDICTS, wider, sums)
        reach *= 2
    return sums


def find_poor_cycles(first: Mate, second: Mate) -> Mask | None:
    """By mate and cycle, whether the other mate should win every dispute. None if that holds nowhere."""
    glance = _disputes(first.reads, second.reads, _GLANCE_PAIRS)
    if 2 * np.count_nonzero(np.bincount(glance.owners) >= _MANY_DISPUTES) <= glance.overlapping:
        return None
    longest = max(first.reads.lengths.max(), second.reads.lengths.max())
    firsts, seconds = first.reads.span(0, _COUNTED_PAIRS), second.reads.span(0, _COUNTED_PAIRS)
    disputes = _disputes(firsts, seconds, _JUDGED_PAIRS)
    losers = _losers(firsts, seconds, disputes)
    claims = np.array([first.qualities[disputes.places[0]], second.qualities[disputes.places[1]]])
    judged, foreseen = losers.any(axis=0), (losers & (claims < claims[::-1])).any(axis=0)
    poor = np.zeros((2, longest), np.bool_)
    for mate, cycles in enumerate(disputes.cycles):
        tallies = [np.bincount(cycles[chosen], minlength=longest) for chosen in (judged, losers[mate], foreseen)]
        verdicts, lost, right_by_qualities = _nearby(np.array(tallies))
        mostly_wrong = (verdicts >= _LEAST_VERDICTS) & (lost >= _POOR_SHARE * verdicts)
        overlapped = (np.arange(longest) >= cycles.min(initial=longest)) & (np.arange(longest) <= cycles.max(initial=0))
        poor[mate] = mostly_wrong & overlapped & (right_by_qualities <= _QUALITIES_LEAD * lost)
    return poor if poor.any() else None
