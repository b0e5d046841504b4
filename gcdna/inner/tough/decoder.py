"""The sequential decoder: ever wider beam searches, for as long as a read's message may be among what was pruned."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Counts, Indices, Integers, Mask, Offsets, Probabilities, Scores
from ...base.jit import helper, kernel
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ..result import Decoded
from .code import STEM, ToughCode, Tree, spell
from .search import OPENING_PER_ROOT, Beam, make_beam, search
from .weights import BEFORE, Weights, likeliest_start, make_weights, most_roots, strand_span, weigh

# Each beam width takes some seven times as long as the one before, and decodes about half of the reads that the one
# before left.
WIDTHS = (16, 128, 1024, 8192, 65_536)
_LEAST_UNSEARCHED = 0.02  # With a smaller chance that the message was pruned, a wider search changes nothing.
_TELLING_WIDTH = 128  # From this width on, the peak score of a search tells most codewords from other DNA.
_DEVIATIONS = 3  # standard deviations allowed for the number of bases that indels take from a codeword
_FLIP, _START, _STOP = range(3)


class Located(NamedTuple):
    """Decoded reads, and where in each read its codeword lies, counted on the codeword's own strand."""

    decoded: Decoded
    flips: Mask
    starts: Indices
    stops: Indices


class _Effort(NamedTuple):
    """The limits of the search of each read."""

    widths: Counts  # of the beam, tried in turn
    least_peak: float  # in bits, that a read must reach to be searched wider than _TELLING_WIDTH
    shortest: int  # the fewest bases of a codeword as read, which must fit between its start and the read's end
    latest_start: int


@helper
def _note_place(tree: Tree, weights: Weights, length: int, root: int, end: int, message: Bases, place: Indices) -> None:
    """Write the strand, start and stop of a decoded codeword into `place`. `length` is that of the read."""
    spell(tree, message, weights.opening)
    flip = weights.roots[root] >= strand_span(length)
    first = BEFORE + flip * strand_span(length)
    place[_FLIP] = flip
    place[_START] = min(max(likeliest_start(weights, root) - first, 0), length)
    place[_STOP] = min(max(end - first, place[_START]), length)


@kernel
def _decode_reads(
    tree: Tree, weights: Weights, beam: Beam, effort: _Effort, symbols: Bases, offsets: Offsets, messages: Bases,
    confidence: Probabilities, peaks: Scores, places: Integers,
) -> None:  # fmt: skip
    for i in range(len(confidence)):
        read = symbols[offsets[i] : offsets[i + 1]]
        roots = weigh(read, min(max(len(read) - effort.shortest, 0), effort.latest_start), weights)
        for width in effort.widths:
            if width > _TELLING_WIDTH and peaks[i] < effort.least_peak:
                break
            outcome = search(tree, weights, roots, width, beam, messages[i])
            peaks[i] = outcome.peak
            if outcome.confidence > 0:
                confidence[i] = outcome.confidence
                _note_place(tree, weights, len(read), outcome.root, outcome.end, messages[i], places[i])
            if outcome.unsearched < _LEAST_UNSEARCHED:
                break


def _run(tree: Tree, rates: EditRates, effort: _Effort, reads: Sequences, message_bases: int) -> tuple[Located, Scores]:
    """Search each read, and return the decoded codewords and each read's peak score in bits."""
    longest, count = int(reads.lengths.max(initial=0)), len(reads)
    beam = make_beam(max(int(effort.widths[-1]), OPENING_PER_ROOT * most_roots(longest)), len(tree.bits))
    decoded = Decoded(np.zeros((count, message_bases), np.uint8), np.zeros(count))
    peaks, places = np.zeros(count), np.zeros((count, 3), np.int64)
    _decode_reads(
        tree, make_weights(rates, longest), beam, effort, reads.symbols, reads.offsets, *decoded, peaks, places
    )
    return Located(decoded, places[:, _FLIP] == 1, places[:, _START], places[:, _STOP]), peaks


def peaks_of(tree: Tree, rates: EditRates, width: int, reads: Sequences, latest_start: int) -> Scores:
    """Return how much better than chance, in bits, the start of some codeword explains a stretch of each read."""
    return _run(tree, rates, _Effort(np.array([width]), 0.0, STEM, latest_start), reads, 0)[1]


@dataclass(frozen=True)
class TreeDecoder:
    """A decoder that finds the codeword anywhere in a read, on either strand, and keeps at most `width` prefixes.

    A read whose narrow search peaks below `least_peak` bits is given up as foreign. An answer whose confidence is
    below `least_confidence` becomes a failure.

    >>> code = ToughCode(10, 100)
    >>> codeword = code.encode(np.ones((1, code.layout.message), np.uint8))
    >>> bool(TreeDecoder(code, EditRates.of(0.1)).decode(Sequences.from_rows(codeword[:, 1:])).confidence > 0.99)
    True
    """

    name = "sequential"
    code: ToughCode
    rates: EditRates
    width: int = WIDTHS[-1]
    least_peak: float = 0.0
    least_confidence: float = 0.1

    def locate(self, reads: Sequences) -> Located:
        """Decode each read, and find where its codeword lies."""
        code, (_, deletion, insertion) = self.code, self.rates
        spread = math.sqrt(code.length * (deletion + insertion))
        shortest = int(code.length * (1 - deletion + insertion) - _DEVIATIONS * spread)
        widths = np.array([*(width for width in WIDTHS if width < self.width), self.width])
        effort = _Effort(widths, self.least_peak, shortest, len(reads.symbols))
        located, _ = _run(code.tree, self.rates, effort, reads, code.layout.message)
        located.decoded.confidence[located.decoded.confidence < self.least_confidence] = 0.0
        return located

    def decode(self, reads: Sequences) -> Decoded:
        return self.locate(reads).decoded
