"""The store on a Dask cluster, where the data lies with the workers.

Dask computes a lost result again by itself, but only if all that it came from was computed too. Data that the client
sent is lost with its worker. So the client keeps a copy of that in its spool, and each handle knows how it was made.
"""

import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from .dask_cluster import Cluster, ClusterError, LostData
from .executor import Executor
from .spool import Kept, Spool
from .store import Function, Job, Output

_MOST_ATTEMPTS = 5  # for one job. If its data is lost so often, the workers are too short-lived or too small.


@dataclass(eq=False)
class _Recipe:
    """How a value is made. `make` takes the futures of its `sources`, and returns a future of the value.

    A recipe does not keep its value on the cluster, so the workers can let go of all that has served its purpose.
    """

    make: Callable[..., Any]
    sources: Sequence["_Recipe"] = ()
    _last_future: Callable[[], Any] = lambda: None

    def future(self) -> Any:
        """Return the value's future, after starting whatever has not been started, or is gone."""
        future = self._last_future()
        if future is None or future.status in ("cancelled", "lost"):
            future = self.make(*(source.future() for source in self.sources))
            self._last_future = weakref.ref(future)
        return future


@dataclass(eq=False)
class _Remote:
    """A value that stays on the cluster from its first use for as long as this handle lives."""

    recipe: _Recipe
    kept: Kept | None = None  # the client's copy, if the value came from there
    _whole: "_Remote | None" = None  # the output of which the value is a part, until the part has been taken out
    _future: Any = None

    def future(self) -> Any:
        if self._whole is not None:
            self._whole.future()
        self._future, self._whole = self.recipe.future(), None
        return self._future


def _call(function: Function, settings: Any, *values: Any) -> Output:
    return function(list(values), settings)


def _summary(output: Output) -> tuple[Any, int]:
    return output.result, len(output.parts)


def _part(number: int, output: Output) -> Any:
    """A job gives the same parts when it runs again, unless it reads a file."""
    if number >= len(output.parts):
        raise ClusterError(
            "a worker has died, and the one that took over cannot read its files; see that they lie unchanged at the "
            "same path on all workers or on none, and run again"
        )
    return output.parts[number]


def _fetch(cluster: Cluster, *remotes: _Remote) -> Any:
    """Return the value of the last handle. All are made again if they were lost."""
    for _ in range(_MOST_ATTEMPTS):
        try:
            return cluster.result([remote.future() for remote in remotes][-1])
        except (LostData, CancelledError):
            continue
    raise ClusterError("the cluster's workers keep dying with their data; give them more memory, or start more")


@dataclass(frozen=True)
class _Running:
    """A submitted job, with the two methods of a future that `Executor` uses."""

    cluster: Cluster
    output: _Remote
    summary: _Remote

    def result(self) -> Output:
        result, count = _fetch(self.cluster, self.output, self.summary)
        parts = [partial(self.cluster.start, partial(_part, number)) for number in range(count)]
        return Output(result, [_Remote(_Recipe(make, [self.output.recipe]), _whole=self.output) for make in parts])

    def cancel(self) -> None:
        """Do nothing, since the scheduler drops a job when the last reference to it goes."""


@dataclass(frozen=True)
class DaskStore:
    cluster: Cluster
    workers: int
    spool: Spool
    job_scale: int = 4  # A job costs the client some milliseconds, so it should be about a second of work.

    def put(self, value: Any) -> _Remote:
        """The value is sent when a job first needs it."""
        kept = self.spool.keep(value)
        return _Remote(_Recipe(lambda: self.cluster.send(kept.load())), kept)

    def lend(self, value: Any) -> _Remote:
        handle = self.put(value)
        handle._future = self.cluster.send(value)
        handle.recipe._last_future = weakref.ref(handle._future)
        return handle

    def get(self, handle: _Remote) -> Any:
        return _fetch(self.cluster, handle) if handle.kept is None else handle.kept.load()

    def _submit(self, function: Function, job: Job) -> _Running:
        call = partial(self.cluster.start, partial(_call, function, job.settings))
        output = _Remote(_Recipe(call, [handle.recipe for handle in job.handles]))
        summary = _Remote(_Recipe(partial(self.cluster.start, _summary), [output.recipe]))
        with suppress(CancelledError):  # Its data was lost just now. Waiting for the result starts it again.
            for each in (*job.handles, output, summary):
                each.future()
        return _Running(self.cluster, output, summary)

    def _executor(self) -> Any:
        return Executor(self._submit, self.workers, self.cluster)

    def map(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        yield from self._executor().map(function, jobs)

    def stream(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        yield from self._executor().stream(function, jobs)
