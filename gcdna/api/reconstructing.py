"""From the reads of any pool to one sequence for each oligo."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.memory import Memory
from .call import Call, Progress
from .channels import Channel, model_of
from .recovering import Reads

if TYPE_CHECKING:
    from ..runs.entries import Entry

SHORTEST, LONGEST = 16, 1000  # the limits of an oligo's length
_FEW_READS = 3  # The summary counts the sequences with fewer reads, and spells this number out.


@dataclass(frozen=True)
class Consensus:
    """One oligo, as its reads spell it. No code checks it, so with few reads it may be wrong."""

    sequence: str
    reads: int


class Wanted(NamedTuple):
    """The options of a consensus."""

    length: int | None
    channel: Channel | None
    clustered: bool
    min_reads: int | None
    paired: bool


def reconstructed(
    sources: Sequence["str | Entry"], wanted: Wanted, memory: Memory, executor: Executor, listener: Listener,
    without: Sequence[str] = (),
) -> dict[int, Consensus]:  # fmt: skip
    """Return the sequences that have enough reads, by their numbers among all. Files in `without` are no reads."""
    from ..base.spool import Spool
    from ..reconstruction.any_size import SpooledRun
    from ..reconstruction.oligos import Reconstructor
    from ..runs.clusters import ClusterReader
    from ..runs.loading import Loader
    from ..runs.space import warn_of_little_space

    if wanted.clustered and (wanted.paired or wanted.min_reads is not None):
        raise ParameterError("--clustered writes every cluster of single reads; leave out --paired and --min-reads")
    if wanted.length is not None and not SHORTEST <= wanted.length <= LONGEST:
        raise ParameterError(f"--length lies between {SHORTEST} and {LONGEST:,}")
    model = None if wanted.channel is None else model_of(wanted.channel).error_model
    warn_of_little_space(sources, listener)
    if wanted.channel is not None and model is None:
        listener.warn("the channel has no error model, so one is learnt from the reads")
    with Spool() as spool:
        run = SpooledRun(Reconstructor(model, wanted.length, executor, listener), spool, memory)
        if wanted.clustered:
            reader = ClusterReader(sources, listener)
            run.read(reader.reads())
            result = run.of_clusters(*reader.clusters())
        else:
            with Loader(sources, wanted.paired, listener, without, executor) as loader:
                run.read(batch.sequences for batch in loader.reads())
            loader.inventory.report()
            result = run.of_reads()
    listener.close()
    counts = result.reads
    kept = counts >= (wanted.min_reads or 0)
    thin, used = int((counts[kept] < _FEW_READS).sum()), result.reads_behind(kept)
    listener.inform(
        f"{kept.sum():,} sequence(s) from {used:,} of {run.count:,} reads; "
        f"{thin:,} of them have fewer than three reads."
    )
    if counts[kept].sum() > used:
        listener.inform(
            f"The records' counts add up to {counts[kept].sum():,}, "
            "since a read that holds several oligos counts once for each."
        )
    return {at: Consensus(result.oligos[at], int(counts[at])) for at in kept.nonzero()[0].tolist()}


def consensus(
    reads: Reads,
    *,
    length: int | None = None,
    channel: Channel | None = None,
    min_reads: int | None = None,
    paired: bool = False,
    clustered: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Consensus]:
    """Return one sequence for each oligo of any pool, as `gcdna consensus` does.

    The reads are in any form that `decode` takes. `length` is that of the oligos, and `channel` a measured run whose
    errors are to be expected. With `clustered` the reads are a file in which lines of = separate the clusters, and the
    result has an entry for each of those.
    """
    from .arguments import read_sources

    with Call(locals()) as call:
        wanted = Wanted(length, channel, clustered, min_reads, paired)
        return list(reconstructed(read_sources(reads, call), wanted, Memory(), call.executor, call).values())
