"""Choosing encode options for a channel by trying them.

Candidates are screened with small trial pools, from the densest inner code down. The best gets larger trials
against its neighbours, until none of them is better. The winner is then measured afresh, so that luck in the
choice does not flatter the estimate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..channel.model import Channel
from ..errors import GcdnaError, ParameterError
from ..events import Listener
from ..executor import Executor
from ..outer.code import SYMBOL_BITS
from ..pool.design import Design, design_pool
from ..pool.options import LEAST_ROOM, MAX_REDUNDANCY, Options
from .trial import Losses, failure_chance, most_in_a_trial, run_trial


class _Stage(NamedTuple):
    reads: int  # of 150 nt
    fewest_oligos: int
    most_oligos: int
    seed_offset: int


MOST_COVERAGE = 60  # More reads than this are not simulated, which errs on the safe side.
# They measure a loss of 10% to within about 2, 1 and 0.4 points.
_SCREEN, _REFINE, _CONFIRM = (
    _Stage(3000, 100, 400, 0),
    _Stage(10_000, 300, 1500, 100_000),
    _Stage(60_000, 1000, 12_000, 200_000),
)
_READ_BASES, _SMALLEST_TRIAL = 150, 100
_FAILURE_COST = 60  # A read that fails takes as long as so many that decode.
_PRESUMED_LOSS = 0.1  # of options that have not been tried
_GUESS_PARITIES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
_SHORTENING = 0.87  # Screening tries lengths this far apart, and three steps at once while the loss is hopeless.
_HOPELESS_LOSS, _HOPELESS_STEPS = 0.5, 3
_EDITS_WORTH_TRYING = 2.0  # in a single read, beyond the shortest oligo: the search reaches about four
_SINGLE_READS = 1.5  # Below this coverage there is next to no consensus.
_MISSES, _MISSES_AT_NOTHING = 2, 4  # steps that fail to pay before a search turns back; more while nothing decodes
_FAR_BEHIND = 0.9  # of the best merit: a length that falls below this will not catch up with more parities
_CLOSE = 0.04  # Screening cannot rank merits that are nearer than this.
_SYMBOL_BASES = SYMBOL_BITS // 2
_REDUNDANCY_STEPS = 2000
_SHARED_ERRORS, _NOTABLE_LOSS = 0.01, 0.05  # from which advice mentions them


@dataclass(frozen=True)
class Plan:
    options: Options
    design: Design
    losses: Losses
    failure_chance: float


@dataclass
class Planner:
    """`base` holds the longest oligo, the primers, the constraints, whether oligos are lean, and any fixed density."""

    size: int
    base: Options
    channel: Channel
    reliability: float
    seed: int
    executor: Executor
    listener: Listener
    _losses: dict[Options, Losses] = field(default_factory=dict, init=False)
    _refined: set[Options] = field(default_factory=set, init=False)

    def _trial(self, options: Options, stage: _Stage) -> Losses:
        """Trials of one stage share their seed, and so their coverage, which makes candidates easier to compare."""
        channel, known = (
            replace(self.channel, coverage=min(self.channel.coverage, MOST_COVERAGE)),
            self._losses.get(options),
        )
        design = self._sized(options, known.rate(channel.dropout) if known else _PRESUMED_LOSS)
        oligos = min(int(stage.reads * _READ_BASES / (channel.coverage * design.code.length)), stage.most_oligos)
        if known and known.lost:
            oligos = min(oligos, int(stage.reads / _FAILURE_COST / known.rate(0)))
        oligos, losses, step = max(oligos, stage.fewest_oligos), Losses(), most_in_a_trial(design)
        for first in range(0, oligos, step):
            count, seed = min(max(oligos - first, _SMALLEST_TRIAL), step), self.seed + stage.seed_offset + first
            losses = losses.plus(run_trial(design, options, channel, count, seed, self.executor))
        self.listener.advance(1)
        return losses

    def _sized(self, options: Options, redundancy: float) -> Design:
        if options.density is None:
            options = replace(options, redundancy=min(redundancy, MAX_REDUNDANCY))
        return design_pool(self.size, options)

    def _merit(self, options: Options, loss: float) -> float:
        """Higher is better: the density that would just do, or at a fixed density the oligos read per one needed."""
        design = self._sized(options, loss)
        geometry = design.geometry
        if options.density is not None:
            return (1 - loss) * geometry.block_oligos / geometry.data
        return (1 - loss) * geometry.fragment_bits / design.code.length

    def _measured_merit(self, options: Options) -> float:
        return self._merit(options, self._losses[options].rate(self.channel.dropout))

    def _best(self) -> Options:
        return max(self._losses, key=self._measured_merit)

    def _could_win(self, options: Options) -> bool:
        """Even if it lost no oligo."""
        ceiling = self._merit(options, self.channel.dropout)
        return not self._losses or ceiling > self.best_merit

    def _screen_length(self, length: int, first: int) -> None:
        """Strengthen the inner code until that has twice failed to pay, or cannot pay."""
        best, misses = 0.0, 0
        for guess_parities in _GUESS_PARITIES[max(first, 0 if self.base.lean else 1) :]:
            options = replace(self.base, length=length, guess_parities=guess_parities)
            try:
                if not self._could_win(options):
                    return
            except ParameterError:
                if not self._losses:
                    raise
                return
            self._losses[options] = self._trial(options, _SCREEN)
            merit = self._measured_merit(options)
            misses = 0 if merit > best else misses + 1
            best = max(best, merit)
            far_behind = misses > 0 and best < _FAR_BEHIND * self.best_merit
            if far_behind or misses >= (_MISSES if best else _MISSES_AT_NOTHING):
                return

    def _screen(self) -> None:
        """Shorter oligos hold fewer edits. Shorten them until that has twice failed to pay."""
        room, first, misses, channel = self.base.room, 0, 0, self.channel
        if channel.coverage < _SINGLE_READS and channel.window is None and channel.edit_rate:
            room = min(room, LEAST_ROOM + int(_EDITS_WORTH_TRYING / channel.edit_rate))
        while misses < _MISSES:
            before = self._best() if self._losses else None
            self._screen_length(room + self.base.primers.length, first)
            best = self._best()
            if room == LEAST_ROOM:
                return
            hopeless = self._losses[best].rate(0) > _HOPELESS_LOSS
            misses = misses + 1 if best == before and not hopeless else 0
            room = max(int(room * _SHORTENING ** (_HOPELESS_STEPS if hopeless else 1)), LEAST_ROOM)
            first = _GUESS_PARITIES.index(best.guess_parities or 0) - _MISSES

    def _neighbours(self, options: Options) -> Iterator[Options]:
        """A guess parity or a symbol more or less, and the longest oligo allowed. Each is another code."""
        design, primers = self._sized(options, _PRESUMED_LOSS), self.base.primers.length
        known = {self._sized(other, _PRESUMED_LOSS).data_code: other for other in self._losses}
        parities, length = design.data_code.guess_parities, design.code.length + primers
        steps = [(more, 4 * more) for more in (-1, 1)] + [(0, longer) for longer in (-1, _SYMBOL_BASES)]
        for more, longer in [*steps, (-1, _SYMBOL_BASES - 4), (1, 0), (0, self.base.room)]:
            try:
                room = min(max(length + longer - primers, LEAST_ROOM), self.base.room)
                neighbour = replace(options, length=room + primers, guess_parities=parities + more)
                yield known.setdefault(self._sized(neighbour, _PRESUMED_LOSS).data_code, neighbour)
            except ParameterError:
                continue

    def _refine(self) -> None:
        """Climb until the best has had a larger trial, as have those close to it and its neighbours."""
        while self._measured_merit(best := self._best()) > 0:
            close = [
                other
                for other in self._losses
                if self._measured_merit(other) > (1 - _CLOSE) * self._measured_merit(best)
            ]
            rivals = [other for other in dict.fromkeys([*close, *self._neighbours(best)]) if other != best]
            rivals = [other for other in rivals if other not in self._refined and self._could_win(other)]
            untried = [other for other in rivals if other not in self._losses]
            contenders = [other for other in [best, *rivals] if other in close and other not in self._refined]
            if untried:
                self._losses[untried[0]] = self._trial(untried[0], _SCREEN)
            elif contenders and len(close) > 1:
                self._losses[contenders[0]] = self._losses[contenders[0]].plus(self._trial(contenders[0], _REFINE))
                self._refined.add(contenders[0])
            else:
                return

    def _least_redundancy(self, options: Options, rates: list[tuple[float, float]]) -> Options | None:
        def at(step: int) -> Options:
            return replace(options, redundancy=step / _REDUNDANCY_STEPS)

        def reliable(step: int) -> bool:
            return failure_chance(design_pool(self.size, at(step)), rates) <= 1 - self.reliability

        low, high = -1, math.floor(MAX_REDUNDANCY * _REDUNDANCY_STEPS)
        if not reliable(high):
            return None
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reliable(middle) else (middle, high)
        return at(high)

    @property
    def best_merit(self) -> float:
        return self._measured_merit(self._best())

    def glance(self, length: int) -> float:
        """The best merit at one length of oligo, by screening alone."""
        self._screen_length(length, 0)
        return self.best_merit

    def plan(self) -> Plan:
        self.listener.stage("screening lean options" if self.base.lean else "screening options", None, "trials")
        self._screen()
        self._refine()
        best = self._best()
        self.listener.stage("measuring the best", None, "")
        losses = self._trial(best, _CONFIRM) if self._measured_merit(best) > 0 else self._losses[best]
        rates = losses.likely_rates(self.channel.dropout)
        chosen = best if best.density is not None else self._least_redundancy(best, rates)
        chance = 1.0 if chosen is None else failure_chance(design_pool(self.size, chosen), rates)
        if chosen is None or chance > _HOPELESS_LOSS:
            raise GcdnaError(self._advice(losses))
        return Plan(chosen, design_pool(self.size, chosen), losses, chance)

    def _advice(self, losses: Losses) -> str:
        channel, remedies = self.channel, []
        if self.base.density is not None:
            remedies.append("a lower --density")
        if channel.dropout > _HOPELESS_LOSS:
            remedies.append("less dropout")
        if channel.synthesis_rate > _SHARED_ERRORS or channel.breaks:
            remedies.append("less damaged molecules, or more of each oligo")
        if channel.chimeras > _HOPELESS_LOSS:
            remedies.append("fewer chimeras")
        if channel.read_length is not None:
            remedies.append("longer reads, or --paired")
        if losses.rate(0) > _NOTABLE_LOSS or not remedies:
            remedies += [f"more reads (try --coverage {max(10, 2 * channel.coverage):g})", "a lower edit rate"]
        return (
            f"no options work on this channel: even the best lose {losses.rate(channel.dropout):.0%} of the oligos. "
            f"What would help: {', '.join(remedies)}"
        )
