import click

from gcdna.api.channels import read_channel
from gcdna.api.reconstructing import LONGEST, SHORTEST, Wanted, reconstructed
from gcdna.base.memory import Memory
from gcdna.output.files import check_targets, write_text
from gcdna.output.suffixes import warn_of_misleading_name

from . import options
from .console import open_console


@click.command()
@click.argument("reads", nargs=-1, type=options.INPUT)
@options.output
@click.option(
    "--length",
    type=click.IntRange(SHORTEST, LONGEST),
    metavar="N",
    help="Of the oligos, with their primers or without.",
)
@click.option("--channel", type=options.INPUT, metavar="RUN.json", help="Use the errors that `gcdna measure` learnt.")
@click.option("--clustered", is_flag=True, help="Lines of = separate the clusters. Write a record for each, in order.")
@click.option("--min-reads", type=click.IntRange(1), metavar="N", help="Leave out sequences with fewer reads.")
@options.paired
@options.threads
@options.memory
@options.quiet
@options.verbose
def consensus(
    reads: tuple[str, ...],
    output: str | None,
    length: int | None,
    channel: str | None,
    clustered: bool,
    min_reads: int | None,
    paired: bool,
    threads: int | None,
    memory: Memory,
    quiet: bool,
) -> None:
    """Write one sequence for each oligo of any pool, with its count of reads.

    READS are any delivery that `gcdna decode` takes. No code checks the result, so a sequence with few reads may
    be wrong. For a gcdna pool, `gcdna decode` does better from the reads themselves.

    \b
    Examples:
      gcdna consensus reads.fastq.gz --length 200 --min-reads 3 -o oligos.fasta
      gcdna consensus Clusters.txt --clustered --length 110 --channel run.json
    """
    from gcdna.base.executor import open_executor

    options.refuse_terminal_input(reads)
    if channel == "-" and "-" in (reads or "-"):
        raise click.UsageError("the reads and the channel cannot both come from stdin; give a path for one")
    check_targets("-" if output is None else output, inputs=[*(reads or "-"), *filter(None, [channel])])
    wanted = Wanted(length, None if channel is None else read_channel(channel), clustered, min_reads, paired)
    with (
        open_console(quiet, "consensus", threads) as console,
        open_executor(threads, most_threads=memory.most_threads) as executor,
    ):
        warn_of_misleading_name(console, output, "fasta")
        found = reconstructed(reads, wanted, memory, executor, console, without=[output] if output else [])
        stem = "cluster" if clustered else "oligo"
        write_text(
            output, "".join(f">{stem}_{at + 1} reads={each.reads}\n{each.sequence}\n" for at, each in found.items())
        )
