"""From bytes to oligos: digest, blocks, fragments, outer code, whitening, inner code, screening."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from .arrays import Bases, Bytes
from .errors import ParameterError
from .events import SILENT, Listener
from .executor import SERIAL, Executor
from .outer.code import extend, to_fragments
from .pool.design import Options, check_size, design_pool
from .pool.geometry import Geometry
from .pool.screening import TOO_STRICT, Screener
from .sequences import Sequences
from .spool import Spool

_COMPRESSION_SAMPLE = 1 << 18


def encode_block(screener: Screener, geometry: Geometry, descriptors: Bases, job: tuple[int, Bytes]) -> Sequences:
    """A block's oligos, with its share of the descriptor's spread evenly among them."""
    block, content = job
    fragments = extend(to_fragments(content, geometry.data, geometry.columns), geometry.span)
    oligos = screener.oligos(geometry.key, block, fragments, geometry.block_oligos)
    if len(oligos) < geometry.block_oligos:
        raise ParameterError(TOO_STRICT)
    places = np.arange(len(descriptors)) * (geometry.blocks * len(oligos)) // len(descriptors) - block * len(oligos)
    here = (places >= 0) & (places < len(oligos))
    pieces = np.split(oligos, places[here])
    rows = chain.from_iterable(zip(pieces, descriptors[here, None], strict=False))
    return Sequences.from_rows(np.vstack([*rows, pieces[-1]]))


class Encoder:
    """Takes in the whole file, since its size and digest shape every oligo, and then yields the pool."""

    def __init__(self, chunks: Iterable[bytes], options: Options, spool: Spool, listener: Listener = SILENT) -> None:
        self._spool, self._listener = spool, listener
        if warning := options.primers.melting_warning():
            listener.warn(warning)
        digest, size, sample = hashlib.sha256(), 0, b""
        for chunk in chunks:
            digest.update(chunk)
            spool.add("file", np.frombuffer(chunk, np.uint8))
            size, sample = size + len(chunk), sample + chunk[: _COMPRESSION_SAMPLE - len(sample)]
            check_size(size)
        spool.add("file", np.frombuffer(digest.digest(), np.uint8))
        design = design_pool(size, options)
        self.design = replace(design, geometry=replace(design.geometry, key=int.from_bytes(digest.digest()[:3])))
        self.compressed_share = len(zlib.compress(sample)) / max(len(sample), 1) if sample else 1.0
        self._screener = Screener(design.code, options.primers, options.constraints)
        self._descriptors = self._screener.descriptor_oligos(self.design.geometry)

    def _contents(self) -> Iterator[Bytes]:
        size, held = self.design.geometry.block_bytes, np.zeros(0, np.uint8)
        for (chunk,) in self._spool.drain("file"):
            held = np.concatenate([held, chunk])
            while len(held) >= size:
                yield held[:size]
                held = held[size:]
        if len(held):
            yield held

    def oligos(self, executor: Executor = SERIAL) -> Iterator[Sequences]:
        """One batch for each block. Call it once."""
        self._listener.stage("encoding", self.design.oligos, "oligos")
        encode = partial(encode_block, self._screener, self.design.geometry, self._descriptors)
        for batch in executor.map(encode, enumerate(self._contents())):
            self._listener.advance(len(batch))
            yield batch
