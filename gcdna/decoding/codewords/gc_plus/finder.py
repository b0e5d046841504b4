"""The finder of GC+ codewords that end in a check word, and what it shares with the finder of lean ones."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ....base.arrays import Indices, Mask
from ....base.executor import Executor
from ....base.places import Places
from ....base.sequences import Sequences
from ....inner.anchors import beyond_chance, find_anchors
from ....inner.check_words import compare_strands
from ....inner.choice import Decoder
from ....inner.classic.decoder import ClassicDecoder
from ....inner.code import Code
from ....inner.kinds import InnerCode
from ....inner.likelihood.decoder import LikelihoodDecoder
from ....inner.result import Decoded
from ....inner.soft.halves import HalvesDecoder
from ....inner.syndromes import decode_exact
from ....pool.shape import are_neighbours
from ....reconstruction.consensus import Consensus
from ....reconstruction.polishing import Polished
from ...tube.messages import SURE
from ..finder import CORRECTED, LEAST_CONFIDENCE, MOST_READS, CodewordFinder, Found, KnownCodes, Located, Noise, Search
from ..soft import beam_width, few_reads_behind
from ..trimmer import Trimmer, is_near_in_length
from . import shapes
from .doubts import settle
from .frames import Framer
from .noise import is_exact, noise_by_check_words
from .scan import scan

_OPEN_START_SHIFTS = (0, -1, -2, 1, -3)  # the lengths to try, less the codeword's, likeliest first
_ANY_LENGTH = 1 << 30
_LOOKUPS_PER_STEP = 10  # A step of settling takes about as long as this much of a search.
_WHOLE_SHARE = 50  # Most contigs that are not nearly exact lack an end, so a search as whole ones gets this part only.
_LONE_SHARE = 10  # A lone read keeps both beams full from end to end, so their width comes from this part only.
_LEAST_FRAMED = 0.002  # of the reads with a check word. Fewer of them between the user's primers are chance.


@dataclass(frozen=True)
class ParityFinder(CodewordFinder):
    """What GC+ codes have in common, whether or not their codewords end in a check word."""

    code: Code

    @property
    def parameters(self) -> dict[str, float]:
        return {"guess_parities": self.code.guess_parities}

    def may_take_reads_of(self, other: CodewordFinder) -> bool:
        """A codeword becomes one of another shape by an edit or two, or by zeros at its start."""
        if type(other) is not type(self):
            return False
        is_longer_twin = self.code.parity_bits == other.code.parity_bits and self.code.length > other.code.length
        return is_longer_twin or are_neighbours(self.code, other.code)

    def is_rival_of(self, other: CodewordFinder) -> bool:
        return self.code.length != other.code.length and are_neighbours(self.code, other.code)

    def _own_pieces(self, sample: Sequences, trimmer: Trimmer, others: Sequence[CodewordFinder]) -> Sequences:
        """Trim the reads, and leave out the pieces that are plainly of the other codes."""
        pieces, _ = trimmer.cut(sample.at_most(MOST_READS))
        if not others:
            return pieces
        are_theirs = np.any([other.is_exact(pieces) for other in others], axis=0) & ~self.is_exact(pieces)
        lengths = [finder.code.length for finder in (self, *others)]
        return pieces.take(is_near_in_length(pieces.lengths, self.code.length, lengths) & ~are_theirs)

    def is_exact(self, sequences: Sequences) -> Mask:
        return is_exact(self.code, sequences)

    def _trust_in_exact(self, consensus: Consensus, search: Search) -> float:
        return 1.0

    def find_exact(self, consensus: Consensus, search: Search) -> Found:
        """Most runs are mostly exact reads, so those are tested where they lie, with no copy."""
        sequences, found = consensus.sequences, Found(self.code, consensus.sequences)
        if consensus.loose_ends is not None:
            # With its start guessed, a codeword can pass for one of a longer code. This keeps it from the others.
            found.exact[scan(self.code, sequences).places.owners] = self.is_telling
            return found
        messages, confidence = decode_exact(self.code, sequences)
        found.result, found.exact = Decoded(messages, confidence), confidence > 0
        longest = self.code.length if search.open_start else _ANY_LENGTH
        are_longer, decode = sequences.lengths > longest, partial(decode_exact, self.code)
        for flip, chosen in [(False, are_longer), (True, are_longer | (sequences.lengths == self.code.length))]:
            numbers = np.flatnonzero(chosen)
            found.exact[_try_last_bases(decode, found, numbers, np.full(len(numbers), flip), longest, 1.0)] = True
        found.result.confidence[:] *= self._trust_in_exact(consensus, search)
        return found

    def find(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        """Try each sequence as a whole codeword, first by its doubts. Then try assembled ones in other frames."""
        if consensus.loose_ends is None:
            self._find_whole(consensus, chosen, search, found)
            return
        if consensus.polished is not None:
            brief = replace(search, budget=search.budget // _WHOLE_SHARE)
            self._find_whole(consensus, chosen & (consensus.depths > 1), brief, found)
        Framer(self.code, consensus, chosen, search, search.noise[self].rates, found).run()

    def _sieved(self, sequences: Sequences, chosen: Mask, search: Search) -> Mask:
        """Mark those of the chosen sequences that are worth a search."""
        return chosen

    def _find_whole(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        chosen = self._sieved(consensus.sequences, chosen, search)
        if consensus.polished is not None:
            self._settle(consensus.polished, np.flatnonzero(chosen), search, found)
        self._search_reads(consensus, chosen & ~found.sure, search, found)
        if len(unsure := np.flatnonzero(chosen & ~found.sure)):
            self._search(unsure, search, found)

    def _settle(self, doubts: Polished, chosen: Indices, search: Search, found: Found) -> None:
        settled = settle(self.code, doubts.take(chosen), search.budget // _LOOKUPS_PER_STEP)
        messages, confidence = settled.decoded
        answers = Decoded(messages, confidence * (confidence >= LEAST_CONFIDENCE))
        found.keep_better(Places.whole(found.sequences, chosen, settled.flips), answers)

    def _search_reads(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        """Search the reads behind the chosen sequences under the run's error model.

        A lone read with no qualities shows no more doubt at one base than at another, and so is left to `_search`.
        """
        if search.odds is None or search.open_start:
            return
        numbers, groups = few_reads_behind(consensus, chosen, self.code.length, 1 if search.odds.qualities else 2)
        if len(numbers):
            width = beam_width(search.budget // (_LONE_SHARE if groups.deepest == 1 else 1))
            decoder = HalvesDecoder(self.code, search.odds, width, search.noise[self].stray)
            (messages, confidence), flips = decoder.decode(groups)
            answers = Decoded(messages, CORRECTED * confidence * (confidence >= LEAST_CONFIDENCE))
            found.keep_better(Places.whole(found.sequences, numbers, flips), answers)

    def _decoder(self, search: Search) -> Decoder:
        rates, stray = search.noise[self]
        return LikelihoodDecoder(self.code, rates, search.budget, stray, LEAST_CONFIDENCE)

    @abstractmethod
    def _search(self, chosen: Indices, search: Search, found: Found) -> None:
        """Search the chosen sequences as whole codewords, with no regard to their doubts."""

    def locate(self, reads: Sequences, search: Search) -> Located:
        return scan(self.code, reads)

    def locate_some(self, reads: Sequences) -> Located | None:
        return scan(self.code, reads) if self.is_telling else None


@dataclass(frozen=True)
class GcPlusFinder(ParityFinder):
    """Finds codewords with the likelihood decoder."""

    has_check_word: ClassVar[bool] = True
    _most_confidence: ClassVar[float] = CORRECTED

    @classmethod
    def accepts(cls, code: InnerCode) -> bool:
        return isinstance(code, Code) and not code.lean

    @classmethod
    def discover(cls, sequences: Sequences, known: KnownCodes, closely: bool, executor: Executor) -> list[InnerCode]:
        return shapes.discover_codes(sequences, known, closely)

    @classmethod
    def discover_in_parts(cls, consensus: Consensus) -> list[InnerCode]:
        return [code] if (code := shapes.shape_of_parts(consensus)) else []

    @classmethod
    def guess(cls, sequences: Sequences, pieces: Sequences) -> list[InnerCode]:
        return [code] if (code := shapes.guess_shape(sequences, pieces)) else []

    @classmethod
    def fills(cls, pieces: Sequences, reads: Sequences, executor: Executor) -> bool:
        anchors = find_anchors(pieces)
        at_the_end = anchors.where(pieces.lengths[anchors.owners] == anchors.ends)
        least = _LEAST_FRAMED * len(find_anchors(reads).owners)
        return len(at_the_end.owners) >= least and beyond_chance(pieces, at_the_end)

    @property
    def rank(self) -> tuple[int, ...]:
        """The strongest and then the shortest code is first, since its codewords may be another's too."""
        return 0, -self.code.parity_bits, self.code.length

    def learn_noise(self, sample: Sequences, trimmer: Trimmer, others: Sequence[CodewordFinder]) -> Noise:
        return noise_by_check_words(self.code, self._own_pieces(sample, trimmer, others), trimmer.open_start)

    def _sieved(self, sequences: Sequences, chosen: Mask, search: Search) -> Mask:
        if search.most_word_edits is None:
            return chosen
        is_near = chosen.copy()
        is_near[chosen] = compare_strands(sequences.take(chosen)).distances <= search.most_word_edits
        return is_near

    def _search(self, chosen: Indices, search: Search, found: Found) -> None:
        """Try the strand that ends more like a codeword, and both if they tie."""
        leads = compare_strands(found.sequences.take(chosen)).leads
        lengths = [self.code.length + shift for shift in _OPEN_START_SHIFTS] if search.open_start else [_ANY_LENGTH]
        decode, tied = self._decoder(search).decode, chosen[leads == 0]
        for length in lengths:
            _try_last_bases(decode, found, chosen, leads < 0, length, self._most_confidence)
        _try_last_bases(decode, found, tied, np.ones(len(tied), np.bool_), lengths[0], self._most_confidence)


