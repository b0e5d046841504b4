"""Value types and option groups that several commands share."""

import math
import re
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import click

from gcdna import Channel, ParameterError
from gcdna.api.channels import read_channel
from gcdna.base.memory import DEFAULT_BYTES, GIB, Memory
from gcdna.channel.model import MIXES, PROFILES

from .help import Command, Decorator, grouped, section

_MOST_SWEEP_STEPS = 1000  # The descriptions of RATES and WHOLES spell this number out.
_VERBOSE = "gcdna.verbose"


class Parsed(click.ParamType):
    """A type made from a function that raises ValueError, and a phrase that says what it expects."""

    def __init__(self, name: str, parse: Callable[[str], Any], expected: str) -> None:
        self.name, self._parse, self._expected = name, parse, expected

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError:
            self.fail(f"{value!r} is not {self._expected}", param, ctx)


class WarnsOfRepeats(Command):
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
NUMBERS = Parsed("numbers", _sweep(_number), "a number, a list such as 1,2,4,8, or FIRST:LAST:STEP")
WHOLES = Parsed("numbers", _sweep(int), "a list such as 2,3,4, or FIRST:LAST:STEP with up to 1,000 steps")
INPUT = click.Path(allow_dash=True, readable=False)


def refuse_terminal_input(paths: tuple[str, ...]) -> None:
    if not paths and sys.stdin.isatty():
        raise click.UsageError("no input: give a path, or pipe data in (a lone - reads from the keyboard)")


def was_given(name: str) -> bool:
    """Tell whether the user gave the running command's parameter `name`, and did not leave it at its default."""
    return click.get_current_context().get_parameter_source(name) is not click.core.ParameterSource.DEFAULT


def is_verbose() -> bool:
    context = click.get_current_context(silent=True)
    return context is not None and bool(context.meta.get(_VERBOSE))


def _note_verbose(ctx: click.Context, param: click.Parameter, value: bool) -> None:
    ctx.meta[_VERBOSE] = value


def starting_channel(path: str | None, profile: str | None) -> Channel:
    """Return the channel of --channel or --profile, or else the default one."""
    if path is not None and profile is not None:
        raise click.UsageError("give --channel or --profile, not both")
    if path is not None:
        return read_channel(path)
    return Channel() if profile is None else Channel.profile(profile)


def changed(channel: Channel, **settings: Any) -> Channel:
    """Apply those of the channel's options that the user gave. The others are None."""
    return channel.replace(**{name: value for name, value in settings.items() if value is not None})


output = click.option("-o", "--output", metavar="OUT", help="Write here instead of to stdout.")
quiet = click.option("-q", "--quiet", is_flag=True, help="No progress and no summary; only warnings and errors.")
verbose = click.option(
    "-v", "--verbose", is_flag=True, expose_value=False, callback=_note_verbose,
    help="Log each stage, and each pass of the decoder.",
)  # fmt: skip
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
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Do the work on the Dask cluster at this address.")
seed = click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="S",
    help="Any whole number, to get the same result each time.  [default: random]",
)
mix = click.option(
    "--mix",
    type=MIX,
    metavar="MIX",
    help="Which errors those are: asymmetric (53% substitutions, 45% deletions, 2% insertions), symmetric (a third "
    "each), or three shares, as SUB,DEL,INS.  [default: asymmetric]",
)
primers = click.option(
    "--primers",
    metavar="FWD,REV",
    help="PCR primers, both 5'->3' as ordered. An oligo starts with FWD, and ends in REV's reverse complement.",
)
paired = click.option(
    "--paired", is_flag=True, help="Match the two reads of each pair by their order. Only needed if their names differ."
)
length = click.option(
    "--length", type=int, metavar="N", help="Longest oligo allowed, primers included; up to 350.  [default: 150]"
)
constraints = grouped(
    primers,
    click.option(
        "--max-homopolymer",
        default=4,
        metavar="N",
        show_default=True,
        help="The longest run of one base that an oligo may have.",
    ),
    click.option(
        "--gc",
        type=PERCENT_RANGE,
        default="40:60",
        show_default=True,
        help="The least and the most G and C between the primers, in percent.",
    ),
    click.option(
        "--avoid",
        multiple=True,
        metavar="MOTIF|ENZYME",
        help="Keep a sequence or a restriction site out of both strands. IUPAC codes work. Repeatable.",
    ),
    click.option(
        "--pcr-safe", is_flag=True, help="Screen out oligos that are likely to amplify poorly. It needs primers."
    ),
)


