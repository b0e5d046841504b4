"""A pair HMM: the likelihood of a read given a template, summed over alignments, on the strand that was sequenced.

The file has three sections:

1. `weights_of` turns an error model into the numbers that the HMM multiplies.
2. `set_read` and `fill_tables` make the forward and backward tables of one read.
3. `score` says how much likelier the reads are with a stretch of their template changed. A stretch changes the contexts
   of its own bases and of two on each side. So the forward table is carried through those bases alone, and then meets
   the backward table.

Row j of a table is for the first j bases of the template. Its sixteen cells are for `lows[j]` bases of the read and
more. Each row has two halves: *open*, where anything may happen to the next base, and *gap*, where a deletion goes on
into it. Zeros pad each half, so that a row can be loaded shifted to the band of its neighbour.

The chance of each base of the read is divided by the quarter that it has at random, and the chance of its quality by
that of a right base. Every template gains alike, and the cells of a row stay within single precision. So the
likelihoods here are odds against random bases.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Indices, Mask, Probabilities, Scores
from ...base.jit import helper, kernel, signed
from ...base.jit.vectors import LANES, Vector, load, spread, store, total
from ...base.sequences import LONGEST_POLISHED, UNKNOWN, copy_strand
from ...channel.error_model import (
    BESIDE_A_GAP,
    COLUMNS,
    CONTEXTS,
    INSERTED,
    INSERTED_BASE,
    LOSS_GOES_ON,
    LOST,
    REACH,
    SUBSTITUTED,
    WRONG_BASE,
    ErrorModel,
)
from ...channel.odds import quality_odds
from ..stretches import LONGEST_STRETCH, new_base, new_length, span
from .alignments import Alignments, spans_of

# The weights have two more columns than the error model: the base is read rightly, and it is read with no insertion
# before it.
_RIGHT, PLAIN = COLUMNS, COLUMNS + 1
EDGE = CONTEXTS  # Row EDGE + b is for a base b that lies too near to an end to have a context.
CENTRES = np.arange(CONTEXTS) >> 2 * REACH & 3  # by context: its middle base
_LEAST_CHANCE, _MOST_CHANCE = 1e-5, 0.9  # These bound the chance of an edit, so that no read is impossible.
_LEAST_END_LOSS = 0.05  # A read lacks a base at an end with at least this chance, as trimming often takes one too many.

# The forward and backward tables
PAD = LANES // 2  # zeros on either side of each half of a row
GAP, ROW = 2 * LANES, 4 * LANES  # where the second half of a row starts, and the next row
_SPARE_ROW = (LONGEST_POLISHED + 1) * ROW  # The two rows from here on are scratch space for scoring a stretch.
_MOST_SHIFT = 4  # of the band, from one row to the next
# `Hmm.calls` has a column for each number of bases read, and these rows, which describe the last of those bases:
#   _IS + b    whether it is b
#   WRONG + b  the same, times the odds of its quality for a wrong base
#   EXTRA + b  the same, times the odds of its quality for an inserted base
#   _FURTHER   its weight as an inserted base that goes before another
#   SKIPS      the odds of a deletion after it
_IS, WRONG, EXTRA, _FURTHER, SKIPS = 0, 4, 8, 12, 13
MARGIN = 2 * LANES  # zeros at the start of a row of `Hmm.calls`
STRIDE = LONGEST_POLISHED + 2 * MARGIN + 2 * LANES  # the length of such a row
_STRAY = 0.1  # the chance of one more stray base at an end of the read
# Rows are rescaled to the sum _ROW_SUM, and open cells never fall below _FLOOR. So every product of two cells stays
# within the normal range of single precision.
_ROW_SUM, _FLOOR, _ROWS_PER_SCALING = 1e6, 1e-14, 8

# Scoring stretches
_BEYOND_THE_BAND = -50.0  # nats, for a change so large that the band cannot follow the read through it
_HOPELESS = -30.0  # A change that has lost so many nats on the first reads is not scored on the others.
_WINDOW = LONGEST_STRETCH + 4 * REACH  # bases: a stretch, and all that its changed contexts span


class Weights(NamedTuple):
    """An error model as the factors that the HMM multiplies."""

    contexts: Probabilities  # at [context, column]
    by_quality: Probabilities  # at [kind of base, Phred score]: its odds against a right base
    insertion_goes_on: float  # the chance that a run of insertions has one more base
    end_loss: float  # how many times likelier a deletion is at an end of the read


@lru_cache(4)
def weights_of(model: ErrorModel) -> Weights:
    chances = np.clip(model.contexts, _LEAST_CHANCE, _MOST_CHANCE)
    chances[np.arange(CONTEXTS), SUBSTITUTED + CENTRES] = 0
    chances = np.vstack([chances, *(chances[np.equal(CENTRES, base)].mean(axis=0) for base in range(4))])
    substituted, inserted, kept = chances[:, SUBSTITUTED:INSERTED], chances[:, INSERTED:LOST], 1 - chances[:, LOST]
    rows = np.zeros((len(chances), PLAIN + 1), np.float32)
    rows[:, :COLUMNS] = chances
    rows[:, SUBSTITUTED:INSERTED] *= 4
    rows[:, INSERTED:LOST] *= 4 * kept[:, None] * (1 - model.insertion_goes_on)
    rows[:, _RIGHT] = 4 * np.maximum(1 - substituted.sum(axis=1), _LEAST_CHANCE)
    rows[:, PLAIN] = kept * np.maximum(1 - inserted.sum(axis=1), _LEAST_CHANCE)
    end_loss = max(_LEAST_END_LOSS / float(chances[:, LOST].mean()), 1.0)
    return Weights(rows, quality_odds(model.qualities), float(model.insertion_goes_on), end_loss)


class Hmm(NamedTuple):
    """The weights of the HMM, and its tables for one read at a time."""

    weights: Weights
    template: Bases
    read: Bases
    contexts: Indices  # by base of the template: its row of the weights
    lows: Indices  # by row: the number of read bases that its first cell stands for
    calls: Probabilities  # the factors that depend on the read alone, in the rows that are listed above
    odds: Probabilities  # at [kind of base, bases read]: the odds of the last base's quality
    forward: Probabilities
    backward: Probabilities
    scales: Scores  # at [0 or 1, row]: the logarithm of what a forward or a backward row was divided by
    spare: Probabilities  # one row


def make_hmm(weights: Weights) -> Hmm:
    template, read = np.zeros((2, LONGEST_POLISHED), np.uint8)
    contexts, lows = np.zeros((2, LONGEST_POLISHED + 1), np.int64)
    forward, backward = np.zeros((2, _SPARE_ROW + 2 * ROW), np.float32)
    calls, odds = np.zeros((SKIPS + 1, STRIDE), np.float32), np.zeros((4, LONGEST_POLISHED + 2), np.float32)
    scales, spare = np.zeros((2, LONGEST_POLISHED + 1)), np.zeros(ROW, np.float32)
    return Hmm(weights, template, read, contexts, lows, calls, odds, forward, backward, scales, spare)


@helper
def _list_contexts(bases: Bases, contexts: Indices) -> None:
    """Write each base's row of the weights: its context, or an `EDGE` row near the ends."""
    kmer = 0
    for at in range(len(bases)):
        kmer = (kmer << 2 | signed(bases[at])) & CONTEXTS - 1
        contexts[at] = EDGE + signed(bases[at])
        if at >= 2 * REACH:
            contexts[at - REACH] = kmer


