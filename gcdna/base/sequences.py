"""A batch of sequences as two flat arrays. Bases A, C, G, T are 0 to 3, and an unknown base is 4."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .arrays import Bases, Counts, Indices, Integers, Mask, Offsets, Qualities, Selection
from .jit import helper, kernel

UNKNOWN = 4
NOT_A_BASE = 255
NO_QUALITY = 255
LONGEST_OLIGO = 350  # No supplier of pools makes longer ones.
LONGEST_POLISHED = 480  # The tables of a consensus have room for the longest oligo, with stray ends and insertions.
USUAL_READ = 400  # bases at most: the longest oligo with its adapters
LETTERS = np.frombuffer(b"ACGTN", np.uint8).copy()

CODES = np.full(256, NOT_A_BASE, np.uint8)
for _code, _letters in enumerate(["A", "C", "G", "TU", "NRYSWKMBDHV"]):
    CODES[list((_letters + _letters.lower()).encode())] = _code


def to_codes(text: str) -> Bases:
    """Convert letters to base codes. U is T, an ambiguous IUPAC letter is `UNKNOWN`, and all else is `NOT_A_BASE`."""
    return CODES[np.frombuffer(text.encode("ascii", "replace"), np.uint8)]


def to_text(codes: Bases) -> str:
    return str(LETTERS[codes].tobytes().decode())


def reverse_complement(text: str) -> str:
    """Return the reverse complement of a sequence in upper-case IUPAC letters.

    >>> reverse_complement("AACGR")
    'YCGTT'
    """
    return text.translate(str.maketrans("ACGTRYKMBVDH", "TGCAYRMKVBHD"))[::-1]


def offsets_of(lengths: Counts | Mask) -> Offsets:
    """Return where each item of these lengths starts in a flat array, and then where the last item ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


@helper
def copy_strand(source: Bases, flip: bool, target: Bases) -> None:
    """Write `source`, or its reverse complement, to the start of `target`."""
    if flip:
        for i in range(len(source)):
            base = source[len(source) - 1 - i]
            target[i] = base if base == UNKNOWN else 3 - base
    else:
        for i in range(len(source)):
            target[i] = source[i]


@kernel
def _copy_pieces(symbols: Bases, starts: Indices, flips: Mask, offsets: Offsets, out: Bases) -> None:
    for i in range(len(starts)):
        copy_strand(symbols[starts[i] : starts[i] + offsets[i + 1] - offsets[i]], flips[i], out[offsets[i] :])


@kernel
def _copy_qualities(qualities: Qualities, starts: Indices, flips: Mask, offsets: Offsets, out: Qualities) -> None:
    for i in range(len(starts)):
        source, target = qualities[starts[i] : starts[i] + offsets[i + 1] - offsets[i]], out[offsets[i] :]
        if flips[i]:
            for k in range(len(source)):
                target[k] = source[len(source) - 1 - k]
        else:
            copy_strand(source, False, target)


