"""The encoder, which turns bytes into oligos.

Its steps are the digest, blocks, fragments, outer code, whitening, inner code and screening.
"""

import hashlib
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Bytes, Scores
from ..base.errors import ParameterError
from ..base.sequences import Sequences
from ..base.spool import Spool
from ..outer.code import extend, to_fragments
from ..pool.design import MAX_NAME_BYTES, Design, FileSpec, check_size, design_order
from ..pool.geometry import IDENTIFIER_BYTES, KEY_BYTES
from ..pool.options import Options
from ..pool.primers import Primers
from ..pool.screening import TOO_STRICT, Screener

_COMPRESSION_SAMPLE = 1 << 18  # So many bytes are enough to tell text from noise, and take a few milliseconds.
_ROWS_PER_HEAP = 500_000  # An interleaved order is sorted in heaps of about so many rows, one heap at a time.
_GOLDEN_RATIO = 0.6180339887


class Source(NamedTuple):
    """A file to store."""

    chunks: Iterable[bytes]
    name: str | None = None
    primers: Primers | None = None  # None means the order's primers.


class StoredPool(NamedTuple):
    """What is needed to encode the blocks of one file, and to describe its pool."""

    design: Design
    screener: Screener  # for the data oligos
    descriptors: Bases  # the descriptor oligos, one in each row
    name: str | None = None
    sha256: str = ""  # the digest of the file without its name, as `sha256sum` gives it

    @classmethod
    def of(cls, design: Design, primers: Primers, options: Options) -> "StoredPool":
        """Build a pool and its descriptor oligos. Those of each code are spread evenly among those of the other."""
        screeners = [Screener(code, primers, options.constraints) for code in design.descriptor_codes]
        by_code = [screener.descriptor_oligos(design.geometry) for screener in screeners]
        places = np.concatenate([np.arange(len(oligos)) / len(oligos) for oligos in by_code])
        descriptors = np.vstack(by_code)[np.argsort(places, kind="stable")]
        return cls(design, Screener(design.data_code, primers, options.constraints), descriptors)


class BlockJob(NamedTuple):
    pool: StoredPool
    number: int
    content: Bytes


def encode_block(job: BlockJob) -> Sequences:
    """Return a block's oligos, with its share of the descriptor oligos spread evenly among them."""
    (design, screener, descriptors, *_), block, content = job
    geometry = design.geometry
    fragments = extend(to_fragments(content, geometry.data, geometry.columns), geometry.span)
    oligos = screener.oligos(geometry.key, geometry.address(block), fragments, geometry.block_oligos)
    if len(oligos) < geometry.block_oligos:
        raise ParameterError(TOO_STRICT)
    places = np.arange(len(descriptors)) * (geometry.blocks * len(oligos)) // len(descriptors) - block * len(oligos)
    here = (places >= 0) & (places < len(oligos))
    pieces = np.split(oligos, places[here])
    rows = chain.from_iterable(zip(pieces, descriptors[here, None], strict=False))
    return Sequences.from_rows(np.vstack([*rows, pieces[-1]]))


def _name_bytes(name: str | None) -> bytes:
    encoded = (name or "").encode(errors="replace")
    if name is not None and not 0 < len(encoded) <= MAX_NAME_BYTES:
        raise ParameterError(
            f"a name has 1 to {MAX_NAME_BYTES} bytes, and this one has {len(encoded):,}; choose another"
        )
    return encoded


def _with_keys(designs: list[Design], digests: list[bytes]) -> list[Design]:
    """Give the designs the order's whitening key, and give each label its file's identifier.

    All files of an order share one key. For a single file, the key is the start of its digest.
    """
    key = int.from_bytes((digests[0] if len(digests) == 1 else hashlib.sha256(b"".join(digests)).digest())[:KEY_BYTES])
    keyed = []
    for design, digest in zip(designs, digests, strict=True):
        label = design.geometry.label
        if label is not None:
            label = replace(label, identifier=int.from_bytes(digest[:IDENTIFIER_BYTES]))
        keyed.append(replace(design, geometry=replace(design.geometry, key=key, label=label)))
    return keyed


