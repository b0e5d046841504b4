"""Decoding reads that lack the bases at known positions of their codeword, the *hidden* positions.

The keys are linear, so the terms of the hidden positions can be projected away. What remains is the check of a
shorter code, with two parity bits fewer for each hidden base, and the usual search applies to it. The hidden
bases then follow from the component of the key that was projected away.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import BitWords, Indices
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ..check_words import make_book
from ..code import Code
from ..protection import Plain
from ..result import Decoded
from ..syndromes import keys_without_suffix, mark_key, plain_terms
from .decoder import whole_space
from .schedule import Dimensions
from .search import substitution_tables
from .tasks import Space, run_search

MOST_HIDDEN = 20  # Keys have 64 bits, and the hash tables need 24 of them.
_STRAY = 0.1  # the share of reads with damage that no search explains, as is assumed for a consensus


class _Pivot(NamedTuple):
    """One row of the echelon form of the hidden positions' terms."""

    bit: int
    key: int  # whose highest set bit is `bit`
    bits_hidden: int  # which hidden bits, two to a position, add up to the key


class _Puncture(NamedTuple):
    """The shorter code that remains when some positions are hidden, and the pivots that recover those positions."""

    space: Space
    visible: Indices
    pivots: list[_Pivot]


def _eliminate(keys: list[int]) -> list[_Pivot] | None:
    """Bring the keys to echelon form over GF(2).

    Return None if the keys are dependent, since the hidden bases then have more than one solution.
    """
    pivots: list[_Pivot] = []
    for number, key in enumerate(keys):
        bits_hidden = 1 << number
        for pivot in pivots:
            if key >> pivot.bit & 1:
                key, bits_hidden = key ^ pivot.key, bits_hidden ^ pivot.bits_hidden
        if not key:
            return None
        pivots.append(_Pivot(key.bit_length() - 1, key, bits_hidden))
    return pivots


def _reduce(keys: BitWords, pivots: list[_Pivot]) -> tuple[BitWords, BitWords]:
    """Return the remainder of each key that no hidden bases can cancel, and the hidden bits that cancel the rest."""
    rest, choices = keys.view(np.uint64).copy(), np.zeros(keys.shape, np.uint64)
    for pivot in pivots:
        needed = rest >> np.uint64(pivot.bit) & np.uint64(1)
        rest ^= needed * np.uint64(pivot.key)
        choices ^= needed * np.uint64(pivot.bits_hidden)
    return rest.view(np.int64), choices.view(np.int64)


def _unprotected(code: Code) -> Code:
    return replace(code, protection=Plain(code.mark))


@lru_cache(512)
def _puncture(code: Code, hidden: tuple[int, ...]) -> _Puncture | None:
    """Project the hidden positions out of a code. Return None if the parities do not determine those positions."""
    terms, plain = plain_terms(code), _unprotected(code)
    pivots = _eliminate(terms[list(hidden), 1:3].view(np.uint64).ravel().tolist())
    if pivots is None:
        return None
    visible = np.delete(np.arange(len(terms)), list(hidden))
    projected = _reduce(terms[visible], pivots)[0]
    # A table of pairs takes longer to fill than the few reads of one puncture take to search.
    dimensions = Dimensions(
        len(visible), code.symbol_bits, code.parity_bits - 2 * len(hidden), most_tabled=1, sieved=False
    )
    keys = keys_without_suffix(projected, _reduce(mark_key(code), pivots)[0])
    space = Space(plain, dimensions, keys, make_book(plain), substitution_tables(projected, 1))
    return _Puncture(space, visible, pivots)


@dataclass(frozen=True)
class PuncturedDecoder:
    """A decoder for reads of a DNA codeword's plain form that lack the `hidden` positions.

    The plain form is the message, the guess parities and the check parity. `odds_against` are the prior odds that a
    read does not lie in its codeword where the caller assumes.

    >>> code = Code(guess_parities=4, protection=Plain())
    >>> codeword = code.encode(np.ones((1, 84), np.uint8))
    >>> int(PuncturedDecoder(code, (0, 1, 2, 3, 4)).decode(Sequences.from_rows(codeword[:, 5:])).messages.sum())
    84
    """

    code: Code
    hidden: tuple[int, ...]
    rates: EditRates = EditRates.of(0.01)
    budget: int = 4000
    odds_against: float = 1.0

    def _search(self, space: Space, reads: Sequences, width: int) -> Decoded:
        return run_search(space, reads, self.rates, self.budget, _STRAY, self.odds_against, width)

    def decode(self, reads: Sequences) -> Decoded:
        code, result = self.code, Decoded.failures(self.code, len(reads))
        if not self.hidden:
            return self._search(whole_space(_unprotected(code)), reads, code.layout.message)
        puncture = _puncture(code, self.hidden) if len(self.hidden) <= MOST_HIDDEN else None
        if puncture is None:
            return result
        seen, result.confidence[:] = self._search(puncture.space, reads, len(puncture.visible))
        found = np.flatnonzero(result.confidence)
        if not len(found):
            return result
        keys = np.bitwise_xor.reduce(plain_terms(code)[puncture.visible, seen[found]], axis=1) ^ mark_key(code)
        plains = np.zeros((len(found), code.plain_length), np.uint8)
        plains[:, puncture.visible] = seen[found]
        plains[:, list(self.hidden)] = _reduce(keys, puncture.pivots)[1][:, None] >> 2 * np.arange(len(self.hidden)) & 3
        result.messages[found] = plains[:, : code.layout.message]
        return result
