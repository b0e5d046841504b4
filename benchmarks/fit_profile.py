"""Fit a channel profile to the errors of a real run, by matching moments.

    python benchmarks/fit_profile.py RUN.traces.gz

A trace file starts with the reference length. Each further line is one reference, with a trace for each of its
reads: "=" for an exact read, or edits such as "12S2,40D,77I1" (position, kind, and a base code).
"""

import gzip
import math
import re
import sys
from collections import Counter

import numpy as np

from gcdna.channel.model import Channel


def _log_normal_sigma(counts: list[int]) -> float:
    """Poisson counts with log-normal means have variance m + m²(e^(σ²) - 1)."""
    mean = float(np.mean(counts))
    return math.sqrt(math.log(1 + max(float(np.var(counts)) - mean, 0) / mean**2))


def _shared_edits(length: int, references: list[list[str]]) -> tuple[float, int]:
    """Reads of one reference repeat each other's edits. Fit that as errors at a rate s in each of M molecules:
    two reads then share an edit at the rate s/M, and three at s/M².
    """
    repeats = [n for traces in references for n in Counter(re.findall(r"\d+[SDI]\w?", ",".join(traces))).values()]
    pairs, triples = (
        sum(math.comb(n, size) for n in repeats) / (length * sum(math.comb(len(traces), size) for traces in references))
        for size in (2, 3)
    )
    molecules = max(1, round(pairs / triples))
    return pairs * molecules, molecules


def fit(length: int, references: list[list[str]]) -> Channel:
    kinds: Counter[str] = Counter()
    runs, events = [], []
    for trace in (trace for traces in references for trace in traces):
        edits = re.findall(r"(\d+)([SDI])", trace)
        kinds.update(kind for _, kind in edits)
        deleted = [int(at) for at, kind in edits if kind == "D"]
        own_runs = Counter(at - rank for rank, at in enumerate(deleted)).values()
        runs += own_runs
        events.append(len(edits) - len(deleted) + len(own_runs))
    rates = [round(kinds[kind] / (len(events) * length), 5) for kind in "SDI"]
    bursts, depths = [run for run in runs if run > 1], [len(traces) for traces in references]
    skew = _log_normal_sigma(depths)
    abundances = np.random.default_rng(0).lognormal(-(skew**2) / 2, skew, 1_000_000)
    unread = float(np.exp(-np.mean(depths) * abundances).mean())
    shared, molecules = _shared_edits(length, references)
    return Channel(
        edit_rate=round(sum(rates) - shared, 5),
        synthesis_rate=round(shared, 5),
        molecules=molecules,
        mix=(rates[0], rates[1], rates[2]),
        burst_share=round(len(bursts) / len(runs), 2),
        burst_length=round(float(np.mean(bursts)), 1),
        read_spread=round(_log_normal_sigma(events), 2),
        coverage=round(float(np.mean(depths))),
        skew=round(skew, 2),
        dropout=round(max(depths.count(0) / len(depths) - unread, 0) / (1 - unread), 3),
        both_strands=True,
    )


if __name__ == "__main__":
    with gzip.open(sys.argv[1], "rt") as lines:
        print(fit(int(next(lines)), [line.split() for line in lines]))
