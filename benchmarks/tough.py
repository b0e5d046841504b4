"""Tough oligos, on fresh random files and seeds: what they store, how fast they decode, and that they never lie.

    python benchmarks/tough.py [--runs FOLDER] [--only PART...]

--runs is as for recovery.py. Everything together takes under an hour.
"""

import argparse
import random
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import public_runs
from inputs import Part, run_parts
from timing import ROOT, ratio
from trials import PRIMERS, Reader, case, planned, recovered, replayed_once, simulated

import gcdna
from gcdna.base.sequences import Sequences
from gcdna.channel.model import MIXES
from gcdna.channel.odds import EditOdds
from gcdna.inner.tough.code import ToughCode
from gcdna.inner.tough.decoder import TreeDecoder

# By the edit rate: a density with room to spare, and two on either side of the threshold.
DENSITIES = {0.05: (1.12, 1.14, 1.17), 0.1: (0.78, 0.84, 0.86), 0.15: (0.58, 0.64, 0.66), 0.2: (0.44, 0.51, 0.53)}


def one_read(rate: float, **channel: Any) -> Reader:
    return simulated(edit_rate=rate, mix=MIXES["symmetric"], both_strands=True, **channel)


def at_density(rate: float, density: float, runs: int) -> None:
    name = f"20 kB, 300 nt, one read, {rate:.0%} edits, {density} bit/nt"
    case(name, runs, 20_000, one_read(rate), length=300, tough=rate, density=density)


def densities() -> None:
    for rate, (density, _, _) in DENSITIES.items():
        at_density(rate, density, 10)


def thresholds() -> None:
    for rate, (_, below, above) in DENSITIES.items():
        at_density(rate, below, 10)
        at_density(rate, above, 3)


def growth() -> None:
    for rate, (density, _, _) in DENSITIES.items():
        options, times = {"length": 300, "tough": rate, "density": density}, []
        for size, runs in [(200_000, 1), (20_000, 3)]:
            outcomes = [recovered(size, one_read(rate), **options) for _ in range(runs)]
            assert all(is_back for is_back, _ in outcomes)
            times.append(
                1000 * np.mean([seconds for _, seconds in outcomes]) / len(gcdna.encode(bytes(size), **options))
            )
        ratio(f"{rate:.0%} edits, time per oligo: 200 kB / 20 kB", *times, "<= 1.2", "ms")


def real_errors(runs: Path) -> None:
    channel = {"length": 200, "primers": ",".join(PRIMERS), "profile": "nanopore", "coverage": 1, "skew": 0}
    for flags in ([], ["--tough"]):
        options, density = planned(20_000, *flags, **channel)
        bases = sum(map(len, gcdna.encode(bytes(20_000), **options)))
        name = f"one replayed nanopore read, {density:.3f} bit/nt, {bases:,} bases"
        case(name, 10, 20_000, replayed_once(runs, "clustered", flanks=True), **options)


def damage() -> None:
    def outcome() -> bool:
        level = random.randint(3, 20) / 100
        channel = one_read(level * random.uniform(0.5, 1.5), dropout=random.uniform(0, 0.4), chimeras=0.05)
        return recovered(random.randrange(300), channel, tough=level, length=random.randint(110, 200))[0]

    count = sum(outcome() for _ in range(1000))
    print(f"1,000 small tough pools near their limit: {count} recovered, the others refused, none wrong", flush=True)


def kernel() -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from plain_tree import beam_search

    code, width = ToughCode(10, 150), 16
    codewords = code.encode(np.random.default_rng().integers(4, size=(2000, code.layout.message), dtype=np.uint8))
    reads = simulated(edit_rate=0.05)(Sequences.from_rows(codewords).strings())
    batch, decoder = Sequences.from_strings(reads), TreeDecoder(code, EditOdds.plain(code.rates), width)

    def milliseconds(run: Callable[[], object], count: int) -> float:
        run()
        start = time.perf_counter()
        run()
        return 1000 * (time.perf_counter() - start) / count

    plain = milliseconds(lambda: [beam_search(read, 10, 150, code.rates, width) for read in reads[:10]], 10)
    ratio("a plain beam search / the kernel", plain, milliseconds(lambda: decoder.decode(batch), len(batch)), "", "ms")


def main() -> None:
    parts = {
        "densities": Part(densities),
        "thresholds": Part(thresholds),
        "growth": Part(growth),
        "replayed": Part(real_errors, ["runs"]),
        "damage": Part(damage),
        "kernel": Part(kernel),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=public_runs.folder)
    parser.add_argument("--only", choices=list(parts), nargs="+")
    run_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