@dataclass(frozen=True)
class Sequences:
    """A batch of sequences, in which sequence i is `symbols[offsets[i]:offsets[i + 1]]`.

    `qualities` is either empty or holds one score for each base. The scores are cut and reversed with their bases.

    >>> Sequences.from_strings(["ACGT", "ttn"]).take(np.array([1]), np.array([True])).strings()
    ['NAA']
    """

    symbols: Bases
    offsets: Offsets
    qualities: Qualities = field(default_factory=lambda: np.zeros(0, np.uint8))

    @classmethod
    def from_strings(cls, texts: Sequence[str]) -> "Sequences":
        return cls(to_codes("".join(texts)), offsets_of(np.fromiter(map(len, texts), np.int64, len(texts))))

    @classmethod
    def from_rows(cls, rows: Integers) -> "Sequences":
        return cls(np.ascontiguousarray(rows, np.uint8).ravel(), np.arange(len(rows) + 1) * rows.shape[1])

    @classmethod
    def join(cls, batches: Iterable["Sequences"]) -> "Sequences":
        all_batches = [cls.from_strings([]), *batches]
        lengths = np.concatenate([batch.lengths for batch in all_batches])
        symbols = np.concatenate([batch.symbols for batch in all_batches])
        if not any(batch.has_qualities for batch in all_batches):
            return cls(symbols, offsets_of(lengths))
        return cls(symbols, offsets_of(lengths), np.concatenate([batch.all_qualities() for batch in all_batches]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> Bases:
        return self.symbols[self.offsets[index] : self.offsets[index + 1]]

    @property
    def lengths(self) -> Counts:
        return np.diff(self.offsets)

    @property
    def has_qualities(self) -> bool:
        return len(self.qualities) > 0

    def all_qualities(self) -> Qualities:
        """Return a quality for each base, which is `NO_QUALITY` where none is known."""
        return self.qualities if self.has_qualities else np.full(len(self.symbols), NO_QUALITY, np.uint8)

    def without_qualities(self) -> "Sequences":
        return Sequences(self.symbols, self.offsets)

    def cut(self, starts: Indices, stops: Indices, flips: Mask | None = None) -> "Sequences":
        """Return the given spans of `symbols` as a new batch, reverse-complemented where `flips` is set."""
        offsets = offsets_of(stops - starts)
        out = np.empty(offsets[-1], np.uint8)
        flips = np.zeros(len(starts), np.bool_) if flips is None else np.ascontiguousarray(flips, np.bool_)
        starts, qualities = np.ascontiguousarray(starts, np.int64), np.empty(len(out) * self.has_qualities, np.uint8)
        _copy_pieces(self.symbols, starts, flips, offsets, out)
        if self.has_qualities:
            _copy_qualities(self.qualities, starts, flips, offsets, qualities)
        return Sequences(out, offsets, qualities)

    def take(self, chosen: Selection, flips: Mask | None = None) -> "Sequences":
        """Return the sequences that indices or a mask pick, reverse-complemented where `flips` is set."""
        return self.cut(self.offsets[:-1][chosen], self.offsets[1:][chosen], flips)

    def in_turns(self) -> list["Sequences"]:
        """Split the batch in two: the sequences with an even index, and those with an odd index."""
        return [self.take(np.arange(first, len(self), 2)) for first in range(2)]

    def thinned(self, most: int) -> "Sequences":
        """Return an evenly spread sample of at most `most` sequences."""
        return self.take(np.arange(0, len(self), 1 + len(self) // (most + 1)))

    def at_most(self, reads: int) -> "Sequences":
        """Return an evenly spread sample that is no larger than `reads` reads of a whole oligo.

        The sample has at most `reads` sequences, and at most about `reads` × `USUAL_READ` bases.
        """
        return self.thinned(min(reads, reads * USUAL_READ * len(self) // max(len(self.symbols), 1) + 1))

    def span(self, first: int, stop: int) -> "Sequences":
        """Return the sequences from `first` up to `stop`, without copying their bases."""
        offsets = self.offsets[min(first, len(self)) : stop + 1]
        bases = slice(offsets[0], offsets[-1])
        return Sequences(self.symbols[bases], offsets - offsets[0], self.qualities[bases])

    def split(self, size: int) -> Iterator["Sequences"]:
        """Yield the sequences in batches of at most `size`."""
        return (self.span(first, first + size) for first in range(0, len(self), size))

    def strings(self) -> list[str]:
        text, offsets = to_text(self.symbols), self.offsets.tolist()
        return [text[start:stop] for start, stop in zip(offsets, offsets[1:], strict=False)]


def rebatch(batches: Iterable[Sequences], size: int) -> Iterator[Sequences]:
    """Yield the same sequences in batches of exactly `size`. Only the last batch may be smaller."""
    waiting: list[Sequences] = []
    count = 0
    for batch in batches:
        waiting.append(batch)
        count += len(batch)
        if count >= size:
            joined = Sequences.join(waiting) if len(waiting) > 1 else batch
            whole = count - count % size
            yield from joined.span(0, whole).split(size)
            waiting, count = [joined.span(whole, count)], count - whole
    if count:
        yield Sequences.join(waiting)
