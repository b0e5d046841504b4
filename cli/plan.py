import json
import re
import shlex
from typing import TYPE_CHECKING, Any

import click

from gcdna.channel.model import make_channel

from . import options
from .console import open_console
from .output import write_text

if TYPE_CHECKING:
    from gcdna.channel.model import Channel
    from gcdna.planning.planner import Plan

_LEAST_SHOWN_CHANCE = 1e-5  # No trial of a few thousand oligos vouches for less.


def _bytes(text: str) -> int:
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.lower().replace("_", ""))
    if not match:
        raise ValueError(text)
    return round(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def _encode_args(plan: "Plan") -> list[str]:
    from gcdna.pool.constraints import Constraints

    chosen, rules, usual = plan.options, plan.options.constraints, Constraints()
    args = ["--length", str(chosen.length), "--guess-parities", str(chosen.guess_parities)]
    args += ["--redundancy", str(chosen.redundancy)] if chosen.density is None else ["--density", str(chosen.density)]
    if chosen.lean:
        args.append("--lean")
    if chosen.primers.length:
        args += ["--primers", ",".join(chosen.primers)]
    if rules.max_homopolymer != usual.max_homopolymer:
        args += ["--max-homopolymer", str(rules.max_homopolymer)]
    if rules.gc != usual.gc:
        args += ["--gc", f"{rules.gc[0]:g}:{rules.gc[1]:g}"]
    return args + [word for motif in rules.avoid for word in ("--avoid", motif)]


def _basis(plan: "Plan", channel: "Channel", margin: float) -> str:
    from gcdna.planning.planner import MOST_COVERAGE

    text = f"the real decoder lost {plan.losses.lost:,} of {plan.losses.oligos:,} simulated oligos"
    if channel.coverage > MOST_COVERAGE:
        text += f" at coverage {MOST_COVERAGE}"
    if channel.dropout:
        text += f", and dropout takes {channel.dropout:.1%}"
    return (
        f"{text}; the pool has {plan.design.geometry.redundancy:.1%} parity. The chance allows for sampling error, and "
        f"assumes that oligos are lost independently and that your channel is at most {100 * margin:g}% worse than "
        "you said"
    )


def _facts(plan: "Plan", channel: "Channel", margin: float, price: float | None) -> dict[str, Any]:
    design, losses = plan.design, plan.losses
    length = design.code.length + plan.options.primers.length
    return {
        "encode_args": _encode_args(plan), "oligos": design.oligos, "oligo_length": length,
        "nucleotides": design.oligos * length, "density": design.density, "failure_chance": plan.failure_chance,
        "loss_rate": losses.rate(channel.dropout), "basis": _basis(plan, channel, margin), "safety_margin": margin,
        "cost": None if price is None else round(price * design.oligos * length, 2),
    }  # fmt: skip


def _text(facts: dict[str, Any]) -> str:
    chance = facts["failure_chance"]
    lines = [
        f"gcdna encode FILE {shlex.join(facts['encode_args'])}\n",
        f"Oligos             {facts['oligos']:,} of {facts['oligo_length']} nt",
        f"Nucleotides        {facts['nucleotides']:,}",
        f"Net density        {facts['density']:.3f} bit/nt",
    ]
    if facts["cost"] is not None:
        lines.append(f"Cost               {facts['cost']:,.2f}")
    lines += [
        f"Safety margin      {100 * facts['safety_margin']:g}% more damage than described (--margin)",
        f"Chance of failure  {f'{100 * chance:.2g}%' if chance >= _LEAST_SHOWN_CHANCE else 'under 0.001%'}\n",
        click.wrap_text(f"This rests on a trial: {facts['basis']}.", 100),
    ]
    if facts["lean_saving"] is not None:
        lines.append(
            f"\nLean oligos would save {facts['lean_saving']:.0%} of the nucleotides; add --lean to allow them."
        )
    return "\n".join(lines) + "\n"


@click.command()
@click.option(
    "--size",
    type=options.Parsed("bytes", _bytes, "a size such as 200000, 200kB or 3MiB"),
    required=True,
    help="The file's size, as 200000 or 200kB.",
)
@options.length
@click.option(
    "--density", type=options.NUMBER, metavar="D", help="Find the toughest options at this net density instead."
)
@click.option(
    "--reliability",
    type=options.RATE,
    default="99.9%",
    metavar="P",
    show_default=True,
    help="Required chance of recovery.",
)
@click.option(
    "--margin",
    type=options.RATE,
    default="5%",
    metavar="M",
    show_default=True,
    help="Plan for a channel with this much more of every kind of damage.",
)
@click.option("--lean", is_flag=True, help="Allow lean oligos, where they do better.")
@click.option("--price", type=click.FloatRange(0, 1e9), metavar="COST", help="Of one nucleotide, primers included.")
@options.constraints
@options.channel
@click.option("--json", "as_json", is_flag=True, help='Print JSON; "encode_args" lists the options.')
@click.option(
    "--seed", type=click.IntRange(0, 1 << 62), default=0, metavar="S", show_default=True, help="For the trials."
)
@options.threads
@options.quiet
def plan(
    size: int,
    length: int | None,
    density: float | None,
    reliability: float,
    margin: float,
    lean: bool,
    price: float | None,
    primers: str | None,
    max_homopolymer: int,
    gc: tuple[float, float],
    avoid: tuple[str, ...],
    as_json: bool,
    seed: int,
    threads: int | None,
    quiet: bool,
    **noise: Any,
) -> None:
    """Find the densest encode options that survive your channel.

    It encodes, damages and decodes trial pools. Describe the channel as for `gcdna simulate`.

    \b
    Examples:
      gcdna plan --size 200kB --profile nanopore --coverage 8 --price 0.001
      gcdna plan --size 19456 --length 152 --density 1.5 --edit-rate 12% --coverage 30 --json
    """
    from gcdna.executor import open_executor
    from gcdna.planning.choice import choose
    from gcdna.planning.planner import Planner
    from gcdna.pool.constraints import Constraints
    from gcdna.pool.options import Options
    from gcdna.pool.primers import Primers

    if not 0.5 <= reliability <= 0.99999:
        raise click.UsageError("--reliability lies between 50% and 99.999%")
    channel = make_channel(**noise).worse(margin)
    with open_console(quiet, "plan", threads) as console, open_executor(threads) as executor:
        base = Options(
            length, density=density, primers=Primers.parse(primers), constraints=Constraints(max_homopolymer, gc, avoid)
        )
        found, lean_saving = choose(Planner(size, base, channel, reliability, seed, executor, console), lean)
        if found.failure_chance > 1 - reliability:
            console.warn(f"no options reach {100 * reliability:g}% at this density; lower it, or raise the coverage")
    facts = _facts(found, channel, margin, price) | {"lean_saving": lean_saving}
    write_text(None, json.dumps(facts, indent=2) + "\n" if as_json else _text(facts))
