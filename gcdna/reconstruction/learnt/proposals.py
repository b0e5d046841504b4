"""The stretches that are worth scoring: the pair HMM is too slow to try every edit."""

import numpy as np

from ...base.arrays import Bases, BitWords, Counts, Integers
from ...base.jit import helper, kernel, signed
from ..edit_counts import differ
from ..stretches import replacing
from .alignments import Alignments, spans_of

# A read's edits are proposed one by one; and together, where no more than so many right bases lie between them.
_BRIDGED = (0, 2, 6)
_MOST_OF_READS = 256


@helper
def _list_disagreements(
    template: Bases, read: Bases, path: Integers, bridged: int, changes: BitWords, count: int
) -> int:
    """Adds them to the first `count` of `changes`, and returns the new count."""
    start, stop = -1, -1
    for j in range(len(template) + 1):
        agrees = j < len(template) and path[j + 1] == path[j] + 1 and not differ(template[j], read[path[j]])
        if start >= 0 and (j == len(template) or (agrees and j - stop >= bridged)):
            if count < len(changes):
                changes[count] = replacing(template, start, stop, read[signed(path[start]) : signed(path[stop])])
                count += 1
            start = -1
        elif not agrees:
            start, stop = j if start < 0 else start, j + 1
    return count


@kernel
def _list_all(alignments: Alignments, changes: BitWords, counts: Counts) -> None:
    for number in range(len(alignments.owners)):
        first, last, start, stop = spans_of(alignments, number)
        template, read = alignments.templates[first:last], alignments.symbols[start:stop]
        owner = alignments.owners[number]
        for bridged in _BRIDGED:
            counts[owner] = _list_disagreements(
                template, read, alignments.paths[number], bridged, changes[owner], counts[owner]
            )


def propose(alignments: Alignments, others: BitWords) -> BitWords:
    """For each template a row of distinct stretches, and zeros: where its reads disagree with it, and the `others`."""
    changes = np.zeros((len(others), _MOST_OF_READS), np.int64)
    _list_all(alignments, changes, np.zeros(len(others), np.int64))
    changes = np.sort(np.hstack([changes, others]), axis=1)
    changes[:, :-1] *= changes[:, :-1] != changes[:, 1:]
    return changes
