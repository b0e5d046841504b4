import json
import re
from typing import Any

import click

from . import options
from .console import open_console
from .output import write_text
from .plan_summary import facts_of, summary

_LONGER_THAN_PILOT = 1.1  # Planned oligos that are over so many times as long as the pilot's get a warning.
_LEAST_RELIABILITY, _MOST_RELIABILITY = 0.5, 0.99999


def _bytes(text: str) -> int:
    """Parse a size such as 200000, 200kB or 3MiB."""
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.lower().replace("_", ""))
    if not match:
        raise ValueError(text)
    return round(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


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
@click.option("--tough", is_flag=True, help="Allow tough oligos, where they do better.")
@click.option("--price", type=click.FloatRange(0, 1e9), metavar="COST", help="Of one nucleotide, primers included.")
@click.option(
    "--prices",
    type=options.INPUT,
    metavar="FILE",
    help="A table of oligos,length,price: find the cheapest band, at any length in it up to --length.",
)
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
    tough: bool,
    price: float | None,
    prices: str | None,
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
    """Find the smallest or cheapest order that survives your channel.

    It encodes, damages and decodes trial pools. Give the channel that `gcdna measure` wrote, or describe one as for
    `gcdna simulate`.

    \b
    Examples:
      gcdna plan --size 200kB --channel run.json --prices prices.csv
      gcdna plan --size 200kB --profile nanopore --coverage 8 --price 0.001
      gcdna plan --size 20kB --length 300 --edit-rate 10% --tough
      gcdna plan --size 19456 --length 152 --density 1.5 --edit-rate 12% --coverage 30 --json
    """
    from gcdna.base.executor import open_executor
    from gcdna.base.sequences import LONGEST_OLIGO
    from gcdna.planning.choice import Allowed, choose
    from gcdna.planning.planner import Planner
    from gcdna.planning.trials import Trials
    from gcdna.pool.constraints import Constraints
    from gcdna.pool.options import Options
    from gcdna.pool.primers import Primers
    from gcdna.tables.price_table import read_price_table

    if not _LEAST_RELIABILITY <= reliability <= _MOST_RELIABILITY:
        raise click.UsageError("--reliability lies between 50% and 99.999%")
    if prices is not None and (price is not None or density is not None):
        raise click.UsageError("with --prices the band sets the cost and the density; leave out --price and --density")
    if prices == noise["channel"] == "-":
        raise click.UsageError("the prices and the channel cannot both come from stdin; give a path for one")
    channel, pilot = options.described_channel(**noise)
    if pilot is not None and noise["dropout"] is None:
        channel = pilot.for_depth(channel)
    if prices is not None and length is None:
        length = LONGEST_OLIGO
    with open_console(quiet, "plan", threads) as console, open_executor(threads) as executor:
        bands = None if prices is None else read_price_table(prices, console)
        base = Options(
            length, density=density, primers=Primers.parse(primers), constraints=Constraints(max_homopolymer, gc, avoid)
        )
        planner = Planner(size, Trials(channel.worse(margin), seed, executor, console), reliability, pilot)
        choice = choose(planner, base, Allowed(lean, tough), bands)
        if choice.plan.failure_chance > 1 - reliability:
            console.warn(f"no options reach {100 * reliability:g}% at this density; lower it, or raise the coverage")
        if pilot is not None and choice.plan.oligo_length > _LONGER_THAN_PILOT * pilot.oligo_length:
            console.warn(
                f"these oligos are longer than the pilot's {pilot.oligo_length} nt, so check that your reads will "
                f"cover them; or give --length {pilot.oligo_length}"
            )
    facts = facts_of(choice, planner, margin, price)
    write_text(None, json.dumps(facts, indent=2) + "\n" if as_json else summary(facts))
