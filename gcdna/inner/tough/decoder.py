"""The sequential decoder: ever wider beam searches, for as long as a read's message may be among what was pruned."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Counts, Indices, Integers, Mask, Probabilities, Scores
from ...base.jit import helper, kernel
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ...channel.odds import EditOdds
from ..result import Decoded
from ..soft.beam import WIDTHS, Beam, make_beam, widths_up_to
from ..soft.weights import (
    TRIMMING_SLIP,
    Groups,
    Weights,
    likeliest_start,
    make_weights,
    most_roots,
    root_anywhere,
    root_at_the_ends,
    weigh,
)
from ..trees import Tree
from .code import STEM, ToughCode, spell
from .search import OPENING_PER_ROOT, search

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
def _note_place(tree: Tree, weights: Weights, root: int, end: int, message: Bases, place: Indices) -> None:
    """Write the strand, start and stop of a decoded codeword in the first read of its group into `place`."""
    spell(tree, message, weights.opening)
    flip, length = int(weights.roots[0, root] > weights.origins[0, 0] + weights.lengths[0]), weights.lengths[0]
    place[_FLIP] = flip
    place[_START] = min(max(likeliest_start(weights, root) - weights.origins[0, flip], 0), length)
    place[_STOP] = min(max(end - weights.origins[0, flip], place[_START]), length)


@kernel
def _decode_groups(
    tree: Tree, weights: Weights, beam: Beam, effort: _Effort, groups: Groups, messages: Bases,
    confidence: Probabilities, peaks: Scores, places: Integers,
) -> None:  # fmt: skip
    for i in range(len(confidence)):
        depth = weigh(groups, i, weights)
        if depth == 1:
            roots = root_anywhere(weights, min(max(weights.lengths[0] - effort.shortest, 0), effort.latest_start))
        else:
            roots = root_at_the_ends(weights, depth, TRIMMING_SLIP)
        for width in effort.widths:
            if width > _TELLING_WIDTH and peaks[i] < effort.least_peak:
                break
            outcome = search(tree, weights, depth, roots, width, beam, messages[i])
            peaks[i] = outcome.peak
            if outcome.confidence > 0:
                confidence[i] = outcome.confidence
                _note_place(tree, weights, outcome.root, outcome.end, messages[i], places[i])
            if outcome.unsearched < _LEAST_UNSEARCHED:
                break


def _run(tree: Tree, odds: EditOdds, effort: _Effort, groups: Groups, message_bases: int) -> tuple[Located, Scores]:
    """Search each group, and return the decoded codewords and each group's peak score in bits."""
    size, count = max(int(effort.widths[-1]), OPENING_PER_ROOT * most_roots(groups.longest)), len(groups.firsts) - 1
    beam = make_beam(size, len(tree.bits), groups.deepest)
    decoded = Decoded(np.zeros((count, message_bases), np.uint8), np.zeros(count))
    peaks, places = np.zeros(count), np.zeros((count, 3), np.int64)
    _decode_groups(tree, make_weights(odds, groups), beam, effort, groups, *decoded, peaks, places)
    return Located(decoded, places[:, _FLIP] == 1, places[:, _START], places[:, _STOP]), peaks


def peaks_of(tree: Tree, rates: EditRates, width: int, reads: Sequences, latest_start: int) -> Scores:
    """Return how much better than chance, in bits, the start of some codeword explains a stretch of each read."""
    effort = _Effort(np.array([width]), 0.0, STEM, latest_start)
    return _run(tree, EditOdds.plain(rates), effort, Groups.of(reads), 0)[1]


@dataclass(frozen=True)
class TreeDecoder:
    """A decoder that finds the codeword anywhere in a read, on either strand, and keeps at most `width` prefixes.

    A read whose narrow search peaks below `least_peak` bits is given up as foreign. An answer whose confidence is
    below `least_confidence` becomes a failure.

    >>> code = ToughCode(10, 100)
    >>> codeword = code.encode(np.ones((1, code.layout.message), np.uint8))
    >>> decoder = TreeDecoder(code, EditOdds.plain(code.rates))
    >>> bool(decoder.decode(Sequences.from_rows(codeword[:, 1:])).confidence > 0.99)
    True
    """

    name = "sequential"
    code: ToughCode
    odds: EditOdds
    width: int = WIDTHS[-1]
    least_peak: float = 0.0
    least_confidence: float = 0.1

    def locate(self, groups: Groups) -> Located:
        """Decode each group, and find where its codeword lies. The reads of a group of several must be trimmed."""
        code, (_, deletion, insertion) = self.code, self.odds.rates
        lost = deletion / (1 - self.odds.deletion_goes_on + deletion)
        spread = math.sqrt(code.length * (lost + insertion))
        shortest = int(code.length * (1 - lost + insertion) - _DEVIATIONS * spread)
        effort = _Effort(widths_up_to(self.width), self.least_peak, shortest, len(groups.symbols))
        located, _ = _run(code.tree, self.odds, effort, groups, code.layout.message)
        located.decoded.confidence[located.decoded.confidence < self.least_confidence] = 0.0
        return located

    def decode(self, reads: Sequences) -> Decoded:
        return self.locate(Groups.of(reads)).decoded
