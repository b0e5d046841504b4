"""The likelihood decoder: search the likeliest edits first, score what is found, and say how sure it is.

For each read: list its likely endings (`suffix`), then run the tasks of the `schedule` for those endings, best
first, by meet-in-the-middle (`edits`) or guess-and-check (`guess`). Every codeword found goes to `score`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Bases, Indices, Integers, Offsets, Probabilities
from ...channel.model import EditRates
from ...errors import ParameterError
from ...jit import helper, kernel
from ...sequences import UNKNOWN, Sequences
from ..check_words import MOST_ENDINGS, SLACK, Book, Endings, find_endings, make_book, make_endings
from ..code import Code
from ..guess import Guesser, count_unknowns, make_guesser, next_guess, set_check
from ..protection import Buffer
from ..result import Decoded
from ..syndromes import Keys, make_keys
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
    Schedule,
    chance_of_codeword,
    make_schedule,
)
from .scoring import BEST, MOST_DRIFT, SURE, TOTAL, UNSEEN, Tally, consider, make_tally
from .search import Lists, Query, Table, make_lists, make_table, search_edits, substitution_tables

DEFAULT_BUDGET = 100_000_000
# A task runs if its chance of holding the answer is at least its cost over this many budgets.
_PATIENCE = 50
_WORK_PER_CALL = 1_000_000_000  # A kernel cannot be interrupted, so it must return often.
_MOST_FILLED = 4
_LEAST_RATE = 1e-5


class _Search(NamedTuple):
    keys: Keys
    book: Book
    schedule: Schedule
    tables: tuple[Table, ...]  # of up to 0, 1 and 2 substitutions, and last one to fill with indels
    lists: Lists
    guesser: Guesser
    tally: Tally
    endings: Endings
    cursors: Indices  # the next task of each ending
    filled: Bases
    chance: float
    foreign: float  # the likelihood of the read if it is no codeword at all, at Δ = 0
    budget: int


@helper
def _fill_unknowns(read: Bases, choice: int, filled: Bases) -> None:
    for i in range(len(read)):
        filled[i] = read[i]
        if read[i] == UNKNOWN:
            filled[i], choice = choice & 3, choice >> 2


@helper
def _run_task(search: _Search, read: Bases, unknowns: int, ending: int, task: Integers) -> bool:
    """Returns True as soon as the tally is certain."""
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
        if best < 0 or sums[BEST] > SURE * everything or best_yield * _PATIENCE * search.budget < everything:
            break
        task = schedule.tasks[cursors[best]]
        cursors[best] += 1
        cost = task[COST] << (2 * min(unknowns, _MOST_FILLED) if task[METHOD] == EDITS else 0)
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
        for j in range(messages.shape[1] if chances[i] else 0):
            messages[i, j] = search.tally.best[j]


def obstacle(code: Code) -> str | None:
    """Why the likelihood decoder cannot take this code, if it cannot."""
    if isinstance(code.protection, Buffer):
        return "a buffer is made for the classic burst check"
    if code.check_parities * code.segment_bits > 10 or (code.length - code.body_length) * code.symbol_bits > 60:
        return "it lists every suffix, so it takes up to 10 check bits, protected in up to 60"
    if code.body_length * ((1 << code.symbol_bits) - 1) > 1500:
        return "its table of substitution pairs allows 500 bases or 1,500 bits before the suffix"
    return None


@dataclass(frozen=True)
class LikelihoodDecoder:
    """Decodes under `rates`, spending at most `budget` table look-ups or their equal on a read.

    `stray` is the share of reads expected to be foreign, or damaged beyond the model. An answer whose confidence
    is below `least_confidence` becomes a failure.

    >>> code = Code(guess_parities=2)
    >>> word = code.encode(np.ones((1, 84), np.uint8))
    >>> bool(LikelihoodDecoder(code).decode(Sequences.from_rows(word[:, 1:])).confidence > 0.99)
    True
    """

    name = "likelihood"
    code: Code
    rates: EditRates = EditRates.of(0.01)
    budget: int = DEFAULT_BUDGET
    stray: float = 1e-4
    least_confidence: float = 0.1

    def __post_init__(self) -> None:
        if reason := obstacle(self.code):
            raise ParameterError(f"the likelihood decoder cannot take this code: {reason}; use --decoder classic")

    def decode(self, reads: Sequences) -> Decoded:
        code, book = self.code, make_book(self.code)
        # No kind of edit is ruled out, and a match stays likelier than an edit.
        rates = EditRates(*(min(max(float(rate), _LEAST_RATE), 0.15) for rate in self.rates))
        lists, alphabet = make_lists(code), 1 << code.symbol_bits
        tables = (*substitution_tables(code), make_table(lists.keys.shape[1] ** 2))
        foreign = 0.1 * self.stray * 2.0 ** max(-300, code.message_bits - code.length * code.symbol_bits)
        search = _Search(
            make_keys(code), book, make_schedule(code, rates, self.stray, self.budget), tables, lists,
            make_guesser(code, MOST_DRIFT), make_tally(rates, alphabet, code.length), make_endings(book),
            np.zeros(MOST_ENDINGS, np.int64), np.zeros(code.length + MOST_DRIFT, np.uint8), chance_of_codeword(code),
            foreign, self.budget,
        )  # fmt: skip
        result = Decoded.failures(code, len(reads))
        chosen = np.flatnonzero(abs(reads.lengths - code.length) <= MOST_SHIFT - SLACK)
        step = max(_WORK_PER_CALL // self.budget, 1)
        for first in range(0, len(chosen), step):
            _decode_all(search, reads.symbols, reads.offsets, chosen[first : first + step], *result)
        result.confidence[result.confidence < self.least_confidence] = 0.0
        return result
