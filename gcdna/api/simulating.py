"""From oligos to simulated reads."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, TYPE_CHECKING

from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from .call import Call, Progress
from .channels import Channel, model_of
from .checks import checked_seed
from .recovering import Reads
from .targets import Target, checked_target, path_of

if TYPE_CHECKING:
    from ..base.sequences import Sequences
    from ..runs.entries import Entry

READ_FORMATS = ("fasta", "fastq")
_LEAST_EDIT_RATE = 1e-4  # This caps the quality in FASTQ at Phred 40, since no sequencer claims much more.
_PHRED_ZERO = 33


class Read(str):
    """A simulated read. It is the string of its bases, with two attributes that `decode` and the others make use of."""

    qualities: str | None = None  # as in FASTQ; None unless the channel has qualities
    name: str = ""  # of a mate, such as "read_7/2"; empty for a single read


def simulated(
    sources: Sequence["str | Entry"], channel: Channel, seed: int, shuffle: bool, executor: Executor, listener: Listener
) -> Iterator["Sequences"]:
    """Yield batches of reads of the oligos in these files. Mates alternate."""
    from ..channel.simulate import simulate as make_reads
    from ..runs.loading import read_sequences

    return make_reads(read_sequences(sources, listener), model_of(channel), seed, shuffle, executor, listener)


def write_reads(batches: Iterable["Sequences"], channel: Channel, form: str, streams: Sequence[IO[bytes]]) -> None:
    """Write reads to one stream, or the two mates of each pair to two."""
    from ..tables.writer import Writer

    quality = round(-10 * math.log10(max(channel.edit_rate, _LEAST_EDIT_RATE)))
    mates_by_stream = ["1", "2"] if len(streams) == 2 else ["12" if channel.paired else ""]
    writers = [Writer(form, "read", quality, mates) for mates in mates_by_stream]
    for reads in batches:
        for stream, writer, part in zip(
            streams, writers, reads.in_turns() if len(streams) == 2 else [reads], strict=True
        ):
            stream.write(writer.records(part))


def _as_reads(batch: "Sequences") -> list[Read]:
    reads = list(map(Read, batch.strings()))
    if batch.has_qualities:
        from ..base.sequences import NO_QUALITY

        scores = batch.qualities * (batch.qualities != NO_QUALITY)  # An added adapter has none.
        text, offsets = (scores + _PHRED_ZERO).tobytes().decode(), batch.offsets.tolist()
        for read, start, stop in zip(reads, offsets, offsets[1:], strict=False):
            read.qualities = text[start:stop]
    return reads


def simulate(
    oligos: Reads,
    channel: Channel | None = None,
    *,
    seed: int | None = None,
    shuffle: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Read]:
    """Return noisy reads of the oligos, which are strings or a file. They are those of `gcdna simulate`.

    The reads of one oligo come together unless `shuffle` is set. The two mates of a pair follow each other.

    >>> len(simulate(["ACGT" * 30] * 5, Channel(coverage=3), seed=1))
    15
    """
    from .arguments import oligo_sources

    channel = Channel() if channel is None else channel
    with Call(locals()) as call:
        batches = simulated(oligo_sources(oligos, call), channel, checked_seed(seed), shuffle, call.executor, call)
        reads = [read for batch in batches for read in _as_reads(batch)]
    if channel.paired:
        for number, read in enumerate(reads):
            read.name = f"read_{number // 2 + 1}/{number % 2 + 1}"
    return reads


def simulate_to(
    oligos: Reads,
    output: Target,
    channel: Channel | None = None,
    *,
    format: str = "fasta",
    seed: int | None = None,
    shuffle: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> int:
    """Write the reads of `simulate` to a path or a binary file, as "fasta" or "fastq". Return the seed."""
    from ..output.suffixes import warn_of_misleading_name
    from .arguments import oligo_sources

    channel = Channel() if channel is None else channel
    with Call(locals()) as call:
        if format not in READ_FORMATS:
            raise ParameterError('format is "fasta" or "fastq"')
        sources, seed = oligo_sources(oligos, call), checked_seed(seed)
        batches = simulated(sources, channel, seed, shuffle, call.executor, call)
        with checked_target(output, sources, is_text=True) as stream:
            warn_of_misleading_name(call, path_of(output), format, READ_FORMATS, was_chosen=format != "fasta")
            write_reads(batches, channel, format, [stream])
    return seed
