"""The beam search of one read: base by base, keep the prefixes of the tree that explain the read best.

A prefix's *score* is Pr(prefix) · Pr(read | prefix) / Pr(read | random DNA), summed over alignments. Over all codes
of this kind, the expected sum of the scores of its continuations is the score itself. So what is pruned can be weighed
against what is found, and DNA that is no codeword reaches a score of s with a chance of at most 1/s.

Each prefix has a window of sixteen places in the read where it may end, with its score split among them. The window
follows the prefix's own drift. The roots are windows all along both strands, so the beam also finds strand and start.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Integers, Probabilities
from ...base.jit import helper, signed, unsigned
from ...base.jit.vectors import LANES, Vector, load, spread, store, total, totals
from .code import Tree, next_state, put_bits
from .weights import Weights

_GAP = 2  # zeros between two windows, so that a window can be read from up to two places aside
_STRIDE = LANES + _GAP
_TINY = 1e-18  # This is added to every lane, since some processors are slow with numbers near zero.
# At every second base, a window moves if its centre of mass lies more than one place from its middle.
_CENTRING_PERIOD, _OFF_CENTRE = 2, 1.0
_BIN_SHIFT, _BINS_PER_BIT = 20, 8  # The high bits of a positive float are its logarithm, in eighths of a bit.
_MOST_SPAN_BITS = 32  # the most by which a kept score may lie below the best, which sizes the histogram
# For the first `_OPENING_BASES` bases, until the roots have shown their worth, the beam has room for `OPENING_PER_ROOT`
# prefixes for each root.
_OPENING_BASES, OPENING_PER_ROOT = 24, 8
_BREAK_CHANCE = 1e-4  # the chance at each base that the read goes on as something else, as a chimera does
# A prefix is pruned if its score lies more than log2(width) + `_SPAN_BITS` bits below the best. So the beam stays
# narrow along the clean stretches of a read. With 6 bits, one or two reads in a hundred are lost to this pruning.
_SPAN_BITS = 10
# A search gives up when the sum of all scores has sunk more than log2(width) + `_SINK_BITS` bits below its peak. Any
# value from 4 to 14 decodes the same reads.
_SINK_BITS = 8


class Beam(NamedTuple):
    """The prefixes that a search keeps, and its scratch space.

    Arrays with two rows hold the prefixes before and after a base, and the rows swap roles at each base. A *child* is a
    prefix that is one base longer than a kept one.
    """

    windows: Probabilities
    states: BitWords  # the tree's hash state after each prefix
    places: Integers  # of each window's first lane, in the weights
    moves: Integers  # how far the window moves with the next base: one place, or none or two to centre it
    scores: Probabilities  # of the children, at (prefix << bits) + value
    ranks: Integers  # the memory of `scores` as integers, which sort in the same order
    chosen: Integers  # the children that are kept, for one base after the other
    firsts: Integers  # by base: where its children start in `chosen`
    histogram: Integers
    levers: Probabilities  # by lane: how far it lies from the middle of the window


class Outcome(NamedTuple):
    """The result of one beam search of one read."""

    confidence: float  # 0 if the search gave up
    unsearched: float  # the chance that the right message was pruned
    peak: float  # the highest score on the way, in bits
    root: int  # the number of the root that the best path grew from
    end: int  # the likeliest place of that path's end


def make_beam(size: int, bases: int) -> Beam:
    """Allocate a beam for `size` prefixes at a time, and a tree of `bases` bases."""
    scores = np.empty(4 * size + LANES, np.float32)
    return Beam(
        np.zeros((2, _GAP + size * _STRIDE), np.float32), np.empty((2, size), np.int64), np.empty((2, size), np.int32),
        np.empty((2, size), np.int32), scores, scores.view(np.int32), np.empty((bases + 4) * size, np.int32),
        np.zeros(bases + 1, np.int64), np.empty(_MOST_SPAN_BITS * _BINS_PER_BIT + 1, np.int32),
        np.arange(LANES, dtype=np.float32) - np.float32(LANES - 1) / 2,
    )  # fmt: skip


@helper
def _score_children(
    gains: Probabilities, width: int, window: Vector, place: int, state: int, bits: int, scores: Probabilities, at: int
) -> None:
    """Write the scores of the 2^`bits` children of prefix number `at` into `scores`.

    A whole vector is stored. The lanes beyond the children are overwritten by the next prefix's scores.
    """
    first = window * load(gains, (state & 3) * width + place)
    if bits == 0:
        scores[unsigned(at)] = total(first)
        return
    second = window * load(gains, (state & 3 ^ 1) * width + place)
    if bits == 1:
        store(scores, at << 1, totals((first, second)))
        return
    third = window * load(gains, (state & 3 ^ 2) * width + place)
    fourth = window * load(gains, (state & 3 ^ 3) * width + place)
    store(scores, at << 2, totals((first, second, third, fourth)))


@helper
def _plant_roots(tree: Tree, weights: Weights, roots: int, beam: Beam) -> None:
    """Start the beam with the empty prefix in each root's window, and score its children."""
    state = next_state(tree.root, 0, 0)
    for root in range(roots):
        window, place = load(weights.starts, root * LANES), signed(weights.roots[root])
        store(beam.windows[0], _GAP + root * _STRIDE, window)
        beam.states[0, root], beam.places[0, root], beam.moves[0, root] = state, place, 1
        _score_children(weights.gains, weights.gains.shape[1], window, place, state, tree.bits[0], beam.scores, root)


