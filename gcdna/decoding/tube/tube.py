"""All that has been decoded: messages by their code, the pools that the descriptors announce, and their files."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from ...base.arrays import AnyArray, Bases, Bytes, Records
from ...base.batches import batched
from ...base.executor import Executor
from ...base.spool import Spool
from ...inner.kinds import InnerCode
from ...pool.collector import Collector
from ...pool.descriptor import Unreadable, head_check
from ...pool.design import Design
from ...pool.geometry import Geometry
from ...pool.shape import are_neighbours, shadow_of
from .blocks import Block, solve
from .messages import CERTAIN_WEIGHT, Messages, distinct, unpacked
from .pools import Pool
from .sorting import LEAST_ORPHANS, Claimant, Claims, keyings, sort_messages

_TRACE_SHARE = 0.5  # of the main pool's reads per oligo. A descriptor's six copies measure depth only so well.
_MESSAGES_PER_JOB = 40_000  # Each job adds a spool entry to every group of blocks, so jobs must not be small.
_CHANCE_ORPHANS = 1e-3  # of the messages. So many certain ones may still be miscorrections.


def is_trace(depth: float, main: Pool) -> bool:
    return depth < _TRACE_SHARE * main.depth


def _solve(job: tuple[int, int, Geometry, Records]) -> tuple[int, int, Block, Bytes | None]:
    pool, block, geometry, records = job
    return pool, block, *solve(geometry, records)


def _joined(entries: Iterator[list[AnyArray]]) -> Iterator[list[AnyArray]]:
    for group in batched(entries, lambda entry: len(entry[0]), _MESSAGES_PER_JOB):
        yield [np.concatenate(column) for column in zip(*group, strict=True)]


class Tube:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._collectors: dict[InnerCode, Collector] = {}
        self._pools: dict[Hashable, Pool] = {}
        self._sorted_for: dict[InnerCode, tuple[int, int]] = {}  # the numbers of orders of files, and of known symbols
        self._orphans: Counter[InnerCode] = Counter()
        self._orphan_kinds: dict[InnerCode, set[bytes]] = defaultdict(set)
        self.messages: Counter[InnerCode] = Counter()
        self.unreadable: dict[Unreadable, float] = {}  # each with its reads per descriptor oligo

    def add(self, messages: Messages) -> None:
        code = messages.code
        if len(messages.descriptors):
            self._collectors.setdefault(code, Collector(code)).add(messages.descriptors, messages.descriptor_reads)
            self._spool.add((self, "descriptors", code), messages.descriptors[messages.descriptor_reads > 0])
        if len(messages.packed):
            self._spool.add((self, "unsorted", code), messages.packed, messages.notes)
            self.messages[code] += int(np.count_nonzero(messages.notes[:, 0]))

    def read_descriptors(self) -> None:
        """A tough pool's comes in two codes, and the one that decodes more often tells its depth."""
        depths: dict[Design, float] = {}
        for code, collector in self._collectors.items():
            for descriptor, depth in collector.descriptors().items():
                if isinstance(descriptor, Unreadable):
                    self.unreadable[descriptor] = depth
                    continue
                design = Design.announced(code, descriptor)
                depths[design] = max(depth, depths.get(design, 0))
                fragments = descriptor.file, descriptor.columns, descriptor.data
                if fragments not in self._pools:
                    self._pools[fragments] = Pool(design, self._spool)
                self._pools[fragments].describe(design, depths[design])
        if self.unreadable:  # A descriptor that is also read under a neighbouring shape is impossible there.
            known = {head_check(design.geometry) for pool in self._pools.values() for design in pool.designs}
            self.unreadable = {pool: depth for pool, depth in self.unreadable.items() if pool.identifier not in known}

    @property
    def all_pools(self) -> list[Pool]:
        """A file that was ordered in several shapes has several."""
        return list(self._pools.values())

    @property
    def pools(self) -> list[Pool]:
        """For each file, the pool that is nearest to giving it."""
        best: dict[Hashable, Pool] = {}
        for pool in self._pools.values():
            other = best.setdefault(pool.geometry.file, pool)
            if other is not pool and (pool.recovered, pool.margin) > (other.recovered, other.margin):
                best[pool.geometry.file] = pool
        return list(best.values())

    @property
    def main_pools(self) -> list[Pool]:
        """All but mere traces, such as a few reads that strayed from another sample. The one with most reads is first.

        The other files of its order are traces however many they are, since PCR leaves some of each.
        """
        reads: dict[Hashable, float] = defaultdict(float)
        for pool in self._pools.values():
            reads[pool.geometry.file] += pool.reads
        pools = sorted(self.pools, key=lambda pool: -reads[pool.geometry.file])
        main = pools[:1] + [pool for pool in pools[1:] if not is_trace(pool.depth, pools[0])]
        strays = (pool for pool in set(pools) - set(main) if pool.geometry.key != pools[0].geometry.key)
        if sum(reads[pool.geometry.file] for pool in strays) > sum(reads[pool.geometry.file] for pool in main):
            return pools
        return main

    def orphans(self) -> int:
        """Certain messages of no known pool, if there are enough to show that a descriptor is still unread."""
        total = 0
        for code, count in self._orphans.items():
            miscorrections = _CHANCE_ORPHANS * self.messages[code] + shadow_of(code, self.messages)
            if len(self._orphan_kinds[code]) >= LEAST_ORPHANS and count >= LEAST_ORPHANS + miscorrections:
                total += count
        for code, collector in self._collectors.items():  # They are all that shows of a lean pool.
            if not any(are_neighbours(code, other) for other in self._collectors if other != code):
                total += collector.stray_reads()
        return total

    def rivals(self, pool: Pool) -> int:
        """How many other orders, with a file that is not back, its messages can be mistaken for."""
        others = (other for other in self._with_data_in(pool.design.data_code) if not other.recovered)
        return len({design.geometry.key for other in others for design in other.designs} - {pool.geometry.key})

    def _with_data_in(self, code: InnerCode) -> list[Pool]:
        return [pool for pool in self._pools.values() if pool.address_maps(code)]

    def attempt(self, executor: Executor) -> None:
        """Solve what can be solved. Each file that comes back takes its messages out of the contest for the others."""
        has_changed = True
        while has_changed:
            has_changed = False
            for code in list(self.messages):
                pools = self._with_data_in(code)
                if self._sort(code, pools, executor):
                    self._solve(pools, executor)
                    has_changed = True

    def _sort(self, code: InnerCode, pools: list[Pool], executor: Executor) -> bool:
        """File new messages, or all of them if the contest has changed. False if there is nothing to do."""
        owners = [(pool, geometry) for pool in pools for geometry in pool.address_maps(code)]
        contest = len(keyings([geometry for _, geometry in owners])) > 1
        all_back, before = all(pool.recovered for pool in pools), self._sorted_for.get(code, (0, 0))
        known = sum(pool.known_count for pool in pools) if contest and not all_back else 0
        state = sum(len(pool.depths) for pool in pools), max(known, before[1])
        if state != before:
            self._sorted_for[code], self._orphans[code], self._orphan_kinds[code] = state, 0, set()
            self._spool.move((self, "sorted", code), (self, "unsorted", code))
            for pool in pools:
                pool.forget_records(code)
        if not self._spool.count((self, "unsorted", code)):
            return False
        claimants = [
            Claimant(geometry, not pool.recovered, pool.known_symbols() if contest else None)
            for pool, geometry in owners
        ]
        entries = _joined(self._spool.read((self, "unsorted", code)))
        for groups, orphans, kinds in executor.map(partial(sort_messages, code, Claims.of(claimants)), entries):
            self._orphans[code] += orphans
            self._orphan_kinds[code].update(kinds)
            for number, group, records in groups:
                owners[number][0].add_records(code, group, records)
        self._spool.move((self, "unsorted", code), (self, "sorted", code))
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

    def sure_messages(self, code: InnerCode, least_weight: int = CERTAIN_WEIGHT) -> Iterator[Bases]:
        """In batches. A batch has no repeats, but a message may be in several."""
        yield from (
            distinct(messages) for (messages,) in self._spool.read((self, "descriptors", code)) if len(messages)
        )
        entries = chain(self._spool.read((self, "sorted", code)), self._spool.read((self, "unsorted", code)))
        for packed, notes in _joined(entries):
            if (sure := notes[:, -1] >= least_weight).any():
                yield unpacked(code, distinct(packed.compress(sure, 0)))
