import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from gcdna import GcdnaError, ParameterError, RecoveryError

from . import options
from .console import open_console
from .output import check_targets, is_stdout, open_output, write_text

if TYPE_CHECKING:
    from gcdna.decoding.driver import Decoding
    from gcdna.decoding.report import Report

_MOST_SHOWN_BYTES = 1 << 20


def _write(output: str | None, chunks: Iterable[memoryview], size: int) -> None:
    if is_stdout(output) and sys.stdout.isatty():
        text = b"".join(chunks) if size <= _MOST_SHOWN_BYTES else b"\0"
        shown = text.decode(errors="replace")
        if "\ufffd" in shown or not "".join(shown.split()).isprintable():
            raise ParameterError("the file is binary or long, and would garble the terminal; use -o FILE or a pipe")
        chunks = [memoryview(text)]
    with open_output(output) as stream:
        stream.writelines(chunks)


def _summary(report: "Report") -> str:
    assert report.geometry is not None
    return (
        f"Read {report.reads:,} reads: {report.exact:,} exact, {report.corrected:,} corrected, "
        f"{report.by_consensus:,} used in consensus, "
        f"{report.ignored + report.undecoded:,} foreign, too damaged or not needed.\n"
        f"Recovered {report.geometry.size:,} bytes; SHA-256 matches. {report.lost:,} oligos erased, "
        f"{sum(block.wrong for block in report.blocks.values()):,} wrong ones overruled; "
        f"margin left: {report.margin:,} oligos{' in the weakest block' * (report.geometry.blocks > 1)}."
    )


def _salvage(decoding: "Decoding", output: str | None) -> list[dict[str, Any]]:
    from gcdna.decoding.salvage import Gap, salvage

    gaps: list[Gap] = []
    if decoding.assembly is None:
        click.echo("Nothing can be salvaged without the pool's descriptor.", err=True)
        return []
    _write(output, salvage(decoding.assembly, gaps), decoding.assembly.geometry.size)
    lines = [f"  bytes {gap.start}-{gap.stop - 1} {gap.state}" for gap in gaps]
    click.echo(
        "\n".join(["Salvaged what is known. Missing bytes are zeros; the digest vouches for none.", *lines]), err=True
    )
    return [gap._asdict() for gap in gaps]


@click.command()
@click.argument("reads", nargs=-1, type=options.INPUT)
@options.output
@options.paired
@click.option("--primers", metavar="FWD,REV", help="Not needed, but picks one pool when a tube holds several.")
@click.option(
    "--decoder",
    type=click.Choice(["likelihood", "classic"]),
    default="likelihood",
    show_default=True,
    help="classic is the paper's.",
)
@click.option(
    "--report", metavar="FILE.json", help="Write counts, edit rates, coverage and margins; decodes every read."
)
@click.option("--salvage", is_flag=True, help="On failure, write what is known and list the gaps. Still exits 1.")
@options.threads
@options.scheduler
@options.quiet
def decode(
    reads: tuple[str, ...],
    output: str | None,
    paired: bool,
    primers: str | None,
    decoder: str,
    report: str | None,
    salvage: bool,
    threads: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Recover a file from a sequencer's reads.

    READS are files, folders or stdin: FASTA, FASTQ, unaligned BAM, CSV, TSV or a sequence per line, compressed or
    not, raw or trimmed. No option has to repeat how the pool was made. Nothing is written unless the SHA-256 inside
    the pool matches.

    \b
    Examples:
      gcdna decode fastq_pass/ -o photo.png
      gcdna decode --paired run_R1.fastq.gz run_R2.fastq.gz -o photo.png --report run.json
    """
    from gcdna.decoding.driver import Decoding, Settings
    from gcdna.executor import open_executor
    from gcdna.files.inputs import read_sequences
    from gcdna.pool.primers import Primers
    from gcdna.spool import Spool

    options.refuse_terminal_input(reads)
    check_targets("-" if output is None else output, report, inputs=reads)
    settings = Settings(Primers.parse(primers), decoder, thorough=report is not None, measure=report is not None)
    with open_console(quiet) as console, Spool() as spool, open_executor(threads, scheduler) as executor:
        decoding, failure = Decoding(settings, spool, executor, console), dict[str, Any]()
        try:
            chunks = decoding.run(read_sequences(reads, paired, console))
            console.close()
            assert decoding.report.geometry is not None
            _write(output, chunks, decoding.report.geometry.size)
            console.say(_summary(decoding.report))
        except GcdnaError as error:
            console.close()
            failure["error"] = str(error)
            if salvage and isinstance(error, RecoveryError):
                failure["gaps"] = _salvage(decoding, output)
            raise
        finally:
            if report is not None and (failure or decoding.report.recovered):
                write_text(report, json.dumps(decoding.report.as_json() | failure, indent=2) + "\n")
