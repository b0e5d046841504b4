"""The catalogue that the user's primers start. It shuts out the reads of all other pools."""

from collections.abc import Iterator

import numpy as np

from ...base.executor import Executor
from ...base.sequences import Sequences, reverse_complement
from ...inner.anchors import beyond_chance, find_anchors
from ...inner.tough.code import ToughCode
from ...pool.primers import Primers
from ...reconstruction.flanks import MOST_EDITS, Flanks
from ...reconstruction.trimming import cut_at_flanks
from .catalogue import SAME_END, Catalogue
from .noise import MOST_READS
from .shapes import CERTAIN_CODEWORDS
from .tough import sample_codewords
from .tough_scouting import MANY_READS, tough_codes_in

_PLATEAU = 1.02  # One more edit in a flank must frame this many times more reads, or it only admits strangers.
_LEAST_FRAMED = 0.002  # of the anchored reads; fewer between the user's primers are chance
_MOST_BESIDE = 4  # bases between a tough codeword and the primers, where edits blur the joints


def _tightened(flanks: Flanks, sample: Sequences) -> Flanks:
    """Allow no more edits than the reads need, so that another pool's similar primers do not pass."""
    before = 0
    for most_edits in range(1, MOST_EDITS):
        count = len(cut_at_flanks(sample, (flanks._replace(most_edits=most_edits),), both=True)[0])
        if 0 < count <= _PLATEAU * before:
            return flanks._replace(most_edits=most_edits + 1)
        before = count
    return flanks


def _between_primers(primers: Primers, sample: Sequences) -> Iterator[Catalogue]:
    """To try in turn. Another pool may share one primer, so one alone counts only if no reads have both."""
    flanks = _tightened(Flanks(primers.forward, primers.tail), sample.worth(MOST_READS))
    return (Catalogue(flanks=(flanks,), exclusive=True, needs_both=both) for both in (True, False))


def by_check_words(primers: Primers, sample: Sequences) -> Catalogue | None:
    """The first catalogue under which what lies between the primers ends in a check word."""
    anchors = find_anchors(sample)
    for catalogue in _between_primers(primers, sample) if len(anchors.owners) else ():
        pieces = catalogue.visible(sample)
        inside = find_anchors(pieces)
        inside = inside.where(pieces.lengths[inside.owners] == inside.ends)
        if len(inside.owners) >= _LEAST_FRAMED * len(anchors.owners) and beyond_chance(pieces, inside):
            return catalogue
    return None


def _is_framed(code: ToughCode, pieces: Sequences) -> bool:
    """Chance matches of the primers cut out pieces too, but not at the codewords' ends."""
    parts, places, _ = sample_codewords(code, pieces)
    beside = places.starts + parts.lengths[places.owners] - places.ends
    return bool(np.count_nonzero(beside <= _MOST_BESIDE) >= max(len(beside) / 2, CERTAIN_CODEWORDS))


def by_tough_codes(primers: Primers, sample: Sequences, executor: Executor) -> Catalogue | None:
    """The first catalogue under which tough codewords lie between the primers. It has their codes."""
    for catalogue in _between_primers(primers, sample):
        pieces = catalogue.visible(sample)
        if codes := [code for code in tough_codes_in(pieces, MANY_READS, (), executor) if _is_framed(code, pieces)]:
            return catalogue.with_codes(codes)
    return None


def are_primers(flanks: Flanks) -> bool:
    """Whether these are two primers. Two flanks that are alike are one adapter, seen from both strands."""
    left, right, _ = flanks
    return bool(left and right and left[-SAME_END:] != reverse_complement(right)[-SAME_END:])
