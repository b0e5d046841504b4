import math
from contextlib import ExitStack
from typing import Any

import click

from . import options
from .console import open_console
from .help import Command, section
from .output import check_targets, open_text_output
from .suffixes import warn_of_misleading_name

_FORMS = ("fasta", "fastq")
_LEAST_EDIT_RATE = 1e-4  # This caps the quality in FASTQ at Phred 40, since no sequencer claims much more.


@click.command(cls=Command)
@click.argument("oligos", type=options.INPUT, required=False)
@section(
    "Output",
    options.output,
    click.option("--mate-output", metavar="R2", help="Write pairs, with the second read of each in this file."),
    click.option("--shuffle", is_flag=True, help="Put the reads in random order."),
    click.option(
        "--format",
        "form",
        type=click.Choice(_FORMS),
        default="fasta",
        show_default=True,
        help="FASTQ has the qualities of a measured run, or else one quality that matches the edit rate.",
    ),
)
@options.channel(
    click.option("--coverage", type=options.NUMBER, metavar="X", help="Reads of each oligo, on average.  [default: 1]")
)
@options.seed
@options.threads
@options.quiet
def simulate(
    oligos: str | None,
    output: str | None,
    mate_output: str | None,
    shuffle: bool,
    form: str,
    seed: int | None,
    threads: int | None,
    quiet: bool,
    **noise: Any,
) -> None:
    """Make noisy reads of a pool, as synthesis and sequencing would.

    By default every oligo gets one read with 1% edits: the channel of the GC+ paper.

    \b
    Examples:
      gcdna simulate oligos.fasta --dropout 5% --shuffle > reads.fasta
      gcdna simulate oligos.fasta --channel run.json --coverage 3 > reads.fasta
      gcdna simulate oligos.fasta --profile nanopore --coverage 8 --format fastq > reads.fastq
      gcdna simulate oligos.fasta --profile decay --format fastq -o R1.fastq --mate-output R2.fastq
    """
    from gcdna.base.executor import open_executor
    from gcdna.channel.model import make_channel
    from gcdna.channel.simulate import simulate as make_reads
    from gcdna.runs.loading import read_sequences
    from gcdna.tables.writer import Writer

    paths = () if oligos is None else (oligos,)
    options.refuse_terminal_input(paths)
    check_targets(
        "-" if output is None else output, mate_output, inputs=[oligos or "-", *filter(None, [noise["channel"]])]
    )
    if mate_output is not None and noise["paired"] is False:
        raise click.UsageError("--mate-output writes pairs; leave out --single")
    if mate_output is not None:
        noise["paired"] = True
    if noise["channel"] == "-" and oligos in (None, "-"):
        raise click.UsageError("the oligos and the channel cannot both come from stdin; give a path for one")
    start, _ = options.starting_channel(noise.pop("channel"), noise.pop("profile"))
    channel = make_channel(start, **noise)
    quality = round(-10 * math.log10(max(channel.edit_rate, _LEAST_EDIT_RATE)))
    targets = {"12" if channel.paired else "": output} if mate_output is None else {"1": output, "2": mate_output}
    with open_console(quiet, "simulate", threads) as console, open_executor(threads) as executor, ExitStack() as files:
        for target in targets.values():
            warn_of_misleading_name(console, target, form, _FORMS, options.was_given("form"))
        streams = [files.enter_context(open_text_output(target)) for target in targets.values()]
        writers = [Writer(form, "read", quality, mates) for mates in targets]
        for reads in make_reads(read_sequences(paths, console), channel, seed, shuffle, executor, console):
            batches = [reads] if mate_output is None else reads.in_turns()
            for stream, writer, batch in zip(streams, writers, batches, strict=True):
                stream.write(writer.records(batch))
