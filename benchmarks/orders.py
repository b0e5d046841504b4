"""Random orders over all of encode's options, each decoded from its own oligos. A thousand take about ten minutes.

python benchmarks/orders.py [--count N] [--seed S] [--tough]
"""

import argparse
import random
import sys
import tempfile

import inputs
from timing import ROOT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=inputs.count, default=2000)
    parser.add_argument("--seed", type=int, default=random.randrange(10**9), help="of the first order")
    parser.add_argument("--tough", action="store_true", help="order tough oligos")
    options, failures = parser.parse_args(), 0
    sys.path.insert(0, str(ROOT / "tests"))
    from closure import breach

    for seed in range(options.seed, options.seed + options.count):
        with tempfile.TemporaryDirectory() as folder:
            if wrong := breach(seed, folder, options.tough):
                failures += 1
                print(f"seed {seed}: {wrong}", flush=True)
    print(f"{options.count - failures:,} of {options.count:,} orders came back, from seed {options.seed} on")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
