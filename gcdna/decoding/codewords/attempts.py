"""Trying the inner codes on pieces that may be whole codewords, on whichever strand they lie."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.arrays import Counts, Indices, Mask, Probabilities
from ...base.sequences import Sequences
from ...inner.check_words import compare_strands
from ...inner.choice import Decoder
from ...inner.classic.decoder import ClassicDecoder
from ...inner.code import Code
from ...inner.kinds import InnerCode
from ...inner.likelihood.decoder import LikelihoodDecoder
from ...inner.result import Decoded
from ...inner.syndromes import decode_exact
from ...inner.tough.code import ToughCode
from ...inner.tough.decoder import WIDTHS
from ...pool.geometry import SUFFIX_LENGTH
from ...reconstruction.distance import edit_distances
from ...reconstruction.trimming import MOST_OFF
from ..tube.messages import SURE
from .noise import Noise, is_exact, near_in_length

# The work per read of ever longer searches, in table look-ups. With four guess parities they reach two edits and most
# sets of three; the other sets of three; most sets of four; most of five; and all. Each has a beam's width too.
BUDGETS = (4_000, 15_000, 150_000, 3_000_000, 30_000_000)
LEAST_CONFIDENCE = 0.05  # A wrong fragment costs about a twentieth of what a right one gains.
LEAST_TELLING_BITS = 16  # With fewer parity bits, one sequence in 128 is a codeword by chance.
CORRECTED = 0.9999  # A corrected read never ranks as high as an exact one.
_CORRECTED_CLASSICALLY = 0.99  # That decoder gives no confidence, and miscorrects far more often.
_OPEN_START_SHIFTS = (0, -1, -2, 1, -3)  # lengths to try, less the codeword's, likeliest first
_VERSION_BUDGET = 1000  # enough for one edit of any kind
_LEAST_DOUBT = 1e-12
_WHOLE = 1 << 30
_SAME_LENGTH_SHARE = 0.3  # of damaged or foreign reads, about so many have the codeword's length


@dataclass(frozen=True)
class Inner:
    """How hard to try on each sequence, and with which codes."""

    noise: Mapping[InnerCode, Noise]  # by code, the strongest first
    budget: int
    classic: bool = False
    open_start: bool = False
    measure: bool = False  # align what decodes, to count its edits
    most_word_edits: int = SUFFIX_LENGTH  # A sequence that ends further from every check word is left alone.
    broken: bool = False  # most reads are parts of codewords
    near_misses: int = 0  # so many versions of a consensus that its doubts do not settle are searched for one more edit
    least_peak: float = 0.0  # in bits. A sequence that starts less like a tough codeword gets no wide search.

    @property
    def codes(self) -> tuple[InnerCode, ...]:
        return tuple(self.noise)

    @property
    def choosy(self) -> bool:
        return self.most_word_edits < SUFFIX_LENGTH

    @property
    def width(self) -> int:
        """Of the beam for tough codewords."""
        return WIDTHS[max(bisect_right(BUDGETS, self.budget) - 1, 0)]

    def decoder(self, code: Code) -> Decoder:
        if self.classic and not code.lean:
            return ClassicDecoder(code)
        rates, stray = self.noise[code]
        return LikelihoodDecoder(code, rates, self.budget, stray, LEAST_CONFIDENCE)

    def chance_of_exact(self, code: Code) -> float:
        """The odds that a damaged piece is a codeword on either strand, against its being intact.

        Only a lean code has so few parities that they matter.
        """
        if not code.lean:
            return 0.0
        rates, stray = self.noise[code]
        intact = (1 - rates.total) ** code.length
        return 2 * 2.0**-code.parity_bits * (1 - intact + stray) / intact

    def trust_in_exact(self, code: Code) -> float:
        trust = 1 / (1 + _SAME_LENGTH_SHARE * self.chance_of_exact(code))
        return trust if trust >= LEAST_CONFIDENCE else 0.0

    def offered(self, pieces: Sequences) -> dict[InnerCode, Mask]:
        """For each code, the pieces that may be its own: no other code has them exactly, or is far nearer in length.

        A tough codeword may lie anywhere in a piece of any length. The long windows that are cut for it are no other's.
        """
        if len(self.codes) == 1:
            return {self.codes[0]: np.ones(len(pieces), np.bool_)}
        offered, taken = near_in_length(self.codes, pieces.lengths), np.zeros(len(pieces), np.bool_)
        owned = {}
        for code in self.codes:
            if isinstance(code, ToughCode):
                offered[code][:] = True
            else:
                offered[code] &= pieces.lengths <= (1 + MOST_OFF) * code.length
            owned[code] = is_exact(code, pieces) & ~taken
            taken |= owned[code] & (code.parity_bits >= LEAST_TELLING_BITS)
        return {code: offered[code] & (owned[code] | ~taken) for code in self.codes}


def _odds(confidence: Probabilities) -> Probabilities:
    return confidence / (1 - CORRECTED * confidence)


class Attempts:
    """The best answer so far for each piece under one GC+ code, and the view of the piece that gave it."""

    def __init__(self, code: Code, pieces: Sequences) -> None:
        self.code, self.pieces, self.result = code, pieces, Decoded.failures(code, len(pieces))
        self.flips, self.exact = np.zeros((2, len(pieces)), np.bool_)
        self.lengths = pieces.lengths

    @property
    def sure(self) -> Mask:
        return self.result.confidence >= SURE

    def view(self, chosen: Indices | Mask, flips: Mask, lengths: Counts) -> Sequences:
        """The last `lengths` bases of the chosen pieces, after flipping."""
        starts, stops = self.pieces.offsets[:-1][chosen], self.pieces.offsets[1:][chosen]
        return self.pieces.cut(
            np.where(flips, starts, stops - lengths), np.where(flips, starts + lengths, stops), flips
        )

    def as_read(self, chosen: Mask) -> Sequences:
        """The views that gave the answers of the chosen pieces."""
        return self.view(chosen, self.flips[chosen], self.lengths[chosen])

    def edit_distances(self, chosen: Mask) -> Counts:
        return edit_distances(Sequences.from_rows(self.code.encode(self.result.messages[chosen])), self.as_read(chosen))

    def keep_better(self, chosen: Indices, answers: Decoded, flips: Mask, lengths: Counts) -> Indices:
        better = answers.confidence > self.result.confidence[chosen]
        at = chosen[better]
        self.result.messages[at], self.result.confidence[at] = answers.messages[better], answers.confidence[better]
        self.flips[at], self.lengths[at] = flips[better], lengths[better]
        return at

    def _try(
        self, decode: Callable[[Sequences], Decoded], chosen: Indices, flips: Mask, most: int, cap: float
    ) -> Indices:
        """Decode those of the chosen that are still unsure. Returns the pieces whose answer got better."""
        unsure = self.result.confidence[chosen] < SURE
        chosen, flips = chosen[unsure], flips[unsure]
        if not len(chosen):
            return chosen
        lengths = np.minimum(self.pieces.lengths[chosen], most)
        messages, confidence = decode(self.view(chosen, flips, lengths))
        return self.keep_better(chosen, Decoded(messages, confidence * cap), flips, lengths)

    def accept_exact(self, inner: Inner) -> None:
        """The first thing to try. Most runs are mostly this, so the pieces are tested where they lie."""
        trust, most = inner.trust_in_exact(self.code), self.code.length if inner.open_start else _WHOLE
        messages, confidence = decode_exact(self.code, self.pieces)
        self.result, self.exact = Decoded(messages, trust * confidence), confidence > 0
        longer = self.lengths > most
        for flip, chosen in [(False, longer), (True, longer | (self.lengths == self.code.length))]:
            indices = np.flatnonzero(chosen)
            self.exact[
                self._try(partial(decode_exact, self.code), indices, np.full(len(indices), flip), most, trust)
            ] = True

    def search(self, inner: Inner, among: Mask | bool = True) -> None:
        unsure = np.flatnonzero(~self.sure & among)
        if len(unsure) and self.code.lean:
            self._search_both_strands(inner, unsure)
        elif len(unsure):
            self._search_by_check_word(inner, unsure)

    def search_versions(self, inner: Inner, versions: Sequences, owners: Indices) -> None:
        """Search other versions of the pieces for an edit or two. Each version is one more chance of a false answer."""
        if not len(versions):
            return
        theirs = Attempts(self.code, versions)
        theirs.search(replace(inner, budget=_VERSION_BUDGET, open_start=False))
        uncapped = theirs.result.confidence / CORRECTED
        odds = uncapped / np.maximum(1 - uncapped, _LEAST_DOUBT) / np.bincount(owners)[owners]
        order = np.lexsort([-odds, owners])
        best = order[np.diff(owners[order], prepend=-1) > 0]
        confidence = CORRECTED * odds[best] / (1 + odds[best])
        answers = Decoded(theirs.result.messages[best], confidence * (confidence >= LEAST_CONFIDENCE))
        self.keep_better(owners[best], answers, theirs.flips[best], self.lengths[owners[best]])

    def _search_by_check_word(self, inner: Inner, unsure: Indices) -> None:
        """Try the strand that ends more like a codeword, and both if they tie."""
        strands, decode = compare_strands(self.pieces.take(unsure)), inner.decoder(self.code).decode
        near = strands.distances <= inner.most_word_edits
        unsure, leads = unsure[near], strands.leads[near]
        lengths = [self.code.length + shift for shift in _OPEN_START_SHIFTS] if inner.open_start else [_WHOLE]
        cap = _CORRECTED_CLASSICALLY if inner.classic else CORRECTED
        for most in lengths:
            self._try(decode, unsure, leads < 0, most, cap)
        tied = unsure[leads == 0]
        self._try(decode, tied, np.ones(len(tied), np.bool_), lengths[0], cap)

    def _search_both_strands(self, inner: Inner, unsure: Indices) -> None:
        """Nothing shows a lean read's strand, so each strand's answer competes with all that the other allows."""
        decode, lengths = inner.decoder(self.code).decode, self.pieces.lengths[unsure]
        sides = [np.full(len(unsure), flip) for flip in (False, True)]
        answers = [decode(self.pieces.take(unsure, flips)) for flips in sides]
        everything = _odds(answers[0].confidence) + _odds(answers[1].confidence) + len(sides)
        for flips, (messages, confidence) in zip(sides, answers, strict=True):
            shares = _odds(confidence) / everything
            self.keep_better(unsure, Decoded(messages, shares * (shares >= LEAST_CONFIDENCE)), flips, lengths)
