"""Stretches: small changes to a sequence, each packed into one integer.

A *stretch* replaces a few adjacent bases of a sequence by others. A single edit is the simplest case. From its high
bits down, the integer holds the start, the number of bases removed, the number of bases put in, and the new bases
themselves, with the first one lowest. So stretches sort by position, and 0 changes nothing.
"""

import numpy as np

from ..base.arrays import Bases, BitWords, Indices, Offsets
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import lowest_bit
from ..base.sequences import Sequences, copy_strand

LONGEST_STRETCH = 16
MOST_IN_A_SET = 63  # A set of stretches is a bit mask in one signed machine word.
_NEW_SHIFT, _OLD_SHIFT, _START_SHIFT, _LENGTH_MASK = 32, 37, 42, 31


@helper
def stretch(start: int, old: int, new: int, bases: int) -> int:
    """Pack the change that replaces `old` bases from `start` on by the `new` bases that are packed in `bases`."""
    return start << _START_SHIFT | old << _OLD_SHIFT | new << _NEW_SHIFT | bases


@helper
def span(change: int) -> tuple[int, int]:
    """Return the start and stop of the bases that the stretch removes."""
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
    """Return how many bases longer the stretch makes its sequence."""
    return new_length(change) - (change >> _OLD_SHIFT & _LENGTH_MASK)


def growths(changes: BitWords) -> Indices:
    """Return the `growth` of each stretch in an array."""
    return (changes >> _NEW_SHIFT & _LENGTH_MASK) - (changes >> _OLD_SHIFT & _LENGTH_MASK)


@helper
def overlap(change: int, other: int) -> bool:
    """Say whether the spans of two stretches overlap."""
    (start, stop), (other_start, other_stop) = span(change), span(other)
    return start < other_stop and other_start < stop


@helper
def replacing(sequence: Bases, start: int, stop: int, new: Bases) -> int:
    """Return the stretch that replaces `sequence[start:stop]` by `new`, or 0 if that is too long or changes nothing.

    The stretch is as short as possible, and lies as far right as possible. So changes with the same outcome are the
    same number.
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
    """Write the stretches of the bit mask `chosen` to `ordered`, sorted by position, and return their number."""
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
    """Write the sequence with the stretches applied to `out`, and return its length. The stretches must not overlap."""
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
    """Return, for each i, sequence `owners[i]` with the stretches of the bit mask `sets[i]` applied.

    `changes` has one row of stretches for each sequence.
    """
    most_growth = np.maximum(growths(changes), 0).sum(axis=1)
    out = np.empty((sequences.lengths + most_growth)[owners].sum(), np.uint8)
    offsets, ordered = np.zeros(len(owners) + 1, np.int64), np.empty(MOST_IN_A_SET, np.int64)
    _change_all(sequences.symbols, sequences.offsets, changes, owners, sets, ordered, out, offsets)
    return Sequences(out[: offsets[-1]], offsets)
