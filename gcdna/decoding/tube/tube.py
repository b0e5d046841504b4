"""The store of all that has been decoded: messages by their inner code, the pools announced, and their files.

A *trace* is a pool that was read far less deeply than the pool with the most reads, as when a few reads stray in from
another sample.
"""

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
from .messages import CERTAIN_WEIGHT, Messages, distinct, row_hashes, unpacked
from .pools import Pool
from .sorting import LEAST_ORPHANS, Claimant, Claims, keyings, sort_messages

# A trace has under this share of the main pool's reads per oligo. The share is no closer to 1 because a descriptor's
# six copies measure depth only roughly.
_TRACE_SHARE = 0.5
_MESSAGES_PER_JOB = 40_000  # Each job adds a spool entry to every group of blocks, so jobs must not be small.
_MISCORRECTED_SHARE = 1e-3  # Up to this share of a code's sure messages may be orphans through miscorrection alone.
_UNSEEN_REPEATS = 3  # Where so many repeats are to be expected, there are none in one case in twenty.


def is_trace(depth: float, main: Pool) -> bool:
    """Say whether a pool with `depth` reads per oligo is a mere trace beside the main pool."""
    return depth < _TRACE_SHARE * main.depth


def _solve_job(job: tuple[int, int, Geometry, Records]) -> tuple[int, int, Block, Bytes | None]:
    pool, block, geometry, records = job
    return pool, block, *solve(geometry, records)


def _in_jobs(entries: Iterator[list[AnyArray]]) -> Iterator[list[AnyArray]]:
    """Join spool entries of messages into batches of about the size of a job."""
    for group in batched(entries, lambda entry: len(entry[0]), _MESSAGES_PER_JOB):
        yield [np.concatenate(column) for column in zip(*group, strict=True)]


