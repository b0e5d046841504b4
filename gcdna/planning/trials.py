"""The trials of one plan: how large each is, and what each gave. None is run twice."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from ..base.events import Listener
from ..base.executor import SERIAL, Executor
from ..channel.model import Channel
from ..inner.kinds import InnerCode
from ..pool.design import Design
from ..pool.options import Options
from .trial import Losses, most_in_a_trial, run_trial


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


MOST_COVERAGE = 60  # More reads than this are not simulated, which errs on the safe side.
# They measure a loss of 10% to within about 2, 1 and 0.4 points.
SCREEN, REFINE, CONFIRM = (
    Stage(3000, 100, 400, 0),
    Stage(10_000, 300, 1500, 100_000),
    Stage(60_000, 1000, 12_000, 200_000),
)
_READ_BASES, _SMALLEST_TRIAL = 150, 100
_CONSENSUS_COVERAGE = 4  # From here on few oligos depend on a single read, and so on the longest searches.
# A read that fails takes as long as so many that decode: under GC+, and under the tree code.
_FAILURE_COST, _TOUGH_FAILURE_COST = 60, 180


def _run_part(executor: Executor, part: _Part) -> Losses:
    (options, design, _), channel, oligos, seed, hasty = part
    return run_trial(design, options, channel, oligos, seed, executor, hasty)


@dataclass
class Trials:
    """Those of one stage share their seed, and so their coverage, which makes candidates easier to compare."""

    channel: Channel
    seed: int
    executor: Executor
    listener: Listener
    _results: dict[tuple[InnerCode, Stage], Losses] = field(default_factory=dict, init=False)

    def _parts(self, stage: Stage, wanted: Wanted) -> list[_Part]:
        """A trial is run in parts if one block has too few addresses for it."""
        _, design, known = wanted
        channel = replace(self.channel, coverage=min(self.channel.coverage, MOST_COVERAGE))
        oligos = min(int(stage.reads * _READ_BASES / (channel.coverage * design.code.length)), stage.most_oligos)
        if known and known.lost:
            failure_cost = _TOUGH_FAILURE_COST if design.geometry.tough else _FAILURE_COST
            oligos = min(oligos, int(stage.reads / failure_cost / known.rate(0)))
        oligos, step = max(oligos, stage.fewest_oligos), most_in_a_trial(design)
        hasty, seed = stage != CONFIRM and channel.coverage >= _CONSENSUS_COVERAGE, self.seed + stage.seed_offset
        return [
            _Part(wanted, channel, min(max(oligos - first, _SMALLEST_TRIAL), step), seed + first, hasty)
            for first in range(0, oligos, step)
        ]

    def run(self, stage: Stage, wanted: list[Wanted]) -> list[Losses]:
        """A part is too small to keep several threads busy, so several parts take a thread each."""
        new = {each.design.data_code: each for each in wanted if (each.design.data_code, stage) not in self._results}
        parts = [part for each in new.values() for part in self._parts(stage, each)]
        outer, inner = (self.executor, SERIAL) if len(parts) > 1 else (SERIAL, self.executor)
        for part, losses in zip(parts, outer.map(partial(_run_part, inner), parts), strict=True):
            key = part.wanted.design.data_code, stage
            self._results[key] = self._results.get(key, Losses()).plus(losses)
            self.listener.advance(1)
        return [self._results[each.design.data_code, stage] for each in wanted]
