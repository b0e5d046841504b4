"""Reads that are ours but unexplained: they have check words beyond chance, and lie near no decoded codeword."""

import math

import numpy as np

from ...arrays import Mask
from ...reads.anchors import Anchors, chance_anchors, find_anchors
from ...reads.heads import HEAD_BASES, identify
from ...reads.matching import Index
from ...reads.shared_parts import SharedParts
from ...sequences import Sequences
from ..tube.messages import SURE_WEIGHT, distinct
from ..work import Work

_WORDS = 256
_MOST_KNOWN, _MOST_READS = 16_000, 50_000  # Beyond these, only the oligos with some of the check words are counted.
_FEWEST = 12  # oligos. The smallest pool has over 20.
_DEVIATIONS, _COMPOSITION_BIAS = 5, 1.5  # of the words that other DNA has by chance
_FEW_OF_A_WORD, _TIMES_ITS_SHARE = 3, 4
_UNMATCHED_SHARE = 0.05  # of a known oligo's damaged reads, so many at most seem to be of another
_SPARE_SHARE = 0.1  # The oligos that were ordered but never decoded are counted to within this share.


def _known(work: Work, step: int) -> tuple[Sequences, float]:
    """The decoded codewords that have one of the check words that count; and about how many there are in all."""
    parts, count = [], 0.0
    for code in work.catalogue.codes:
        kept = [np.zeros((0, code.layout.message), np.uint8)]
        for messages in work.tube.sure_messages(code, SURE_WEIGHT):
            anchors = find_anchors(Sequences.from_rows(code.encode(messages)))
            kept.append(messages[anchors.owners[anchors.words % step == 0]] if step > 1 else messages)
        messages = distinct(np.vstack(kept))
        parts.append(Sequences.from_rows(code.encode(messages)))
        count += 0 if code.lean else step * len(messages)
    return Sequences.join(parts), count


def _heads(reads: Sequences, step: int, index: Index) -> tuple[Anchors, Sequences, Mask]:
    """The words that count, what leads up to each, and whether that matches no known codeword."""
    anchors = find_anchors(reads)
    anchors = anchors.where(anchors.words % step == 0)
    heads = anchors.cut(reads, HEAD_BASES, 0)
    return anchors, heads, np.bincount(index.match(heads).reads, minlength=len(heads)) == 0


def count_strangers(work: Work, reads: Sequences) -> int:
    """About how many of these unexplained reads are of a pool that is not known; 0 unless that is beyond doubt."""
    reads = work.catalogue.visible(reads)
    if len(reads) < _FEWEST:
        return 0
    designs = [design for pool in work.tube.all_pools for design in pool.designs]
    with_words = sum(design.descriptor_oligos if design.geometry.lean else design.oligos for design in designs)
    step = min(
        1 << max(sum(design.oligos for design in designs) // _MOST_KNOWN, len(reads) // _MOST_READS).bit_length(),
        _WORDS,
    )
    known, known_count = _known(work, step)
    index, own, sample = Index(known), find_anchors(known), work.ledger.sample()
    anchors, heads, unmatched = _heads(reads, step, index)
    if np.count_nonzero(unmatched) < _FEWEST:
        return 0
    # Where an adapter stands just before a word, too little of the oligo is left to tell whose it is.
    anchors, heads, unmatched = _heads(SharedParts.learn(sample).cut(reads).pieces, step, index)
    everything = Sequences.join([own.cut(known, HEAD_BASES, 0), heads.take(unmatched)])
    firsts = identify(everything, np.concatenate([own.words, anchors.words[unmatched]]), len(own.words)).firsts
    new, sizes = np.unique(firsts[firsts >= len(own.words)], return_counts=True)
    # A primer may lie an edit away from a word, and so give many oligos that word. A pool has all words alike.
    words = anchors.words[unmatched][new - len(own.words)]
    sizes = sizes[
        np.bincount(words, minlength=1)[words] <= _FEW_OF_A_WORD + _TIMES_ITS_SHARE * step * len(new) / _WORDS
    ]
    by_chance = _COMPOSITION_BIAS * chance_anchors(sample) * work.ledger.unexplained_count / max(len(sample), 1) / step
    stray_singles = by_chance + _DEVIATIONS * math.sqrt(by_chance) + _UNMATCHED_SHARE * np.count_nonzero(~unmatched)
    oligos = np.count_nonzero(sizes > 1) + max(np.count_nonzero(sizes == 1) - stray_singles, 0)
    undecoded = max(with_words - known_count, 0) / step
    expected = undecoded + _DEVIATIONS * math.sqrt(with_words / step) * (step > 1) + _SPARE_SHARE * undecoded
    lean_oligos = sum(design.oligos for design in designs if design.geometry.lean)
    expected += lean_oligos * chance_anchors(sample) / max(len(sample), 1) / step
    return step * int(sizes.sum()) if oligos >= _FEWEST + expected else 0
