"""Putting descriptors together from their parts, which may be of many pools, and some of them wrong.

A pool's descriptor oligos have nonces that follow each other. So each copy of a first part is tried with the
copies of the other parts whose nonces lie nearest, until the check passes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from ..arrays import Bases, Counts, Indices
from ..inner.code import Code
from ..inner.protection import pack
from .descriptor import (
    HEAD_BYTES,
    LABEL_NAME_BYTES,
    MARK,
    NONCE_STEP,
    NONCES,
    NUMBER,
    PART,
    SHORTEST_LABELLED,
    copy_count,
    from_bytes,
    has_label,
    parts_for,
    passes_check,
    toggle_masks,
)
from .geometry import Geometry

_MOST_COMBINATIONS = 1024  # A check has 32 bits, so one of these passes by chance once in four million.
_MOST_CHOICES = 32  # for one part: more pools than this do not have nonces that interleave
_Copy = tuple[int, bytes]  # the place of its nonce in the encoder's order, and its part as bases


def _record(pieces: tuple[bytes, ...]) -> bytes:
    bases = np.frombuffer(b"".join(pieces), np.uint8)
    return pack(bases[: len(bases) // 4 * 4].reshape(-1, 4), 2).astype(np.uint8).tobytes()


class Collector:
    def __init__(self, code: Code) -> None:
        self._code = code
        self._copies: dict[int, set[_Copy]] = defaultdict(set)  # by the part's number
        self._reads: Counter[tuple[int, bytes]] = Counter()  # by number and piece
        self._resolved: set[_Copy] = set()
        self._pieces: dict[Geometry, tuple[bytes, ...]] = {}
        self._changed = False
        self._sorted: dict[int, list[_Copy]] = {}
        self._turns: dict[int, Indices] = {}

    def add(self, messages: Bases, reads: Counts) -> None:
        plain = messages.copy()
        toggle_masks(plain)
        turns = pack(plain[:, :MARK], 2) * pow(NONCE_STEP, -1, NONCES) % NONCES
        numbers = pack(plain[:, NUMBER:PART], 2)
        for turn, number, piece, count in zip(turns.tolist(), numbers.tolist(), plain[:, PART:], reads, strict=True):
            copy = turn, piece.tobytes()
            self._changed |= copy not in self._copies[number]
            self._copies[number].add(copy)
            self._reads[number, copy[1]] += int(count)

    def geometries(self) -> dict[Geometry, float]:
        """Each with its reads per descriptor oligo."""
        if self._changed:
            self._changed = False
            self._sorted = {number: sorted(copies) for number, copies in self._copies.items()}
            self._turns = {number: np.array([turn for turn, _ in copies]) for number, copies in self._sorted.items()}
            for copy in sorted(self._copies[0] - self._resolved, key=lambda copy: (-self._reads[0, copy[1]], copy)):
                self._resolve(copy)
        return {
            geometry: min(self._reads[part] for part in enumerate(pieces)) / copy_count(self._code, geometry)
            for geometry, pieces in self._pieces.items()
        }

    def _nearest(self, number: int, turn: int, most: int) -> list[bytes]:
        if number not in self._sorted:
            return []
        distances = abs((self._turns[number] - turn + NONCES // 2) % NONCES - NONCES // 2)
        # A right piece has many copies, so this many nearest ones hold it, if anything near does.
        nearest = np.argsort(distances, kind="stable")[: 4 * most]
        return list(dict.fromkeys(self._sorted[number][at][1] for at in nearest))[:most]

    def _completions(self, known: tuple[bytes, ...], parts: int, turn: int) -> Iterator[tuple[bytes, ...]]:
        missing = range(len(known), parts)
        each = min(round(_MOST_COMBINATIONS ** (1 / max(len(missing), 1))), _MOST_CHOICES)
        return (known + rest for rest in product(*(self._nearest(number, turn, each) for number in missing)))

    def _resolve(self, copy: _Copy) -> None:
        turn, first = copy
        heads = self._completions((first,), parts_for(self._code, HEAD_BYTES), turn)
        head = next((pieces for pieces in heads if passes_check(_record(pieces)[:HEAD_BYTES])), None)
        if head is None:
            return
        sizes = [HEAD_BYTES]
        if has_label(_record(head)):
            sizes = list(range(SHORTEST_LABELLED, SHORTEST_LABELLED + LABEL_NAME_BYTES + 1))
        for parts in sorted({parts_for(self._code, size) for size in sizes}):
            for pieces in self._completions(head, parts, turn):
                geometry = from_bytes(_record(pieces), self._code)
                if geometry is not None:
                    self._resolved.add(copy)
                    self._pieces.setdefault(geometry, pieces)
                    return
