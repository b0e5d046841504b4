"""The search for the best oligo length and number of guess parities for a channel.

Candidates are screened with small trials, from the densest inner code down. The best is then tried against its
neighbours until none is better, and the few that are close to it get larger trials.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..base.errors import ParameterError
from ..outer.code import SYMBOL_BITS
from ..pool.design import Design, design_pool
from ..pool.options import LEAST_ROOM, MAX_REDUNDANCY, Options
from .trials import REFINE, SCREEN, SINGLE_READS, Losses, Stage, Trials, Wanted

HOPELESS_LOSS = 0.5  # Options that lose more than this share of the oligos count as not working.
_PRESUMED_LOSS = 0.1  # the share of oligos that untried options are presumed to lose
_DEVIATIONS = 3  # At the usual reliability, a pool has parity for so many standard deviations of its loss.
_GUESS_PARITIES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
# Screening shortens the oligos by this factor at each step, and takes three steps at once while the loss is hopeless.
_SHORTENING, _HOPELESS_STEPS = 0.87, 3
# With single reads, screening starts at the length whose bases beyond the shortest oligo expect so many edits. The
# decoder's search reaches about four edits.
_EDITS_WORTH_TRYING = 1.5
# A search turns back after so many steps that fail to pay, or after the second number while nothing decodes.
_MISSES, _MISSES_AT_NOTHING = 2, 4
_FAR_BEHIND = 0.9  # A length that falls below this share of the best merit will not catch up with more parities.
_CLOSE = 0.03  # Screening cannot rank merits that are nearer than this.
# If more candidates are that close, the optimum is flat, and the choice among them gains under a percent.
_MOST_REFINED = 4
_LEAP = 0.3  # One neighbour is longer by this share of the length.
SYMBOL_BASES = SYMBOL_BITS // 2


def ordered_length(design: Design, options: Options) -> int:
    """Return the length of an oligo as it is ordered, with its primers."""
    return design.code.length + options.primers.length


@dataclass
class Search:
    """A search for the options that need the fewest ordered bases, or with `by_oligos` the fewest oligos.

    `base` holds the greatest length, the primers, the constraints, whether oligos are lean, and any fixed density. Any
    guess parities in it are the fewest allowed.
    """

    size: int
    base: Options
    trials: Trials
    by_oligos: bool = False
    usual: "Search | None" = None  # in a search for lean oligos, the search for usual ones that it must beat
    first_room: int | None = None  # where the screening starts, if longer oligos are not likely to pay
    stage: Stage = SCREEN  # the size of the screening's trials
    losses: dict[Options, Losses] = field(default_factory=dict, init=False)
    _merits: dict[Options, float] = field(default_factory=dict, init=False)

    def sized(self, options: Options, loss: float = _PRESUMED_LOSS) -> Design:
        """Design a pool with enough parity for this loss, and for the loss's spread in a block of that size."""
        if options.density is not None:
            return design_pool(self.size, options)
        plain = design_pool(self.size, replace(options, redundancy=min(loss, MAX_REDUNDANCY)))
        spread = math.sqrt(loss * (1 - loss) / plain.geometry.block_oligos)
        return design_pool(self.size, replace(options, redundancy=min(loss + _DEVIATIONS * spread, MAX_REDUNDANCY)))

    def _merit(self, options: Options, loss: float) -> float:
        """Score the options at this loss. Higher is better.

        The merit is the inverse of the bases or oligos ordered. At a fixed density it is the number of oligos that
        arrive for each one that is needed.
        """
        design = self.sized(options, loss)
        if options.density is not None:
            return (1 - loss) * design.geometry.block_oligos / design.geometry.data
        ordered = design.oligos * (1 if self.by_oligos else ordered_length(design, options))
        return min((1 - loss) / (1 - MAX_REDUNDANCY), 1) / ordered

    def _record(self, options: Options, losses: Losses) -> None:
        self.losses[options] = losses
        self._merits[options] = self._merit(options, losses.rate(self.trials.channel.dropout))

    def _screen_all(self, candidates: list[Options]) -> None:
        results = self.trials.run(self.stage, [Wanted(options, self.sized(options)) for options in candidates])
        for options, losses in zip(candidates, results, strict=True):
            self._record(options, losses)

    @property
    def fewest_parities(self) -> int:
        return self.base.guess_parities or (0 if self.base.lean else 1)

    @property
    def best(self) -> Options:
        return max(self._merits, key=self._merits.__getitem__)

    @property
    def best_merit(self) -> float:
        return max(self._merits.values(), default=0.0)

    @property
    def merit_to_beat(self) -> float:
        return self.usual.best_merit if self.usual else 0.0

    def _could_win(self, options: Options) -> bool:
        """Tell whether untried options could beat the best so far.

        They are taken to lose at least as many oligos as any tried code that is at least as short and as strong. Of
        each length only the weakest such code counts, since further parities also add bases that can be misread. For
        lean options, the codes with a check word count too.
        """
        length, parities, dropout = options.length or 0, options.guess_parities or 0, self.trials.channel.dropout
        tried = self.losses | (self.usual.losses if self.usual else {})
        floors = {
            (other.length, other.lean): tried[other].least_rate(dropout)
            for other in sorted(tried, key=lambda other: -(other.guess_parities or 0))
            if (other.length or 0) <= length and (other.guess_parities or 0) >= parities
        }
        return self._merit(options, max(floors.values(), default=dropout)) > max(self.best_merit, self.merit_to_beat)

    def _try_ahead(self, options: Options) -> None:
        """Let a spare thread try the next number of guess parities beside these, in case the screening gets there."""
        later = [count for count in _GUESS_PARITIES if count > (options.guess_parities or 0)]
        wanted = [Wanted(options, self.sized(options))]
        if later and self.trials.executor.workers > 1 and not self.trials.has_run(self.stage, wanted[0]):
            with suppress(ParameterError):
                if self._could_win(stronger := replace(options, guess_parities=later[0])):
                    self.trials.run(self.stage, [*wanted, Wanted(stronger, self.sized(stronger))])

    def screen_length(self, length: int, first: int = 0) -> None:
        """Try ever more guess parities at one length, until that has twice failed to pay, or cannot pay.

        `first` is the index in `_GUESS_PARITIES` at which to start.
        """
        best, misses = 0.0, 0
        for guess_parities in _GUESS_PARITIES[max(first, _GUESS_PARITIES.index(self.fewest_parities)) :]:
            options = replace(self.base, length=length, guess_parities=guess_parities)
            try:
                if (self.losses or self.usual) and not self._could_win(options):
                    if self.usual and guess_parities < (self.usual.best.guess_parities or 0):
                        continue
                    return
                self._try_ahead(options)
                self._screen_all([options])
            except ParameterError:
                if not self.losses:
                    raise
                return
            misses = 0 if self._merits[options] > best else misses + 1
            best = max(best, self._merits[options])
            far_behind = misses > 0 and best < _FAR_BEHIND * self.best_merit
            if far_behind or misses >= (_MISSES if best else _MISSES_AT_NOTHING):
                return

    def screen(self) -> None:
        """Try ever shorter oligos, which hold fewer edits, until that has twice failed to pay."""
        room, first, misses, channel = min(self.base.room, self.first_room or self.base.room), 0, 0, self.trials.channel
        edit_rate = channel.edit_rate + channel.synthesis_rate
        if channel.coverage < SINGLE_READS and channel.window is None and edit_rate:
            room = min(room, LEAST_ROOM + int(_EDITS_WORTH_TRYING / edit_rate))
        while misses < _MISSES:
            before = self.best if self.losses else None
            self.screen_length(room + self.base.primers.length, first)
            if room == LEAST_ROOM:
                return
            hopeless = self.losses[self.best].rate(0) > HOPELESS_LOSS
            misses = misses + 1 if self.best == before and not hopeless else 0
            room = max(int(room * _SHORTENING ** (_HOPELESS_STEPS if hopeless else 1)), LEAST_ROOM)
            first = _GUESS_PARITIES.index(self.best.guess_parities or 0) - _MISSES

    def _untried_neighbours(self, options: Options) -> Iterator[Options]:
        """Yield the nearby options that give an untried code and could win.

        They have a guess parity or a symbol more or less, or are a good deal longer.
        """
        design, primers = self.sized(options), self.base.primers.length
        known = {self.sized(other).data_code for other in self.losses}
        parities, length = options.guess_parities or 0, design.code.length + primers
        steps = [(added_parities, 4 * added_parities) for added_parities in (-1, 1)] + [
            (0, added_bases) for added_bases in (-1, SYMBOL_BASES)
        ]
        for added_parities, added_bases in [*steps, (-1, SYMBOL_BASES - 4), (1, 0), (0, int(length * _LEAP))]:
            try:
                room = min(max(length + added_bases - primers, LEAST_ROOM), self.base.room)
                neighbour = replace(options, length=room + primers, guess_parities=parities + added_parities)
                code = self.sized(neighbour).data_code
            except ParameterError:
                continue
            if code not in known and parities + added_parities >= self.fewest_parities and self._could_win(neighbour):
                known.add(code)
                yield neighbour

    def climb(self) -> None:
        """Screen the neighbours of the best options until none is left that could win."""
        while self.best_merit > 0 and (neighbours := list(self._untried_neighbours(self.best))):
            self._screen_all(neighbours)

    def refine(self) -> None:
        """Climb to the best options, and give larger trials to those that are close to them.

        Only those candidates then stay in the ranking, since one that was only screened might lead by luck.
        """
        self.climb()
        ranked = sorted(self._merits, key=self._merits.__getitem__, reverse=True)
        close_merit = (1 - _CLOSE) * self.best_merit
        close = [options for options in ranked if self._merits[options] > close_merit][:_MOST_REFINED]
        if len(close) < 2:
            return
        wanted = [Wanted(options, self.sized(options), self.losses[options]) for options in close]
        self._merits.clear()
        for options, losses in zip(close, self.trials.run(REFINE, wanted), strict=True):
            self._record(options, self.losses[options].plus(losses))


def searched(search: Search) -> Search:
    """Run the search, and return it.

    Lean oligos are best at about the length of the usual ones, so their search starts at that length.
    """
    kind = "lean " if search.base.lean else "tough " if search.base.tough else ""
    search.trials.listener.stage(f"screening {kind}options", None, "trials")
    if search.usual is None:
        search.screen()
    else:
        length = ordered_length(search.usual.sized(search.usual.best), search.base)
        search.screen_length(max(length, LEAST_ROOM + search.base.primers.length))
    if search.best_merit > search.merit_to_beat:
        search.refine()
    return search
