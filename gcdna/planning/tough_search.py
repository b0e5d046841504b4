"""The search for the best level of tough oligos, which climbs from the level that the channel's edit rate suggests.

The longest oligos are the best ones, unless reads or molecules are too short for them.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from ..base.errors import ParameterError
from ..inner.tough.code import LEVELS
from ..pool.options import LEAST_ROOM, Options
from .search import HOPELESS_LOSS, Search

_LEVEL_STEPS = (-1, 1, 2)  # Whole symbols make some levels a poor fit for a length, so one may have to be skipped.
_HOPELESS_STEP = 5  # While the loss is hopeless, screening goes up by so many levels at once.
_SHORTENING = 0.75  # the factor by which each step shortens the oligos


def least_tough(base: Options) -> Options:
    return replace(base, tough=min(LEVELS) / 100)


@dataclass
class ToughSearch(Search):
    rival_merit: float = 0.0  # the merit of the best plan with other oligos

    @property
    def merit_to_beat(self) -> float:
        return self.rival_merit

    def _could_win(self, options: Options) -> bool:
        """Tell whether untried options could beat the best so far.

        They are taken to lose at least as many oligos as any tried code that is at least as short and as tough.
        """
        dropout = self.trials.channel.dropout
        floors = (
            losses.least_rate(dropout)
            for other, losses in self.losses.items()
            if (other.length or 0) <= (options.length or 0) and (other.tough or 0) >= (options.tough or 0)
        )
        return self._merit(options, max(floors, default=dropout)) > max(self.best_merit, self.merit_to_beat)

    def _candidates(self, levels: Iterable[int], room: int) -> Iterator[Options]:
        """Yield options for those of the levels that exist, fit in `room` bases, are untried and could win."""
        for level in levels:
            with suppress(ParameterError):
                options = replace(self.base, length=room + self.base.primers.length, tough=level / 100)
                if options not in self.losses and self._could_win(options):
                    yield options

    def _suggested_level(self) -> int:
        """Return the edit rate, in percent, that the inner decoder can expect.

        A consensus leaves few of the edits that reads do not share, but it takes three reads.
        """
        channel = self.trials.channel
        return round(100 * (channel.synthesis_rate + channel.edit_rate / max(channel.coverage - 1, 1)))

    def _screen_near(self, level: int, room: int) -> None:
        """Try the level that is nearest to this one, among those that could win."""
        if options := next(self._candidates(sorted(LEVELS, key=lambda other: abs(other - level)), room), None):
            self._screen_all([options])

    @property
    def is_hopeless(self) -> bool:
        return not self.losses or self.losses[self.best].rate(0) > HOPELESS_LOSS

    @property
    def _may_shorten(self) -> bool:
        channel = self.trials.channel
        return not self.by_oligos and (channel.read_length is not None or channel.breaks > 0)

    def screen(self) -> None:
        """Find some options that work, with ever tougher oligos, and then ever shorter ones."""
        level, room = self._suggested_level(), self.base.room
        self._screen_near(level, room)
        while self.is_hopeless and level < max(LEVELS):
            level += _HOPELESS_STEP
            self._screen_near(level, room)
        while self.is_hopeless and self._may_shorten and room > LEAST_ROOM:
            room = max(int(room * _SHORTENING), LEAST_ROOM)
            self._screen_near(self._suggested_level(), room)

    def _untried_neighbours(self, options: Options) -> Iterator[Options]:
        level, room = options.tough_level or 0, options.room
        yield from self._candidates((level + step for step in _LEVEL_STEPS), room)
        if self._may_shorten:
            yield from self._candidates([level], max(int(room * _SHORTENING), LEAST_ROOM))
