"""Timing commands, beside the same commands of release 1.2.0."""

import compileall
import filecmp
import os
import shutil
import subprocess
import sys
import sysconfig
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
GCDNA = str(Path(sys.executable).with_name("gcdna"))
RELEASE = "9e21d45"
TURNS = 3  # The best of so many runs counts, since other work on the machine only ever slows one down.


class Run(NamedTuple):
    seconds: float
    mebibytes: float


def check_release() -> None:
    """Exit if GCDNA_RELEASE names no command. Otherwise make its path absolute, since a benchmark changes folder."""
    os.environ.pop("NUMBA_CACHE_DIR", None)  # In one cache, each version would keep replacing the other's kernels.
    if named := os.environ.get("GCDNA_RELEASE"):
        command = shutil.which(named)
        if command is None:
            sys.exit(f"GCDNA_RELEASE is {named!r}, which is no command; name the gcdna of release 1.2.0, or unset it")
        os.environ["GCDNA_RELEASE"] = os.path.abspath(command)


@cache
def release() -> str:
    """The command of release 1.2.0, installed from this repository unless GCDNA_RELEASE names it.

    It uses this environment's libraries, since numba imports optional ones, such as yaml, if they are there.
    """
    if command := os.environ.get("GCDNA_RELEASE"):
        return command
    lookup = ["git", "-C", str(ROOT), "cat-file", "-e", RELEASE]
    if not shutil.which("git") or subprocess.run(lookup, capture_output=True).returncode:
        sys.exit(f"The baseline, release 1.2.0, needs git and commit {RELEASE}; use a full clone, or set GCDNA_RELEASE")
    subprocess.run([sys.executable, "-m", "venv", "release"], check=True)
    subprocess.run(["release/bin/pip", "install", "-q", "--no-deps", f"git+{ROOT.as_uri()}@{RELEASE}"], check=True)
    (packages,) = Path("release").glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return os.path.abspath("release/bin/gcdna")


def fill_caches() -> None:
    """Kernels, and bytecode. pip gives the release its bytecode; a checkout has none under PYTHONDONTWRITEBYTECODE."""
    for package in ("gcdna", "cli"):
        compileall.compile_dir(ROOT / package, quiet=1)
    run(GCDNA, "compile")


def pipeline(*commands: list[str], target: str = os.devnull, status: int = 0, **environment: str) -> list[Run]:
    """Each command's time until it ended, and its peak memory."""
    children, start, source = [], time.perf_counter(), subprocess.DEVNULL
    with open(target, "wb") as last:
        for command in commands:
            stdout = last if command is commands[-1] else subprocess.PIPE
            stderr = subprocess.DEVNULL if status else None
            children.append(
                subprocess.Popen(command, stdin=source, stdout=stdout, stderr=stderr, env=os.environ | environment)
            )
            source = children[-1].stdout
    runs = []
    for child in children:
        _, outcome, usage = os.wait4(child.pid, 0)
        if os.waitstatus_to_exitcode(outcome) != status:
            sys.exit(f"unexpected exit code: {' '.join(child.args)}")
        runs.append(Run(time.perf_counter() - start, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1024)))
    return runs


def run(*command: str, target: str = os.devnull, status: int = 0) -> Run:
    return pipeline(list(command), target=target, status=status)[0]


def in_turns(*commands: list[str], turns: int = TURNS, status: int = 0) -> list[Run]:
    """The best run of each. They take turns, so that a slow minute hits all alike."""
    rounds = [[run(*command, status=status) for command in commands] for _ in range(turns)]
    return [min(runs) for runs in zip(*rounds, strict=True)]


def show(name: str, value: float, goal: str = "", detail: str = "") -> None:
    print(f"{name:58}{value:9,.2f}   {goal:10} {detail}", flush=True)


def ratio(name: str, top: float, bottom: float, goal: str = "", unit: str = "s") -> None:
    show(name, top / bottom, goal, f"{top:.3g} / {bottom:.3g} {unit}")


def against_release(name: str, goal: str, *arguments: str, turns: int = TURNS, status: int = 0) -> Run:
    ours, theirs = in_turns([GCDNA, *arguments], [release(), *arguments], turns=turns, status=status)
    ratio(f"{name} / release 1.2.0", ours.seconds, theirs.seconds, goal)
    return ours


def random_file(size: int, name: str = "data") -> None:
    with open(name, "wb") as data:
        data.writelines(os.urandom(min(10**6, size - done)) for done in range(0, size, 10**6))


def make_pool(size: int, *options: str) -> None:
    """Leaves the files data and pool."""
    random_file(size)
    run(GCDNA, "encode", "-q", "data", *options, target="pool")


def simulate(*options: str, target: str = "reads") -> None:
    run(GCDNA, "simulate", "-q", "pool", *options, target=target)


def decoded(*sources: str) -> Run:
    result = run(GCDNA, "decode", "-q", *sources, target="out")
    assert filecmp.cmp("data", "out", shallow=False)
    return result


def count_lines(name: str) -> int:
    with open(name, "rb") as lines:
        return sum(1 for _ in lines)
