from contextlib import ExitStack
from typing import Any

import click

from gcdna.api.checks import checked_seed
from gcdna.api.simulating import READ_FORMATS, simulated, write_reads
from gcdna.output.files import check_targets, open_text_output
from gcdna.output.suffixes import warn_of_misleading_name

from . import options
from .console import open_console
from .help import Command, section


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
        type=click.Choice(READ_FORMATS),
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
@options.verbose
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
    channel = options.changed(options.starting_channel(noise.pop("channel"), noise.pop("profile")), **noise)
    targets, used_seed = [output] if mate_output is None else [output, mate_output], checked_seed(seed)
    with open_console(quiet, "simulate", threads) as console, open_executor(threads) as executor:
        with ExitStack() as files:
            for target in targets:
                warn_of_misleading_name(console, target, form, READ_FORMATS, options.was_given("form"))
            streams = [files.enter_context(open_text_output(target)) for target in targets]
            write_reads(simulated(paths, channel, used_seed, shuffle, executor, console), channel, form, streams)
            console.close()
            if seed is None:
                console.say(f"To get these reads again, add --seed {used_seed}")
