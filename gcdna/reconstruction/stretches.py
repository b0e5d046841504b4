"""A *stretch* is a change to a sequence: other bases in the place of a few of its own. One edit is the simplest.

It is packed into an integer. From the high bits down: where it starts, the bases that it takes out, the bases that it
puts in, and those themselves, the first lowest. So stretches sort by position, and 0 changes nothing.
"""

import numpy as np

from ..base.arrays import Bases, BitWords, Indices, Offsets
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import lowest_bit
from ..base.sequences import Sequences, copy_strand

LONGEST_STRETCH = 16
MOST_IN_A_SET = 63  # A set of a sequence's stretches is a bit for each.
_NEW_SHIFT, _OLD_SHIFT, _START_SHIFT, _LENGTH_MASK = 32, 37, 42, 31


@helper
def stretch(start: int, old: int, new: int, bases: int) -> int:
    return start << _START_SHIFT | old << _OLD_SHIFT | new << _NEW_SHIFT | bases


@helper
def span(change: int) -> tuple[int, int]:
    """The start and stop of the bases that it takes out."""
    start = change >> _START_SHIFT
    return start, start + (change >> _OLD_SHIFT & _LENGTH_MASK)


@helper
def new_length(change: int) -> int:
    return change >> _NEW_SHIFT & _LENGTH_MASK


@helper
def new_base(change: int, at: int) -> int:
    return change >> 2 * at & 3


@helper
def growth(change: int) -> int:
    return new_length(change) - (change >> _OLD_SHIFT & _LENGTH_MASK)


def growths(changes: BitWords) -> Indices:
    return (changes >> _NEW_SHIFT & _LENGTH_MASK) - (changes >> _OLD_SHIFT & _LENGTH_MASK)


@helper
def overlap(change: int, other: int) -> bool:
    (start, stop), (other_start, other_stop) = span(change), span(other)
    return start < other_stop and other_start < stop


@helper
def replacing(sequence: Bases, start: int, stop: int, new: Bases) -> int:
    """The stretch that puts `new` in the place of `sequence[start:stop]`, or 0 if that is too long.

    It is as short as can be, and as far right. So changes with one outcome are one number.
    """
    first, last = 0, len(new)
    while first < last and start < stop and new[first] == sequence[start]:
        first, start = first + 1, start + 1
    while first < last and start < stop and new[last - 1] == sequence[stop - 1]:
        last, stop = last - 1, stop - 1
    count, bases = last - first, 0
    if not 0 < max(count, stop - start) <= LONGEST_STRETCH:
        return 0
    for at in range(count):
        bases |= (signed(new[first + at]) & 3) << 2 * at
    while not count and stop < len(sequence) and sequence[start] == sequence[stop]:
        start, stop = start + 1, stop + 1
    while start == stop and stop < len(sequence) and sequence[start] == bases & 3:
        start, stop, bases = start + 1, stop + 1, bases >> 2 | (bases & 3) << 2 * count - 2
    return stretch(start, stop - start, count, bases)


@helper
def put_in_order(changes: BitWords, chosen: int, ordered: BitWords) -> int:
    """List the set `chosen` by position. Returns its size."""
    count = 0
    while chosen:
        change, at = changes[lowest_bit(chosen)], count
        while at and ordered[at - 1] > change:
            ordered[at] = ordered[at - 1]
            at -= 1
        ordered[at], count, chosen = change, count + 1, chosen & chosen - 1
    return count


@helper
def write_changed(sequence: Bases, ordered: BitWords, out: Bases) -> int:
    """The stretches must not overlap. Returns the new length."""
    taken, count = 0, 0
    for change in ordered:
        start, stop = span(change)
        copy_strand(sequence[taken:start], False, out[count:])
        count, taken = count + start - taken, stop
        for at in range(new_length(change)):
            out[count + at] = new_base(change, at)
        count += new_length(change)
    copy_strand(sequence[taken:], False, out[count:])
    return count + len(sequence) - taken


@kernel
def _change_all(
    symbols: Bases, offsets: Offsets, changes: BitWords, owners: Indices, sets: BitWords, ordered: BitWords, out: Bases,
    out_offsets: Offsets,
) -> None:  # fmt: skip
    for i in range(len(owners)):
        count = put_in_order(changes[owners[i]], sets[i], ordered)
        sequence = symbols[offsets[owners[i]] : offsets[owners[i] + 1]]
        out_offsets[i + 1] = out_offsets[i] + write_changed(sequence, ordered[:count], out[out_offsets[i] :])


def changed(sequences: Sequences, changes: BitWords, owners: Indices, sets: BitWords) -> Sequences:
    """Sequence `owners[i]` with the set `sets[i]` of its stretches. Those of each sequence are a row of `changes`."""
    most_growth = np.maximum(growths(changes), 0).sum(axis=1)
    out = np.empty((sequences.lengths + most_growth)[owners].sum(), np.uint8)
    offsets, ordered = np.zeros(len(owners) + 1, np.int64), np.empty(MOST_IN_A_SET, np.int64)
    _change_all(sequences.symbols, sequences.offsets, changes, owners, sets, ordered, out, offsets)
    return Sequences(out[: offsets[-1]], offsets)
