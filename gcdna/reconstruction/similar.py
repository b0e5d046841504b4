"""Parting the reads of similar oligos, which clustering joins since they are nearer than chance."""

import numpy as np

from ..base.arrays import Indices
from ..base.sequences import Sequences
from .distance import edit_distances
from .polishing import strands_of

# Two reads are of different oligos at so many times their usual distance, and so many edits more.
_TIMES_THE_USUAL, _FURTHER_EDITS = 3, 8
_MOST_RATE = 0.04  # Above this, that distance is about as far as strangers lie.
_MOST_OLIGOS = 64  # in one cluster


def split_similar(reads: Sequences, labels: Indices, rate: float) -> Indices:
    """In each round, the reads that lie far from the first of their cluster make a new one. Labels are as `cluster` has
    them. A read that ends up alone was only damaged, and joins the largest part of its cluster.
    """
    if rate > _MOST_RATE:
        return labels
    parts, moving = labels.copy(), np.flatnonzero(labels != np.arange(len(labels)))
    for _ in range(_MOST_OLIGOS):
        firsts, others = reads.take(parts[moving]), reads.take(moving)
        flips, _ = strands_of(others, np.arange(len(moving)), firsts)
        distances = edit_distances(firsts, reads.take(moving, flips))
        moving = moving[distances > _TIMES_THE_USUAL * 2 * rate * firsts.lengths + _FURTHER_EDITS]
        _, first_of_each, numbers = np.unique(parts[moving], return_index=True, return_inverse=True)
        parts[moving] = moving[first_of_each][numbers]
        moving = moving[parts[moving] != moving]
        if not len(moving):
            break
    sizes, largest = np.bincount(parts, minlength=len(parts))[parts], labels.copy()
    order = np.lexsort([-sizes, labels])
    leading = order[np.diff(labels[order], prepend=-1) > 0]
    largest[labels[leading]] = parts[leading]
    return np.where(sizes > 1, parts, largest[labels])
