"""Whether a failure's advice is right: each failing run is decoded again with three times the reads.

    python benchmarks/advice.py [--runs N] [--seed S] [--processes N]

"Likely to help" is right if the file then comes back. "Unlikely to help", and "it would take more than three
times", are right if it does not. Each run is printed as it ends, with its message if the advice was wrong or
undecided. 250 failing runs take about half an hour on two cores.
"""

import argparse
import random
from collections import Counter
from collections.abc import Callable
from multiprocessing import Pool
from typing import Any, NamedTuple

import inputs

import gcdna
from gcdna.base.executor import core_count

TIMES = 3
PRIMERS = ("ACACGACGCTCTTCCGATCT", "GTGACTGGAGTTCAGACGTG")
Draw = Callable[[float, float], float]
# Each cause gives the channel's settings, and how many foreign reads there are for each of ours.
CAUSES: dict[str, Callable[[Draw], dict[str, Any]]] = {
    "loss": lambda draw: {"dropout": draw(0.15, 0.6), "coverage": draw(2, 15), "edit_rate": draw(0, 0.05)},
    "low depth": lambda draw: {"coverage": draw(0.3, 2.2), "edit_rate": draw(0, 0.015), "dropout": draw(0, 0.03)},
    "high noise": lambda draw: {"edit_rate": (rate := draw(0.03, 0.3)), "coverage": rate * draw(25, 70)},
    "loss and noise": lambda draw: {"dropout": draw(0.05, 0.4), "edit_rate": draw(0.05, 0.15), "coverage": draw(3, 10)},
    "shared errors": lambda draw: {"synthesis_rate": draw(0.025, 0.04), "coverage": draw(6, 15), "edit_rate": 0.003},
    "short reads": lambda draw: {"read_length": int(draw(105, 135)), "coverage": draw(1.5, 5), "edit_rate": 0.003},
    "breaks": lambda draw: {
        "breaks": draw(0.01, 0.03),
        "molecules": int(draw(2, 20)),
        "coverage": draw(6, 25),
        "edit_rate": 0.003,
    },
    "foreign DNA": lambda draw: {
        "foreign": draw(2, 30),
        "coverage": draw(0.7, 5),
        "dropout": draw(0, 0.4),
        "edit_rate": 0.005,
    },
}


def verdict(message: str) -> str:
    if "unlikely to help" in message:
        return "unlikely"
    if "is likely to help" in message:
        return "likely"
    return "takes more" if "It would take" in message else "cannot tell"


def failure(reads: list[str], data: bytes) -> str | None:
    try:
        decoded = gcdna.decode(reads)
    except gcdna.GcdnaError as error:
        return str(error)
    assert decoded == data, "wrong bytes were returned as a success"
    return None


class Run(NamedTuple):
    cause: str
    message: str
    helped: bool  # whether the tripled run decodes
    settings: str

    @property
    def advice_is_right(self) -> bool:
        said = verdict(self.message)
        return said != "cannot tell" and self.helped == (said == "likely")


def try_run(cause: str, rng: random.Random) -> Run | None:
    """None if the first third of the reads decodes already."""
    data, settings = rng.randbytes(rng.randint(4000, 20_000)), CAUSES[cause](rng.uniform)
    options = rng.choice([{}, {"length": 190, "primers": PRIMERS}, {"guess_parities": 2, "redundancy": 0.25}])
    foreign, described = settings.pop("foreign", 0), f"{options} {settings}"
    settings["coverage"] *= TIMES
    channel = gcdna.Channel(skew=rng.uniform(0.1, 0.6), both_strands=True, **settings)
    reads = list(map(str, gcdna.simulate(gcdna.encode(data, **options), channel, seed=rng.getrandbits(60))))
    reads += ["".join(rng.choices("ACGT", k=150)) for _ in range(int(foreign * len(reads)))]
    rng.shuffle(reads)
    message = failure(reads[: len(reads) // TIMES], data)
    return None if message is None else Run(cause, message, failure(reads, data) is None, described)


def failing_run(seed: int) -> Run:
    rng = random.Random(seed)
    while True:
        if run := try_run(rng.choice(list(CAUSES)), rng):
            return run


def print_table(runs: list[Run]) -> None:
    answers = ("likely", "unlikely", "takes more")
    given = Counter((run.cause, verdict(run.message)) for run in runs)
    right = Counter((run.cause, verdict(run.message)) for run in runs if run.advice_is_right)
    print(" " * 16 + "".join(f"{said:>13}" for said in (*answers, "cannot tell")))
    for cause in CAUSES:
        cells = [f"{right[cause, said]} of {given[cause, said]}" for said in answers] + [given[cause, "cannot tell"]]
        print(f"{cause:16}" + "".join(f"{cell:>13}" for cell in cells))
    advised = sum(verdict(run.message) != "cannot tell" for run in runs)
    print(f"Advice was given in {advised} of {len(runs)} failing runs, and was right in {right.total()}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=inputs.count, default=250)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--processes", type=inputs.count, default=core_count())
    options = parser.parse_args()
    rng, runs = random.Random(options.seed), []
    with Pool(options.processes) as workers:
        for run in workers.imap_unordered(failing_run, [rng.getrandbits(60) for _ in range(options.runs)]):
            runs.append(run)
            details = "" if run.advice_is_right else f" {run.settings}: {run.message}"
            outcome = "helped" if run.helped else "no help"
            print(f"{len(runs):4} {run.cause}: {verdict(run.message)}, {outcome}{details}", flush=True)
    print_table(runs)


if __name__ == "__main__":
    main()
