"""Polishing a template against reads: apply the single edits that raise the likelihood, until none does.

With forward and backward tables of the edit channel, the likelihood of a read under any one edit of the
template is a dot product of two rows. Each read covers a window of the template, and the rows hold a band around
the diagonal of that window. Only ratios within a row are used, so any row may be scaled at will.

The chance of each base of the read is taken against the quarter that it has at random. Every alignment gains alike,
but a row no longer falls fourfold from each cell to the next, which single precision could not hold across the band.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices, Probabilities
from ..base.jit import helper, signed
from ..base.jit.vectors import LANES, Vector, load, scale_doubles, spread, store, total, totals
from ..base.sequences import UNKNOWN
from ..channel.model import EditRates

LONGEST = 480
# The edits at a position: put base b in its place, put base b before it, or delete it.
SUBSTITUTE, INSERT, DELETE, EDITS = 0, 4, 8, 9
_UNEDITED = EDITS  # the lane of a row's sums that holds the likelihood with no insertion
_PAD = LANES // 2  # zeros on either side of a row's band
_WIDE_BAND_INDELS = 0.07  # Above this rate a read of 350 nt often strays more than 8 bases from the diagonal.
MOST_TURNS = 24
_LEAST_RATIO = 1e-4  # the most that one read can speak against an edit
_LEAST_GAIN = 1.01  # Ties must not be applied, or rounding would undo and redo them.
# Rows are rescaled to the sum _ROW_SUM, and cells never fall below _FLOOR. So every product of two cells stays
# within the normal range of single precision, outside which processors are a hundred times slower.
_ROW_SUM, _FLOOR, _ROWS_PER_SCALING = 1e12, 1e-10, 8
# Rows of `Polisher.lanes`: masks of the edits that replace or delete a base, and of insertions; and _LEAST_RATIO.
_REPLACING, _INSERTING, _LEAST, _LEAST_AT_END = range(4)


class Polisher(NamedTuple):
    rates: EditRates
    ragged: float  # the chance that a read lacks one more base at its end
    band: int
    template: Bases
    edited: Bases
    emissions: Probabilities  # at [b, band + i]: the odds of b being read as the i-th base, counted from 1
    deletions: Probabilities  # at [band + i]: the chance that a base is lost after the i-th
    forward: Probabilities
    backward: Probabilities
    lows: Indices  # the number of read bases that the first cell of each row stands for
    sums: Probabilities  # at [position, edit]: one read's likelihood, on the scale of that row
    lanes: Probabilities
    odds: Probabilities  # at [position, edit]: the posterior odds of the edited template against this one
    best: Indices  # the likeliest edit at each position
    moved: Indices  # where each position lies after the edits


def make_polisher(rates: EditRates, ragged: float) -> Polisher:
    band = LANES if rates.deletion + rates.insertion < _WIDE_BAND_INDELS else 2 * LANES
    template, edited = np.zeros((2, LONGEST + 1), np.uint8)
    forward, backward = np.zeros((2, LONGEST + 1, band + 2 * _PAD), np.float32)
    chances = np.zeros((5, LONGEST + 3 * band), np.float32)
    lows, best, moved = np.zeros((3, LONGEST + 2), np.int64)
    lanes = np.zeros((4, LANES), np.float32)
    lanes[_REPLACING, :INSERT] = lanes[_REPLACING, DELETE] = lanes[_INSERTING, INSERT:DELETE] = 1
    lanes[_LEAST] = np.where(lanes[_REPLACING] + lanes[_INSERTING], _LEAST_RATIO, 1)
    lanes[_LEAST_AT_END] = np.where(lanes[_INSERTING], _LEAST_RATIO, 1)
    sums, odds = np.zeros((LONGEST + 1, LANES), np.float32), np.zeros((LONGEST + 1, LANES))
    return Polisher(
        rates, float(max(ragged, rates.deletion)), band, template, edited, chances[:4], chances[4], forward, backward,
        lows, sums, lanes, odds, best, moved,
    )  # fmt: skip


@helper
def _set_read(polisher: Polisher, length: int, read: Bases) -> None:
    """Fill what depends on the read alone: its emissions, the band's course, and the first row of each table."""
    rates, band = polisher.rates, polisher.band
    match = np.float32(4 * (1 - rates.substitution - rates.deletion - rates.insertion))
    mismatch, unknown = np.float32(4 * rates.substitution / 3), np.float32(1)
    for base in range(4):
        row = polisher.emissions[base, band + 1 :]
        for i in range(len(read)):
            row[i] = match if read[i] == base else unknown if read[i] == UNKNOWN else mismatch
        row[len(read) : len(read) + band] = 0.0
    polisher.deletions[band : band + len(read)] = rates.deletion
    polisher.deletions[band + len(read) : 2 * band + len(read)] = 0.0
    polisher.deletions[band] = polisher.deletions[band + len(read)] = polisher.ragged
    slope = (len(read) << 20) // length + 1  # in fixed point, rounded up so that the last row ends on the corner
    for j in range(length + 2):
        polisher.lows[j] = (min(j, length) * slope >> 20) - band // 2
    polisher.forward[0, :], polisher.backward[length, :] = 0.0, 0.0
    chance = _ROW_SUM
    for stray in range(band // 2):  # Either end may have several stray bases. The first row's step adds one.
        polisher.forward[0, _PAD + band // 2 + stray] = chance if stray != 1 else 0.0
        polisher.backward[length, _PAD + band // 2 - stray] = chance
        chance = max(chance * rates.insertion, _FLOOR)


@helper
def _rescale(table: Probabilities, first: int, band: int) -> None:
    mass = 0.0
    for at in range(first, first + band, LANES):
        mass += total(load(table, at))
    for at in range(first, first + band, LANES):
        store(table, at, load(table, at) * spread(_ROW_SUM / mass))


@helper
def _fill_tables(polisher: Polisher, template: Bases) -> None:
    """A base may be deleted, or be read after at most one inserted base.

    Each row waits for the one before, so the two tables are filled in turns and their waits overlap.
    """
    forward, backward, lows, band = polisher.forward, polisher.backward, polisher.lows, polisher.band
    emissions, deletions, width = polisher.emissions, polisher.deletions, polisher.forward.shape[1]
    insertion, floor = spread(polisher.rates.insertion), spread(_FLOOR)
    for j in range(len(template)):
        back = len(template) - 1 - j
        for k in range(0, band, LANES):
            old, cell = j * width + _PAD + lows[j + 1] - lows[j] + k, band + lows[j + 1] + k
            arriving = load(forward, old - 1) + load(forward, old - 2) * insertion
            kept = arriving * load(emissions, template[j] * emissions.shape[1] + cell)
            store(forward, (j + 1) * width + _PAD + k, kept + (load(forward, old) * load(deletions, cell) + floor))

            old, cell = (back + 1) * width + _PAD - lows[back + 1] + lows[back] + k, band + lows[back] + k
            emitted = template[back] * emissions.shape[1] + cell
            kept = load(backward, old + 1) * load(emissions, emitted + 1)
            kept = kept + load(backward, old + 2) * (load(emissions, emitted + 2) * insertion)
            store(backward, back * width + _PAD + k, kept + (load(backward, old) * load(deletions, cell) + floor))
        if j % _ROWS_PER_SCALING == _ROWS_PER_SCALING - 1:
            _rescale(forward, (j + 1) * width + _PAD, band)
            _rescale(backward, back * width + _PAD, band)


@helper
def _edited_likelihoods(polisher: Polisher, row: int, next_row: int, k: int) -> Vector:
    """The part of each edit's likelihood that passes through cells k and on of a row, an edit to a lane."""
    width, lows, emissions = polisher.forward.shape[1], polisher.lows, polisher.emissions
    at, cell, stride = row * width + _PAD + k, polisher.band + lows[row] + k, emissions.shape[1]
    before, here = load(polisher.forward, at), load(polisher.backward, at)
    after = load(polisher.backward, next_row * width + _PAD - lows[next_row] + lows[row] + k)
    arriving = load(polisher.forward, at - 1) + load(polisher.forward, at - 2) * spread(polisher.rates.insertion)
    lost = before * load(polisher.deletions, cell)
    a, c = arriving * load(emissions, cell) + lost, arriving * load(emissions, cell + stride) + lost
    g, t = arriving * load(emissions, cell + 2 * stride) + lost, arriving * load(emissions, cell + 3 * stride) + lost
    substituted = (a * after, c * after, g * after, t * after)
    inserted = (a * here, c * here, g * here, t * here)
    return totals(substituted + inserted + (before * after, before * here))


@helper
def _weigh_edits(polisher: Polisher, template: Bases, start: int) -> None:
    """Multiply the odds of every edit in the window that begins at `start` by the read's likelihood ratio."""
    sums, lanes, length = polisher.sums, polisher.lanes, len(template)
    for j in range(length + 1):
        likelihoods = _edited_likelihoods(polisher, j, min(j + 1, length), 0)
        if polisher.band > LANES:
            likelihoods = likelihoods + _edited_likelihoods(polisher, j, min(j + 1, length), LANES)
        store(sums, j * LANES, likelihoods)
    for j in range(length + 1):
        scales = load(lanes, _INSERTING * LANES) * spread(np.float32(1) / sums[j, _UNEDITED])
        least = load(lanes, _LEAST_AT_END * LANES)
        if j < length:
            scales = scales + load(lanes, _REPLACING * LANES) * spread(np.float32(1) / sums[j, template[j]])
            least = load(lanes, _LEAST * LANES)
        scale_doubles(polisher.odds, (start + j) * LANES, load(sums, j * LANES) * scales + least)


@helper
def _is_best_nearby(polisher: Polisher, length: int, place: int, spacing: int) -> bool:
    gain = polisher.odds[place, polisher.best[place]]
    for near in range(max(place - spacing, 0), min(place + spacing, length) + 1):
        if polisher.odds[near, polisher.best[near]] > gain * _LEAST_GAIN:
            return False
    return True


@helper
def _apply_best(polisher: Polisher, length: int, spacing: int) -> int:
    """Apply each gainful edit that is the best within `spacing`. Returns the new length, or 0 if there is none."""
    odds, best, template, edited = polisher.odds, polisher.best, polisher.template, polisher.edited
    for j in range(length + 1):
        best[j] = 0
        for edit in range(1, EDITS):
            if odds[j, edit] > odds[j, best[j]]:
                best[j] = edit
    count, last_applied, room = 0, -LONGEST, LONGEST - length
    for j in range(length + 1):
        polisher.moved[j] = count
        inserting = INSERT <= best[j] < DELETE
        chosen = odds[j, best[j]] > _LEAST_GAIN and j - last_applied > spacing and (room > 0 or not inserting)
        chosen = chosen and _is_best_nearby(polisher, length, j, spacing)
        if chosen:
            last_applied = j
            room -= inserting
        if chosen and best[j] != DELETE:
            edited[count] = best[j] & 3
            count += 1
        if j < length and (inserting or not chosen):
            edited[count] = template[j]
            count += 1
    polisher.moved[length] = count
    if last_applied < 0:
        return 0
    for j in range(count):
        template[j] = edited[j]
    return count


@helper
def polish(polisher: Polisher, length: int, symbols: Bases, spans: Indices, windows: Indices, turns: int) -> int:
    """Polish `template[:length]` in up to so many `turns`, and return its new length.

    Read i is `symbols` from `spans[i, 0]` to `spans[i, 1]`, and covers the template from `windows[i, 0]` to
    `windows[i, 1]`. The windows move with the edits, and `odds` describes the final template. Edits are spaced
    ever wider, so that neighbours cannot undo each other for ever.
    """
    odds = polisher.odds
    for turn in range(turns + 1):
        # A priori each base is one of four, so a longer template pays for its extra base.
        odds[: length + 1, :INSERT], odds[: length + 1, INSERT:DELETE], odds[: length + 1, DELETE] = 1.0, 0.25, 4.0
        odds[length, :INSERT], odds[length, DELETE] = 0.0, 0.0
        for j in range(length):
            odds[j, signed(polisher.template[j])] = 0.0
        heard = False
        for i in range(len(spans)):
            read, covered = symbols[spans[i, 0] : spans[i, 1]], polisher.template[windows[i, 0] : windows[i, 1]]
            if 0 < len(read) < 2 * len(covered):
                _set_read(polisher, len(covered), read)
                _fill_tables(polisher, covered)
                _weigh_edits(polisher, covered, windows[i, 0])
                heard = True
        new_length = _apply_best(polisher, length, 4 << turn // 5) if heard and turn < turns else 0
        if not new_length:
            break
        length = new_length
        for i in range(len(windows)):
            windows[i, 0], windows[i, 1] = polisher.moved[windows[i, 0]], polisher.moved[windows[i, 1]]
    return length
