"""The handling of signals, which end a command promptly and leave no draft of an output behind."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from gcdna.output.files import remove_drafts

_cleanups: list[Callable[[], None]] = [remove_drafts]
interrupted = threading.Event()  # This is set once a Ctrl-C has asked the command to end in its own time.


def end_by(number: int) -> NoReturn:
    """End the process by the signal `number`.

    A shell stops its loop only if the signal itself ended the process, whatever the exit code.
    """
    if os.name == "posix":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)  # Windows has no such ending, and the first process of a container is immune to it.


def _stop(number: int, frame: object) -> NoReturn:
    """Handle a signal by running the clean-ups and ending the process.

    It raises no exception, since the compiler's callbacks could swallow one. Temporary files need no clean-up, since
    they have no name.
    """
    try:
        for cleanup in _cleanups:
            cleanup()
        if os.isatty(2):
            os.write(2, b"\n")
    finally:
        end_by(number)


def stop_on_signals() -> None:
    """Install the handler for each signal that asks a process to end, unless that signal is ignored."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _stop)


@contextmanager
def cleaning_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Call `cleanup` however the block ends, by a signal too."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        _cleanups.remove(cleanup)
        cleanup()


@contextmanager
def first_interrupt_asks(wanted: bool) -> Iterator[Callable[[], bool]]:
    """Yield a function that tells whether Ctrl-C has been pressed.

    If `wanted`, the first Ctrl-C only makes that function return True, and a second one stops the process.
    """
    asked = threading.Event()
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield asked.is_set
        return

    def ask(number: int, frame: object) -> None:
        asked.set()
        interrupted.set()
        signal.signal(signal.SIGINT, _stop)

    before = signal.signal(signal.SIGINT, ask)
    try:
        yield asked.is_set
    finally:
        signal.signal(signal.SIGINT, before)
