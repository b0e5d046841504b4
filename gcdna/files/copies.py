"""Dropping reads that were delivered twice, as in `bam_pass` and `fastq_pass`: the same name and the same bases."""

import numpy as np

from ..arrays import Bases, BitWords, Mask, Offsets
from ..bits import mix
from ..jit import kernel, signed
from .batch import NO_NAME, Batch
from .mates import Pairs

_FIRST_SLOTS, _MOST_SLOTS = 1 << 16, 1 << 25  # 256 MB remember 16 million reads. Copies of later ones count twice.


@kernel
def _digests(symbols: Bases, offsets: Offsets, names: BitWords, digests: BitWords) -> None:
    for i in range(len(names)):
        digest = names[i]
        for at in range(offsets[i], offsets[i + 1]):
            digest = digest * 31 + signed(symbols[at])
        digests[i] += signed(mix(np.uint64(digest)))


@kernel
def _remember(digests: BitWords, slots: BitWords, room: int, new: Mask) -> int:
    """Open addressing; 0 marks a free slot, and is never taken for a copy. Returns the room that is left."""
    for i in range(len(digests)):
        at = digests[i] & len(slots) - 1
        while slots[at] and slots[at] != digests[i]:
            at = at + 1 & len(slots) - 1
        new[i] = not slots[at]
        if new[i] and digests[i] and room:
            slots[at] = digests[i]
            room -= 1
    return room


class Copies:
    def __init__(self) -> None:
        self.dropped = 0
        self._slots, self._room = np.zeros(_FIRST_SLOTS, np.int64), _FIRST_SLOTS // 2

    def _new(self, *sides: Batch) -> Mask:
        digests = np.zeros(len(sides[0].names), np.int64)
        for side in sides:
            _digests(side.reads.symbols, side.reads.offsets, side.names, digests)
        digests[sides[0].names == NO_NAME] = 0
        while self._room < len(digests) and len(self._slots) < _MOST_SLOTS:
            known, self._slots = self._slots[self._slots != 0], np.zeros(2 * len(self._slots), np.int64)
            self._room = _remember(known, self._slots, len(self._slots) // 2, np.zeros(len(known), np.bool_))
        new = np.zeros(len(digests), np.bool_)
        self._room = _remember(digests, self._slots, self._room, new)
        self.dropped += len(sides) * int(np.count_nonzero(~new))
        return new

    def without_copies(self, item: Batch | Pairs) -> Batch | Pairs:
        if isinstance(item, Batch):
            new = self._new(item)
            return item if new.all() else item.take(new)
        new = self._new(item.firsts, item.seconds)
        return item if new.all() else Pairs(item.firsts.take(new), item.seconds.take(new), item.certain)
