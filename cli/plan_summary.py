"""What `gcdna plan` prints."""

import shlex
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from gcdna.planning.choice import Choice
    from gcdna.planning.planner import Plan, Planner

_LEAST_SHOWN_CHANCE = 1e-5  # No trial of a few thousand oligos vouches for a lower chance of failure.


def _encode_args(plan: "Plan") -> list[str]:
    """Return the arguments of `gcdna encode` that carry out the plan."""
    from gcdna.pool.constraints import Constraints

    chosen, rules, usual = plan.options, plan.options.constraints, Constraints()
    args = ["--length", str(chosen.length)]
    args += (
        ["--guess-parities", str(chosen.guess_parities)] if chosen.tough is None else ["--tough", f"{chosen.tough:.0%}"]
    )
    args += ["--redundancy", str(chosen.redundancy)] if chosen.density is None else ["--density", str(chosen.density)]
    if chosen.lean:
        args.append("--lean")
    if chosen.primers.length:
        args += ["--primers", ",".join(chosen.primers)]
    if rules.max_homopolymer != usual.max_homopolymer:
        args += ["--max-homopolymer", str(rules.max_homopolymer)]
    if rules.gc != usual.gc:
        args += ["--gc", f"{rules.gc[0]:g}:{rules.gc[1]:g}"]
    return args + [arg for motif in rules.avoid for arg in ("--avoid", motif)]


def _basis(plan: "Plan", planner: "Planner", margin: float) -> str:
    """Describe the trial and the assumptions that the chance of failure rests on."""
    from gcdna.planning.trials import MOST_COVERAGE

    channel, pilot = planner.trials.channel, planner.pilot
    sampled = "" if pilot is None else f", that of the pilot's {pilot.oligos:,} oligos too"
    text = f"the real decoder lost {plan.losses.lost:,} of {plan.losses.oligos:,} simulated oligos"
    if channel.coverage > MOST_COVERAGE:
        text += f" at coverage {MOST_COVERAGE}"
    if channel.dropout:
        text += f", and dropout takes {channel.dropout:.1%}"
    return (
        f"{text}; the pool has {plan.design.geometry.redundancy:.1%} parity. The chance allows for sampling error"
        f"{sampled}, and assumes that oligos are lost independently and that your channel is at most "
        f"{100 * margin:g}% worse than you said"
    )


def facts_of(choice: "Choice", planner: "Planner", margin: float, price: float | None) -> dict[str, Any]:
    """Return the plan as --json prints it. `price` is that of one nucleotide."""
    plan, band, lean_saving, tough_saving = choice
    cost = None if price is None else round(price * plan.bases, 2)
    return {
        "encode_args": _encode_args(plan), "oligos": plan.design.oligos, "oligo_length": plan.oligo_length,
        "nucleotides": plan.bases, "density": plan.design.density, "failure_chance": plan.failure_chance,
        "loss_rate": plan.losses.rate(planner.trials.channel.dropout), "basis": _basis(plan, planner, margin),
        "safety_margin": margin, "cost": band.price if band else cost, "band": band._asdict() if band else None,
        "lean_saving": lean_saving, "tough_saving": tough_saving,
    }  # fmt: skip


def summary(facts: dict[str, Any]) -> str:
    chance = facts["failure_chance"]
    lines = [
        f"gcdna encode FILE {shlex.join(facts['encode_args'])}\n",
        f"Oligos             {facts['oligos']:,} of {facts['oligo_length']} nt",
        f"Nucleotides        {facts['nucleotides']:,}",
        f"Net density        {facts['density']:.3f} bit/nt",
    ]
    if band := facts["band"]:
        price = f"{band['price']:,.2f} {band['currency']}".strip()
        lines.append(f"Cost               {price}, for up to {band['oligos']:,} oligos of up to {band['length']} nt")
    elif facts["cost"] is not None:
        lines.append(f"Cost               {facts['cost']:,.2f}")
    lines += [
        f"Safety margin      {100 * facts['safety_margin']:g}% more damage than described (--margin)",
        f"Chance of failure  {f'{100 * chance:.2g}%' if chance >= _LEAST_SHOWN_CHANCE else 'under 0.001%'}\n",
        click.wrap_text(f"This rests on a trial: {facts['basis']}.", 100),
    ]
    if band:
        lines.append("\nThe pool fills its band. It is for one file with no --name, since names take further oligos.")
    saved = "price" if band else "nucleotides"
    if lean := facts["lean_saving"]:
        lines.append(f"\nLean oligos would save {lean:.0%} of the {saved}; add --lean to allow them.")
    if tough := facts["tough_saving"]:
        lines.append(f"\nTough oligos would save about {tough:.0%} of the {saved}; add --tough to allow them.")
    return "\n".join(lines) + "\n"