@dataclass(frozen=True)
class ClassicFinder(GcPlusFinder):
    """Finds codewords with the paper's decoder, which has one fixed effort and makes no use of doubts."""

    gains_from_effort: ClassVar[bool] = False
    _most_confidence: ClassVar[float] = 0.99  # That decoder gives no confidence, and miscorrects far more often.

    def _decoder(self, search: Search) -> Decoder:
        return ClassicDecoder(self.code)

    def _settle(self, doubts: Polished, chosen: Indices, search: Search, found: Found) -> None:
        """The paper's decoder does not settle doubts."""

    def _search_reads(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        """The paper's decoder takes one sequence, and no qualities."""


def _try_last_bases(
    decode: Callable[[Sequences], Decoded], found: Found, chosen: Indices, flips: Mask, most: int, cap: float
) -> Indices:
    """Decode the last `most` bases of each chosen sequence that is still unsure, on the strand that `flips` gives.

    Each confidence is scaled by `cap`. Returns the numbers of the sequences whose answer got better.
    """
    is_unsure = found.result.confidence[chosen] < SURE
    chosen, flips = chosen[is_unsure], flips[is_unsure]
    if not len(chosen):
        return chosen
    stops = found.sequences.lengths[chosen]
    places = Places(chosen, flips, np.maximum(stops - most, 0), stops)
    messages, confidence = decode(places.spans(found.sequences))
    return found.keep_better(places, Decoded(messages, confidence * cap))
