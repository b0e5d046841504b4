"""Dropping reads that were delivered twice, as in `bam_pass` and `fastq_pass`. A copy has the same name and bases."""

import numpy as np

from ..base.arrays import Bases, BitWords, Mask, Offsets
from ..base.bits import mix
from ..base.jit import kernel, signed
from .batch import NAME_BITS, NO_NAME, Batch
from .mates import Pairs

_FIRST_SLOTS, _MOST_SLOTS = 1 << 16, 1 << 25  # 256 MB remember 16 million reads. Copies of later ones count twice.


@kernel
def _fill_digests(symbols: Bases, offsets: Offsets, names: BitWords, digests: BitWords) -> None:
    for i in range(len(names)):
        digest = names[i] & (1 << NAME_BITS) - 1
        for at in range(offsets[i], offsets[i + 1]):
            digest = digest * 31 + signed(symbols[at])
        digests[i] = signed(mix(np.uint64(digest)))


def digests_of(batch: Batch) -> BitWords:
    """Hash each read's name and bases together. A read without a name gets 0, which never counts as a copy."""
    digests = np.zeros(len(batch.names), np.int64)
    _fill_digests(batch.reads.symbols, batch.reads.offsets, batch.names, digests)
    return np.where(batch.names == NO_NAME, 0, digests)


def running_names(batch: Batch, previous: int) -> BitWords:
    """Return stand-ins for missing names. Each sums up a file's reads so far, so only a copy of that file repeats it.

    `previous` is the last stand-in of the batch before.
    """
    return previous + np.cumsum(digests_of(batch._replace(names=np.ones_like(batch.names))))


@kernel
def _remember(digests: BitWords, slots: BitWords, room: int, new: Mask) -> int:
    """Insert the digests into the hash table `slots`, mark those that are `new`, and return the room that is left.

    The table uses open addressing. The digest 0 marks a free slot, and is never taken for a copy.
    """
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
    """The digests of the reads seen so far, and a count of the copies that were dropped."""

    def __init__(self) -> None:
        self.dropped = 0
        self._slots, self._room = np.zeros(_FIRST_SLOTS, np.int64), _FIRST_SLOTS // 2

    def new_among(self, digests: BitWords, reads_each: int = 1) -> Mask:
        """Mark and remember the digests that are new. Each of the others counts as `reads_each` dropped reads."""
        while self._room < len(digests) and len(self._slots) < _MOST_SLOTS:
            known, self._slots = self._slots[self._slots != 0], np.zeros(2 * len(self._slots), np.int64)
            self._room = _remember(known, self._slots, len(self._slots) // 2, np.zeros(len(known), np.bool_))
        new = np.zeros(len(digests), np.bool_)
        self._room = _remember(digests, self._slots, self._room, new)
        self.dropped += reads_each * int(np.count_nonzero(~new))
        return new

    def are_new(self, batch: Batch) -> Mask:
        """Mark the reads that have not come before, and remember them from now on."""
        return self.new_among(digests_of(batch))

    def without_copies(self, item: Batch | Pairs) -> list[Batch | Pairs]:
        """Drop the reads or pairs that have come before. An uncertain pair of equal reads becomes one single read."""
        if isinstance(item, Batch):
            new = self.are_new(item)
            return [item if new.all() else item.take(new)]
        firsts, seconds = digests_of(item.firsts), digests_of(item.seconds)
        twins = (firsts == seconds) & (firsts != 0) & (not item.certain)  # A read and its copy look like mates.
        self.dropped += int(np.count_nonzero(twins))
        kept = np.flatnonzero(~twins)[self.new_among((firsts + seconds)[~twins], 2)]
        if len(kept) == len(twins):
            return [item]
        pairs = Pairs(item.firsts.take(kept), item.seconds.take(kept), item.certain)
        singles = max(item.firsts.take(twins), item.seconds.take(twins), key=lambda side: side.has_telling_qualities)
        return [pairs, *self.without_copies(singles)]
