"""The library's functions. They import numba on first use, so that importing gcdna is cheap."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING

from .errors import ParameterError
from .executor import open_executor

if TYPE_CHECKING:
    from .decoding.diagnosis.report import Report
    from .reads.candidates import Candidates

Reads = Iterable[str] | str | os.PathLike[str]
_CHUNK_BYTES, _BATCH_READS = 1 << 20, 16_384


@dataclass(frozen=True)
class StoredFile:
    """One pool of a tube, as `decode_all` found it. If not even its descriptor can be read, size and margin are 0."""

    name: str  # safe as a file name, and distinct within the tube; made up if the pool has none
    identifier: str
    size: int
    margin: int  # how many more oligos its weakest block could lose; negative if it lacks some
    data: bytes | None = field(repr=False)  # None unless it matched the SHA-256 inside the pool
    problem: str | None  # why it did not


def _chunks(data: bytes) -> Iterator[bytes]:
    if isinstance(data, str | int):
        raise ParameterError("the data must be bytes; turn text into bytes with text.encode()")
    view = memoryview(bytes(data))
    return (bytes(view[start : start + _CHUNK_BYTES]) for start in range(0, len(view), _CHUNK_BYTES))


def encode(
    data: bytes | Mapping[str, bytes],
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
    """The oligos that store `data`: one file, or files by name. The options are those of `gcdna encode`.

    `gc` is in percent, and `tough` is a share such as 0.1. Raises `ParameterError` if the options cannot be met.

    >>> max(map(len, encode(b"hello", length=100))) <= 100
    True
    """
    from .encoding import Encoder, Source
    from .pool.constraints import Constraints
    from .pool.options import Options
    from .pool.primers import Primers
    from .spool import Spool
    from .verification import checked_oligos

    if not isinstance(data, Mapping):
        sources = [Source(_chunks(data))]
    elif data and all(isinstance(name, str) for name in data):
        sources = [Source(_chunks(content), name) for name, content in data.items()]
    else:
        raise ParameterError("give one file or more, each under a name that is text")
    constraints = Constraints(max_homopolymer, (gc[0], gc[1]), (avoid,) if isinstance(avoid, str) else tuple(avoid))
    sizes = length, fragment_bits, guess_parities, redundancy, density
    options = Options(*sizes, Primers.parse(primers), constraints, lean, tough)
    with Spool() as spool, open_executor(threads) as executor:
        return [
            oligo for batch in checked_oligos(Encoder(sources, options, spool), executor) for oligo in batch.strings()
        ]


def _batches(reads: Iterable[str]) -> Iterator["Candidates"]:
    from .files.batch import MAX_READ
    from .reads.candidates import Candidates
    from .reads.discounts import Discounts
    from .sequences import UNKNOWN, Sequences

    discounts = Discounts()
    texts = (read.decode("latin-1") if isinstance(read, bytes) else str(read) for read in reads)
    while group := list(islice(texts, _BATCH_READS)):
        batch = Sequences.from_strings([text.strip() for text in group if len(text) <= MAX_READ])
        if len(batch):
            yield Candidates.of(discounts.mask(Sequences(batch.symbols.clip(max=UNKNOWN), batch.offsets)))


@contextmanager
def _decoded(
    reads: Reads, primers: tuple[str, str] | None, paired: bool, decoder: str, threads: int | None, every_pool: bool,
    pick: str | None = None,
) -> Iterator["Report"]:  # fmt: skip
    from .decoding.driver import decode_reads
    from .decoding.work import Settings
    from .loading import Loader
    from .pool.primers import Primers
    from .spool import Spool

    loader = Loader([os.fspath(reads)] if isinstance(reads, str | os.PathLike) else [], paired)
    if isinstance(reads, str | os.PathLike):
        batches = loader.reads()
    elif paired:
        raise ParameterError("merging mates needs their qualities; give the path of the read files")
    else:
        batches = _batches(reads)
    with loader, Spool() as spool, open_executor(threads) as executor:
        yield decode_reads(batches, Settings(Primers.parse(primers), decoder, every_pool, pick), spool, executor)


def decode(
    reads: Reads,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    pick: str | None = None,
    threads: int | None = None,
) -> bytes:
    """The file that `reads` store: sequences in any order, or the path of a read file, a folder or an archive.

    `pick` is the name or identifier of one file among several. `paired` needs a path, and is needed only for mates
    whose names do not match. Raises `InputError` if the reads are not one gcdna pool, and `RecoveryError` if they
    do not suffice. What is returned has matched the SHA-256 inside the pool.
    """
    with _decoded(reads, primers, paired, decoder, threads, False, pick) as report:
        pool = report.choose(pick)
        report.require(pool)
        return b"".join(pool.chunks())


def decode_all(
    reads: Reads,
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    threads: int | None = None,
) -> list[StoredFile]:
    """Every pool in the reads, by name, whether or not its file came back. Raises as `decode` does if there is none.

    `gcdna decode --all` exits 0 exactly when each of these has its `data`.

    >>> [(file.name, file.data) for file in decode_all(encode({"b.txt": b"two", "a.txt": b"one"}))]
    [('a.txt', b'one'), ('b.txt', b'two')]
    """
    with _decoded(reads, primers, paired, decoder, threads, True) as report:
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
