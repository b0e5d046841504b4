"""What each pass of the decoder is worth: decode the same reads with it and without it.

    python benchmarks/ablation.py [--runs N] [--tubes N] [--seed S] [--only TITLE...]

Each pass is switched off in N fresh runs of the kind that `tests/pass_cases.py` has for it, and then in N random tubes.
A pass decides a run if a file or an oligo is lost without it, or if the costlier pass that it should spare has to run.
A pass that decides nothing should be deleted, so the exit code is then 1.
"""

import argparse
import random
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import inputs

from gcdna.decoding.schedule import SCHEDULE, Pass, Schedule

# The tests' folder comes first, so `tubes` is their generator and not the benchmark of that name.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from pass_cases import CASES, Case, score
from tubes import SMALL, make_tube


def timed(case: Case, schedule: Schedule) -> tuple[int, float]:
    start = time.process_time()
    return score(case, schedule), time.process_time() - start


def in_its_own_cases(title: str, seeds: range) -> int:
    """Print and return the number of runs that the pass decides."""
    cases = [CASES[title](random.Random(seed)) for seed in seeds]
    decided = sum(score(case, SCHEDULE) > score(case, SCHEDULE.without(title)) for case in cases)
    effect = f"spares {cases[0].spares}" if cases[0].spares else "files" if cases[0].files else "oligos"
    print(f"{title:34}{decided:3} of {len(cases):<4}{effect}: {CASES[title].__name__.replace('_', ' ')}", flush=True)
    return decided


def passes_that_run(case: Case) -> set[str]:
    ran = set()

    def noted(step: Pass) -> Pass:
        return step._replace(run=lambda work: ran.add(step.title) or step.run(work))

    score(case, SCHEDULE.changed(noted))
    return ran


def in_tubes(titles: list[str], seeds: range) -> Counter[str]:
    """Print what each pass does in the random tubes where it runs, and return the number that it decides."""
    runs, decided, with_it, without_it = Counter[str](), Counter[str](), Counter[str](), Counter[str]()
    for seed in seeds:
        tube = make_tube(seed, SMALL, sequencer="nanopore" if seed % 2 else "short single reads", tough=seed % 3 == 0)
        case = Case([read for (read,) in tube.reads()], [pool.data for pool in tube.pools])
        ran = passes_that_run(case)
        whole, seconds = timed(case, SCHEDULE)
        for title in ran.intersection(titles):
            lesser, seconds_without = timed(case, SCHEDULE.without(title))
            runs[title] += 1
            decided[title] += whole > lesser
            with_it[title] += seconds
            without_it[title] += seconds_without
    for title in filter(runs.get, titles):
        ratio = without_it[title] / with_it[title]
        print(f"{title:34}{decided[title]:3} of {runs[title]:<4}tubes; without it they take {ratio:.2f} of the time")
    return decided


def main() -> None:
    every_title = [step.title for step in SCHEDULE.passes]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=inputs.count, default=5, metavar="N", help="of each pass's own kind")
    parser.add_argument("--tubes", type=int, default=20, metavar="N", help="how many random tubes")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), metavar="S", help="the first run's seed")
    parser.add_argument("--only", choices=every_title, nargs="+", metavar="TITLE", help="switch off only these passes")
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # Some cases are orders that `encode` warns of.
    titles, first = options.only or every_title, options.seed
    print(f"The first seed is {first}.")
    decided = Counter({title: in_its_own_cases(title, range(first, first + options.runs)) for title in titles})
    decided.update(in_tubes(titles, range(first, first + options.tubes)))
    if idle := [title for title in titles if not decided[title]]:
        sys.exit(f"These passes decided nothing: {', '.join(idle)}")


if __name__ == "__main__":
    main()
