"""The store on a Dask cluster, where the data lies with the workers.

Dask computes a lost result again by itself, but only if all that it came from was computed too. Data that the client
sent is lost with its worker. So the client keeps a copy of that in its spool, and each handle knows how it was made.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .dask_cluster import Cluster, LostData
from .errors import GcdnaError
from .executor import Executor
from .spool import Kept, Spool
from .store import Function, Job, Output

_MOST_ATTEMPTS = 5  # for one job. If its data is lost so often, the workers are too short-lived or too small.


@dataclass(eq=False)
class _Remote:
    """A value on the cluster. `make` takes the futures of its `sources`, and returns a future of the value."""

    make: Callable[..., Any]
    sources: Sequence["_Remote"] = ()
    kept: Kept | None = None  # the client's copy, if the value came from there
    _future: Any = None

    def future(self) -> Any:
        """Return the value's future, after starting whatever has not been started, or has been lost."""
        if self._future is None or self._future.status in ("cancelled", "lost"):
            self._future = self.make(*(source.future() for source in self.sources))
        return self._future


def _call(function: Function, settings: Any, *values: Any) -> Output:
    return function(list(values), settings)


def _summary(output: Output) -> tuple[Any, int]:
    return output.result, len(output.parts)


def _part(number: int, output: Output) -> Any:
    return output.parts[number]


def _fetch(cluster: Cluster, remote: _Remote) -> Any:
    for _ in range(_MOST_ATTEMPTS):
        try:
            return cluster.result(remote.future())
        except (LostData, CancelledError):
            continue
    raise GcdnaError("the cluster's workers keep dying with their data; give them more memory, or start more")


@dataclass(frozen=True)
class _Running:
    """A submitted job, with the two methods of a future that `Executor` uses."""

    cluster: Cluster
    summary: _Remote

    def result(self) -> Output:
        result, count = _fetch(self.cluster, self.summary)
        parts = [partial(self.cluster.start, partial(_part, number)) for number in range(count)]
        return Output(result, [_Remote(make, self.summary.sources) for make in parts])

    def cancel(self) -> None:
        """Do nothing, since the scheduler drops a job when the last reference to it goes."""


@dataclass(frozen=True)
class DaskStore:
    cluster: Cluster
    workers: int
    spool: Spool

    def put(self, value: Any) -> _Remote:
        """The value is sent when a job first needs it."""
        kept = self.spool.keep(value)
        return _Remote(lambda: self.cluster.send(kept.load()), kept=kept)

    def lend(self, value: Any) -> _Remote:
        return replace(self.put(value), _future=self.cluster.send(value))

    def get(self, handle: _Remote) -> Any:
        return _fetch(self.cluster, handle) if handle.kept is None else handle.kept.load()

    def _submit(self, function: Function, job: Job) -> _Running:
        output = _Remote(partial(self.cluster.start, partial(_call, function, job.settings)), job.handles)
        summary = _Remote(partial(self.cluster.start, _summary), [output])
        with suppress(CancelledError):  # Its data was lost just now. Waiting for the result starts it again.
            summary.future()
        return _Running(self.cluster, summary)

    def map(self, function: Function, jobs: Iterable[Job]) -> Iterator[Output]:
        outputs: Iterator[Output] = Executor(self._submit, self.workers).map(function, jobs)  # type: ignore[arg-type]
        return outputs
