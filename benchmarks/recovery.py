"""How often whole pools are recovered, on fresh random files and seeds.

    python benchmarks/recovery.py [--runs FOLDER] [--damage SCRIPT] [--only PART...]

--runs has the public runs, whose errors are replayed; docs/performance.md says how to get them.
--damage follows ETH Zurich's challenges: it is run as `SCRIPT decay|photolithography R1 R2`, with FASTA in.
A part that lacks its input is named, and the exit code is then 1. Everything together takes about two hours.
"""

import argparse
import os
import random
import time
from functools import partial
from pathlib import Path

import inputs
import public_runs
from inputs import Part, run_parts
from trials import PRIMERS, case, damaged, inspected, planned, recovered, replayed, simulated, simulated_pairs

import gcdna


def defaults() -> None:
    for size, runs in [(0, 200), (1, 200), (19, 200), (1500, 200), (200_000, 20), (10**7, 1)]:
        case(f"defaults, {size:,} bytes, 1% edits, 5% lost", runs, size, simulated(dropout=0.05))
    case("210 kB, 148 nt, 1.42 bit/nt, 1% edits", 10, 210_000, simulated(), length=148, density=1.42)


def real_errors(runs: Path) -> None:
    nanopore, illumina = partial(replayed, runs, "clustered", 8), partial(replayed, runs, "illumina", 3)
    case("nanopore, depth 8, 108 nt, 1.10 bit/nt", 10, 50_000, nanopore(), length=108, density=1.1)
    case(
        "the same with primers and flanks", 10, 50_000, nanopore(flanks=True), length=148, density=1.1, primers=PRIMERS
    )
    for name, share in [("Illumina, depth 3, 200 nt with primers, 1.35 bit/nt", 0.0), ("the same, 20% foreign", 0.2)]:
        case(name, 10, 100_000, illumina(foreign=share), length=200, density=1.35, primers=PRIMERS)
    for profile, depth, reader in [("nanopore", 8, nanopore()), ("illumina", 3, illumina())]:
        options, density = planned(200_000, profile=profile, coverage=depth)
        case(f"as planned for {profile}, depth {depth}: {density:.3f} bit/nt", 10, 200_000, reader, **options)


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
    """The highest levels that are documented to work, and a few runs at each of the next two."""
    for density, name, highest in [(0.5, "dropout", 67), (1.5, "edit_rate", 32), (1.0, "edit_rate", 32)]:
        for level, runs in [(highest, 20), (highest + 1, 4), (highest + 2, 2)]:
            eth_case(density, runs, **{"edit_rate": 0.0, name: level / 100})


def damage() -> None:
    outcomes = []
    for _ in range(1000):
        channel = {"edit_rate": random.uniform(0, 0.025), "dropout": random.uniform(0, 0.4)}
        outcomes.append(recovered(random.randrange(2000), simulated(**channel), guess_parities=random.randint(1, 5))[0])
    print(f"1,000 small pools near their limit: {sum(outcomes)} recovered, the others refused, none wrong", flush=True)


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


def decay(script: str) -> None:
    reader = damaged(script, "decay")
    for length, densities in [(200, (1.4, 1.48, 1.54)), (300, (1.2, 1.3, 1.4))]:
        for density in densities:
            case(f"decay, 20 kB, {length} nt, {density} bit/nt", 10, 20_000, reader, length=length, density=density)


def decay_plan(script: str) -> None:
    options, density = planned(20_000, profile="decay")
    case(f"  as planned, {density:.3f} bit/nt", 10, 20_000, damaged(script, "decay"), **options)


def challenges(script: str) -> None:
    """Our simulator's profiles beside the script, on the same pools. One guess parity lets differences show."""
    for challenge, length in [("decay", 200), ("decay", 300), ("photolithography", 80)]:
        pool = gcdna.encode(os.urandom(20_000), length=length, guess_parities=1)
        for name, reader in [("ours", simulated_pairs(challenge)), ("the script", damaged(script, challenge))]:
            facts = [inspected(reader(pool)) for _ in range(3)]
            found = sum(run["oligos"]["found"] for run in facts)
            share = found / (found + sum(run["oligos"]["lost"] for run in facts))
            print(f"{challenge}, {length} nt, {name}: {share:.1%} of the oligos found", flush=True)


