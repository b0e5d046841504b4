"""A read as the search sees it: for each place on either strand, how well each base of a codeword would fit there.

All weights are likelihood ratios to random DNA. The two strands lie one after the other in one array, and a *place* is
an index into that array. Each strand has unknown bases beyond both its ends, since a read may lack a few, and then a
stretch of zeros that no prefix survives. A *root* is a window of places from which the search starts.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Integers, Probabilities
from ...base.jit import helper, signed
from ...base.jit.vectors import LANES
from ...base.sequences import UNKNOWN
from ...channel.model import EditRates

# The starts take the middle of a root's window, which leaves room for indels on both sides.
STARTS_PER_ROOT = LANES // 2
_MARGIN = (LANES - STARTS_PER_ROOT) // 2
_MOST_MISSING = 12  # bases, at each end of the codeword
_FENCE = LANES  # places of weight zero, beyond the missing bases at each end of a strand
BEFORE = _FENCE + _MOST_MISSING  # places before a strand's first base
_MISSING, _BARRED = UNKNOWN + 1, UNKNOWN + 2  # what stands at a place, besides a base or an unknown one
_MISSING_WEIGHT = 0.6  # for each base that the read lacks: about the share of ragged ends that lack one more
# Half of the reads are taken to be bare or trimmed, so that they start and end within a base or so of the codeword. For
# those reads, each further base of distance multiplies a start's weight by `_TRIMMING_SLIP`. A start before the read
# gains the weight `_RAGGED_SHARE`, and an end at the read's own end is favoured by the factor `_END_BONUS`.
_TRIMMED_SHARE, _TRIMMING_SLIP, _RAGGED_SHARE, _END_BONUS = 0.5, 0.25, 0.02, 8.0
_TINY = 1e-9
_ALIGNED_BASES = 16  # This many leading bases of a decoded codeword are aligned to settle where it starts.


class Weights(NamedTuple):
    """The weights of one read on both strands, and the roots of its search."""

    fits: Probabilities  # at [0 for a copy or 1 for a base after an insertion, base, what stands at the place]
    deleted: float  # the weight of a deleted base
    symbols: Bases  # by place
    copied: Probabilities  # at [base, place]: the base is read there, rightly or wrongly
    inserted: Probabilities  # an insertion stands there, and the base at the next place
    gains: Probabilities  # `copied` + `inserted` + `deleted`: the factor by which the base changes a prefix's score
    ends: Probabilities  # by place: the weight of a codeword that ends there
    roots: Integers  # the place of each root's window
    starts: Probabilities  # each root's window: the prior weight of a start in each lane
    opening: Bases  # room for the first bases of a decoded codeword
    backward: Probabilities  # room for two windows of the alignment of `opening`, with a zero on each side


def most_roots(longest: int) -> int:
    """Return an upper bound on the number of roots for a read of `longest` bases."""
    return 2 * (2 + (_MOST_MISSING + longest) // STARTS_PER_ROOT)


def make_weights(rates: EditRates, longest: int) -> Weights:
    """Allocate weights with room for reads of up to `longest` bases."""
    substitution, deletion, insertion = rates
    read = np.zeros((4, _BARRED + 1))
    read[:, :UNKNOWN] = (
        4 * np.where(np.eye(4), 1 - rates.total, substitution / 3) / max(1 - deletion - insertion, _TINY)
    )
    read[:, UNKNOWN], read[:, _MISSING] = 1, _MISSING_WEIGHT
    fits = np.array([read * (1 - deletion - insertion), read * insertion], np.float32)
    places, roots = 2 * (longest + 2 * BEFORE) + 2 * LANES, most_roots(longest)
    copied, inserted, gains = np.zeros((3, 4, places), np.float32)
    return Weights(
        fits, deletion, np.zeros(places + 1, np.uint8), copied, inserted, gains, np.zeros(places, np.float32),
        np.zeros(roots, np.int64), np.zeros(roots * LANES, np.float32), np.zeros(_ALIGNED_BASES, np.uint8),
        np.zeros((2, LANES + 2), np.float32),
    )  # fmt: skip


@helper
def strand_span(length: int) -> int:
    """Return the number of places from the start of the first strand to the start of the second."""
    return length + 2 * BEFORE


@helper
def _lay_out(read: Bases, weights: Weights) -> None:
    """Lay out both strands of the read, and fill in the weights of every base at every place."""
    span = strand_span(len(read))
    symbols, used = weights.symbols, 2 * span + 2 * LANES
    symbols[: used + 1] = _BARRED
    weights.ends[:used] = 1.0
    for first in (BEFORE, span + BEFORE):
        symbols[first - _MOST_MISSING : first + len(read) + _MOST_MISSING] = _MISSING
        weights.ends[first + len(read)] = _END_BONUS
    for at in range(len(read)):
        symbols[BEFORE + at] = read[at]
        symbols[span + BEFORE + len(read) - 1 - at] = read[at] if read[at] == UNKNOWN else 3 - read[at]
    for base in range(4):
        for place in range(used):
            copied, inserted = weights.fits[0, base, symbols[place]], weights.fits[1, base, symbols[place + 1]]
            weights.copied[base, place], weights.inserted[base, place] = copied, inserted
            weights.gains[base, place] = copied + inserted + weights.deleted


@helper
def _start_weight(start: int, last_start: int) -> float:
    """Return the prior weight of a codeword that starts `start` bases into its strand."""
    if start > last_start:
        return 0.0
    trimmed = _TRIMMED_SHARE * (1 - _TRIMMING_SLIP) * _TRIMMING_SLIP ** abs(start)
    return trimmed + (_RAGGED_SHARE if start < 0 else (1 - _TRIMMED_SHARE) / (last_start + 1))


@helper
def weigh(read: Bases, last_start: int, weights: Weights) -> int:
    """Fill `weights` for a read whose codeword starts no later than `last_start`, and return the number of roots."""
    _lay_out(read, weights)
    count = 0
    for first in (BEFORE, strand_span(len(read)) + BEFORE):
        for start in range(-_MOST_MISSING, last_start + 1, STARTS_PER_ROOT):
            weights.roots[count] = first + start - _MARGIN
            window = weights.starts[count * LANES : (count + 1) * LANES]
            window[:] = 0.0
            for lane in range(STARTS_PER_ROOT):
                window[_MARGIN + lane] = _start_weight(start + lane, last_start) / 2
            count += 1
    return count


@helper
def likeliest_start(weights: Weights, root: int) -> int:
    """Return the place in this root's window where the bases of `weights.opening` most likely begin.

    The bases are aligned from the last to the first.
    """
    weights.backward[len(weights.opening) & 1, 1:-1] = 1.0
    for at in range(len(weights.opening) - 1, -1, -1):
        base, after, here = weights.opening[at], weights.backward[at + 1 & 1], weights.backward[at & 1]
        for lane in range(1, LANES + 1):
            place = weights.roots[root] + at + lane - 1
            here[lane] = weights.deleted * after[lane - 1] + weights.copied[base, place] * after[lane]
            here[lane] += weights.inserted[base, place] * after[lane + 1]
    fits, starts, best = weights.backward[0, 1:], weights.starts[root * LANES :], 0
    for lane in range(LANES):
        if starts[lane] * fits[lane] > starts[best] * fits[best]:
            best = lane
    return signed(weights.roots[root]) + best
