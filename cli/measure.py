from typing import TYPE_CHECKING

import click

from gcdna.api.channels import channel_text
from gcdna.api.measuring import Order, channel_of, measured
from gcdna.api.storing import make_options
from gcdna.base.memory import Memory
from gcdna.output.files import check_targets, open_output, write_text

from . import options
from .console import open_console
from .help import Command, section
from .measure_summary import summary
from .records import stamp

if TYPE_CHECKING:
    from gcdna.measuring.measurement import Measurement

_ORDER_OPTIONS = ("primers", "max_homopolymer", "gc", "avoid", "pcr_safe")
_NOT_TEXT = (".xlsx", ".xls", ".zip", ".gz", ".bz2", ".xz", ".zst")


def _write_missing(path: str, measurement: "Measurement", order_was_given: bool) -> None:
    """Write the oligos that were never read. Each is named after its row in the order, if the order was given."""
    from gcdna.tables.order_forms import LAYOUTS

    suffix = path.rpartition(".")[2].lower()
    title, opening, separator, closing, _ = LAYOUTS[suffix if suffix in ("csv", "tsv", "txt") else "fasta"]
    lines = [title]
    for count, (row, sequence) in enumerate(measurement.missing(), 1):
        name = f"oligo_{row + 1}" if order_was_given else f"missing_{count}"
        lines.append(f"{opening}{name}{separator}{sequence}{closing}\n" if separator else f"{sequence}\n")
    write_text(path, "".join(lines))


@click.command(cls=Command)
@click.argument("reads", nargs=-1, type=options.INPUT)
@section(
    "Input",
    click.option(
        "--oligos",
        type=options.INPUT,
        metavar="ORDER",
        help="The oligos that were ordered, of any codec. A gcdna pool that decodes does not need this.",
    ),
    options.paired,
)
@section(
    "Output, besides the summary",
    click.option("-o", "--output", metavar="RUN.json", help="Write the run here, for `plan` and `simulate` to replay."),
    click.option(
        "--missing", metavar="FILE", help="Write the oligos that were never read, as .csv, .tsv, .txt or FASTA."
    ),
    click.option("--plot", metavar="FILE", help="Draw the depths and the errors, as .png, .svg or .pdf."),
)
@section("For --missing without --oligos, the options that `gcdna encode` had", options.constraints)
@options.threads
@options.memory
@options.quiet
@options.verbose
def measure(
    reads: tuple[str, ...],
    oligos: str | None,
    output: str | None,
    missing: str | None,
    plot: str | None,
    paired: bool,
    primers: str | None,
    max_homopolymer: int,
    gc: tuple[float, float],
    avoid: tuple[str, ...],
    pcr_safe: bool,
    threads: int | None,
    memory: Memory,
    quiet: bool,
) -> None:
    """Measure a sequencing run: its losses, depth and errors.

    READS are any delivery that `gcdna decode` takes. Without --oligos the order is rebuilt from the decoded files.

    \b
    Examples:
      gcdna measure pilot.zip --oligos pilot.fasta -o run.json --plot run.png
      gcdna measure results.zip --oligos order.csv --missing again.csv
    """
    from gcdna.base.executor import open_executor
    from gcdna.base.figures import plot_format
    from gcdna.base.sequences import LONGEST_OLIGO
    from gcdna.measuring.plot import plot_measurement
    from gcdna.measuring.reference import most_threads

    options.refuse_terminal_input(reads)
    if oligos is not None and any(map(options.was_given, _ORDER_OPTIONS)):
        raise click.UsageError("the oligos show their primers and constraints; with --oligos, leave those out")
    if oligos == "-" and "-" in (reads or "-"):
        raise click.UsageError("the reads and the oligos cannot both come from stdin; give a path for one")
    check_targets(output, missing, plot, inputs=[*(reads or "-"), *filter(None, [oligos])])
    if missing is not None and missing.lower().endswith(_NOT_TEXT):
        raise click.UsageError("--missing writes plain text; give it a name that ends in .csv, .tsv, .txt or .fasta")
    form, order_options = (
        plot_format(plot) if plot else "",
        make_options(primers, max_homopolymer, gc, avoid, pcr_safe, length=LONGEST_OLIGO),
    )
    order = Order([] if oligos is None else [oligos], order_options, must_be_exact=missing is not None)
    with (
        open_console(quiet, "measure", threads) as console,
        open_executor(threads, most_threads=most_threads(memory)) as executor,
    ):
        measurement = measured(reads, paired, order, memory, executor, console, without=[missing] if missing else [])
        facts, fit = measurement.facts(), measurement.fit
        if output is not None:
            write_text(output, channel_text(channel_of(measurement), stamp(console, {})))
        if missing is not None:
            _write_missing(missing, measurement, oligos is not None)
        if plot:
            with open_output(plot) as stream:
                stream.write(plot_measurement(measurement, form))
        if "-" in (output, missing):
            console.say(summary(facts, fit).rstrip())
        else:
            write_text(None, summary(facts, fit))
