"""Value types and option groups that several commands share."""

import math
import re
import sys
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from gcdna.base.errors import ParameterError
from gcdna.base.memory import DEFAULT_BYTES, GIB, Memory
from gcdna.channel.model import MIXES, PROFILES, make_channel

if TYPE_CHECKING:
    from gcdna.channel.description import Description

Decorator = Callable[[Any], Any]
_MOST_SWEEP_STEPS = 1000  # The descriptions of RATES and WHOLES spell this number out.


class Parsed(click.ParamType):
    """A type made from a function that raises ValueError, and a phrase that says what it expects."""

    def __init__(self, name: str, parse: Callable[[str], Any], expected: str) -> None:
        self.name, self._parse, self._expected = name, parse, expected

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r} is not {self._expected}", param, ctx)


class WarnsOfRepeats(click.Command):
    """A command that warns when an option for one value is given again, since click keeps only the last value."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, occurrences = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(occurrences).items():
            takes_one_value = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
            if takes_one_value and count > 1 and not ctx.resilient_parsing:
                click.echo(
                    f"Warning: {option.opts[-1]} is given {count} times, and only the last counts; "
                    "run the command once for each value",
                    err=True,
                )
        return super().parse_args(ctx, args)


def joined_lists(ctx: click.Context, param: click.Parameter, lists: tuple[tuple[float, ...], ...]) -> tuple[float, ...]:
    """Join the lists of a repeated option into one. This is a callback for click."""
    return tuple(value for values in dict.fromkeys(lists) for value in values)


def _number(text: str) -> float:
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def _rate(text: str) -> float:
    value = round(_number(text[:-1]) / 100, 15) if text.endswith("%") else _number(text)
    if not 0 <= value <= 1:
        raise ValueError(text)
    return value


def _mix(text: str) -> tuple[float, float, float]:
    substitution, deletion, insertion = MIXES.get(text) or (_number(share.rstrip("%")) for share in text.split(","))
    return substitution, deletion, insertion


def _percent_range(text: str) -> tuple[float, float]:
    low, high = (_number(bound.rstrip("%")) for bound in text.split(":"))
    return low, high


def _sweep(parse: Callable[[str], float]) -> Callable[[str], tuple[float, ...]]:
    """Return a parser of a list such as A,B,C, or of a range FIRST:LAST:STEP that includes LAST."""

    def values(text: str) -> tuple[float, ...]:
        if ":" not in text:
            return tuple(map(parse, text.split(",")))
        first, last, step = map(parse, text.split(":"))
        if step <= 0 or not 0 <= (last - first) / step <= _MOST_SWEEP_STEPS:
            raise ValueError(text)
        return tuple(round(first + k * step, 12) for k in range(int((last - first) / step + 1e-6) + 1))

    return values


def _seconds(text: str) -> float:
    unit = {"s": 1, "m": 60, "h": 3600}.get(text[-1:])
    seconds = _number(text[:-1]) * unit if unit else _number(text)
    if seconds <= 0:
        raise ValueError(text)
    return seconds


def _memory(text: str) -> Memory:
    parts = re.fullmatch(r"([\d.]+) ?([MGT])(?:I?B)?", text.strip().upper())
    if parts is None:
        raise ValueError(text)
    try:
        return Memory(int(_number(parts[1]) * 1024 ** (2 + "MGT".index(parts[2]))))
    except ParameterError as error:
        raise click.BadParameter(str(error)) from None


SIZE = Parsed("size", _memory, "a size in M, G or T, such as 800M or 16G")
DURATION = Parsed("time", _seconds, "a time such as 90s, 10m or 2h")
NUMBER = Parsed("number", _number, "a number")
RATE = Parsed("rate", _rate, "a share between 0 and 1, such as 0.01 or 1%")
MIX = Parsed("mix", _mix, "asymmetric, symmetric, or three shares as in SUB,DEL,INS")
PERCENT_RANGE = Parsed("lo:hi", _percent_range, "two percentages, as in 40:60")
RATES = Parsed("rates", _sweep(_rate), "a list such as 0.5%,1%, or FIRST:LAST:STEP with up to 1,000 steps")
WHOLES = Parsed("numbers", _sweep(int), "a list such as 2,3,4, or FIRST:LAST:STEP with up to 1,000 steps")
INPUT = click.Path(allow_dash=True, readable=False)


def grouped(*decorators: Decorator) -> Decorator:
    """Combine several click decorators into one, which lists their options in the given order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def refuse_terminal_input(paths: tuple[str, ...]) -> None:
    if not paths and sys.stdin.isatty():
        raise click.UsageError("no input: give a path, or pipe data in (a lone - reads from the keyboard)")


def was_given(name: str) -> bool:
    """Tell whether the user gave the running command's parameter `name`, and did not leave it at its default."""
    return click.get_current_context().get_parameter_source(name) is not click.core.ParameterSource.DEFAULT


