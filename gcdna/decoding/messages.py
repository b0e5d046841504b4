"""Decoded messages on their way to blocks: kept until the descriptor is known, then filed by address."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray as Array
from ..executor import Executor
from ..inner.code import Code
from ..inner.result import Decoded
from ..jit import kernel, signed
from ..outer.code import POINTS
from ..pool.descriptor import Collector, descriptor_mask
from ..pool.geometry import Geometry
from ..pool.whitening import unwhiten
from ..spool import Spool

# Columns of a record. WEIGHT is -ln Pr(wrong), in hundredths.
BLOCK, INDEX, READS, WEIGHT, FRAGMENT = range(5)
_LEAST_DOUBT = 1e-9
_SURE_WEIGHT = 900
_MOST_GROUPS, _MOST_BLOCKS_PER_GROUP = 64, 16


class Found(NamedTuple):
    descriptors: Array  # messages
    descriptor_reads: Array
    packed: Array  # the other messages, four bases to a byte
    notes: Array  # for each of those, READS and WEIGHT


@kernel
def _pack(messages: Array, chosen: Array, packed: Array) -> None:
    for i in range(len(chosen)):
        message, width = messages[chosen[i]], packed.shape[1]
        for part in range(4):
            piece = message[part * width : (part + 1) * width]
            for j in range(len(piece)):
                packed[i, j] |= piece[j] << 2 * part


@kernel
def _unpack(packed: Array, messages: Array) -> None:
    for i in range(len(packed)):
        width = packed.shape[1]
        for part in range(4):
            piece = messages[i, part * width : (part + 1) * width]
            for j in range(len(piece)):
                piece[j] = signed(packed[i, j]) >> 2 * part & 3


def _unpacked(code: Code, packed: Array) -> Array:
    messages = np.empty((len(packed), code.layout.message), np.uint8)
    _unpack(packed, messages)
    return messages


def make_found(result: Decoded, reads: Array) -> Found:
    """Every answer, however unsure: a wrong one lands on a random address and does little harm."""
    answered = result.confidence > 0
    marks = descriptor_mask(result.messages) & answered
    chosen = np.flatnonzero(answered & ~marks)
    packed = np.zeros((len(chosen), -(-result.messages.shape[1] // 4)), np.uint8)
    _pack(result.messages, chosen, packed)
    weights = np.ceil(-100 * np.log(1 - result.confidence[chosen] + _LEAST_DOUBT))
    notes = np.column_stack([np.minimum(reads[chosen].astype(np.int64), 0xFFFF), weights]).astype(np.uint16)
    return Found(result.messages[marks], reads[marks], packed, notes)


def blocks_per_group(geometry: Geometry) -> int:
    return min(-(-geometry.blocks // _MOST_GROUPS), _MOST_BLOCKS_PER_GROUP)


def _file(code: Code, geometry: Geometry, entry: list[Array]) -> list[tuple[int, Array]]:
    """Records by group of blocks. Addresses that the pool does not have are dropped."""
    packed, notes = entry
    addresses, fragments = np.empty(len(packed), np.int64), np.empty((len(packed), geometry.columns), np.uint16)
    unwhiten(geometry.key, _unpacked(code, packed), addresses, fragments)
    blocks, indices = np.divmod(addresses, POINTS)
    valid = np.flatnonzero((blocks < geometry.blocks) & (indices < geometry.span))
    valid = valid[np.argsort(blocks[valid], kind="stable")]
    groups, within = np.divmod(blocks[valid], blocks_per_group(geometry))
    records = np.hstack([np.column_stack([within, indices[valid]]).astype(np.uint16), notes[valid], fragments[valid]])
    names, firsts = np.unique(groups, return_index=True)
    return list(zip(names.tolist(), np.split(records, firsts[1:]), strict=False))


class Store:
    def __init__(self, code: Code, spool: Spool) -> None:
        self.descriptors = Collector(code)
        self.groups: set[int] = set()
        self._code, self._spool = code, spool
        self._geometry: Geometry | None = None

    def add(self, found: Found) -> None:
        self.descriptors.add(found.descriptors, found.descriptor_reads)
        self._spool.add("descriptors", found.descriptors[found.descriptor_reads > 0])
        if len(found.packed):
            self._spool.add("unfiled", found.packed, found.notes)

    def file(self, geometry: Geometry, executor: Executor) -> set[int]:
        """Give new messages their addresses, or all of them if the geometry is new. Returns the groups that grew."""
        if geometry != self._geometry:
            for group in self.groups:
                self._spool.discard(("group", group))
            self._spool.move("filed", "unfiled")
            self._geometry, self.groups = geometry, set()
        grown = set()
        for parts in executor.map(partial(_file, self._code, geometry), self._spool.read("unfiled")):
            for group, records in parts:
                self._spool.add(("group", group), records)
                grown.add(group)
        self._spool.move("unfiled", "filed")
        self.groups |= grown
        return grown

    def sure_messages(self) -> Iterator[Array]:
        """Batches of the messages that are all but certain, repeats included."""
        yield from (messages for (messages,) in self._spool.read("descriptors") if len(messages))
        for packed, notes in chain(self._spool.read("filed"), self._spool.read("unfiled")):
            if (sure := notes[:, -1] >= _SURE_WEIGHT).any():
                yield _unpacked(self._code, packed[sure])

    def records(self, group: int) -> Iterator[Array]:
        return (records for (records,) in self._spool.read(("group", group)))
