"""Groups of options, and a command whose --help lists them under headings."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]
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


def grouped(*decorators: Decorator) -> Decorator:
    """Combine several click decorators into one, which lists their options in the given order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def section(heading: str, *options: Decorator) -> Decorator:
    """Group options as `grouped` does, and list them under the heading."""

    def apply(function: Any) -> Any:
        earlier = len(getattr(function, "__click_params__", []))
        function = grouped(*options)(function)
        for parameter in function.__click_params__[earlier:]:
            parameter.heading = heading
        return function

    return apply
