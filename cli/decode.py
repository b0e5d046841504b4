import json
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from gcdna import GcdnaError, ParameterError, RecoveryError
from gcdna.base.memory import Memory

from . import options
from .console import Console, open_console
from .help import Command, section
from .output import check_folder, check_targets, is_stdout, open_output, write_text
from .pools import check_report_path, write_all
from .signals import first_interrupt_asks

if TYPE_CHECKING:
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.tube.pools import Pool

_MOST_SHOWN_BYTES = 1 << 20  # A longer file is not written to a terminal.


def _write(output: str | None, chunks: Iterable[memoryview], size: int) -> None:
    """Write a file's bytes to the output. Refuse to show a binary or a long file on a terminal."""
    if is_stdout(output) and sys.stdout.isatty():
        text = b"".join(chunks) if size <= _MOST_SHOWN_BYTES else b"\0"
        shown = text.decode(errors="replace")
        if "\ufffd" in shown or not "".join(shown.split()).isprintable():
            raise ParameterError("the file is binary or long, and would garble the terminal; use -o FILE or a pipe")
        chunks = [memoryview(text)]
    with open_output(output) as stream:
        stream.writelines(chunks)


def _reads_summary(report: "Report") -> str:
    tally = report.tally
    assembled = f"{tally.by_assembly:,} assembled, " if tally.by_assembly else ""
    return (
        f"Read {report.reads:,} reads: {tally.exact:,} exact, {tally.corrected:,} corrected, "
        f"{tally.by_consensus:,} used in consensus, {assembled}"
        f"{report.ignored + report.undecoded:,} foreign, too damaged or not needed."
    )


def _file_summary(report: "Report", pool: "Pool") -> str:
    name = f" of {report.file_names[pool]}" if pool.name else ""
    where = " in the weakest block" if pool.geometry.blocks > 1 else ""
    summary = (
        f"Recovered {pool.geometry.size:,} bytes{name}; SHA-256 matches. {pool.lost:,} oligos erased, "
        f"{sum(block.wrong for block in pool.blocks.values()):,} wrong ones overruled; "
        f"margin left: {pool.margin:,} oligos{where}."
    )
    if not report.read_everything:
        summary += (
            f"\nStopped after the first {report.reads:,} reads. The rest was not searched for other pools; "
            "--all and --report read everything."
        )
    return summary


def _salvage(pool: "Pool | None", output: str | None) -> list[dict[str, Any]]:
    """Write what is known of a file that was not recovered, and list its gaps. Return the gaps for the JSON report."""
    from gcdna.decoding.tube.salvage import Gap, salvage

    gaps: list[Gap] = []
    if pool is None:
        click.echo("Nothing can be salvaged without the pool's descriptor.", err=True)
        return []
    _write(output, salvage(pool, gaps), pool.geometry.size)
    lines = [f"  bytes {gap.start}-{gap.stop - 1} {gap.state}" for gap in gaps]
    click.echo(
        "\n".join(["Salvaged what is known. Missing bytes are zeros; the digest vouches for none.", *lines]), err=True
    )
    return [gap._asdict() for gap in gaps]


def _write_one(report: "Report", pool: "Pool", pick: str | None, output: str | None, console: Console) -> None:
    report.require(pool)
    _write(output, pool.chunks(), pool.geometry.size)
    if pick is None:
        report.warn_of_traces(console)
    console.say(f"{_reads_summary(report)}\n{_file_summary(report, pool)}")
    if sys.platform == "win32" and is_stdout(output) and not sys.stdout.isatty():
        console.say("PowerShell before 7.4 corrupts binary data that goes through > or |. There, use -o FILE.")


def _check_usage(
    reads: tuple[str, ...], watch: bool, folder: str | None, expect: str | None, **for_one_file: object
) -> None:
    """Refuse options that do not go together. `for_one_file` holds the options that --all excludes."""
    if expect is not None and folder is None:
        raise click.UsageError("--expect checks every file of a lab sheet; add --all DIR")
    if expect == "-" and (not reads or "-" in reads):
        raise click.UsageError("stdin can be read only once; give the sheet or the reads as a path")
    for flag, value in for_one_file.items():
        if folder is not None and value:
            raise click.UsageError(
                f"--{flag} is for one file, and --all writes every file to its folder; give only one"
            )
    if watch and (len(reads) != 1 or not os.path.isdir(reads[0])):
        raise click.UsageError("--watch follows one folder, which must exist; give that of the run")
    options.refuse_terminal_input(reads)


