"""Trials, which measure how often the real pipeline loses an oligo on a channel.

`run_trial` encodes a small pool, simulates its reads and decodes them. `failure_chance` says what such losses mean for
a whole pool. `Trials` sizes the trials of one plan and keeps their results, so that none is run twice.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..base.events import Listener
from ..base.executor import SERIAL, Executor
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..channel.model import MOST_USEFUL_COVERAGE, Channel
from ..channel.replay import for_length
from ..channel.simulate import draw_depths, simulate
from ..decoding.driver import decode_reads
from ..decoding.goal import OneFile
from ..decoding.known import Framing, Known
from ..decoding.passes.clusters import deep_consensus
from ..decoding.schedule import SCHEDULE, Pass, Schedule
from ..decoding.work import Settings, Work
from ..inner.kinds import InnerCode
from ..ordering.encoding import BlockJob, StoredPool, encode_block
from ..outer.code import POINTS
from ..pool.descriptor import copy_count, part_count
from ..pool.design import Design
from ..pool.geometry import DIGEST_BYTES, SEED_BITS, binomial_tail
from ..pool.options import Options
from ..reconstruction.flanks import Flanks
from ..runs.merging import Mate, merge_mates

_SPARE = 2  # parities kept back for locating wrong fragments
_SPARE_ADDRESSES = 16  # on top of the design's own share of them, which is for a pool of its size
_READS_PER_JOB = 1024
_CONSENSUS_BUDGET = 150_000  # A longer search is slow, and the learnt consensus finds most of its oligos too.
# Of the oligos that a hasty trial loses, a full one loses about this share: 0.7 to 0.9 at two to eight nanopore reads.
_LOST_FOR_GOOD = 0.8
_BELOW, _ABOVE, _STEPS = 7, 14, 84  # The posterior is summed over so many deviations; its upper tail is the longer.


class Losses(NamedTuple):
    oligos: int = 0
    lost: int = 0

    def plus(self, other: "Losses") -> "Losses":
        return Losses(self.oligos + other.oligos, self.lost + other.lost)

    def rate(self, dropout: float) -> float:
        return dropout + (1 - dropout) * self.lost / self.oligos

    def least_rate(self, dropout: float) -> float:
        """Two deviations below the measured one."""
        return Losses(self.oligos, max(math.floor(self.lost - 2 * math.sqrt(self.lost)), 0)).rate(dropout)

    def likely_rates(self, dropout: float) -> list[tuple[float, float]]:
        """Loss rates with their weights, which sum to 1: the posterior under a uniform prior."""
        mean = (self.lost + 1) / (self.oligos + 2)
        spread = math.sqrt(mean * (1 - mean) / (self.oligos + 3))
        edges = np.linspace(max(mean - _BELOW * spread, 0), min(mean + _ABOVE * spread, 1), _STEPS + 1)
        rates = (edges[1:] + edges[:-1]) / 2
        logs = self.lost * np.log(rates) + (self.oligos - self.lost) * np.log1p(-rates)
        weights = np.exp(logs - logs.max())
        return list(zip((dropout + (1 - dropout) * rates).tolist(), (weights / weights.sum()).tolist(), strict=True))


def failure_chance(design: Design, rates: list[tuple[float, float]]) -> float:
    """That some block keeps too few oligos, or the descriptor is lost, when oligos are lost independently."""
    geometry, code, total = design.geometry, design.descriptor_codes[0], 0.0
    for rate, weight in rates:
        block = binomial_tail(geometry.block_oligos, rate, geometry.parity - _SPARE)
        descriptor = part_count(code, geometry) * rate ** copy_count(code, geometry)
        total += weight * min(1.0, geometry.blocks * block + descriptor)
    return total


def _what_is_known(design: Design, options: Options) -> Known:
    flanks = (Flanks(options.primers.forward, options.primers.tail),) if options.primers.length else ()
    return Known(framing=Framing(flanks)).with_codes([design.code, design.data_code])


def _if_no_code(step: Pass, name: str, work: Work) -> bool:
    return not work.known.finders and step.is_due(name, work)


def _schedule(knows_the_run: bool, hasty: bool) -> Schedule:
    """Shorten the decoder's schedule. A trial has one pool, and a plan does not count on the longest searches.

    Where each read is one whole oligo, the trial tells the decoder its codes and flanks. A `hasty` trial only ranks
    options, and needs no long searches for that.
    """
    left_out = {"codes in evidence", "unscreened search", "last consensus", "last search"}
    if knows_the_run:
        left_out |= {"framing", "condition", "flanks in evidence", "walks"}
    if hasty:
        left_out |= {"error model", "learnt consensus", "deeper search"}
    if hasty or knows_the_run:
        left_out.add("assembly as a last resort")

    def shortened(step: Pass) -> Pass | None:
        if {step.name, step.title} & left_out or step in SCHEDULE.closing:
            return None
        if step in SCHEDULE.discovery:
            return step._replace(is_due=partial(_if_no_code, step))
        if step.run is deep_consensus:
            return step._replace(run=partial(deep_consensus, budget=_CONSENSUS_BUDGET))
        return step

    return SCHEDULE.changed(shortened)


def as_loaded(reads: Sequences, paired: bool) -> Reads:
    """Return simulated reads as the decoder gets them. Mates are merged without regard to their qualities."""
    if not paired:
        return Reads.of(reads)
    first, second = map(Mate.without_qualities, reads.without_qualities().in_turns())
    return merge_mates(first, second)


def most_in_a_trial(design: Design) -> int:
    """As many oligos as one block of this design has addresses for."""
    geometry = design.geometry
    addresses = min(POINTS, 1 << design.data_code.message_bits - geometry.fragment_bits - SEED_BITS)
    return min((addresses - _SPARE_ADDRESSES) * geometry.block_oligos // geometry.span, addresses - _SPARE_ADDRESSES)


def _trial_pool(design: Design, options: Options, oligos: int, rng: np.random.Generator) -> Sequences:
    """Half of it is parity, so that the outer code tells right fragments from wrong ones even on a poor channel."""
    real = design.geometry
    span = -(-oligos * real.span // real.block_oligos) + _SPARE_ADDRESSES
    geometry = replace(real, data=oligos // 2, parity=oligos - oligos // 2, span=span, key=int(rng.integers(1 << 24)))
    geometry = replace(geometry, size=geometry.block_bytes - DIGEST_BYTES)
    content = rng.bytes(geometry.size)
    stream = np.frombuffer(content + hashlib.sha256(content).digest(), np.uint8).copy()
    return encode_block(BlockJob(StoredPool.of(Design(design.code, geometry), options.primers, options), 0, stream))


def run_trial(
    design: Design, options: Options, channel: Channel, oligos: int, seed: int, executor: Executor, hasty: bool
) -> Losses:
    """Encode a small pool with the design's inner code, read it, and decode it. Dropout is left to the caller."""
    pool = _trial_pool(design, options, oligos, np.random.default_rng(seed))
    batches = simulate([pool], replace(channel, dropout=0.0), seed, True, executor)
    reads = [part for batch in batches for part in as_loaded(batch, channel.paired).split(_READS_PER_JOB)]
    known = _what_is_known(design, options) if channel.gives_bare_oligos else None
    settings, schedule = Settings(OneFile(thorough=True)), _schedule(known is not None, hasty)
    with Spool() as spool:
        pools = decode_reads(reads, settings, spool, executor, schedule=schedule, known=known).pools if reads else []
    # A wrong fragment costs its own place, and a share of a parity to locate.
    blocks = [block for pool in pools for block in pool.blocks.values()]
    useful = sum(block.found - math.ceil(block.wrong / design.geometry.columns) for block in blocks)
    lost = oligos - min(max(useful, 0), oligos)
    return Losses(oligos, round(lost * _LOST_FOR_GOOD) if hasty and lost < oligos else lost)


