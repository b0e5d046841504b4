"""Jobs whose data stays where the jobs run, so that the caller only passes handles from one job to the next.

On threads a handle stands for an entry of a spool. On a Dask cluster it stands for a result in a worker's memory, and
the workers fetch what they need from each other. The jobs are the same in both cases.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from .arrays import Indices
from .executor import Executor
from .spool import Kept, Spool

Handle = Any  # Only the store that gave a handle knows what it is.


class Job(NamedTuple):
    """The arguments of one call. The function is given the values of the handles, as a list, and then the settings."""

    handles: Sequence[Handle]
    settings: Any = None


class Output(NamedTuple):
    """What a job's function returns. The caller gets the result as it is, and a handle in the place of each part."""

    result: Any = None
    parts: Sequence[Any] = ()


Function = Callable[[list[Any], Any], Output]


class Stored(NamedTuple):
    """A batch of reads in a store, with its size."""

    handle: Handle
    reads: int
    bases: int
    first_mates: Indices = np.zeros(0, np.int64)  # the reads that must stay with the read after them


class Store(Protocol):
    @property
    def job_scale(self) -> int:
        """How many times as large as on threads a job of reads should be, since each costs more to hand out."""

    def put(self, value: Any) -> Handle:
        """Hand a value to the store, which keeps it for as long as its handle lives."""

    def lend(self, value: Any) -> Handle:
        """Do the same for the input of one job that is about to run. On threads that takes no copy."""

    def get(self, handle: Handle) -> Any:
        """Return the value of a handle. It must not be changed."""

    def map(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        """Yield the output of each job, in the order of the jobs. The function must not change its input."""

    def stream(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        """Do the same for quick jobs, as `Executor.stream` does. Their parts are only lent, for the next job."""


def fetched(batches: Iterable[Stored], store: Store) -> Iterator[Any]:
    """Bring the batches to this machine, one at a time."""
    return (store.get(batch.handle) for batch in batches)


def _run_here(keep: Callable[[Any], Handle], function: Function, job: Job) -> Output:
    result, parts = function([handle.load() for handle in job.handles], job.settings)
    return Output(result, list(map(keep, parts)))


class _Lent(NamedTuple):
    value: Any

    def load(self) -> Any:
        return self.value


@dataclass(frozen=True)
class _LocalStore:
    executor: Executor
    spool: Spool
    job_scale: int = 1

    def put(self, value: Any) -> Kept:
        return self.spool.keep(value)

    def lend(self, value: Any) -> _Lent:
        return _Lent(value)

    def get(self, handle: Kept | _Lent) -> Any:
        return handle.load()

    def map(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        return self.executor.map(partial(_run_here, self.put, function), jobs)

    def stream(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        return self.executor.stream(partial(_run_here, self.lend, function), jobs)


def store_for(executor: Executor, spool: Spool) -> Store:
    if executor.cluster is None:
        return _LocalStore(executor, spool)
    from .dask_store import DaskStore

    return DaskStore(executor.cluster, executor.workers, spool)
