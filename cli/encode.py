import os
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from gcdna import ParameterError
from gcdna.api.storing import Encoding, encoding, make_options
from gcdna.base.text import printable
from gcdna.output.files import check_targets, is_stdout, open_output, write_text
from gcdna.output.suffixes import compression_of, warn_of_misleading_name
from gcdna.tables.order_forms import LAYOUTS, ORDER_FORMATS

from . import options
from .console import Console, open_console
from .help import Command, section
from .order_summary import hint_at_compression, lab_sheet, summarise_order
from .records import json_output

if TYPE_CHECKING:
    from gcdna.ordering.encoding import Encoder, Source
    from gcdna.pool.primers import Primers

# A path in these, such as /dev/stdout, stands for a stream even when that is redirected to a file.
_STREAM_FOLDERS = ("/dev", "/dev/fd", "/proc/self/fd")


def _primers_from(table: str, paths: tuple[str, ...], names: list[str | None]) -> list["Primers"]:
    """Return the primer pair of each file from a primer table, and check that the pairs are distinct."""
    from gcdna.pool.primers import Primers, check_distinct
    from gcdna.tables.primer_table import read_primer_table

    pairs = [Primers.parse(pair) for pair in read_primer_table(table, paths, names)]
    check_distinct(pairs, paths)
    return pairs


def _sources(paths: tuple[str, ...], name: str | None, table: str | None) -> list["Source"]:
    """Return the files to store. They keep their own names if there are several, or if there is a primer table."""
    from gcdna.ordering.encoding import Source
    from gcdna.runs.entries import file_chunks
    from gcdna.tables.file_names import as_utf8

    names = [None if name is None else as_utf8(name)] * len(paths)
    if name is None and (len(paths) > 1 or table is not None):
        names = [None if path == "-" else as_utf8(os.path.basename(path) or path) for path in paths]
    primers = [None] * len(paths) if table is None else _primers_from(table, paths, names)
    return list(map(Source, map(file_chunks, paths), names, primers))


def _default_sheet(output: str | None) -> str | None:
    """Return the lab sheet's path beside the order, or None if the order goes to stdout, a pipe or a device."""
    if output is None or is_stdout(output):
        return None
    names_a_stream = os.path.dirname(os.path.abspath(output)) in _STREAM_FOLDERS
    if names_a_stream or (os.path.exists(output) and not os.path.isfile(output)):
        return None
    return str(Path(output).with_suffix(".sheet.csv"))


def _checked_sheet(output: str | None, sheet: str | None, paths: tuple[str, ...], table: str | None) -> str | None:
    """Refuse outputs that cannot be written or would replace an input. Return the lab sheet's path, if it has one."""
    order, inputs = "-" if output is None else output, [*paths, *filter(None, [table])]
    for path in (order, sheet):
        if path is not None and os.path.basename(path) in ("", os.curdir, os.pardir):
            raise ParameterError(f"cannot write '{printable(path)}': give the path of a file, not of a folder")
    check_targets(order, sheet, inputs=inputs)
    if sheet is None and table is not None and (sheet := _default_sheet(output)):
        try:
            check_targets(order, sheet, inputs=inputs)
        except ParameterError as error:
            cause = str(error).rpartition(";")[0] or str(error)
            raise ParameterError(f"{cause}; give the lab sheet another path with --sheet FILE.csv") from None
    return sheet


def _warn_of_names(console: Console, output: str | None, form: str, sheet: str | None) -> None:
    """Warn of output names that suggest another format, or a compression.

    The order's name does not choose its format, since a given command must write the same bytes in every release.
    """
    warn_of_misleading_name(console, output, form, ORDER_FORMATS, options.was_given("form"))
    warn_of_misleading_name(console, sheet, "csv", was_chosen=True)
    if compression_of(output):
        console.warn(f"{output} is not compressed, since no --format is; pipe the order through gzip or the like")


def _text_bytes(encoder: "Encoder", form: str) -> int:
    """Return the size of the order as text, in a layout that names its oligos."""
    layout, count = LAYOUTS[form], encoder.oligo_count
    bases = sum(pool.design.oligos * pool.descriptors.shape[1] for pool in encoder.pools)
    digits = sum(count + 1 - 10**power for power in range(len(str(count))))
    around_each = len(f"{layout.opening}oligo_{layout.separator}{layout.closing}\n")
    return len(layout.title) + bases + digits + count * around_each


def _write_zip(stream: IO[bytes], output: str, chunks: Iterable[memoryview], size: int) -> None:
    """Write the order as the only member of a zip archive.

    The `size` must be known ahead, since a member's header comes before its text and says whether it needs ZIP64.
    """
    from gcdna.tables.file_names import as_utf8

    stem = as_utf8(Path(output).stem).encode(errors="replace").decode()
    member = zipfile.ZipInfo(stem.removesuffix(".csv") + ".csv")
    member.compress_type = zipfile.ZIP_DEFLATED
    is_large = size > zipfile.ZIP64_LIMIT
    with zipfile.ZipFile(stream, "w") as archive, archive.open(member, "w", force_zip64=is_large) as inside:
        inside.writelines(chunks)


