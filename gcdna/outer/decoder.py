"""Decoding of erasures and errors in one block of the outer code.

The most trusted fragments are interpolated. The others are *spare*, and their difference from the interpolated values
is the *residual*, in which wrong fragments show. The residual gives syndromes, the syndromes give one error locator for
all columns, and the fragments that the locator points at are erased for a second interpolation. See docs/algorithms.md.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.fft import interpolate, log_distances
from ..algebra.field import Field, field, times
from ..algebra.locator import is_root, shortest_recurrence
from ..base.arrays import Counts, Elements, Indices, Integers, Mask, Scores
from ..base.jit import kernel
from .code import POLYNOMIAL

_FIRST_SYNDROMES = 32  # This many syndromes locate some 25 errors, which is more than most blocks have.
_MARGIN = 4  # syndromes that a locator must explain beyond those that it is fitted to
# Successive attempts erase these shares of the spare fragments, least trusted first.
_ERASED_SHARES = (0.0, 0.25, 0.5, 0.75)


class Solution(NamedTuple):
    """The data fragments of a block, as `decode_block` recovered them."""

    data: Elements
    wrong: Mask  # the received fragments that disagree with the solution
    checked: bool  # whether spare fragments confirm the solution, which is otherwise only the best guess


@kernel
def _power_sums(gf: Field, points: Indices, terms: Elements, sums: Elements) -> None:
    """Set `sums[column, r]` to the sum over i of `terms[column, i]`·`points[i]`^r.

    `terms` is left multiplied by the next power, so another call continues the series.
    """
    for column in range(len(sums)):
        for power in range(sums.shape[1]):
            total = 0
            for i in range(len(points)):
                total ^= terms[column, i]
                terms[column, i] = times(gf, terms[column, i], points[i])
            sums[column, power] = total


@kernel
def _find_errors(
    gf: Field, sums: Elements, limit: int, points: Indices, work: Elements, marks: Integers, wrong: Mask
) -> bool:
    """Mark the roots of the shared error locator in `wrong`, and return whether there are as many as its degree."""
    length = shortest_recurrence(gf, sums, sums.shape[1], limit, work, marks)
    roots = 0
    for i in range(len(points) if length >= 0 else 0):
        wrong[i] = is_root(gf, work, length, points[i])
        roots += wrong[i]
    return roots == length


def _locate(points: Indices, residual: Elements, dimension: int) -> Mask | None:
    """Mark the wrong fragments, given the residual at `points[dimension:]`. Return None if no locator explains it.

    The received word and its residual differ by a codeword, so they have the same syndromes. Few errors need few
    syndromes, so more are computed only until a locator is found.
    """
    gf = field(POLYNOMIAL)
    spare, columns = residual.shape
    members = np.zeros(1 << int(points.max()).bit_length(), np.bool_)
    members[points] = True
    weights = gf.order - log_distances(gf, members)[points[dimension:]]
    terms = np.ascontiguousarray(gf.exp[gf.log[residual] + weights[:, None]].T)
    sums = np.zeros((columns, 0), np.uint16)
    wrong = np.zeros(len(points), np.bool_)
    while sums.shape[1] < spare:
        count = min(spare, max(_FIRST_SYNDROMES, 3 * sums.shape[1]))
        more = np.empty((columns, count - sums.shape[1]), np.uint16)
        _power_sums(gf, points[dimension:], terms, more)
        sums = np.hstack([sums, more])
        # t unknowns need t equations, and each column gives count - t. Unused syndromes leave room for a margin.
        limit = (count if count == spare else count - _MARGIN) * columns // (columns + 1)
        work, marks = np.zeros((columns + 2, count + 2), np.uint16), np.zeros((columns, 3), np.int64)
        if _find_errors(gf, sums, limit, points, work, marks, wrong):
            return wrong
    return None


def _fit(points: Indices, values: Elements, dimension: int, span: int) -> tuple[Elements, Elements]:
    """Return the codeword through the first `dimension` fragments, and its residual at the other fragments."""
    codeword = interpolate(POLYNOMIAL, points[:dimension], values[:dimension], span)
    return codeword, codeword[points[dimension:]] ^ values[dimension:]


def _correct(points: Indices, values: Elements, residual: Elements, span: int) -> Elements | None:
    """Return the codeword through all fragments that are not located as wrong, or None if there is none."""
    dimension = len(points) - len(residual)
    wrong = _locate(points, residual, dimension)
    if wrong is None:
        return None
    codeword, rest = _fit(points[~wrong], values[~wrong], dimension, span)
    return None if rest.any() else codeword


def _correct_jointly(points: Indices, values: Elements, residual: Elements, span: int, erase: bool) -> Elements | None:
    """Correct all columns with one locator. With `erase`, retry with more and more of the last fragments erased."""
    for erased in sorted({int(share * len(residual)) for share in _ERASED_SHARES} if erase else {0}):
        kept = len(points) - erased
        codeword = _correct(points[:kept], values[:kept], residual[: len(residual) - erased], span)
        if codeword is not None:
            return codeword
    return None


def _correct_columns(points: Indices, values: Elements, residual: Elements, span: int) -> Elements | None:
    """Correct each column with a locator of its own. Return None if any column fails."""
    codewords = []
    for column in range(values.shape[1]):
        codeword = _correct(points, values[:, [column]], residual[:, [column]], span)
        if codeword is None:
            return None
        codewords.append(codeword)
    return np.hstack(codewords)


def decode_block(
    points: Indices, values: Elements, dimension: int, trust: Counts | Scores | None = None, joint: bool = True
) -> Solution | None:
    """Recover `dimension` data fragments from the rows `values`, received at distinct `points`.

    Decoding succeeds whenever each column has erasures + 2 × errors ≤ parities. With `joint`, it goes further when
    errors hit whole fragments or have low `trust`. The result is None if there are too few fragments even to guess.
    """
    if len(points) < dimension:
        return None
    order = np.arange(len(points)) if trust is None else np.argsort(-trust, kind="stable")
    ranked, rows = points[order].astype(np.int64), values.take(order, 0)
    span = max(dimension, int(ranked.max()) + 1)
    guess, residual = _fit(ranked, rows, dimension, span)
    codeword: Elements | None = guess
    if 2 * np.count_nonzero(residual, axis=0).max() > len(residual):
        # With few spare fragments a joint locator can fit by chance, so the guaranteed method goes first.
        codeword = _correct_columns(ranked, rows, residual, span) if len(residual) < _FIRST_SYNDROMES else None
        if codeword is None and joint:
            codeword = _correct_jointly(ranked, rows, residual, span, trust is not None)
        if codeword is None and len(residual) >= _FIRST_SYNDROMES:
            codeword = _correct_columns(ranked, rows, residual, span)
    checked = codeword is not None and len(residual) > 0
    codeword = guess if codeword is None else codeword
    return Solution(codeword[:dimension], (codeword.take(points, 0) != values).any(axis=1), checked)
