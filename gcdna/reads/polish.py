"""Polishing a template against reads: apply the single edits that raise the likelihood, until none does.

With forward and backward tables of the edit channel, the likelihood of a read under any one edit of the
template is a dot product of two rows. Rows hold a band around the diagonal from corner to corner.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bases, Indices, Probabilities
from ..channel.model import EditRates
from ..jit import helper, signed
from ..sequences import UNKNOWN

LONGEST = 480
# The edits at a position: put base b in its place, put base b before it, or delete it.
SUBSTITUTE, INSERT, DELETE, EDITS = 0, 4, 8, 9
_PAD = 6
_MOST_TURNS = 24
_LEAST_RATIO = 1e-4  # the most that one read can speak against an edit


class Polisher(NamedTuple):
    rates: EditRates
    band: int
    template: Bases
    edited: Bases
    emissions: Probabilities  # at [b, i + band]: the chance that base b is read as the i-th base, counted from 1
    forward: Probabilities
    backward: Probabilities
    lows: Indices  # the number of read bases that the first cell of each row stands for
    odds: Probabilities  # at [position, edit]: the posterior odds of the edited template against this one
    best: Indices


def make_polisher(rates: EditRates) -> Polisher:
    band = 16 if rates.deletion + rates.insertion < 0.07 else 24
    template, edited = np.zeros((2, LONGEST + 1), np.uint8)
    forward, backward = np.zeros((2, LONGEST + 1, band + 2 * _PAD))
    emissions, lows = np.zeros((4, LONGEST + 3 * band)), np.zeros(LONGEST + 2, np.int64)
    odds, best = np.zeros((LONGEST + 1, EDITS)), np.zeros(LONGEST + 1, np.int64)
    return Polisher(rates, band, template, edited, emissions, forward, backward, lows, odds, best)


@helper
def _fill_tables(polisher: Polisher, length: int, read: Bases) -> float:
    """Returns Pr(read | template). A base may be deleted, or be read after at most one inserted base."""
    rates, band, lows = polisher.rates, polisher.band, polisher.lows
    deletion, insertion = rates.deletion, rates.insertion / 4
    match, mismatch = 1 - rates.substitution - rates.deletion - rates.insertion, rates.substitution / 3
    for base in range(4):
        row = polisher.emissions[base, band + 1 :]
        for i in range(len(read)):
            row[i] = match if read[i] == base else 0.25 if read[i] == UNKNOWN else mismatch
        row[len(read) : len(read) + band] = 0.0
    for j in range(length + 2):
        lows[j] = min(j, length) * len(read) // length - band // 2
    polisher.forward[0, :], polisher.backward[length, :] = 0.0, 0.0
    for stray in range(band // 2):  # Either end may have several stray bases.
        polisher.forward[0, _PAD + band // 2 + stray] = insertion**stray if stray != 1 else 0.0
        polisher.backward[length, _PAD + band // 2 - stray] = insertion**stray
    for j in range(length):
        step = lows[j + 1] - lows[j]
        old, new = polisher.forward[j, _PAD + step - 2 :], polisher.forward[j + 1, _PAD:]
        emitted = polisher.emissions[polisher.template[j], band + lows[j + 1] :]
        for k in range(band):
            new[k] = (old[k + 1] + old[k] * insertion) * emitted[k] + old[k + 2] * deletion
    for j in range(length - 1, -1, -1):
        step = lows[j + 1] - lows[j]
        old, new = polisher.backward[j + 1, _PAD - step :], polisher.backward[j, _PAD:]
        emitted = polisher.emissions[polisher.template[j], band + lows[j] + 1 :]
        for k in range(band):
            new[k] = old[k + 1] * emitted[k] + old[k + 2] * emitted[k + 1] * insertion + old[k] * deletion
    total = 0.0
    for k in range(band):
        total += polisher.forward[0, _PAD + k] * polisher.backward[0, _PAD + k]
    return total


@helper
def _weigh_edits(polisher: Polisher, length: int, likelihood: float) -> None:
    """Multiply the odds of every edit by the read's likelihood ratio."""
    band, lows, emissions, odds = polisher.band, polisher.lows, polisher.emissions, polisher.odds
    deletion, insertion, scale = polisher.rates.deletion, polisher.rates.insertion / 4, 1 / likelihood
    for j in range(length + 1):
        before, here = polisher.forward[j, _PAD - 2 :], polisher.backward[j, _PAD:]
        after, at = polisher.backward[min(j + 1, length), _PAD - lows[j + 1] + lows[j] :], band + lows[j]
        a, c, g, t = emissions[0, at:], emissions[1, at:], emissions[2, at:], emissions[3, at:]
        skip = new_a = new_c = new_g = new_t = more_a = more_c = more_g = more_t = 0.0
        for k in range(band):
            arriving = before[k + 1] + before[k] * insertion
            new, more = arriving * after[k], arriving * here[k]
            skip += before[k + 2] * after[k]
            new_a, new_c, new_g, new_t = new_a + new * a[k], new_c + new * c[k], new_g + new * g[k], new_t + new * t[k]
            more_a, more_c = more_a + more * a[k], more_c + more * c[k]
            more_g, more_t = more_g + more * g[k], more_t + more * t[k]
        odds[j, DELETE] *= skip * scale + _LEAST_RATIO
        for base, (new, more) in enumerate(((new_a, more_a), (new_c, more_c), (new_g, more_g), (new_t, more_t))):
            odds[j, SUBSTITUTE + base] *= (new + skip * deletion) * scale + _LEAST_RATIO
            odds[j, INSERT + base] *= more * scale + deletion


