"""The choices for each edit of a read, with the term that each choice adds to the read's key.

A *choice* is a position for the edit and, for a deletion or a substitution, a symbol. The module `search` defines the
terms.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Bytes, Indices, Integers
from ...base.jit import helper, signed
from ...base.jit.vectors import BYTE_LANES
from ..syndromes import SUM_SHIFT
from .scoring import MOST_DRIFT

MOST_INDELS = 8
MOST_SUBSTITUTIONS = 9
# Row k of the arrays in `Lists` holds the choices for the k-th indel. The next row holds the substitutions, and the
# last row holds one choice that changes nothing.
SUBSTITUTION_ROW, EMPTY_ROW = MOST_INDELS, MOST_INDELS + 1
_INSERTED = -1  # the symbol of a choice that is an insertion


class Lists(NamedTuple):
    """The choices for each edit, in order of position, and other scratch space for one thread.

    The edits that a search combines are numbered by *level*. Levels 0 and 1 come from the hash table, and the later
    levels are enumerated.
    """

    terms: BitWords  # at [position in the body, symbol]
    sieved: bool  # whether the keys' top bytes are the first syndrome
    keys: BitWords  # at [row, choice]: the term that the choice adds
    sums: Bytes  # the top bytes of `keys`, with room for a whole vector at the end
    places: Indices  # at [row, choice]: the position in the body
    symbols: Integers  # at [row, choice]: the deleted symbol, the XOR of a substitution, or _INSERTED
    firsts: Indices  # at [row, position]: the first choice from there on; the last column is the number of choices
    ready: Integers  # by drift: whether `prefix` is filled for this read
    prefix: BitWords  # at [drift d, position j]: P_d[j]
    rows: Indices  # by level: the row that the edit is drawn from
    picks: Indices  # by level: the current choice in that row
    body: Bases  # the result of `undo_edits`


def make_lists(terms: BitWords, sieved: bool = True) -> Lists:
    length, alphabet = terms.shape
    keys, places, symbols = np.zeros((3, EMPTY_ROW + 1, terms.size + 1), np.int64)
    firsts = np.zeros((EMPTY_ROW + 1, length + 2), np.int64)
    count = length * (alphabet - 1)
    keys[SUBSTITUTION_ROW, :count] = terms[:, 1:].ravel()
    places[SUBSTITUTION_ROW, :count], changes = np.divmod(np.arange(count), alphabet - 1)
    symbols[SUBSTITUTION_ROW, :count] = changes + 1
    firsts[SUBSTITUTION_ROW] = np.minimum(np.arange(length + 2) * (alphabet - 1), count)
    firsts[EMPTY_ROW, -1] = 1
    drifts = 2 * MOST_DRIFT + 1
    rows, picks = np.zeros((2, 3 + MOST_INDELS + MOST_SUBSTITUTIONS), np.int64)
    ready, prefix = np.zeros(drifts, np.int64), np.zeros((drifts, length + 1), np.int64)
    sums = np.zeros((len(keys), keys.shape[1] + BYTE_LANES), np.uint8)
    sums[:, : keys.shape[1]] = keys >> SUM_SHIFT & 0xFF
    return Lists(
        terms, sieved, keys, sums, places, symbols, firsts, ready, prefix, rows, picks, np.zeros(length, np.uint8)
    )


@helper
def next_choice(lists: Lists, level: int) -> int:
    """Return the first choice for the edit at `level` that does not come before the edit at `level` - 1."""
    row, before, pick = lists.rows[level], lists.rows[level - 1], lists.picks[level - 1]
    if before == EMPTY_ROW or pick < 0 or (row >= SUBSTITUTION_ROW and row != before):
        return 0
    return lists.firsts[row, lists.places[before, pick] + (lists.symbols[before, pick] != _INSERTED)]


@helper
def _prefix_row(lists: Lists, read: Bases, drift: int) -> int:
    """Return the row of `lists.prefix` that holds P_drift, and fill that row on first use."""
    prefix = lists.prefix[MOST_DRIFT + drift]
    if not lists.ready[MOST_DRIFT + drift]:
        lists.ready[MOST_DRIFT + drift] = 1
        key = 0
        for j in range(len(lists.terms)):
            if 0 <= j + drift < len(read):
                key ^= lists.terms[j, read[j + drift]]
            prefix[j + 1] = key
    return MOST_DRIFT + drift


@helper
def list_indels(lists: Lists, read: Bases, boundary: int, offsets: Integers) -> int:
    """List the choices for each indel of `offsets`, and return the key of the body as read at the final drift."""
    drift, length = 0, len(lists.terms)
    for row in range(len(offsets)):
        before = lists.prefix[_prefix_row(lists, read, drift)]
        after = lists.prefix[_prefix_row(lists, read, drift + offsets[row])]
        keys, places, symbols, count = lists.keys[row], lists.places[row], lists.symbols[row], 0
        for j in range(length + 1):
            lists.firsts[row, j] = count
            if not 0 <= j + drift <= boundary:
                continue
            if offsets[row] > 0:
                keys[count], places[count], symbols[count] = before[j] ^ after[j], j, _INSERTED
                count += 1
            elif j < length:
                # Putting b back before a b gives the same body as putting it back after.
                following = signed(read[j + drift]) if j + drift < boundary else -1
                for symbol in range(lists.terms.shape[1]):
                    keys[count] = before[j] ^ lists.terms[j, symbol] ^ after[j + 1]
                    places[count], symbols[count] = j, symbol
                    count += symbol != following
        lists.firsts[row, length + 1] = count
        sums = lists.sums[row]
        for choice in range(count):
            sums[choice] = keys[choice] >> SUM_SHIFT
        drift += offsets[row]
    return lists.prefix[_prefix_row(lists, read, drift), length]


@helper
def undo_edits(lists: Lists, read: Bases, levels: int) -> None:
    """Undo the picked edits of the read, into `lists.body`. The indels must be in order of position."""
    rows, picks, j, taken = lists.rows, lists.picks, 0, 0
    for level in range(levels + 1):
        if level < levels and (rows[level] >= SUBSTITUTION_ROW or picks[level] < 0):
            continue
        place = lists.places[rows[level], picks[level]] if level < levels else len(lists.body)
        while j < place:
            lists.body[j], j, taken = read[taken], j + 1, taken + 1
        if level < levels and lists.symbols[rows[level], picks[level]] == _INSERTED:
            taken += 1
        elif level < levels:
            lists.body[j], j = lists.symbols[rows[level], picks[level]], j + 1
    for level in range(levels):
        if rows[level] == SUBSTITUTION_ROW and picks[level] >= 0:
            lists.body[lists.places[SUBSTITUTION_ROW, picks[level]]] ^= lists.symbols[SUBSTITUTION_ROW, picks[level]]
