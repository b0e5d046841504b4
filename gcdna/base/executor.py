"""One interface for running batches: on threads, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import ParameterError

Job = TypeVar("Job")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Executor:
    """`submit(function, job)` returns a future. Jobs must be pure, since a cluster may run one twice."""

    submit: Callable[..., Any]
    workers: int
    shares_memory: bool = True

    @property
    def local(self) -> "Executor":
        """For jobs whose data is too large to send to another machine."""
        return self if self.shares_memory else SERIAL

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job], ahead: int = 0) -> Iterator[Result]:
        """Results in the order of the jobs. Two jobs a worker are in flight, or `ahead`, which bounds memory."""
        running: deque[Any] = deque()
        try:
            for job in jobs:
                running.append(self.submit(function, job))
                if len(running) > max(2 * self.workers, ahead if self.workers else 0):
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


@dataclass(frozen=True)
class _Deferred:
    """A future that runs when it is asked for its result."""

    function: Callable[[Any], Any]
    job: Any

    def result(self) -> Any:
        return self.function(self.job)

    def cancel(self) -> None:
        """Nothing has started, so there is nothing to stop."""


SERIAL = Executor(_Deferred, 0)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(threads: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Threads, one per core unless told, or the Dask cluster at `scheduler`."""
    if threads is not None and threads < 1:
        raise ParameterError("the number of threads must be 1 or more")
    threads = threads or core_count()
    if scheduler is not None:
        from .dask_cluster import connect

        with connect(scheduler) as cluster:
            yield Executor(cluster.submit, max(2, cluster.threads), shares_memory=False)
    elif threads == 1:
        yield SERIAL
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            yield Executor(pool.submit, threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
