"""Finding tough codes in reads that have no exact codeword: first the level, and then the length.

All codes of a level start alike. A read that starts better than chance under some level is a *hint*, and only hints
are tried with every length. Scores are in bits, and DNA that is no codeword reaches b bits once in 2^b tries at most.
"""

from collections.abc import Collection
from functools import partial

import numpy as np

from ...base.arrays import Scores
from ...base.executor import Executor
from ...base.sequences import LONGEST_OLIGO, Sequences
from ...inner.kinds import InnerCode, of_tough
from ...inner.tough.code import LEVELS, STEM, ToughCode, stem_of
from ...inner.tough.decoder import WIDTHS, peaks_of
from ...pool.geometry import MIN_MESSAGE_BITS, SHORTEST_CODEWORD
from ...reconstruction.trimming import LONGEST_PIECE

# At the edit rate that it is built for, a code shows in one of five of its reads. So these find a pool that is half of
# the reads, and one that is a thirtieth.
FEW_READS, MANY_READS = 48, 600
# Most codewords start within so many bases of a read's end. All other starts are tried in a share of the reads.
_USUAL_START, _READS_PER_FULL_SEARCH = 80, 8
HINT_BITS = 12  # A clean start has 15 at the lowest level. Other DNA gives one hint in 500 reads.
_HINTS_PER_LEVEL, _MOST_LEVELS = 3, 4
# Of a code: in all, against the millions of tries; and beyond the stem, against the other lengths.
_CERTAIN_BITS, _LENGTH_BITS = 36, 20
_WIDTH = WIDTHS[0]


def _codes_of(level: int) -> list[ToughCode]:
    codes = (ToughCode(level, length) for length in range(SHORTEST_CODEWORD, LONGEST_OLIGO + 1))
    return [code for code in codes if code.message_bits >= MIN_MESSAGE_BITS]


def _stem_peaks(reads: Sequences, latest_start: int, level: int) -> Scores:
    return peaks_of(stem_of(level), ToughCode(level, STEM).rates, _WIDTH, reads, latest_start)


def _shows(code: ToughCode, hints: Sequences, stems: Scores, latest_start: int) -> Scores:
    """For each hint, its peak if that shows the code, and otherwise 0."""
    peaks = peaks_of(code.tree, code.rates, _WIDTH, hints, latest_start)
    return peaks * (peaks >= np.maximum(stems + _LENGTH_BITS, _CERTAIN_BITS))


def _codes_shown(
    reads: Sequences, latest_start: int, known: Collection[InnerCode], job: tuple[int, Scores]
) -> list[ToughCode]:
    """Return the codes that the best hints of one level show. Hints of known codes are left out."""
    level, stems = job
    hinting = np.flatnonzero(stems >= HINT_BITS)
    for code in of_tough(known):
        if code.level == level:
            hinting = hinting[_shows(code, reads.take(hinting), stems[hinting], latest_start) == 0]
    best = hinting[np.argsort(-stems[hinting])[:_HINTS_PER_LEVEL]]
    if not len(best):
        return []
    codes, hints = _codes_of(level), reads.take(best)
    peaks = np.array([_shows(code, hints, stems[best], latest_start) for code in codes])
    return [codes[number] for number in np.unique(peaks.argmax(axis=0)[peaks.any(axis=0)])]


def _search(reads: Sequences, latest_start: int, known: Collection[InnerCode], executor: Executor) -> list[ToughCode]:
    stems = dict(zip(LEVELS, executor.local.map(partial(_stem_peaks, reads, latest_start), LEVELS), strict=True))
    best_levels = sorted(stems.items(), key=lambda pair: -pair[1].max(initial=0))[:_MOST_LEVELS]
    shown = executor.local.map(partial(_codes_shown, reads, latest_start, known), best_levels)
    return [code for codes in shown for code in codes if code not in known]


def tough_codes_in(reads: Sequences, most: int, known: Collection[InnerCode], executor: Executor) -> list[ToughCode]:
    """Return the new tough codes that at most so many of the reads show. A read takes about two milliseconds."""
    reads = reads.take(reads.lengths >= SHORTEST_CODEWORD).thinned(most)
    if not len(reads):
        return []
    heads = reads.cut(reads.offsets[:-1], reads.offsets[:-1] + np.minimum(reads.lengths, LONGEST_PIECE))
    if codes := _search(heads, _USUAL_START, known, executor):
        return codes
    return _search(heads.thinned(1 + most // _READS_PER_FULL_SEARCH), LONGEST_PIECE, known, executor)