@helper
def quality_of(alignments: Alignments, number: int, at: int) -> int:
    """Return the quality of base `at` of read `number`, counted in the order of sequencing."""
    first, stop = alignments.offsets[number], alignments.offsets[number + 1]
    return signed(alignments.qualities[stop - 1 - at if alignments.flips[number] else first + at])


@helper
def _set_calls(hmm: Hmm, read: Bases) -> None:
    """Fill `hmm.calls` from the read and from the odds of its qualities."""
    calls, odds, length = hmm.calls, hmm.odds, len(read)
    wrong_odds, extra_odds, gap_odds = odds[WRONG_BASE, 1:], odds[INSERTED_BASE, 1:], odds[BESIDE_A_GAP]
    for base in range(4):
        plain, wrong = calls[_IS + base, MARGIN + 1 :], calls[WRONG + base, MARGIN + 1 :]
        extra = calls[EXTRA + base, MARGIN + 1 :]
        for i in range(length):
            plain[i] = np.float32(1 if read[i] == base else 0.25 if read[i] == UNKNOWN else 0)
            wrong[i], extra[i] = plain[i] * wrong_odds[i], plain[i] * extra_odds[i]
    further, skips = calls[_FURTHER, MARGIN + 1 :], calls[SKIPS, MARGIN:]
    for i in range(length):
        further[i] = np.float32(hmm.weights.insertion_goes_on) * extra_odds[i]
        # The two bases beside a gap have much the same quality, so they count as one.
        skips[i] = np.sqrt(gap_odds[i] * gap_odds[i + 1])
    skips[0] = skips[length] = hmm.weights.end_loss
    calls[:, MARGIN + 1 + length : MARGIN + 1 + length + 2 * LANES] = 0


