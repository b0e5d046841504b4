"""The replay of a measured run, in which each new oligo gets the reads that one oligo of the run got.

Unlike the channel's model, a replay has no parameter that could be fitted wrongly. It can be made shallower, and
it can be given other dropout, more edits and the other strand. For any other channel, `unseen` says why the model has
to serve.
"""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices
from ..base.sequences import Sequences, offsets_of, rebatch
from .edits import transmit
from .library import first_bases, running_on
from .model import Channel
from .traces import Sample, ranges, replayed

_FREE_SETTINGS = ("coverage", "dropout", "edit_rate", "both_strands", "sample", "error_model")
_SAME_DEPTH = 1.05  # A run that is deeper by no more than this factor counts as the pilot's own.
# At the first factor every edit of a read comes twice. Pieces of broken DNA would grow with the oligo, as real ones do
# not, so they allow only the second.
_MOST_STRETCH, _MOST_STRETCH_IF_BROKEN = 2, 1.05
_MANY_BREAKS = 0.1  # for each strand. With fewer, nearly all reads are whole.
_OLIGOS_PER_DRAW = 16_384
_STEPS_PER_JOB = 1 << 20


def unseen(channel: Channel, length: int) -> str | None:
    """Name what the channel's sample did not see, for oligos of this length. Return None if it can be replayed."""
    if (sample := channel.sample) is None:
        return "anything, since there is no sample"
    measured, old_length = sample.channel, round(float(np.median(sample.lengths)))
    for name in (field.name for field in fields(Channel) if field.name not in _FREE_SETTINGS):
        if getattr(channel, name) != getattr(measured, name):
            return f"this --{name.replace('_', '-')}"
    if channel.edit_rate < measured.edit_rate:
        return "so low an --edit-rate"
    if measured.both_strands and not channel.both_strands:
        return "reads of one strand alone"
    if channel.coverage > _SAME_DEPTH * measured.coverage:
        return f"a --coverage above {measured.coverage:.3g}"
    is_broken = measured.breaks * old_length > _MANY_BREAKS
    if length > old_length * (_MOST_STRETCH_IF_BROKEN if is_broken else _MOST_STRETCH):
        return f"oligos much longer than {old_length} nt"
    return None


def for_length(channel: Channel, length: int) -> Channel:
    """Return the channel without its sample, unless that can be replayed on oligos of this length."""
    return channel if unseen(channel, length) is None else replace(channel, sample=None)


def _present_oligos(sample: Sample) -> Indices:
    """Return the sample's oligos, but for as many unread ones as its dropout accounts for.

    Dropout can then be drawn apart from the replay, at any rate.
    """
    unread = np.flatnonzero(sample.depths == 0)
    return np.delete(np.arange(len(sample.depths)), unread[: round(sample.channel.dropout * len(sample.depths))])


def draw_oligos(channel: Channel, count: int, rng: np.random.Generator) -> tuple[Indices, Counts]:
    """Draw an oligo of the sample for each of `count` new ones, and how many of its reads that one gets."""
    assert channel.sample is not None
    drawn = rng.choice(_present_oligos(channel.sample), count)
    depths, share = channel.sample.depths[drawn], min(channel.coverage / channel.sample.channel.coverage, 1)
    kept = rng.binomial(depths, share) if channel.skew else (depths * share + rng.random(count)).astype(np.int64)
    return drawn, kept * (rng.random(count) >= channel.dropout)


class Job(NamedTuple):
    oligos: Sequences
    # These three have an entry for each molecule that is read.
    sources: Indices  # its oligo
    molecules: Indices  # its number in the sample
    old_lengths: Counts  # the length of the oligo that it had there
    seed: np.random.SeedSequence


def jobs(pool: Iterable[Sequences], channel: Channel, seed: np.random.SeedSequence) -> Iterator[Job]:
    """Choose the molecules of the sample that each oligo gets, and share them out among jobs of bounded size."""
    assert channel.sample is not None
    sample, rng = channel.sample, np.random.default_rng(seed)
    firsts = offsets_of(sample.depths)
    step = max(_STEPS_PER_JOB * sample.traces.molecules // len(sample.traces.scripts.symbols), 1)
    for oligos in rebatch(pool, _OLIGOS_PER_DRAW):
        drawn, counts = draw_oligos(channel, len(oligos), rng)
        sources = np.repeat(np.arange(len(oligos)), counts)
        # An oligo's molecules are in random order, so any that follow each other are a random choice.
        turns = ranges(rng.integers(np.maximum(sample.depths[drawn], 1)), counts)
        old = drawn[sources]
        molecules = firsts[old] + turns % sample.depths[old]
        for first in range(0, len(sources), step):
            own = slice(first, first + step)
            yield Job(oligos, sources[own], molecules[own], sample.lengths[old[own]], seed.spawn(1)[0])


def reads_of(channel: Channel, job: Job) -> Sequences:
    """Return the reads of a job. If the channel is paired, mates alternate."""
    assert channel.sample is not None
    rng, traces = np.random.default_rng(job.seed), channel.sample.traces.take(job.molecules)
    count, owners = traces.molecules, np.repeat(np.arange(traces.molecules), np.diff(traces.firsts))
    others = (job.sources + rng.integers(1, max(len(job.oligos), 2), count)) % len(job.oligos)
    flips = (rng.random(count) < 0.5) & (channel.both_strands and not channel.sample.channel.both_strands)
    templates = job.oligos.take(np.concatenate([job.sources, others]), np.tile(flips, 2))
    if further := channel.edit_rate - channel.sample.channel.edit_rate:
        mix = channel.total_rates if channel.total_rates.total else channel.mix
        edits = Channel(further, mix, burst_share=channel.burst_share, burst_length=channel.burst_length)
        templates = transmit(templates, edits, rng)
    parts = replayed(traces, job.old_lengths[owners], templates.take(owners + count * traces.of_another))
    mates = np.searchsorted(2 * owners + traces.in_second_mate, np.arange(2 * count + 1))
    reads = Sequences(parts.symbols, parts.offsets[mates], parts.qualities)
    if not channel.paired:
        reads = reads.take(np.diff(mates) > 0)
    if channel.adapters:
        reads = running_on(reads, channel.read_length or 0, rng)
    return reads if channel.read_length is None else first_bases(reads, channel.read_length)
