"""The ways to protect the parities (the function f in section III-E of the paper), and how each is read back.

Everything here counts in channel symbols: bits for the binary code, bases for DNA. Each protection has the same
methods. `added` counts the symbols that it adds to a codeword, `protect` turns plain rows into codewords, and `receive`
recovers the check parities of reads. All but `Buffer` also have `words`, which lists the suffixes that a codeword may
end in.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Indices, Integers, Mask
from ..base.errors import ParameterError
from ..base.jit import kernel
from ..base.sequences import Sequences
from .codebook import codebook, suffix_distance

# At [bits per symbol][check bits] is the shortest length at which the greedy search reaches distance 5.
_SLD_LENGTHS = {1: {3: 14, 4: 15, 5: 17, 6: 19, 7: 20, 8: 22, 9: 23}, 2: {4: 9, 6: 11, 8: 12}}


class Layout(NamedTuple):
    """The lengths, in symbols, of the message, the guess parities and the check parities, before protection."""

    symbol_bits: int
    message: int
    guess: int
    check: int


class Received(NamedTuple):
    """Reads made ready for guess-and-check. A read has a row of `checks` for each candidate for its check parities."""

    bodies: Sequences  # each starts with the message and the guess parities
    owners: Indices  # the read that each row of `checks` belongs to
    checks: Bases
    intact: Mask  # the reads whose message is known to be untouched


def pack(rows: Bases, symbol_bits: int) -> BitWords:
    """Pack each row of symbols into an integer, with the first symbol most significant."""
    return rows.astype(np.int64) @ (1 << symbol_bits * np.arange(rows.shape[-1])[::-1])


def unpack(values: Integers, length: int, symbol_bits: int) -> Bases:
    """Undo `pack`: turn each integer into a row of `length` symbols."""
    shifts = symbol_bits * np.arange(length)[::-1]
    return (values[..., None] >> shifts & (1 << symbol_bits) - 1).astype(np.uint8)


def _tails(reads: Sequences, length: int) -> Bases:
    """Return the last `length` symbols of each read, as rows. An unknown base counts as A."""
    return reads.cut(reads.offsets[1:] - length, reads.offsets[1:]).symbols.reshape(-1, length) & np.uint8(3)


@kernel
def _measure_suffix_distances(
    tails: BitWords, words: BitWords, length: int, symbol_bits: int, distances: Integers
) -> None:
    """Fill `distances[i, j]` with the suffix-SLD between tail i and word j."""
    for i in range(len(tails)):
        for j in range(len(words)):
            distances[i, j] = suffix_distance(tails[i], words[j], length, symbol_bits)


@dataclass(frozen=True)
class Sld:
    """A protection that replaces the check parities with a *check word*, from a codebook with the given suffix-SLD."""

    length: int | None = None
    distance: int = 5

    def added(self, layout: Layout) -> int:
        bits = layout.check * layout.symbol_bits
        length = self.length or _SLD_LENGTHS[layout.symbol_bits].get(bits)
        if length is None:
            raise ParameterError(
                f"an SLD codebook for {bits} check bits is too large a search: "
                "use fewer or shorter check parities, or protect them with repetition:T"
            )
        return length - layout.check

    def words(self, layout: Layout) -> Bases:
        length = layout.check + self.added(layout)
        return codebook(layout.symbol_bits, length, layout.check * layout.symbol_bits, self.distance)

    def protect(self, layout: Layout, plain: Bases) -> Bases:
        suffixes = self.words(layout)[pack(plain[:, -layout.check :], layout.symbol_bits)]
        return np.hstack([plain[:, : -layout.check], suffixes])

    def receive(self, layout: Layout, reads: Sequences) -> Received:
        """Decode each read's check word by minimum distance.

        The distance is not a metric, so words can tie. All tied words are kept.
        """
        words = self.words(layout)
        packed, tails = pack(words, layout.symbol_bits), pack(_tails(reads, words.shape[1]), layout.symbol_bits)
        nearest = np.minimum(np.searchsorted(packed, tails), len(packed) - 1)
        exact = packed[nearest] == tails
        distances = np.empty((np.count_nonzero(~exact), len(words)), np.int8)
        _measure_suffix_distances(tails[~exact], packed, words.shape[1], layout.symbol_bits, distances)
        rows, tied = np.nonzero(distances == distances.min(axis=1, keepdims=True))
        owners = np.concatenate([np.flatnonzero(exact), np.flatnonzero(~exact)[rows]])
        checks = unpack(np.concatenate([nearest[exact], tied]), layout.check, layout.symbol_bits)
        return Received(reads, owners, checks, np.zeros(len(reads), np.bool_))


@dataclass(frozen=True)
class Repetition:
    """A protection that sends each check symbol `times` times (t), and reads it back by a vote in a fixed window."""

    times: int

    def added(self, layout: Layout) -> int:
        return (self.times - 1) * layout.check

    def words(self, layout: Layout) -> Bases:
        values = np.arange(1 << layout.check * layout.symbol_bits)
        return unpack(values, layout.check, layout.symbol_bits).repeat(self.times, axis=1)

    def protect(self, layout: Layout, plain: Bases) -> Bases:
        return np.hstack([plain[:, : -layout.check], plain[:, -layout.check :].repeat(self.times, axis=1)])

    def receive(self, layout: Layout, reads: Sequences) -> Received:
        windows = _tails(reads, self.times * layout.check).reshape(len(reads), layout.check, self.times)
        votes = np.stack([(windows == symbol).sum(axis=2) for symbol in range(1 << layout.symbol_bits)])
        checks = votes.argmax(axis=0).astype(np.uint8)
        return Received(reads, np.arange(len(reads)), checks, np.zeros(len(reads), np.bool_))


@dataclass(frozen=True)
class Buffer:
    """A protection that puts three runs between the message and the parities.

    Edits that lie within `window` symbols (w) then cannot reach both.
    """

    window: int

    def symbols(self, layout: Layout) -> Bases:
        run = self.window * layout.symbol_bits + 1
        bits = np.repeat([1, 0, 1], [run, run, run + layout.symbol_bits - 1])
        return pack(bits.reshape(-1, layout.symbol_bits), 1).astype(np.uint8)

    def added(self, layout: Layout) -> int:
        return len(self.symbols(layout))

    def protect(self, layout: Layout, plain: Bases) -> Bases:
        buffers = np.tile(self.symbols(layout), (len(plain), 1))
        return np.hstack([plain[:, : layout.message], buffers, plain[:, layout.message :]])

    def receive(self, layout: Layout, reads: Sequences) -> Received:
        """Cut the buffer out of each read, and mark the reads whose message the edits cannot have reached.

        Edits that reach the message spare all of the buffer except its first w - 1 symbols, when positions are counted
        from the read's end.
        """
        buffer, parities = self.symbols(layout), layout.guess + layout.check
        tails = _tails(reads, len(buffer) + parities)
        spared = (tails[:, self.window - 1 : len(buffer)] == buffer[self.window - 1 :]).all(axis=1)
        shifted = reads.lengths != layout.message + len(buffer) + parities
        ends = reads.offsets[1:]
        starts = np.column_stack([reads.offsets[:-1], ends - parities]).ravel()
        halves = reads.cut(starts, np.column_stack([ends - tails.shape[1], ends]).ravel())
        bodies = Sequences(halves.symbols, halves.offsets[::2].copy())
        intact = shifted & ~spared & (reads.lengths >= layout.message)
        return Received(bodies, np.arange(len(reads)), tails[:, -layout.check :], intact)


@dataclass(frozen=True)
class Plain:
    """No protection: the check parities follow the guess parities, with `mark` XORed onto their last symbol.

    The first syndrome is the XOR of all segments. Without a mark, it can vanish for the reverse complement of a
    codeword too.
    """

    mark: int = 0

    def added(self, layout: Layout) -> int:
        return 0

    def words(self, layout: Layout) -> Bases:
        """Return one empty word, since the likelihood decoder treats unprotected check parities as body symbols."""
        return np.zeros((1, 0), np.uint8)

    def protect(self, layout: Layout, plain: Bases) -> Bases:
        plain[:, -1] ^= np.uint8(self.mark)
        return plain

    def receive(self, layout: Layout, reads: Sequences) -> Received:
        received = Repetition(1).receive(layout, reads)
        received.checks[:, -1] ^= np.uint8(self.mark)
        return received


Protection = Sld | Repetition | Buffer | Plain


def parse_protection(text: str) -> Protection:
    """Parse a protection as the command line gives it.

    >>> parse_protection("repetition:3"), parse_protection("sld:9,3")
    (Repetition(times=3), Sld(length=9, distance=3))
    """
    match = re.fullmatch(r"(sld)(?::(\d{1,3})(?:,(\d{1,2}))?)?|(repetition|buffer):(\d{1,3})", text, re.ASCII)
    kind, *digits = [part for part in match.groups() if part] if match else [""]
    numbers = [int(part) for part in digits]
    if not kind or 0 in numbers:
        raise ParameterError(f"{text!r} is no protection; use sld, sld:LENGTH,DISTANCE, repetition:T or buffer:W")
    if kind == "sld":
        return Sld(*numbers)
    return Repetition(*numbers) if kind == "repetition" else Buffer(*numbers)
