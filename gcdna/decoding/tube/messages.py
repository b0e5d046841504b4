"""Decoded messages, packed for the time until a descriptor says where they belong."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Bytes, Counts, Indices, Mask, Records
from ...base.jit import kernel, signed
from ...inner.kinds import InnerCode
from ...inner.result import Decoded

SURE = 0.98  # A read whose message is this likely needs no more work: a wrong one costs the outer code little.
# A weight is -ln Pr(wrong), in hundredths, so that the weights of reads that agree add up.
WEIGHT_SCALE, MOST_WEIGHT = 100, 0xFFFF
SURE_WEIGHT, CERTAIN_WEIGHT = 391, 900  # that of SURE, and that of one wrong in 8,000
_LEAST_DOUBT = 1e-9


class Messages(NamedTuple):
    code: InnerCode
    descriptors: Bases  # messages
    descriptor_reads: Counts
    packed: Bytes  # the other messages, four bases to a byte
    notes: Records  # for each of those, its reads and its weight

    def sure(self) -> Bases:
        others = unpacked(self.code, self.packed[self.notes[:, 0] > 0])
        return np.vstack([self.descriptors[self.descriptor_reads > 0], others])


@kernel
def _pack(messages: Bases, chosen: Indices, packed: Bytes) -> None:
    for i in range(len(chosen)):
        message, width = messages[chosen[i]], packed.shape[1]
        for part in range(4):
            piece = message[part * width : (part + 1) * width]
            for j in range(len(piece)):
                packed[i, j] |= piece[j] << 2 * part


@kernel
def _unpack(packed: Bytes, messages: Bases) -> None:
    for i in range(len(packed)):
        width = packed.shape[1]
        for part in range(4):
            piece = messages[i, part * width : (part + 1) * width]
            for j in range(len(piece)):
                piece[j] = signed(packed[i, j]) >> 2 * part & 3


def unpacked(code: InnerCode, packed: Bytes) -> Bases:
    messages = np.empty((len(packed), code.layout.message), np.uint8)
    _unpack(packed, messages)
    return messages


def firsts_of_their_kind(rows: Bytes) -> Indices:
    """In their order. Sorting 64-bit hashes is several times quicker than sorting rows."""
    hashes = rows @ np.random.default_rng(0).integers(1 << 64, size=rows.shape[1], dtype=np.uint64)
    return np.sort(np.unique(hashes, return_index=True)[1])


def distinct(rows: Bytes) -> Bytes:
    return rows.take(firsts_of_their_kind(rows), 0)


def pack_messages(code: InnerCode, result: Decoded, reads: Counts, marks: Mask) -> Messages:
    """Pack every answer, however unsure, since a wrong one lands on a random address and does little harm.

    `reads` has the number of reads behind each answer. They count only if it is sure, since the others are tried
    again. `marks` says which answers are parts of a descriptor.
    """
    answered, reads = result.confidence > 0, reads * (result.confidence >= SURE)
    chosen = np.flatnonzero(answered & ~marks)
    packed = np.zeros((len(chosen), -(-result.messages.shape[1] // 4)), np.uint8)
    _pack(result.messages, chosen, packed)
    weights = np.ceil(-WEIGHT_SCALE * np.log(1 - result.confidence[chosen] + _LEAST_DOUBT))
    notes = np.column_stack([np.minimum(reads[chosen], MOST_WEIGHT), weights]).astype(np.uint16)
    return Messages(code, result.messages[marks], reads[marks], packed, notes)
