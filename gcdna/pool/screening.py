"""Turning fragments into finished oligos, by trying each seed until the whole oligo meets the constraints."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bases, BitWords, Bytes, Elements, Mask
from ..base.errors import ParameterError
from ..base.jit import kernel, signed
from ..inner.check_words import make_book
from ..inner.code import append_parities, parity_table
from ..inner.kinds import InnerCode
from ..inner.tough.code import ToughCode, spell
from ..inner.trees import Tree
from .constraints import Constraints, Screen, passes, passing
from .descriptor import NONCES, candidate_messages, copy_count, is_descriptor, part_count
from .geometry import CHECK_LENGTH, LEAN_MARK, SEED_BITS, Geometry
from .primers import Primers
from .whitening import number, whiten

# This many trial fragments give a pass rate to within a hundredth. The number affects which oligos format 1 writes, so
# it must not change.
TRIALS = 2048
_SEEDS = 1 << SEED_BITS
TOO_STRICT = (
    "too few oligos meet these constraints; "
    "allow longer runs or a wider GC range, avoid less, or use a shorter --length"
)


@kernel
def _write_oligos(
    key: int,
    first: int,
    fragments: Elements,
    seeds: Bytes,
    table: BitWords,
    words: Bases,
    screen: Screen,
    oligos: Bases,
) -> int:
    """Fill `oligos`, whose primers are in place, from the fragments that pass. Return how many rows were filled.

    `first` is the address of the first fragment. A fragment for which no seed passes is left out. `seeds` has the
    first seed to try for each fragment, and gets the one that passed, or else `_SEEDS`.
    """
    filled = 0
    for index in range(len(fragments)):
        if filled == len(oligos):
            break
        codeword = oligos[filled, screen.codeword_start : screen.codeword_stop]
        message, body_length = codeword[: table.shape[1]], len(codeword) - max(words.shape[1], CHECK_LENGTH)
        first_seed, seeds[index] = signed(seeds[index]), _SEEDS
        for seed in range(first_seed, _SEEDS):
            whiten(key, first + index, seed, fragments[index], message)
            append_parities(table, 2, codeword[: body_length + CHECK_LENGTH])
            check = number(codeword[body_length : body_length + CHECK_LENGTH])
            for i in range(words.shape[1]):  # A lean code has no words, and keeps its check parity.
                codeword[body_length + i] = words[check, i]
            if not words.shape[1]:
                codeword[-1] ^= LEAN_MARK
            if passes(screen, oligos[filled]) and not is_descriptor(message):
                filled, seeds[index] = filled + 1, seed
                break
    return filled


@kernel
def _write_tough_oligos(
    key: int, first: int, fragments: Elements, seeds: Bytes, tree: Tree, message: Bases, screen: Screen, oligos: Bases
) -> int:
    """Do what `_write_oligos` does, for a tree code.

    A tough codeword does not hold its message in the clear, so `message` is scratch space for it.
    """
    filled = 0
    for index in range(len(fragments)):
        if filled == len(oligos):
            break
        first_seed, seeds[index] = signed(seeds[index]), _SEEDS
        for seed in range(first_seed, _SEEDS):
            whiten(key, first + index, seed, fragments[index], message)
            spell(tree, message, oligos[filled, screen.codeword_start : screen.codeword_stop])
            if passes(screen, oligos[filled]) and not is_descriptor(message):
                filled, seeds[index] = filled + 1, seed
                break
    return filled


@dataclass(frozen=True)
class Screener:
    """A writer of oligos that meet the constraints, for one inner code and one primer pair."""

    code: InnerCode
    primers: Primers
    constraints: Constraints

    def __post_init__(self) -> None:
        if self.constraints.pcr_safe and not self.primers.length:
            raise ParameterError("--pcr-safe screens oligos against their primers; add --primers FWD,REV")

    def _with_first_good_seeds(
        self, key: int, first_address: int, fragments: Elements, seeds: Bytes, count: int
    ) -> Bases:
        """Return up to `count` oligos that pass the screen of motifs and GC. `seeds` is as in `_write_oligos`."""
        code, screen = self.code, self.constraints.screen(self.primers, self.code.length)
        oligos, given = (
            self.primers.around(np.empty((count, code.length), np.uint8)),
            (key, first_address, fragments, seeds),
        )
        if isinstance(code, ToughCode):
            message = np.empty(code.layout.message, np.uint8)
            return oligos[: _write_tough_oligos(*given, code.tree, message, screen, oligos)]
        return oligos[: _write_oligos(*given, parity_table(code), make_book(code).words, screen, oligos)]

    def _amplify_well(self, oligos: Bases) -> Mask:
        from .amplification import amplify_well  # Its kernels are compiled only for those who ask for them.

        return amplify_well(oligos, self.primers)

    def oligos(self, key: int, first_address: int, fragments: Elements, count: int) -> Bases:
        """Return the oligos of the first `count` fragments that have a good seed, or fewer if the fragments run out."""
        seeds = np.zeros(len(fragments), np.uint8)
        if not self.constraints.pcr_safe:
            return self._with_first_good_seeds(key, first_address, fragments, seeds, count)
        chosen = np.empty((len(fragments), self.code.length + self.primers.length), np.uint8)
        is_chosen = np.zeros(len(fragments), np.bool_)
        while len(oligos := self._with_first_good_seeds(key, first_address, fragments, seeds, len(fragments))):
            rows, are_good = np.flatnonzero(seeds < _SEEDS), self._amplify_well(oligos)
            chosen[rows], is_chosen[rows] = oligos, are_good
            seeds[rows] = np.where(are_good, _SEEDS, seeds[rows] + 1)
        return chosen[is_chosen][:count]

    def pass_rate(self, columns: int) -> float:
        """Measure the share of fragments that have a good seed. Whitening makes that share the same for any content."""
        return len(self.oligos(0, 0, np.zeros((TRIALS, columns), np.uint16), TRIALS)) / TRIALS

    def descriptor_oligos(self, geometry: Geometry) -> Bases:
        """Return all copies of the descriptor's parts as oligos, in an order that cycles through the parts."""
        parts, copies = part_count(self.code, geometry), copy_count(self.code, geometry)
        screen = self.constraints.screen(self.primers, self.code.length)
        for tried in (TRIALS, NONCES):
            turns = np.arange(tried)
            oligos = self.primers.around(self.code.encode(candidate_messages(self.code, geometry, turns)))
            good = turns[passing(screen, oligos)]
            good = good[self._amplify_well(oligos[good])] if self.constraints.pcr_safe else good
            chosen = [good[good % parts == part][:copies] for part in range(parts)]
            if min(map(len, chosen)) == copies:
                return oligos[np.column_stack(chosen).ravel()]
        raise ParameterError(TOO_STRICT)
