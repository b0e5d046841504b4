"""What whole reads show: the inner code's shape, and how to cut codewords out of them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...inner.code import Code
from ...inner.syndromes import decode_exact
from ...pool.geometry import LONGEST_OLIGO, SUFFIX_LENGTH
from ...pool.primers import Primers
from ...pool.shape import Shape, exact_shapes
from ...reads.anchors import Anchors, beyond_chance, find_anchors
from ...reads.flanks import MOST_EDITS, Flanks, infer_flanks
from ...reads.trim import Trimmer, cut_at_flanks
from ...sequences import Sequences, reverse_complement

_ANCHORS_TRIED = (500, 8000)  # first, and if those hold fewer than _ENOUGH_CODEWORDS
_ENOUGH_CODEWORDS = 40  # to infer flanks from them alone
_CERTAIN_CODEWORDS = 3  # One read, or two, may have an edit that mimics another shape.
_THIN_SAMPLE = 4000
_CLEAN_SHARE = 0.75  # With a check word in this share of the reads, the thin sample tells all.
_PLATEAU = 1.02  # One more edit in a flank must frame this many times more reads, or it only admits strangers.
_LEAST_FRAMED = 0.002  # of the anchored reads; fewer between the user's primers are chance
_SAME_END = 8  # bases. Flanks that end alike are one adapter seen from both strands, not two primers.
_LEAST_BARE = 0.7  # of the exact codewords; if trimming lays bare fewer, something unknown flanks them
_MOSTLY = 0.5
_SPARSE_SHARE = 0.1  # Below this share of reads with our code, searching the others costs more than the rest.


@dataclass(frozen=True)
class Framing:
    """How one family of pools sits in the reads. All pools of one shape are decoded together."""

    code: Code
    trimmer: Trimmer
    lean: tuple[Code, ...] = ()  # of the data oligos, once a descriptor has announced lean ones
    sparse: bool = False  # few of the reads end in a check word
    broken: bool = False  # most reads hold only a part of a codeword
    sample: Sequences = field(default_factory=lambda: Sequences.join([]), compare=False)


class Survey(NamedTuple):
    code: Code | None  # None if no read is clean enough to show it
    certain: bool
    trimmer: Trimmer
    exact_share: float  # of the reads with a check word
    warning: str | None


def _spread(anchors: Anchors, most: int) -> Anchors:
    return anchors.where(np.arange(0, len(anchors.owners), 1 + len(anchors.owners) // most))


def shapes_at(reads: Sequences, anchors: Anchors) -> list[Shape]:
    return exact_shapes(anchors.cut(reads, LONGEST_OLIGO, 0), np.ascontiguousarray(anchors.words))


def _shapes(reads: Sequences, anchors: Anchors) -> tuple[list[Shape], Anchors]:
    """The shapes, and the anchors that were tried for them."""
    for most in _ANCHORS_TRIED:
        tried = _spread(anchors, most)
        shapes = shapes_at(reads, tried)
        if len(tried.owners) == len(anchors.owners) or (shapes and shapes[0].codewords >= _ENOUGH_CODEWORDS):
            break
    return shapes, tried


def _tightened(flanks: Flanks, sample: Sequences) -> Flanks:
    """Allow no more edits than the reads need, so that another pool's similar primers do not pass."""
    if not (flanks.left and flanks.right):
        return flanks
    before = 0
    for most_edits in range(1, MOST_EDITS):
        count = len(cut_at_flanks(sample, flanks._replace(most_edits=most_edits), 0, True)[0])
        if 0 < count <= _PLATEAU * before:
            return flanks._replace(most_edits=most_edits + 1)
        before = count
    return flanks


def _between_primers(sample: Sequences, anchors: Anchors, flanks: Flanks) -> Sequences | None:
    """The pieces that the user's primers frame; None if the reads were trimmed already.

    Another pool may share one primer, so one alone counts only if no reads have both.
    """
    for both in (True, False):
        pieces, _ = cut_at_flanks(sample, flanks, 0, both)
        inside = find_anchors(pieces)
        inside = inside.where(pieces.lengths[inside.owners] == inside.ends)
        if len(inside.owners) >= _LEAST_FRAMED * len(anchors.owners) and beyond_chance(pieces, inside):
            return pieces
    left, right, _ = infer_flanks(sample, anchors)
    if left and right and left[-_SAME_END:] != reverse_complement(right)[-_SAME_END:]:
        raise InputError(
            f"no reads carry the given primers; the reads' own end in {left} and {reverse_complement(right)}. "
            "Check --primers, or leave it out"
        )
    return None


