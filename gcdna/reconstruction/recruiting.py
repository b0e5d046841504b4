"""Picking from a large run the reads that share a k-mer with a few baits."""

from collections.abc import Iterable

import numpy as np

from ..base.arrays import Bases, Bytes, Mask, Offsets
from ..base.jit import kernel
from ..base.kmers import roll
from ..base.reads import Reads
from ..base.sequences import Sequences

_WORD = 14  # Reads with 15% edits often share one, and only one stranger in fifty has one of 150 baits'.


@kernel
def _scan(symbols: Bases, offsets: Offsets, marks: Bytes, remember: bool, hits: Mask) -> None:
    """`marks` has a bit for each canonical k-mer."""
    for i in range(len(hits)):
        forward, backward, known = 0, 0, 0
        for at in range(offsets[i], offsets[i + 1]):
            forward, backward, known = roll(forward, backward, known, symbols[at], _WORD)
            word = min(forward, backward)
            if known < _WORD:
                continue
            if remember:
                marks[word >> 3] |= 1 << (word & 7)
            hits[i] |= marks[word >> 3] >> (word & 7) & 1 == 1


def recruit(baits: Sequences, batches: Iterable[Reads], most: int) -> Reads:
    """With their mates. It stops once it has `most`."""
    marks, found = np.zeros(4**_WORD // 8, np.uint8), []
    _scan(baits.symbols, baits.offsets, marks, True, np.zeros(len(baits), np.bool_))
    for batch in batches:
        hits, mates = np.zeros(len(batch), np.bool_), batch.first_mates
        _scan(batch.sequences.symbols, batch.sequences.offsets, marks, False, hits)
        hits[mates] = hits[mates + 1] = hits[mates] | hits[mates + 1]
        found.append(batch.take(hits))
        if sum(map(len, found)) >= most:
            break
    return Reads.join(found)
