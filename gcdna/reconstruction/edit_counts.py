"""Counting the edits between sequences and their reads, by kind and position."""

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Integers, Offsets
from ..base.jit import helper, kernel, signed, unsigned
from ..base.sequences import LONGEST_POLISHED, UNKNOWN, Sequences
from ..channel.model import EditRates

SUBSTITUTIONS, DELETIONS, INSERTIONS, BASES = range(4)
_MARGIN = 10  # diagonals of the band, beyond those of the table's two corners
_OUT_OF_BAND = 1 << 20  # the cost of a cell outside the band


@helper
def differ(base: int, other: int) -> bool:
    """Say whether two bases differ. An unknown base matches any."""
    return (base != other) & (max(base, other) != UNKNOWN)


@helper
def fill_costs(truth: Bases, read: Bases, margin: int, costs: Integers) -> int:
    """Fill a banded table of edit distances, and return the distance between `truth` and `read`.

    `costs[j, i]` aligns the first j true bases with the first i bases of the read. The band reaches `margin` diagonals
    beyond those of the table's two corners.
    """
    low, high = min(len(read) - len(truth), 0) - margin, max(len(read) - len(truth), 0) + margin
    for i in range(min(high, len(read)) + 1):
        costs[0, i] = i
    costs[0, min(high, len(read)) + 1] = _OUT_OF_BAND
    for j in range(1, len(truth) + 1):
        first, last, above, row = max(j + low, 1), min(j + high, len(read)), costs[j - 1], costs[j]
        cost = j if j + low <= 0 else _OUT_OF_BAND
        row[first - 1], row[last + 1] = cost, _OUT_OF_BAND
        for i in range(first, last + 1):
            along = above[unsigned(i - 1)] + differ(truth[j - 1], read[unsigned(i - 1)])
            row[unsigned(i)] = cost = min(min(along, above[unsigned(i)] + 1), cost + 1)
    return signed(costs[len(truth), len(read)])


@helper
def _count_edits(truth: Bases, read: Bases, costs: Integers, counts: Counts) -> None:
    """Trace one least-cost alignment, and add its edits to `counts`."""
    fill_costs(truth, read, _MARGIN, costs)
    j, i = len(truth), len(read)
    while i or j:
        differs = i > 0 and j > 0 and differ(truth[j - 1], read[i - 1])
        if i and j and costs[j, i] == costs[j - 1, i - 1] + differs:
            counts[SUBSTITUTIONS, j - 1] += differs
            i, j = i - 1, j - 1
        elif j and costs[j, i] == costs[j - 1, i] + 1:
            counts[DELETIONS, j - 1] += 1
            j -= 1
        else:
            counts[INSERTIONS, min(j, len(truth) - 1)] += 1
            i -= 1
    for j in range(len(truth)):
        counts[BASES, j] += 1


@kernel
def _count_all(
    truths: Bases,
    truth_offsets: Offsets,
    owners: Indices,
    symbols: Bases,
    offsets: Offsets,
    costs: Integers,
    counts: Counts,
) -> None:
    for i in range(len(owners)):
        truth = truths[truth_offsets[owners[i]] : truth_offsets[owners[i] + 1]]
        _count_edits(truth, symbols[offsets[i] : offsets[i + 1]], costs, counts)


def no_edits() -> Counts:
    """Return a table of zeros in the form that `count_edits` gives."""
    return np.zeros((4, LONGEST_POLISHED), np.int64)


def count_edits(truths: Sequences, owners: Indices, reads: Sequences) -> Counts:
    """Count the edits of the reads, in a table indexed by [kind, position in the true sequence].

    Read i comes from `truths[owners[i]]`, and is on the same strand. The last row, `BASES`, counts the true bases.
    """
    counts, costs = no_edits(), np.zeros((LONGEST_POLISHED + 1, LONGEST_POLISHED + 3), np.int32)
    _count_all(truths.symbols, truths.offsets, owners, reads.symbols, reads.offsets, costs, counts)
    return counts


def edit_rates(counts: Counts) -> EditRates:
    """Return the rate of each kind of edit per base, from a table that `count_edits` gave.

    >>> edit_rates(count_edits(Sequences.from_strings(["ACGT"]), np.array([0]), Sequences.from_strings(["AGT"])))
    EditRates(substitution=0.0, deletion=0.25, insertion=0.0)
    """
    totals = counts.sum(axis=1)
    return EditRates(*(totals[:BASES] / max(totals[BASES], 1)).tolist())
