"""Sequences on their way to the inner code, with where each came from."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .arrays import AnyArray, Bytes, Indices, Mask, Selection
from .batches import batched
from .sequences import Sequences


@dataclass(frozen=True)
class Reads:
    """Reads, merged pairs, or pieces cut from them."""

    sequences: Sequences
    origins: Indices  # the number of the read
    mated: Mask  # the next read is this one's mate: it lies further on, on the same strand, with little or no overlap
    efforts: Bytes  # how many searches it has been through

    @classmethod
    def of(cls, sequences: Sequences, origins: Indices | None = None, mated: Mask | None = None) -> "Reads":
        origins = np.arange(len(sequences)) if origins is None else origins
        mated = np.zeros(len(sequences), np.bool_) if mated is None else mated
        return cls(sequences, origins, mated, np.zeros(len(sequences), np.uint8))

    @classmethod
    def from_arrays(cls, arrays: list[AnyArray]) -> "Reads":
        symbols, offsets, qualities, origins, mated, efforts = arrays
        return cls(Sequences(symbols, offsets, qualities), origins, mated, efforts)

    @classmethod
    def join(cls, batches: Iterable["Reads"]) -> "Reads":
        parts = [cls.of(Sequences.join([])), *batches]
        return cls(
            Sequences.join(part.sequences for part in parts),
            np.concatenate([part.origins for part in parts]),
            np.concatenate([part.mated for part in parts]),
            np.concatenate([part.efforts for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def bases(self) -> int:
        return len(self.sequences.symbols)

    @property
    def arrays(self) -> list[AnyArray]:
        reads = self.sequences
        return [reads.symbols, reads.offsets, reads.qualities, self.origins, self.mated, self.efforts]

    @property
    def first_mates(self) -> Indices:
        """The reads whose mate is still beside them."""
        return np.flatnonzero(self.mated[:-1] & (np.diff(self.origins) == 1))

    def without_qualities(self) -> "Reads":
        return replace(self, sequences=self.sequences.without_qualities())

    def take(self, chosen: Selection) -> "Reads":
        return Reads(self.sequences.take(chosen), self.origins[chosen], self.mated[chosen], self.efforts[chosen])

    def span(self, first: int, stop: int) -> "Reads":
        part = slice(first, stop)
        return Reads(self.sequences.span(first, stop), self.origins[part], self.mated[part], self.efforts[part])

    def split(self, size: int) -> Iterator["Reads"]:
        return (self.span(first, first + size) for first in range(0, len(self), size))


def at_least(batches: Iterable[Reads], size: int) -> Iterator[Reads]:
    """Yield the same reads, with small batches joined until they have `size` reads."""
    for group in batched(filter(len, batches), len, size):
        yield Reads.join(group) if len(group) > 1 else group[0]


def up_to(batches: Iterable[Reads], bases: int) -> Reads:
    """Join the first batches, until they have so many bases."""
    return Reads.join(next(batched(batches, lambda batch: batch.bases, bases), []))
