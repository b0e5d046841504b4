"""The display of a stage's progress: a bar on a terminal, and else a line now and then."""

import sys
import threading
import time
from contextlib import suppress

import click

LINE_SECONDS = 30  # between two lines in a log. A shorter job writes none.


def duration(seconds: float) -> str:
    """Write a time as roughly as it is known.

    >>> duration(42), duration(150), duration(8000)
    ('42 s', '2.5 min', '2.2 h')
    """
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.2g} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Bar:
    """One line of the terminal, which is redrawn as the stage advances."""

    def __init__(self, name: str, total: int | None, unit: str) -> None:
        from tqdm import tqdm

        layout = None if total else "{desc}: {n:,}{unit} [{elapsed}]" if unit else "{desc}"
        scale = (total or 0) >= 10_000
        self._bar = tqdm(desc=name, total=total, unit=f" {unit}", unit_scale=scale, leave=False, bar_format=layout)

    def advance(self, count: int) -> None:
        self._bar.update(count)

    def clear(self) -> None:
        self._bar.clear()

    def close(self) -> None:
        self._bar.close()


class Stage:
    """A stage of which a log is told. It shows nothing by itself."""

    def __init__(self, name: str, total: int | None, unit: str) -> None:
        self._name, self._total, self._unit = name, total, unit
        self._done, self._started, self._advanced = 0, time.monotonic(), 0.0

    def advance(self, count: int) -> None:
        self._done, self._advanced = self._done + count, time.monotonic()

    def clear(self) -> None:
        """Do nothing, since a log's lines stay."""

    def close(self) -> None:
        """Do nothing, since a log's lines stay."""

    def describe(self) -> str:
        """Say how far the stage is, and how long it will take at its pace so far, if its size is known."""
        if not self._unit:
            return self._name
        if not self._total or self._done > self._total:
            return f"{self._name}: {self._done:,} {self._unit}"
        line = f"{self._name}: {self._done:,} of {self._total:,} {self._unit}"
        if not self._done:
            return line
        end = self._started + (self._advanced - self._started) * self._total / self._done
        to_go = end - time.monotonic()
        return f"{line}, about {duration(to_go)} to go in this stage" if to_go > 0 else line


class Reminder(threading.Thread):
    """A thread that writes the current stage to stderr at intervals, even while the stage reports nothing."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.stage: Stage | None = None
        self._has_ended, self._stream = threading.Event(), sys.stderr

    def run(self) -> None:
        started = time.monotonic()
        while not self._has_ended.wait(LINE_SECONDS):
            if (stage := self.stage) is not None:
                with suppress(OSError, ValueError):  # The command's own next message deals with a broken stderr.
                    click.echo(f"[{duration(time.monotonic() - started)}] {stage.describe()}", self._stream)

    def end(self) -> None:
        self._has_ended.set()
