"""`gcdna.encode` and `gcdna.decode`. They import numba on first use, so that importing gcdna is cheap."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from .errors import ParameterError
from .executor import open_executor

if TYPE_CHECKING:
    from .sequences import Sequences


def encode(
    data: bytes,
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
    threads: int | None = None,
) -> list[str]:
    """The oligos that store `data`. The options are those of `gcdna encode`; `gc` is in percent.

    Raises `ParameterError` if they cannot be met.

    >>> max(map(len, encode(b"hello", length=100))) <= 100
    True
    """
    from .encoding import Encoder
    from .pool.constraints import Constraints
    from .pool.design import Options
    from .pool.primers import Primers
    from .spool import Spool

    if isinstance(data, str | int):
        raise ParameterError("the data must be bytes; turn text into bytes with text.encode()")
    constraints = Constraints(max_homopolymer, (gc[0], gc[1]), (avoid,) if isinstance(avoid, str) else tuple(avoid))
    options = Options(length, fragment_bits, guess_parities, redundancy, density, Primers.parse(primers), constraints)
    with Spool() as spool, open_executor(threads) as executor:
        view = memoryview(bytes(data))
        chunks = (bytes(view[start : start + (1 << 20)]) for start in range(0, len(view), 1 << 20))
        return [oligo for batch in Encoder(chunks, options, spool).oligos(executor) for oligo in batch.strings()]


def _batches(reads: Iterable[str]) -> Iterator["Sequences"]:
    from .files.streams import MAX_READ
    from .sequences import UNKNOWN, Sequences

    texts = (read.decode("latin-1") if isinstance(read, bytes) else str(read) for read in reads)
    while group := list(islice(texts, 16_384)):
        batch = Sequences.from_strings([text.strip() for text in group if len(text) <= MAX_READ])
        yield Sequences(batch.symbols.clip(max=UNKNOWN), batch.offsets)


def decode(
    reads: Iterable[str] | str | os.PathLike[str],
    *,
    primers: tuple[str, str] | None = None,
    paired: bool = False,
    decoder: str = "likelihood",
    threads: int | None = None,
) -> bytes:
    """The file that `reads` store: sequences in any order, or the path of a read file or of a folder of them.

    `paired` needs a path: a folder of R1 and R2 files, or one file in which the mates take turns. Raises
    `InputError` if the reads are not one gcdna pool, and `RecoveryError` if they do not suffice. What is
    returned has matched the SHA-256 inside the pool.
    """
    from .decoding.driver import Decoding, Settings
    from .files.inputs import read_sequences
    from .pool.primers import Primers
    from .spool import Spool

    if isinstance(reads, str | os.PathLike):
        batches = read_sequences([os.fspath(reads)], paired)
    elif paired:
        raise ParameterError("merging mates needs their qualities; give the path of the read files")
    else:
        batches = _batches(reads)
    with Spool() as spool, open_executor(threads) as executor:
        return b"".join(Decoding(Settings(Primers.parse(primers), decoder), spool, executor).run(batches))