def _lays_bare(trimmer: Trimmer, shape: Shape, reads: Sequences) -> bool:
    """Whether trimming gives the codewords that the anchors in these reads found. Where few reads are exact, that
    count is too uncertain; so it is enough that most reads have both flanks, as far apart as they should be, or
    have no room for a flank.
    """
    framed, _ = cut_at_flanks(reads, trimmer.flanks, trimmer.typical, True)
    fitting = len(framed) > _MOSTLY * len(reads) or np.median(reads.lengths) <= trimmer.typical + 1
    if fitting and shape.codewords < _ENOUGH_CODEWORDS:
        return True
    pieces, _ = trimmer.cut(reads)
    flipped = pieces.take(np.arange(len(pieces)), np.ones(len(pieces), np.bool_))
    bare = decode_exact(shape.code, pieces).confidence.sum() + decode_exact(shape.code, flipped).confidence.sum()
    return bool(bare >= _LEAST_BARE * shape.codewords)


def _inferred_trimmer(sample: Sequences, anchors: Anchors, shapes: list[Shape], tried: Anchors) -> Trimmer:
    def trimmer_from(some: Anchors, typical: int) -> Trimmer:
        return Trimmer(_tightened(infer_flanks(sample, some), sample.thinned(_THIN_SAMPLE)), typical)

    if not shapes:
        trimmer = trimmer_from(anchors, 0)
        pieces, _ = trimmer.cut(sample.take(anchors.owners))
        return replace(trimmer, typical=int(np.median(pieces.lengths)) if len(pieces) else 0)
    shape, exact = shapes[0], tried.where(shapes[0].fitting)
    # All anchors give the most votes. But they may be of other pools, or in a lean pool mostly chance.
    for some in [exact] if len(shapes) > 1 else [anchors, exact]:
        trimmer = trimmer_from(some, shape.code.length)
        if shape.codewords < _CERTAIN_CODEWORDS or _lays_bare(trimmer, shape, sample.take(tried.owners)):
            return trimmer
    return Trimmer(Flanks(), shape.code.length, open_start=True)


def survey(sample: Sequences, primers: Primers) -> Survey:
    """Of the commonest shape. The user's primers, if the reads have them, shut out all other pools."""
    thinned, warning, framed = sample.thinned(_THIN_SAMPLE), None, None
    anchors = find_anchors(thinned)
    if len(anchors.owners) > _CLEAN_SHARE * len(thinned) and not primers.length:
        sample = thinned
    else:
        anchors = find_anchors(sample)
    given = _tightened(Flanks(primers.forward, primers.tail), thinned)
    if primers.length and len(anchors.owners):
        framed = _between_primers(sample, anchors, given)
        if framed is None:
            warning = "the reads do not carry the given primers, and seem to be trimmed already"
        else:
            sample, anchors = framed, find_anchors(framed)
    shapes, tried = _shapes(sample, anchors)
    code, codewords = shapes[0][:2] if shapes else (None, 0)
    if framed is not None:
        trimmer = Trimmer(given, code.length if code else int(np.median(framed.lengths)), exclusive=True)
    else:
        trimmer = _inferred_trimmer(sample, anchors, shapes, tried)
    return Survey(code, codewords >= _CERTAIN_CODEWORDS, trimmer, codewords / max(len(tried.owners), 1), warning)


def is_sparse(anchored_share: float, edit_rate: float) -> bool:
    return anchored_share < _SPARSE_SHARE * (1 - edit_rate) ** SUFFIX_LENGTH


def whole_read_framing(found: Survey, sample: Sequences, anchored_share: float) -> Framing:
    """The share of exact reads gives the most edits that they can have. Reads shorter than those explain are broken."""
    assert found.code is not None
    edit_rate = 1 - found.exact_share ** (1 / (found.code.length - SUFFIX_LENGTH))
    flank_bases = len(found.trimmer.flanks.left) + len(found.trimmer.flanks.right)
    pieces, _ = found.trimmer.cut(sample.thinned(_THIN_SAMPLE))
    shortest_whole = found.code.length * (1 - edit_rate) - 1
    whole = np.count_nonzero(pieces.lengths >= shortest_whole) / min(len(sample), _THIN_SAMPLE)
    broken = whole < _MOSTLY / 2 and np.median(sample.lengths) < shortest_whole + flank_bases
    return Framing(found.code, found.trimmer, (), is_sparse(anchored_share, edit_rate), bool(broken), sample)
