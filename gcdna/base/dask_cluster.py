"""Running jobs on a Dask cluster, without ever waiting on a cluster that cannot do them."""

import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from .errors import GcdnaError, ParameterError

# These are the longest waits for the scheduler to accept a connection, to answer, and to close the connection.
_CONNECT_SECONDS, _ANSWER_SECONDS, _CLOSE_SECONDS = 10, 20, 2
_WORKER_SECONDS = 60  # A batch system may take this long to start a worker, or to replace one.
_CHECK_SECONDS = 2  # between two checks of the workers
# This expression gives a machine's version of gcdna. It is sent as text, since a machine without gcdna could not
# unpickle a function of ours.
_VERSION = "__import__('importlib.util').util.find_spec('gcdna') and getattr(__import__('gcdna'), '__version__', None)"

Result = TypeVar("Result")


class ClusterError(GcdnaError):
    cause = "cluster_failed"


class LostData(ClusterError):
    """The cluster has cancelled a job, as it does when data that the job needs was lost with a worker."""


def _within(seconds: float, call: Callable[[], Result]) -> Result:
    """Return the result of `call`, or raise TimeoutError after `seconds`.

    Dask's calls have no timeout of their own, and wait for ever on a machine that has frozen.
    """
    answer: Future[Result] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer.result(seconds)


def _check_version(machine: str, found: object) -> None:
    """Raise an error unless `found`, the machine's answer to `_VERSION`, is this process's version of gcdna."""
    from .. import __version__

    if found == __version__:
        return
    problem = f"has gcdna {found}" if isinstance(found, str) else "has no gcdna"
    if isinstance(found, BaseException):
        problem = f"cannot import gcdna ({found!r:.100})"
    raise ClusterError(
        f"{machine} {problem}; install gcdna {__version__} there and restart it, or run without --scheduler"
    )


class Cluster:
    """A Dask client that raises an error when its cluster is gone, has no workers or runs another gcdna."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._trusted: set[str] = set()  # addresses of the workers whose version is right
        self._checked = self._had_workers = time.monotonic()
        self._workers: set[str] = set()  # as they were last checked
        self.threads = 0

    def _lost(self) -> GcdnaError:
        return ClusterError(
            f"the Dask scheduler at {self._address} has stopped answering; restart it, or run without it"
        )

    def _ask(self, call: Callable[[], Result]) -> Result:
        """Make a call to the scheduler, with a timeout."""
        try:
            return _within(_ANSWER_SECONDS, call)
        except (OSError, CancelledError, AttributeError, RuntimeError):  # A closed client has lost its attributes.
            raise self._lost() from None

    def check_scheduler(self) -> None:
        try:
            found = self._ask(lambda: self._client.run_on_scheduler(eval, _VERSION, {}))
        except ImportError as error:
            found = error
        _check_version(f"the Dask scheduler at {self._address}", found)

    def check_workers(self) -> None:
        """Count the workers' threads, and check each new worker's version. Workers come and go, so call this often."""
        threads = self._ask(self._client.nthreads)
        if new := sorted(set(threads) - self._trusted):
            versions = self._ask(lambda: self._client.run(eval, _VERSION, {}, workers=new, on_error="return"))
            for address, found in versions.items():
                if not isinstance(found, OSError):  # An OSError means that the worker has left already.
                    _check_version(f"the Dask worker at {address}", found)
                    self._trusted.add(address)
        self._workers, self.threads, self._checked = set(threads), sum(threads.values()), time.monotonic()
        if threads:
            self._had_workers = self._checked
        elif self._checked - self._had_workers > _WORKER_SECONDS:
            raise ClusterError(f"the cluster at {self._address} has no workers; start one with `dask worker`")

    def start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a call on a worker, and return its Dask future. Arguments that are futures become their values."""
        if self._client.status != "running":
            raise self._lost()
        return self._client.submit(function, *arguments, pure=False)

    def send(self, value: Any) -> Any:
        """Send a value to a worker, and return its Dask future. The scheduler keeps no copy."""
        while True:
            try:
                return _within(_WORKER_SECONDS, lambda: self._client.scatter([value], hash=False))[0]
            except (OSError, CancelledError, AttributeError, RuntimeError):
                if not self._workers_have_changed():
                    raise self._lost() from None

    def _workers_have_changed(self) -> bool:
        """Wait for the scheduler to notice any worker that has died, and say whether one has left or come."""
        before = self._workers
        time.sleep(_CHECK_SECONDS)
        self.check_workers()
        return self._workers != before

    def submit(self, function: Callable[[Any], Any], job: Any) -> "_Job":
        return _Job(self, self.start(function, job))

    def result(self, future: Any) -> Any:
        """Wait for the result of a Dask future, and keep checking the workers meanwhile."""
        from distributed import KilledWorker, wait

        while True:
            if time.monotonic() - self._checked >= _CHECK_SECONDS:
                self.check_workers()
            with suppress(TimeoutError, CancelledError), self._client.as_current():
                wait(future, _CHECK_SECONDS)
            if not future.done():
                continue
            try:
                return _within(_WORKER_SECONDS, future.result)
            except (GcdnaError, MemoryError):
                raise
            except CancelledError:
                self.check_workers()
                raise LostData(f"the cluster at {self._address} has dropped a job; see its logs") from None
            except Exception as error:
                self.check_workers()
                place = error.last_worker.address if isinstance(error, KilledWorker) else self._address
                raise ClusterError(
                    f"a job failed at {place} ({type(error).__name__}); see the cluster's logs"
                ) from None


@dataclass(frozen=True)
class _Job:
    """A submitted job, with the two methods of a future that `Executor` uses."""

    cluster: Cluster
    future: Any

    def result(self) -> Any:
        return self.cluster.result(self.future)

    def cancel(self) -> None:
        """Do nothing, since a request to cancel could wait on a scheduler that is gone.

        The scheduler drops the job anyway when the last reference to the job goes.
        """


@contextmanager
def _muted() -> Iterator[None]:
    """Silence Dask's logs and warnings, which give tracebacks for faults that this module's errors explain."""
    levels = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to the scheduler at `address`, and yield its cluster once that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError("--scheduler needs Dask: install gcdna with its extra, pip install '.[cluster]'") from None
    with _muted():
        try:
            client = _within(_ANSWER_SECONDS, lambda: Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ClusterError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
        try:
            cluster = Cluster(client, address)
            cluster.check_scheduler()
            cluster.check_workers()
            while not cluster.threads:
                time.sleep(_CHECK_SECONDS / 4)
                cluster.check_workers()
            yield cluster
        finally:
            with suppress(Exception):
                _within(_CLOSE_SECONDS, client.close)
