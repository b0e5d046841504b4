"""Leaving out the parents of duplex reads.

Oxford Nanopore's basecaller writes a duplex read beside the two simplex reads that it was called from, and tags those
with `dx:i:-1`. All three are one molecule, which must count once. But if the duplex reads were filtered out of a run,
their parents are all that is left of the molecules. So parents wait until the run ends, and count only if
most of them lack their duplex read.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..base.spool import Spool
from .batch import DUPLEX, DUPLEX_PARENT, Batch
from .inventory import Inventory
from .run import Item

_MOST_PARENTS_PER_DUPLEX_READ = 4  # A duplex read has two. With twice as many, half of the molecules would be lost.


class DuplexParents:
    """The parents of duplex reads, which wait in a spool, with counts of both kinds of read."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._parents, self._duplex_reads = spool, 0, 0

    def left_out_of(self, items: Iterable[Item], inventory: Inventory) -> Iterator[Item]:
        """Yield the items without the parents, and then the parents too if most of them lack their duplex read."""
        parents_before = self._parents
        for item in items:
            if not isinstance(item, Batch) or not item.duplex.any():
                yield item
                continue
            is_parent = item.duplex == DUPLEX_PARENT
            self._parents += int(np.count_nonzero(is_parent))
            self._duplex_reads += int(np.count_nonzero(item.duplex == DUPLEX))
            self._spool.add(self, *item.take(is_parent).arrays)
            yield item.take(~is_parent)
        if self._parents > _MOST_PARENTS_PER_DUPLEX_READ * self._duplex_reads:
            yield from map(Batch.from_arrays, self._spool.drain(self))
        else:
            self._spool.discard(self)
            inventory.parents += self._parents - parents_before
