"""The finder of tough codewords, which are those of a tree code. Its search finds the strand and the ends itself.

A tough code is discovered by its *level*, the edit rate in percent that it is built for, and then by its length.
All codes of a level start alike. A read that starts better than chance under some level is a *hint*, and only hints
are tried with every length. Scores are in bits, and DNA that is no codeword reaches b bits once in 2^b tries at most.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ...base.arrays import Counts, Indices, Mask, Scores
from ...base.executor import Executor
from ...base.places import Places
from ...base.sequences import LONGEST_OLIGO, Sequences
from ...channel.model import EditRates
from ...channel.odds import EditOdds
from ...inner.anchors import with_anchors
from ...inner.kinds import InnerCode, of_tough
from ...inner.result import Decoded
from ...inner.soft.beam import WIDTHS
from ...inner.soft.weights import Groups
from ...inner.syndromes import decode_exact
from ...inner.tough.code import LEVELS, STEM, ToughCode, stem_of
from ...inner.tough.decoder import TreeDecoder, peaks_of
from ...pool.geometry import MIN_MESSAGE_BITS, SHORTEST_CODEWORD, beacon_code
from ...reconstruction.consensus import Consensus
from ...reconstruction.edit_counts import count_edits, edit_rates
from ...reconstruction.trimming import LEAST_WHOLE, LONGEST_PIECE, windows
from ..tube.messages import SURE
from .finder import (
    CERTAIN_CODEWORDS,
    CORRECTED,
    LEAST_CONFIDENCE,
    CodewordFinder,
    Found,
    KnownCodes,
    Located,
    Noise,
    Search,
)
from .soft import beam_width, few_reads_behind
from .trimmer import Trimmer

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


def _best_hints(stems: Scores, lengths: Counts) -> Indices:
    """Choose the hints that start best, and those that also go on for long.

    A short piece has few places to start at, and so scores highest. But it may end too soon to tell a code's length.
    """
    return np.union1d(np.argsort(-stems)[:_HINTS_PER_LEVEL], np.argsort(-stems * lengths)[:_HINTS_PER_LEVEL])


def _codes_shown(
    reads: Sequences, latest_start: int, known: Collection[InnerCode], job: tuple[int, Scores]
) -> list[ToughCode]:
    """Return the codes that the best hints of one level show. Hints of known codes are left out."""
    level, stems = job
    hinting = np.flatnonzero(stems >= HINT_BITS)
    for code in of_tough(known):
        if code.level == level:
            hinting = hinting[_shows(code, reads.take(hinting), stems[hinting], latest_start) == 0]
    best = hinting[_best_hints(stems[hinting], reads.lengths[hinting])]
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


_LOOKUPS_PER_PREFIX = 1200  # Each place in a beam takes about as long as so many look-ups.
_PROMISING_BITS = 6.0  # One foreign piece in a hundred peaks so far above chance in a narrow search.
# At the edit rate that a code is built for, this search decodes half of so many reads in a seventh of a second.
_SAMPLED_READS, _SAMPLING_WIDTH = 400, WIDTHS[1]
_GLANCED_READS = 4000  # So many are sieved for a glance.
_FEWEST_MEASURED = 10  # reads. Fewer tell less of the noise than the rate that the code is built for.
_NEARLY_BARE = 1.1  # in codewords. A longer piece has so many starts that the narrowest search leaves it.
_MOST_BESIDE = 4  # So many bases may seem to lie between a codeword and its primers, where edits blur the joints.
_SEEN_SHARE = 0.5  # This share of reads with too many edits still starts well enough to tell whose it is.


@dataclass(frozen=True)
class TreeFinder(CodewordFinder):
    code: ToughCode
    finds_its_ends: ClassVar[bool] = True
    shows_only_when_decoded: ClassVar[bool] = True
    skips_unpromising: ClassVar[bool] = True
    last_yield: ClassVar[float] = 0.6
    least_part: ClassVar[int] = 16  # The widest beam takes a third of a second for one read.

    @classmethod
    def accepts(cls, code: InnerCode) -> bool:
        return isinstance(code, ToughCode)

    @classmethod
    def discover(cls, sequences: Sequences, known: KnownCodes, closely: bool, executor: Executor) -> list[InnerCode]:
        """Sequences with a check word are left out, since they are of another kind."""
        sequences = sequences if closely else sequences.thinned(_GLANCED_READS)
        wordless = sequences.take(~with_anchors(sequences))
        return [*tough_codes_in(wordless, MANY_READS if closely else FEW_READS, known, executor)]

    @classmethod
    def fills(cls, pieces: Sequences, reads: Sequences, executor: Executor) -> bool:
        """Chance matches of the primers cut out pieces too, but not at the ends of codewords."""
        for code in tough_codes_in(pieces, MANY_READS, (), executor):
            parts, places, _ = cls(code).locate_some(pieces)
            beside = places.starts + parts.lengths[places.owners] - places.stops
            if np.count_nonzero(beside <= _MOST_BESIDE) >= max(len(beside) / 2, CERTAIN_CODEWORDS):
                return True
        return False

    @property
    def companions(self) -> list[InnerCode]:
        return [beacon_code(self.code.length)]

    @property
    def built_for(self) -> float:
        return self.code.level / 100

    @property
    def parameters(self) -> dict[str, float]:
        return {"tough": self.built_for}

    def cost(self, budget: int) -> int:
        return max(budget, _LOOKUPS_PER_PREFIX * beam_width(budget))

    def learn_noise(self, sample: Sequences, trimmer: Trimmer, others: Sequence[CodewordFinder]) -> Noise:
        """Measure the reads that a short search decodes. Near the code's limit those have fewer edits than the rest."""
        parts, places, (messages, _) = self.locate_some(trimmer.visible(sample))
        if len(messages) < _FEWEST_MEASURED:
            return Noise(self.code.rates, 0.0)
        codewords = Sequences.from_rows(self.code.encode(messages))
        return Noise(edit_rates(count_edits(codewords, np.arange(len(messages)), places.spans(parts))), 0.0)

    def is_exact(self, sequences: Sequences) -> Mask:
        return self._exact(sequences).exact

    def find_exact(self, consensus: Consensus, search: Search) -> Found:
        return self._exact(consensus.sequences)

    def _exact(self, sequences: Sequences) -> Found:
        found = Found(self.code, sequences)
        for flip in (False, True):
            chosen = np.flatnonzero(~found.exact & (sequences.lengths == self.code.length))
            places = Places.whole(sequences, chosen, np.full(len(chosen), flip))
            found.exact[found.keep_better(places, decode_exact(self.code, places.spans(sequences)))] = True
        return found

    def _presumed(self, measured: EditOdds) -> EditOdds:
        """The reads that are hard to decode have more edits than those that were measured, and of any kind.

        Qualities show that by themselves.
        """
        if measured.qualities:
            return measured
        built_for = self.code.rates.total
        shortfall = max(built_for - measured.rates.total, built_for / 10)
        return measured._replace(rates=EditRates(*(rate + shortfall / 3 for rate in measured.rates)))

    def _search(self, numbers: Indices, groups: Groups, odds: EditOdds, search: Search) -> tuple[Places, Decoded]:
        least_peak = _PROMISING_BITS * search.only_promising
        decoder = TreeDecoder(self.code, self._presumed(odds), beam_width(search.budget), least_peak, LEAST_CONFIDENCE)
        (messages, confidence), flips, starts, stops = decoder.locate(groups)
        return Places(numbers, flips, starts, stops), Decoded(messages, CORRECTED * confidence)

    def find(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        """Search a few reads of one oligo together, and any other sequence as it is.

        An assembled sequence needs nothing special, since the search bridges a few missing bases.
        """
        sequences, odds = consensus.sequences, EditOdds.plain(search.noise[self].rates)
        sizes, is_narrowest = sequences.lengths / self.code.length, beam_width(search.budget) == WIDTHS[0]
        chosen = chosen & (sizes >= LEAST_WHOLE) & ((sizes <= _NEARLY_BARE) | (not is_narrowest))
        if search.odds is not None and consensus.polished is None:
            odds = search.odds
        elif search.odds is not None:
            numbers, groups = few_reads_behind(consensus, chosen, self.code.length, 2)
            places, answers = self._search(numbers, groups, search.odds, search)
            found.keep_better(Places.whole(sequences, numbers, places.flips), answers)
        if len(numbers := np.flatnonzero(chosen & ~found.sure)):
            better = found.keep_better(*self._search(numbers, Groups.of(sequences.take(numbers)), odds, search))
            found.exact[better] = decode_exact(self.code, found.as_read(better)).confidence > 0

    def locate_some(self, reads: Sequences) -> Located:
        """Give windows of some of the reads a short search."""
        parts = windows(reads.at_most(_SAMPLED_READS), (self.code.length,))[0].thinned(_SAMPLED_READS)
        decoder = TreeDecoder(self.code, EditOdds.plain(self.code.rates), _SAMPLING_WIDTH)
        (messages, confidence), flips, starts, stops = decoder.locate(Groups.of(parts))
        places, sure = Places(np.arange(len(parts)), flips, starts, stops), confidence >= SURE
        return Located(parts, places.where(sure), Decoded(messages[sure], confidence[sure]))

    def overtaxed_share(self, pieces: Sequences, owners: Indices, reads: int) -> float:
        """Count the pieces that are long enough, and that start like a codeword."""
        peaks = peaks_of(self.code.tree, self.code.rates, _SAMPLING_WIDTH, pieces, LONGEST_PIECE)
        seen = np.unique(owners[(peaks >= HINT_BITS) & (pieces.lengths >= LEAST_WHOLE * self.code.length)])
        return min(len(seen) / _SEEN_SHARE / max(reads, 1), 1)
