"""Improving a consensus under an error model: change the stretches that make the reads likelier, until none does.

The stretches that are worth scoring: the pair HMM is too slow to try every edit.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Counts, Integers, Mask, Scores
from ...base.jit import helper, kernel, signed
from ...base.sequences import LONGEST_POLISHED, Sequences, offsets_of
from ..edit_counts import differ
from ..polishing import DOUBTS, Clusters, Polished, PolishedClusters, PolishingModel, doubts_of, flips_between
from ..stretches import MOST_IN_A_SET, changed, growth, growths, replacing, span
from .alignments import Alignments, align, spans_of
from .pair_hmm import likelier_strands, score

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


_MOST_TURNS = 8
_MOST_VOICES = 40  # Further reads of a cluster change next to nothing.
_SPACING = 4  # Stretches this far apart change no context in common, so their gains nearly add up.
_MOST_GROWTH = 6  # bases in one turn
_LEAST_GAIN = 0.01  # Ties must not be applied, or rounding would undo and redo them.
# In nats: the odds against an oligo that has not the stated length, and against each further base that it is off.
_OTHER_LENGTH, _PER_BASE_OFF = 20.0, 5.0
_PER_BASE = math.log(4)  # A priori each base is one of four.
_NEVER = -1e30


class _Choices(NamedTuple):
    """At [position, growth]: the best set of stretches that all end, with their spacing, by that position."""

    gains: Scores
    sets: BitWords


class _Scored(NamedTuple):
    totals: Scores  # by template: the logarithm of its reads' odds
    changes: BitWords  # its likeliest stretches, likeliest first
    gains: Scores


@helper
def _prior(length: int, wanted: int) -> float:
    """The logarithm of the odds of a template of this length. `wanted` is 0 if any will do."""
    if not wanted:
        return -_PER_BASE * length
    return -_OTHER_LENGTH * (length != wanted) - _PER_BASE_OFF * abs(length - wanted)


@helper
def _best_set(changes: BitWords, gains: Scores, length: int, wanted: int, choices: _Choices) -> int:
    """`changes` are sorted."""
    best, sets, width, following = choices.gains, choices.sets, 2 * _MOST_GROWTH + 1, 0
    end = length + _SPACING + 1
    best[: end + 1], sets[0] = _NEVER, 0
    best[0, _MOST_GROWTH] = 0.0
    for position in range(end):
        while following < len(changes) and span(changes[following])[0] == position:
            reach, step = span(changes[following])[1] + _SPACING, growth(changes[following])
            for old in range(max(-step, 0), min(width - step, width)):
                gain = best[position, old] + gains[following] - _LEAST_GAIN
                if gain > best[reach, old + step]:
                    best[reach, old + step], sets[reach, old + step] = gain, sets[position, old] | 1 << following
            following += 1
        for old in range(width):
            if best[position, old] >= best[position + 1, old]:
                best[position + 1, old], sets[position + 1, old] = best[position, old], sets[position, old]
    chosen, best_total = 0, _prior(length, wanted)
    for new_length in range(max(length - _MOST_GROWTH, 1), min(length + _MOST_GROWTH, LONGEST_POLISHED) + 1):
        column = new_length - length + _MOST_GROWTH
        if best[end, column] + _prior(new_length, wanted) > best_total:
            chosen, best_total = sets[end, column], best[end, column] + _prior(new_length, wanted)
    return chosen


@kernel
def _choose_all(
    changes: BitWords, gains: Scores, lengths: Counts, wanted: Counts, choices: _Choices, sets: BitWords, priors: Scores
) -> None:
    for i in range(len(sets)):
        sets[i], priors[i] = (
            _best_set(changes[i], gains[i], lengths[i], wanted[i], choices),
            _prior(lengths[i], wanted[i]),
        )


def _in_order(changes: BitWords, gains: Scores, keys: Scores | BitWords, most: int) -> tuple[BitWords, Scores]:
    order = np.argsort(keys, axis=1)[:, :most]
    return np.take_along_axis(changes, order, 1), np.take_along_axis(gains, order, 1)


def _best_sets(templates: Sequences, changes: BitWords, gains: Scores, wanted: Counts) -> tuple[BitWords, Scores]:
    """Also returns the priors of the templates as they are."""
    shape = LONGEST_POLISHED + _SPACING + 2, 2 * _MOST_GROWTH + 1
    choices = _Choices(np.zeros(shape), np.zeros(shape, np.int64))
    sets, priors = np.zeros(len(templates), np.int64), np.zeros(len(templates))
    _choose_all(changes, gains, templates.lengths, wanted, choices, sets, priors)
    return sets, priors


def _likeliest_changes(model: PolishingModel, templates: Sequences, clusters: Clusters, flips: Mask) -> _Scored:
    assert model.learnt is not None
    alignments = align(templates, clusters.owners, clusters.reads, flips)
    changes = propose(alignments, doubts_of(templates, clusters, model.rates))
    read_odds, gains = score(model.learnt, alignments, changes)
    gains[changes == 0] = _NEVER
    changes, gains = _in_order(changes, gains, _PER_BASE * growths(changes) - gains, MOST_IN_A_SET)
    return _Scored(np.add.reduceat(read_odds, clusters.firsts[:-1]), changes, gains)


def _refined(model: PolishingModel, templates: Sequences, clusters: Clusters, flips: Mask, wanted: Counts) -> Polished:
    """The gains of a set of stretches do not quite add up, so a turn may do harm. The best version of each is kept."""
    count, sizes, owners = len(templates), np.diff(clusters.firsts), clusters.owners
    doubts, odds = np.zeros((count, DOUBTS), np.int64), np.zeros((count, DOUBTS))
    versions, winners, best_totals = [templates], np.arange(count), np.full(count, -np.inf)
    active = np.flatnonzero((sizes > 1) & (templates.lengths > 0))
    templates = templates.take(active)
    for _ in range(_MOST_TURNS):
        if not len(active):
            break
        heard = np.isin(owners, active, kind="table")
        voices = Clusters(clusters.reads.take(heard), offsets_of(sizes[active]))
        totals, changes, gains = _likeliest_changes(model, templates, voices, flips[heard])
        by_place, their_gains = _in_order(changes, gains, changes, MOST_IN_A_SET)
        sets, priors = _best_sets(templates, by_place, their_gains, wanted[active])
        better = np.flatnonzero(totals + priors > best_totals[active])
        at = active[better]
        best_totals[at], winners[at] = (totals + priors)[better], sum(map(len, versions)) + better
        doubts[at] = changes[better, :DOUBTS]
        odds[at] = np.exp(np.minimum(gains - _PER_BASE * growths(changes), 0)[better, :DOUBTS])
        versions.append(templates)
        moved = np.flatnonzero(sets)
        templates, active = changed(templates, by_place, moved, sets[moved]), active[moved]
    return Polished(Sequences.join(versions).take(winners), doubts, odds)


def refine(
    clusters: Clusters, plain: PolishedClusters, model: PolishingModel, lengths: Counts | None = None
) -> Polished:
    """`plain` is the consensus of the `clusters` under the model's rates. A length of 0 is not known."""
    if model.learnt is None:
        return plain.polished
    templates, flips, earlier = (
        plain.polished.sequences,
        flips_between(clusters.reads, plain.reads),
        offsets_of(plain.fits),
    )
    heard = plain.fits & (earlier[:-1] - earlier[clusters.firsts[clusters.owners]] < _MOST_VOICES)
    voices, flips = Clusters(clusters.reads.take(heard, flips[heard]), offsets_of(heard)[clusters.firsts]), flips[heard]
    if model.learnt.turned:
        flips = likelier_strands(model.learnt, align(templates, voices.owners, voices.reads, flips))
    return _refined(model, templates, voices, flips, np.zeros(len(templates), np.int64) if lengths is None else lengths)
