"""Whether a failure's advice is right: each failing run is decoded again with three times the reads.

    python benchmarks/advice.py [--runs N] [--seed S] [--verbose]

"Likely to help" is right if the file then comes back. "Unlikely to help", and "it would take more than three
times", are right if it does not. 250 failing runs take over half an hour on one core.
"""

import argparse
import random
from collections import Counter
from collections.abc import Callable
from typing import Any

import gcdna
from gcdna.channel.model import make_channel
from gcdna.channel.simulate import simulate
from gcdna.sequences import Sequences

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


def one_run(cause: str, rng: random.Random) -> tuple[str, bool, str] | None:
    """The message, whether the tripled run decodes, and the settings. None if the first third decodes already."""
    data, settings = rng.randbytes(rng.randint(4000, 20_000)), CAUSES[cause](rng.uniform)
    options = rng.choice([{}, {"length": 190, "primers": PRIMERS}, {"guess_parities": 2, "redundancy": 0.25}])
    foreign, described = settings.pop("foreign", 0), f"{options} {settings}"
    settings["coverage"] *= TIMES
    channel = make_channel(skew=rng.uniform(0.1, 0.6), both_strands=True, **settings)
    pool = Sequences.from_strings(gcdna.encode(data, **options))
    reads = Sequences.join(simulate([pool], channel, rng.getrandbits(60))).strings()
    reads += ["".join(rng.choices("ACGT", k=150)) for _ in range(int(foreign * len(reads)))]
    rng.shuffle(reads)
    message = failure(reads[: len(reads) // TIMES], data)
    return None if message is None else (message, failure(reads, data) is None, described)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=250)
    parser.add_argument("--seed", type=int)
    parser.add_argument("--verbose", action="store_true", help="show the runs whose advice is wrong or undecided")
    options = parser.parse_args()
    rng, counts = random.Random(options.seed), Counter[tuple[str, str, bool]]()
    while counts.total() < options.runs:
        cause = rng.choice(list(CAUSES))
        if result := one_run(cause, rng):
            message, helped, described = result
            counts[cause, said := verdict(message), helped] += 1
            if options.verbose and (said == "cannot tell" or helped != (said == "likely")):
                print(f"{said}, but {'helped' if helped else 'no help'}: {cause} {described}: {message}", flush=True)
    print(f"{'':16}{'likely':>12}{'unlikely':>12}{'takes more':>12}{'cannot tell':>13}")
    right = given = 0
    for cause in CAUSES:
        cells = ""
        for said in ("likely", "unlikely", "takes more"):
            good, total = counts[cause, said, said == "likely"], counts[cause, said, True] + counts[cause, said, False]
            right, given, cells = right + good, given + total, cells + f"{f'{good} of {total}':>12}"
        print(f"{cause:16}{cells}{counts[cause, 'cannot tell', True] + counts[cause, 'cannot tell', False]:13}")
    print(
        f"Advice was given in {given} of {counts.total()} failing runs, and was right in {right} ({right / given:.1%})."
    )


if __name__ == "__main__":
    main()
