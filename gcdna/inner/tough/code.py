"""The tree code: each base carries up to two bits, under a mask that is a hash of all bits before them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Counts, Offsets, Probabilities
from ...base.errors import ParameterError
from ...base.jit import helper, kernel, signed
from ...base.sequences import UNKNOWN
from ...channel.model import MIXES, EditRates
from ..protection import Layout
from ..trees import Tree, next_state


class Level(NamedTuple):
    """The parameters of the tree codes that are built for one edit rate."""

    rate: int  # bits in a hundred bases
    tail: int  # bases at the end that carry no bits, so that the last bits are protected too


# A level is named by its edit rate in percent. Each has about the rate that stores most, at which one read in twenty
# defeats the widest search. A shorter tail leaves more reads unsure of their last bits than its bases are worth.
LEVELS = {
    3: Level(153, 9), 4: Level(144, 9), 5: Level(136, 10), 6: Level(128, 10), 7: Level(121, 10),
    8: Level(114, 10), 9: Level(108, 11), 10: Level(102, 11), 11: Level(97, 11), 12: Level(92, 12),
    13: Level(88, 12), 14: Level(84, 12), 15: Level(80, 13), 16: Level(76, 13), 17: Level(73, 13),
    18: Level(70, 14), 19: Level(67, 14), 20: Level(65, 14),
}  # fmt: skip
STEM = 60  # The first 60 bases do not depend on the codeword's length, which lets a decoder find the level first.
_LEAD_BITS = 2  # The message runs this many bits ahead of the rate, since a search is narrow at its start anyway.


def level_for(edit_rate: float) -> int:
    """Return the level for an edit rate, which is that rate rounded up to a whole percent.

    >>> level_for(0.07), level_for(0.071)
    (7, 8)
    """
    if not min(LEVELS) <= round(100 * edit_rate, 6) <= max(LEVELS):
        raise ParameterError(f"--tough takes an edit rate from {min(LEVELS)}% to {max(LEVELS)}%, as in --tough 10%")
    return math.ceil(round(100 * edit_rate, 6))


def _bits_before(level: int, bases: Counts) -> Counts:
    """Return how many message bits the first `bases` bases of a codeword have room for."""
    return np.minimum(2 * bases, -(-LEVELS[level].rate * bases // 100) + _LEAD_BITS)


@dataclass(frozen=True)
class ToughCode:
    """The tree code of one level, with codewords of `length` bases.

    >>> ToughCode(10, 300).message_bits, ToughCode.holding(10, 298).length
    (296, 301)
    """

    level: int
    length: int
    lean = has_check_word = False
    symbol_bits = 2

    @classmethod
    def holding(cls, level: int, message_bits: int) -> "ToughCode":
        """Return the shortest code of this level that holds `message_bits`, rounded up to whole bases."""
        rate, tail = LEVELS[level]
        return cls(level, (message_bits + message_bits % 2 - _LEAD_BITS - 1) * 100 // rate + 1 + tail)

    @cached_property
    def message_bits(self) -> int:
        return int(_bits_before(self.level, np.array(self.length - LEVELS[self.level].tail))) // 2 * 2

    @property
    def parity_bits(self) -> int:
        return 2 * self.length - self.message_bits

    @property
    def layout(self) -> Layout:
        return Layout(self.symbol_bits, self.message_bits // 2, 0, 0)

    @property
    def rates(self) -> EditRates:
        """The edit rates that the code is built for."""
        return EditRates.of(self.level / 100, MIXES["symmetric"])

    @property
    def tree(self) -> Tree:
        return _tree(self)

    def encode(self, messages: Bases) -> Bases:
        """Encode each row of message bases as a row of codeword bases."""
        codewords = np.empty((len(messages), self.length), np.uint8)
        _spell_all(self.tree, np.ascontiguousarray(messages), codewords)
        return codewords


@lru_cache(1024)
def _tree(code: ToughCode) -> Tree:
    bits = np.diff(np.minimum(_bits_before(code.level, np.arange(code.length + 1)), code.message_bits))
    salts = np.zeros(code.length, np.int64)
    salts[STEM - 1 : STEM] = 4 * code.length
    return Tree(code.level, bits, salts)


def stem_of(level: int) -> Tree:
    """Return the tree of the first `STEM` bases, which all codes of this level share."""
    return Tree(level, np.diff(_bits_before(level, np.arange(STEM + 1))), np.zeros(STEM, np.int64))


@helper
def spell(tree: Tree, message: Bases, codeword: Bases) -> None:
    """Encode a message into `codeword`, as far as that array has room."""
    state, used = next_state(tree.root, 0, 0), 0
    for at in range(len(codeword)):
        value = 0
        for bit in range(used, used + tree.bits[at]):
            value = value << 1 | signed(message[bit >> 1]) >> 1 - (bit & 1) & 1
        used += tree.bits[at]
        codeword[at] = state & 3 ^ value
        state = next_state(state, tree.salts[at], value)


@helper
def put_bits(message: Bases, first: int, count: int, value: int) -> None:
    """Write `value` into the `count` bits of the message from bit `first` on. Those bits must be zero so far."""
    for bit in range(first, first + count):
        message[bit >> 1] |= (value >> first + count - 1 - bit & 1) << 1 - (bit & 1)


@kernel
def _spell_all(tree: Tree, messages: Bases, codewords: Bases) -> None:
    for i in range(len(messages)):
        spell(tree, messages[i], codewords[i])


@helper
def _follow(tree: Tree, read: Bases, message: Bases) -> bool:
    """Tell whether the read stays on the tree to its end, and write the bits that it carries into `message`."""
    state, used = next_state(tree.root, 0, 0), 0
    for at in range(len(read)):
        value = signed(read[at]) ^ state & 3
        if read[at] == UNKNOWN or value >> tree.bits[at]:
            return False
        put_bits(message, used, tree.bits[at], value)
        state, used = next_state(state, tree.salts[at], value), used + tree.bits[at]
    return True


@kernel
def accept_codewords(tree: Tree, symbols: Bases, offsets: Offsets, messages: Bases, found: Probabilities) -> None:
    """Write the message of each read that is an exact codeword, and set its entry of `found` to 1.

    The rows of `messages` must be zero, and stay zero for the other reads.
    """
    for i in range(len(found)):
        if offsets[i + 1] - offsets[i] == len(tree.bits):
            found[i] = _follow(tree, symbols[offsets[i] : offsets[i + 1]], messages[i])
            if not found[i]:
                messages[i, :] = 0
