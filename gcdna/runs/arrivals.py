"""The reads of a folder's files as they arrive: copies are dropped, and mates wait a short while for each other."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..base.spool import Spool
from .batch import NO_NAME, Batch
from .copies import Copies
from .growing import Piece
from .mates import Matcher, Pairs
from .pairing import Glimpse, Pairing, group_files


class Role(NamedTuple):
    """How the reads of one file are matched."""

    group: int
    mate: int  # 0 if the file holds both mates
    certain: bool
    by_position: bool


def _labelled(piece: Piece, role: Role) -> Batch:
    """The batch with the names and mate numbers by which it is matched."""
    batch = piece.batch
    if role.by_position or (batch.names == NO_NAME).all():
        reads_per_name = 2 if role.by_position and not role.mate else 1
        batch = batch._replace(names=1 + (piece.start + np.arange(len(batch.reads))) // reads_per_name)
    if role.mate:
        batch = batch._replace(mates=np.full_like(batch.mates, role.mate))
    return batch


class Arrivals:
    def __init__(self, spool: Spool) -> None:
        self.copies = Copies()
        self._spool = spool
        self._groups = count(1)
        self._matchers: dict[int, Matcher] = {}  # for the groups that have reads waiting

    def roles(self, files: Sequence[Glimpse], known: Sequence[Role | None], pairing: Pairing) -> list[Role | None]:
        """The role of each file, or None for single reads. A file that joins others takes their group."""
        roles = list(known)
        for group in group_files(files, pairing):
            members = [known[index] for index in group.members]
            number = next((role.group for role in members if role), None) or next(self._groups)
            for mate, side in enumerate(group.sides, 1):
                role = Role(number, mate if len(group.sides) == 2 else 0, group.certain, group.by_position)
                for index in side:
                    roles[index] = known[index] or role
        return roles

    def add(self, piece: Piece, role: Role | None, now: float) -> Iterator[Batch | Pairs]:
        """Copies go before matching, or those of a file that is read again would wait for mates that have left."""
        new = self.copies.are_new(piece.batch._replace(names=piece.names))
        if not new.any():
            return
        batch = _labelled(piece, role) if role else piece.batch
        if not new.all():
            batch = batch.take(new)
        if role is None:
            yield batch
            return
        if role.group not in self._matchers:
            self._matchers[role.group] = Matcher(self._spool, role.certain)
        yield from self._matchers[role.group].add(batch, now)

    def release(self, before: float) -> Iterator[Batch | Pairs]:
        """The reads that came before this time and have waited in vain."""
        for matcher in self._matchers.values():
            yield from matcher.release(before)
        self._matchers = {group: matcher for group, matcher in self._matchers.items() if not matcher.is_empty}