class Stage(NamedTuple):
    reads: int  # of 150 nt
    fewest_oligos: int
    most_oligos: int
    seed_offset: int


class Wanted(NamedTuple):
    options: Options
    design: Design
    known: Losses | None = None  # from a smaller trial


class _Part(NamedTuple):
    wanted: Wanted
    channel: Channel
    oligos: int
    seed: int
    hasty: bool


# They measure a loss of 10% to within about 2.5, 1.5, 1 and 0.4 points. A hint shares the seed of the screening.
HINT, SCREEN, REFINE, CONFIRM = (
    Stage(1500, 100, 150, 0),
    Stage(3000, 100, 400, 0),
    Stage(8000, 300, 1200, 100_000),
    Stage(40_000, 1000, 12_000, 200_000),
)
_READ_BASES, _SMALLEST_TRIAL = 150, 100
SINGLE_READS = 1.5  # Below this coverage there is next to no consensus.
_CONSENSUS_COVERAGE = 3.5  # From here on few oligos depend on one or two reads, and so on the longest searches.
_SIZE_STEP = 50  # Trials of similar lengths then have one size, and so the same depths.
_DEPTHS_DRAWN = 10_000  # These give the share of unread oligos, which take no time, to within a point.
# An oligo that is read and lost takes as long as so many reads that decode: in general, where each oligo has one read,
# and under the tree code.
_FAILURE_COST, _SINGLE_FAILURE_COST, _TOUGH_FAILURE_COST = 100, 140, 180


