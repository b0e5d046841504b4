"""One interface for running batches: on threads, or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, repeat
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import ParameterError

if TYPE_CHECKING:
    from .dask_cluster import Cluster

Job = TypeVar("Job")
Result = TypeVar("Result")
_QUICK_JOBS_AHEAD = 8  # On threads, more of them would only fill the memory with their results.
_RESULTS_PER_STEP = 8  # On threads, at most one quick job then runs in vain for every eight that were needed.


@dataclass(frozen=True)
class Executor:
    """A runner of jobs, whose `submit(function, job)` returns a future.

    Jobs must be pure, since a cluster may run a job twice.
    """

    submit: Callable[..., Any]
    workers: int
    cluster: "Cluster | None" = None

    @property
    def local(self) -> "Executor":
        """An executor on this machine, for jobs whose data is too large to send to another."""
        return self if self.cluster is None else SERIAL

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job], ahead: int = 0) -> Iterator[Result]:
        """Yield the result of each job, in the order of the jobs.

        To bound memory, only two jobs for each worker are submitted in advance, or `ahead` jobs if that is more. The
        serial executor submits none in advance.
        """
        return self._in_order(function, jobs, repeat(max(2 * self.workers, ahead if self.workers else 0)))

    def stream(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Do the same for quick jobs whose results the caller may soon stop taking.

        No job is submitted in advance at first, and then ever more. A cluster gets one more with each result.
        """
        most, pace = (
            (2 * self.workers, 1) if self.cluster else (min(self.workers, _QUICK_JOBS_AHEAD), _RESULTS_PER_STEP)
        )
        return self._in_order(function, jobs, (min(results // pace, most) for results in count()))

    def _in_order(
        self, function: Callable[[Job], Result], jobs: Iterable[Job], aheads: Iterator[int]
    ) -> Iterator[Result]:
        running, ahead = deque[Any](), next(aheads)
        try:
            for job in jobs:
                running.append(self.submit(function, job))
                if len(running) > ahead:
                    yield running.popleft().result()
                    ahead = next(aheads)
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
        """Do nothing, since the job has not started."""


SERIAL = Executor(_Deferred, 0)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(
    threads: int | None = None, scheduler: str | None = None, most_threads: int | None = None
) -> Iterator[Executor]:
    """Yield an executor on the Dask cluster at `scheduler`, or else on threads, by default one for each core."""
    if threads is not None and threads < 1:
        raise ParameterError("the number of threads must be 1 or more")
    threads = threads or core_count()
    threads = min(threads, most_threads or threads)
    if scheduler is not None:
        from .dask_cluster import connect

        with connect(scheduler) as cluster:
            yield Executor(cluster.submit, max(2, cluster.threads), cluster)
    elif threads == 1:
        yield SERIAL
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            yield Executor(pool.submit, threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
