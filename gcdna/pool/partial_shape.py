"""Finding the inner code's shape (its length and number of guess parities) when no sequence holds a whole codeword.

Segments with an unknown base, and those before the sequence starts, are erasures. Each erasure uses up one syndrome. If
the spare syndromes vanish under some shape, each of them is eight bits of evidence for that shape.
"""

import math

import numpy as np

from ..algebra.field import Field, times
from ..base.arrays import Bases, BitWords, Integers, Offsets, Scores
from ..base.jit import helper, kernel, signed, unsigned
from ..base.sequences import LONGEST_OLIGO, UNKNOWN, Sequences
from ..inner.code import Code
from .geometry import (
    CHECK_LENGTH,
    CHECK_WORD_LENGTH,
    MAX_GUESS_PARITIES,
    MIN_MESSAGE_BITS,
    SHORTEST_CODEWORD,
    pool_code,
)

_SEGMENT = 4  # bases
_MOST_ERASED = 8  # segments; the decoder could not fill more
_MOST_STRAY = 48  # bases before the codeword, once primers and adapters are cut off
_MOST_HITS = 100_000  # rows in the table of fits; any further fits are dropped
_LEAST_EVIDENCE_BITS = 40  # Some 6,600 shapes are tried, so chance reaches this once in a hundred million runs.
_LEAST_CODEWORDS = 3  # different sequences that must fit a shape


@helper
def _spare_syndromes_vanish(gf: Field, syndromes: Integers, erased: Integers, reduced: Integers) -> bool:
    """Tell whether the syndromes vanish once the segments with the locators `erased` are eliminated.

    S_(r+1) - X·S_r does not depend on the segment whose locator is X. The first spare syndrome is tested alone first,
    which rejects most sequences early.
    """
    for count in (len(erased) + 1, len(syndromes)):
        for power in range(count):
            reduced[power] = syndromes[power]
        for k in range(len(erased)):
            for power in range(count - 1 - k):
                reduced[power] = reduced[power + 1] ^ times(gf, reduced[power], erased[k])
        for power in range(count - len(erased)):
            if reduced[power]:
                return False
    return True


@helper
def _segment_value(plain: Bases, start: int, stop: int) -> int:
    """Return the bases from `start` up to `stop` as a number, or -1 if the segment is an erasure."""
    value = 0
    for at in range(start, stop):
        if at < 0 or plain[at] == UNKNOWN:
            return -1
        value = value << 2 | signed(plain[at])
    return value


@helper
def _walk_back(
    gf: Field, plain: Bases, parities: int, last_segment: int, work: Integers, hits: BitWords, count: int
) -> int:
    """Add a row to `hits` for each codeword length that fits the sequence's end, and return the new number of rows.

    A row holds the length, the guess parities, the number of spare syndromes and a digest of the last segments.
    `last_segment` is the number of bases in the message's last segment.
    """
    syndromes, erased, erasures, digest, at = work[0, : parities + 1], work[1], 0, 0, len(plain)
    syndromes[:] = 0
    for segment in range(LONGEST_OLIGO // _SEGMENT):
        width = last_segment if segment == parities + 1 else _SEGMENT
        value, at = _segment_value(plain, at - width, at), at - width
        if value < 0:
            erased[erasures] = gf.exp[segment]
            erasures += 1
        if erasures > min(parities, _MOST_ERASED):
            break
        if value > 0:
            exponent = signed(gf.log[value])
            for power in range(parities + 1):
                syndromes[power] ^= gf.exp[unsigned(exponent)]
                exponent += segment - gf.order * (exponent + segment >= gf.order)
        if segment < 2 * _MOST_ERASED:  # Copies of one oligo agree here, wherever they start.
            digest = digest * 257 + value
        length = len(plain) - at - CHECK_LENGTH + CHECK_WORD_LENGTH
        message_bits = 2 * (length - CHECK_WORD_LENGTH - _SEGMENT * parities)
        possible = SHORTEST_CODEWORD <= length <= LONGEST_OLIGO and message_bits >= MIN_MESSAGE_BITS
        near_start = at <= _MOST_STRAY
        if (
            possible
            and near_start
            and count < len(hits)
            and _spare_syndromes_vanish(gf, syndromes, erased[:erasures], work[2])
        ):
            hits[count, 0], hits[count, 1], hits[count, 2], hits[count, 3] = (
                length,
                parities,
                parities + 1 - erasures,
                digest,
            )
            count += 1
    return count


@kernel
def _find_fits(gf: Field, symbols: Bases, offsets: Offsets, work: Integers, hits: BitWords) -> int:
    """Try every shape on every sequence, and return the number of rows that this adds to `hits`."""
    count = 0
    for i in range(len(offsets) - 1):
        for parities in range(1, MAX_GUESS_PARITIES + 1):
            for last_segment in range(1, _SEGMENT + 1):
                count = _walk_back(gf, symbols[offsets[i] : offsets[i + 1]], parities, last_segment, work, hits, count)
    return count


def partial_shape(plains: Sequences, right_share: float) -> Code | None:
    """Return the code whose shape too many of the sequences fit for chance, or None.

    The sequences are codewords in plain form, with unknown bases anywhere, and with too much or too little at the
    start. About `right_share` of them are expected to end at the right place and have no error.
    """
    hits, work = np.zeros((_MOST_HITS, 4), np.int64), np.zeros((3, MAX_GUESS_PARITIES + 2), np.int64)
    hits = np.unique(hits[: _find_fits(Code().field, plains.symbols, plains.offsets, work, hits)], axis=0)
    if not len(hits):
        return None
    shapes, numbers, codewords = np.unique(hits[:, :2], axis=0, return_inverse=True, return_counts=True)
    # The evidence is a log-likelihood ratio. A sequence that fits gains by its spare syndromes, and every sequence
    # costs a little.
    gains: Scores = np.log2(1 + right_share / (1 - right_share) * 256.0 ** hits[:, 2])
    evidence = np.bincount(numbers.ravel(), gains) + len(plains) * math.log2(1 - right_share)
    best = int(np.argmax(np.where(codewords >= _LEAST_CODEWORDS, evidence, -np.inf)))
    if evidence[best] < _LEAST_EVIDENCE_BITS or codewords[best] < _LEAST_CODEWORDS:
        return None
    return pool_code(*shapes[best].tolist())
