"""The reads: taken in waves, and kept as they came for as long as nothing explains them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..arrays import Indices, Mask
from ..events import Listener
from ..reads.candidates import Candidates
from ..sequences import Sequences
from ..spool import Spool

# What has become of a read. UNDECODED ones gave a piece that is shaped like a codeword.
IGNORED, UNDECODED, DECODED, ASSEMBLED = range(4)
# The first wave takes a small run whole, so that all its pools are seen, and still costs less than starting up.
# With each wave four times the last, work that is done again after each adds only a third.
FIRST_WAVE, _GROWTH = 32_000, 4
_SAMPLE_BATCHES = 32  # A sample comes from this many places in the input.


class Ledger:
    """An empty batch from `source` means that a live run has nothing more for now. That ends a wave too."""

    def __init__(self, source: Iterable[Candidates], spool: Spool, listener: Listener, in_waves: bool) -> None:
        self.count = self.bases = 0
        self.ended = self.paused = False
        self._source, self._spool, self._listener = iter(source), spool, listener
        self._wave_end = FIRST_WAVE if in_waves else np.inf
        self._fates = np.zeros(0, np.uint8)

    def next_wave(self) -> None:
        self._wave_end, self.paused = max(self.count * _GROWTH, FIRST_WAVE), False

    @property
    def _wave_goes_on(self) -> bool:
        return self.count < self._wave_end and not (self.ended or self.paused)

    def _pull(self) -> Iterator[Candidates]:
        while self._wave_goes_on:
            batch = next(self._source, None)
            if batch is None or not len(batch):
                self.ended, self.paused = batch is None, batch is not None
                return
            first = self.count
            self.count, self.bases = self.count + len(batch), self.bases + len(batch.sequences.symbols)
            if self.count > len(self._fates):
                self._fates = np.concatenate([self._fates, np.zeros(self.count, np.uint8)])
            yield replace(batch, origins=np.arange(first, self.count))

    def take_wave(self) -> None:
        """Read to the wave's end, so that the reads can be looked at before they are decoded."""
        self._listener.stage("reading", None, "reads")
        for batch in self._pull():
            self._spool.add("fresh", *batch.arrays)
            self._listener.advance(len(batch))

    def has_more(self) -> bool:
        """Whether the input goes on beyond what was read. This uses up a batch, so ask only at the end."""
        return not self.ended and (self.paused or next(self._source, None) is not None)

    @property
    def has_fresh(self) -> bool:
        return self._spool.count("fresh") > 0 or self._wave_goes_on

    def fresh(self) -> Iterator[Candidates]:
        """Take out the reads of this wave that have not been searched. The caller puts back what it cannot explain."""
        return chain(map(self._open_only, map(Candidates.from_arrays, self._spool.drain("fresh"))), self._pull())

    def put_back(self, reads: Candidates) -> None:
        if len(reads):
            self._spool.add("searched", *reads.arrays)

    def start_over(self) -> None:
        """Make the unexplained reads fresh again, for another code."""
        self._spool.move("searched", "fresh")

    def mark(self, reads: Indices, fate: int) -> None:
        self._fates[reads] = np.maximum(self._fates[reads], fate)

    def have_fate(self, reads: Indices, fate: int) -> Mask:
        return np.equal(self._fates[reads], fate)

    def number(self, fate: int) -> int:
        return int(np.count_nonzero(self._fates[: self.count] == fate))

    @property
    def unexplained_count(self) -> int:
        return int(np.count_nonzero(self._fates[: self.count] < DECODED))

    def _open_only(self, reads: Candidates) -> Candidates:
        still_open = self._fates[reads.origins] < DECODED
        return reads if still_open.all() else reads.take(still_open)

    def kept(self, step: int = 1) -> Iterator[Candidates]:
        """The reads that the first search did not explain, or has not seen."""
        entries = chain(self._spool.read("searched", step), self._spool.read("fresh", step))
        return map(Candidates.from_arrays, entries)

    def unexplained(self, step: int = 1) -> Iterator[Candidates]:
        return map(self._open_only, self.kept(step))

    def sample(self, most: int) -> Sequences:
        """Unexplained reads from all over the input."""
        step = 1 + (self._spool.count("searched") + self._spool.count("fresh")) // _SAMPLE_BATCHES
        stride = 1 + self.unexplained_count // (step * most)
        batches = (batch.sequences for batch in self.unexplained(step))
        return Sequences.join(batch.take(np.arange(0, len(batch), stride)) for batch in batches)
