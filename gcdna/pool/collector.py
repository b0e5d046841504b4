"""Putting descriptors together from their parts, which may be of many pools, and some of them wrong.

A record holds its own first nonce. So the piece with that field, its *key piece*, says where the copies of the other
parts lie. Sets of those are tried, likeliest first, until the checks pass. Each descriptor that is found explains its
copies, which then stand less in the way of their neighbours.
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ..base.arrays import Bases, Counts
from ..inner.kinds import InnerCode
from .copies import TURNS_PER_NONCE, Choice, Copies, Piece, Series
from .descriptor import (
    FIRST_NONCE_BYTES,
    HEAD_BYTES,
    LABEL_NAME_BYTES,
    MARK,
    MOST_PARTS,
    NONCES,
    PART,
    SHORTEST_LABELLED,
    Unreadable,
    copy_count,
    from_bytes,
    parts_for,
    passes_check,
    to_bytes,
)
from .geometry import Geometry

# Sweep by sweep: the sets that are tried for one key piece, if it has so many copies. A misreading has only one, and a
# piece with six is rarely of a descriptor that lacks a part. With two checks of 32 bits, no set passes by chance.
_SWEEPS = ((4, 1), (64, 1), (2048, 2), (131_072, 6))
# A file that was ordered again has the same name, so its second descriptor differs in few parts.
_BUDGET_FOR_ANOTHER = 64
_CREDIBLE_COST = 4.0  # A piece that costs more is a misreading, or a neighbour's.
_MOST_HEADS = 4096  # A head has four parts at most that differ from file to file.
_NEIGHBOURS = 48  # copies of the next part, on each side, that may complete a key piece
_NONCE_BITS, _NONCE_MASK = 2 * MARK, NONCES - 1
_MOST_ORIGINS = 4  # A wrong neighbour gives a random origin, which is rarely among the few nearest.


class _Lead(NamedTuple):
    """A key piece, and the series that it points to."""

    series: Series
    version: int
    number: int
    piece: Piece


def _cheapest_first(costs: Sequence[Sequence[float]]) -> Iterator[tuple[int, ...]]:
    """Every way to take one place from each rising list, by the sum of their costs.

    >>> list(_cheapest_first([[0, 3], [0, 1]]))
    [(0, 0), (0, 1), (1, 0), (1, 1)]
    """
    heap = [(0.0, (0,) * len(costs), 0)] if all(costs) else []
    while heap:
        total, places, last_moved = heapq.heappop(heap)
        yield places
        for at in range(last_moved, len(costs)):
            if places[at] + 1 < len(costs[at]):
                step = costs[at][places[at] + 1] - costs[at][places[at]]
                heapq.heappush(heap, (total + step, (*places[:at], places[at] + 1, *places[at + 1 :]), at))


class Collector:
    def __init__(self, code: InnerCode) -> None:
        self._code, self._piece_bits = code, 2 * (code.layout.message - PART)
        self._copies, self._swept_copies = Copies(), 0
        self._found: dict[Geometry | Unreadable, tuple[_Lead, tuple[Piece, ...]]] = {}
        self._fruitful: set[tuple[int, int, Piece]] = set()  # the origin, number and key piece of each of those
        self._failed: set[int] = set()  # hashes of the searches that found nothing

    def add(self, messages: Bases, reads: Counts) -> None:
        self._copies.add(messages, reads)

    def descriptors(self) -> dict[Geometry | Unreadable, float]:
        """Each with its reads per descriptor oligo."""
        if self._swept_copies < self._copies.count:
            self._swept_copies = self._copies.count
            for descriptor in self._found:
                self._explain(descriptor)
            leads = {lead for version in FIRST_NONCE_BYTES for lead in self._leads(version)}
            ordered = sorted(leads.union(self._later_leads()))
            for budget, least_copies in _SWEEPS:
                self._sweep([lead for lead in ordered if lead.series.copies >= least_copies], budget)
        return {descriptor: self._depth(descriptor) for descriptor in self._found}

    def stray_reads(self) -> int:
        """The reads of pieces that are of no known file, and are no misreadings: two copies or more have them."""
        known = {part for _, pieces in self._found.values() for part in enumerate(pieces)}
        strays = {
            (number, piece): by_turn.total()
            for number, by_piece in enumerate(self._copies.reads)
            for piece, by_turn in by_piece.items()
            if (number, piece) not in known and sum(map(bool, by_turn.values())) > 1
        }
        for lead, _ in self._found.values() if strays else ():
            for part in self._of_other_orders(lead):
                strays.pop(part, None)
        return sum(strays.values())

    def _of_other_orders(self, lead: _Lead) -> Iterator[tuple[int, Piece]]:
        """Another order of a file has the same first nonce, so its pieces lie where this descriptor's do."""
        _, start = divmod(8 * FIRST_NONCE_BYTES.get(lead.version, 0), self._piece_bits)
        nonce_mask = _NONCE_MASK << self._piece_bits >> start + _NONCE_BITS
        for number in range(lead.series.parts):
            for piece in self._copies.along(number, lead.series):
                if number != lead.number or piece & nonce_mask == lead.piece & nonce_mask:
                    yield number, piece

    def _written(self, descriptor: Geometry | Unreadable) -> int:
        """The copies of each part."""
        if isinstance(descriptor, Geometry):
            return copy_count(self._code, descriptor)
        return self._found[descriptor][0].series.copies

    def _depth(self, descriptor: Geometry | Unreadable) -> float:
        """Other files may have the same piece in some parts, but not in all."""
        pieces = enumerate(self._found[descriptor][1])
        by_turn = min((self._copies.reads[number][piece] for number, piece in pieces), key=len)
        return by_turn.total() / max(self._written(descriptor), len(by_turn))

    def _explain(self, descriptor: Geometry | Unreadable) -> None:
        lead, pieces = self._found[descriptor]
        self._copies.explain(lead.series, pieces, self._written(descriptor))

    def _sweep(self, leads: list[_Lead], budget: int) -> None:
        """Leads come by rising origin, so the copies that reach into a series from before it are explained by then."""
        for lead in leads:
            if (lead.series.origin, lead.number, lead.piece) not in self._fruitful:
                if self._has_unexplained_copy(lead.number, lead.piece):
                    self._follow(lead, budget)
        for lead in leads if budget == _BUDGET_FOR_ANOTHER else ():
            if (lead.series.origin, lead.number, lead.piece) in self._fruitful:
                while self._shows_another_check(lead) and self._follow(lead, budget):
                    pass

    def _shows_another_check(self, lead: _Lead) -> bool:
        """Two orders of a file may share a key piece. They differ in the last check, which is in two parts at most."""
        last = range(max(self._parts(lead) - 2, 0), self._parts(lead))
        choices = (choice for number in last for choice in self._choices(lead, number))
        return any(not choice.explained and choice.cost <= _CREDIBLE_COST for choice in choices)

    def _has_unexplained_copy(self, number: int, piece: Piece) -> bool:
        return any((number, turn, piece) not in self._copies.explained for turn in self._copies.reads[number][piece])

    def _version(self, first_piece: Piece) -> int:
        return first_piece >> self._piece_bits - 8

    def _leads(self, version: int) -> Iterator[_Lead]:
        """The key field is the first nonce, and in a label the name's length too. It may reach into the next part."""
        if all(self._version(piece) != version for piece in self._copies.reads[0]):
            return
        number, start = divmod(8 * FIRST_NONCE_BYTES[version], self._piece_bits)
        stop = start + _NONCE_BITS + (0 if version == 1 else 8)
        for piece, by_turn in self._copies.reads[number].items():
            following = {0}
            if stop > self._piece_bits:
                following = self._copies.around(number + 1, min(by_turn), _NEIGHBOURS)
                following |= self._copies.around(number + 1, max(by_turn), _NEIGHBOURS)
            pairs = (piece << self._piece_bits | other for other in following)
            fields = {pair >> 2 * self._piece_bits - stop & (1 << stop - start) - 1 for pair in pairs}
            options = set(filter(None, (self._series(version, field, number, list(by_turn)) for field in fields)))
            nearest = list(dict.fromkeys(series.origin for _, series in sorted(options)))[:_MOST_ORIGINS]
            yield from (_Lead(series, version, number, piece) for _, series in options if series.origin in nearest)

    def _series(self, version: int, field: int, number: int, turns: list[int]) -> tuple[int, Series] | None:
        """Also returns how many turns after the origin the key piece's first copy lies. None if no copy fits."""
        nonce, size = field, HEAD_BYTES
        if version > 1:
            nonce, size = field >> 8, SHORTEST_LABELLED + min(field & 0xFF, LABEL_NAME_BYTES)
        origin, parts = nonce * TURNS_PER_NONCE % NONCES, parts_for(self._code, size)
        steps = sorted(step for turn in turns if (step := (turn - origin) % NONCES) % parts == number)
        if not steps or parts > MOST_PARTS:
            return None
        half = (len(steps) + 1) // 2
        return steps[0], Series(origin, parts, len(steps), (steps[half - 1] // parts + 1) / half)

    def _later_leads(self) -> Iterator[_Lead]:
        """Of a later format only the head is known, so its parts are sought from the first one on, at every turn."""
        for piece, by_turn in self._copies.reads[0].items():
            if self._version(piece) not in FIRST_NONCE_BYTES:
                yield _Lead(Series(min(by_turn), 1, len(by_turn), MOST_PARTS), self._version(piece), 0, piece)

    def _record(self, pieces: Sequence[Piece]) -> bytes:
        value, bits = 0, len(pieces) * self._piece_bits
        for piece in pieces:
            value = value << self._piece_bits | piece
        return (value >> bits % 8).to_bytes(bits // 8)

    def _is_padded(self, descriptor: Geometry | Unreadable, pieces: Sequence[Piece]) -> bool:
        """No check covers the padding, so a last piece that was misread there would pass for the true one."""
        if isinstance(descriptor, Unreadable):
            return True
        padding_bits = len(pieces) * self._piece_bits - 8 * len(to_bytes(descriptor))
        return pieces[-1] % (1 << padding_bits) == 0

    def _choices(self, lead: _Lead, number: int) -> list[Choice]:
        if number == lead.number:
            return [Choice(0.0, lead.piece, not self._has_unexplained_copy(number, lead.piece))]
        return self._copies.choices(number, lead.series)

    def _parts(self, lead: _Lead) -> int:
        return lead.series.parts if lead.version in FIRST_NONCE_BYTES else parts_for(self._code, HEAD_BYTES)

    def _follow(self, lead: _Lead, budget: int) -> bool:
        """Whether it gave a new descriptor."""
        choices = [self._choices(lead, number) for number in range(self._parts(lead))]
        choices[0] = [choice for choice in choices[0] if self._version(choice.piece) == lead.version]
        attempt = hash((budget, *(tuple(choice.piece for choice in each) for each in choices)))
        if attempt in self._failed:
            return False
        head_parts = parts_for(self._code, HEAD_BYTES)
        for pieces in islice(self._sets(choices[:head_parts], choices[head_parts:], budget), budget):
            descriptor = from_bytes(self._record(pieces), self._code)
            if descriptor is not None and descriptor not in self._found and self._is_padded(descriptor, pieces):
                self._found[descriptor] = lead, pieces
                self._fruitful.add((lead.series.origin, lead.number, lead.piece))
                self._explain(descriptor)
                return True
        self._failed.add(attempt)
        return False

    def _sets(self, head: list[list[Choice]], rest: list[list[Choice]], budget: int) -> Iterator[tuple[Piece, ...]]:
        """The head has a check of its own, so only heads that pass it are combined with the rest."""
        heads = []
        head_costs = [[choice.cost for choice in each] for each in head]
        for places in islice(_cheapest_first(head_costs), min(budget, _MOST_HEADS)):
            costs, pieces, _ = zip(*(each[place] for each, place in zip(head, places, strict=True)), strict=True)
            if passes_check(self._record(pieces)[:HEAD_BYTES]):
                heads.append((sum(costs), pieces))
        all_costs = [[cost for cost, _ in heads], *([choice.cost for choice in each] for each in rest)]
        for first, *others in _cheapest_first(all_costs):
            yield heads[first][1] + tuple(each[place].piece for each, place in zip(rest, others, strict=True))