@helper
def _apply_best(polisher: Polisher, length: int, spacing: int) -> int:
    """Apply each gainful edit that is the best within `spacing`. Returns the new length, or 0 if there is none."""
    odds, best, template, edited = polisher.odds, polisher.best, polisher.template, polisher.edited
    for j in range(length + 1):
        best[j] = 0
        for edit in range(1, EDITS):
            best[j] = edit if odds[j, edit] > odds[j, best[j]] else best[j]
    count, last_applied, grown = 0, -LONGEST, length
    for j in range(length + 1):
        gain = odds[j, best[j]]
        chosen = gain > 1.01 and j - last_applied > spacing and not (INSERT <= best[j] < DELETE and grown == LONGEST)
        for near in range(max(j - spacing, 0), min(j + spacing, length) + 1 if chosen else 0):
            chosen &= odds[near, best[near]] <= gain * 1.0001
        if chosen:
            last_applied = j
        if chosen and best[j] != DELETE:
            edited[count], count, grown = best[j] & 3, count + 1, grown + (best[j] >= INSERT)
        if j < length and (not chosen or INSERT <= best[j] < DELETE):
            edited[count], count = template[j], count + 1
    for j in range(count):
        template[j] = edited[j]
    return count if last_applied >= 0 else 0


@helper
def polish(polisher: Polisher, length: int, symbols: Bases, bounds: Indices) -> int:
    """Polish `template[:length]` against the reads at `bounds`, rows of start and stop. Returns its new length.

    `odds` then describes the final template. Edits are spaced ever wider, so that neighbours cannot undo each
    other for ever.
    """
    odds = polisher.odds
    for turn in range(_MOST_TURNS + 1):
        # A priori each base is one of four, so a longer template pays for its extra base.
        odds[: length + 1, :INSERT], odds[: length + 1, INSERT:DELETE], odds[: length + 1, DELETE] = 1.0, 0.25, 4.0
        odds[length, :INSERT], odds[length, DELETE] = 0.0, 0.0
        for j in range(length):
            odds[j, signed(polisher.template[j])] = 0.0
        heard = False
        for i in range(len(bounds)):
            read = symbols[bounds[i, 0] : bounds[i, 1]]
            likelihood = _fill_tables(polisher, length, read) if len(read) < 2 * length else 0.0
            if likelihood > 1e-280:
                _weigh_edits(polisher, length, likelihood)
                heard = True
        new_length = _apply_best(polisher, length, 4 << turn // 5) if heard and turn < _MOST_TURNS else 0
        if not new_length:
            break
        length = new_length
    return length
