"""From a pool to its reads: dropout, coverage, synthesis errors, sequencing errors, strand, order."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ..events import SILENT, Listener
from ..executor import SERIAL, Executor
from ..sequences import Sequences, offsets_of, rebatch
from ..spool import Spool
from .edits import apply_edits, transmit, unit_lognormal
from .model import Channel

_OLIGOS_PER_DRAW = 16_384
_BASES_PER_JOB = 4 << 20
_BASES_PER_SHUFFLE = 32 << 20

_Job = tuple[Sequences, np.ndarray, np.ndarray, np.random.SeedSequence]


def read_counts(channel: Channel, oligos: int, rng: np.random.Generator) -> np.ndarray:
    """Without skew every oligo gets the coverage, rounded up or down at random. With it, counts are Poisson."""
    if channel.skew:
        counts = rng.poisson(channel.coverage * unit_lognormal(rng, channel.skew, oligos))
    else:
        counts = (channel.coverage + rng.random(oligos)).astype(np.int64)
    return counts * (rng.random(oligos) >= channel.dropout)


def _jobs(pool: Iterable[Sequences], channel: Channel, seed: np.random.SeedSequence) -> Iterator[_Job]:
    """Batches of (oligos, the oligo of each read, a key for each oligo, a seed) of bounded size."""
    rng = np.random.default_rng(seed)
    for oligos in rebatch(pool, _OLIGOS_PER_DRAW):
        ends = np.cumsum(read_counts(channel, len(oligos), rng))
        keys = rng.integers(1 << 62, size=len(oligos))
        step = max(1, _BASES_PER_JOB // max(1, int(oligos.lengths.max())))
        for first in range(0, ends[-1], step):
            sources = np.searchsorted(ends, np.arange(first, min(first + step, ends[-1])), "right")
            yield oligos, sources, keys, seed.spawn(1)[0]


def _sequence(channel: Channel, job: _Job) -> Sequences:
    oligos, sources, keys, seed = job
    rng = np.random.default_rng(seed)
    molecules = oligos.take(sources)
    if channel.synthesis_rate:
        seeds = keys[sources] + rng.integers(channel.molecules, size=len(sources))
        molecules = apply_edits(molecules, channel, np.full(len(sources), channel.synthesis_rate), seeds)
    reads = transmit(molecules, channel, rng)
    return reads.take(np.arange(len(reads)), rng.random(len(reads)) < 0.5) if channel.both_strands else reads


def _shuffled(batches: Iterable[Sequences], heaps: int, spool: Spool, rng: np.random.Generator) -> Iterator[Sequences]:
    """Deal the reads onto random heaps, then shuffle each heap: a uniform permutation in bounded memory."""
    for reads in batches:
        dealt = rng.integers(heaps, size=len(reads))
        reads, bounds = reads.take(np.argsort(dealt, kind="stable")), offsets_of(np.bincount(dealt))
        for heap in range(len(bounds) - 1):
            spool.add_sequences(heap, reads.span(bounds[heap], bounds[heap + 1]))
    for heap in range(heaps):
        reads = Sequences.join(spool.drain_sequences(heap))
        order = rng.permutation(len(reads))
        for first in range(0, len(order), _OLIGOS_PER_DRAW):
            yield reads.take(order[first : first + _OLIGOS_PER_DRAW])


def simulate(
    pool: Iterable[Sequences],
    channel: Channel,
    seed: int | None = None,
    shuffle: bool = False,
    executor: Executor = SERIAL,
    listener: Listener = SILENT,
) -> Iterator[Sequences]:
    """Batches of reads. The whole pool is read before the first one, so bad input leaves no output."""
    noise_seed, order_seed = np.random.SeedSequence(seed).spawn(2)
    with Spool() as spool:
        oligos = bases = 0
        for batch in pool:
            spool.add_sequences("pool", batch)
            oligos, bases = oligos + len(batch), bases + len(batch.symbols)
        listener.stage("simulating", round(oligos * channel.coverage * (1 - channel.dropout)), "reads")
        batches = executor.map(partial(_sequence, channel), _jobs(spool.drain_sequences("pool"), channel, noise_seed))
        if shuffle:
            heaps = 1 + int(bases * channel.coverage) // _BASES_PER_SHUFFLE
            batches = _shuffled(batches, heaps, spool, np.random.default_rng(order_seed))
        for reads in batches:
            listener.advance(len(reads))
            yield reads
