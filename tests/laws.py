"""The decoder's laws, as checks on a tube. Each works in a folder of its own, and raises `Broken` with the reason."""

import gzip
import shutil
from typing import NamedTuple

from helpers import cli, shuffled
from tubes import DEPTH
from wet_lab import chimeras_of, foreign_dna


class Broken(AssertionError):
    """A law does not hold."""


class Outcome(NamedTuple):
    exit_code: int
    files: dict[str, bytes]
    last_line: str

    def has(self, pool):
        return pool.data in self.files.values() if pool.name is None else self.files.get(pool.name) == pool.data


def write_run(reads, folder, lanes=1, compress=False):
    """FASTQ as a sequencer writes it, with one file for each lane and mate."""
    folder.mkdir(parents=True)
    for lane in range(lanes):
        for mate, side in enumerate(zip(*reads[lane::lanes], strict=True), 1):
            records = (f"@L{lane}.{number}/{mate}\n{read}\n+\n{'?' * len(read)}\n" for number, read in enumerate(side))
            text, name = "".join(records).encode(), f"tube_L00{lane + 1}_R{mate}.fastq"
            if compress:
                text, name = gzip.compress(text, 1), name + ".gz"
            (folder / name).write_bytes(text)
    return folder


def decode_all(path, *options):
    out = path.with_name(f"{path.name}.decoded")
    result = cli("decode", path, "--all", out, *options)
    files = {file.name: file.read_bytes() for file in out.glob("*")}
    return Outcome(result.exit_code, files, result.stderr.strip().rpartition("\n")[2])


def expect(outcome, pools, exit_code, what):
    """Exactly these pools' files are written, with this exit code."""
    back = sum(map(outcome.has, pools))
    if back < len(pools):
        fault = f"{len(pools) - back} of {len(pools)} files {'lost' if outcome.exit_code else 'lost in silence'}"
    elif len(outcome.files) > len(pools):
        fault = "a file too many"
    elif outcome.exit_code != exit_code:
        fault = f"exit {outcome.exit_code} where {exit_code} is true"
    else:
        return
    raise Broken(f"{what}: {fault} ({outcome.last_line[:100]})")


def expect_whole(reads, pools, folder):
    expect(decode_all(write_run(reads, folder)), pools, 0, folder.name)


def mixing(tube, folder):
    """Each order decodes from its own reads, and all of them from those reads mixed."""
    runs = [tube.sequence(tube.molecules(order), f"order {number}") for number, order in enumerate(tube.orders, 1)]
    for number, (order, reads) in enumerate(zip(tube.orders, runs, strict=True), 1):
        expect_whole(reads, order, folder / f"order-{number}-alone")
    if len(runs) > 1:
        expect_whole(shuffled(sum(runs, []), tube.rng("mixing")), tube.pools, folder / "mixed")


def more_never_hurts(tube, folder):
    """No file is lost when more reads, foreign DNA or chimeras join the reads."""
    reads, molecules, rng = tube.reads(), tube.molecules(), tube.rng("additions")
    expect_whole(reads, tube.pools, folder / "first-run")
    additions = {
        "more-reads": tube.molecules(depth=DEPTH // 2),
        "foreign-dna": foreign_dna(len(molecules), tube.kit, rng),
        "chimeras": chimeras_of(molecules, len(molecules) // 5, rng),
    }
    for name, added in additions.items():
        expect_whole(shuffled(reads + tube.sequence(added, name), rng), tube.pools, folder / f"with-{name}")


def packing_does_not_matter(tube, folder):
    """The files and the exit code stay the same whatever the order of the reads, their files and the threads."""
    reads, rng = tube.reads(), tube.rng("packing")
    plain = decode_all(write_run(reads, folder / "plain"), "--threads", 1)
    lanes = write_run(shuffled(reads, rng), folder / "lanes", lanes=3, compress=True)
    archive = shutil.make_archive(folder / "archive", rng.choice(["zip", "tar", "gztar"]), lanes)
    for path, threads in [(write_run(sorted(reads), folder / "sorted"), 2), (lanes, 3), (folder / archive, 1)]:
        other = decode_all(path, "--threads", threads)
        if (other.exit_code, other.files) != (plain.exit_code, plain.files):
            raise Broken(
                f"{path.name} on {threads} threads: exit {other.exit_code} and {len(other.files)} files, "
                f"against exit {plain.exit_code} and {len(plain.files)}"
            )
    expect(plain, tube.pools, 0, "every packing")


def the_exit_code_is_true(tube, folder):
    """With too few oligos left of one pool, the exit code is 1 and all other files are written."""
    victim = tube.rng("victim").choice(tube.orders)[0]
    others = [pool for pool in tube.pools if pool is not victim]
    run = write_run(tube.reads([victim.starved(), *others]), folder / "one-pool-starved")
    expect(decode_all(run), others, 1, run.name)


LAWS = {"mixing": mixing, "more": more_never_hurts, "packing": packing_does_not_matter, "exit": the_exit_code_is_true}