@helper
def set_read(hmm: Hmm, alignments: Alignments, number: int) -> tuple[int, int]:
    """Load a read and its template, on the strand that was sequenced, and lay the band along their alignment.

    Return the length of the template and that of the read.
    """
    first, last, start, stop = spans_of(alignments, number)
    template, read = alignments.templates[first:last], alignments.symbols[start:stop]
    flip = alignments.flips[number]
    length, path, lows = len(template), alignments.paths[number], hmm.lows
    copy_strand(template, flip, hmm.template)
    copy_strand(read, flip, hmm.read)
    _list_contexts(hmm.template[:length], hmm.contexts)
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
    """Load one vector from a row of `hmm.calls`, starting at `cell` bases read."""
    return load(hmm.calls, row * STRIDE + MARGIN + cell)


@helper
def weighed(hmm: Hmm, context: int, column: int, row: int, cell: int, base: int) -> Vector:
    """Return the weight of substituting or inserting `base` in this context, for the cells from `cell` on."""
    return spread(hmm.weights.contexts[context, column + base]) * calls_at(hmm, row + base, cell)


@helper
def _over_bases(hmm: Hmm, context: int, column: int, row: int, cell: int) -> Vector:
    """Return the sum of `weighed` over the four bases."""
    first = weighed(hmm, context, column, row, cell, 0) + weighed(hmm, context, column, row, cell, 1)
    return first + (weighed(hmm, context, column, row, cell, 2) + weighed(hmm, context, column, row, cell, 3))


@helper
def misread(hmm: Hmm, context: int, cell: int) -> Vector:
    """Return the weight, by cell, of the template's base being read as a wrong one."""
    return _over_bases(hmm, context, SUBSTITUTED, WRONG, cell)


@helper
def emitted(hmm: Hmm, context: int, base: int, cell: int) -> Vector:
    """Return the weight, by cell, of the template's `base` being read, rightly or wrongly."""
    return misread(hmm, context, cell) + spread(hmm.weights.contexts[context, _RIGHT]) * calls_at(hmm, _IS + base, cell)


@helper
def inserted(hmm: Hmm, context: int, cell: int) -> Vector:
    """Return the weight, by cell, of the read's base being the last of a run of insertions."""
    return _over_bases(hmm, context, INSERTED, EXTRA, cell)


@helper
def further_insertions(hmm: Hmm, table: Probabilities, at: int, cell: int) -> Vector:
    """Return the forward mass that arrives after two to four inserted bases, without the weight of the last of them.

    The HMM allows no longer run of insertions.
    """
    fourth = calls_at(hmm, _FURTHER, cell - 4) * load(table, at - 5)
    third = calls_at(hmm, _FURTHER, cell - 3) * (load(table, at - 4) + fourth)
    return calls_at(hmm, _FURTHER, cell - 2) * (load(table, at - 3) + third)


@helper
def step_forward(hmm: Hmm, context: int, base: int, cell: int, at: int, to: int) -> None:
    """Advance the forward table by one base of the template.

    The new row is stored at the index `to`, and starts at `cell` bases read. The old row has that cell at the index
    `at`.
    """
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
    """Compute row j of the backward table from row j + 1."""
    table, context, cell, next_cell = hmm.backward, hmm.contexts[j], hmm.lows[j], hmm.lows[j + 1]
    weights, next_row, shift = hmm.weights.contexts[context], (j + 1) * ROW + PAD, next_cell - cell
    read = emitted(hmm, context, hmm.template[j], next_cell) * load(table, next_row)
    store(hmm.spare, PAD, read)
    store(hmm.spare, GAP + PAD, read * inserted(hmm, context, next_cell - 1))
    at = GAP + PAD - shift
    runs = calls_at(hmm, _FURTHER, cell + 3) * load(hmm.spare, at + 5) + load(hmm.spare, at + 4)
    runs = calls_at(hmm, _FURTHER, cell + 2) * runs + load(hmm.spare, at + 3)
    runs = calls_at(hmm, _FURTHER, cell + 1) * runs + load(hmm.spare, at + 2)
    lost = load(table, next_row - shift) * spread(1 - weights[LOSS_GOES_ON]) + spread(_FLOOR)
    lost = lost + load(table, next_row - shift + GAP) * spread(weights[LOSS_GOES_ON])
    kept = spread(weights[PLAIN]) * load(hmm.spare, PAD - shift + 1) + runs
    store(table, j * ROW + PAD, kept + (lost * (spread(weights[LOST]) * calls_at(hmm, SKIPS, cell)) + spread(_FLOOR)))
    store(table, j * ROW + PAD + GAP, lost)


@helper
def _rescale(table: Probabilities, j: int) -> float:
    """Scale row j to the sum `_ROW_SUM`, and return the logarithm of what it was divided by."""
    at = j * ROW + PAD
    factor = _ROW_SUM / total(load(table, at) + load(table, at + GAP))
    store(table, at, load(table, at) * spread(factor))
    store(table, at + GAP, load(table, at + GAP) * spread(factor))
    return -math.log(factor)


