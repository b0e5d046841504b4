from dataclasses import replace
from itertools import product
from typing import Any

import click

from gcdna.api.checks import checked_seed
from gcdna.channel.model import MIXES, Channel, mix_name
from gcdna.output.files import open_output

from . import code_options, options, tables
from .console import open_console
from .help import section

_CODES = [*"ABCDEF", "uncoded"]
_BUDGET = 3_000_000  # the likelihood decoder's table look-ups per read, unless --budget is given


def _row(records: list[dict[str, Any]]) -> dict[str, str]:
    """Format the records of one edit rate as a row of the table."""
    row = {"edits": f"{100 * records[0]['edit_rate']:g}%"}
    row |= {record["code"]: f"{record['density']:.4f}" if record["density"] else "-" for record in records}
    best = max(records, key=lambda record: record["density"] or 0)
    return row | {"best": f"{best['density']:.4f} ({best['code']})" if best["density"] else "-"}


@click.command(cls=options.WarnsOfRepeats)
@click.option(
    "--edit-rate",
    "rates",
    type=options.RATES,
    multiple=True,
    callback=options.joined_lists,
    default=["0.5%:1.5%:0.1%"],
    show_default=True,
    help="A list, or FIRST:LAST:STEP. Repeatable.",
)
@options.mix
@click.option(
    "--code",
    "names",
    type=click.Choice(_CODES, case_sensitive=False),
    multiple=True,
    help="Repeatable.  [default: all]",
)
@section("The decoder", code_options.decoder)
@click.option("--fragments", default=10_000, metavar="N", show_default=True, help="Data fragments in a set.")
@click.option("--fragment-bits", default=168, metavar="B", show_default=True, help="A multiple of 14.")
@click.option(
    "--datasets",
    type=click.IntRange(1, 1000),
    default=10,
    metavar="N",
    show_default=True,
    help="All must be recovered.",
)
@tables.results
def density(
    rates: tuple[float, ...],
    mix: tuple[float, float, float] | None,
    names: tuple[str, ...],
    fragments: int,
    fragment_bits: int,
    datasets: int,
    csv_path: str | None,
    plot: str | None,
    seed: int | None,
    threads: int | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Find the highest density of each of the paper's codes.

    This is the paper's last figure: ordered fragments, one read each, and the fewest outer parities with which real
    decodes recover every data set. Density is in bit/nt and, as in the paper, counts no addresses. The whole sweep
    takes some minutes.

    \b
    Examples:
      gcdna density --edit-rate 1% --code B --code C
      gcdna density --decoder classic --plot density.png
    """
    from gcdna.base.executor import open_executor
    from gcdna.inner.code import NAMED_CODES, Code
    from gcdna.paper.density import Experiment
    from gcdna.paper.plots import plot_densities

    form, choice = tables.check_results(csv_path, plot), code_options.take_decoder(given)
    seed = checked_seed(seed)
    if choice.name != "classic" and choice.depths is None and choice.check is None:
        choice = replace(choice, name="likelihood", budget=choice.budget or _BUDGET)
    experiments = {}
    for rate, name in product(rates, names or _CODES):
        channel = Channel(rate, mix or MIXES["asymmetric"])
        code = Code(fragment_bits, guess_parities=NAMED_CODES[name]) if name in NAMED_CODES else None
        decoder = None if code is None else choice.build(code, channel.rates)
        experiments[rate, name] = Experiment(decoder, channel, seed, fragments, fragment_bits, datasets)
    records: list[dict[str, Any]] = []
    title = (
        f"{choice.name or 'classic'} decoder, {mix_name(channel.mix)} mix, {datasets} sets of {fragments:,} fragments"
    )
    with open_console(quiet) as console, open_executor(threads, scheduler) as executor:
        console.stage("experiments", len(experiments), "experiments")
        for (rate, name), experiment in experiments.items():
            parities = experiment.fewest_parities(executor)
            found = None if parities is None else experiment.density(parities)
            records.append(
                {"edit_rate": rate, "code": name, "length": experiment.length, "parities": parities, "density": found}
            )
            console.advance(1)
        console.close()
        console.say(f"{title}; seed {seed}. A dash means that the outer code has too few parities.")
    rows = [_row([record for record in records if record["edit_rate"] == rate]) for rate in dict.fromkeys(rates)]
    tables.write_results(rows, records, csv_path)
    if plot:
        with open_output(plot) as stream:
            stream.write(plot_densities([(r["edit_rate"], r["code"], r["density"]) for r in records], title, form))
