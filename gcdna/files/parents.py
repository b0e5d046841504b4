"""Leaving out the parents of duplex reads.

Oxford Nanopore's basecaller writes a duplex read beside the two simplex reads that it was called from, and tags those
with `dx:i:-1`. All three are one molecule, which must count once. But if the duplex reads were filtered out of a run,
their parents are all that is left of the molecules. So parents wait until the run shows a duplex read, or ends.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..spool import Spool
from .batch import DUPLEX, DUPLEX_PARENT, Batch
from .inventory import Inventory
from .mates import Pairs


class DuplexParents:
    def __init__(self, spool: Spool) -> None:
        self._spool, self._waiting, self._has_duplex_reads = spool, 0, False

    def left_out_of(self, items: Iterable[Batch | Pairs], inventory: Inventory) -> Iterator[Batch | Pairs]:
        for item in items:
            if isinstance(item, Pairs) or not item.duplex.any():
                yield item
                continue
            is_parent = item.duplex == DUPLEX_PARENT
            self._waiting += int(np.count_nonzero(is_parent))
            self._has_duplex_reads |= bool((item.duplex == DUPLEX).any())
            if self._has_duplex_reads:
                self._spool.discard(self)
                inventory.parents, self._waiting = inventory.parents + self._waiting, 0
            else:
                self._spool.add(self, *item.take(is_parent).arrays)
            yield item.take(~is_parent)
        self._waiting = 0
        yield from map(Batch.from_arrays, self._spool.drain(self))
