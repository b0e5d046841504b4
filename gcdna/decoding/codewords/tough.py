"""Tough codewords in pieces and in reads. Their decoder finds the strand and the ends itself."""

import numpy as np

from ...base.arrays import Bases, Indices, Mask
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ...inner.anchors import Anchors
from ...inner.result import Decoded
from ...inner.syndromes import decode_exact
from ...inner.tough.code import ToughCode
from ...inner.tough.decoder import WIDTHS, TreeDecoder
from ...reconstruction.edit_counts import count_edits, edit_rates
from ...reconstruction.trimming import LEAST_WHOLE, windows
from ..tube.messages import SURE
from .attempts import CORRECTED, LEAST_CONFIDENCE, Inner
from .noise import Noise

# At the edit rate that a code is built for, this search decodes half of so many reads in a seventh of a second.
_SAMPLED_READS, _SAMPLING_WIDTH = 400, WIDTHS[1]
_FEWEST_MEASURED = 10  # reads
_NEARLY_BARE = 1.1  # in codewords


def _presumed_rates(code: ToughCode, measured: EditRates) -> EditRates:
    """The reads that are hard to decode have more edits than those that were measured, and of any kind."""
    shortfall = max(code.rates.total - measured.total, code.rates.total / 10)
    return EditRates(*(rate + shortfall / len(measured) for rate in measured))


def _parts(reads: Sequences, chosen: Indices | Mask, flips: Mask, starts: Indices, stops: Indices) -> Sequences:
    """Of the chosen reads. Starts and stops count on the strand that `flips` says."""
    firsts, lasts = reads.offsets[:-1][chosen], reads.offsets[1:][chosen]
    return reads.cut(
        np.where(flips, lasts - stops, firsts + starts), np.where(flips, lasts - starts, firsts + stops), flips
    )


class ToughAttempts:
    """The best answer so far for each piece under one code, and where in the piece its codeword lies."""

    def __init__(self, code: ToughCode, pieces: Sequences) -> None:
        self.code, self.pieces, self.result = code, pieces, Decoded.failures(code, len(pieces))
        self.flips, self.exact = np.zeros((2, len(pieces)), np.bool_)
        self._starts, self._stops = np.zeros(len(pieces), np.int64), pieces.lengths

    @property
    def sure(self) -> Mask:
        return self.result.confidence >= SURE

    @property
    def lengths(self) -> Indices:
        return self._stops - self._starts

    def as_read(self, chosen: Indices | Mask) -> Sequences:
        """The bases of the chosen pieces that are their codewords', on those codewords' strand."""
        return _parts(self.pieces, chosen, self.flips[chosen], self._starts[chosen], self._stops[chosen])

    def accept_exact(self, inner: Inner) -> None:
        for flip in (False, True):
            chosen = np.flatnonzero(~self.exact & (self.pieces.lengths == self.code.length))
            messages, confidence = decode_exact(self.code, self.pieces.take(chosen, np.full(len(chosen), flip)))
            found = chosen[confidence > 0]
            self.result.messages[found], self.result.confidence[found] = messages[confidence > 0], 1.0
            self.flips[found], self.exact[found] = flip, True

    def search(self, inner: Inner, among: Mask | bool = True) -> None:
        """The narrowest search runs on every read. It leaves the long pieces, whose many starts would slow it down."""
        sizes = self.pieces.lengths / self.code.length
        fitting = (sizes >= LEAST_WHOLE) & ((sizes <= _NEARLY_BARE) | (inner.width > WIDTHS[0]))
        chosen = np.flatnonzero(~self.sure & among & fitting)
        if not len(chosen):
            return
        rates = _presumed_rates(self.code, inner.noise[self.code].rates)
        decoder = TreeDecoder(self.code, rates, inner.width, inner.least_peak, LEAST_CONFIDENCE)
        (messages, confidence), *place = decoder.locate(self.pieces.take(chosen))
        self.flips[chosen], self._starts[chosen], self._stops[chosen] = place
        self.exact[chosen] = (confidence > 0) & (decode_exact(self.code, self.as_read(chosen)).confidence > 0)
        self.result.messages[chosen], self.result.confidence[chosen] = messages, CORRECTED * confidence


def sample_codewords(code: ToughCode, reads: Sequences) -> tuple[Sequences, Anchors, Bases]:
    """Parts of some of the reads; where in those a short search finds a codeword; and its message."""
    parts = windows(reads.worth(_SAMPLED_READS), (code.length,))[0].thinned(_SAMPLED_READS)
    located = TreeDecoder(code, code.rates, _SAMPLING_WIDTH).locate(parts)
    places = Anchors(np.arange(len(parts)), located.flips, located.starts, located.stops, 0 * located.starts)
    sure = located.decoded.confidence >= SURE
    return parts, places.where(sure), located.decoded.messages[sure]


def learn_tough_noise(code: ToughCode, sample: Sequences) -> Noise:
    """From the reads that a short search decodes. Near the code's limit those have fewer edits than the others."""
    parts, places, messages = sample_codewords(code, sample)
    if len(messages) < _FEWEST_MEASURED:
        return Noise(code.rates, 0.0)
    reads = _parts(parts, places.owners, places.flips, places.starts, places.ends)
    codewords = Sequences.from_rows(code.encode(messages))
    return Noise(edit_rates(count_edits(codewords, np.arange(len(reads)), reads)), 0.0)
