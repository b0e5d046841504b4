"""Finding the cycles in which one mate is much worse than the other, whatever their qualities claim.

A base on which the mates of a pair disagree is a dispute, and each mate has its own k-mer around it. A true k-mer
recurs in other reads of the oligo, and one with errors hardly does. These verdicts are summed by mate and cycle.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets
from ..base.jit import kernel
from ..base.kmers import roll
from ..base.sequences import UNKNOWN, Sequences, offsets_of
from .merging import Mate, find_overlaps

_KMER = 17  # A batch holds a given k-mer of this length by chance once in thousands.
_NO_KMER = -1
_GLANCE_PAIRS = 32  # So many pairs clear nearly every batch, and only the others have their k-mers counted.
_JUDGED_PAIRS, _COUNTED_PAIRS = 2048, 8192  # pairs whose disputes are judged, and whose k-mers are counted
_MANY_DISPUTES = 3  # Good mates of 150 nt have so many in a fifth of the pairs, mostly after an indel.
_CLEAR_LEAD = 4  # After an indel both k-mers are true, and one is rarely so many times as frequent as the other.
_LEAST_VERDICTS = 64  # A cycle is judged on at least so many verdicts.
_POOR_SHARE = 0.8  # A poor mate loses this share. One of two equal mates loses so much of 64 once in a million.
_QUALITIES_LEAD = 1.05  # Qualities that settle so many more disputes rightly than a fixed winner are believed.
_NARROWEST_REACH = 2  # Verdicts are pooled over so many cycles on each side, doubled until there are enough.


class _Disputes(NamedTuple):
    """Bases on which mates disagree. The tables have a row for each mate, and a column for each dispute."""

    owners: Indices  # which of the pairs that overlap
    overlapping: int  # how many pairs do
    cycles: Indices
    places: Indices  # in the mate's symbols
    kmer_ends: Indices  # the place of the last base of the k-mer around it


def _disputes(first: Sequences, second: Sequences, most_pairs: int) -> _Disputes:
    """Find the bases on which overlapping mates disagree, in an even sample of at most `most_pairs` pairs."""
    pairs, shifts = find_overlaps(first, second, np.arange(0, len(first), 1 + len(first) // (most_pairs + 1)))
    first_starts, second_starts = first.offsets[pairs], second.offsets[pairs]
    # Cycle i of the first mate reads the same base as cycle `mirror - i` of the second.
    mirrors = shifts + second.offsets[pairs + 1] - second_starts - 1
    lows, highs = np.maximum(shifts, 0), np.minimum(first.offsets[pairs + 1] - first_starts, mirrors + 1)
    lengths = np.where(highs - lows >= _KMER, highs - lows, 0)
    bounds = offsets_of(lengths)
    steps = np.arange(bounds[-1])
    first_bases = first.symbols[np.repeat(first_starts + lows - bounds[:-1], lengths) + steps]
    second_bases = second.symbols[np.repeat(second_starts + mirrors - lows + bounds[:-1], lengths) - steps]
    disputed = np.flatnonzero((first_bases != UNKNOWN) & (second_bases != UNKNOWN) & (first_bases + second_bases != 3))
    owners = np.searchsorted(bounds, disputed, "right") - 1
    low, high, mirror = lows[owners], highs[owners], mirrors[owners]
    cycle = disputed - bounds[owners] + low
    kmer_start = np.minimum(np.maximum(cycle - _KMER // 2, low), high - _KMER)
    starts, cycles = np.array([first_starts[owners], second_starts[owners]]), np.array([cycle, mirror - cycle])
    kmer_ends = starts + np.array([kmer_start + _KMER - 1, mirror - kmer_start])
    return _Disputes(owners, int(np.count_nonzero(lengths)), cycles, starts + cycles, kmer_ends)


@kernel
def _pack_kmers(symbols: Bases, offsets: Offsets, kmers: BitWords) -> None:
    """Write the canonical k-mer that ends at each base: the lesser of its two strands, so that both give the same."""
    for read in range(len(offsets) - 1):
        forward, backward, known = 0, 0, 0
        for at in range(offsets[read], offsets[read + 1]):
            forward, backward, known = roll(forward, backward, known, symbols[at], _KMER)
            kmers[at] = min(forward, backward) if known >= _KMER else _NO_KMER


def kmers_of(reads: Sequences) -> BitWords:
    """Return the canonical k-mer that ends at each base, or `_NO_KMER` where no k-mer of known bases does."""
    kmers = np.empty(len(reads.symbols), np.int64)
    _pack_kmers(reads.symbols, reads.offsets, kmers)
    return kmers


def _losers(first: Sequences, second: Sequences, disputes: _Disputes) -> Mask:
    """Mark, by mate and dispute, where the other mate's k-mer is clearly the true one."""
    first_kmers, second_kmers = kmers_of(first), kmers_of(second)
    disputed = np.array([first_kmers[disputes.kmer_ends[0]], second_kmers[disputes.kmer_ends[1]]])
    counted = np.concatenate([first_kmers, second_kmers])
    counted.sort()
    distinct, inverse = np.unique(disputed.ravel(), return_inverse=True)
    counts = np.searchsorted(counted, distinct, "right") - np.searchsorted(counted, distinct)
    elsewhere = counts[inverse].reshape(disputed.shape) - 1
    return (elsewhere[::-1] > _CLEAR_LEAD * elsewhere) & (disputed != _NO_KMER).all(axis=0)


