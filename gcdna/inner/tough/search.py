"""The search of a tree code: base by base, keep the prefixes of the tree that explain a group of reads best.

Over all codes of this kind, the expected sum of the scores of a prefix's continuations is its own score. So what is
pruned can be weighed against what is found, and DNA that is no codeword reaches a score of s with a chance of at most
1/s. The roots lie on both strands, and for a lone read all along them, so the beam also finds strand and start.
"""

import math
from typing import NamedTuple

from ...base.arrays import Bases
from ...base.jit import helper
from ...base.jit.vectors import LANES, load, total
from ..soft.beam import Beam, Limits, advance, plant, step_back, window_of
from ..soft.weights import Weights
from ..trees import Tree
from .code import put_bits

# For the first `_OPENING_BASES` bases, until the roots have shown their worth, the beam has room for `OPENING_PER_ROOT`
# prefixes for each root.
_OPENING_BASES, OPENING_PER_ROOT = 24, 8
_BREAK_CHANCE = 1e-4  # the chance at each base that the read goes on as something else, as a chimera does
# A search gives up when the sum of all scores has sunk more than log2(width) + `_SINK_BITS` bits below its peak. Any
# value from 4 to 14 decodes the same reads.
_SINK_BITS = 8


class Outcome(NamedTuple):
    """The result of one beam search of one group."""

    confidence: float  # 0 if the search gave up
    unsearched: float  # the chance that the right message was pruned
    peak: float  # the highest score on the way, in bits
    root: int  # the number of the root that the best path grew from
    end: int  # the likeliest place of that path's end in the first read


@helper
def _best_leaf(weights: Weights, depth: int, beam: Beam, bases: int, count: int) -> tuple[int, float, float]:
    """Return the best leaf, the score of its message, and the sum of all leaves' scores. Each is weighed by its end.

    The unit is that sum before the ends are weighed. One message may have grown from two roots. Its leaves then have
    the same state, and their scores are added.
    """
    best, unit, everything, own = 0, 0.0, 0.0, 0.0
    for k in range(count):
        unweighed, weighed = 1.0, 1.0
        for read in range(depth):
            window, place = window_of(beam, bases, read, k)
            unweighed *= total(load(window, 0))
            weighed *= total(load(window, 0) * load(weights.ends, place))
        beam.scores[k], unit, everything = weighed, unit + unweighed, everything + weighed
        if beam.scores[k] > beam.scores[best]:
            best = k
    for k in range(count):
        if beam.states[bases & 1, k] == beam.states[bases & 1, best]:
            own += beam.scores[k]
    return best, min(own, everything) / unit, everything / unit


@helper
def _likeliest_end(weights: Weights, beam: Beam, bases: int, leaf: int) -> int:
    (window, place), best = window_of(beam, bases, 0, leaf), 0
    for lane in range(LANES):
        if window[lane] * weights.ends[place + lane] > window[best] * weights.ends[place + best]:
            best = lane
    return place + best


@helper
def _trace_back(tree: Tree, beam: Beam, leaf: int, message: Bases) -> int:
    """Write the leaf's message, and return the number of its root."""
    message[:] = 0
    used = 2 * len(message)
    for at in range(len(tree.bits) - 1, -1, -1):
        (leaf, value), used = step_back(tree, beam, at, leaf), used - tree.bits[at]
        put_bits(message, used, tree.bits[at], value)
    return leaf


@helper
def search(tree: Tree, weights: Weights, depth: int, roots: int, width: int, beam: Beam, message: Bases) -> Outcome:
    """Search a weighed group with `width` prefixes at a time, and write the best path's bits into `message`.

    If `message` is empty, only the peak of the outcome is computed.
    """
    plant(tree, weights, depth, 0, roots, beam)
    count, unit, kept, peak = roots, 1.0, 1.0, 1.0  # `unit` is the sum of all scores at the last base.
    unsearched, broken_off, deepest_fall = 0.0, 1.0, 2.0**-_SINK_BITS / width
    for at in range(len(tree.bits)):
        room = max(width, OPENING_PER_ROOT * roots) if at < _OPENING_BASES else width
        limits = Limits(width, room, unsearched / unit * (1 << tree.bits[at]))
        count, growth, kept = advance(tree, at, weights, depth, count, limits, beam)
        unit *= growth
        unsearched += unit * (1 - kept)
        broken_off, peak = broken_off + _BREAK_CHANCE * unit, max(peak, unit)
        if not count or unit < peak * deepest_fall:
            return Outcome(0.0, 1.0, math.log2(peak), 0, 0)
    if not len(message):
        return Outcome(0.0, 1.0, math.log2(peak), 0, 0)
    leaf, own, everything = _best_leaf(weights, depth, beam, len(tree.bits), count)
    possible = unit * kept * everything + unsearched + broken_off
    end = _likeliest_end(weights, beam, len(tree.bits), leaf)
    root = _trace_back(tree, beam, leaf, message)
    return Outcome(unit * kept * own / possible, (unsearched + broken_off) / possible, math.log2(peak), root, end)
