"""The finder of tough codewords, which are those of a tree code. Its search finds the strand and the ends itself."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...base.arrays import Indices, Mask
from ...base.executor import Executor
from ...base.places import Places
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ...inner.anchors import with_anchors
from ...inner.kinds import InnerCode
from ...inner.result import Decoded
from ...inner.syndromes import decode_exact
from ...inner.tough.code import ToughCode
from ...inner.tough.decoder import WIDTHS, TreeDecoder, peaks_of
from ...pool.geometry import beacon_code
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
from .tree_discovery import FEW_READS, HINT_BITS, MANY_READS, tough_codes_in
from .trimmer import Trimmer

# A budget of at least so many look-ups gets the next width of the beam, after the narrowest.
_BUDGETS_OF_WIDER_BEAMS = (15_000, 150_000, 3_000_000, 30_000_000)
_LOOKUPS_PER_PREFIX = 1200  # Each place in a beam takes about as long as so many look-ups.
_PROMISING_BITS = 6.0  # One foreign piece in a hundred peaks so far above chance in a narrow search.
# At the edit rate that a code is built for, this search decodes half of so many reads in a seventh of a second.
_SAMPLED_READS, _SAMPLING_WIDTH = 400, WIDTHS[1]
_GLANCED_READS = 4000  # So many are sieved for a glance.
_FEWEST_MEASURED = 10  # reads. Fewer tell less of the noise than the rate that the code is built for.
_NEARLY_BARE = 1.1  # in codewords. A longer piece has so many starts that the narrowest search leaves it.
_MOST_BESIDE = 4  # So many bases may seem to lie between a codeword and its primers, where edits blur the joints.
_SEEN_SHARE = 0.5  # This share of reads with too many edits still starts well enough to tell whose it is.


def _width(budget: int) -> int:
    return WIDTHS[bisect_right(_BUDGETS_OF_WIDER_BEAMS, budget)]


@dataclass(frozen=True)
class TreeFinder(CodewordFinder):
    code: ToughCode
    finds_its_ends: ClassVar[bool] = True
    shows_only_when_decoded: ClassVar[bool] = True
    skips_unpromising: ClassVar[bool] = True
    last_yield: ClassVar[float] = 0.6
    least_part: ClassVar[int] = 100  # A wide beam takes a tenth of a second for one read.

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
        return max(budget, _LOOKUPS_PER_PREFIX * _width(budget))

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

    def _presumed_rates(self, measured: EditRates) -> EditRates:
        """The reads that are hard to decode have more edits than those that were measured, and of any kind."""
        built_for = self.code.rates.total
        shortfall = max(built_for - measured.total, built_for / 10)
        return EditRates(*(rate + shortfall / len(measured) for rate in measured))

    def find(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        """An assembled sequence needs nothing special, since the search bridges a few missing bases."""
        width, sizes = _width(search.budget), consensus.sequences.lengths / self.code.length
        numbers = np.flatnonzero(chosen & (sizes >= LEAST_WHOLE) & ((sizes <= _NEARLY_BARE) | (width > WIDTHS[0])))
        if not len(numbers):
            return
        rates, least_peak = self._presumed_rates(search.noise[self].rates), _PROMISING_BITS * search.only_promising
        decoder = TreeDecoder(self.code, rates, width, least_peak, LEAST_CONFIDENCE)
        (messages, confidence), flips, starts, stops = decoder.locate(consensus.sequences.take(numbers))
        better = found.keep_better(Places(numbers, flips, starts, stops), Decoded(messages, CORRECTED * confidence))
        found.exact[better] = decode_exact(self.code, found.as_read(better)).confidence > 0

    def locate_some(self, reads: Sequences) -> Located:
        """Give windows of some of the reads a short search."""
        parts = windows(reads.worth(_SAMPLED_READS), (self.code.length,))[0].thinned(_SAMPLED_READS)
        decoder = TreeDecoder(self.code, self.code.rates, _SAMPLING_WIDTH)
        (messages, confidence), flips, starts, stops = decoder.locate(parts)
        places, sure = Places(np.arange(len(parts)), flips, starts, stops), confidence >= SURE
        return Located(parts, places.where(sure), Decoded(messages[sure], confidence[sure]))

    def overtaxed_share(self, pieces: Sequences, owners: Indices, reads: int) -> float:
        """Count the pieces that are long enough, and that start like a codeword."""
        peaks = peaks_of(self.code.tree, self.code.rates, _SAMPLING_WIDTH, pieces, LONGEST_PIECE)
        seen = np.unique(owners[(peaks >= HINT_BITS) & (pieces.lengths >= LEAST_WHOLE * self.code.length)])
        return min(len(seen) / _SEEN_SHARE / max(reads, 1), 1)
