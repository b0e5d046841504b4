"""Refining a consensus under a learnt error model, by changing the stretches that make its reads likelier.

`refine` repeats these steps until no change gains:

1. Propose stretches, since the pair HMM is too slow to try every edit. They are the places where a read disagrees with
   the consensus, and the likeliest single edits under plain rates.
2. Score each stretch with the pair HMM.
3. Choose the best set of well-spaced stretches by dynamic programming, with regard to the oligo's length if that is
   known, and apply it.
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

_MOST_ROUNDS = 8
_MOST_VOTERS = 40  # Further reads of a cluster change next to nothing.

# A read's edits are proposed as one stretch where no more than so many right bases lie between them. Each of these
# limits is tried.
_BRIDGED = (0, 2, 6)
_MOST_PROPOSALS = 256  # from the reads of one template

# Choosing a set of stretches
_SPACING = 4  # Stretches this far apart change no context in common, so their gains nearly add up.
_MOST_GROWTH = 6  # the most that a template's length changes in one round
_LEAST_GAIN = 0.01  # Ties must not be applied, or rounding would undo and redo them.
# These are the odds, in nats, against an oligo that is not of the stated length, and against each base that it is off.
_OTHER_LENGTH, _PER_BASE_OFF = 20.0, 5.0
_PER_BASE = math.log(4)  # A priori each base is one of four.
_NEVER = -1e30  # the gain of an impossible choice


@helper
def _list_disagreements(
    template: Bases, read: Bases, path: Integers, bridged: int, changes: BitWords, count: int
) -> int:
    """Append a stretch for each place where the read disagrees with the template, and return the new count.

    `changes` already holds `count` stretches. Edits with up to `bridged` right bases between them make one stretch.
    """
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
    """Return a row of distinct stretches for each template, with zeros in the unused places.

    The row holds the places where the template's reads disagree with it, and its row of `others`.
    """
    changes = np.zeros((len(others), _MOST_PROPOSALS), np.int64)
    _list_all(alignments, changes, np.zeros(len(others), np.int64))
    changes = np.sort(np.hstack([changes, others]), axis=1)
    changes[:, :-1] *= changes[:, :-1] != changes[:, 1:]
    return changes


class _Choices(NamedTuple):
    """The tables of the dynamic programme that chooses stretches.

    At [position, growth] they hold the best set of stretches that all end, with their spacing, by that position.
    """

    gains: Scores
    sets: BitWords


class _Scored(NamedTuple):
    """The scores of a batch of templates, and of the stretches that were proposed for them."""

    totals: Scores  # by template: the logarithm of its reads' odds
    changes: BitWords  # by template: its likeliest stretches, the likeliest first
    gains: Scores  # what each of those stretches adds to the total


@helper
def _prior(length: int, wanted: int) -> float:
    """Return the logarithm of the prior odds of a template of this length. `wanted` is 0 if any length will do."""
    if not wanted:
        return -_PER_BASE * length
    return -_OTHER_LENGTH * (length != wanted) - _PER_BASE_OFF * abs(length - wanted)


@helper
def _best_set(changes: BitWords, gains: Scores, length: int, wanted: int, choices: _Choices) -> int:
    """Return the bit mask of the well-spaced stretches that gain most, with the prior of the new length counted in.

    `changes` must be sorted by position.
    """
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
        sets[i] = _best_set(changes[i], gains[i], lengths[i], wanted[i], choices)
        priors[i] = _prior(lengths[i], wanted[i])


def _in_order(changes: BitWords, gains: Scores, keys: Scores | BitWords, most: int) -> tuple[BitWords, Scores]:
    """Sort each row of stretches and gains by `keys`, and keep the first `most`."""
    order = np.argsort(keys, axis=1)[:, :most]
    return np.take_along_axis(changes, order, 1), np.take_along_axis(gains, order, 1)


def _best_sets(templates: Sequences, changes: BitWords, gains: Scores, wanted: Counts) -> tuple[BitWords, Scores]:
    """Return the best set of stretches for each template, and the prior of each template as it stands."""
    shape = LONGEST_POLISHED + _SPACING + 2, 2 * _MOST_GROWTH + 1
    choices = _Choices(np.zeros(shape), np.zeros(shape, np.int64))
    sets, priors = np.zeros(len(templates), np.int64), np.zeros(len(templates))
    _choose_all(changes, gains, templates.lengths, wanted, choices, sets, priors)
    return sets, priors


def _likeliest_changes(model: PolishingModel, templates: Sequences, clusters: Clusters, flips: Mask) -> _Scored:
    """Propose and score stretches for each template, and keep the likeliest."""
    assert model.learnt is not None
    alignments = align(templates, clusters.owners, clusters.reads, flips)
    changes = propose(alignments, doubts_of(templates, clusters, model.rates))
    read_odds, gains = score(model.learnt, alignments, changes)
    gains[changes == 0] = _NEVER
    changes, gains = _in_order(changes, gains, _PER_BASE * growths(changes) - gains, MOST_IN_A_SET)
    return _Scored(np.add.reduceat(read_odds, clusters.firsts[:-1]), changes, gains)


def _refined(model: PolishingModel, templates: Sequences, clusters: Clusters, flips: Mask, wanted: Counts) -> Polished:
    """Refine the templates in rounds, and return the best version of each.

    The gains of a set of stretches do not quite add up, so a round may do harm.
    """
    count, sizes, owners = len(templates), np.diff(clusters.firsts), clusters.owners
    doubts, odds = np.zeros((count, DOUBTS), np.int64), np.zeros((count, DOUBTS))
    versions, winners, best_totals = [templates], np.arange(count), np.full(count, -np.inf)
    active = np.flatnonzero((sizes > 1) & (templates.lengths > 0))
    templates = templates.take(active)
    for _ in range(_MOST_ROUNDS):
        if not len(active):
            break
        used = np.isin(owners, active, kind="table")
        voters = Clusters(clusters.reads.take(used), offsets_of(sizes[active]))
        totals, changes, gains = _likeliest_changes(model, templates, voters, flips[used])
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
    """Refine each cluster's consensus under `model.learnt`, or return it unchanged if there is no such model.

    `plain` is the consensus of the `clusters` under the model's rates. `lengths` gives the length that each consensus
    should have, or 0 where that is not known.
    """
    if model.learnt is None:
        return plain.polished
    templates, flips = plain.polished.sequences, flips_between(clusters.reads, plain.reads)
    fits_before = offsets_of(plain.fits)
    rank_in_cluster = fits_before[:-1] - fits_before[clusters.firsts[clusters.owners]]
    used = plain.fits & (rank_in_cluster < _MOST_VOTERS)
    voters, flips = Clusters(clusters.reads.take(used, flips[used]), offsets_of(used)[clusters.firsts]), flips[used]
    if model.learnt.turned:
        flips = likelier_strands(model.learnt, align(templates, voters.owners, voters.reads, flips))
    return _refined(model, templates, voters, flips, np.zeros(len(templates), np.int64) if lengths is None else lengths)