def _has_single_reads(channel: Channel) -> bool:
    return channel.is_even and channel.coverage < SINGLE_READS


def _run_part(executor: Executor, part: _Part) -> Losses:
    (options, design, _), channel, oligos, seed, hasty = part
    return run_trial(design, options, channel, oligos, seed, executor, hasty)


@dataclass
class Trials:
    """Those of one stage share their seed, and so their coverage, which makes candidates easier to compare."""

    described: Channel
    margin: float
    seed: int
    executor: Executor
    listener: Listener
    _results: dict[tuple[InnerCode, Stage], Losses] = field(default_factory=dict, init=False)

    @cached_property
    def channel(self) -> Channel:
        """The model of the channel, made worse by the margin."""
        return replace(self.described, sample=None).worse(self.margin)

    @cached_property
    def useful(self) -> Channel:
        """The channel as described, but with no more reads than a plan counts on."""
        return replace(self.described, coverage=min(self.described.coverage, MOST_USEFUL_COVERAGE))

    def channel_for(self, length: int) -> Channel:
        """Return the channel that oligos of this length are tried on. It has a sample if that can be replayed."""
        return for_length(self.useful, length).worse(self.margin)

    def _channel_of(self, wanted: Wanted) -> Channel:
        return self.channel_for(wanted.design.code.length + wanted.options.primers.length)

    def _size(self, stage: Stage, wanted: Wanted) -> int:
        """Return how many oligos a trial can have in the time that its stage allows."""
        (_, design, known), channel = wanted, self._channel_of(wanted)
        oligos = min(stage.reads * _READ_BASES / (channel.coverage * design.code.length), stage.most_oligos)
        if known is not None:
            depths = draw_depths(replace(channel, dropout=0.0), _DEPTHS_DRAWN, np.random.default_rng(self.seed))
            failure_cost = _SINGLE_FAILURE_COST if _has_single_reads(channel) else _FAILURE_COST
            failure_cost = _TOUGH_FAILURE_COST if design.geometry.tough else failure_cost
            was_hasty = stage == REFINE and not _has_single_reads(channel)
            if (failing := known.rate(0) / (_LOST_FOR_GOOD if was_hasty else 1) - np.mean(depths == 0)) > 0:
                oligos = min(oligos, stage.reads / failure_cost / failing)
        return max(round(oligos / _SIZE_STEP) * _SIZE_STEP, stage.fewest_oligos)

    def _parts(self, stage: Stage, wanted: Wanted, oligos: int) -> list[_Part]:
        """A trial is run in parts if one block has too few addresses for it."""
        channel, step = self._channel_of(wanted), most_in_a_trial(wanted.design)
        is_final = stage == CONFIRM or (stage == REFINE and channel.coverage < _CONSENSUS_COVERAGE)
        hasty, seed = not (is_final or _has_single_reads(channel)), self.seed + stage.seed_offset
        return [
            _Part(wanted, channel, min(max(oligos - first, _SMALLEST_TRIAL), step), seed + first, hasty)
            for first in range(0, oligos, step)
        ]

    def has_run(self, stage: Stage, wanted: Wanted) -> bool:
        return (wanted.design.data_code, stage) in self._results

    def run(self, stage: Stage, wanted: list[Wanted]) -> list[Losses]:
        """A part is too small to keep several threads busy, so several parts take a thread each."""
        new = {each.design.data_code: each for each in wanted if not self.has_run(stage, each)}
        sizes = [self._size(stage, each) for each in new.values()]
        if stage == REFINE and sizes:  # Only trials of one size get the same depths.
            sizes = [round(np.mean(sizes))] * len(sizes)
        parts = [
            part for each, size in zip(new.values(), sizes, strict=True) for part in self._parts(stage, each, size)
        ]
        outer, inner = (self.executor, SERIAL) if len(parts) > 1 else (SERIAL, self.executor)
        for part, losses in zip(parts, outer.map(partial(_run_part, inner), parts), strict=True):
            key = part.wanted.design.data_code, stage
            self._results[key] = self._results.get(key, Losses()).plus(losses)
            self.listener.advance(1)
        return [self._results[each.design.data_code, stage] for each in wanted]
