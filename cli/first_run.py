"""The first run on a machine, in which helper processes compile on the idle cores what the command is about to need.

The command never waits for the helpers, except for a kernel that one of them is already compiling. The processes of one
pipeline share the cache, so they share the work, one message, and one count.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

# These rehearsals start when a command first finds a kernel missing. Each list begins with what the command needs last.
_BY_COMMAND = {
    "encode": ["outer code", "survey", "text"],
    "decode": ["search", "survey", "outer code"],
    "measure": ["channel", "mates", "learning", "measuring"],
    "consensus": ["refining", "learning", "polishing"],
    "plan": ["search", "survey", "channel"],
}
# These start when a decoding pass finds its first kernel missing. The key is that kernel's module.
_BY_MODULE = {
    "gcdna.reconstruction.learnt.alignments": ["refining"],
    "gcdna.reconstruction.clustering": ["doubts", "polishing"],
    "gcdna.reconstruction.assembly": ["doubts", "polishing", "layout"],
}
# Helpers run at a lower priority than commands. The search takes the longest to compile in a pipeline, so its helpers
# are lowered less.
_NICENESS, _SEARCH_NICENESS = 15, 3
_SAME_PIPELINE_SECONDS = 30  # No kernel takes this long, so a later miss belongs to another run.


class Helpers:
    """The processes that run `gcdna.rehearsal` to fill the cache of kernels."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[str]] = []
        self._claims: str | None = None

    def start(
        self, names: Sequence[str], count: int, niceness: int = 0, capture_output: bool = False
    ) -> list[subprocess.Popen[str]]:
        """Start up to `count` processes that share the named rehearsals, and return them.

        With `capture_output`, the caller reads the names of finished rehearsals, and any errors, from their stdout.
        """
        self._claims = self._claims or tempfile.mkdtemp(prefix="gcdna-")
        command = [sys.executable, "-P", "-m", "gcdna.rehearsal", self._claims, *names]
        output, first = subprocess.PIPE if capture_output else subprocess.DEVNULL, len(self._processes)
        for _ in range(min(count, len(names))):
            self._processes.append(
                subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT, text=True,
                    process_group=0 if os.name == "posix" else None,
                )
            )  # fmt: skip
            if hasattr(os, "setpriority"):
                with suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, self._processes[-1].pid, os.nice(0) + niceness)
        return self._processes[first:]

    def stop(self) -> None:
        """Kill the processes. That is safe at any time, since a kernel reaches the cache whole or not at all."""
        for process in self._processes:
            process.kill()
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
        if self._claims is not None:
            shutil.rmtree(self._claims, ignore_errors=True)


def _is_first_to_tell(folder: Path) -> bool:
    """Tell whether this process is the first of its pipeline to compile, and so should print the message.

    The processes of a pipeline have one parent, and the first of them leaves a file that is named after that parent.
    """
    for old in folder.glob("told-*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _SAME_PIPELINE_SECONDS:
                old.unlink()
    try:
        (folder / f"told-{os.getppid()}").touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


class FirstRun:
    """A command's response to kernels that are missing from the cache.

    `tell` prints the one message about compiling, unless it is None. `show` gets the number of kernels compiled so far.
    """

    def __init__(
        self, command: str, threads: int | None, tell: Callable[[str], None] | None, show: Callable[[int], None]
    ) -> None:
        self.helpers = Helpers()
        self._command, self._threads, self._tell, self._show = command, threads, tell, show
        self._rehearsed: set[str] = set()

    def look_ahead(self) -> None:
        """Start compiling for `decode` at once, if its first kernels are missing.

        In a pipeline, `decode` would otherwise wait idly for its reads, and only then find the cache empty.
        """
        from gcdna.base.jit.cache import has_kernels_of

        if self._command == "decode" and not has_kernels_of("gcdna.inner.anchors"):
            self.on_miss("")

    def on_miss(self, module: str) -> None:
        """Tell the user and start helper processes, because a kernel of `module` is missing from the cache."""
        from gcdna.base.executor import core_count
        from gcdna.base.jit.cache import kernel_files, writable_folder

        folder, tell, self._tell = writable_folder(), self._tell, None
        if folder is None:
            if tell is not None:
                tell("Compiling for this machine, as every run must: no cache can be written. Set NUMBA_CACHE_DIR.")
            return
        if tell is not None and _is_first_to_tell(folder):
            tell("Compiling for this machine. It takes some seconds, once; `gcdna compile` does it all ahead of time.")
        wanted = [*_BY_COMMAND.get(self._command, []), *_BY_MODULE.get(module, [])]
        names = [name for name in wanted if name not in self._rehearsed]
        self._rehearsed.update(names)
        with suppress(OSError):
            os.utime(folder / f"told-{os.getppid()}")
        with suppress(OSError):  # Without helpers, compiling only takes longer.
            if names:
                niceness = _SEARCH_NICENESS if "search" in names else _NICENESS
                self.helpers.start(names, min(self._threads or core_count(), core_count()) - 1, niceness)
        self._show(len(kernel_files(folder)))
