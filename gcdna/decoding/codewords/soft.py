"""What the finders share for their beam searches: the width that a budget buys, and the reads to search together."""

from bisect import bisect_right

import numpy as np

from ...base.arrays import Indices, Mask
from ...base.sequences import Sequences, offsets_of
from ...inner.soft.beam import WIDTHS
from ...inner.soft.weights import Groups
from ...reconstruction.consensus import Consensus

# A budget of at least so many look-ups gets the next width of the beam, after the narrowest.
_BUDGETS_OF_WIDER_BEAMS = (15_000, 150_000, 3_000_000, 30_000_000)
_MOST_TOGETHER = 4  # reads. A consensus of more has lost little, and each further read costs as much as the first.
_MOST_MISFIT = 0.15  # A read whose length is off by a greater share is badly trimmed, or has a long gap.


def beam_width(budget: int) -> int:
    return WIDTHS[bisect_right(_BUDGETS_OF_WIDER_BEAMS, budget)]


def few_reads_behind(consensus: Consensus, chosen: Mask, length: int, fewest: int) -> tuple[Indices, Groups]:
    """Choose the sequences that were made from a few trimmed reads of a codeword of this length, and at least `fewest`.

    Return their numbers, and for each its reads as a group.
    """
    if consensus.members is None:
        return np.zeros(0, np.int64), Groups.of(Sequences.join([]))
    reads, owners = consensus.members
    fits = chosen[owners] & (abs(reads.lengths - length) <= _MOST_MISFIT * length)
    sizes = np.bincount(owners[fits], minlength=len(consensus))
    are_few = (sizes >= fewest) & (sizes <= _MOST_TOGETHER)
    return np.flatnonzero(are_few), Groups.of(reads.take(fits & are_few[owners]), offsets_of(sizes[are_few]))
