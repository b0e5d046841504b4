"""The dry run of an order: it is aged and sequenced in simulation, and decoded by gcdna and by its own program."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..base.errors import GcdnaError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..channel.edits import unit_lognormal
from ..channel.model import Channel
from ..channel.simulate import simulate
from ..decoding.driver import decode_reads
from ..decoding.work import Settings
from ..planning.trials import as_loaded
from ..tables.writer import Writer
from .assumptions import GOOD_RUN

_SEED = 0  # The same order then has the same record.
_READS_PER_BATCH = 8192


def aged(oligos: Sequences, copies: float, whole_share: float, skew: float) -> Sequences:
    """Return the oligos of which a strand is still whole, in an aliquot that had so many copies of each on average."""
    rng = np.random.default_rng(_SEED)
    sealed = rng.poisson(copies * unit_lognormal(rng, skew, len(oligos)))
    return oligos.take(rng.binomial(sealed, whole_share) > 0)


def _failed(decoder: str) -> GcdnaError:
    return GcdnaError(
        f"{decoder} did not get the archive back from simulated reads, so nothing was written; try a shorter --length",
        cause="self_check_failed",
    )


@contextmanager
def _running(program: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Run the program on its standard input, in a Python that can import nothing but the standard library."""
    with subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
            with suppress(OSError):  # Reads that it never took are still in the buffer.
                assert process.stdin is not None
                process.stdin.close()


def _as_loaded(batches: Iterator[Sequences], channel: Channel) -> Iterator[Reads]:
    for batch in batches:
        reads = as_loaded(batch, channel.paired)
        yield from reads.take(reads.sequences.lengths > 0).split(_READS_PER_BATCH)


def _decode_with_gcdna(oligos: Sequences, channel: Channel, executor: Executor, listener: Listener) -> bytes | None:
    reads = _as_loaded(simulate([oligos], channel, _SEED, True, executor), channel)
    with Spool() as spool:
        pool = decode_reads(reads, Settings(), spool, executor, listener).only
        return b"".join(pool.chunks()) if pool is not None and pool.recovered else None


def dry_run(
    oligos: Sequences, channel: Channel, program: str, archive: bytes, executor: Executor, listener: Listener
) -> None:
    """Raise an error unless gcdna gets the archive from the channel's reads, and the program from a good run's."""
    with _running(program) as process:
        assert process.stdin is not None and process.stdout is not None
        writer = Writer("fastq", "read")
        try:
            for reads in simulate([oligos], Channel(**GOOD_RUN), _SEED, False, executor, listener):
                process.stdin.write(writer.records(reads))
            process.stdin.close()
        except OSError:
            raise _failed("recover.py") from None
        if _decode_with_gcdna(oligos, channel, executor, listener) != archive:  # The program goes on meanwhile.
            raise _failed("gcdna")
        listener.stage("trying recover.py", None, "")
        if process.stdout.read() != archive:
            raise _failed("recover.py")
