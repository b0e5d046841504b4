"""What a sample of the reads shows: whether they are ours, the inner code's shape, and how to trim them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..events import Listener
from ..inner.code import Code
from ..inner.syndromes import decode_exact
from ..pool.geometry import LONGEST_OLIGO
from ..pool.primers import Primers
from ..pool.shape import Shape, exact_shapes
from ..reads.anchors import Anchors, beyond_chance, find_anchors
from ..reads.flanks import MOST_EDITS, Flanks, infer_flanks
from ..reads.trim import Trimmer, cut_at_flanks
from ..sequences import Sequences, reverse_complement

_ANCHORS_TRIED = (500, 8000)
_THIN_SAMPLE = 4000
_ENOUGH_CODEWORDS = 40
_SECOND_POOL_SHARE = 0.3
PICK_ONE = "pick one with --primers FWD,REV, or sequence them apart"


class Survey(NamedTuple):
    code: Code | None  # None if no read is clean enough to show it
    certain: bool  # several reads show it; one alone may have an edit that mimics another shape
    trimmer: Trimmer


def _spread(anchors: Anchors, most: int) -> Anchors:
    return anchors.where(np.arange(0, len(anchors.owners), 1 + len(anchors.owners) // most))


def _shapes(reads: Sequences, anchors: Anchors) -> tuple[list[Shape], Anchors]:
    """The shapes, and the anchors that were tried for them."""
    for most in _ANCHORS_TRIED:
        tried = _spread(anchors, most)
        shapes = exact_shapes(tried.cut(reads, LONGEST_OLIGO, 0), np.ascontiguousarray(tried.words))
        if len(tried.owners) == len(anchors.owners) or (shapes and shapes[0].codewords >= _ENOUGH_CODEWORDS):
            break
    return shapes, tried


def _one_code(shapes: list[Shape], listener: Listener) -> Code | None:
    if len(shapes) > 1:
        first, second = (
            f"{code.length}-nt codewords with {code.guess_parities} guess parities" for code, _ in shapes[:2]
        )
        if shapes[1].codewords >= max(3, _SECOND_POOL_SHARE * shapes[0].codewords):
            raise InputError(f"the reads hold two gcdna pools, one of {first} and one of {second}; {PICK_ONE}")
        listener.warn(f"ignored a trace of another pool, of {second}")
    return shapes[0].code if shapes else None


def find_code(reads: Sequences, listener: Listener) -> Code | None:
    return _one_code(_shapes(reads, find_anchors(reads))[0], listener)


def _tightened(flanks: Flanks, sample: Sequences) -> Flanks:
    """Allow no more edits than the reads need, so that another pool's similar primers do not pass."""
    before = 0
    for most_edits in range(1, MOST_EDITS if flanks.left and flanks.right else 0):
        count = len(cut_at_flanks(sample, flanks._replace(most_edits=most_edits), 0, True)[0])
        if 0 < count <= 1.02 * before:
            return flanks._replace(most_edits=most_edits + 1)
        before = count
    return flanks


def _between_primers(sample: Sequences, anchors: Anchors, flanks: Flanks, listener: Listener) -> Sequences | None:
    """The pieces that the user's primers frame; None if the reads were trimmed already.

    Another pool may share one primer, so one alone counts only if no reads have both.
    """
    for both in (True, False):
        pieces, _ = cut_at_flanks(sample, flanks, 0, both)
        inside = find_anchors(pieces)
        inside = inside.where(pieces.lengths[inside.owners] == inside.ends)
        if len(inside.owners) >= 0.002 * len(anchors.owners) and beyond_chance(pieces, inside):
            return pieces
    left, right, _ = infer_flanks(sample, anchors)
    if left and right and left[-8:] != reverse_complement(right)[-8:]:
        raise InputError(
            f"no reads carry the given primers; the reads' own end in {left} and {reverse_complement(right)}. "
            "Check --primers, or leave it out"
        )
    listener.warn("the reads do not carry the given primers, and seem to be trimmed already")
    return None


def survey(sample: Sequences, primers: Primers, listener: Listener) -> Survey:
    thinned = sample.take(np.arange(0, len(sample), 1 + len(sample) // _THIN_SAMPLE))
    anchors = find_anchors(thinned)
    if len(anchors.owners) > 0.75 * len(thinned) and not primers.length:  # Reads this clean tell all in few.
        sample = thinned
    else:
        anchors = find_anchors(sample)
    given = _tightened(Flanks(primers.forward, primers.tail), thinned)
    framed = _between_primers(sample, anchors, given, listener) if primers.length and len(anchors.owners) else None
    if framed is not None:
        sample, anchors = framed, find_anchors(framed)
    shapes, tried = _shapes(sample, anchors)
    code = _one_code(shapes, listener)
    certain = code is not None and shapes[0].codewords >= 3
    if code is None and not beyond_chance(sample, anchors):
        raise InputError(
            "these sequences are not a gcdna pool: they do not end in its check words; check that this is the right "
            "file, and use --paired if the oligos are longer than the reads"
        )
    if framed is not None:
        return Survey(code, certain, Trimmer(given, code.length if code else int(np.median(framed.lengths)), True))
    trimmer = Trimmer(_tightened(infer_flanks(sample, anchors), thinned))
    if code is None:
        pieces, _ = trimmer.cut(sample.take(anchors.owners))
        return Survey(None, False, replace(trimmer, typical=int(np.median(pieces.lengths)) if len(pieces) else 0))
    trimmer = replace(trimmer, typical=code.length)
    # If trimming lays bare too few of the codewords that the anchors found, something unknown flanks them.
    pieces, _ = trimmer.cut(sample.take(tried.owners))
    flipped = pieces.take(np.arange(len(pieces)), np.ones(len(pieces), np.bool_))
    bare = decode_exact(code, pieces).confidence.sum() + decode_exact(code, flipped).confidence.sum()
    if certain and bare < 0.7 * shapes[0].codewords:
        trimmer = Trimmer(Flanks(), code.length, open_start=True)
    return Survey(code, certain, trimmer)
