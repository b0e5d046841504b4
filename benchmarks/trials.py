"""Sending fresh random files through a channel, for the benchmarks of recovery."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import public_runs
from timing import GCDNA

import gcdna
from gcdna.base.sequences import Sequences
from gcdna.reconstruction.matching import Index

PRIMERS = ("ACACGACGCTCTTCCGATCT", "AGACGTGTGCTCTTCCGATC")
_DEPTH_FOR_ONE_READ = 20  # At this depth nearly every oligo that the real run read at all has a read.
Reader = Callable[[list[str]], list[str] | Path]  # from oligos to reads, or to the folder that holds them


def simulated(profile: str | None = None, **settings: Any) -> Reader:
    channel = gcdna.Channel.profile(profile).replace(**settings) if profile else gcdna.Channel(**settings)
    return lambda pool: list(gcdna.simulate(pool, channel, shuffle=True))


def _random_dna(length: int) -> str:
    return "".join(random.choices("ACGT", k=length))


def replayed(runs: Path, run: str, depth: int, flanks: bool = False, foreign: float = 0.0) -> Reader:
    """Replay a public run. With `flanks`, each read gains as many stray bases as untrimmed nanopore reads have."""

    def read(pool: list[str]) -> list[str]:
        channel = ["--channel", public_runs.channel_file(runs, run), "--coverage", str(depth), "--both-strands"]
        done = subprocess.run(
            [GCDNA, "simulate", *channel], input="\n".join(pool) + "\n", capture_output=True, text=True
        )
        assert not done.returncode and "fitted model" not in done.stderr, done.stderr
        reads = done.stdout.split("\n")[1::2]
        if flanks:
            reads = [_random_dna(random.randint(20, 36)) + read + _random_dna(random.randint(4, 18)) for read in reads]
        reads += [_random_dna(len(pool[0])) for _ in range(int(len(reads) * foreign / (1 - foreign)))]
        return random.sample(reads, len(reads))

    return read


def replayed_once(runs: Path, run: str, flanks: bool) -> Reader:
    """Give one read of each oligo that has any. The reads come shuffled, so each is matched to its oligo again."""

    def read(pool: list[str]) -> list[str]:
        reads = replayed(runs, run, _DEPTH_FOR_ONE_READ, flanks)(pool)
        matches = Index(Sequences.from_strings(pool)).match(Sequences.from_strings(reads))
        return [reads[number] for number in matches.reads[np.unique(matches.sequences, return_index=True)[1]]]

    return read


def simulated_pairs(profile: str) -> Reader:
    folder = tempfile.TemporaryDirectory()

    def read(pool: list[str]) -> Path:
        command = [GCDNA, "simulate", "-q", "--profile", profile, "--format", "fastq", "-o", Path(folder.name, "R.fq")]
        subprocess.run(command, input="\n".join(pool) + "\n", text=True, check=True)
        return Path(folder.name)

    return read


def damaged(script: str, challenge: str) -> Reader:
    folder = tempfile.TemporaryDirectory()

    def read(pool: list[str]) -> Path:
        text, mates = "".join(f">oligo\n{oligo}\n" for oligo in pool), [Path(folder.name, f"R{n}.fq") for n in (1, 2)]
        subprocess.run([sys.executable, script, challenge, *mates], input=text, text=True, check=True)
        return Path(folder.name)

    return read


def recovered(size: int, reader: Reader, **options: Any) -> tuple[bool, float]:
    """Whether one pool came back, and the seconds that decoding took. Wrong bytes end the run."""
    data = os.urandom(size)
    reads, start = reader(gcdna.encode(data, **options)), time.perf_counter()
    try:
        decoded = gcdna.decode(reads)
    except gcdna.GcdnaError:
        return False, time.perf_counter() - start
    assert decoded == data, "wrong bytes were returned as a success"
    return True, time.perf_counter() - start


def inspected(reads: Path) -> dict[str, Any]:
    return json.loads(subprocess.run([GCDNA, "inspect", "--json", reads], capture_output=True).stdout)


def case(name: str, runs: int, size: int, reader: Reader, **options: Any) -> int:
    successes, seconds = zip(*(recovered(size, reader, **options) for _ in range(runs)), strict=True)
    print(f"{name:72}{sum(successes):4} of {runs:<4} slowest {max(seconds):.1f} s", flush=True)
    return sum(successes)


def _as_argument(text: str) -> Any:
    if "," in text:
        return tuple(text.split(","))
    return float(text[:-1]) / 100 if text.endswith("%") else json.loads(text)


def planned(size: int, *switches: str, **channel: Any) -> tuple[dict[str, Any], float]:
    """The options that `gcdna plan` gives, and their density."""
    flags = [word for name, value in channel.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    command, start = [GCDNA, "plan", "--json", "--size", str(size), *switches], time.time()
    plan = json.loads(subprocess.run([*command, *flags], capture_output=True, check=True).stdout)
    words = plan["encode_args"]
    print(f"plan {' '.join(flags)} ({size:,} bytes): {' '.join(words)}, in {time.time() - start:.0f} s", flush=True)
    pairs = zip(words[::2], words[1::2], strict=True)
    return {name[2:].replace("-", "_"): _as_argument(value) for name, value in pairs}, plan["density"]
