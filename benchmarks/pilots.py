"""From a pilot to a plan: whether the planned pool survives the pilot's channel, and one 10% denser does not.

    python benchmarks/pilots.py --replay SCRIPT --damage SCRIPT [--runs N] [--only CHANNEL...]

The scripts are those of recovery.py. Each pilot has 20 kB, and each plan is for 100 kB, from the channel file alone.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import inputs
from timing import GCDNA
from trials import Reader, case, damaged, planned, replayed

import gcdna

PILOT_BYTES, PLANNED_BYTES, DENSER = 20_000, 100_000, 1.1


def pilot(name: str, reader: Reader, length: int, runs: int, folder: Path) -> None:
    oligos = gcdna.encode(os.urandom(PILOT_BYTES), length=length)
    (folder / "order").write_text("\n".join(oligos) + "\n")
    if not isinstance(reads := reader(oligos), Path):
        (folder / "reads").write_text("\n".join(reads) + "\n")
        reads = folder / "reads"
    command = [GCDNA, "measure", reads, "--oligos", folder / "order", "-o", folder / "run.json"]
    subprocess.run(command, check=True, capture_output=True)
    options, density = planned(PLANNED_BYTES, channel=folder / "run.json", length=length)
    case(f"{name}, as planned: {density:.3f} bit/nt", runs, PLANNED_BYTES, reader, **options)
    denser = {"length": options["length"], "guess_parities": options["guess_parities"], "density": DENSER * density}
    try:
        case(f"{name}, 10% denser", 1 + runs // 10, PLANNED_BYTES, reader, **denser)
    except gcdna.ParameterError:
        print(f"{name}, 10% denser: no pool is that dense", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replay", type=inputs.script, required=True)
    parser.add_argument("--damage", type=inputs.script, required=True)
    parser.add_argument("--runs", type=inputs.count, default=10)
    parser.add_argument("--only", choices=["nanopore", "illumina", "decay", "photolithography"], nargs="+")
    options = parser.parse_args()
    channels = {
        "nanopore": (replayed(options.replay, "nanopore", 8), 150),
        "illumina": (replayed(options.replay, "illumina", 3), 200),
        "decay": (damaged(options.damage, "decay"), 200),
        "photolithography": (damaged(options.damage, "photolithography"), 80),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name in options.only or channels:
            pilot(name, *channels[name], options.runs, Path(folder))


if __name__ == "__main__":
    main()
