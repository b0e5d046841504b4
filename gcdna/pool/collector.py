"""Putting descriptors together from their parts, which may come from many pools and may be misread.

The terms *piece*, *copy*, *turn* and *series* are those of the module `copies`. A descriptor's record holds its own
first nonce. So the piece with that field, the *key piece*, says where the copies of the other parts lie. Sets of those
pieces are tried, likeliest first, until the record's checks pass. Each descriptor that is found explains its copies,
which then count for less in the search for other descriptors at nearby turns.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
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

# Each sweep over the key pieces has a budget, which is the number of sets that it tries for one key piece, and a least
# number of copies that the key piece must have. A misreading has only one copy, and a piece with six rarely belongs to
# a descriptor that lacks a part. With two checks of 32 bits, no set passes by chance.
_SWEEPS = ((4, 1), (64, 1), (2048, 2), (131_072, 6))
# The sweep with this budget also seeks further descriptors with the same key piece. A file that was ordered again has
# the same name, so its second descriptor differs in few parts.
_BUDGET_FOR_ANOTHER = 64
_CREDIBLE_COST = 4.0  # A piece that costs more is a misreading, or belongs to a descriptor at nearby turns.
# This bounds the sets that are tried for a record's head, of which at most four parts differ from file to file.
_MOST_HEADS = 4096
_NEIGHBOURS = 48  # copies of the next part, on each side, that may complete a key piece
_NONCE_BITS, _NONCE_MASK = 2 * MARK, NONCES - 1
# A key piece is followed to this many origins at most, nearest first. If the wrong piece completes its field, the
# origin is random, and so is rarely among the nearest.
_MOST_ORIGINS = 4


class _Lead(NamedTuple):
    """A key piece, and the series of copies that it points to."""

    series: Series
    version: int
    number: int  # of the part that the key piece is a reading of
    piece: Piece


def _cheapest_first(costs: Sequence[Sequence[float]]) -> Iterator[tuple[int, ...]]:
    """Yield every way to take one index into each rising list of costs, by rising sum of the costs.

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
    """An assembler of descriptors from the descriptor messages of one inner code."""

    def __init__(self, code: InnerCode) -> None:
        self._code, self._piece_bits = code, 2 * (code.layout.message - PART)
        self._copies, self._swept_copies = Copies(), 0
        self._found: dict[Geometry | Unreadable, tuple[_Lead, tuple[Piece, ...]]] = {}
        self._fruitful: set[tuple[int, int, Piece]] = set()  # origin, number and key piece of each lead that succeeded
        self._failed: set[int] = set()  # hashes of the searches that found nothing

    def add(self, messages: Bases, reads: Counts) -> None:
        """Record decoded descriptor messages, each with its number of reads."""
        self._copies.add(messages, reads)

    def descriptors(self) -> dict[Geometry | Unreadable, float]:
        """Search any new copies, and return every descriptor found so far with its reads per descriptor oligo."""
        if self._swept_copies < self._copies.count:
            self._swept_copies = self._copies.count
            for descriptor in self._found:
                self._explain(descriptor)
            leads = {lead for version in FIRST_NONCE_BYTES for lead in self._leads(version)}
            ordered = sorted(leads.union(self._later_leads()))
            for budget, least_copies in _SWEEPS:
                self._sweep([lead for lead in ordered if lead.series.copies >= least_copies], budget)
        return {descriptor: self._depth(descriptor) for descriptor in self._found}

    def stray_reads(self, announced: Iterable[Geometry] = ()) -> int:
        """Count the reads of the pieces that belong to no known file.

        A piece counts only if two copies or more have it, so that it is no misreading. The `announced` descriptors
        are known too, even if they are complete only in another code, as a tough pool's is if its beacons are lost.
        """
        known = {part for _, pieces in self._found.values() for part in enumerate(pieces)}
        known.update(part for geometry in announced for part in enumerate(self._pieces_of(geometry)))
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
        """Yield the part's number and the piece of the copies that may belong to another order of the lead's file.

        Another order of a file has the same first nonce, so its pieces lie where this descriptor's do.
        """
        _, start = divmod(8 * FIRST_NONCE_BYTES.get(lead.version, 0), self._piece_bits)
        nonce_mask = _NONCE_MASK << self._piece_bits >> start + _NONCE_BITS
        for number in range(lead.series.parts):
            for piece in self._copies.along(number, lead.series):
                if number != lead.number or piece & nonce_mask == lead.piece & nonce_mask:
                    yield number, piece

    def _copies_written(self, descriptor: Geometry | Unreadable) -> int:
        """Return how many copies of each part were written, or were read if the descriptor is unreadable."""
        if isinstance(descriptor, Geometry):
            return copy_count(self._code, descriptor)
        return self._found[descriptor][0].series.copies

    def _depth(self, descriptor: Geometry | Unreadable) -> float:
        """Estimate the reads per descriptor oligo from the piece with the fewest copies.

        Other files may have the same piece in some parts, but not in all.
        """
        pieces = enumerate(self._found[descriptor][1])
        by_turn = min((self._copies.reads[number][piece] for number, piece in pieces), key=len)
        return by_turn.total() / max(self._copies_written(descriptor), len(by_turn))

    def _explain(self, descriptor: Geometry | Unreadable) -> None:
        lead, pieces = self._found[descriptor]
        self._copies.explain(lead.series, pieces, self._copies_written(descriptor))

    def _sweep(self, leads: list[_Lead], budget: int) -> None:
        """Follow each lead that has an unexplained copy, with `budget` sets of pieces for each.

        Leads come by rising origin, so the copies that reach into a series from before it are explained by then.
        """
        for lead in leads:
            if (lead.series.origin, lead.number, lead.piece) not in self._fruitful:
                if self._has_unexplained_copy(lead.number, lead.piece):
                    self._follow(lead, budget)
        for lead in leads if budget == _BUDGET_FOR_ANOTHER else ():
            if (lead.series.origin, lead.number, lead.piece) in self._fruitful:
                while self._shows_another_check(lead) and self._follow(lead, budget):
                    pass

    def _shows_another_check(self, lead: _Lead) -> bool:
        """Tell whether one of the lead's last two parts has a credible piece that is still unexplained.

        Two orders of a file may share a key piece. They differ in the last check, which lies in two parts at most.
        """
        last = range(max(self._parts(lead) - 2, 0), self._parts(lead))
        choices = (choice for number in last for choice in self._choices(lead, number))
        return any(not choice.explained and choice.cost <= _CREDIBLE_COST for choice in choices)

    def _has_unexplained_copy(self, number: int, piece: Piece) -> bool:
        return any((number, turn, piece) not in self._copies.explained for turn in self._copies.reads[number][piece])

    def _version(self, first_piece: Piece) -> int:
        return first_piece >> self._piece_bits - 8

    def _leads(self, version: int) -> Iterator[_Lead]:
        """Yield the leads of the key pieces of one format version.

        The key field is the first nonce, and from version 2 on also the name's length. The field may reach into the
        next part, and is then completed with the pieces at nearby turns.
        """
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
        """Return the series that a key field points to, or None if no copy of the key piece fits it.

        The series comes second in a pair. First is the number of turns from its origin to the key piece's first copy.
        """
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
        """Yield a lead for each first piece that names an unknown format version.

        Only the head of such a record is known, so its parts are sought from the first one on, at every turn.
        """
        for piece, by_turn in self._copies.reads[0].items():
            if self._version(piece) not in FIRST_NONCE_BYTES:
                yield _Lead(Series(min(by_turn), 1, len(by_turn), MOST_PARTS), self._version(piece), 0, piece)

    def _record(self, pieces: Sequence[Piece]) -> bytes:
        """Join pieces into the bytes of a record, with any whole bytes of padding."""
        value, bits = 0, len(pieces) * self._piece_bits
        for piece in pieces:
            value = value << self._piece_bits | piece
        return (value >> bits % 8).to_bytes(bits // 8)

    def _pieces_of(self, geometry: Geometry) -> list[Piece]:
        """Cut a descriptor's record into its pieces. This undoes `_record`."""
        record, size = to_bytes(geometry), self._piece_bits
        parts = parts_for(self._code, len(record))
        value = int.from_bytes(record) << parts * size - 8 * len(record)
        return [value >> size * later & (1 << size) - 1 for later in reversed(range(parts))]

    def _is_padded(self, descriptor: Geometry | Unreadable, pieces: Sequence[Piece]) -> bool:
        """Tell whether the padding after the record is all zeros.

        No check covers the padding, so a last piece that was misread there would otherwise pass for the true one.
        """
        if isinstance(descriptor, Unreadable):
            return True
        padding_bits = len(pieces) * self._piece_bits - 8 * len(to_bytes(descriptor))
        return pieces[-1] % (1 << padding_bits) == 0

    def _choices(self, lead: _Lead, number: int) -> list[Choice]:
        """List the candidate pieces for one part of the lead's descriptor, likeliest first."""
        if number == lead.number:
            return [Choice(0.0, lead.piece, not self._has_unexplained_copy(number, lead.piece))]
        return self._copies.choices(number, lead.series)

    def _parts(self, lead: _Lead) -> int:
        """Return how many parts to seek for a lead. For an unknown version, those are the parts of the head."""
        return lead.series.parts if lead.version in FIRST_NONCE_BYTES else parts_for(self._code, HEAD_BYTES)

    def _follow(self, lead: _Lead, budget: int) -> bool:
        """Try up to `budget` sets of pieces for a lead, and return whether one gave a new descriptor."""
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
        """Yield sets of one piece for each part, cheapest first.

        The record's head has a check of its own, so only heads that pass it are combined with the rest.
        """
        heads = []
        head_costs = [[choice.cost for choice in each] for each in head]
        for places in islice(_cheapest_first(head_costs), min(budget, _MOST_HEADS)):
            costs, pieces, _ = zip(*(each[place] for each, place in zip(head, places, strict=True)), strict=True)
            if passes_check(self._record(pieces)[:HEAD_BYTES]):
                heads.append((sum(costs), pieces))
        all_costs = [[cost for cost, _ in heads], *([choice.cost for choice in each] for each in rest)]
        for first, *others in _cheapest_first(all_costs):
            yield heads[first][1] + tuple(each[place].piece for each, place in zip(rest, others, strict=True))
