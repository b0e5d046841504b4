"""Decoding a sequence whose ends are not known to be the codeword's.

A *frame* assumes a strand, where the codeword ends, and by how much indels have changed its length. That fixes
which bases are missing, at the start, at a scaffold's junction or at the end; the inner code fills them in. Frames
are tried from the likeliest down, each with the odds against it, which bound how many bases it may lack.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....base.arrays import Indices, Mask
from ....channel.model import EditRates
from ....inner.code import Code
from ....inner.likelihood.punctured import MOST_HIDDEN, PuncturedDecoder
from ....inner.result import Decoded
from ....pool.geometry import SHORTEST_CODEWORD, SUFFIX_LENGTH
from ....reconstruction.consensus import Consensus
from ...tube.messages import SURE
from ..finder import LEAST_CONFIDENCE, Found, Search
from .ends import CLEAR_STUMP, SHORTEST_STUMP, Ends, Views, at_cut_words, at_places, at_whole_words, spell

SHORTEST_PART = SHORTEST_CODEWORD - SUFFIX_LENGTH - MOST_HIDDEN  # No frame makes a codeword of fewer bases.
_DRIFTS = (0, -1, 1, -2, -3, 2)  # Deletions are the commonest indels.
_MOST_OVERLAP = 24  # Mates that overlap by more would have been merged or assembled, even with an edit or two.
_MOST_STRAY = 48  # bases after the codeword, where nothing shows its end: a primer and some more
# Budgets, in look-ups: for no more than a substitution, and for about two edits.
_GLANCE, _QUICK = 700, 4000
# The odds against a frame that a check word shows, one that an end of the sequence suggests, and a blind guess.
_SHOWN, _SUGGESTED, _GUESSED = 1.0, 8.0, 64.0
_LONE_READ = 16  # A lone read is so many times likelier than a contig to be foreign, or damaged beyond repair.
_KIND_WEIGHTS = 1 << np.array([0, 12, 24, 36])  # They make one number of the four that set a kind of frame apart.


class _Frames(NamedTuple):
    ends: Ends
    drifts: tuple[int, ...]
    odds_against: float


def _frames(code: Code, views: Views, cores: Indices) -> Iterator[_Frames]:
    lengths, full = views.sequences.lengths, code.length if code.lean else code.body_length
    if code.lean:
        yield _Frames(at_places(views, lengths, True), _DRIFTS, _SUGGESTED)
    else:
        yield _Frames(Ends.join([at_whole_words(views), at_cut_words(views, CLEAR_STUMP)]), _DRIFTS, _SHOWN)
        yield _Frames(at_cut_words(views, SHORTEST_STUMP, CLEAR_STUMP - 1), _DRIFTS[:3], _SUGGESTED)
    for drift in _DRIFTS[:4]:  # The sequence starts where the codeword does.
        yield _Frames(at_places(views, np.full(len(lengths), full + drift), code.lean), (drift,), _SUGGESTED)
    if code.lean:  # It ends where most of its pieces do, or it has primers of one length on both sides.
        core_stops = np.concatenate([cores[:, 1], lengths[: views.half] - cores[:, 0]])
        for places in (core_stops, core_stops - 1, core_stops + 1, (lengths + full) // 2):
            yield _Frames(at_places(views, places, True), (0,), _SUGGESTED)
    strays = range(-MOST_HIDDEN, _MOST_STRAY if code.lean else SHORTEST_STUMP)
    yield _Frames(Ends.join([at_places(views, lengths - stray, code.lean) for stray in strays]), (0,), _GUESSED)


class Framer:
    """Tries the chosen sequences of an assembly in ever less likely frames, and keeps the answers in `found`."""

    def __init__(
        self, code: Code, consensus: Consensus, chosen: Mask, search: Search, rates: EditRates, found: Found
    ) -> None:
        assert consensus.loose_ends is not None
        self._cores, junctions = consensus.loose_ends
        self._views, self._lone = Views.of(consensus.sequences, junctions), consensus.depths == 1
        self._code, self._wanted, self._search, self._rates = code, chosen, search, rates
        self.result, self.flips = found.result, found.flips

    def run(self) -> None:
        """Glance at every frame, and then search the likely ones more deeply."""
        frames = list(_frames(self._code, self._views, self._cores))
        for budget, most_odds in [(_GLANCE, _GUESSED), (_QUICK, _SUGGESTED), (self._search.budget, _SUGGESTED)]:
            for ends, drifts, odds_against in frames:
                if odds_against > most_odds:
                    continue
                ends = ends.where(self._worth_trying(odds_against, budget)[ends.views % self._views.half])
                for drift in drifts:
                    self._try(ends, drift, 0, odds_against, budget)
                    if drift and self._views.junctions.any():
                        self._try(ends, drift, drift, odds_against, budget)

    def _worth_trying(self, odds_against: float, budget: int) -> Mask:
        """A lone read of a run that is whole, or mostly foreign, is rarely a part of a codeword. It needs a word."""
        worth = self._wanted & (self.result.confidence < SURE)
        mostly_foreign = self._search.most_word_edits is not None and not self._code.lean
        unpromising = odds_against > _SHOWN or (budget > _QUICK and not self._search.broken)
        if unpromising and (not self._search.broken or mostly_foreign):
            return worth & ~self._lone
        return worth

    def _try(self, ends: Ends, drift: int, early_drift: int, odds_against: float, budget: int) -> None:
        """`early_drift` is the part of the drift that arose before a junction."""
        if not len(ends.views):
            return
        code, owners = self._code, ends.views % self._views.half
        junctions = self._views.junctions[ends.views]
        surplus = ends.stops + ends.supplied - code.plain_length - drift
        gaps = np.maximum(-surplus, 0)
        odds = odds_against * np.where(self._lone[owners] & (odds_against > _SHOWN), _LONE_READ, 1)
        usable = self.result.confidence[owners] < SURE
        usable &= (gaps + ends.lacking <= MOST_HIDDEN) & (2 * (gaps + ends.lacking) + np.log2(odds) <= code.parity_bits)
        usable &= (junctions + np.maximum(surplus, 0) < ends.stops) & ((junctions == 0) | (surplus <= _MOST_OVERLAP))
        usable &= (gaps > 0) | (early_drift == 0)
        gap_starts = np.where(gaps > 0, np.maximum(junctions - early_drift, 0), 0)
        kinds = np.column_stack([gap_starts, gaps, ends.lacking, odds]).astype(np.int64)[usable]
        ends, skipped = ends.where(usable), np.maximum(surplus[usable], 0)
        _, firsts, numbers = np.unique(kinds @ _KIND_WEIGHTS, return_index=True, return_inverse=True)
        for number, (gap_start, gap, lacking, kind_odds) in enumerate(kinds[firsts].tolist()):
            hidden = {*range(gap_start, gap_start + gap), *range(code.plain_length - lacking, code.plain_length)}
            if max(hidden, default=0) < code.plain_length:
                alike = np.flatnonzero(numbers == number)
                decoder = PuncturedDecoder(code, tuple(sorted(hidden)), self._rates, budget, kind_odds)
                answers = decoder.decode(spell(self._views, ends.where(alike), skipped[alike]))
                self._keep_better(ends.views[alike], answers)

    def _keep_better(self, views: Indices, answers: Decoded) -> None:
        owners = views % self._views.half
        better = answers.confidence > np.maximum(self.result.confidence[owners], LEAST_CONFIDENCE)
        rows = np.flatnonzero(better)[np.argsort(answers.confidence[better])]  # Of one owner's, the last stays.
        self.result.messages[owners[rows]] = answers.messages[rows]
        self.result.confidence[owners[rows]] = answers.confidence[rows]
        self.flips[owners[rows]] = views[rows] >= self._views.half