class Tube:
    """All decoded messages, and the pools that they belong to.

    The driver changes it through `add`, `read_descriptors` and `solve_pools`. The other public members only read.
    """

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._collectors: dict[InnerCode, Collector] = {}
        self._pools: dict[Hashable, Pool] = {}  # by the file and the shape of its outer code
        # For each code, these are the numbers of designs and of known symbols when its messages were last sorted anew.
        self._sorted_for: dict[InnerCode, tuple[int, int]] = {}
        self._orphans: Counter[InnerCode] = Counter()
        self._distinct_orphans: dict[InnerCode, set[bytes]] = defaultdict(set)
        self.messages: Counter[InnerCode] = Counter()  # the number of sure data messages
        # These descriptors cannot be used, as when their format is a later one. Each has its reads per descriptor
        # oligo.
        self.unreadable: dict[Unreadable, float] = {}

    def add(self, messages: Messages) -> None:
        """Store a batch of messages. They take effect at the next `read_descriptors` and `solve_pools`."""
        code = messages.code
        if len(messages.descriptors):
            self._collectors.setdefault(code, Collector(code)).add(messages.descriptors, messages.descriptor_reads)
            self._spool.add((self, "descriptors", code), messages.descriptors[messages.descriptor_reads > 0])
        if len(messages.packed):
            self._spool.add((self, "unsorted", code), messages.packed, messages.notes)
            self.messages[code] += int(np.count_nonzero(messages.notes[:, 0]))

    def read_descriptors(self) -> None:
        """Create or update a pool for each descriptor that is complete.

        A tough pool's descriptor comes in two inner codes, and the code that decodes more often tells the pool's depth.
        """
        depths: dict[Design, float] = {}
        for code, collector in self._collectors.items():
            for descriptor, depth in collector.descriptors().items():
                if isinstance(descriptor, Unreadable):
                    self.unreadable[descriptor] = depth
                    continue
                design = Design.announced(code, descriptor)
                depths[design] = max(depth, depths.get(design, 0))
                outer_code = descriptor.file, descriptor.columns, descriptor.data
                if outer_code not in self._pools:
                    self._pools[outer_code] = Pool(design, self._spool)
                self._pools[outer_code].describe(design, depths[design])
        if self.unreadable:
            # A known pool's descriptor may also be read under a neighbouring shape, where its fields are impossible.
            known = {head_check(design.geometry) for pool in self._pools.values() for design in pool.designs}
            self.unreadable = {pool: depth for pool, depth in self.unreadable.items() if pool.identifier not in known}

    @property
    def all_pools(self) -> list[Pool]:
        """Every pool that was announced. A file that was ordered with several outer codes has several pools."""
        return list(self._pools.values())

    @property
    def pools(self) -> list[Pool]:
        """One pool for each file: the pool that is nearest to recovering it."""
        best: dict[Hashable, Pool] = {}
        for pool in self._pools.values():
            other = best.setdefault(pool.geometry.file, pool)
            if other is not pool and (pool.recovered, pool.margin) > (other.recovered, other.margin):
                best[pool.geometry.file] = pool
        return list(best.values())

    @property
    def main_pools(self) -> list[Pool]:
        """The pools that are more than traces, starting with the pool that has the most reads.

        If the traces from other orders together have more reads than the main pools, every pool counts as a main one.
        Traces from the first pool's own order never add up like that, since PCR leaves some of each file.
        """
        reads: dict[Hashable, float] = defaultdict(float)
        for pool in self._pools.values():
            reads[pool.geometry.file] += pool.reads
        pools = sorted(self.pools, key=lambda pool: -reads[pool.geometry.file])
        main = pools[:1] + [pool for pool in pools[1:] if not is_trace(pool.depth, pools[0])]
        foreign_traces = (pool for pool in set(pools) - set(main) if pool.geometry.key != pools[0].geometry.key)
        if sum(reads[pool.geometry.file] for pool in foreign_traces) > sum(reads[pool.geometry.file] for pool in main):
            return pools
        return main

    def orphans(self) -> int:
        """Count the messages of no known pool, where they are enough to show that a descriptor is still unread.

        These are the orphans that `sorting` finds, and the reads of descriptor parts that belong to no known file.
        """
        total = 0
        for code, count in self._orphans.items():
            miscorrections = _MISCORRECTED_SHARE * self.messages[code] + shadow_of(code, self.messages)
            if len(self._distinct_orphans[code]) >= LEAST_ORPHANS and count >= LEAST_ORPHANS + miscorrections:
                total += count
        # Stray parts of a descriptor are all that shows of an unknown lean pool.
        for code, collector in self._collectors.items():
            if not any(are_neighbours(code, other) for other in self._collectors if other != code):
                tough = (design for pool in self._pools.values() for design in pool.designs if design.geometry.tough)
                total += collector.stray_reads(design.geometry for design in tough if code in design.descriptor_codes)
        return total

    def rivals(self, pool: Pool) -> int:
        """Count the other orders that have an unrecovered file, and whose messages can be mistaken for this pool's."""
        others = (other for other in self._with_data_in(pool.design.data_code) if not other.recovered)
        return len({design.geometry.key for other in others for design in other.designs} - {pool.geometry.key})

    def _with_data_in(self, code: InnerCode) -> list[Pool]:
        """Return the pools that have data oligos of this inner code."""
        return [pool for pool in self._pools.values() if pool.address_maps(code)]

    def solve_pools(self, executor: Executor) -> None:
        """Sort the messages, solve the blocks and check the digests, until nothing changes.

        One round can help the next, since a recovered file takes its messages out of the contest for the other pools.
        """
        has_changed = True
        while has_changed:
            has_changed = False
            for code in list(self.messages):
                pools = self._with_data_in(code)
                if self._sort(code, pools, executor):
                    self._solve(pools, executor)
                    has_changed = True

    def _sort(self, code: InnerCode, pools: list[Pool], executor: Executor) -> bool:
        """Hand a code's unsorted messages to the pools as records. Return False if there were none to sort.

        All of the code's messages are sorted again if a design is new or more symbols are known, since that changes the
        claims.
        """
        owners = [(pool, geometry) for pool in pools for geometry in pool.address_maps(code)]
        is_contested = len(keyings([geometry for _, geometry in owners])) > 1
        all_back, before = all(pool.recovered for pool in pools), self._sorted_for.get(code, (0, 0))
        known_count = sum(pool.known_count for pool in pools) if is_contested and not all_back else 0
        state = sum(len(pool.depths) for pool in pools), max(known_count, before[1])
        if state != before:
            self._sorted_for[code], self._orphans[code], self._distinct_orphans[code] = state, 0, set()
            self._spool.move((self, "sorted", code), (self, "unsorted", code))
            for pool in pools:
                pool.forget_records(code)
        if not self._spool.count((self, "unsorted", code)):
            return False
        claimants = [
            Claimant(geometry, not pool.recovered, pool.known_symbols() if is_contested else None)
            for pool, geometry in owners
        ]
        entries = _in_jobs(self._spool.read((self, "unsorted", code)))
        sort_batch = partial(sort_messages, code, Claims.of(claimants))
        for groups, orphans, distinct_orphans in executor.map(sort_batch, entries):
            self._orphans[code] += orphans
            self._distinct_orphans[code].update(distinct_orphans)
            for number, group, records in groups:
                owners[number][0].add_records(code, group, records)
        self._spool.move((self, "unsorted", code), (self, "sorted", code))
        return True

    def _solve(self, pools: list[Pool], executor: Executor) -> None:
        """Decode the unconfirmed blocks that have new records, and check the digests of their pools."""
        jobs = (
            (number, block, pool.geometry, records)
            for number, pool in enumerate(pools)
            for block, records in pool.open_blocks()
        )
        changed = set()
        for number, block, outcome, content in executor.map(_solve_job, jobs):
            pools[number].set_block(block, outcome, content)
            changed.add(number)
        for number in changed:
            pools[number].check_digest()

    def sure_messages(self, code: InnerCode, least_weight: int = CERTAIN_WEIGHT) -> Iterator[Bases]:
        """Yield batches of a code's sure descriptor parts, and of its data messages with at least this weight.

        A batch has no repeats, but a message may be in several batches.
        """
        yield from (
            distinct(messages) for (messages,) in self._spool.read((self, "descriptors", code)) if len(messages)
        )
        for packed, notes in _in_jobs(self._stored(code)):
            if (sure := notes[:, -1] >= least_weight).any():
                yield unpacked(code, distinct(packed.compress(sure, 0)))

    def _stored(self, code: InnerCode) -> Iterator[list[AnyArray]]:
        return chain(self._spool.read((self, "sorted", code)), self._spool.read((self, "unsorted", code)))

    def fewest_oligos(self, code: InnerCode) -> float:
        """Return a low estimate of a code's oligos, from how rarely two reads gave one message. It needs no descriptor.

        Two reads are of one oligo once in so many times as there are oligos, or more often if those are read unevenly.
        """
        batches = [(row_hashes(packed), notes[:, 0]) for packed, notes in self._stored(code)]
        if not batches:
            return 0
        hashes, reads = map(np.concatenate, zip(*batches, strict=True))
        depths = np.bincount(np.unique(hashes, return_inverse=True)[1], reads)
        pairs, pairs_of_one_oligo = depths.sum() * (depths.sum() - 1) / 2, depths @ (depths - 1) / 2
        return float(pairs / (pairs_of_one_oligo + _UNSEEN_REPEATS))
