"""The order in which the likelihood decoder spends its work.

Δ is the read's length minus the codeword's. For each Δ, the sets of edits that give it fall into classes by their
numbers of deletions, insertions and substitutions.

A task searches some classes, by meet-in-the-middle or by guess-and-check. Tasks are chosen greedily, by the
probability that they newly cover for each unit of work. A unit is one table look-up, about 2 ns.

The mass of a class is the sum of Pr(read | body) over its bodies: its probability, times q^-Δ for q symbols.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile
from math import comb, factorial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Integers, Offsets, Probabilities
from ...channel.model import EditRates
from ..code import Code
from ..patterns import Shape, shape_table, shapes
from .choices import MOST_INDELS, MOST_SUBSTITUTIONS
from .scoring import BURST_GOES_ON, BURST_SHARE, MOST_DRIFT

MOST_SHIFT = MOST_DRIFT - MOST_INDELS  # the largest |Δ| that has tasks
EDITS, GUESS, BURST = 0, 1, 2  # methods: meet-in-the-middle, guess-and-check, and that on one run of segments
# These are the columns of a task. For EDITS, TABLE is the number of substitutions in the hash table, or minus the
# number of indels there.
METHOD, FIRST_SHAPE, STOP_SHAPE, TABLE, SUBSTITUTIONS, COST = range(6)

_MOST_CANCELLED = 3  # pairs of a deletion and an insertion in a task; four would cost more than any budget
_MOST_EXTRA = 3  # enumerated substitutions, or segments erased with no offset; four would cost too much as well
_MOST_WEIGHED = MOST_SUBSTITUTIONS + 8  # substitutions; more are too rare to weigh on a confidence
# These timed costs are those of scoring a codeword, of adding an entry to a table, and of a look-up in a table of
# substitutions. With the sieve, the cost of a look-up depends on whether the table holds 0, 1 or 2 substitutions.
_SCORING_COST, _TABLE_COST, _LOOKUP_COST = 1500, 4, 0.7
_SIEVED_LOOKUP_COSTS, _SIEVED_SUBSTITUTION_COST = (0.08, 0.12, 0.4), 0.2
# A guess costs a fixed overhead plus its algebra. The algebra was timed with nine parities, and grows with the number
# of parities to the power of 1.5.
_GUESS_OVERHEAD, _GUESS_COST, _GUESS_TIMED_AT, _GUESS_GROWTH = 20, 60, 9, 1.5
# A class that holds more codewords than this by chance cannot single one out.
_MOST_CHANCE_HITS = 100
# These are the chances that a read outside the edit model has any given Δ, and that its damage is all in one place.
_STRAY_AT_SHIFT, _STRAY_IN_ONE_PLACE = 0.05, 0.2


class Dimensions(NamedTuple):
    """The sizes of a code that the schedule depends on. With no `parities`, there is no guess-and-check."""

    body_length: int
    symbol_bits: int
    parity_bits: int
    most_tabled: int = 2  # substitutions in a table
    sieved: bool = True  # whether the keys hold the first syndrome
    parities: int = 0
    segments: int = 0
    segment_length: int = 1
    segment_bits: int = 1

    @classmethod
    def of(cls, code: Code) -> "Dimensions":
        if code.lean:
            return cls(code.length, code.symbol_bits, code.parity_bits)
        segments = code.parities, code.segments, code.segment_length, code.segment_bits
        return cls(code.body_length, code.symbol_bits, code.parity_bits, 2, True, *segments)

    @property
    def chance(self) -> float:
        """The chance that a random body has the right parities for a given suffix, with a floor against underflow."""
        return float(2.0 ** -min(self.parity_bits, 200))


class Schedule(NamedTuple):
    """The tasks for every Δ, best first. Those for Δ run from row `firsts[Δ + MOST_SHIFT]` to a row whose mass is 0."""

    firsts: Offsets
    tasks: Integers
    masses: Probabilities  # the mass that each task newly covers
    unseen: Probabilities  # the mass of this task, the later ones, and all that no task covers
    shapes: Integers  # the `shape_table` that the tasks' FIRST_SHAPE and STOP_SHAPE refer to


class _Task(NamedTuple):
    """One search that the schedule may choose, for given numbers of deletions and insertions."""

    method: int
    deleted: int
    inserted: int
    table: int  # as in the column TABLE
    extra: int  # enumerated substitutions, or segments erased without an offset
    cost: float
    covers: range  # the numbers of substitutions whose classes the task covers

    def shapes(self) -> list[Shape]:
        if self.method == BURST:
            return [(0,) * (self.extra - 1) + (self.inserted - self.deleted,)]
        if self.method == GUESS:
            return list(shapes(self.deleted, self.inserted, self.extra))
        return [shape for shape in shapes(self.deleted, self.inserted) if len(shape) == self.deleted + self.inserted]


def _bodies(size: Dimensions, deleted: int, inserted: int, substituted: int) -> float:
    """Estimate how many bodies the class with these numbers of edits holds."""
    choices = size.body_length * ((1 << size.symbol_bits) - 1)
    orders = factorial(deleted) * factorial(inserted) * factorial(substituted)
    return float(choices ** (deleted + substituted) * size.body_length**inserted / orders)


def _edit_tasks(size: Dimensions, deleted: int, inserted: int) -> Iterator[_Task]:
    """Yield a meet-in-the-middle task for each way to divide the edits between the table and the enumeration."""
    indels, chance = deleted + inserted, size.chance
    set_up = comb(indels, deleted) * size.body_length * (1 + 4 * indels)
    for extra in range(_MOST_EXTRA + 1):
        enumerated = _bodies(size, deleted, inserted, extra)
        for table in range(size.most_tabled + 1):
            hits = chance * enumerated * _bodies(size, 0, 0, table)
            lookup = _SIEVED_LOOKUP_COSTS[table] if size.sieved else _LOOKUP_COST
            if size.sieved and extra:
                lookup = min(lookup, _SIEVED_SUBSTITUTION_COST)
            cost = set_up + enumerated * lookup + hits * _SCORING_COST
            yield _Task(EDITS, deleted, inserted, table, extra, cost, range(extra, extra + table + 1))
        for tabled in range(1, min(indels, 2) + 1):
            entries = _bodies(size, tabled, 0, 0)
            lookups = enumerated * comb(indels, tabled) / entries
            cost = set_up + comb(indels, deleted) * entries * _TABLE_COST + lookups
            cost += chance * enumerated * _SCORING_COST
            yield _Task(EDITS, deleted, inserted, -tabled, extra, cost, range(extra, extra + 1))


def _guess_cost(size: Dimensions, erased: int) -> float:
    """Estimate the work for one offset pattern. With no syndrome to spare, every pattern needs a search for roots."""
    errors, spare = divmod(size.parities - erased, 2)
    hits = comb(size.segments, errors) * 2.0 ** -min(500, size.segment_bits * (errors + spare))
    roots = 0 if spare else size.segments * errors
    algebra = _GUESS_COST * (size.parities / _GUESS_TIMED_AT) ** _GUESS_GROWTH
    return _GUESS_OVERHEAD + algebra + roots + min(hits, 1) * _SCORING_COST


def _guess_tasks(size: Dimensions, deleted: int, inserted: int) -> Iterator[_Task]:
    """Yield a guess-and-check task for each number of segments that are erased with no offset."""
    indels = deleted + inserted
    set_up = size.segments * size.parities * (1 + indels)
    for extra in range(min(_MOST_EXTRA + 1, size.parities - indels)):
        patterns = size.segments ** (indels + extra) / (factorial(deleted) * factorial(inserted) * factorial(extra))
        most = extra + (size.parities - indels - extra) // 2
        cost = set_up + patterns * _guess_cost(size, indels + extra)
        yield _Task(GUESS, deleted, inserted, 0, extra, cost, range(most + 1))


def _burst_tasks(size: Dimensions, rates: EditRates, stray: float, shift: int) -> Iterator[tuple[float, _Task]]:
    """Yield the tasks that erase one run of segments, as pairs of the probability covered and the task.

    One task is for a long deletion. The other is for any damage within as many segments as can be erased.
    """
    spanned = (abs(shift) - 2) // size.segment_length + 2
    long_deletion = (
        size.body_length * rates.deletion * BURST_SHARE * BURST_GOES_ON ** (-shift - 2) * (1 - BURST_GOES_ON)
    )
    for width, probability in [
        (spanned, long_deletion if shift <= -2 else 0.0),
        (size.parities - 1, stray * _STRAY_AT_SHIFT * _STRAY_IN_ONE_PLACE),
    ]:
        if probability and 0 < width < size.parities and -shift <= width * size.segment_length:
            cost = size.segments * (2 * size.parities + _guess_cost(size, width))
            yield probability, _Task(BURST, max(-shift, 0), max(shift, 0), 0, width, cost, range(0))


@lru_cache(1024)
def _substitution_chances(length: int, rates: EditRates) -> list[float]:
    """Return the chances that `length` symbols have 0, 1, 2, ... substitutions and no other edit."""
    return [
        comb(length, count) * rates.substitution**count * (1 - rates.total) ** (length - count)
        for count in range(min(length, _MOST_WEIGHED) + 1)
    ]


def _class_probabilities(size: Dimensions, rates: EditRates, deleted: int, inserted: int) -> list[float]:
    """Return the probability of each class with these indels, by its number of substitutions."""
    length, indels = size.body_length, deleted + inserted
    if indels > length:
        return []
    base = comb(length, indels) * comb(indels, deleted) * rates.deletion**deleted * rates.insertion**inserted
    return [base * chance for chance in _substitution_chances(length - indels, rates)]


@lru_cache(1024)
def _all_tasks(size: Dimensions, deleted: int, inserted: int) -> list[_Task]:
    return [*_edit_tasks(size, deleted, inserted), *_guess_tasks(size, deleted, inserted)]


def _cover(
    size: Dimensions, deleted: int, inserted: int, open_classes: list[float], budget: int
) -> list[tuple[float, _Task]]:
    """Choose tasks greedily, and return pairs of the probability that a task newly covers and the task.

    The classes that the tasks cover are zeroed in `open_classes`.
    """
    chance = size.chance
    if comb(size.segments, max(deleted + inserted - 2, 0)) * _GUESS_COST > budget:  # No task is cheaper than this.
        return []
    hits = (_bodies(size, deleted, inserted, count) * chance for count in range(len(open_classes)))
    useful = len(list(takewhile(lambda expected: expected <= _MOST_CHANCE_HITS, hits)))
    options = [task for task in _all_tasks(size, deleted, inserted) if task.cost <= budget]
    chosen = []
    while options:
        gains = [sum(open_classes[task.covers.start : min(task.covers.stop, useful)]) for task in options]
        gain, task = max(zip(gains, options, strict=True), key=lambda pair: pair[0] / pair[1].cost)
        if gain <= 0:
            break
        chosen.append((gain, task))
        for count in range(task.covers.start, min(task.covers.stop, useful)):
            open_classes[count] = 0.0
    return chosen


@lru_cache(256)
def make_schedule(size: Dimensions, rates: EditRates, stray: float, budget: int) -> Schedule:
    """Choose and order the tasks for every Δ. `stray` is the share of reads that the edit model does not explain."""
    firsts, masses, unseen = [], [], []
    tasks: list[list[int]] = []
    all_shapes: list[Shape] = []
    for shift in range(-MOST_SHIFT, MOST_SHIFT + 1):
        chosen = list(_burst_tasks(size, rates, stray, shift))
        uncovered = stray * _STRAY_AT_SHIFT
        # Classes up to two steps beyond those searched still weigh on the confidence.
        for cancelled in range(_MOST_CANCELLED + 3 if abs(shift) <= MOST_INDELS + 2 else 0):
            deleted, inserted = max(-shift, 0) + cancelled, max(shift, 0) + cancelled
            classes = _class_probabilities(size, rates, deleted, inserted)
            if cancelled <= _MOST_CANCELLED and deleted + inserted <= MOST_INDELS:
                chosen += _cover(size, deleted, inserted, classes, budget)
            uncovered += sum(classes)
        chosen.sort(key=lambda pair: -pair[0] / pair[1].cost)
        firsts.append(len(tasks))
        for _, task in chosen:
            first = len(all_shapes)
            all_shapes += task.shapes()
            tasks.append([task.method, first, len(all_shapes), task.table, task.extra, int(task.cost)])
        tasks.append([0, 0, 0, 0, 0, 1])
        scale = 2.0 ** (-shift * size.symbol_bits)
        probabilities = np.array([probability for probability, _ in chosen] + [0.0])
        masses.append(scale * probabilities)
        unseen.append(scale * (uncovered + np.cumsum(probabilities[::-1])[::-1]))
    table = shape_table(all_shapes)
    return Schedule(np.array(firsts), np.array(tasks), np.concatenate(masses), np.concatenate(unseen), table)
