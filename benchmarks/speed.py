"""Speed as ratios to baselines measured in the same run, and peak memory. Takes about 15 minutes.

    python benchmarks/speed.py [--replay SCRIPT] [--only kernel|commands|scale|consensus|compile]

SCRIPT replays real errors: it is run as `SCRIPT nanopore --depth 8`, with FASTA in and FASTQ out. Without it the
simulator's nanopore profile stands in.
"""

import argparse
import filecmp
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

GCDNA = str(Path(sys.executable).with_name("gcdna"))


class Run(NamedTuple):
    seconds: float
    mebibytes: float


def run(*command: str, source: str = os.devnull, target: str = os.devnull, **environment: str) -> Run:
    with open(source, "rb") as stdin, open(target, "wb") as stdout:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdin=stdin, stdout=stdout, env=os.environ | environment)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1024))


def best(*command: str, source: str = os.devnull, target: str = os.devnull) -> float:
    return min(run(*command, source=source, target=target).seconds for _ in range(3))


def show(name: str, value: float, goal: str, detail: str = "") -> None:
    print(f"{name:52}{value:9,.2f}   {goal:10} {detail}", flush=True)


def ratio(name: str, top: float, bottom: float, goal: str, unit: str = "s") -> None:
    show(name, top / bottom, goal, f"{top:.3g} / {bottom:.3g} {unit}")


def round_trip(size: int, **environment: str) -> dict[str, Run]:
    """Leaves the files data, pool and reads."""
    with open("data", "wb") as data:
        data.writelines(os.urandom(min(10**6, size - done)) for done in range(0, size, 10**6))
    runs = {
        "encode": run(GCDNA, "encode", "-q", "data", target="pool", **environment),
        "simulate": run(GCDNA, "simulate", "-q", "--shuffle", "pool", target="reads", **environment),
        "decode": run(GCDNA, "decode", "-q", "reads", target="out", **environment),
    }
    assert filecmp.cmp("data", "out", shallow=False)
    return runs


def kernel() -> None:
    import numpy as np

    from gcdna.channel.edits import transmit
    from gcdna.channel.model import Channel
    from gcdna.inner.classic.decoder import ClassicDecoder
    from gcdna.inner.code import Code
    from gcdna.sequences import Sequences

    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from plain_inner import PlainDecoder, offset_patterns

    code, rng = Code(), np.random.default_rng()
    reads = transmit(Sequences.from_rows(code.encode(rng.integers(4, size=(2000, 84)))), Channel(0.01), rng)
    plain, fast = PlainDecoder(168, 8, code.protection.words(code.layout).tolist()), ClassicDecoder(code)
    for shift in range(-4, 5):
        offset_patterns(shift, 29, 8, plain.depths[abs(shift)])
    fast.decode(reads)
    start = time.perf_counter()
    messages, confidence = fast.decode(reads)
    middle = time.perf_counter()
    expected = [plain.decode(reads[i].tolist()) for i in range(len(reads))]
    ratio("plain reedsolo decoder / classic kernel, same reads", time.perf_counter() - middle, middle - start, ">= 500")
    assert expected == [row.tolist() if sure else None for row, sure in zip(messages, confidence, strict=True)]


def commands() -> None:
    round_trip(10**7)
    quick = best("gzip", "-1", source="pool")
    ratio("encode / gzip -1 of the pool", best(GCDNA, "encode", "-q", "data"), quick, "<= 2")
    ratio("decode the clean pool / the same gzip -1", best(GCDNA, "decode", "-q", "pool"), quick, "<= 3")
    noisy = best(GCDNA, "decode", "-q", "reads")
    ratio("decode at 1% edits / gzip -6 of the reads", noisy, run("gzip", "-6", source="reads").seconds, "<= 1")
    for rate in ("1%", "1.5%"):
        run(GCDNA, "simulate", "-q", "--edit-rate", rate, "pool", target="reads")
        turns = [[run(GCDNA, "decode", "-q", "reads", "--threads", count).seconds for count in "12"] for _ in range(3)]
        ratio(f"decode at {rate} edits, one thread / two", *map(min, zip(*turns, strict=True)), goal=">= 1.6")
    importing = best(sys.executable, "-c", "import numpy")
    ratio("gcdna --help / import numpy", best(GCDNA, "--help"), importing, "<= 2")


def scale() -> None:
    small, large = round_trip(10**7), round_trip(10**8)
    for name, result in large.items():
        ratio(f"{name}, time per byte at 100 MB / at 10 MB", result.seconds / 10, small[name].seconds, "<= 1.3")
        show(f"{name}, peak MiB at 100 MB", result.mebibytes, "< 1024")


def consensus(replay: str | None) -> None:
    simulator = [GCDNA, "simulate", "-q", "--profile", "nanopore", "--coverage", "8", "--shuffle", "--format", "fastq"]
    per_read = []
    for size in (200_000, 200_000, 2_000_000):  # The first run only fills the cache.
        Path("data").write_bytes(os.urandom(size))
        run(GCDNA, "encode", "-q", "data", "--length", "108", "--density", "1.1", target="pool")
        run(
            *([sys.executable, replay, "nanopore", "--depth", "8"] if replay else simulator),
            source="pool",
            target="reads",
        )
        result = run(GCDNA, "decode", "-q", "reads", target="out")
        assert filecmp.cmp("data", "out", shallow=False)
        with open("reads", "rb") as reads:
            per_read.append(4e6 * result.seconds / sum(1 for _ in reads))
    ratio("consensus, time per read at 2 MB / at 200 kB", per_read[2], per_read[1], "<= 1.5", "µs")
    show("consensus, peak MiB at 2 MB", result.mebibytes, "")


def compilation() -> None:
    cache = os.path.abspath("cache")
    cold, warm = (sum(run.seconds for run in round_trip(200_000, NUMBA_CACHE_DIR=cache).values()) for _ in range(2))
    show("compilation for a first round trip, seconds", cold - warm, "< 60")
    reads = str(Path(__file__).parents[1] / "sample_data" / "helix_reads.fastq.gz")
    cold, warm = (run(GCDNA, "decode", "-q", reads, NUMBA_CACHE_DIR=cache + "2").seconds for _ in range(2))
    show("compilation for a first decode of raw reads, seconds", cold - warm, "< 60")


def main() -> None:
    # The kernel comes last: children would inherit this process's peak memory, and numba's is large.
    parts = {
        "commands": commands,
        "scale": scale,
        "consensus": lambda: consensus(options.replay),
        "compile": compilation,
        "kernel": kernel,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replay", type=os.path.abspath)
    parser.add_argument("--only", choices=list(parts))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in [options.only] if options.only else parts:
            parts[name]()


if __name__ == "__main__":
    main()
