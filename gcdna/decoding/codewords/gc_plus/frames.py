"""Decoding a sequence whose ends are not known to be the codeword's.

A *frame* assumes a strand, where the codeword ends, and by how much indels have changed its length. That fixes
which bases are missing, at the start, at a scaffold's junction or at the end; the inner code fills them in. Frames
are tried from the likeliest down, each with the odds against it, which bound how many bases it may lack.

Where the codeword may end in a sequence that holds only a part of it, or more than it.

A whole check word shows the end and gives the check parity. So does the start of a word that the sequence breaks
off in. Failing both, the end can only be guessed, and the check parity is unknown.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bases, Counts, Indices, Integers, Mask, Offsets, Selection
from ....base.jit import kernel
from ....base.sequences import UNKNOWN, Sequences, copy_strand, offsets_of
from ....channel.model import EditRates
from ....inner.anchors import find_anchors
from ....inner.check_words import make_book
from ....inner.code import Code
from ....inner.likelihood.punctured import MOST_HIDDEN, PuncturedDecoder
from ....inner.protection import pack
from ....inner.result import Decoded
from ....pool.geometry import CHECK_LENGTH, SHORTEST_CODEWORD, SUFFIX_LENGTH
from ....reconstruction.consensus import Consensus
from ...tube.messages import SURE
from ..finder import LEAST_CONFIDENCE, Found, Search

NO_WORD = -1
# With this many of its bases a word is as good as known: other DNA ends like one once in 64. With fewer than
# SHORTEST_STUMP, every sequence does.
CLEAR_STUMP, SHORTEST_STUMP = 7, 4


class Views(NamedTuple):
    """Sequences, and then their reverse complements. A scaffold has a junction; in anything else that is 0."""

    sequences: Sequences
    junctions: Indices

    @classmethod
    def of(cls, sequences: Sequences, junctions: Indices | None = None) -> "Views":
        junctions = np.zeros(len(sequences), np.int64) if junctions is None else junctions
        both = np.tile(np.arange(len(sequences)), 2)
        mirrored = np.where(junctions > 0, sequences.lengths - junctions, 0)
        return cls(sequences.take(both, np.arange(len(both)) >= len(sequences)), np.concatenate([junctions, mirrored]))

    @property
    def half(self) -> int:
        """The number of sequences. View v shows sequence v mod this."""
        return len(self.junctions) // 2


class Ends(NamedTuple):
    """Assumptions about the end of a codeword in its plain form, any number for each view."""

    views: Indices
    stops: Indices  # of the bases that are taken from the view
    words: Indices  # the check parity that follows them, or NO_WORD
    lacking: Counts  # the unknown bases that follow them instead

    @classmethod
    def join(cls, parts: list["Ends"]) -> "Ends":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def where(self, chosen: Selection) -> "Ends":
        return Ends(self.views[chosen], self.stops[chosen], self.words[chosen], self.lacking[chosen])

    @property
    def supplied(self) -> Counts:
        """The bases at the codeword's end that do not come from the view."""
        return self.lacking + CHECK_LENGTH * (self.words != NO_WORD)


def at_whole_words(views: Views) -> Ends:
    """Words with up to one edit, anywhere."""
    anchors = find_anchors(views.sequences.span(0, views.half), exact=False)
    return Ends(anchors.owners + views.half * anchors.flips, anchors.starts, anchors.words, 0 * anchors.words)


def at_cut_words(views: Views, shortest: int, longest: int = SUFFIX_LENGTH - 1) -> Ends:
    """Every word of which the views end in the first `shortest` to `longest` bases."""
    sequences, parts = views.sequences, []
    usable = np.flatnonzero(sequences.lengths >= SUFFIX_LENGTH)
    stops = sequences.offsets[usable + 1]
    tails = pack(sequences.cut(stops - SUFFIX_LENGTH, stops).symbols.reshape(-1, SUFFIX_LENGTH) & np.uint8(3), 2)
    for stump in range(shortest, longest + 1):
        heads, seen = make_book(Code()).packed >> 2 * (SUFFIX_LENGTH - stump), tails & 4**stump - 1
        firsts = np.searchsorted(heads, seen)
        counts = np.searchsorted(heads, seen, "right") - firsts
        owners = np.repeat(usable, counts)
        words = np.arange(len(owners)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        parts.append(Ends(owners, sequences.lengths[owners] - stump, words, 0 * words))
    return Ends.join(parts)


def at_places(views: Views, places: Indices, lean: bool) -> Ends:
    """The last base that is not protected ends at `places`, one for each view, which may lie beyond its end."""
    stops = np.minimum(places, views.sequences.lengths)
    lacking = places - stops + (0 if lean else CHECK_LENGTH)
    return Ends(np.arange(len(places)), stops, np.full(len(places), NO_WORD), lacking).where(stops > 0)


@kernel
def _spell(symbols: Bases, rows: Integers, offsets: Offsets, out: Bases) -> None:
    for i in range(len(rows)):
        start, junction, skipped, stop, word, gap = (
            rows[i, 0],
            rows[i, 1],
            rows[i, 2],
            rows[i, 3],
            rows[i, 4],
            rows[i, 5],
        )
        copy_strand(symbols[start:junction], False, out[offsets[i] :])
        rest = out[offsets[i] + junction - start + gap :]
        copy_strand(symbols[junction + skipped : stop], False, rest)
        for digit in range(0 if word == NO_WORD else CHECK_LENGTH):
            rest[stop - junction - skipped + digit] = word >> 2 * (CHECK_LENGTH - 1 - digit) & 3


def spell(views: Views, ends: Ends, skipped: Counts, gaps: Counts | None = None) -> Sequences:
    """The plain form as far as it is seen, less `skipped` bases after each junction.

    With `gaps`, so many unknown bases stand at each junction, and those that are lacking stand at the end.
    """
    extra = 0 if gaps is None else gaps + ends.lacking
    offsets = offsets_of(ends.stops - skipped + ends.supplied - ends.lacking + extra)
    starts, out = views.sequences.offsets[ends.views], np.full(offsets[-1], UNKNOWN, np.uint8)
    spans = [starts, starts + views.junctions[ends.views], skipped, starts + ends.stops, ends.words]
    _spell(views.sequences.symbols, np.column_stack([*spans, 0 * skipped if gaps is None else gaps]), offsets, out)
    return Sequences(out, offsets)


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
