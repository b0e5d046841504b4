"""Guess-and-check on one read: the step that the classic decoder and the likelihood decoder share.

Syndromes are linear. With `prefix[d][j]` the XOR of the syndrome terms of the first j segments, read d symbols
late, the syndromes of any offset pattern are a few XORs. The check parities enter the syndromes too, so
one Berlekamp-Massey run both guesses and checks, and nearly always stops early.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.field import Field, over, times
from ..algebra.locator import is_root, may_recur, shortest_recurrence
from ..base.arrays import Bases, Elements, Indices, Integers
from ..base.jit import helper, signed
from ..base.sequences import UNKNOWN
from .code import Code


class Guesser(NamedTuple):
    """A code's segments, and scratch space for one thread. Arrays by drift have drift 0 in the middle."""

    gf: Field
    symbol_bits: int
    segment_length: int
    starts: Indices  # of the body's segments, and its end
    locators: Integers  # the field element that stands for each segment, check parities included
    ready: Integers  # by drift: whether the next two arrays are filled for this read
    values: Integers  # by drift and segment; -1 where an unknown base hides it
    prefix: Elements  # by drift, segment and syndrome
    check: Integers  # the syndrome terms of the check parities
    places: Integers  # the segments that the current offsets fall on
    bad: Integers  # the segments of `places`, then those with unknown bases, then those with located errors
    syndromes: Integers
    reduced: Integers  # the syndromes with the erasures eliminated
    polynomials: Integers  # scratch space for `shortest_recurrence`, as is `marks`
    marks: Integers
    fixed: Integers  # the corrected segments
    body: Bases  # the corrected segments, as symbols
    spare: Integers  # how many more errors the guess could have corrected


def make_guesser(code: Code, most_drift: int, checks_in_body: bool = False) -> Guesser:
    """Allocate a guesser for reads that drift by up to `most_drift` symbols.

    With `checks_in_body`, the check parities are read and corrected like any other segment.
    """
    message, length, step = (
        code.layout.message,
        code.body_length + checks_in_body * code.layout.check,
        code.segment_length,
    )
    starts = np.append(np.arange(0, message, step), np.arange(message, length + 1, step))
    count, segments, drifts = code.parities, len(starts) - 1, 2 * most_drift + 1
    locators = code.field.exp[: code.segments + code.check_parities][::-1].astype(np.int64)

    def zeros(*shape: int) -> Integers:
        return np.zeros(shape, np.int64)

    return Guesser(
        code.field, code.symbol_bits, step, starts, locators, zeros(drifts), zeros(drifts, segments),
        np.zeros((drifts, segments + 1, count), np.uint16), zeros(count), zeros(count + 1), zeros(segments + count),
        zeros(count), zeros(1, count), zeros(3, count + 2), zeros(1, 3), zeros(segments),
        np.zeros(length, np.uint8), zeros(1),
    )  # fmt: skip


