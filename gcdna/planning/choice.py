"""The choice among usual, lean and tough oligos: by the fewest bases, or with a price table by the cheapest band."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..base.errors import GcdnaError
from ..inner.tough.code import LEVELS
from ..pool.options import Options
from ..tables.price_table import Band
from .bands import BandSearch, band_lengths
from .planner import Choice, NoPlan, Planner
from .search import Search, searched
from .tough_search import ToughSearch

NOTABLE_SAVING = 0.05  # A user is told of a kind of oligos that would save at least this share of the cost.


class Allowed(NamedTuple):
    """The kinds of oligos that may be chosen besides the usual ones."""

    lean: bool = False
    tough: bool = False


def _lean_choices(planner: Planner, base: Options, usual: Search | None, least_gain: float) -> list[Choice]:
    """Return a plan with lean oligos, in a list, if its merit is over `least_gain` times that of the `usual` ones."""
    with suppress(GcdnaError):
        lean = searched(Search(planner.size, replace(base, lean=True), planner.trials, False, usual, least_gain))
        if lean.best_merit > lean.merit_to_beat:
            return [Choice(planner.confirm(lean))]
    return []


def _fewest_bases(planner: Planner, base: Options, allow_lean: bool) -> list[Choice]:
    """Return the plans with usual and with lean oligos, in that order. Either may be left out.

    A user who did not ask for lean oligos waits for their plan only while the trials promise a notable saving.
    """
    usual = searched(Search(planner.size, base, planner.trials))
    try:
        choices = [Choice(planner.confirm(usual))]
    except NoPlan:
        if allow_lean and (choices := _lean_choices(planner, base, None, 1)):
            return choices
        raise
    if allow_lean:
        return choices + _lean_choices(planner, base, usual, 1)
    return (
        choices if base.density is not None else choices + _lean_choices(planner, base, usual, 1 / (1 - NOTABLE_SAVING))
    )


def _cheapest_bands(planner: Planner, base: Options, bands: list[Band], allow_lean: bool) -> list[Choice]:
    """Return the cheapest choice with usual oligos, and then any with lean oligos that is cheaper still."""
    lengths, usual = band_lengths(base, bands), BandSearch(planner, base, bands)
    first, second = usual.cheapest(lengths, float("inf")), None
    if first or allow_lean:
        ceiling = float("inf") if first is None else first.cost * (1 if allow_lean else 1 - NOTABLE_SAVING)
        second = BandSearch(planner, replace(base, lean=True), bands).cheapest(lengths, ceiling)
    if not first and not second:
        raise usual.failure()
    return [choice for choice in (first, second) if choice]


def _with_gc_plus(planner: Planner, base: Options, allow_lean: bool, bands: list[Band] | None) -> Choice:
    """Choose between usual and lean oligos. If lean ones are not allowed, only note a notable saving."""
    if bands is None:
        choices = _fewest_bases(planner, base, allow_lean)
    else:
        choices = _cheapest_bands(planner, base, bands, allow_lean)
    chosen = min(choices, key=lambda choice: choice.cost) if allow_lean else choices[0]
    if not allow_lean and len(choices) > 1 and (saving := 1 - choices[1].cost / chosen.cost) >= NOTABLE_SAVING:
        return chosen._replace(lean_saving=saving)
    return chosen


def _least_tough(base: Options) -> Options:
    return replace(base, tough=min(LEVELS) / 100)


def _tough_choice(planner: Planner, base: Options, bands: list[Band] | None, ceiling: float) -> Choice | None:
    """Return the best choice with tough oligos, or None unless it costs less than `ceiling`."""
    if bands is not None:
        return BandSearch(planner, _least_tough(base), bands).cheapest(band_lengths(base, bands), ceiling)
    rival_merit = 1 / ceiling if base.density is None else 0.0
    search = searched(ToughSearch(planner.size, _least_tough(base), planner.trials, rival_merit=rival_merit))
    if search.best_merit > rival_merit:
        with suppress(NoPlan):
            choice = Choice(planner.confirm(search))
            return choice if choice.cost < ceiling else None
    return None


def _tough_cost(planner: Planner, base: Options, bands: list[Band] | None, ceiling: float) -> float:
    """Estimate what tough oligos would cost. The result may be infinite if they cannot beat `ceiling`.

    The estimate is only for a hint, so small trials will do.
    """
    if bands is not None or base.density is not None:
        choice = _tough_choice(planner, base, bands, ceiling)
        return math.inf if choice is None else choice.cost
    planner.trials.listener.stage("screening tough options", None, "trials")
    search = ToughSearch(planner.size, _least_tough(base), planner.trials, rival_merit=1 / ceiling)
    search.screen()
    search.climb()
    return math.inf if search.is_hopeless or not search.best_merit else 1 / search.best_merit


def _best(planner: Planner, base: Options, allowed: Allowed, bands: list[Band] | None) -> Choice:
    """Choose between GC+ and tough oligos. If tough ones are not allowed, only note a notable saving."""
    try:
        chosen = _with_gc_plus(planner, base, allowed.lean, bands)
    except NoPlan as error:
        if allowed.tough and (tough := _tough_choice(planner, base, bands, math.inf)):
            return tough
        if not allowed.tough and _tough_cost(planner, base, bands, math.inf) < math.inf:
            raise NoPlan(f"only tough oligos work here; add --tough to allow them. Without them, {error}") from error
        raise
    if allowed.tough:
        return _tough_choice(planner, base, bands, chosen.cost) or chosen
    if base.density is not None or not chosen.cost:
        return chosen
    saving = 1 - _tough_cost(planner, base, bands, chosen.cost * (1 - NOTABLE_SAVING)) / chosen.cost
    return chosen._replace(tough_saving=saving) if saving >= NOTABLE_SAVING else chosen


def choose(planner: Planner, base: Options, allowed: Allowed, bands: list[Band] | None = None) -> Choice:
    """Return the best choice, or raise `NoPlan`. With price bands, the room left in the chosen band goes to parity."""
    chosen = _best(planner, base, allowed, bands)
    if chosen.band is None:
        return chosen
    length = min(chosen.band.length, base.room + base.primers.length)
    return chosen._replace(plan=planner.filled(chosen.plan, chosen.band.oligos, length))
