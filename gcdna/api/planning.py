"""From a file's size and a channel to the options of an order."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING

from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from .call import Call, Progress
from .channels import Channel, dropout_was_measured, model_of, pilot_of
from .checks import checked_seed
from .storing import EncodeOptions, make_options
from .targets import path_of

if TYPE_CHECKING:
    from ..planning.curve import Point, Request
    from ..pool.options import Options


@dataclass(frozen=True)
class Plan:
    """The smallest or cheapest order that survives a channel, and how much of it to sequence."""

    options: EncodeOptions = field(hash=False)  # as in `encode(data, **plan.options)`
    oligos: int
    oligo_length: int  # with primers
    density: float  # net, in bit/nt
    limit: float  # the density that no code can pass on this channel
    reads: int  # or pairs, to buy
    failure_chance: float
    cost: float | None  # of the pool, if a price table was given
    needs_qualities: bool  # The plan holds only for reads that keep their qualities, as FASTQ does.


def encode_options(chosen: "Options") -> EncodeOptions:
    """Return the arguments of `encode` that give these options. Those at their defaults are left out."""
    rules, usual = chosen.constraints, make_options().constraints
    options = EncodeOptions(length=chosen.length)
    if chosen.tough is None:
        options["guess_parities"] = chosen.guess_parities
    else:
        options["tough"] = chosen.tough
    if chosen.density is None:
        options["redundancy"] = chosen.redundancy
    else:
        options["density"] = chosen.density
    if chosen.lean:
        options["lean"] = True
    if chosen.primers.length:
        options["primers"] = chosen.primers.forward, chosen.primers.reverse
    if rules.max_homopolymer != usual.max_homopolymer:
        options["max_homopolymer"] = rules.max_homopolymer
    if rules.gc != usual.gc:
        options["gc"] = rules.gc
    if rules.avoid:
        options["avoid"] = rules.avoid
    if rules.pcr_safe:
        options["pcr_safe"] = True
    return options


def _warn_of_channel(channel: Channel | None, listener: Listener) -> None:
    if channel is None:
        listener.warn(
            "no channel was given, so this plan is for exactly one read of every oligo with 1% edits, which no real "
            "run gives; add --channel from `gcdna measure`, or --profile illumina or nanopore"
        )
    elif model_of(channel).is_even:
        listener.warn(
            "this plan assumes that every oligo gets exactly the same reads, but in a real run some get few or none; "
            "add --skew 0.5, or give the --channel of a real run"
        )


def planned(request: "Request", channels: Sequence[Channel], executor: Executor, listener: Listener) -> list["Point"]:
    """Return a plan for each of some channels that differ in depth. With none, plan for the default, and warn."""
    from ..planning.curve import plan_curve

    given = channels or [Channel()]
    models, pilot = list(map(model_of, given)), pilot_of(given[0])
    if pilot is not None and dropout_was_measured(given[0]):
        models = list(map(pilot.for_depth, models))
    points = plan_curve(request, models, pilot, executor, listener)
    _warn_of_channel(channels[0] if channels else None, listener)
    return points


def longest_allowed(length: int | None, has_prices: bool) -> int | None:
    """With a price table and no length, the table's bands alone limit the oligos."""
    from ..base.sequences import LONGEST_OLIGO

    return LONGEST_OLIGO if has_prices and length is None else length


def plan(
    size: int,
    channel: Channel | None = None,
    *,
    length: int | None = None,
    primers: tuple[str, str] | None = None,
    max_homopolymer: int = 4,
    gc: tuple[float, float] = (40, 60),
    avoid: Sequence[str] = (),
    pcr_safe: bool = False,
    lean: bool = False,
    tough: bool = False,
    density: float | None = None,
    reliability: float = 0.999,
    margin: float = 0.05,
    prices: str | os.PathLike[str] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Find the smallest order for a file of `size` bytes that survives the channel, as `gcdna plan` does.

    `lean` and `tough` allow those kinds of oligos. With `density` the plan is the safest at that density, and with a
    supplier's table of `prices` the cheapest. If nothing survives, this raises `GcdnaError` with the cause "no_plan".
    """
    from ..planning.choice import Allowed
    from ..planning.curve import Request
    from ..tables.price_table import read_price_table

    with Call(locals()) as call:
        if not isinstance(size, Integral) or size < 0:
            raise ParameterError("size is the number of bytes in the file, as len(data) gives it")
        if tough not in (True, False):
            raise ParameterError("tough is True or False here, since the plan chooses the edit rate")
        if prices is not None and path_of(prices) is None:
            raise ParameterError("prices is the path of a supplier's table")
        bands = read_price_table(path, call) if (path := path_of(prices)) is not None else None
        length = longest_allowed(length, bands is not None)
        base = make_options(primers, max_homopolymer, gc, avoid, pcr_safe, length=length, density=density)
        request = Request(int(size), base, reliability, margin, Allowed(lean, tough), checked_seed(seed), bands)
        (point,) = planned(request, [] if channel is None else [channel], call.executor, call)
    best = point.choice.plan
    return Plan(
        encode_options(best.options), best.design.oligos, best.oligo_length, best.design.density, float(point.limit),
        point.reads, float(best.failure_chance), point.synthesis_price, point.needs_qualities,
    )  # fmt: skip
