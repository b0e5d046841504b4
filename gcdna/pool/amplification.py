"""The risk that an oligo amplifies poorly, and the screen of `encode --pcr-safe`.

The main known cause is self-priming (Gimpel and others, Nature Communications, 2025): a strand's 3' end folds back on a
site inside the oligo, and the polymerase extends it there. docs/archiving.md gives the model's fit and its limits.

The numbers here decide which oligos `--pcr-safe` writes, so they must not change. Machines may differ in the last
digit of a weight, which is far too little to change a choice in any real order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Mask, Offsets, Scores
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..base.sequences import Sequences, reverse_complement, to_codes
from .primers import Primers

# A fold's weight is a product of these factors, which were fitted to half of a pool with measured efficiencies.
# By two neighbouring bases: the root of their stacked pairs' Boltzmann factor at 37 °C (SantaLucia and Hicks, 2004).
_STACKS = np.array(
    [[2.24, 3.25, 2.84, 2.03], [3.27, 4.41, 5.79, 2.84], [2.91, 6.12, 4.41, 3.25], [1.62, 2.91, 3.27, 2.24]]
)
_BY_FREE_BASES = np.array([1.0, 0.1, 0.02, 0.02, 0.02])  # at the very end, which do not pair
_WEAK_END = 0.22  # for each end of the stem that is a pair of A and T
_MISMATCH, _WOBBLE, _BULGE = 0.3, 0.9, 0.033  # inside the stem. A wobble is G opposite T.
_STEM_BASES = 12  # Only so many bases at the 3' end take part.
_SHORTEST_LOOP = 3
_WOBBLE_SUM = 5  # of the codes of G and T. Those of two bases that pair add up to 3.

# Risks are relative to those of so many random oligos, which have the same primers and so many bases between them.
_RANDOM_OLIGOS, _RANDOM_BASES = 4000, 110
_RISKY_SHARE = 0.2  # This share of them has a risk above 1.
_SCREENED_SHARE = 0.3  # The screen rejects this share. That keeps its oligos clear of 1, whatever their length.
# The other rules are of thumb. Together they reject about one random oligo in eight.
_PRIMING_BASES = 8  # A primer's last bases must occur nowhere else, on either strand.
_HAIRPIN_BASES = 10  # No stem has so many pairs.
_WINDOW, _FEWEST_STRONG, _MOST_STRONG = 30, 8, 22  # Every window has 25 to 75% of G and C.


@helper
def _fold_weight(strand: Bases, stacks: Scores, free: Scores, folds: Scores) -> float:
    """Sum the weights of all ways in which the strand's 3' end can fold back on it.

    `folds[j, i]` is the weight of the stems whose innermost pair joins base i with the base j places from the end.
    A stem counts if it ends in two stacked pairs, and is divided by its loop's length to the power 2.25.
    """
    total = 0.0
    for j in range(min(_STEM_BASES, len(strand))):
        at = len(strand) - 1 - j
        base = signed(strand[at])
        as_end = _WEAK_END if base == 0 or base == 3 else 1.0
        for i in range(at - _SHORTEST_LOOP):
            folds[j, i] = 0.0
            if signed(strand[i]) + base != 3:
                continue
            weight = free[j] * as_end if j < len(free) else 0.0
            if i and j:
                stacked = folds[j - 1, i - 1] * stacks[base, strand[at + 1]]
                loop = float(at - i - 1)
                total += stacked * as_end / (loop * loop * np.sqrt(np.sqrt(loop)))
                weight += stacked
                inner_sum = signed(strand[i - 1]) + signed(strand[at + 1])
                if i > 1 and j > 1 and inner_sum != 3:
                    weight += folds[j - 2, i - 2] * (_WOBBLE if inner_sum == _WOBBLE_SUM else _MISMATCH)
                weight += folds[j - 2, i - 1] * _BULGE if j > 1 else 0.0
                weight += folds[j - 1, i - 2] * _BULGE if i > 1 else 0.0
            folds[j, i] = weight
    return total


@kernel
def _add_fold_weights(
    symbols: Bases, offsets: Offsets, stacks: Scores, free: Scores, folds: Scores, out: Scores
) -> None:
    for i in range(len(out)):
        out[i] += _fold_weight(symbols[offsets[i] : offsets[i + 1]], stacks, free, folds)


def fold_weights(oligos: Sequences) -> Scores:
    """Return the summed weight of the folds of both strands of each oligo. It must have no unknown base."""
    weights, folds = np.zeros(len(oligos)), np.zeros((_STEM_BASES, oligos.lengths.max(initial=0)))
    for strands in (oligos, oligos.take(np.arange(len(oligos)), np.ones(len(oligos), np.bool_))):
        _add_fold_weights(strands.symbols, strands.offsets, _STACKS, _BY_FREE_BASES, folds, weights)
    return weights


@kernel
def _fill_at_random(bases: Bases) -> None:
    for i in range(len(bases)):
        bases[i] = signed(mix(np.uint64(i))) & 3


class _Levels(NamedTuple):
    """Two quantiles of the fold weights of random oligos."""

    risky: float
    screened: float


@lru_cache(4096)
def _levels(primers: Primers) -> _Levels:
    between = np.empty(_RANDOM_OLIGOS * _RANDOM_BASES, np.uint8)
    _fill_at_random(between)
    weights = np.sort(fold_weights(Sequences.from_rows(primers.around(between.reshape(_RANDOM_OLIGOS, -1)))))
    return _Levels(*(float(weights[-round(share * _RANDOM_OLIGOS)]) for share in (_RISKY_SHARE, _SCREENED_SHARE)))


def risks(oligos: Sequences, primers: Primers) -> Scores:
    """Return the risk that each whole oligo primes on itself. A fifth of the random oligos have one above 1."""
    return fold_weights(oligos) / _levels(primers).risky


@helper
def _has_a_primers_end(oligo: Bases, start: int, stop: int, ends: BitWords) -> bool:
    """Tell whether one of the packed `ends` overlaps the codeword, which lies from `start` up to `stop`."""
    packed = 0
    for i in range(min(stop + _PRIMING_BASES - 1, len(oligo))):
        packed = (packed << 2 | signed(oligo[i])) & (1 << 2 * _PRIMING_BASES) - 1
        if i >= start and (packed == ends[0] or packed == ends[1] or packed == ends[2] or packed == ends[3]):
            return True
    return False


@helper
def _has_a_hairpin(oligo: Bases, start: int, stop: int, arms: BitWords) -> bool:
    """Tell whether the oligo has a long stem with an arm inside the codeword. Primers may pair with each other."""
    packed = opposite = 0
    for last in range(len(oligo)):
        packed = (packed << 2 | signed(oligo[last])) & (1 << 2 * _HAIRPIN_BASES) - 1
        opposite = opposite >> 2 | 3 - signed(oligo[last]) << 2 * (_HAIRPIN_BASES - 1)
        arms[last] = packed
        first = last + 1 - _HAIRPIN_BASES
        is_inside = start <= first and last < stop
        for other_last in range(_HAIRPIN_BASES - 1 + (0 if is_inside else start), first - _SHORTEST_LOOP):
            if arms[other_last] == opposite and (is_inside or other_last < stop):
                return True
    return False


@helper
def _has_extreme_gc(oligo: Bases, start: int, stop: int) -> bool:
    """Look at each window of which the codeword has a third or more, since a primer cannot be changed."""
    strong = 0
    for last in range(len(oligo)):
        strong += signed(oligo[last] ^ oligo[last] >> 1) & 1
        first = last + 1 - _WINDOW
        if first > 0:
            strong -= signed(oligo[first - 1] ^ oligo[first - 1] >> 1) & 1
        counts = first >= 0 and 3 * (min(last + 1, stop) - max(first, start)) >= _WINDOW
        if counts and not _FEWEST_STRONG <= strong <= _MOST_STRONG:
            return True
    return False


@kernel
def _apply_rules(oligos: Bases, start: int, stop: int, ends: BitWords, arms: BitWords, passed: Mask) -> None:
    for i in range(len(oligos)):
        if passed[i] and (_has_extreme_gc(oligos[i], start, stop) or _has_a_primers_end(oligos[i], start, stop, ends)):
            passed[i] = False
        if passed[i] and _has_a_hairpin(oligos[i], start, stop, arms):
            passed[i] = False


def amplify_well(oligos: Bases, primers: Primers) -> Mask:
    """Mark the rows of whole oligos that pass the screen."""
    passed = fold_weights(Sequences.from_rows(oligos)) <= _levels(primers).screened
    ends = [primer[-_PRIMING_BASES:] for primer in primers]
    rows = np.array([to_codes(end) for end in [*ends, *map(reverse_complement, ends)]], np.int64)
    packed_ends, length = rows @ 4 ** np.arange(_PRIMING_BASES)[::-1], oligos.shape[1]
    start, stop = len(primers.forward), length - len(primers.reverse)
    _apply_rules(np.ascontiguousarray(oligos), start, stop, packed_ends, np.zeros(length, np.int64), passed)
    return passed
