"""The search for the cheapest band of a price table that holds the pool, for one kind of oligos."""

from dataclasses import replace

from ..base.errors import GcdnaError, ParameterError
from ..pool.options import LEAST_ROOM, Options
from ..tables.price_table import Band
from .planner import Choice, NoPlan, Planner
from .search import Search, searched
from .tough_search import ToughSearch

_ESTIMATE_SLACK = 0.95  # The confirming trial hardly ever needs fewer oligos than this share of the search's estimate.


def cheapest_holding(bands: list[Band], oligos: float, length: int) -> Band | None:
    """Return the cheapest band that holds so many oligos of this length. Among equal prices, take the roomiest."""
    fitting = (band for band in bands if band.oligos >= oligos and band.length >= length)
    return min(fitting, key=lambda band: (band.price, -band.oligos, -band.length), default=None)


class BandSearch:
    """A search over the lengths of a price table.

    At each length only the number of oligos matters. Lengths that cannot be cheaper than the best are not tried.
    """

    def __init__(self, planner: Planner, base: Options, bands: list[Band]) -> None:
        self._planner, self._base, self._bands = planner, base, bands
        self._best: Choice | None = None
        self._fewest: tuple[int, int] | None = None  # the fewest oligos that any length needs, and that length
        self._failure: GcdnaError | None = None

    def _band(self, oligos: float, length: int) -> Band | None:
        return cheapest_holding(self._bands, oligos, length)

    def _could_be_cheaper(self, band: Band | None, ceiling: float) -> bool:
        return band is not None and band.price < (ceiling if self._best is None else self._best.cost)

    def _least_oligos(self, length: int) -> int:
        """Return the oligos that this length would need with the weakest code, if only dropout lost any."""
        weakest = replace(self._base, length=length)
        if weakest.tough is None:
            weakest = replace(weakest, guess_parities=0 if weakest.lean else 1)
        return (
            Search(self._planner.size, weakest, self._planner.trials)
            .sized(weakest, self._planner.trials.channel.dropout)
            .oligos
        )

    def _note_need(self, oligos: int, length: int) -> None:
        self._fewest = min((oligos, length), self._fewest or (oligos, length))

    def _try(self, length: int, ceiling: float) -> None:
        """Plan for one length, and keep the plan if its band is the cheapest so far."""
        kind = Search if self._base.tough is None else ToughSearch
        search = searched(kind(self._planner.size, replace(self._base, length=length), self._planner.trials, True))
        if not search.losses:
            return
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
        """Return the cheapest choice at any of these lengths, or None if none costs less than `ceiling`."""
        best_case_bands = {}
        for length in lengths:
            try:
                least = self._least_oligos(length)
            except ParameterError as error:
                self._failure = error
                continue
            if band := self._band(least, length):
                best_case_bands[length] = band
            else:
                self._note_need(least, length)
        for length in sorted(best_case_bands, key=lambda length: best_case_bands[length].price):
            if self._could_be_cheaper(best_case_bands[length], ceiling):
                try:
                    self._try(length, ceiling)
                except NoPlan as error:
                    self._failure = error
        return self._best

    def failure(self) -> GcdnaError:
        """Return the error that explains why `cheapest` found nothing."""
        if isinstance(self._failure, NoPlan) or self._fewest is None:
            assert self._failure is not None
            return self._failure
        oligos, length = self._fewest
        return NoPlan(
            f"no band of the price table holds this pool, which needs at least {oligos:,} oligos of {length} nt; add "
            "larger bands, or split the file over several orders"
        )


def band_lengths(base: Options, bands: list[Band]) -> list[int]:
    """Return the oligo lengths to try: those of the bands that are long enough, capped at the longest allowed."""
    longest, shortest = base.room + base.primers.length, LEAST_ROOM + base.primers.length
    lengths = sorted({min(band.length, longest) for band in bands if band.length >= shortest})
    if not lengths:
        raise ParameterError(
            f"the price table goes up to {max(band.length for band in bands)} nt, and an oligo needs {shortest} or "
            "more, primers included; add longer bands"
        )
    return lengths
