"""The count of strangers, which are the reads of a pool that is not yet known.

A *stranger* is an unexplained read that has a check word but matches no decoded codeword. Foreign DNA, damaged reads
and the undecoded oligos of known pools give such reads too. So the reads are grouped by oligo, using the heads that
`census` defines, and only a surplus of oligos over those three sources shows another pool.
"""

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

_CHECK_WORDS = 256
# With more known oligos or more reads than these, only the oligos with some of the check words are counted.
_MOST_KNOWN, _MOST_READS = 16_000, 50_000
_FEWEST_CERTAIN = 12  # It takes a surplus of so many oligos to be certain of a pool. The smallest pool has over 20.
_FEWEST_SUSPECTED = 3  # So many oligos raise a suspicion, since a lean pool may have only six with a check word.
_DEVIATIONS = 5  # For certainty, the surplus must also clear so many standard deviations of what chance gives.
_LIKELY_DEVIATIONS = 3  # With so many, the few check words of a lean pool are worth a closer look.
_COMPOSITION_BIAS = 1.5  # Foreign DNA may hold up to so many times as many check words as random DNA.
# In a true pool, one check word hardly ever has more oligos than this number plus so many times its even share.
_FEW_OF_A_WORD, _TIMES_ITS_SHARE = 3, 4
_UNMATCHED_SHARE = 0.05  # At most this share of a known oligo's damaged reads seem to be of another oligo.
_UNDECODED_TOLERANCE = 0.1  # The oligos that were ordered but never decoded are counted to within this share.


def _decoded_codewords(progress: Progress, step: int) -> tuple[Sequences, float]:
    """Return the decoded codewords that are counted, and an estimate of all decoded oligos that end in a check word.

    If `step` is above 1, a codeword is counted only if it holds a check word whose number is a multiple of `step`.
    """
    by_code, count = [], 0.0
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
        by_code.append(Sequences.from_rows(code.encode(messages)))
        count += step * len(messages) if finder.has_check_word else 0
    return Sequences.join(by_code), count


def _heads(reads: Sequences, step: int, index: Index) -> tuple[Anchors, Sequences, Mask]:
    """Return the anchors of the counted check words, their heads, and a mask of the heads that match no codeword.

    `index` holds the decoded codewords. Here a head includes its check word.
    """
    anchors = find_anchors(reads)
    anchors = anchors.where(anchors.words % step == 0)
    heads = anchors.cut(reads, HEAD_BASES, 0)
    return anchors, heads, np.bincount(index.match(heads).reads, minlength=len(heads)) == 0


def _reads_of_new_oligos(known: Sequences, heads: Sequences, words: Indices, step: int) -> Counts:
    """Return the number of reads of each oligo that the heads show, and that is not among the `known` codewords."""
    known_anchors = find_anchors(known)
    everything = Sequences.join([known_anchors.cut(known, HEAD_BASES, 0), heads])
    known_count, all_words = len(known_anchors.words), np.concatenate([known_anchors.words, words])
    firsts = identify(everything, all_words, known_count).firsts - known_count
    new, reads = np.unique(firsts[firsts >= 0], return_counts=True)
    # A primer may lie an edit away from a check word, and so give many oligos that word. A pool uses all words evenly.
    most_of_a_word = _FEW_OF_A_WORD + _TIMES_ITS_SHARE * step * len(new) / _CHECK_WORDS
    return reads[np.bincount(words[new], minlength=1)[words[new]] <= most_of_a_word]


def count_strangers(progress: Progress, reads: Sequences) -> Strangers:
    """Count the oligos among these unexplained reads that no known pool accounts for, and their reads."""
    reads = progress.known.trimmer.visible(reads)
    if len(reads) < _FEWEST_SUSPECTED:
        return Strangers()
    designs = [design for pool in progress.tube.all_pools for design in pool.designs]
    times_too_many = max(sum(design.oligos for design in designs) // _MOST_KNOWN, len(reads) // _MOST_READS)
    step = min(1 << times_too_many.bit_length(), _CHECK_WORDS)
    known, known_count = _decoded_codewords(progress, step)
    index, sample = Index(known), progress.ledger.sample()
    _, heads, unmatched = _heads(reads, step, index)
    if np.count_nonzero(unmatched) < _FEWEST_SUSPECTED:
        return Strangers()
    matched = np.count_nonzero(~unmatched)
    # Adapters are cut from the unmatched heads, which are then tested again. Where an adapter stands just before a
    # check word, too little of the oligo is left to tell whose it is.
    anchors, heads, unmatched = _heads(SharedParts.learn(sample).cut(heads.take(unmatched)).pieces, step, index)
    depths = _reads_of_new_oligos(known, heads.take(unmatched), anchors.words[unmatched], step)
    if len(depths) < _FEWEST_SUSPECTED:
        return Strangers()
    # Three sources give new oligos without a new pool: misread known oligos, foreign DNA, and undecoded known oligos.
    misread = min(_UNMATCHED_SHARE * matched, np.count_nonzero(depths == 1))
    chance_reads = _COMPOSITION_BIAS * chance_anchors(sample) * progress.ledger.unexplained_count / max(len(sample), 1)
    foreign = chance_reads / step / depths.mean()  # A genome that is read many times repeats its few check words.
    with_words = sum(design.oligos_with_words for design in designs)
    undecoded = (1 + _UNDECODED_TOLERANCE) * max(with_words - known_count, 0) / step
    variance = foreign + (with_words / step if step > 1 else 0)
    surplus = len(depths) - misread - foreign - undecoded
    is_certain = surplus >= _FEWEST_CERTAIN + _DEVIATIONS * math.sqrt(variance)
    is_likely = surplus >= _FEWEST_SUSPECTED + _LIKELY_DEVIATIONS * math.sqrt(variance)
    return Strangers(step * int(depths.sum()) if is_certain else 0, bool(surplus >= _FEWEST_SUSPECTED), bool(is_likely))