@helper
def set_check(guesser: Guesser, symbols: Bases) -> None:
    """Assume that the check parities are `symbols`."""
    guesser.check[:] = 0
    for index in range(len(symbols) // guesser.segment_length):
        term = 0
        for i in range(guesser.segment_length):
            term = term << guesser.symbol_bits | symbols[index * guesser.segment_length + i]
        for power in range(len(guesser.check)):
            guesser.check[power] ^= term
            term = times(guesser.gf, term, guesser.locators[len(guesser.fixed) + index])


@helper
def _prepare(guesser: Guesser, read: Bases, offsets: Integers) -> None:
    """Fill `values` and `prefix` for each drift that the offsets pass through, unless they are filled already."""
    row = len(guesser.ready) // 2
    for k in range(len(offsets) + 1):
        row += offsets[k - 1] if k else 0
        if guesser.ready[row]:
            continue
        guesser.ready[row] = 1
        drift = row - len(guesser.ready) // 2
        for j in range(len(guesser.fixed)):
            term, hidden = 0, False
            for i in range(guesser.starts[j] + drift, guesser.starts[j + 1] + drift):
                symbol = signed(read[i]) if 0 <= i < len(read) else 0
                hidden |= symbol == UNKNOWN
                term = term << guesser.symbol_bits | symbol & 3
            term = 0 if hidden else term
            guesser.values[row, j] = -1 if hidden else term
            for power in range(len(guesser.check)):
                guesser.prefix[row, j + 1, power] = guesser.prefix[row, j, power] ^ term
                term = times(guesser.gf, term, guesser.locators[j])


@helper
def _advance(places: Integers, size: int, movable: int, adjacent: bool) -> bool:
    """Step `places` to the next rising choice of `size` segments out of `movable`. Return False if none is left.

    With `adjacent`, the segments form one run. `places[-1]` must be 0 before the first choice.
    """
    if not places[-1]:
        places[-1] = 1
        for k in range(size):
            places[k] = k
        return size <= movable
    k = size - 1
    while k >= 0 and places[k] == movable - size + k:
        k -= 1
    if k < 0:
        return False
    k = 0 if adjacent else k
    places[k] += 1
    for later in range(k + 1, size):
        places[later] = places[later - 1] + 1
    return True


@helper
def _gather(guesser: Guesser, offsets: Integers) -> int:
    """Cut the read into `fixed` by the current offset pattern. List the erasures in `bad`, and return their number."""
    row, k, count = len(guesser.ready) // 2, 0, len(offsets)
    for j in range(len(guesser.fixed)):
        value = guesser.values[row, j]
        if k < len(offsets) and j == guesser.places[k]:
            value, row, k = 0, row + offsets[k], k + 1
        elif value < 0:
            value, guesser.bad[count], count = 0, j, count + 1
        guesser.fixed[j] = value
    return count


@helper
def _correct(guesser: Guesser, count: int) -> bool:
    """Solve for the `count` bad segments, and spell out the body. Return False if a short segment overflows.

    For one bad segment, let q be the product of (x - X) over the locators X of the other bad segments. Then the sum
    of q_r·S_r over the syndromes S_r depends only on the error in that one segment.
    """
    gf, product = guesser.gf, guesser.polynomials[0]
    product[0] = 1
    for k in range(count):
        product[k + 1] = 0
        for i in range(k + 1, 0, -1):
            product[i] ^= times(gf, product[i - 1], guesser.locators[guesser.bad[k]])
    for k in range(count):
        locator, quotient, top, bottom = guesser.locators[guesser.bad[k]], 0, 0, 0
        for i in range(count):
            quotient = product[i] ^ times(gf, quotient, locator)
            top ^= times(gf, quotient, guesser.syndromes[count - 1 - i])
            bottom = quotient ^ times(gf, bottom, locator)
        guesser.fixed[guesser.bad[k]] ^= over(gf, top, bottom)
    for j in range(len(guesser.fixed)):
        value = guesser.fixed[j]
        for i in range(guesser.starts[j + 1] - 1, guesser.starts[j] - 1, -1):
            guesser.body[i] = value & (1 << guesser.symbol_bits) - 1
            value >>= guesser.symbol_bits
        if value:
            return False
    return True


@helper
def _locate(guesser: Guesser, erased: int, errors: int) -> bool:
    """Append the roots of the error locator to `bad`. Return whether all are body segments that are not erased."""
    count = erased
    for j in range(len(guesser.fixed) if errors else 0):
        if is_root(guesser.gf, guesser.polynomials, errors, guesser.locators[j]):
            for k in range(erased):
                if guesser.bad[k] == j:
                    return False
            guesser.bad[count] = j
            count += 1
    return count == erased + errors


@helper
def next_guess(
    guesser: Guesser, read: Bases, offsets: Integers, movable: int, adjacent: bool, reach: int, unknowns: bool
) -> bool:
    """Find the next placing of `offsets` on the first `movable` segments that decodes, and return whether there is one.

    A placing decodes if erasures + 2 × errors ≤ `reach` explain every syndrome. The result is left in `guesser.body`.
    With `adjacent`, the offsets fall on one run of segments. `unknowns` says that the read may hold an unknown base.

    The caller zeroes `guesser.places[-1]` before new offsets, and `guesser.ready` before a new read.
    """
    _prepare(guesser, read, offsets)
    gf, prefix, places = guesser.gf, guesser.prefix, guesser.places
    syndromes, reduced, total = guesser.syndromes, guesser.reduced, len(guesser.check)
    while _advance(places, len(offsets), movable, adjacent):
        row, possible = len(guesser.ready) // 2, True
        for power in range(total):
            syndromes[power] = guesser.check[power]
        for k in range(len(offsets)):
            j = guesser.bad[k] = places[k]
            possible &= adjacent or guesser.starts[j + 1] - guesser.starts[j] + offsets[k] >= 0
            for power in range(total):
                syndromes[power] ^= prefix[row, j, power] ^ prefix[row + offsets[k], j + 1, power]
            row += offsets[k]
        for power in range(total):
            syndromes[power] = reduced[0, power] = syndromes[power] ^ prefix[row, len(guesser.fixed), power]
        erased = _gather(guesser, offsets) if unknowns else len(offsets)
        if not possible or erased > min(reach, total - 1):
            continue
        for k in range(erased):  # S_(r+1) - X·S_r no longer depends on the segment whose locator is X.
            locator = guesser.locators[guesser.bad[k]]
            for power in range(total - 1 - k):
                reduced[0, power] = reduced[0, power + 1] ^ times(gf, reduced[0, power], locator)
        limit = (reach - erased) // 2
        if not may_recur(gf, reduced[0], total - erased, limit):
            continue
        errors = shortest_recurrence(gf, reduced, total - erased, limit, guesser.polynomials, guesser.marks)
        if errors >= 0 and _locate(guesser, erased, errors):
            _gather(guesser, offsets)
            guesser.spare[0] = limit - errors
            if _correct(guesser, erased + errors):
                return True
    return False


@helper
def count_unknowns(read: Bases) -> int:
    count = 0
    for i in range(len(read)):
        count += read[i] == UNKNOWN
    return count
