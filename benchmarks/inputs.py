"""Checks that a benchmark has its input, so that none passes for having measured nothing."""

import argparse
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple


class Part(NamedTuple):
    """A part of a benchmark. `run` takes the values of the options that `needs` names, in that order."""

    run: Callable[..., object]
    needs: Sequence[str] = ()


def script(path: str) -> str:
    """An argument type for a script that must exist. The path is made absolute, since a benchmark may change folder."""
    if not os.path.isfile(path):
        raise argparse.ArgumentTypeError(f"there is no file {path!r}; give the path of the script")
    return os.path.abspath(path)


def count(text: str) -> int:
    """An argument type for how many cases to try."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} leaves nothing to measure; give 1 or more")
    return int(text)


def seconds(text: str) -> float:
    """An argument type for how long to try cases."""
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text} leaves no time to measure; give more than 0")
    return float(text)


def run_parts(parts: Mapping[str, Part], options: argparse.Namespace) -> None:
    """Run the parts that --only names, or else all of them. Exit with an error if a part lacks an option.

    Nothing is run if --only names such a part. Without --only, the other parts are run first.
    """
    runnable, complaints = [], []
    for name in options.only or parts:
        if lacking := [f"--{need}" for need in parts[name].needs if getattr(options, need) is None]:
            complaints.append(f"the part {name} needs {' and '.join(lacking)}")
        else:
            runnable.append(parts[name])
    complaint = f"{'; '.join(complaints)}. Give what is lacking, or choose other parts with --only."
    if complaints and options.only:
        sys.exit(f"Nothing was run: {complaint}")
    if complaints:
        print(f"Not all parts will run: {complaint}", file=sys.stderr, flush=True)
    for part in runnable:
        part.run(*(getattr(options, need) for need in part.needs))
    if complaints:
        sys.exit(f"Not all parts were run: {complaint}")