def _pooled(tallies: Counts) -> Counts:
    """Sum each row around each cycle, just widely enough for row 0 to reach the least number of verdicts."""
    cycles, reach = np.arange(tallies.shape[1]), _NARROWEST_REACH
    running = np.pad(np.cumsum(tallies, axis=1), ((0, 0), (1, 0)))
    sums = np.zeros_like(tallies)
    while reach < 2 * len(cycles):
        wider = running[:, np.minimum(cycles + reach + 1, len(cycles))] - running[:, np.maximum(cycles - reach, 0)]
        sums = np.where(sums[0] < _LEAST_VERDICTS, wider, sums)
        reach *= 2
    return sums


def find_poor_cycles(first: Mate, second: Mate) -> Mask | None:
    """Mark, by mate and cycle, where the other mate should win every dispute. Return None if that is nowhere."""
    glance = _disputes(first.reads, second.reads, _GLANCE_PAIRS)
    if 2 * np.count_nonzero(np.bincount(glance.owners) >= _MANY_DISPUTES) <= glance.overlapping:
        return None
    longest = max(first.reads.lengths.max(), second.reads.lengths.max())
    firsts, seconds = first.reads.span(0, _COUNTED_PAIRS), second.reads.span(0, _COUNTED_PAIRS)
    disputes = _disputes(firsts, seconds, _JUDGED_PAIRS)
    losers = _losers(firsts, seconds, disputes)
    qualities = np.array([first.qualities[disputes.places[0]], second.qualities[disputes.places[1]]])
    judged, foreseen = losers.any(axis=0), (losers & (qualities < qualities[::-1])).any(axis=0)
    poor = np.zeros((2, longest), np.bool_)
    for mate, cycles in enumerate(disputes.cycles):
        tallies = [np.bincount(cycles[chosen], minlength=longest) for chosen in (judged, losers[mate], foreseen)]
        verdicts, lost, right_by_qualities = _pooled(np.array(tallies))
        mostly_wrong = (verdicts >= _LEAST_VERDICTS) & (lost >= _POOR_SHARE * verdicts)
        overlapped = (np.arange(longest) >= cycles.min(initial=longest)) & (np.arange(longest) <= cycles.max(initial=0))
        poor[mate] = mostly_wrong & overlapped & (right_by_qualities <= _QUALITIES_LEAD * lost)
    return poor if poor.any() else None
