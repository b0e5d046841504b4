"""Choosing the order: the fewest bases, or with a price table the cheapest band; of the usual oligos or lean ones."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..errors import GcdnaError, ParameterError
from ..files.price_table import Band
from ..pool.options import LEAST_ROOM, Options
from .planner import NoPlan, Plan, Planner
from .search import Search, ordered_length

NOTABLE_SAVING = 0.05
_ESTIMATE_SLACK = 0.95  # The last trial hardly ever finds fewer oligos enough than this share of the search's estimate.


class Choice(NamedTuple):
    plan: Plan
    band: Band | None = None
    lean_saving: float | None = None  # the share of the cost that lean oligos would save, if not allowed and notable

    @property
    def cost(self) -> float:
        """What is minimised: at a fixed density the chance of failure, and otherwise money or bases."""
        if self.plan.options.density is not None:
            return self.plan.failure_chance
        return self.plan.bases if self.band is None else self.band.price


def _searched(search: Search) -> Search:
    """Lean oligos are best at about the length of the usual ones, so their search starts there."""
    search.trials.listener.stage("screening lean options" if search.base.lean else "screening options", None, "trials")
    if search.usual is None:
        search.screen()
    else:
        length = ordered_length(search.usual.sized(search.usual.best), search.base)
        search.screen_length(max(length, LEAST_ROOM + search.base.primers.length))
    if search.best_merit > search.merit_to_beat:
        search.refine()
    return search


def _lean_choices(planner: Planner, base: Options, usual: Search | None, least_gain: float) -> list[Choice]:
    with suppress(GcdnaError):
        lean = _searched(Search(planner.size, replace(base, lean=True), planner.trials, False, usual, least_gain))
        if lean.best_merit > lean.merit_to_beat:
            return [Choice(planner.confirm(lean))]
    return []


def _fewest_bases(planner: Planner, base: Options, allow_lean: bool) -> list[Choice]:
    """A user who did not ask for lean oligos waits for their plan only while the trials promise a notable saving."""
    usual = _searched(Search(planner.size, base, planner.trials))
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


def _cheapest_holding(bands: list[Band], oligos: float, length: int) -> Band | None:
    """Of bands at one price, the roomiest."""
    fitting = (band for band in bands if band.oligos >= oligos and band.length >= length)
    return min(fitting, key=lambda band: (band.price, -band.oligos, -band.length), default=None)


class _BandSearch:
    """At each length in the table, only the number of oligos matters. Lengths that cannot be cheaper are not tried."""

    def __init__(self, planner: Planner, base: Options, bands: list[Band]) -> None:
        self._planner, self._base, self._bands = planner, base, bands
        self._best: Choice | None = None
        self._fewest: tuple[int, int] | None = None  # oligos that any length needs, and that length
        self._failure: GcdnaError | None = None

    def _band(self, oligos: float, length: int) -> Band | None:
        return _cheapest_holding(self._bands, oligos, length)

    def _could_be_cheaper(self, band: Band | None, ceiling: float) -> bool:
        return band is not None and band.price < (ceiling if self._best is None else self._best.cost)

    def _least_oligos(self, length: int) -> int:
        """If no oligo were lost but by dropout."""
        weakest = replace(self._base, length=length, guess_parities=0 if self._base.lean else 1)
        return (
            Search(self._planner.size, weakest, self._planner.trials)
            .sized(weakest, self._planner.trials.channel.dropout)
            .oligos
        )

    def _note_need(self, oligos: int, length: int) -> None:
        self._fewest = min((oligos, length), self._fewest or (oligos, length))

    def _try(self, length: int, ceiling: float) -> None:
        search = _searched(Search(self._planner.size, replace(self._base, length=length), self._planner.trials, True))
        if search.best_merit and not self._could_be_cheaper(
            self._band(_ESTIMATE_SLACK / search.best_merit, length), ceiling
        ):
            self._note_need(round(1 / search.best_merit), length)
            return
        plan = self._planner.confirm(search)
        self._note_need(plan.design.oligos, length)
        if self._could_be_cheaper(band := self._band(plan.design.oligos, plan.oligo_length), ceiling):
            self._best = Choice(plan, band)

    def cheapest(self, lengths: list[int], ceiling: float) -> Choice | None:
        """Below the price `ceiling`."""
        hopes = {}
        for length in lengths:
            try:
                least = self._least_oligos(length)
            except ParameterError as error:
                self._failure = error
                continue
            if band := self._band(least, length):
                hopes[length] = band
            else:
                self._note_need(least, length)
        for length in sorted(hopes, key=lambda length: hopes[length].price):
            if self._could_be_cheaper(hopes[length], ceiling):
                try:
                    self._try(length, ceiling)
                except NoPlan as error:
                    self._failure = error
        return self._best

    def failure(self) -> GcdnaError:
        if isinstance(self._failure, NoPlan) or self._fewest is None:
            assert self._failure is not None
            return self._failure
        oligos, length = self._fewest
        return NoPlan(
            f"no band of the price table holds this pool, which needs at least {oligos:,} oligos of {length} nt; add "
            "larger bands, or split the file over several orders"
        )


def _band_lengths(base: Options, bands: list[Band]) -> list[int]:
    longest, shortest = base.room + base.primers.length, LEAST_ROOM + base.primers.length
    lengths = sorted({min(band.length, longest) for band in bands if band.length >= shortest})
    if not lengths:
        raise ParameterError(
            f"the price table goes up to {max(band.length for band in bands)} nt, and an oligo needs {shortest} or "
            "more, primers included; add longer bands"
        )
    return lengths


def _cheapest_bands(planner: Planner, base: Options, bands: list[Band], allow_lean: bool) -> list[Choice]:
    lengths, usual = _band_lengths(base, bands), _BandSearch(planner, base, bands)
    first, second = usual.cheapest(lengths, float("inf")), None
    if first or allow_lean:
        ceiling = float("inf") if first is None else first.cost * (1 if allow_lean else 1 - NOTABLE_SAVING)
        second = _BandSearch(planner, replace(base, lean=True), bands).cheapest(lengths, ceiling)
    if not first and not second:
        raise usual.failure()
    return [choice for choice in (first, second) if choice]


def choose(planner: Planner, base: Options, allow_lean: bool, bands: list[Band] | None = None) -> Choice:
    if bands is None:
        choices = _fewest_bases(planner, base, allow_lean)
    else:
        choices = _cheapest_bands(planner, base, bands, allow_lean)
    chosen = min(choices, key=lambda choice: choice.cost) if allow_lean else choices[0]
    if not allow_lean and len(choices) > 1 and (saving := 1 - choices[1].cost / chosen.cost) >= NOTABLE_SAVING:
        chosen = chosen._replace(lean_saving=saving)
    if chosen.band is None:
        return chosen
    length = min(chosen.band.length, base.room + base.primers.length)
    return chosen._replace(plan=planner.filled(chosen.plan, chosen.band.oligos, length))
