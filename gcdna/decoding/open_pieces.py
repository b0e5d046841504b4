"""The pieces that have not decoded yet. They lie in the store, so on a cluster they can stay with the workers."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bytes, Indices
from ..base.reads import Reads
from ..base.store import Handle, Store, Stored, fetched


class StoredPieces(NamedTuple):
    """Pieces that a job has left in the store, with all that the driver needs to know of them."""

    origins: Indices
    efforts: Bytes
    bases: int
    handle: Handle = None  # The job does not know this, so its caller fills it in.

    @classmethod
    def of(cls, pieces: Reads) -> "StoredPieces":
        return cls(pieces.origins, pieces.efforts, pieces.bases)


class OpenPieces:
    def __init__(self, store: Store) -> None:
        self.count = self.bases = 0
        self._store, self._batches = store, deque[Stored]()
        self._efforts: Counter[int] = Counter()

    def add(self, pieces: Reads | StoredPieces) -> None:
        if not len(pieces.origins):
            return
        handle = self._store.put(pieces) if isinstance(pieces, Reads) else pieces.handle
        self._batches.append(Stored(handle, len(pieces.origins), pieces.bases))
        self._efforts.update(dict(enumerate(np.bincount(pieces.efforts).tolist())))
        self.count, self.bases = self.count + len(pieces.origins), self.bases + pieces.bases

    def with_less_effort(self, effort: int) -> int:
        return sum(self._efforts[less] for less in range(effort))

    def drain(self) -> Iterator[Stored]:
        """Take out all pieces. Each batch's space is free once the caller lets go of it."""
        batches = self._batches
        self.clear()
        return (batches.popleft() for _ in range(len(batches)))

    def drop_those_of(self, reads: Indices) -> None:
        """Drop the pieces that were cut from these reads."""
        if len(reads) and self.count:
            is_dropped = np.zeros(reads.max() + 2, np.bool_)
            is_dropped[reads] = True
            for pieces in fetched(self.drain(), self._store):
                self.add(pieces.take(~is_dropped[pieces.origins.clip(max=len(is_dropped) - 1)]))

    def clear(self) -> None:
        self.count, self.bases, self._batches = 0, 0, deque()
        self._efforts.clear()
