"""Choosing encode options for a channel by trying them.

Candidates are screened with small trial pools, from the densest inner code down. The best few get larger
trials, and the winner is measured afresh, so that luck in the choice does not flatter the estimate.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import count

from ..channel.model import Channel
from ..errors import GcdnaError, ParameterError
from ..events import Listener
from ..executor import Executor
from ..outer.code import POINTS
from ..pool.design import LEAST_ROOM, MAX_REDUNDANCY, Design, Options, design_pool
from .trial import Losses, failure_chance, run_trial

MOST_COVERAGE = 60  # More reads than this are not simulated, which errs on the safe side.
_GUESS_PARITIES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
_SHORTENING, _HOPELESS_LOSS = 0.87, 0.5
# Reads in a trial at each stage, and the bounds on its oligos.
_SCREEN, _REFINE, _CONFIRM = (3000, 100, 400), (10_000, 300, 1500), (60_000, 1000, 12_000)
_EDITS_WORTH_TRYING = 2.0  # in a single read, beyond the shortest oligo: the search reaches about four
_CLOSE = 0.04
_REDUNDANCY_STEPS = 2000


@dataclass(frozen=True)
class Plan:
    options: Options
    design: Design
    losses: Losses
    failure_chance: float


@dataclass
class Planner:
    """`base` holds the longest oligo, the primers, the constraints, and the density if that is fixed."""

    size: int
    base: Options
    channel: Channel
    reliability: float
    seed: int
    executor: Executor
    listener: Listener
    _losses: dict[Options, Losses] = field(default_factory=dict)

    def _trial(self, options: Options, stage: tuple[int, int, int], seed: int) -> Losses:
        """Trials with one seed share their coverage, which makes candidates easier to compare."""
        channel = replace(self.channel, coverage=min(self.channel.coverage, MOST_COVERAGE))
        design = self._sized(options, self._losses[options].rate(channel.dropout) if options in self._losses else 0.1)
        reads, fewest, most = stage
        oligos = min(max(int(reads * 150 / (channel.coverage * design.code.length)), fewest), most)
        if options in self._losses:  # Reads that fail take by far the most time.
            oligos = min(oligos, max(fewest, int(reads / 60 / (self._losses[options].rate(0) + 1e-9))))
        losses, step = Losses(), design.geometry.block_oligos * (POINTS - 100) // max(design.geometry.span, 100)
        for first in range(0, oligos, step):
            trial = run_trial(
                design, options, channel, max(min(step, oligos - first), 100), seed + first, self.executor
            )
            losses = losses.plus(trial)
        self.listener.advance(1)
        return losses

    def _sized(self, options: Options, redundancy: float) -> Design:
        fixed = options.density is not None
        return design_pool(
            self.size, options if fixed else replace(options, redundancy=min(redundancy, MAX_REDUNDANCY))
        )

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

    def _screen_length(self, length: int, first: int) -> None:
        """Strengthen the inner code until that has twice failed to pay, or cannot pay."""
        best, misses = 0.0, 0
        for guess_parities in _GUESS_PARITIES[first:]:
            options = replace(self.base, length=length, guess_parities=guess_parities)
            try:
                ceiling = self._merit(options, self.channel.dropout)
            except ParameterError:
                if not self._losses:
                    raise
                return
            if self._losses and ceiling <= self._measured_merit(self._best()):
                return
            self._losses[options] = self._trial(options, _SCREEN, self.seed)
            merit = self._measured_merit(options)
            best, misses = max(best, merit), 0 if merit > best else misses + 1
            if misses >= (2 if best else 4) or (misses and best < 0.9 * self._measured_merit(self._best())):
                return

    def _screen(self) -> None:
        """Shorter oligos hold fewer edits. Shorten them until that has twice failed to pay."""
        room, first, misses, channel = self.base.room, 0, 0, self.channel
        if channel.coverage < 1.5 and channel.window is None and channel.edit_rate:
            room = min(room, LEAST_ROOM + int(_EDITS_WORTH_TRYING / channel.edit_rate))
        while misses < 2:
            before = self._best() if self._losses else None
            self._screen_length(room + self.base.primers.length, first)
            best = self._best()
            if room == LEAST_ROOM:
                return
            hopeless = self._losses[best].rate(0) > _HOPELESS_LOSS
            misses = misses + 1 if best == before and not hopeless else 0
            room = max(int(room * _SHORTENING ** (3 if hopeless else 1)), LEAST_ROOM)
            first = max(_GUESS_PARITIES.index(best.guess_parities or 1) - 2, 0)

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

    def plan(self) -> Plan:
        self.listener.stage("screening options", None, "trials")
        self._screen()
        ranked = sorted(self._losses, key=self._measured_merit, reverse=True)
        close = [
            options
            for options in ranked[:3]
            if self._measured_merit(options) > (1 - _CLOSE) * self._measured_merit(ranked[0])
        ]
        self.listener.stage("measuring the best", len(close) * (len(close) > 1) + 1, "trials")
        seeds = count(self.seed + 100_000, 100_000)
        seed = next(seeds)
        for options in close if len(close) > 1 else ():
            self._losses[options] = self._losses[options].plus(self._trial(options, _REFINE, seed))
        best = max(close or ranked, key=self._measured_merit)
        losses = self._trial(best, _CONFIRM, next(seeds)) if close else self._losses[best]
        rates = losses.likely_rates(self.channel.dropout)
        chosen = best if best.density is not None else self._least_redundancy(best, rates)
        chance = 1.0 if chosen is None else failure_chance(design_pool(self.size, chosen), rates)
        if chosen is None or chance > 0.5:
            raise GcdnaError(self._advice(losses))
        return Plan(chosen, design_pool(self.size, chosen), losses, chance)

    def _advice(self, losses: Losses) -> str:
        channel, remedies = self.channel, []
        if self.base.density is not None:
            remedies.append("a lower --density")
        if channel.dropout > 0.5:
            remedies.append("less dropout")
        if channel.synthesis_rate > 0.01:
            remedies.append("fewer synthesis errors, or more molecules of each oligo")
        if losses.rate(0) > 0.05 or not remedies:
            remedies += [f"more reads (try --coverage {max(10, 2 * channel.coverage):g})", "a lower edit rate"]
        return (
            f"no options work on this channel: even the best lose {losses.rate(channel.dropout):.0%} of the oligos. "
            f"What would help: {', '.join(remedies)}"
        )
