"""The pieces that have not decoded yet, and their split into groups small enough to cluster in memory."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Indices
from ..base.reads import Reads
from ..base.spool import Spool
from ..inner.check_words import compare_strands

# Clustering takes about five bytes a base. Groups go by the end of a piece, so where ends are mostly damaged, a split
# would part the reads of each oligo, and is put off for as long as a workstation's memory allows.
GROUP_BASES, NOISY_GROUP_BASES = 160_000_000, 1_600_000_000
_WORDS = 256


def group_of(pieces: Reads, groups: int) -> Indices:
    """Deal the pieces into groups by the check word that each ends nearest to, since an oligo's reads end alike."""
    return compare_strands(pieces.sequences).words % groups if groups > 1 else np.zeros(len(pieces), np.int64)


class OpenPieces:
    def __init__(self, spool: Spool) -> None:
        self.count = 0
        self._spool = spool
        self._bases = 0
        self._efforts: Counter[int] = Counter()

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

    def drop_those_of(self, reads: Indices) -> None:
        """Drop the pieces that were cut from these reads."""
        if len(reads) and self.count:
            is_dropped = np.zeros(reads.max() + 2, np.bool_)
            is_dropped[reads] = True
            for pieces in self.drain():
                self.add(pieces.take(~is_dropped[pieces.origins.clip(max=len(is_dropped) - 1)]))

    def clear(self) -> None:
        self._spool.discard(self)
        self.drain()

    def group_count(self, most_bases: int) -> int:
        return min(-(-self._bases // most_bases), _WORDS)

    def _split(self, groups: int) -> Iterator[Reads]:
        if groups == 1:
            yield Reads.join(self.drain())
            return
        for batch in self.drain():
            homes = group_of(batch, groups)
            for group in range(groups):
                self._spool.add((self, group), *batch.take(homes == group).arrays)
        for group in range(groups):
            yield Reads.join(map(Reads.from_arrays, self._spool.drain((self, group))))

    def groups(self, most_bases: int) -> Iterator[Reads]:
        """Take the pieces out, a group at a time.

        A damaged end sends a read astray. So the pieces that were put back meanwhile go round again, for as long
        as they fit in fewer groups.
        """
        groups = self.group_count(most_bases)
        while groups:
            yield from self._split(groups)
            if self.group_count(most_bases) >= groups:
                return
            groups = self.group_count(most_bases)
