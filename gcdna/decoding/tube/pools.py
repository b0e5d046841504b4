"""One pool on its way to being a file: its records, the blocks solved so far, and the digest."""

import hashlib
from collections.abc import Iterator

import numpy as np

from ...base.arrays import Bytes, Counts, Integers, Records
from ...base.spool import Spool
from ...inner.kinds import InnerCode
from ...outer.code import extend, to_fragments
from ...pool.design import Design
from ...pool.geometry import DIGEST_BYTES, Geometry
from .blocks import MOST_COUNTED, Block
from .sorting import BLOCK, blocks_per_group


class Pool:
    """The oligos of one file that are of one outer code. They may have been ordered several times, in any inner code.

    Only blocks that have reads take memory, whatever size the descriptor claims. The bytes live in the spool.
    """

    def __init__(self, design: Design, spool: Spool) -> None:
        self.design, self.geometry = design, design.geometry  # of the order with the most parity
        self.depths: dict[Design, float] = {}  # by order: the decoded reads of each descriptor oligo
        self.blocks: dict[int, Block] = {}
        self.digest: bytes | None = None  # of the file and its name, once that has matched
        self.sha256 = ""  # and then of the file alone
        self._spool = spool
        self._groups: dict[InnerCode, set[int]] = {}
        self._grown: set[int] = set()
        self._trust_checks = True

    def describe(self, design: Design, depth: float) -> None:
        self.depths[design] = depth
        if design.geometry.parity > self.geometry.parity:
            self.design, self.geometry = design, design.geometry

    @property
    def recovered(self) -> bool:
        return self.digest is not None

    @property
    def depth(self) -> float:
        return max(self.depths.values())

    @property
    def designs(self) -> list[Design]:
        """One for each of its orders."""
        return list(self.depths)

    @property
    def reads(self) -> float:
        """About how many of the decoded reads are its own."""
        return sum(depth * design.oligos for design, depth in self.depths.items())

    def address_maps(self, code: InnerCode) -> list[Geometry]:
        """The fewest of its orders that give each of its oligos of this code an address."""
        maps: list[Geometry] = []
        geometries = (design.geometry for design in self.depths if design.data_code == code)
        for geometry in sorted(geometries, key=lambda geometry: -geometry.span):
            if not any(wider.covers(geometry) for wider in maps):
                maps.append(geometry)
        return maps

    def add_records(self, code: InnerCode, group: int, records: Records) -> None:
        self._spool.add((self, code, group), records)
        self._groups.setdefault(code, set()).add(group)
        self._grown.add(group)

    def forget_records(self, code: InnerCode) -> None:
        for group in self._groups.pop(code, ()):
            self._spool.discard((self, code, group))

    def records(self, group: int) -> Iterator[tuple[int, Records]]:
        """Each block of the group that has records, by number."""
        parts = [records for code in self._groups for (records,) in self._spool.read((self, code, group))]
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
        for chunk in self.chunks():
            digest.update(chunk)
        of_file = digest.hexdigest()
        digest.update(b"".join(self._span(self.geometry.size, end)))
        if digest.digest() == b"".join(self._span(end, end + DIGEST_BYTES)):
            self.digest, self.sha256 = digest.digest(), of_file
            self.blocks = {number: block.if_right or block for number, block in self.blocks.items()}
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

    @property
    def known_count(self) -> int:
        """The rows of `known_symbols`."""
        return sum(self._span_if_sure(number) or len(block.agreed) for number, block in self.blocks.items())

    def _span_if_sure(self, number: int) -> int:
        return max(design.geometry.span for design in self.depths) if self.recovered or self.is_confirmed(number) else 0

    def known_symbols(self) -> Integers:
        """Rising rows of a block, an index, and the first symbol of the fragment there."""
        parts = [np.zeros((0, 3), np.int64)]
        for number, block in sorted(self.blocks.items()):
            rows = block.agreed
            if span := self._span_if_sure(number):
                data = to_fragments(self.content(number), self.geometry.data, self.geometry.columns)
                rows = np.column_stack([np.arange(span), extend(data[:, :1], span)[:, 0]])
            parts.append(np.column_stack([np.full(len(rows), number), rows]))
        return np.concatenate(parts)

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
