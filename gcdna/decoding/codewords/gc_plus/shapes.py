"""Discovering GC+ codes. The *shape* of one is its length and its number of guess parities.

A few reads of any pool fit a shape next door: zeros can come or go, and one more syndrome can vanish. But a small pool
may truly have such a shape. So a rare neighbour counts only if it gives a descriptor better than the others do.

Where no sequence is a whole codeword, the parities that are left in parts of codewords show the shape.
"""

import numpy as np

from ....base.sequences import LONGEST_OLIGO, UNKNOWN, Sequences
from ....inner.anchors import Anchors, find_anchors
from ....inner.check_words import compare_strands
from ....inner.code import Code
from ....inner.kinds import InnerCode
from ....inner.likelihood.punctured import MOST_HIDDEN
from ....pool.collector import Collector
from ....pool.descriptor import copy_count, descriptor_mask
from ....pool.geometry import CHECK_LENGTH, CHECK_WORD_LENGTH, Geometry
from ....pool.partial_shape import partial_shape
from ....pool.shape import Shape, exact_shapes, searched_shape, shadow_of
from ....reconstruction.consensus import Consensus
from ..finder import CERTAIN_CODEWORDS, KnownCodes
from .frames import (
    CLEAR_STUMP,
    SHORTEST_PART,
    SHORTEST_STUMP,
    Ends,
    Views,
    at_cut_words,
    at_places,
    at_whole_words,
    spell,
)

# So many check words are tried for shapes, at ten microseconds each: for the first code of a run, which nearly always
# shows at once; and at a glance.
_FIRST_LOOK, _GLANCE = 500, 8000
_FRAMES_TRIED, _GUESSED_SEQUENCES = 600, 80  # A frame takes a tenth of a millisecond under all shapes.
_EXACT_SHARE = 0.1  # the share of rightly framed sequences that is presumed to be exact
_JUNCTION_GAPS = range(-CHECK_WORD_LENGTH - CHECK_LENGTH, MOST_HIDDEN)  # A negative gap is an overlap.
_WHOLE_SHARE = 0.1  # of the reads with a check word. If more are as long as a codeword, the reads are no parts.


def _descriptors(shape: Shape, heads: Sequences) -> dict[Geometry, float]:
    """Return the descriptors that the codewords of this shape spell, each with the reads of one of its parts."""
    code, ends = shape.code, heads.offsets[1:][shape.fitting]
    starts = ends - code.length
    messages = heads.cut(starts, starts + code.layout.message).symbols.reshape(len(starts), -1)
    messages, collector = messages[descriptor_mask(messages) & (messages != UNKNOWN).all(axis=1)], Collector(code)
    if len(messages):
        collector.add(messages, np.ones(len(messages), np.int64))
    found = collector.descriptors().items()
    return {geometry: depth * copy_count(code, geometry) for geometry, depth in found if isinstance(geometry, Geometry)}


def shapes_at(sequences: Sequences, anchors: Anchors) -> list[Shape]:
    return exact_shapes(anchors.cut(sequences, LONGEST_OLIGO, 0), np.ascontiguousarray(anchors.words))


def new_codes(sequences: Sequences, anchors: Anchors, known: KnownCodes) -> list[InnerCode]:
    """Return the new codes of the exact codewords at these anchors, and those that their descriptors announce."""
    shapes, heads = shapes_at(sequences, anchors), anchors.cut(sequences, LONGEST_OLIGO, 0)
    if all(shape.code in known or shape.codewords < CERTAIN_CODEWORDS for shape in shapes):
        return []
    descriptors = {shape.code: _descriptors(shape, heads) for shape in shapes}
    support, codes = dict(known), list[InnerCode]()
    for code, codewords, _ in shapes:
        rivals = [theirs for other, theirs in descriptors.items() if other != code]
        own = [
            geometry
            for geometry, reads in descriptors[code].items()
            if reads >= CERTAIN_CODEWORDS and all(reads > theirs.get(geometry, 0) for theirs in rivals)
        ]
        if code in known or own or codewords >= max(CERTAIN_CODEWORDS, shadow_of(code, support)):
            support[code] = max(codewords, support.get(code, 0))
            codes += [code, *(geometry.data_code(code) for geometry in descriptors[code])]
    return [code for code in dict.fromkeys(codes) if code not in known]


