"""Everything that goes to stderr: progress, warnings and summaries."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from gcdna.events import Listener


class Console(Listener):
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None

    def stage(self, name: str, total: int | None, unit: str) -> None:
        self.close()
        if not self._quiet and sys.stderr.isatty():
            from tqdm import tqdm

            layout = None if total else "{desc}: {n:,}{unit} [{elapsed}]" if unit else "{desc}"
            scale = (total or 0) >= 10_000
            self._bar = tqdm(desc=name, total=total, unit=f" {unit}", unit_scale=scale, leave=False, bar_format=layout)

    def advance(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count)

    def warn(self, message: str) -> None:
        self._write(f"Warning: {message}")

    def say(self, message: str) -> None:
        if not self._quiet:
            self._write(message)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _write(self, message: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        click.echo(message, err=True)


@contextmanager
def open_console(quiet: bool) -> Iterator[Console]:
    """Also announces the first compilation, which would otherwise look like a hang."""
    from gcdna.jit.cache import KernelCache

    console = Console(quiet)

    def announce(kernel: str) -> None:
        KernelCache.on_miss = None
        console.say("Compiling for this machine. It takes up to a minute, once.")

    KernelCache.on_miss = announce
    try:
        yield console
    finally:
        KernelCache.on_miss = None
        console.close()
