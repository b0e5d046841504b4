from concurrent.futures import ThreadPoolExecutor
from subprocess import Popen

import click

from gcdna import GcdnaError

from . import options
from .console import Console
from .first_run import Helpers
from .signals import cleaning_up


@click.command()
@options.threads
@options.quiet
def compile(threads: int | None, quiet: bool) -> None:
    """Compile everything now, so that no later run has to.

    It is for containers and shared installs: the cache may then be read-only. Compiled code is for this kind of
    processor; set NUMBA_CPU_NAME=generic, here and in every run, for slower code that suits any.

    \b
    Examples:
      gcdna compile
      NUMBA_CACHE_DIR=/opt/gcdna-cache gcdna compile
    """
    from gcdna.base.executor import core_count
    from gcdna.base.jit.cache import kernel_files, writable_folder
    from gcdna.rehearsal import REHEARSALS

    folder, console, helpers = writable_folder(), Console(quiet), Helpers()
    if folder is None:
        raise GcdnaError("no folder for the cache can be written; point NUMBA_CACHE_DIR to one", cause="cannot_write")

    def follow(process: Popen[str]) -> str | None:
        """Show the progress of a helper process. Return its last line of output if it fails, and otherwise None."""
        line = ""
        for line in process.stdout or ():
            console.advance(line.strip() in REHEARSALS)
        return (line.strip() or "a helper was killed") if process.wait() else None

    console.stage("compiling", len(REHEARSALS), "groups")
    with cleaning_up(helpers.stop):
        processes = helpers.start(list(REHEARSALS), threads or core_count(), capture_output=True)
        with ThreadPoolExecutor(len(processes)) as readers:
            faults = list(filter(None, readers.map(follow, processes)))
    console.close()
    if faults:
        raise GcdnaError(f"compiling failed: {faults[0]}; free some memory and space, or use fewer --threads")
    console.say(f"The cache is ready. {folder} holds {len(kernel_files(folder))} kernels.")