@helper
def _least_rank(ranks: Integers, best: int, width: int, histogram: Integers) -> int:
    """Return the rank of the weakest score to keep.

    At most `width` scores reach that rank, and none of those lies too far behind the best.
    """
    top, bins = best >> _BIN_SHIFT, int(min(math.log2(width) + _SPAN_BITS, _MOST_SPAN_BITS) * _BINS_PER_BIT)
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
def _choose(beam: Beam, children: int, width: int, chosen: Integers) -> tuple[int, float, float]:
    """List the children to keep in `chosen`.

    Return their number, the sum of all scores, and the sum of the pruned scores.
    """
    ranks, scores = beam.ranks[:children], beam.scores[:children]
    best, everything = np.int32(0), np.float32(0)
    for i in range(children):
        best = max(best, ranks[unsigned(i)])
        everything += scores[unsigned(i)]
    least, pruned, count = np.int32(_least_rank(ranks, signed(best), width, beam.histogram)), np.float32(0), 0
    for i in range(children):
        pruned += scores[unsigned(i)] * np.float32(ranks[unsigned(i)] < least)
    for i in range(children):
        chosen[unsigned(count)] = i
        count += ranks[unsigned(i)] >= least
    return min(count, width), float(everything), float(pruned)


@helper
def _extend(tree: Tree, at: int, weights: Weights, beam: Beam, chosen: Integers, scale: float) -> None:
    """Make the chosen children, which end in base `at`, and score their own children."""
    old, new, bits, salt = at & 1, 1 - (at & 1), tree.bits[at], tree.salts[at]
    next_bits, width = tree.bits[at + 1] if at + 1 < len(tree.bits) else 0, weights.gains.shape[1]
    windows, states, places, moves = beam.windows[old], beam.states[old], beam.places[old], beam.moves[old]
    new_windows, new_states, new_places = beam.windows[new], beam.states[new], beam.places[new]
    copied, inserted, gains, scores = weights.copied, weights.inserted, weights.gains, beam.scores
    deleted, scaling, tiny = spread(np.float32(weights.deleted)), spread(np.float32(scale)), spread(np.float32(_TINY))
    for k in range(len(chosen)):
        child = signed(chosen[unsigned(k)])
        parent, value = unsigned(child >> bits), child & (1 << bits) - 1
        state, move = states[parent], signed(moves[parent])
        place = min(places[parent] + move, width - LANES)
        source, column = _GAP + signed(parent) * _STRIDE + move, (state & 3 ^ value) * width + place
        window = load(windows, source) * deleted + load(windows, source - 1) * load(copied, column - 1)
        window = (window + load(windows, source - 2) * load(inserted, column - 2)) * scaling + tiny
        store(new_windows, _GAP + k * _STRIDE, window)
        state = next_state(state, salt, value)
        new_states[unsigned(k)], new_places[unsigned(k)] = state, place
        _score_children(gains, width, window, place, state, next_bits, scores, k)


