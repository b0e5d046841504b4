"""The descriptor oligos that were read, indexed by their place in the encoder's sequence of nonces.

A *turn* is a place in that sequence, which runs through all nonces in a circle. A descriptor starts at its *origin*,
the turn of its first nonce. If it has P parts, the t-th turn from there carries part t mod P, and P turns make a
*round*. So the copies of one part lie P turns apart, except where the constraints or the channel took one out.

A *piece* is the content that was read for a part, and a *copy* is a piece at one turn.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts
from ..inner.protection import pack
from .descriptor import MARK, MOST_PARTS, NONCE_STEP, NONCES, NUMBER, PART, toggle_masks

TURNS_PER_NONCE = pow(NONCE_STEP, -1, NONCES)  # A nonce times this, modulo NONCES, is its turn.
# For one part, the first `_FEWEST_LOOKED_AT` copies are looked at however far off they lie. Up to `_LOOKED_AT_PER_COPY`
# more are looked at for each copy that is expected.
_FEWEST_LOOKED_AT, _LOOKED_AT_PER_COPY = 24, 32
# Costs are in units of -ln Pr. A piece with half the expected copies costs 1.4, and a lone misreading about 5. A piece
# whose copies all belong to known descriptors costs `_EXPLAINED_COST` more.
_SCARCITY_COST, _EXPLAINED_COST = 2.0, 2.0
_MOST_EXPECTED = 10  # No more copies are expected, since a second order of a file may have many more than the first.
_UNSURE_COPY = 0.25  # the weight of a copy that no read decoded to with certainty

Piece = int  # the bases of one part, as a number
Copy = tuple[int, int, Piece]  # the part's number, the turn, and the piece


class Series(NamedTuple):
    """The turns at which one descriptor's copies are expected."""

    origin: int  # the turn of its first nonce
    parts: int
    copies: int  # of each part, that were read
    spacing: float  # from one such copy to the next, in rounds

    @property
    def reach(self) -> float:
        """The number of rounds within which the copies of every part begin, with room to spare."""
        return 2 * (self.copies + 2) * self.spacing


class Choice(NamedTuple):
    """A candidate piece for one part of a descriptor."""

    cost: float
    piece: Piece
    explained: bool  # whether all its copies in the series belong to descriptors that are known already


class Copies:
    """All copies of descriptor parts that were read in one inner code."""

    def __init__(self) -> None:
        # At [part's number][piece][turn] is the number of reads of that copy.
        self.reads: list[dict[Piece, Counter[int]]] = [defaultdict(Counter) for _ in range(MOST_PARTS)]
        self.count = 0
        self.explained: set[Copy] = set()
        self._rounds: dict[tuple[int, int], list[list[tuple[int, Piece]]]] = {}

    def add(self, messages: Bases, reads: Counts) -> None:
        """Unmask descriptor messages, and add `reads[i]` reads to the copy that message i is."""
        plain = messages.copy()
        toggle_masks(plain)
        turns = pack(plain[:, :MARK], 2) * TURNS_PER_NONCE % NONCES
        numbers = pack(plain[:, NUMBER:PART], 2)
        bits = np.stack([plain[:, PART:] >> 1, plain[:, PART:] & 1], axis=2).reshape(len(plain), -1)
        padding = -bits.shape[1] % 8
        rows = zip(numbers.tolist(), turns.tolist(), np.packbits(bits, axis=1), reads.tolist(), strict=True)
        for number, turn, packed, count in rows:
            by_turn = self.reads[number][int.from_bytes(packed.tobytes()) >> padding]
            if turn not in by_turn:
                self.count += 1
                self._rounds.clear()
            by_turn[turn] += count

    def _by_residue(self, number: int, stride: int) -> list[list[tuple[int, Piece]]]:
        """Group a part's copies by their turn modulo `stride`, in order. Each list goes twice round the circle."""
        if (number, stride) not in self._rounds:
            copies = sorted((at, piece) for piece, by_turn in self.reads[number].items() for at in by_turn)
            classes: list[list[tuple[int, Piece]]] = [[] for _ in range(stride)]
            for lap in (0, NONCES):
                for at, piece in copies:
                    classes[(at + lap) % stride].append((at + lap, piece))
            self._rounds[number, stride] = classes
        return self._rounds[number, stride]

    def around(self, number: int, turn: int, most: int) -> set[Piece]:
        """Return the pieces of the `most` copies of a part on each side of `turn`."""
        (copies,) = self._by_residue(number, 1)
        middle = bisect_left(copies, (turn, 0))
        return {copies[place % len(copies)][1] for place in range(middle - most, middle + most) if copies}

    def _near(self, number: int, series: Series) -> Iterator[tuple[int, int, Piece]]:
        """Yield the round, turn and piece of each copy that may belong to this part of the series."""
        start = (series.origin + number) % NONCES
        alike = self._by_residue(number, series.parts)[start % series.parts]
        first, stop = bisect_left(alike, (start, 0)), bisect_left(alike, (start + NONCES, 0))
        for seen in range(min(stop - first, _FEWEST_LOOKED_AT + _LOOKED_AT_PER_COPY * series.copies)):
            turn, piece = alike[first + seen]
            rounds = (turn - start) // series.parts
            if seen >= _FEWEST_LOOKED_AT and rounds > series.reach:
                return
            yield rounds, turn % NONCES, piece

    def along(self, number: int, series: Series) -> set[Piece]:
        """Return the pieces that have a copy at one of this part's turns in the series."""
        return {piece for rounds, _, piece in self._near(number, series) if rounds <= series.reach}

    def choices(self, number: int, series: Series) -> list[Choice]:
        """List the candidate pieces for one part of the series, likeliest first.

        The right piece starts soon after the origin, and has about as many copies as the pieces of the other parts.
        """
        starts: dict[Piece, int] = {}
        weights: dict[Piece, float] = defaultdict(float)
        unexplained = set()
        for rounds, turn, piece in self._near(number, series):
            starts.setdefault(piece, rounds)
            weights[piece] += 1 if self.reads[number][piece][turn] else _UNSURE_COPY
            if (number, turn, piece) not in self.explained:
                unexplained.add(piece)
        choices, expected = [], min(series.copies, _MOST_EXPECTED)
        for piece, start in starts.items():
            cost = start / series.spacing + _SCARCITY_COST * math.log(max(expected / weights[piece], 1))
            explained = piece not in unexplained
            choices.append(Choice(cost + _EXPLAINED_COST * explained, piece, explained))
        return sorted(choices)

    def explain(self, series: Series, pieces: tuple[Piece, ...], written: int) -> None:
        """Mark the copies of a known descriptor as explained, up to the `written` copies that each part has."""
        for number, piece in enumerate(pieces):
            own = ((number, turn, piece) for _, turn, other in self._near(number, series) if other == piece)
            self.explained.update(islice(own, written))
