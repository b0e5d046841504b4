import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from gcdna import GcdnaError, ParameterError, RecoveryError
from gcdna.api.recovering import decoding, recovered_pool
from gcdna.base.memory import Memory
from gcdna.output.files import check_folder, check_targets, is_stdout, open_output

from . import options
from .console import Console, open_console
from .help import Command, section
from .pools import check_report_path, write_all
from .records import json_output
from .signals import first_interrupt_asks

if TYPE_CHECKING:
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.tube.pools import Pool
    from gcdna.tables.lab_sheet import ListedFile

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
    assembled = f", {tally.by_assembly:,} assembled" if tally.by_assembly else ""
    return (
        f"Read {report.reads:,} reads: {tally.exact:,} exact, {tally.corrected:,} corrected, "
        f"{tally.by_consensus:,} used in consensus{assembled}; {report.not_needed:,} not needed, "
        f"{report.undecoded - report.not_needed:,} too damaged or of another pool, "
        f"{report.ignored:,} foreign or broken."
    )


def _file_summary(report: "Report", pool: "Pool") -> str:
    name = f" of {report.file_names[pool]}" if pool.name else ""
    sentences = [f"Recovered {pool.geometry.size:,} bytes{name}; SHA-256 matches."]
    if pool.lost:
        sentences.append(f"{pool.lost:,} missing oligos were rebuilt from parity.")
    if wrong := sum(block.wrong for block in pool.blocks.values()):
        sentences.append(f"{wrong:,} wrong oligos were corrected.")
    # Reads that were not decoded may hold further oligos.
    at_least = "at least " if report.not_needed or not report.read_everything else ""
    whose = "The weakest block" if pool.geometry.blocks > 1 else "The pool"
    summary = " ".join([*sentences, f"{whose} has a margin of {at_least}{pool.margin:,} oligos to spare."])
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


def _write_one(report: "Report", pick: str | None, output: str | None, console: Console) -> None:
    pool = recovered_pool(report, pick, console)
    _write(output, pool.chunks(), pool.geometry.size)
    console.say(f"{_reads_summary(report)}\n{_file_summary(report, pool)}")
    if sys.platform == "win32" and is_stdout(output) and not sys.stdout.isatty():
        console.say("PowerShell before 7.4 corrupts binary data that goes through > or |. There, use -o FILE.")


def _read_sheet(path: str) -> list["ListedFile"]:
    from gcdna.tables.lab_sheet import read_lab_sheet  # Few decodes need the readers of tables.

    return read_lab_sheet(path)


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
@options.verbose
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
    from gcdna.decoding.diagnosis.report import Report
    from gcdna.decoding.goal import goal_for
    from gcdna.decoding.work import Settings
    from gcdna.pool.primers import Primers

    _check_usage(reads, watch, folder, expect, output=output, pick=pick, salvage=salvage)
    check_targets("-" if output is None else output, report_path, inputs=[*(reads or "-"), *filter(None, [expect])])
    if folder is not None:
        check_folder(folder)
        if report_path is not None:
            check_report_path(report_path, folder)
    counted, selecting = report_path is not None, Primers.parse(primers)
    with (
        open_console(quiet, "decode", threads, live=watch) as console,
        json_output(report_path, console) as facts,
        first_interrupt_asks(watch) as interrupted,
    ):
        facts |= Report().as_json(None) if counted else {}
        sheet = None if expect is None else _read_sheet(expect)
        settings = Settings(
            goal_for(folder is not None, pick, sheet or (), counted), selecting, decoder, counted, memory
        )
        with (
            open_executor(threads, scheduler, memory.most_threads) as executor,
            decoding(reads, paired, settings, executor, console, (idle, interrupted) if watch else None) as report,
        ):
            if counted:  # "recovered" must agree with the exit code, whatever ends the command.
                facts |= report.as_json(report.meant(pick) if folder is None else report.only) | {"recovered": False}
            try:
                if folder is None:
                    _write_one(report, pick, output, console)
                else:
                    console.say(_reads_summary(report))
                    write_all(report, folder, sheet, report_path, facts, console)
            except GcdnaError as error:
                if salvage and isinstance(error, RecoveryError):
                    facts["gaps"] = _salvage(report.meant(pick), output)
                elif salvage and error.cause in ("several_pools", "no_such_pool") and len(report.pools) > 1:
                    click.echo("Nothing was salvaged, since --salvage takes one pool; name it with --pick.", err=True)
                raise
        facts["recovered"] = True
