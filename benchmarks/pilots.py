"""From a pilot to a plan: whether the planned pool survives the pilot's channel, and one 12% denser does not.

    python benchmarks/pilots.py [--traces SCRIPT] [--damage SCRIPT] [--times N] [--only PART...]

Each pilot has 20 kB, and each plan is for 100 kB, from the channel file alone. So that gcdna's replay is not judged by
itself, the reads come from other programs. --traces gives real runs' errors: it is run as `SCRIPT RUN --depth D --seed
S`, with FASTA in and FASTQ out. --damage is as for recovery.py.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import inputs
from inputs import Part, run_parts
from timing import GCDNA
from trials import Reader, case, damaged, planned, simulated

import gcdna

PILOT_BYTES, PLANNED_BYTES, DENSER = 20_000, 100_000, 1.12
TWO_MOLECULES = {
    "molecules": 2, "bottleneck": True, "skew": 0.3, "coverage": 20, "synthesis_rate": 0.005, "edit_rate": 0.003,
}  # fmt: skip


def traced(script: str, run: str, depth: int) -> Reader:
    def read(pool: list[str]) -> list[str]:
        command = [sys.executable, script, run, "--depth", str(depth), "--seed", str(random.getrandbits(32))]
        text = "".join(f">oligo\n{oligo}\n" for oligo in pool)
        return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout.split("\n")[1::4]

    return read


def measured(reader: Reader, length: int, folder: Path) -> Path:
    oligos = gcdna.encode(os.urandom(PILOT_BYTES), length=length)
    (folder / "order").write_text("\n".join(oligos) + "\n")
    if not isinstance(reads := reader(oligos), Path):
        (folder / "reads").write_text("\n".join(reads) + "\n")
        reads = folder / "reads"
    command = [GCDNA, "measure", reads, "--oligos", folder / "order", "-o", folder / "run.json"]
    subprocess.run(command, check=True, capture_output=True)
    return folder / "run.json"


def try_plan(name: str, reader: Reader, times: int, **channel: object) -> None:
    options, density = planned(PLANNED_BYTES, **channel)
    case(f"{name}, as planned: {density:.3f} bit/nt", times, PLANNED_BYTES, reader, **options)
    denser = {"length": options["length"], "guess_parities": options["guess_parities"], "density": DENSER * density}
    try:
        case(f"{name}, 12% denser", 1 + times // 10, PLANNED_BYTES, reader, **denser)
    except gcdna.ParameterError:
        print(f"{name}, 12% denser: no pool is that dense", flush=True)


def pilot(name: str, length: int, folder: Path, reader: Reader, times: int) -> Path:
    channel = measured(reader, length, folder)
    try_plan(name, reader, times, channel=channel, length=length)
    return channel


def real_run(name: str, depth: int, length: int, folder: Path, script: str, times: int) -> None:
    channel = pilot(name, length, folder, traced(script, name, depth), times)
    if name == "electrochemical":
        try_plan(f"{name} at depth 3", traced(script, name, 3), times, channel=channel, length=length, coverage=3)


def challenge(name: str, length: int, folder: Path, script: str, times: int) -> None:
    pilot(name, length, folder, damaged(script, name), times)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = {
            "nanopore": Part(partial(real_run, "nanopore", 8, 150, folder), ["traces", "times"]),
            "illumina": Part(partial(real_run, "illumina", 3, 200, folder), ["traces", "times"]),
            "electrochemical": Part(partial(real_run, "electrochemical", 7, 150, folder), ["traces", "times"]),
            "decay": Part(partial(challenge, "decay", 200, folder), ["damage", "times"]),
            "photolithography": Part(partial(challenge, "photolithography", 80, folder), ["damage", "times"]),
            "two-molecules": Part(partial(pilot, "two molecules", 150, folder, simulated(**TWO_MOLECULES)), ["times"]),
        }
        parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
        parser.add_argument("--traces", type=inputs.script)
        parser.add_argument("--damage", type=inputs.script)
        parser.add_argument("--times", type=inputs.count, default=10)
        parser.add_argument("--only", choices=list(parts), nargs="+")
        run_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
