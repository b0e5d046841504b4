"""Meet-in-the-middle search for the edits whose terms cancel a read's key.

With H[j][b] the term of symbol b at position j, and P_d[j] the XOR of the first j terms of the read taken d
symbols late, each edit adds one term to the key:

    substitution at j by XOR e      H[j][e]
    deletion of b at j, drift d     P_d[j] ^ H[j][b] ^ P_(d-1)[j+1]
    insertion before j, drift d     P_d[j] ^ P_(d+1)[j]

Up to two edits sit in a hash table. The others are enumerated, and each sum is looked up.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Bytes, Integers
from ...base.jit import helper, kernel, signed, unsigned
from ...base.jit.vectors import BYTE_LANES, few_digits, lowest_bit
from ..syndromes import SUM_SHIFT
from .choices import EMPTY_ROW, SUBSTITUTION_ROW, Lists, list_indels, make_lists, next_choice, undo_edits
from .scoring import Tally, consider

_ENTRIES, _MASK, _EDITS = range(3)  # indices of `Table.sizes`


class Table(NamedTuple):
    """A chained hash table of one or two edits, with a bit filter in front of it."""

    sizes: Integers  # the entries held, the mask of the filter, and the most edits in an entry
    marks: BitWords  # the filter
    heads: Integers  # the first entry of each chain, or -1
    entries: Integers  # rows of: key, next entry, first choice, second choice (-1 for none)


def make_table(capacity: int) -> Table:
    heads = 2 << capacity.bit_length()
    entries = np.empty((capacity, 4), np.int64)
    return Table(np.zeros(3, np.int64), np.empty(heads // 2, np.int64), np.empty(heads, np.int32), entries)


@helper
def _clear(table: Table, expected: int) -> None:
    """Empty the table, and size its filter and chains for `expected` entries."""
    heads = 2
    while heads < expected:
        heads *= 2
    table.sizes[_ENTRIES], table.sizes[_MASK] = 0, 32 * heads - 1
    table.marks[: heads // 2] = 0
    table.heads[:heads] = -1


@helper
def _mark(key: int) -> int:
    """Return the three bits that a key sets in one machine word of the filter.

    Three bits make false alarms rare, and each false alarm costs as much as a hundred look-ups.
    """
    return 1 << (key & 63) | 1 << (key >> 24 & 63) | 1 << (key >> 30 & 63)


@helper
def _is_marked(marks: BitWords, mask: int, key: int) -> bool:
    return not _mark(key) & ~marks[unsigned((key & mask) >> 6)]


@helper
def _insert(table: Table, key: int, first: int, second: int) -> None:
    bit, at = key & table.sizes[_MASK], table.sizes[_ENTRIES]
    table.marks[bit >> 6] |= _mark(key)
    table.entries[at, 0], table.entries[at, 1] = key, table.heads[bit >> 5]
    table.entries[at, 2], table.entries[at, 3] = first, second
    table.heads[bit >> 5] = at
    table.sizes[_ENTRIES] += 1


@helper
def _tabulate(lists: Lists, table: Table, count: int) -> None:
    """Fill the table with every choice of `count` edits at levels 0 and 1, or of up to `count` substitutions."""
    first_row, second_row = lists.rows[0], lists.rows[1]
    partial = first_row == SUBSTITUTION_ROW
    singles, seconds = lists.firsts[first_row, -1], lists.firsts[second_row, -1]
    _clear(table, 1 + (singles * (seconds + 4) // 2 if count == 2 else singles * count))
    table.sizes[_EDITS] = count
    if partial:
        _insert(table, 0, -1, -1)
    for first in range(singles if count else 0):
        if partial or count == 1:
            _insert(table, lists.keys[first_row, first], first, -1)
        lists.picks[0] = first
        for second in range(next_choice(lists, 1), seconds if count == 2 else 0):
            _insert(table, lists.keys[first_row, first] ^ lists.keys[second_row, second], first, second)


@kernel
def _tabulate_substitutions(lists: Lists, table: Table, count: int) -> None:
    lists.rows[:2] = SUBSTITUTION_ROW
    _tabulate(lists, table, count)


def substitution_tables(terms: BitWords, most: int) -> tuple[Table, ...]:
    """Return three tables, of up to 0, 1 and 2 substitutions. They do not depend on the read.

    No table holds more than `most` substitutions, so the last tables may be the same one.
    """
    lists = make_lists(terms)
    choices = int(lists.firsts[SUBSTITUTION_ROW, -1])
    tables = [make_table(size) for size in (1, choices + 1, choices * (choices + 4) // 2 + 1)[: most + 1]]
    for count, table in enumerate(tables):
        _tabulate_substitutions(lists, table, count)
    return (*tables, *tables[-1:] * (2 - most))


@helper
def _next_marked(table: Table, keys: BitWords, first: int, stop: int, wanted: int) -> int:
    """Return the first choice from `first` on whose key, XOR `wanted`, passes the table's filter, or else `stop`.

    This is the hot loop.
    """
    marks, mask = table.marks, table.sizes[_MASK]
    for choice in range(first, stop):
        if _is_marked(marks, mask, keys[unsigned(choice)] ^ wanted):
            return choice
    return stop


@helper
def _sieve(wanted: int, tabled_substitutions: int, choosing_substitution: bool) -> tuple[int, int]:
    """Return a byte, and the most two-bit digits in which a choice's first syndrome may differ from that byte.

    A substitution changes one digit of the first syndrome. So a choice must leave no more nonzero digits than the table
    holds substitutions.

    The sieve is tighter for three substitutions, since any one of them may be the enumerated one. Three nonzero digits
    take one substitution each, so the one for the lowest digit will do. Of two nonzero digits, at least one is the work
    of a single substitution.
    """
    byte = wanted >> SUM_SHIFT & 0xFF
    digits = (byte | byte >> 1) & 0x55
    count = (digits & 1) + (digits >> 2 & 1) + (digits >> 4 & 1) + (digits >> 6)
    if choosing_substitution and tabled_substitutions == 2 and count == 3:
        return byte & 3 * (digits & -digits), 0
    if choosing_substitution and tabled_substitutions == 2 and count == 2:
        return byte, 1
    return byte, tabled_substitutions


@helper
def _next_sieved(
    table: Table, keys: BitWords, sums: Bytes, first: int, stop: int, wanted: int, sieve: tuple[int, int]
) -> int:
    """Do what `_next_marked` does, but only among the choices whose first syndrome passes the `sieve`."""
    marks, mask = table.marks, table.sizes[_MASK]
    for start in range(first, stop, BYTE_LANES):
        passed = few_digits(sums, start, sieve[0], sieve[1])
        if stop - start < BYTE_LANES:
            passed &= (1 << stop - start) - 1
        while passed:
            choice = start + lowest_bit(passed)
            if _is_marked(marks, mask, keys[unsigned(choice)] ^ wanted):
                return choice
            passed &= passed - 1
    return stop


@helper
def _follows_table(lists: Lists, table: Table, at: int, tabled: int) -> bool:
    """Pick the edits of the table entry `at`. Return False if its indels do not come before the enumerated ones."""
    lists.picks[0], lists.picks[1] = table.entries[at, 2], table.entries[at, 3]
    if tabled == 1:
        lists.picks[0], lists.picks[1] = -1, table.entries[at, 2]
    return not tabled or lists.picks[2] >= next_choice(lists, 2)


class Query(NamedTuple):
    """One read, and one assumption about how it ends."""

    read: Bases
    filled: Bases  # the read with a value for each unknown base; zero `Lists.ready` when it changes
    boundary: int  # where the body ends in the read
    suffix: Bases  # the assumed check word
    key: int  # of the suffix


@helper
def search_edits(
    lists: Lists, table: Table, tally: Tally, query: Query, offsets: Integers, tabled: int, substitutions: int
) -> bool:
    """Consider every codeword that the indels `offsets` and some substitutions turn into the read.

    If `tabled` is 0, `table` holds substitutions, which come on top of the enumerated `substitutions`. Otherwise the
    table is filled here with the first `tabled` indels. Return True as soon as the tally is certain.
    """
    rows, picks = lists.rows, lists.picks
    target = query.key ^ list_indels(lists, query.filled, query.boundary, offsets)
    rows[0] = rows[1] = SUBSTITUTION_ROW
    if tabled:
        rows[0], rows[1] = 0, tabled - 1
        _tabulate(lists, table, tabled)
    last = 1 + max(1, len(offsets) - tabled + substitutions)
    rows[2] = EMPTY_ROW
    for k in range(len(offsets) - tabled + substitutions):
        rows[2 + k] = tabled + k if tabled + k < len(offsets) else SUBSTITUTION_ROW
    level, picks[2] = 2, 0
    while level >= 2:
        stop = lists.firsts[rows[level], -1]
        if level < last and picks[level] < stop:
            level += 1
            picks[level] = next_choice(lists, level)
            continue
        wanted = target
        for outer in range(2, level):
            wanted ^= lists.keys[rows[outer], picks[outer]]
        keys, sieve = lists.keys[rows[level]], _sieve(wanted, table.sizes[_EDITS], rows[level] == SUBSTITUTION_ROW)
        while True:
            if lists.sieved and not tabled:
                picks[level] = _next_sieved(table, keys, lists.sums[rows[level]], picks[level], stop, wanted, sieve)
            else:
                picks[level] = _next_marked(table, keys, picks[level], stop, wanted)
            if picks[level] >= stop:
                break
            key = wanted ^ keys[picks[level]]
            at = signed(table.heads[(key & table.sizes[_MASK]) >> 5])
            while at >= 0:
                if table.entries[at, 0] == key and _follows_table(lists, table, at, tabled):
                    undo_edits(lists, query.filled, last + 1)
                    if consider(tally, lists.body, query.suffix, query.read):
                        return True
                at = table.entries[at, 1]
            picks[level] += 1
        level -= 1
        picks[level] += 1
    return False
