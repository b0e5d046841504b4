"""Reads that are ours but unexplained: they have check words beyond chance, and lie near no decoded codeword."""

import math

import numpy as np

from ...base.arrays import Counts, Indices, Mask
from ...base.sequences import Sequences
from ...inner.anchors import Anchors, chance_anchors, find_anchors
from ...reconstruction.matching import Index
from ...reconstruction.shared_parts import SharedParts
from ..findings import Strangers
from ..progress import Progress
from ..tube.messages import SURE_WEIGHT, distinct
from .census import HEAD_BASES, identify

_WORDS = 256
_MOST_KNOWN, _MOST_READS = 16_000, 50_000  # Beyond these, only the oligos with some of the check words are counted.
_FEWEST = 12  # oligos. The smallest pool has over 20.
_FEWEST_SUSPECTED = 3  # Only six oligos of a lean pool may have a check word.
_DEVIATIONS, _COMPOSITION_BIAS = 5, 1.5  # of the words that other DNA has by chance
_FEW_OF_A_WORD, _TIMES_ITS_SHARE = 3, 4  # oligos. A pool hardly ever has more with one word.
_UNMATCHED_SHARE = 0.05  # of a known oligo's damaged reads, so many at most seem to be of another
_SPARE_SHARE = 0.1  # The oligos that were ordered but never decoded are counted to within this share.


def _known(progress: Progress, step: int) -> tuple[Sequences, float]:
    """The decoded codewords that have one of the check words that count; and about how many there are in all."""
    parts, count = [], 0.0
    for finder in progress.known.finders:
        code = finder.code
        kept = [np.zeros((0, code.layout.message), np.uint8)]
        for messages in progress.tube.sure_messages(code, SURE_WEIGHT):
            if step > 1:
                codewords = Sequences.from_rows(code.encode(messages))
                if finder.has_check_word:
                    anchors = find_anchors(codewords, least_end=code.length)
                else:
                    anchors = find_anchors(codewords)
                messages = messages[anchors.owners[anchors.words % step == 0]]
            kept.append(messages)
        messages = distinct(np.vstack(kept))
        parts.append(Sequences.from_rows(code.encode(messages)))
        count += step * len(messages) if finder.has_check_word else 0
    return Sequences.join(parts), count


def _heads(reads: Sequences, step: int, index: Index) -> tuple[Anchors, Sequences, Mask]:
    """The words that count, what leads up to each, and whether that matches no known codeword."""
    anchors = find_anchors(reads)
    anchors = anchors.where(anchors.words % step == 0)
    heads = anchors.cut(reads, HEAD_BASES, 0)
    return anchors, heads, np.bincount(index.match(heads).reads, minlength=len(heads)) == 0


def _reads_of_each(known: Sequences, heads: Sequences, words: Indices, step: int) -> Counts:
    """For each oligo that the heads show and that is not known, the number of its reads."""
    own = find_anchors(known)
    everything = Sequences.join([own.cut(known, HEAD_BASES, 0), heads])
    firsts = identify(everything, np.concatenate([own.words, words]), len(own.words)).firsts - len(own.words)
    new, reads = np.unique(firsts[firsts >= 0], return_counts=True)
    # A primer may lie an edit away from a word, and so give many oligos that word. A pool has all words alike.
    most_of_a_word = _FEW_OF_A_WORD + _TIMES_ITS_SHARE * step * len(new) / _WORDS
    return reads[np.bincount(words[new], minlength=1)[words[new]] <= most_of_a_word]


def count_strangers(progress: Progress, reads: Sequences) -> Strangers:
    """Count the oligos among these unexplained reads that no known pool accounts for, and their reads."""
    reads = progress.known.trimmer.visible(reads)
    if len(reads) < _FEWEST_SUSPECTED:
        return Strangers()
    designs = [design for pool in progress.tube.all_pools for design in pool.designs]
    times_too_many = max(sum(design.oligos for design in designs) // _MOST_KNOWN, len(reads) // _MOST_READS)
    step = min(1 << times_too_many.bit_length(), _WORDS)
    known, known_count = _known(progress, step)
    index, sample = Index(known), progress.ledger.sample()
    _, heads, unmatched = _heads(reads, step, index)
    if np.count_nonzero(unmatched) < _FEWEST_SUSPECTED:
        return Strangers()
    # Where an adapter stands just before a word, too little of the oligo is left to tell whose it is.
    matched = np.count_nonzero(~unmatched)
    anchors, heads, unmatched = _heads(SharedParts.learn(sample).cut(heads.take(unmatched)).pieces, step, index)
    depths = _reads_of_each(known, heads.take(unmatched), anchors.words[unmatched], step)
    if len(depths) < _FEWEST_SUSPECTED:
        return Strangers()
    misread = min(_UNMATCHED_SHARE * matched, np.count_nonzero(depths == 1))
    chance_reads = _COMPOSITION_BIAS * chance_anchors(sample) * progress.ledger.unexplained_count / max(len(sample), 1)
    foreign = chance_reads / step / depths.mean()  # A genome that is read many times repeats its few words.
    with_words = sum(design.oligos_with_words for design in designs)
    undecoded = (1 + _SPARE_SHARE) * max(with_words - known_count, 0) / step
    variance = foreign + (with_words / step if step > 1 else 0)
    surplus = len(depths) - misread - foreign - undecoded
    is_certain = surplus >= _FEWEST + _DEVIATIONS * math.sqrt(variance)
    return Strangers(step * int(depths.sum()) if is_certain else 0, bool(surplus >= _FEWEST_SUSPECTED))
