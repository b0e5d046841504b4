"""The options that describe an inner code and its decoder."""

from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from gcdna import GCPlus, TreeCode
from gcdna.api.codes import inner_code_of

from . import options
from .help import grouped

if TYPE_CHECKING:
    from gcdna.inner.choice import DecoderChoice
    from gcdna.inner.code import Code
    from gcdna.inner.tough.code import ToughCode

_NAMES = click.Choice(list("ABCDEF"), case_sensitive=False)
_NAME_HELP = "One of the paper's codes: 2 to 7 guess parities."
_sizes = grouped(
    click.option("--message-bits", default=168, metavar="K", show_default=True, help="Length of a message."),
    click.option("--segment-bits", default=8, metavar="L", show_default=True, help="3 to 16; even for DNA."),
    click.option("--guess-parities", type=int, metavar="C1", help="Parities that make a guess.  [default: 8]"),
    click.option("--check-parities", type=int, metavar="C2", help="Parities that check it.  [default: 1]"),
    click.option(
        "--protect",
        default="sld",
        metavar="HOW",
        show_default=True,
        help="sld, sld:LENGTH,DISTANCE, repetition:T or buffer:W.",
    ),
    click.option(
        "--alphabet",
        type=click.Choice(["dna", "binary"]),
        default="dna",
        show_default=True,
        help="What the channel carries.",
    ),
)
code = grouped(click.option("--code", "name", type=_NAMES, help=_NAME_HELP), _sizes)
codes = grouped(click.option("--code", "names", type=_NAMES, multiple=True, help=f"{_NAME_HELP} Repeatable."), _sizes)
depths = click.option(
    "--depths",
    type=options.WHOLES,
    metavar="L0,L1,...",
    help="Classic: the depth for |shift| = 0, 1, ...; a larger shift fails.  [default: 1,1,0,0,0]",
)
decoder = grouped(
    click.option(
        "--decoder",
        type=click.Choice(["likelihood", "classic"]),
        help="classic is the paper's.  [default: likelihood, where the code allows it]",
    ),
    depths,
    click.option(
        "--check",
        type=click.Choice(["general", "burst"]),
        help="Classic: which check.  [default: burst with a buffer, else general]",
    ),
    click.option("--budget", type=int, metavar="N", help="Likelihood: most table look-ups per read; 1,000 or more."),
)


def take_decoder(given: dict[str, Any]) -> "DecoderChoice":
    """Remove the decoder's options from `given`, and return them as one choice."""
    from gcdna.inner.choice import DecoderChoice

    return DecoderChoice(*(given.pop(name) for name in ("decoder", "depths", "check", "budget")))


def make_code(name: str | None, protect: str, window: int | None = None, **sizes: Any) -> "Code":
    """Build a GC+ code from the values of its options.

    With a `window`, a bare "buffer" is sized to fit that window, and the numbers of parities default to the number of
    segments that the window can span.
    """
    from gcdna.inner.code import NAMED_CODES

    if name is not None:
        if sizes["guess_parities"] is not None:
            raise click.UsageError("--code sets the guess parities; give only one of the two")
        sizes["guess_parities"] = NAMED_CODES[name.upper()]
    defaults: dict[str, Any] = {}
    if protect == "buffer" and window:
        symbols = max(sizes["segment_bits"] // (2 if sizes["alphabet"] == "dna" else 1), 1)
        defaults = dict.fromkeys(["guess_parities", "check_parities"], -(-(window - 1) // symbols) + 1)
        protect = f"buffer:{window}"
    chosen = {option: value for option, value in sizes.items() if value is not None}
    return inner_code_of(GCPlus(protect=protect, **(defaults | chosen)))


def make_tree_code(edit_rate: float, given: dict[str, Any]) -> "ToughCode":
    """Build the shortest tree code for this edit rate that holds the message.

    Of the code's options in `given`, the user may have set only --message-bits.
    """
    context = click.get_current_context()
    if any(context.get_parameter_source(name) != ParameterSource.DEFAULT for name in given.keys() - {"message_bits"}):
        raise click.UsageError("of the options for the code, --tough takes only --message-bits")
    return inner_code_of(TreeCode(given["message_bits"], edit_rate))
