"""The pieces that have not decoded yet."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Indices
from ..base.reads import Reads
from ..base.spool import Spool


class OpenPieces:
    def __init__(self, spool: Spool) -> None:
        self.count = self.bases = 0
        self._spool = spool
        self._efforts: Counter[int] = Counter()

    def add(self, pieces: Reads) -> None:
        if len(pieces):
            self._spool.add(self, *pieces.arrays)
            self.count += len(pieces)
            self._efforts.update(dict(enumerate(np.bincount(pieces.efforts).tolist())))
            self.bases += len(pieces.sequences.symbols)

    def with_less_effort(self, effort: int) -> int:
        return sum(self._efforts[less] for less in range(effort))

    def drain(self) -> Iterator[Reads]:
        self.count = self.bases = 0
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
