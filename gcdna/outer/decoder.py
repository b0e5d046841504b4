"""Decoding of erasures and errors in one block of the outer code.

The most trusted fragments are interpolated. The others are spare: wrong fragments show in the residual there.
The residual gives syndromes, these give one error locator for all columns, and the fragments that it points
at are erased for a second interpolation. See docs/algorithms.md.
"""

from typing import NamedTuple

import numpy as np

from ..algebra.fft import interpolate, log_distances
from ..algebra.field import Field, field, times
from ..algebra.locator import is_root, shortest_recurrence
from ..base.arrays import Counts, Elements, Indices, Integers, Mask, Scores
from ..base.jit import kernel
from .code import POLYNOMIAL

_FIRST_SYNDROMES = 32  # They locate some 25 errors, which is more than most blocks have.
_MARGIN = 4  # syndromes that a locator must explain beyond those it is fitted to
# Shares of the spare fragments to erase, least trusted first, in successive attempts.
_ERASED_SHARES = (0.0, 0.25, 0.5, 0.75)


class Solution(NamedTuple):
    data: Elements
    wrong: Mask  # mask of the received fragments that disagree with the solution
    checked: bool  # whether spare fragments confirm it; if not, it is merely the best guess


@kernel
def _power_sums(gf: Field, points: Indices, terms: Elements, sums: Elements) -> None:
    """sums[column, r] is the sum over i of terms[column, i]·points[i]^r. Consumes `terms`."""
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
    length = shortest_recurrence(gf, sums, sums.shape[1], limit, work, marks)
    roots = 0
    for i in range(len(points) if length >= 0 else 0):
        wrong[i] = is_root(gf, work, length, points[i])
        roots += wrong[i]
    return roots == length


def _locate(points: Indices, residual: Elements, dimension: int) -> Mask | None:
    """The mask of wrong fragments, from the residual at `points[dimension:]`, if one locator explains it.

    The received word and its residual differ by a codeword, so they have the same syndromes. Few errors need
    few of those, so their number grows only until a locator is found.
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
    """The codeword through the first fragments, and its residual at the others."""
    word = interpolate(POLYNOMIAL, points[:dimension], values[:dimension], span)
    return word, word[points[dimension:]] ^ values[dimension:]


def _correct(points: Indices, values: Elements, residual: Elements, span: int) -> Elements | None:
    dimension = len(points) - len(residual)
    wrong = _locate(points, residual, dimension)
    if wrong is None:
        return None
    word, rest = _fit(points[~wrong], values[~wrong], dimension, span)
    return None if rest.any() else word


def _correct_jointly(points: Indices, values: Elements, residual: Elements, span: int, erase: bool) -> Elements | None:
    for erased in sorted({int(share * len(residual)) for share in _ERASED_SHARES} if erase else {0}):
        kept = len(points) - erased
        word = _correct(points[:kept], values[:kept], residual[: len(residual) - erased], span)
        if word is not None:
            return word
    return None


def _correct_columns(points: Indices, values: Elements, residual: Elements, span: int) -> Elements | None:
    words = []
    for column in range(values.shape[1]):
        word = _correct(points, values[:, [column]], residual[:, [column]], span)
        if word is None:
            return None
        words.append(word)
    return np.hstack(words)


def decode_block(
    points: Indices, values: Elements, dimension: int, trust: Counts | Scores | None = None, joint: bool = True
) -> Solution | None:
    """Recover `dimension` data fragments from the rows `values`, received at distinct `points`.

    Succeeds whenever each column has erasures + 2 × errors ≤ parities. With `joint`, it goes further when errors
    hit whole fragments or have low `trust`. Returns None if there are too few fragments even to guess.
    """
    if len(points) < dimension:
        return None
    order = np.arange(len(points)) if trust is None else np.argsort(-trust, kind="stable")
    ranked, rows = points[order].astype(np.int64), values.take(order, 0)
    span = max(dimension, int(ranked.max()) + 1)
    guess, residual = _fit(ranked, rows, dimension, span)
    word: Elements | None = guess
    if 2 * np.count_nonzero(residual, axis=0).max() > len(residual):
        # With few spare fragments a joint locator can fit by chance, so the guaranteed method goes first.
        word = _correct_columns(ranked, rows, residual, span) if len(residual) < _FIRST_SYNDROMES else None
        if word is None and joint:
            word = _correct_jointly(ranked, rows, residual, span, trust is not None)
        if word is None and len(residual) >= _FIRST_SYNDROMES:
            word = _correct_columns(ranked, rows, residual, span)
    checked = word is not None and len(residual) > 0
    word = guess if word is None else word
    return Solution(word[:dimension], (word.take(points, 0) != values).any(axis=1), checked)
