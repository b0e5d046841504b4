"""Following a folder that a sequencer is writing to. It is polled, since events do not cross network mounts."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from .entries import files_in
from .families import stems

_POLL_SECONDS = 0.25


def _states(folder: str) -> dict[str, tuple[int, int]]:
    states = {}
    for file in files_in(folder):
        with suppress(OSError):  # It may have been renamed since.
            status = os.stat(file, follow_symlinks=os.path.exists(file))
            states[file] = status.st_size, status.st_mtime_ns
    return states


def changes(folder: str, idle_seconds: float, stopped: Callable[[], bool]) -> Iterator[list[str]]:
    """The files that are new or have changed, with the files of their mates.

    It ends when nothing has changed for `idle_seconds`, or when `stopped` says so.
    """
    known: dict[str, tuple[int, int]] = {}
    last_change = time.monotonic()
    while not stopped():
        states = _states(folder)
        changed = {stem for file, state in states.items() if known.get(file) != state for stem in stems(file)}
        known = states
        if changed:
            last_change = time.monotonic()
            yield [file for file in states if stems(file) & changed]
        elif time.monotonic() - last_change >= idle_seconds:
            return
        time.sleep(_POLL_SECONDS)
