"""The reads: taken in waves, each with what has become of it, and kept for as long as nothing explains them."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..base.arrays import Indices, Mask
from ..base.events import Listener
from ..base.reads import Reads, at_least
from ..base.sequences import USUAL_READ, Sequences
from ..base.spool import Spool
from ..inner.anchors import with_anchors

# What has become of a read. UNDECODED ones gave a piece that is shaped like a codeword. A DECODED one gave a sure
# message, and stays open if it has room for another codeword. An ASSEMBLED one is used up by walks or assembly.
IGNORED, UNDECODED, DECODED, ASSEMBLED = range(4)
# The first wave takes a small run whole, so that all its pools are seen, and still costs less than starting up.
FIRST_WAVE = 32_000
SAMPLE_READS = 20_000
_SAMPLE_BATCHES = 32  # A sample comes from this many places in the input.
_LENGTH_UNIT = 2  # bases. A byte for each read then tells apart all lengths that matter.
_FAIR_READS = 12_000  # A fair sample has between a third of this many reads and all of them.
_READS_PER_JOB = 8192
_PEEK = 200  # reads. If a quarter of so many have a check word, a sample has enough of those.
_FEW_ANCHORED = 500  # With fewer check words in a sample, the whole run is scanned for more.
# The spool's keys. Each read is under one at most: those that await the first search, those that it left unexplained,
# and those that it explained, which only a ledger that keeps all has.
_FRESH, _LEFT, _EXPLAINED = "fresh", "left", "explained"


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
        self._handed_out = deque[Reads]()
        self._fair, self._fair_step = Reads.join([]), 1
        self._fates, self._lengths = np.zeros(0, np.uint8), np.zeros(0, np.uint8)

    def next_wave(self, growth: float) -> None:
        self._wave_end, self.paused = max(self.count * growth, self._wave_end), False

    @property
    def is_caught_up(self) -> bool:
        """Whether the input has ended, or a live run has nothing more for now."""
        return self.ended or self.paused

    @property
    def _wave_goes_on(self) -> bool:
        return self.count < self._wave_end and not self.is_caught_up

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
            batch = replace(batch, origins=np.arange(first, self.count))
            self._add_to_fair_sample(batch.without_qualities())
            yield batch

    def _add_to_fair_sample(self, batch: Reads) -> None:
        """Keep every so manyth read. The step stays odd, so that the sample has both mates of a paired run."""
        while self.count > _FAIR_READS * self._fair_step or self.bases > _FAIR_READS * self._fair_step * USUAL_READ:
            self._fair_step *= 3
        parts = (self._fair, batch)
        self._fair = Reads.join(part.take(part.origins % self._fair_step == 0) for part in parts)

    @property
    def fair_sample(self) -> Sequences:
        """Reads from all over the input so far, whether or not they are explained."""
        return self._fair.sequences

    def take_wave(self) -> None:
        """Read to the wave's end, so that the reads can be looked at before they are decoded."""
        self._listener.stage("reading", None, "reads")
        for batch in self._pull():
            self._spool.add(_FRESH, *batch.arrays)
            self._listener.advance(len(batch))

    def has_more(self) -> bool:
        """Whether the input goes on beyond what was read. This uses up a batch, so ask only at the end."""
        return not self.ended and (self.paused or next(self._source, None) is not None)

    @property
    def has_fresh(self) -> bool:
        return self._spool.count(_FRESH) > 0 or self._wave_goes_on

    def _unsearched(self) -> Iterator[Reads]:
        for batch in map(Reads.from_arrays, self._spool.drain(_FRESH)):
            yield self._part_with_explained(batch)
        yield from self._pull()

    def _part_with_explained(self, batch: Reads) -> Reads:
        are_open = self.are_open(batch.origins)
        if are_open.all():
            return batch
        if self.keeps_all:
            self._spool.add(_EXPLAINED, *(batch.take(~are_open) if are_open.any() else batch).arrays)
        return batch.take(are_open)

    def fresh(self) -> Iterator[Reads]:
        """Hand out the reads of this wave that await the first search. Call `put_back_oldest` once for each batch."""
        for batch in at_least(self._unsearched(), _READS_PER_JOB // 2):
            for job in batch.split(_READS_PER_JOB):
                self._handed_out.append(job)
                yield job

    def put_back_oldest(self) -> None:
        """Keep the reads of the oldest batch that was handed out, unless they have been marked as explained."""
        if len(left := self._part_with_explained(self._handed_out.popleft())):
            self._spool.add(_LEFT, *left.arrays)

    def search_again(self) -> None:
        """Make the unexplained reads fresh again."""
        self._spool.move(_FRESH, _LEFT)
        self._spool.move(_LEFT, _FRESH)

    def start_afresh(self) -> None:
        """Make all reads fresh again, and forget what became of them."""
        assert self.keeps_all
        self.search_again()
        self._spool.move(_EXPLAINED, _FRESH)
        self._fates[:] = IGNORED

    def mark(self, reads: Indices, fate: int) -> None:
        self._fates[reads] = np.maximum(self._fates[reads], fate)

    def have_fate(self, reads: Indices, fate: int) -> Mask:
        return np.equal(self._fates[reads], fate)

    def number(self, fate: int) -> int:
        return int(np.count_nonzero(self._fates[: self.count] == fate))

    def are_open(self, reads: Indices | slice) -> Mask:
        """Mark the reads that are unexplained, or that have room for more than the codewords found in them."""
        fates = self._fates[reads]
        return (fates < DECODED) | ((fates == DECODED) & (self._lengths[reads] >= self.roomy_length / _LENGTH_UNIT))

    @property
    def unexplained_count(self) -> int:
        return int(np.count_nonzero(self.are_open(slice(self.count))))

    @property
    def unexplained_bases(self) -> int:
        """An estimate of the bases in the unexplained reads, which takes them to be of the mean length."""
        return self.unexplained_count * self.bases // max(self.count, 1)

    @property
    def half_explained_count(self) -> int:
        """The number of reads that have given a message, and stay open since they have room for another."""
        return self.unexplained_count - self.number(IGNORED) - self.number(UNDECODED)

    def _open_only(self, reads: Reads) -> Reads:
        still_open = self.are_open(reads.origins)
        return reads if still_open.all() else reads.take(still_open)

    def kept(self, step: int = 1, with_qualities: bool = False) -> Iterator[Reads]:
        """The reads that the first search did not explain, or has not seen."""
        entries = chain.from_iterable(self._spool.read(key, step) for key in (_LEFT, _FRESH))
        batches = map(Reads.from_arrays, entries)
        return batches if with_qualities else map(Reads.without_qualities, batches)

    def unexplained(self, step: int = 1, with_qualities: bool = False) -> Iterator[Reads]:
        return map(self._open_only, self.kept(step, with_qualities))

    def sample(self, most: int = SAMPLE_READS) -> Sequences:
        """Unexplained reads from all over the input."""
        step = 1 + sum(map(self._spool.count, (_LEFT, _FRESH))) // _SAMPLE_BATCHES
        stride = 1 + self.unexplained_count // (step * most)
        batches = (batch.sequences for batch in self.unexplained(step))
        return Sequences.join(batch.take(np.arange(0, len(batch), stride)) for batch in batches).at_most(most)

    def anchored(self, most: int) -> Sequences:
        """The first unexplained reads that have a check word."""
        found: list[Sequences] = []
        for batch in self.unexplained():
            found.append(batch.sequences.take(with_anchors(batch.sequences)))
            if sum(map(len, found)) >= most:
                break
        return Sequences.join(found)

    def samples(self) -> tuple[Sequences, Sequences]:
        """Return a sample of the unexplained reads twice. If few have a check word, the second is of reads that do."""
        sample = self.sample()
        if with_anchors(sample.thinned(_PEEK)).sum() > _PEEK / 4:
            return sample, sample
        thin = sample.thinned(SAMPLE_READS // 5)
        anchored = len(sample) * with_anchors(thin).sum() / max(len(thin), 1)
        return sample, self.anchored(SAMPLE_READS) if anchored < min(_FEW_ANCHORED, len(sample) / 10) else sample
