"""The trees that a beam search walks. Each base of a tree takes up to two bits, under a mask that the state gives."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Integers
from ..base.bits import mix
from ..base.jit import helper, signed

ALL_BITS = -1


class Tree(NamedTuple):
    """A tree in the form that kernels take. Its state is a hash of all bits so far."""

    root: int  # the seed of the hash
    bits: Counts  # by position: how many message bits the base carries
    salts: Integers  # by position: what else goes into the hash after that base
    state_bits: int = ALL_BITS  # the bits of the hash that the state keeps


def free_tree(length: int) -> Tree:
    """Return the tree of all sequences of this length. It has no state, so each base is the two bits that it takes."""
    return Tree(0, np.full(length, 2), np.zeros(length, np.int64), 0)


@helper
def next_state(state: int, salt: int, value: int) -> int:
    return signed(mix(np.uint64(state ^ salt ^ value)))
