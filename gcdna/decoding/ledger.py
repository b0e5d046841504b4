"""The reads: taken in waves, each with what has become of it, and kept for as long as nothing explains them."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..base.arrays import Indices, Mask
from ..base.batches import batched
from ..base.events import Listener
from ..base.reads import Reads
from ..base.sequences import USUAL_READ, Sequences
from ..base.store import Job, Output, Store, Stored
from ..inner.anchors import with_anchors
from . import ledger_jobs
from .ledger_jobs import Choice, Numbering, Shelf, are_roomy

# What has become of a read. UNDECODED ones gave a piece that is shaped like a codeword. A DECODED one gave a sure
# message, and stays open if it has room for another codeword. An ASSEMBLED one is used up by walks or assembly.
IGNORED, UNDECODED, DECODED, ASSEMBLED = range(4)
# The first wave takes a small run whole, so that all its pools are seen, and still costs less than starting up.
FIRST_WAVE = 32_000
SAMPLE_READS = 20_000
_SAMPLE_BATCHES = 32  # A sample comes from this many places in the input.
_FAIR_READS = 12_000  # A fair sample has between a third of this many reads and all of them.
_READS_PER_JOB = 8192
_PEEK = 200  # reads. If a quarter of so many have a check word, a sample has enough of those.
_FEW_ANCHORED = 500  # With fewer check words in a sample, the whole run is scanned for more.


class Ledger:
    """An empty batch from `source` means that a live run has nothing more for now. That ends a wave too.

    A ledger that `keeps_all` takes all reads that there are as one wave, and can start afresh with them.

    The reads lie in the store, and each is on one shelf at most: of those that await the first search, those that it
    left unexplained, or those that it explained, which only a ledger that keeps all has.
    """

    def __init__(self, source: Iterable[Reads | Stored], store: Store, listener: Listener, keeps_all: bool) -> None:
        self.count = self.bases = 0
        self.ended = self.paused = False
        self.quiet_pauses = 0  # since the last reads came
        self.keeps_all = keeps_all
        self.roomy_length = np.inf  # A read this long stays unexplained after one of its pieces has decoded.
        self._source, self._store, self._listener = iter(source), store, listener
        self._wave_end = np.inf if keeps_all else FIRST_WAVE
        self._fresh, self._left, self._explained = deque[Shelf](), deque[Shelf](), deque[Shelf]()
        self._job_reads = _READS_PER_JOB * store.job_scale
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

    def _pull(self) -> Iterator[Stored]:
        while self._wave_goes_on:
            batch = next(self._source, None)
            if isinstance(batch, Reads):
                batch = Stored(self._store.lend(batch), len(batch), batch.bases)
            if batch is None or not batch.reads:
                self.ended, self.paused, self.quiet_pauses = batch is None, batch is not None, self.quiet_pauses + 1
                return
            self.count, self.bases, self.quiet_pauses = self.count + batch.reads, self.bases + batch.bases, 0
            if self.count > len(self._fates):
                self._fates = np.concatenate([self._fates, np.zeros(self.count, np.uint8)])
                self._lengths = np.concatenate([self._lengths, np.zeros(self.count, np.uint8)])
            yield batch

    def _numbering_jobs(self) -> Iterator[Job]:
        """The fair sample has every so manyth read. The step stays odd, so that it has both mates of a paired run."""
        for group in batched(self._pull(), lambda batch: batch.reads, self._job_reads // 2):
            while max(self.count, self.bases / USUAL_READ) > _FAIR_READS * self._fair_step:
                self._fair_step *= 3
            first = self.count - sum(batch.reads for batch in group)
            yield Job([batch.handle for batch in group], Numbering(first, self._fair_step, self._job_reads))

    def _shelved(self, outputs: Iterable[Output]) -> Iterator[Shelf]:
        for (shelves, lengths, fair), handles in outputs:
            self._lengths[shelves[0].first : shelves[-1].stop] = lengths
            self._fair = Reads.join(part.take(part.origins % self._fair_step == 0) for part in (self._fair, fair))
            yield from (shelf._replace(handle=handle) for shelf, handle in zip(shelves, handles, strict=True))

    @property
    def fair_sample(self) -> Sequences:
        """Reads from all over the input so far, whether or not they are explained."""
        return self._fair.sequences

    def take_wave(self) -> None:
        """Read to the wave's end, so that the reads can be looked at before they are decoded."""
        self._listener.stage("reading", None, "reads")
        for shelf in self._shelved(self._store.map(ledger_jobs.number, self._numbering_jobs())):
            self._fresh.append(shelf)
            self._listener.advance(shelf.reads)

    def has_more(self) -> bool:
        """Whether the input goes on beyond what was read. This uses up a batch, so ask only at the end."""
        return not self.ended and (self.paused or next(self._source, None) is not None)

    @property
    def has_fresh(self) -> bool:
        return bool(self._fresh) or self._wave_goes_on

    def _job(
        self, shelves: Sequence[Shelf], fate: int | None = None, with_qualities: bool = False, stride: int = 1
    ) -> Job:
        """Return a job on the open reads of these shelves, or on those that have the given fate."""
        numbers = slice(min(shelf.first for shelf in shelves), max(shelf.stop for shelf in shelves))
        are_chosen = self.are_open(numbers) if fate is None else self._fates[numbers] == fate
        return Job([shelf.handle for shelf in shelves], Choice(numbers.start, are_chosen, with_qualities, stride))

    def _groups(self, shelves: Iterable[Shelf]) -> Iterator[list[Shelf]]:
        return batched(shelves, lambda shelf: shelf.reads, self._job_reads // 2)

    def fresh(self) -> Iterator[Job]:
        """Hand out the reads of this wave that await the first search. What is to be kept of them must be put back."""
        yield from map(self._job, self._groups(self._fresh.popleft() for _ in range(len(self._fresh))))
        arriving = self._shelved(self._store.stream(ledger_jobs.number, self._numbering_jobs()))
        yield from (self._job([shelf]) for shelf in arriving)

    def put_back(self, left: Shelf, explained: Shelf) -> None:
        for shelves, shelf in (self._left, left), (self._explained, explained):
            if shelf.reads:
                shelves.append(shelf)

    def search_again(self) -> None:
        """Make the unexplained reads fresh again."""
        self._fresh, self._left = self._left + self._fresh, deque()

    def start_afresh(self) -> None:
        """Make all reads fresh again, and forget what became of them."""
        assert self.keeps_all
        self.search_again()
        self._fresh, self._explained = self._fresh + self._explained, deque()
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
        return (fates < DECODED) | ((fates == DECODED) & are_roomy(self._lengths[reads], self.roomy_length))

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

    def jobs(self, fate: int | None = None, with_qualities: bool = False) -> Iterator[Job]:
        """Return jobs on the unexplained reads, or on those of one fate. The settings of each are a `Choice`."""
        groups = self._groups(self._left + self._fresh)
        return (self._job(group, fate, with_qualities=with_qualities) for group in groups)

    def _fetched(self, jobs: Iterable[Job]) -> Iterator[Reads]:
        return (output.result for output in self._store.stream(ledger_jobs.fetch, jobs))

    def kept(self, with_qualities: bool = False) -> Iterator[Reads]:
        """The reads that the first search did not explain, or has not seen."""
        batches = (self._store.get(shelf.handle) for shelf in self._left + self._fresh)
        return batches if with_qualities else map(Reads.without_qualities, batches)

    def unexplained(self) -> Iterator[Reads]:
        return self._fetched(self.jobs())

    def sample(self, most: int = SAMPLE_READS) -> Sequences:
        """Unexplained reads from all over the input."""
        shelves = list(self._left + self._fresh)
        step = 1 + len(shelves) // _SAMPLE_BATCHES
        stride = 1 + self.unexplained_count // (step * most)
        batches = self._fetched(self._job([shelf], stride=stride) for shelf in shelves[::step])
        return Sequences.join(batch.sequences for batch in batches).at_most(most)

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
