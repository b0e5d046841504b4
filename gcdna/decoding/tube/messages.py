"""Decoded messages, packed for storage until a descriptor says where they belong.

Each message has a *weight*, which is -ln Pr(wrong) in hundredths, so that the weights of reads that agree add up. A
message is *sure* from the confidence `SURE` on, and *certain* from the weight `CERTAIN_WEIGHT` on.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Bases, Bytes, Counts, Indices, Mask, Records
from ...base.jit import kernel, signed
from ...inner.kinds import InnerCode
from ...inner.result import Decoded

SURE = 0.98  # A read whose message is this likely needs no more work: a wrong one costs the outer code little.
WEIGHT_SCALE, MOST_WEIGHT = 100, 0xFFFF  # units of weight in a nat, and the most that 16 bits hold
SURE_WEIGHT, CERTAIN_WEIGHT = 391, 900  # the weight of SURE, and that of a message that is wrong once in 8,000
_LEAST_ERROR_CHANCE = 1e-9  # This keeps the weight finite at a confidence of 1.


class Messages(NamedTuple):
    """A batch of messages of one inner code, split into parts of descriptors and data messages."""

    code: InnerCode
    descriptors: Bases  # the messages that are parts of a descriptor
    descriptor_reads: Counts  # for each of those: its reads, or 0 if it is not sure
    packed: Bytes  # the data messages, four bases to a byte
    notes: Records  # for each data message: its reads, or 0 if it is not sure; and its weight

    def sure(self) -> Bases:
        """Return the sure messages of both kinds, unpacked."""
        data = unpacked(self.code, self.packed[self.notes[:, 0] > 0])
        return np.vstack([self.descriptors[self.descriptor_reads > 0], data])


@kernel
def _pack(messages: Bases, chosen: Indices, packed: Bytes) -> None:
    """Pack the chosen messages into zeroed rows. Each quarter of a message takes two bits of every byte."""
    for i in range(len(chosen)):
        message, width = messages[chosen[i]], packed.shape[1]
        for quarter in range(4):
            bases = message[quarter * width : (quarter + 1) * width]
            for j in range(len(bases)):
                packed[i, j] |= bases[j] << 2 * quarter


@kernel
def _unpack(packed: Bytes, messages: Bases) -> None:
    for i in range(len(packed)):
        width = packed.shape[1]
        for quarter in range(4):
            bases = messages[i, quarter * width : (quarter + 1) * width]
            for j in range(len(bases)):
                bases[j] = signed(packed[i, j]) >> 2 * quarter & 3


def unpacked(code: InnerCode, packed: Bytes) -> Bases:
    """Return the bases of packed messages, one message to a row."""
    messages = np.empty((len(packed), code.layout.message), np.uint8)
    _unpack(packed, messages)
    return messages


def row_hashes(rows: Bytes) -> AnyArray:
    """Return a 64-bit hash of each row. Sorting those is several times quicker than sorting rows."""
    return rows @ np.random.default_rng(0).integers(1 << 64, size=rows.shape[1], dtype=np.uint64)


def first_occurrences(rows: Bytes) -> Indices:
    """Return the index of the first occurrence of each different row, in rising order."""
    return np.sort(np.unique(row_hashes(rows), return_index=True)[1])


def distinct(rows: Bytes) -> Bytes:
    """Return the rows without their repeats, in their original order."""
    return rows.take(first_occurrences(rows), 0)


def distinct_among(batches: Iterable[Bytes], width: int, most: int | None = None) -> Bytes:
    """Return the first `most` distinct rows of the batches, or all. The memory follows those, not their repeats.

    >>> distinct_among((np.array([[n // 2]], np.uint8) for n in range(10**9)), 1, 3).tolist()
    [[0], [1], [2]]
    """
    found, waiting = np.zeros((0, width), np.uint8), list[Bytes]()
    for batch in batches:
        waiting.append(batch)
        if sum(map(len, waiting)) >= len(found):  # So each row is looked at only a few times.
            found, waiting = distinct(np.concatenate([found, *waiting])), []
            if most is not None and len(found) >= most:
                break
    return distinct(np.concatenate([found, *waiting]))[:most]


def pack_messages(code: InnerCode, result: Decoded, reads: Counts, are_descriptors: Mask) -> Messages:
    """Pack every answer, however unsure, since a wrong one lands on a random address and does little harm.

    `reads` has the number of reads behind each answer. They count only if the answer is sure, since the other reads are
    tried again. `are_descriptors` marks the answers that are parts of a descriptor.
    """
    answered, reads = result.confidence > 0, reads * (result.confidence >= SURE)
    chosen = np.flatnonzero(answered & ~are_descriptors)
    packed = np.zeros((len(chosen), -(-result.messages.shape[1] // 4)), np.uint8)
    _pack(result.messages, chosen, packed)
    weights = np.ceil(-WEIGHT_SCALE * np.log(1 - result.confidence[chosen] + _LEAST_ERROR_CHANCE))
    notes = np.column_stack([np.minimum(reads[chosen], MOST_WEIGHT), weights]).astype(np.uint16)
    return Messages(code, result.messages[are_descriptors], reads[are_descriptors], packed, notes)
