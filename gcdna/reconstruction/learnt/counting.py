"""The edits that reads are expected to have under a model, summed over all their alignments."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Indices, Probabilities, Scores
from ...base.jit import helper, kernel
from ...base.jit.vectors import LANES, Vector, load, spread, store, totals
from ...base.sequences import NO_QUALITY
from ...channel.error_model import (
    BESIDE_A_GAP,
    COLUMNS,
    CONTEXTS,
    INSERTED,
    INSERTED_BASE,
    LOSS_GOES_ON,
    LOST,
    QUALITY_KINDS,
    RIGHT_BASE,
    SUBSTITUTED,
    WRONG_BASE,
    ErrorModel,
)
from .alignments import Alignments
from .pair_hmm import (
    EXTRA,
    GAP,
    MARGIN,
    PAD,
    ROW,
    SKIPS,
    STRIDE,
    WRONG,
    Hmm,
    calls_at,
    emitted,
    fill_tables,
    further_insertions,
    inserted,
    make_hmm,
    meet,
    misread,
    quality_of,
    set_read,
    weighed,
)
from .weights import EDGE, PLAIN, weights_of

# Columns beyond the model's: bases that a deletion went on into, runs of several insertions, and all bases.
IN_A_GAP, LONGER_RUNS, BASES = range(COLUMNS, COLUMNS + 3)


class Counts(NamedTuple):
    by_context: Probabilities  # at [half of the reads, context, column]
    by_quality: Scores  # at [kind of base, Phred score]
    by_cell: Probabilities  # at [kind of base, bases read], of one read. A gap counts at the base before it.


@helper
def _add(array: Probabilities, at: int, vector: Vector) -> None:
    store(array, at, load(array, at) + vector)


@helper
def _count_step(hmm: Hmm, j: int, half: int, counts: Counts) -> None:
    """Each way through the step is weighed as `step_forward` has it, times what the backward table makes of it."""
    table, context, cell, row = hmm.forward, hmm.contexts[j], hmm.lows[j + 1], (j + 1) * ROW + PAD
    weights, at = hmm.weights.contexts[context], j * ROW + PAD + cell - hmm.lows[j]
    share = spread(np.exp(hmm.scales[0, j] - hmm.scales[0, j + 1]) / meet(hmm, row, j + 1))
    rest, rest_in_gap = load(hmm.backward, row) * share, load(hmm.backward, row + GAP) * share
    longer, last = further_insertions(hmm, table, at, cell), inserted(hmm, context, cell - 1)
    runs, read = load(table, at - 2) + longer, emitted(hmm, context, hmm.template[j], cell) * rest
    arriving = (spread(weights[PLAIN]) * load(table, at - 1) + last * runs) * rest
    starting, in_gap = load(table, at) * spread(weights[LOST]) * calls_at(hmm, SKIPS, cell), load(table, at + GAP)
    going_on = rest_in_gap * spread(weights[LOSS_GOES_ON])
    after_loss, after_run = rest * spread(1 - weights[LOSS_GOES_ON]) + going_on, runs * read
    sums = totals((
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 0),
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 1),
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 2),
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 3),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 0),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 1),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 2),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 3),
        starting * after_loss, (starting + in_gap) * going_on, in_gap * after_loss, longer * last * read,
    ))  # fmt: skip
    _add(counts.by_context, (half * CONTEXTS + context) * LANES, sums)
    counts.by_context[half, context, BASES] += 1
    _add(counts.by_cell, WRONG_BASE * STRIDE + MARGIN + cell, arriving * misread(hmm, context, cell))
    _add(counts.by_cell, INSERTED_BASE * STRIDE + MARGIN + cell - 1, after_run * last)
    _add(counts.by_cell, INSERTED_BASE * STRIDE + MARGIN + cell - 2, longer * last * read)
    _add(counts.by_cell, BESIDE_A_GAP * STRIDE + MARGIN + cell, starting * after_loss)


@kernel
def _count_all(hmm: Hmm, alignments: Alignments, halves: Indices, counts: Counts) -> float:
    """Returns the logarithm of the odds of all reads."""
    by_cell, by_quality, everything = counts.by_cell, counts.by_quality, 0.0
    for number in range(len(alignments.owners)):
        length, read_length = set_read(hmm, alignments, number)
        everything += fill_tables(hmm, length, read_length)
        by_cell[:, : read_length + 2 * MARGIN] = 0
        for j in range(length):
            if hmm.contexts[j] < EDGE:
                _count_step(hmm, j, halves[number], counts)
        for i in range(read_length):
            quality, cell = quality_of(alignments, number, i), MARGIN + i + 1
            wrong, extra = by_cell[WRONG_BASE, cell], by_cell[INSERTED_BASE, cell]
            beside = by_cell[BESIDE_A_GAP, cell - 1] + by_cell[BESIDE_A_GAP, cell]
            by_quality[WRONG_BASE, quality] += wrong
            by_quality[INSERTED_BASE, quality] += extra
            by_quality[BESIDE_A_GAP, quality] += beside
            by_quality[RIGHT_BASE, quality] += max(1 - wrong - extra - beside, 0)
    return everything


def expected_counts(model: ErrorModel, alignments: Alignments, halves: Indices) -> tuple[Counts, float]:
    """Each read is of half 0 or 1. Also returns the logarithm of the odds of all reads."""
    counts = Counts(
        np.zeros((2, CONTEXTS, LANES), np.float32),
        np.zeros((len(QUALITY_KINDS), NO_QUALITY + 1)),
        np.zeros((len(QUALITY_KINDS), STRIDE), np.float32),
    )
    return counts, _count_all(make_hmm(weights_of(model)), alignments, halves, counts)
