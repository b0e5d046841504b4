"""The simulator, which turns a pool into reads.

A channel with a sample of a run is replayed, as `replay` describes. Any other is drawn from its model, whose steps are
dropout, coverage, synthesis errors, breaks, chimeras, read errors and orientation.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Offsets, Seeds
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.sequences import Sequences, offsets_of, rebatch
from ..base.spool import Spool
from . import replay
from .edits import transmit, unit_lognormal
from .library import break_up, first_bases, running_on, with_chimeras, with_flanks, with_ragged_ends, with_tails
from .model import Channel
from .sequencing import sequence, with_shared_errors

# These sizes bound memory. Changing one also changes the reads that a seed gives.
_OLIGOS_PER_DRAW = 16_384
_BASES_PER_JOB = 4 << 20
_BASES_PER_SHUFFLE = 32 << 20
_KEYS = 1 << 62
_MOLECULES_PER_READ = 10  # With more molecules than this for each read, hardly any is read twice anyway.


class _Job(NamedTuple):
    oligos: Sequences
    sources: Indices  # the oligo of each read, or of each molecule if those are drawn first
    keys: Seeds  # a random number for each oligo, from which the seeds of its molecules follow
    copies: Offsets  # Over all jobs of these oligos, oligo i is the source of copies[i + 1] - copies[i] reads.
    seed: np.random.SeedSequence


def _counts(channel: Channel, mean: float, oligos: int, rng: np.random.Generator) -> Counts:
    """Draw the number of copies of each oligo, which is 0 for an oligo that drops out.

    Without skew every oligo gets the mean, rounded up or down at random. With skew, the counts are Poisson.
    """
    if channel.skew:
        counts = rng.poisson(mean * unit_lognormal(rng, channel.skew, oligos))
    else:
        counts = (mean + rng.random(oligos)).astype(np.int64)
    return counts * (rng.random(oligos) >= channel.dropout)


def _drawn_molecules(channel: Channel) -> float:
    """Return the mean number of molecules to simulate for each oligo, where molecules are drawn before reads."""
    return min(channel.molecules, _MOLECULES_PER_READ * channel.coverage)


def draw_depths(channel: Channel, oligos: int, rng: np.random.Generator) -> Counts:
    """Draw how many reads or pairs each of so many oligos gets, without making them."""
    if channel.sample is not None:
        return replay.draw_oligos(channel, oligos, rng)[1]
    if not channel.samples_molecules:
        return _counts(channel, channel.coverage, oligos, rng)
    molecules = _drawn_molecules(channel)
    return rng.poisson(_counts(channel, molecules, oligos, rng) * channel.coverage / molecules)


def _jobs(pool: Iterable[Sequences], channel: Channel, seed: np.random.SeedSequence) -> Iterator[_Job]:
    """Draw the copies of each oligo, and share them out among jobs of bounded size."""
    rng = np.random.default_rng(seed)
    mean = _drawn_molecules(channel) if channel.samples_molecules else channel.coverage
    for oligos in rebatch(pool, _OLIGOS_PER_DRAW):
        copies = offsets_of(_counts(channel, mean, len(oligos), rng))
        keys = rng.integers(_KEYS, size=len(oligos))
        longest = max(1, int(oligos.lengths.max()) + 2 * channel.flanks, channel.read_length or 0)
        step = max(1, int(_BASES_PER_JOB // longest * min(mean / channel.coverage, 1)))
        for first in range(0, copies[-1], step):
            sources = np.searchsorted(copies[1:], np.arange(first, min(first + step, copies[-1])), "right")
            yield _Job(oligos, sources, keys, copies, seed.spawn(1)[0])


def _molecule_numbers(channel: Channel, keys: Seeds, rng: np.random.Generator) -> Seeds:
    """Draw which of its oligo's molecules each copy comes from.

    A fractional number of molecules is rounded up or down for each oligo, by its key. Where molecules are drawn before
    reads, each copy is a molecule of its own.
    """
    if channel.samples_molecules:
        return rng.integers(1 << 60, size=len(keys))
    if channel.molecules % 1 == 0:
        return rng.integers(int(channel.molecules), size=len(keys))
    return rng.integers((channel.molecules + keys / _KEYS).astype(np.int64))


def _synthesised(channel: Channel, job: _Job, rng: np.random.Generator) -> Sequences:
    """Return the molecule of each of the job's copies, with its ragged ends and its synthesis errors.

    Copies of one molecule get one seed, and so the same errors.
    """
    sources, keys = job.sources, job.keys
    molecules = job.oligos.take(sources)
    if not (channel.synthesis_rate or channel.ragged):
        return molecules
    seeds = keys[sources] + _molecule_numbers(channel, keys[sources], rng)
    if channel.ragged:
        molecules = with_ragged_ends(molecules, channel.ragged, seeds)
    return with_shared_errors(molecules, channel, seeds)


def _other_oligos(copies: Offsets, own: Indices, rng: np.random.Generator) -> Indices:
    """Draw another oligo, by abundance, for each of the oligos `own`. An oligo that is alone gets itself."""
    own_copies = copies[own + 1] - copies[own]
    other_copies = copies[-1] - own_copies
    drawn = rng.integers(np.maximum(other_copies, 1))
    drawn += own_copies * (drawn >= copies[own])
    return np.where(other_copies > 0, np.searchsorted(copies[1:], drawn, "right"), own)


def _partners(channel: Channel, job: _Job, inserts: Sequences, chosen: Indices, rng: np.random.Generator) -> Sequences:
    """Draw the templates on which PCR finishes the chosen inserts. After breaks, only pieces are left to serve."""
    if channel.samples_molecules:
        return inserts.take(rng.integers(len(inserts), size=len(chosen)))
    others = _other_oligos(job.copies, job.sources[chosen], rng)
    partners = _synthesised(channel, job._replace(sources=others), rng)
    return with_tails(partners, rng) if channel.tails else partners


def _inserts(channel: Channel, job: _Job, rng: np.random.Generator) -> Sequences:
    """Return the inserts that the sequencer is given, one for each read or pair."""
    inserts = _synthesised(channel, job, rng)
    wanted = len(inserts) * channel.coverage / _drawn_molecules(channel)
    if channel.breaks:
        inserts = break_up(inserts, channel.breaks, rng)
    if channel.tails:
        inserts = with_tails(inserts, rng)
    if channel.samples_molecules and len(inserts):
        inserts = inserts.take(np.sort(rng.integers(len(inserts), size=int(wanted + rng.random()))))
    if channel.chimeras and len(inserts):
        chosen = np.flatnonzero(rng.random(len(inserts)) < channel.chimeras)
        inserts = with_chimeras(inserts, chosen, _partners(channel, job, inserts, chosen, rng), rng)
    if channel.pcr_rate:
        inserts = transmit(inserts, Channel(channel.pcr_rate, (1, 0, 0)), rng)
    return with_flanks(inserts, channel.flanks, rng) if channel.flanks else inserts


def _either_strand(channel: Channel, sequences: Sequences, rng: np.random.Generator) -> Sequences:
    if not channel.both_strands:
        return sequences
    return sequences.take(np.arange(len(sequences)), rng.random(len(sequences)) < 0.5)


def _read(channel: Channel, inserts: Sequences, rng: np.random.Generator) -> Sequences:
    """Sequence each insert from its start."""
    if channel.adapters:
        inserts = running_on(inserts, channel.read_length or 0, rng)
    reads = sequence(inserts, channel, rng)
    return reads if channel.read_length is None else first_bases(reads, channel.read_length)


def _reads_or_inserts(channel: Channel, job: _Job) -> Sequences:
    """Return a job's reads, or its inserts if the channel is paired.

    Pairs are made only after any shuffling, which keeps mates together.
    """
    rng = np.random.default_rng(job.seed)
    inserts = _inserts(channel, job, rng)
    # Edits come before the choice of strand here, since the other order would change the reads that a seed gives.
    if channel.gives_bare_oligos and channel.error_model is None:
        return _either_strand(channel, transmit(inserts, channel, rng), rng)
    inserts = _either_strand(channel, inserts, rng)
    return inserts if channel.paired else _read(channel, inserts, rng)


def _pairs(channel: Channel, job: tuple[Sequences, np.random.SeedSequence]) -> Sequences:
    """Sequence each insert from both ends. The mates alternate in the result."""
    inserts, seed = job
    both = np.repeat(np.arange(len(inserts)), 2)
    return _read(channel, inserts.take(both, np.arange(len(both)) % 2 == 1), np.random.default_rng(seed))


def _shuffled(
    batches: Iterable[Sequences], together: int, heaps: int, spool: Spool, rng: np.random.Generator
) -> Iterator[Sequences]:
    """Deal the reads onto random heaps, then shuffle each heap: a uniform permutation in bounded memory.

    Reads stay `together` in runs of that many.
    """
    for reads in batches:
        dealt = np.repeat(rng.integers(heaps, size=len(reads) // together), together)
        reads, bounds = reads.take(np.argsort(dealt, kind="stable")), offsets_of(np.bincount(dealt))
        for heap in range(len(bounds) - 1):
            spool.add_sequences(heap, reads.span(bounds[heap], bounds[heap + 1]))
    for heap in range(heaps):
        reads = Sequences.join(spool.drain_sequences(heap))
        order = (together * rng.permutation(len(reads) // together)[:, None] + np.arange(together)).ravel()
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
    """Yield batches of simulated reads of the pool, in which mates alternate.

    The whole pool is read first, so that bad input leaves no output.
    """
    noise_seed, order_seed, pair_seed = np.random.SeedSequence(seed).spawn(3)
    with Spool() as spool:
        oligos = bases = longest = 0
        for batch in pool:
            spool.add_sequences("pool", batch)
            oligos, bases = oligos + len(batch), bases + len(batch.symbols)
            longest = int(batch.lengths.max(initial=longest))
        if channel.sample is not None and (unseen := replay.unseen(channel, longest)):
            listener.inform(f"The reads are drawn from the fitted model, since the measured run did not see {unseen}.")
            channel = replace(channel, sample=None)
        listener.stage("simulating", round(oligos * channel.coverage * (1 - channel.dropout)), "reads")
        pool, is_replayed = spool.drain_sequences("pool"), channel.sample is not None
        if is_replayed:
            batches = executor.map(partial(replay.reads_of, channel), replay.jobs(pool, channel, noise_seed))
        else:
            batches = executor.map(partial(_reads_or_inserts, channel), _jobs(pool, channel, noise_seed))
        if shuffle:
            heaps = 1 + int(bases * channel.coverage) // _BASES_PER_SHUFFLE
            together = 2 if is_replayed and channel.paired else 1
            batches = _shuffled(batches, together, heaps, spool, np.random.default_rng(order_seed))
        if channel.paired and not is_replayed:
            seeds = (pair_seed.spawn(1)[0] for _ in count())
            batches = executor.map(partial(_pairs, channel), zip(batches, seeds, strict=False))
        for reads in batches:
            listener.advance(len(reads) // 2 if channel.paired else len(reads))
            yield reads