def _option(flags: str, kind: Any, metavar: str, text: str) -> Decorator:
    return click.option(flags, type=kind, metavar=metavar, help=text)


def _switch(flags: str, text: str) -> Decorator:
    return click.option(flags, default=None, help=text)


def channel(coverage: Decorator) -> Decorator:
    """Return the options that describe a channel, with a command's own form of --coverage."""
    return grouped(
        section(
            "Start from a known channel, which the options below then change",
            _option(
                "--channel", INPUT, "RUN.json", "Your own run, as `gcdna measure -o` wrote it. Its reads are replayed."
            ),
            click.option(
                "--profile",
                type=click.Choice(list(PROFILES)),
                help="A public Illumina or nanopore run; DNA broken by long storage; or cheap synthesis with light.",
            ),
        ),
        section(
            "How many reads each oligo gets",
            coverage,
            _option(
                "--skew",
                NUMBER,
                "SIGMA",
                "How unevenly oligos are read; real runs have about 0.5. Without it, all get the same reads.",
            ),
            _option("--dropout", RATE, "F", "The share of oligos that are absent from the sample, as 0.05 or 5%."),
            _option(
                "--molecules", NUMBER, "M", "How many copies of each oligo the sample has before PCR.  [default: 1]"
            ),
            _switch(
                "--bottleneck/--no-bottleneck",
                "Model a sample with few copies of each oligo, in which some oligos have none.",
            ),
        ),
        section(
            "Errors",
            _option("--edit-rate", RATE, "P", "The sequencer's errors for each base, as 0.01 or 1%.  [default: 1%]"),
            mix,
            _option(
                "--read-spread",
                NUMBER,
                "SIGMA",
                "How much that rate differs among reads; nanopore runs have about 0.5.",
            ),
            _option("--window", int, "W", "Keep each read's errors within W bases, at a random place."),
            _option("--burst-share", RATE, "F", "The share of deletions that take several bases at once."),
            _option("--burst-length", NUMBER, "L", "How many bases those take on average.  [default: 4]"),
            _option(
                "--synthesis-rate", RATE, "P", "Errors for each base that a copy has, so that all its reads share them."
            ),
            _option("--synthesis-mix", MIX, "MIX", "Which errors those are.  [default: as --mix]"),
            _option("--pcr-rate", RATE, "P", "Substitutions for each base that both reads of a pair share."),
        ),
        section(
            "Damage to the molecules",
            _option(
                "--breaks", RATE, "P", "Strand breaks for each base, as from long storage. Reads are then of pieces."
            ),
            _option("--ragged", RATE, "F", "The share of molecules' ends that lack a few bases."),
            _option(
                "--chimeras", RATE, "F", "The share of molecules that PCR started as one oligo and ended as another."
            ),
        ),
        section(
            "How the molecules are read",
            _switch(
                "--both-strands/--one-strand",
                "Read half of the molecules from the other strand.  [default: one strand]",
            ),
            _switch("--paired/--single", "Read both ends of each molecule, as a pair.  [default: single]"),
            _option(
                "--read-length", int, "N", "The sequencer stops after N bases.  [default: it reads whole molecules]"
            ),
            _switch("--adapters/--no-adapters", "A read of a short molecule runs on into Illumina's adapter."),
            _option("--flanks", int, "N", "Add up to N stray bases on each side, as in untrimmed nanopore reads."),
            _switch("--tails/--no-tails", "Add 6 to 8 C or T to each piece, as a kit for single-stranded DNA does."),
        ),
    )
