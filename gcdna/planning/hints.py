"""Estimates of what lean or tough oligos would save, for a user who did not allow them.

A hint need not be exact, so it rests on a few small trials, and on none where the oligos could not save enough even if
no more of them were lost.
"""

import math
from contextlib import suppress
from dataclasses import replace

from ..base.errors import ParameterError
from ..pool.options import Options
from ..tables.price_table import Band
from .bands import cheapest_holding
from .planner import Choice, Planner
from .search import Search, ordered_length
from .tough_search import ToughSearch, least_tough
from .trials import HINT, SCREEN, Stage, Wanted

_NOTABLE_SAVING = 0.05  # A user is told of a kind of oligos that would save at least this share of the cost.
_LEAST_LOSS = 0.001  # No trial shows a smaller one.
_HALF_A_SYMBOL = 3  # bases. With so many more allowed, a lean oligo is the nearest in length to a usual one.


def _spread(loss: float) -> float:
    """Return the error of a measured loss, in proportion to the oligos that are left, up to a constant factor."""
    return math.sqrt((loss + _LEAST_LOSS) / (1 - loss + _LEAST_LOSS))


class _Estimator:
    """A judge of other options, by how many oligos they need beside the chosen ones."""

    def __init__(self, planner: Planner, base: Options, chosen: Choice, bands: list[Band] | None) -> None:
        self._chosen, self._bands = chosen, bands
        self._trials, self._sized = planner.trials, Search(planner.size, base, planner.trials).sized
        self.loss = chosen.plan.losses.rate(planner.trials.channel.dropout)
        # A plan has more parity than the search's rule of thumb gives it, mostly for the error of its loss.
        self._excess = chosen.plan.design.oligos / self._sized(chosen.plan.options, self.loss).oligos - 1

    def saving(self, options: Options, loss: float) -> float:
        design = self._sized(options, loss)
        excess = self._excess * min(_spread(loss) / _spread(self.loss), 1)
        oligos, length = (1 + excess) * design.oligos, ordered_length(design, options)
        if self._bands is None:
            return 1 - oligos * length / self._chosen.cost
        band = cheapest_holding(self._bands, oligos, length)
        return -math.inf if band is None else 1 - band.price / self._chosen.cost

    def tried_saving(self, stage: Stage, candidates: list[Options]) -> float:
        """Return the most that one of the candidates saves.

        They are tried beside the chosen oligos, at the same depths, so that only the difference in losses counts.
        """
        wanted = [Wanted(options, self._sized(options)) for options in [self._chosen.plan.options, *candidates]]
        own, *others = (losses.rate(self._trials.channel.dropout) for losses in self._trials.run(stage, wanted))
        dropout = self._trials.channel.dropout
        return max(map(self.saving, candidates, (min(max(self.loss + other - own, dropout), 1) for other in others)))


def _notable(saving: float) -> float | None:
    return saving if saving >= _NOTABLE_SAVING else None


def _longest(base: Options, chosen: Choice) -> int:
    allowed = base.room + base.primers.length
    return allowed if chosen.band is None else min(allowed, chosen.band.length)


def lean_saving(planner: Planner, base: Options, chosen: Choice, bands: list[Band] | None) -> float | None:
    """Estimate the share of the cost that lean oligos would save, or return None if that is not notable."""
    estimator, usual, candidates = _Estimator(planner, base, chosen, bands), chosen.plan.options, []
    length = min(chosen.plan.oligo_length + _HALF_A_SYMBOL, _longest(base, chosen))
    # Usual oligos need a guess parity even where none pays, and lean ones do not.
    for guess_parities in (0, 1) if usual.guess_parities == 1 else (usual.guess_parities,):
        with suppress(ParameterError):
            lean = replace(usual, lean=True, length=length, guess_parities=guess_parities)
            candidates += [lean] if _notable(estimator.saving(lean, estimator.loss)) else []
    if not candidates:
        return None
    planner.trials.listener.stage("trying lean oligos", None, "trials")
    return _notable(estimator.tried_saving(SCREEN, candidates))


def _screened_tough(planner: Planner, base: Options, rival_merit: float) -> ToughSearch:
    planner.trials.listener.stage("trying tough oligos", None, "trials")
    search = ToughSearch(planner.size, least_tough(base), planner.trials, stage=HINT, rival_merit=rival_merit)
    search.screen()
    return search


def tough_oligos_work(planner: Planner, base: Options) -> bool:
    return not _screened_tough(planner, base, 0).is_hopeless


def tough_saving(planner: Planner, base: Options, chosen: Choice, bands: list[Band] | None) -> float | None:
    """Estimate the share of the cost that tough oligos would save, or return None if that is not notable."""
    rival_merit = 1 / (chosen.plan.bases * (1 - _NOTABLE_SAVING))
    search = _screened_tough(planner, replace(base, length=_longest(base, chosen)), rival_merit)
    search.climb()
    if search.is_hopeless:
        return None
    return _notable(_Estimator(planner, base, chosen, bands).tried_saving(HINT, [search.best]))
