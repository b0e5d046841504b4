"""The reads: taken in waves, each with what has become of it, and kept for as long as nothing explains them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..base.arrays import Indices, Mask
from ..base.events import Listener
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..inner.anchors import with_anchors

# What has become of a read. UNDECODED ones gave a piece that is shaped like a codeword.
IGNORED, UNDECODED, DECODED, ASSEMBLED = range(4)
# The first wave takes a small run whole, so that all its pools are seen, and still costs less than starting up.
FIRST_WAVE = 32_000
SAMPLE_READS = 20_000
_SAMPLE_BATCHES = 32  # A sample comes from this many places in the input.
_LENGTH_UNIT = 2  # bases. A byte for each read then tells apart all lengths that matter.
# The spool's keys: reads as they came, before and after their first search; and those that it left, before and after
# another one.
_NEW, _TAKEN, _AGAIN, _LEFT = "new", "taken", "again", "left"


class Ledger:
    """An empty batch from `source` means that a live run has nothing more for now. That ends a wave too.

    A ledger that `keeps_all` takes all reads that there are as one wave, and can start afresh with them.
    """

    def __init__(self, source: Iterable[Reads], spool: Spool, listener: Listener, keeps_all: bool) -> None:
        self.count = self.bases = 0
        self.ended = self.paused = False
        self.quiet_pauses = 0  # since the last reads came
        self.keeps_all = keeps_all
        self.roomy_length = np.inf  # A read this long stays unexplained after one of its pieces has decoded.
        self._source, self._spool, self._listener = iter(source), spool, listener
        self._wave_end = np.inf if keeps_all else FIRST_WAVE
        self._fates, self._lengths = np.zeros(0, np.uint8), np.zeros(0, np.uint8)

    def next_wave(self, growth: float) -> None:
        self._wave_end, self.paused = max(self.count * growth, self._wave_end), False

    @property
    def all_read(self) -> bool:
        return self.ended or self.paused

    @property
    def _wave_goes_on(self) -> bool:
        return self.count < self._wave_end and not self.all_read

    def _pull(self) -> Iterator[Reads]:
        while self._wave_goes_on:
            batch = next(self._source, None)
            if batch is None or not len(batch):
                self.ended, self.paused, self.quiet_pauses = batch is None, batch is not None, self.quiet_pauses + 1
                return
            first, self.quiet_pauses = self.count, 0
            self.count, self.bases = self.count + len(batch), self.bases + len(batch.sequences.symbols)
            if self.count > len(self._fates):
                self._fates = np.concatenate([self._fates, np.zeros(self.count, np.uint8)])
                self._lengths = np.concatenate([self._lengths, np.zeros(self.count, np.uint8)])
            self._lengths[first : self.count] = np.minimum(batch.sequences.lengths // _LENGTH_UNIT, 0xFF)
            yield replace(batch, origins=np.arange(first, self.count))

    def take_wave(self) -> None:
        """Read to the wave's end, so that the reads can be looked at before they are decoded."""
        self._listener.stage("reading", None, "reads")
        for batch in self._pull():
            self._spool.add(_NEW, *batch.arrays)
            self._listener.advance(len(batch))

    def has_more(self) -> bool:
        """Whether the input goes on beyond what was read. This uses up a batch, so ask only at the end."""
        return not self.ended and (self.paused or next(self._source, None) is not None)

    @property
    def has_fresh(self) -> bool:
        return self._spool.count(_NEW) + self._spool.count(_AGAIN) > 0 or self._wave_goes_on

    def fresh(self) -> Iterator[Reads]:
        """Take out the reads of this wave that have not been searched. The caller puts back what it cannot explain."""
        yield from map(self._open_only, map(Reads.from_arrays, self._spool.drain(_AGAIN)))
        yield from map(Reads.from_arrays, self._spool.read(_NEW) if self.keeps_all else self._spool.drain(_NEW))
        self._spool.move(_NEW, _TAKEN)
        yield from self._pull()

    def put_back(self, reads: Reads) -> None:
        if len(reads):
            self._spool.add(_LEFT, *reads.arrays)

    def search_again(self) -> None:
        """Make the unexplained reads fresh again."""
        self._spool.move(_LEFT, _AGAIN)

    def start_afresh(self) -> None:
        """Make all reads fresh again, and forget what became of them."""
        assert self.keeps_all
        self._spool.discard(_LEFT)
        self._spool.discard(_AGAIN)
        self._spool.move(_TAKEN, _NEW)
        self._fates[:] = IGNORED

    def mark(self, reads: Indices, fate: int) -> None:
        self._fates[reads] = np.maximum(self._fates[reads], fate)

    def have_fate(self, reads: Indices, fate: int) -> Mask:
        return np.equal(self._fates[reads], fate)

    def number(self, fate: int) -> int:
        return int(np.count_nonzero(self._fates[: self.count] == fate))

    def _are_open(self, reads: Indices | slice) -> Mask:
        fates = self._fates[reads]
        return (fates < DECODED) | ((fates == DECODED) & (self._lengths[reads] >= self.roomy_length / _LENGTH_UNIT))

    @property
    def unexplained_count(self) -> int:
        return int(np.count_nonzero(self._are_open(slice(self.count))))

    def _open_only(self, reads: Reads) -> Reads:
        still_open = self._are_open(reads.origins)
        return reads if still_open.all() else reads.take(still_open)

    def kept(self, step: int = 1, with_qualities: bool = False) -> Iterator[Reads]:
        """The reads that the first search did not explain, or has not seen."""
        entries = chain.from_iterable(self._spool.read(key, step) for key in (_LEFT, _AGAIN, _NEW))
        batches = map(Reads.from_arrays, entries)
        return batches if with_qualities else map(Reads.without_qualities, batches)

    def unexplained(self, step: int = 1, with_qualities: bool = False) -> Iterator[Reads]:
        return map(self._open_only, self.kept(step, with_qualities))

    def sample(self, most: int = SAMPLE_READS) -> Sequences:
        """Unexplained reads from all over the input."""
        step = 1 + sum(map(self._spool.count, (_LEFT, _AGAIN, _NEW))) // _SAMPLE_BATCHES
        stride = 1 + self.unexplained_count // (step * most)
        batches = (batch.sequences for batch in self.unexplained(step))
        return Sequences.join(batch.take(np.arange(0, len(batch), stride)) for batch in batches).worth(most)

    def anchored(self, most: int) -> Sequences:
        """The first unexplained reads that have a check word."""
        found: list[Sequences] = []
        for batch in self.unexplained():
            found.append(batch.sequences.take(with_anchors(batch.sequences)))
            if sum(map(len, found)) >= most:
                break
        return Sequences.join(found)
