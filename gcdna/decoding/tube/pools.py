"""One pool on its way to being a file: its records, the blocks solved so far, and the digest."""

import hashlib
from collections.abc import Iterator

import numpy as np

from ...arrays import Bytes, Counts, Elements, Records
from ...inner.code import Code
from ...outer.code import extend, to_fragments
from ...pool.design import Design
from ...pool.geometry import DIGEST_BYTES, Geometry
from ...spool import Spool
from .blocks import MOST_COUNTED, Block
from .sorting import BLOCK, blocks_per_group


class Pool:
    """Only blocks that have reads take memory, whatever size the descriptor claims. The bytes live in the spool."""

    def __init__(self, descriptor_code: Code, geometry: Geometry, spool: Spool) -> None:
        self.design, self.geometry = Design(descriptor_code, geometry), geometry
        self.blocks: dict[int, Block] = {}
        self.depth = 0.0  # decoded reads of each descriptor oligo
        self.recovered = False
        self._spool = spool
        self._groups: set[int] = set()
        self._grown: set[int] = set()
        self._trust_checks = True

    def add_records(self, group: int, records: Records) -> None:
        self._spool.add((self, "group", group), records)
        self._groups.add(group)
        self._grown.add(group)

    def forget_records(self) -> None:
        for group in self._groups:
            self._spool.discard((self, "group", group))
        self._groups, self._grown = set(), set()

    def records(self, group: int) -> Iterator[tuple[int, Records]]:
        """Each block of the group that has records, by number."""
        parts = [records for (records,) in self._spool.read((self, "group", group))]
        size, records = blocks_per_group(self.geometry), np.concatenate(parts) if parts else np.zeros((0, 1), np.uint16)
        for within in range(size):
            mine = records[records[:, BLOCK] == within] if size > 1 else records
            if len(mine):
                yield group * size + within, mine

    def open_blocks(self) -> Iterator[tuple[int, Records]]:
        """Those that are not confirmed, and may have new records since the last call."""
        grown, self._grown = sorted(self._grown), set()
        for group in grown:
            yield from (block for block in self.records(group) if not self.is_confirmed(block[0]))

    def set_block(self, number: int, block: Block, content: Bytes | None) -> None:
        self.blocks[number] = block
        if content is not None:
            self._spool.discard((self, "block", number))
            self._spool.add((self, "block", number), content)

    def check_digest(self) -> None:
        """The only place that declares a file recovered."""
        if sum(block.solved for block in self.blocks.values()) < self.geometry.blocks:
            return
        digest, end = hashlib.sha256(), self.geometry.digested_bytes
        for chunk in self._span(0, end):
            digest.update(chunk)
        self.recovered = digest.digest() == b"".join(self._span(end, end + DIGEST_BYTES))
        if not self.recovered and all(block.checked for block in self.blocks.values()):
            self._trust_checks = False

    def is_confirmed(self, number: int) -> bool:
        """A check counts for nothing once the digest has failed with every block checked."""
        return self._trust_checks and number in self.blocks and self.blocks[number].checked

    def content(self, number: int) -> Bytes:
        return next(self._spool.read((self, "block", number)))[0]

    def _span(self, start: int, stop: int) -> Iterator[memoryview]:
        size = self.geometry.block_bytes
        for number in range(start // size, -(-stop // size)):
            yield self.content(number)[max(start - number * size, 0) : stop - number * size].data

    def chunks(self) -> Iterator[memoryview]:
        """Of a recovered file."""
        return self._span(0, self.geometry.size)

    def first_symbols(self) -> Elements:
        """Of every fragment of a recovered file, at [block, index]."""
        geometry = self.geometry
        data = (
            to_fragments(self.content(number), geometry.data, geometry.columns) for number in range(geometry.blocks)
        )
        return np.stack([extend(fragments[:, :1], geometry.span)[:, 0] for fragments in data])

    @property
    def identifier(self) -> str:
        label = self.geometry.label
        return f"{self.geometry.key:06x}" if label is None else f"{label.identifier:08x}"

    @property
    def name(self) -> str | None:
        """Untrusted text. Until the file is recovered, a long name is known only in part, and ends in an ellipsis."""
        label = self.geometry.label
        if label is None or not label.name_bytes:
            return None
        if self.recovered:
            return b"".join(self._span(self.geometry.size, self.geometry.digested_bytes)).decode(errors="replace")
        if len(label.name_start) < label.name_bytes:
            return label.name_start.decode(errors="ignore") + "..."
        return label.name_start.decode(errors="replace")

    @property
    def found(self) -> int:
        return sum(block.found for block in self.blocks.values())

    @property
    def needed(self) -> int:
        return self.geometry.blocks * self.geometry.data

    @property
    def lost(self) -> int:
        return max(self.geometry.blocks * self.geometry.block_oligos - self.found, 0)

    @property
    def margin(self) -> int:
        """How many more oligos the weakest block could lose; negative if it lacks some."""
        if len(self.blocks) < self.geometry.blocks:
            return -self.geometry.data
        return min(block.found for block in self.blocks.values()) - self.geometry.data

    @property
    def shortfall(self) -> int:
        """The fewest further oligos that could close every block."""
        if self.recovered:
            return 0
        data, open_blocks = self.geometry.data, [block for block in self.blocks.values() if not block.checked]
        unseen = self.geometry.blocks - len(self.blocks)
        return sum(max(data - block.found, 1) for block in open_blocks) + unseen * data

    @property
    def coverage(self) -> Counts:
        """How many oligos had 0, 1, 2, ... decoded reads. The lost ones count as 0."""
        counts = np.zeros(MOST_COUNTED + 1, np.int64)
        for block in self.blocks.values():
            counts[: len(block.coverage)] += block.coverage
        counts[0] += self.lost
        return counts[: np.flatnonzero(counts).max(initial=2) + 1]
