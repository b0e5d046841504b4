"""The state of one pool during a decode: its records, the blocks solved so far, and the check of its digest."""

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
    """The oligos of one file that share one outer code, and what has been decoded of them.

    The oligos may have been ordered several times, in any inner code, and each such order has a `Design`. Only blocks
    that have reads take memory, whatever size the descriptor claims. Records and bytes live in the spool.
    """

    def __init__(self, design: Design, spool: Spool) -> None:
        self.design, self.geometry = design, design.geometry  # of the order with the most parity
        self.depths: dict[Design, float] = {}  # by order: the decoded reads per descriptor oligo
        self.blocks: dict[int, Block] = {}  # by number: the last outcome of each block that has been tried
        self.digest: bytes | None = None  # of the file and its name; None until it has matched
        self.sha256 = ""  # of the file alone; empty until `digest` has matched
        self._spool = spool
        self._groups: dict[InnerCode, set[int]] = {}  # the groups of blocks that have records from each code
        self._grown_groups: set[int] = set()  # the groups with new records since the last call of `open_blocks`
        self._trust_checks = True

    def describe(self, design: Design, depth: float) -> None:
        """Note an order of this pool that a descriptor has announced, with its reads per descriptor oligo."""
        self.depths[design] = depth
        if design.geometry.parity > self.geometry.parity:
            self.design, self.geometry = design, design.geometry

    @property
    def recovered(self) -> bool:
        return self.digest is not None

    @property
    def depth(self) -> float:
        """The decoded reads per descriptor oligo, in the order that was read most deeply."""
        return max(self.depths.values())

    @property
    def designs(self) -> list[Design]:
        """The design of each order of the pool."""
        return list(self.depths)

    @property
    def reads(self) -> float:
        """An estimate of how many decoded reads belong to this pool, from the depth of its descriptors."""
        return sum(depth * design.oligos for design, depth in self.depths.items())

    def address_maps(self, code: InnerCode) -> list[Geometry]:
        """Return the fewest geometries that give an address to each of the pool's data oligos of this code."""
        maps: list[Geometry] = []
        geometries = (design.geometry for design in self.depths if design.data_code == code)
        for geometry in sorted(geometries, key=lambda geometry: -geometry.span):
            if not any(wider.covers(geometry) for wider in maps):
                maps.append(geometry)
        return maps

    def add_records(self, code: InnerCode, group: int, records: Records) -> None:
        self._spool.add((self, code, group), records)
        self._groups.setdefault(code, set()).add(group)
        self._grown_groups.add(group)

    def forget_records(self, code: InnerCode) -> None:
        """Drop the records that came from messages of this code, so that those can be sorted again."""
        for group in self._groups.pop(code, ()):
            self._spool.discard((self, code, group))

    def records(self, group: int) -> Iterator[tuple[int, Records]]:
        """Yield the number and the records of each block in the group that has any records."""
        batches = [records for code in self._groups for (records,) in self._spool.read((self, code, group))]
        size = blocks_per_group(self.geometry)
        records = np.concatenate(batches) if batches else np.zeros((0, 1), np.uint16)
        for within in range(size):
            of_block = records[records[:, BLOCK] == within] if size > 1 else records
            if len(of_block):
                yield group * size + within, of_block

    def open_blocks(self) -> Iterator[tuple[int, Records]]:
        """Yield the number and the records of each unconfirmed block that may have new records since the last call."""
        grown, self._grown_groups = sorted(self._grown_groups), set()
        for group in grown:
            yield from (block for block in self.records(group) if not self.is_confirmed(block[0]))

    def set_block(self, number: int, block: Block, content: Bytes | None) -> None:
        """Store the outcome of decoding a block, and its bytes if there are any."""
        self.blocks[number] = block
        if content is not None:
            self._spool.discard((self, "block", number))
            self._spool.add((self, "block", number), content)

    def check_digest(self) -> None:
        """Compare the digest with the file once every block is solved. Nothing else declares a file recovered."""
        if sum(block.solved for block in self.blocks.values()) < self.geometry.blocks:
            return
        digest, end = hashlib.sha256(), self.geometry.digested_bytes
        for chunk in self.chunks():
            digest.update(chunk)
        file_sha256 = digest.hexdigest()
        digest.update(b"".join(self._stream_bytes(self.geometry.size, end)))
        if digest.digest() == b"".join(self._stream_bytes(end, end + DIGEST_BYTES)):
            self.digest, self.sha256 = digest.digest(), file_sha256
            self.blocks = {number: block.if_right or block for number, block in self.blocks.items()}
        if not self.recovered and all(block.checked for block in self.blocks.values()):
            self._trust_checks = False

    def is_confirmed(self, number: int) -> bool:
        """Say whether spare fragments confirm the block.

        No block counts as confirmed once the digest has failed although every block was checked.
        """
        return self._trust_checks and number in self.blocks and self.blocks[number].checked

    def content(self, number: int) -> Bytes:
        """Return the bytes of a solved block."""
        return next(self._spool.read((self, "block", number)))[0]

    def _stream_bytes(self, start: int, stop: int) -> Iterator[memoryview]:
        """Yield a range of the stream that the blocks hold, which is the file, then its name, then the digest."""
        size = self.geometry.block_bytes
        for number in range(start // size, -(-stop // size)):
            yield self.content(number)[max(start - number * size, 0) : stop - number * size].data

    def chunks(self) -> Iterator[memoryview]:
        """Yield the file's bytes, block by block. They can be trusted only if the pool is recovered."""
        return self._stream_bytes(0, self.geometry.size)

    @property
    def known_count(self) -> int:
        """The number of rows that `known_symbols` would return."""
        return sum(self._span_if_known(number) or len(block.agreed) for number, block in self.blocks.items())

    def _span_if_known(self, number: int) -> int:
        """Return the number of indices in the block if its bytes are known to be right, and otherwise 0."""
        return max(design.geometry.span for design in self.depths) if self.recovered or self.is_confirmed(number) else 0

    def known_symbols(self) -> Integers:
        """Return sorted rows of a block, an index and the first symbol of the fragment there, where that is known.

        All fragments of a confirmed block or a recovered file are known. Elsewhere, only those that two orders agree on
        are. `sorting` uses them to tell this pool's messages from those of other pools.
        """
        tables = [np.zeros((0, 3), np.int64)]
        for number, block in sorted(self.blocks.items()):
            rows = block.agreed
            if span := self._span_if_known(number):
                data = to_fragments(self.content(number), self.geometry.data, self.geometry.columns)
                rows = np.column_stack([np.arange(span), extend(data[:, :1], span)[:, 0]])
            tables.append(np.column_stack([np.full(len(rows), number), rows]))
        return np.concatenate(tables)

    @property
    def identifier(self) -> str:
        return self.geometry.identifier

    @property
    def name(self) -> str | None:
        """The file's name as untrusted text, or None if it has no name.

        Until the file is recovered, only the start of a long name is known, and an ellipsis stands for the rest.
        """
        label = self.geometry.label
        if label is None or not label.name_bytes:
            return None
        if self.recovered:
            encoded = b"".join(self._stream_bytes(self.geometry.size, self.geometry.digested_bytes))
            return encoded.decode(errors="replace")
        if len(label.name_start) < label.name_bytes:
            return label.name_start.decode(errors="ignore") + "..."
        return label.name_start.decode(errors="replace")

    @property
    def found(self) -> int:
        """The number of data oligos that were found, in all blocks."""
        return sum(block.found for block in self.blocks.values())

    @property
    def needed(self) -> int:
        """The fewest oligos from which the file can be recovered."""
        return self.geometry.blocks * self.geometry.data

    @property
    def lost(self) -> int:
        """The number of data oligos, parity included, that were ordered but not found."""
        return max(self.geometry.blocks * self.geometry.block_oligos - self.found, 0)

    @property
    def margin(self) -> int:
        """The number of further oligos that the weakest block could lose. It is negative if that block lacks some."""
        if len(self.blocks) < self.geometry.blocks:
            return -self.geometry.data
        return min(block.found for block in self.blocks.values()) - self.geometry.data

    @property
    def shortfall(self) -> int:
        """The fewest further oligos with which every block could be solved."""
        if self.recovered:
            return 0
        data, open_blocks = self.geometry.data, [block for block in self.blocks.values() if not block.checked]
        unseen = self.geometry.blocks - len(self.blocks)
        return sum(max(data - block.found, 1) for block in open_blocks) + unseen * data

    @property
    def coverage(self) -> Counts:
        """The histogram of oligos by their number of decoded reads, with at least 3 bins. Lost oligos have 0 reads."""
        counts = np.zeros(MOST_COUNTED + 1, np.int64)
        for block in self.blocks.values():
            counts[: len(block.coverage)] += block.coverage
        counts[0] += self.lost
        return counts[: np.flatnonzero(counts).max(initial=2) + 1]
