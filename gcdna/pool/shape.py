"""Finding the inner code's shape from reads: its length, and how many leading syndromes vanish."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..algebra.field import Field, times
from ..base.arrays import Bases, Indices, Integers, Mask, Offsets
from ..base.jit import helper, kernel
from ..base.sequences import LONGEST_OLIGO, Sequences
from ..channel.model import EditRates
from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..inner.likelihood.decoder import LikelihoodDecoder
from .geometry import (
    CHECK_WORD_LENGTH,
    MAX_GUESS_PARITIES,
    MIN_MESSAGE_BITS,
    SHORTEST_CODEWORD,
    message_bits,
    pool_code,
)
from .whitening import number

_LEAST_EVIDENCE_BITS = 22  # Some 6,600 shapes are tried, so chance reaches this once in 600 runs.
_NEIGHBOURHOOD = 8  # bases: two segments may be zero
_SHADOW_SHARE, _FEW_SHADOWS = 0.05, 4  # of a shape's exact reads. More never have the one edit that gives a neighbour.
# For the search: the budget for two edits, the edit rate presumed, and the confidence at which an answer counts.
_BUDGET, _PRESUMED_RATE, _PRESUMED_STRAY, _CONFIDENT = 4000, 0.02, 0.5, 0.99
_LENGTH_SLACK, _MOST_SHORTFALL = 2, 0.025  # Reads are typically this near the codeword's length, or this much shorter.


class Shape(NamedTuple):
    code: Code
    codewords: int  # reads that are codewords of it
    fitting: Mask  # which those are


@helper
def _syndromes_vanish(gf: Field, segments: Integers, count: int) -> bool:
    """`segments` run from the last to the first."""
    for power in range(1, count):
        value = 0
        for i in range(len(segments) - 1, -1, -1):
            value = times(gf, value, gf.exp[power]) ^ segments[i]
        if value:
            return False
    return True


@helper
def _codeword_length(gf: Field, body: Bases, check: int, parities: int, last_segment: int, segments: Integers) -> int:
    """The shortest codeword that ends with `body` and has such a last message segment; 0 if there is none.

    Walking back a segment at a time, the first syndrome is just the XOR so far.
    """
    segments[0], total, at, count = check, check, len(body), 1
    while True:
        width = last_segment if count == parities + 1 else 4
        if at < width:
            return 0
        segments[count] = number(body[at - width : at]) & 255
        total, at, count = total ^ segments[count], at - width, count + 1
        length = len(body) - at + CHECK_WORD_LENGTH
        fits = length >= SHORTEST_CODEWORD and 2 * (len(body) - at) - 8 * parities >= MIN_MESSAGE_BITS
        if total == 0 and fits and _syndromes_vanish(gf, segments[:count], parities + 1):
            return length


@kernel
def _read_shapes(
    gf: Field, symbols: Bases, offsets: Offsets, checks: Indices, segments: Integers, shapes: Integers
) -> None:
    for i in range(len(checks)):
        body = symbols[max(offsets[i], offsets[i + 1] - LONGEST_OLIGO) : offsets[i + 1] - CHECK_WORD_LENGTH]
        for parities in range(1, MAX_GUESS_PARITIES + 1):
            for last_segment in range(1, 5):
                length = _codeword_length(gf, body, checks[i], parities, last_segment, segments)
                if length:
                    shapes[i, 0], shapes[i, 1] = length, parities


def exact_shapes(heads: Sequences, checks: Indices) -> list[Shape]:
    """The shapes that too many reads fit for chance, commonest first. Read i ends in the word for `checks[i]`.

    Reads with the same word may be copies of one oligo, so only distinct words count as evidence. A few reads of any
    pool fit a shape next door, and such shapes are listed too.
    """
    shapes = np.zeros((len(heads), 2), np.int64)
    _read_shapes(Code().field, heads.symbols, heads.offsets, checks, np.zeros(LONGEST_OLIGO, np.int64), shapes)
    fitting = shapes[:, 0] > 0
    words = defaultdict(list)
    for (length, parities), check in zip(shapes[fitting].tolist(), checks[fitting].tolist(), strict=True):
        words[length, parities].append(check)
    found = []
    for (length, parities), seen in words.items():
        votes = len(set(seen))
        evidence = votes * (8 * (parities + 1) - math.log2(len(heads))) + math.log2(math.factorial(votes))
        if evidence >= _LEAST_EVIDENCE_BITS:
            found.append(Shape(pool_code(length, parities), len(seen), (shapes == (length, parities)).all(axis=1)))
    return sorted(found, key=lambda shape: -shape.codewords)


def are_neighbours(first: InnerCode, second: InnerCode) -> bool:
    """A tough code has none, since another level or length gives other bases."""
    if not (isinstance(first, Code) and isinstance(second, Code)):
        return False
    return first.lean == second.lean and abs(first.length - second.length) <= _NEIGHBOURHOOD


def shadow_of(code: InnerCode, support: Mapping[InnerCode, int]) -> float:
    """How many codewords of this shape the reads of its neighbours may mimic."""
    counts = [count for other, count in support.items() if other != code and are_neighbours(code, other)]
    return _FEW_SHADOWS + _SHADOW_SHARE * sum(counts) if counts else 0.0


def searched_shape(reads: Sequences) -> Code | None:
    """When no read is exact: the shape under which a short search decodes most. Reads are trimmed and forward."""
    typical = int(np.median(reads.lengths)) if len(reads) else 0
    best, best_evidence = None, 2.0 * _LEAST_EVIDENCE_BITS
    longest = min(int(typical * (1 + _MOST_SHORTFALL)) + _LENGTH_SLACK, LONGEST_OLIGO)
    for length in range(max(typical - _LENGTH_SLACK, SHORTEST_CODEWORD), longest + 1):
        for parities in range(2, MAX_GUESS_PARITIES + 1):
            if message_bits(length, parities) < MIN_MESSAGE_BITS:
                break
            code = pool_code(length, parities)
            decoder = LikelihoodDecoder(code, EditRates.of(_PRESUMED_RATE), _BUDGET, _PRESUMED_STRAY)
            evidence = np.count_nonzero(decoder.decode(reads).confidence > _CONFIDENT) * 8 * parities
            if evidence > best_evidence:
                best, best_evidence = code, float(evidence)
    return best
