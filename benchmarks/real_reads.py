"""Exact consensus on real reads, and whether simulated reads are as hard.

    python benchmarks/real_reads.py FOLDER [--only PART...]

FOLDER has the three public runs that docs/performance.md names, each as NAME.oligos.* and NAME.reads.*: `clustered`,
`raw_nanopore` and `illumina`.
"""

import argparse
import os
import random
import re
import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import public_runs
from inputs import Part, run_parts
from timing import GCDNA
from trials import inspected, replayed
from xopen import xopen

import gcdna
from gcdna.base.sequences import Sequences, reverse_complement
from gcdna.measuring.placing import place
from gcdna.measuring.reference import Reference
from gcdna.runs.loading import read_sequences

FEWEST = 6  # reads of a cluster that counts
WHOLE = 1000  # reads: more than any cluster has


def lines(folder: Path, name: str) -> list[str]:
    with xopen(public_runs.file(folder, name)) as stream:
        return stream.read().splitlines()


def oligos_of(folder: Path, run: str) -> list[str]:
    return Sequences.join(read_sequences([str(public_runs.file(folder, f"{run}.oligos"))])).strings()


def sequences(*arguments: object, text: str) -> list[str]:
    result = subprocess.run([GCDNA, *map(str, arguments), "-q"], input=text, text=True, capture_output=True, check=True)
    return result.stdout.split("\n")[1::2]


def measured(reads: str, oligos: list[str], scratch: Path) -> Path:
    (scratch / "order").write_text("\n".join(oligos) + "\n")
    sequences("measure", "--oligos", scratch / "order", "-o", scratch / "run.json", text=reads)
    return scratch / "run.json"


def as_text(clusters: list[list[str]]) -> str:
    return "".join("====\n" + "".join(f"{read}\n" for read in reads) for reads in clusters)


def exact(clusters: list[list[str]], oligos: list[str], *options: object) -> float:
    found = sequences("consensus", "--clustered", "--length", len(oligos[0]), *options, text=as_text(clusters))
    return sum(one == oligo for one, oligo in zip(found, oligos, strict=True)) / len(oligos)


def clustered(folder: Path, scratch: Path) -> None:
    texts = re.split("=+", "\n".join(lines(folder, "clustered.reads")))[1:]
    pairs = zip(oligos_of(folder, "clustered"), map(str.split, texts), strict=True)
    oligos, clusters = map(list, zip(*((oligo, reads) for oligo, reads in pairs if len(reads) >= FEWEST), strict=True))
    halves, shares = (slice(len(oligos) // 2), slice(len(oligos) // 2, None)), defaultdict(float)
    for fitted, scored in (halves, halves[::-1]):
        channel = measured(as_text(clusters[fitted]), oligos[fitted], scratch)
        for depth in (2, 3, 4, 6, 10, WHOLE):
            cut = [each[:depth] for each in clusters[scored]]
            shares["fitted on the other half", depth] += exact(cut, oligos[scored], "--channel", channel) / 2
            shares["with no channel", depth] += exact(cut, oligos[scored]) / 2
    for (name, depth), share in sorted(shares.items()):
        print(f"clustered, {name}, {depth} reads: {share:.1%} exact")
    tens, start = [each[:10] for each in clusters if len(each) >= 10] * 20, time.perf_counter()
    sequences("consensus", "--clustered", "--length", 110, "--channel", channel, "--threads", 1, text=as_text(tens))
    print(f"a cluster of ten, on one thread: {1000 * (time.perf_counter() - start) / len(tens):.2f} ms")
    channel = measured(as_text(clusters), oligos, scratch)
    for depth in (3, 4, 8):
        deep = [number for number, each in enumerate(clusters) if len(each) >= depth]
        wanted, options = [oligos[number] for number in deep], ["--channel", channel]
        drawn = sequences("simulate", *options, "--coverage", depth, "--skew", 0, text="\n".join(wanted) + "\n")
        real = exact([clusters[number][:depth] for number in deep], wanted, *options)
        simulated = exact([drawn[at : at + depth] for at in range(0, len(drawn), depth)], wanted, *options)
        print(f"{depth} reads: {real:.1%} exact from real ones, and {simulated:.1%} from simulated ones", flush=True)


def records_by_oligo(oligos: list[str], fastq: list[str]) -> dict[str, list[str]]:
    parts, records = place(Reference.of(Sequences.from_strings(oligos)).index, Sequences.from_strings(fastq[1::4])), {}
    for read, oligo in dict(zip(parts.reads.tolist(), parts.oligos.tolist(), strict=True)).items():
        records.setdefault(oligos[oligo], []).append("\n".join(fastq[4 * read : 4 * read + 4]) + "\n")
    return records


def share_among(wanted: list[str], found: list[str]) -> str:
    return f"{len({*found, *map(reverse_complement, found)} & set(wanted)) / len(wanted):.1%} of {len(wanted):,}"


def raw_nanopore(folder: Path, scratch: Path) -> None:
    oligos = oligos_of(folder, "raw_nanopore")
    records = records_by_oligo(oligos, lines(folder, "raw_nanopore.reads"))
    pairs = [oligo for oligo, own in records.items() if len(own) == 2]
    channel = measured("".join("".join(own) for own in records.values() if len(own) != 2), oligos, scratch)
    reads = "".join("".join(records[oligo]) for oligo in pairs)
    found = sequences("consensus", "--length", len(oligos[0]), "--channel", channel, text=reads)
    print(f"raw nanopore, two reads, unclustered: {share_among(pairs, found)} exact", flush=True)


def illumina(folder: Path) -> None:
    fastq = lines(folder, "illumina.reads")
    deep = [oligo for oligo, own in records_by_oligo(oligos_of(folder, "illumina"), fastq).items() if len(own) >= 3]
    found = sequences("consensus", text="\n".join(fastq) + "\n")
    print(f"Illumina, three reads or more, unclustered: {share_among(deep, found)} exact", flush=True)


def two_replayed_reads(folder: Path, scratch: Path) -> None:
    """The replay gives each oligo all the reads of a real one, of which two are kept."""
    oligos = gcdna.encode(os.urandom(10_000), length=110, guess_parities=4, redundancy=0.5)
    reads = replayed(folder, "clustered", 28)(oligos)
    records = records_by_oligo(oligos, [line for read in reads for line in ("@r", read, "+", "5" * len(read))])
    (scratch / "two.fastq").write_text(
        "".join("".join(random.sample(own, 2)) for own in records.values() if len(own) > 1)
    )
    counts = inspected(scratch / "two.fastq")["oligos"]
    print(f"two replayed reads, 40 parity bits: {counts['found'] / (counts['found'] + counts['lost']):.1%} decode")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=public_runs.folder)
    with tempfile.TemporaryDirectory() as name:
        parts = {
            "clustered": Part(partial(clustered, scratch=Path(name)), ["folder"]),
            "raw-nanopore": Part(partial(raw_nanopore, scratch=Path(name)), ["folder"]),
            "illumina": Part(illumina, ["folder"]),
            "replayed": Part(partial(two_replayed_reads, scratch=Path(name)), ["folder"]),
        }
        parser.add_argument("--only", choices=list(parts), nargs="+")
        run_parts(parts, parser.parse_args())


if __name__ == "__main__":
    main()
