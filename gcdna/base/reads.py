"""Batches of sequences on their way to the inner decoder, with the read that each sequence came from."""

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
    origins: Indices  # the number of the read that each sequence came from
    # A set entry says that the next read is this read's mate, which lies further on, on the same strand, with little or
    # no overlap.
    mated: Mask
    efforts: Bytes  # how many searches each sequence has been through

    @classmethod
    def of(cls, sequences: Sequences, origins: Indices | None = None, mated: Mask | None = None) -> "Reads":
        """Wrap sequences that no search has seen. By default they are numbered from 0 and have no mates."""
        origins = np.arange(len(sequences)) if origins is None else origins
        mated = np.zeros(len(sequences), np.bool_) if mated is None else mated
        return cls(sequences, origins, mated, np.zeros(len(sequences), np.uint8))

    @classmethod
    def from_arrays(cls, arrays: list[AnyArray]) -> "Reads":
        """Rebuild a batch from its `arrays`."""
        symbols, offsets, qualities, origins, mated, efforts = arrays
        return cls(Sequences(symbols, offsets, qualities), origins, mated, efforts)

    @classmethod
    def join(cls, batches: Iterable["Reads"]) -> "Reads":
        all_batches = [cls.of(Sequences.join([])), *batches]
        return cls(
            Sequences.join(batch.sequences for batch in all_batches),
            np.concatenate([batch.origins for batch in all_batches]),
            np.concatenate([batch.mated for batch in all_batches]),
            np.concatenate([batch.efforts for batch in all_batches]),
        )

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def bases(self) -> int:
        return len(self.sequences.symbols)

    @property
    def arrays(self) -> list[AnyArray]:
        """The batch as a list of plain arrays, which a spool can store."""
        reads = self.sequences
        return [reads.symbols, reads.offsets, reads.qualities, self.origins, self.mated, self.efforts]

    @property
    def first_mates(self) -> Indices:
        """The indices of the reads whose mate still follows them in this batch."""
        return np.flatnonzero(self.mated[:-1] & (np.diff(self.origins) == 1))

    @property
    def in_a_pair(self) -> Mask:
        """Which reads are the first or the second mate of a pair."""
        return self.mated | np.roll(self.mated, 1)

    def without_qualities(self) -> "Reads":
        return replace(self, sequences=self.sequences.without_qualities())

    def take(self, chosen: Selection) -> "Reads":
        return Reads(self.sequences.take(chosen), self.origins[chosen], self.mated[chosen], self.efforts[chosen])

    def span(self, first: int, stop: int) -> "Reads":
        """Return the reads from `first` up to `stop`, without copying their bases."""
        rows = slice(first, stop)
        return Reads(self.sequences.span(first, stop), self.origins[rows], self.mated[rows], self.efforts[rows])

    def split(self, size: int) -> Iterator["Reads"]:
        """Yield the reads in batches of at most `size`."""
        return (self.span(first, first + size) for first in range(0, len(self), size))


def joined(batches: list[Reads]) -> Reads:
    """Join the batches. A single one is not copied."""
    return batches[0] if len(batches) == 1 else Reads.join(batches)


def at_least(batches: Iterable[Reads], size: int) -> Iterator[Reads]:
    """Yield the same reads, with small batches joined until they have `size` reads."""
    return map(joined, batched(filter(len, batches), len, size))


def up_to(batches: Iterable[Reads], bases: int) -> Reads:
    """Join the first batches, up to the one that brings the total to `bases` bases."""
    return Reads.join(next(batched(batches, lambda batch: batch.bases, bases), []))
