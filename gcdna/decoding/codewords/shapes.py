"""Which shapes of the inner code there are, from the strands that are exact codewords.

A few reads of any pool fit a shape next door: zeros can come or go, and one more syndrome can vanish. But a small pool
may truly have such a shape. So a rare neighbour counts only if it gives a descriptor better than the others do.
"""

from collections.abc import Mapping

import numpy as np

from ...base.sequences import UNKNOWN, Sequences
from ...inner.anchors import Anchors
from ...inner.kinds import InnerCode
from ...pool.collector import Collector
from ...pool.descriptor import copy_count, descriptor_mask
from ...pool.geometry import LONGEST_OLIGO, Geometry
from ...pool.shape import Shape, exact_shapes, shadow_of

CERTAIN_CODEWORDS = 3  # One read, or two, may have an edit that mimics another shape.


def _descriptors(shape: Shape, heads: Sequences) -> dict[Geometry, float]:
    """Each with its reads of a part."""
    code, ends = shape.code, heads.offsets[1:][shape.fitting]
    starts = ends - code.length
    messages = heads.cut(starts, starts + code.layout.message).symbols.reshape(len(starts), -1)
    messages, collector = messages[descriptor_mask(messages) & (messages != UNKNOWN).all(axis=1)], Collector(code)
    if len(messages):
        collector.add(messages, np.ones(len(messages), np.int64))
    found = collector.descriptors().items()
    return {geometry: depth * copy_count(code, geometry) for geometry, depth in found if isinstance(geometry, Geometry)}


def shapes_at(strands: Sequences, anchors: Anchors) -> list[Shape]:
    return exact_shapes(anchors.cut(strands, LONGEST_OLIGO, 0), np.ascontiguousarray(anchors.words))


def new_codes(strands: Sequences, anchors: Anchors, known: Mapping[InnerCode, int]) -> list[InnerCode]:
    """Those that the anchored strands show, and the lean and tough ones that their descriptors announce.

    `known` has the codes that are known already, each with the reads that have decoded under it.
    """
    shapes, heads = shapes_at(strands, anchors), anchors.cut(strands, LONGEST_OLIGO, 0)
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
