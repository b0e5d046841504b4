"""How often whole pools are recovered, on fresh random files and seeds.

    python benchmarks/recovery.py [--replay SCRIPT] [--only defaults|replayed|eth|thresholds|damage|plans]

SCRIPT replays real errors: it is run as `SCRIPT RUN --depth D --seed S [--flanks]`, with FASTA in and FASTQ out.
The replayed cases are skipped without it. Everything together takes about an hour.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gcdna
from gcdna.channel.model import make_channel
from gcdna.channel.simulate import simulate
from gcdna.sequences import Sequences

PRIMERS = ("ACACGACGCTCTTCCGATCT", "AGACGTGTGCTCTTCCGATC")
Reader = Callable[[list[str]], list[str]]


def simulated(**channel: Any) -> Reader:
    return lambda pool: Sequences.join(
        simulate([Sequences.from_strings(pool)], make_channel(**channel), None, True)
    ).strings()


def replayed(script: str, run: str, depth: int, *flags: str, foreign: float = 0.0) -> Reader:
    def read(pool: list[str]) -> list[str]:
        command = [sys.executable, script, run, "--depth", str(depth), "--seed", str(random.getrandbits(32)), *flags]
        text = "".join(f">oligo\n{oligo}\n" for oligo in pool)
        reads = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout.split("\n")[1::4]
        reads += [
            "".join(random.choices("ACGT", k=len(pool[0]))) for _ in range(int(len(reads) * foreign / (1 - foreign)))
        ]
        return random.sample(reads, len(reads))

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


def case(name: str, runs: int, size: int, reader: Reader, **options: Any) -> int:
    successes, seconds = zip(*(recovered(size, reader, **options) for _ in range(runs)), strict=True)
    print(f"{name:72}{sum(successes):4} of {runs:<4} slowest {max(seconds):.1f} s", flush=True)
    return sum(successes)


def defaults() -> None:
    for size, runs in [(0, 200), (1, 200), (19, 200), (1500, 200), (200_000, 20), (10**7, 1)]:
        case(f"defaults, {size:,} bytes, 1% edits, 5% lost", runs, size, simulated(dropout=0.05))
    case("210 kB, 148 nt, 1.42 bit/nt, 1% edits", 10, 210_000, simulated(), length=148, density=1.42)


def real_errors(script: str) -> None:
    nanopore, illumina = partial(replayed, script, "nanopore", 8), partial(replayed, script, "illumina", 3)
    case("nanopore, depth 8, 108 nt, 1.10 bit/nt", 10, 50_000, nanopore(), length=108, density=1.1)
    case("the same with primers and flanks", 10, 50_000, nanopore("--flanks"), length=148, density=1.1, primers=PRIMERS)
    for name, share in [("Illumina, depth 3, 200 nt with primers, 1.35 bit/nt", 0.0), ("the same, 20% foreign", 0.2)]:
        case(name, 10, 100_000, illumina(foreign=share), length=200, density=1.35, primers=PRIMERS)
    for run, depth in [("nanopore", 8), ("illumina", 3)]:
        options, density = planned(200_000, profile=run, coverage=depth)
        case(
            f"as planned for {run}, depth {depth}: {density:.3f} bit/nt",
            10,
            200_000,
            replayed(script, run, depth),
            **options,
        )


def eth_case(density: float, runs: int, **channel: float) -> int:
    name = f"19,456 bytes, 152 nt, 30 reads, {density} bit/nt, {channel}"
    guess_parities = 1 if "dropout" in channel else None  # With no edits, the outer code should have the bases.
    reader = simulated(coverage=30, **channel)
    return case(name, runs, 19_456, reader, length=152, density=density, guess_parities=guess_parities)


def eth() -> None:
    eth_case(1.5, 20, edit_rate=0.12)
    eth_case(1.0, 20, edit_rate=0.18)
    eth_case(0.5, 20, edit_rate=0.0, dropout=0.65)


def thresholds() -> None:
    """Lower the noise from a level that fails, until 19 of 20 pools come back. Two runs screen each level."""
    for density, name, levels in [(0.5, "dropout", 69), (1.5, "edit_rate", 32), (1.0, "edit_rate", 33)]:
        for level in range(levels, 0, -1):
            channel = {"edit_rate": 0.0, name: level / 100}
            if eth_case(density, 2, **channel) == 2 and eth_case(density, 20, **channel) >= 19:
                break


def damage() -> None:
    outcomes = []
    for _ in range(1000):
        channel = {"edit_rate": random.uniform(0, 0.025), "dropout": random.uniform(0, 0.4)}
        outcomes.append(recovered(random.randrange(2000), simulated(**channel), guess_parities=random.randint(1, 5))[0])
    print(f"1,000 small pools near their limit: {sum(outcomes)} recovered, the others refused, none wrong", flush=True)


def planned(size: int, **channel: Any) -> tuple[dict[str, Any], float]:
    flags = [word for name, value in channel.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    command, start = (
        [Path(sys.executable).with_name("gcdna"), "plan", "--json", "--size", str(size), *flags],
        time.time(),
    )
    plan = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    words = plan["encode_args"]
    print(f"plan {' '.join(flags)} ({size:,} bytes): {' '.join(words)}, in {time.time() - start:.0f} s", flush=True)
    return {
        name[2:].replace("-", "_"): json.loads(value) for name, value in zip(words[::2], words[1::2], strict=True)
    }, plan["density"]


def plans() -> None:
    for channel in [
        {"edit_rate": 0.002},
        {"edit_rate": 0.01},
        {"edit_rate": 0.01, "dropout": 0.3},
        {"edit_rate": 0.02},
        {"edit_rate": 0.005, "coverage": 2, "skew": 0.5},
        {"profile": "illumina", "coverage": 3},
        {"edit_rate": 0.05, "coverage": 4},
        {"profile": "nanopore", "coverage": 8},
        {"edit_rate": 0.1, "coverage": 10, "synthesis_rate": 0.003},
        {"edit_rate": 0.15, "coverage": 30},
    ]:
        options, density = planned(20_000, **channel)
        case(f"  20 kB as planned, {density:.3f} bit/nt", 50, 20_000, simulated(**channel), **options)
        options, density = planned(200_000, **channel)
        case(f"  200 kB as planned, {density:.3f} bit/nt", 2, 200_000, simulated(**channel), **options)
        for guess_parities in (options["guess_parities"], None):
            try:
                denser = {"length": options["length"], "guess_parities": guess_parities, "density": 1.08 * density}
                case(
                    f"  200 kB, 8% denser, guess parities {guess_parities}", 3, 200_000, simulated(**channel), **denser
                )
            except gcdna.ParameterError:
                print(f"  200 kB, 8% denser, guess parities {guess_parities}: no pool is that dense", flush=True)


def main() -> None:
    parts = {
        "defaults": defaults,
        "replayed": lambda: options.replay and real_errors(options.replay),
        "eth": eth,
        "thresholds": thresholds,
        "damage": damage,
        "plans": plans,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replay")
    parser.add_argument("--only", choices=list(parts))
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
