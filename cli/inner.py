from collections.abc import Iterable
from typing import Any

import click

from gcdna import ParameterError
from gcdna.channel.model import MIXES, EditRates
from gcdna.output.files import check_targets, write_text

from . import code_options, options
from .console import open_console
from .help import grouped
from .tables import aligned

_MOST_DEPTH = 20  # This bounds both a depth and the number of depths. The refusal spells the number out.
_lines = grouped(click.argument("file", type=options.INPUT, required=False), options.output)


def _chunks(file: str | None, output: str | None) -> Iterable[bytes]:
    """Check the input and the output, and return the input's bytes."""
    from gcdna.runs.opening import read_lines

    paths = () if file is None else (file,)
    options.refuse_terminal_input(paths)
    check_targets(output, inputs=paths)
    return read_lines(file or "-")


def _write(output: str | None, lines: Iterable[str]) -> None:
    write_text(output, "".join(f"{line}\n" for line in lines))


@click.group()
def inner() -> None:
    """Use the GC+ code by itself, a word at a time.

    The defaults are the paper's DNA code: 168 bits in 128 nt.

    \b
    Example:
      echo 1011001110001111 | gcdna inner encode --message-bits 16 | gcdna inner decode --message-bits 16
    """


@inner.command()
@_lines
@code_options.code
@options.quiet
def encode(file: str | None, output: str | None, quiet: bool, **given: Any) -> None:
    """Encode one message of 0s and 1s per line. A blank line stays blank.

    \b
    Example:
      echo 1011001110001111 | gcdna inner encode --message-bits 16 --code B
    """
    from gcdna.inner.lines import encoded_lines

    code = code_options.make_code(**given)
    with open_console(quiet) as console:
        _write(output, encoded_lines(code, _chunks(file, output), console))


@inner.command()
@_lines
@code_options.code
@code_options.decoder
@click.option(
    "--edit-rate",
    type=options.RATE,
    default="1%",
    metavar="P",
    show_default=True,
    help="Likelihood: the rate to expect.",
)
@options.mix
@click.option("--confidence", is_flag=True, help="Add a column: the decoder's chance of being right.")
@options.threads
@options.quiet
def decode(
    file: str | None,
    output: str | None,
    edit_rate: float,
    mix: tuple[float, float, float] | None,
    confidence: bool,
    threads: int | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Decode one word per line, or per FASTA record. A failure prints ?, and so does a blank line.

    The inner code has no digest, so a word damaged beyond its strength can decode wrongly.

    \b
    Example:
      gcdna inner encode messages.txt | sed s/AC/A/ | gcdna inner decode --confidence
    """
    from gcdna.base.executor import open_executor
    from gcdna.inner.lines import decoded_lines, read_words
    from gcdna.inner.words import decode_words

    choice = code_options.take_decoder(given)
    code = code_options.make_code(**given)
    decoder = choice.build(code, EditRates.of(edit_rate, mix or MIXES["asymmetric"]))
    with open_console(quiet) as console, open_executor(threads) as executor:
        bits, chances = decode_words(decoder, read_words(code, _chunks(file, output), console), executor, console)
        console.close()
        _write(output, decoded_lines(bits, chances, confidence))


@inner.command()
@code_options.code
@options.quiet
def codebook(quiet: bool, **given: Any) -> None:
    """Search for the code's SLD codebook, and print it.

    Line v + 1 is the word for the check parity v.

    \b
    Example:
      gcdna inner codebook --alphabet binary --message-bits 140 --segment-bits 7
    """
    from gcdna.base.sequences import Sequences
    from gcdna.inner.codebook import search
    from gcdna.inner.protection import Sld
    from gcdna.inner.words import to_texts

    code = code_options.make_code(**given)
    if not isinstance(code.protection, Sld):
        raise ParameterError("only --protect sld has a codebook")
    with open_console(quiet):
        check_bits = code.check_parities * code.segment_bits
        words = search(code.symbol_bits, code.length - code.body_length, check_bits, code.protection.distance)
    _write(None, to_texts(Sequences.from_rows(words), code.alphabet == "binary"))


@inner.command()
@code_options.code
@code_options.depths
def patterns(depths: tuple[int, ...] | None, **given: Any) -> None:
    """Count the general check's offset patterns (Lemma 1).

    \b
    Example:
      gcdna inner patterns --depths 2,1,1,0
    """
    from gcdna.inner.classic.decoder import PAPER_DEPTHS
    from gcdna.inner.patterns import count_patterns, pattern_bound

    code, rows = code_options.make_code(**given), []
    if depths and not (min(depths) >= 0 and max(*depths, len(depths)) <= _MOST_DEPTH):
        raise ParameterError("give up to 20 depths, each from 0 to 20")
    for shift, depth in enumerate(depths or PAPER_DEPTHS):
        sizes = shift, code.segments, code.guess_parities, depth
        rows.append(
            {
                "|shift|": str(shift),
                "depth": str(depth),
                "patterns": f"{count_patterns(*sizes):,}",
                "bound": f"{pattern_bound(*sizes):.4g}",
            }
        )
    write_text(None, aligned(rows))