def _write_order(
    order: Encoding, output: str | None, form: str, zipped: bool, interleave: bool, sheet: str | None
) -> None:
    from gcdna.ordering.verification import as_text

    text = as_text(order.oligos(form, interleave), form)
    with open_output(output) as stream:
        if zipped:
            _write_zip(stream, output or "", text, _text_bytes(order.encoder, form))
        else:
            stream.writelines(text)
        stream.flush()
        order.listener.close()
        if sheet is not None:  # The order's draft gets its final name only once the sheet is written.
            write_text(sheet, lab_sheet(order.encoder))


@click.command(cls=Command)
@click.argument("files", nargs=-1, type=options.INPUT)
@section(
    "Output",
    options.output,
    click.option(
        "--format",
        "form",
        type=click.Choice(ORDER_FORMATS),
        default="fasta",
        show_default=True,
        help="csv and tsv have names and sequences, and txt only sequences; agilent is that supplier's form.",
    ),
    click.option("--name", metavar="NAME", help="Store this name with a single file. Several files keep their own."),
    click.option(
        "--sheet",
        metavar="FILE.csv",
        help="Write a record of each file's size, digest, primers and oligos.  "
        "[default with --primer-table: beside OUT, or on stderr]",
    ),
    click.option("--report", "report_path", metavar="FILE.json", help="Write the order's figures, for a program."),
    click.option(
        "--interleave", is_flag=True, help="Order the rows so that a lost plate harms all parts of a file alike."
    ),
)
@section(
    "The oligos",
    options.length,
    options.constraints,
    click.option("--primer-table", metavar="FILE", help="A primer pair for each file, on lines of [FILE,]FWD,REV."),
)
@section(
    "Protection, which `gcdna plan` can choose for you",
    click.option(
        "--redundancy",
        type=options.RATE,
        metavar="R",
        help="The share of oligos that are parity, so about the share that may be lost.  [default: 15%]",
    ),
    click.option(
        "--density",
        type=options.NUMBER,
        metavar="D",
        help="Instead, the most parity that still stores D bits of the file in each nucleotide.",
    ),
    click.option(
        "--guess-parities",
        type=int,
        metavar="C1",
        help="More of these correct more errors in an oligo, at 4 nt each.  "
        "[default: 4, or 1 with --lean; fewer if --density needs it]",
    ),
    click.option(
        "--lean", is_flag=True, help="Denser oligos with fewer checks, for when each will be read many times."
    ),
    click.option(
        "--tough",
        type=options.RATE,
        metavar="P",
        help="Oligos that decode from one read with this rate of errors, from 3% to 20%.",
    ),
    click.option(
        "--fragment-bits",
        type=int,
        metavar="B",
        help="Bits of the file in each oligo, instead of --length; a multiple of 14.",
    ),
)
@options.threads
@options.quiet
@options.verbose
def encode(
    files: tuple[str, ...],
    output: str | None,
    name: str | None,
    primers: str | None,
    primer_table: str | None,
    sheet: str | None,
    report_path: str | None,
    form: str,
    interleave: bool,
    threads: int | None,
    quiet: bool,
    **shape: Any,
) -> None:
    """Turn files (or stdin) into oligos to order.

    The defaults survive 1% edits and 5% loss at one read per oligo. `gcdna plan` finds options for your channel.

    \b
    Examples:
      gcdna encode photo.png > oligos.fasta
      gcdna encode photo.png --length 200 --avoid EcoRI --format csv -o order.csv \\
          --primers ACACGACGCTCTTCCGATCT,AGACGTGTGCTCTTCCGATC
      gcdna encode photo.png --length 300 --tough 10% > oligos.fasta
      gcdna encode a.txt b.png c.pdf --length 200 --primer-table primers.csv -o order.fasta
    """
    from gcdna.base.executor import open_executor
    from gcdna.pool.design import check_size

    options.refuse_terminal_input(files)
    paths = files or ("-",)
    if name is not None and len(paths) > 1:
        raise click.UsageError("--name is for a single file; several files keep their own names")
    if primers is not None and primer_table is not None:
        raise click.UsageError("give --primers or --primer-table, not both")
    if [*paths, primer_table].count("-") > 1:
        raise click.UsageError("stdin can be read only once; give - no more than once")
    sheet = _checked_sheet(output, sheet, paths, primer_table)
    check_targets("-" if output is None else output, sheet, report_path, inputs=[*paths, *filter(None, [primer_table])])
    check_size(sum(os.path.getsize(path) for path in paths if os.path.isfile(path)))
    supplier = LAYOUTS[form].supplier
    zipped = supplier is not None and supplier.takes_zip and (output or "").lower().endswith(".zip")
    with (
        open_console(quiet, "encode", threads) as console,
        json_output(report_path, console) as facts,
        open_executor(threads) as executor,
    ):
        wanted = make_options(primers, **shape)
        with encoding(_sources(paths, name, primer_table), wanted, executor, console) as order:
            _warn_of_names(console, None if zipped else output, form, sheet)
            _write_order(order, output, form, zipped, interleave, sheet)
        facts |= order.facts()
        summarise_order(console, facts, wanted, supplier, zipped)
        hint_at_compression(console, order.encoder)
        if sheet is not None:
            console.say(f"The sheet for the lab book is {printable(click.format_filename(sheet))}.")
        elif primer_table is not None:
            click.echo(lab_sheet(order.encoder), err=True, nl=False)