@helper
def _centre(beam: Beam, row: int, count: int) -> None:
    """Set each window's next move so that the window follows its centre of mass."""
    windows, moves, levers = beam.windows[row], beam.moves[row], load(beam.levers, 0)
    for k in range(count):
        window = load(windows, _GAP + k * _STRIDE)
        moment, allowed = total(window * levers), np.float32(_OFF_CENTRE) * total(window)
        moves[unsigned(k)] = 1 + (moment > allowed) - (moment < -allowed)


@helper
def _best_leaf(weights: Weights, beam: Beam, row: int, count: int) -> tuple[int, float, float]:
    """Return the best leaf, the score of its message, and the sum of the scores of all leaves.

    One message may have grown from two roots. Its leaves then have the same state, and their scores are added.
    """
    best, everything, own = 0, 0.0, 0.0
    for k in range(count):
        beam.scores[k] = total(load(beam.windows[row], _GAP + k * _STRIDE) * load(weights.ends, beam.places[row, k]))
        everything += beam.scores[k]
        if beam.scores[k] > beam.scores[best]:
            best = k
    for k in range(count):
        if beam.states[row, k] == beam.states[row, best]:
            own += beam.scores[k]
    return best, own, everything


@helper
def _likeliest_end(weights: Weights, beam: Beam, row: int, leaf: int) -> int:
    window, ends, best = beam.windows[row, _GAP + leaf * _STRIDE :], weights.ends[beam.places[row, leaf] :], 0
    for lane in range(LANES):
        if window[lane] * ends[lane] > window[best] * ends[best]:
            best = lane
    return beam.places[row, leaf] + best


@helper
def _trace_back(tree: Tree, beam: Beam, leaf: int, message: Bases) -> int:
    """Write the leaf's message, and return the number of its root."""
    message[:] = 0
    used = 2 * len(message)
    for at in range(len(tree.bits) - 1, -1, -1):
        child, bits = signed(beam.chosen[beam.firsts[at] + leaf]), tree.bits[at]
        used, leaf = used - bits, child >> bits
        put_bits(message, used, bits, child & (1 << bits) - 1)
    return leaf


@helper
def search(tree: Tree, weights: Weights, roots: int, width: int, beam: Beam, message: Bases) -> Outcome:
    """Search a weighed read with `width` prefixes at a time, and write the best path's bits into `message`.

    If `message` is empty, only the peak of the outcome is computed.
    """
    _plant_roots(tree, weights, roots, beam)
    count, unit, peak = roots, 1.0, 1.0  # Scores are kept in units of the sum at the base before.
    unsearched, broken_off, deepest_fall = 0.0, 1.0, 2.0**-_SINK_BITS / width
    for at in range(len(tree.bits)):
        chosen, prior = beam.chosen[beam.firsts[at] :], 1.0 / (1 << tree.bits[at])
        room = max(width, OPENING_PER_ROOT * roots) if at < _OPENING_BASES else width
        count, everything, pruned = _choose(beam, count << tree.bits[at], room, chosen)
        unsearched += unit * prior * pruned
        unit *= prior * everything
        broken_off, peak = broken_off + _BREAK_CHANCE * unit, max(peak, unit)
        if unit < peak * deepest_fall:
            return Outcome(0.0, 1.0, math.log2(peak), 0, 0)
        _extend(tree, at, weights, beam, chosen[:count], 1.0 / everything)
        beam.firsts[at + 1] = beam.firsts[at] + count
        if at % _CENTRING_PERIOD:
            _centre(beam, 1 - (at & 1), count)
        else:
            beam.moves[1 - (at & 1), :count] = 1
    if not len(message):
        return Outcome(0.0, 1.0, math.log2(peak), 0, 0)
    row = len(tree.bits) & 1
    leaf, own, everything = _best_leaf(weights, beam, row, count)
    possible = unit * everything + unsearched + broken_off
    root, end = _trace_back(tree, beam, leaf, message), _likeliest_end(weights, beam, row, leaf)
    return Outcome(unit * own / possible, (unsearched + broken_off) / possible, math.log2(peak), root, end)
