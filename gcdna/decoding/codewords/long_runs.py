"""Oligos that are made for storage lack long runs of one base, and natural DNA does not."""

import numpy as np

from ...base.sequences import UNKNOWN, Sequences

_RUN, _FEWEST_EXPECTED = 6, 20


def long_runs_against_chance(reads: Sequences) -> float:
    """Their runs of six, as a share of what random DNA has. It is 1 if the reads are too few to tell."""
    symbols = reads.symbols
    same = np.concatenate([[False], (symbols[1:] == symbols[:-1]) & (symbols[1:] != UNKNOWN), [False]])
    expected = np.maximum(reads.lengths - _RUN + 1, 0).sum() * 0.75 * 4.0 ** (1 - _RUN)
    if expected <= _FEWEST_EXPECTED:
        return 1.0
    same[reads.offsets] = False
    starts, stops = np.flatnonzero(np.diff(same)).reshape(-1, 2).T
    return float(np.count_nonzero(stops - starts >= _RUN - 1) / expected)
