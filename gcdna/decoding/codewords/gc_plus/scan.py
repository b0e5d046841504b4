"""The search for exact codewords at any offset and on either strand of a read, with no need of primers.

A check word shows where its codeword ends. A lean codeword has none, but its first syndrome is the XOR of its segments.
With prefix sums that costs a few XORs at each offset, and leaves one offset in 256 for the full test.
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

_SEGMENT = 4  # bases
# A read gives at most about one place for so many offsets. By chance one offset in 256 passes, so a read where far more
# pass is of low complexity, and its further places are left out.
_OFFSETS_PER_PLACE = 32


@helper
def _first_syndrome(bases: Bases, sums: Bytes, start: int, message_length: int, length: int) -> int:
    """Return the XOR of the segments of a codeword that starts at `start`.

    `sums[i]` is the XOR of the segments that end at i, i - 4, and so on, so a run of whole segments takes two look-ups.
    The message's last segment may be short, and is read from `bases`.
    """
    short_start = start + message_length - message_length % _SEGMENT
    of_whole_segments = sums[start] ^ sums[short_start] ^ sums[start + message_length] ^ sums[start + length]
    return (of_whole_segments ^ number(bases[short_start : start + message_length])) & 255


@kernel
def _find_places(
    symbols: Bases,
    offsets: Offsets,
    message_length: int,
    length: int,
    mark: int,
    oriented: Bases,
    sums: Bytes,
    rows: Integers,
) -> int:
    """Find the places where the first syndrome equals `mark`, as a lean codeword's does, and return their number.

    Each place is written to `rows` as the read, its strand and the offset. `oriented` and `sums` are scratch space.
    """
    count = 0
    for owner in range(len(offsets) - 1):
        read = symbols[offsets[owner] : offsets[owner + 1]]
        most = count + 2 + 2 * len(read) // _OFFSETS_PER_PLACE
        for flip in range(2 if len(read) >= length else 0):
            copy_strand(read, flip == 1, oriented)
            segment = 0
            for at in range(len(read)):
                segment = (segment << 2 | oriented[at] & 3) & 255
                sums[at + 1] = sums[at + 1 - _SEGMENT] ^ segment if at + 1 >= _SEGMENT else 0
            for start in range(len(read) - length + 1):
                if count < most and _first_syndrome(oriented, sums, start, message_length, length) == mark:
                    rows[count, 0], rows[count, 1], rows[count, 2] = owner, flip, start
                    count += 1
    return count


def _possible_places(code: Code, reads: Sequences) -> Places:
    """Return the places that pass a cheap test: an exact check word or, in a lean code, the first syndrome."""
    if not code.lean:
        anchors = find_anchors(reads, least_end=code.length)
        return Places(anchors.owners, anchors.flips, anchors.ends - code.length, anchors.ends)
    rows = np.empty((2 * len(reads) + 2 * len(reads.symbols) // _OFFSETS_PER_PLACE, 3), np.int64)
    oriented, sums = np.zeros((2, reads.lengths.max(initial=0) + 1), np.uint8)
    count = _find_places(
        reads.symbols, reads.offsets, code.layout.message, code.length, code.mark, oriented, sums, rows
    )
    owners, flips, starts = rows[:count].T
    return Places(owners, flips == 1, starts, starts + code.length)


def scan(code: Code, reads: Sequences) -> Located:
    """Return every exact codeword in the reads, with its place and its message."""
    places = _possible_places(code, reads)
    messages, confidence = decode_exact(code, places.spans(reads))
    is_exact = confidence > 0
    return Located(reads, places.where(is_exact), Decoded(messages[is_exact], confidence[is_exact]))
