import os
from typing import Any

import click

from gcdna.api.channels import read_channel
from gcdna.api.ordering import Wish, prepared
from gcdna.archiving import assumptions
from gcdna.archiving.ageing import MARGIN, STORAGES, Keeping
from gcdna.base.text import printable
from gcdna.channel import model

from . import options
from .channel_summary import damage_phrases, depth_phrase
from .console import open_console
from .help import Command, section
from .plan_summary import labelled_rows
from .records import stamp


def _summary(folder: str, facts: dict[str, Any]) -> str:
    archive, pool, storage, sequencing = (facts[key] for key in ("archive", "pool", "storage", "sequencing"))
    channel, band = model.Channel(**sequencing["channel"]), facts["band"]
    source = f"a poor {sequencing['sequencer']} run" if sequencing["sequencer"] else "your channel"
    rows = {
        "Stored": f"{len(archive['files']):,} file(s), as {archive['name']} of {archive['bytes']:,} bytes",
        "To order": f"{pool['oligos']:,} oligos of {pool['oligo_length']} nt in oligos.csv, and the two of primers.csv",
        **({"Cost of the pool": f"{band['price']:,.2f} {band['currency']}".strip()} if band else {}),
        "To seal": f"{facts['nanograms']:,.0f} ng or more, for {storage['years']:,.15g} years at "
        f"{storage['temperature']:g} °C in {storage['storage']} storage. The rates of decay are extrapolated from "
        f"weeks in an oven, so this allows for {MARGIN} times as much",
        "To sequence": f"{facts['reads']:,} {'pairs' if channel.paired else 'reads'} or more, which each cover the "
        f"{pool['oligo_length'] - sum(map(len, facts['primers']))} bases between the primers, alone or as a pair",
        "Assumed": f"{source}: {'; '.join([depth_phrase([channel], True), *damage_phrases(channel)])}; and "
        f"{sequencing['safety_margin']:.0%} more damage than that",
        "Tried": "aged and sequenced in simulation, and decoded by gcdna and by recover.py",
        "To print": f"{os.path.join(folder, 'sheet.html')}, to keep with the tube",
    }
    advice = "No gcdna pool has been synthesised yet. Have this one sequenced and decode it before you rely on it."
    return f"{labelled_rows({label: printable(text) for label, text in rows.items()})}\n\n{advice}"


@click.command(cls=Command)
@click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False))
@section(
    "Output",
    click.option("-o", "--output", metavar="DIR", required=True, help="A new folder for the order and its sheet."),
    click.option("--name", metavar="NAME", help="Call the archive NAME.tar.xz.  [default: after the only path]"),
)
@section(
    "How the tube will be kept",
    click.option("--years", type=options.NUMBER, default="100", show_default=True, help="How long it must last."),
    click.option(
        "--temperature", type=options.NUMBER, default="25", show_default=True, metavar="CELSIUS", help="At most."
    ),
    click.option(
        "--storage",
        type=click.Choice(list(STORAGES)),
        default="capsule",
        show_default=True,
        help="Dried in a plain tube, inside silica particles, or in a welded steel capsule.",
    ),
)
@section(
    "If you know more",
    click.option(
        "--sequencer",
        type=click.Choice(list(assumptions.WARY_SETTINGS)),
        help="What will read the tube. A poor run of that kind is assumed.  [default: illumina]",
    ),
    click.option(
        "--channel", type=options.INPUT, metavar="RUN.json", help="Instead, a pilot run from `gcdna measure`."
    ),
    click.option(
        "--coverage",
        type=options.NUMBER,
        metavar="X",
        help="Reads to buy of each oligo, on average.  [default: 30, or the pilot's]",
    ),
    click.option(
        "--prices", type=options.INPUT, metavar="FILE", help="A supplier's table of pools, to find the cheapest."
    ),
    click.option(
        "--length",
        type=int,
        metavar="N",
        help="Longest oligo allowed, primers included.  "
        f"[default: {assumptions.LENGTH}, or {assumptions.LENGTH_WITH_PRICES} with --prices]",
    ),
    click.option(
        "--primers", metavar="FWD,REV", help="PCR primers, both 5'->3'.  [default: parts of Illumina's TruSeq adapters]"
    ),
)
@options.threads
@options.quiet
@options.verbose
def order(
    paths: tuple[str, ...],
    output: str,
    name: str | None,
    years: float,
    temperature: float,
    storage: str,
    sequencer: str | None,
    channel: str | None,
    coverage: float | None,
    prices: str | None,
    length: int | None,
    primers: str | None,
    threads: int | None,
    quiet: bool,
) -> None:
    """Turn folders and files into an order, with a sheet to keep with the tube.

    It chooses the codes, says how much DNA to seal and how many reads to buy, and tries the order in simulation. The
    sheet has a short program that gets the files back without gcdna.

    \b
    Examples:
      gcdna order minutes/ -o order/ --years 100 --storage capsule
      gcdna order deeds/ map.png -o order/ --years 50 --storage silica --temperature 4 --sequencer nanopore
    """
    from gcdna.base.executor import open_executor

    if prices == channel == "-":
        raise click.UsageError("the prices and the channel cannot both come from stdin; give a path for one")
    keeping, pilot = Keeping(years, temperature, storage), None if channel is None else read_channel(channel)
    with open_console(quiet, "plan", threads) as console, open_executor(threads) as executor:
        made = prepared(
            paths, output, Wish(name, keeping, sequencer, pilot, coverage, prices, length, primers), executor, console
        )
        console.close()
        made.write(output, stamp(console, made.facts))
        console.say(_summary(output, made.facts))
