"""The descriptor oligos that were read, indexed by their place in the encoder's sequence of nonces.

Turn t of a descriptor with P parts carries part t mod P. So the copies of one part lie P apart on the circle of all
turns, from the descriptor's own origin on, except where the constraints or the channel took one out.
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

TURNS_PER_NONCE = pow(NONCE_STEP, -1, NONCES)
# The copies that are looked at for one part: so many however far off they lie, and so many for each that is expected.
_FEWEST_LOOKED_AT, _LOOKED_AT_PER_COPY = 24, 32
# Costs are in units of -ln Pr. A piece with half the expected copies costs 1.4, and so a lone misreading some 5.
_SCARCITY_COST, _EXPLAINED_COST = 2.0, 2.0
_MOST_EXPECTED = 10  # copies. A second order of a file may have many more than the first.
_UNSURE_COPY = 0.25  # of a copy, for one that no read decoded to with certainty

Piece = int  # the bases of one part, as a number
Copy = tuple[int, int, Piece]  # the part's number, the turn, and the piece


class Series(NamedTuple):
    """Where one descriptor's copies are expected."""

    origin: int  # the turn of its first nonce
    parts: int
    copies: int  # of each part, that were read
    spacing: float  # from one of those to the next, in rounds of `parts` turns

    @property
    def reach(self) -> float:
        """The rounds within which the copies of every part begin, with room to spare."""
        return 2 * (self.copies + 2) * self.spacing


class Choice(NamedTuple):
    cost: float
    piece: Piece
    explained: bool  # all its copies here belong to descriptors that are known already


class Copies:
    def __init__(self) -> None:
        # By the part's number, and by piece: the reads at each turn.
        self.reads: list[dict[Piece, Counter[int]]] = [defaultdict(Counter) for _ in range(MOST_PARTS)]
        self.count = 0
        self.explained: set[Copy] = set()
        self._rounds: dict[tuple[int, int], list[list[tuple[int, Piece]]]] = {}

    def add(self, messages: Bases, reads: Counts) -> None:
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
        """A part's copies by their turn modulo `stride`, in order. Each list goes twice round the circle."""
        if (number, stride) not in self._rounds:
            copies = sorted((at, piece) for piece, by_turn in self.reads[number].items() for at in by_turn)
            classes: list[list[tuple[int, Piece]]] = [[] for _ in range(stride)]
            for lap in (0, NONCES):
                for at, piece in copies:
                    classes[(at + lap) % stride].append((at + lap, piece))
            self._rounds[number, stride] = classes
        return self._rounds[number, stride]

    def around(self, number: int, turn: int, most: int) -> set[Piece]:
        """The pieces of so many copies of a part on each side of `turn`."""
        (copies,) = self._by_residue(number, 1)
        middle = bisect_left(copies, (turn, 0))
        return {copies[place % len(copies)][1] for place in range(middle - most, middle + most) if copies}

    def _near(self, number: int, series: Series) -> Iterator[tuple[int, int, Piece]]:
        """The round, turn and piece of the copies that may be of this part of the series."""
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
        """The pieces with a copy at one of this part's turns in the series."""
        return {piece for rounds, _, piece in self._near(number, series) if rounds <= series.reach}

    def choices(self, number: int, series: Series) -> list[Choice]:
        """Likeliest first. The right piece starts soon after the origin, and has about as many copies as the others."""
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
        """Mark the copies of a descriptor that is known. The encoder wrote so many of each part."""
        for number, piece in enumerate(pieces):
            own = ((number, turn, piece) for _, turn, other in self._near(number, series) if other == piece)
            self.explained.update(islice(own, written))
