"""Giving messages their addresses, when they may belong to any of several pools of one shape.

Under a wrong key a message lands on a random address with a random seed. So it is out of range, or its seed is
larger than true seeds tend to be, or a pool knows what that address holds. From these each pool gets a *claim* to
each message, which caps that message's weight in the vote at its address.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import AnyArray, Bases, Counts, Elements, Indices, Integers, Mask, Probabilities, Records
from ...inner.kinds import InnerCode
from ...pool.geometry import SEED_BITS, Geometry
from ...pool.whitening import unwhiten
from .messages import CERTAIN_WEIGHT, MOST_WEIGHT, WEIGHT_SCALE, distinct, unpacked

# Columns of a record. BLOCK counts within a group of blocks, and SOURCE tells the orders of one file apart.
BLOCK, INDEX, READS, WEIGHT, CLAIM, SOURCE, FRAGMENT = range(7)
_MOST_GROUPS, _MOST_BLOCKS_PER_GROUP = 64, 16  # Few groups make few spool entries; small ones fit in memory.
# The encoder takes the first seed that passes. Only the order of these chances matters much, so one pass rate, a
# little below that of the default constraints, serves for all pools.
_SEED_CHANCES = 0.45 * 0.55 ** np.arange(1 << SEED_BITS)
LEAST_ORPHANS = 12  # different messages. Fewer are miscorrections, or DNA of low complexity that passes the parities.
_KNOWN = 1e6  # how much likelier a message is if its symbol is the one that a pool is known to have at that address


class Claimant(NamedTuple):
    """One order of one file."""

    geometry: Geometry
    wanted: bool  # whether it still needs records
    known: Integers | None = None  # rising rows of a block, an index and the first symbol there, if it has a rival


class _Keying(NamedTuple):
    """Claimants that share a key and no address, so that a message has one address among them at most."""

    key: int
    columns: int
    numbers: Indices
    ranges: Integers  # rising rows of the first address, the stride of the blocks, their count, and the span
    known_addresses: Indices
    known_symbols: Indices


class Claims(NamedTuple):
    keyings: list[_Keying]
    group_sizes: Counts  # by claimant
    wanted: Mask

    @classmethod
    def of(cls, claimants: list[Claimant]) -> "Claims":
        geometries = [claimant.geometry for claimant in claimants]
        return cls(
            [_keying(claimants, numbers) for numbers in keyings(geometries)],
            np.array([blocks_per_group(geometry) for geometry in geometries]),
            np.array([claimant.wanted for claimant in claimants]),
        )


class Sorted(NamedTuple):
    groups: list[tuple[int, int, Records]]  # the claimant's number, the group of blocks, and records
    orphans: int  # certain messages that no pool has room for
    orphan_kinds: list[bytes]  # the first few different ones


class _Reading(NamedTuple):
    """The messages that have an address under one key."""

    rows: Indices
    claimants: Indices
    blocks: Indices
    indices: Indices
    fragments: Elements  # of all messages, with or without an address
    likelihoods: Probabilities


def blocks_per_group(geometry: Geometry) -> int:
    return min(-(-geometry.blocks // _MOST_GROUPS), _MOST_BLOCKS_PER_GROUP)


def keyings(geometries: list[Geometry]) -> list[list[int]]:
    """The numbers of the pools, grouped so that those of a group share a key and no address, in address order."""
    groups: dict[tuple[int, int], list[list[int]]] = {}
    for number, geometry in sorted(enumerate(geometries), key=lambda pair: pair[1].address(0)):
        alike = groups.setdefault((geometry.key, geometry.columns), [])
        for group in alike:
            last = geometries[group[-1]]
            if last.address(last.blocks) <= geometry.address(0):
                group.append(number)
                break
        else:
            alike.append([number])
    return [group for alike in groups.values() for group in alike]


def _keying(claimants: list[Claimant], numbers: list[int]) -> _Keying:
    ranges, addresses, symbols = [], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for geometry, _, known in (claimants[number] for number in numbers):
        ranges.append((geometry.address(0), geometry.block_addresses, geometry.blocks, geometry.span))
        if known is not None:
            blocks, indices, firsts = known[known[:, 1] < geometry.span].T
            addresses.append(geometry.address(0) + blocks * geometry.block_addresses + indices)
            symbols.append(firsts)
    known_rows = np.concatenate(addresses), np.concatenate(symbols)
    return _Keying(geometry.key, geometry.columns, np.array(numbers), np.array(ranges), *known_rows)


def _read(messages: Bases, keying: _Keying) -> _Reading:
    headers, fragments = np.empty(len(messages), np.int64), np.empty((len(messages), keying.columns), np.uint16)
    unwhiten(keying.key, messages, headers, fragments)
    table, addresses, places = keying.ranges, headers >> SEED_BITS, np.zeros(len(headers), np.int64)
    if len(table) > 1:
        places = np.maximum(np.searchsorted(table[:, 0], addresses, "right") - 1, 0)
    firsts, strides, block_counts, spans = table[places].T if len(table) > 1 else table[0]
    blocks, indices = np.divmod(addresses - firsts, strides)
    rows = np.flatnonzero((blocks >= 0) & (blocks < block_counts) & (indices < spans))
    likelihoods = _SEED_CHANCES[headers[rows] & len(_SEED_CHANCES) - 1]
    if len(keying.known_addresses):
        at = np.searchsorted(keying.known_addresses, addresses[rows]) % len(keying.known_addresses)
        known = keying.known_addresses[at] == addresses[rows]
        likelihoods[known] *= _KNOWN * (keying.known_symbols[at] == fragments[rows, 0])[known]
    return _Reading(rows, keying.numbers[places[rows]], blocks[rows], indices[rows], fragments, likelihoods)


def _claims(own: Probabilities, everyone: Probabilities) -> Records:
    claims, contested = np.full(len(own), MOST_WEIGHT, np.uint16), everyone > own
    claims[contested] = WEIGHT_SCALE * np.log(everyone[contested] / (everyone - own)[contested])
    return claims


def sort_messages(code: InnerCode, claimed: Claims, entry: list[AnyArray]) -> Sorted:
    packed, notes = entry
    messages, (_, group_sizes, wanted), parts = unpacked(code, packed), claimed, []
    readings = [_read(messages, keying) for keying in claimed.keyings]
    everyone = np.zeros(len(messages))
    for reading in readings:
        everyone[reading.rows] += reading.likelihoods
    for rows, numbers, blocks, indices, fragments, likelihoods in readings:
        claims = _claims(likelihoods, everyone[rows])
        groups, within = np.divmod(blocks, group_sizes[numbers])
        kept = np.flatnonzero(wanted[numbers] & (claims > 0))
        bins = groups * len(wanted) + numbers
        kept = kept[np.argsort(bins[kept], kind="stable")]
        records = np.empty((len(kept), FRAGMENT + fragments.shape[1]), np.uint16)
        records[:, BLOCK], records[:, INDEX], records[:, CLAIM] = within[kept], indices[kept], claims[kept]
        records[:, READS : WEIGHT + 1], records[:, FRAGMENT:] = notes.take(rows[kept], 0), fragments.take(rows[kept], 0)
        records[:, SOURCE] = numbers[kept].astype(np.uint16)
        firsts = np.flatnonzero(np.diff(bins[kept], prepend=-1))
        for name, part in zip(bins[kept[firsts]].tolist(), np.split(records, firsts[1:]), strict=False):
            parts.append((name % len(wanted), name // len(wanted), part))
    orphans = packed[(everyone == 0) & (notes[:, -1] >= CERTAIN_WEIGHT)]
    return Sorted(parts, len(orphans), [row.tobytes() for row in distinct(orphans)[:LEAST_ORPHANS]])
