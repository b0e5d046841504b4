"""Turning fragments into finished oligos, by trying each seed until the whole oligo meets the constraints."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bases, BitWords, Elements
from ..base.errors import ParameterError
from ..base.jit import kernel
from ..base.sequences import to_codes
from ..inner.check_words import make_book
from ..inner.code import append_parities, parity_table
from ..inner.kinds import InnerCode
from ..inner.tough.code import ToughCode, Tree, spell
from .constraints import Constraints, Screen, passes, passing
from .descriptor import NONCES, candidate_messages, copy_count, is_descriptor, part_count
from .geometry import CHECK_LENGTH, LEAN_MARK, SEED_BITS, Geometry
from .primers import Primers
from .whitening import number, whiten

# This many trial fragments give a pass rate to within a hundredth. The number affects which oligos format 1 writes, so
# it must not change.
TRIALS = 2048
TOO_STRICT = (
    "too few oligos meet these constraints; "
    "allow longer runs or a wider GC range, avoid less, or use a shorter --length"
)


@kernel
def _write_oligos(
    key: int, first: int, fragments: Elements, table: BitWords, words: Bases, screen: Screen, oligos: Bases
) -> int:
    """Fill `oligos`, whose primers are in place, from the fragments that pass. Return how many rows were filled.

    `first` is the address of the first fragment. A fragment for which no seed passes is left out.
    """
    filled = 0
    for index in range(len(fragments)):
        if filled == len(oligos):
            break
        codeword = oligos[filled, screen.codeword_start : screen.codeword_stop]
        message, body_length = codeword[: table.shape[1]], len(codeword) - max(words.shape[1], CHECK_LENGTH)
        for seed in range(1 << SEED_BITS):
            whiten(key, first + index, seed, fragments[index], message)
            append_parities(table, 2, codeword[: body_length + CHECK_LENGTH])
            check = number(codeword[body_length : body_length + CHECK_LENGTH])
            for i in range(words.shape[1]):  # A lean code has no words, and keeps its check parity.
                codeword[body_length + i] = words[check, i]
            if not words.shape[1]:
                codeword[-1] ^= LEAN_MARK
            if passes(screen, oligos[filled]) and not is_descriptor(message):
                filled += 1
                break
    return filled


@kernel
def _write_tough_oligos(
    key: int, first: int, fragments: Elements, tree: Tree, message: Bases, screen: Screen, oligos: Bases
) -> int:
    """Do what `_write_oligos` does, for a tree code.

    A tough codeword does not hold its message in the clear, so `message` is scratch space for it.
    """
    filled = 0
    for index in range(len(fragments)):
        if filled == len(oligos):
            break
        for seed in range(1 << SEED_BITS):
            whiten(key, first + index, seed, fragments[index], message)
            spell(tree, message, oligos[filled, screen.codeword_start : screen.codeword_stop])
            if passes(screen, oligos[filled]) and not is_descriptor(message):
                filled += 1
                break
    return filled


@dataclass(frozen=True)
class Screener:
    """A writer of oligos that meet the constraints, for one inner code and one primer pair."""

    code: InnerCode
    primers: Primers
    constraints: Constraints

    def with_primers(self, codewords: Bases) -> Bases:
        if not self.primers.length:
            return codewords
        ends = [np.tile(to_codes(end), (len(codewords), 1)) for end in (self.primers.forward, self.primers.tail)]
        return np.hstack([ends[0], codewords, ends[1]])

    def oligos(self, key: int, first_address: int, fragments: Elements, count: int) -> Bases:
        """Return the oligos of the first `count` fragments that have a good seed, or fewer if the fragments run out."""
        code, screen = self.code, self.constraints.screen(self.primers, self.code.length)
        oligos = self.with_primers(np.empty((count, code.length), np.uint8))
        if isinstance(code, ToughCode):
            message = np.empty(code.layout.message, np.uint8)
            return oligos[: _write_tough_oligos(key, first_address, fragments, code.tree, message, screen, oligos)]
        words = make_book(code).words
        return oligos[: _write_oligos(key, first_address, fragments, parity_table(code), words, screen, oligos)]

    def pass_rate(self, columns: int) -> float:
        """Measure the share of fragments that have a good seed. Whitening makes that share the same for any content."""
        return len(self.oligos(0, 0, np.zeros((TRIALS, columns), np.uint16), TRIALS)) / TRIALS

    def descriptor_oligos(self, geometry: Geometry) -> Bases:
        """Return all copies of the descriptor's parts as oligos, in an order that cycles through the parts."""
        parts, copies = part_count(self.code, geometry), copy_count(self.code, geometry)
        screen = self.constraints.screen(self.primers, self.code.length)
        for tried in (TRIALS, NONCES):
            turns = np.arange(tried)
            oligos = self.with_primers(self.code.encode(candidate_messages(self.code, geometry, turns)))
            good = turns[passing(screen, oligos)]
            chosen = [good[good % parts == part][:copies] for part in range(parts)]
            if min(map(len, chosen)) == copies:
                return oligos[np.column_stack(chosen).ravel()]
        raise ParameterError(TOO_STRICT)