@click.command(cls=Command)
@click.argument("reads", nargs=-1, type=options.INPUT)
@section(
    "Output",
    options.output,
    click.option(
        "--report",
        "report_path",
        metavar="FILE.json",
        help="Write the run's counts, error rates, depth and margins. Every read is then decoded.",
    ),
    click.option("--salvage", is_flag=True, help="On failure, write what is known and list the gaps. Still exits 1."),
)
@section(
    "A tube with several files",
    click.option("--all", "folder", metavar="DIR", help="Recover every file in the tube into DIR, and print a table."),
    click.option("--expect", metavar="SHEET", help="With --all, succeed only if every file on this lab sheet is back."),
    click.option("--pick", metavar="NAME", help="Recover one file, by its name or identifier."),
    click.option("--primers", metavar="FWD,REV", help="Recover the file that has these primers."),
)
@section(
    "The run",
    click.option(
        "--watch", is_flag=True, help="Follow the folder READS while the run is written, until the file is back."
    ),
    click.option(
        "--idle",
        type=options.DURATION,
        default="2h",
        show_default=True,
        help="With --watch, give up when nothing has been written for this long.",
    ),
    options.paired,
)
@click.option(
    "--decoder",
    type=click.Choice(["likelihood", "classic"]),
    default="likelihood",
    show_default=True,
    help="classic is the decoder of the GC+ paper, which recovers less.",
)
@options.threads
@options.memory
@options.scheduler
@options.quiet
def decode(
    reads: tuple[str, ...],
    output: str | None,
    folder: str | None,
    expect: str | None,
    pick: str | None,
    watch: bool,
    idle: float,
    paired: bool,
    primers: str | None,
    decoder: str,
    report_path: str | None,
    salvage: bool,
    threads: int | None,
    memory: Memory,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Recover a file from a sequencer's reads.

    READS are files, folders, archives or stdin, as they were delivered: FASTA, FASTQ, BAM, SAM or a table; raw or
    trimmed; whole or in pieces. No option has to repeat how the pool was made. Nothing is written unless the SHA-256
    inside the pool matches.

    \b
    Examples:
      gcdna decode results.zip -o photo.png
      gcdna decode run_R1.fastq.gz run_R2.fastq.gz --all recovered/ --report run.json
      gcdna decode --watch fastq_pass/ -o photo.png
    """
    from gcdna.base.executor import open_executor
    from gcdna.base.spool import Spool
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.driver import decode_reads
    from gcdna.decoding.goal import goal_for
    from gcdna.decoding.work import Settings
    from gcdna.pool.primers import Primers
    from gcdna.runs.loading import Loader
    from gcdna.runs.space import warn_of_little_space

    _check_usage(reads, watch, folder, expect, output=output, pick=pick, salvage=salvage)
    check_targets("-" if output is None else output, report_path, inputs=[*(reads or "-"), *filter(None, [expect])])
    if folder is not None:
        check_folder(folder)
        if report_path is not None:
            check_report_path(report_path, folder)
    sheet = None
    if expect is not None:
        from gcdna.tables.lab_sheet import read_lab_sheet  # Few decodes need the readers of tables.

        sheet = read_lab_sheet(expect)
    counted = report_path is not None
    goal = goal_for(folder is not None, pick, sheet or (), counted)
    settings = Settings(goal, Primers.parse(primers), decoder, counted, memory)
    with (
        open_console(quiet, "decode", threads, live=watch) as console,
        Spool() as spool,
        open_executor(threads, scheduler, memory.most_threads) as executor,
        Loader(reads, paired, console, executor=executor) as loader,
        first_interrupt_asks(watch) as interrupted,
    ):
        warn_of_little_space(reads, console)
        report, pool = Report(), None
        # "recovered" must agree with the exit code, whatever ends the command.
        outcome: dict[str, Any] = {"recovered": False}
        try:
            batches = loader.watch(idle, interrupted) if watch else loader.stored_reads()
            report = decode_reads(batches, settings, spool, executor, console)
            console.close()
            loader.inventory.report()
            if discounted := loader.discounts.summary():
                console.inform(discounted)
            if pick is None:
                report.warn_of_absent_files(console)
            if folder is not None:
                console.say(_reads_summary(report))
                write_all(report, folder, sheet, report_path, outcome, console)
            else:
                pool = report.choose(pick)
                _write_one(report, pool, pick, output, console)
            outcome["recovered"] = True
        except GcdnaError as error:
            console.close()
            outcome["error"] = str(error)
            if salvage and isinstance(error, RecoveryError):
                outcome["gaps"] = _salvage(pool, output)
            elif salvage and pool is None and len(report.pools) > 1:
                click.echo("Nothing was salvaged, since --salvage takes one pool; name it with --pick.", err=True)
            raise
        finally:
            if counted and ("error" in outcome or report.results):
                only = report.pools[0] if len(report.pools) == 1 else None
                write_text(report_path, json.dumps(report.as_json(pool or only) | outcome, indent=2) + "\n")
        loader.drain()
