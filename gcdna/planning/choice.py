"""The choice among usual, lean and tough oligos: by the fewest bases, or with a price table by the cheapest band."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..base.errors import GcdnaError
from ..pool.options import Options
from ..tables.price_table import Band
from . import hints
from .bands import BandSearch, band_lengths
from .planner import Choice, NoPlan, Planner
from .search import Search, searched
from .tough_search import ToughSearch, least_tough


class Allowed(NamedTuple):
    """The kinds of oligos that may be chosen besides the usual ones."""

    lean: bool = False
    tough: bool = False
    hints: bool = True  # Say if a kind that is not allowed would do better.


def _lean_choice(planner: Planner, base: Options, usual: Search | None) -> Choice | None:
    """Return a plan with lean oligos, if their merit is above that of the `usual` ones."""
    with suppress(GcdnaError):
        lean = searched(Search(planner.size, replace(base, lean=True), planner.trials, usual=usual))
        if lean.best_merit > lean.merit_to_beat:
            return Choice(planner.confirm(lean))
    return None


def _fewest_bases(planner: Planner, base: Options, allow_lean: bool) -> Choice:
    usual = searched(Search(planner.size, base, planner.trials, first_room=planner.first_room))
    try:
        chosen = Choice(planner.confirm(usual))
    except NoPlan:
        if allow_lean and (lean := _lean_choice(planner, base, None)):
            return lean
        raise
    lean = _lean_choice(planner, base, usual) if allow_lean else None
    return lean if lean and lean.cost < chosen.cost else chosen


def _cheapest_band(planner: Planner, base: Options, bands: list[Band], allow_lean: bool) -> Choice:
    lengths, usual = band_lengths(base, bands), BandSearch(planner, base, bands)
    chosen = usual.cheapest(lengths, math.inf)
    if allow_lean:
        ceiling = math.inf if chosen is None else chosen.cost
        chosen = BandSearch(planner, replace(base, lean=True), bands).cheapest(lengths, ceiling) or chosen
    if chosen is None:
        raise usual.failure()
    return chosen


def _tough_choice(planner: Planner, base: Options, bands: list[Band] | None, ceiling: float) -> Choice | None:
    """Return the best choice with tough oligos, or None unless it costs less than `ceiling`."""
    if bands is not None:
        return BandSearch(planner, least_tough(base), bands).cheapest(band_lengths(base, bands), ceiling)
    rival_merit = 1 / ceiling if base.density is None else 0.0
    search = searched(ToughSearch(planner.size, least_tough(base), planner.trials, rival_merit=rival_merit))
    if search.best_merit > rival_merit:
        with suppress(NoPlan):
            choice = Choice(planner.confirm(search))
            return choice if choice.cost < ceiling else None
    return None


def _tough_oligos_work(planner: Planner, base: Options, bands: list[Band] | None) -> bool:
    """Tell whether tough oligos would give a plan. Only a whole search shows if they fit a band or a density."""
    if bands is None and base.density is None:
        return hints.tough_oligos_work(planner, base)
    return _tough_choice(planner, base, bands, math.inf) is not None


def _best(planner: Planner, base: Options, allowed: Allowed, bands: list[Band] | None) -> Choice:
    try:
        if bands is None:
            chosen = _fewest_bases(planner, base, allowed.lean)
        else:
            chosen = _cheapest_band(planner, base, bands, allowed.lean)
    except NoPlan as error:
        if allowed.tough and (tough := _tough_choice(planner, base, bands, math.inf)):
            return tough
        if allowed.hints and not allowed.tough and _tough_oligos_work(planner, base, bands):
            raise NoPlan(f"only tough oligos work here; add --tough to allow them. Without them, {error}") from error
        raise
    if allowed.tough and chosen.cost:
        return _tough_choice(planner, base, bands, chosen.cost) or chosen
    return chosen


def choose(planner: Planner, base: Options, allowed: Allowed, bands: list[Band] | None = None) -> Choice:
    """Return the best choice, with hints of what other oligos would save, or raise `NoPlan`.

    With price bands, the room left in the chosen band goes to parity.
    """
    chosen = _best(planner, base, allowed, bands)
    if allowed.hints and base.density is None and chosen.cost and chosen.plan.options.tough is None:
        chosen = chosen._replace(
            lean_saving=None if allowed.lean else hints.lean_saving(planner, base, chosen, bands),
            tough_saving=None if allowed.tough else hints.tough_saving(planner, base, chosen, bands),
        )
    if chosen.band is None:
        return chosen
    length = min(chosen.band.length, base.room + base.primers.length)
    return chosen._replace(plan=planner.filled(chosen.plan, chosen.band.oligos, length))
