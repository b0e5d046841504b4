"""The finder of lean codewords: GC+ codewords with no check word, and often with very few parities.

A lean code is never discovered in reads. Its pool's descriptor oligos have check words, and announce it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....base.arrays import Indices, Probabilities
from ....base.places import Places
from ....base.sequences import Sequences
from ....inner.code import Code
from ....inner.kinds import InnerCode
from ....inner.result import Decoded
from ....reconstruction.consensus import Consensus
from ...tube.messages import SURE_WEIGHT
from ..finder import CORRECTED, LEAST_CONFIDENCE, MOST_READS, CodewordFinder, Found, Located, Noise, Search
from ..trimmer import Trimmer
from .finder import GcPlusFinder, ParityFinder
from .noise import noise_by_lengths
from .scan import scan

_SAME_LENGTH_SHARE = 0.3  # About this share of damaged or foreign reads has the codeword's length.


def _odds(confidence: Probabilities) -> Probabilities:
    return confidence / (1 - CORRECTED * confidence)


@dataclass(frozen=True)
class LeanFinder(ParityFinder):
    carries_descriptors: ClassVar[bool] = False
    trusted_weight: ClassVar[int] = SURE_WEIGHT  # So few parities make hardly any message certain.

    @classmethod
    def accepts(cls, code: InnerCode) -> bool:
        return isinstance(code, Code) and code.lean

    @property
    def rank(self) -> tuple[int, ...]:
        """Other sequences pass for lean codewords far more easily than for any others, so these codes come last."""
        return 2, -self.code.parity_bits, self.code.length

    def lends_noise_to(self, other: CodewordFinder) -> bool:
        return isinstance(other, GcPlusFinder) and other.code.length == self.code.length

    def learn_noise(self, sample: Sequences, trimmer: Trimmer, others: Sequence[CodewordFinder]) -> Noise:
        return noise_by_lengths(self.code, self._own_pieces(sample, trimmer, others), sample.at_most(MOST_READS))

    def _odds_of_chance(self, search: Search) -> float:
        """Return the odds that a damaged piece is a codeword on either strand, against its being intact."""
        rates, stray = search.noise[self]
        intact = (1 - rates.total) ** self.code.length
        return 2 * 2.0**-self.code.parity_bits * (1 - intact + stray) / intact

    def _trust_in_exact(self, consensus: Consensus, search: Search) -> float:
        if consensus.polished is not None:  # Settling weighs an exact consensus against its own doubts.
            return 0.0
        trust = 1 / (1 + _SAME_LENGTH_SHARE * self._odds_of_chance(search))
        return trust if trust >= LEAST_CONFIDENCE else 0.0

    def _search(self, chosen: Indices, search: Search, found: Found) -> None:
        """Nothing shows a lean read's strand, so each strand's answer competes with all that the other allows."""
        decode, sides = self._decoder(search).decode, [np.full(len(chosen), flip) for flip in (False, True)]
        answers = [decode(found.sequences.take(chosen, flips)) for flips in sides]
        everything = _odds(answers[0].confidence) + _odds(answers[1].confidence) + len(sides)
        for flips, (messages, confidence) in zip(sides, answers, strict=True):
            shares = _odds(confidence) / everything
            answer = Decoded(messages, shares * (shares >= LEAST_CONFIDENCE))
            found.keep_better(Places.whole(found.sequences, chosen, flips), answer)

    def locate(self, reads: Sequences, search: Search) -> Located:
        """Each offset in a read is one more chance of a false codeword, and of overlapping hits one at most is true."""
        _, places, (messages, _) = scan(self.code, reads)
        lengths = reads.lengths[places.owners]
        confidence = 1 / (1 + (lengths - self.code.length + 1) * self._odds_of_chance(search))
        confidence *= np.minimum(lengths // self.code.length / np.bincount(places.owners)[places.owners], 1)
        return Located(reads, places, Decoded(messages, confidence * (confidence >= LEAST_CONFIDENCE)))
