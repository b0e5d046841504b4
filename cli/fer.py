from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import click

from gcdna.api.checks import checked_seed
from gcdna.channel.model import Channel, mix_name
from gcdna.output.files import open_output
from gcdna.paper.results import wilson_interval

from . import code_options, options, tables
from .console import open_console
from .help import section

if TYPE_CHECKING:
    from gcdna.paper.error_rates import Point


def _record(point: "Point") -> dict[str, Any]:
    """Return the figures of one point, as a record of the CSV."""
    channel, theory = point.channel, point.theory
    record: dict[str, Any] = {
        "edit_rate": channel.edit_rate, "mix": mix_name(channel.mix), "window": channel.window,
        "length": point.decoder.code.length, "decoder": point.decoder.name, "trials": point.trials,
        "failures": point.failures, "miscorrections": point.miscorrections,
    }  # fmt: skip
    for name, count in [
        ("fer", point.errors),
        ("failure_rate", point.failures),
        ("miscorrection_rate", point.miscorrections),
    ]:
        values = (count / point.trials, *wilson_interval(count, point.trials)) if point.trials else (None,) * 3
        record |= zip((name, f"{name}_low", f"{name}_high"), values, strict=True)
    return record | dict(
        zip(("theory", "e1", "e2", "e3"), (theory.total, *theory) if theory else (None,) * 4, strict=True)
    )


def _row(record: dict[str, Any]) -> dict[str, str]:
    """Format a record as a row of the table. A record without trials shows the terms of the theory instead."""

    def rate(name: str, digits: int = 2) -> str:
        return "-" if record[name] is None else f"{record[name]:.{digits}e}" if record[name] else "0"

    row = {"code": record["code"]} if "code" in record else {}
    row |= {"edits": f"{100 * record['edit_rate']:g}%", "mix": record["mix"]}
    row |= {"window": str(record["window"])} if record["window"] else {}
    row["length"] = str(record["length"])
    if not record["trials"]:
        return row | {
            name.upper() if name != "theory" else name: rate(name, 4) for name in ("e1", "e2", "e3", "theory")
        }
    for title, name, value in [
        ("failed", "failure_rate", f"{record['failures']:,}"),
        ("wrong", "miscorrection_rate", f"{record['miscorrections']:,}"),
        ("FER", "fer", rate("fer")),
    ]:
        row[f"{title} (95% interval)"] = f"{value} ({rate(name + '_low', 1)}, {rate(name + '_high', 1)})"
    return row | {"theory (classic)": rate("theory")}


@click.command(cls=options.WarnsOfRepeats)
@section("The GC+ code", code_options.codes)
@section("Its decoder", code_options.decoder)
@click.option(
    "--tough",
    type=options.RATE,
    metavar="P",
    help="Instead of GC+: the shortest tree code for this edit rate that holds --message-bits.",
)
@click.option("--beam", type=int, metavar="N", help="Tough: most prefixes kept.  [default: 65536]")
@click.option(
    "--edit-rate",
    "rates",
    type=options.RATES,
    multiple=True,
    callback=options.joined_lists,
    default=["0.5%,1%,1.5%"],
    show_default=True,
    help="A list, or FIRST:LAST:STEP. Repeatable.",
)
@click.option(
    "--mix",
    "mixes",
    type=options.MIX,
    multiple=True,
    default=["asymmetric"],
    metavar="MIX",
    help="asymmetric, symmetric or SUB,DEL,INS. Repeatable.  [default: asymmetric]",
)
@click.option(
    "--window",
    "windows",
    type=options.WHOLES,
    multiple=True,
    callback=options.joined_lists,
    help="Confine edits to windows of these lengths. `--protect buffer` then follows the window. Repeatable.",
)
@click.option(
    "--trials",
    type=click.IntRange(0),
    default=100_000,
    metavar="N",
    show_default=True,
    help="For each point; 0 gives the theory alone.",
)
@tables.results
def fer(
    tough: float | None,
    beam: int | None,
    rates: tuple[float, ...],
    mixes: tuple[tuple[float, float, float], ...],
    windows: tuple[int, ...],
    trials: int,
    csv_path: str | None,
    plot: str | None,
    seed: int | None,
    threads: int | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Measure an inner code's frame error rate, beside the theory.

    Failures and miscorrections (wrong) are counted apart. The default code is the paper's 128-nt DNA code.

    \b
    Examples:
      gcdna fer --decoder classic --edit-rate 0.1%:1.5%:0.1% --plot fer.png
      gcdna fer --protect buffer --window 2:5:1 --edit-rate 99% --mix symmetric
      gcdna fer --tough 5% --edit-rate 2%:8%:1% --trials 2000
    """
    from gcdna.base.executor import open_executor
    from gcdna.paper.error_rates import make_point, measure
    from gcdna.paper.plots import plot_error_rates

    form, choice = tables.check_results(csv_path, plot), replace(code_options.take_decoder(given), width=beam)
    tree_code = None if tough is None else code_options.make_tree_code(tough, given)
    seed = checked_seed(seed)
    names = list(dict.fromkeys(given.pop("names")))
    if plot and len(names) > 1:
        raise click.UsageError("--plot draws one code; give one --code, or compare several with --csv")
    settings = list(product(names or [None], mixes, rates, windows or [None]))
    points = [
        make_point(
            tree_code or code_options.make_code(name, window=window, **given), Channel(rate, mix, window), choice
        )
        for name, mix, rate, window in settings
    ]
    with open_console(quiet) as console, open_executor(threads, scheduler) as executor:
        points = list(measure(points, trials, seed, executor, console))
        console.close()
        decoder, alphabet = points[0].decoder, {"dna": "DNA", "binary": "Binary"}[given["alphabet"]]
        title = f"{alphabet} GC+, {decoder.code.message_bits} bits, {given['protect']}, {decoder.name} decoder"
        if tree_code is not None:
            title = f"Tree code for {tree_code.level}% edits, {tree_code.message_bits} bits, sequential decoder"
        console.say(f"{title}; {trials:,} trials a point, seed {seed}")
    records = [_record(point) for point in points]
    if len(names) > 1:
        records = [{"code": name} | record for (name, *_), record in zip(settings, records, strict=True)]
    tables.write_results([_row(record) for record in records], records, csv_path)
    if plot:
        with open_output(plot) as stream:
            stream.write(plot_error_rates(points, title, form))
