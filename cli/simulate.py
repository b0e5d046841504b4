import math
from typing import Any

import click

from gcdna.channel.model import make_channel

from . import options
from .console import open_console
from .output import check_targets, open_output


@click.command()
@click.argument("oligos", type=options.INPUT, required=False)
@options.output
@options.channel
@click.option("--shuffle", is_flag=True, help="Put the reads in random order.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["fasta", "fastq"]),
    default="fasta",
    show_default=True,
    help="FASTQ gets the edit rate as its quality.",
)
@options.seed
@options.threads
@options.quiet
def simulate(
    oligos: str | None,
    output: str | None,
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
      gcdna simulate oligos.fasta --profile nanopore --coverage 8 --format fastq > reads.fastq
    """
    from gcdna.channel.simulate import simulate as make_reads
    from gcdna.executor import open_executor
    from gcdna.files.inputs import read_sequences
    from gcdna.files.writer import format_sequences

    paths = () if oligos is None else (oligos,)
    options.refuse_terminal_input(paths)
    check_targets(output, inputs=paths)
    channel = make_channel(**noise)
    quality = round(-10 * math.log10(max(channel.edit_rate, 1e-4)))
    with open_console(quiet) as console, open_executor(threads) as executor, open_output(output) as stream:
        reads = make_reads(read_sequences(paths, listener=console), channel, seed, shuffle, executor, console)
        stream.writelines(format_sequences(reads, form, "read", quality))