def lean(runs: Path, damage: str) -> None:
    primed = {"primers": PRIMERS}
    for name, size, reader, options in [
        ("photolithography", 20_000, damaged(damage, "photolithography"), {"length": 80, "density": 1.45}),
        ("30 reads at 15% edits", 19_456, simulated(edit_rate=0.15, coverage=30), {"length": 152, "density": 1.7}),
        ("nanopore, depth 20", 20_000, replayed(runs, "clustered", 20), {"length": 110, "density": 1.58}),
        ("Illumina, depth 4", 100_000, replayed(runs, "illumina", 4), {"length": 200, "density": 1.62} | primed),
        ("no noise", 200_000, simulated(edit_rate=0.0), {"length": 200, "density": 1.84}),
    ]:  # fmt: skip
        title = f"lean, {name}, {options['length']} nt, {options['density']} bit/nt"
        case(title, 10, size, reader, lean=True, guess_parities=0, **options)


def lean_damage() -> None:
    outcomes = []
    for _ in range(1000):
        coverage = random.choice([1, 2, 4])
        reader = simulated(
            edit_rate=random.uniform(0, 0.01 * coverage), dropout=random.uniform(0, 0.25), coverage=coverage
        )
        outcomes.append(recovered(random.randrange(1500), reader, lean=True, guess_parities=random.randint(0, 2))[0])
    print(f"1,000 lean pools near their limit: {sum(outcomes)} recovered, the others refused, none wrong", flush=True)


def tube(name: str, runs: int, sizes: list[int], options: list[dict] | None = None) -> None:
    """Files that are encoded apart, and mixed."""
    successes, slowest = 0, 0.0
    for _ in range(runs):
        files = [os.urandom(size) for size in sizes]
        pools = (gcdna.encode(data, **own) for data, own in zip(files, options or [{}] * len(sizes), strict=True))
        reads, start = simulated(coverage=3, dropout=0.03)([oligo for pool in pools for oligo in pool]), time.time()
        back = [file.data for file in gcdna.decode_all(reads) if file.data is not None]
        assert set(back) <= set(files), "wrong bytes were returned as a success"
        successes, slowest = successes + (len(back) == len(files)), max(slowest, time.time() - start)
    print(f"{name:72}{successes:4} of {runs:<4} slowest {slowest:.1f} s", flush=True)


def tubes() -> None:
    tube("ten pools of one shape, 2 to 20 kB", 10, list(range(2000, 20_001, 2000)))
    tube("two pools of one shape, 100 kB", 10, [100_000] * 2)
    shapes = [{"length": 200, "primers": PRIMERS}, {"length": 120, "guess_parities": 3}, {}]
    tube("three shapes, one with primers and one of 3 kB", 10, [60_000, 3000, 40_000], shapes)


def crowds() -> None:
    """Where the pools of one shape can no longer be told apart."""
    for count, size, runs in [
        (40, 20_000, 1),
        (10, 100_000, 1),
        (20, 100_000, 6),
        (40, 100_000, 3),
        (2, 10**6, 1),
        (4, 10**6, 1),
        (2, 3 * 10**6, 1),
    ]:
        tube(f"{count} pools of one shape, {size:,} bytes", runs, [size] * count)


def main() -> None:
    parts = {
        "defaults": Part(defaults),
        "replayed": Part(real_errors, ["runs"]),
        "eth": Part(eth),
        "thresholds": Part(thresholds),
        "damage": Part(damage),
        "plans": Part(plans),
        "decay": Part(decay, ["damage"]),
        "decay-plan": Part(decay_plan, ["damage"]),
        "challenges": Part(challenges, ["damage"]),
        "lean": Part(lean, ["runs", "damage"]),
        "lean-damage": Part(lean_damage),
        "tubes": Part(tubes),
        "crowds": Part(crowds),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=public_runs.folder)
    parser.add_argument("--damage", type=inputs.script)
    parser.add_argument("--only", choices=list(parts), nargs="+")
    run_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
