"""The pieces that have not decoded yet, and their split into groups small enough to cluster in memory."""

from collections.abc import Iterator

from ..inner.check_words import compare_strands
from ..sequences import Sequences
from ..spool import Spool

GROUP_BASES = 160_000_000
_WORDS = 256


class Pending:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._count = self._bases = self._groups = 0
        self.lent = 0  # pieces of the current group that are still undecoded

    @property
    def count(self) -> int:
        return self._count + self.lent

    def add(self, pieces: Sequences) -> None:
        self._spool.add_sequences("pending", pieces)
        self._count, self._bases = self._count + len(pieces), self._bases + len(pieces.symbols)

    def drain(self) -> Iterator[Sequences]:
        self._count = self._bases = 0
        return self._spool.drain_sequences("pending")

    def clear(self) -> None:
        for key in ["pending", *(("words", group) for group in range(self._groups))]:
            self._spool.discard(key)
        self._count = self._bases = 0

    def groups(self, regroup: bool = False) -> Iterator[Sequences]:
        """Take the pieces out, a group at a time. Reads of one oligo share its check word, so groups go by that.

        A damaged word sends a read astray. With `regroup`, the pieces that were put back go round again if they
        now fit in fewer groups.
        """
        before = _WORDS + 1
        while 0 < (groups := min(-(-self._bases // GROUP_BASES), _WORDS)) < before:
            self._groups, before, waiting = groups, groups if regroup else 0, self._count
            if groups == 1:
                yield Sequences.join(self.drain())
                return
            for batch in self.drain():
                homes = compare_strands(batch)[1] % groups
                for group in range(groups):
                    self._spool.add_sequences(("words", group), batch.take(homes == group))
            self._count = waiting
            for group in range(groups):
                pieces = Sequences.join(self._spool.drain_sequences(("words", group)))
                self._count -= len(pieces)
                yield pieces
