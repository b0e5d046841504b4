"""How well `gcdna.self_priming` and `--pcr-safe` find the oligos that amplify worst in a real pool.

    python benchmarks/amplification.py TABLE

TABLE has a title line, and then a whole oligo and its measured efficiency on each line. The pool must have the default
primers of `gcdna order`. The model was fitted to the odd rows of the pool GCall, so only its even rows are a fair test.
"""

import lzma
import os
import sys

import numpy as np

import gcdna
from gcdna.archiving.assumptions import PRIMERS
from gcdna.base.sequences import to_codes
from gcdna.pool.amplification import amplify_well
from gcdna.pool.primers import Primers


def main(path: str) -> None:
    with (lzma.open if path.endswith(".xz") else open)(path, "rt") as table:
        rows = [line.split() for line in table][1:]
    for name, half in ("odd", rows[::2]), ("even", rows[1::2]):
        oligos, efficiencies = [row[0] for row in half], np.array([float(row[1]) for row in half])
        risks, worst = gcdna.self_priming(oligos, PRIMERS), efficiencies <= np.percentile(efficiencies, 2)
        fifth = np.percentile(risks, 80)
        rejected = ~amplify_well(np.array([to_codes(oligo) for oligo in oligos]), Primers(*PRIMERS))
        print(
            f"{name} rows: of the worst {worst.sum()}, {np.mean(risks[worst] >= fifth):.0%} are in the riskiest fifth; "
            f"AUROC {np.mean(risks[worst][:, None] > risks[~worst]):.2f}; "
            f"the screen rejects {rejected.mean():.0%} of all, and {rejected[worst].mean():.0%} of the worst"
        )
    safe = gcdna.encode(os.urandom(200_000), length=len(oligos[0]), primers=PRIMERS, pcr_safe=True)
    print(f"{np.mean(gcdna.self_priming(safe, PRIMERS) >= fifth):.1%} of PCR-safe oligos are as risky as that fifth")


if __name__ == "__main__":
    main(sys.argv[1])
