import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from gcdna import InputError
from gcdna.base.memory import Memory
from gcdna.base.text import printable

from . import options
from .console import Console, open_console
from .help import Command, section
from .measure_summary import summary
from .output import check_targets, open_output, write_text

if TYPE_CHECKING:
    from gcdna.base.executor import Executor
    from gcdna.base.reads import Reads
    from gcdna.base.sequences import Sequences
    from gcdna.measuring.measurement import Measurement
    from gcdna.pool.options import Options
    from gcdna.runs.loading import Loader

_ORDER_OPTIONS = ("primers", "max_homopolymer", "gc", "avoid")
_NOT_TEXT = (".xlsx", ".xls", ".zip", ".gz", ".bz2", ".xz", ".zst")


def _read_order(path: str, letters: bool, memory: Memory, console: Console) -> "Sequences":
    from gcdna.base.sequences import Sequences
    from gcdna.measuring.reference import check_size
    from gcdna.runs.loading import read_sequences

    batches, oligos, bases = [], 0, 0
    if os.path.isfile(path) and not os.path.getsize(path):
        raise InputError(f"{printable(click.format_filename(path))} is empty; give the order's oligos as --oligos")
    for batch in read_sequences([path], console, letters):
        batches.append(batch)
        oligos, bases = oligos + len(batch), bases + len(batch.symbols)
        check_size(oligos, bases, memory)
    return Sequences.join(batches)


def _measure_without_order(
    loader: "Loader",
    order_options: "Options",
    wants_missing: bool,
    memory: Memory,
    executor: "Executor",
    console: Console,
) -> "Measurement":
    """Rebuild the order by decoding the reads, and measure the run against it.

    The reads are needed twice and may come from a pipe, so they are spooled while they are decoded.
    """
    from gcdna.base.reads import Reads
    from gcdna.base.spool import Spool
    from gcdna.measuring.measurement import measure as measure_run
    from gcdna.measuring.rebuilding import rebuild

    def spooled() -> Iterator["Reads"]:
        for loaded in loader.batches():
            spool.add("reads", *loaded.as_sequenced().arrays)
            yield loaded.merged

    with Spool() as spool:
        order = rebuild(spooled(), order_options, memory, executor, console)
        if wants_missing and not order.has_its_primers:
            raise InputError("reads show only a part of a primer; for --missing, give --primers or --oligos")
        if wants_missing and not order.has_its_constraints:
            raise InputError(
                "the order had other primers or constraints; for --missing, give them as `encode` had them, or give "
                "--oligos"
            )
        return measure_run(map(Reads.from_arrays, spool.drain("reads")), order.oligos, executor, console)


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
    from gcdna.channel.description import as_json
    from gcdna.measuring.measurement import measure as measure_run
    from gcdna.measuring.plot import plot_measurement
    from gcdna.measuring.reference import most_threads
    from gcdna.pool.constraints import Constraints
    from gcdna.pool.options import Options
    from gcdna.pool.primers import Primers
    from gcdna.runs.loading import Loader
    from gcdna.runs.space import warn_of_little_space

    options.refuse_terminal_input(reads)
    if oligos is not None and any(map(options.was_given, _ORDER_OPTIONS)):
        raise click.UsageError("the oligos show their primers and constraints; with --oligos, leave those out")
    if oligos == "-" and "-" in (reads or "-"):
        raise click.UsageError("the reads and the oligos cannot both come from stdin; give a path for one")
    check_targets(output, missing, plot, inputs=[*(reads or "-"), *filter(None, [oligos])])
    if missing is not None and missing.lower().endswith(_NOT_TEXT):
        raise click.UsageError("--missing writes plain text; give it a name that ends in .csv, .tsv, .txt or .fasta")
    form, constraints = plot_format(plot) if plot else "", Constraints(max_homopolymer, gc, avoid)
    order_options = Options(LONGEST_OLIGO, primers=Primers.parse(primers), constraints=constraints)
    with (
        open_console(quiet, "measure", threads) as console,
        open_executor(threads, most_threads=most_threads(memory)) as executor,
        Loader(
            reads, paired, console, without=list(filter(None, [oligos, missing])), executor=executor, counts=True
        ) as loader,
    ):
        if oligos is None:
            warn_of_little_space(reads, console)
            measurement = _measure_without_order(loader, order_options, missing is not None, memory, executor, console)
        else:
            order = _read_order(oligos, missing is not None, memory, console)
            batches = (loaded.as_sequenced() for loaded in loader.batches())
            measurement = measure_run(batches, order, executor, console)
        console.close()
        loader.inventory.report()
        if discounted := loader.discounts.summary():
            console.inform(discounted)
        facts, fit = measurement.facts(), measurement.fit
        if output is not None:
            write_text(output, as_json(fit.channel, fit.errors, facts))
        if missing is not None:
            _write_missing(missing, measurement, oligos is not None)
        if plot:
            with open_output(plot) as stream:
                stream.write(plot_measurement(measurement, form))
        if "-" in (output, missing):
            console.say(summary(facts, fit).rstrip())
        else:
            write_text(None, summary(facts, fit))
