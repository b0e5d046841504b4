"""Check the decoder's laws on random tubes whose reads plainly hold every file. The tests do so on a few small ones.

    python benchmarks/tubes.py --count N [--seed S] [--keep DIR] [--law NAME] [--small] [--tough]

Each tube's line starts with its seed, and `--seed S --count 1` makes that tube again.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import inputs

# The tests' folder comes first, so `tubes` is their generator and not this script.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from laws import LAWS, Broken
from tubes import FULL, SMALL, Tube, make_tube


def faults_of(tube: Tube, laws: list[str], folder: Path) -> dict[str, str]:
    """Why each broken law does not hold."""
    faults = {}
    for law in laws:
        try:
            LAWS[law](tube, folder / law)
        except Broken as error:
            faults[law] = str(error)
        except Exception as error:
            faults[law] = f"crash: {error!r:.150}"
    return faults


def keep(tube: Tube, folder: Path, target: Path) -> None:
    """Every run and its result, beside the files that went in and the commands that encoded them."""
    shutil.copytree(folder, target, dirs_exist_ok=True)
    (target / "commands.txt").write_text("".join(f"{command}\n" for command in tube.commands))
    for number, pool in enumerate(tube.pools, 1):
        (target / f"pool{number}.data").write_bytes(pool.data)
        (target / f"pool{number}.oligos.txt").write_text("".join(f"{oligo}\n" for oligo in pool.oligos))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=inputs.count, required=True, metavar="N", help="how many tubes")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), metavar="S", help="the first tube's seed")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save the reads and results of each tube in DIR/SEED")
    parser.add_argument("--law", action="append", choices=list(LAWS), help="check only this law; repeatable")
    parser.add_argument("--small", action="store_true", help="use the scale of the tests")
    parser.add_argument("--tough", action="store_true", help="let most orders be of tough oligos")
    options = parser.parse_args()
    laws = list(dict.fromkeys(options.law or LAWS))
    tubes, failures, broken, failed = Counter[str](), Counter[str](), Counter[str](), 0
    for seed in range(options.seed, options.seed + options.count):
        start, tube = time.monotonic(), make_tube(seed, SMALL if options.small else FULL, tough=options.tough)
        with tempfile.TemporaryDirectory() as folder:
            faults = faults_of(tube, laws, Path(folder))
            if options.keep:
                keep(tube, Path(folder), options.keep / str(seed))
        tubes.update(tube.traits)
        if faults:
            failed += 1
            failures.update(tube.traits)
            broken.update(list(faults))
        reasons = "".join(f" | {law}, {fault}" for law, fault in faults.items())
        print(f"{seed} {'FAIL' if faults else 'pass'} {time.monotonic() - start:5.1f} s  {tube}{reasons}", flush=True)
    print(f"\n{'Trait':<22}Tubes  Failed")
    for trait in sorted(tubes, key=lambda trait: (-failures[trait] / tubes[trait], trait)):
        print(f"{trait:<22}{tubes[trait]:>5}  {failures[trait]:>6}")
    by_law = ", ".join(f"{law} {broken[law]}" for law in laws)
    print(f"\n{options.count - failed} of {options.count} tubes keep the laws. Broken, by law: {by_law}")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