def discover_codes(sequences: Sequences, known: KnownCodes, closely: bool) -> list[InnerCode]:
    """Look for exact codewords in ever more of the sequences."""
    anchors = find_anchors(sequences)
    if not known and len(anchors.owners) > _FIRST_LOOK:
        if codes := new_codes(sequences, anchors.thinned(_FIRST_LOOK), known):
            return codes
    if closely or len(anchors.owners) <= _GLANCE:
        return new_codes(sequences, anchors, known)
    some = anchors.thinned(_GLANCE)
    if codes := new_codes(sequences, some, known):
        return codes
    # One or two exact codewords settle nothing, but they show that more sequences will.
    return new_codes(sequences, anchors, known) if not known and shapes_at(sequences, some) else []


def guess_shape(sequences: Sequences, pieces: Sequences) -> Code | None:
    """Take the shape of even one exact codeword, or else the one under which a short search decodes the pieces."""
    if shapes := shapes_at(sequences, find_anchors(sequences)):
        return shapes[0].code
    if not len(pieces):
        return None
    return searched_shape(pieces.take(np.arange(len(pieces)), compare_strands(pieces).leads < 0))


def _spread(ends: Ends, most: int) -> Ends:
    return ends.where(np.arange(0, len(ends.views), 1 + len(ends.views) // most))


def _shape_at_words(views: Views, shortest_stump: int = CLEAR_STUMP) -> Code | None:
    """Find the shape of sequences that show their check word, or at least so many bases of it."""
    ends = Ends.join([at_whole_words(views), at_cut_words(views, shortest_stump)])
    if not views.junctions.any():
        ends = _spread(ends, _FRAMES_TRIED)
        return partial_shape(spell(views, ends, 0 * ends.stops, 0 * ends.stops), _EXACT_SHARE)
    ends = _spread(ends.where(ends.stops > views.junctions[ends.views] - _JUNCTION_GAPS.start), _GUESSED_SEQUENCES)
    gaps = (np.full(len(ends.views), gap) for gap in _JUNCTION_GAPS)
    plains = Sequences.join(spell(views, ends, (-gap).clip(0), gap.clip(0)) for gap in gaps)
    return partial_shape(plains, _EXACT_SHARE / len(_JUNCTION_GAPS))


def _shape_by_guessing(sequences: Sequences) -> Code | None:
    """Find the shape of sequences that break off before or early in their check word, by trying every such end."""
    if not len(sequences):
        return None
    views = Views.of(sequences.take(sequences.lengths >= np.median(sequences.lengths)).thinned(_GUESSED_SEQUENCES))
    stumps = range(-MOST_HIDDEN + CHECK_LENGTH, CLEAR_STUMP)
    ends = Ends.join([at_places(views, views.sequences.lengths - stump, False) for stump in stumps])
    return partial_shape(spell(views, ends, 0 * ends.stops, 0 * ends.stops), _EXACT_SHARE / (2 * len(stumps)))


def _are_too_short(reads: Sequences, code: Code) -> bool:
    ends = find_anchors(reads).ends
    return bool(np.count_nonzero(ends >= code.length) <= _WHOLE_SHARE * max(len(ends), _WHOLE_SHARE * len(reads)))


def shape_of_parts(consensus: Consensus) -> Code | None:
    """Find the shape of lone reads by their check words, and that of contigs, deepest first, by guessed ends too."""
    sequences = consensus.sequences
    if consensus.loose_ends is None:
        code = _shape_at_words(Views.of(sequences))
        # A whole read with an edit near its start fits a partial shape too, and perhaps a wrong one.
        return code if code is not None and _are_too_short(sequences, code) else None
    if consensus.loose_ends.junctions.any():
        return _shape_at_words(Views.of(sequences, consensus.loose_ends.junctions))
    deepest = sequences.take(sequences.lengths >= SHORTEST_PART).span(0, _FRAMES_TRIED)
    if not len(deepest):
        return None
    views = Views.of(deepest)
    return _shape_at_words(views) or _shape_by_guessing(deepest) or _shape_at_words(views, SHORTEST_STUMP)
