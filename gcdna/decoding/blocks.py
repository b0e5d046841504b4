"""From records to the file's bytes: a vote at each address, the outer code, and the digest."""

import hashlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray as Array
from ..executor import Executor
from ..jit import helper, kernel
from ..outer.code import to_bytes
from ..outer.decoder import decode_block
from ..pool.geometry import DIGEST_BYTES, Geometry
from ..spool import Spool
from .messages import BLOCK, FRAGMENT, INDEX, READS, WEIGHT, Store, blocks_per_group

MOST_COUNTED = 1000
_MOST_RIVALS = 16
_DOUBTFUL_WEIGHT = 300


class Block(NamedTuple):
    found: int  # addresses with a fragment that is right, or as far as is known right
    wrong: int
    solved: bool  # there is an answer, if only a guess
    checked: bool  # spare fragments confirm it
    coverage: Array  # how many fragments had 0, 1, 2, ... reads


@helper
def _same(records: Array, i: int, j: int) -> bool:
    for column in range(FRAGMENT, records.shape[1]):
        if records[i, column] != records[j, column]:
            return False
    return True


@kernel
def _vote(records: Array, rivals: Array, winners: Array) -> int:
    """Records are sorted by index. Each index gets a row: the winning record, its reads, and its lead."""
    count, first = 0, 0
    while first < len(records):
        stop, distinct = first, 0
        while stop < len(records) and records[stop, INDEX] == records[first, INDEX]:
            k = 0
            while k < distinct and not _same(records, rivals[k, 0], stop):
                k += 1
            if k == distinct and distinct < len(rivals):
                rivals[k, 0], rivals[k, 1], rivals[k, 2], distinct = stop, 0, 0, distinct + 1
            if k < distinct:
                rivals[k, 1] += records[stop, READS]
                rivals[k, 2] += records[stop, WEIGHT]
            stop += 1
        best, second = 0, 0
        for k in range(1, distinct):
            second = max(second, min(rivals[k, 2], rivals[best, 2]))
            best = k if rivals[k, 2] > rivals[best, 2] else best
        winners[count, 0], winners[count, 1], winners[count, 2] = (
            rivals[best, 0],
            rivals[best, 1],
            rivals[best, 2] - second,
        )
        count, first = count + 1, stop
    return count


def vote(records: Array) -> tuple[Array, Array, Array, Array]:
    """For one block: the indices received, the fragment that won at each, its reads, and its lead."""
    records = records[np.argsort(records[:, INDEX], kind="stable")]
    winners = np.empty((len(records), 3), np.int64)
    rows, reads, leads = winners[: _vote(records, np.zeros((_MOST_RIVALS, 3), np.int64), winners)].T
    return records[rows, INDEX].astype(np.int64), records[rows, FRAGMENT:], reads, leads


def _solve(geometry: Geometry, job: tuple[int, Array]) -> tuple[int, Block, Array | None]:
    number, records = job
    points, fragments, reads, leads = vote(records)
    solution = decode_block(points, fragments, geometry.data, leads)
    checked = solution is not None and solution.checked
    doubted = solution.wrong if solution is not None and checked else leads < _DOUBTFUL_WEIGHT
    coverage = np.bincount(np.minimum(reads[~doubted], MOST_COUNTED))
    block = Block(
        int(np.count_nonzero(~doubted)), int(doubted.sum()) * checked, solution is not None, checked, coverage
    )
    return number, block, None if solution is None else to_bytes(solution.data)


class Assembly:
    """The blocks solved so far. Only blocks that have reads take memory, whatever size the descriptor claims."""

    def __init__(self, geometry: Geometry, store: Store, spool: Spool) -> None:
        self.geometry = geometry
        self.blocks: dict[int, Block] = {}
        self._store, self._spool = store, spool
        self._trust_checks = True

    def records(self, group: int) -> Iterator[tuple[int, Array]]:
        """Each block of the group that has records, by number."""
        records, size = np.concatenate(list(self._store.records(group))), blocks_per_group(self.geometry)
        for within in range(size):
            mine = records[records[:, BLOCK] == within] if size > 1 else records
            if len(mine):
                yield group * size + within, mine

    def _open_blocks(self, groups: set[int]) -> Iterator[tuple[int, Array]]:
        for group in sorted(groups):
            for number, records in self.records(group):
                if not self.is_confirmed(number):
                    yield number, records

    def attempt(self, executor: Executor) -> bool:
        """Solve what can be solved. True if the file is whole and matches its digest."""
        jobs = self._open_blocks(self._store.file(self.geometry, executor))
        for number, block, content in executor.map(partial(_solve, self.geometry), jobs):
            self.blocks[number] = block
            if content is not None:
                self._spool.discard(("block", number))
                self._spool.add(("block", number), content)
        if sum(block.solved for block in self.blocks.values()) < self.geometry.blocks:
            return False
        digest = hashlib.sha256()
        for chunk in self.chunks():
            digest.update(chunk)
        whole = digest.digest() == b"".join(self._span(self.geometry.size, self.geometry.size + DIGEST_BYTES))
        self._trust_checks &= whole or not all(block.checked for block in self.blocks.values())
        return whole

    def is_confirmed(self, number: int) -> bool:
        """A check counts for nothing once the digest has failed with every block checked."""
        return self._trust_checks and number in self.blocks and self.blocks[number].checked

    def content(self, number: int) -> Array:
        return next(self._spool.read(("block", number)))[0]

    def _span(self, start: int, stop: int) -> Iterator[memoryview]:
        size = self.geometry.block_bytes
        for number in range(start // size, -(-stop // size)):
            yield self.content(number)[max(start - number * size, 0) : stop - number * size].data

    def chunks(self) -> Iterator[memoryview]:
        return self._span(0, self.geometry.size)

    @property
    def shortfall(self) -> int:
        """The fewest further oligos that could close every block."""
        lacking = sum(max(self.geometry.data - block.found, 1) for block in self.blocks.values() if not block.checked)
        return lacking + (self.geometry.blocks - len(self.blocks)) * self.geometry.data
