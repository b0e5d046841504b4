"""Plans for one depth of sequencing or several, each with what it costs to write and to read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..channel.description import Pilot
from ..channel.model import Channel
from ..channel.replay import unseen
from ..pool.options import LEAST_ROOM, Options
from ..tables.price_table import Band
from .bands import band_lengths
from .choice import Allowed, choose
from .limit import limit
from .planner import Choice, NoPlan, Planner
from .search import SYMBOL_BASES
from .trials import Trials

_LONGER_THAN_PILOT = 1.1  # Planned oligos that are over so many times as long as the pilot's get a warning.
_READS_PER_PRICE = 1_000_000
_LEAST_RELIABILITY, _MOST_RELIABILITY = 0.5, 0.99999  # No trial of a few thousand oligos vouches for more.


@dataclass(frozen=True)
class Request:
    """What a plan must achieve, and what things cost."""

    size: int  # bytes
    base: Options  # the greatest length, the primers, the constraints, and any fixed density or least guess parities
    reliability: float
    margin: float
    allowed: Allowed = field(default_factory=Allowed)
    seed: int = 0
    bands: list[Band] | None = None
    price: float | None = None  # of a nucleotide
    read_price: float | None = None  # of a million reads or pairs
    name: bytes = b""  # of the file, if the pool will store one

    def __post_init__(self) -> None:
        if not _LEAST_RELIABILITY <= self.reliability <= _MOST_RELIABILITY:
            raise ParameterError("--reliability lies between 50% and 99.999%, which are 0.5 and 0.99999")
        if not 0 <= self.margin <= 1:
            raise ParameterError("--margin lies between 0 and 1 (100%)")
        if self.bands is not None and (self.price is not None or self.base.density is not None):
            raise ParameterError(
                "with --prices the band sets the cost and the density; leave out --price and --density"
            )


class Point(NamedTuple):
    """The plan for one depth."""

    request: Request
    planner: Planner
    choice: Choice
    limit: float  # the net bit/nt that no code can pass

    @property
    def channel(self) -> Channel:
        """The channel that was planned for, before the margin."""
        return self.planner.trials.described

    @property
    def needs_qualities(self) -> bool:
        """Whether the plan's trials had reads with qualities, so that the real reads must keep theirs."""
        return self.planner.trials.channel_for(self.choice.plan.oligo_length).keeps_qualities

    @property
    def is_replayed(self) -> bool:
        return self.channel.sample is not None and self.unseen is None

    @property
    def unseen(self) -> str | None:
        """What the measured run did not see, if the channel has a sample of one and its model had to serve."""
        if self.channel.sample is None:
            return None
        return unseen(self.planner.trials.useful, self.choice.plan.oligo_length)

    @property
    def reads(self) -> int:
        """How many reads or pairs to buy. As many of them as in any pilot are taken to be foreign."""
        pilot, channel = self.planner.pilot, self.channel
        own = self.choice.plan.design.oligos * channel.coverage * (1 - channel.dropout)
        return math.ceil(own / (1 - pilot.foreign_share) if pilot else own)

    @property
    def read_cost(self) -> float | None:
        """The bases that are read for each bit of the file, if it has any."""
        channel, length = self.channel, self.choice.plan.oligo_length
        if channel.read_length is not None:
            length = channel.read_length if channel.adapters else min(length, channel.read_length)
        bases = self.reads * length * (2 if channel.paired else 1)
        return bases / (8 * self.request.size) if self.request.size else None

    @property
    def synthesis_price(self) -> float | None:
        if self.choice.band is not None:
            return self.choice.band.price
        return None if self.request.price is None else round(self.request.price * self.choice.plan.bases, 2)

    @property
    def sequencing_price(self) -> float | None:
        price = self.request.read_price
        return None if price is None else round(price * self.reads / _READS_PER_PRICE, 2)

    @property
    def total_price(self) -> float | None:
        synthesis, sequencing = self.synthesis_price, self.sequencing_price
        return None if synthesis is None or sequencing is None else round(synthesis + sequencing, 2)


def plan_for(
    request: Request, channel: Channel, pilot: Pilot | None, executor: Executor, listener: Listener,
    deeper: Point | None = None,
) -> Point:  # fmt: skip
    """Plan for one channel, which may have been measured on a `pilot`, or raise `NoPlan`.

    Fewer reads seldom call for longer oligos, so the search starts just above the length of any `deeper` plan.
    """
    first_room = None if deeper is None else max(deeper.choice.plan.design.code.length + SYMBOL_BASES, LEAST_ROOM)
    trials = Trials(channel, request.margin, request.seed, executor, listener)
    planner = Planner(request.size, trials, request.reliability, pilot, first_room, request.name)
    choice, longest = choose(planner, request.base, request.allowed, request.bands), request.base
    if request.bands is not None:
        longest = replace(longest, length=max(band_lengths(longest, request.bands)))
    if choice.plan.failure_chance > 1 - request.reliability:
        listener.warn(
            f"no options reach {100 * request.reliability:g}% at this density and a coverage of {channel.coverage:g}; "
            "lower the density, or raise the coverage"
        )
    return Point(request, planner, choice, limit(channel, request.size, longest))


def _warn_of_assumptions(points: list[Point], pilot: Pilot | None, listener: Listener) -> None:
    if pilot is None:
        return
    if pilot.is_misfit and not all(point.is_replayed for point in points):
        way_out = "keep to the pilot's depth and length" if points[0].channel.sample else "run `gcdna measure` again"
        listener.warn(
            f"the channel's model gives other errors than its run had, so this plan may be far off; {way_out}"
        )
    if max(point.choice.plan.oligo_length for point in points) > _LONGER_THAN_PILOT * pilot.oligo_length:
        listener.warn(
            f"these oligos are longer than the pilot's {pilot.oligo_length} nt, so check that your reads will cover "
            f"them; or give --length {pilot.oligo_length}"
        )


def plan_curve(
    request: Request, channels: Sequence[Channel], pilot: Pilot | None, executor: Executor, listener: Listener
) -> list[Point]:
    """Return the plans for channels that differ in depth, the shallowest first.

    Warn of each depth that has no plan, or raise `NoPlan` if none has one.
    """
    points, failures = list[Point](), []
    for channel in sorted(channels, key=lambda channel: -channel.coverage):
        try:
            points.insert(0, plan_for(request, channel, pilot, executor, listener, points[0] if points else None))
        except NoPlan as error:
            failures.append((channel.coverage, error))
    if not points:
        raise failures[0][1]
    for coverage, failure in failures:
        listener.warn(f"a coverage of {coverage:g} is left out: {failure}")
    _warn_of_assumptions(points, pilot, listener)
    return points


def cheapest(points: list[Point]) -> Point | None:
    """Return the only plan, or the reliable one whose synthesis and sequencing cost least, if both have a price."""
    if len(points) == 1:
        return points[0]
    reliable = [point for point in points if point.choice.plan.failure_chance <= 1 - point.request.reliability]
    priced = [point for point in reliable if point.total_price is not None]
    return min(priced, key=lambda point: (point.total_price, -point.channel.coverage), default=None)
