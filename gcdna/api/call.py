"""What every public function needs while it runs: threads, and a way to tell its caller of progress and warnings."""

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, Self

from ..base.errors import GcdnaError
from ..base.events import Listener
from ..base.executor import open_executor
from .checks import check_types

# A callback gets the name of the current stage, how much of it is done, and its total if that is known.
Progress = Callable[[str, int, int | None], object]

_SWITCHES = ("lean", "tough", "paired", "clustered", "pcr-safe")
_ARGUMENTS = (
    "length", "fragment-bits", "guess-parities", "redundancy", "density", "primers", "pick", "decoder", "depths",
    "check", "budget", "beam", "format", "margin", "reliability", "prices", "oligos", "threads", "channel",
    "years", "temperature", "storage", "sequencer",
)  # fmt: skip
_IN_PYTHON = {
    **{f"--{name}": f"{name.replace('-', '_')}=" for name in (*_SWITCHES, *_ARGUMENTS)},
    **{f"--{name}": f"channel.replace({name.replace('-', '_')}=...)" for name in ("coverage", "skew", "edit-rate")},
    "--all": "decode_all()",
    "--profile": "Channel.profile()",
}


def _python_terms(message: str) -> str:
    """Translate the options that a message names, since the command line shares it. Return "" if it names none."""
    without_commands = re.sub("`.*?`", "", message)
    named = dict.fromkeys(re.findall(r"(?<![\w-])--[a-z-]+", without_commands))
    flags = [flag for flag in named if flag in _IN_PYTHON]
    return "In Python, " + ", and ".join(f"{flag} is {_IN_PYTHON[flag]}" for flag in flags) if flags else ""


class Call(Listener):
    """The listener and the executor of one call. It holds warnings back to its end, so they name the caller's line."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        """`arguments` are those of the public function, among them `threads` and `progress`."""
        check_types(arguments)
        self.warnings: list[str] = []
        self._threads, self._progress, self._open = arguments["threads"], arguments["progress"], ExitStack()
        self._stage, self._done = "", 0
        self._total: int | None = None
        self._callers_error: OSError | None = None

    def _tell(self) -> None:
        try:
            if self._progress is not None:
                self._progress(self._stage, self._done, self._total)
        except OSError as error:  # On its way out, it would be taken for a fault of the output.
            self._callers_error = error
            raise

    def stage(self, name: str, total: int | None, unit: str) -> None:
        self._stage, self._done, self._total = name, 0, total
        self._tell()

    def advance(self, count: int) -> None:
        self._done += int(count)
        if self._total is not None and self._done > self._total:  # The total was an estimate.
            self._total = self._done
        if count:
            self._tell()

    def inform(self, message: str) -> None:
        self.log(message)

    def log(self, message: str) -> None:
        import logging

        logging.getLogger("gcdna").info("%s", message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def __enter__(self) -> Self:
        self.executor = self._open.enter_context(open_executor(self._threads))
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: Any) -> None:
        self._open.close()
        if self._callers_error is not None:
            raise self._callers_error from None
        if isinstance(error, GcdnaError) and (terms := _python_terms(str(error))):
            error.add_note(terms)
        for message in self.warnings:
            warnings.warn(". ".join(filter(None, [message, _python_terms(message)])), stacklevel=3)
