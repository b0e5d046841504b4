"""From reads to files."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any

from ..base.errors import RecoveryError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.outcome import CauseName, Report
from .call import Call, Progress
from .records import stamped
from .targets import Target, checked_target

if TYPE_CHECKING:
    from ..decoding.diagnosis.report import Report as Outcome
    from ..decoding.goal import Goal
    from ..decoding.tube.pools import Pool
    from ..decoding.work import Settings
    from ..runs.entries import Entry

Reads = str | bytes | os.PathLike[str] | IO[Any] | Iterable[Any]


@dataclass(frozen=True)
class StoredFile:
    """One pool of a tube, as `decode_all` found it. If not even its descriptor can be read, size and margin are 0."""

    name: str  # safe as a file name, and distinct within the tube; made up if the pool has none
    identifier: str
    size: int
    margin: int  # how many more oligos its weakest block could lose; negative if it lacks some
    data: bytes | None = field(repr=False)  # None unless it matched the SHA-256 inside the pool
    problem: str | None  # why `data` is None
    cause: CauseName | None = None  # the same for programs


@contextmanager
def decoding(
    sources: Sequence["str | Entry"], paired: bool, settings: "Settings", executor: Executor, listener: Listener,
    watch: tuple[float, Callable[[], bool]] | None = None,
) -> Iterator["Outcome"]:  # fmt: skip
    """Decode the reads, and yield the outcome while the spool that holds the pools' bytes is open.

    To follow a live run, `watch` has the seconds that it may be idle, and a function that says whether to stop.
    """
    from ..base.spool import Spool
    from ..decoding.driver import decode_reads
    from ..decoding.goal import NamedFile
    from ..runs.loading import Loader
    from ..runs.space import warn_of_little_space

    with Spool() as spool, Loader(sources, paired, listener, executor=executor) as loader:
        warn_of_little_space(sources, listener)
        batches = loader.stored_reads() if watch is None else loader.watch(*watch)
        outcome = decode_reads(batches, settings, spool, executor, listener)
        listener.close()
        loader.report()
        if not isinstance(settings.goal, NamedFile):
            outcome.warn_of_absent_files(listener)
        yield outcome
        loader.drain()


def recovered_pool(outcome: "Outcome", pick: str | None, listener: Listener) -> "Pool":
    """Return the one pool that the user means, or raise the error that says why its file is not back."""
    pool = outcome.choose(pick)
    outcome.require(pool)
    if pick is None:
        outcome.warn_of_traces(listener)
    return pool


class _Decode:
    """One decode of the library."""

    def __init__(self, call: Call, reads: Reads, primers: tuple[str, str] | None, paired: bool, decoder: str) -> None:
        from .arguments import read_sources

        self.call, self.sources = call, read_sources(reads, call)
        paths = [source if isinstance(source, str) else None for source in self.sources]
        self.inputs: dict[str, Any] = {"reads": paths, "primers": primers, "paired": paired, "decoder": decoder}

    def report(self, outcome: "Outcome", pool: "Pool | None", error: RecoveryError | None = None) -> Report:
        details = stamped(outcome.as_json(pool) | {"recovered": error is None}, self.inputs, self.call.warnings, error)
        found, needed, margin = (None, None, None) if pool is None else (pool.found, pool.needed, pool.margin)
        return Report(error is None, details["cause"], outcome.reads, found, needed, margin, details)

    @contextmanager
    def run(self, goal: "Goal", pick: str | None = None) -> Iterator["Outcome"]:
        """Yield the outcome. A `RecoveryError` that the block raises gets the report."""
        from ..decoding.work import Settings
        from ..pool.primers import Primers

        self.inputs["pick"] = pick
        settings = Settings(goal, Primers.parse(self.inputs["primers"]), self.inputs["decoder"], goal.thorough)
        with decoding(self.sources, self.inputs["paired"], settings, self.call.executor, self.call) as outcome:
            try:
                yield outcome
            except RecoveryError as error:
                error.report = self.report(outcome, outcome.meant(pick), error)
                error.found, error.needed = error.report.found, error.report.needed
                raise


def decode(
    reads: Reads,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    pick: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> bytes:
    """Return the file that `reads` store. It has matched the SHA-256 inside the pool.

    The reads are strings or records of Biopython or dnaio, in any order; or a read file, a folder or an archive, as a
    path or an open file, or a list of those. `pick` is the name or identifier of one file among several. `paired` is
    needed only for mates whose names do not match. Raises `InputError` if the reads are not one gcdna pool, and
    `RecoveryError` if they do not suffice.
    """
    from ..decoding.goal import goal_for

    with Call(locals()) as call:
        with _Decode(call, reads, primers, paired, decoder).run(goal_for(False, pick), pick) as outcome:
            return b"".join(recovered_pool(outcome, pick, call).chunks())


def decode_to(
    reads: Reads,
    output: Target,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    pick: str | None = None,
    thorough: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """Write the file of `decode` to a path or a binary file, without holding it in memory, and return the report.

    Nothing is written unless the SHA-256 matches. Without `thorough` the decode stops as soon as it does, which is
    quicker on a deep run, but makes the report's `found` and `margin` too low.
    """
    from ..decoding.goal import goal_for

    with Call(locals()) as call:
        job = _Decode(call, reads, primers, paired, decoder)
        target = checked_target(output, job.sources)
        with job.run(goal_for(False, pick, thorough=thorough), pick) as outcome:
            pool = recovered_pool(outcome, pick, call)
            with target as stream:
                stream.writelines(pool.chunks())
            return job.report(outcome, pool)


def decode_all(
    reads: Reads,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[StoredFile]:
    """Return every pool in the reads, by name, whether or not its file came back.

    If the reads hold no pool, this raises as `decode` does. `gcdna decode --all` exits 0 exactly when each of the
    returned files has its `data`.

    >>> from gcdna import encode
    >>> [(file.name, file.data) for file in decode_all(encode({"b.txt": b"two", "a.txt": b"one"}))]
    [('a.txt', b'one'), ('b.txt', b'two')]
    """
    from ..decoding.goal import AllFiles

    with Call(locals()) as call, _Decode(call, reads, primers, paired, decoder).run(AllFiles()) as outcome:
        if outcome.failure is not None and not outcome.unknown:
            raise outcome.failure
        known = [
            StoredFile(
                outcome.file_names[pool], pool.identifier, pool.geometry.size, pool.margin,
                b"".join(pool.chunks()) if pool.recovered else None, outcome.problem(pool), outcome.cause(pool),
            )
            for pool in outcome.pools
        ]  # fmt: skip
        return known + [
            StoredFile(pool.name, pool.identifier, 0, 0, None, str(pool.error), pool.error.cause)
            for pool in outcome.unknown
        ]
