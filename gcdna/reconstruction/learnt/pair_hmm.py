"""The likelihood of a read given a template, summed over alignments, on the strand that was sequenced.

Row j of a table is for the first j bases of the template. Its sixteen cells are for `lows[j]` bases of the read and
more. Each row has two halves: *open*, where anything may happen to the next base, and *gap*, where a deletion goes on
into it. Zeros pad each half, so that a row can be loaded shifted to the band of its neighbour.

An error model as the numbers that the pair HMM multiplies.

The chance of each base of the read is taken against the quarter that it has at random, and the chance of its quality
against that of a right base. Every template gains alike, and the cells of a row stay within single precision.

How much likelier the reads are with a stretch of their template changed.

A stretch changes the contexts of its own bases and of two on each side. So the forward table is carried through those
alone, and then meets the backward table.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Indices, Mask, Probabilities, Scores
from ...base.jit import helper, kernel, signed
from ...base.jit.vectors import LANES, Vector, load, spread, store, total
from ...base.sequences import LONGEST_POLISHED, NO_QUALITY, UNKNOWN, copy_strand
from ...channel.error_model import (
    BESIDE_A_GAP,
    COLUMNS,
    CONTEXTS,
    INSERTED,
    INSERTED_BASE,
    LOSS_GOES_ON,
    LOST,
    QUALITIES,
    QUALITY_KINDS,
    REACH,
    RIGHT_BASE,
    SUBSTITUTED,
    WRONG_BASE,
    ErrorModel,
)
from ..stretches import LONGEST_STRETCH, new_base, new_length, span
from .alignments import Alignments, spans_of

RIGHT, PLAIN = COLUMNS, COLUMNS + 1  # further columns: the base is read rightly; it is read with no insertion before it
EDGE = CONTEXTS  # Row EDGE + b is for a base b that lies too near to an end to have a context.
CENTRES = np.arange(CONTEXTS) >> 2 * REACH & 3
_LEAST_CHANCE, _MOST_CHANCE = 1e-5, 0.9  # of an edit, so that no read is impossible
_LEAST_END_LOSS = 0.05  # Trimming often takes a base too many.
_NEARBY_SCORES = np.array([1, 3, 6, 3, 1])  # Each Phred score borrows from its neighbours, for where it is rare.
_RARE_SCORE = 2e-4  # A share far below this tells nothing.


class Weights(NamedTuple):
    contexts: Probabilities
    by_quality: Probabilities  # at [kind of base, Phred score]: its odds against a right base
    insertion_goes_on: float
    end_loss: float  # how many times likelier a deletion is at an end of the read


def _by_quality(model: ErrorModel) -> Probabilities:
    odds = np.ones((len(QUALITY_KINDS), NO_QUALITY + 1), np.float32)
    if model.qualities:
        shares = np.array([np.convolve(row, _NEARBY_SCORES / _NEARBY_SCORES.sum(), "same") for row in model.qualities])
        odds[:, :QUALITIES] = (shares + _RARE_SCORE) / (shares[RIGHT_BASE] + _RARE_SCORE)
        odds[:, QUALITIES:NO_QUALITY] = odds[:, QUALITIES - 1, None]
    return odds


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
    rows[:, RIGHT] = 4 * np.maximum(1 - substituted.sum(axis=1), _LEAST_CHANCE)
    rows[:, PLAIN] = kept * np.maximum(1 - inserted.sum(axis=1), _LEAST_CHANCE)
    end_loss = max(_LEAST_END_LOSS / float(chances[:, LOST].mean()), 1.0)
    return Weights(rows, _by_quality(model), float(model.insertion_goes_on), end_loss)


PAD = LANES // 2
GAP, ROW = 2 * LANES, 4 * LANES  # where the second half of a row starts, and the next row
SPARE_ROW = (LONGEST_POLISHED + 1) * ROW  # Two rows from here on are not part of the table.
_MOST_SHIFT = 4  # of the band, from one row to the next
# Rows of `calls`, by bases read. IS + b: the last one is b. WRONG + b and EXTRA + b: that, times the odds of its
# quality for a wrong base and for an inserted one. FURTHER: it goes before another inserted base. SKIPS: the odds of a
# deletion after it.
IS, WRONG, EXTRA, FURTHER, SKIPS = 0, 4, 8, 12, 13
MARGIN = 2 * LANES
STRIDE = LONGEST_POLISHED + 2 * MARGIN + 2 * LANES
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
    template, read = np.zeros((2, LONGEST_POLISHED), np.uint8)
    contexts, lows = np.zeros((2, LONGEST_POLISHED + 1), np.int64)
    forward, backward = np.zeros((2, SPARE_ROW + 2 * ROW), np.float32)
    calls, odds = np.zeros((SKIPS + 1, STRIDE), np.float32), np.zeros((4, LONGEST_POLISHED + 2), np.float32)
    scales, spare = np.zeros((2, LONGEST_POLISHED + 1)), np.zeros(ROW, np.float32)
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


_BEYOND_THE_BAND = -50.0  # nats, for a change so large that the band cannot follow the read through it
_HOPELESS = -30.0  # nats. A change that the first reads speak so strongly against is not put to the others.
_WINDOW = LONGEST_STRETCH + 4 * REACH


@helper
def _changed_odds(hmm: Hmm, length: int, change: int, flip: bool, window: Bases, contexts: Indices) -> float:
    """The logarithm of the read's odds with the change. `flip` says that the tables are of the other strand."""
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
    list_contexts(window[: before + new + after], contexts)
    first, last = max(start - REACH, 0), min(stop + REACH, length)
    steps, skipped = last - first + new - (stop - start), before - (start - first)
    cell, rise = hmm.lows[first], hmm.lows[last] - hmm.lows[first]
    if not steps or rise > PAD * steps:
        return _BEYOND_THE_BAND
    at = first * ROW + PAD
    for step in range(steps):
        shift = min(max(rise - (steps - 1 - step), 0), PAD)
        cell, rise, to = cell + shift, rise - shift, SPARE_ROW + step % 2 * ROW + PAD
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
    """The logarithm of each read's odds; and what each stretch adds to those of its template's reads."""
    odds, gains = np.zeros(len(alignments.owners)), np.zeros(changes.shape)
    scratch = np.zeros(_WINDOW, np.uint8), np.zeros(_WINDOW, np.int64)
    _score_all(make_hmm(weights_of(model)), alignments, changes, *scratch, odds, gains)
    return odds, gains


def likelier_strands(model: ErrorModel, alignments: Alignments) -> Mask:
    """By read: whether its errors look more like those of the other strand."""
    no_changes = np.zeros((len(alignments.template_offsets) - 1, 0), np.int64)
    forward, backward = (
        score(model, alignments._replace(flips=np.full(len(alignments.flips), flip)), no_changes)[0]
        for flip in (False, True)
    )
    return backward > forward
