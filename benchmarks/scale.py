"""Large, noisy runs: time a read, oligos found, memory, and the client's share of a cluster's work. Takes 40 minutes.

    python benchmarks/scale.py [--only PART...]

Each run but the sorted ones is of 200-nt oligos with primers, read eight times over through the nanopore
profile. The largest needs 25 GB in the temporary folder. Release 1.2.0 is installed from git as a baseline, unless
GCDNA_RELEASE names its command.
"""

import argparse
import filecmp
import os
import random
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from timing import (
    GCDNA,
    against_release,
    check_release,
    count_lines,
    decoded,
    fill_caches,
    make_pool,
    ratio,
    run,
    show,
    simulate,
)

PRIMERS = ["--length", "200", "--primers", "GTCAGTCGATCCTGACTAGC,CAGTGCTACGTTCAGACTGA"]
USUAL, LEAN = ["--guess-parities", "2"], ["--guess-parities", "2", "--lean", "--redundancy", "0.25"]
MEGABYTE = 10**6


class Decode(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float
    temporary_bytes: int  # the most that was seen, at ten looks a second
    lost: int  # oligos


def make_run(megabytes: int, options: list[str]) -> tuple[int, int]:
    """Leave the files data, pool and reads, and return the numbers of oligos and of reads."""
    make_pool(megabytes * MEGABYTE, *PRIMERS, *options)
    simulate("--profile", "nanopore", "--coverage", "8", "--flanks", "25", "--shuffle")
    return count_lines("pool") // 2, count_lines("reads") // 2


def _nameless_bytes(process: int) -> int:
    """Return the size of the process's open files that have no name. This needs Linux."""
    try:
        files = [path.stat() for path in Path(f"/proc/{process}/fd").iterdir()]
    except OSError:
        return 0
    return sum(file.st_size for file in files if file.st_nlink == 0)


def decode(*options: str) -> Decode:
    started, temporary_bytes = time.perf_counter(), 0
    with open("log", "w") as log:
        child = subprocess.Popen([GCDNA, "decode", "reads", "-o", "out", *options], stderr=log)
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            temporary_bytes = max(temporary_bytes, _nameless_bytes(child.pid))
            time.sleep(0.1)
    seconds, usage, said = time.perf_counter() - started, ended[2], Path("log").read_text()
    assert ended[1] == 0 and filecmp.cmp("data", "out", shallow=False), said
    lost = sum(int(count.replace(",", "")) for count in re.findall(r"([\d,]+) missing oligos", said))
    return Decode(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, temporary_bytes, lost)


def growth(kind: str, options: list[str]) -> None:
    per_read = []
    for megabytes in (2, 20):
        oligos, reads = make_run(megabytes, options)
        result = decode()
        per_read.append(1e6 * result.seconds / reads)
        show(
            f"{kind}, {megabytes} MB, % of oligos found",
            100 - 100 * result.lost / oligos,
            "",
            f"{result.mebibytes:,.0f} MiB",
        )
    ratio(f"{kind}, time a read at 20 MB / at 2 MB", per_read[1], per_read[0], "<= 1.25", "µs")


def against_the_release() -> None:
    make_run(2, USUAL)
    against_release("2 MB", "<= 0.75", "decode", "-q", "reads")


def little_memory() -> None:
    make_run(20, USUAL)
    result = decode("--memory", "768M")
    show("20 MB with --memory 768M, peak MiB", result.mebibytes, "<= 768", f"{result.seconds:.0f} s")


def on_a_cluster() -> None:
    from distributed import Client, LocalCluster

    def cluster_seconds() -> float:
        """The scheduler is in this process."""
        return sum(sum(each.cpu_times()[:2]) for each in [psutil.Process(), *psutil.Process().children(True)])

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        for megabytes, goal in [(2, ""), (2, "<= 10"), (20, "<= 6")]:  # The first run loads the workers' kernels.
            make_run(megabytes, USUAL)
            before = cluster_seconds()
            result = decode("--scheduler", cluster.scheduler_address)
            everything = result.cpu_seconds + cluster_seconds() - before
            if goal:
                detail = f"{result.cpu_seconds:.3g} / {everything:.3g} s, in {result.seconds:.3g} s"
                show(
                    f"{megabytes} MB on Dask, the client's % of CPU time",
                    100 * result.cpu_seconds / everything,
                    goal,
                    detail,
                )


def oligo_by_oligo() -> None:
    """Reads in the order of their oligos are needed to the last, so --all has all the shuffled ones read too."""
    for size in (200_000, 4 * MEGABYTE):
        make_pool(size, "--length", "80", "--lean", "--guess-parities", "0", "--density", "1.4")
        channel = ["--profile", "photolithography", "--format", "fastq", "--seed", str(random.randrange(10**9))]
        simulate(*channel, "-o", "sorted_R1.fq", "--mate-output", "sorted_R2.fq")
        simulate(*channel, "--shuffle", "-o", "R1.fq", "--mate-output", "R2.fq")
        in_order = decoded("sorted_R1.fq", "sorted_R2.fq")
        shuffled = run(GCDNA, "decode", "-q", "R1.fq", "R2.fq", "--all", f"back{size}")
        ratio(f"photolithography, {size:,} bytes, by oligo / shuffled", in_order.seconds, shuffled.seconds, "<= 1.25")


def largest() -> None:
    oligos, reads = make_run(100, USUAL)
    result = decode()
    show("100 MB, µs a read", 1e6 * result.seconds / reads, "", f"{reads:,} reads in {result.seconds:.0f} s")
    show("100 MB, % of oligos found", 100 - 100 * result.lost / oligos)
    show("100 MB, peak MiB", result.mebibytes, "< 4096")
    show("100 MB, temporary space / size of the FASTA", result.temporary_bytes / os.path.getsize("reads"), "<= 2")


def main() -> None:
    parts = {
        "usual": lambda: growth("usual oligos", USUAL),
        "lean": lambda: growth("lean oligos", LEAN),
        "release": against_the_release,
        "memory": little_memory,
        "cluster": on_a_cluster,
        "sorted": oligo_by_oligo,
        "largest": largest,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=list(parts), nargs="+")
    options = parser.parse_args()
    check_release()
    fill_caches()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in options.only or parts:
            parts[name]()


if __name__ == "__main__":
    main()
