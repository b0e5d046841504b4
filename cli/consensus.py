import click

from gcdna.base.memory import Memory
from gcdna.channel.model import make_channel

from . import options
from .console import open_console
from .output import check_targets, write_text
from .suffixes import warn_of_misleading_name

_SHORTEST, _LONGEST = 16, 1000  # the limits of --length
_FEW_READS = 3  # The summary counts the sequences with fewer reads, and spells this number out.


@click.command()
@click.argument("reads", nargs=-1, type=options.INPUT)
@options.output
@click.option(
    "--length",
    type=click.IntRange(_SHORTEST, _LONGEST),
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
    from gcdna.base.spool import Spool
    from gcdna.reconstruction.any_size import SpooledRun
    from gcdna.reconstruction.oligos import Reconstructor
    from gcdna.runs.clusters import ClusterReader
    from gcdna.runs.loading import Loader
    from gcdna.runs.space import warn_of_little_space

    options.refuse_terminal_input(reads)
    if clustered and (paired or min_reads is not None):
        raise click.UsageError("--clustered writes every cluster of single reads; leave out --paired and --min-reads")
    if channel == "-" and "-" in (reads or "-"):
        raise click.UsageError("the reads and the channel cannot both come from stdin; give a path for one")
    check_targets("-" if output is None else output, inputs=[*(reads or "-"), *filter(None, [channel])])
    model = make_channel(options.starting_channel(channel, None)[0]).error_model
    with (
        open_console(quiet, "consensus", threads) as console,
        open_executor(threads, most_threads=memory.most_threads) as executor,
        Spool() as spool,
    ):
        warn_of_misleading_name(console, output, "fasta")
        warn_of_little_space(reads, console)
        if channel is not None and model is None:
            console.warn("the channel file has no error model, so one is learnt from the reads")
        run = SpooledRun(Reconstructor(model, length, executor, console), spool, memory)
        if clustered:
            reader = ClusterReader(reads, console)
            run.read(reader.reads())
            result = run.of_clusters(*reader.clusters())
        else:
            with Loader(reads, paired, console, without=list(filter(None, [output])), executor=executor) as loader:
                run.read(batch.sequences for batch in loader.reads())
            loader.inventory.report()
            result = run.of_reads()
        console.close()
        oligos, counts = result.oligos, result.reads
        stem, kept = "cluster" if clustered else "oligo", counts >= (min_reads or 0)
        records = [f">{stem}_{at + 1} reads={counts[at]}\n{oligos[at]}\n" for at in kept.nonzero()[0].tolist()]
        write_text(output, "".join(records))
        thin, used = int((counts[kept] < _FEW_READS).sum()), result.reads_behind(kept)
        console.inform(
            f"{len(records):,} sequence(s) from {used:,} of {run.count:,} reads; "
            f"{thin:,} of them have fewer than three reads."
        )
        if counts[kept].sum() > used:
            console.inform(
                f"The records' counts add up to {counts[kept].sum():,}, "
                "since a read that holds several oligos counts once for each."
            )
