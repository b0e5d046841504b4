"""JSON for pipelines. Each output has gcdna's version, the inputs, the warnings, and the cause of any failure."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from gcdna import GcdnaError, ParameterError
from gcdna.api.records import stamped
from gcdna.output.files import is_closed_pipe, is_stdout, write_text

from .console import Console

# These options say how the work is done or where it goes, and so change no result.
_NOT_INPUTS = {"output", "report", "json", "plot", "missing", "threads", "memory", "scheduler", "quiet", "verbose"}


def as_gcdna_error(error: GcdnaError | OSError | MemoryError) -> GcdnaError:
    """Give an error of the system a message and a cause. Inputs have errors of their own, so it is about an output."""
    if isinstance(error, OSError):
        return GcdnaError(f"cannot write the output: {error.strerror or error}", cause="cannot_write")
    if isinstance(error, MemoryError):
        return GcdnaError("out of memory; free some, or use fewer --threads", cause="out_of_memory")
    return error


def _inputs() -> dict[str, Any]:
    """Return the running command's arguments, and the options that the user gave, each under its long name."""
    context, inputs = click.get_current_context(), {}
    for parameter in context.command.params:
        name = max(parameter.opts, key=len).lstrip("-").replace("-", "_")
        if name in _NOT_INPUTS or parameter.name is None:
            continue
        if isinstance(parameter, click.Argument):
            inputs[name] = context.params[parameter.name] or ["-"]
        elif context.get_parameter_source(parameter.name) is not click.core.ParameterSource.DEFAULT:
            inputs[name] = context.params[parameter.name]
    return inputs


def stamp(console: Console, facts: dict[str, Any], error: GcdnaError | None = None) -> dict[str, Any]:
    return stamped(facts, _inputs(), console.warnings, error)


@contextmanager
def json_output(path: str | None, console: Console) -> Iterator[dict[str, Any]]:
    """Yield a dict for a command's facts, and write it at the end unless `path` is None.

    It is written after a failure too, with the error, unless wrong usage would put it on stdout.
    """
    facts: dict[str, Any] = {}

    def write(error: GcdnaError | None) -> None:
        if path is not None and not (isinstance(error, ParameterError) and is_stdout(path)):
            console.close()
            write_text(path, json.dumps(stamp(console, facts, error), indent=2) + "\n")

    try:
        yield facts
    except (GcdnaError, OSError, MemoryError) as error:
        if not (isinstance(error, OSError) and is_closed_pipe(error)):
            with suppress(GcdnaError, OSError):  # If the disk is full, the first error says so.
                write(as_gcdna_error(error))
        raise
    write(None)
