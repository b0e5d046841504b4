"""Error locators: the shortest linear recurrence that syndromes obey."""

from ..base.arrays import AnyArray, Integers
from ..base.jit import helper
from .field import Field, over, times


@helper
def shortest_recurrence(
    gf: Field, rows: AnyArray, count: int, limit: int, polynomials: AnyArray, marks: Integers
) -> int:
    """Find the shortest recurrence shared by the first `count` entries of every row.

    Returns its length t, or -1 once that exceeds `limit`. Its coefficients, starting with 1, are left in
    `polynomials[-1]`. With one row this is Berlekamp-Massey; with more it is the multi-sequence form of
    Schmidt and Sidorenko (2006), which keeps one auxiliary polynomial per row. `polynomials` has two rows
    more than `rows`, and `marks` has three entries per row: the auxiliary's step, length and discrepancy.
    """
    current = len(polynomials) - 1
    saved = current - 1
    polynomials[current, 0] = 1
    for row in range(len(rows)):
        polynomials[row, 0] = 0
        marks[row, 0], marks[row, 1], marks[row, 2] = -1, 0, 1
    length = 0
    for step in range(count):
        for row in range(len(rows)):
            if step < length:
                break
            discrepancy = rows[row, step]
            for i in range(1, length + 1):
                discrepancy ^= times(gf, polynomials[current, i], rows[row, step - i])
            if discrepancy == 0:
                continue
            shift = step - marks[row, 0]
            grown = shift + marks[row, 1]
            if grown > limit:
                return -1
            if grown > length:
                for i in range(length + 1):
                    polynomials[saved, i] = polynomials[current, i]
                for i in range(length + 1, grown + 1):
                    polynomials[current, i] = 0
            scale = over(gf, discrepancy, marks[row, 2])
            for i in range(marks[row, 1] + 1):
                polynomials[current, i + shift] ^= times(gf, scale, polynomials[row, i])
            if grown > length:
                for i in range(length + 1):
                    polynomials[row, i] = polynomials[saved, i]
                marks[row, 0], marks[row, 1], marks[row, 2] = step, length, discrepancy
                length = grown
    return length


@helper
def may_recur(gf: Field, row: Integers, count: int, limit: int) -> bool:
    """Return False only if the first `count` entries of `row` obey no recurrence of length `limit`.

    This quick test rejects most such rows when `limit` is at most 2, and none otherwise.

    A recurrence makes the Hankel matrix of order `limit` + 1 singular. In characteristic 2 the terms of a
    symmetric determinant cancel in pairs, except for those written here.
    """
    if limit > 2 or count <= 2 * limit:
        return True
    if limit == 0:
        return bool(row[0] == 0)
    minor = times(gf, row[0], row[2]) ^ times(gf, row[1], row[1])
    if limit == 1:
        return minor == 0
    rest = times(gf, row[0], times(gf, row[3], row[3])) ^ times(gf, row[2], times(gf, row[2], row[2]))
    return times(gf, minor, row[4]) == rest


@helper
def is_root(gf: Field, polynomials: AnyArray, length: int, point: int) -> bool:
    """Tell whether the recurrence in `polynomials[-1]` has `point` as a characteristic root, which marks an error."""
    value = 1
    for i in range(1, length + 1):
        value = times(gf, value, point) ^ polynomials[len(polynomials) - 1, i]
    return value == 0
