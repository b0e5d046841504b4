"""The beam: the prefixes of a tree that explain a group of reads best, and the step that makes them a base longer.

A prefix's *score* is Pr(prefix) · Pr(read | prefix) / Pr(read | random DNA), summed over alignments. Each prefix has a
window of sixteen places in the read where it may end, with its score split among them. The window follows the prefix's
own drift. Beside it lies a second window, with the share of the score for which the next base is deleted. That is how a
run of deletions costs less than as many single ones.

With several reads, a prefix has such windows in each, and their scores are multiplied. Random DNA then means one random
sequence that gave all the reads. So with any number of reads, a base that is free leaves the sum of all scores as it
is.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import BitWords, Counts, Integers, Probabilities
from ...base.jit import helper, signed, unsigned
from ...base.jit.vectors import LANES, Vector, load, spread, store, total, totals
from ..trees import Tree, next_state
from .weights import Weights

# Each width takes some seven times as long as the one before. Under a tree code, it decodes about half of the reads
# that the one before left.
WIDTHS = (16, 128, 1024, 8192, 65_536)
# A prefix's two windows have zeros around them, so that each can be read from a few places aside.
_OPEN, _IN_A_GAP = 2, 2 + LANES + 2
_STRIDE = _IN_A_GAP + LANES
_TINY = 1e-18  # This is added to every lane, since some processors are slow with numbers near zero.
# A window moves on by one place with each base. At every fourth base it also slides towards its centre of mass, by up
# to two places. That keeps up with a read whose edits are all deletions, or all insertions.
_CENTRING_PERIOD, _MOST_SLIDE = 4, 2
_BIN_SHIFT, _BINS_PER_BIT = 20, 8  # The high bits of a positive float are its logarithm, in eighths of a bit.
_MOST_SPAN_BITS = 32  # the most by which a kept score may lie below the best, which sizes the histogram
# A prefix is pruned if its share of all scores is below this, over the width. So the beam stays narrow along the clean
# stretches of a read. Sixteen times as much loses several reads in a hundred, and less only takes longer.
_LEAST_SHARE = 2.0**-10


class Limits(NamedTuple):
    """What decides how many prefixes a step keeps."""

    width: int  # of the search, which sets the least share that a kept score has
    room: int  # the most prefixes to keep
    elsewhere: float  # the score that was pruned before, which counts among all scores


class Beam(NamedTuple):
    """The prefixes that a search keeps, and its scratch space.

    Arrays with two rows hold the prefixes before and after a base, and the rows swap roles at each base. A *child* is a
    prefix that is one base longer than a kept one.
    """

    windows: Probabilities  # at [row, read]
    states: BitWords  # the tree's hash state after each prefix
    places: Integers  # at [row, read, prefix]: the place of the window's first lane, in the weights
    scores: Probabilities  # of the children, at (prefix << bits) + value
    ranks: Integers  # the memory of `scores` as integers, which sort in the same order
    factors: Probabilities  # at [read, 4 · prefix + value]: what one of several reads adds to any next base's score
    scales: Probabilities  # by read: what its next windows are multiplied by, to stay in the range of a float
    chosen: Integers  # the children that are kept, for one base after the other
    firsts: Integers  # by base: where its children start in `chosen`
    histogram: Integers
    levers: Probabilities  # by lane: how far it lies from the middle of the window


def widths_up_to(width: int) -> Counts:
    """Return the widths that a search tries in turn, of which this is the last."""
    return np.array([*(narrower for narrower in WIDTHS if narrower < width), width])


def make_beam(size: int, bases: int, depth: int) -> Beam:
    """Allocate a beam for `size` prefixes at a time, a tree of `bases` bases, and `depth` reads."""
    scores, places = np.empty(4 * size + LANES, np.float32), np.empty((2, depth, size), np.int32)
    return Beam(
        np.zeros((2, depth, size * _STRIDE + _OPEN), np.float32), np.empty((2, size), np.int64), places, scores,
        scores.view(np.int32), np.empty((depth, len(scores)), np.float32), np.ones(depth, np.float32),
        np.empty((bases + 4) * size, np.int32), np.zeros(bases + 1, np.int64),
        np.empty(_MOST_SPAN_BITS * _BINS_PER_BIT + 1, np.int32),
        np.arange(LANES, dtype=np.float32) - np.float32(LANES - 1) / 2,
    )  # fmt: skip


@helper
def window_of(beam: Beam, bases: int, read: int, prefix: int) -> tuple[Probabilities, int]:
    """Return the window of a prefix of so many bases in one read, and the place of its first lane."""
    first = _OPEN + prefix * _STRIDE
    return beam.windows[bases & 1, read, first : first + LANES], signed(beam.places[bases & 1, read, prefix])


@helper
def _score_children(
    gains: Probabilities, window: Vector, in_a_gap: Vector, place: int, state: int, bits: int, scores: Probabilities,
    at: int,
) -> None:  # fmt: skip
    """Write the scores of the 2^`bits` children of prefix number `at` into `scores`.

    A whole vector is stored. The lanes beyond the children are overwritten by the next prefix's scores.
    """
    width = gains.shape[1]
    first = window * load(gains, (state & 3) * width + place) + in_a_gap
    if bits == 0:
        scores[unsigned(at)] = total(first)
        return
    second = window * load(gains, (state & 3 ^ 1) * width + place) + in_a_gap
    if bits == 1:
        store(scores, at << 1, totals((first, second)))
        return
    third = window * load(gains, (state & 3 ^ 2) * width + place) + in_a_gap
    fourth = window * load(gains, (state & 3 ^ 3) * width + place) + in_a_gap
    store(scores, at << 2, totals((first, second, third, fourth)))


@helper
def _multiply_reads(beam: Beam, depth: int, count: int, bits: int, kept: float) -> None:
    """Score the children of `count` prefixes by all reads. The scores of all four bases sum to 4·`kept`."""
    products, everything = beam.factors[0, : 4 * count], np.float32(0)
    for read in range(depth):
        factors, summed = beam.factors[read], np.float32(0)
        for i in range(len(products)):
            summed += factors[unsigned(i)]
        beam.scales[read] = scale = np.float32(1) / summed
        for i in range(len(products)):
            products[unsigned(i)] = (products[unsigned(i)] if read else np.float32(1)) * factors[unsigned(i)] * scale
    for i in range(len(products)):
        everything += products[unsigned(i)]
    scale = np.float32(4 * kept / max(float(everything), _TINY**2))
    for child in range(count << bits):
        beam.scores[unsigned(child)] = products[unsigned(4 * (child >> bits) + (child & (1 << bits) - 1))] * scale


@helper
def plant(tree: Tree, weights: Weights, depth: int, first_root: int, roots: int, beam: Beam) -> None:
    """Start the beam with the empty prefix in so many roots, and score its children."""
    state, is_alone = next_state(tree.root, 0, 0) & tree.state_bits, depth == 1
    for read in range(depth):
        scores, bits = (beam.scores, tree.bits[0]) if is_alone else (beam.factors[read], 2)
        for k in range(roots):
            window, place = load(weights.starts, (first_root + k) * LANES), signed(weights.roots[read, first_root + k])
            in_a_gap = window * load(weights.deleted, place)
            store(beam.windows[0, read], _OPEN + k * _STRIDE, window)
            store(beam.windows[0, read], _IN_A_GAP + k * _STRIDE, in_a_gap)
            beam.states[0, k], beam.places[0, read, k] = state, place
            _score_children(weights.gains, window, in_a_gap, place, state, bits, scores, k)
    if not is_alone:
        _multiply_reads(beam, depth, roots, tree.bits[0], 1.0)


@helper
def _least_rank(ranks: Integers, best: int, span: float, width: int, histogram: Integers) -> int:
    """Return the rank of the weakest score to keep.

    At most `width` scores reach that rank, and none of those lies more than `span` bits below the best.
    """
    top, bins = best >> _BIN_SHIFT, 1 + int(min(span, _MOST_SPAN_BITS - 1) * _BINS_PER_BIT)
    if len(ranks) > width:
        for number in range(bins + 1):
            histogram[unsigned(number)] = 0
        for i in range(len(ranks)):
            histogram[unsigned(min(top - (ranks[unsigned(i)] >> _BIN_SHIFT), bins))] += 1
        count = signed(histogram[0])
        for number in range(1, bins):
            count += histogram[unsigned(number)]
            if count > width:
                return top - number + 1 << _BIN_SHIFT
    return top - bins + 1 << _BIN_SHIFT


@helper
def _choose(beam: Beam, children: int, limits: Limits, chosen: Integers) -> tuple[int, float, float]:
    """List the children to keep in `chosen`.

    Return their number, the sum of all scores, and the sum of the pruned scores.
    """
    ranks, scores = beam.ranks[:children], beam.scores[:children]
    best, everything = np.int32(0), np.float32(0)
    for i in range(children):
        best = max(best, ranks[unsigned(i)])
        everything += scores[unsigned(i)]
    beam.ranks[children] = best
    span = math.log2(beam.scores[children] / (_LEAST_SHARE / limits.width * (everything + limits.elsewhere)))
    if not span > 0:
        return 0, float(everything), float(everything)
    least = np.int32(_least_rank(ranks, signed(best), span, limits.room, beam.histogram))
    pruned, count = np.float32(0), 0
    for i in range(children):
        pruned += scores[unsigned(i)] * np.float32(ranks[unsigned(i)] < least)
    for i in range(children):
        chosen[unsigned(count)] = i
        count += ranks[unsigned(i)] >= least
    for k in range(limits.room, count):  # These tie with the best, and there is no room for them.
        pruned += scores[chosen[k]]
    return min(count, limits.room), float(everything), float(pruned)


@helper
def _extend(
    tree: Tree,
    at: int,
    weights: Weights,
    beam: Beam,
    read: int,
    chosen: Integers,
    next_bits: int,
    scores: Probabilities,
) -> None:
    """Make the windows in one read of the chosen children, which end in base `at`, and score their own children."""
    old, new, bits, salt, width = at & 1, 1 - (at & 1), tree.bits[at], tree.salts[at], weights.gains.shape[1]
    windows, states, places = beam.windows[old, read], beam.states[old], beam.places[old, read]
    new_windows, new_states, new_places = beam.windows[new, read], beam.states[new], beam.places[new, read]
    copied, inserted, twice = weights.copied, weights.inserted, weights.twice
    gains, deleted = weights.gains, weights.deleted
    scale, chance, tiny = beam.scales[read], np.float32(weights.chances.deletion_goes_on), spread(np.float32(_TINY))
    scaling, goes_on, ends = spread(scale), spread(scale * chance), spread(scale * (np.float32(1) - chance))
    for k in range(len(chosen)):
        child = signed(chosen[unsigned(k)])
        parent, value = unsigned(child >> bits), child & (1 << bits) - 1
        state, place = states[parent], min(places[parent] + 1, width - LANES)
        source, column = signed(parent) * _STRIDE + 1, (state & 3 ^ value) * width + place
        is_read = load(windows, source + _OPEN - 1) * load(copied, column - 1)
        is_read = is_read + load(windows, source + _OPEN - 2) * load(inserted, column - 2)
        is_read = (is_read + load(windows, source + _OPEN - 3) * load(twice, column - 3)) * scaling + tiny
        is_lost = load(windows, source + _IN_A_GAP)
        window, in_a_gap = is_read + is_lost * ends, is_read * load(deleted, place) + is_lost * goes_on
        store(new_windows, _OPEN + k * _STRIDE, window)
        store(new_windows, _IN_A_GAP + k * _STRIDE, in_a_gap)
        state = next_state(state, salt, value) & tree.state_bits
        new_states[unsigned(k)], new_places[unsigned(k)] = state, place
        _score_children(gains, window, in_a_gap, place, state, next_bits, scores, k)


@helper
def _centre(beam: Beam, row: int, read: int, count: int) -> None:
    """Slide the windows of each prefix by the whole places that their centre of mass lies off their middle."""
    windows, places, levers = beam.windows[row, read], beam.places[row, read], load(beam.levers, 0)
    for k in range(count):
        window = load(windows, _OPEN + k * _STRIDE)
        off_centre = total(window * levers) / (total(window) + np.float32(_TINY))
        slide = min(max(int(off_centre), -_MOST_SLIDE), _MOST_SLIDE)
        for first in _OPEN + k * _STRIDE, _IN_A_GAP + k * _STRIDE:
            store(windows, first, load(windows, first + slide))
        places[unsigned(k)] += slide


@helper
def advance(
    tree: Tree, at: int, weights: Weights, depth: int, count: int, limits: Limits, beam: Beam
) -> tuple[int, float, float]:
    """Make the `count` prefixes of `at` bases one base longer, and keep the best of them.

    Return their number, the factor by which the sum of all scores has grown, and the share of that sum which is kept.
    Each step counts the scores in units of the sum before it, pruned scores included.
    """
    if at % _CENTRING_PERIOD == _CENTRING_PERIOD - 1:
        for read in range(depth):
            _centre(beam, at & 1, read, count)
    chosen, next_bits = beam.chosen[beam.firsts[at] :], tree.bits[at + 1] if at + 1 < len(tree.bits) else 0
    count, everything, pruned = _choose(beam, count << tree.bits[at], limits, chosen)
    if not count:
        return 0, 0.0, 0.0
    beam.firsts[at + 1], kept = beam.firsts[at] + count, max(1 - pruned / everything, 0.0)
    if depth == 1:
        beam.scales[0] = 1 / everything
        _extend(tree, at, weights, beam, 0, chosen[:count], next_bits, beam.scores)
    else:
        for read in range(depth):
            _extend(tree, at, weights, beam, read, chosen[:count], 2, beam.factors[read])
        _multiply_reads(beam, depth, count, next_bits, kept)
    return count, everything / (1 << tree.bits[at]), kept


@helper
def step_back(tree: Tree, beam: Beam, at: int, prefix: int) -> tuple[int, int]:
    """Return the parent of a prefix that ends in base `at`, and the bits which that base carries."""
    child, bits = signed(beam.chosen[beam.firsts[at] + prefix]), signed(tree.bits[at])
    return child >> bits, child & (1 << bits) - 1
