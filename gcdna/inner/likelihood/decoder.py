"""The likelihood decoder, which searches the likeliest edits first, scores what it finds, and gives a confidence."""

from dataclasses import dataclass
from functools import lru_cache

from ...base.errors import ParameterError
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ..check_words import make_book
from ..code import Code
from ..protection import Buffer
from ..result import Decoded
from ..syndromes import make_keys
from .schedule import Dimensions
from .search import substitution_tables
from .tasks import Space, run_search

DEFAULT_BUDGET = 100_000_000
_FOREIGN_AT_LENGTH = 0.1  # the chance that a foreign read has any one length near the codeword's


@lru_cache(4)
def whole_space(code: Code) -> Space:
    """Return the search space of a code with no hidden positions."""
    keys = make_keys(code)
    return Space(code, Dimensions.of(code), keys, make_book(code), substitution_tables(keys.terms, 2))


def obstacle(code: Code) -> str | None:
    """Return the reason why the likelihood decoder cannot take this code, or None if it can."""
    if isinstance(code.protection, Buffer):
        return "a buffer is made for the classic burst check"
    if code.check_parities * code.segment_bits > 10 or (code.length - code.body_length) * code.symbol_bits > 60:
        return "it lists every suffix, so it takes up to 10 check bits, protected in up to 60"
    if code.body_length * ((1 << code.symbol_bits) - 1) > 1500:
        return "its table of substitution pairs allows 500 bases or 1,500 bits before the suffix"
    return None


@dataclass(frozen=True)
class LikelihoodDecoder:
    """A decoder that assumes the edit `rates`, and spends at most `budget` table look-ups or equal work on a read.

    `stray` is the share of reads expected to be foreign, or damaged beyond the model. An answer whose confidence
    is below `least_confidence` becomes a failure.

    >>> import numpy as np
    >>> code = Code(guess_parities=2)
    >>> codeword = code.encode(np.ones((1, 84), np.uint8))
    >>> bool(LikelihoodDecoder(code).decode(Sequences.from_rows(codeword[:, 1:])).confidence > 0.99)
    True
    """

    name = "likelihood"
    code: Code
    rates: EditRates = EditRates.of(0.01)
    budget: int = DEFAULT_BUDGET
    stray: float = 1e-4
    least_confidence: float = 0.1

    def __post_init__(self) -> None:
        if reason := obstacle(self.code):
            raise ParameterError(f"the likelihood decoder cannot take this code: {reason}; use --decoder classic")

    def decode(self, reads: Sequences) -> Decoded:
        foreign, width = _FOREIGN_AT_LENGTH * self.stray, self.code.layout.message
        result = run_search(whole_space(self.code), reads, self.rates, self.budget, self.stray, foreign, width)
        result.confidence[result.confidence < self.least_confidence] = 0.0
        return result
