"""How much likelier the reads are with a stretch of their template changed.

A stretch changes the contexts of its own bases and of two on each side. So the forward table is carried through those
alone, and then meets the backward table.
"""

import math

import numpy as np

from ...base.arrays import Bases, BitWords, Indices, Mask, Scores
from ...base.jit import helper, kernel
from ...channel.error_model import REACH, ErrorModel
from ..stretches import LONGEST_STRETCH, new_base, new_length, span
from .alignments import Alignments
from .pair_hmm import PAD, ROW, SPARE_ROW, Hmm, fill_tables, list_contexts, make_hmm, meet, set_read, step_forward
from .weights import weights_of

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
