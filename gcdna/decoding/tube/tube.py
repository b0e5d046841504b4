"""All that has been decoded: messages by their code, the pools that the descriptors announce, and their files."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from ...arrays import AnyArray, Bases, Bytes, Records
from ...errors import InputError
from ...executor import Executor
from ...inner.code import Code
from ...pool.collector import Collector
from ...pool.descriptor import Unreadable
from ...pool.geometry import Geometry
from ...spool import Spool
from .blocks import Block, solve
from .messages import CERTAIN_WEIGHT, Messages, distinct, unpacked
from .pools import Pool
from .sorting import Claimant, keyings, sort_messages

_TRACE_SHARE = 0.5  # of the deepest pool's reads per oligo. A descriptor's six copies measure depth only so well.
_MESSAGES_PER_JOB = 40_000  # Each job adds a spool entry to every group of blocks, so jobs must not be small.
_LEAST_ORPHANS, _CHANCE_ORPHANS = 12, 1e-3  # Fewer certain messages than this, or than this share, are miscorrections.


def _solve(job: tuple[int, int, Geometry, Records]) -> tuple[int, int, Block, Bytes | None]:
    pool, block, geometry, records = job
    return pool, block, *solve(geometry, records)


def _joined(entries: Iterator[list[AnyArray]]) -> Iterator[list[AnyArray]]:
    waiting: list[list[AnyArray]] = []
    for entry in entries:
        waiting.append(entry)
        if sum(len(packed) for packed, _ in waiting) >= _MESSAGES_PER_JOB:
            yield [np.concatenate(column) for column in zip(*waiting, strict=True)]
            waiting = []
    if waiting:
        yield [np.concatenate(column) for column in zip(*waiting, strict=True)]


class Tube:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._collectors: dict[Code, Collector] = {}
        self._pools: dict[tuple[Code, Geometry], Pool] = {}
        self._sorted_for: dict[Code, tuple[int, int]] = {}  # how many pools there were, and how many known rivals
        self._orphans: Counter[Code] = Counter()
        self.messages: Counter[Code] = Counter()

    def add(self, found: Messages) -> None:
        code = found.code
        if len(found.descriptors):
            self._collectors.setdefault(code, Collector(code)).add(found.descriptors, found.descriptor_reads)
            self._spool.add(("descriptors", code), found.descriptors[found.descriptor_reads > 0])
        if len(found.packed):
            self._spool.add(("unsorted", code), found.packed, found.notes)
            self.messages[code] += int(np.count_nonzero(found.notes[:, 0]))

    def read_descriptors(self) -> None:
        for code, collector in self._collectors.items():
            for geometry, depth in collector.descriptors().items():
                if isinstance(geometry, Unreadable):
                    raise InputError(geometry.problem)
                if (code, geometry) not in self._pools:
                    self._pools[code, geometry] = Pool(code, geometry, self._spool)
                self._pools[code, geometry].depth = depth

    @property
    def pools(self) -> list[Pool]:
        """The deepest first."""
        return sorted(self._pools.values(), key=lambda pool: -pool.depth)

    @property
    def main_pools(self) -> list[Pool]:
        """All but mere traces, such as a few reads that strayed from another sample."""
        pools = self.pools
        if not pools or pools[0].depth < _TRACE_SHARE:
            return pools[:1]
        return [pool for pool in pools if pool.depth >= _TRACE_SHARE * pools[0].depth]

    def described_in(self, code: Code) -> list[Pool]:
        return [pool for pool in self.pools if pool.design.code == code]

    def orphans(self, code: Code) -> int:
        """Certain messages of no known pool, if there are enough to show that a descriptor is still unread."""
        count = self._orphans[code] if code in self._sorted_for else self.messages[code]
        return count if count >= _LEAST_ORPHANS + _CHANCE_ORPHANS * self.messages[code] else 0

    def rivals(self, pool: Pool) -> list[Pool]:
        """The unrecovered pools that its messages can be mistaken for."""
        others = (other for other in self._with_data_in(pool.design.data_code) if not other.recovered)
        return [other for other in others if other is not pool and len(keyings([pool.geometry, other.geometry])) > 1]

    def _with_data_in(self, code: Code) -> list[Pool]:
        return [pool for pool in self._pools.values() if pool.design.data_code == code]

    def attempt(self, executor: Executor) -> None:
        """Solve what can be solved. Each file that comes back takes its messages out of the contest for the others."""
        for code in {pool.design.data_code for pool in self._pools.values() if not pool.recovered}:
            pools = self._with_data_in(code)
            while self._sort(code, pools, executor):
                self._solve(pools, executor)

    def _sort(self, code: Code, pools: list[Pool], executor: Executor) -> bool:
        """File new messages, or all of them if the contest has changed. False if there is nothing to do."""
        if all(pool.recovered for pool in pools):
            return False
        contest = len(keyings([pool.geometry for pool in pools])) > 1
        state = len(pools), sum(pool.recovered for pool in pools) if contest else 0
        if state != self._sorted_for.get(code):
            self._sorted_for[code], self._orphans[code] = state, 0
            self._spool.move(("sorted", code), ("unsorted", code))
            for pool in pools:
                pool.forget_records()
        if not self._spool.count(("unsorted", code)):
            return False
        claimants = [
            Claimant(pool.geometry, not pool.recovered, pool.first_symbols() if pool.recovered and contest else None)
            for pool in pools
        ]
        entries = _joined(self._spool.read(("unsorted", code)))
        for groups, orphans in executor.map(partial(sort_messages, code, claimants), entries):
            self._orphans[code] += orphans
            for number, group, records in groups:
                pools[number].add_records(group, records)
        self._spool.move(("unsorted", code), ("sorted", code))
        return True

    def _solve(self, pools: list[Pool], executor: Executor) -> None:
        jobs = (
            (number, block, pool.geometry, records)
            for number, pool in enumerate(pools)
            for block, records in pool.open_blocks()
        )
        changed = set()
        for number, block, facts, content in executor.map(_solve, jobs):
            pools[number].set_block(block, facts, content)
            changed.add(number)
        for number in changed:
            pools[number].check_digest()

    def sure_messages(self, code: Code, least_weight: int = CERTAIN_WEIGHT) -> Iterator[Bases]:
        """In batches. A batch has no repeats, but a message may be in several."""
        yield from (distinct(messages) for (messages,) in self._spool.read(("descriptors", code)) if len(messages))
        entries = chain(self._spool.read(("sorted", code)), self._spool.read(("unsorted", code)))
        for packed, notes in _joined(entries):
            if (sure := notes[:, -1] >= least_weight).any():
                yield unpacked(code, distinct(packed.compress(sure, 0)))
