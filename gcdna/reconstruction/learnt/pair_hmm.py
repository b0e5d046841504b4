"""The likelihood of a read given a template, summed over alignments, on the strand that was sequenced.

Row j of a table is for the first j bases of the template. Its sixteen cells are for `lows[j]` bases of the read and
more. Each row has two halves: *open*, where anything may happen to the next base, and *gap*, where a deletion goes on
into it. Zeros pad each half, so that a row can be loaded shifted to the band of its neighbour.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Indices, Probabilities, Scores
from ...base.jit import helper, signed
from ...base.jit.vectors import LANES, Vector, load, spread, store, total
from ...base.sequences import UNKNOWN, copy_strand
from ...channel.error_model import (
    BESIDE_A_GAP,
    CONTEXTS,
    INSERTED,
    INSERTED_BASE,
    LOSS_GOES_ON,
    LOST,
    REACH,
    SUBSTITUTED,
    WRONG_BASE,
)
from ..polisher import LONGEST
from .alignments import Alignments, spans_of
from .weights import EDGE, PLAIN, RIGHT, Weights

PAD = LANES // 2
GAP, ROW = 2 * LANES, 4 * LANES  # where the second half of a row starts, and the next row
SPARE_ROW = (LONGEST + 1) * ROW  # Two rows from here on are not part of the table.
_MOST_SHIFT = 4  # of the band, from one row to the next
# Rows of `calls`, by bases read. IS + b: the last one is b. WRONG + b and EXTRA + b: that, times the odds of its
# quality for a wrong base and for an inserted one. FURTHER: it goes before another inserted base. SKIPS: the odds of a
# deletion after it.
IS, WRONG, EXTRA, FURTHER, SKIPS = 0, 4, 8, 12, 13
MARGIN = 2 * LANES
STRIDE = LONGEST + 2 * MARGIN + 2 * LANES
_STRAY = 0.1  # the chance of one more stray base at an end of the read
# Rows are rescaled to the sum _ROW_SUM, and open cells never fall below _FLOOR. So every product of two cells stays
# within the normal range of single precision.
_ROW_SUM, _FLOOR, _ROWS_PER_SCALING = 1e6, 1e-14, 8


class Hmm(NamedTuple):
    """The weights, and the tables of one read."""

    weights: Weights
    template: Bases
    read: Bases
    contexts: Indices  # by base of the template: its row of the weights
    lows: Indices
    calls: Probabilities
    odds: Probabilities  # at [kind of base, bases read]: of the last one's quality
    forward: Probabilities
    backward: Probabilities
    scales: Scores  # at [0 or 1, row]: the logarithm of what a forward or a backward row was divided by
    spare: Probabilities  # one row


def make_hmm(weights: Weights) -> Hmm:
    template, read = np.zeros((2, LONGEST), np.uint8)
    contexts, lows = np.zeros((2, LONGEST + 1), np.int64)
    forward, backward = np.zeros((2, SPARE_ROW + 2 * ROW), np.float32)
    calls, odds = np.zeros((SKIPS + 1, STRIDE), np.float32), np.zeros((4, LONGEST + 2), np.float32)
    scales, spare = np.zeros((2, LONGEST + 1)), np.zeros(ROW, np.float32)
    return Hmm(weights, template, read, contexts, lows, calls, odds, forward, backward, scales, spare)


@helper
def list_contexts(bases: Bases, contexts: Indices) -> None:
    word = 0
    for at in range(len(bases)):
        word = (word << 2 | signed(bases[at])) & CONTEXTS - 1
        contexts[at] = EDGE + signed(bases[at])
        if at >= 2 * REACH:
            contexts[at - REACH] = word


@helper
def quality_of(alignments: Alignments, number: int, at: int) -> int:
    """Of the base that was sequenced as number `at`."""
    first, stop = alignments.offsets[number], alignments.offsets[number + 1]
    return signed(alignments.qualities[stop - 1 - at if alignments.flips[number] else first + at])


@helper
def _set_calls(hmm: Hmm, read: Bases) -> None:
    calls, odds, length = hmm.calls, hmm.odds, len(read)
    wrong_odds, extra_odds, gap_odds = odds[WRONG_BASE, 1:], odds[INSERTED_BASE, 1:], odds[BESIDE_A_GAP]
    for base in range(4):
        plain, wrong = calls[IS + base, MARGIN + 1 :], calls[WRONG + base, MARGIN + 1 :]
        extra = calls[EXTRA + base, MARGIN + 1 :]
        for i in range(length):
            plain[i] = np.float32(1 if read[i] == base else 0.25 if read[i] == UNKNOWN else 0)
            wrong[i], extra[i] = plain[i] * wrong_odds[i], plain[i] * extra_odds[i]
    further, skips = calls[FURTHER, MARGIN + 1 :], calls[SKIPS, MARGIN:]
    for i in range(length):
        further[i] = np.float32(hmm.weights.insertion_goes_on) * extra_odds[i]
        # The two bases beside a gap have much the same quality, so they count as one.
        skips[i] = np.sqrt(gap_odds[i] * gap_odds[i + 1])
    skips[0] = skips[length] = hmm.weights.end_loss
    calls[:, MARGIN + 1 + length : MARGIN + 1 + length + 2 * LANES] = 0


@helper
def set_read(hmm: Hmm, alignments: Alignments, number: int) -> tuple[int, int]:
    """Returns the lengths of its template and of itself."""
    first, last, start, stop = spans_of(alignments, number)
    template, read = alignments.templates[first:last], alignments.symbols[start:stop]
    flip = alignments.flips[number]
    length, path, lows = len(template), alignments.paths[number], hmm.lows
    copy_strand(template, flip, hmm.template)
    copy_strand(read, flip, hmm.read)
    list_contexts(hmm.template[:length], hmm.contexts)
    for i in range(len(read)):
        quality = quality_of(alignments, number, i)
        for kind in (BESIDE_A_GAP, WRONG_BASE, INSERTED_BASE):
            hmm.odds[kind, i + 1] = hmm.weights.by_quality[kind, quality]
    _set_calls(hmm, hmm.read[: len(read)])
    lows[0] = -PAD
    for j in range(1, length + 1):
        taken = len(read) - signed(path[length - j]) if flip else signed(path[j])
        lows[j] = min(taken - PAD, lows[j - 1] + _MOST_SHIFT)
    return length, len(read)


@helper
def calls_at(hmm: Hmm, row: int, cell: int) -> Vector:
    return load(hmm.calls, row * STRIDE + MARGIN + cell)


@helper
def weighed(hmm: Hmm, context: int, column: int, row: int, cell: int, base: int) -> Vector:
    return spread(hmm.weights.contexts[context, column + base]) * calls_at(hmm, row + base, cell)


@helper
def _over_bases(hmm: Hmm, context: int, column: int, row: int, cell: int) -> Vector:
    first = weighed(hmm, context, column, row, cell, 0) + weighed(hmm, context, column, row, cell, 1)
    return first + (weighed(hmm, context, column, row, cell, 2) + weighed(hmm, context, column, row, cell, 3))


@helper
def misread(hmm: Hmm, context: int, cell: int) -> Vector:
    return _over_bases(hmm, context, SUBSTITUTED, WRONG, cell)


@helper
def emitted(hmm: Hmm, context: int, base: int, cell: int) -> Vector:
    return misread(hmm, context, cell) + spread(hmm.weights.contexts[context, RIGHT]) * calls_at(hmm, IS + base, cell)


@helper
def inserted(hmm: Hmm, context: int, cell: int) -> Vector:
    return _over_bases(hmm, context, INSERTED, EXTRA, cell)


@helper
def further_insertions(hmm: Hmm, table: Probabilities, at: int, cell: int) -> Vector:
    """What arrives with two to four inserted bases, but for the weight of the last. No run is longer."""
    fourth = calls_at(hmm, FURTHER, cell - 4) * load(table, at - 5)
    third = calls_at(hmm, FURTHER, cell - 3) * (load(table, at - 4) + fourth)
    return calls_at(hmm, FURTHER, cell - 2) * (load(table, at - 3) + third)


@helper
def step_forward(hmm: Hmm, context: int, base: int, cell: int, at: int, to: int) -> None:
    """Take one base of the template. The new row goes `to` and starts at `cell`, which the old row has `at`."""
    table, weights = hmm.forward, hmm.weights.contexts[context]
    with_insertions = inserted(hmm, context, cell - 1) * (
        load(table, at - 2) + further_insertions(hmm, table, at, cell)
    )
    read = emitted(hmm, context, base, cell) * (spread(weights[PLAIN]) * load(table, at - 1) + with_insertions)
    lost = load(table, at) * (spread(weights[LOST]) * calls_at(hmm, SKIPS, cell)) + load(table, at + GAP)
    store(table, to, read + (lost * spread(1 - weights[LOSS_GOES_ON]) + spread(_FLOOR)))
    store(table, to + GAP, lost * spread(weights[LOSS_GOES_ON]) + spread(_FLOOR))


@helper
def _step_backward(hmm: Hmm, j: int) -> None:
    table, context, cell, next_cell = hmm.backward, hmm.contexts[j], hmm.lows[j], hmm.lows[j + 1]
    weights, next_row, shift = hmm.weights.contexts[context], (j + 1) * ROW + PAD, next_cell - cell
    read = emitted(hmm, context, hmm.template[j], next_cell) * load(table, next_row)
    store(hmm.spare, PAD, read)
    store(hmm.spare, GAP + PAD, read * inserted(hmm, context, next_cell - 1))
    at = GAP + PAD - shift
    runs = calls_at(hmm, FURTHER, cell + 3) * load(hmm.spare, at + 5) + load(hmm.spare, at + 4)
    runs = calls_at(hmm, FURTHER, cell + 2) * runs + load(hmm.spare, at + 3)
    runs = calls_at(hmm, FURTHER, cell + 1) * runs + load(hmm.spare, at + 2)
    lost = load(table, next_row - shift) * spread(1 - weights[LOSS_GOES_ON]) + spread(_FLOOR)
    lost = lost + load(table, next_row - shift + GAP) * spread(weights[LOSS_GOES_ON])
    kept = spread(weights[PLAIN]) * load(hmm.spare, PAD - shift + 1) + runs
    store(table, j * ROW + PAD, kept + (lost * (spread(weights[LOST]) * calls_at(hmm, SKIPS, cell)) + spread(_FLOOR)))
    store(table, j * ROW + PAD + GAP, lost)


@helper
def _rescale(table: Probabilities, j: int) -> float:
    at = j * ROW + PAD
    factor = _ROW_SUM / total(load(table, at) + load(table, at + GAP))
    store(table, at, load(table, at) * spread(factor))
    store(table, at + GAP, load(table, at + GAP) * spread(factor))
    return -math.log(factor)


@helper
def _set_ends(hmm: Hmm, length: int, read_length: int) -> None:
    """Either end of the read may have stray bases."""
    for k in range(LANES):
        before, after = hmm.lows[0] + k, read_length - hmm.lows[length] - k
        hmm.forward[PAD + k] = max(_ROW_SUM * _STRAY**before, _FLOOR) if before >= 0 else 0.0
        ending = max(_ROW_SUM * _STRAY**after, _FLOOR) if after >= 0 else 0.0
        hmm.backward[length * ROW + PAD + k] = hmm.backward[length * ROW + PAD + GAP + k] = ending
    hmm.scales[0, 0] = hmm.scales[1, length] = -math.log(_ROW_SUM)


@helper
def meet(hmm: Hmm, at: int, j: int) -> float:
    """The likelihood, unscaled, of a forward row that is finished by row j of the backward table."""
    table, row = hmm.forward, j * ROW + PAD
    return total(load(table, at) * load(hmm.backward, row) + load(table, at + GAP) * load(hmm.backward, row + GAP))


@helper
def fill_tables(hmm: Hmm, length: int, read_length: int) -> float:
    """Returns the logarithm of the read's odds against random bases.

    Each row waits for the one before, so the two tables are filled in turns and their waits overlap.
    """
    forward, lows, scales = hmm.forward, hmm.lows, hmm.scales
    _set_ends(hmm, length, read_length)
    for j in range(length):
        back, old = length - 1 - j, j * ROW + PAD + lows[j + 1] - lows[j]
        step_forward(hmm, hmm.contexts[j], hmm.template[j], lows[j + 1], old, (j + 1) * ROW + PAD)
        _step_backward(hmm, back)
        scales[0, j + 1], scales[1, back] = scales[0, j], scales[1, back + 1]
        if j % _ROWS_PER_SCALING == _ROWS_PER_SCALING - 1:
            scales[0, j + 1] += _rescale(forward, j + 1)
            scales[1, back] += _rescale(hmm.backward, back)
    return math.log(meet(hmm, PAD, 0)) + scales[0, 0] + scales[1, 0]
