"""Soft decoding of raw nanopore reads, on fresh random files and seeds: its thresholds, and that it never lies.

    python benchmarks/soft.py --replay SCRIPT [--only PART...]

--replay gives each oligo the errors, qualities and stray ends of real reads. It is run as `SCRIPT --depth D
[--poisson]`, with FASTA in and FASTQ out. Everything together takes about half an hour.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import inputs
from inputs import Part, run_parts
from trials import PRIMERS, Reader, case, inspected, recovered

import gcdna
from gcdna.api.channels import model_of
from gcdna.api.storing import make_options
from gcdna.planning.limit import limit

SIZE, SHAPE = 20_000, {"length": 207, "primers": PRIMERS}
# By the mean reads of an oligo: the best inner code, and a density on either side of the threshold.
POOLS = {
    1: ({"tough": 0.05}, 0.88, 0.90),
    2: ({"tough": 0.03}, 1.00, 1.04),
    4: ({"lean": True, "guess_parities": 2}, 1.50, 1.55),
}
# Each takes a read's line of qualities, and returns a line that says nothing of the errors, or says it falsely.
FALSE_QUALITIES: dict[str, Callable[[str], str]] = {
    "shuffled": lambda scores: "".join(random.sample(scores, len(scores))),
    "flat": lambda scores: "5" * len(scores),
    "end to start": lambda scores: scores[::-1],
    "high for low": lambda scores: "".join(chr(ord("!") + ord("~") - ord(score)) for score in scores),
}


def replayed_lines(script: str, depth: int, pool: list[str]) -> list[str]:
    """Return the lines of a FASTQ file. Each oligo has just one read, or at a greater depth a random number."""
    command = [sys.executable, script, "--depth", str(depth), *["--poisson"] * (depth > 1)]
    text = "".join(f">oligo\n{oligo}\n" for oligo in pool)
    return subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout.splitlines()


def written(folder: str, lines: list[str]) -> Path:
    Path(folder, "reads").write_text("\n".join(lines) + "\n")
    return Path(folder, "reads")


def raw_reads(script: str, depth: int) -> Reader:
    folder = tempfile.TemporaryDirectory()
    return lambda pool: written(folder.name, replayed_lines(script, depth, pool))


def thresholds(script: str) -> None:
    for depth, (code, *densities) in POOLS.items():
        for density in densities:
            name = f"depth {depth}, {code}, {density} bit/nt"
            case(name, 10, SIZE, raw_reads(script, depth), density=density, **code, **SHAPE)


def limits(script: str) -> None:
    pool = gcdna.encode(os.urandom(2 * SIZE), **SHAPE)
    with tempfile.TemporaryDirectory() as folder:
        run = gcdna.measure(written(folder, replayed_lines(script, 4, pool)), pool).channel
    for depth in POOLS:
        # A tiny skew makes the depths Poisson.
        depths = {"coverage": depth, "skew": 1e-6 * (depth > 1), "dropout": 0, "bottleneck": False, "breaks": 0}
        channel = replace(model_of(run), sample=None, **depths)
        print(f"depth {depth}: no code can pass {limit(channel, SIZE, make_options(**SHAPE)):.2f} bit/nt")


def qualities(script: str) -> None:
    """The pools are too dense to decode, so that every run has the same passes and counts the oligos in one way."""
    for depth, code, density in (1, {"tough": 0.03}, 1.3), (2, {"lean": True, "guess_parities": 4}, 1.2):
        pool = gcdna.encode(os.urandom(SIZE), density=density, **code, **SHAPE)
        lines = replayed_lines(script, depth, pool)
        forms = {"FASTA": [line for bases in lines[1::4] for line in (">read", bases)], "true": lines}
        for name, change in FALSE_QUALITIES.items():
            forms[name] = [change(line) if number % 4 == 3 else line for number, line in enumerate(lines)]
        with tempfile.TemporaryDirectory() as folder:
            for name, form in forms.items():
                found = inspected(written(folder, form))["oligos"]["found"]
                print(f"depth {depth}, {code}, {name}: {found / len(pool):.1%} of the oligos found", flush=True)


def damage(script: str) -> None:
    def outcome() -> bool:
        parities = {"guess_parities": random.randint(1, 6), "lean": random.random() < 0.5}
        code = random.choice([parities, {"tough": random.randint(3, 8) / 100}])
        reader = raw_reads(script, random.randint(1 if "tough" in code else 2, 4))
        return recovered(random.randrange(2500), reader, redundancy=random.uniform(0.1, 0.45), **code, **SHAPE)[0]

    count = sum(outcome() for _ in range(100))
    print(f"100 small pools near their limit: {count} recovered, the others refused, none wrong", flush=True)


def main() -> None:
    parts = {part.__name__: Part(part, ["replay"]) for part in (thresholds, limits, qualities, damage)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replay", type=inputs.script)
    parser.add_argument("--only", choices=list(parts), nargs="+")
    run_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
