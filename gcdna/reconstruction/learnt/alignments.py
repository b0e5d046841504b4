"""Least-edit alignments of reads to their templates. The pair HMM keeps to a band around each such path."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Indices, Integers, Mask, Offsets, Qualities
from ...base.jit import helper, kernel
from ...base.sequences import Sequences
from ..edit_counts import differ, fill_costs

_MARGIN = 7  # diagonals beyond those of the two corners. The HMM's band adds as many again.


class Alignments(NamedTuple):
    """Reads, their templates and the paths between them, as flat arrays for kernels.

    Each read is on the strand of its template.
    """

    templates: Bases
    template_offsets: Offsets
    symbols: Bases
    offsets: Offsets
    qualities: Qualities
    owners: Indices  # by read: its template
    flips: Mask  # by read: whether it was sequenced as its reverse complement
    # At [read, j]: how many bases of the read the first j bases of the template account for. The entry for the whole
    # template is the length of the read.
    paths: Integers


@helper
def spans_of(alignments: Alignments, number: int) -> tuple[int, int, int, int]:
    """Return the start and stop of a read's template in `templates`, and then those of the read in `symbols`."""
    bounds, owner = alignments.template_offsets, alignments.owners[number]
    return bounds[owner], bounds[owner + 1], alignments.offsets[number], alignments.offsets[number + 1]


@kernel
def _trace_all(alignments: Alignments, costs: Integers) -> None:
    for number in range(len(alignments.owners)):
        first, last, start, stop = spans_of(alignments, number)
        template, read = alignments.templates[first:last], alignments.symbols[start:stop]
        path = alignments.paths[number]
        fill_costs(template, read, _MARGIN, costs)
        j, i = len(template), len(read)
        while j:
            path[j] = i
            if i and costs[j, i] == costs[j - 1, i - 1] + differ(template[j - 1], read[i - 1]):
                j, i = j - 1, i - 1
            elif costs[j, i] == costs[j - 1, i] + 1:
                j -= 1
            else:
                i -= 1
        path[len(template)] = len(read)


def align(templates: Sequences, owners: Indices, reads: Sequences, flips: Mask) -> Alignments:
    """Align read i to `templates[owners[i]]`. The reads must already be on the strands of their templates."""
    rows, columns = templates.lengths.max(initial=0) + 1, reads.lengths.max(initial=0) + 3
    alignments = Alignments(
        templates.symbols & np.uint8(3), templates.offsets, reads.symbols, reads.offsets, reads.all_qualities(),
        owners, flips, np.zeros((len(reads), rows), np.int16),
    )  # fmt: skip
    _trace_all(alignments, np.empty((rows, columns), np.int32))
    return alignments