class Encoder:
    """An encoder of files into one order.

    It reads the whole of every file when it is made, since their sizes and digests shape every oligo. `jobs` then
    yields the blocks to encode.
    """

    def __init__(self, sources: Sequence[Source], options: Options, spool: Spool) -> None:
        self._spool, self._sample = spool, b""
        names = [_name_bytes(source.name) for source in sources]
        primers = [source.primers or options.primers for source in sources]
        for pair in dict.fromkeys(primers):
            options.constraints.check_primers(pair)
        sizes, plain_digests, digests = zip(*map(self._spool_file, range(len(sources)), sources, names), strict=True)
        designs = _with_keys(design_order(list(map(FileSpec, sizes, names, primers)), options), list(digests))
        self.pools = [
            StoredPool.of(design, pair, options)._replace(name=source.name, sha256=digest.hex())
            for design, pair, source, digest in zip(designs, primers, sources, plain_digests, strict=True)
        ]
        self.oligo_count = sum(design.oligos for design in designs)
        self.compressed_share = len(zlib.compress(self._sample)) / len(self._sample) if self._sample else 1.0

    def _spool_file(self, number: int, source: Source, name: bytes) -> tuple[int, bytes, bytes]:
        """Spool a file's bytes, name and digest. Return its size, its plain digest, and its digest with the name."""
        digest, size = hashlib.sha256(), 0
        for chunk in source.chunks:
            digest.update(chunk)
            self._spool.add(number, np.frombuffer(chunk, np.uint8))
            size += len(chunk)
            self._sample += chunk[: _COMPRESSION_SAMPLE - len(self._sample)]
            check_size(size)
        plain = digest.digest()
        digest.update(name)
        self._spool.add(number, np.frombuffer(name + digest.digest(), np.uint8))
        return size, plain, digest.digest()

    def _block_contents(self, number: int, chunks: Iterable[list[Bytes]]) -> Iterator[Bytes]:
        """Cut the spooled chunks of file `number` into the contents of its blocks."""
        size, held = self.pools[number].design.geometry.block_bytes, np.zeros(0, np.uint8)
        for (chunk,) in chunks:
            held = np.concatenate([held, chunk])
            while len(held) >= size:
                yield held[:size]
                held = held[size:]
        if len(held):
            yield held

    def jobs(self, last_time: bool = True) -> Iterator[BlockJob]:
        """Yield a job for each block, file by file. With `last_time`, free the files' spooled bytes on the way."""
        for number, pool in enumerate(self.pools):
            contents = self._block_contents(
                number, self._spool.drain(number) if last_time else self._spool.read(number)
            )
            yield from (BlockJob(pool, block, content) for block, content in enumerate(contents))


def _sort_keys(number: int, rows: int, first: int, stop: int) -> Scores:
    """Return where the rows from `first` up to `stop` of block `number` fall between 0 and 1."""
    return (np.arange(first, stop) + number * _GOLDEN_RATIO % 1) / rows


def _packed(bases: Bases) -> Bytes:
    """Pack bases four to a byte."""
    padded = np.zeros(-(-bases.size // 4) * 4, np.uint8)
    padded[: bases.size] = bases.ravel()
    return np.asarray(padded[0::4] | padded[1::4] << 2 | padded[2::4] << 4 | padded[3::4] << 6, np.uint8)


def _unpacked(packed: Bytes, count: int) -> Bases:
    return np.stack([packed >> shift & 3 for shift in (0, 2, 4, 6)], axis=1).ravel()[:count]


class _Outline(NamedTuple):
    """What stays in memory of a block that waits to be interleaved. Its oligos all have one length."""

    rows: int
    first_row: Bases
    varying: slice  # the columns between the primers, which alone are spooled

    @classmethod
    def of(cls, oligos: Bases) -> "_Outline":
        varying = np.flatnonzero((oligos != oligos[0]).any(axis=0))
        return cls(len(oligos), oligos[0].copy(), slice(varying[0], varying[-1] + 1) if len(varying) else slice(0))

    def restored(self, packed: Bytes, rows: int) -> Sequences:
        oligos = np.tile(self.first_row, (rows, 1))
        between_primers = oligos[:, self.varying]
        between_primers[:] = _unpacked(packed, between_primers.size).reshape(between_primers.shape)
        return Sequences.from_rows(oligos)


def interleaved(blocks: Iterable[Sequences], rows: int, spool: Spool) -> Iterator[Sequences]:
    """Yield the same oligos in an order in which any stretch holds a like share of every block.

    Each block's rows are spread evenly over the interval from 0 to 1, from an offset of its own, and all rows are
    sorted.
    """
    heaps, outlines = 1 + rows // _ROWS_PER_HEAP, list[_Outline]()
    for number, block in enumerate(blocks):
        oligos = block.symbols.reshape(len(block), -1)
        outlines.append(_Outline.of(oligos))
        bounds = np.searchsorted(_sort_keys(number, len(block), 0, len(block)), np.arange(heaps + 1) / heaps)
        for heap in np.flatnonzero(np.diff(bounds)).tolist():
            first, stop = bounds[heap : heap + 2]
            spool.add(
                ("heap", heap), np.array([number, first, stop]), _packed(oligos[first:stop, outlines[-1].varying])
            )
    for heap in range(heaps):
        batches, sort_keys = list[Sequences](), list[Scores]([np.zeros(0)])
        for (number, first, stop), packed in spool.drain(("heap", heap)):
            batches.append(outlines[number].restored(packed, stop - first))
            sort_keys.append(_sort_keys(number, outlines[number].rows, first, stop))
        yield Sequences.join(batches).take(np.argsort(np.concatenate(sort_keys), kind="stable"))
