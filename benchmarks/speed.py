"""Speed as ratios to baselines measured in the same run, and peak memory. Takes about an hour.

    python benchmarks/speed.py [--runs FOLDER] [--only PART...]

FOLDER is as for recovery.py. Without it, the nanopore profile stands in for real errors.
Release 1.2.0 is installed from git as a baseline; GCDNA_RELEASE may name
the command of one that is installed already.
"""

import argparse
import filecmp
import os
import random
import sys
import tempfile
import time
from pathlib import Path

import public_runs
from timing import (
    GCDNA,
    ROOT,
    against_release,
    check_release,
    count_lines,
    decoded,
    fill_caches,
    in_turns,
    make_pool,
    pipeline,
    random_file,
    ratio,
    release,
    run,
    show,
    simulate,
)

AS_FAST = "<= 1.10"  # as the last release, to within the noise of a shared machine
SEQUENCERS = ("illumina", "nanopore")


def commands() -> None:
    make_pool(10**7)
    run(release(), "decode", "-q", "pool")  # This only fills its cache.
    (quick,) = in_turns(["gzip", "-1", "-c", "pool"])
    encode = against_release("encode", AS_FAST, "encode", "-q", "data")
    ratio("encode / gzip -1 of the pool", encode.seconds, quick.seconds, "<= 1")
    against_release("decode the clean pool", AS_FAST, "decode", "-q", "pool", turns=7)
    simulate("--edit-rate", "0", "--format", "fastq")
    against_release("decode it as FASTQ", AS_FAST, "decode", "-q", "reads", turns=7)
    simulate("--shuffle")
    against_release("decode at 1% edits", AS_FAST, "decode", "-q", "reads")
    simulate("--shuffle", "--edit-rate", "1.5%")
    both = against_release("decode at 1.5% edits", AS_FAST, "decode", "-q", "reads")
    ratio("the same, one thread / two", decoded("reads", "--threads", "1").seconds, both.seconds, ">= 1.6")
    helping, importing = in_turns([GCDNA, "--help"], [sys.executable, "-c", "import numpy"])
    ratio("gcdna --help / import numpy", helping.seconds, importing.seconds, "<= 2")


def ordering() -> None:
    Path("folder").mkdir()
    random_file(300_000, "folder/file")
    orders = {name: run(GCDNA, "order", "-q", "folder", "-o", name, "--sequencer", name) for name in SEQUENCERS}
    good_run = "--edit-rate 0.5% --coverage 30 --dropout 5% --both-strands --shuffle --format fastq".split()
    run(GCDNA, "simulate", "-q", "illumina/oligos.csv", *good_run, target="reads")
    thorough = run(GCDNA, "decode", "-q", "reads", "--report", "report", target="data")
    for name, result in orders.items():
        ratio(f"order of 300 kB for {name} / decode --report of a good run", result.seconds, thorough.seconds)
    program = run(sys.executable, "illumina/recover.py", "reads", target="out")
    assert filecmp.cmp("data", "out", shallow=False)
    ratio("recover.py / that decode", program.seconds, thorough.seconds)


def consensus(runs: Path | None) -> None:
    if not runs:
        print("There are no --runs, so the simulator's nanopore profile stands in for real errors.", flush=True)
    per_read = []
    for size in (200_000, 10**6):
        make_pool(size, "--length", "110", "--density", "1.1")
        channel = ["--channel", str(public_runs.channel_file(runs, "clustered"))] if runs else ["--profile", "nanopore"]
        simulate(*channel, "--coverage", "8", "--both-strands", "--shuffle", "--format", "fastq")
        decoded("reads")
        result = against_release(f"consensus, {size:,} bytes", AS_FAST, "decode", "-q", "reads", turns=2)
        per_read.append(4e6 * result.seconds / count_lines("reads"))
    ratio("consensus, time per read at 1 MB / at 200 kB", per_read[1], per_read[0], "<= 1.5", "µs")
    show("consensus, peak MiB at 1 MB", result.mebibytes)


def deep_runs() -> None:
    """A 20 kB pool needs about five reads an oligo of this channel."""
    channel = ["--profile", "illumina", "--both-strands", "--format", "fastq"]
    make_pool(20_000)
    for name, options in {
        "needed": ["--coverage", "5", "--shuffle"],
        "deep": ["--coverage", "500", "--shuffle"],
        "sorted": ["--coverage", "500"],
        "hopeless": ["--coverage", "500", "--shuffle", "--dropout", "40%"],
    }.items():
        simulate(*channel, *options, target=name)
        run("gzip", "-1", name)
    decoded("deep.gz")
    deep, needed = in_turns([GCDNA, "decode", "-q", "deep.gz"], [GCDNA, "decode", "-q", "needed.gz"])
    ratio("100 times the reads / the needed part", deep.seconds, needed.seconds, "<= 2")
    show("100 times the reads, peak MiB", deep.mebibytes, "< 300")
    against_release("the same, sorted by oligo", AS_FAST, "decode", "-q", "sorted.gz")
    against_release("a deep run that fails", AS_FAST, "decode", "-q", "hopeless.gz", status=1)


