"""The entry point, which finds the command, and turns whatever ends it into a short message and an exit code."""

import gc
import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import NoReturn

import click

from gcdna import GcdnaError, ParameterError, __version__
from gcdna.base.text import printable
from gcdna.channel.model import ImpossibleSetting
from gcdna.output.files import is_closed_pipe

from .records import as_gcdna_error
from .signals import end_by, interrupted, stop_on_signals

_COMMANDS = (
    "order",
    "encode",
    "decode",
    "simulate",
    "measure",
    "plan",
    "inspect",
    "consensus",
    "inner",
    "fer",
    "density",
    "compile",
)
_LARGER_THAN_A_BATCH = 16 << 20  # bytes
_PIPE_CLOSED = 141  # the exit code that a shell gives for SIGPIPE
_NEXT_ROW = "\n  "


class _Commands(click.Group):
    """A group that imports the module of a command only when that command is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(import_module(f".{cmd_name}", __package__), cmd_name) if cmd_name in _COMMANDS else None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _short_errors():  # --help and --version write from here.
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> None:
        with _short_errors():
            super().invoke(ctx)
            sys.stdout.flush()


@contextmanager
def _short_errors() -> Iterator[None]:
    """Turn the errors that a user can cause into a short message and an exit code."""
    try:
        yield
    except click.exceptions.NoArgsIsHelpError:
        raise
    except click.UsageError as error:  # The message may quote an argument that has control characters.
        raise click.UsageError(printable(error.format_message()), error.ctx) from None
    except ImpossibleSetting as error:
        _fail(f"--{error.setting.replace('_', '-')} must be {error.wanted}", 2)
    except ParameterError as error:
        _fail(str(error), 2)
    except (GcdnaError, OSError, MemoryError) as error:
        if isinstance(error, OSError) and is_closed_pipe(error):
            raise SystemExit(_PIPE_CLOSED) from None
        _fail(str(as_gcdna_error(error)), 1)


def _fail(message: str, code: int) -> NoReturn:
    """Print an error and exit with `code`.

    The message may quote a path, so it keeps no control character but the line breaks before the rows of a list.
    """
    click.echo("Error: " + _NEXT_ROW.join(map(printable, message.split(_NEXT_ROW))), err=True)
    raise SystemExit(code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="gcdna")
def gcdna() -> None:
    """Store files in DNA, and get them back from a sequencer's reads.

    \b
    Examples:
      gcdna order minutes/ -o order/ --years 100 --storage capsule
      gcdna encode file.bin > oligos.fasta
      gcdna simulate oligos.fasta | gcdna decode > file.out

    Each command has its own --help. Exit codes: 0 success, 1 data that cannot be read or recovered, 2 wrong usage.
    """


def _make_streams_reliable() -> None:
    """Make stdin and stdout move all the data or raise, however the caller left them."""
    # A closed stream is replaced by one that is open the wrong way, so that only its use is an error.
    sys.stdin = sys.stdin or open(os.open(os.devnull, os.O_WRONLY))
    sys.stdout = sys.stdout or open(os.open(os.devnull, os.O_RDONLY), "w")
    if isinstance(sys.stdout.buffer, io.RawIOBase):  # Under PYTHONUNBUFFERED a write may stop short, and not raise.
        sys.stdout = open(sys.stdout.fileno(), "w", encoding=sys.stdout.encoding, closefd=False)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Help and messages may have letters that the locale lacks.
            stream.reconfigure(errors="backslashreplace")
    for stream in (sys.stdin, sys.stdout):
        with suppress(OSError, AttributeError):  # On a non-blocking pipe, a pause would look like the end.
            os.set_blocking(stream.fileno(), True)


def main() -> NoReturn:
    _make_streams_reliable()
    # gcdna does no linear algebra; idle BLAS threads and collections during numba's import only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    # Once glibc has freed so large a block, it reuses the memory of smaller ones, and maps no new pages for each batch.
    bytes(_LARGER_THAN_A_BATCH)
    stop_on_signals()
    code = 0
    try:
        gcdna(prog_name="gcdna")
    except SystemExit as stop:
        code = int(stop.code or 0)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    if code and interrupted.is_set():
        end_by(signal.SIGINT)
    # Everything is closed by now. A normal exit would wait for threads that are still in a kernel.
    os._exit(code)
