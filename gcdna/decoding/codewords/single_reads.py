"""Decoding reads one at a time, on whichever strand they lie. These are the jobs that an executor runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Counts, Indices, Mask, Probabilities
from ...inner.check_words import compare_strands
from ...inner.choice import Decoder
from ...inner.classic.decoder import ClassicDecoder
from ...inner.code import Code
from ...inner.likelihood.decoder import LikelihoodDecoder
from ...inner.result import Decoded
from ...inner.syndromes import decode_exact
from ...pool.geometry import SUFFIX_LENGTH
from ...reads.candidates import Candidates
from ...reads.edit_counts import count_edits
from ...reads.trim import Trimmer
from ...sequences import Sequences
from ..findings import Finding, Tally
from ..tube.messages import SURE, pack_messages
from .noise import Noise

LEAST_CONFIDENCE = 0.05  # A wrong fragment costs about a twentieth of what a right one gains.
_CORRECTED = 0.9999  # A corrected read never ranks as high as an exact one.
_OPEN_START_SHIFTS = (0, -1, -2, 1, -3)  # lengths to try, less the codeword's, likeliest first
_WHOLE = 1 << 30
_SAME_LENGTH_SHARE = 0.3  # of damaged or foreign reads, about so many have the codeword's length


@dataclass(frozen=True)
class Inner:
    """How hard to try on each sequence, and with which codes."""

    codes: tuple[Code, ...]  # the one with a check word, then any lean ones
    noise: Noise
    budget: int
    classic: bool = False
    open_start: bool = False
    measure: bool = False  # align what decodes, to count its edits
    most_word_edits: int = SUFFIX_LENGTH  # A sequence that ends further from every check word is left alone.
    broken: bool = False  # most reads are parts of codewords

    @property
    def choosy(self) -> bool:
        return self.most_word_edits < SUFFIX_LENGTH

    def decoder(self, code: Code) -> Decoder:
        if self.classic and not code.lean:
            return ClassicDecoder(code)
        return LikelihoodDecoder(code, self.noise.rates, self.budget, self.noise.stray, LEAST_CONFIDENCE)

    def trust_in_exact(self, code: Code) -> float:
        """A lean codeword has so few parities that a damaged read may be one by chance, on either strand."""
        if not code.lean:
            return 1.0
        intact = (1 - self.noise.rates.total) ** code.length
        trust = intact / (intact + 2 * 2.0**-code.parity_bits * _SAME_LENGTH_SHARE * (1 - intact + self.noise.stray))
        return trust if trust >= LEAST_CONFIDENCE else 0.0


def _odds(confidence: Probabilities) -> Probabilities:
    return confidence / (1 - _CORRECTED * confidence)


class Attempts:
    """The best answer so far for each piece under one code, and the view of the piece that gave it."""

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

    def _search_by_check_word(self, inner: Inner, unsure: Indices) -> None:
        """Try the strand that ends more like a codeword, and both if they tie."""
        strands, decode = compare_strands(self.pieces.take(unsure)), inner.decoder(self.code).decode
        near = strands.distances <= inner.most_word_edits
        unsure, leads = unsure[near], strands.leads[near]
        lengths = [self.code.length + shift for shift in _OPEN_START_SHIFTS] if inner.open_start else [_WHOLE]
        for most in lengths:
            self._try(decode, unsure, leads < 0, most, _CORRECTED)
        tied = unsure[leads == 0]
        self._try(decode, tied, np.ones(len(tied), np.bool_), lengths[0], _CORRECTED)

    def _search_both_strands(self, inner: Inner, unsure: Indices) -> None:
        """Nothing shows a lean read's strand, so each strand's answer competes with all that the other allows."""
        decode, lengths = inner.decoder(self.code).decode, self.pieces.lengths[unsure]
        sides = [np.full(len(unsure), flip) for flip in (False, True)]
        answers = [decode(self.pieces.take(unsure, flips)) for flips in sides]
        everything = _odds(answers[0].confidence) + _odds(answers[1].confidence) + len(sides)
        for flips, (messages, confidence) in zip(sides, answers, strict=True):
            shares = _odds(confidence) / everything
            self.keep_better(unsure, Decoded(messages, shares * (shares >= LEAST_CONFIDENCE)), flips, lengths)


def decode_pieces(inner: Inner, pieces: Candidates) -> Finding:
    finding, explained = Finding(progress=len(pieces)), []
    for code in inner.codes:
        attempts = Attempts(code, pieces.sequences)
        attempts.accept_exact(inner)
        attempts.search(inner)
        sure = attempts.sure
        tally = Tally(exact=int((sure & attempts.exact).sum()), corrected=int((sure & ~attempts.exact).sum()))
        if inner.measure:
            reads = attempts.view(sure, attempts.flips[sure], attempts.lengths[sure])
            codewords = Sequences.from_rows(code.encode(attempts.result.messages[sure]))
            tally.edits = count_edits(codewords, np.arange(len(reads)), reads)
        finding.messages.append(pack_messages(code, attempts.result, np.ones(len(pieces), np.int64)))
        finding.tally += tally
        explained.append(pieces.origins[sure])
        pieces = pieces.take(~sure)
    return replace(finding, explained=np.concatenate(explained), open_pieces=pieces)


def trim_and_decode(trimmer: Trimmer, inner: Inner, reads: Candidates) -> Finding:
    pieces, owners = trimmer.cut(reads.sequences)
    finding = decode_pieces(inner, Candidates.of(pieces, reads.origins[owners]))
    unexplained = reads.take(~np.isin(reads.origins, finding.explained, kind="table"))
    return replace(finding, unexplained=unexplained, progress=len(reads))
