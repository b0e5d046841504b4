"""The decoding of a sequence whose ends need not be the codeword's, such as a contig, a scaffold or a broken read.

Such a sequence may hold less than a codeword, or more. A *frame* is one assumption about how the codeword lies in it:
on which strand, where it ends, and by how much indels have changed its length, which is the *drift*. A frame fixes
which bases are missing at the start, at the end, or at the *junction* where a scaffold's two contigs meet. The inner
code then fills those bases in.

A whole check word shows the end, and gives the check parity. So does a *stump*, which is the start of a check word in
which the sequence breaks off. Failing both, the end can only be guessed, and the check parity is unknown.

The first half of this module lists possible ends (`Ends`), and spells a sequence in the codeword's *plain form*, which
has the check parity in the place of the check word. `shapes` uses that half too. In the second half, `Framer` tries the
frames from the likeliest down. The odds against a frame bound how many bases it may lack.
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
from ....pool.geometry import CHECK_LENGTH, CHECK_WORD_LENGTH, SHORTEST_CODEWORD
from ....reconstruction.consensus import Consensus
from ...tube.messages import SURE
from ..finder import LEAST_CONFIDENCE, Found, Search

_NO_WORD = -1
# A stump of CLEAR_STUMP bases is nearly as good as a whole check word, since other DNA ends in one only once in 64.
# With fewer than SHORTEST_STUMP bases, the average sequence ends in the stumps of several check words.
CLEAR_STUMP, SHORTEST_STUMP = 7, 4
SHORTEST_PART = SHORTEST_CODEWORD - CHECK_WORD_LENGTH - MOST_HIDDEN  # No frame makes a codeword of fewer bases.

_DRIFTS = (0, -1, 1, -2, -3, 2)  # The likeliest come first, and deletions are the commonest indels.
# A junction may hide an overlap of so many bases. Mates that overlap by more would have been merged or assembled, even
# with an edit or two.
_MOST_OVERLAP = 24
_MOST_TRAILING = 48  # So many bases, a primer and some more, may follow a lean codeword, whose end nothing shows.

# These budgets are in look-ups. The first reaches no more than a substitution, and the second about two edits.
_GLANCE_BUDGET, _QUICK_BUDGET = 700, 4000
# These are the odds against a frame that a check word shows, one that the sequence's ends suggest, and a blind guess.
_SHOWN, _SUGGESTED, _GUESSED = 1.0, 8.0, 64.0
_LONE_READ_ODDS = 16  # A lone read is so many times likelier than a contig to be foreign, or damaged beyond repair.
# Frames share a decoder if they agree in four numbers. These weights pack the four into one, for `np.unique`.
_KIND_WEIGHTS = 1 << np.array([0, 12, 24, 36])


class Views(NamedTuple):
    """A batch of sequences on both strands: first the sequences, and then their reverse complements."""

    sequences: Sequences
    junctions: Indices  # by view: the place of its junction, or 0 if it is no scaffold

    @classmethod
    def of(cls, sequences: Sequences, junctions: Indices | None = None) -> "Views":
        junctions = np.zeros(len(sequences), np.int64) if junctions is None else junctions
        both = np.tile(np.arange(len(sequences)), 2)
        mirrored = np.where(junctions > 0, sequences.lengths - junctions, 0)
        return cls(sequences.take(both, np.arange(len(both)) >= len(sequences)), np.concatenate([junctions, mirrored]))

    @property
    def half(self) -> int:
        """The number of original sequences. View v shows sequence `v % half`."""
        return len(self.junctions) // 2


class Ends(NamedTuple):
    """Assumptions about where a codeword ends. A view may have any number of them.

    Each assumption takes the bases of its view up to a stop. After those, the plain form has either a known check
    parity or some unknown bases.
    """

    views: Indices
    stops: Indices  # where the bases that are taken from the view end
    words: Indices  # the number of the check word at the stop, which is the check parity; or _NO_WORD
    lacking: Counts  # the number of unknown bases after the stop

    @classmethod
    def join(cls, batches: list["Ends"]) -> "Ends":
        return cls(*(np.concatenate(column) for column in zip(*batches, strict=True)))

    def where(self, chosen: Selection) -> "Ends":
        return Ends(self.views[chosen], self.stops[chosen], self.words[chosen], self.lacking[chosen])

    @property
    def supplied(self) -> Counts:
        """The number of bases at the end of the plain form that do not come from the view."""
        return self.lacking + CHECK_LENGTH * (self.words != _NO_WORD)


def at_whole_words(views: Views) -> Ends:
    """Return an end at each check word that lies anywhere in a view, with up to one edit."""
    anchors = find_anchors(views.sequences.span(0, views.half), exact=False)
    return Ends(anchors.owners + views.half * anchors.flips, anchors.starts, anchors.words, 0 * anchors.words)


def at_cut_words(views: Views, shortest: int, longest: int = CHECK_WORD_LENGTH - 1) -> Ends:
    """Return an end for each check word whose stump, of `shortest` to `longest` bases, is the end of a view."""
    sequences, by_stump = views.sequences, []
    usable = np.flatnonzero(sequences.lengths >= CHECK_WORD_LENGTH)
    stops = sequences.offsets[usable + 1]
    tails = pack(
        sequences.cut(stops - CHECK_WORD_LENGTH, stops).symbols.reshape(-1, CHECK_WORD_LENGTH) & np.uint8(3), 2
    )
    for stump in range(shortest, longest + 1):
        word_stumps, seen = make_book(Code()).packed >> 2 * (CHECK_WORD_LENGTH - stump), tails & 4**stump - 1
        firsts = np.searchsorted(word_stumps, seen)
        counts = np.searchsorted(word_stumps, seen, "right") - firsts
        owners = np.repeat(usable, counts)
        words = np.arange(len(owners)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        by_stump.append(Ends(owners, sequences.lengths[owners] - stump, words, 0 * words))
    return Ends.join(by_stump)


def at_places(views: Views, places: Indices, lean: bool) -> Ends:
    """Return the ends that `places` assume, one for each view, with no help from a check word.

    A place is where the check word would start or, in a lean code, where the codeword ends. It may lie beyond the
    view's end. Views whose place leaves them no bases are left out.
    """
    stops = np.minimum(places, views.sequences.lengths)
    lacking = places - stops + (0 if lean else CHECK_LENGTH)
    return Ends(np.arange(len(places)), stops, np.full(len(places), _NO_WORD), lacking).where(stops > 0)


@kernel
def _spell(symbols: Bases, rows: Integers, offsets: Offsets, out: Bases) -> None:
    """Copy the bases of each row to `out`, around its gap and its skipped bases, and append its check parity."""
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
        for digit in range(0 if word == _NO_WORD else CHECK_LENGTH):
            rest[stop - junction - skipped + digit] = word >> 2 * (CHECK_LENGTH - 1 - digit) & 3


def spell(views: Views, ends: Ends, skipped: Counts, gaps: Counts | None = None) -> Sequences:
    """Return the plain form under each end, as far as it is seen, less `skipped` bases after the junction.

    In a view with no junction, the bases are skipped at the start. With `gaps`, so many unknown bases stand at each
    junction, and the lacking bases stand at the end as unknown bases too.
    """
    extra = 0 if gaps is None else gaps + ends.lacking
    offsets = offsets_of(ends.stops - skipped + ends.supplied - ends.lacking + extra)
    starts, out = views.sequences.offsets[ends.views], np.full(offsets[-1], UNKNOWN, np.uint8)
    spans = [starts, starts + views.junctions[ends.views], skipped, starts + ends.stops, ends.words]
    _spell(views.sequences.symbols, np.column_stack([*spans, 0 * skipped if gaps is None else gaps]), offsets, out)
    return Sequences(out, offsets)


class _Frames(NamedTuple):
    """A family of equally likely frames: each of the ends, with each of the drifts."""

    ends: Ends
    drifts: tuple[int, ...]
    odds_against: float


def _frames(code: Code, views: Views, cores: Indices) -> Iterator[_Frames]:
    """Yield the families of frames, likeliest first. `cores` has the span of each sequence's typical piece."""
    lengths, unprotected_length = views.sequences.lengths, code.length if code.lean else code.body_length
    if code.lean:
        yield _Frames(at_places(views, lengths, True), _DRIFTS, _SUGGESTED)
    else:
        yield _Frames(Ends.join([at_whole_words(views), at_cut_words(views, CLEAR_STUMP)]), _DRIFTS, _SHOWN)
        yield _Frames(at_cut_words(views, SHORTEST_STUMP, CLEAR_STUMP - 1), _DRIFTS[:3], _SUGGESTED)
    for drift in _DRIFTS[:4]:  # These frames assume that the sequence starts where the codeword does.
        places = np.full(len(lengths), unprotected_length + drift)
        yield _Frames(at_places(views, places, code.lean), (drift,), _SUGGESTED)
    if code.lean:
        # The codeword may end where most of the sequence's pieces do, or have primers of one length on both sides.
        core_stops = np.concatenate([cores[:, 1], lengths[: views.half] - cores[:, 0]])
        for places in (core_stops, core_stops - 1, core_stops + 1, (lengths + unprotected_length) // 2):
            yield _Frames(at_places(views, places, True), (0,), _SUGGESTED)
    trailing_counts = range(-MOST_HIDDEN, _MOST_TRAILING if code.lean else SHORTEST_STUMP)
    guesses = [at_places(views, lengths - trailing, code.lean) for trailing in trailing_counts]
    yield _Frames(Ends.join(guesses), (0,), _GUESSED)


class Framer:
    """A search of an assembly's chosen sequences in ever less likely frames, which writes its answers to `found`."""

    def __init__(
        self, code: Code, consensus: Consensus, chosen: Mask, search: Search, rates: EditRates, found: Found
    ) -> None:
        assert consensus.loose_ends is not None
        self._cores, junctions = consensus.loose_ends
        self._views, self._lone = Views.of(consensus.sequences, junctions), consensus.depths == 1
        self._code, self._wanted, self._search, self._rates = code, chosen, search, rates
        self.result, self.flips = found.result, found.flips

    def run(self) -> None:
        """Try every frame with a small budget, and then all but the guessed frames with larger budgets."""
        frames = list(_frames(self._code, self._views, self._cores))
        rounds = [(_GLANCE_BUDGET, _GUESSED), (_QUICK_BUDGET, _SUGGESTED), (self._search.budget, _SUGGESTED)]
        for budget, most_odds in rounds:
            for ends, drifts, odds_against in frames:
                if odds_against > most_odds:
                    continue
                ends = ends.where(self._worth_trying(odds_against, budget)[ends.views % self._views.half])
                for drift in drifts:
                    self._try(ends, drift, 0, odds_against, budget)
                    if drift and self._views.junctions.any():
                        self._try(ends, drift, drift, odds_against, budget)

    def _worth_trying(self, odds_against: float, budget: int) -> Mask:
        """Mark the sequences that are still unsure, and are worth a frame with these odds at this budget.

        In a run that is whole, or mostly foreign, a lone read is rarely a piece of a codeword. There it is tried only
        in frames that a check word shows, and in a whole run only at the small budgets.
        """
        worth = self._wanted & (self.result.confidence < SURE)
        mostly_foreign = self._search.most_word_edits is not None and not self._code.lean
        unpromising = odds_against > _SHOWN or (budget > _QUICK_BUDGET and not self._search.broken)
        if unpromising and (not self._search.broken or mostly_foreign):
            return worth & ~self._lone
        return worth

    def _try(self, ends: Ends, drift: int, early_drift: int, odds_against: float, budget: int) -> None:
        """Decode the views under these ends and one drift, and keep the better answers.

        `early_drift` is how much of the drift arose before the junction.
        """
        if not len(ends.views):
            return
        code, owners = self._code, ends.views % self._views.half
        junctions = self._views.junctions[ends.views]
        # A view has a surplus of bases to skip, or a gap to fill. Either lies at the junction, or else at the start.
        surplus = ends.stops + ends.supplied - code.plain_length - drift
        gaps = np.maximum(-surplus, 0)
        odds = odds_against * np.where(self._lone[owners] & (odds_against > _SHOWN), _LONE_READ_ODDS, 1)
        usable = self.result.confidence[owners] < SURE
        # A missing base costs two parity bits, and the frame costs the logarithm of the odds against it.
        missing = gaps + ends.lacking
        usable &= (missing <= MOST_HIDDEN) & (2 * missing + np.log2(odds) <= code.parity_bits)
        usable &= (junctions + np.maximum(surplus, 0) < ends.stops) & ((junctions == 0) | (surplus <= _MOST_OVERLAP))
        usable &= (gaps > 0) | (early_drift == 0)
        gap_starts = np.where(gaps > 0, np.maximum(junctions - early_drift, 0), 0)
        # Frames of one kind hide the same positions and have the same odds, so one decoder serves them all.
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
        """Store each answer that beats the best so far of its view's sequence."""
        owners = views % self._views.half
        better = answers.confidence > np.maximum(self.result.confidence[owners], LEAST_CONFIDENCE)
        # The answers are written in rising confidence, so the best of a sequence's answers is the one that stays.
        rows = np.flatnonzero(better)[np.argsort(answers.confidence[better])]
        self.result.messages[owners[rows]] = answers.messages[rows]
        self.result.confidence[owners[rows]] = answers.confidence[rows]
        self.flips[owners[rows]] = views[rows] >= self._views.half
