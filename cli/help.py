"""A command whose --help lists its options under headings."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import click

_OTHERS = "Other options"


class Command(click.Command):
    """A command that lists each option under the heading that `section` gave it."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = defaultdict[str, list[tuple[str, str]]](list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[getattr(parameter, "heading", _OTHERS)].append(record)
        sections[_OTHERS] = sections.pop(_OTHERS)  # These come last.
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def section(heading: str, *options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Combine click's option decorators into one, which lists them in the given order under the heading."""

    def apply(function: Any) -> Any:
        earlier = len(getattr(function, "__click_params__", []))
        for option in reversed(options):
            function = option(function)
        for parameter in function.__click_params__[earlier:]:
            parameter.heading = heading
        return function

    return apply
