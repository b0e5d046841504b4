"""The folder of public runs, which docs/performance.md says how to fill, and the channel file of each run."""

import argparse
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from timing import GCDNA

_CHANNELS = tempfile.TemporaryDirectory()


def folder(path: str) -> Path:
    """An argument type for the folder, which has each run as NAME.oligos.* and NAME.reads.*."""
    if not Path(path).is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path!r}; give the one that has the public runs")
    return Path(path).resolve()


def file(runs: Path, name: str) -> Path:
    """Return the file that has this name and any suffix, or exit with an error."""
    found = [path for path in sorted(runs.glob(f"{name}.*")) if path.stat().st_size]
    return found[0] if found else sys.exit(f"{runs} lacks {name}.*; docs/performance.md says where to get it")


@cache
def channel_file(runs: Path, name: str) -> Path:
    target = Path(_CHANNELS.name, f"{name}.json")
    command = [GCDNA, "measure", "-q", file(runs, f"{name}.reads"), "--oligos", file(runs, f"{name}.oligos")]
    subprocess.run([*command, "-o", target], check=True, stdout=subprocess.DEVNULL)
    return target
