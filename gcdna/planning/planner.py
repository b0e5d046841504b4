"""The step from a search's best options to a plan.

The options are measured afresh, so that luck in the search does not flatter them. They then get the least parity that
makes them reliable.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..base.errors import GcdnaError
from ..channel.description import Pilot
from ..pool.design import Design, FileSpec, design_order, design_pool
from ..pool.geometry import MAX_GUESS_PARITIES
from ..pool.options import MAX_REDUNDANCY, Options
from ..tables.price_table import Band
from .search import HOPELESS_LOSS, Search, ordered_length
from .trials import CONFIRM, Losses, Trials, Wanted, failure_chance

# Redundancy is chosen in steps of one over these. The fine steps fill a band to within one oligo in each block.
_REDUNDANCY_STEPS, _FINE_STEPS = 2000, 100_000
_PARITY_BASES = 4  # the length of one guess parity
_MOST_ADDED_PARITIES = 3  # Further guess parities mostly add bases that can be misread.
# Above this synthesis rate, the advice asks for better molecules; above this loss, for more or better reads.
_SHARED_ERRORS, _NOTABLE_LOSS = 0.01, 0.05


class NoPlan(GcdnaError):
    """No options survive the channel, or none fit a band."""

    cause = "no_plan"


@dataclass(frozen=True)
class Plan:
    """Encoding options, with the pool that they give and the trial that its chance of failure rests on."""

    options: Options
    design: Design
    losses: Losses
    failure_chance: float

    @property
    def oligo_length(self) -> int:
        return ordered_length(self.design, self.options)

    @property
    def bases(self) -> int:
        return self.design.oligos * self.oligo_length


class Choice(NamedTuple):
    """A plan, with its price band if there is a table, and hints of what other kinds of oligos would save."""

    plan: Plan
    band: Band | None = None
    lean_saving: float | None = None  # the share of the cost that lean oligos would save, if not allowed and notable
    tough_saving: float | None = None  # the same for tough oligos

    @property
    def cost(self) -> float:
        """The quantity to minimise: at a fixed density the chance of failure, and otherwise money or bases."""
        if self.plan.options.density is not None:
            return self.plan.failure_chance
        return self.plan.bases if self.band is None else self.band.price


def _least_redundancy_steps(holds: Callable[[float], bool], steps: int) -> int:
    """Return the least redundancy for which `holds` is true, in units of 1 / `steps`.

    If it is true for none, the result is one step beyond `MAX_REDUNDANCY`.
    """
    low, high = -1, math.floor(MAX_REDUNDANCY * steps) + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle / steps) else (middle, high)
    return high


@dataclass(frozen=True)
class Planner:
    """A maker of plans for a file of `size` bytes, which must come back with the chance `reliability`."""

    size: int
    trials: Trials
    reliability: float
    pilot: Pilot | None = None
    first_room: int | None = None  # as in `Search`
    name: bytes = b""  # It takes some more oligos, but changes nothing in a trial.

    def _design(self, options: Options) -> Design:
        return design_order([FileSpec(self.size, self.name)], options)[0]

    def _likely_rates(self, losses: Losses) -> list[tuple[float, float]]:
        """Return the loss rates that a trial allows, with their weights.

        A channel that was measured on a pilot is itself a sample. So the loss is taken as no surer than a count of the
        pilot's own oligos would be.
        """
        dropout = self.trials.channel.dropout
        if self.pilot is None:
            return losses.likely_rates(dropout)
        effective_oligos = max(round(1 / (1 / losses.oligos + 1 / min(self.pilot.oligos, self.pilot.reads))), 1)
        return Losses(effective_oligos, math.ceil(effective_oligos * losses.rate(dropout))).likely_rates(0)

    def _as_plan(self, options: Options, losses: Losses) -> Plan:
        design = self._design(options)
        return Plan(options, design, losses, failure_chance(design, self._likely_rates(losses)))

    def _measured(self, options: Options, design: Design, known: Losses) -> Losses:
        self.trials.listener.stage("measuring the best", None, "")
        return self.trials.run(CONFIRM, [Wanted(options, design, known)])[0]

    def confirm(self, search: Search) -> Plan:
        """Measure the search's best options afresh and give them their redundancy, or raise `NoPlan`."""
        best, losses = search.best, search.losses[search.best]
        if search.best_merit > 0:
            losses = self._measured(best, search.sized(best, losses.rate(self.trials.channel.dropout)), losses)

        def is_reliable(redundancy: float) -> bool:
            return self._as_plan(replace(best, redundancy=redundancy), losses).failure_chance <= 1 - self.reliability

        if best.density is None:
            redundancy = _least_redundancy_steps(is_reliable, _REDUNDANCY_STEPS) / _REDUNDANCY_STEPS
            if redundancy > MAX_REDUNDANCY:
                raise NoPlan(self._advice(best, losses))
            best = replace(best, redundancy=redundancy)
        plan = self._as_plan(best, losses)
        if plan.failure_chance > HOPELESS_LOSS:
            raise NoPlan(self._advice(best, losses))
        return plan

    def _with_most_parity(self, options: Options, losses: Losses, oligos: int) -> Plan:
        def is_too_large(redundancy: float) -> bool:
            return self._design(replace(options, redundancy=redundancy)).oligos > oligos

        redundancy = max(_least_redundancy_steps(is_too_large, _FINE_STEPS) - 1, 0) / _FINE_STEPS
        return self._as_plan(replace(options, redundancy=redundancy), losses)

    def filled(self, plan: Plan, oligos: int, length: int) -> Plan:
        """Return the plan with as much parity as fits in `oligos` oligos of up to `length` bases.

        Spare bases become guess parities, if a trial shows that fewer oligos are then lost.
        """
        options, losses = plan.options, plan.losses
        parities = options.guess_parities or 0
        added = min((length - plan.oligo_length) // _PARITY_BASES, _MOST_ADDED_PARITIES, MAX_GUESS_PARITIES - parities)
        if added and losses.lost and options.tough is None:
            longer = min((options.length or 0) + _PARITY_BASES * added, length)
            stronger = replace(options, guess_parities=parities + added, length=longer)
            design = design_pool(self.size, stronger)
            stronger_losses = self._measured(stronger, design, losses) if design.oligos <= oligos else losses
            if stronger_losses.rate(0) < losses.rate(0):
                options, losses = stronger, stronger_losses
        fuller = self._with_most_parity(options, losses, oligos)
        return fuller if fuller.design.oligos <= oligos and fuller.failure_chance <= plan.failure_chance else plan

    def _advice(self, options: Options, losses: Losses) -> str:
        """Return the message for a channel on which no options work, with what would help."""
        channel, remedies = self.trials.channel, []
        if options.density is not None:
            remedies.append("a lower --density")
        if channel.dropout > HOPELESS_LOSS:
            remedies.append("less dropout")
        if channel.synthesis_rate > _SHARED_ERRORS or channel.samples_molecules:
            remedies.append("less damaged molecules, or more of each oligo")
        if channel.chimeras > HOPELESS_LOSS:
            remedies.append("fewer chimeras")
        if channel.read_length is not None:
            remedies.append("longer reads, or --paired")
        if losses.rate(0) > _NOTABLE_LOSS or not remedies:
            remedies += [f"more reads (try --coverage {max(10, 2 * channel.coverage):.3g})", "a lower edit rate"]
        return (
            f"no options work on this channel: even the best lose {losses.rate(channel.dropout):.0%} of the oligos. "
            f"What would help: {', '.join(remedies)}"
        )
