"""Everything that goes to stderr: progress, warnings and summaries."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from gcdna.base.events import Listener
from gcdna.base.text import printable

from .first_run import FirstRun
from .options import is_verbose
from .progress import Bar, Reminder, Stage
from .signals import cleaning_up

_STATUS_WIDTH = 79


class Console(Listener):
    """The listener that writes to stderr.

    `quiet` leaves only warnings, `live` adds the status of a watched run, and `verbose` each stage and pass.
    """

    def __init__(self, quiet: bool, live: bool = False, verbose: bool = False) -> None:
        self._quiet, self._live, self._verbose = quiet, live, verbose
        self.warnings: list[str] = []
        self._bar: Bar | Stage | None = None
        self.reminder = Reminder()  # It writes only once it has been started.
        self._compiling = False

    def stage(self, name: str, total: int | None, unit: str) -> None:
        self.close()
        self.log(f"Stage '{name}' begins" + (f", with {total:,} {unit}." if total and unit else "."))
        if not self._quiet and sys.stderr.isatty():
            self._bar = Bar(name, total, unit)
        else:
            self._bar = self.reminder.stage = Stage(name, total, unit)

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.advance(count)

    def status(self, reads: int, found: int, needed: int, reads_to_go: int | None, files_back: int) -> None:
        if not self._live:
            return
        if files_back and not needed:
            self.say(f"{reads:,} reads so far; {files_back:,} file(s) are back; waiting for the reads of another.")
            return
        if not needed:
            self.say(f"{reads:,} reads so far; the pool's size is not known yet.")
            return
        outlook = "no estimate yet" if reads_to_go is None else f"about {reads_to_go:,} more reads to go"
        self.say(f"{reads:,} reads so far; found {found:,} oligos of {needed:,} needed; {outlook}.")

    def inform(self, message: str) -> None:
        self.say(message)

    def log(self, message: str) -> None:
        if self._verbose:
            self._write(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._write(f"Warning: {printable(message)}")

    def say(self, message: str) -> None:
        """Write a message unless the console is quiet."""
        if not self._quiet:
            self._write("\n".join(map(printable, message.split("\n"))))

    def close(self) -> None:
        """Remove any progress display. The console can still be used afterwards."""
        self._clear_compiling()
        if self._bar is not None:
            self._bar.close()
            self._bar = self.reminder.stage = None

    def show_compiling(self, kernels: int) -> None:
        """Show how many kernels have been compiled.

        Every process of a pipeline writes the same count on the same line, so together they show one display.
        """
        if not self._quiet and sys.stderr.isatty():
            self._compiling = True
            click.echo(f"\r{f'compiling: {kernels} kernels done':{_STATUS_WIDTH}}\r", err=True, nl=False)

    def _clear_compiling(self) -> None:
        if self._compiling:
            self._compiling = False
            click.echo(f"\r{'':{_STATUS_WIDTH}}\r", err=True, nl=False)

    def _write(self, message: str) -> None:
        self._clear_compiling()
        if self._bar is not None:
            self._bar.clear()
        click.echo(message, err=True)


@contextmanager
def open_console(quiet: bool, command: str = "", threads: int | None = None, live: bool = False) -> Iterator[Console]:
    """Open a console for a command, and start helper processes if its kernels have yet to be compiled.

    Without them, the first compilation would use one core and look like a hang.
    """
    from gcdna.base.jit.cache import KernelCache

    console = Console(quiet, live, is_verbose())
    first_run = FirstRun(command, threads, None if quiet else console.say, console.show_compiling)
    KernelCache.on_miss = first_run.on_miss
    if not (quiet or live or sys.stderr.isatty()):  # A live run has a status line of its own.
        console.reminder.start()
    try:
        with cleaning_up(first_run.helpers.stop):
            first_run.look_ahead()
            yield console
    finally:
        KernelCache.on_miss = None
        console.close()
        console.reminder.end()
