"""Reads as a beam search sees them: for each place on either strand, how well each base would fit there.

A *group* is a lone read, or a few reads of one oligo that lie on one strand. All weights are likelihood ratios to
random DNA. The two strands of each read of the group lie one after the other in one array, and a *place* is an index
into that array. Each strand has unknown bases beyond both its ends, since a read may lack a few, and then a stretch of
zeros that no prefix survives. A *root* is a window of places in each read, from which the search starts.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Indices, Integers, Offsets, Probabilities, Qualities
from ...base.jit import helper, signed, unsigned
from ...base.jit.vectors import LANES
from ...base.sequences import NO_QUALITY, UNKNOWN, Sequences
from ...channel.error_model import BESIDE_A_GAP, INSERTED_BASE, WRONG_BASE
from ...channel.odds import EditOdds, quality_odds

# The starts take the middle of a root's window, which leaves room for indels on both sides.
_STARTS_PER_ROOT = LANES // 2
_MARGIN = (LANES - _STARTS_PER_ROOT) // 2
_MOST_MISSING = 12  # bases, at each end of the codeword
_MOST_SLIP = 5  # bases by which a trimmed read may start too early or too late
_FENCE = LANES  # places of weight zero, beyond the missing bases at each end of a strand
_BEFORE = _FENCE + _MOST_MISSING  # places before a strand's first base
_MISSING_WEIGHT = 0.6  # for each base that the read lacks: about the share of ragged ends that lack one more
# Half of the lone reads are taken to be bare or trimmed, so that they start and end within a base or so of the
# codeword. For those reads, each further base of distance multiplies a start's weight by `TRIMMING_SLIP`. A start
# before the read gains the weight `_RAGGED_SHARE`, and an end at the read's own end is favoured by the factor
# `_END_BONUS`.
_TRIMMED_SHARE, TRIMMING_SLIP, _RAGGED_SHARE, _END_BONUS = 0.5, 0.25, 0.02, 8.0
_MOST_DELETED = 0.5  # the cap on the chance of a deletion beside a base of poor quality
_TINY = 1e-9
_ALIGNED_BASES = 16  # This many leading bases of a decoded codeword are aligned to settle where it starts.
# The first four rows of `Weights.calls` have the weight of each true base. The others have the weight of an inserted
# base, and the root of the odds of a gap beside it. The two bases beside a gap have much the same quality, so they
# count as one.
_EXTRA, _BESIDE, _CALL_ROWS = range(4, 7)


class Groups(NamedTuple):
    """Reads as flat arrays for kernels. Group i has the reads from `firsts[i]` up to `firsts[i + 1]`."""

    symbols: Bases
    qualities: Qualities
    offsets: Offsets
    firsts: Offsets

    @classmethod
    def of(cls, reads: Sequences, firsts: Offsets | None = None) -> "Groups":
        """Without `firsts`, each read is a group of its own."""
        firsts = np.arange(len(reads) + 1) if firsts is None else firsts
        return cls(reads.symbols, reads.all_qualities(), reads.offsets, firsts)

    @property
    def longest(self) -> int:
        return int(np.diff(self.offsets).max(initial=0))

    @property
    def deepest(self) -> int:
        return int(np.diff(self.firsts).max(initial=1))


class Chances(NamedTuple):
    """The error model, as the factors from which the weights are made."""

    plain: float  # of a base that is read with no insertion before it
    deletion: float
    deletion_goes_on: float
    one_insertion: float
    two_insertions: float  # This stands for all longer runs too.
    by_quality: Probabilities  # at [row of `Weights.calls`, Phred score], for a base that is read as A


class Weights(NamedTuple):
    """The weights of one group on both strands, and the roots of its search."""

    chances: Chances
    origins: Indices  # at [read, strand]: the place of the strand's first base
    lengths: Indices  # by read
    calls: Probabilities  # at [row, place]
    deleted: Probabilities  # by place: a deletion starts before it
    copied: Probabilities  # at [base, place]: the base is read there, rightly or wrongly
    inserted: Probabilities  # an insertion stands there, and the base at the next place
    twice: Probabilities  # two insertions stand there, and then the base
    gains: Probabilities  # the sum of those three
    ends: Probabilities  # by place: the weight of a codeword that ends there
    roots: Integers  # at [read, root]: the place of the root's window
    starts: Probabilities  # each root's window: the prior weight of a start in each lane
    opening: Bases  # room for the first bases of a decoded codeword
    backward: Probabilities  # room for two windows of the alignment of `opening`, with a zero on each side


def most_roots(longest: int) -> int:
    """Return an upper bound on the number of roots for a read of `longest` bases."""
    return 2 * (2 + (_MOST_MISSING + longest) // _STARTS_PER_ROOT)


def _chances(odds: EditOdds) -> Chances:
    """The weights of each quality are scaled so that a random base fits as well there as anywhere else."""
    (substitution, deletion, insertion), by_kind = odds.rates, quality_odds(odds.qualities)
    plain = max(1 - deletion - insertion, _TINY)
    wrong = min(substitution / plain, 1.0) * by_kind[WRONG_BASE]
    right, extra, beside = max(1 - substitution / plain, 0.0), by_kind[INSERTED_BASE], by_kind[BESIDE_A_GAP]
    scale = (1 - np.minimum(deletion * beside, _MOST_DELETED)) / (plain * (right + wrong) + insertion * extra + _TINY)
    by_base = [right * scale, *(share * wrong * scale for share in odds.substitution_shares[1:])]
    by_quality = np.array([*(4 * row for row in by_base), extra * scale, np.sqrt(beside)], np.float32)
    runs = insertion * odds.insertion_goes_on
    return Chances(
        plain, float(deletion), float(odds.deletion_goes_on), float(insertion - runs), float(runs), by_quality
    )


def make_weights(odds: EditOdds, groups: Groups) -> Weights:
    """Allocate weights with room for any one of the groups."""
    depth, roots = groups.deepest, most_roots(groups.longest)
    places = 2 * depth * (groups.longest + 2 * _BEFORE) + 3 * LANES
    copied, inserted, twice, gains = np.zeros((4, 4, places), np.float32)
    calls, (deleted, ends) = np.zeros((_CALL_ROWS, places), np.float32), np.zeros((2, places), np.float32)
    return Weights(
        _chances(odds), np.zeros((depth, 2), np.int64), np.zeros(depth, np.int64), calls,
        deleted, copied, inserted, twice, gains, ends, np.zeros((depth, roots), np.int64),
        np.zeros(roots * LANES, np.float32), np.zeros(_ALIGNED_BASES, np.uint8), np.zeros((2, LANES + 2), np.float32),
    )  # fmt: skip


@helper
def _set_call(weights: Weights, place: int, base: int, quality: int) -> None:
    by_quality = weights.chances.by_quality
    for truth in range(4):
        weights.calls[truth, place] = np.float32(1) if base == UNKNOWN else by_quality[truth ^ base, quality]
    for row in _EXTRA, _BESIDE:
        weights.calls[row, place] = by_quality[row, quality]


@helper
def _lay_out_strand(read: Bases, qualities: Qualities, flip: bool, origin: int, weights: Weights) -> None:
    weights.calls[:_EXTRA, origin - _MOST_MISSING : origin] = _MISSING_WEIGHT
    weights.calls[:_EXTRA, origin + len(read) : origin + len(read) + _MOST_MISSING] = _MISSING_WEIGHT
    weights.ends[origin + len(read)] = _END_BONUS
    for at in range(len(read)):
        base, place = signed(read[at]), origin + (len(read) - 1 - at if flip else at)
        if base == UNKNOWN:  # Its quality says only what its letter does.
            _set_call(weights, place, base, NO_QUALITY)
        else:
            _set_call(weights, place, 3 - base if flip else base, signed(qualities[at]))


@helper
def _fill_weights(weights: Weights, used: int) -> None:
    """Turn the calls of the first `used` places into the weights of every base there."""
    chances, extra, beside = weights.chances, weights.calls[_EXTRA], weights.calls[_BESIDE]
    plain, one, two = np.float32(chances.plain), np.float32(chances.one_insertion), np.float32(chances.two_insertions)
    for place in range(1, used):
        chance = np.float32(chances.deletion) * beside[unsigned(place - 1)] * beside[unsigned(place)]
        weights.deleted[unsigned(place)] = min(chance, np.float32(_MOST_DELETED))
    for base in range(4):
        fits, copied, gains = weights.calls[base], weights.copied[base], weights.gains[base]
        inserted, twice = weights.inserted[base], weights.twice[base]
        for place in range(used - 2):
            here, second, third = unsigned(place), unsigned(place + 1), unsigned(place + 2)
            copied[here], inserted[here] = plain * fits[here], one * extra[here] * fits[second]
            twice[here] = two * extra[here] * extra[second] * fits[third]
        for place in range(used - 2):
            here = unsigned(place)
            gains[here] = copied[here] + inserted[here] + twice[here]


@helper
def weigh(groups: Groups, number: int, weights: Weights) -> int:
    """Fill `weights` for one of the groups, and return the number of its reads. The roots are set separately."""
    first, stop = groups.firsts[number], groups.firsts[number + 1]
    used = 2 * (groups.offsets[stop] - groups.offsets[first]) + 4 * _BEFORE * (stop - first) + 3 * LANES
    for row in range(_CALL_ROWS):
        weights.calls[row, :used] = 0.0 if row < _EXTRA else 1.0
    weights.ends[:used] = 1.0
    origin = _BEFORE
    for read in range(stop - first):
        span = slice(groups.offsets[first + read], groups.offsets[first + read + 1])
        weights.lengths[read] = len(groups.symbols[span])
        for strand in range(2):
            weights.origins[read, strand] = origin
            _lay_out_strand(groups.symbols[span], groups.qualities[span], strand == 1, origin, weights)
            origin += weights.lengths[read] + 2 * _BEFORE
    _fill_weights(weights, used)
    return signed(stop - first)


@helper
def _start_weight(start: int, last_start: int) -> float:
    """Return the prior weight of a codeword that starts `start` bases into its strand."""
    if start > last_start:
        return 0.0
    trimmed = _TRIMMED_SHARE * (1 - TRIMMING_SLIP) * TRIMMING_SLIP ** abs(start)
    return trimmed + (_RAGGED_SHARE if start < 0 else (1 - _TRIMMED_SHARE) / (last_start + 1))


@helper
def root_anywhere(weights: Weights, last_start: int) -> int:
    """Set roots all along both strands of a lone read, up to `last_start` bases into each. Return their number."""
    count = 0
    for origin in weights.origins[0]:
        for start in range(-_MOST_MISSING, last_start + 1, _STARTS_PER_ROOT):
            weights.roots[0, count] = origin + start - _MARGIN
            window = weights.starts[count * LANES : (count + 1) * LANES]
            window[:] = 0.0
            for lane in range(_STARTS_PER_ROOT):
                window[_MARGIN + lane] = _start_weight(start + lane, last_start) / 2
            count += 1
    return count


@helper
def root_at_the_ends(weights: Weights, depth: int, slip: float) -> int:
    """Set one root at the start of each strand of trimmed reads, and return their number.

    Each base by which a read is trimmed amiss multiplies the weight of its start by `slip`.
    """
    for strand in range(2):
        for read in range(depth):
            weights.roots[read, strand] = weights.origins[read, strand] - LANES // 2
        for lane in range(LANES):
            distance = abs(lane - LANES // 2)
            weights.starts[strand * LANES + lane] = (distance <= _MOST_SLIP) * slip**distance * (1 - slip) / (1 + slip)
    return 2


@helper
def likeliest_start(weights: Weights, root: int) -> int:
    """Return the place in this root's window of the first read where the bases of `weights.opening` most likely begin.

    The bases are aligned from the last to the first.
    """
    weights.backward[len(weights.opening) & 1, 1:-1] = 1.0
    for at in range(len(weights.opening) - 1, -1, -1):
        base, after, here = weights.opening[at], weights.backward[at + 1 & 1], weights.backward[at & 1]
        for lane in range(1, LANES + 1):
            place = weights.roots[0, root] + at + lane - 1
            here[lane] = weights.deleted[place] * after[lane - 1] + weights.copied[base, place] * after[lane]
            here[lane] += weights.inserted[base, place] * after[lane + 1]
    fits, starts, best = weights.backward[0, 1:], weights.starts[root * LANES :], 0
    for lane in range(LANES):
        if starts[lane] * fits[lane] > starts[best] * fits[best]:
            best = lane
    return signed(weights.roots[0, root]) + best