def shuffle_records(source: str, target: str) -> None:
    """In another process, since children inherit this one's peak memory."""
    if (child := os.fork()) == 0:
        with open(source, "rb") as lines:
            records = list(map(b"".join, zip(*[lines] * 4, strict=True)))
        random.shuffle(records)
        Path(target).write_bytes(b"".join(records))
        os._exit(0)
    os.waitpid(child, 0)


def deliveries() -> None:
    """With --report, so that every read is read."""
    make_pool(10**7, "--length", "200")
    simulate("--profile", "illumina", "--paired", "--read-length", "150", "--coverage", "6.5", "--format", "fastq",
             "--shuffle", "-o", "R1.fq", "--mate-output", "R2.fq")  # fmt: skip
    shuffle_records("R2.fq", "mixed_R2.fq")
    pairs, everything = count_lines("R1.fq") // 4, ["--report", "report"]
    in_order, mixed = decoded("R1.fq", "R2.fq", *everything), decoded("R1.fq", "mixed_R2.fq", *everything)
    ratio(f"{pairs:,} pairs, mates shuffled / in order", mixed.seconds, in_order.seconds, "<= 3")
    show("mates shuffled, peak MiB", mixed.mebibytes, "< 1024")
    make_pool(10**6)
    simulate("--edit-rate", "0.3%", "--coverage", "10", "--format", "fastq", "--shuffle")
    os.mkdir("folder")
    run("split", "-a", "4", "-l", str(4 * -(-count_lines("reads") // 20_000)), "reads", "folder/part_")
    many, one = in_turns(*([GCDNA, "decode", "-q", source, *everything] for source in ("folder", "reads")), turns=2)
    ratio(f"{len(os.listdir('folder')):,} small files / one file", many.seconds, one.seconds, "<= 3")
    show("small files, peak MiB", many.mebibytes, "< 1024")


def many_files() -> None:
    sizes = [0, 500_000, *(int(500_000 ** random.random()) for _ in range(98))]
    names, primers = (
        [f"file{n}" for n in range(100)],
        ["--length", "200", "--primers", "GTCAGTCGATCCTGACTAGC,CAGTGCTACGTTCAGACTGA"],
    )
    channel = ["--coverage", "3", "--dropout", "3%", "--shuffle"]
    make_pool(sum(sizes), *primers)
    simulate(*channel, target="one")
    for size, name in zip(sizes, names, strict=True):
        random_file(size, name)
    run(GCDNA, "encode", "-q", *names, *primers, target="pool")
    simulate(*channel)
    many, one = in_turns([GCDNA, "decode", "-q", "reads", "--all", "back"], [GCDNA, "decode", "-q", "one"], turns=2)
    assert filecmp.cmpfiles(".", "back", names, shallow=False)[0] == names
    ratio(f"100 files / one file of their {sum(sizes):,} bytes", many.seconds, one.seconds, "<= 3")


def small_files() -> None:
    per_file = []
    for count in (500, 5000):
        os.mkdir(folder := f"small{count}")
        names = [f"{folder}/note{number}.txt" for number in range(count)]
        for name in names:
            random_file(random.randrange(300), name)
        run(GCDNA, "encode", "-q", *names, target="pool")
        per_file.append(1e3 * run(GCDNA, "decode", "-q", "pool", "--all", f"back{count}").seconds / count)
        assert not filecmp.dircmp(folder, f"back{count}").diff_files and len(os.listdir(f"back{count}")) == count
    ratio("time per file, 5,000 small files / 500", per_file[1], per_file[0], "<= 2", "ms")


def primer_pairs() -> None:
    def primer() -> str:
        return "".join("".join(random.sample("ACGT", 4)) for _ in range(5))

    names, pairs = [f"part{n}" for n in range(24)], [f"{primer()},{primer()}" for _ in range(24)]
    for name in names:
        random_file(20_000, name)
    Path("table").write_text("".join(f"{name},{pair}\n" for name, pair in zip(names, pairs, strict=True)))
    for channel in (["--edit-rate", "0.5%", "--coverage", "10"], ["--profile", "nanopore", "--coverage", "15"]):
        for target, primers in {"each": ["--primer-table", "table"], "one": ["--primers", pairs[0]]}.items():
            run(GCDNA, "encode", "-q", *names, "--length", "200", *primers, "--sheet", "sheet", target="pool")
            simulate(*channel, "--both-strands", "--shuffle", target=target)
        each, one = in_turns(*([GCDNA, "decode", "-q", name, "--all", "parts"] for name in ("each", "one")), turns=2)
        ratio(f"24 primer pairs / one, {' '.join(channel[:2])}", each.seconds, one.seconds, "<= 2")


def photolithography() -> None:
    per_pair = []
    for size in (200_000, 10**6, 4 * 10**6):
        make_pool(size, "--length", "80", "--lean", "--guess-parities", "0", "--density", "1.4")
        simulate(
            "--profile", "photolithography", "--shuffle", "--format", "fastq", "-o", "R1.fq", "--mate-output", "R2.fq"
        )
        result, pairs = decoded("R1.fq", "R2.fq"), count_lines("R1.fq") // 4
        per_pair.append(1e6 * result.seconds / pairs)
        show(f"photolithography, {size:,} bytes, seconds", result.seconds, "", f"{result.mebibytes:,.0f} MiB")
        if size <= 10**6:
            alone = decoded("R1.fq", "R2.fq", "--threads", "1")
            ratio("the same, one thread / two", alone.seconds, result.seconds, ">= 1.7")
    ratio("photolithography, time per pair at 4 MB / at 200 kB", per_pair[2], per_pair[0], "<= 1.5", "µs")


def measuring() -> None:
    make_pool(2 * 10**6, "--length", "200")
    simulate("--profile", "nanopore", "--coverage", "17", "--shuffle", "--format", "fastq")
    result, reads = run(GCDNA, "measure", "-q", "reads", "--oligos", "pool"), count_lines("reads") // 4
    ratio(f"measure {reads:,} reads / gzip -1 of them", result.seconds, run("gzip", "-1", "-c", "reads").seconds)
    show("measure, peak MiB", result.mebibytes, "< 2048")


def scale() -> None:
    steps = {"encode": ["data"], "simulate": ["--edit-rate", "0.5%"], "decode": []}
    per_byte = []
    for size in (10**7, 10**7, 10**9):  # The first run only fills the cache.
        random_file(size)
        runs = pipeline(*([GCDNA, step, "-q", *options] for step, options in steps.items()), target="out")
        assert filecmp.cmp("data", "out", shallow=False)
        per_byte.append(1e9 * runs[-1].seconds / size)
    ratio("pipeline, time per byte at 1 GB / at 10 MB", per_byte[2], per_byte[1], "<= 1.3", "ns")
    for step, result in zip(steps, runs, strict=True):
        show(f"{step}, peak MiB at 1 GB", result.mebibytes, "< 1024")


def decay() -> None:
    per_pair = []
    for size in (200_000, 2 * 10**6, 10**7):
        make_pool(size, "--length", "200", "--density", "1.35")
        simulate("--profile", "decay", "--shuffle", "--format", "fastq", "-o", "R1.fq", "--mate-output", "R2.fq")
        if size == 200_000:
            against_release("decay, 200,000 bytes", AS_FAST, "decode", "-q", "R1.fq", "R2.fq", turns=2)
        result, pairs = decoded("R1.fq", "R2.fq"), count_lines("R1.fq") // 4
        show(
            f"decay, {size:,} bytes, seconds", result.seconds, "< 3600", f"{pairs:,} pairs, {result.mebibytes:,.0f} MiB"
        )
        per_pair.append(1e6 * result.seconds / pairs)
    ratio("decay, time per pair at 2 MB / at 200 kB", per_pair[1], per_pair[0], "<= 1.3", "µs")


def first_run() -> None:
    """The README's sample round trip, from an empty cache."""
    letter, seconds = str(ROOT / "sample_data" / "letter.txt"), []
    for number, command in enumerate([GCDNA, release()]):
        steps = (
            [command, "encode", letter],
            [command, "simulate", "--dropout", "0.05", "--shuffle"],
            [command, "decode"],
        )
        seconds.append(pipeline(*steps, target="out", NUMBA_CACHE_DIR=os.path.abspath(f"cache{number}"))[-1].seconds)
        assert filecmp.cmp(letter, "out", shallow=False)
    ratio("first round trip / release 1.2.0", *seconds, goal=AS_FAST)
    (everything,) = pipeline([GCDNA, "compile"], NUMBA_CACHE_DIR=os.path.abspath("cache"))
    show("gcdna compile from an empty cache, seconds", everything.seconds)


def kernel() -> None:
    import numpy as np

    from gcdna.base.sequences import Sequences
    from gcdna.channel.edits import transmit
    from gcdna.channel.model import Channel
    from gcdna.inner.classic.decoder import ClassicDecoder
    from gcdna.inner.code import Code

    sys.path.insert(0, str(ROOT / "tests"))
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


def main() -> None:
    # The kernel comes last: children would inherit this process's peak memory, and numba's is large.
    parts = {
        "first-run": first_run,
        "commands": commands,
        "consensus": lambda: consensus(options.runs),
        "order": ordering,
        "deep": deep_runs,
        "deliveries": deliveries,
        "files": many_files,
        "small-files": small_files,
        "primers": primer_pairs,
        "photolithography": photolithography,
        "measure": measuring,
        "scale": scale,
        "decay": decay,
        "kernel": kernel,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=public_runs.folder)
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
