"""Bit tricks on machine words that several kernels share."""

import numpy as np

from .jit import helper

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: the increment of SplitMix64


@helper
def mix(state: np.uint64) -> np.uint64:
    """Return one output of SplitMix64 (Steele, Lea and Flood, 2014), a bijection that looks random."""
    state = state + GOLDEN
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@helper
def edit_column(equal: int, up: int, down: int, anchored: int) -> tuple[int, int, int, int]:
    """Advance an edit-distance table by one text symbol (Myers, 1999).

    Bit i of `equal` says that pattern symbol i matches. `up` and `down` mark the rows where the column rises
    and falls by one. `anchored` is 1 if skipping text before the pattern costs edits, else 0. Returns the new
    `up` and `down`, then the rows where the new column lies above and below the old one.
    """
    level = (((equal & up) + up) ^ up) | equal | down
    gain = down | ~(level | up)
    loss = up & level
    shifted = (gain << 1) | anchored
    return (loss << 1) | ~(level | shifted), shifted & level, gain, loss
