"""What several test files share. The noise here is plain Python, independent of gcdna's simulator."""

import random
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from click.testing import CliRunner
from gcdna_cli.main import gcdna as command

from gcdna.base.executor import open_executor
from gcdna.base.memory import Memory
from gcdna.base.reads import Reads
from gcdna.base.sequences import Sequences
from gcdna.base.spool import Spool
from gcdna.channel.model import Channel
from gcdna.channel.simulate import simulate
from gcdna.decoding.driver import decode_reads
from gcdna.decoding.schedule import SCHEDULE
from gcdna.decoding.work import Settings

ROOT = Path(__file__).parents[1]
PRIMERS = ("ACACGACGCTCTTCCGATCT", "AGACGTGTGCTCTTCCGATC")
OTHER_PRIMERS = ("TCGTCGGCAGCGTCAGATGT", "GTCTCGTGGGCTCGGAGATG")
ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCC"
GCDNA = [sys.executable, "-c", "from gcdna_cli.main import main; main()"]


def random_bytes(size, seed=0):
    return random.Random(seed).randbytes(size)


def random_dna(length, rng):
    return "".join(rng.choices("ACGT", k=length))


def revcomp(text):
    return text.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def mutate(text, rate, rng):
    """Equal shares of substitutions, deletions and insertions."""
    out = []
    for base in text:
        kind = rng.randrange(3) if rng.random() < rate else None
        out.append(
            [rng.choice("ACGT".replace(base, "")), "", rng.choice("ACGT") + base][kind] if kind is not None else base
        )
    return "".join(out)


def either_strand(reads, rng):
    return [revcomp(read) if rng.random() < 0.5 else read for read in reads]


def fasta(sequences):
    return "".join(f">s{number}\n{sequence}\n" for number, sequence in enumerate(sequences)).encode()


def fastq(sequences):
    return "".join(f"@s{n}\n{sequence}\n+\n{'I' * len(sequence)}\n" for n, sequence in enumerate(sequences)).encode()


def noisy(oligos, seed=0, **channel):
    return Sequences.join(simulate([Sequences.from_strings(oligos)], Channel(**channel), seed, True)).strings()


@dataclass(frozen=True)
class LittleMemory(Memory):
    """A memory in which any work, on any number of threads, holds only so many bases."""

    held: int = 0

    def bases(self, bytes_per_base, workers=1):
        return self.held


def in_batches(reads, size):
    """Take the reads only as they are asked for, so that a test can see how many were left."""
    rest = iter(reads)
    while batch := list(islice(rest, size)):
        yield Reads.of(Sequences.from_strings(batch))


@contextmanager
def decoding(reads, batch_size=None, schedule=SCHEDULE, known=None, **settings):
    """Give the report of a decode, whether or not it recovered anything."""
    with Spool() as spool, open_executor() as executor:
        batches = in_batches(reads, batch_size)
        yield decode_reads(batches, Settings(**settings), spool, executor, schedule=schedule, known=known)


def decode_with_report(reads, batch_size=None, **settings):
    with decoding(reads, batch_size, **settings) as report:
        report.require(report.choose())
        return b"".join(report.choose().chunks()), report


def cli(*args, stdin=b""):
    """Run a command in this process. An exception that escapes it fails the test."""
    return CliRunner().invoke(command, [str(arg) for arg in args], input=stdin, catch_exceptions=False)


def process(*args, **options):
    return subprocess.run([*GCDNA, *map(str, args)], capture_output=True, timeout=240, **options)


def bases_of(reads):
    return [read for batch in reads for read in batch.sequences.strings()]


def mates(oligos, rng, length=150, rate=0.003):
    """Both ends of each molecule."""
    return [[mutate(strand, rate, rng)[:length] for strand in side] for side in (oligos, map(revcomp, oligos))]


def shuffled(items, rng):
    return rng.sample(list(items), len(items))
