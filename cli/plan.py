import re
from typing import Any

import click

from gcdna import Channel
from gcdna.api.planning import longest_allowed, planned
from gcdna.api.storing import make_options
from gcdna.output.files import check_targets, open_output, write_text

from . import options
from .console import open_console
from .help import Command, section
from .plan_summary import as_facts, as_text
from .records import json_output

_MOST_DEPTHS = 20  # Each takes a plan of its own.
_MOST_PRICE = 1e9


def _bytes(text: str) -> int:
    """Parse a size such as 200000, 200kB or 3MiB."""
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.lower().replace("_", ""))
    if not match:
        raise ValueError(text)
    return round(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def _price(text: str) -> float:
    if not 0 <= float(text) <= _MOST_PRICE:
        raise ValueError(text)
    return float(text)


_PRICE = options.Parsed("price", _price, "a price from 0 to a billion, such as 0.001")


def _check_usage(given: dict[str, Any]) -> None:
    has_a_price = given["price"] is not None or given["prices"] is not None
    if given["prices"] == given["channel"] == "-":
        raise click.UsageError("the prices and the channel cannot both come from stdin; give a path for one")
    if len(given["coverage"] or ()) > _MOST_DEPTHS:
        raise click.UsageError(f"--coverage takes up to {_MOST_DEPTHS} depths, since each needs a plan; give fewer")
    if given["read_price"] is not None and not has_a_price and len(given["coverage"] or ()) > 1:
        raise click.UsageError("the cheapest depth depends on the price of the oligos too; add --price or --prices")
    if given["plot"] is not None and not given["size"]:
        raise click.UsageError("an empty file has no cost for each bit to draw; give a larger --size")
    check_targets("-", given["plot"], inputs=list(filter(None, [given["prices"], given["channel"]])))


def _channels(depths: tuple[float, ...] | None, noise: dict[str, Any]) -> list[Channel]:
    """Return the user's channel at each depth. The list is empty if no option describes a channel."""
    if depths is None and all(value is None for value in noise.values()):
        return []
    start = options.starting_channel(noise.pop("channel"), noise.pop("profile"))
    if depths is None:
        return [options.changed(start, **noise)]
    return [options.changed(start, coverage=depth, **noise) for depth in sorted(set(depths))]


@click.command(cls=Command)
@section(
    "What to store",
    click.option(
        "--size",
        type=options.Parsed("bytes", _bytes, "a size such as 200000, 200kB or 3MiB"),
        required=True,
        help="The file's size, as 200000 or 200kB.",
    ),
    click.option(
        "--reliability",
        type=options.RATE,
        default="99.9%",
        metavar="P",
        show_default=True,
        help="How sure it must be that the file comes back.",
    ),
    click.option(
        "--margin",
        type=options.RATE,
        default="5%",
        metavar="M",
        show_default=True,
        help="Allow for a run with this much more damage than you describe. Raise it if you have measured none.",
    ),
    click.option(
        "--density",
        type=options.NUMBER,
        metavar="D",
        help="Find the safest order that stores D bits in each nucleotide, instead of the smallest.",
    ),
)
@section(
    "The oligos",
    options.length,
    options.constraints,
    click.option("--lean", is_flag=True, help="Allow lean oligos, which are denser where each is read many times."),
    click.option("--tough", is_flag=True, help="Allow tough oligos, which are denser where reads are few and noisy."),
)
@section(
    "Prices, all in one currency",
    click.option("--price", type=_PRICE, metavar="COST", help="The price of one nucleotide, primers included."),
    click.option(
        "--prices",
        type=options.INPUT,
        metavar="FILE",
        help="Instead, a supplier's table of pool sizes, lengths and prices. The cheapest pool that will do is chosen.",
    ),
    click.option(
        "--read-price",
        type=_PRICE,
        metavar="COST",
        help="The price of a million reads or pairs. Of several depths, the cheapest in all is chosen.",
    ),
)
@options.channel(
    click.option(
        "--coverage",
        type=options.NUMBERS,
        metavar="X[,X...]",
        help="Reads of each oligo, on average. A list such as 1,2,4,8 gives a plan for each depth.  [default: 1]",
    )
)
@section(
    "Output",
    click.option("--json", "wants_json", is_flag=True, help='Print JSON, in which "encode_args" lists the options.'),
    click.option(
        "--plot", metavar="FILE", help="Draw the cost of writing against that of reading, as .png, .svg or .pdf."
    ),
)
@click.option(
    "--seed",
    type=click.IntRange(0, 1 << 62),
    default=0,
    metavar="S",
    show_default=True,
    help="Another number gives other random trials.",
)
@options.threads
@options.quiet
@options.verbose
def plan(
    size: int,
    reliability: float,
    margin: float,
    density: float | None,
    length: int | None,
    primers: str | None,
    max_homopolymer: int,
    gc: tuple[float, float],
    avoid: tuple[str, ...],
    pcr_safe: bool,
    lean: bool,
    tough: bool,
    price: float | None,
    prices: str | None,
    read_price: float | None,
    coverage: tuple[float, ...] | None,
    wants_json: bool,
    plot: str | None,
    seed: int,
    threads: int | None,
    quiet: bool,
    **noise: Any,
) -> None:
    """Find the smallest or cheapest order that survives your channel, and how much to sequence.

    The channel is all that happens to the DNA between the order and the reads. Give the one that `gcdna measure` found
    in a pilot run, or describe one. Trial pools are then encoded, sent through it and decoded.

    \b
    Examples:
      gcdna plan --size 200kB --channel run.json --prices prices.csv
      gcdna plan --size 200kB --channel run.json --coverage 1,2,4,8 --price 0.001 --read-price 500
      gcdna plan --size 20kB --length 300 --edit-rate 10% --tough
      gcdna plan --size 19456 --length 152 --density 1.5 --edit-rate 12% --coverage 30 --json
    """
    from gcdna.base.executor import open_executor
    from gcdna.base.figures import plot_format
    from gcdna.planning.choice import Allowed
    from gcdna.planning.curve import Request, cheapest
    from gcdna.planning.plot import plot_curve
    from gcdna.tables.price_table import read_price_table

    _check_usage(click.get_current_context().params)
    form = plot_format(plot) if plot else ""
    base = make_options(
        primers,
        max_homopolymer,
        gc,
        avoid,
        pcr_safe,
        length=longest_allowed(length, prices is not None),
        density=density,
    )
    with (
        open_console(quiet, "plan", threads) as console,
        json_output("-" if wants_json else None, console) as facts,
        open_executor(threads) as executor,
    ):
        channels = _channels(coverage, noise)
        bands = None if prices is None else read_price_table(prices, console)
        request = Request(size, base, reliability, margin, Allowed(lean, tough), seed, bands, price, read_price)
        points = planned(request, channels, executor, console)
        console.close()
        chosen = cheapest(points)
        if plot:
            with open_output(plot) as stream:
                stream.write(plot_curve(points, chosen, form))
        if wants_json:
            facts |= as_facts(points, chosen)
        else:
            write_text(None, as_text(points, chosen, len(channels) > 1))