@helper
def _set_ends(hmm: Hmm, length: int, read_length: int) -> None:
    """Fill the first forward row and the last backward row. Either end of the read may have stray bases."""
    for k in range(LANES):
        before, after = hmm.lows[0] + k, read_length - hmm.lows[length] - k
        hmm.forward[PAD + k] = max(_ROW_SUM * _STRAY**before, _FLOOR) if before >= 0 else 0.0
        ending = max(_ROW_SUM * _STRAY**after, _FLOOR) if after >= 0 else 0.0
        hmm.backward[length * ROW + PAD + k] = hmm.backward[length * ROW + PAD + GAP + k] = ending
    hmm.scales[0, 0] = hmm.scales[1, length] = -math.log(_ROW_SUM)


@helper
def meet(hmm: Hmm, at: int, j: int) -> float:
    """Return the dot product of the forward row at the index `at` and row j of the backward table.

    That is the read's likelihood, but for the scales of the two rows.
    """
    table, row = hmm.forward, j * ROW + PAD
    return total(load(table, at) * load(hmm.backward, row) + load(table, at + GAP) * load(hmm.backward, row + GAP))


@helper
def fill_tables(hmm: Hmm, length: int, read_length: int) -> float:
    """Fill both tables for the current read, and return the logarithm of its odds against random bases.

    Each row depends on the one before, so the two tables are filled alternately and the processor's waits overlap.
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


@helper
def _changed_odds(hmm: Hmm, length: int, change: int, flip: bool, window: Bases, contexts: Indices) -> float:
    """Return the logarithm of the read's odds with the change made to its template.

    `flip` says that the tables are for the other strand than the change.
    """
    (start, stop), new = span(change), new_length(change)
    if flip:
        start, stop = length - stop, length - start
    before, after = min(start, 2 * REACH), min(length - stop, 2 * REACH)
    for k in range(before):
        window[k] = hmm.template[start - before + k]
    for k in range(new):
        window[before + k] = 3 - new_base(change, new - 1 - k) if flip else new_base(change, k)
    for k in range(after):
        window[before + new + k] = hmm.template[stop + k]
    _list_contexts(window[: before + new + after], contexts)
    first, last = max(start - REACH, 0), min(stop + REACH, length)
    steps, skipped = last - first + new - (stop - start), before - (start - first)
    cell, rise = hmm.lows[first], hmm.lows[last] - hmm.lows[first]
    if not steps or rise > PAD * steps:
        return _BEYOND_THE_BAND
    at = first * ROW + PAD
    for step in range(steps):
        shift = min(max(rise - (steps - 1 - step), 0), PAD)
        cell, rise, to = cell + shift, rise - shift, _SPARE_ROW + step % 2 * ROW + PAD
        step_forward(hmm, contexts[skipped + step], window[skipped + step], cell, at + shift, to)
        at = to
    return math.log(meet(hmm, at, last)) + hmm.scales[0, first] + hmm.scales[1, last]


@kernel
def _score_all(
    hmm: Hmm, alignments: Alignments, changes: BitWords, window: Bases, contexts: Indices, odds: Scores, gains: Scores
) -> None:
    for number in range(len(alignments.owners)):
        length, read_length = set_read(hmm, alignments, number)
        odds[number], owner = fill_tables(hmm, length, read_length), alignments.owners[number]
        for k in range(changes.shape[1]):
            if changes[owner, k] and gains[owner, k] > _HOPELESS:
                changed = _changed_odds(hmm, length, changes[owner, k], alignments.flips[number], window, contexts)
                gains[owner, k] += changed - odds[number]


def score(model: ErrorModel, alignments: Alignments, changes: BitWords) -> tuple[Scores, Scores]:
    """Return the logarithm of each read's odds, and what each stretch adds to the sum of those over its template.

    `changes` has one row of stretches for each template.
    """
    odds, gains = np.zeros(len(alignments.owners)), np.zeros(changes.shape)
    scratch = np.zeros(_WINDOW, np.uint8), np.zeros(_WINDOW, np.int64)
    _score_all(make_hmm(weights_of(model)), alignments, changes, *scratch, odds, gains)
    return odds, gains


def likelier_strands(model: ErrorModel, alignments: Alignments) -> Mask:
    """Mark the reads whose errors are likelier if they were sequenced as their reverse complement."""
    no_changes = np.zeros((len(alignments.template_offsets) - 1, 0), np.int64)
    forward, backward = (
        score(model, alignments._replace(flips=np.full(len(alignments.flips), flip)), no_changes)[0]
        for flip in (False, True)
    )
    return backward > forward
