"""Exact codewords at any offset and on either strand, with no need of primers.

A check word shows where its codeword ends. A lean codeword has none, but its first syndrome is the XOR of its
segments. With prefix sums that costs a few XORs at each offset, and leaves one offset in 256 for the full test.
"""

import numpy as np

from ....base.arrays import Bases, Bytes, Integers, Offsets
from ....base.jit import helper, kernel
from ....base.places import Places
from ....base.sequences import Sequences, copy_strand
from ....inner.anchors import find_anchors
from ....inner.code import Code
from ....inner.result import Decoded
from ....inner.syndromes import decode_exact
from ....pool.whitening import number
from ..finder import Located

_SEGMENT = 4
# Chance passes one offset in 256. Where far more pass, the read is a run of few letters, and the rest are left out.
_OFFSETS_PER_PLACE = 32


@helper
def _first_syndrome(strand: Bases, sums: Bytes, start: int, message: int, length: int) -> int:
    """sums[i] is the XOR of the segments that end at i, i - 4, and so on. The message's last one may be short."""
    short = start + message - message % _SEGMENT
    whole = sums[start] ^ sums[short] ^ sums[start + message] ^ sums[start + length]
    return (whole ^ number(strand[short : start + message])) & 255


@kernel
def _find_places(
    symbols: Bases, offsets: Offsets, message: int, length: int, mark: int, strand: Bases, sums: Bytes, rows: Integers
) -> int:
    """Rows of the read, its strand and the offset, where the first syndrome is that of a lean codeword."""
    count = 0
    for owner in range(len(offsets) - 1):
        read = symbols[offsets[owner] : offsets[owner + 1]]
        most = count + 2 + 2 * len(read) // _OFFSETS_PER_PLACE
        for flip in range(2 if len(read) >= length else 0):
            copy_strand(read, flip == 1, strand)
            segment = 0
            for at in range(len(read)):
                segment = (segment << 2 | strand[at] & 3) & 255
                sums[at + 1] = sums[at + 1 - _SEGMENT] ^ segment if at + 1 >= _SEGMENT else 0
            for start in range(len(read) - length + 1):
                if count < most and _first_syndrome(strand, sums, start, message, length) == mark:
                    rows[count, 0], rows[count, 1], rows[count, 2] = owner, flip, start
                    count += 1
    return count


def _possible_places(code: Code, reads: Sequences) -> Places:
    if not code.lean:
        anchors = find_anchors(reads, least_end=code.length)
        return Places(anchors.owners, anchors.flips, anchors.ends - code.length, anchors.ends)
    rows = np.empty((2 * len(reads) + 2 * len(reads.symbols) // _OFFSETS_PER_PLACE, 3), np.int64)
    strand, sums = np.zeros((2, reads.lengths.max(initial=0) + 1), np.uint8)
    count = _find_places(reads.symbols, reads.offsets, code.layout.message, code.length, code.mark, strand, sums, rows)
    owners, flips, starts = rows[:count].T
    return Places(owners, flips == 1, starts, starts + code.length)


def scan(code: Code, reads: Sequences) -> Located:
    places = _possible_places(code, reads)
    messages, confidence = decode_exact(code, places.spans(reads))
    is_exact = confidence > 0
    return Located(reads, places.where(is_exact), Decoded(messages[is_exact], confidence[is_exact]))