def described_channel(channel: str | None, profile: str | None, **changes: Any) -> "Description":
    """Build the channel, with any pilot that it was measured on, from the values of the option group `channel`."""
    from gcdna.channel.description import MOST_BYTES, Description, parse
    from gcdna.runs.entries import open_input, shown
    from gcdna.runs.streams import decompressed

    if channel is None:
        return Description(make_channel(profile, **changes), None)
    if profile is not None:
        raise click.UsageError("give --channel or --profile, not both")
    with open_input(channel) as stream:
        measured, pilot = parse(decompressed(stream).read(MOST_BYTES + 1), shown(channel))
    return Description(make_channel(measured, **changes), pilot)


output = click.option("-o", "--output", metavar="OUT", help="Write here instead of to stdout.")
quiet = click.option("-q", "--quiet", is_flag=True, help="No progress and no summary; only warnings and errors.")
threads = click.option(
    "--threads", type=click.IntRange(1, 1024), metavar="N", help="Threads to use.  [default: all cores]"
)
memory = click.option(
    "--memory",
    type=SIZE,
    default=f"{DEFAULT_BYTES // GIB}G",
    show_default=True,
    help="Use no more memory than this. Reads that do not fit go through the temporary folder.",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run the batches on this Dask cluster instead.")
seed = click.option("--seed", type=click.IntRange(0), metavar="S", help="Makes the run repeatable.  [default: random]")
mix = click.option(
    "--mix",
    type=MIX,
    metavar="MIX",
    help="Shares of the edits: asymmetric (53% substitutions, 45% deletions, 2% insertions), symmetric, or "
    "SUB,DEL,INS.  [default: asymmetric]",
)
primers = click.option(
    "--primers", metavar="FWD,REV", help="Both 5'->3' as ordered; an oligo is FWD + codeword + revcomp(REV)."
)
paired = click.option(
    "--paired", is_flag=True, help="Needed only for mates whose names differ: match them by position."
)
length = click.option(
    "--length", type=int, metavar="N", help="Longest oligo allowed, primers included; up to 350.  [default: 150]"
)
constraints = grouped(
    primers,
    click.option("--max-homopolymer", default=4, metavar="N", show_default=True, help="Longest run of one base."),
    click.option(
        "--gc", type=PERCENT_RANGE, default="40:60", show_default=True, help="GC content of the codeword, in percent."
    ),
    click.option(
        "--avoid",
        multiple=True,
        metavar="MOTIF|ENZYME",
        help="Keep this off both strands. IUPAC codes work. Repeatable.",
    ),
)
channel = grouped(
    click.option(
        "--profile",
        type=click.Choice(list(PROFILES)),
        help="Start from a real run's channel, or one of ETH Zurich's challenges; the options below change it.",
    ),
    click.option("--channel", type=INPUT, metavar="RUN.json", help="Or start from what `gcdna measure` wrote."),
    click.option(
        "--edit-rate", type=RATE, metavar="P", help="Sequencing edits per base, as 0.01 or 1%.  [default: 1%]"
    ),
    mix,
    click.option("--window", type=int, metavar="W", help="Confine a read's edits to W bases at a random place."),
    click.option(
        "--coverage",
        type=NUMBER,
        metavar="X",
        help="Mean reads per oligo; without --skew a whole X is exact.  [default: 1]",
    ),
    click.option(
        "--skew", type=NUMBER, metavar="SIGMA", help="Log-normal abundance with this sigma, and Poisson reads."
    ),
    click.option("--dropout", type=RATE, metavar="F", help="Share of oligos lost outright."),
    click.option(
        "--both-strands/--one-strand", default=None, help="Reverse-complement half of the reads.  [default: one strand]"
    ),
    click.option("--synthesis-rate", type=RATE, metavar="P", help="Edits per base that all reads of a molecule share."),
    click.option("--molecules", type=NUMBER, metavar="M", help="Distinct molecules of each oligo.  [default: 1]"),
    click.option(
        "--bottleneck/--no-bottleneck",
        default=None,
        help="Draw the molecules first, as --skew says, and the reads from those. An oligo may be left with none.",
    ),
    click.option("--burst-share", type=RATE, metavar="F", help="Share of deletions that take several bases."),
    click.option("--burst-length", type=NUMBER, metavar="L", help="Mean length of those.  [default: 4]"),
    click.option("--read-spread", type=NUMBER, metavar="SIGMA", help="Log-normal spread of the edit rate among reads."),
    click.option("--synthesis-mix", type=MIX, metavar="MIX", help="As --mix, for the synthesis.  [default: the same]"),
    click.option("--ragged", type=RATE, metavar="F", help="Share of molecule ends that lack a few bases."),
    click.option("--breaks", type=RATE, metavar="P", help="Breaks per base; reads are of pieces of both strands."),
    click.option("--tails/--no-tails", default=None, help="Each piece gains a library tail of 6 to 8 C or T."),
    click.option(
        "--chimeras", type=RATE, metavar="F", help="Share of molecules that start as one oligo and end as another."
    ),
    click.option("--pcr-rate", type=RATE, metavar="P", help="Substitutions per base that both mates of a pair share."),
    click.option("--flanks", type=int, metavar="N", help="Up to N stray bases on each side."),
    click.option("--adapters/--no-adapters", default=None, help="Reads run on into the adapter, up to their length."),
    click.option("--read-length", type=int, metavar="N", help="Reads stop after N bases.  [default: whole]"),
    click.option("--paired/--single", default=None, help="Read both ends of each molecule.  [default: single]"),
)
