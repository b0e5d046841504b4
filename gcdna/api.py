"""The library's functions. They import numba on first use, so that importing gcdna is cheap."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any, Self

from .base.errors import ParameterError
from .base.events import Listener
from .base.executor import open_executor

if TYPE_CHECKING:
    from .decoding.diagnosis.report import Report

Data = bytes | bytearray | memoryview | os.PathLike[str] | IO[bytes]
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


class _Warnings(Listener):
    """A listener that holds back the warnings of one call until its end, so that they name the caller's line."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def warn(self, message: str) -> None:
        self._messages.append(message)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for message in self._messages:
            warnings.warn(message, stacklevel=3)


def encode(
    data: Data | Mapping[str, Data],
    *,
    length: int | None = None,
    fragment_bits: int | None = None,
    guess_parities: int | None = None,
    redundancy: float | None = None,
    density: float | None = None,
    primers: tuple[str, str] | None = None,
    max_homopolymer: int = 4,
    gc: tuple[float, float] = (40, 60),
    avoid: Sequence[str] = (),
    lean: bool = False,
    tough: float | None = None,
    threads: int | None = None,
) -> list[str]:
    """Return the oligos that store `data`: one file, or files by name. The options are those of `gcdna encode`.

    A file is bytes, a path object or a binary file. `gc` is in percent, and `tough` is a share such as 0.1.
    Raises `ParameterError` if the options cannot be met, and `InputError` if a file cannot be read.

    >>> max(map(len, encode(b"hello", length=100))) <= 100
    True
    """
    from .arguments import data_chunks
    from .base.spool import Spool
    from .ordering.encoding import Encoder, Source
    from .ordering.order_warnings import order_warnings
    from .ordering.verification import checked_oligos
    from .pool.constraints import Constraints
    from .pool.options import Options
    from .pool.primers import Primers

    constraints = Constraints(max_homopolymer, (gc[0], gc[1]), (avoid,) if isinstance(avoid, str) else tuple(avoid))
    sizes = length, fragment_bits, guess_parities, redundancy, density
    options = Options(*sizes, Primers.parse(primers), constraints, lean, tough)
    with _Warnings() as listener, Spool() as spool, open_executor(threads) as executor:
        if not isinstance(data, Mapping):
            sources = [Source(data_chunks(data, listener))]
        elif data and all(isinstance(name, str) for name in data):
            sources = [Source(data_chunks(content, listener), name) for name, content in data.items()]
        else:
            raise ParameterError("give one file or more, each under a name that is text")
        encoder = Encoder(sources, options, spool)
        for warning in order_warnings(encoder, options):
            listener.warn(warning)
        return [oligo for batch in checked_oligos(encoder, executor) for oligo in batch.strings()]


@contextmanager
def _decoded(
    reads: Reads, primers: tuple[str, str] | None, paired: bool, decoder: str, threads: int | None, listener: Listener,
    every_pool: bool, pick: str | None = None,
) -> Iterator["Report"]:  # fmt: skip
    """Decode the reads, and yield the report while the spool that holds the pools' bytes is open."""
    from .arguments import read_sources
    from .base.spool import Spool
    from .decoding.driver import decode_reads
    from .decoding.goal import goal_for
    from .decoding.work import Settings
    from .pool.primers import Primers
    from .runs.loading import Loader

    settings = Settings(goal_for(every_pool, pick), Primers.parse(primers), decoder)
    with (
        Spool() as spool,
        open_executor(threads) as executor,
        Loader(read_sources(reads, listener), paired, listener, executor=executor) as loader,
    ):
        report = decode_reads(loader.stored_reads(), settings, spool, executor, listener)
        loader.inventory.report()
        if pick is None:
            report.warn_of_absent_files(listener)
        yield report


def decode(
    reads: Reads,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    pick: str | None = None,
    threads: int | None = None,
) -> bytes:
    """Return the file that `reads` store. It has matched the SHA-256 inside the pool.

    The reads are strings or records of Biopython or dnaio, in any order; or a read file, a folder or an archive, as a
    path or an open file, or a list of those. `pick` is the name or identifier of one file among several. `paired` is
    needed only for mates whose names do not match. Raises `InputError` if the reads are not one gcdna pool, and
    `RecoveryError` if they do not suffice.
    """
    with _Warnings() as listener, _decoded(reads, primers, paired, decoder, threads, listener, False, pick) as report:
        pool = report.choose(pick)
        report.require(pool)
        if pick is None:
            report.warn_of_traces(listener)
        return b"".join(pool.chunks())


def decode_all(
    reads: Reads,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    threads: int | None = None,
) -> list[StoredFile]:
    """Return every pool in the reads, by name, whether or not its file came back.

    If the reads hold no pool, this raises as `decode` does. `gcdna decode --all` exits 0 exactly when each of the
    returned files has its `data`.

    >>> [(file.name, file.data) for file in decode_all(encode({"b.txt": b"two", "a.txt": b"one"}))]
    [('a.txt', b'one'), ('b.txt', b'two')]
    """
    with _Warnings() as listener, _decoded(reads, primers, paired, decoder, threads, listener, True) as report:
        if report.failure is not None and not report.unknown:
            raise report.failure
        known = [
            StoredFile(
                report.file_names[pool], pool.identifier, pool.geometry.size, pool.margin,
                b"".join(pool.chunks()) if pool.recovered else None, report.problem(pool),
            )
            for pool in report.pools
        ]  # fmt: skip
        return known + [StoredFile(pool.name, pool.identifier, 0, 0, None, str(pool.error)) for pool in report.unknown]
