import os
from collections.abc import Iterator
from typing import Any

import click

from gcdna import InputError

from . import options
from .console import open_console
from .output import check_targets, open_output


def _chunks(path: str) -> Iterator[bytes]:
    from gcdna.files.inputs import open_input

    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; pack it first, as in: tar c FOLDER | gcdna encode")
    with open_input(path) as (stream, _):
        yield from iter(lambda: stream.read(1 << 20), b"")


@click.command()
@click.argument("file", type=options.INPUT, required=False)
@options.output
@options.length
@click.option("--fragment-bits", type=int, metavar="B", help="Payload per oligo instead of --length; a multiple of 14.")
@click.option(
    "--guess-parities",
    type=int,
    metavar="C1",
    help="Strength of the inner code, 4 nt each.  [default: 4; fewer if --density needs it]",
)
@click.option(
    "--redundancy",
    type=options.RATE,
    metavar="R",
    help="Share of oligos that are parity, so about the share that may be lost.  [default: 15%]",
)
@click.option(
    "--density",
    type=options.NUMBER,
    metavar="D",
    help="Instead: the most parity that still gives D net bits per nucleotide.",
)
@options.constraints
@click.option(
    "--format",
    "form",
    type=click.Choice(["fasta", "csv", "tsv", "txt"]),
    default="fasta",
    show_default=True,
    help="csv and tsv hold name and sequence; txt a sequence per line.",
)
@options.threads
@options.quiet
def encode(
    file: str | None,
    output: str | None,
    primers: str | None,
    max_homopolymer: int,
    gc: tuple[float, float],
    avoid: tuple[str, ...],
    form: str,
    threads: int | None,
    quiet: bool,
    **sizes: Any,
) -> None:
    """Turn a file (or stdin) into oligos to order.

    The defaults survive 1% edits and 5% loss at one read per oligo. `gcdna plan` finds options for your channel.

    \b
    Examples:
      gcdna encode photo.png > oligos.fasta
      gcdna encode photo.png --length 200 --avoid EcoRI --format csv -o order.csv \\
          --primers ACACGACGCTCTTCCGATCT,AGACGTGTGCTCTTCCGATC
    """
    from gcdna.encoding import Encoder
    from gcdna.executor import open_executor
    from gcdna.files.writer import format_sequences
    from gcdna.pool.constraints import Constraints
    from gcdna.pool.design import Options, check_size
    from gcdna.pool.primers import Primers
    from gcdna.spool import Spool

    paths = () if file is None else (file,)
    options.refuse_terminal_input(paths)
    check_targets(output, inputs=paths)
    check_size(os.path.getsize(file) if file and os.path.isfile(file) else 0)
    with open_console(quiet) as console, Spool() as spool, open_executor(threads) as executor:
        wanted = Options(primers=Primers.parse(primers), constraints=Constraints(max_homopolymer, gc, avoid), **sizes)
        encoder = Encoder(_chunks(file or "-"), wanted, spool, console)
        with open_output(output) as stream:
            stream.writelines(format_sequences(encoder.oligos(executor), form, "oligo"))
        design, geometry = encoder.design, encoder.design.geometry
        console.say(
            f"Encoded {geometry.size:,} bytes in {design.oligos:,} oligos of "
            f"{design.code.length + wanted.primers.length} nt ({design.code.guess_parities} guess parities), "
            f"at a net density of {design.density:.3f} bit/nt.\n"
            f"The pool bears a random loss of {geometry.bearable_loss():.1%} of its oligos, unreadable ones included."
        )
        if geometry.size > 1000 and encoder.compressed_share < 0.9:
            console.say(
                f"Hint: the input would compress to about {max(encoder.compressed_share, 0.01):.0%} of its size, "
                "and the order with it: xz -c FILE | gcdna encode"
            )
