"""The pieces that have not decoded yet, and their split into groups small enough to cluster in memory."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..base.reads import Reads
from ..base.spool import Spool
from ..inner.check_words import compare_strands

# Clustering takes about five bytes a base. Groups go by the end of a piece, so where ends are mostly damaged, a split
# would part the reads of each oligo, and is put off for as long as a workstation's memory allows.
GROUP_BASES, NOISY_GROUP_BASES = 160_000_000, 1_600_000_000
_WORDS = 256


class OpenPieces:
    def __init__(self, spool: Spool) -> None:
        self.count = 0
        self._spool = spool
        self._bases = 0
        self._efforts: Counter[int] = Counter()

    def another(self) -> "OpenPieces":
        """An empty one in the same spool."""
        return OpenPieces(self._spool)

    def add(self, pieces: Reads) -> None:
        if len(pieces):
            self._spool.add(self, *pieces.arrays)
            self.count += len(pieces)
            self._efforts.update(dict(enumerate(np.bincount(pieces.efforts).tolist())))
            self._bases += len(pieces.sequences.symbols)

    def with_less_effort(self, effort: int) -> int:
        return sum(self._efforts[less] for less in range(effort))

    def drain(self) -> Iterator[Reads]:
        self.count = self._bases = 0
        self._efforts.clear()
        return map(Reads.from_arrays, self._spool.drain(self))

    def clear(self) -> None:
        self._spool.discard(self)
        self.drain()

    def _group_count(self, most_bases: int) -> int:
        return min(-(-self._bases // most_bases), _WORDS)

    def _split(self, groups: int) -> Iterator[Reads]:
        if groups == 1:
            yield Reads.join(self.drain())
            return
        for batch in self.drain():
            homes = compare_strands(batch.sequences).words % groups
            for group in range(groups):
                self._spool.add((self, group), *batch.take(homes == group).arrays)
        for group in range(groups):
            yield Reads.join(map(Reads.from_arrays, self._spool.drain((self, group))))

    def groups(self, most_bases: int) -> Iterator[Reads]:
        """Take the pieces out, a group at a time. Reads of one oligo end alike, so groups go by the nearest word.

        A damaged end sends a read astray. So the pieces that were put back meanwhile go round again, for as long
        as they fit in fewer groups.
        """
        groups = self._group_count(most_bases)
        while groups:
            yield from self._split(groups)
            if self._group_count(most_bases) >= groups:
                return
            groups = self._group_count(most_bases)
