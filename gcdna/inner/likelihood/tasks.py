"""Running the likelihood decoder's search on reads.

The module `check_words` lists a read's likely endings. The tasks of the `schedule` for those endings then run, best
first, by meet-in-the-middle (`search`) or guess-and-check (`guess`). Every codeword found goes to `scoring`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Indices, Integers, Offsets, Probabilities
from ...base.jit import helper, kernel
from ...base.sequences import UNKNOWN, Sequences
from ...channel.model import EditRates
from ..check_words import MOST_ENDINGS, SLACK, Book, Endings, find_endings, make_endings
from ..code import Code
from ..guess import Guesser, count_unknowns, make_guesser, next_guess, set_check
from ..result import Decoded
from ..syndromes import Keys
from .choices import Lists, make_lists
from .schedule import (
    BURST,
    COST,
    EDITS,
    FIRST_SHAPE,
    METHOD,
    MOST_SHIFT,
    STOP_SHAPE,
    SUBSTITUTIONS,
    TABLE,
    Dimensions,
    Schedule,
    make_schedule,
)
from .scoring import BEST, MOST_DRIFT, SURE, TOTAL, UNSEEN, Tally, consider, make_tally
from .search import Query, Table, make_table, search_edits

# A task runs if its chance of holding the answer is at least its cost divided by this many budgets.
_PATIENCE = 50
_WORK_PER_CALL = 1_000_000_000  # A kernel cannot be interrupted, so it must return often.
_MOST_FILLED = 4  # All 256 values of this many unknown bases are tried. Guess-and-check erases any more.
# The edit rates are clamped to these, so that no kind of edit is ruled out and a match stays likelier than an edit.
_LEAST_RATE, _MOST_RATE = 1e-5, 0.15


class _Search(NamedTuple):
    """The tables and scratch space that one thread needs to decode reads."""

    keys: Keys
    book: Book
    schedule: Schedule
    tables: tuple[Table, ...]  # of up to 0, 1 and 2 substitutions, and last one to fill with indels
    lists: Lists
    guesser: Guesser
    tally: Tally
    endings: Endings
    cursors: Indices  # the next task of each ending
    filled: Bases  # the read with a value for each unknown base
    chance: float  # as in `Dimensions.chance`
    foreign: float  # the likelihood of the read if it is no codeword at all, at Δ = 0
    budget: int


@helper
def _fill_unknowns(read: Bases, choice: int, filled: Bases) -> None:
    """Copy the read to `filled`, and replace its unknown bases with the base-4 digits of `choice`."""
    for i in range(len(read)):
        filled[i] = read[i]
        if read[i] == UNKNOWN:
            filled[i], choice = choice & 3, choice >> 2


@helper
def _run_task(search: _Search, read: Bases, unknowns: int, ending: int, task: Integers) -> bool:
    """Run one task under one ending of the read. Return True as soon as the tally is certain."""
    word, shapes, guesser = search.endings.words[ending], search.schedule.shapes, search.guesser
    suffix, filled = search.book.words[word], search.filled[: len(read)]
    if task[METHOD] == EDITS:
        query = Query(read, filled, search.endings.boundaries[ending], suffix, search.keys.suffixes[word])
        table = search.tables[task[TABLE] if task[TABLE] >= 0 else len(search.tables) - 1]
        for choice in range(1 << 2 * min(unknowns, _MOST_FILLED)):
            if unknowns:
                _fill_unknowns(read, choice, filled)
                search.lists.ready[:] = 0
            for row in range(task[FIRST_SHAPE], task[STOP_SHAPE]):
                offsets, tabled = shapes[row, 1 : 1 + shapes[row, 0]], max(-task[TABLE], 0)
                if search_edits(search.lists, table, search.tally, query, offsets, tabled, task[SUBSTITUTIONS]):
                    return True
        return False
    set_check(guesser, search.keys.checks[word])
    movable, reach = len(guesser.fixed), len(guesser.check)
    for row in range(task[FIRST_SHAPE], task[STOP_SHAPE]):
        guesser.places[-1] = 0
        offsets = shapes[row, 1 : 1 + shapes[row, 0]]
        while next_guess(guesser, read, offsets, movable, task[METHOD] == BURST, reach, unknowns > 0):
            if consider(search.tally, guesser.body, suffix, read):
                return True
    return False


@helper
def _decode_read(search: _Search, read: Bases) -> float:
    """Leave the likeliest codeword in the tally, and return its posterior probability."""
    schedule, endings, cursors, sums = search.schedule, search.endings, search.cursors, search.tally.sums
    count, unknowns = find_endings(search.book, read, search.tally.rates, endings), count_unknowns(read)
    for ending in range(count):
        cursors[ending] = schedule.firsts[endings.boundaries[ending] - len(search.lists.body) + MOST_SHIFT]
    _fill_unknowns(read, 0, search.filled)
    search.lists.ready[:], search.guesser.ready[:], sums[:], search.tally.seen[0] = 0, 0, 0.0, 0
    passed_over = search.foreign * float(search.tally.alphabet) ** (len(search.tally.best) - len(read))
    work_left = search.budget
    while True:
        best, best_yield, sums[UNSEEN] = -1, 0.0, passed_over
        for ending in range(count):
            at, weight = cursors[ending], endings.likelihoods[ending] * search.chance
            sums[UNSEEN] += weight * schedule.unseen[at]
            if weight * schedule.masses[at] > best_yield * schedule.tasks[at, COST]:
                best, best_yield = ending, weight * schedule.masses[at] / schedule.tasks[at, COST]
        everything = sums[TOTAL] + sums[UNSEEN]
        certain = sums[BEST] > SURE * everything
        worthwhile = best >= 0 and best_yield * _PATIENCE * search.budget >= everything
        if certain or not worthwhile:
            break
        task = schedule.tasks[cursors[best]]
        cursors[best] += 1
        cost = task[COST]
        if task[METHOD] == EDITS:  # It runs once for each way to fill the unknown bases.
            cost <<= 2 * min(unknowns, _MOST_FILLED)
        if cost > work_left:
            passed_over += best_yield * task[COST]
        elif _run_task(search, read, unknowns, best, task):
            break
        else:
            work_left -= cost
    return sums[BEST] / (sums[TOTAL] + sums[UNSEEN]) if sums[BEST] else 0.0


@kernel
def _decode_all(
    search: _Search, symbols: Bases, offsets: Offsets, chosen: Indices, messages: Bases, chances: Probabilities
) -> None:
    for i in chosen:
        chances[i] = _decode_read(search, symbols[offsets[i] : offsets[i + 1]])
        if chances[i]:
            for j in range(messages.shape[1]):
                messages[i, j] = search.tally.best[j]


class Space(NamedTuple):
    """The codewords that are searched. Each is a body that the keys check, followed by a check word of the book."""

    code: Code
    dimensions: Dimensions
    keys: Keys
    book: Book
    tables: tuple[Table, ...]


def run_search(
    space: Space, reads: Sequences, rates: EditRates, budget: int, stray: float, foreign: float, width: int
) -> Decoded:
    """Return the first `width` symbols of each read's likeliest codeword, with its confidence.

    `stray` is the share of reads with damage beyond the edit model. `foreign` is the prior odds that a read of the
    codeword's length is no codeword at all.
    """
    code, dimensions, keys, book, tables = space
    rates = EditRates(*(min(max(float(rate), _LEAST_RATE), _MOST_RATE) for rate in rates))
    lists, length = make_lists(keys.terms, dimensions.sieved), dimensions.body_length + book.words.shape[1]
    message_bits = dimensions.body_length * code.symbol_bits - dimensions.parity_bits + math.log2(len(book.words))
    codeword_share = 2.0 ** max(-300, message_bits - length * code.symbol_bits)
    search = _Search(
        keys, book, make_schedule(dimensions, rates, stray, budget), (*tables, make_table(lists.keys.shape[1] ** 2)),
        lists, make_guesser(code, MOST_DRIFT), make_tally(rates, 1 << code.symbol_bits, length), make_endings(book),
        np.zeros(MOST_ENDINGS, np.int64), np.zeros(length + MOST_DRIFT, np.uint8), dimensions.chance,
        foreign * codeword_share, budget,
    )  # fmt: skip
    result = Decoded(np.zeros((len(reads), width), np.uint8), np.zeros(len(reads)))
    chosen = np.flatnonzero(abs(reads.lengths - length) <= MOST_SHIFT - SLACK)
    step = max(_WORK_PER_CALL // budget, 1)
    for first in range(0, len(chosen), step):
        _decode_all(search, reads.symbols, reads.offsets, chosen[first : first + step], *result)
    return result
